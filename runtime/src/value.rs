//! The value: two words, with small numbers unboxed.

use std::rc::Rc;

use egic_algebra::{Expr, Name, Op, Symbol, Written};
use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::ToPrimitive;

use crate::heap::{Closure, Cons, Lambdified, Object, Opaque, Partial, Record, Values};
use crate::list::Deque;
use crate::tracked::{self, Tracked};
use crate::{Depth, Error, Hash, Matcher, Result, Tensor, Text, Thunk};

/// A value of the language, or a thunk that will give one.
///
/// Every payload is one integer or pointer, so that Rust passes a value in two registers. That is why floats,
/// chars and constructors are wrapped, and Booleans are two variants. A number is always in the first variant
/// that can hold it: `Int`, `Big`, `Ratio`, `Symbol`, `Expr`. A formula whose canonical form is put off, or rests on a
/// sign, is an `Expr` whatever that form is; see [`Value::settled`].
#[derive(Default)]
pub enum Value {
    Int(i64),
    Float(Real),
    True,
    False,
    Char(Letter),
    /// The empty list.
    Nil,
    #[default]
    Undefined,
    Something,
    Symbol(Symbol),
    /// A constructor without fields.
    Constructor(Tag),
    Big(Rc<BigInt>),
    Ratio(Rc<BigRational>),
    /// The real and the imaginary part of a complex float.
    Complex(Rc<[f64; 2]>),
    /// A real or complex float that is being differentiated.
    Tracked(Rc<Tracked>),
    Expr(Written),
    Str(Rc<Text>),
    Tuple(Rc<Record>),
    Data(Rc<Record>),
    Cons(Rc<Cons>),
    /// A non-empty list whose two ends are both at hand.
    Deque(Rc<Deque>),
    Hash(Rc<Hash>),
    Tensor(Rc<Tensor>),
    Closure(Rc<Closure>),
    Partial(Rc<Partial>),
    Lambdified(Rc<Lambdified>),
    /// A function of no parameters, which performing the action calls.
    Action(Rc<Closure>),
    Matcher(Rc<Matcher>),
    Object(Rc<Opaque>),
    Thunk(Rc<Thunk>),
}

/// The bits of a float.
#[derive(Clone, Copy)]
pub struct Real(u64);

impl Real {
    /// The float itself.
    #[inline(always)]
    pub fn get(self) -> f64 {
        f64::from_bits(self.0)
    }
}

/// A char, widened to a word.
#[derive(Clone, Copy, PartialEq)]
pub struct Letter(u64);

impl Letter {
    /// The char itself.
    pub fn get(self) -> char {
        char::from_u32(self.0 as u32).unwrap_or(char::REPLACEMENT_CHARACTER)
    }
}

/// A constructor's name, widened to a word.
#[derive(Clone, Copy, PartialEq)]
pub struct Tag(u64);

impl Tag {
    /// The name itself.
    #[inline]
    pub fn get(self) -> Name {
        Name::from_bits(self.0 as u32)
    }
}

impl Value {
    /// A float.
    #[inline(always)]
    pub fn float(x: f64) -> Value {
        Value::Float(Real(x.to_bits()))
    }

    /// The empty tuple.
    pub fn unit() -> Value {
        Value::tuple([])
    }

    /// A tuple of these components.
    pub fn tuple(fields: impl IntoIterator<Item = Value>) -> Value {
        Value::Tuple(Rc::new(Record { name: None, fields: fields.into_iter().collect() }))
    }

    /// The constructor `name` applied to `fields`, of which there may be none.
    pub fn data(name: Name, fields: impl IntoIterator<Item = Value>) -> Value {
        let fields: Values = fields.into_iter().collect();
        if fields.is_empty() {
            return Value::Constructor(Tag(name.to_bits().into()));
        }
        Value::Data(Rc::new(Record { name: Some(name), fields }))
    }

    /// Constructed data with at least one field, or without a name a tuple.
    #[inline]
    pub fn record(name: Option<Name>, fields: Values) -> Value {
        let record = Rc::new(Record { name, fields });
        if name.is_some() { Value::Data(record) } else { Value::Tuple(record) }
    }

    /// An opaque value, such as a port.
    pub fn object(object: impl Object) -> Value {
        Value::Object(Rc::new(Opaque::new(object)))
    }

    /// Whether dropping the value does nothing.
    #[inline(always)]
    pub fn is_immediate(&self) -> bool {
        use Value::*;
        matches!(
            self,
            Int(_)
                | Float(_)
                | True
                | False
                | Char(_)
                | Nil
                | Undefined
                | Something
                | Symbol(_)
                | Constructor(_)
        )
    }

    /// The value of a thunk that has one; any other value as it is.
    #[inline]
    pub fn resolved(&self) -> Value {
        match self {
            Value::Thunk(thunk) => thunk.value().unwrap_or_else(|| self.clone()),
            _ => self.copy(),
        }
    }

    /// The value as far as its outermost constructor. Blocks if that is not yet known.
    #[inline]
    pub fn head(&self) -> Result<Value> {
        match self.resolved() {
            thunk @ Value::Thunk(_) => Err(Error::blocked(thunk, Depth::Head)),
            value => Ok(value),
        }
    }

    /// Whether the value is an integer, a rational or symbolic.
    pub fn is_exact(&self) -> bool {
        use Value::*;
        matches!(self, Int(_) | Big(_) | Ratio(_) | Symbol(_) | Expr(_) | Constructor(_))
    }

    /// Whether the value is a real or complex float.
    pub fn is_inexact(&self) -> bool {
        matches!(self, Value::Float(_) | Value::Complex(_) | Value::Tracked(_))
    }

    /// Whether the two are one number, one constant or one object in memory. Equal values may not be.
    pub fn is_identical(&self, other: &Value) -> bool {
        use Value::*;
        match (self, other) {
            (Int(a), Int(b)) => a == b,
            (Float(a), Float(b)) => a.0 == b.0,
            (True, True) | (False, False) | (Nil, Nil) | (Undefined, Undefined) | (Something, Something) => {
                true
            }
            (Char(a), Char(b)) => a == b,
            (Symbol(a), Symbol(b)) => a == b,
            (Constructor(a), Constructor(b)) => a == b,
            (Big(a), Big(b)) => a == b,
            (Complex(a), Complex(b)) => a.map(f64::to_bits) == b.map(f64::to_bits),
            // Both are in lowest terms, and `==` would recurse along their continued fractions.
            (Ratio(a), Ratio(b)) => a.numer() == b.numer() && a.denom() == b.denom(),
            (Expr(a), Expr(b)) => a.is_identical(b),
            (Tracked(a), Tracked(b)) => Rc::ptr_eq(a, b),
            (Str(a), Str(b)) => Rc::ptr_eq(a, b),
            (Tuple(a), Tuple(b)) | (Data(a), Data(b)) => Rc::ptr_eq(a, b),
            (Cons(a), Cons(b)) => Rc::ptr_eq(a, b),
            (Hash(a), Hash(b)) => Rc::ptr_eq(a, b),
            (Tensor(a), Tensor(b)) => Rc::ptr_eq(a, b),
            (Closure(a), Closure(b)) => Rc::ptr_eq(a, b),
            (Partial(a), Partial(b)) => Rc::ptr_eq(a, b),
            (Lambdified(a), Lambdified(b)) => Rc::ptr_eq(a, b),
            (Thunk(a), Thunk(b)) => Rc::ptr_eq(a, b),
            _ => false,
        }
    }

    /// Whether the value is a list.
    pub fn is_list(&self) -> bool {
        matches!(self, Value::Nil | Value::Cons(_) | Value::Deque(_))
    }

    /// Whether the value is a function.
    pub fn is_function(&self) -> bool {
        matches!(self, Value::Closure(_) | Value::Partial(_) | Value::Lambdified(_))
    }

    /// The same as [`Value::head`], with a formula that cancels to a number or a symbol as that.
    #[inline]
    pub fn settled(&self) -> Result<Value> {
        Ok(match self.head()? {
            Value::Expr(formula) if formula.as_plain().is_none() && !formula.is_inexact() => {
                match formula.canonical()?.into() {
                    Value::Expr(_) => Value::Expr(formula),
                    narrower => narrower,
                }
            }
            value => value,
        })
    }

    /// Whether the value is a symbol, or a formula that may hold one.
    pub fn is_variable(&self) -> bool {
        match self {
            Value::Symbol(symbol) => !symbol.is_reserved(),
            Value::Expr(formula) => !formula.is_constant(),
            other => matches!(other, Value::Constructor(_)),
        }
    }

    /// A machine integer, or an error that says what was found.
    pub fn to_int(&self) -> Result<i64> {
        match self.settled()? {
            Value::Int(n) => Ok(n),
            big @ Value::Big(_) => Err(Error::new(format!("the integer {} is too large here", big.brief()))),
            other => Err(Error::expected("an integer", &other)),
        }
    }

    /// An integer of any size, or an error that says what was found.
    pub fn to_integer(&self) -> Result<BigInt> {
        match self.settled()? {
            Value::Int(n) => Ok(n.into()),
            Value::Big(n) => Ok((*n).clone()),
            other => Err(Error::expected("an integer", &other)),
        }
    }

    /// An integer or fraction, or an error that says what was found.
    pub fn to_rational(&self) -> Result<BigRational> {
        match self.settled()? {
            Value::Ratio(q) => Ok((*q).clone()),
            n @ (Value::Int(_) | Value::Big(_)) => Ok(n.to_integer()?.into()),
            other => Err(Error::expected("a rational number", &other)),
        }
    }

    /// The float nearest to a number or real constant, or an error that says what was found.
    #[inline]
    pub fn to_float(&self) -> Result<f64> {
        if let Value::Float(x) = self { Ok(x.get()) } else { self.nearest_float() }
    }

    fn nearest_float(&self) -> Result<f64> {
        match self.head()? {
            Value::Float(x) => Ok(x.get()),
            Value::Int(n) => Ok(n as f64),
            Value::Big(n) => Ok(n.to_f64().unwrap_or(f64::NAN)),
            Value::Ratio(q) => Ok(q.to_f64().unwrap_or(f64::NAN)),
            Value::Tracked(_) => Err(tracked::no_rule()),
            z @ Value::Complex(_) => Err(Error::expected("a real number", &z)
                .hint("`abs` gives its size, and `realPart` of `load \"numeric\"` a part")),
            other => Ok(other.to_written()?.to_f64()?),
        }
    }

    /// The float of an evaluated number or real constant. It does no work on a formula.
    pub fn as_real(&self) -> Option<f64> {
        if self.is_variable() { None } else { self.to_float().ok() }
    }

    /// A number or a formula as a part of a formula, or an error that says what was found.
    pub fn to_written(&self) -> Result<Written> {
        Ok(match self.head()? {
            Value::Expr(formula) => formula,
            Value::Float(x) => Written::decimal(x.get()),
            Value::Complex(z) => {
                let imaginary =
                    Written::apply(Op::Mul, &[Written::decimal(z[1]), Expr::from(Symbol::I).into()])?;
                Written::apply(Op::Add, &[Written::decimal(z[0]), imaginary])?
            }
            Value::Tracked(_) => {
                return Err(Error::new("a formula cannot hold a float that is being differentiated")
                    .hint("`lambdify` makes the formula a function, which can take that float"));
            }
            other => other.to_expr()?.into(),
        })
    }

    /// The canonical form of an exact value, or an error that says what was found.
    pub fn to_expr(&self) -> Result<Expr> {
        Ok(match self.head()? {
            Value::Expr(formula) => formula.canonical()?,
            Value::Int(n) => n.into(),
            Value::Big(n) => (*n).clone().into(),
            Value::Ratio(q) => (*q).clone().into(),
            Value::Symbol(s) => s.into(),
            Value::Constructor(tag) => Symbol::named(tag.get()).into(),
            float @ (Value::Float(_) | Value::Complex(_) | Value::Tracked(_)) => {
                return Err(Error::expected("an exact number", &float));
            }
            other => return Err(Error::expected("a number", &other)),
        })
    }

    /// A Boolean, or an error that says what was found.
    pub fn to_bool(&self) -> Result<bool> {
        match self.head()? {
            Value::True => Ok(true),
            Value::False => Ok(false),
            other => Err(Error::expected("`True` or `False`", &other)),
        }
    }

    /// A char, or an error that says what was found.
    pub fn to_char(&self) -> Result<char> {
        match self.head()? {
            Value::Char(c) => Ok(c.get()),
            other => Err(Error::expected("a char", &other)),
        }
    }

    /// A string, or an error that says what was found.
    pub fn to_text(&self) -> Result<Rc<Text>> {
        match self.head()? {
            Value::Str(text) => Ok(text),
            other => Err(Error::expected("a string", &other)),
        }
    }

    /// A tuple of exactly `N` components, or an error that says what was found.
    pub fn to_tuple<const N: usize>(&self) -> Result<[Value; N]> {
        match self.head()? {
            Value::Tuple(tuple) if tuple.fields.len() == N => {
                Ok(std::array::from_fn(|k| tuple.fields[k].resolved()))
            }
            other => Err(Error::expected(&format!("a tuple of {N} components"), &other)),
        }
    }

    /// The opaque value inside, if it is a `T`.
    pub fn downcast<T: Object>(&self) -> Option<&T> {
        match self {
            Value::Object(object) => (&***object as &dyn std::any::Any).downcast_ref(),
            _ => None,
        }
    }

    /// The kind of the value, with its article, for messages.
    pub fn kind(&self) -> &'static str {
        match self {
            Value::Int(_) | Value::Big(_) => "an integer",
            Value::Ratio(_) => "a fraction",
            Value::Float(_) => "a float",
            Value::Complex(_) => "a complex float",
            Value::Tracked(_) => self.untracked().kind(),
            Value::True | Value::False => "a Boolean",
            Value::Char(_) => "a char",
            Value::Nil | Value::Cons(_) | Value::Deque(_) => "a list",
            Value::Undefined => "`undefined`",
            Value::Something | Value::Matcher(_) => "a matcher",
            Value::Symbol(_) => "a symbol",
            Value::Expr(_) => "a symbolic value",
            Value::Constructor(_) | Value::Data(_) => "constructed data",
            Value::Str(_) => "a string",
            Value::Tuple(_) => "a tuple",
            Value::Hash(_) => "a hash",
            Value::Tensor(_) => "a tensor",
            Value::Closure(_) | Value::Partial(_) | Value::Lambdified(_) => "a function",
            Value::Action(_) => "an action",
            Value::Object(object) => object.kind(),
            Value::Thunk(thunk) => thunk.value().map_or("an unevaluated value", |value| value.kind()),
        }
    }
}

macro_rules! conversions {
    ($($name:ident: $from:ty => $body:expr;)*) => {$(
        impl From<$from> for Value {
            #[inline]
            fn from($name: $from) -> Value {
                $body
            }
        }
    )*};
}

conversions! {
    n: i64 => Value::Int(n);
    n: usize => i64::try_from(n).map_or_else(|_| BigInt::from(n).into(), Value::Int);
    x: f64 => Value::float(x);
    b: bool => if b { Value::True } else { Value::False };
    c: char => Value::Char(Letter(c.into()));
    s: &str => Value::Str(Rc::new(Text::from(s)));
    s: String => s.as_str().into();
    text: Text => Value::Str(Rc::new(text));
    hash: Hash => Value::Hash(Rc::new(hash));
    matcher: Matcher => Value::Matcher(Rc::new(matcher));
    n: BigInt => n.to_i64().map_or_else(|| Value::Big(Rc::new(n)), Value::Int);
    q: BigRational => if q.is_integer() { q.into_raw().0.into() } else { Value::Ratio(Rc::new(q)) };
    e: Expr => match (e.as_rational(), e.as_symbol()) {
        (Some(q), _) => q.into(),
        (_, Some(symbol)) => Value::Symbol(symbol),
        _ => Value::Expr(e.into()),
    };
    formula: Written => match formula.as_plain() {
        Some(e) if e.is_rational() || e.as_symbol().is_some() => e.clone().into(),
        None if formula.is_constant() && formula.is_inexact() && let Ok(x) = formula.to_f64() => Value::float(x),
        None if formula.is_constant() && formula.is_inexact() && let Some(z) = crate::complex::of(&formula) => z.into(),
        _ => Value::Expr(formula),
    };
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_two_words_also_as_a_result() {
        assert_eq!(size_of::<Value>(), 16);
        assert_eq!(size_of::<Result<Value>>(), 16);
    }
}
