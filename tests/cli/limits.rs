//! Each stated limit, at it and past it. Every run has a cap on its memory and on its processor time.

use std::ffi::OsStr;
use std::process::Command;

use egic::{Program, Value};

use crate::support::{Folder, Outcome, finish};

/// An executable that may take 4 GiB of addresses and two minutes of processor time.
pub fn with_caps(executable: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new("sh");
    command.args(["-c", "ulimit -v 4194304; ulimit -t 120; exec \"$@\"", "sh"]).arg(executable);
    command
}

fn capped_command(folder: &Folder, arguments: &[&str], input: &str) -> Outcome {
    let mut command = with_caps(env!("CARGO_BIN_EXE_egic"));
    command.args(arguments).current_dir(folder.path(""));
    finish(command, input)
}

fn capped_in(folder: &Folder, options: &[&str], program: &str) -> Outcome {
    capped_command(folder, &[&["run"], options, &["-"]].concat(), program)
}

pub fn capped(options: &[&str], program: &str) -> Outcome {
    capped_in(&Folder::with(&[]), options, program)
}

#[track_caller]
pub fn gives(program: &str, expected: &str) {
    assert_eq!(capped(&[], program).success().trim_end(), expected);
}

#[track_caller]
pub fn refused(options: &[&str], program: &str, cause: &str) {
    let errors = capped(options, program).failure();
    assert!(errors.contains(cause) && errors.contains("<stdin>:") && errors.len() < 4000, "{errors}");
}

fn nested(open: &str, inner: &str, close: &str, depth: usize) -> String {
    format!("{}{inner}{}", open.repeat(depth), close.repeat(depth))
}

fn joined(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (1..=count).map(item).collect::<Vec<_>>().join(separator)
}

#[test]
fn nesting() {
    gives(&nested("[", "", "]", 10_000), &nested("[", "", "]", 10_000));
    refused(&[], &nested("[", "", "]", 10_001), "more than 10000 levels");
    gives(&nested("1 + (", "1", ")", 9_990), "9991");
    gives(&nested("if False then 0 else ", "7", "", 9_990), "7");
    gives(&format!("match 1 as eq with {} -> 2", nested("!(", "#1", ")", 4_000)), "2");
    for (open, close) in [("(", ")"), ("[", "]"), ("[|", "|]"), ("\\x -> ", ""), ("1 :: ", "")] {
        refused(&[], &nested(open, "1", close, 1_000_000), "deep");
    }
}

#[test]
fn long_literals_and_programs() {
    gives(&format!("sum [{}]", joined(200_000, ", ", |n| n.to_string())), "20000100000");
    gives(&format!("[| {} |]_70000", joined(70_000, ", ", |n| n.to_string())), "70000");
    gives(&format!("{{| {} |}}_70000", joined(70_000, ", ", |n| format!("({n}, {n})"))), "70000");
    gives(
        &format!("def x0 := 0\n{}\nx20000", joined(20_000, "\n", |n| format!("def x{n} := x{} + 1", n - 1))),
        "20000",
    );
    gives(&format!("io (do {{ {} }})", joined(20_000, "; ", |n| format!("return {n}"))), "20000");
}

#[test]
fn operands_of_one_function() {
    let tuple = |size| format!("({})", joined(size, ", ", |n| n.to_string()));
    gives(&tuple(65_534), &tuple(65_534));
    refused(&[], &tuple(65_535), "65534 variables and operands");
}

#[test]
fn scalar_parameters() {
    let program = |n| {
        format!(
            "(\\{} -> x{n}) {}",
            joined(n, " ", |k| format!("$x{k}")),
            joined(n, " ", |k| format!("[|{k}|]"))
        )
    };
    gives(&program(64), "[| 64 |]");
    refused(&[], &program(65), "first 64 parameters");
}

#[test]
fn numbered_parameters() {
    gives(&format!("255#%255 {}", joined(255, " ", |n| n.to_string())), "255");
    refused(&[], "256#%1", "at most 255 numbered parameters");
}

#[test]
fn rank() {
    let program = |rank| format!("dfOrder (generateTensor (\\_ -> 0) (take {rank} (repeat1 1)))");
    gives(&program(64), "64");
    refused(&[], &program(65), "limit of 64 axes");
}

#[test]
fn depth_of_recursion() {
    let program = |n| format!("def count n := if n = 0 then 0 else 1 + count (n - 1)\ncount {n}");
    // Two calls wait for the expression itself.
    assert_eq!(capped(&["--max-depth", "1000"], &program(998)).success(), "998\n");
    refused(&["--max-depth", "1000"], &program(999), "depth limit of 1000");
    // That depth takes about all that the default limit allows within the cap on addresses.
    let roomy = ["--max-memory", "3G"];
    assert_eq!(capped(&roomy, &program(9_999_998)).success(), "9999998\n");
    refused(&roomy, &program(9_999_999), "depth limit of 10000000");
}

#[test]
fn recursion_through_native_code_uses_no_native_stack() {
    gives("def f n := if n = 0 then 0 else (tensorMap (\\x -> x + f (n - 1)) [| 1 |])_1\nf 50000", "50000");
    gives("def f m n := matchDFS n as m with #0 | ?(\\k -> f m (k - 1)) -> True\nf eq 50000", "True");
    gives("def walk := \\p => ~p | _ :: walk []\nmatchDFS [1..50000] as list eq with walk [] -> 1", "1");
    gives("match [1..50000] as list eq with loop $i (1, 50000) (!!(_ :: ...)) [] -> 1", "1");
}

#[test]
fn deep_and_long_data() {
    gives(
        "def t := foldl (\\t _ -> Node t) Leaf [1..300000]\n(t = t, lengthString (show t))",
        "(True, 2100002)",
    );
    gives("def xs := [1..1000000]\n(xs = map id xs, lengthString (show xs))", "(True, 7888896)");
    gives("foldl (\\f _ -> \\x -> f (x + 1)) id [1..300000] 0", "300000");
    for wrapper in [
        "list m",
        "seq m (maybe m)",
        "matcher | $ as m with | $x -> [x]",
        "\\p => m ~p",
        "io (do { let cell := newIORef (); writeIORef cell m; return cell })",
    ] {
        gives(&format!("isBool (foldl (\\m _ -> {wrapper}) eq [1..200000])"), "False");
    }
}

#[test]
fn memory() {
    let limit = ["--max-memory", "100M"];
    assert_eq!(capped(&limit, "def xs := [1..200000]\nlength xs + head xs").success(), "200001\n");
    refused(&limit, "def xs := [1..]\nany (\\n -> show n = \"\") xs || isEmpty xs", "memory");
    refused(&limit, "foldl (\\s _ -> S.append s s) \"ab\" [1..40]", "memory");
    refused(&limit, "generateTensor (\\_ -> 0.5) [20000, 20000]", "memory");
    refused(&limit, "matchAll nats as set integer with $a :: $b :: $c :: #0 :: _ -> a", "memory");
    refused(&limit, "generateTensor (\\_ -> 0.5) [2^32, 2^20, 0]", "memory");
    refused(&[], "generateTensor (\\_ -> 0.5) [2^40, 2^40]", "memory");
}

#[test]
fn memory_that_the_compiler_takes() {
    let program = format!("length [{}]", "f x, ".repeat(3_000_000) + "f x");
    let errors = capped(&["--max-memory", "100M"], &program).failure();
    assert!(errors.contains("more memory than the limit of 100.0 MiB"), "{errors}");
}

#[test]
fn memory_that_the_system_refuses() {
    let errors = capped(&["--max-memory", "100G"], "generateTensor (\\_ -> 0.5) [40000, 40000]").failure();
    assert!(errors.contains("the system has no more memory"), "{errors}");
}

#[test]
fn loops_stay_flat() {
    let flat = |program: &str| capped(&["--max-memory", "60M"], program).success();
    assert_eq!(
        flat("sum (map (\\n -> n * n) (filter (\\n -> n % 3 = 0) [1..1500000]))"),
        "375001125000750000\n"
    );
    for endless in ["nats", "nats0", "odds"] {
        assert_eq!(flat(&format!("head (filter (> 3000000) {endless})")), "3000001\n");
    }
    let closures = "def step s n :=\n  let even k := if k = 0 then s else odd (k - 1)\n      odd k := even k\n      \
                    ones := even :: ones\n   in head (tail ones) 1 + 1\nfoldl step 0 [1..500000]";
    assert_eq!(flat(closures), "500000\n");
    assert_eq!(flat("length (matchAllDFS [1..1000000] as list eq with _ ++ $x :: _ -> x)"), "1000000\n");
}

#[test]
fn size_of_a_source() {
    let program = |size: usize| format!("1 --{}", " ".repeat(size - 4));
    gives(&program(128 << 20), "1");
    assert!(capped(&[], &program((128 << 20) + 1)).failure().contains("larger than 128 MiB"));
}

#[test]
fn files_that_load_one_another() {
    // The program itself is the first.
    let chain = |files: usize| {
        let folder = Folder::with(&[(&format!("{files}.egi"), "def last := 7")]);
        for k in 2..files {
            std::fs::write(folder.path(&format!("{k}.egi")), format!("loadFile \"{}.egi\"", k + 1)).unwrap();
        }
        capped_in(&folder, &[], "loadFile \"2.egi\"\nlast")
    };
    assert_eq!(chain(200).success(), "7\n");
    let errors = chain(201).failure();
    assert!(errors.contains("more than 200 deep") && errors.contains("200.egi:1"), "{errors}");
}

#[test]
fn number_of_loads() {
    let folder = Folder::with(&[("empty.egi", "")]);
    let loading = |count| capped_in(&folder, &[], &("loadFile \"empty.egi\"\n".repeat(count) + "7"));
    assert_eq!(loading(100_000).success(), "7\n");
    let errors = loading(100_001).failure();
    assert!(errors.contains("more than 100000 files") && errors.contains("<stdin>:100001"), "{errors}");
}

#[test]
fn header_of_a_npy_file() {
    let reading = |length: u16| {
        let fields = "{'descr': '|u1', 'fortran_order': False, 'shape': (), }";
        let header = format!("{fields:0$}\n", usize::from(length) - 1);
        let bytes = [b"\x93NUMPY\x01\x00", &length.to_le_bytes()[..], header.as_bytes(), &[7]].concat();
        let folder = Folder::with(&[]);
        std::fs::write(folder.path("a.npy"), bytes).unwrap();
        capped_in(&folder, &[], "io (readTensor \"a.npy\")")
    };
    assert_eq!(reading(10_000).success(), "7\n");
    let errors = reading(10_001).failure();
    assert!(errors.contains("`a.npy`") && errors.contains("longer than 10000 bytes"), "{errors}");
}

#[test]
fn nesting_of_a_cell_of_a_table() {
    let batch = |depth| {
        let row = format!("{{\"a\": {}}}", nested("[", "1", "]", depth));
        let folder = Folder::with(&[("job.egi", "def job row := row"), ("t.jsonl", &row)]);
        capped_command(&folder, &["batch", "job.egi", "--over", "t.jsonl", "--out", "out"], "")
    };
    batch(128).success();
    for depth in [129, 100_000] {
        let errors = batch(depth).failure();
        assert!(errors.contains("`t.jsonl`: line 1: it is nested more than 128 deep"), "{errors}");
    }
}

#[test]
fn nesting_of_a_value_that_passes_to_or_from_rust() {
    // The API runs in its caller's process, so this test starts itself again under the caps.
    const CAPPED: &str = "EGIC_TEST_IS_CAPPED";
    if std::env::var_os(CAPPED).is_none() {
        let mut again = with_caps(std::env::current_exe().unwrap());
        again.args(["--exact", "limits::nesting_of_a_value_that_passes_to_or_from_rust"]).env(CAPPED, "1");
        return assert!(finish(again, "").success().contains("1 passed"));
    }
    let program = Program::compile("def same x := x\ndef wrapped x := [x]\ndef ignored x := 0").unwrap();
    let mut machine = program.machine().unwrap();
    let nested = |depth| [(0..depth).fold(Value::Int(1), |inner, _| Value::List(vec![inner]))];
    assert_eq!([machine.call("same", &nested(256)).unwrap()], nested(256));
    for (name, depth) in [("wrapped", 256), ("ignored", 257)] {
        assert!(machine.call(name, &nested(depth)).unwrap_err().message().contains("more than 256 deep"));
    }
}
