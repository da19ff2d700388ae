//! A random formula and its derivative give the numbers that plain floats give, at points of any sign.

use egic_algebra::Elementary::{self, *};
use egic_algebra::{Archive, Error, Expr, Op, Written, lower};
use num_rational::BigRational;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

use crate::symbol;

const SYMBOLS: [&str; 2] = ["x", "y"];

#[derive(Clone, Debug)]
enum Tree {
    Symbol(usize),
    Fraction(i64, i64),
    Decimal(f64),
    Call(Elementary, Box<Tree>),
    Power(Box<Tree>, (i64, i64)),
    Binary(Op, Box<Tree>, Box<Tree>),
}

fn fraction(top: i64, bottom: i64) -> Written {
    Expr::from(BigRational::new(top.into(), bottom.into())).into()
}

impl Tree {
    fn build(&self) -> Result<Written, Error> {
        match self {
            Tree::Symbol(k) => Ok(symbol(SYMBOLS[*k]).into()),
            Tree::Fraction(top, bottom) => Ok(fraction(*top, *bottom)),
            Tree::Decimal(x) => Ok(Written::decimal(*x)),
            Tree::Call(function, u) => Written::apply(Op::Call(*function), &[u.build()?]),
            Tree::Power(u, (top, bottom)) => Written::apply(Op::Pow, &[u.build()?, fraction(*top, *bottom)]),
            Tree::Binary(op, a, b) => Written::apply(*op, &[a.build()?, b.build()?]),
        }
    }

    /// The value and its derivative by the first symbol, with each result scaled by `noise`. Both are NaN if any part
    /// is not finite, or is at a corner.
    fn at(&self, point: [f64; 2], noise: &mut impl FnMut() -> f64) -> [f64; 2] {
        let is_corner = |gap: f64| gap.abs() < 1e-6;
        let result = match self {
            Tree::Symbol(k) => [point[*k], f64::from(*k == 0)],
            Tree::Fraction(top, bottom) => [*top as f64 / *bottom as f64, 0.0],
            Tree::Decimal(x) => [*x, 0.0],
            Tree::Call(function, u) => {
                let [u, du] = u.at(point, noise);
                let slope = match function {
                    _ if is_corner(u) => f64::NAN,
                    Exp => u.exp(),
                    Log => u.recip(),
                    Sin => u.cos(),
                    Cos => -u.sin(),
                    Tanh => u.cosh().powi(-2),
                    Atan => (1.0 + u * u).recip(),
                    Asinh => (1.0 + u * u).sqrt().recip(),
                    Sqrt => 0.5 / u.sqrt(),
                    _ => u.signum(),
                };
                [function.of_float(u), slope * du]
            }
            Tree::Power(u, (top, bottom)) => {
                let ([u, du], n) = (u.at(point, noise), *top as f64 / *bottom as f64);
                if is_corner(u) { [f64::NAN; 2] } else { [u.powf(n), n * u.powf(n - 1.0) * du] }
            }
            Tree::Binary(op, a, b) => {
                let ([a, da], [b, db]) = (a.at(point, noise), b.at(point, noise));
                match op {
                    Op::Add => [a + b, da + db],
                    Op::Sub => [a - b, da - db],
                    Op::Mul => [a * b, da * b * noise() + a * db],
                    Op::Div if !is_corner(b) => [a / b, (da * b * noise() - a * db) / (b * b)],
                    Op::Max if (a - b).abs() >= 1e-6 => [[b, db], [a, da]][usize::from(a > b)],
                    _ => [f64::NAN; 2],
                }
            }
        };
        if result.iter().all(|x| x.abs() < 1e100) { result.map(|x| x * noise()) } else { [f64::NAN; 2] }
    }

    /// The same, where rounding hardly changes it.
    fn reliably_at(&self, point: [f64; 2]) -> [Option<f64>; 2] {
        let (plain, mut state) = (self.at(point, &mut || 1.0), 0.1f64);
        let mut noise = || {
            state = (state + 0.618_034).fract();
            1.0 + (state - 0.5) * 4e-15
        };
        let disturbed = [(); 4].map(|()| self.at(point, &mut noise));
        let is_steady = |k: usize| disturbed.iter().all(|own| (own[k] / plain[k] - 1.0).abs() < 1e-11);
        [0, 1].map(|k| is_steady(k).then_some(plain[k]))
    }
}

fn formula() -> impl Strategy<Value = Tree> {
    let symbols = || (0..2usize).prop_map(Tree::Symbol);
    let number = prop_oneof![
        3 => (1..10i64, 1..4i64).prop_map(|(top, bottom)| Tree::Fraction(top, bottom)),
        1 => (1..400).prop_map(|n| Tree::Decimal(f64::from(n) / 100.0)),
    ]
    .boxed();
    symbols().prop_recursive(4, 24, 2, move |inner| {
        let functions = select(vec![Exp, Log, Sin, Cos, Tanh, Atan, Asinh, Sqrt, Abs]);
        let exponents =
            select(vec![(2, 1), (3, 1), (6, 1), (-1, 1), (-2, 1), (1, 2), (2, 3), (3, 2), (5, 4)]);
        let (ops, other) = (
            select(vec![Op::Add, Op::Sub, Op::Mul, Op::Div, Op::Max]),
            prop_oneof![inner.clone(), number.clone()],
        );
        prop_oneof![
            (functions, inner.clone()).prop_map(|(function, u)| Tree::Call(function, u.into())),
            (inner.clone(), exponents).prop_map(|(u, n)| Tree::Power(u.into(), n)),
            (ops, inner, other).prop_map(|(op, a, b)| Tree::Binary(op, a.into(), b.into())),
        ]
    })
}

/// Peaks, or high powers, about different centres.
fn long_sum() -> impl Strategy<Value = Tree> {
    let binary = |op, a: Tree, b: Tree| Tree::Binary(op, a.into(), b.into());
    let term = (1..40i64, 0..24i64).prop_map(move |(centre, count)| {
        let offset = binary(Op::Sub, Tree::Symbol(0), Tree::Fraction(centre, 4));
        let peak = binary(Op::Add, Tree::Power(offset.clone().into(), (2, 1)), Tree::Fraction(1, 1));
        if count < 12 { Tree::Power(peak.into(), (-1, 1)) } else { Tree::Power(offset.into(), (count, 1)) }
    });
    prop::collection::vec(term, 5..20)
        .prop_map(move |terms| terms.into_iter().reduce(|a, b| binary(Op::Add, a, b)).unwrap())
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(14), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_formula_gives_the_number_that_it_says(
        tree in prop_oneof![9 => formula(), 1 => long_sum()],
        point in [-6.0..6.0, -6.0..6.0],
    ) {
        let (expected, symbols) = (tree.reliably_at(point), SYMBOLS.map(symbol));
        prop_assume!(expected[0].is_some());
        let value = tree.build()?;
        let slope = Written::apply(Op::Derivative, &[value.clone(), symbols[0].clone().into()])?;
        let values = [value, slope];
        let stored = Archive::of(&values)?.restore()?;
        for ((own, stored), expected) in values.iter().zip(&stored).zip(expected) {
            let Some(expected) = expected else { continue };
            let pairs = symbols.iter().zip(point).flat_map(|(old, x)| [old.clone().into(), Written::decimal(x)]);
            let substituted = Written::apply(Op::Substitute, &Vec::from_iter([own.clone()].into_iter().chain(pairs)))?;
            for (how, formula) in [("as made", own), ("restored", stored), ("substituted", &substituted)] {
                let found = lower(std::slice::from_ref(formula), &symbols)?.eval(&point)[0];
                prop_assert!((found / expected - 1.0).abs() < 1e-9, "{how}: {found} for {expected}");
            }
        }
    }
}
