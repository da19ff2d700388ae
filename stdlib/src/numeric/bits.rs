//! Operations on the bits of integers of any size, in two's complement.

use egic_ir::{Binary, math};
use egic_runtime::{BigInt, Error, Result, Value, number};
use egic_vm::{LikeKernels, Native, native};
use num_traits::Signed;

pub(super) const NATIVES: &[Native] = &[
    native!("bitAnd", |_, a: Head, b: Head| on_bits(Binary::BitAnd, a, b)),
    native!("bitOr", |_, a: Head, b: Head| on_bits(Binary::BitOr, a, b)),
    native!("bitXor", |_, a: Head, b: Head| on_bits(Binary::BitXor, a, b)),
    native!("shiftLeft", |_, a: Head, n: Head| on_bits(Binary::ShiftLeft, a, n)),
    native!("shiftRight", |_, a: Head, n: Head| on_bits(Binary::ShiftRight, a, n)),
    native!("threefry", |_, key: Head, counter: Head| threefry(key, counter)),
    native!("popCount", |_, a: Head| Ok(
        BigInt::from(natural("popCount", a)?.magnitude().count_ones()).into()
    )),
];

fn integer(function: &str, value: &Value) -> Result<BigInt> {
    value.to_integer().map_err(|_| Error::expected(&format!("an integer for `{function}`"), value))
}

fn natural(function: &str, value: &Value) -> Result<BigInt> {
    let negative = || Error::expected(&format!("an integer of 0 or more for `{function}`"), value);
    Some(integer(function, value)?).filter(|n| !n.is_negative()).ok_or_else(negative)
}

fn on_bits(op: Binary, a: &Value, b: &Value) -> Result<Value> {
    if let (&Value::Int(x), &Value::Int(y)) = (a, b)
        && let Some(result) = op.on_ints(x, y)
    {
        return Ok(Value::Int(result));
    }
    let name = op.entry().0;
    let x = integer(name, a)?;
    Ok(match op {
        Binary::BitAnd => x & integer(name, b)?,
        Binary::BitOr => x | integer(name, b)?,
        Binary::BitXor => x ^ integer(name, b)?,
        Binary::ShiftRight => {
            let by = u64::try_from(natural(name, b)?).unwrap_or(u64::MAX).min(x.bits());
            x >> by
        }
        _ if x.bits() == 0 => natural(name, b).map(|_| x)?,
        // As a product, it keeps to the limit on the size of an integer.
        _ => {
            return number::mul(
                a,
                &number::pow(&Value::Int(2), &natural(name, b)?.into(), &mut LikeKernels)?,
            );
        }
    }
    .into())
}

/// A counter that is longer than a word goes into the key a word at a time, and then its sign.
fn threefry(key: &Value, counter: &Value) -> Result<Value> {
    let key = key.to_int()? as u64;
    let bits = match counter.settled()? {
        Value::Int(n) => math::threefry(key, n as u64),
        Value::Big(n) => n.iter_u64_digits().chain([n.is_negative().into()]).fold(key, math::threefry),
        other => return Err(Error::expected("an integer, or a tuple of integers, as a seed", &other)),
    };
    Ok(Value::Int(bits as i64))
}
