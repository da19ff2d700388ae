//! Functions stay in their machine, and the host holds handles to them.

use std::collections::HashMap;
use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, mpsc};

use egic_runtime::{Error, Name, Result, Value};

use super::types::{Type, type_of_function};

/// A function or an action of a program. Only the [`Machine`](crate::Machine) that gave it can take it.
#[derive(Clone)]
pub struct Function(Arc<Handle>);

struct Handle {
    /// No two handles of a process have the same.
    number: u64,
    name: Option<Name>,
    dropped: mpsc::Sender<u64>,
}

impl Function {
    /// The name of its definition, if it has one.
    pub fn name(&self) -> Option<&str> {
        self.0.name.map(Name::as_str)
    }
}

/// A function is equal to its clones alone.
impl PartialEq for Function {
    fn eq(&self, other: &Function) -> bool {
        self.0.number == other.0.number
    }
}

impl fmt::Debug for Function {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_tuple("Function").field(&self.name()).finish()
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        // A machine that is gone has freed its functions already.
        let _ = self.dropped.send(self.number);
    }
}

/// The functions of one machine that the host has handles to.
pub(super) struct Functions {
    values: HashMap<u64, (Value, Option<Type>)>,
    dropped: (mpsc::Sender<u64>, mpsc::Receiver<u64>),
}

impl Functions {
    pub fn new() -> Functions {
        Functions { values: HashMap::new(), dropped: mpsc::channel() }
    }

    pub fn handle(&mut self, value: Value) -> Function {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        let name = if let Value::Closure(closure) = &value { closure.name } else { None };
        let number = NEXT.fetch_add(1, Ordering::Relaxed);
        self.values.insert(number, (value, None));
        Function(Arc::new(Handle { number, name, dropped: self.dropped.0.clone() }))
    }

    pub fn value(&self, function: &Function) -> Result<Value> {
        self.values.get(&function.0.number).map(|(value, _)| value.clone()).ok_or_else(|| {
            Error::new("this function belongs to another machine")
                .hint("get it from the one that is to use it")
        })
    }

    /// The type that was inferred where the function was made. Its value would show what its captures happen to be.
    pub fn type_of(&self, function: &Function) -> Type {
        let known = self.values.get(&function.0.number);
        known.map(|(value, own)| own.clone().unwrap_or_else(|| type_of_function(value))).unwrap_or_default()
    }

    pub fn set_type(&mut self, function: &Function, inferred: Type) {
        self.values.entry(function.0.number).and_modify(|(_, own)| *own = Some(inferred));
    }

    /// Frees those whose handles are gone.
    pub fn sweep(&mut self) {
        self.dropped.1.try_iter().for_each(|number| drop(self.values.remove(&number)));
    }
}
