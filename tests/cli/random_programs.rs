//! What the tests of random loops and recurrences share: formulas, and the comparison of the modes of the JIT.

use std::ffi::OsString;

use crate::limits::with_caps;
use crate::support::{Folder, Outcome, dice, finish};

/// What every program may use.
const DEFINITIONS: &str = r"def data := generateTensor (\[p] -> 0.25 * (p * p % 17) - 2.0) [97]
def codes := generateTensor (\[p] -> p * p % 23) [97]
def late := sum (map length [[1], take 40 nats])
def input := io (return 3)
def clip $x := if x > 1.0 then 1.0 else if x < -1.0 then -1.0 else x
";

/// Writes formulas of the numbers and Booleans that are in scope.
pub struct Writer {
    below: Box<dyn FnMut(usize) -> usize>,
    pub floats: Vec<String>,
    pub ints: Vec<String>,
    pub bools: Vec<String>,
}

impl Writer {
    pub fn below(&mut self, limit: usize) -> usize {
        (self.below)(limit)
    }

    pub fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == 0
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    /// Runs `inner`, and then forgets what it added to the scope.
    pub fn scoped<T>(&mut self, inner: impl FnOnce(&mut Self) -> T) -> T {
        let outer = (self.floats.clone(), self.ints.clone(), self.bools.clone());
        let result = inner(self);
        (self.floats, self.ints, self.bools) = outer;
        result
    }

    /// A template with a formula for each `F`, `I` and `B`: a float, an integer and a Boolean.
    pub fn fill(&mut self, template: &str, depth: usize) -> String {
        let part = |letter| match letter {
            'F' => self.float(depth),
            'I' => self.int(depth),
            'B' => self.bool(depth),
            other => other.into(),
        };
        format!("({})", template.chars().map(part).collect::<String>())
    }

    fn formula(&mut self, depth: usize, known: &[String], constants: &[&str], templates: &[&str]) -> String {
        if depth > 0 && !self.one_in(5) {
            let template = self.pick(templates);
            self.fill(template, depth - 1)
        } else if known.is_empty() || self.one_in(4) {
            self.pick(constants).into()
        } else {
            self.pick(known)
        }
    }

    pub fn float(&mut self, depth: usize) -> String {
        let templates = [
            "F + F",
            "F - F",
            "0.5 * F",
            "clip F * F",
            "F / (1.5 + abs F)",
            "sin (1.0 * F)",
            "sqrt (0.5 + abs F)",
            "min F F",
            "max F F",
            "F + I % 7 / 4",
            "0.125 * (I % 9)",
            "data_(modulo I 97 + 1)",
            "if B then F else F",
            "let w := F in w * clip w",
            "let w := F in 0.01 * contract (+) (generateTensor (\\[q] -> clip (w * data_q)) [70])~_j",
            "let on m w := if m = 0 then 0.5 * contract max (w * data)~_j else on (m - 1) (0.5 * w) in on (modulo I 3) (1.0 * clip F)",
            "sum (map (\\q -> F / q) [1..modulo I 4 + 1])",
        ];
        self.formula(depth, &self.floats.clone(), &["0.5", "1.25", "(-0.75)", "0.0", "3.0"], &templates)
    }

    pub fn int(&mut self, depth: usize) -> String {
        let templates = [
            "I + I",
            "I - I",
            "I * I % 1009",
            "modulo I 7",
            "quotient I 3",
            "abs I",
            "max I I",
            "late + I",
            "if I % 5 = 0 then input else I",
            "codes_(modulo I 97 + 1)",
            "floor (9.0 * clip F)",
            "if B then I else I",
            "foldl (\\r q -> (2 * r + q) % 31) I [1..modulo I 5]",
        ];
        self.formula(depth, &self.ints.clone(), &["1", "2", "3", "(-5)", "0", "12"], &templates)
    }

    pub fn bool(&mut self, depth: usize) -> String {
        let templates = ["F < F", "F >= F", "I < I", "I % 3 = 0", "isEven I", "B && B", "B || B", "not B"];
        self.formula(depth, &self.bools.clone(), &["True", "False"], &templates)
    }
}

/// How a run ended, without the explanations.
fn ending(Outcome { status, output, errors }: &Outcome) -> (Option<i32>, &str, Vec<&str>) {
    let is_explanation = |line: &&str| line.starts_with("a.egi:") || line.starts_with("    ");
    (*status, output, errors.lines().filter(|line| !is_explanation(line)).collect())
}

fn run(folder: &Folder, executable: &OsString, jit: &str) -> Outcome {
    let mut command = with_caps(executable);
    command.args(["run", "--explain", "--jit", jit, "a.egi"]);
    command.current_dir(folder.path(""));
    finish(command, "")
}

fn difference(found: &Outcome, expected: &Outcome) -> Option<String> {
    let (found, expected) = (ending(found), ending(expected));
    let parts = found.1.split_whitespace().zip(expected.1.split_whitespace());
    let wrong = parts.enumerate().find(|(_, (x, y))| x != y);
    (found != expected)
        .then(|| format!("{wrong:?}, and {:?} for {:?}", (found.0, found.2), (expected.0, expected.2)))
}

/// Checks that random programs end in the same way in each mode, that most succeed, and that the explanations of at
/// least a third have a `sign` of native code.
///
/// `EGIC_CASES` sets their number, for a longer search. `EGIC_BASELINE` names another `egic` to agree with.
pub fn compare_modes(usual: u64, sign: &str, program: impl Fn(&mut Writer) -> String) {
    let cases = std::env::var("EGIC_CASES").map_or(usual, |count| count.parse().unwrap());
    let own = OsString::from(env!("CARGO_BIN_EXE_egic"));
    let baseline = std::env::var_os("EGIC_BASELINE");
    let (mut succeeded, mut compiled, mut wrong) = (0, [0; 2], Vec::new());
    for seed in 0..cases {
        let (floats, ints, bools) = Default::default();
        let text = program(&mut Writer { below: Box::new(dice(seed)), floats, ints, bools });
        let folder = Folder::with(&[("a.egi", &format!("{DEFINITIONS}{text}\n"))]);
        let [off, auto, always] = ["off", "auto", "always"].map(|jit| run(&folder, &own, jit));
        let other = baseline
            .as_ref()
            .map(|executable| Outcome { errors: off.errors.clone(), ..run(&folder, executable, "off") });
        assert!(matches!(off.status, Some(0 | 1)), "seed {seed}:\n{text}\n{}", off.errors);
        succeeded += u64::from(off.status == Some(0));
        for (count, outcome) in compiled.iter_mut().zip([&auto, &always]) {
            *count += u64::from(outcome.errors.contains(sign));
        }
        let others = [("auto", &auto), ("always", &always)]
            .into_iter()
            .chain(other.iter().map(|own| ("baseline", own)));
        let mut differences = others.filter_map(|(name, outcome)| Some((name, difference(outcome, &off)?)));
        wrong.extend(differences.next().map(|(name, how)| format!("seed {seed}, {name}: {how}\n{text}\n")));
    }
    assert!(wrong.is_empty(), "{} programs differ from `--jit off`:\n{}", wrong.len(), wrong.join("\n"));
    assert!((2 * cases / 3..cases).contains(&succeeded), "{succeeded} of {cases} programs succeeded");
    assert!(
        compiled.iter().all(|&count| count >= cases / 3),
        "{compiled:?} of {cases} programs were compiled"
    );
}
