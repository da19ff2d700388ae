//! The elementary functions of a complex float, with the branch cuts of C99. The inverse ones follow Kahan's
//! "Branch Cuts for Complex Elementary Functions".

use egic_algebra::{Elementary, Formula, Special, Step};

use super::{Z, abs, add, div, mul, special, sub};
use crate::number::{MAX_MULTIPLIED_EXPONENT, power_chain};
use crate::tensor::elimination::{Arithmetic, Immediate};

/// From this size, the hyperbolic tangent of a real part is 1 to the last bit.
const FLAT_TANH: f64 = 22.0;

/// An exponential beyond this is taken in two factors, since its product with a cosine may be finite where it is not.
const LARGE_EXPONENT: f64 = 700.0;

/// Arithmetic with the functions of real floats.
pub trait Functions: Arithmetic {
    fn call(&mut self, function: Elementary, x: Self::Float) -> Self::Float;
    /// A special function that [`special()`] does not make of other operations. One of one argument takes `x`.
    fn special(&mut self, function: Special, first: Self::Float, x: Self::Float) -> Self::Float;
    /// The angle of the point `(x, y)`.
    fn angle(&mut self, y: Self::Float, x: Self::Float) -> Self::Float;
    fn power(&mut self, x: Self::Float, y: Self::Float) -> Self::Float;
    /// The greater or the lesser, or NaN if either is.
    fn extremum(&mut self, is_greater: bool, x: Self::Float, y: Self::Float) -> Self::Float;
}

impl Functions for Immediate {
    fn call(&mut self, function: Elementary, x: f64) -> f64 {
        function.of_float(x)
    }

    fn special(&mut self, function: Special, first: f64, x: f64) -> f64 {
        function.of_floats(first, x)
    }

    fn angle(&mut self, y: f64, x: f64) -> f64 {
        y.atan2(x)
    }

    fn power(&mut self, x: f64, y: f64) -> f64 {
        x.powf(y)
    }

    fn extremum(&mut self, is_greater: bool, x: f64, y: f64) -> f64 {
        if x.is_nan() || (if is_greater { x > y } else { x < y }) { x } else { y }
    }
}

type Pair<A> = [<A as Arithmetic>::Float; 2];

pub(super) fn scaled<A: Arithmetic>(a: &mut A, factor: f64, x: A::Float) -> A::Float {
    let factor = a.constant(factor);
    a.product(factor, x)
}

/// `size` with the sign of `x`, which a zero has too.
fn with_sign_of<A: Arithmetic>(a: &mut A, x: A::Float, size: A::Float) -> A::Float {
    let [zero, one] = [0.0, 1.0].map(|own| a.constant(own));
    let (reciprocal, opposite) = (a.quotient(one, x), a.negated(size));
    let witness = a.sum(x, reciprocal);
    a.if_at_most(witness, zero, opposite, size)
}

/// `yes` if `x` is zero, and else `no`.
pub(super) fn if_zero<A: Arithmetic>(a: &mut A, x: A::Float, yes: A::Float, no: A::Float) -> A::Float {
    let (size, zero) = (a.magnitude(x), a.constant(0.0));
    a.if_at_most(size, zero, yes, no)
}

/// `x y + u v`, or with `subtracts` their difference.
pub(super) fn products<A: Arithmetic>(
    a: &mut A,
    [x, y]: Pair<A>,
    subtracts: bool,
    [u, v]: Pair<A>,
) -> A::Float {
    let (first, second) = (a.product(x, y), a.product(u, v));
    if subtracts { a.difference(first, second) } else { a.sum(first, second) }
}

/// The product of a size, which may be infinite, and a sine, which is exact where it is zero.
pub(super) fn times_sine<A: Arithmetic>(a: &mut A, size: A::Float, sine: A::Float) -> A::Float {
    let (plain, most) = (a.product(size, sine), a.constant(f64::MAX));
    let (magnitude, signed_zero) = (a.magnitude(size), if_zero(a, sine, sine, plain));
    a.if_at_most(magnitude, most, plain, signed_zero)
}

fn polar<A: Functions>(a: &mut A, size: A::Float, angle: A::Float) -> Pair<A> {
    let [cos, sin] = [Elementary::Cos, Elementary::Sin].map(|function| a.call(function, angle));
    [a.product(size, cos), times_sine(a, size, sin)]
}

/// The angle `y`, or zero if it is not finite and `reach` is +∞, where the result is the same at all angles.
fn unless_lost<A: Arithmetic>(a: &mut A, reach: A::Float, y: A::Float) -> A::Float {
    let ([zero, most, infinity], size) =
        ([0.0, f64::MAX, f64::INFINITY].map(|own| a.constant(own)), a.magnitude(y));
    let signed = with_sign_of(a, y, zero);
    let finite = a.if_at_most(size, most, y, signed);
    a.if_at_most(infinity, reach, finite, y)
}

fn exp<A: Functions>(a: &mut A, [x, y]: Pair<A>) -> Pair<A> {
    let [large, grown, one] = [LARGE_EXPONENT, LARGE_EXPONENT.exp(), 1.0].map(|own| a.constant(own));
    let (rest, opposite) = (a.difference(x, large), a.negated(x));
    let (exponent, factor) = (a.if_at_most(x, large, x, rest), a.if_at_most(x, large, one, grown));
    let (size, angle) = (a.call(Elementary::Exp, exponent), unless_lost(a, opposite, y));
    polar(a, size, angle).map(|own| a.product(own, factor))
}

pub(super) fn log<A: Functions>(a: &mut A, [x, y]: Pair<A>) -> Pair<A> {
    let (size, [width, height], [one, quarter]) =
        (abs(a, Z::new(x, y)), [x, y].map(|own| a.magnitude(own)), [1.0, 0.25].map(|own| a.constant(own)));
    // Near the unit circle, the size has lost the digits that its logarithm needs.
    let [longer, shorter] = [true, false].map(|is_greater| a.extremum(is_greater, width, height));
    let sides = [a.difference(longer, one), a.sum(longer, one)];
    let excess = products(a, sides, false, [shorter, shorter]);
    let (twice, far, distance) =
        (a.special(Special::Log1p, excess, excess), a.call(Elementary::Log, size), a.magnitude(excess));
    let near = scaled(a, 0.5, twice);
    [a.if_at_most(distance, quarter, near, far), a.angle(y, x)]
}

fn sqrt<A: Functions>(a: &mut A, [x, y]: Pair<A>) -> Pair<A> {
    let (size, height, opposite, zero) =
        (abs(a, Z::new(x, y)), a.magnitude(y), a.negated(x), a.constant(0.0));
    let width = a.if_at_most(zero, x, x, opposite);
    let halves = [size, width].map(|own| scaled(a, 0.5, own));
    let square = a.sum(halves[0], halves[1]);
    let larger = a.root(square);
    let twice = a.sum(larger, larger);
    let (smaller, infinity) = (a.quotient(height, twice), a.constant(f64::INFINITY));
    let smaller = if_zero(a, larger, zero, smaller);
    let smaller = a.if_at_most(infinity, height, infinity, smaller);
    let (re, im) = (a.if_at_most(zero, x, larger, smaller), a.if_at_most(zero, x, smaller, larger));
    [re, with_sign_of(a, y, im)]
}

fn sinh_or_cosh<A: Functions>(a: &mut A, is_sinh: bool, [x, y]: Pair<A>) -> Pair<A> {
    let [sinh, cosh] = [Elementary::Sinh, Elementary::Cosh].map(|function| a.call(function, x));
    let [sin, cos] = [Elementary::Sin, Elementary::Cos].map(|function| a.call(function, y));
    let (own, other) = if is_sinh { (sinh, cosh) } else { (cosh, sinh) };
    [a.product(own, cos), times_sine(a, other, sin)]
}

fn tanh<A: Functions>(a: &mut A, [x, y]: Pair<A>) -> Pair<A> {
    let size = a.magnitude(x);
    let y = unless_lost(a, size, y);
    let [sinh, cosh] = [Elementary::Sinh, Elementary::Cosh].map(|function| a.call(function, x));
    let [sin, cos] = [Elementary::Sin, Elementary::Cos].map(|function| a.call(function, y));
    let (below, re, im) =
        (products(a, [sinh, sinh], false, [cos, cos]), a.product(sinh, cosh), a.product(sin, cos));
    let ([one, flat], re) = ([1.0, FLAT_TANH].map(|own| a.constant(own)), a.quotient(re, below));
    let limit = with_sign_of(a, x, one);
    [a.if_at_most(flat, size, limit, re), a.quotient(im, below)]
}

/// The roots of `1 + z` and of `1 - z`, or of `z - 1`.
fn roots_beside<A: Functions>(a: &mut A, [x, y]: Pair<A>, is_reversed: bool) -> [Pair<A>; 2] {
    let one = a.constant(1.0);
    let lower = if is_reversed { [a.difference(x, one), y] } else { [a.difference(one, x), a.negated(y)] };
    [[a.sum(one, x), y], lower].map(|own| sqrt(a, own))
}

fn asin<A: Functions>(a: &mut A, z: Pair<A>) -> Pair<A> {
    let [[p, q], [r, s]] = roots_beside(a, z, false);
    let (below, height) = (products(a, [r, p], true, [s, q]), products(a, [r, q], true, [s, p]));
    [a.angle(z[0], below), a.call(Elementary::Asinh, height)]
}

fn atanh<A: Functions>(a: &mut A, [x, y]: Pair<A>) -> Pair<A> {
    let [one, half] = [1.0, 0.5].map(|own| a.constant(own));
    let (sides, square) = ([a.sum(one, x), a.difference(one, x)], products(a, [x, x], false, [y, y]));
    let [above, below] = sides.map(|side| log(a, [side, y])[0]);
    let (far, whole, [twice_x, twice_y]) =
        (a.difference(above, below), a.sum(one, square), [x, y].map(|own| a.sum(own, own)));
    // The difference of logarithms cancels where this ratio is small.
    let ratio = a.quotient(twice_x, whole);
    let (near, size, rest) =
        (a.call(Elementary::Atanh, ratio), a.magnitude(ratio), products(a, sides, true, [y, y]));
    let finite = [a.if_at_most(size, half, near, far), a.angle(twice_y, rest)].map(|own| scaled(a, 0.5, own));
    let ([zero, infinity, back], reach) =
        ([0.0, f64::INFINITY, -1.0].map(|own| a.constant(own)), abs(a, Z::new(x, y)));
    let side = with_sign_of(a, y, zero);
    let (half_turn, height) = (a.angle(side, back), a.magnitude(y));
    let quarter_turn = scaled(a, 0.5, half_turn);
    let limits = [with_sign_of(a, x, zero), a.if_at_most(zero, height, quarter_turn, y)];
    [0, 1].map(|k| a.if_at_most(infinity, reach, limits[k], finite[k]))
}

/// `- i f (i z)`, which makes a circular function of a hyperbolic one, and the reverse.
fn turned<A: Functions>(a: &mut A, [x, y]: Pair<A>, f: impl Fn(&mut A, Pair<A>) -> Pair<A>) -> Pair<A> {
    let z = [a.negated(y), x];
    let [re, im] = f(a, z);
    [im, a.negated(re)]
}

/// A function of a real or complex float.
pub fn call<A: Functions>(a: &mut A, function: Elementary, z: Z<A::Float>) -> Z<A::Float> {
    use Elementary::*;
    let (x, Some(y)) = (z.re, z.im) else { return Z::real(a.call(function, z.re)) };
    let [re, im] = match function {
        Abs => return Z::real(abs(a, z)),
        Exp => exp(a, [x, y]),
        Log => log(a, [x, y]),
        Sqrt => sqrt(a, [x, y]),
        Sinh | Cosh => sinh_or_cosh(a, function == Sinh, [x, y]),
        Tanh => tanh(a, [x, y]),
        Sin => turned(a, [x, y], |a, z| sinh_or_cosh(a, true, z)),
        Cos => {
            let z = [a.negated(y), x];
            sinh_or_cosh(a, false, z)
        }
        Tan => turned(a, [x, y], tanh),
        Asin => asin(a, [x, y]),
        Asinh => turned(a, [x, y], asin),
        Atanh => atanh(a, [x, y]),
        Atan => turned(a, [x, y], atanh),
        Acos => {
            let [[p, q], [r, s]] = roots_beside(a, [x, y], false);
            let (half, height) = (a.angle(r, p), products(a, [p, s], true, [q, r]));
            [a.sum(half, half), a.call(Asinh, height)]
        }
        Acosh => {
            let [[p, q], [r, s]] = roots_beside(a, [x, y], true);
            let (width, half) = (products(a, [r, p], false, [s, q]), a.angle(s, p));
            [a.call(Asinh, width), a.sum(half, half)]
        }
    };
    Z::new(re, im)
}

/// `z` to the power `w`, of which one is complex. `whole` is `w`, if that is a known integer.
pub fn power<A: Functions>(a: &mut A, z: Z<A::Float>, w: Z<A::Float>, whole: Option<i64>) -> Z<A::Float> {
    let [zero, one] = [0.0, 1.0].map(|own| a.constant(own));
    if let Some(n) = whole.filter(|n| (1..=MAX_MULTIPLIED_EXPONENT).contains(&n.unsigned_abs())) {
        let Ok(product) =
            power_chain(z, n.unsigned_abs(), |x, y| Ok::<_, std::convert::Infallible>(mul(a, x, y)));
        return if n < 0 { div(a, Z::real(one), product) } else { product };
    }
    let ([x, y], size) = (z.parts(a), abs(a, z));
    let (angle, mut grown) = (a.angle(y, x), a.power(size, w.re));
    let mut turn = a.product(w.re, angle);
    if let Some(v) = w.im {
        let (log, opposite) = (a.call(Elementary::Log, size), a.negated(v));
        let (more, exponent) = (a.product(v, log), a.product(opposite, angle));
        let (more, damping) = (if_zero(a, size, zero, more), a.call(Elementary::Exp, exponent));
        (grown, turn) = (a.product(grown, damping), a.sum(turn, more));
    }
    let [re, im] = polar(a, grown, turn);
    Z::new(re, im)
}

/// The outputs of a formula, which are all complex if one is. The error is the name of a function that was given a
/// complex number and takes none.
pub fn evaluate<A: Functions>(
    a: &mut A,
    formula: &Formula,
    arguments: &[Z<A::Float>],
) -> Result<Vec<Z<A::Float>>, &'static str> {
    let mut results: Vec<Z<A::Float>> = Vec::with_capacity(formula.steps.len());
    for &step in &formula.steps {
        let at = |place: u32| results[place as usize];
        let real = |place: u32| at(place).im.is_none().then_some(at(place).re);
        results.push(match step {
            Step::Parameter(k) => arguments[k as usize],
            Step::Constant(x) => Z::real(a.constant(x)),
            Step::Complex(x, y) => real(x).zip(real(y)).map(|(x, y)| Z::new(x, y)).ok_or("complex")?,
            Step::Add(x, y) => add(a, at(x), at(y)),
            Step::Sub(x, y) => sub(a, at(x), at(y)),
            Step::Mul(x, y) => mul(a, at(x), at(y)),
            Step::Div(x, y) => div(a, at(x), at(y)),
            Step::Neg(x) => Z { re: a.negated(at(x).re), im: at(x).im.map(|im| a.negated(im)) },
            Step::Pow(x, y) if let Some((x, y)) = real(x).zip(real(y)) => Z::real(a.power(x, y)),
            Step::Pow(x, y) => power(a, at(x), at(y), None),
            Step::Call(function, x) => call(a, function, at(x)),
            Step::Special(function, x, y) => special(a, function, at(x), at(y)).ok_or(function.name())?,
            Step::Max(x, y) | Step::Min(x, y) => {
                let is_greater = matches!(step, Step::Max(..));
                let (x, y) = real(x).zip(real(y)).ok_or(if is_greater { "max" } else { "min" })?;
                Z::real(a.extremum(is_greater, x, y))
            }
        });
    }
    let outputs = || formula.outputs.iter().map(|&place| results[place as usize]);
    let is_complex = outputs().any(|z| z.im.is_some());
    Ok(outputs().map(|z| Z { im: is_complex.then(|| z.parts(a)[1]), ..z }).collect())
}
