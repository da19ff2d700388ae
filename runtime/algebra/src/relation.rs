//! Side relations: the rules that lower powers of algebraic atoms, and that keep one atom for each root or quote.

use num_integer::Integer;
use rustc_hash::FxHashMap;

use crate::atom::{Atom, Head};
use crate::error::{Error, Result, poll};
use crate::expr::Expr;
use crate::int::Int;
use crate::poly::{Poly, exponent_in};
use crate::rules::Elementary;

/// The greatest index of a root.
pub(crate) const MAX_ROOT_INDEX: u64 = 1 << 28;
/// The greatest order of a root of unity.
pub(crate) const MAX_UNITY_ORDER: u32 = 1 << 12;

/// `atom^degree = Σ tail[k] * atom^k`, where the tail holds only earlier atoms.
pub(crate) struct Relation {
    pub degree: u32,
    pub tail: Vec<Poly>,
}

impl Relation {
    pub fn of(head: &Head, arguments: &[Expr]) -> Result<Option<Relation>> {
        let square_of = |function| Ok(Poly::power_of(&Atom::call(function, &arguments[0])?, 2));
        let (degree, value) = match head {
            Head::Call(Elementary::Cos) => (2, Poly::one().sub(&square_of(Elementary::Sin)?)),
            Head::Call(Elementary::Cosh) => (2, Poly::one().add(&square_of(Elementary::Sinh)?)),
            Head::Call(Elementary::Abs) => (2, arguments[0].numerator.pow(2)?),
            Head::Root(index) => (*index, arguments[0].numerator.clone()),
            _ => return Ok(head.unity_order().map(cyclotomic)),
        };
        Ok(Some(Relation { degree, tail: vec![value] }))
    }

    /// The remainder of a polynomial in the atom of `column`, by long division, for a tail of integers.
    fn remainder(&self, poly: &Poly, column: u32) -> Result<Poly> {
        let (atom, degree) = (poly.atom(column), self.degree as usize);
        let others: Vec<bool> = poly.atoms().iter().map(|other| other != atom).collect();
        let mut rows = Vec::new();
        for (monomial, series) in poly.group_by_columns(&others) {
            let mut dense = vec![Int::ZERO; exponent_in(series.monomial(0), 0) as usize + 1];
            series.terms().for_each(|(c, power)| dense[exponent_in(power, 0) as usize] = c.clone());
            while let Some(lead) = (dense.len() > degree).then(|| dense.pop()).flatten() {
                let start = dense.len() - degree;
                if !lead.is_zero() {
                    poll(degree)?;
                    dense[start..]
                        .iter_mut()
                        .zip(&self.tail)
                        .for_each(|(c, t)| *c = c.add(&lead.mul(t.lead())));
                }
            }
            for (exponent, coefficient) in (0..).zip(dense).filter(|term| !term.1.is_zero()) {
                let mut row = monomial.clone();
                row.extend((exponent > 0).then_some((column, exponent)));
                row.sort_unstable();
                rows.push((coefficient, row));
            }
        }
        Ok(Poly::from_rows(poly.atoms(), rows))
    }
}

/// The relation of the cyclotomic polynomial Π (1 − x^(n/d))^μ(d), computed as a power series.
fn cyclotomic(order: u32) -> Relation {
    let order = order as usize;
    let primes = (2..=order).filter(|&p| order.is_multiple_of(p) && (2..p).all(|q| p % q != 0));
    let mut divisors = vec![(1, true)];
    let mut degree = order;
    for p in primes {
        degree = degree / p * (p - 1);
        divisors.extend(divisors.clone().into_iter().map(|(d, even)| (d * p, !even)));
    }
    let mut series = vec![0i64; degree];
    series[0] = 1;
    for (divisor, even) in divisors {
        let step = order / divisor;
        if even {
            (step..degree).rev().for_each(|k| series[k] -= series[k - step]);
        } else {
            (step..degree).for_each(|k| series[k] += series[k - step]);
        }
    }
    while series.last() == Some(&0) {
        series.pop();
    }
    Relation {
        degree: degree as u32,
        tail: series.into_iter().map(|c| Poly::constant(Int::Small(-c))).collect(),
    }
}

/// Brings a polynomial to its reduced form, and says whether that changed it.
pub(crate) fn reduce(poly: &mut Poly) -> Result<bool> {
    let mut changed = false;
    while poly.atoms().iter().any(|atom| atom.relation.is_some() || atom.head == Head::Quote) {
        let mut steps = [merge_quotes, merge_roots, merge_unities, lower_power, lower_index].into_iter();
        let Some(next) = steps.find_map(|step| step(poly).transpose()) else { break };
        (*poly, changed) = (next?, true);
    }
    Ok(changed)
}

/// Applies the relation of the last atom that has too high a power.
fn lower_power(poly: &Poly) -> Result<Option<Poly>> {
    for (column, (atom, (_, high))) in poly.atoms().iter().zip(poly.ranges()).enumerate().rev() {
        let Some(relation) = atom.relation.as_ref().filter(|relation| high >= relation.degree as i32) else {
            continue;
        };
        let reduced = match atom.head.unity_order() {
            Some(order) if high >= order as i32 => {
                poly.replace_powers(column as u32, order as i32, &Poly::one())
            }
            _ => match &relation.tail[..] {
                [value] => poly.replace_powers(column as u32, relation.degree as i32, value),
                _ => relation.remainder(poly, column as u32),
            },
        };
        return reduced.map(Some);
    }
    Ok(None)
}

fn roots(poly: &Poly) -> impl Iterator<Item = (u32, &Atom, u32)> {
    (0..).zip(poly.atoms()).filter_map(|(column, atom)| match atom.head {
        Head::Root(index) => Some((column, atom, index)),
        _ => None,
    })
}

/// Rewrites powers of the roots `old` of one base as powers of its root of this index.
fn reindex(poly: &Poly, old: &[&Atom], index: u64) -> Result<Option<Poly>> {
    if index > MAX_ROOT_INDEX {
        return Err(root_index_error());
    }
    let root = Atom::new(Head::Root(index as u32), old[0].arguments.clone())?;
    Ok(Some(poly.map_terms(|_, powers| {
        for (atom, exponent) in powers.iter_mut().filter(|power| old.contains(&&power.0)) {
            let Head::Root(own) = atom.head else { continue };
            (*atom, *exponent) = (root.clone(), (*exponent as u64 * index / u64::from(own)) as i32);
        }
    })))
}

pub(crate) fn root_index_error() -> Error {
    Error::too_large(format!("the index of the root is too large: the limit is {MAX_ROOT_INDEX}"))
}

/// Writes two roots of one base as powers of a common one.
fn merge_roots(poly: &Poly) -> Result<Option<Poly>> {
    if roots(poly).nth(1).is_none() {
        return Ok(None);
    }
    let mut seen = FxHashMap::default();
    for (_, atom, index) in roots(poly) {
        if let Some((other, theirs)) = seen.insert(&atom.arguments[0], (atom, index)) {
            return reindex(poly, &[atom, other], u64::from(index).lcm(&theirs.into()));
        }
    }
    Ok(None)
}

/// Writes two roots of unity that are not independent as powers of a common one.
fn merge_unities(poly: &Poly) -> Result<Option<Poly>> {
    let orders = || poly.atoms().iter().filter_map(|atom| atom.head.unity_order());
    let mut pairs = orders().flat_map(|a| orders().map(move |b| (a, b)));
    let Some((a, b)) = pairs.find(|(a, b)| a < b && a.gcd(b) > 2 && a.lcm(b) <= MAX_UNITY_ORDER) else {
        return Ok(None);
    };
    let joint = Atom::unity(a.lcm(&b))?;
    Ok(Some(poly.map_terms(|_, powers| {
        for (atom, exponent) in powers {
            if let Some(order) = atom.head.unity_order().filter(|&order| order == a || order == b) {
                (*atom, *exponent) = (joint.clone(), *exponent % order as i32 * (a.lcm(&b) / order) as i32);
            }
        }
    })))
}

/// Lowers the index of a root whose exponents all share a divisor with it.
fn lower_index(poly: &Poly) -> Result<Option<Poly>> {
    for (column, atom, index) in roots(poly).filter(|root| root.2 > 3) {
        let common =
            poly.terms().fold(index, |common, term| common.gcd(&(exponent_in(term.1, column) as u32)));
        if common > 1 {
            return reindex(poly, &[atom], (index / common).into());
        }
    }
    Ok(None)
}

/// Writes the quotes of `s` and `- s` as one. A quote on its own keeps its sign, since it counts as positive.
fn merge_quotes(poly: &Poly) -> Result<Option<Poly>> {
    let quotes = |negative| {
        poly.atoms()
            .iter()
            .filter(move |atom| atom.head == Head::Quote && atom.arguments[0].leads_negative() == negative)
    };
    for negative in quotes(true) {
        let mut twins = quotes(false)
            .filter(|other| other.depth == negative.depth && other.variables == negative.variables);
        let Some(twin) = twins.find(|other| other.arguments[0] == negative.arguments[0].neg()) else {
            continue;
        };
        return Ok(Some(poly.map_terms(|coefficient, powers| {
            for (atom, exponent) in powers.iter_mut().filter(|power| power.0 == *negative) {
                *atom = twin.clone();
                if *exponent % 2 != 0 {
                    *coefficient = coefficient.neg();
                }
            }
        })));
    }
    Ok(None)
}
