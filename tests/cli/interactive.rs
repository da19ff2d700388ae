//! The interactive loop on piped input, and the other commands for daily use.

use crate::support::{Folder, egic};

fn converse(input: &str) -> (String, String) {
    let folder = Folder::with(&[("lib.egi", "-- | Three of it.\ndef triple x := 3 * x\ntriple 1\n")]);
    let outcome = folder.run_with_input(&["--no-banner", "-p", ""], input);
    assert_eq!(outcome.status, Some(0));
    (outcome.output, outcome.errors)
}

#[test]
fn it_prints_a_banner_and_prompts() {
    for command in [&[][..], &["repl"]] {
        let output = Folder::with(&[]).run_with_input(command, "1 + 1\n").success();
        assert!(output.starts_with("egic ") && output.ends_with("\n> 2\n> Goodbye.\n"), "{output}");
    }
}

#[test]
fn it_takes_egisons_options() {
    let folder = Folder::with(&[("a.egi", "def a := x / 2\n7")]);
    let options = ["-l", "a.egi", "--no-banner", "-p", "? ", "-M", "latex"];
    for arguments in [&options[..], &[&["repl"], &options[..]].concat()] {
        assert_eq!(
            folder.run_with_input(arguments, "a").success(),
            "#latex|7|#\n? #latex|\\frac{x}{2}|#\n? "
        );
    }
}

#[test]
fn it_survives_errors_and_replaces_definitions() {
    let (output, errors) = converse("def a := 1\n1 / 0\n)\n:what\na\ndef a := 2\n  a\n[| 1,");
    assert_eq!(output, "1\n2\n");
    for part in ["<input 2>:1:1", "<input 3>:1:1", "no command `:what`", "`|]`"] {
        assert!(errors.contains(part), "{errors}");
    }
}

#[test]
fn it_reads_on_while_an_entry_is_open() {
    let input = "\u{feff}def m := [| [| 1, 2 |],\r\n  [| 3, 4 |] |]\r\nm\r\n\
                 def f n := match n as integer with\n  | #0 -> 1\n  | _ -> 2\nf 5\n\
                 execute do\n  print \"a\"\n  print \"b\"\n\n\
                 io (readLine ())\nmy line\n:quit\n9\n";
    let output = "[| [| 1, 2 |], [| 3, 4 |] |]\n2\na\nb\n\"my line\"\n";
    assert_eq!(converse(input), (output.into(), String::new()));
}

#[test]
fn it_loads_and_times() {
    let (output, errors) = converse(":load lib.egi\n:l absent.egi\n:time triple (1 +\n  1)\n");
    assert!(output.starts_with("3\n6\n-- ") && output.ends_with("s\n"), "{output}");
    assert!(errors.contains("cannot load `absent.egi`"), "{errors}");
    let refused = Folder::with(&[("a.egi", "1")]).run_with_input(&["--no-io"], ":load a.egi").errors;
    assert!(refused.contains("`--no-io`"), "{refused}");
}

#[test]
fn it_warns_only_of_likely_slips() {
    assert_eq!(converse("f x").1, "");
    assert!(converse("def g x := k (x + 1)").1.contains("`k` is applied, but not defined"));
    assert!(converse("sqr 4").1.contains("did you mean `sqrt`?"));
}

#[test]
fn help() {
    let topics = ["", "triple", "(.)", "withSymbols", "riemann", "Kretschmann", "lenght"];
    insta::assert_snapshot!(
        converse(&format!(":l lib.egi\n{}", topics.map(|t| format!(":help {t}\n")).concat())).0
    );
}

#[test]
fn components_are_listed_by_their_coordinates() {
    let listed = |arguments: &str| egic(&["-c", &format!("printComponents \"T\" {arguments}")]);
    assert_eq!(listed("[| r, θ |] [| [| 0, r |], [| 1, 0 |] |]~i").success(), "T^r_θ = r\nT^θ_r = 1\n");
    assert_eq!(listed("[x1, x2] [| [| 0.0, 2.5 |], [| 0, 0 |] |]").success(), "T_{x1 x2} = 2.5\n");
    assert_eq!(listed("[| r |] [| 0 |]_i").success(), "T = 0\n");
    assert_eq!(listed("[| r |] 3").success(), "T = 3\n");
    assert!(listed("[| r |] [| 1, 2 |]").failure().contains("shape [2]"));
}

#[test]
fn help_has_examples_and_shells_have_completions() {
    assert!(egic(&["--help"]).success().contains("Examples:\n  egic"));
    assert!(egic(&["help", "check"]).success().contains("egic check sphere.egi"));
    for shell in ["bash", "zsh", "fish"] {
        assert!(egic(&["completions", shell]).success().contains("max-memory"));
    }
}

#[test]
fn the_kernel_is_installed_under_a_prefix() {
    let folder = Folder::with(&[("bad.json", "{}")]);
    folder.run(&["kernel", "install", "--prefix", "env"]).success();
    let text = std::fs::read(folder.path("env/share/jupyter/kernels/egic/kernel.json")).unwrap();
    let description: serde_json::Value = serde_json::from_slice(&text).unwrap();
    assert!(std::path::Path::new(description["argv"][0].as_str().unwrap()).is_absolute());
    assert!(folder.run(&["kernel", "run", "bad.json"]).failure().contains("connection file `bad.json`"));
}

#[test]
fn the_kernel_refuses_another_transport() {
    let connection = r#"{"transport": "ipc", "ip": "kernel", "key": "", "signature_scheme": "hmac-sha256",
        "shell_port": 1, "iopub_port": 2, "stdin_port": 3, "control_port": 4, "hb_port": 5}"#;
    let errors = Folder::with(&[("ipc.json", connection)]).run(&["kernel", "run", "ipc.json"]).failure();
    assert!(errors.contains("only `tcp` is supported"), "{errors}");
}
