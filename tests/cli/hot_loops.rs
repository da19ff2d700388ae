//! Hot loops and recurrences: what `--explain` says of them, their limits, and evaluation ahead of need.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use crate::limits::{capped, refused};
use crate::support::Folder;

const MODES: [&str; 3] = ["off", "auto", "always"];

/// Loops that never end: of scalars, of a large tensor, around a recurrence, and within one.
const ENDLESS: [&str; 4] = [
    "let go x := if x > 2.0 then x else go (sin x) in go 0.5",
    "let go %v := if v_1 > 2.0 then v else go (sin v) in go (generateTensor (\\[k] -> 1.0 / k) [5000])",
    "let go %v := if v_1 > 2.0 then v else \
     go (let t := generateTensor (\\[k] -> if k = 1 then sin v_600 else sin t_(k - 1)) [600] in t) \
     in go (generateTensor (\\[k] -> 1.0 / k) [600])",
    "let go x := if x > 2.0 then x else go (sin x) in \
     let t := generateTensor (\\[k] -> if k < 500 then 0.5 else go t_(k - 1)) [600] in t",
];

/// The output and the explanation of a program.
#[track_caller]
fn explained(program: &str) -> (String, String) {
    let outcome = capped(&["--explain"], program);
    let explanation = outcome.errors.clone();
    (outcome.success(), explanation)
}

#[track_caller]
fn assert_prints_in_each_mode(program: &str, expected: &str) {
    for jit in MODES {
        let outcome = capped(&["--jit", jit], program);
        assert_eq!(
            (outcome.status, &*outcome.output, &*outcome.errors),
            (Some(0), expected, ""),
            "--jit {jit}: {program}"
        );
    }
}

#[test]
fn the_ir_of_a_hot_loop_is_shown() {
    let (output, explanation) =
        explained("def go n x := if n = 0 then x else go (n - 1) (x + 0.5)\ngo 100000 0.0");
    assert_eq!(output, "50000.0\n");
    insta::assert_snapshot!(explanation);
}

#[test]
fn the_ir_of_a_recurrence_is_shown_with_its_order() {
    let (output, explanation) =
        explained("def t := generateTensor (\\[k] -> if k = 1000 then 1 else t_(k + 1) + k) [1000]\nt_1");
    assert_eq!(output, "499501\n");
    insta::assert_snapshot!(explanation);
}

#[test]
fn what_stays_in_the_vm_is_named_with_the_cause_and_its_place() {
    let table = |component: &str| {
        format!("def t := generateTensor (\\[k] -> if k = 1 then 1 else\n  {component}) [1000]\nt_1000")
    };
    let cases = [
        (
            "foldl (\\s k ->\n  s + S.length (show k)) 0 [1..100000]".into(),
            "this loop",
            "`show` of such an argument at <stdin>:2:",
        ),
        ("foldl (\\s k -> s + 2^62) 0 [1..100000]".into(), "this loop", ""),
        (
            table("t_(k - 1) + S.length (show k)"),
            "this recurrence",
            "`show` of such an argument at <stdin>:2:",
        ),
        (table("2 * t_(k - 1)"), "this recurrence", "a big integer"),
    ];
    for (program, what, cause) in cases {
        let (explanation, says) = (explained(&program).1, format!("{what} runs in the VM, because of "));
        let is_named =
            |line: &str| line.starts_with("<stdin>:1:") && line.contains(&says) && line.contains(cause);
        assert!(explanation.lines().any(is_named), "{program}\n{explanation}");
    }
}

#[cfg(unix)]
#[test]
fn native_loops_end_on_ctrl_c() {
    for program in ENDLESS {
        let folder = Folder::with(&[("a.egi", program)]);
        let mut command = crate::limits::with_caps(env!("CARGO_BIN_EXE_egic"));
        command.args(["run", "--explain", "a.egi"]).current_dir(folder.path(""));
        let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
        assert!(lines.any(|line| line.trim_start().starts_with("loop (")), "{program}");
        // The IR is shown before it is compiled, and the signal should find it running.
        std::thread::sleep(std::time::Duration::from_millis(100));
        let signal = format!("kill -INT {}", child.id());
        std::process::Command::new("sh").args(["-c", &signal]).status().unwrap();
        let rest: Vec<_> = lines.collect();
        assert_eq!(child.wait().unwrap().code(), Some(130), "{program}\n{rest:?}");
    }
}

#[test]
fn native_loops_end_at_the_timeout() {
    let choices: String =
        (1..).zip(ENDLESS).map(|(n, program)| format!("if row_\"n\" = {n} then ({program}) else ")).collect();
    let folder = Folder::with(&[
        ("j.egi", &format!("def job row := {choices} 42\n")),
        ("t.csv", "n\n1\n2\n3\n4\n5\n"),
    ]);
    folder
        .run(&["batch", "j.egi", "--over", "t.csv", "--out", "out", "-j", "1", "--timeout", "0.5"])
        .failure();
    let results = std::fs::read_to_string(folder.path("out/results.jsonl")).unwrap();
    assert_eq!(
        (results.matches("timeout of 0.5 s").count(), results.matches("\"value\":42").count()),
        (4, 1),
        "{results}"
    );
}

#[test]
fn native_loops_keep_the_limit_on_memory() {
    let grows = "def go %v := let n := head (tensorShape v) in if n < 0 then v else go (generateTensor (\\[k] -> v_(k % n + 1) + 1.0) [n + quotient n 20])\n\
                 go (generateTensor (\\[k] -> 1.0 * k) [100])";
    assert!(capped(&["--explain", "--max-memory", "100M"], grows).failure().contains("float[?]"));
    refused(&["--max-memory", "100M"], grows, "memory");
    refused(
        &["--max-memory", "100M"],
        "def go n xs := if n < 0 then xs else go (n + 1) (n :: xs)\ngo 0 []",
        "memory",
    );
    let table = "def t := generateTensor (\\[i, j] -> if i = 1 then 0.5 else t_(i - 1)_j + 1.0) [9000, 9000]\nt_9000_1";
    refused(&["--max-memory", "100M"], table, "memory");
}

#[test]
fn long_loops_stay_flat_in_memory() {
    let step = "def step (x, v) := let u := v - 0.00001 * sin x in (x + 0.00001 * u, u)\n\
                def near (x, v) := abs (x + 0.9905574847) < 1e-7 && abs (v + 0.1258723491) < 1e-7\n";
    let programs = [
        "near (foldl (\\s _ -> step s) (1.0, 0.0) [1..3000000])",
        "near (nth 3000001 (iterate step (1.0, 0.0)))",
        "near (last (scanl (\\s _ -> step s) (1.0, 0.0) [1..3000000]))",
        "def go n (t, x) := if n = 0 then (t, x) else go (n - 1) (t + 0.00001, x + 0.00001 * cos t)\n\
         let (t, x) := go 3000000 (0.0, 0.0) in abs (t - 30.0) < 1e-7 && abs (x + 0.9880273955) < 1e-7",
        "(foldl (\\%v _ -> 0.5 * v + 1.0) (generateTensor (\\[k] -> 1.0 * k) [5000]) [1..20000])_7 = 2.0",
    ];
    for program in programs {
        assert_eq!(
            capped(&["--max-memory", "60M"], &format!("{step}{program}")).success(),
            "True\n",
            "{program}"
        );
    }
}

/// What must not happen unless the program needs it: output, errors, endless work, and a file.
const HAZARDS: [&str; 8] = [
    "io (do { print \"ahead\"; return 1.0 })",
    "io (do { writeTensor \"ahead.csv\" [| 1 |]; return 1.0 })",
    "head []",
    "1.0 * quotient 1 (length [])",
    "let spin n := spin (n + 1) in spin 0",
    "let deep n := 1.0 + deep (n + 1) in deep 0",
    "let own := own + 1.0 in own",
    "1.0 * sum nats",
];

#[test]
fn what_the_program_does_not_need_has_no_effect() {
    let uses = [
        ("fst (foldl (\\(n, x) k -> (n + k, x + (HAZARD))) (0, 0.0) [1..5000])", "12502500\n"),
        ("fst (foldl (\\(n, x) k -> (n + k, x + 1.0)) (0, HAZARD) [1..5000])", "12502500\n"),
        (
            "fst (nth 5001 (iterate (\\(n, x) -> (n + 1, if n = 4000 then (HAZARD) else x + 1.0)) (0, 0.0)))",
            "5000\n",
        ),
        ("def rare := HAZARD\nfoldl (\\x k -> if k < 0 then rare else x + 1.0) 0.0 [1..5000]", "5000.0\n"),
        (
            "def rare := HAZARD\n\
             def t := generateTensor (\\[k] -> if k = 1 then 1.0 else if k < 0 then rare else t_(k - 1) + 1.0) [1000]\nt_1000",
            "1000.0\n",
        ),
        (
            "def t := generateTensor (\\[k] -> if k = 1 then 1.0 else if k = 1000 then (HAZARD) else t_(k - 1) + 1.0) [1000]\nt_999",
            "999.0\n",
        ),
    ];
    for (hazard, (program, expected)) in HAZARDS.into_iter().flat_map(|hazard| uses.map(|own| (hazard, own)))
    {
        let program = program.replace("HAZARD", hazard);
        for jit in MODES {
            let folder = Folder::with(&[("a.egi", &program)]);
            let mut command = crate::limits::with_caps(env!("CARGO_BIN_EXE_egic"));
            command.args(["run", "--jit", jit, "a.egi"]).current_dir(folder.path(""));
            let outcome = crate::support::finish(command, "");
            assert_eq!(
                (outcome.status, &*outcome.output, &*outcome.errors, folder.path("ahead.csv").exists()),
                (Some(0), expected, "", false),
                "--jit {jit}: {program}"
            );
        }
    }
}

#[test]
fn an_error_under_a_long_chain_of_unevaluated_recurrences_is_reached() {
    let program = "def smooth %v := let t := generateTensor (\\[p] -> if p = 1 then sin (contract max v~_j) else 0.5 * t_(p - 1) + 0.25 * v_p) [400] in t\n\
                   def go k v := if k > 5000 then v else go (k + 1) (if quotient 9 (k - 77) = 10 then undefined else smooth v)\n\
                   go 1 (generateTensor (\\[p] -> 0.5 * p) [400])";
    refused(&[], program, "division by zero");
}

#[test]
fn what_was_tried_ahead_of_need_happens_once_and_in_its_turn() {
    assert_prints_in_each_mode(
        "def late := io (do { print \"late\"; return 0.5 })\n\
         def state := foldl (\\(n, x) k -> (n + k, x + late)) (0, 0.0) [1..5000]\nfst state\nsnd state\nsnd state",
        "12502500\nlate\n2500.0\n2500.0\n",
    );
    for jit in MODES {
        let program = "def state := foldl (\\(n, x) k -> (n + k, x + quotient 1 (k - 4000))) (0, 0) [1..5000]\nfst state\nsnd state";
        let outcome = capped(&["--jit", jit], program);
        assert_eq!(outcome.output, "12502500\n");
        assert!(outcome.failure().contains("division by zero"));
    }
}
