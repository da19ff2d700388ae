//! The library's actions on standard input and on files.

use std::fs;

use crate::support::Folder;

#[test]
fn standard_input_is_read_by_chars_and_by_lines() {
    let action = "do { let c := readChar (); let l := readLine (); print (show (c, l)); eachLine print }";
    let outcome = Folder::with(&[]).run_with_input(&["-c", action], "λb\r\n\nlast");
    assert_eq!(outcome.success(), "('λ', \"b\\r\")\n\nlast\n");
}

#[test]
fn a_port_that_is_never_closed_loses_nothing_even_after_an_error() {
    let folder = Folder::with(&[]);
    let action = r#"do { let p := openOutputFile "log"; printToPort p "kept"; return (head []) }"#;
    assert!(folder.run(&["-c", action]).failure().contains("empty list"));
    assert_eq!(fs::read_to_string(folder.path("log")).unwrap(), "kept\n");
}

#[test]
fn a_port_refuses_what_it_is_not_open_for() {
    let folder = Folder::with(&[("in", "text")]);
    for (statements, cause) in [
        (r#"let p := openInputFile "in"; closeInputPort p; readCharFromPort p"#, "`in`: the port is closed"),
        (
            r#"let p := openOutputFile "out"; closeOutputPort p; writeToPort p "x""#,
            "`out`: the port is closed",
        ),
        (r#"let p := openInputFile "in"; writeToPort p "x""#, "the port is for input"),
        (r#"let p := openOutputFile "out"; eachLineFromPort p print"#, "the port is for output"),
    ] {
        let errors = folder.run(&["-c", &format!("do {{ {statements} }}")]).failure();
        assert!(errors.contains(cause), "{errors}");
    }
}

#[test]
fn text_in_another_encoding_is_refused_with_its_line() {
    let folder = Folder::with(&[]);
    fs::write(folder.path("latin"), b"plain\ncaf\xE9\n").unwrap();
    let errors = folder.run(&["-c", r#"readFile "latin""#]).failure();
    assert!(errors.contains("cannot read `latin`: line 2 is not valid UTF-8"), "{errors}");
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_reported_even_if_the_port_is_left_open() {
    let action = r#"do { let p := openOutputFile "/dev/full"; writeToPort p "x" }"#;
    let errors = Folder::with(&[]).run(&["-c", action]).failure();
    assert!(errors.contains("cannot write `/dev/full`: no space left"), "{errors}");
}

#[test]
fn a_program_means_the_same_with_any_line_ends() {
    for end in ["\n", "\r\n", "\r"] {
        let program = ["-- A comment.", "\"two", "lines\"", ""].join(end);
        assert_eq!(
            Folder::with(&[("p.egi", &program)]).run(&["run", "p.egi"]).success(),
            "\"two\\nlines\"\n"
        );
    }
}
