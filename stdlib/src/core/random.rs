//! Uniform random draws.

use egic_runtime::{BigInt, Error, Value, list};
use egic_vm::{Native, native};
use num_bigint::BigUint;

use super::permit_reading;

pub const NATIVES: &[Native] = &[
    native!("randomInteger", |cx, a: Head, b: Head| {
        permit_reading(cx)?;
        if let (&Value::Int(a), &Value::Int(b)) = (a, b) {
            return Ok(fastrand::i64(a.min(b)..=a.max(b)).into());
        }
        let (a, b) = (a.to_integer()?, b.to_integer()?);
        let offset = BigInt::from(up_to((&a - &b).magnitude()));
        Ok((a.min(b) + offset).into())
    }),
    native!("randomFloat", |cx, a: Head, b: Head| {
        permit_reading(cx)?;
        let (a, b, share) = (a.to_float()?, b.to_float()?, fastrand::f64());
        if !(a.is_finite() && b.is_finite()) {
            return Err(Error::new("the bounds of a random float must be finite"));
        }
        // Weighted, since `b - a` may overflow; clamped, since the sum is rounded.
        Ok((a * (1.0 - share) + b * share).clamp(a.min(b), a.max(b)).into())
    }),
    native!("shuffle", |cx, xs: Spine| {
        permit_reading(cx)?;
        let mut xs = list::to_vec(xs)?;
        fastrand::shuffle(&mut xs);
        Ok(list::of(xs))
    }),
];

/// A number from 0 to `most`. At least half of all draws with as many bits are accepted.
fn up_to(most: &BigUint) -> BigUint {
    let words = most.bits().div_ceil(32);
    loop {
        let drawn =
            BigUint::new((0..words).map(|_| fastrand::u32(..)).collect()) >> (32 * words - most.bits());
        if drawn <= *most {
            return drawn;
        }
    }
}
