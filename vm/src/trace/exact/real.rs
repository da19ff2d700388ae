//! Exact real numbers that need not be fractions, on their way to a float.
//!
//! The machine keeps such a number exact, and rounds it once. A kernel has two ways to come within about 10⁻¹³ of that,
//! and only the nodes of the one that is used are run:
//!
//! - Products, quotients, roots and sums of like sign lose a few ulps each, which can be counted while tracing.
//!   They are done in plain floats.
//! - Any other sum may cancel. It is done on [`Ball`]s, and faults if their radius has grown too large.
//!
//! A ball cannot tell a zero from a very small number, so the usual causes of an exact zero are recognised apart.

use std::f64::consts::PI;

use egic_ir::math::Function;
use egic_ir::{Binary, NodeId, Scalar, Unary};
use egic_runtime::number::power_chain;

use super::WHOLE_FLOATS;
use super::ball::{Ball, ROUNDING, TINY, UNDERFLOW};
use super::elementary::{self, MOST_REDUCED, PI_LOW};
use super::wire::Wire;

/// The most error, in ulps, that a float may have in the end, and that one elementary function may add to it.
const MOST_ULPS: u16 = 448;
const FUNCTION_ULPS: u16 = 64;
/// What an operation adds, with what its operands lack if they are the machine's own floats.
const OPERATION_ULPS: u16 = 4;

/// Two fractions whose terms are below this are equal if their floats are.
const SHORT_TERMS: f64 = (1 << 26) as f64;
/// What an underflow loses stays negligible in a product with less than this.
const MODERATE: f64 = 1e19;

/// A function of a fraction.
#[derive(Clone, Copy, PartialEq)]
enum Source {
    Function(Unary),
    /// The sine of a multiple of π within ±π/2.
    Sine,
}

/// An exact real number.
#[derive(Clone, Copy, PartialEq)]
pub struct Real<N = NodeId> {
    /// A float, and a bound on its error in ulps. With the bound 0 it is the float that the machine gives.
    plain: Option<(N, u16)>,
    ball: Ball<N>,
    is_never_negative: bool,
    /// Whether the plain float may have lost its digits by underflow.
    may_underflow: bool,
    /// Whether it is known to be a fraction of short terms.
    is_short: N,
    /// A bound on its denominator, which is infinite unless it is known to be a fraction.
    denominator: N,
    /// The function that it is a value of, and the argument's float, which is NaN unless it has short terms.
    source: Option<(Source, N)>,
}

impl<N> Real<N> {
    pub fn map<M>(self, mut each: impl FnMut(N) -> M) -> Real<M> {
        Real {
            plain: self.plain.map(|(x, ulps)| (each(x), ulps)),
            ball: self.ball.map(&mut each),
            is_never_negative: self.is_never_negative,
            may_underflow: self.may_underflow,
            is_short: each(self.is_short),
            denominator: each(self.denominator),
            source: self.source.map(|(source, x)| (source, each(x))),
        }
    }
}

fn is_never_negative(x: Wire) -> bool {
    matches!(x.as_constant(), Some(Scalar::Float(0.0..)))
}

impl<'a> Real<Wire<'a>> {
    fn new(plain: Option<(Wire<'a>, u16)>, ball: Ball<Wire<'a>>) -> Self {
        Real {
            plain: plain.filter(|&(_, ulps)| ulps <= MOST_ULPS),
            ball,
            is_never_negative: false,
            may_underflow: false,
            is_short: ball.high.constant(false),
            denominator: ball.high.constant(f64::INFINITY),
            source: None,
        }
    }

    /// A number of which only the machine's float is known.
    pub fn rounded(x: Wire<'a>) -> Self {
        Real {
            is_never_negative: is_never_negative(x),
            ..Real::new(Some((x, 0)), Ball::rounded(x, ROUNDING))
        }
    }

    /// A constant other than 0, from the machine's float and the float of what that lacks.
    pub fn constant(x: Wire<'a>, rest: f64) -> Self {
        let may_underflow = matches!(x.as_constant(), Some(Scalar::Float(x)) if x.abs() < TINY);
        let radius = rest.abs() * ROUNDING + if may_underflow { UNDERFLOW } else { 0.0 };
        Real {
            ball: Ball::around(x, x.constant(rest), x.constant(radius)),
            may_underflow,
            ..Real::rounded(x)
        }
    }

    /// A fraction, with its nearest float.
    pub fn fraction(float: Wire<'a>, top: Ball<Wire<'a>>, bottom: Ball<Wire<'a>>) -> Self {
        let is_whole = bottom.high.as_constant() == Some(Scalar::Float(1.0));
        let is_short = top.high.abs().max(bottom.high).below(SHORT_TERMS);
        let ball = if is_whole { top } else { top / bottom };
        Real { ball, is_short, denominator: bottom.high, ..Real::rounded(float) }
    }

    /// The square root of a fraction with these terms, which is a fraction if they are squares.
    pub fn root_of_fraction(self, top: Wire<'a>, bottom: Wire<'a>) -> Self {
        let [top, bottom] = [top, bottom].map(|n| {
            let root = n.sqrt().round();
            (root * root).equals(n).and(root.below(SHORT_TERMS))
        });
        let is_short = top.and(bottom);
        let denominator = is_short.select(self.denominator, f64::INFINITY);
        Real { is_short, denominator, ..self.unary(Unary::Sqrt) }
    }

    /// The product of a fraction with π.
    pub fn times_pi(self) -> Self {
        let plain = self.plain.map(|(x, ulps)| (x * PI, ulps + OPERATION_ULPS));
        Real::new(plain, self.ball * self.ball.constant(PI, PI_LOW))
    }

    /// The sine of `(top / bottom + phase) * π`, for whole floats and a phase of 0 or 1/2. The reduction is exact.
    pub fn sine_of_turn(top: Wire<'a>, bottom: Wire<'a>, phase: f64) -> Self {
        let top = top.provided(top.abs().max(bottom).below(MOST_REDUCED)) + bottom * phase;
        let half_turns = (top * bottom.recip()).round();
        let top = (top - half_turns * bottom) * elementary::alternating(half_turns);
        let turn = top / bottom;
        // The sine is rational only at 0, π/6 and π/2. In floats it misses only the second.
        let [is_half, is_one] = [6.0, 2.0].map(|parts| (top.abs() * parts).equals(bottom));
        let plain = is_half.select(turn * 3.0, (turn * PI).apply(Function::Sin));
        let ball = if elementary::has_room_for_series(top) {
            let turn = Ball::exactly(top) / Ball::exactly(bottom);
            elementary::sine(turn * turn.constant(PI, PI_LOW))
        } else {
            Ball::rounded(plain, 2.0 * ROUNDING)
        };
        let source = Some((Source::Sine, bottom.below(SHORT_TERMS / 2.0).select(turn, f64::NAN)));
        let is_rational = is_half.or(is_one).or(top.equals(0.0));
        let denominator = is_rational.select(2.0, f64::INFINITY);
        Real { source, denominator, ..Real::new(Some((plain, OPERATION_ULPS)), ball) }
            .exact_where(is_rational)
    }

    /// The tangent of `top / bottom * π`.
    pub fn tangent_of_turn(top: Wire<'a>, bottom: Wire<'a>) -> Self {
        let [sine, cosine] = [0.0, 0.5].map(|phase| Real::sine_of_turn(top, bottom, phase));
        let is_one = sine.cancels(cosine, 1.0).or(sine.cancels(cosine, -1.0));
        sine.arithmetic(Binary::Div, cosine).exact_where(is_one)
    }

    /// A power of two integers.
    pub fn power_of_integers(self, exponent: Self) -> Self {
        let (base, power) = (self.ball.high, self.power(exponent, true));
        let size = power.ball.high.abs();
        let is_binary = matches!(base.as_constant(), Some(Scalar::Float(x)) if x.to_bits() << 12 == 0);
        power.exact_where(if is_binary && self.ball.low.is_zero() {
            size.above(TINY)
        } else {
            exponent.ball.high.above(-1.0).and(size.below(WHOLE_FLOATS))
        })
    }

    /// The same number, which is its plain float where the condition holds.
    fn exact_where(self, condition: Wire<'a>) -> Self {
        let Some((plain, _)) = self.plain else { return self };
        Real { ball: Ball::select(condition, Ball::exactly(plain), self.ball), ..self }
    }

    /// Its float, which faults unless it is near enough. A zero has no sign.
    pub fn float(self) -> Wire<'a> {
        match self.plain {
            Some((x, 0)) => x,
            Some((x, _)) => x.binary(Binary::Add, 0.0),
            None => self.ball.within(f64::from(MOST_ULPS) * f64::EPSILON).binary(Binary::Add, 0.0),
        }
    }

    /// The least and the greatest that the machine's float may be. With `only_sign`, floats of their signs will do.
    pub fn bounds(self, only_sign: bool) -> [Wire<'a>; 2] {
        if let Some((x, ulps)) = self.plain
            && (ulps == 0 || only_sign)
        {
            return [x, x];
        }
        let Ball { high, low, radius } = self.ball;
        // The machine rounds a fraction once, but a multiple of an irrational number up to three times.
        let margin = radius + self.is_short.or(radius.equals(0.0)).select(0.0, high.abs() * ROUNDING);
        [low - margin, low + margin].map(|edge| (high + edge).finite())
    }

    /// The bounds of the product of a fraction with π. If the fraction is a float, the machine too rounds just once.
    pub fn bounds_times_pi(self, only_sign: bool) -> [Wire<'a>; 2] {
        let (product, is_float) = (self.times_pi(), self.ball.spread().equals(0.0));
        product.bounds(only_sign).map(|bound| is_float.select(product.float(), bound))
    }

    /// The plain floats of two numbers, and the greater of their errors.
    fn both_plain(self, other: Self) -> Option<(Wire<'a>, Wire<'a>, u16)> {
        self.plain.zip(other.plain).map(|((x, own), (y, others))| (x, y, own.max(others)))
    }

    pub fn select(condition: Wire<'a>, x: Self, y: Self) -> Self {
        let plain = x.both_plain(y).map(|(x, y, ulps)| (condition.select(x, y), ulps));
        Real {
            is_never_negative: x.is_never_negative && y.is_never_negative,
            may_underflow: x.may_underflow || y.may_underflow,
            is_short: condition.select(x.is_short, y.is_short),
            denominator: condition.select(x.denominator, y.denominator),
            ..Real::new(plain, Ball::select(condition, x.ball, y.ball))
        }
    }

    /// Whether the number and `sign * other` are known to be one value of one function.
    fn cancels(self, other: Self, sign: f64) -> Wire<'a> {
        match self.source.zip(other.source) {
            Some(((f, x), (g, y))) if f == g && (sign > 0.0 || f == Source::Sine) => x.equals(y * sign),
            _ => self.ball.high.constant(false),
        }
    }

    /// The plain float `x`, which faults where it has underflowed, unless it is harmless there.
    fn unless_lost(self, x: Wire<'a>, is_harmless: impl FnOnce() -> Wire<'a>) -> Wire<'a> {
        if self.may_underflow { x.provided(x.abs().above(UNDERFLOW).or(is_harmless())) } else { x }
    }

    fn sum(self, other: Self, sign: f64) -> Self {
        let is_never_negative = sign > 0.0 && self.is_never_negative && other.is_never_negative;
        let plain = self.both_plain(other).filter(|_| is_never_negative);
        let ball = if sign > 0.0 { self.ball + other.ball } else { self.ball - other.ball };
        let (size, denominator) = (ball.high.abs() + ball.radius, self.denominator * other.denominator);
        // Values that are errors do not cancel, and no fraction but 0 is less than 1 over its denominator.
        let is_zero = self.cancels(other, -sign).and(size.below(f64::INFINITY));
        let is_zero = is_zero.or((size * denominator).below(0.5));
        let ball = Ball::select(is_zero, ball.constant(0.0, 0.0), ball);
        let plain = plain.map(|(x, y, ulps)| ((x + y).finite(), ulps + OPERATION_ULPS));
        Real { is_never_negative, denominator, ..Real::new(plain, ball) }
    }

    fn product(self, op: Binary, other: Self) -> Self {
        let plain = self.plain.zip(other.plain).map(|((x, own), (y, others))| {
            let is_product = op == Binary::Mul;
            let factor = || if is_product { y } else { y.recip() };
            let result = self
                .unless_lost(x, || factor().abs().below(MODERATE))
                .binary(op, other.unless_lost(y, || x.constant(is_product).and(x.abs().below(MODERATE))));
            (result.finite(), own + others + OPERATION_ULPS)
        });
        let ball = if op == Binary::Mul { self.ball * other.ball } else { self.ball / other.ball };
        let is_square = self.map(|x| x.node) == other.map(|x| x.node);
        let is_never_negative = is_square || self.is_never_negative && other.is_never_negative;
        let mut denominator = self.denominator * other.denominator;
        if op == Binary::Div {
            denominator = denominator * (other.ball.high.abs() + other.ball.radius);
        }
        Real { is_never_negative, denominator, ..Real::new(plain, ball) }
    }

    /// A sum, difference, product or quotient, or the lesser or greater.
    pub fn arithmetic(self, op: Binary, other: Self) -> Self {
        let result = match op {
            Binary::Add => self.sum(other, 1.0),
            Binary::Sub => self.sum(other, -1.0),
            Binary::Mul | Binary::Div => self.product(op, other),
            _ => {
                let plain = self.both_plain(other).map(|(x, y, ulps)| (x.binary(op, y), ulps));
                Real::new(plain, self.ball.extreme(op, other.ball))
            }
        };
        Real { may_underflow: self.may_underflow || other.may_underflow, ..result }
    }

    /// A number from its balls of the two grades.
    fn of_function(rough: Ball<Wire<'a>>, precise: Ball<Wire<'a>>) -> Self {
        let plain = rough.within(f64::from(FUNCTION_ULPS) * f64::EPSILON);
        let is_whole = precise.spread().equals(0.0).and(precise.high.equals(precise.high.round()));
        let denominator = is_whole.select(1.0, f64::INFINITY);
        Real { denominator, ..Real::new(Some((plain, FUNCTION_ULPS)), precise) }
    }

    /// A power with a constant exponent other than 0, by multiplying.
    pub fn multiplied(self, exponent: i64) -> Self {
        let Ok(power) = power_chain(self, exponent.unsigned_abs(), |x, y| {
            Ok::<_, std::convert::Infallible>(x.arithmetic(Binary::Mul, y))
        });
        let power = Real { may_underflow: power.may_underflow || exponent.abs() > 8, ..power };
        let one = self.ball.constant(1.0, 0.0);
        if exponent < 0 { Real::fraction(one.high, one, one).arithmetic(Binary::Div, power) } else { power }
    }

    /// Any power. `is_whole` says that the exponent is an integer.
    pub fn power(self, exponent: Self, is_whole: bool) -> Self {
        let rough = elementary::power_to_first_order(self.ball, exponent.ball);
        let precise = if is_whole {
            rough
        } else {
            let logarithm = elementary::precisely(Function::Log, self.ball) * exponent.ball;
            Ball::select(self.ball.high.above(0.0), elementary::precisely(Function::Exp, logarithm), rough)
        };
        Real {
            is_never_negative: self.is_never_negative,
            may_underflow: true,
            ..Real::of_function(rough, precise)
        }
    }

    /// The negation, the magnitude, the square root or an elementary function.
    pub fn unary(self, op: Unary) -> Self {
        let source = Some((Source::Function(op), self.is_short.select(self.ball.high, f64::NAN)));
        match op {
            Unary::Math(function) => Real {
                is_never_negative: matches!(function, Function::Exp | Function::Cosh | Function::Acos),
                may_underflow: self.may_underflow || matches!(function, Function::Exp | Function::Erfc),
                source,
                ..Real::of_function(
                    elementary::to_first_order(function, self.ball),
                    elementary::precisely(function, self.ball),
                )
            },
            Unary::Sqrt => {
                let plain = self.plain.map(|(x, ulps)| {
                    (self.unless_lost(x, || x.constant(false)).sqrt().finite(), ulps / 2 + OPERATION_ULPS)
                });
                Real { is_never_negative: true, source, ..Real::new(plain, self.ball.sqrt()) }
            }
            _ => Real {
                plain: self.plain.map(|(x, ulps)| (x.unary(op).binary(Binary::Add, 0.0), ulps)),
                ball: if op == Unary::Abs { self.ball.abs() } else { -self.ball },
                is_never_negative: op == Unary::Abs,
                source: None,
                ..self
            },
        }
    }
}
