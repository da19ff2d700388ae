//! Egison's own command line, and the ways to run a file.

use crate::support::{Folder, egic};

const PROGRAM: &str = "def main args := print (S.intercalate \"+\" args)\ndef n := 6\nn * 7\n";

fn rows(arguments: &[&str], input: &str) -> String {
    Folder::with(&[]).run_with_input(arguments, input).success()
}

#[test]
fn a_file_prints_its_expressions_and_then_calls_main() {
    let folder = Folder::with(&[("p.egi", PROGRAM), ("q.egi", "1")]);
    assert_eq!(folder.run(&["p.egi", "a", "-2", "--", "-t"]).success(), "42\na+-2+-t\n");
    assert_eq!(folder.run(&["p.egi", "run"]).success(), "42\nrun\n");
    assert_eq!(folder.run(&["run", "p.egi", "a", "b"]).success(), "42\na+b\n");
    assert_eq!(folder.run(&["-t", "p.egi"]).success(), "42\n");
    assert_eq!(folder.run(&["run", "q.egi"]).success(), "1\n");
    assert!(folder.run(&["q.egi"]).failure().contains("does not define `main`"));
    assert_eq!(folder.run_with_input(&["run", "-"], "2 + 3").success(), "5\n");
}

#[test]
fn expressions_and_actions_see_the_loaded_files() {
    let folder = Folder::with(&[("p.egi", PROGRAM)]);
    assert_eq!(folder.run(&["-l", "p.egi", "-e", "- n"]).success(), "42\n-6\n");
    assert_eq!(egic(&["-c", "do { print \"a\"; return 1 }"]).success(), "a\n");
    assert_eq!(
        egic(&["-L", "lib/math/geometry/3d-euclidean-space.egi", "-e", "coordinates"]).success(),
        "[x, y, z]\n"
    );
    assert_eq!(egic(&["-T", "-e", "[(1, \"a\"), [2, 3]]"]).success(), "1\t\"a\"\n2\t3\n");
    assert_eq!(egic(&["eval", "-1 - 1"]).success(), "-2\n");
}

#[test]
fn rows_of_standard_input_are_mapped_filtered_and_substituted() {
    assert_eq!(rows(&["-m", "\\(a, b) -> a * b"], "2\t3\n4\t-1 / 2\n"), "6\n-2\n");
    assert_eq!(rows(&["-f", "isEven"], "1\n2\n4\n"), "2\n4\n");
    assert_eq!(rows(&["-T", "-s", "reverse"], "1\t2\n3\t4\n"), "3\t4\n1\t2\n");
    assert_eq!(rows(&["-F", "1,1s", "-F", "2c", "-m", "id"], "ash\t7\t8\n"), "(\"ash\", [7, 8])\n");
}

#[test]
fn the_first_mode_in_the_table_wins() {
    assert_eq!(egic(&["-c", "print \"c\"", "-e", "1"]).success(), "1\n");
    assert_eq!(egic(&["-v"]).success(), format!("egic {}\n", env!("CARGO_PKG_VERSION")));
}

#[test]
fn math_marks_the_values_of_a_file_only() {
    let folder = Folder::with(&[("p.egi", "x / y")]);
    assert_eq!(folder.run(&["-M", "latex", "-t", "p.egi"]).success(), "#latex|\\frac{x}{y}|#\n");
    assert_eq!(folder.run(&["run", "--format", "maxima", "p.egi"]).success(), "x/y\n");
    assert_eq!(egic(&["-M", "latex", "-e", "x / y"]).success(), "x / y\n");
}

#[test]
fn a_wrong_call_has_status_two() {
    for arguments in [
        &["-M", "roman", "-e", "1"][..],
        &["-F", "0s", "-m", "id"],
        &["run"],
        &["eval", "--threads", "0", "1"],
    ] {
        assert_eq!(egic(arguments).status, Some(2), "{arguments:?}");
    }
    assert!(egic(&["run", "none.egi"]).failure().contains("cannot read `none.egi`: there is no such file"));
}

#[test]
fn no_io_forbids_every_way_out() {
    let folder = Folder::with(&[("other.egi", "1")]);
    for program in [
        "loadFile \"other.egi\"",
        "load \"geometry\"",
        "io (readFile \"other.egi\")",
        "io (writeTensor \"t.npy\" [| 1 |])",
        "io (readTensor \"t.npy\")",
        "io (readProcess \"true\" [] \"\")",
        "io (read \"openOutputFile \\\"made\\\"\")",
        "execute print \"a\"",
        "pureRand 1 6",
    ] {
        assert!(
            folder.run_with_input(&["--no-io", "-t", "-"], program).failure().contains("`--no-io`"),
            "{program}"
        );
    }
    assert!(!folder.path("t.npy").exists() && !folder.path("made").exists());
    assert_eq!(folder.run(&["--no-io", "-t", "other.egi"]).success(), "1\n");
}

#[test]
fn a_loaded_file_is_found_beside_its_loader_and_may_not_load_itself() {
    let folder = Folder::with(&[
        ("lib/a.egi", "loadFile \"b.egi\"\nb + 1"),
        ("lib/b.egi", "def b := 1"),
        ("round.egi", "loadFile \"round.egi\""),
    ]);
    assert_eq!(folder.run(&["run", "lib/a.egi"]).success(), "2\n");
    assert!(folder.run(&["run", "round.egi"]).failure().contains("`round.egi` loads itself"));
}

#[test]
fn an_option_that_a_command_would_ignore_is_refused() {
    let folder = Folder::with(&[("a.egi", "def a := 1")]);
    let outcome = folder.run(&["-l", "a.egi", "eval", "a"]);
    assert_eq!((outcome.status, &*outcome.output), (Some(2), ""));
    assert!(outcome.errors.contains("'--load-file' cannot stand before"), "{}", outcome.errors);
    assert_eq!(folder.run(&["--format", "sympy", "eval", "x"]).success(), "Symbol(\"x\")\n");
}
