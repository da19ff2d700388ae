//! The greatest common divisor of long integers, by Lehmer's method (Knuth's Algorithm 4.5.2 L).
//!
//! Euclid's algorithm runs on the leading bits alone for as long as its quotients are sure, and one pass over the
//! digits then applies all those steps. The cost is quadratic, but far below that of `num_bigint`'s binary method.

use std::convert::Infallible;

use num_bigint::{BigInt, BigUint};
use num_integer::Integer;
use num_traits::{ToPrimitive, Zero};

use crate::error::{Result, poll};

/// So many leading bits leave room for their sums with the cofactors.
const LEADING_BITS: u64 = 62;

/// Digits from the lowest, with no leading zero.
type Digits = Vec<u64>;

fn number(digits: &[u64]) -> BigUint {
    BigUint::new(digits.iter().flat_map(|&digit| [digit as u32, (digit >> 32) as u32]).collect())
}

/// The leading bits of `long`, which has several digits, and the bits of `short` in the same places.
fn leading(long: &[u64], short: &[u64]) -> [i64; 2] {
    let top = long.len() - 1;
    let shift = 128 - u64::from(long[top].leading_zeros()) - LEADING_BITS;
    [long, short].map(|digits| {
        let at = |k: usize| u128::from(digits.get(k).copied().unwrap_or(0));
        ((at(top) << 64 | at(top - 1)) >> shift) as i64
    })
}

/// The matrix of the steps of Euclid's algorithm that the leading bits determine.
fn sure_steps([mut x, mut y]: [i64; 2]) -> [i64; 4] {
    let [mut a, mut b, mut c, mut d] = [1, 0, 0, 1];
    while y + c != 0 && y + d != 0 {
        let quotient = (x + a) / (y + c);
        if quotient != (x + b) / (y + d) {
            break;
        }
        [a, b, c, d] = [c, d, a - quotient * c, b - quotient * d];
        (x, y) = (y, x - quotient * y);
    }
    [a, b, c, d]
}

fn apply(steps: [i64; 4], long: &mut Digits, short: &mut Digits) {
    let [a, b, c, d] = steps.map(i128::from);
    let mut carries = (0, 0);
    short.resize(long.len(), 0);
    for (x, y) in long.iter_mut().zip(short.iter_mut()) {
        let old = (i128::from(*x), i128::from(*y));
        let new = (carries.0 + a * old.0 + b * old.1, carries.1 + c * old.0 + d * old.1);
        (*x, *y, carries) = (new.0 as u64, new.1 as u64, (new.0 >> 64, new.1 >> 64));
    }
    crate::modular::trim(long);
    crate::modular::trim(short);
}

/// `pause` is told the work of each pass, and may end the computation.
fn lehmer<E>(
    a: &BigInt,
    b: &BigInt,
    pause: fn(usize) -> std::result::Result<(), E>,
) -> std::result::Result<BigInt, E> {
    let (long, short) = (a.magnitude().max(b.magnitude()), a.magnitude().min(b.magnitude()));
    let finish = |long: &BigUint, short: u64| short.gcd(&(long % short).to_u64().unwrap_or(0)).into();
    match short.to_u64() {
        Some(0) => return Ok(long.clone().into()),
        Some(short) => return Ok(finish(long, short)),
        None => {}
    }
    let rest = long % short;
    if rest.is_zero() {
        return Ok(short.clone().into());
    }
    let (mut long, mut short) = (short.to_u64_digits(), rest.to_u64_digits());
    while short.len() > 1 {
        pause(long.len())?;
        match sure_steps(leading(&long, &short)) {
            [_, 0, ..] => {
                let rest = (number(&long) % number(&short)).to_u64_digits();
                long = std::mem::replace(&mut short, rest);
            }
            steps => apply(steps, &mut long, &mut short),
        }
    }
    Ok(short.first().map_or_else(|| number(&long).into(), |&short| finish(&number(&long), short)))
}

/// The greatest common divisor, which is never negative. It heeds the hook of [`crate::set_poll`].
pub fn integer_gcd(a: &BigInt, b: &BigInt) -> Result<BigInt> {
    lehmer(a, b, poll)
}

/// The same for coefficients, whose callers poll between one and the next.
pub(crate) fn coefficient_gcd(a: &BigInt, b: &BigInt) -> BigInt {
    let Ok(common) = lehmer::<Infallible>(a, b, |_| Ok(()));
    common
}
