//! `egic compile` and `egic build`.

use std::fs;
use std::path::Path;
use std::process::Command;

use egic_compiler::bytecode::OPCODES;

use crate::support::{Folder, Outcome, finish};

const MAIN: &str = "loadFile \"lib/part.egi\"\ncube 3\ndef main arguments := print (show arguments)\n";
const PART: &str = "def cube x := x^3\ndef broken := 1 + True\n";

/// A folder with `main.egc` and no sources.
fn compiled() -> Folder {
    let folder = Folder::with(&[("main.egi", MAIN), ("lib/part.egi", PART)]);
    folder.run(&["compile", "main.egi"]).success();
    fs::remove_file(folder.path("main.egi")).unwrap();
    fs::remove_dir_all(folder.path("lib")).unwrap();
    folder
}

/// Changes a file, and repairs its checksum.
fn forge(path: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(path).unwrap();
    change(&mut bytes);
    let checksum = xxhash_rust::xxh3::xxh3_64(&bytes[20..]);
    bytes[12..20].copy_from_slice(&checksum.to_le_bytes());
    fs::write(path, bytes).unwrap();
}

fn change_fingerprint(bytes: &mut [u8]) {
    let at = bytes.windows(8).position(|word| word == egic_stdlib::FINGERPRINT.to_le_bytes()).unwrap();
    bytes[at] ^= 1;
}

fn execute(folder: &Folder, name: &str, arguments: &[&str]) -> Outcome {
    let mut command = Command::new(folder.path(name));
    command.args(arguments).current_dir(folder.path("")).env_clear();
    finish(command, "")
}

#[test]
fn conformance_scripts_do_the_same_from_source_bytecode_and_executable() {
    let mut compared = 0;
    for group in fs::read_dir("tests/conformance").unwrap() {
        let paths: Vec<_> =
            fs::read_dir(group.unwrap().path()).unwrap().map(|entry| entry.unwrap().path()).collect();
        for script in paths.iter().filter(|path| path.extension().unwrap() == "egi") {
            let folder = Folder::with(&[]);
            fs::create_dir(folder.path("src")).unwrap();
            for path in &paths {
                fs::copy(path, folder.path("src").join(path.file_name().unwrap())).unwrap();
            }
            let in_sources = |words: &[&str]| {
                let mut command = folder.command(words);
                command.arg(script.file_name().unwrap()).current_dir(folder.path("src"));
                finish(command, "")
            };
            let (source, compiling) = (in_sources(&["run"]), in_sources(&["compile", "-o", "../x.egc"]));
            if compiling.status != Some(0) {
                assert_eq!((compiling.status, compiling.errors), (source.status, source.errors));
                continue;
            }
            fs::remove_dir_all(folder.path("src")).unwrap();
            folder.run(&["build", "x.egc", "-o", "x"]).success();
            let mut built = Command::new(folder.path("x"));
            built.current_dir(folder.path(""));
            for outcome in [folder.run(&["run", "x.egc"]), finish(built, "")] {
                assert_eq!((outcome.status, &outcome.output), (source.status, &source.output), "{script:?}");
                assert_eq!(compiling.errors.clone() + &outcome.errors, source.errors, "{script:?}");
            }
            compared += 1;
        }
    }
    assert!(compared > 80);
}

#[test]
fn every_command_takes_a_compiled_program() {
    let folder = compiled();
    assert_eq!(folder.run(&["run", "main.egc", "a"]).success(), "27\n[\"a\"]\n");
    assert_eq!(folder.run(&["main.egc", "a"]).success(), "27\n[\"a\"]\n");
    assert_eq!(folder.run(&["-l", "main.egc", "-e", "cube 2"]).success(), "27\n8\n");
    assert!(folder.run(&["disasm", "main.egc"]).success().contains("-- 1: def cube x := x^3"));
    assert!(folder.run(&["bench", "main.egc"]).success().starts_with("line 2: "));
    let errors = folder.run(&["-l", "main.egc", "-e", "broken"]).failure();
    assert!(errors.contains("lib/part.egi:2:") && errors.contains("def broken := 1 + True"), "{errors}");
}

#[test]
fn the_bytes_depend_on_neither_run_nor_folder() {
    let text = format!(
        "{MAIN}def g := lambdify [x, y] [| sin x / (x + y), exp y |]\ndef e := (a + b)^3 / (a - c)\n"
    );
    let folder = Folder::with(&[("deep/main.egi", &text), ("deep/lib/part.egi", PART)]);
    let absolute = folder.path("deep/main.egi");
    folder.run(&["compile", "deep/main.egi", "-o", "1.egc", "--precompute", "g,e"]).success();
    folder.run(&["compile", absolute.to_str().unwrap(), "-o", "2.egc", "--precompute", "e,g"]).success();
    assert_eq!(fs::read(folder.path("1.egc")).unwrap(), fs::read(folder.path("2.egc")).unwrap());
}

#[test]
fn a_damaged_or_newer_file_is_refused() {
    let folder = compiled();
    let (path, good) = (folder.path("main.egc"), fs::read(folder.path("main.egc")).unwrap());
    let refusal = || folder.run(&["run", "main.egc"]).failure();
    for at in (0..40).chain([good.len() / 2, good.len() - 1]) {
        let mut flipped = good.clone();
        flipped[at] ^= 1;
        for bytes in [&good[..at], &flipped] {
            fs::write(&path, bytes).unwrap();
            let message = refusal();
            assert!(
                message.contains("`main.egc`: it is damaged") || message.contains("newer egic"),
                "{message}"
            );
        }
    }
    fs::write(&path, &good).unwrap();
    forge(&path, |bytes| bytes[28] += 1);
    assert!(refusal().contains("which is newer than this"));
    forge(&path, |bytes| bytes[8] = 2);
    assert!(refusal().contains("format version 2, which needs a newer egic"));
}

#[test]
fn a_file_of_another_build_is_compiled_again() {
    let folder = compiled();
    forge(&folder.path("main.egc"), |bytes| {
        change_fingerprint(bytes);
        bytes.iter_mut().rev().take(200).for_each(|byte| *byte = 0xff);
    });
    let outcome = folder.run(&["run", "main.egc"]);
    assert_eq!((&*outcome.output, &*outcome.errors), ("27\n[]\n", ""));
}

#[test]
fn a_precomputed_value_keeps_its_formula() {
    let source = "\
def chance := 1 - (1 - p)^300
def drag := ∂/∂ (0.5 * v * abs v + sinc v) v
def clamp := lambdify [x] (min (max x 0) 1)

lambdify [p] chance 0.5
lambdify [v] drag 0.0
substitute [(v, -2)] (drag - ∂/∂ (sinc v) v)
clamp [| -1.0, 0.5, 2.0 |]
";
    let folder = Folder::with(&[("a.egi", source)]);
    folder.run(&["compile", "a.egi", "--precompute", "chance,drag,clamp"]).success();
    assert_eq!(folder.run(&["run", "a.egc"]).success(), "1.0\n0.0\n2.0\n[| 0.0, 0.5, 1.0 |]\n");
}

#[test]
fn format_version_1_opens() {
    let folder = Folder::with(&[]);
    fs::copy("tests/formats/1/model.egc", folder.path("model.egc")).unwrap();
    assert_eq!(folder.run(&["run", "model.egc", "a"]).success(), "12.0\n[1, 2]\n[\"a\"]\n");
}

/// What every later egic relies on, spelled out as the manual gives it.
#[test]
fn the_header_and_the_sources_keep_their_shape() {
    let root = format!("loadFile \"b.egi\"\n{}\n", "-".repeat(200));
    let folder = Folder::with(&[("a.egi", &root), ("b.egi", "def é := 1")]);
    folder.run(&["compile", "a.egi", "--precompute", "é"]).success();
    let bytes = fs::read(folder.path("a.egc")).unwrap();
    assert_eq!(bytes[..12], *b"\x89EGC\r\n\x1a\n\x01\0\0\0");
    assert_eq!(bytes[12..20], xxhash_rust::xxh3::xxh3_64(&bytes[20..]).to_le_bytes());
    assert_eq!(bytes[20..28], (bytes.len() as u64).to_le_bytes());
    let [major, minor, patch] = [28, 30, 32].map(|at| u16::from_le_bytes([bytes[at], bytes[at + 1]]));
    assert!(env!("CARGO_PKG_VERSION").starts_with(&format!("{major}.{minor}.{patch}")));
    let files = [b"\x02\x05a.egi\xda\x01", root.as_bytes(), "\x05b.egi\x0bdef é := 1".as_bytes()].concat();
    let (groups, precomputed) = (b"\x01\x01\x00\x01\x00\x05b.egi\x01", "\x01\x02é".as_bytes());
    let sections =
        [&[0, 0], &files[..], groups, precomputed, &egic_stdlib::FINGERPRINT.to_le_bytes()].concat();
    assert_eq!(bytes[34..][..sections.len()], sections);
}

#[test]
fn check_reads_a_compiled_program() {
    let folder = Folder::with(&[("a.egi", "lenght [1]\n1 / 0")]);
    folder.run(&["compile", "a.egi"]).success();
    let outcome = folder.run(&["check", "a.egc"]);
    assert!(outcome.errors.contains("did you mean `length`?"), "{outcome:?}");
    assert_eq!(outcome.success(), "");
    forge(&folder.path("a.egc"), |bytes| bytes.iter_mut().rev().take(20).for_each(|byte| *byte = 0xff));
    assert!(folder.run(&["check", "a.egc"]).failure().contains("`a.egc`: it is damaged"));
}

#[test]
fn precomputed_values_are_the_same_values() {
    let text = r#"
        def g_i_j := [| [| 1, 0 |], [| 0, r^2 * (sin θ)^2 / (1 + r) |] |]
        def g~i~j := M.inverse g_#_#
        def f := lambdify [r, θ] g~#~#
        def h := let k := lambdify [x] (x^2) in \a -> k a + 1
        def data := ([2^70, 1 / 3, -0.0], "text", 'c', Node Leaf True, {| (1, (+) 2) |}, [| 1.5, 2.5 |]~i, [| True |])
        g~#~#
        g_1_1
        f 2.0 1.0
        h 3
        data
        let (_, _, _, _, hash, _, _) := data in hash_1 5
    "#;
    let folder = Folder::with(&[("a.egi", &text.replace("\n        ", "\n"))]);
    folder.run(&["compile", "a.egi", "--precompute", "g~i~j,f,h", "--precompute", "data"]).success();
    assert_eq!(folder.run(&["run", "a.egc"]).success(), folder.run(&["run", "a.egi"]).success());
}

/// The derivation recurses deeper than the run is allowed to, so the run succeeds only if it derives nothing.
#[test]
fn a_precomputed_definition_is_not_evaluated_again() {
    let text = "def power n := if n = 0 then 1 else x * power (n - 1)\n\
                def f := let g := lambdify [x] (∂/∂ (power 200) x) in \\a -> g a\nf 1.0\n";
    let folder = Folder::with(&[("a.egi", text)]);
    let run = |file| folder.run(&["run", "--max-depth", "100", file]);
    folder.run(&["compile", "a.egi", "--precompute", "f"]).success();
    assert!(run("a.egi").failure().contains("depth limit"));
    assert_eq!(run("a.egc").success(), "200.0\n");

    forge(&folder.path("a.egc"), |bytes| change_fingerprint(bytes));
    let outcome = folder.run(&["run", "a.egc"]);
    assert!(outcome.errors.contains("`f` will be computed again"));
    assert_eq!(outcome.success(), "200.0\n");
    folder.run(&["compile", "a.egc"]).success();
    assert_eq!(run("a.egc").success(), "200.0\n");
}

#[test]
fn what_cannot_be_precomputed_is_refused() {
    let text = "def f x := x\ndef input := io (readFile \"a.egi\")\ndef ones := 1 :: ones\n\
                def m := multiset integer\ndef shared := local + 1\ndef wrong := 1 + True\ndef local := withSymbols [u] u\n\
                def late := read \"1#%1\"\n";
    let folder = Folder::with(&[("a.egi", text), ("a.egc", "earlier")]);
    for (name, cause) in [
        ("absent", "does not define it"),
        ("f", "it has parameters"),
        ("input", "not pure"),
        ("ones", "holds itself"),
        ("m", "cannot store a matcher"),
        ("shared", "made in another definition"),
        ("late", "a function that `read` made"),
        ("wrong", "a.egi:6:"),
    ] {
        let message = folder.run(&["compile", "a.egi", "--precompute", name]).failure();
        assert!(message.contains(cause), "{message}");
    }
    assert_eq!(fs::read(folder.path("a.egc")).unwrap(), b"earlier");
}

#[test]
fn an_executable_gives_main_every_argument_and_keeps_its_options() {
    let folder = Folder::with(&[("a.egi", "x / y\ndef main arguments := print (show arguments)\n")]);
    folder.run(&["build", "a.egi", "--format", "latex"]).success();
    fs::remove_file(folder.path("a.egi")).unwrap();
    let output = execute(&folder, "a", &["--help", "--", "run", "é"]).success();
    assert_eq!(output, "\\frac{x}{y}\n[\"--help\", \"--\", \"run\", \"é\"]\n");
}

#[cfg(target_os = "linux")]
#[test]
fn a_failed_write_destroys_nothing() {
    let folder = Folder::with(&[("main.egi", MAIN), ("lib/part.egi", PART), ("out", "earlier")]);
    for command in ["compile", "build"] {
        let failure = |output| folder.run(&[command, "main.egi", "-o", output]).failure();
        assert!(failure("/dev/full").contains("no space left"));
        assert!(failure("absent/out").contains("cannot write `absent/out`"));
        assert!(failure("./lib/part.egi").contains("it is a source of the program"));
        let errors = folder.run_with_file_limit(0, &[command, "main.egi", "-o", "out"]).failure();
        assert!(errors.contains("cannot write `out`"), "{errors}");
    }
    assert_eq!(fs::read(folder.path("out")).unwrap(), b"earlier");
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 3);
}

#[test]
fn the_page_of_opcodes_is_current() {
    let (path, head) = ("docs/bytecode.md", "| Opcode | Operands | Meaning |\n| --- | --- | --- |\n");
    let rows =
        OPCODES.iter().map(|op| format!("| `{}` | {} |{} |\n", op.name, op.operands.join(", "), op.meaning));
    let page = fs::read_to_string(path).unwrap();
    let current = format!("{}{head}{}", page.split(head).next().unwrap(), rows.collect::<String>());
    if std::env::var_os("EGIC_UPDATE_DOCS").is_some() {
        fs::write(path, current).unwrap();
    } else {
        assert!(page == current, "run this test with EGIC_UPDATE_DOCS=1 to write {path} again");
    }
}
