//! A type: the set of values that an expression may have.
//!
//! A tensor has the type of its components, since maps, indices and contractions treat the two alike.

use std::ops::BitOr;
use std::rc::Rc;

use egic_compiler::bytecode::FunctionId;
use egic_runtime::Name;

/// A set of the kinds of value that have no parts.
pub type Kinds = u32;

/// Integers fall in five classes, which is enough to know that `x^2` and `2^(i - 1)` are no fractions.
pub const BELOW_MINUS_ONE: Kinds = 1;
pub const MINUS_ONE: Kinds = 1 << 1;
pub const ZERO: Kinds = 1 << 2;
pub const ONE: Kinds = 1 << 3;
pub const ABOVE_ONE: Kinds = 1 << 4;
pub const FRACTION: Kinds = 1 << 5;
/// An exact real that need be no fraction, such as `sqrt 2`.
pub const REAL: Kinds = 1 << 6;
pub const FLOAT: Kinds = 1 << 7;
/// A formula with a symbol in it, or a constructor without fields.
pub const SYMBOLIC: Kinds = 1 << 8;
pub const TRUE: Kinds = 1 << 9;
pub const FALSE: Kinds = 1 << 10;
pub const NIL: Kinds = 1 << 11;
/// What `lambdify` makes of a real formula.
pub const REAL_FUNCTION: Kinds = 1 << 12;
/// Strings, matchers and the like.
pub const OTHER: Kinds = 1 << 13;
/// Any value at all.
pub const UNKNOWN: Kinds = 1 << 14;
/// A complex float.
pub const COMPLEX: Kinds = 1 << 15;
/// An exact number that need not be real, such as `1 + i`. A formula with such a number in it has this kind too.
pub const IMAGINARY: Kinds = 1 << 16;
/// What `lambdify` makes of a formula with such a number, or has been given one.
pub const COMPLEX_FUNCTION: Kinds = 1 << 17;

pub const POSITIVE: Kinds = ONE | ABOVE_ONE;
pub const NATURAL: Kinds = ZERO | POSITIVE;
pub const INTEGER: Kinds = BELOW_MINUS_ONE | MINUS_ONE | NATURAL;
pub const EXACT: Kinds = INTEGER | FRACTION | REAL;
pub const INEXACT: Kinds = FLOAT | COMPLEX;
pub const UNREAL: Kinds = IMAGINARY | COMPLEX;
pub const NUMBER: Kinds = EXACT | FLOAT | UNREAL | SYMBOLIC;
pub const LAMBDIFIED: Kinds = REAL_FUNCTION | COMPLEX_FUNCTION;
pub const BOOL: Kinds = TRUE | FALSE;

/// The longest list whose elements keep a type each.
pub const LONGEST: usize = 12;

/// A part that is nested more deeply, or has more parts of its own, is unknown. So there are finitely many types.
const DEEPEST: u32 = 8;
const LARGEST: u32 = 400;

/// What the fields of a value with parts are.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Form {
    /// A tuple or constructed data, with its number of fields.
    Record(Option<Name>, usize),
    Cons,
    /// A list of any length. The one field is for all its elements.
    List,
    /// What a hash holds at the string with this [`key`], or at any key.
    Entry(Option<u64>),
    /// A string in the program's text, by its [`key`].
    Text(u64),
    /// A function, with the number of arguments that it has so far. They follow its captures.
    Closure(FunctionId, usize),
    Action(FunctionId),
}

pub fn key(text: &str) -> u64 {
    xxhash_rust::xxh3::xxh3_64(text.as_bytes())
}

/// The default is the empty set: the type of an error, or of a call whose result is not known yet.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Type {
    pub kinds: Kinds,
    /// No two have one form.
    compounds: Option<Rc<[Compound]>>,
    depth: u32,
    pub size: u32,
}

/// A form, with the types of its parts.
type Compound = (Form, Vec<Type>);

impl From<Kinds> for Type {
    fn from(kinds: Kinds) -> Type {
        Type { kinds, ..Type::default() }
    }
}

impl Type {
    fn new(kinds: Kinds, compounds: Vec<(Form, Vec<Type>)>) -> Type {
        let (mut depth, mut size) = (0, compounds.len() as u32);
        for (form, fields) in &compounds {
            for (k, field) in fields.iter().enumerate() {
                depth = depth.max(field.depth + u32::from((*form, k) != (Form::Cons, 1)));
                size = size.saturating_add(field.size);
            }
        }
        Type { kinds, compounds: (!compounds.is_empty()).then(|| compounds.into()), depth, size }
    }

    pub fn compound(form: Form, fields: impl IntoIterator<Item = Type>) -> Type {
        let bounded =
            |own: Type| if own.depth < DEEPEST && own.size < LARGEST { own } else { UNKNOWN.into() };
        Type::new(0, vec![(form, fields.into_iter().map(bounded).collect())])
    }

    pub fn record(name: Option<Name>, fields: Vec<Type>) -> Type {
        Type::compound(Form::Record(name, fields.len()), fields)
    }

    pub fn list(elements: Type) -> Type {
        Type::compound(Form::List, [elements])
    }

    pub fn cons(head: Type, tail: Type) -> Type {
        let cells = std::iter::successors(tail.fields(Form::Cons), |cell| cell[1].fields(Form::Cons));
        if cells.count() < LONGEST {
            Type::compound(Form::Cons, [head, tail])
        } else {
            Type::list(head | tail.elements())
        }
    }

    /// Makes it the union with another.
    pub fn include(&mut self, other: &Type) {
        if self != other {
            *self = std::mem::take(self) | other.clone();
        }
    }

    pub fn has(&self, kinds: Kinds) -> bool {
        self.kinds & kinds != 0
    }

    /// Whether it or any of its parts has one of the kinds.
    pub fn holds(&self, kinds: Kinds) -> bool {
        self.has(kinds) || self.compounds().iter().flat_map(|(_, fields)| fields).any(|own| own.holds(kinds))
    }

    /// Whether it has a value that is of none of the kinds.
    pub fn exceeds(&self, kinds: Kinds) -> bool {
        self.has(!kinds) || self.compounds.is_some()
    }

    /// The part of it that is unknown, which all that is taken from it shares.
    pub fn unknown(&self) -> Type {
        (self.kinds & UNKNOWN).into()
    }

    pub fn compounds(&self) -> &[(Form, Vec<Type>)] {
        self.compounds.as_deref().unwrap_or_default()
    }

    fn fields(&self, form: Form) -> Option<&[Type]> {
        self.compounds().iter().find(|own| own.0 == form).map(|own| &own.1[..])
    }

    /// It without the values with parts whose form fails the test.
    pub fn only(&self, test: impl Fn(Form) -> bool) -> Type {
        Type::new(self.kinds, self.compounds().iter().filter(|own| test(own.0)).cloned().collect())
    }

    pub fn without(self, kinds: Kinds) -> Type {
        Type { kinds: self.kinds & !kinds, ..self }
    }

    /// Field `k` of the values whose form passes the test.
    pub fn field(&self, k: usize, test: impl Fn(Form) -> bool) -> Type {
        let fields = self.compounds().iter().filter(|own| test(own.0)).filter_map(|own| own.1.get(k));
        fields.cloned().fold(self.unknown(), Type::bitor)
    }

    pub fn may_be_empty(&self) -> bool {
        self.has(NIL | UNKNOWN) || self.fields(Form::List).is_some()
    }

    /// The first element and the rest, if it may be a list that has them.
    pub fn uncons(&self) -> Option<(Type, Type)> {
        let (head, tail) = match (self.fields(Form::Cons), self.fields(Form::List)) {
            (Some([head, tail]), _) => (head.clone(), tail.clone()),
            (_, Some([elements])) => (elements.clone(), Type::list(elements.clone())),
            _ if self.has(UNKNOWN) => Default::default(),
            _ => return None,
        };
        Some((head | self.unknown(), tail | self.unknown()))
    }

    /// All the elements of its lists.
    pub fn elements(&self) -> Type {
        let rest = self.fields(Form::Cons).map(|cell| cell[1].elements()).unwrap_or_default();
        self.field(0, |form| matches!(form, Form::Cons | Form::List)) | rest
    }

    /// The type of each element, if it is a list of a known length.
    pub fn each(&self) -> Option<Vec<Type>> {
        let (mut elements, mut rest) = (Vec::new(), self);
        while let Some([head, tail]) = rest.fields(Form::Cons).filter(|_| rest.kinds == 0) {
            elements.push(head.clone());
            rest = tail;
        }
        (*rest == NIL.into()).then_some(elements)
    }

    /// The [`key`] of the one string that it is.
    pub fn as_key(&self) -> Option<u64> {
        if let (0, [(Form::Text(key), _)]) = (self.kinds, self.compounds()) { Some(*key) } else { None }
    }

    /// What its hashes hold at a key, or at any.
    pub fn entry(&self, key: Option<u64>) -> Type {
        self.field(0, |form| matches!(form, Form::Entry(own) if own.is_none() || key.is_none() || own == key))
    }
}

/// The union.
impl BitOr for Type {
    type Output = Type;

    fn bitor(self, other: Type) -> Type {
        let kinds = self.kinds | other.kinds;
        let mut union = if other.compounds.is_none() || self.compounds == other.compounds {
            Type { kinds, ..self }
        } else {
            let mut compounds = self.compounds().to_vec();
            for (form, fields) in other.compounds() {
                match compounds.iter_mut().find(|own| own.0 == *form) {
                    Some((_, own)) => own.iter_mut().zip(fields).for_each(|(own, field)| own.include(field)),
                    None => compounds.push((*form, fields.clone())),
                }
            }
            Type::new(kinds, compounds)
        };
        // Lists of several lengths become one of any length, or a recursion would add a cell in each round.
        let (has_cell, has_list) = (union.fields(Form::Cons).is_some(), union.fields(Form::List).is_some());
        if has_cell && union.may_be_empty() || has_list && union.has(NIL) {
            let mut compounds = vec![(Form::List, vec![union.elements()])];
            compounds
                .extend_from_slice(union.only(|form| !matches!(form, Form::Cons | Form::List)).compounds());
            union = Type::new(kinds & !NIL, compounds);
        }
        union
    }
}
