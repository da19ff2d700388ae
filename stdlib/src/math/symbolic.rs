//! Operations on one symbolic value. Those for the matchers give a list of one decomposition, or of none.

use egic_runtime::algebra::{IndexKind, Op, View, integer_gcd, lower};
use egic_runtime::{Error, Expr, Name, Result, Symbol, Value, Written, complex, list, number, tracked};
use egic_vm::{LikeKernels, Native, native};
use num_integer::Integer;

pub(super) const NATIVES: &[Native] = &[
    native!("numerator", |_, u: Head| Ok(match u {
        Value::Int(_) | Value::Big(_) => u.clone(),
        _ => u.to_expr()?.numerator()?.into(),
    })),
    native!("denominator", |_, u: Head| Ok(match u {
        Value::Int(_) | Value::Big(_) => Value::Int(1),
        _ => u.to_expr()?.denominator()?.into(),
    })),
    native!("gcd", |_, u: Head, v: Head| gcd(u, v)),
    native!("checkPower", |_, base: Head, exponent: Head| {
        number::check_power(&base.to_integer()?, &exponent.to_integer()?).map(|()| Value::Undefined)
    }),
    native!("terms", |_, u: Head| Ok(list::of(u.to_expr()?.terms()?.map(values)))),
    native!("factors", |_, u: Head| {
        let pair = |(atom, count): (Expr, i32)| Value::tuple([atom.into(), Value::Int(count.into())]);
        let term = u.to_expr()?.as_term()?;
        Ok(list::of(term.map(|term| {
            Value::tuple([term.coefficient.into(), list::of(term.powers.into_iter().map(pair))])
        })))
    }),
    native!("symbolParts", |_, u: Head| parts(u, |view| {
        let View::Symbol(symbol, indices) = view else { return None };
        let indices = indices.into_iter().map(|(kind, index)| index_data(kind, index.into()));
        Some(Value::tuple([Value::Symbol(symbol), list::of(indices)]))
    })),
    native!("applyParts", |_, u: Head| parts(u, |view| {
        let View::Apply(head, arguments) = view else { return None };
        Some(Value::tuple([head.into(), values(arguments)]))
    })),
    native!("quoteParts", |_, u: Head| parts(u, |view| {
        let View::Quote(content) = view else { return None };
        Some(content.into())
    })),
    native!("functionParts", |_, u: Head| parts(u, |view| {
        let View::Function(name, parameters, arguments) = view else { return None };
        Some(Value::tuple([
            name.into(),
            list::of(parameters.into_iter().map(Value::Symbol)),
            values(arguments),
        ]))
    })),
    native!("function", |_, name: Head, parameters: Complete, arguments: Complete| {
        let symbol =
            |name: &Value| name.to_expr()?.as_symbol().ok_or_else(|| Error::expected("a symbol", name));
        let parameters = list::to_vec(parameters)?.iter().map(symbol).collect::<Result<Vec<_>>>()?;
        let arguments = list::to_vec(arguments)?.iter().map(Value::to_expr).collect::<Result<Vec<_>>>()?;
        Ok(Expr::function(&name.to_expr()?, &parameters, &arguments)?.into())
    }),
    native!("contains", |_, u: Head, part: Head| Ok(u.to_expr()?.contains(&part.to_expr()?)?.into())),
    native!("containsApplication", |_, u: Head, head: Head| {
        Ok(u.to_expr()?.contains_application(&head.to_expr()?)?.into())
    }),
    native!("coefficients", |_, u: Head, x: Head| Ok(values(u.to_expr()?.coefficients(&x.to_expr()?)?))),
    native!("simplify", |_, u: Head| Ok(u.to_written()?.rewritten(Expr::simplify)?.into())),
    native!("unquote", |_, u: Head| Ok(u.to_written()?.rewritten(Expr::unquote)?.into())),
    native!("substitute", |_, pairs: Complete, u: Head| substitute(pairs, u)),
    native!("derivative", |_, u: Head, x: Head| {
        if matches!((u, x), (Value::Int(_), Value::Symbol(_))) && x.is_variable() {
            return Ok(Value::Int(0));
        }
        let x = x.to_expr().map_err(|_| Error::expected("a symbol to differentiate by", x))?;
        Ok(Written::apply(Op::Derivative, &[u.to_written()?, x.into()])?.into())
    }),
];

fn values(values: Vec<Expr>) -> Value {
    list::of(values.into_iter().map(Value::from))
}

/// The data that `indexExpr` matches.
pub(super) fn index_data(kind: IndexKind, index: Value) -> Value {
    let name = match kind {
        IndexKind::Sub => "Sub",
        IndexKind::Sup => "Sup",
        IndexKind::User => "User",
    };
    Value::data(Name::new(name), [index])
}

fn parts(u: &Value, select: impl FnOnce(View) -> Option<Value>) -> Result<Value> {
    Ok(list::of(u.to_expr()?.view()?.and_then(select)))
}

fn gcd(u: &Value, v: &Value) -> Result<Value> {
    Ok(match (u, v) {
        (Value::Int(0), _) | (_, Value::Int(0)) => u.to_expr()?.gcd(&v.to_expr()?)?.into(),
        (Value::Int(a), Value::Int(b))
            if let Ok(common) = a.unsigned_abs().gcd(&b.unsigned_abs()).try_into() =>
        {
            Value::Int(common)
        }
        (Value::Int(_) | Value::Big(_), Value::Int(_) | Value::Big(_)) => {
            integer_gcd(&u.to_integer()?, &v.to_integer()?)?.into()
        }
        _ => u.to_expr()?.gcd(&v.to_expr()?)?.into(),
    })
}

/// Each float waits behind a symbol of its own, so that the result is exact if that cancels, and a float if no other is left.
fn substitute(pairs: &Value, u: &Value) -> Result<Value> {
    if u.is_inexact() {
        return Ok(u.clone());
    }
    let (mut operands, mut floats) = (vec![u.to_written()?], Vec::new());
    for pair in list::to_vec(pairs)? {
        let [old, new] = pair.to_tuple()?;
        let old = old.to_expr()?;
        let new = if new.is_inexact() {
            let name = old.as_symbol().map_or_else(|| Name::new(&old.brief()), Symbol::name);
            floats.push_mut((Expr::from(Symbol::fresh(name)), new)).0.clone().into()
        } else {
            new.to_written()?
        };
        operands.extend([old.into(), new]);
    }
    let value = Written::apply(Op::Substitute, &operands)?;
    let mut is_inexact = value.is_inexact();
    for (stand_in, _) in &floats {
        is_inexact = is_inexact || value.holds(stand_in)?;
    }
    if !is_inexact {
        return Ok(value.into());
    }
    let (stand_ins, numbers): (Vec<_>, Vec<_>) = floats.iter().cloned().unzip();
    match lower(std::slice::from_ref(&value), &stand_ins) {
        Ok(formula) if numbers.iter().any(Value::is_tracked) => {
            Ok(tracked::evaluate(&mut LikeKernels, &formula, &numbers)?.remove(0))
        }
        Ok(formula) => {
            let numbers = numbers.iter().map(complex::parts).collect::<Result<Vec<_>>>()?;
            Ok(egic_vm::evaluate_formula(&formula, &numbers)?[0].into())
        }
        Err(error) if error.is_interrupt() => Err(error.into()),
        Err(_) => {
            let mut operands = vec![value];
            for (stand_in, z) in floats {
                operands.extend([stand_in.into(), z.to_written()?]);
            }
            Ok(Written::apply(Op::Substitute, &operands)?.into())
        }
    }
}
