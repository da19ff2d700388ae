//! The elementary functions of a ball, in two grades.
//!
//! [`to_first_order`] takes the kernels' own function and corrects it for the low part of the argument. That is
//! quick, and as precise as one float. [`precisely`] sums a series, so that a difference such as `1 - cos x` or
//! `log (k + 1) - log k` still has all the digits of a float.

use std::f64::consts::{FRAC_2_SQRT_PI, LN_2, PI};

use egic_ir::Binary;
use egic_ir::math::{Family, Function};

use super::ball::{self, ROUNDING, UNDERFLOW, two_product, two_sum, underflow};
use super::wire::Wire;

type Ball<'a> = ball::Ball<Wire<'a>>;

/// What the floats `PI` and `LN_2` lack.
pub const PI_LOW: f64 = 1.224_646_799_147_353_2e-16;
const LN_2_LOW: f64 = 2.319_046_813_846_299_6e-17;

/// So many terms of a series are summed at twice the precision. Their factorials are floats.
const PRECISE_TERMS: usize = 10;
/// The terms of the sine up to π/2 and of the exponential up to (log 2)/2, and the relative errors of their sums.
const SINE_TERMS: usize = 18;
const SINE_ERROR: f64 = 4e-30;
const EXPONENTIAL_TERMS: usize = 21;
const EXPONENTIAL_ERROR: f64 = 1e-26;

/// Below this, angles and the terms of a multiple of π are reduced without an error in the count of half turns.
pub const MOST_REDUCED: f64 = (1u64 << 48) as f64;

/// A series takes some hundreds of nodes, needed or not. A graph of this size gets no more, so that a long sum of
/// sines still fits in a kernel.
const MOST_NODES_FOR_SERIES: usize = super::super::MOST_NODES / 2;

pub fn has_room_for_series(x: Wire) -> bool {
    x.graph_size() < MOST_NODES_FOR_SERIES
}

/// The derivative at `x`, where the value is `y`, and a bound on the second derivative within `spread` of it.
fn derivatives<'a>(function: Function, x: Wire<'a>, y: Wire<'a>, spread: Wire<'a>) -> (Wire<'a>, Wire<'a>) {
    let (far_x, far_y) = (x.abs() + spread, y.abs() + spread);
    let (one_minus_square, one_plus_square) = (|| (-x + 1.0) * (x + 1.0), || x * x + 1.0);
    let inverse = |u: Wire<'a>| (u.recip(), far_x / u / u * 2.0);
    let inverse_root = |u: Wire<'a>, sign: f64| (u.sqrt().recip() * sign, far_x / u / u.sqrt());
    match function {
        Function::Exp => (y, y),
        Function::Log => (x.recip(), x.recip() / x),
        Function::Cbrt => (y / x / 3.0, (y / x / x).abs()),
        Function::Sin => (x.apply(Function::Cos), far_y),
        Function::Cos => (-x.apply(Function::Sin), far_y),
        Function::Tan => (y * y + 1.0, (y * y + 1.0) * far_y * 2.0),
        Function::Sinh => (x.apply(Function::Cosh), far_y),
        Function::Cosh => (x.apply(Function::Sinh), far_y),
        Function::Tanh => (-(y * y) + 1.0, (-(y * y) + 1.0) * 2.0),
        Function::Asin => inverse_root(one_minus_square(), 1.0),
        Function::Acos => inverse_root(one_minus_square(), -1.0),
        Function::Atan => inverse(one_plus_square()),
        Function::Asinh => inverse_root(one_plus_square(), 1.0),
        Function::Acosh => inverse_root(-one_minus_square(), 1.0),
        Function::Atanh => inverse(one_minus_square()),
        Function::Expm1 => (x.apply(Function::Exp), x.apply(Function::Exp)),
        Function::Log1p => ((x + 1.0).recip(), (x + 1.0).recip() / (x + 1.0)),
        Function::Erf | Function::Erfc => {
            let bell = (-(x * x)).apply(Function::Exp) * FRAC_2_SQRT_PI;
            (if function == Function::Erf { bell } else { -bell }, bell * far_x * 2.0)
        }
        Function::Gamma | Function::LogGamma => {
            // Only a positive argument is sure to be far from a pole, and from a zero of the logarithm.
            let x = x.provided(x.above(spread * 2.0));
            let (first, second) =
                (x.constant(0.0).binary(Binary::Family(Family::Polygamma), x), (x.recip() + 1.0) / x);
            if function == Function::Gamma {
                (y * first, y * (first * first + second))
            } else {
                (first, second)
            }
        }
    }
}

/// The argument, which faults if it is so wide that the derivatives at its middle say nothing of its edges.
fn narrow(x: Ball<'_>) -> Wire<'_> {
    if x.radius.is_zero() { x.high } else { x.high.provided(x.radius.below(x.high.abs().max(1.0) * 1e-6)) }
}

pub fn to_first_order(function: Function, x: Ball<'_>) -> Ball<'_> {
    let (y, spread) = (narrow(x).apply(function), x.spread());
    let (slope, bend) = derivatives(function, x.high, y, spread);
    let own = match function {
        Function::Acos => y.abs() * ROUNDING,
        // The value at 0 is 0 or 1.
        Function::Gamma | Function::LogGamma => y.abs().provided(x.high.above(0.0)) * (2.0 * ROUNDING),
        Function::Exp | Function::Erfc => x.high.equals(0.0).select(0.0, y * ROUNDING + UNDERFLOW),
        _ => x.high.equals(0.0).select(0.0, y.abs() * ROUNDING),
    };
    let correction = slope * x.low;
    let inherited = slope.abs() * x.radius + correction.abs() * ROUNDING + bend * spread * spread;
    // At the edge of a domain the slope is infinite, which does not matter to an exact argument.
    let [correction, inherited] = [correction, inherited].map(|part| spread.equals(0.0).select(0.0, part));
    Ball::around(y, correction, own + inherited)
}

/// `x ^ y`, as precise as one float.
pub fn power_to_first_order<'a>(x: Ball<'a>, y: Ball<'a>) -> Ball<'a> {
    let power = narrow(x).binary(Binary::Pow, narrow(y));
    // The derivatives of the power's logarithm. A negative base is right only for an exponent that is exact.
    let by_base = x.spread().equals(0.0).select(0.0, y.high / x.high);
    let is_settled = y.spread().equals(0.0).or((x.high.abs() + x.radius).equals(0.0));
    let by_exponent = is_settled.select(0.0, x.high.apply(Function::Log));
    let (by_base, by_exponent) = (by_base.finite(), by_exponent.finite());
    let shift = by_base.abs() * x.spread() + by_exponent.abs() * y.spread();
    let bend = shift + x.spread() / x.high.abs().max(UNDERFLOW);
    let error = by_base.abs() * x.radius + by_exponent.abs() * y.radius + shift * bend + ROUNDING;
    let correction = power * (by_base * x.low + by_exponent * y.low);
    Ball::around(power, correction, power.abs() * error + underflow(power, x.high))
}

/// The function at nearly twice the precision of a float where a series serves, and elsewhere to first order.
pub fn precisely(function: Function, x: Ball<'_>) -> Ball<'_> {
    let rough = to_first_order(function, x);
    if !has_room_for_series(x.high) {
        return rough;
    }
    let (one, half) = (x.constant(1.0, 0.0), x.high.constant(0.5));
    let (precise, least, most) = match function {
        Function::Sin => (circular(x, 0.0), 0.0, MOST_REDUCED),
        Function::Cos => (circular(x, 0.5), 0.0, MOST_REDUCED),
        Function::Tan => (circular(x, 0.0) / circular(x, 0.5), 0.0, MOST_REDUCED),
        Function::Exp => (exponential(x), 0.0, 650.0),
        Function::Log => (logarithm(x), 1e-280, 1e280),
        Function::Sinh | Function::Cosh | Function::Tanh => {
            let up = exponential(x);
            let (odd, even) = ((up - one / up).scaled(half), (up + one / up).scaled(half));
            let value = match function {
                Function::Sinh => odd,
                Function::Cosh => even,
                _ => odd / even,
            };
            (value, 0.0, 650.0)
        }
        _ => return rough,
    };
    let size = narrow(x).abs();
    Ball::select(size.above(least).and(size.below(most)), precise, rough)
}

/// The sum of `x^k / (step * k + first)!` over so many `k` from 0. The caller sets the radius.
fn series(x: Ball<'_>, terms: usize, first: usize, step: usize) -> Ball<'_> {
    let zero = x.high.constant(0.0);
    (0..terms).rev().fold(Ball::exactly(zero), |rest, k| {
        let factorial: f64 = (1..=step * k + first).map(|n| n as f64).product();
        let coefficient = factorial.recip();
        if k >= PRECISE_TERMS {
            return Ball::exactly(rest.high * x.high + coefficient);
        }
        let coefficient_low = coefficient.mul_add(-factorial, 1.0) / factorial;
        let (product, lost) = two_product(rest.high, x.high);
        let (sum, more) = two_sum(product, zero.constant(coefficient));
        Ball::around(sum, rest.high * x.low + rest.low * x.high + lost + coefficient_low + more, zero)
    })
}

/// The sine of an angle within ±π/2.
pub fn sine(x: Ball<'_>) -> Ball<'_> {
    let middle = Ball { radius: x.high.constant(0.0), ..x };
    let value = series(-(middle * middle), SINE_TERMS, 1, 2) * middle;
    // Near a peak, the sine hardly feels an error in the angle.
    let slope = (-x.high.abs() + (PI / 2.0)).abs() + x.radius + ROUNDING;
    value.widened(value.high.abs() * SINE_ERROR + x.radius * slope)
}

/// -1 to the power of a whole float.
pub fn alternating(n: Wire<'_>) -> Wire<'_> {
    let half = n * 0.5;
    (half - half.round()).abs() * -4.0 + 1.0
}

/// The sine of `x + phase * π`.
fn circular(x: Ball<'_>, phase: f64) -> Ball<'_> {
    let half_turns = (x.high * PI.recip() + phase).round();
    let angle = x - Ball::exactly(half_turns - phase) * x.constant(PI, PI_LOW);
    sine(angle).scaled(alternating(half_turns))
}

fn exponential(x: Ball<'_>) -> Ball<'_> {
    let doublings = (x.high * LN_2.recip()).round();
    let rest = x - Ball::exactly(doublings) * x.constant(LN_2, LN_2_LOW);
    let value = series(rest, EXPONENTIAL_TERMS, 0, 1);
    // Near 0 the first term is exact, and the error is in proportion to the second.
    let error = (x.high.abs() * ROUNDING).min(EXPONENTIAL_ERROR) + rest.radius;
    value.widened(error * 2.0).scaled(x.high.constant(2.0).binary(Binary::Pow, doublings))
}

/// One step of Newton's method from the logarithm of the high part.
fn logarithm(x: Ball<'_>) -> Ball<'_> {
    let guess = Ball::exactly(x.high.apply(Function::Log));
    let step = x * exponential(-guess) - x.constant(1.0, 0.0);
    let size = step.high.abs() + step.radius;
    (guess + step).widened(size * size / (-size + 1.0).max(0.0))
}
