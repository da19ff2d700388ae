//! The table of a `memoizedLambda`.

use std::cell::RefCell;

use egic_runtime::{Error, Object, Result, Value};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// An integer argument.
#[derive(PartialEq, Eq, Hash)]
enum Argument {
    Small(i64),
    Large(std::rc::Rc<egic_runtime::BigInt>),
}

#[derive(Default)]
struct Table(RefCell<FxHashMap<SmallVec<[Argument; 2]>, Value>>);

impl Object for Table {
    fn kind(&self) -> &'static str {
        "a table"
    }

    fn visit(&self, each: &mut dyn FnMut(&Value)) {
        self.0.borrow().values().for_each(each);
    }

    fn clear(&self) {
        self.0.take();
    }
}

/// An empty table.
pub(crate) fn table() -> Value {
    Value::object(Table::default())
}

/// The result for a tuple of arguments: the one in the table, or else the one component of `new`.
pub(crate) fn result(table: &Value, arguments: &Value, new: &Value) -> Result<Value> {
    let (Some(Table(results)), Value::Tuple(arguments)) = (table.downcast(), arguments) else {
        return Err(Error::expected("a table", table));
    };
    let key = arguments.fields.iter().map(|argument| match argument.head()? {
        Value::Int(n) => Ok(Argument::Small(n)),
        Value::Big(n) => Ok(Argument::Large(n)),
        other => Err(Error::expected("an integer as an argument of a `memoizedLambda`", &other)),
    });
    let (key, [new]) = (key.collect::<Result<_>>()?, new.to_tuple()?);
    let mut results = results.borrow_mut();
    let result = results.entry(key).or_insert(new);
    *result = result.resolved();
    Ok(result.clone())
}
