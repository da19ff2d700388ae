//! Zippel's sparse interpolation of a GCD.
//!
//! Univariate GCDs in a main atom, scaled to the GCD of the leading coefficients, are values of one polynomial. It is
//! recovered an atom at a time (Newton's scheme with early termination, transposed Vandermonde systems on the terms
//! found so far), and over as many primes as its coefficients need.

use std::collections::BTreeMap;

use num_bigint::BigInt;

use super::image::checked_degree;
use super::{Monomial, Poly, exponent_in};
use crate::error::{Result, poll};
use crate::int::Int;
use crate::modular::{Dense, Field, scramble, trim};

/// The part of the GCD that has no content in the column `main`.
pub(super) fn interpolated_gcd(a: &Poly, b: &Poly, main: u32) -> Result<Poly> {
    let lead_of = |poly: &Poly| poly.coefficients_in(main).pop().unwrap_or_default().1;
    let lead = lead_of(a).whole_gcd(&lead_of(b))?;
    let mut sampler = Sampler { operands: [a, b, &lead], main, field: Field::MAIN, seed: 0 };
    let (mut known, mut modulus) = (BTreeMap::<Monomial, BigInt>::new(), BigInt::from(1));
    loop {
        let field = sampler.field;
        let image = sampler.interpolate()?;
        sampler.field = field.next();
        let Some(image) = image else { continue };
        if !image.keys().eq(known.keys()) {
            (known, modulus) =
                (image.keys().map(|monomial| (monomial.clone(), BigInt::ZERO)).collect(), 1.into());
        }
        let residue = |n: &BigInt| Int::from(n.clone()).residue(field.prime());
        let (inverse, product) = (field.inverse(residue(&modulus)), &modulus * field.prime());
        for (value, &target) in known.values_mut().zip(image.values()) {
            *value += &modulus * field.mul(field.sub(target, residue(value)), inverse);
            if &*value * 2 > product {
                *value -= &product;
            }
        }
        modulus = product;
        // Coefficients that fill the modulus are still unfinished.
        if known.values().any(|value| value.bits() + 8 > modulus.bits()) {
            continue;
        }
        let rows = known.iter().map(|(monomial, value)| (value.clone().into(), monomial.clone()));
        let scaled = Poly::from_rows(&a.atoms, rows.collect());
        let Some(column) = scaled.column_of(a.atom(main)) else { return Ok(Poly::one()) };
        let candidate = scaled.over_factor(&scaled.content_in(column)?)?.primitive().1;
        if a.divide(&candidate)?.is_some() && b.divide(&candidate)?.is_some() {
            return Ok(candidate);
        }
        known.clear();
    }
}

/// Evaluates the scaled GCD of two polynomials over the same atoms, modulo one prime.
struct Sampler<'a> {
    /// The two polynomials, and the leading coefficient that the GCD is given.
    operands: [&'a Poly; 3],
    main: u32,
    field: Field,
    seed: u64,
}

/// The terms found so far, for each degree in the main atom.
type Skeleton = Vec<Vec<(Monomial, u64)>>;

impl Sampler<'_> {
    fn random(&mut self) -> u64 {
        self.seed += 1;
        self.field.element(scramble(self.seed))
    }

    fn monomial_at(&self, monomial: &[(u32, i32)], point: impl Fn(u32) -> u64) -> u64 {
        monomial.iter().fold(1, |value, &(c, e)| self.field.mul(value, self.field.pow(point(c), e as u64)))
    }

    /// The scaled GCDs at the points `start * ratio^k` for `k` in `1..=count`, unless a leading coefficient vanishes.
    fn sample(&self, start: &[u64], ratio: &[u64], count: usize) -> Result<Option<Vec<Dense>>> {
        let field = self.field;
        let mut series = Vec::new();
        for poly in self.operands {
            let columns = poly.columns_in(&self.operands[0].atoms);
            let main = poly.column_of(self.operands[0].atom(self.main));
            let terms = poly.terms().map(|(c, monomial)| {
                let at = |point: &[u64]| self.monomial_at(monomial, |c| point[columns[c as usize] as usize]);
                let degree = checked_degree(main.map_or(0, |main| exponent_in(monomial, main)))?;
                Ok((degree, field.mul(c.residue(field.prime()), at(start)), at(ratio)))
            });
            series.push(terms.collect::<Result<Vec<_>>>()?);
        }
        let mut samples = Vec::new();
        for _ in 0..count {
            let [a, mut b, lead] = [0, 1, 2].map(|k| {
                let mut image = vec![0; series[k].iter().map(|term| term.0 + 1).max().unwrap_or(0)];
                for (degree, value, step) in &mut series[k] {
                    *value = field.mul(*value, *step);
                    image[*degree] = field.add(image[*degree], *value);
                }
                image
            });
            poll(series[0].len() + series[1].len())?;
            if a.last() == Some(&0) {
                return Ok(None);
            }
            trim(&mut b);
            let mut common = field.gcd(a, b)?;
            let scale = field.mul(lead[0], field.inverse(common[common.len() - 1]));
            field.scale(&mut common, scale);
            samples.push(common);
        }
        Ok(Some(samples))
    }

    /// The scaled GCD modulo the prime, or nothing if a point was unlucky.
    fn interpolate(&mut self) -> Result<Option<BTreeMap<Monomial, u64>>> {
        let (count, main) = (self.operands[0].atoms.len(), self.main as usize);
        let mut start: Vec<u64> = (0..count).map(|k| if k == main { 1 } else { self.random() }).collect();
        let mut ratio = vec![1; count];
        let Some(first) = self.sample(&start, &ratio, 1)? else { return Ok(None) };
        let constant = |&c: &u64| if c == 0 { vec![] } else { vec![(Monomial::new(), c)] };
        let mut skeleton: Skeleton = first[0].iter().map(constant).collect();
        for column in (0..count).filter(|&column| column != main) {
            let Some(next) = self.add_column(&skeleton, column, &mut start, &ratio)? else { return Ok(None) };
            skeleton = next;
            (start[column], ratio[column]) = (1, self.random());
        }
        let terms = (0..).zip(skeleton).flat_map(|(degree, terms)| {
            let shift: &[_] = if degree == 0 { &[] } else { &[(main as u32, degree)] };
            terms.into_iter().map(|(monomial, c)| (super::multiply(&monomial, shift), c)).collect::<Vec<_>>()
        });
        Ok(Some(terms.collect()))
    }

    /// Finds how each coefficient of `skeleton`, which is known at `start[column]`, depends on that column.
    fn add_column(
        &mut self,
        skeleton: &Skeleton,
        column: usize,
        start: &mut [u64],
        ratio: &[u64],
    ) -> Result<Option<Skeleton>> {
        let field = self.field;
        let systems = skeleton.iter().map(|terms| {
            Vandermonde::new(
                field,
                terms.iter().map(|t| self.monomial_at(&t.0, |c| ratio[c as usize])).collect(),
            )
        });
        let systems = systems.collect::<Result<Vec<_>>>()?;
        let count = skeleton.iter().map(Vec::len).max().unwrap_or(0);
        let mut curves: Vec<Dense> = skeleton.iter().flatten().map(|term| vec![term.1]).collect();
        let mut vanishing = vec![1];
        let limit: i32 = self.operands[..2].iter().map(|poly| poly.ranges()[column].1).sum();
        for _ in 0..=limit {
            field.add_root(&mut vanishing, start[column]);
            start[column] = self.random();
            let samples = self.sample(start, ratio, count)?;
            let Some(samples) = samples.filter(|all| all.iter().all(|one| one.len() == skeleton.len()))
            else {
                break;
            };
            let weight = field.inverse(field.evaluate(&vanishing, start[column]));
            let mut values = Vec::new();
            for (degree, system) in systems.iter().enumerate() {
                system
                    .solve(&samples.iter().map(|sample| sample[degree]).collect::<Vec<_>>(), &mut values)?;
            }
            let mut settled = true;
            for (curve, value) in curves.iter_mut().zip(values) {
                let miss = field.mul(field.sub(value, field.evaluate(curve, start[column])), weight);
                settled &= miss == 0;
                curve.resize(vanishing.len(), 0);
                curve.iter_mut().zip(&vanishing).for_each(|(c, &v)| *c = field.add(*c, field.mul(miss, v)));
            }
            if settled {
                let mut curves = curves.into_iter();
                let widen = |terms: &Vec<(Monomial, u64)>| {
                    let mut wider = Vec::new();
                    for ((monomial, _), curve) in terms.iter().zip(&mut curves) {
                        for (exponent, c) in (0..).zip(curve).filter(|term| term.1 != 0) {
                            let power = (exponent != 0).then_some((column as u32, exponent));
                            wider.push((monomial.iter().copied().chain(power).collect(), c));
                        }
                    }
                    wider
                };
                return Ok(Some(skeleton.iter().map(widen).collect()));
            }
        }
        Ok(None)
    }
}

/// The system `Σ x[j] * nodes[j]^k = sums[k - 1]`, solved in quadratic time.
struct Vandermonde {
    field: Field,
    nodes: Vec<u64>,
    /// The monic polynomial whose roots are the nodes.
    master: Dense,
    weights: Vec<u64>,
}

impl Vandermonde {
    fn new(field: Field, nodes: Vec<u64>) -> Result<Vandermonde> {
        let mut master = vec![1];
        for &node in &nodes {
            poll(2 * nodes.len())?;
            field.add_root(&mut master, node);
        }
        let slope: Dense = (0..).zip(&master).map(|(k, &c)| field.mul(k, c)).collect();
        let weights = nodes.iter().map(|&node| field.inverse(field.evaluate(&slope, node))).collect();
        Ok(Vandermonde { field, nodes, master, weights })
    }

    fn solve(&self, sums: &[u64], solution: &mut Vec<u64>) -> Result<()> {
        let field = self.field;
        for (&node, &weight) in self.nodes.iter().zip(&self.weights) {
            poll(self.nodes.len())?;
            let (mut quotient, mut total) = (0, 0);
            for k in (0..self.nodes.len()).rev() {
                quotient = field.add(field.mul(quotient, node), self.master[k + 1]);
                total = field.add(total, field.mul(quotient, sums[k]));
            }
            solution.push(field.mul(total, weight));
        }
        Ok(())
    }
}
