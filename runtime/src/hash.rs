//! Hashes: immutable maps from integers, chars or strings.

use std::collections::BTreeMap;
use std::rc::Rc;

use num_bigint::{BigInt, Sign};

use crate::release::release;
use crate::{Error, Result, Value};

/// A key. The order of the variants sorts integers by value.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Key {
    BelowInt(Rc<BigInt>),
    Int(i64),
    AboveInt(Rc<BigInt>),
    Char(char),
    Str(Rc<str>),
}

impl Key {
    /// The key that a value stands for.
    pub fn of(value: &Value) -> Result<Key> {
        Ok(match value.settled()? {
            Value::Int(n) => Key::Int(n),
            Value::Big(n) if n.sign() == Sign::Minus => Key::BelowInt(n),
            Value::Big(n) => Key::AboveInt(n),
            Value::Char(c) => Key::Char(c.get()),
            Value::Str(text) => Key::Str((**text).into()),
            other => return Err(Error::expected("an integer, char or string as a key", &other)),
        })
    }

    /// The value that the key stands for.
    pub fn value(&self) -> Value {
        match self {
            Key::Int(n) => Value::Int(*n),
            Key::BelowInt(n) | Key::AboveInt(n) => Value::Big(n.clone()),
            Key::Char(c) => (*c).into(),
            Key::Str(text) => (**text).into(),
        }
    }

    fn kind(&self) -> &'static str {
        match self {
            Key::BelowInt(_) | Key::Int(_) | Key::AboveInt(_) => "an integer",
            Key::Char(_) => "a char",
            Key::Str(_) => "a string",
        }
    }
}

/// A map whose keys are all of one kind.
#[derive(Clone, Default)]
pub struct Hash(BTreeMap<Key, Value>);

impl Hash {
    fn key(&self, value: &Value) -> Result<Key> {
        let key = Key::of(value)?;
        match self.0.first_key_value() {
            Some((other, _)) if other.kind() != key.kind() => {
                Err(Error::expected(&format!("{} as a key of this hash", other.kind()), value))
            }
            _ => Ok(key),
        }
    }

    /// The value under a key, or `undefined`.
    pub fn get(&self, key: &Value) -> Result<Value> {
        let key = self.key(key)?;
        let Some(value) = self.0.get(&key) else {
            crate::missing_keys::note(self, key);
            return Ok(Value::Undefined);
        };
        Ok(value.resolved())
    }

    /// Adds or replaces an entry, and returns the old value.
    pub fn insert(&mut self, key: &Value, value: Value) -> Result<Option<Value>> {
        Ok(self.0.insert(self.key(key)?, value))
    }

    /// The entries, sorted by key.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (&Key, &Value)> + ExactSizeIterator {
        self.0.iter()
    }
}

impl Drop for Hash {
    fn drop(&mut self) {
        self.0.values_mut().for_each(|value| release(value.take()));
    }
}
