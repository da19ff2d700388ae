//! Values that hold other values.

use std::any::Any;
use std::cell::Cell;
use std::ops::Deref;
use std::rc::Rc;

use egic_algebra::{Formula, Name};
use smallvec::SmallVec;

use crate::Value;
use crate::release::{drop_nested, release, release_all};
use crate::tensor::{Labels, Shape};

/// Fields, captures or arguments.
pub type Values = SmallVec<[Value; 3]>;

/// A tuple, or a constructor with fields.
pub struct Record {
    /// The constructor; a tuple has none.
    pub name: Option<Name>,
    pub fields: Values,
}

/// A function of the program with the values of its free variables.
pub struct Closure {
    /// Its place in the program's table of functions.
    pub function: u32,
    /// The name that `=` and `'` see.
    pub name: Option<Name>,
    pub captures: Values,
}

/// A function that has some of its arguments.
pub struct Partial {
    pub function: Value,
    pub arguments: Values,
}

/// What `lambdify` returns.
pub struct Lambdified {
    /// One output for each component, in row-major order.
    pub formula: Formula,
    pub arity: usize,
    /// The shape of one result; empty for a scalar.
    pub shape: Shape,
    pub labels: Labels,
}

/// A value that only the code which made it can look into.
pub trait Object: Any {
    /// Its kind, with the article: "a port".
    fn kind(&self) -> &'static str;

    /// Shows the collector of cycles each value that it owns. Leaving some out only keeps them alive.
    fn visit(&self, _each: &mut dyn FnMut(&Value)) {}

    /// Lets go of the values that it owns. Called only on garbage.
    fn clear(&self) {}
}

/// Any [`Object`].
pub struct Opaque(Box<dyn Object>);

impl Opaque {
    pub(crate) fn new(object: impl Object) -> Opaque {
        Opaque(Box::new(object))
    }
}

impl Deref for Opaque {
    type Target = dyn Object;

    fn deref(&self) -> &dyn Object {
        &*self.0
    }
}

/// A list cell. Reading a field replaces an evaluated thunk by its value, so that the thunk can be freed.
pub struct Cons {
    head: Cell<Value>,
    tail: Cell<Value>,
}

#[inline(always)]
fn read(field: &Cell<Value>) -> Value {
    let mut held = field.take();
    if let Value::Thunk(thunk) = &held
        && let Some(value) = thunk.value()
    {
        held.set(value);
    }
    let copy = held.copy();
    std::mem::forget(field.replace(held));
    copy
}

impl Cons {
    /// The first element.
    #[inline(always)]
    pub fn head(&self) -> Value {
        read(&self.head)
    }

    /// The other elements.
    #[inline(always)]
    pub fn tail(&self) -> Value {
        read(&self.tail)
    }

    /// Both fields, moved out if nothing else holds the cell.
    #[inline(always)]
    pub fn split(self: Rc<Self>) -> (Value, Value) {
        if Rc::strong_count(&self) == 1 {
            (self.head.take(), self.tail.take())
        } else {
            (self.head(), self.tail())
        }
    }

    /// Exchanges the tail for another form of the same list.
    pub(crate) fn reform_tail(&self, tail: Value) {
        release(self.tail.replace(tail));
    }

    #[inline]
    pub(crate) fn clear(&self) {
        release(self.head.take());
        release(self.tail.take());
    }

    pub(crate) fn visit(&self, each: &mut dyn FnMut(&Value)) {
        for field in [&self.head, &self.tail] {
            let held = field.take();
            each(&held);
            field.set(held);
        }
    }
}

impl Value {
    /// The list `head :: tail`.
    #[inline(always)]
    pub fn cons(head: Value, tail: Value) -> Value {
        Value::Cons(Rc::new(Cons { head: Cell::new(head), tail: Cell::new(tail) }))
    }
}

impl Drop for Cons {
    #[inline]
    fn drop(&mut self) {
        self.clear();
    }
}

impl Drop for Record {
    fn drop(&mut self) {
        release_all(&mut self.fields);
    }
}

impl Drop for Closure {
    fn drop(&mut self) {
        release_all(&mut self.captures);
    }
}

impl Drop for Partial {
    fn drop(&mut self) {
        release(self.function.take());
        release_all(&mut self.arguments);
    }
}

impl Drop for Opaque {
    fn drop(&mut self) {
        // An object drops its values as it likes, so the depth is counted here.
        let object = std::mem::replace(&mut self.0, Box::new(Dropped));
        drop_nested(object, |object| Value::Object(Rc::new(Opaque(object))));
    }
}

/// What stands in for an object while it is dropped.
struct Dropped;

impl Object for Dropped {
    fn kind(&self) -> &'static str {
        "a dropped object"
    }
}
