//! The layout of a value as sums, products and quotients, which every notation shares.
//!
//! A shared atom is one node, and each node knows about how long its text is. So the shorter of two layouts can be
//! chosen, and a text that is too long refused, without writing anything.

use rustc_hash::FxHashMap;

use super::decimal::looks_inexact;
use crate::atom::{Atom, Head, IndexKind};
use crate::error::{Result, deeper, poll};
use crate::expr::Expr;
use crate::gather::{Piece, gather};
use crate::int::Int;
use crate::poly::Poly;
use crate::rules::{Elementary, Special};
use crate::shape::Shape;
use crate::symbol::Symbol;

/// A denominator is tried multiplied out if that cannot give more terms than this.
const MAX_EXPANDED_TERMS: f64 = 16.0;

pub(super) type Id = usize;

pub(super) enum Node {
    /// Not negative.
    Number(Int),
    /// Finite and not negative.
    Decimal(f64),
    Symbol(Symbol, Vec<(IndexKind, Id)>),
    /// An unknown function: its name, its arguments, and the order of its derivative by each. A function symbol
    /// also has names for its arguments.
    Unknown {
        name: Id,
        arguments: Vec<Id>,
        orders: Vec<u32>,
        parameters: Option<Vec<Symbol>>,
    },
    Call(Elementary, Id),
    Special(Special, Vec<Id>),
    /// The index, the radicand, and whether that is real.
    Root(u32, Id, bool),
    Unity(u32),
    Power(Id, Id),
    Quote(Id),
    Product(Vec<Id>),
    Quotient(Id, Id),
    Neg(Id),
    Sum(Vec<Id>),
}

#[derive(Default)]
pub(super) struct Tree {
    nodes: Vec<(Node, u64)>,
    atoms: FxHashMap<Atom, Id>,
    values: FxHashMap<Expr, Id>,
    /// Whether the value holds a float; see `decimal.rs`.
    pub has_decimals: bool,
    /// Whether some node is a decimal.
    pub wrote_decimal: bool,
}

impl std::ops::Index<Id> for Tree {
    type Output = Node;

    fn index(&self, id: Id) -> &Node {
        &self.nodes[id].0
    }
}

impl Tree {
    /// About how many characters the plain text has.
    pub fn length(&self, id: Id) -> u64 {
        self.nodes[id].1
    }

    pub fn add(&mut self, node: Node) -> Id {
        self.wrote_decimal |= matches!(node, Node::Decimal(_));
        let total = |ids: &[Id], each: u64| {
            let brackets = |id: Id| 2 * u64::from(matches!(self[id], Node::Sum(_)));
            ids.iter().fold(0u64, |sum, &id| {
                sum.saturating_add(self.length(id)).saturating_add(each + brackets(id))
            })
        };
        let length = match &node {
            Node::Number(n) => n.bits() * 3 / 10 + 1,
            Node::Decimal(_) => 4,
            // Every name counts as one letter, so that the choice of a layout does not depend on names.
            Node::Symbol(_, indices) => {
                total(&indices.iter().map(|index| index.1).collect::<Vec<_>>(), 1).saturating_add(1)
            }
            Node::Unknown { name, arguments, .. } => total(arguments, 1).saturating_add(self.length(*name)),
            Node::Call(_, id) | Node::Root(_, id, _) => total(&[*id], 5),
            Node::Special(_, ids) => total(ids, 1).saturating_add(4),
            Node::Unity(_) => 5,
            Node::Quote(id) | Node::Neg(id) => total(&[*id], 1),
            Node::Power(a, b) => total(&[*a, *b], 1) - 1,
            Node::Quotient(a, b) => total(&[*a, *b], 3) - 3,
            Node::Product(ids) | Node::Sum(ids) => total(ids, 3) - 3,
        };
        self.nodes.push((node, length));
        self.nodes.len() - 1
    }

    fn natural(&mut self, n: u32) -> Id {
        self.add(Node::Number(Int::Small(n.into())))
    }

    fn power(&mut self, base: Id, count: u32) -> Id {
        if count == 1 {
            return base;
        }
        let exponent = self.natural(count);
        self.add(Node::Power(base, exponent))
    }

    pub fn value(&mut self, value: &Expr) -> Result<Id> {
        if let Some(&id) = self.values.get(value) {
            return Ok(id);
        }
        let id = match value.is_zero() {
            true => self.natural(0),
            false if self.has_decimals && looks_inexact(value) => {
                deeper(|| self.decimal_value(value, true, false))?
            }
            false => deeper(|| self.fraction(value))?,
        };
        self.values.insert(value.clone(), id);
        Ok(id)
    }

    fn values(&mut self, values: &[Expr]) -> Result<Vec<Id>> {
        values.iter().map(|value| self.value(value)).collect()
    }

    pub fn fraction(&mut self, value: &Expr) -> Result<Id> {
        let shape = tidy(Shape::of(value)?)?;
        let whole = self.quotient(&shape, true)?;
        let in_term = shape.term.named(shape.term.monomial(0));
        let has_denominator = shape.sums.iter().any(|sum| sum.1 < 0)
            || in_term.iter().any(|(atom, count)| *count < 0 && !atom.is_exponential());
        if !has_denominator || shape.sums.iter().all(|sum| sum.1 < 0) {
            return Ok(whole);
        }
        let factored = self.quotient(&tidy(shape.factored()?)?, false)?;
        Ok(if self.length(factored).saturating_add(4) < self.length(whole) { factored } else { whole })
    }

    fn quotient(&mut self, shape: &Shape, expand_numerator: bool) -> Result<Id> {
        let (above, below): (Vec<_>, Vec<_>) = shape.sums.iter().cloned().partition(|sum| sum.1 > 0);
        let mut powers = shape.term.named(shape.term.monomial(0));
        let mut expanded = None;
        if let ([(sum, 1)], true) = (&above[..], expand_numerator) {
            let taken = powers.extract_if(.., |(atom, count)| *count > 0 || atom.is_exponential());
            expanded = Some(self.sum(&sum.mul(&Poly::term(shape.term.lead().clone(), taken))?)?);
        }
        let (upper, lower): (Vec<_>, Vec<_>) =
            gather(powers, true)?.into_iter().partition(|piece| piece.1 > 0);
        let numerator = expanded.map_or_else(|| self.product(shape.term.lead(), &upper, &above), Ok)?;
        if shape.scale.is_one() && lower.is_empty() && below.is_empty() {
            return Ok(numerator);
        }
        let mut denominator = self.product(&shape.scale, &lower, &below)?;
        if let Some(poly) = multiplied_out(&shape.scale, &lower, &below)? {
            let sum = self.sum(&poly)?;
            if self.length(sum).saturating_add(4) <= self.length(denominator) {
                denominator = sum;
            }
        }
        Ok(self.add(Node::Quotient(numerator, denominator)))
    }

    fn sum(&mut self, poly: &Poly) -> Result<Id> {
        let mut ids = Vec::new();
        for (coefficient, powers) in ordered_terms(poly, false) {
            poll(64)?;
            let (upper, lower): (Vec<_>, Vec<_>) =
                gather(powers, true)?.into_iter().partition(|piece| piece.1 > 0);
            debug_assert!(lower.is_empty(), "only exponentials have negative exponents within a sum");
            ids.push(self.product(coefficient, &upper, &[])?);
        }
        Ok(if ids.len() == 1 { ids[0] } else { self.add(Node::Sum(ids)) })
    }

    /// The product, with the magnitude of each exponent.
    fn product(&mut self, coefficient: &Int, pieces: &[(Piece, i32)], sums: &[(Poly, i32)]) -> Result<Id> {
        let mut factors = self.pieces(pieces)?;
        for (sum, count) in sums {
            factors.push((self.sum(sum)?, count.unsigned_abs()));
        }
        let is_shown = factors.is_empty() || !coefficient.is_unit();
        let number = is_shown.then(|| self.add(Node::Number(coefficient.abs())));
        let product = self.joined(number, factors);
        Ok(self.signed(product, coefficient.is_negative()))
    }

    pub fn pieces(&mut self, pieces: &[(Piece, i32)]) -> Result<Vec<(Id, u32)>> {
        pieces.iter().map(|(piece, count)| Ok((self.piece(piece)?, count.unsigned_abs()))).collect()
    }

    /// The product of a number and powers. Applications stand last, where their reach is plain.
    pub fn joined(&mut self, number: Option<Id>, mut factors: Vec<(Id, u32)>) -> Id {
        factors.sort_by_key(|factor| match self[factor.0] {
            Node::Symbol(..) | Node::Unity(_) | Node::Unknown { parameters: Some(_), .. } => 0,
            Node::Sum(_) | Node::Quote(_) => 1,
            Node::Call(Elementary::Exp, _) => 3,
            Node::Call(..) | Node::Special(..) => 4,
            _ => 2,
        });
        let powers = factors.into_iter().map(|(id, count)| self.power(id, count));
        let ids: Vec<Id> = number.into_iter().chain(powers).collect();
        if ids.len() == 1 { ids[0] } else { self.add(Node::Product(ids)) }
    }

    pub fn signed(&mut self, id: Id, is_negative: bool) -> Id {
        if is_negative { self.add(Node::Neg(id)) } else { id }
    }

    fn piece(&mut self, piece: &Piece) -> Result<Id> {
        let node = match piece {
            Piece::Atom(atom) => return self.atom(atom),
            Piece::Root(1, radicand) => return self.value(radicand),
            Piece::Root(index, radicand) => {
                Node::Root(*index, self.value(radicand)?, !radicand.atoms().any(|atom| atom.is_complex))
            }
            Piece::Exp(exponent) => Node::Call(Elementary::Exp, self.value(exponent)?),
            Piece::Power(base, exponent) => Node::Power(self.value(base)?, self.value(exponent)?),
        };
        Ok(self.add(node))
    }

    fn atom(&mut self, atom: &Atom) -> Result<Id> {
        if let Some(&id) = self.atoms.get(atom) {
            return Ok(id);
        }
        if self.has_decimals && atom.head == Head::Quote {
            let id = deeper(|| self.decimal_value(&atom.arguments[0], true, false))?;
            self.atoms.insert(atom.clone(), id);
            return Ok(id);
        }
        let ids = self.values(&atom.arguments)?;
        let node = match &atom.head {
            Head::Symbol(symbol, kinds) => Node::Symbol(*symbol, kinds.iter().copied().zip(ids).collect()),
            Head::Apply => self.application(&atom.arguments[0], ids)?,
            Head::Function(parameters) => {
                let (parameters, orders) = parameters.iter().copied().unzip();
                Node::Unknown {
                    name: ids[0],
                    arguments: ids[1..].to_vec(),
                    orders,
                    parameters: Some(parameters),
                }
            }
            Head::Call(function) => Node::Call(*function, ids[0]),
            Head::Special(function) => Node::Special(*function, ids),
            Head::Power => Node::Power(ids[0], ids[1]),
            Head::Root(index) => Node::Root(*index, ids[0], !atom.is_complex),
            Head::Unity(order) => Node::Unity(*order),
            Head::Quote => Node::Quote(ids[0]),
        };
        let id = self.add(node);
        self.atoms.insert(atom.clone(), id);
        Ok(id)
    }

    /// An application, with the user indices of its head that are positions of arguments read as derivatives.
    fn application(&mut self, head: &Expr, mut ids: Vec<Id>) -> Result<Node> {
        let (mut name, mut orders) = (ids.remove(0), vec![0; ids.len()]);
        if let Some((symbol, indices)) = head.as_indexed_symbol() {
            let mut kept = Vec::new();
            for (kind, index) in indices {
                let position = index
                    .as_integer()
                    .and_then(Int::small)
                    .and_then(|n| usize::try_from(n).ok()?.checked_sub(1));
                match position.and_then(|k| orders.get_mut(k)).filter(|_| kind == IndexKind::User) {
                    Some(order) => *order += 1,
                    None => kept.push((kind, self.value(&index)?)),
                }
            }
            name = self.add(Node::Symbol(symbol, kept));
        }
        Ok(Node::Unknown { name, arguments: ids, orders, parameters: None })
    }
}

/// The terms of a sum, or of its negation, in the order of their text. Their coefficients are not negated.
pub(super) fn ordered_terms(sum: &Poly, is_negated: bool) -> Vec<(&Int, Vec<(Atom, i32)>)> {
    let mut terms: Vec<_> =
        sum.terms().map(|(coefficient, monomial)| (coefficient, sum.named(monomial))).collect();
    if terms.len() == 2 && terms[0].0.is_negative() != is_negated && terms[1].0.is_negative() == is_negated {
        terms.swap(0, 1);
    }
    terms.sort_by_key(|term| term.1.iter().any(|power| power.0.head.unity_order().is_some()));
    terms
}

/// The denominator as one polynomial, if that is small and needs no reducing.
fn multiplied_out(scale: &Int, pieces: &[(Piece, i32)], sums: &[(Poly, i32)]) -> Result<Option<Poly>> {
    let bound: f64 = sums.iter().map(|(sum, count)| (sum.len() as f64).powi(-count)).product();
    let is_free = |sum: &Poly| sum.atoms().iter().all(|atom| atom.relation.is_none());
    let powers = pieces.iter().map(|(piece, count)| match piece {
        Piece::Atom(atom) => Some((atom.clone(), -count)),
        _ => None,
    });
    let Some(powers) = powers.collect::<Option<Vec<_>>>() else { return Ok(None) };
    if sums.is_empty() || bound > MAX_EXPANDED_TERMS || !sums.iter().all(|sum| is_free(&sum.0)) {
        return Ok(None);
    }
    let term = Poly::term(scale.clone(), powers);
    sums.iter().try_fold(term, |product, (sum, count)| product.mul(&sum.pow(count.unsigned_abs())?)).map(Some)
}

/// How much better a sum reads than its negation: more of its terms are positive, or the lighter of two is.
fn preference(sum: &Poly) -> i64 {
    match sum.coefficients() {
        [a, b]
            if a.is_negative() != b.is_negative()
                && !sum.monomial(1).is_empty()
                && a.is_unit() != b.is_unit() =>
        {
            if a.is_unit() == a.is_negative() {
                -1
            } else {
                1
            }
        }
        coefficients => coefficients.iter().map(|c| if c.is_negative() { -1 } else { 1 }).sum(),
    }
}

/// Joins factors such as `x - 1` and `x + 1` whose product is no longer than either, and chooses their signs.
pub(super) fn tidy(mut shape: Shape) -> Result<Shape> {
    let mut sums: Vec<(Poly, i32)> = Vec::new();
    'sums: for (sum, count) in std::mem::take(&mut shape.sums) {
        let is_joinable =
            |sum: &Poly| sum.len() <= 4 && sum.atoms().iter().all(|atom| atom.relation.is_none());
        for known in sums
            .iter_mut()
            .filter(|known| known.1 == count && known.0.atoms() == sum.atoms() && is_joinable(&sum))
        {
            let product = known.0.mul(&sum)?;
            if product.len() <= sum.len().max(known.0.len()) {
                known.0 = product;
                continue 'sums;
            }
        }
        sums.push((sum, count));
    }
    let mut is_negative = shape.term.lead().is_negative();
    for (sum, count) in &mut sums {
        let (preference, is_odd) = (preference(sum), *count % 2 != 0);
        if preference < 0 {
            (*sum, is_negative) = (sum.clone().neg(), is_negative != is_odd);
        }
    }
    if is_negative && let Some(sum) = sums.iter_mut().find(|sum| sum.1 % 2 != 0 && preference(&sum.0) == 0) {
        (sum.0, is_negative) = (sum.0.clone().neg(), false);
    }
    let term = if is_negative == shape.term.lead().is_negative() { shape.term } else { shape.term.neg() };
    Ok(Shape { term, scale: shape.scale, sums })
}
