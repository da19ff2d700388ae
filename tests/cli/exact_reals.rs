//! Exact numbers that a kernel computes in floats, beside what the VM makes of them.

use crate::support::Folder;

/// The components of a formula of `k` as floats, and the explanation.
fn table(jit: &str, formula: &str) -> (Vec<f64>, String) {
    let program = format!("generateTensor (\\[k] -> 1.0 * ({formula})) [240]");
    let outcome = Folder::with(&[("a.egi", &program)]).run(&["run", "--explain", "--jit", jit, "a.egi"]);
    let explanation = outcome.errors.clone();
    let output = outcome.success();
    let components = output.trim().trim_matches(['[', '|', ']']).split(',');
    (components.map(|x| x.trim().parse().unwrap()).collect(), explanation)
}

/// Whether kernels alone computed a formula, whose values must be those of the VM.
#[track_caller]
fn is_compiled(formula: &str) -> bool {
    let ((found, explanation), (expected, _)) = (table("always", formula), table("off", formula));
    assert_eq!(found.len(), expected.len(), "{formula}");
    for (k, (x, y)) in (1..).zip(found.iter().zip(expected)) {
        assert!((x - y).abs() <= 2e-13 * y.abs(), "{formula} at {k} is {x:e}, not {y:e}");
    }
    explanation.contains("Cranelift kernel") && !explanation.contains("VM")
}

#[test]
fn multiples_of_pi_are_reduced_exactly() {
    for formula in [
        "sin (π * k)",
        "cos (π * k / 2)",
        "sin (2 * π * k / 240)",
        "cos (π * (k + 10^12) / 7)",
        "sin (π / 3 - k * π / 12)",
        "tan (π * k / 5)",
        "cos (if k < 9 then 0 else - π * k / 6)",
        "sin (π * k / 6) - 1 / 2",
        "sin (π * k / 12) - cos (π * k / 12)",
        "sin (π * k / 24) * sin (π * k / 10)",
        "1 / 2 - cos (2 * π * k / 240) / 2",
        "21 / 50 - cos (2 * π * k / 240) / 2 + 2 / 25 * cos (4 * π * k / 240)",
        "if sin (π * k / 2) > 0.0 then 1 else 0",
        "if cos (π * k / 3) >= 0.5 then 1 else 0",
    ] {
        assert!(is_compiled(formula), "{formula}");
    }
}

#[test]
fn differences_keep_their_digits() {
    for formula in [
        "sqrt (k^2 + 10^14) - 10^7",
        "sqrt (k + 1) - sqrt k",
        "sqrt k - 3",
        "sqrt k / 7 - sqrt (k + 7) / 5 + 13 / 35",
        "exp ((k - 9) / 50) / 3 + 1 / 7 - 10 / 21",
        "1 - cos (k / 10^5)",
        "exp (k / 10^9) - 1",
        "log (k + 10^8 + 1) - log (k + 10^8)",
        "π * k / 113 - 355 * k / 113^2",
        "2^k - (2^k - 1)",
        "exp (- ((k - 120) / 30)^2) / sqrt (2 * π)",
        "(k * 10^16 + 1) / 3",
    ] {
        assert!(is_compiled(formula), "{formula}");
    }
}

#[test]
fn what_floats_cannot_settle_is_done_exactly() {
    for formula in [
        "sqrt (2 * k) * sqrt 2 - 2 * sqrt k",
        "(sqrt k + 10^40) - 10^40",
        "(sin (π * k / 7))^2 + (cos (π * k / 7))^2 - 1",
    ] {
        assert!(!is_compiled(formula), "{formula}");
    }
}
