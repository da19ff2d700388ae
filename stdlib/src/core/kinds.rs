//! Tests and checks of a value's kind, and the library's own errors.

use egic_runtime::{Error, Result, Value, list};
use egic_vm::{Native, native};

pub const NATIVES: &[Native] = &[
    native!("isBool", |_, x: Head| Ok(matches!(x, Value::True | Value::False).into())),
    native!("isChar", |_, x: Head| Ok(matches!(x, Value::Char(_)).into())),
    native!("isString", |_, x: Head| Ok(matches!(x, Value::Str(_)).into())),
    native!("isFloat", |_, x: Head| Ok(x.is_float().into())),
    native!("isHash", |_, x: Head| Ok(matches!(x, Value::Hash(_)).into())),
    native!("isCollection", |_, x: Head| Ok(x.is_list().into())),
    native!("isInteger", |_, x: Head| Ok(is_integer(&x.settled()?).into())),
    native!("isRational", |_, x: Head| Ok(matches!(
        x.settled()?,
        Value::Int(_) | Value::Big(_) | Value::Ratio(_)
    )
    .into())),
    native!("isScalar", |_, x: Head| Ok(is_scalar(x).into())),
    native!("integer", |_, x: Head| x.settled().and_then(|x| checked(&x, is_integer(&x), "an integer"))),
    native!("float", |_, x: Head| checked(x, x.is_float(), "a float")),
    native!("exact", |_, x: Head| checked(x, x.is_exact(), "an exact value")),
    native!("symbol", |_, x: Head| {
        checked(x, x.to_expr().is_ok_and(|x| x.as_indexed_symbol().is_some()), "a symbol")
    }),
    native!("brief", |_, x: Complete| Ok(x.brief().into())),
    native!("fail", |_, message: Head| Err(Error::new(&**message.to_text()?))),
    native!("failWith", async |cx, message: Head| {
        Err(Error::new(&**cx.apply(message, [Value::Nil]).await.to_text()?))
    }),
    native!("fields", |_, x: Head| Ok(match x {
        Value::Tuple(tuple) if !tuple.fields.is_empty() => list::of(tuple.fields.iter().cloned()),
        _ if x.is_list() => x.clone(),
        _ => list::of([x.clone()]),
    })),
    native!("row", |_, fields: Complete| {
        Ok(<[Value; 1]>::try_from(list::to_vec(fields)?).map_or_else(Value::tuple, |[only]| only))
    }),
];

fn is_integer(x: &Value) -> bool {
    matches!(x, Value::Int(_) | Value::Big(_))
}

/// A constructor is a symbol only once it meets arithmetic.
fn is_scalar(x: &Value) -> bool {
    x.is_exact() && !matches!(x, Value::Constructor(_))
}

fn checked(x: &Value, fits: bool, wanted: &str) -> Result<Value> {
    if fits { Ok(x.clone()) } else { Err(Error::expected(wanted, x)) }
}
