//! The natives of `primitive.egi` that are not the machine's own.

use bumpalo::Bump;
use egic_compiler::bytecode::Source;
use egic_compiler::syntax::ast::{Expr, ExprKind, Literal};
use egic_compiler::syntax::parse_expression;
use egic_runtime::{Error, Name, Result, Value, Values, list, number};
use egic_vm::{Context, Native, native};

/// The deepest nesting of data that `read` builds without the compiler.
const MAX_LITERAL_DEPTH: u32 = 100;

pub(crate) const NATIVES: &[Native] = &[
    native!("abs", |_, x: Head| number::abs(x)),
    // A stretch of a range at once costs one thunk, where its cells one by one would cost one each.
    native!("counting", |_, first: Head, count: Head, rest: Head| {
        let mut list = list::uncons(rest)?.map_or(Value::Nil, |(rest, _)| rest);
        for k in (0..count.to_int()?).rev() {
            let small = if let Value::Int(first) = first { first.checked_add(k) } else { None };
            list = Value::cons(small.map_or_else(|| number::add(first, &k.into()), |n| Ok(n.into()))?, list);
        }
        Ok(list)
    }),
    native!("show", |_, value: Complete| Ok(value.show()?.into())),
    native!("read", async |cx, text: Head| read(&cx, &text.to_text()?).await),
    native!("assert", |_, label: Complete, condition: Head| match condition.to_bool()? {
        true => Ok(Value::True),
        false => Err(failed(label)?),
    }),
    native!("assertEqual", |_, label: Complete, actual: Complete, expected: Complete| match actual
        .equals(expected)?
    {
        true => Ok(Value::True),
        false => Err(failed(label)?
            .note(format!("expected: {}", expected.show()?))
            .note(format!("   found: {}", actual.show()?))),
    }),
];

fn failed(label: &Value) -> Result<Error> {
    Ok(Error::new(format!("assertion failed: {}", label.show()?)))
}

async fn read(cx: &Context, text: &str) -> Result<Value> {
    let unreadable = |errors: Vec<egic_compiler::Diagnostic>| {
        Error::new(format!("cannot read {}: {}", Value::from(text).brief(), errors[0].message))
    };
    // Data needs no code, and so leaves the program as it is however much of it is read.
    let arena = Bump::new();
    let expr = parse_expression(&arena, text, 0, &cx.image().program.library.fixities).map_err(unreadable)?;
    if let Some(value) = data(cx, expr, 0) {
        return Ok(value);
    }
    let source = Source { name: "<read>".into(), text: text.to_string().into() };
    let item = cx.extend(|program| program.add_expression(source, true))?.map_err(unreadable)?;
    Ok(cx.call(item.function, Values::new()).await)
}

/// The value of an expression that is made of literals, constructors and symbols.
fn data(cx: &Context, expr: &Expr, depth: u32) -> Option<Value> {
    let part = |expr: &Expr| data(cx, expr, depth + 1);
    let parts = |exprs: &[Expr]| exprs.iter().map(part).collect::<Option<Vec<_>>>();
    let unbound =
        |name: &str| (!cx.image().program.library.public.contains_key(name)).then(|| Name::new(name));
    let number = |expr: &Expr| part(expr).filter(|value| value.to_float().is_ok());
    Some(match expr.kind {
        _ if depth > MAX_LITERAL_DEPTH => return None,
        ExprKind::Literal(Literal::Integer(digits)) => number::parse_integer(digits)?.into(),
        ExprKind::Literal(Literal::Float(x)) => x.into(),
        ExprKind::Literal(Literal::String(text)) => text.into(),
        ExprKind::Literal(Literal::Char(c)) => c.into(),
        ExprKind::Literal(Literal::Bool(truth)) => truth.into(),
        ExprKind::Negate(inner) => number::mul(&Value::Int(-1), &number(inner)?).ok()?,
        ExprKind::Binary(operator, left, right) if operator.name.text == "/" => {
            number::div(&number(left)?, &number(right)?).ok()?
        }
        ExprKind::Tuple(fields) => Value::tuple(parts(fields)?),
        ExprKind::List(elements) => list::of(parts(elements)?),
        // As these floats print. In a program they are constructors like any other.
        ExprKind::Name("Infinity") => f64::INFINITY.into(),
        ExprKind::Name("NaN") => f64::NAN.into(),
        ExprKind::Name(name) if name.starts_with(char::is_uppercase) => Value::data(unbound(name)?, []),
        ExprKind::Name(name) => Value::Symbol(egic_runtime::Symbol::named(unbound(name)?)),
        ExprKind::Apply { function, args, bang: false } => match part(function)? {
            Value::Constructor(tag) => Value::data(tag.get(), parts(args)?),
            _ => return None,
        },
        _ => return None,
    })
}
