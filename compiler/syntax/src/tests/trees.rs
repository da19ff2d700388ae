//! The tree of each form and layout.

use bumpalo::Bump;

use super::print::Print;
use crate::ast::ExprKind;
use crate::{Fixities, parse_expression, parse_program};

#[track_caller]
fn check(cases: &[(&str, &str)]) {
    let mut wrong = String::new();
    for (text, expected) in cases {
        let printed = match parse_program(&Bump::new(), text, 0, &mut Fixities::default()) {
            Ok(items) => items.print(),
            Err(errors) => format!("{errors:?}"),
        };
        if printed != *expected {
            wrong += &format!("{text}\n  gives {printed}\n  not   {expected}\n");
        }
    }
    assert!(wrong.is_empty(), "\n{wrong}");
}

#[track_caller]
fn check_patterns(cases: &[(&str, &str)]) {
    for (pattern, expected) in cases {
        check(&[(&format!("match t as m with {pattern} -> 0"), &format!("(match t m ({expected} 0))"))]);
    }
}

#[test]
fn identifiers_and_comments() {
    check(&[
        (
            "∂/∂ x'' θ₁ x² done? M.*' f.+ b./ x/2 x. e\u{301}",
            "(∂/∂ x'' θ₁ x² done? M.*' f.+ b./ x/2 x. e\u{301})",
        ),
        ("2/x + (x)/y - x-1", "((((2 / x) + (x / y)) - x) - 1)"),
        ("matchX do' True1", "(matchX do' True1)"),
        ("a--1\nb --> c\n{- x {- y -} -}", "a b"),
        ("\u{feff}#!/usr/bin/env egic\r\n1\r\n2", "1 2"),
        ("f\u{a0}x\u{3000}y", "(f x y)"),
        ("def f :=-- why\n  1", "(f := 1)"),
        ("", ""),
    ]);
}

#[test]
fn literals() {
    check(&[
        ("[007, 1.5, 1e3, 2.5E-7, True]", "(list 007 1.5 1000.0 2.5e-7 true)"),
        ("([1..3], [a..b], [1..], [0..-1])", "(tuple (range 1 3) (range a b) (range 1 □) (range 0 (- 1)))"),
        (r#"['a', '"', '\'', '\DEL', 'λ', '-']"#, r#"(list 'a' '"' '\'' '\u{7f}' 'λ' '-')"#),
        (r#""\65\x41\o101\^A\SOH\SO\&H\1\&5\"""#, r#""AAA\u{1}\u{1}\u{e}H\u{1}5\"""#),
        ("\"a\r\nb -- c\"", r#""a\nb -- c""#),
        ("([||], [|-1, 2,|], {| (1, 2), |}, ())", "(tuple (vector) (vector (- 1) 2) (hash (1 2)) (tuple))"),
        ("f 'g '(^) `(x + 1)", "(f (' g) (' (□ ^ □)) (` (x + 1)))"),
    ]);
}

#[test]
fn operators() {
    check(&[
        ("2 ^ 3 ^ 2", "((2 ^ 3) ^ 2)"),
        ("-2 ^ 2", "(- (2 ^ 2))"),
        ("-7 `modulo` 3", "((- 7) modulo 3)"),
        ("12 / -3 / 2", "((12 / (- 3)) / 2)"),
        ("1 :: -2 :: []++[3]", "(1 :: ((- 2) :: ((list) ++ (list 3))))"),
        ("f -1 $ g $x+'y", "((f - 1) $ (g $ (x +' y)))"),
        ("a<=b = c && d || e", "((((a <= b) = c) && d) || e)"),
        ("!f a b ^ 2 !. c ∧ d", "((((! f a b) ^ 2) !. c) ∧ d)"),
        ("n %2 % 2", "((n %2) % 2)"),
        ("1 + if c then 2 else 3 + 4", "(1 + (if c 2 (3 + 4)))"),
        (
            "(-) (- 1) (-1 +) (* 2 + 1) (!*) (` f `) (1 + 2 `f`)",
            "((□ - □) (- 1) ((- 1) + □) (□ * (2 + 1)) (□ !* □) (□ f □) ((1 + 2) f □))",
        ),
        (
            "infixr expression 9 <-->\ndef (<-->) a b := a<-->b<-->a ^ 2",
            "(<--> a b := ((a <--> (b <--> a)) ^ 2))",
        ),
        ("infixl expression 1 *\n1 * 2 + 3", "(1 * (2 + 3))"),
    ]);
}

#[test]
fn indices() {
    check(&[
        ("f T_i~j~_k x ~y g|x", "(f (T _i ~j ~_k) (x ~y) (g |x))"),
        ("h\n_1", "(h _1)"),
        ("T_#_(1, n)_\"k\"~%1", "(T _# _(tuple 1 n) _\"k\" ~%1)"),
        ("A..._i", "(A ... _i)"),
        ("T~i..._j", "((T ~i) ... _j)"),
        ("T..._(a_1)..._(a_n)~b", "(T ... (run _ a _ 1 n) ~b)"),
        ("def R{[_a_b](_c_d)}~e := 0", "(R (sym (anti _a _b) (_c _d)) ~e := 0)"),
        ("def D_c T~(a_1)...~(a_r)_b := 0", "(D _c (T (run ~ a 1 r) _b) := 0)"),
        (
            "def f[_i_j] [x] := 0\ndef g(_, y)[z] := 0",
            "(f (anti _i _j) (list x) := 0) (g (tuple _ y) (list z) := 0)",
        ),
    ]);
}

#[test]
fn functions_and_forms() {
    check(&[
        ("\\$x %y *$z _ (a, [b]) (c) ()->x", "(fn $x y *$z _ (tuple a (list b)) c (tuple) -> x)"),
        (
            "2#(%1 + %2) 1#h_%1 (2)#%0 [1]#x (1)#x",
            "((Curried 2 (%1 + %2)) (Curried 1 (h _%1)) (Tuple 2 %0) (List 1 x) (Curried 1 x))",
        ),
        (
            "memoizedLambda (a, b) -> cambda xs -> function (x, y)",
            "(memoized a b -> (cambda xs -> (function x y)))",
        ),
        ("contract (+) t + contract t", "((Contract (□ + □) t) + (Contract t))"),
        ("generateTensor\nf\n[2]\n3", "(GenerateTensor f (list 2)) 3"),
        ("subrefs! t xs", "(Refs { mark: Sub, replace: true } t xs)"),
        (
            "execute f x\ndeclare symbol a, B\nload \"p\"\nloadFile \"q\"\nf execute",
            "(execute (f x)) (symbols a B) (load p) (loadFile q) (f execute)",
        ),
        ("declare positive r, sin t\ndeclare real x\nreal x", "(positive r (sin t)) (real x) (real x)"),
    ]);
}

#[test]
fn bindings() {
    check(&[
        (
            "let { (Just v :: _) := a; $b := 1; v_i := 2 } in b",
            "(let (((Just v) :: _) := a) (b := 1) (v _i := 2) b)",
        ),
        ("let (snoc a (B), [0, C]) := x in a", "(let ((tuple (snoc a (B)) (list 0 (C))) := x) a)"),
        ("if a then b else c where c := 1", "(if a b (let (c := 1) c))"),
        ("a where\n  a := b\n    where b := 1\n  _ := 2", "(let (a := (let (b := 1) b)) (_ := 2) a)"),
        (
            "do let x := f\n   let (a, b) := g\n   h x\n   return a",
            "(do (x := f) ((tuple a b) := g) (h x) (return a))",
        ),
        ("io $ do { let x := f; g x }\ndo {}", "(io $ (do (x := f) (g x))) (do □)"),
    ]);
}

#[test]
fn layouts() {
    check(&[
        ("def f x := match x as m with\n| #0 -> 1\n| $n\n  -> n\nf", "(f x := (match x m (#0 1) ($n n))) f"),
        ("def g :=\n  if x\nthen\n1\n  else 2\n  + 3", "(g := (if x 1 (2 + 3)))"),
        ("def h := withSymbols [i]\n  u~i . v_i", "(h := (withSymbols i ((u ~i) . (v _i))))"),
        ("take\n  3\n  [ 1\n, 2 ]", "(take 3 (list 1 2))"),
        ("let a := 1\n    b := 2 in\nlet c := a in\nb + c", "(let (a := 1) (b := 2) (let (c := a) (b + c)))"),
        ("1\n-2", "1 (- 2)"),
        ("let\n\tθ := f\n\t  1\n        b := 2 in b", "(let (θ := (f 1)) (b := 2) b)"),
        ("let    a :=\n  f\n   x in a", "(let (a := (f x)) a)"),
        ("do\n  match a as m with\n  | _ -> do b\n            c\n  d", "(do (match a m (_ (do b c))) d)"),
        (
            "match a as m with\n | p -> match b as m with\n| q -> 1\n | r -> 2",
            "(match a m ((p) (match b m ((q) 1))) ((r) 2))",
        ),
        (
            "match a as m with\n | p -> match b as m with\n | q -> 1\n | r -> 2",
            "(match a m ((p) (match b m ((q) 1) ((r) 2))))",
        ),
        ("\\matchAll as m with\n  |#1\n  | #2 -> a\n  |[] -> b", "(matchAll □ m ((or #1 #2) a) ((nil) b))"),
        ("def v := max 1\n  2", "(v := (max 1 2))"),
        ("matchDFS x as m with | #1 -> 1 | _ -> 2", "(matchDFS x m (#1 1) (_ 2))"),
    ]);
}

#[test]
fn patterns() {
    check_patterns(&[
        ("_ ++ $x :: _ & $all", "(and (++ _ (:: $x _)) $all)"),
        ("$x::_&!#1 | ? f", "(or (and (:: $x _) !#1) ?f)"),
        ("[$a_i_(j + 1), #x_(i - 1)]", "(:: ($a i (j + 1)) (:: #(x _(i - 1)) (nil)))"),
        (
            "c #'a' #'sin ?(< 3) ?1#(%1 > n) _ d",
            "(named c #'a' #(' sin) ?(□ < 3) ?(Curried 1 (%1 > n)) _ (d))",
        ),
        ("$f $a", "(rewrite (apply $f (:: $a (nil))))"),
        ("(window 2) $x", "(call (window 2) $x)"),
        ("(window n) $x", "(rewrite (apply (named window (n)) (:: $x (nil))))"),
        ("((f (n - k)) $x :: S.g _)", "(:: (call (f (n - k)) $x) (call S.g _))"),
        ("(\\p => (g 1) ~p_1) $x", "(call (fn p => (call (g 1) (~ p 1))) $x)"),
        ("loop $i (1, n) ($a_i :: ...) []", "(loop i 1 n □ (:: ($a i) ...) (nil))"),
        ("loop $i (1, $n)\n...\n_", "(loop i 1 □ $n ... _)"),
        ("loop $i (1, [2..], ?f) ... _", "(loop i 1 (range 2 □) ?f ... _)"),
        ("{(@, let y := 1 in #y), forall @ ()}", "(sequence (tuple @ (let (y := 1) #y)) (forall @ (tuple)))"),
    ]);
    check(&[
        ("infixl pattern 6 <+>\n\\(p, q) => ~p<+>~q\nf", "(fn p q => (<+> (~ p) (~ q))) f"),
        ("let f := \\p => c ~p\n    g := 1 in f", "(let (f := (fn p => (named c (~ p)))) (g := 1) f)"),
    ]);
}

#[test]
fn matchers() {
    check(&[
        (
            "matcher\n  | $ ^ #$k::$ as (a, b) with\n    | 0 -> []\n    | Just $n -> n\n  | c _ [] as () with\n   | x -> x",
            "(matcher ((:: (^ $ #$k) $) as (tuple a b) (0 (list)) ((Just n) n)) ((c _ (nil)) as (tuple) (x x)))",
        ),
        (
            "algebraicDataMatcher\n  | dot\n  | box a (b c)\n where a := 1",
            "(let (a := 1) (algebraic (dot) (box a (b c))))",
        ),
    ]);
}

#[test]
fn spans_cover_the_parentheses_of_operands_only() {
    let (arena, text) = (Bump::new(), " ((a + b) * f (c)) -- end");
    let expr = parse_expression(&arena, text, 7, &Fixities::default()).unwrap();
    let ExprKind::Binary(operator, left, right) = expr.kind else { panic!("{expr:?}") };
    let texts = [expr.span, operator.name.span, left.span, right.span].map(|span| &text[span.range()]);
    assert_eq!((texts, expr.span.file), (["(a + b) * f (c)", "*", "a + b", "f (c)"], 7));
}
