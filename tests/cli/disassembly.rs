//! The code that the compiler makes, where its shape matters for speed or space.

use crate::support::Folder;

fn listing(program: &str) -> String {
    format!("{program}\n\n{}", Folder::with(&[]).run_with_input(&["disasm", "-"], program).success())
}

#[test]
fn strict_arguments_need_no_thunks() {
    insta::assert_snapshot!(listing("def fib n := if n < 2 then n else fib (n - 1) + fib (n - 2)"));
}

#[test]
fn a_local_loop_is_a_direct_tail_call() {
    insta::assert_snapshot!(listing(
        "def total n :=\n  let go i s := if i > n || s < 0 then s else go (i + 1) (s + i)\n   in go 1 0"
    ));
}

#[test]
fn a_match_in_one_way_is_branches() {
    insta::assert_snapshot!(listing(
        "def tree m := algebraicDataMatcher | leaf\n                                   | node (tree m) m\n\
         def size t := match t as tree integer with\n  | node $l #0 -> size l\n  | node $l _ -> 1 + size l\n  | leaf -> 0"
    ));
}

#[test]
fn index_notation_has_its_own_instructions() {
    insta::assert_snapshot!(listing(
        "def shorter $x $y := if x < y then x else y\n\
         def via %s %t := contract shorter (s + t)\n\
         def trace' %m := withSymbols [i] via m~i_i 0"
    ));
}

/// Each of these is so long that the compiler arranges it otherwise than a short one.
#[test]
fn long_chains_keep_their_meaning() {
    let lines = |line: fn(usize) -> String| (1..=2000).map(line).collect::<String>();
    let lazy = lines(|k| format!(" a{k} := wrap a{}\n", k - 1));
    let clauses = lines(|k| format!(" | ?(\\n -> n % {k} = 0) -> {k}\n"));
    let ring = lines(|k| format!("def f{k} n x := if n = 0 then f{0} n x else f{0} (n - 1) x\n", k + 1));
    let program = format!(
        "def wrap x := [x]\nlet\n a0 := head []\n{lazy} in length a2000\n\
         matchAll 1994 as integer with\n{clauses}\
         {ring}def f2001 n x := if n = 0 then n else f1 n x\nf1 3000 (head [])"
    );
    let output = Folder::with(&[]).run_with_input(&["run", "-"], &program).success();
    assert_eq!(output, "1\n[1, 2, 997, 1994]\n0\n");
}

#[test]
fn a_fold_of_a_pipeline_builds_no_list() {
    for fold in ["sum", "product", "length", "foldl max 0"] {
        let code = listing(&format!("def f n := {fold} (map (* 2) (filter (> 1) [1..n]))"));
        assert!(code.contains("TailCall") && !code.contains("Uncons") && !code.contains("Native"), "{code}");
    }
}
