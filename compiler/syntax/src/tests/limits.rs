//! Depth is limited, length is not, and no text makes the parser panic.

use super::errors_of;
use crate::MAX_DEPTH;

/// Each way to nest: what comes first, what repeats before and after the middle, and what ends it.
const NESTINGS: [[&str; 5]; 13] = [
    ["", "(", "1", ")", ""],
    ["", "[", "1", "]", ""],
    ["", "1 + ", "1", "", ""],
    ["", "1 :: ", "1", "", ""],
    ["", "\\x -> ", "1", "", ""],
    ["", "if a then b else ", "1", "", ""],
    ["", "let a := ", "1", " in a", ""],
    ["", "` ", "1", "", ""],
    ["x", "..._i", "", "", ""],
    ["\\p => ", "!", "_", "", ""],
    ["\\p => [", "_, ", "_", "", "]"],
    ["\\", "[", "x", "]", " -> 1"],
    ["let (", "a :: ", "b", "", ") := 1 in a"],
];

#[test]
fn depth_is_limited() {
    for [first, before, middle, after, last] in NESTINGS {
        let text = |depth| [first, &before.repeat(depth), middle, &after.repeat(depth), last].concat();
        assert_eq!(errors_of(&text(MAX_DEPTH - 5)), [], "{before}");
        for depth in [MAX_DEPTH + 1, 10 * MAX_DEPTH] {
            assert_eq!(errors_of(&text(depth))[0].message, "this is nested more than 10000 levels deep");
        }
    }
}

#[test]
fn length_is_not_depth() {
    for (first, repeated, last) in [
        ("[", "f (1 + 2), ", "1]"),
        ("do\n", " let x := f y\n", " x"),
        ("let\n", " x := f y\n", " in x"),
        ("match x as m with\n", " | #1 -> f y\n", ""),
        ("", "def x := f y\n", ""),
    ] {
        assert_eq!(errors_of(&[first, &repeated.repeat(3 * MAX_DEPTH), last].concat()), []);
    }
}

#[test]
fn any_text_parses_or_has_an_error_inside_it() {
    let pieces: Vec<_> = "x;Γ;A;1;2#;%1;\"s\";\";'c';'\\;';`;(;);[;];{;};[|;|];{|;|};,;_;~;|;$;#;?;!;@;\\;-;+;::;:=;\
        ->;=>;..;...;∧;→;{-;--; ; ; ;\n;\n ;def ;let ;in ;if ;then ;else ;do ;where ;match ;as ;with ;matcher ;\
        loop ;forall ;seq ;infixl pattern 1 ;\\p => ;match x as m with | ;withSymbols ;algebraicDataMatcher "
        .split(';')
        .chain([";"])
        .collect();
    let mut state = 1_u64;
    let mut random = |bound: usize| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 33) as usize % bound
    };
    for _ in 0..100_000 {
        let text: String = (0..=random(10)).map(|_| pieces[random(pieces.len())]).collect();
        for error in errors_of(&text) {
            let inside = error.labels.iter().all(|(span, _)| text.get(span.range()).is_some());
            assert!(inside && !error.labels.is_empty(), "{text:?}: {error:?}");
        }
    }
}
