//! Rounding, and the natives of number theory.

use egic_runtime::{BigInt, BigRational, Error, Result, Value, list, number};
use egic_vm::{Native, native};
use num_integer::Integer;
use num_traits::{FromPrimitive, Signed};

use super::primes;

pub const NATIVES: &[Native] = &[
    native!("floor", |_, x: Head| rounded(x, f64::floor, BigRational::floor)),
    native!("ceiling", |_, x: Head| rounded(x, f64::ceil, BigRational::ceil)),
    native!("truncate", |_, x: Head| rounded(x, f64::trunc, BigRational::trunc)),
    native!("round", |_, x: Head| rounded(x, f64::round_ties_even, round_ties_even)),
    native!("toFloat", |_, x: Head| Ok(if x.is_float() {
        x.clone()
    } else {
        x.untracked().to_float()?.into()
    })),
    native!("integerRoot", |_, n: Head| {
        let natural = n.to_integer()?.to_biguint().ok_or_else(|| Error::expected("a natural number", n))?;
        Ok(BigInt::from(natural.sqrt()).into())
    }),
    native!("isPrime", |_, n: Head| Ok(match *n {
        Value::Int(n) => u64::try_from(n).is_ok_and(num_prime::nt_funcs::is_prime64),
        _ => n.to_integer()?.to_biguint().is_some_and(|n| primes::is_prime(&n)),
    }
    .into())),
    native!("findFactor", |_, n: Head| match n.to_integer()?.to_biguint().filter(|n| n.bits() > 1) {
        Some(n) => Ok(BigInt::from(primes::least_factor(&n)?).into()),
        None => Ok(n.clone()),
    }),
    native!("primesBetween", |_, low: Head, high: Head| {
        let found = primes::between(low.to_int()?.max(0) as usize, high.to_int()?.max(0) as usize);
        Ok(list::of(found.into_iter().map(Value::from)))
    }),
];

fn round_ties_even(q: &BigRational) -> BigRational {
    let away = q.round();
    if *q.denom() == 2.into() && away.numer().is_odd() { away - q.signum() } else { away }
}

fn rounded(
    x: &Value,
    of_float: fn(f64) -> f64,
    of_fraction: fn(&BigRational) -> BigRational,
) -> Result<Value> {
    let x = &x.untracked().settled()?;
    match x {
        Value::Int(_) | Value::Big(_) => Ok(x.clone()),
        Value::Ratio(q) => Ok(of_fraction(q).into()),
        Value::Float(real) => {
            let whole = of_float(real.get());
            let integer =
                i64::from_f64(whole).map(Value::Int).or_else(|| BigInt::from_f64(whole).map(Value::from));
            integer.ok_or_else(|| Error::new(format!("`{}` has no integer part", x.brief())))
        }
        _ => Ok(of_fraction(&stand_in(x)?).into()),
    }
}

/// A fraction that rounds in every way as a real constant does: the middle of the half unit that holds it.
fn stand_in(constant: &Value) -> Result<BigRational> {
    let half = |halves: &BigInt| BigRational::new(halves.clone(), 2.into());
    let below = BigInt::from_f64((2.0 * constant.to_float()?).floor()).unwrap_or_default();
    let side = |halves: &BigInt| number::compare(constant, &half(halves).into());
    match (side(&below)?, side(&(&below + 1))?) {
        (Some(low), _) if low.is_eq() => Ok(half(&below)),
        (Some(low), Some(high)) if low.is_gt() && high.is_lt() => {
            Ok(BigRational::new(below * 2 + 1, 4.into()))
        }
        _ => Err(Error::new(format!("`{}` cannot be rounded with certainty", constant.brief()))
            .hint("`rtof` gives the nearest float")),
    }
}
