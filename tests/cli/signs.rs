//! The warning about an assumed sign, and declared signs in each way of running a program.

use std::fs;

use crate::support::Folder;

#[test]
fn an_assumed_sign_is_named_once() {
    let outcome = Folder::with(&[]).run_with_input(&["run", "-"], "sqrt (h^2 * (sin t)^2)\nabs h\n");
    assert_eq!(outcome.errors.matches("warning").count(), 1, "{}", outcome.errors);
    assert!(outcome.errors.contains("`declare positive h, sin t`"), "{}", outcome.errors);
    assert_eq!(outcome.success(), "h * sin t\nh\n");
}

#[test]
fn only_what_is_printed_or_compared_is_warned_of() {
    let warns = |text| Folder::with(&[]).run(&["eval", text]).errors.contains("declare positive");
    assert!(warns("abs x = x"));
    assert!(warns("(x * y)^a = x^a * y^a"));
    assert!(!warns("(x * y)^a = x^a"));
    assert!(!warns("lambdify [x] (abs x) (-1.0)"));
}

#[test]
fn declarations_hold_in_loaded_files_and_compiled_ones() {
    let main = "loadFile \"signs.egi\"\ndef size := sqrt (x^2 * q^2)\nsize\nabs q\n";
    let folder = Folder::with(&[("main.egi", main), ("signs.egi", "declare real x\ndeclare negative q\n")]);
    folder.run(&["compile", "main.egi", "--precompute", "size"]).success();
    for file in ["main.egi", "main.egc"] {
        let outcome = folder.run(&["run", file]);
        assert_eq!(outcome.errors, "");
        assert_eq!(outcome.success(), "- q * abs x\n- q\n");
    }
}

#[test]
fn declarations_hold_on_every_worker() {
    let job = "declare negative q\ndef job row := show (abs q)\n";
    let folder = Folder::with(&[("job.egi", job), ("rows.csv", "n\n1\n2\n3\n4\n")]);
    folder.run(&["batch", "job.egi", "--over", "rows.csv", "--out", "out"]).success();
    let results = fs::read_to_string(folder.path("out/results.jsonl")).unwrap();
    assert_eq!(results.matches("\"- q\"").count(), 4, "{results}");
}

#[test]
fn a_refused_declaration_leaves_the_others() {
    let entries = "declare negative q\ndeclare positive q\nabs q\n";
    let outcome = Folder::with(&[]).run_with_input(&["repl"], entries);
    assert_eq!(outcome.errors.matches("cannot declare `q` positive").count(), 1, "{}", outcome.errors);
    assert!(outcome.output.contains("- q"), "{}", outcome.output);
}
