//! The special functions of a ball.
//!
//! A small argument takes a power series, whose cancellation shows in the radius. A large one takes an asymptotic
//! series, whose error is bounded by the first term that is left out. The gamma functions are moved out to there.

use std::cmp::Ordering;

use num_bigint::BigInt;

use super::Ball;
use crate::rules::Special::{self, *};

/// The most steps of a recurrence, and the most terms of a series.
const MAX_STEPS: i64 = 1 << 15;
/// More bits would take Stirling's series for seconds.
const MAX_GAMMA_BITS: u32 = 2560;

/// The function of one or two operands. `order` is the first, if that is a natural number.
pub(super) fn of(function: Special, operands: &[Ball], order: Option<i64>, bits: u32) -> Option<Ball> {
    let (a, x) = (&operands[0], operands.last()?);
    let (one, order) = (x.number(1), order.filter(|n| (0..MAX_STEPS).contains(n)));
    match function {
        Sign => Some(x.number(x.sign()? as i64)),
        Hypot => a.mul(a).add(&x.mul(x)).sqrt(),
        Atan2 => Some(a.div(&of(Hypot, operands, None, bits)?.add(x))?.atan()?.doubled(1)),
        Expm1 => Some(x.exp()?.sub(&one)),
        Log1p => x.add(&one).log(),
        Erf | Erfc => error_function(function == Erfc, x, bits),
        Gamma | LogGamma => {
            let steps = steps_out(x, 0, bits)?;
            let product = (0..steps).fold(one, |product, k| product.mul(&x.add(&x.number(k))));
            let far = stirling(-1, &x.add(&x.number(steps)), bits)?;
            if function == Gamma { far.exp()?.div(&product) } else { Some(far.sub(&product.abs().log()?)) }
        }
        Polygamma => polygamma(order?, x, bits),
        BesselJ | BesselY => bessel(function == BesselY, order?, x, bits),
    }
}

/// An integer near the ball, or the nearer of ±2⁶⁰ for one beyond those.
fn roughly(x: &Ball) -> Option<i64> {
    const FAR: i64 = 1 << 60;
    if x.abs().sub(&x.number(FAR)).sign() == Some(Ordering::Greater) {
        return Some(FAR * x.sign()? as i64);
    }
    x.estimate().map(|x| x as i64)
}

fn factorial(n: i64, like: &Ball) -> Ball {
    (2..=n).fold(like.number(1), |product, k| product.mul(&like.number(k)))
}

fn power(x: &Ball, n: i64) -> Option<Ball> {
    if n == 0 { Some(x.number(1)) } else { x.powi(n as i32) }
}

fn alternated(x: Ball, times: i64) -> Ball {
    if times % 2 == 0 { x } else { x.neg() }
}

/// The sum of `term(0)`, `term(1)` and so on, which are asked for in turn. From `settled` on, twice any term must bound
/// the error of stopping before it.
fn sum(settled: i64, bits: u32, mut term: impl FnMut(i64) -> Option<Ball>) -> Option<Ball> {
    let mut total = term(0)?;
    let mut greatest = total.top();
    for k in 1..MAX_STEPS {
        let own = term(k)?;
        if k >= settled && (own.is_zero() || own.top() < greatest - i64::from(bits)) {
            return Some(total.add(&own.as_error()));
        }
        (total, greatest) = (total.add(&own), greatest.max(own.top()));
    }
    None
}

/// Terms from `first` on, each of which `next` makes of its place and the last.
fn terms(first: Ball, next: impl Fn(i64, &Ball) -> Option<Ball>) -> impl FnMut(i64) -> Option<Ball> {
    let mut term = first;
    move |k| {
        if k > 0 {
            term = next(k, &term)?;
        }
        Some(term.clone())
    }
}

fn error_function(is_complement: bool, x: &Ball, bits: u32) -> Option<Ball> {
    let (one, square) = (x.number(1), x.mul(x));
    let (size, twice_square) = (roughly(&square)?, square.clone().doubled(1));
    let bell = || square.neg().exp()?.div(&Ball::pi(bits)?.sqrt()?);
    if size < bits.into() {
        let series = terms(x.clone().doubled(1), |k, term| term.mul(&twice_square).div(&x.number(2 * k + 1)));
        let erf = sum(2 * size + 2, bits, series)?.mul(&bell()?);
        return Some(if is_complement { one.sub(&erf) } else { erf });
    }
    let series = terms(one.div(&x.abs())?, |k, term| term.mul(&x.number(1 - 2 * k)).div(&twice_square));
    // The tail is below 2 to the power of `- x²`, which serves where the exponential is out of range.
    let tail = match bell() {
        Some(bell) => sum(1, bits, series)?.mul(&bell),
        None => one.clone().doubled(-size.min(1 << 28)).as_error(),
    };
    Some(match (is_complement, x.sign()? == Ordering::Less) {
        (true, false) => tail,
        (true, true) => x.number(2).sub(&tail),
        (false, is_negative) => alternated(one.sub(&tail), is_negative.into()),
    })
}

/// How many steps take `x` to where Stirling's series for the order `n` reaches the precision.
fn steps_out(x: &Ball, n: i64, bits: u32) -> Option<i64> {
    let start = roughly(x)?;
    Some((i64::from(bits) / 2 + n - start).max(0))
        .filter(|&steps| steps < MAX_STEPS && bits <= MAX_GAMMA_BITS)
}

/// The first coefficients of the tangent's series, times their factorials: 1, 2, 16, 272 and so on.
fn tangent_numbers(count: usize) -> Vec<BigInt> {
    let mut numbers = vec![BigInt::from(1)];
    for k in 1..count {
        numbers.push(&numbers[k - 1] * k);
    }
    for k in 1..count {
        for j in k..count {
            numbers[j] = &numbers[j - 1] * (j - k) + &numbers[j] * (j - k + 2);
        }
    }
    numbers
}

/// The logarithm of the gamma function for `n` of -1, and else the polygamma function times `(-1)ⁿ⁺¹`, far out.
fn stirling(n: i64, z: &Ball, bits: u32) -> Option<Ball> {
    let (one, square, tangents) = (z.number(1), z.mul(z), tangent_numbers(bits as usize / 4));
    let leading = match n {
        -1 => {
            let constant = Ball::pi(bits)?.doubled(1).log()?.doubled(-1);
            z.sub(&one.clone().doubled(-1)).mul(&z.log()?).sub(z).add(&constant)
        }
        0 => one.div(z)?.doubled(-1).sub(&z.log()?),
        _ => factorial(n - 1, z).mul(&one.add(&z.number(n).div(z)?.doubled(-1))).div(&power(z, n)?)?,
    };
    // The term at `k` is `B(2m) (2m + n - 1)! / ((2m)! z^(2m + n))`, where `m` is `k + 1`.
    let mut weight = terms(factorial(n + 1, z).div(&power(z, n + 2)?)?.doubled(-1), |k, weight| {
        weight
            .mul(&z.number((2 * k + n) * (2 * k + n + 1)))
            .div(&square.mul(&z.number((2 * k + 1) * (2 * k + 2))))
    });
    let series = sum(1, bits, |k| {
        let above = Ball::integer(tangents.get(k as usize)? * (2 * k + 2), bits).doubled(-2 * k - 2);
        let bernoulli = above.div(&one.clone().doubled(2 * k + 2).sub(&one))?;
        Some(alternated(bernoulli.mul(&weight(k)?), k))
    });
    Some(leading.add(&series?))
}

fn polygamma(n: i64, x: &Ball, bits: u32) -> Option<Ball> {
    let steps = steps_out(x, n, bits)?;
    let near =
        (0..steps).try_fold(x.number(0), |sum, k| Some(sum.add(&power(&x.add(&x.number(k)), -n - 1)?)))?;
    Some(alternated(stirling(n, &x.add(&x.number(steps)), bits)?.add(&near.mul(&factorial(n, x))), n + 1))
}

fn bessel(is_second: bool, n: i64, x: &Ball, bits: u32) -> Option<Ball> {
    let size = roughly(&x.abs())?;
    if size > i64::from(bits) + n * n {
        return hankel(is_second, n, x, bits);
    }
    let (one, half) = (x.number(1), x.clone().doubled(-1));
    let (square, first) = (half.mul(&half), power(&half, n)?.div(&factorial(n, x))?);
    let series = || terms(first.clone(), |k, term| term.mul(&square).div(&x.number(-k * (n + k))));
    let first_kind = sum(size + 2, bits, series())?;
    if !is_second {
        return Some(first_kind);
    }
    // The weights are sums of two harmonic numbers, and 1 more so that none is 0.
    let reciprocal = |k: i64| one.div(&x.number(k));
    let start = (1..=n).try_fold(one.clone(), |sum, k| Some(sum.add(&reciprocal(k)?)))?;
    let mut weight = terms(start, |k, weight| Some(weight.add(&reciprocal(k)?).add(&reciprocal(n + k)?)));
    let mut term = series();
    let weighted = sum(size + 2, bits, |k| Some(term(k)?.mul(&weight(k)?)))?;
    let mut pole = terms(factorial(n - 1, x).div(&power(&half, n)?)?, |k, term| {
        term.mul(&square).div(&x.number(k * (n - k)))
    });
    let poles = (0..n).try_fold(x.number(0), |sum, k| Some(sum.add(&pole(k)?)))?;
    let logarithm = half.log()?.sub(&polygamma(0, &one, bits)?).doubled(1).add(&one);
    logarithm.mul(&first_kind).sub(&weighted).sub(&poles).div(&Ball::pi(bits)?)
}

/// Hankel's expansion, for an argument far above the square of the order.
fn hankel(is_second: bool, n: i64, x: &Ball, bits: u32) -> Option<Ball> {
    if x.sign()? == Ordering::Less {
        return Some(alternated(hankel(is_second, n, &x.neg(), bits).filter(|_| !is_second)?, n));
    }
    let (pi, one) = (Ball::pi(bits)?, x.number(1));
    let ratio = |k: i64| x.number(4 * n * n - (2 * k - 1).pow(2)).div(&x.mul(&x.number(8 * k)));
    let part = |first: Ball, odd: i64| {
        let next = |k, term: &Ball| Some(term.mul(&ratio(2 * k - 1 + odd)?).mul(&ratio(2 * k + odd)?).neg());
        sum(n + 1, bits, terms(first, next))
    };
    let (even, odd) = (part(one, 0)?, part(ratio(1)?, 1)?);
    let (sin, cos) = x.sub(&pi.mul(&x.number(2 * n + 1 + 2 * i64::from(is_second))).doubled(-2)).sin_cos()?;
    even.mul(&cos).sub(&odd.mul(&sin)).div(&pi.mul(x).doubled(-1).sqrt()?)
}
