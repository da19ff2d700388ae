//! The elementary functions, beside the platform's and in kernels.

use egic_ir::{Binary, Graph, NodeId, Type, Unary};

use super::{Dice, options};
use crate::nest::{Data, Input, Nest, Output, Target};
use crate::run::run;
use egic_ir::math::{self, Family, Function};

type Plain = fn(f64) -> f64;

/// Rust's own inverse hyperbolic functions lose digits, so those are written out with care.
const FUNCTIONS: [(Function, Plain); 21] = [
    (Function::Expm1, f64::exp_m1),
    (Function::Log1p, f64::ln_1p),
    (Function::Erf, egic_special::erf),
    (Function::Erfc, egic_special::erfc),
    (Function::Gamma, egic_special::gamma),
    (Function::LogGamma, egic_special::log_gamma),
    (Function::Cbrt, f64::cbrt),
    (Function::Exp, f64::exp),
    (Function::Log, f64::ln),
    (Function::Sin, f64::sin),
    (Function::Cos, f64::cos),
    (Function::Tan, f64::tan),
    (Function::Asin, f64::asin),
    (Function::Acos, f64::acos),
    (Function::Atan, f64::atan),
    (Function::Sinh, f64::sinh),
    (Function::Cosh, f64::cosh),
    (Function::Tanh, f64::tanh),
    (Function::Asinh, |x| match x.abs() {
        a if a > 1e100 => (a.ln() + std::f64::consts::LN_2).copysign(x),
        a => (a + a * a / (1.0 + a.hypot(1.0))).ln_1p().copysign(x),
    }),
    (Function::Acosh, |x| match x - 1.0 {
        _ if x < 1.0 => f64::NAN,
        t if t > 1e100 => x.ln() + std::f64::consts::LN_2,
        t => (t + (t * (t + 2.0)).sqrt()).ln_1p(),
    }),
    (Function::Atanh, |x| match x.abs() {
        a if a > 1.0 => f64::NAN,
        a => (0.5 * (2.0 * a / (1.0 - a)).ln_1p()).copysign(x),
    }),
];

fn arguments(seed: u64) -> Vec<f64> {
    let mut dice = Dice::new(seed);
    let mut all =
        vec![0.0, 1.0, 0.5, 2.0, f64::NAN, f64::INFINITY, f64::MAX, f64::MIN_POSITIVE, 5e-324, 709.7, 745.0];
    for _ in 0..4000 {
        let near_one = 1.0 + dice.between(-1.0, 1.0) * dice.between(-50.0, 0.0).exp2();
        let right_angles = dice.below(1 << 20) as f64 * std::f64::consts::FRAC_PI_2;
        let [small, large] = [2.0, 800.0].map(|bound| dice.between(0.0, bound));
        all.extend([near_one, right_angles, small, large, dice.between(-1074.0, 1024.0).exp2()]);
        all.push(dice.between(-40.0, 40.0).exp2());
    }
    all.iter().flat_map(|&x| [x, -x]).collect()
}

/// The floats between two, counting opposite signs and a lone NaN as very many.
fn ulps(x: f64, y: f64) -> u64 {
    if x.is_nan() && y.is_nan() { 0 } else { x.to_bits().abs_diff(y.to_bits()) }
}

fn in_kernel(xs: &[f64], ys: &[f64], apply: impl Fn(&mut Graph, NodeId, NodeId) -> NodeId) -> Vec<f64> {
    let mut graph = Graph::new();
    let (at, shape) = (graph.axis(0), &[xs.len()]);
    let [x, y] = [0, 1].map(|input| graph.load(input, Type::Float, &[at]));
    let targets = &[Target { node: apply(&mut graph, x, y), offset: 0 }];
    let nest = Nest {
        graph: &graph,
        arguments: &[],
        extents: shape,
        strides: &[1],
        reduced: &[],
        fold: None,
        targets,
    };
    let inputs = [xs, ys].map(|cells| Input { data: Data::Floats(cells), offset: 0, shape, strides: &[1] });
    let mut results = vec![0.0; xs.len()];
    run(&nest, &inputs, Output::Floats(&mut results), options(true)).unwrap();
    results
}

#[test]
fn functions_are_within_four_ulp_and_the_same_in_kernels() {
    let xs = arguments(1);
    for (function, platform) in FUNCTIONS {
        let wide = in_kernel(&xs, &xs, |graph, x, _| graph.unary(Unary::Math(function), x));
        for (&x, wide) in xs.iter().zip(wide) {
            let (own, expected) = (function.apply(x), platform(x));
            assert!(ulps(own, expected) <= 4, "{function:?}({x:e}) is {own:e}, not {expected:e}");
            assert_eq!(ulps(own, wide), 0, "{function:?}({x:e})");
        }
    }
}

#[test]
fn functions_of_two_floats_are_too() {
    type Two = fn(f64, f64) -> f64;
    let (mut xs, mut ys) = (arguments(2), arguments(3));
    ys.rotate_left(3);
    let special = xs[..22].to_vec();
    xs.extend(special.iter().flat_map(|&x| [x; 22]));
    ys.extend(special.repeat(22));
    let functions: [(Binary, Two, Two); 2] =
        [(Binary::Pow, math::pow, f64::powf), (Binary::Atan2, math::atan2, f64::atan2)];
    for (op, own, platform) in functions {
        let wide = in_kernel(&xs, &ys, |graph, x, y| graph.binary(op, x, y));
        for ((&x, &y), wide) in xs.iter().zip(&ys).zip(wide) {
            let (own, expected) = (own(x, y), platform(x, y));
            assert!(ulps(own, expected) <= 4, "{op:?}({x:e}, {y:e}) is {own:e}, not {expected:e}");
            assert_eq!(ulps(own, wide), 0, "{op:?}({x:e}, {y:e})");
        }
    }
}

#[test]
fn families_are_the_same_in_kernels() {
    let xs = &arguments(4)[..2000];
    let orders: Vec<f64> =
        [0.0, 1.0, -3.0, 12.0, 0.5, f64::NAN, 1e30].into_iter().cycle().take(xs.len()).collect();
    for family in [Family::BesselJ, Family::BesselY, Family::Polygamma] {
        let wide = in_kernel(&orders, xs, |graph, n, x| graph.binary(Binary::Family(family), n, x));
        for ((&n, &x), wide) in orders.iter().zip(xs).zip(wide) {
            assert_eq!(ulps(family.apply(n, x), wide), 0, "{family:?}({n}, {x:e})");
            assert!(wide.is_nan() || [0.0, 1.0, -3.0, 12.0].contains(&n), "{family:?}({n}, {x:e})");
        }
    }
}
