//! Each limit of the algebra, at it and past it, under a cap on memory and on processor time.

use crate::limits::{capped, gives, refused};

/// Defines `long`, which has 2²² terms.
const LONG: &str = "def long := (x^(2^22) - 1) / (x - 1)\n";

#[test]
fn bits_of_an_integer() {
    const TOP: &str = "def top := 2^(2^26 - 1)\n";
    gives(
        &format!("{TOP}((top + (top - 1)) % 7, top / 2 * 2 % 7, top / 3 * 3 % 7, 1 / top > 0)"),
        "(1, 1, 1, True)",
    );
    let past = [
        "top + top",
        "- top - top",
        "top * 2",
        "(top / 2 + top / 4) * 3",
        "top * top",
        "top / (1 / 2)",
        "1 / top / 2",
    ];
    for program in past.into_iter().chain(["2^(2^26)", "2^(10^15)", "(1 / 3)^(10^30)", "9^(9^9)"]) {
        refused(&[], &format!("{TOP}{program}"), "67108864 bits");
    }
}

#[test]
fn a_huge_factorial_is_not_begun() {
    gives("(fact 100000 % 100003, perm 2 1, perm (-3) 2)", "(50001, 2, 12)");
    for program in ["fact 3400000", "fact (10^30)", "perm (10^30) (10^6)", "comb (10^9) (10^8)"] {
        refused(&[], program, "67108864 bits");
    }
}

#[test]
fn terms() {
    gives(&format!("{LONG}isRational (long + y * long)"), "False");
    refused(&[], &format!("{LONG}isRational (long + y * long + z)"), "8388608 terms");
    refused(&[], "(a + b + c + d + f + g + h + 1)^1000", "8388608 terms");
    refused(&[], "(cos x)^(2^25)", "8388608 terms");
}

#[test]
fn pairs_of_terms_in_a_product() {
    refused(&[], "def long := (x^100000 - 1) / (x - 1)\nlong * (long + 1)", "8589934592 pairs of terms");
}

#[test]
fn exponents() {
    gives("(x^(2^29), ∂/∂ (x^(1 - 2^29)) x)", "(x^536870912, -536870911 / x^536870912)");
    for program in ["x^(2^29 + 1)", "x^(2^29) * (x + 1)", "∂/∂ (x^(- (2^29))) x", "x^(10^15)", "x^(10^30)"]
    {
        refused(&[], program, "exponent is too large");
    }
}

#[test]
fn degree_of_a_divisor() {
    gives("1 / (x^(2^22) + 1)", "1 / (x^4194304 + 1)");
    refused(&[], "1 / (x^(2^22 + 1) + 1)", "degree is too large");
}

#[test]
fn coefficients() {
    gives("coefficient ((2 * x)^(2^26 - 1) / x^(2^26 - 2)) x 1 % 7", "1");
    for program in
        ["(2 * x)^(2^26)", "(3 * x)^(2^26 - 1)", "(x / 2)^(2^26)", "(2^(2^25) * x) * (2^(2^25) * y)"]
    {
        refused(&[], program, "67108864 bits");
    }
    refused(&[], "(x + 1)^70000", "fewer with long coefficients");
}

#[test]
fn roots() {
    gives("(rt (2^28) x)^(2^28)", "x");
    refused(&[], "rt (2^28 + 1) x", "index of the root is too large");
    refused(&[], "rt (2^28) x * rt 3 x", "index of the root is too large");
    gives("((rtu 4096)^4095 * rtu 4096, (rtu 4095)^4094 * rtu 4095)", "(1, 1)");
    refused(&[], "rtu 4097", "from 1 to 4096");
    gives("def n := 3^(2^18) + 2\n(sqrt n)^2 = n", "True");
}

#[test]
fn order_of_a_derivative() {
    let derived = |order| {
        format!("def f := function (x)\nlengthString (show (foldl (\\u _ -> ∂/∂ u x) f [1..{order}]))")
    };
    gives(&derived(4096), "8193");
    refused(&[], &derived(4097), "the limit is 4096");
}

#[test]
fn precision_of_constants() {
    gives("sqrt (2^10000 + 1) > 2^5000", "True");
    refused(&[], "sqrt (2^11000 + 1) > 2^5500", "too close to be ordered");
}

#[test]
fn length_of_a_text() {
    let doubled = |times: u32, last: &str| {
        format!("lengthString (show (foldl (\\u _ -> h u u) {} [1..{times}] + {last}))", "x".repeat(251))
    };
    gives(&doubled(20, "abcd"), "268435456");
    refused(&[], &doubled(20, "abcde"), "too long to print");
    refused(&[], &doubled(200, "a"), "too long to print");
}

#[test]
fn nesting_of_atoms_has_no_limit_but_memory() {
    let nested = |step: &str| format!("foldl (\\u _ -> {step}) x [1..30000]");
    gives(&format!("lengthString (show ({}))", nested("a_u")), "119999");
    gives(&format!("{} = x + 30000", nested("`(u + 1)")), "True");
    gives(&format!("containSymbol y (substitute [(x, y)] ({}))", nested("sqrt (u + 1)")), "True");
    gives("let u := x + 1 in foldl (\\v _ -> 1 / v) u [1..100000] - u", "0");
    refused(&["--max-memory", "100M"], "foldl (\\u _ -> h u) x [1..]", "memory");
}

#[test]
fn an_expansion_heeds_the_memory_limit() {
    let limit = ["--max-memory", "100M"];
    refused(&limit, "isRational ((a + b + c + d + f + 1)^50)", "memory");
    let wide =
        "def long := (x^100000 - 1) / (x - 1)\nisRational (long * product (map (\\k -> y_k) [1..2000]))";
    refused(&limit, wide, "memory");
}

#[test]
fn atoms_and_remembered_results_do_not_pile_up() {
    let flat = |program: &str| capped(&["--max-memory", "60M"], program).success();
    assert_eq!(
        flat("sum (map (\\k -> withSymbols [s] ∂/∂ (h (s + k) + k * x) x) [1..100000])"),
        "5000050000\n"
    );
    let long_coefficients = "def u := (x + y + 1)^3\n\
        length (filter (\\k -> isRational ((u * (2^200000 + k)) * (u + 1))) [1..600])";
    assert_eq!(flat(long_coefficients), "0\n");
}
