//! The examples that `--help` shows.

pub(super) const GENERAL: &str = "\
Examples:
  egic                                     Start the interactive loop
  egic eval '[| 1, 2 |]~i . [| x, y |]_i'  Print one value
  egic run sphere.egi                      Run a program
  egic check sphere.egi                    Look for slips without running it
  egic help run                            Show the options of one command";

pub(super) const RUN: &str = "\
Examples:
  egic run sphere.egi
  egic run --format latex sphere.egi       Print its values as LaTeX
  egic run --explain heat.egi              Show how its tensors are computed
  egic run tool.egi -- -n 3                Call `main [\"-n\", \"3\"]`";

pub(super) const EVAL: &str = "\
Examples:
  egic eval 'min [| 1, 5 |]_i [| 2, 3, 4 |]_j'
  egic eval --format latex '∂/∂ (sin x / x) x'";

pub(super) const CHECK: &str = "\
The exit status is 1 if there are errors, and 0 if there are only warnings.

Examples:
  egic check sphere.egi
  egic check examples/*.egi";

pub(super) const REPL: &str = "\
Examples:
  egic repl sphere.egi                     Explore a program's definitions
  egic repl --no-banner -p '' < lines.txt  Print only the values";

pub(super) const KERNEL: &str = "\
Examples:
  egic kernel install
  egic kernel install --prefix .venv";

pub(super) const COMPLETIONS: &str = "\
Examples:
  egic completions bash > ~/.local/share/bash-completion/completions/egic
  egic completions fish > ~/.config/fish/completions/egic.fish";

pub(super) const COMPILE: &str = "\
Example:
  egic compile model.egi -o model.egc && egic run model.egc";

pub(super) const BUILD: &str = "\
Example:
  egic build model.egi -o model && ./model";

pub(super) const BATCH: &str = "\
Example:
  egic batch orbit.egi --over masses.csv --out results";

pub(super) const BENCH: &str = "\
Examples:
  egic bench model.egi
  egic bench --json --threads 1 model.egi";
