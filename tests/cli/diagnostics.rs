//! Each kind of error and warning, as a snapshot with its source beside it.

use crate::support::{Folder, egic};

/// Each source, with what `command` says about it.
fn transcript(command: &str, sources: &[&str]) -> String {
    let one = |source: &&str| {
        let outcome = Folder::with(&[("a.egi", source)]).run(&[command, "--max-depth", "1000", "a.egi"]);
        assert!(!outcome.errors.is_empty(), "nothing is said about {source}");
        format!("──── source\n{source}\n──── status {}\n{}", outcome.status.unwrap(), outcome.errors)
    };
    sources.iter().map(one).collect::<Vec<_>>().join("\n")
}

#[test]
fn syntax_errors() {
    insta::assert_snapshot!(transcript(
        "check",
        &[
            "speed := 3\ndef v := [| 1, 2\ndef s := \"a\\qb\"\n1 + * 2",
            "def double (x : Integer) : Integer := 2 * x",
            "load \"geometri\"\nloadFile \"absent.egi\"\nloadFile \"a.egi\"",
        ]
    ));
}

#[test]
fn tensor_errors() {
    insta::assert_snapshot!(transcript(
        "run",
        &[
            "def A := [| [| 1, 2, 3 |], [| 4, 5, 6 |] |]\nA~i_j . [| 7, 8 |]~j",
            "[| 1, 2 |] + [| 1 |]",
            "[| 7, 8 |]_0",
            "[| 7, 8 |]_a_b",
            "[| [| 7, 8 |], [| 9 |] |]",
            "def g_a_b := [| [| 1, 0 |], [| 0, 1 |] |]\ng~1~2",
            "def u := [| 1, 2 |]\ndef B~a := u~a + u~b\ntensorShape B",
            "M.inverse [| [| 1, 2 |], [| 2, 4 |] |]",
            "lambdify [r] (mass / r) 2.0",
            "def v := generateTensor (\\[n] -> 1.0 * n) [100000]\n\
             def next := generateTensor (\\[n] -> v_(n + 1)) [100000]\n\
             contract (+) next~_n",
        ]
    ));
}

#[test]
fn other_errors() {
    insta::assert_snapshot!(transcript(
        "run",
        &[
            "def ratio a b := a / b\ndef slope xs := 1 + ratio (head xs) 0\ndef steep := slope [3] > 1\nnot steep",
            "def first xs := head xs\nfirst []",
            "1 + \"one\"",
            "if 1 then 2 else 3",
            "match 3 as integer with\n  | #1 -> True",
            "def a := b + 1\ndef b := a + 1\na",
            "def count n := 1 + count (n - 1)\ncount 0",
            "∂/∂ (w^2) w",
            "assertEqual \"sum\" (1 + 1) 3",
            "execute readTensor \"absent.npy\"",
        ]
    ));
}

#[test]
fn warnings() {
    insta::assert_snapshot!(transcript(
        "check",
        &[
            "lenght [1, 2]",
            "def area radius := π * raduis^2",
            "if true then 1 else 2",
            "def f x := k (x + 1)",
            "ricci [| [| 1 |] |] [| x |]",
            "def mean a b := (a + b) / 2\ndef f x y := x/y + x.y",
            "def fact n := 1\ndef fact n := n * fact (n - 1)",
            "def A := [| [| 1, 2 |], [| 3, 4 |] |]\n\
             def y~μ := A~μ_ν . A~v_1\n\
             def z_a := A_a_b . A_b_1\n\
             def t_a := A_a_b * A~b_1",
            "def x := [| u, v, w |]\n∂/∂ (e^2) e",
            "def g_a_b := [| [| 1 |] |]\ndef trace := g~1~1",
        ]
    ));
}

#[test]
fn warnings_of_a_run() {
    insta::assert_snapshot!(transcript("run", &["def u := [| 1, 2, 4, 8 |]\nu_(2, 4) - u_(1, 3)"]));
}

#[test]
fn check_is_silent_on_what_is_meant() {
    let source = "declare symbol f, w\n\
                  def x := [| u, w |]\n\
                  def z := [| 1, i |]\n\
                  def A := [| [| mass1, mass2 |], [| rate, f u |] |]\n\
                  def mass3 := Node mass1 (\\node -> node)\n\
                  def y~a := A~a_b . x~b + contract (+) (∂/∂ A~a~c x~c) + (M.inverse A_p_q)~a_1\n\
                  def B~a := x~a * x~#\n\
                  def h_a := x_a\n\
                  def h~a := x~a\n\
                  def heads xs := matchAll xs as multiset eq with $h :: _ -> h\n\
                  def half e := d/d e u / 2";
    let outcome = Folder::with(&[]).run_with_input(&["check", "-"], source);
    assert_eq!((outcome.status, outcome.errors.as_str()), (Some(0), ""));
}

#[test]
fn check_is_silent_on_the_examples() {
    let paths = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).unwrap();
    let paths: Vec<String> = paths.map(|entry| entry.unwrap().path().display().to_string()).collect();
    let programs = paths.iter().map(String::as_str).filter(|path| path.ends_with(".egi"));
    let outcome = egic(&["check"].into_iter().chain(programs).collect::<Vec<_>>());
    assert_eq!((outcome.status, outcome.errors.as_str()), (Some(0), ""));
}

#[test]
fn check_runs_nothing_and_keeps_files_apart() {
    let folder =
        Folder::with(&[("a.egi", "def twice x := 2 * x\n1 / 0"), ("b.egi", "twice 1"), ("c.egi", "(")]);
    let outcome = folder.run(&["check", "c.egi", "a.egi", "b.egi", "d.egi"]);
    assert_eq!(outcome.output, "");
    let errors = outcome.failure();
    for part in ["c.egi:1:1", "`twice` is applied, but not defined", "cannot read `d.egi`", "2 of 4 files"] {
        assert!(errors.contains(part), "{errors}");
    }
}

#[test]
fn no_more_than_a_hundred_diagnostics_are_shown() {
    for (line, title) in [("def a := 1\n", "is defined twice"), ("\\p => ~q\n", "is no parameter")] {
        let errors = Folder::with(&[]).run_with_input(&["check", "-"], &line.repeat(5000)).errors;
        assert_eq!(errors.matches(title).count(), 100);
    }
}

#[test]
fn loads_that_double_come_to_an_end() {
    let folder = Folder::with(&[("40", "")]);
    for k in 0..40 {
        std::fs::write(folder.path(&k.to_string()), format!("loadFile \"{}\"\n", k + 1).repeat(2)).unwrap();
    }
    assert!(folder.run(&["check", "0"]).failure().contains("loads more than 100000 files"));
}

#[test]
fn odd_source_is_shown_safely_and_in_place() {
    let long = "1 + ".repeat(2000);
    let sources = [
        "\u{feff}1 / 0".into(),
        "1\r\n2 +\r\n\t1 / 0\r\n".into(),
        "(\"漢字\", 1 / 0) -- \x1b[2J \u{9b} \u{202e}".into(),
        "assert \"\\ESC[2J\" False".into(),
        format!("{long}1 / 0 + {long}1"),
        format!("({long}1) / 0"),
        "1 +".into(),
    ];
    let errors =
        sources.map(|source: String| Folder::with(&[("a.egi", &source)]).run(&["run", "a.egi"]).failure());
    insta::assert_snapshot!(errors.join("\n"));
}
