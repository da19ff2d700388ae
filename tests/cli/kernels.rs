//! What becomes a kernel, as `--explain` tells it, and that it gives what the VM gives.

use crate::support::{Folder, finish};

const DEFINITIONS: &str = r"
def n := 5000
def v := generateTensor (\[k] -> 0.25 * (k % 17) - 2.0) [n]
def ks := generateTensor (\[k] -> k * k % 101) [n]
def A := generateTensor (\[p, q] -> 1.0 * ((p * q) % 7)) [70, 80]
def over f := generateTensor (\[k] -> f k) [n]
";

/// The output and the explanation of a program.
fn run(jit: &str, program: &str) -> (String, String) {
    let outcome = Folder::with(&[("a.egi", &format!("{DEFINITIONS}{program}\n"))]).run(&[
        "run",
        "--explain",
        "--jit",
        jit,
        "a.egi",
    ]);
    let explanation = outcome.errors.clone();
    (outcome.success(), explanation)
}

/// The explanation of a program whose output is the same without kernels.
#[track_caller]
fn explained(program: &str) -> String {
    let ((output, explanation), (expected, _)) = (run("auto", program), run("off", program));
    let difference = output.split(", ").zip(expected.split(", ")).enumerate().find(|(_, (a, b))| a != b);
    assert!(output == expected, "{program}\ndiffers at {difference:?}\n{explanation}");
    explanation
}

#[test]
fn what_users_write_is_compiled() {
    let programs = [
        "def f $x := let y := x * x in g y + g (y + 1)\ndef g x := if x > 2 then x else - x\nf v",
        "def scaled c := tensorMap (\\x -> c * x + 1 / 2) v\nscaled 3",
        "tensorMap (\\x -> if x < 0 then 0 else x) v",
        "tensorMap (\\x -> if x < 9 then 0 else x) v",
        "tensorMap (\\x -> exp (if x < 0 then 0 else x) / 3) v",
        "tensorMap (\\k -> k > 50 && not (isEven k) || k = 4) ks",
        "tensorMap2 (\\keep x -> if keep then x else 0.5) (ks < 30) v",
        "over (\\k -> v_(k % n + 1) - v_(ks_k + 1))",
        "over (\\k -> (k / n - 1 / 3) * 2.0 + floor (k / 7) + (-1)^k + ceiling (- k / 3))",
        "over (\\k -> v_(k * (k % 3) / (if k % 3 = 2 then 2 else 1) % n + 1))",
        "over (\\k -> [| 1 / 2, 1 / 4, 3 |]_(k % 3 + 1) * v_k + nth (k % 2 + 1) [1.0, 5.0])",
        "over (\\k -> round (v_k * 3) + quotient k 3 + abs (modulo (- k) 5 - 2))",
        "def steps k m := if k = 1 then m else steps (if isEven k then quotient k 2 else 3 * k + 1) (m + 1)\nover (\\k -> steps k 0)",
        "def go k total := if k = 0 then total else go (k - 1) (total + v_k)\nover (\\k -> go (k % 9) 0)",
        "def go k s := if k = 0 then 1.0 + contract (+) (generateTensor (\\[j] -> s * j) [100])~_j else go (k - 1) (s + 1.0)\n\
         over (\\k -> go (k % 50 + 3) 0.0)",
        "over (\\k -> let go m s := if m = 0 then contract max (s * A_2)~_j else go (m - 1) (s + 0.5) in go (k % 3) 1.0)",
        "def go (a, b) := if b = 0 then (a, a > 3) else go (b, a % b)\nover (\\k -> let (g, big) := go (k, 360) in if big then g else 0)",
        "def outer p s := if p = 0 then s else inner p p s\n\
         def inner p q s := if q = 0 then outer (p - 1) s else inner p (q - 1) (s + p * q)\nover (\\k -> outer (k % 6) 0)",
        "over (\\k -> sum (map (\\j -> v_j * k) [1..k % 40]))",
        "over (\\k -> foldl (\\s j -> 0.5 * s + j) v_k [1..100] + maximum [v_k, 0.5, - v_k])",
        "over (\\k -> A_(k % 70 + 1)~j . A_(k % 3 + 1)_j)",
        "over (\\k -> contract max (generateTensor (\\[j] -> if j = k then 0 else v_j) [99])~_j)",
        "def turn k %s := if k = 0 then s else turn (k - 1) [| s_2, s_1 + s_2 |]\ntensorMap (\\k -> turn k [| 0.0, 1.0 |]) (ks % 9)_p",
        "tensorMap (\\x -> [| x, 1 |]~j * [| 2, x |]_k) v_p",
        "over (\\k -> match k % 3 as integer with | #0 -> 1.5 | #1 -> v_k | _ -> 0)",
        "lambdify [x, y] [| x^2 * y, x - y / 2 |]~j v_p ks_p",
        "def late := sum (map length [[1], [2, 3], take 400 nats])\nover (\\k -> if k = 4321 then late else k)",
        "def endless := endless + 1\nover (\\k -> if k < 0 then endless else k)",
        "contract (\\$a $b -> a / 2 - b) A_p~_q",
        "let w := v * v in (w_(1, n - 2))_k + (w_(3, n))_k * 2 - 1",
        "foldl (\\(x, u) _ -> let w := u - 0.5 * x in seq (isTensor w) (x + 0.5 * w, w)) (v, v) [1..40]",
    ];
    for program in programs {
        let explanation = explained(program);
        let is_own = |line: &str| {
            ["Cranelift kernel", "kernel at each point"].iter().any(|way| line.contains(way))
                && !(1..=5).any(|k| line.starts_with(&format!("a.egi:{k}:")))
        };
        assert!(explanation.lines().any(is_own) && !explanation.contains("VM"), "{program}\n{explanation}");
    }
}

#[test]
fn what_stays_in_the_vm_is_right_and_says_why() {
    let programs = [
        (
            "def fib k := if k < 2 then k else fib (k - 1) + fib (k - 2)\nover (\\k -> fib (k % 5))",
            "recursion",
        ),
        ("over (\\k -> S.length (show k))", "`show`"),
        ("over (\\k -> k / 3)", "exact results"),
        ("over (\\k -> k * x)", "not a real number"),
        ("over (\\k -> k^7)", "big integer"),
        ("over (\\k -> k^7) * 0.5 + v", "big integer"),
        ("contract (*) (ks + 1)~_k", "big integer"),
    ];
    for (program, reason) in programs {
        let explanation = explained(program);
        assert!(
            explanation.lines().any(|line| line.contains("VM") && line.contains(reason)),
            "{program}\n{explanation}"
        );
    }
}

#[test]
fn products_are_known_by_their_form_and_not_by_name() {
    let product = explained("def times %s %t := sum (contract (t * s))\ntimes A_p~k A_q_k");
    assert!(product.contains("GEMM 70×80 by 80×70"), "{product}");
    let shortest = explained("contract (\\$a $b -> if a < b then a else b) (A_p~k + A_q_k)");
    assert!(shortest.contains("GEMM over (min, add)"), "{shortest}");
    let chain = explained("A_p~k . A_q_k . A~q~m . (A_1)_m");
    assert!(chain.contains("4 factors, as (1 (2 (3 4)))"), "{chain}");
}

#[test]
fn integers_go_to_gemm_only_where_it_cannot_round() {
    // Sums of 32 terms, each near the product of the two bounds.
    let product = |left: &str, right: &str| {
        explained(&format!(
            "def near top := generateTensor (\\[p, q] -> top - sign top * (p * q % 7)) [40, 32]\n\
             def sign x := if x < 0 then -1 else 1\n\
             (near ({left}))_p~k . (near ({right}))_q_k"
        ))
    };
    for (left, right) in [("9", "-9"), ("2^24", "2^24"), ("- (2^24)", "2^24"), ("9", "9.5")] {
        assert!(product(left, right).contains("GEMM 40×32 by 32×40"), "{left}, {right}");
    }
    for (left, right) in [("2^24 + 1", "2^24"), ("- (2^27)", "2^27"), ("2^62", "2^62"), ("2^70", "9")] {
        assert!(!product(left, right).contains("GEMM"), "{left}, {right}");
    }
}

#[test]
fn a_product_of_integers_may_be_of_any_views() {
    let cube = "def T := generateTensor (\\[a, b, c] -> (a * a + 3 * b * c) % 11 - 5) [30, 30, 30]\n";
    for product in [
        "T_7_p~k . T_k_q_3",
        "T_p_p~k . T_q_k_q",
        "T_(3, 22)_4~k . T_k_(9, 28)_2",
        "T_b_p~k . T_k_b_q",
        "T~k_p~m . T_m_k_q",
        "T_p_2~k . (0.5 * T)_k_q_9",
    ] {
        assert!(explained(&format!("{cube}{product}")).contains("GEMM"), "{product}");
    }
}

#[test]
fn a_spare_buffer_is_overwritten_unless_it_is_read_at_other_places() {
    let program = |second: &str| {
        let first = "withSymbols [p, q, k] (generateTensor (\\[p, k] -> 1.0 * (p % 5 + k)) [600, 8])";
        format!(
            "def square := {first}\ndef f %B := B_p_q + 2.0 * {second}\n(f (square_p~k . (square + 1.0)_q_k))_3_9"
        )
    };
    let (own, transposed) = (run("auto", &program("B_p_q")), run("auto", &program("B_q_p")));
    assert_eq!((own.0.as_str(), transposed.0.as_str()), ("1836.0\n", "1852.0\n"));
    assert!(own.1.contains("in place") && !transposed.1.contains("in place"), "{}{}", own.1, transposed.1);
}

#[test]
fn an_error_in_a_fused_kernel_has_the_place_of_its_cause() {
    let program =
        format!("{DEFINITIONS}def f $k := quotient 100 (k - 100)\ncontract (+) (2.0 * f ks + v)~_k\n");
    let message = Folder::with(&[("a.egi", &program)]).run(&["run", "a.egi"]).failure();
    assert!(message.contains("division by zero") && message.contains("a.egi:7:13"), "{message}");
}

#[test]
fn an_error_is_found_in_a_table_that_is_too_large_to_store() {
    let program =
        format!("{DEFINITIONS}def far $p $q := v_(p * q + 1)\ncontract (+) (2.0 * far ks~_p ks~_q)\n");
    let message =
        Folder::with(&[("a.egi", &program)]).run(&["run", "--max-memory", "100M", "a.egi"]).failure();
    assert!(message.contains("out of range") && message.contains("a.egi:7:18"), "{message}");
}

#[test]
fn sums_have_the_same_bits_on_any_number_of_threads() {
    let program = "def B := generateTensor (\\[p, q] -> sin (0.1 * p * q)) [300, 300]\nB~p~q . B_p_q\n(B~p_k . B~k_q)_7";
    let folder = Folder::with(&[("a.egi", program)]);
    let [one, two, five] =
        ["1", "2", "5"].map(|threads| folder.run(&["run", "--threads", threads, "a.egi"]).success());
    assert_eq!([&one, &one], [&two, &five]);
}

#[test]
fn narrower_vectors_give_the_same_components_and_an_unknown_level_is_refused() {
    let program = format!("{DEFINITIONS}over (\\k -> exp v_k / sqrt (1.0 + ks_(n + 1 - k)))\n");
    let folder = Folder::with(&[("a.egi", &program)]);
    let at_level = |level: &str| {
        let mut command = folder.command(&["run", "a.egi"]);
        command.env("EGIC_ISA", level);
        finish(command, "")
    };
    let expected = folder.run(&["run", "--jit", "off", "a.egi"]).success();
    for level in ["", "avx512", "avx2", "portable"] {
        assert!(at_level(level).success() == expected, "{level}");
    }
    assert_eq!(
        at_level("sse").failure(),
        "error: EGIC_ISA is `sse`, but must be `avx512`, `avx2` or `portable`\n"
    );
}

#[test]
fn two_slices_that_make_an_outer_product_warn_in_every_mode() {
    let warns = |jit, program| run(jit, program).1.contains("two slices make an outer product");
    for jit in ["off", "auto", "always"] {
        for program in [
            "tensorShape (v_(2, 4) - v_(1, 3))",
            "tensorShape (v_(2, 400) - v_(1, 399))",
            "over (\\k -> (v_(k % 9 + 1, k % 9 + 2) * v_(1, 2))_1_2)",
        ] {
            assert!(warns(jit, program), "--jit {jit}: {program}");
        }
        for program in [
            "let w := v_(2, 4) in w_p - w_q",
            "let w := v_(2, 4) in w * w",
            "(v_(2, 4))_p - (v_(1, 3))_p",
            "v_(2, 4) !* v_(1, 3)",
            "A_(1, 2)_(3, 4) * 2",
        ] {
            assert!(!warns(jit, program), "--jit {jit}: {program}");
        }
    }
}
