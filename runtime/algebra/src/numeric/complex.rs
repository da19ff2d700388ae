//! Constants that are real though their parts are not, such as the roots from Cardano's formula.

use std::cmp::Ordering;

use rustc_hash::FxHashMap;

use super::{Ball, Evaluator, PRECISIONS, call, root};
use crate::atom::{Atom, Head};
use crate::error::{Result, deeper, poll};
use crate::expr::Expr;
use crate::poly::Poly;
use crate::rules::Elementary;

/// No ball can show that an imaginary part is 0. One that cancels is taken to be, from this precision on.
const BITS_TO_BE_REAL: u32 = PRECISIONS[2];

/// The parts have their own errors, so a small imaginary part is not lost beside a large real one.
#[derive(Clone)]
struct Complex {
    re: Ball,
    im: Ball,
}

impl Complex {
    fn real(re: Ball) -> Complex {
        Complex { im: re.number(0), re }
    }

    fn polar(modulus: &Ball, angle: &Ball) -> Option<Complex> {
        let (sin, cos) = angle.sin_cos()?;
        Some(Complex { re: modulus.mul(&cos), im: modulus.mul(&sin) })
    }

    /// e^(2πi count / order)
    fn turn(count: u64, order: u64, bits: u32) -> Option<Complex> {
        let number = |n: i64| Ball::integer(n, bits);
        match (count, order) {
            (0, _) => Some(Complex::real(number(1))),
            (1, 2) => Some(Complex::real(number(-1))),
            (1, 3) => Some(Complex { re: number(-1).doubled(-1), im: number(3).sqrt()?.doubled(-1) }),
            (1 | 3, 4) => Some(Complex { re: number(0), im: number(2 - count as i64) }),
            _ => {
                let angle = Ball::pi(bits)?.mul(&number(2 * count as i64)).div(&number(order as i64))?;
                Complex::polar(&number(1), &angle)
            }
        }
    }

    fn add(&self, other: &Complex) -> Complex {
        Complex { re: self.re.add(&other.re), im: self.im.add(&other.im) }
    }

    fn mul(&self, other: &Complex) -> Complex {
        Complex {
            re: self.re.mul(&other.re).sub(&self.im.mul(&other.im)),
            im: self.re.mul(&other.im).add(&self.im.mul(&other.re)),
        }
    }

    fn norm(&self) -> Ball {
        self.re.mul(&self.re).add(&self.im.mul(&self.im))
    }

    fn powi(&self, exponent: i32) -> Option<Complex> {
        let (mut power, count) = (self.clone(), exponent.unsigned_abs());
        for bit in (0..count.ilog2()).rev() {
            let square = power.mul(&power);
            power = Complex { re: square.re.bounded()?, im: square.im.bounded()? };
            if count >> bit & 1 == 1 {
                power = power.mul(self);
            }
        }
        if exponent > 0 {
            return Some(power);
        }
        let norm = power.norm();
        Some(Complex { re: power.re.div(&norm)?, im: power.im.neg().div(&norm)? })
    }

    /// The principal argument, unless the ball lies across the cut.
    fn angle(&self, bits: u32) -> Option<Ball> {
        match (self.re.sign(), self.im.sign()) {
            (Some(Ordering::Greater), _) => self.im.div(&self.re)?.atan(),
            (Some(Ordering::Less), Some(Ordering::Equal)) => Ball::pi(bits),
            (_, side) => {
                let quarter = Ball::pi(bits)?.doubled(-1);
                let axis = if side?.is_lt() { quarter.neg() } else { quarter };
                Some(axis.sub(&self.re.div(&self.im)?.atan()?))
            }
        }
    }

    fn log(&self, bits: u32) -> Option<Complex> {
        Some(Complex { re: self.norm().log()?.doubled(-1), im: self.angle(bits)? })
    }

    fn exp(&self) -> Option<Complex> {
        Complex::polar(&self.re.exp()?, &self.im)
    }

    /// The principal root, but for a negative number. The rules make an odd root of that negative, and take every root
    /// of one base for a power of the highest. So a sixth root must have the real cube root as its square.
    fn root(&self, index: u32, bits: u32) -> Option<Complex> {
        if self.im.sign() == Some(Ordering::Equal) && self.re.sign()?.is_lt() {
            let (odd, order) = (u64::from(index >> index.trailing_zeros()), 2 << index.trailing_zeros());
            let count = (1..order).find(|count| count * odd % order == 1)?;
            let modulus = Complex::real(root(&self.re.neg(), index, bits)?);
            return Some(modulus.mul(&Complex::turn(count, order, bits)?));
        }
        let (log, index) = (self.log(bits)?, Ball::integer(index, bits));
        Complex { re: log.re.div(&index)?, im: log.im.div(&index)? }.exp()
    }

    fn call(&self, function: Elementary, bits: u32) -> Option<Complex> {
        use Elementary::*;
        let part = |of_re, of_im| Some(call(of_re, &self.re, bits)?.mul(&call(of_im, &self.im, bits)?));
        Some(match function {
            Exp => self.exp()?,
            Log => self.log(bits)?,
            _ if self.im.sign() == Some(Ordering::Equal) => Complex::real(call(function, &self.re, bits)?),
            Abs => Complex::real(self.norm().sqrt()?),
            Sin => Complex { re: part(Sin, Cosh)?, im: part(Cos, Sinh)? },
            Cos => Complex { re: part(Cos, Cosh)?, im: part(Sin, Sinh)?.neg() },
            Sinh => Complex { re: part(Sinh, Cos)?, im: part(Cosh, Sin)? },
            Cosh => Complex { re: part(Cosh, Cos)?, im: part(Sinh, Sin)? },
            _ => return None,
        })
    }
}

/// Evaluates constants only. It leaves each real atom to the real evaluator.
struct ComplexEvaluator {
    real: Evaluator,
    known: FxHashMap<Atom, Option<Complex>>,
}

impl ComplexEvaluator {
    fn value(&mut self, value: &Expr) -> Result<Option<Complex>> {
        let bits = self.real.bits;
        let mut z = known!(self.poly(&value.numerator)?);
        if !value.scale.is_one() {
            z = z.mul(&known!(Complex::real(Ball::integer(value.scale.big().into_owned(), bits)).powi(-1)));
        }
        for (factor, exponent) in &value.factors {
            z = z.mul(&known!(known!(self.poly(factor.poly())?).powi(-(*exponent as i32))));
        }
        // Long coefficients can make an imaginary part that is true and yet smaller than the error.
        let is_precise = bits >= BITS_TO_BE_REAL && 2 * value.numerator.bits() < u64::from(bits);
        let cancels =
            z.im.sign().is_none() && (z.re.sign().is_none() || z.im.top() < z.re.top() - i64::from(bits / 2));
        Ok(Some(if is_precise && cancels { Complex::real(z.re) } else { z }))
    }

    fn poly(&mut self, poly: &Poly) -> Result<Option<Complex>> {
        let bits = self.real.bits;
        let mut sum = Complex::real(Ball::integer(0, bits));
        for (coefficient, monomial) in poly.terms() {
            poll(4 * bits as usize * (1 + monomial.len()))?;
            let mut term = Complex::real(Ball::integer(coefficient.big().into_owned(), bits));
            for power in monomial {
                term = term.mul(&known!(known!(self.atom(poly.atom(power.0))?).powi(power.1)));
            }
            sum = sum.add(&term);
        }
        Ok(Some(sum))
    }

    fn atom(&mut self, atom: &Atom) -> Result<Option<Complex>> {
        if let Some(z) = self.known.get(atom) {
            return Ok(z.clone());
        }
        let z = match self.real.atom(atom)? {
            Some(real) => Some(Complex::real(real)),
            None => deeper(|| self.compute(atom))?,
        };
        self.known.insert(atom.clone(), z.clone());
        Ok(z)
    }

    fn compute(&mut self, atom: &Atom) -> Result<Option<Complex>> {
        let bits = self.real.bits;
        if let Some(order) = atom.head.unity_order() {
            return Ok(Complex::turn(1, order.into(), bits));
        }
        let mut operands = Vec::new();
        for operand in atom.operands() {
            operands.push(known!(self.value(operand)?));
        }
        poll(256 * bits as usize)?;
        Ok(match &atom.head {
            Head::Call(function) => operands[0].call(*function, bits),
            Head::Power => operands[0].log(bits).and_then(|log| log.mul(&operands[1]).exp()),
            Head::Root(index) => operands[0].root(*index, bits),
            Head::Quote => operands.pop(),
            _ => None,
        })
    }
}

impl Expr {
    /// The floats of the real and the imaginary part of a constant.
    pub fn to_complex(&self) -> Result<(f64, f64)> {
        for bits in PRECISIONS.into_iter().filter(|_| self.is_constant()) {
            let mut evaluator = ComplexEvaluator { real: Evaluator::new(bits), known: FxHashMap::default() };
            let Some(z) = evaluator.value(self)? else { continue };
            let cancels = bits >= BITS_TO_BE_REAL
                && z.re.sign().is_none()
                && z.re.top() < z.im.top() - i64::from(bits / 2);
            if let Some(parts) = z.re.to_f64().or(cancels.then_some(0.0)).zip(z.im.to_f64()) {
                return Ok(parts);
            }
        }
        self.to_f64().map(|x| (x, 0.0))
    }

    /// Raises the precision for a constant until `answer` gives one, or it is seen not to be real.
    pub(super) fn refine_real<T>(&self, answer: impl Fn(&Ball) -> Option<T>) -> Result<Option<T>> {
        for bits in PRECISIONS {
            let mut real = Evaluator::new(bits);
            let ball = match real.value(self)? {
                Some(ball) => Some(ball),
                None => match (ComplexEvaluator { real, known: FxHashMap::default() }).value(self)? {
                    Some(z) if z.im.sign().is_some_and(Ordering::is_ne) => return Ok(None),
                    z => z.filter(|z| z.im.sign().is_some()).map(|z| z.re),
                },
            };
            if let Some(answer) = ball.as_ref().and_then(&answer) {
                return Ok(Some(answer));
            }
        }
        Ok(None)
    }
}
