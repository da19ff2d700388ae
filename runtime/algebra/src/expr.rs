//! The canonical form of a scalar.

use std::cell::OnceCell;
use std::fmt;
use std::hash::{BuildHasher, Hash, Hasher};
use std::rc::{Rc, Weak};

use num_bigint::BigInt;
use num_rational::BigRational;

use crate::atom::{Atom, Head, IndexKind};
use crate::error::{Error, MAX_TERMS, Result, deeper, within};
use crate::factor::{self, Factors};
use crate::int::Int;
use crate::modular::{Field, mix};
use crate::poly::Poly;
use crate::relation;
use crate::symbol::Symbol;

/// How many of its [`Fraction::divisors`] a value remembers.
const MAX_DIVISORS: usize = 12;

/// `numerator / (scale * factors)`, canonical once it is in an [`Expr`].
///
/// Then the numerator is reduced by the relations of its atoms and shares no divisor with the rest. Algebraic
/// atoms stand only in the numerator, with positive exponents. So equal values have equal numerators and scales,
/// while their factors may be split more or less finely. The exception is a value with an irrational factor (see
/// [`crate::irrational`]), which is canonical only in that a rational number is stored as one.
#[derive(Clone)]
pub struct Fraction {
    pub(crate) numerator: Poly,
    /// Positive.
    pub(crate) scale: Int,
    pub(crate) factors: Factors,
    /// Sums with algebraic atoms that were divided by, or raised to a power, on the way to this value. They are no
    /// part of it, but let printing and evaluation undo the rationalising, which adds spurious poles.
    pub(crate) divisors: Vec<Rc<Poly>>,
}

struct Node {
    fraction: Fraction,
    fingerprint: OnceCell<u64>,
    inverse: OnceCell<Expr>,
    float: OnceCell<f64>,
    form_hash: OnceCell<u64>,
}

impl Drop for Node {
    fn drop(&mut self) {
        // Inverting again and again makes a chain of any length.
        if let Some(inverse) = self.inverse.take() {
            deeper(|| drop(inverse));
        }
    }
}

/// An exact scalar: a canonical rational function of atoms. Cloning it copies one pointer.
#[derive(Clone)]
pub struct Expr(Rc<Node>);

/// A value that is not kept alive.
pub(crate) struct WeakExpr(Weak<Node>);

impl WeakExpr {
    pub fn upgrade(&self) -> Option<Expr> {
        self.0.upgrade().map(Expr)
    }
}

impl Fraction {
    pub(crate) fn new(numerator: Poly, scale: Int, factors: Factors) -> Fraction {
        Fraction { numerator, scale, factors, divisors: Vec::new() }
    }

    /// Takes over the divisors of the operands.
    pub(crate) fn derived_from<'a>(mut self, operands: impl IntoIterator<Item = &'a Fraction>) -> Fraction {
        for divisor in operands.into_iter().flat_map(|operand| &operand.divisors) {
            if self.divisors.len() < MAX_DIVISORS && !self.divisors.contains(divisor) {
                self.divisors.push(divisor.clone());
            }
        }
        self
    }

    /// A polynomial's divisors are factors of its numerator, and so no factors of a sum that it is a term of.
    pub(crate) fn passes_divisors_to_sums(&self) -> bool {
        !self.divisors.is_empty() && !self.is_polynomial()
    }

    /// Cancels the numerator against `suspects`, and multiplies the denominator by what stays of them.
    pub(crate) fn cancelling(mut self, suspects: Factors) -> Result<Fraction> {
        if let Some(reduced) = factor::cancel(&self.numerator, suspects, &mut self.factors)? {
            self.numerator = reduced;
        }
        Ok(self)
    }

    /// Applies the relations, and cancels in full if they changed anything or if `cancelled` is false.
    pub(crate) fn normalize(mut self, cancelled: bool) -> Result<Expr> {
        if relation::reduce(&mut self.numerator)? || !cancelled {
            let suspects = std::mem::take(&mut self.factors);
            self = self.cancelling(suspects)?;
        }
        if self.numerator.len() > MAX_TERMS {
            return Err(Error::too_many_terms());
        }
        match self.cancellable_factor()? {
            Some(position) => self.rationalizing(position),
            None => Ok(self.finish()),
        }
    }

    /// Completes a fraction that is canonical but for a common integer.
    pub(crate) fn finish(mut self) -> Expr {
        if self.numerator.is_zero() {
            return Expr::zero();
        }
        let common = self.numerator.content_with(&self.scale);
        (self.numerator, self.scale) = (self.numerator.unscaled(&common), self.scale.over(&common));
        self.factors.sort_by_key(|(factor, _)| (factor.poly().len(), factor.value()));
        if self.factors.is_empty() && self.numerator.len() == 1 {
            self.divisors.clear();
        }
        self.into_expr()
    }

    /// Wraps a fraction that is canonical.
    pub(crate) fn into_expr(self) -> Expr {
        Expr(Rc::new(Node {
            fraction: self,
            fingerprint: OnceCell::new(),
            inverse: OnceCell::new(),
            float: OnceCell::new(),
            form_hash: OnceCell::new(),
        }))
    }

    /// Whether no atom stands in the denominator.
    pub(crate) fn is_polynomial(&self) -> bool {
        self.factors.is_empty() && self.numerator.terms().all(|term| term.1.iter().all(|power| power.1 > 0))
    }
}

thread_local! {
    static ZERO: Expr = Expr::whole(Poly::default());
    static ONE: Expr = Expr::whole(Poly::one());
}

impl Expr {
    /// The number 0.
    pub fn zero() -> Expr {
        ZERO.with(Expr::clone)
    }

    /// The number 1.
    pub fn one() -> Expr {
        ONE.with(Expr::clone)
    }

    /// The value of a polynomial that is reduced already.
    pub(crate) fn whole(poly: Poly) -> Expr {
        Fraction::new(poly, Int::ONE, Factors::new()).into_expr()
    }

    /// The value of a polynomial in which no algebraic atom has a negative exponent.
    pub(crate) fn from_poly(poly: Poly) -> Result<Expr> {
        Fraction::new(poly, Int::ONE, Factors::new()).normalize(true)
    }

    pub(crate) fn from_atom(atom: &Atom) -> Expr {
        Expr::whole(Poly::power_of(atom, 1))
    }

    /// The atom with this head and these arguments. No rule is applied.
    pub(crate) fn atom(head: Head, mut arguments: Vec<Expr>) -> Result<Expr> {
        if head != Head::Quote {
            arguments = arguments.into_iter().map(Expr::rationalized).collect::<Result<_>>()?;
        }
        Ok(Expr::from_atom(&Atom::new(head, arguments)?))
    }

    pub(crate) fn ratio(numerator: i64, denominator: i64) -> Expr {
        BigRational::new(numerator.into(), denominator.into()).into()
    }

    /// Whether this is the number 0.
    pub fn is_zero(&self) -> bool {
        self.numerator.is_zero()
    }

    pub(crate) fn is_one(&self) -> bool {
        self.as_integer().is_some_and(Int::is_one)
    }

    /// Whether the value has no atoms.
    pub fn is_rational(&self) -> bool {
        self.factors.is_empty() && self.numerator.atoms().is_empty()
    }

    /// The value, if it has no atoms.
    pub fn as_rational(&self) -> Option<BigRational> {
        let parts = || (self.numerator.lead().big().into_owned(), self.scale.big().into_owned());
        self.is_rational().then(parts).map(|(above, below)| BigRational::new_raw(above, below))
    }

    pub(crate) fn as_integer(&self) -> Option<&Int> {
        (self.is_rational() && self.scale.is_one()).then(|| self.numerator.lead())
    }

    /// The atom, if the value is just that.
    pub(crate) fn as_atom(&self) -> Option<&Atom> {
        let poly = &self.numerator;
        let is_bare = poly.len() == 1 && poly.lead().is_one() && poly.monomial(0) == [(0, 1)];
        (is_bare && self.scale.is_one() && self.factors.is_empty()).then(|| poly.atom(0))
    }

    /// The symbol, if the value is one without indices.
    pub fn as_symbol(&self) -> Option<Symbol> {
        match &self.as_atom()?.head {
            Head::Symbol(symbol, kinds) if kinds.is_empty() => Some(*symbol),
            _ => None,
        }
    }

    /// The symbol and its indices, if the value is a symbol with any number of them.
    pub fn as_indexed_symbol(&self) -> Option<(Symbol, Vec<(IndexKind, Expr)>)> {
        let atom = self.as_atom()?;
        let Head::Symbol(symbol, kinds) = &atom.head else { return None };
        Some((*symbol, kinds.iter().copied().zip(atom.arguments.iter().cloned()).collect()))
    }

    /// The atoms of the numerator and of each factor, with repeats.
    pub(crate) fn atoms(&self) -> impl Iterator<Item = &Atom> + Clone {
        self.numerator.atoms().iter().chain(self.factors.iter().flat_map(|(factor, _)| factor.poly().atoms()))
    }

    /// Whether the value holds no variable and no unknown function.
    pub(crate) fn is_constant(&self) -> bool {
        self.atoms().all(Atom::is_constant)
    }

    /// The number of terms and powers, not counting those within atoms.
    pub(crate) fn size(&self) -> usize {
        self.numerator.size() + self.factors.iter().map(|(factor, _)| factor.poly().size()).sum::<usize>()
    }

    /// Whether the first term is negative. Of `u` and `-u`, exactly one is so, unless they are 0.
    pub(crate) fn leads_negative(&self) -> bool {
        self.numerator.lead().is_negative()
    }

    /// A hash that is the same on every run, and however the denominator is split.
    pub(crate) fn fingerprint(&self) -> u64 {
        *self.0.fingerprint.get_or_init(|| {
            let field = Field::MAIN;
            let below =
                self.factors.iter().fold(self.scale.residue(field.prime()), |product, (factor, exponent)| {
                    field.mul(product, field.pow(factor.value(), (*exponent).into()))
                });
            mix(self.numerator.value(), below)
        })
    }

    /// Where [`Expr::inverse`] keeps its result.
    pub(crate) fn known_inverse(&self) -> &OnceCell<Expr> {
        &self.0.inverse
    }

    /// Where [`Expr::to_f64`] keeps its result.
    pub(crate) fn known_float(&self) -> &OnceCell<f64> {
        &self.0.float
    }

    pub(crate) fn downgrade(&self) -> WeakExpr {
        WeakExpr(Rc::downgrade(&self.0))
    }

    /// A hash of the stored form, which costs less than the fingerprint.
    pub(crate) fn form_hash(&self) -> u64 {
        *self.0.form_hash.get_or_init(|| {
            let own = rustc_hash::FxBuildHasher.hash_one((&self.numerator, &self.scale));
            self.factors
                .iter()
                .fold(own, |hash, (factor, exponent)| mix(hash ^ factor.value(), (*exponent).into()))
        })
    }

    /// Whether the two are stored alike, so that no operation can tell them apart.
    pub(crate) fn has_form_of(&self, other: &Expr) -> bool {
        self.is_same_node(other)
            || (&self.numerator, &self.scale, &self.factors, &self.divisors)
                == (&other.numerator, &other.scale, &other.factors, &other.divisors)
    }

    pub(crate) fn is_same_node(&self, other: &Expr) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }
}

impl std::ops::Deref for Expr {
    type Target = Fraction;

    #[inline]
    fn deref(&self) -> &Fraction {
        &self.0.fraction
    }
}

impl PartialEq for Expr {
    /// Whether the canonical forms agree. [`Expr::equals`] knows more identities.
    fn eq(&self, other: &Expr) -> bool {
        if self.is_same_node(other) {
            return true;
        }
        let same_denominator = || {
            let mut base = factor::Base::new(2);
            self.fingerprint() == other.fingerprint()
                && base.include(0, &self.factors).and_then(|()| base.include(1, &other.factors)).is_ok()
                && base.rows.iter().all(|(_, exponents)| exponents[0] == exponents[1])
        };
        self.scale == other.scale
            && self.numerator == other.numerator
            && (self.factors == other.factors || within(usize::MAX, same_denominator) == Some(true))
    }
}

impl Eq for Expr {}

impl Hash for Expr {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.fingerprint());
    }
}

impl fmt::Debug for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl From<i64> for Expr {
    fn from(n: i64) -> Expr {
        if n == 0 { Expr::zero() } else { Expr::whole(Poly::constant(Int::Small(n))) }
    }
}

impl From<BigInt> for Expr {
    fn from(n: BigInt) -> Expr {
        Expr::whole(Poly::constant(n.into()))
    }
}

impl From<BigRational> for Expr {
    fn from(q: BigRational) -> Expr {
        let (above, below) = q.into_raw();
        Fraction::new(Poly::constant(above.into()), below.into(), Factors::new()).into_expr()
    }
}

impl From<Symbol> for Expr {
    fn from(symbol: Symbol) -> Expr {
        Expr::from_atom(&Atom::symbol(symbol))
    }
}
