//! The signs that a program has declared.
//!
//! They belong to a machine, which makes them those of its thread while it works. `rules::belief` draws the conclusions.

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashSet;

use crate::assumed::recording;
use crate::atom::{Atom, Head};
use crate::error::{Error, Result};
use crate::expr::Expr;
use crate::memo;
use crate::poly::Poly;
use crate::rules::belief::{self, Product};

/// What a declaration says of a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Property {
    /// `declare positive`
    Positive,
    /// `declare negative`
    Negative,
    /// `declare real`
    Real,
}

#[derive(Clone, Default)]
pub(crate) struct Facts {
    /// Each is positive.
    pub products: Vec<Product>,
    /// Nothing is assumed of these, or of atoms that hold them.
    reals: Vec<Atom>,
    is_all_real: bool,
}

/// A set of declarations. Cloning it copies one pointer.
#[derive(Clone, Default)]
pub struct Signs(Option<Rc<Facts>>);

thread_local!(static CURRENT: RefCell<Signs> = RefCell::default());

/// The declarations in force, unless there are none.
pub(crate) fn facts() -> Option<Rc<Facts>> {
    CURRENT.with_borrow(|signs| signs.0.clone())
}

impl Signs {
    /// Those in force on this thread.
    pub fn current() -> Signs {
        Signs(facts())
    }

    /// Puts these in force on this thread, and gives those that were.
    pub fn install(&self) -> Signs {
        let before = CURRENT.replace(self.clone());
        if before.0.as_ref().map(Rc::as_ptr) != self.0.as_ref().map(Rc::as_ptr) {
            memo::clear();
        }
        before
    }

    /// Adds a declaration to those in force on this thread.
    pub fn declare(property: Property, value: &Expr) -> Result<()> {
        let facts = recording(|| extended(property, &value.unquote()?)).0?;
        Signs(Some(Rc::new(facts))).install();
        Ok(())
    }
}

fn extended(property: Property, value: &Expr) -> Result<Facts> {
    let word = match property {
        Property::Positive => "positive",
        Property::Negative => "negative",
        Property::Real => "real",
    };
    let refusal =
        |reason: &str| Err(Error::new(format!("cannot declare `{}` {word}: {reason}", value.brief())));
    if let Some(symbol) = value.as_symbol().filter(|symbol| symbol.is_reserved()) {
        return refusal(&format!("it is a constant; `declare symbol {symbol}` makes it an ordinary symbol"));
    } else if value.is_constant() {
        return refusal("it holds no symbol");
    } else if value.atoms().any(|atom| atom.is_complex) {
        return refusal("it is complex");
    }
    let mut facts = facts().as_deref().cloned().unwrap_or_default();
    if property == Property::Real {
        let Some(atom) = value.as_atom() else {
            return refusal("it is not a symbol or a function of symbols");
        };
        if !facts.reals.contains(atom) {
            facts.reals.push(atom.clone());
        }
        return Ok(facts);
    }
    let positive = if property == Property::Negative { value.neg() } else { value.clone() };
    match belief::of_value(&positive)?.filter(|sign| sign.is_certain()) {
        Some(sign) if sign.is_negative => {
            let other = if property == Property::Negative { "positive" } else { "negative" };
            return refusal(&format!("that contradicts what is known, by which it is {other}"));
        }
        Some(_) => {}
        None => facts.products.push(Product::of(&positive)?),
    }
    Ok(facts)
}

/// A stored atom, made again by its rule. If the rule would assume a sign to take it apart, as with `abs x`, the atom
/// was made under a declaration that is not in force here, and stays whole.
pub(crate) fn remade(rule: impl Fn() -> Result<Expr>) -> Result<Expr> {
    match recording(&rule) {
        (Ok(_), assumed) if assumed.rests => {
            let outer = Signs(Some(Rc::new(Facts { is_all_real: true, ..Facts::default() }))).install();
            let value = rule();
            outer.install();
            value
        }
        (value, _) => value,
    }
}

/// Whether what is declared of `declared` holds of `atom`: a function has its sign at any arguments.
pub(crate) fn stands_for(declared: &Atom, atom: &Atom) -> bool {
    match atom.head {
        _ if declared == atom => true,
        Head::Function(_) => declared.head == atom.head && declared.arguments[0] == atom.arguments[0],
        Head::Apply => atom.arguments[0].as_atom() == Some(declared),
        _ => false,
    }
}

/// Whether something that is declared real is among these atoms or within them.
pub(crate) fn holds_real<'a>(atoms: impl IntoIterator<Item = &'a Atom>) -> bool {
    let Some(facts) = facts().filter(|facts| facts.is_all_real || !facts.reals.is_empty()) else {
        return false;
    };
    let (mut waiting, mut seen) = (Vec::from_iter(atoms), FxHashSet::default());
    while let Some(atom) = waiting.pop() {
        if facts.is_all_real && !atom.is_constant() {
            return true;
        }
        let is_function = |own: &Atom| matches!(own.head, Head::Function(_));
        let is_derivative =
            |real: &Atom| is_function(real) && is_function(atom) && real.arguments[0] == atom.arguments[0];
        if facts.reals.iter().any(|real| stands_for(real, atom) || is_derivative(real)) {
            return true;
        }
        if seen.insert(atom.hash) {
            waiting.extend(atom.operands().iter().flat_map(Expr::atoms));
        }
    }
    false
}

/// The same, of a polynomial.
pub(crate) fn is_left_open(poly: &Poly) -> bool {
    holds_real(poly.atoms())
}
