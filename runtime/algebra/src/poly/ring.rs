//! Sums, products and powers of polynomials.

use super::{Monomial, Poly, Power, atoms_of, checked_exponent, compare, multiply, packed, relabel};
use crate::atom::Atom;
use crate::error::{Result, poll};
use crate::int::Int;

impl Poly {
    /// `self * own + other * theirs`, for integers other than 0.
    pub fn combine(&self, own: &Int, other: &Poly, theirs: &Int) -> Poly {
        let atoms = atoms_of([self, other]);
        let (left, right) = (self.columns_in(&atoms), other.columns_in(&atoms));
        let mut a = self.terms().map(|(c, monomial)| (c.mul(own), relabel(monomial, &left))).peekable();
        let mut sum = Poly::default();
        for (c, monomial) in other.terms() {
            let (mut c, monomial) = (c.mul(theirs), relabel(monomial, &right));
            while let Some(term) = a.next_if(|term| compare(&term.1, &monomial).is_ge()) {
                if term.1 == monomial {
                    c = c.add(&term.0);
                } else {
                    sum.push(term.0, &term.1);
                }
            }
            sum.push(c, &monomial);
        }
        a.for_each(|term| sum.push(term.0, &term.1));
        sum.over(&atoms)
    }

    pub fn add(&self, other: &Poly) -> Poly {
        self.combine(&Int::ONE, other, &Int::ONE)
    }

    pub fn sub(&self, other: &Poly) -> Poly {
        self.combine(&Int::ONE, other, &Int::MINUS_ONE)
    }

    pub fn mul(&self, other: &Poly) -> Result<Poly> {
        let (short, long) = if self.size() <= other.size() { (self, other) } else { (other, self) };
        let (short, long) = if long.len() < short.len() { (long, short) } else { (short, long) };
        if short.len() != 1 {
            return Poly::sum_of_products(&[(Int::ONE, short, long)]);
        }
        poll(long.size())?;
        packed::check_coefficients(short.lead().bits() + long.bits() - 1, long.len())?;
        if short.atoms.is_empty() {
            return Ok(long.clone().scaled(short.lead()));
        }
        let atoms = atoms_of([long, short]);
        let (shift, columns) =
            (relabel(short.monomial(0), &short.columns_in(&atoms)), long.columns_in(&atoms));
        let mut product = Poly::default();
        for (c, monomial) in long.terms() {
            if shift.len() > 8 {
                poll(shift.len())?;
            }
            product.push(c.mul(short.lead()), &multiply(&relabel(monomial, &columns), &shift));
        }
        product.powers.iter().try_for_each(|power| checked_exponent(power.1.into()).map(drop))?;
        Ok(product.over(&atoms))
    }

    /// The monomial of a single term, raised to any integer power.
    pub fn monomial_power(&self, exponent: i64) -> Result<Poly> {
        let raise =
            |&(column, e): &Power| Ok((column, checked_exponent(i64::from(e).saturating_mul(exponent))?));
        let monomial: Monomial =
            self.powers.iter().filter(|_| exponent != 0).map(raise).collect::<Result<_>>()?;
        Ok(Poly::from_rows(&self.atoms, vec![(Int::ONE, monomial)]))
    }

    /// A power of a polynomial other than 0.
    pub fn pow(&self, exponent: u32) -> Result<Poly> {
        match exponent {
            _ if self.len() == 1 => {
                return Ok(self.monomial_power(exponent.into())?.scaled(&self.lead().pow(exponent.into())?));
            }
            0 => return Ok(Poly::one()),
            1 => return Ok(self.clone()),
            2 => return self.mul(self),
            _ => self.check_power(exponent, |_| None)?,
        }
        // The binomial theorem on the first term and the rest does about as much work as the result has terms.
        let first = Poly::from_rows(&self.atoms, vec![(self.lead().clone(), self.monomial(0).into())]);
        let rest = self.sub(&first);
        let mut parts = vec![(Int::ONE, first.pow(exponent)?, Poly::one())];
        for k in 1..=exponent {
            let (binomial, _, power) = &parts[parts.len() - 1];
            let binomial = binomial.mul(&Int::Small((exponent - k + 1).into())).over(&Int::Small(k.into()));
            parts.push((binomial, first.pow(exponent - k)?, power.mul(&rest)?));
        }
        Poly::sum_of_products(&parts.iter().map(|(c, a, b)| (c.clone(), a, b)).collect::<Vec<_>>())
    }

    /// Refuses a power that would be too large. `cap` gives the bound, if any, on an atom's exponents.
    pub fn check_power(&self, exponent: u32, cap: impl Fn(&Atom) -> Option<u32>) -> Result<()> {
        let n = f64::from(exponent);
        let choices: f64 = (1..self.len()).map(|k| (n + k as f64) / k as f64).product();
        let extent = |(atom, (low, high)): (&Atom, (i32, i32))| {
            cap(atom).map_or(n * f64::from(high - low) + 1.0, f64::from)
        };
        let volume: f64 = self.atoms.iter().zip(self.ranges()).map(extent).product();
        let bits = n * (self.bits() as f64 - 1.0 + (self.len() as f64).log2());
        packed::check_coefficients(bits as u64, choices.min(volume) as usize)
    }
}
