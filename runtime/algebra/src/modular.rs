//! Arithmetic modulo primes just below 2⁶¹, and dense univariate polynomials over them.

use crate::error::{Result, poll};
use crate::primes::is_prime;

const BITS: u32 = 61;
const LOW: u64 = (1 << BITS) - 1;

/// The integers modulo the prime 2⁶¹ − `gap`. A small gap makes reduction two folds and no division.
#[derive(Clone, Copy)]
pub(crate) struct Field {
    gap: u64,
}

/// Coefficients from the constant up, with no leading zero.
pub(crate) type Dense = Vec<u64>;

/// Scrambles the bits of `x` (the finaliser of SplitMix64).
pub(crate) fn scramble(x: u64) -> u64 {
    let x = x.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}

/// Folds `next` into a hash that is the same on every run and machine.
pub(crate) fn mix(hash: u64, next: u64) -> u64 {
    scramble(hash.rotate_left(23) ^ next)
}

pub(crate) fn trim(poly: &mut Dense) {
    while poly.last() == Some(&0) {
        poly.pop();
    }
}

impl Field {
    /// The field in which every atom has its fixed point.
    pub const MAIN: Field = Field { gap: 1 };

    /// The field of the next smaller prime.
    pub fn next(self) -> Field {
        let mut field = Field { gap: self.gap + 2 };
        while !is_prime(&field.prime().into()) {
            field.gap += 2;
        }
        field
    }

    #[inline]
    pub fn prime(self) -> u64 {
        (1 << BITS) - self.gap
    }

    /// An element other than 0, chosen by `bits`.
    pub fn element(self, bits: u64) -> u64 {
        1 + bits % (self.prime() - 1)
    }

    #[inline]
    pub fn add(self, a: u64, b: u64) -> u64 {
        let sum = a + b;
        sum.min(sum.wrapping_sub(self.prime()))
    }

    #[inline]
    pub fn sub(self, a: u64, b: u64) -> u64 {
        self.add(a, self.prime() - b)
    }

    #[inline]
    pub fn mul(self, a: u64, b: u64) -> u64 {
        let product = u128::from(a) * u128::from(b);
        let folded =
            u128::from((product >> BITS) as u64) * u128::from(self.gap) + u128::from(product as u64 & LOW);
        self.add((folded >> BITS) as u64 * self.gap, folded as u64 & LOW)
    }

    #[inline]
    pub fn pow(self, mut base: u64, mut exponent: u64) -> u64 {
        let mut result = if exponent & 1 == 1 { base } else { 1 };
        while exponent > 1 {
            exponent >>= 1;
            base = self.mul(base, base);
            if exponent & 1 == 1 {
                result = self.mul(result, base);
            }
        }
        result
    }

    pub fn inverse(self, a: u64) -> u64 {
        self.pow(a, self.prime() - 2)
    }

    pub fn scale(self, poly: &mut [u64], factor: u64) {
        poly.iter_mut().for_each(|c| *c = self.mul(*c, factor));
    }

    pub fn make_monic(self, poly: &mut [u64]) {
        if let Some(&lead) = poly.last().filter(|&&lead| lead != 1) {
            self.scale(poly, self.inverse(lead));
        }
    }

    pub fn evaluate(self, poly: &[u64], x: u64) -> u64 {
        poly.iter().rev().fold(0, |value, &c| self.add(self.mul(value, x), c))
    }

    /// Multiplies `poly` by `x - root`.
    pub fn add_root(self, poly: &mut Dense, root: u64) {
        poly.insert(0, 0);
        for k in 0..poly.len() - 1 {
            poly[k] = self.sub(poly[k], self.mul(poly[k + 1], root));
        }
    }

    /// Adds `a * b` to `sum`.
    pub fn add_product(self, sum: &mut Dense, a: &[u64], b: &[u64]) -> Result<()> {
        sum.resize(sum.len().max(a.len() + b.len()), 0);
        for (shift, &c) in a.iter().enumerate().filter(|term| *term.1 != 0) {
            poll(b.len())?;
            sum[shift..].iter_mut().zip(b).for_each(|(total, &d)| *total = self.add(*total, self.mul(c, d)));
        }
        trim(sum);
        Ok(())
    }

    /// Leaves the remainder by a monic `divisor` in `poly`, and returns the quotient.
    pub fn divide(self, poly: &mut Dense, divisor: &[u64]) -> Result<Dense> {
        let degree = divisor.len() - 1;
        for top in (degree..poly.len()).rev() {
            let lead = poly[top];
            if lead != 0 {
                poll(degree)?;
                for (c, &d) in poly[top - degree..top].iter_mut().zip(divisor) {
                    *c = self.sub(*c, self.mul(lead, d));
                }
            }
        }
        let quotient = poly.split_off(degree.min(poly.len()));
        trim(poly);
        Ok(quotient)
    }

    /// A greatest common divisor, not made monic.
    pub fn gcd(self, mut a: Dense, mut b: Dense) -> Result<Dense> {
        while b.len() > 1 {
            // An inverse costs a hundred products, so short steps cross-multiply instead.
            if a.len() > 32 {
                self.make_monic(&mut b);
                self.divide(&mut a, &b)?;
            }
            while a.len() >= b.len() {
                let (shift, lead) = (a.len() - b.len(), a[a.len() - 1]);
                self.scale(&mut a, b[b.len() - 1]);
                for (c, &d) in a[shift..].iter_mut().zip(&b) {
                    *c = self.sub(*c, self.mul(lead, d));
                }
                trim(&mut a);
            }
            std::mem::swap(&mut a, &mut b);
        }
        Ok(if b.is_empty() { a } else { b })
    }
}
