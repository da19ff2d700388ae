//! The wording and the places of syntax errors.

use std::fmt::Write;

use bumpalo::Bump;

use super::errors_of;
use crate::{Fixities, is_incomplete, parse_expression};

/// Each case of the file is a program, then its diagnostics in lines that start with `»`.
#[test]
fn messages() {
    let expected = include_str!("errors.txt");
    let mut actual = Vec::new();
    for case in expected.trim_end().split("\n\n") {
        let text = case.split("\n»").next().unwrap();
        let mut report = text.to_owned();
        for error in errors_of(text) {
            write!(report, "\n» {}", error.message).unwrap();
            for (span, label) in &error.labels {
                let line = text[..span.start as usize].matches('\n').count() + 1;
                report += format!("\n»   {line}: ‹{}› {label}", &text[span.range()]).trim_end();
            }
            error.notes.iter().for_each(|note| write!(report, "\n»   note: {note}").unwrap());
            error.hint.iter().for_each(|hint| write!(report, "\n»   hint: {hint}").unwrap());
        }
        actual.push(report);
    }
    let actual = actual.join("\n\n") + "\n";
    assert!(actual == expected, "the diagnostics are now:\n{actual}");
}

#[test]
fn incomplete_input_is_told_from_wrong_input() {
    let fixities = Fixities::default();
    for text in [
        "def f x :=",
        "[1,\n 2",
        "1 +",
        "if a then b",
        "\"abc",
        "{- a",
        "let a := 1",
        "match a as b with",
        "do",
        "\\x",
    ] {
        assert!(is_incomplete(text, &fixities), "{text}");
    }
    for text in
        ["", "1 + 2", "1 + )", "a == ", "x := 1", "[1 +]", "1 ^ -2", ")\n(", "match a as b with | _ -> 1"]
    {
        assert!(!is_incomplete(text, &fixities), "{text}");
    }
}

#[test]
fn an_expression_is_exactly_one() {
    for text in ["", "1\n2", "def x := 1"] {
        let errors = parse_expression(&Bump::new(), text, 0, &Fixities::default()).unwrap_err();
        assert_eq!(errors[0].message, "expected one expression");
    }
}
