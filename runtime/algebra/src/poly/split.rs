//! The part of factorisation that GCDs can do: contents and repeated factors.

use super::Poly;
use crate::error::{Result, deeper};

impl Poly {
    /// Splits a polynomial other than 0 into a term and powers of pairwise coprime, square-free pieces.
    ///
    /// Each piece has a positive lead, and each of its irreducible factors has all of its atoms. So pieces with
    /// different atoms are coprime, and an image in any one atom shows every common factor.
    pub fn split(&self) -> Result<(Poly, Vec<(Poly, u32)>)> {
        let (term, rest) = self.primitive();
        let mut pieces = Vec::new();
        split_contents(rest, &mut pieces)?;
        Ok((term, pieces))
    }

    /// Whether some coefficient in each column is plainly a single term, without building the coefficients.
    fn has_lone_terms(&self) -> Vec<bool> {
        let mut counts = rustc_hash::FxHashMap::<(u32, i32), u32>::default();
        let mut without = vec![self.len(); self.atoms.len()];
        for &power in &self.powers {
            *counts.entry(power).or_default() += 1;
            without[power.0 as usize] -= 1;
        }
        let mut lone: Vec<bool> = without.into_iter().map(|count| count == 1).collect();
        counts.into_iter().for_each(|(power, count)| lone[power.0 as usize] |= count == 1);
        lone
    }
}

fn split_contents(poly: Poly, pieces: &mut Vec<(Poly, u32)>) -> Result<()> {
    if poly.len() == 1 {
        return Ok(());
    }
    for (column, lone) in (0..).zip(poly.has_lone_terms()) {
        let content = if lone { continue } else { poly.content_in(column)? };
        if !content.is_one() {
            let rest = poly.over_factor(&content)?;
            return deeper(|| split_contents(content, pieces).and_then(|()| split_contents(rest, pieces)));
        }
    }
    split_repeated(poly, pieces)
}

/// Yun's algorithm, on a polynomial whose irreducible factors all have every atom.
fn split_repeated(poly: Poly, pieces: &mut Vec<(Poly, u32)>) -> Result<()> {
    let (degree, column) = poly.ranges().iter().map(|range| range.1).zip(0..).min().unwrap_or((0, 0));
    let repeated =
        if degree > 1 && poly.len() > 2 { poly.gcd(&poly.derivative(column))? } else { Poly::one() };
    if repeated.is_one() {
        pieces.push((poly, 1));
        return Ok(());
    }
    let atom = poly.atom(column);
    let slope = |p: &Poly| p.column_of(atom).map_or_else(Poly::default, |column| p.derivative(column));
    let (mut rest, mut weighted) = (poly.over_factor(&repeated)?, slope(&poly).over_factor(&repeated)?);
    for multiplicity in 1.. {
        let difference = weighted.sub(&slope(&rest));
        if difference.is_zero() {
            pieces.push((rest, multiplicity));
            break;
        }
        let piece = rest.gcd(&difference)?;
        (rest, weighted) = (rest.over_factor(&piece)?, difference.over_factor(&piece)?);
        if !piece.is_one() {
            pieces.push((piece, multiplicity));
        }
    }
    Ok(())
}
