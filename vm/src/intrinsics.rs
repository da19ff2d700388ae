//! The native functions that the compiler's own translations call, apart from those for tensors and patterns.

use egic_runtime::algebra::IndexKind;
use egic_runtime::{Error, Expr, Hash, Name, Result, Symbol, Value, list};

use crate::image::Hook;
use crate::{Image, Native, memo, native};

pub(crate) const NATIVES: &[Native] = &[
    native!("complete", |_, value: Complete| Ok(value.clone())),
    native!("performed", async |cx, action: Head| {
        let result = cx.apply(action, []).await;
        cx.evaluate(result, egic_runtime::Depth::Complete).await
    }),
    native!("atomOrNothing", |_, value: Head| Ok(if value.is_atomic() {
        value.clone()
    } else {
        Value::Undefined
    })),
    native!("hash", |_, keys: Complete, values: Spine| {
        let mut hash = Hash::default();
        for (key, value) in list::to_vec(keys)?.iter().zip(list::to_vec(values)?) {
            hash.insert(key, value)?;
        }
        Ok(hash.into())
    }),
    native!("capply", async |cx, function: Head, arguments: Spine| {
        let arguments = list::to_vec(&arguments)?;
        Ok(match &function {
            _ if !arguments.is_empty() => cx.apply(function, arguments).await,
            Value::Closure(closure) if cx.image().program.functions[closure.function as usize].variadic => {
                let inputs = [Value::Nil].into_iter().chain(closure.captures.iter().cloned());
                cx.call(egic_compiler::bytecode::FunctionId(closure.function), inputs.collect()).await
            }
            _ => function,
        })
    }),
    native!("memoTable", |_| Ok(memo::table())).impure(),
    native!("memoized", |_, table: Head, arguments: Head, new: Head| memo::result(table, arguments, new))
        .impure(),
    native!("quote", |_, value: Head| egic_runtime::number::symbolic(
        egic_runtime::algebra::Op::Quote,
        [value]
    )),
    native!("symbolOf", |cx, value: Head| match value {
        Value::Closure(closure) if let Some(name) = closure.name => {
            let special = egic_runtime::algebra::Special::named(name.as_str())
                .filter(|_| closure.function < cx.image().program.library.functions);
            Ok(Value::Symbol(special.map_or_else(|| Symbol::named(name), |function| function.symbol())))
        }
        _ if value.is_exact() => Ok(value.clone()),
        _ => Err(Error::expected("a function with a name, or a symbolic value, after `'`", value)),
    }),
    native!("unknownFunction", |_,
                                name: Head,
                                upper: Complete,
                                position: Complete,
                                names: Complete,
                                values: Complete| {
        let symbol = |name: &Value| Ok(Symbol::named(Name::new(&name.to_text()?)));
        let mut head = Expr::from(symbol(name)?);
        for (upper, index) in list::to_vec(upper)?.iter().zip(list::to_vec(position)?) {
            head = head.with_index(
                if upper.to_bool()? { IndexKind::Sup } else { IndexKind::Sub },
                &index.to_expr()?,
            )?;
        }
        let names = list::to_vec(names)?.iter().map(symbol).collect::<Result<Vec<_>>>()?;
        let values = list::to_vec(values)?.iter().map(Value::to_expr).collect::<Result<Vec<_>>>()?;
        Ok(Expr::function(&head, &names, &values)?.into())
    }),
];

/// `left ++ right` as far as its first cell. `left` is evaluated.
pub(crate) fn append(image: &Image, left: &Value, right: &Value) -> Result<Value> {
    let Some((head, tail)) = list::uncons(left)? else {
        let right = right.head()?;
        return if right.is_list() { Ok(right) } else { Err(Error::expected("a list", &right)) };
    };
    if let Some(whole) = list::append_at_once(left, right) {
        return Ok(whole);
    }
    let later = |left: &Value, right: &Value| {
        list::append_at_once(left, right)
            .unwrap_or_else(|| image.suspend(Hook::Append, [left.clone(), right.clone()]))
    };
    // `(a ++ b) ++ c` becomes `a ++ (b ++ c)`, so that no element is copied once for each `++` of a loop.
    let rest = match &tail {
        Value::Thunk(thunk)
            if thunk.function() == Some(image.hook(Hook::Append))
                && let [a, b] = &thunk.arguments()[..] =>
        {
            [a.clone(), later(b, right)]
        }
        _ => [tail, right.clone()],
    };
    Ok(Value::cons(head, image.suspend(Hook::Append, rest)))
}
