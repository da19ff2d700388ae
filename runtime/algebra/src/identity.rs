//! The identities that the canonical form leaves out: quotes, addition formulas, roots of unity of unlike orders, and the
//! definitions of special functions.
//!
//! A value that is not 0 nearly always shows it at the sample point, so the rest runs only for true identities. It
//! opens the quotes, and writes every sine, cosine and exponential as a Laurent polynomial in new symbols, one for
//! each term of their exponents. That form is sparse: `cos (1000 * x)` has two terms. Only true equations are used,
//! so the answer "equal" is a proof.

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::ToPrimitive;
use rustc_hash::FxHashMap;

use crate::addition::Expansion;
use crate::assumed::recording;
use crate::atom::{Atom, Head};
use crate::error::{Error, Result};
use crate::expr::Expr;
use crate::factor;
use crate::int::Int;
use crate::numeric::is_surely_nonzero;
use crate::poly::Poly;
use crate::relation::MAX_UNITY_ORDER;
use crate::rewrite::{Rewriter, evaluate_poly};
use crate::rules::Definitions;
use crate::rules::Elementary::{Cos, Cosh, Exp, Log, Sin, Sinh};
use crate::symbol::{Name, Symbol};

/// The numerator without its common term, but for the quotes in that, which may be 0 themselves.
fn essential_part(value: &Expr) -> Result<Expr> {
    if value.is_zero() {
        return Ok(Expr::zero());
    }
    let (term, sum) = value.numerator.primitive();
    let suspects =
        term.named(term.monomial(0)).into_iter().filter(|(atom, count)| atom.is_loose && *count > 0);
    Expr::from_poly(sum.mul(&Poly::term(Int::ONE, suspects.map(|(atom, _)| (atom, 1))))?)
}

impl Expr {
    /// Whether the two are the same number by every known identity. It is never true for values that differ.
    pub fn equals(&self, other: &Expr) -> Result<bool> {
        if self == other {
            return Ok(true);
        }
        let is_canonical =
            |value: &Expr| !value.has_irrational_factor() && !value.atoms().any(|atom| atom.is_loose);
        if is_canonical(self) && is_canonical(other) {
            return Ok(false);
        }
        let (answer, assumed) = recording(|| self.sub(other)?.vanishes());
        assumed.note();
        assumed.rely_on();
        answer
    }

    /// Whether the value equals 0. A sign is noted as assumed only if it is needed to show that it does.
    pub(crate) fn vanishes(&self) -> Result<bool> {
        let (answer, assumed) = recording(|| self.is_shown_zero(Expr::split_log));
        if assumed.rests && matches!(answer, Ok(true)) {
            let (again, own) = recording(|| self.is_shown_zero(unsplit_log));
            if again? { own.note() } else { assumed.note() }
        }
        answer
    }

    fn is_shown_zero(&self, log: Logarithm) -> Result<bool> {
        let is_plain = |value: &Expr| !value.numerator.atoms().iter().any(|atom| atom.is_loose);
        let has_quote = self.numerator.atoms().iter().any(|atom| atom.head == Head::Quote);
        if is_plain(self) || self.numerator.len() == 1 && !has_quote || is_surely_nonzero(&self.numerator)? {
            return Ok(self.is_zero());
        }
        let value = essential_part(&essential_part(self)?.unquote()?)?;
        let is_special = value.any_atom(|atom| Ok(matches!(atom.head, Head::Special(_))))?;
        let value = if is_special { Rewriter::new(Definitions).value(&value)? } else { value };
        if is_plain(&value) {
            return Ok(value.is_zero());
        }
        if in_exponentials(&value.numerator, log)?.is_zero() {
            return Ok(true);
        }
        if !value.atoms().flat_map(Atom::operands).flat_map(Expr::atoms).any(|atom| atom.is_loose) {
            return Ok(false);
        }
        // Atoms whose arguments are equal only by the addition formulas become one when those are expanded.
        let expanded = Rewriter::new(Expansion).value(&value)?;
        Ok(in_exponentials(&expanded.numerator, log)?.is_zero())
    }

    /// Refuses a divisor that is 0. One that is too large to decide passes.
    pub(crate) fn check_divisor(&self) -> Result<()> {
        match self.vanishes() {
            Ok(true) => Err(Error::DIVISION_BY_ZERO),
            Err(error) if error.is_interrupt() => Err(error),
            _ => Ok(()),
        }
    }
}

/// How the logarithm of the base of a power is written.
type Logarithm = fn(&Expr) -> Result<Expr>;

/// The logarithm, in a form that assumes no sign.
fn unsplit_log(base: &Expr) -> Result<Expr> {
    match recording(|| base.split_log()) {
        (_, assumed) if assumed.rests => Expr::atom(Head::Call(Log), vec![base.clone()]),
        (split, _) => split,
    }
}

/// The `u` for which the atom is made of `exp u` alone.
fn exponent_of(atom: &Atom, log: Logarithm) -> Result<Option<Expr>> {
    let (base, index) = atom.as_root_of_atom();
    let exponent = match base.head {
        _ if base.is_symbol(Symbol::E) => Expr::one(),
        Head::Call(Exp) => base.arguments[0].clone(),
        Head::Power if !base.arguments[0].is_zero() => base.arguments[1].mul(&log(&base.arguments[0])?)?,
        Head::Call(Sinh | Cosh) if index == 1 => base.arguments[0].clone(),
        Head::Call(Sin | Cos) if index == 1 => base.arguments[0].mul(&Symbol::I.into())?,
        _ => return Ok(None),
    };
    exponent.mul(&Expr::ratio(1, index.into())).map(Some)
}

/// The field of the roots of unity of one order, which is a multiple of 4.
struct Cyclotomic(u32);

impl Cyclotomic {
    /// e^(2πi turns), if the field has it.
    fn turned(&self, turns: &BigRational) -> Result<Option<Expr>> {
        let steps = turns * BigInt::from(self.0);
        let steps = steps.is_integer().then(|| steps.to_integer().mod_floor(&self.0.into()));
        steps.and_then(|steps| steps.to_i64()).map(|steps| Expr::unity(self.0)?.powi(steps)).transpose()
    }

    /// A root of unity, or one of the square roots that sines of multiples of π give, as a member of the field.
    fn embed(&self, atom: &Atom) -> Result<Option<Expr>> {
        let root = |order: u32| self.turned(&BigRational::new(1.into(), order.into()));
        let radicand = atom.arguments.first().and_then(Expr::as_integer).and_then(|n| n.small());
        match (&atom.head, radicand) {
            (Head::Root(2), Some(n @ (2 | 3))) => {
                root(4 * n as u32)?.map(|z| z.add(&z.inverse()?)).transpose()
            }
            (head, _) => head.unity_order().map_or(Ok(None), root),
        }
    }
}

/// A value that is 0 if the polynomial is 0 by the addition formulas in its outermost atoms.
fn in_exponentials(poly: &Poly, log: Logarithm) -> Result<Expr> {
    let half_turn = Expr::from(Symbol::I).mul(&Symbol::PI.into())?;
    let (mut exponents, mut order) = (Vec::new(), 4u32);
    let mut admit = |own: u32| {
        let joint = u64::from(order).lcm(&own.into());
        (joint <= MAX_UNITY_ORDER.into()).then(|| order = joint as u32).is_some()
    };
    for atom in poly.atoms() {
        let Some(exponent) = exponent_of(atom, log)? else {
            atom.head.unity_order().map(&mut admit);
            continue;
        };
        let (half_turns, rest) = exponent.split_multiple(&half_turn)?;
        let turns = half_turns / BigInt::from(2);
        let is_admitted = turns.denom().to_u32().is_some_and(&mut admit);
        exponents.push(if is_admitted { (atom, turns, rest) } else { (atom, BigInt::ZERO.into(), exponent) });
    }
    if poly.atoms().iter().any(|atom| atom.head == Head::Root(2) && atom.is_constant()) {
        admit(24);
    }
    // Over a common denominator, the terms of the exponents are independent.
    let mut common = Expr::one();
    for (_, _, exponent) in &exponents {
        common = common.mul(&Expr::whole(factor::expand(&exponent.mul(&common)?.factors)?))?;
    }
    let terms = exponents.iter().map(|(_, _, exponent)| exponent.mul(&common)?.rational_terms());
    let terms = terms.collect::<Result<Vec<_>>>()?;
    let mut units = FxHashMap::<&Expr, (Expr, BigRational)>::default();
    for (coefficient, unit) in terms.iter().flatten() {
        let new = || (Symbol::fresh(Name::new("z")).into(), coefficient.clone());
        let step = &mut units.entry(unit).or_insert_with(new).1;
        *step =
            BigRational::new(step.numer().gcd(coefficient.numer()), step.denom().lcm(coefficient.denom()));
    }
    let field = Cyclotomic(order);
    let mut images = FxHashMap::default();
    for ((atom, turns, _), terms) in exponents.iter().zip(&terms) {
        let powers = terms
            .iter()
            .map(|(coefficient, unit)| units[unit].0.rational_power(&(coefficient / &units[unit].1)));
        let z = Expr::product(powers)?.mul(&field.turned(turns)?.unwrap_or_else(Expr::one))?;
        let half = Expr::ratio(1, 2);
        let image = match atom.head {
            Head::Call(Cos | Cosh) => z.add(&z.inverse()?)?.mul(&half)?,
            Head::Call(Sinh) => z.sub(&z.inverse()?)?.mul(&half)?,
            Head::Call(Sin) => {
                z.inverse()?.sub(&z)?.mul(&half)?.mul(&Expr::unity(order)?.powi((order / 4).into())?)?
            }
            _ => z,
        };
        images.insert(*atom, image);
    }
    let mut image =
        |atom: &Atom| images.get(atom).map_or_else(|| field.embed(atom), |image| Ok(Some(image.clone())));
    evaluate_poly(poly, &mut image)?.map_or_else(|| Expr::from_poly(poly.clone()), Ok)
}
