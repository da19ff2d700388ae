//! Canonical forms as straight-line float code.
//!
//! Each value is lowered in its [`Shape`], so factors stay factors. Sums take Horner's form in the atom that most of
//! their terms have, and equal steps are made once for all outputs. A long fraction whose numerator has symbols
//! that its denominator lacks, such as the velocities of an equation of motion, is taken term by term in those
//! symbols if that is shorter, since each coefficient then cancels and factors by itself.

use num_traits::ToPrimitive;
use rustc_hash::FxHashMap;

use crate::atom::{Atom, Head};
use crate::error::{Error, Result, deeper, poll};
use crate::expr::{Expr, Fraction};
use crate::formula::{Formula, Step};
use crate::gather::{Piece, gather};
use crate::int::Int;
use crate::poly::Poly;
use crate::rules::{ARCCOS, Elementary, ROOT};
use crate::shape::Shape;

/// A sum with longer coefficients is divided by the longest, so that none overflows.
const MAX_COEFFICIENT_BITS: u64 = 256;

/// A numerator with fewer terms is never taken apart.
const FEWEST_SPLIT_TERMS: usize = 8;

/// A step's result and whether to negate it. Carrying the sign lets `u` and `- u` share their steps.
type Signed = (u32, bool);

#[derive(Clone, Default)]
pub(crate) struct Builder {
    steps: Vec<Step>,
    positions: FxHashMap<(std::mem::Discriminant<Step>, u128), u32>,
    parameters: FxHashMap<Atom, u32>,
    atoms: FxHashMap<Atom, u32>,
    values: FxHashMap<Expr, u32>,
    /// Whether to multiply by the reciprocal of each factor, which many quotients can share, instead of dividing.
    shares_reciprocals: bool,
    /// Whether a symbol that is no parameter is known to cancel, so that any number may stand for it.
    has_spare_symbols: bool,
    /// Whether a constant may be one that is not real.
    is_complex: bool,
}

impl Builder {
    /// Begins a function of these symbols or function symbols.
    pub fn new(parameters: &[Expr]) -> Result<Builder> {
        let mut builder = Builder::default();
        for (k, parameter) in (0..).zip(parameters) {
            let (atom, position) =
                (parameter.as_free_variable("make a parameter of")?, builder.step(Step::Parameter(k)));
            if builder.parameters.insert(atom.clone(), position).is_some() {
                return Err(Error::new(format!("the parameter `{}` is given twice", parameter.brief())));
            }
        }
        Ok(builder)
    }

    pub fn with_spare_symbols(self) -> Builder {
        Builder { has_spare_symbols: true, ..self }
    }

    pub fn with_complex_constants(self) -> Builder {
        Builder { is_complex: true, ..self }
    }

    pub fn finish(self, outputs: Vec<u32>) -> Formula {
        Formula { steps: self.steps, outputs }
    }

    /// A value in which some symbols stand for earlier steps.
    pub fn value_with(&mut self, value: &Expr, bound: &[(&Expr, u32)]) -> Result<u32> {
        if bound.is_empty() {
            return self.value(value);
        }
        let own = bound.iter().filter_map(|(symbol, position)| Some((symbol.as_atom()?.clone(), *position)));
        let outer = (std::mem::replace(&mut self.atoms, own.collect()), std::mem::take(&mut self.values));
        let position = self.value(value);
        (self.atoms, self.values) = outer;
        position
    }

    pub fn step(&mut self, step: Step) -> u32 {
        let pair = |a: u32, b: u32| u128::from(a) << 32 | u128::from(b);
        let operands = match step {
            Step::Parameter(a) | Step::Neg(a) => a.into(),
            Step::Constant(x) => x.to_bits().into(),
            Step::Add(a, b) | Step::Mul(a, b) => pair(a.min(b), a.max(b)),
            Step::Sub(a, b)
            | Step::Div(a, b)
            | Step::Pow(a, b)
            | Step::Max(a, b)
            | Step::Min(a, b)
            | Step::Complex(a, b) => pair(a, b),
            Step::Call(function, a) => pair(function as u32, a),
            Step::Special(function, a, b) => (function as u128) << 64 | pair(a, b),
        };
        *self.positions.entry((std::mem::discriminant(&step), operands)).or_insert_with(|| {
            self.steps.push(step);
            self.steps.len() as u32 - 1
        })
    }

    pub fn constant(&mut self, x: f64) -> u32 {
        self.step(Step::Constant(x))
    }

    fn times(&mut self, a: u32, b: u32) -> u32 {
        match (self.steps[a as usize], self.steps[b as usize]) {
            (Step::Constant(1.0), _) => b,
            (_, Step::Constant(1.0)) => a,
            (Step::Constant(x), Step::Constant(y)) => self.constant(x * y),
            _ => self.step(Step::Mul(a, b)),
        }
    }

    fn plus(&mut self, a: Signed, b: Signed) -> Signed {
        match (a.1, b.1) {
            (false, true) => (self.step(Step::Sub(a.0, b.0)), false),
            (true, false) => (self.step(Step::Sub(b.0, a.0)), false),
            _ => (self.step(Step::Add(a.0, b.0)), a.1),
        }
    }

    fn power(&mut self, base: u32, count: u32) -> u32 {
        if count == 1 {
            return base;
        }
        let half = self.power(base, count / 2);
        let square = self.times(half, half);
        if count % 2 == 1 { self.times(square, base) } else { square }
    }

    /// The product of powers, with one division or with shared reciprocals.
    pub fn product(&mut self, powers: &[(u32, i32)]) -> u32 {
        let one = self.constant(1.0);
        let mut sides = [one, one];
        for &(base, count) in powers {
            let base =
                if count < 0 && self.shares_reciprocals { self.step(Step::Div(one, base)) } else { base };
            let (power, side) = (self.power(base, count.unsigned_abs()), usize::from(count < 0));
            sides[side] = self.times(sides[side], power);
        }
        if sides[1] == one || self.shares_reciprocals {
            self.times(sides[0], sides[1])
        } else {
            self.step(Step::Div(sides[0], sides[1]))
        }
    }

    pub fn value(&mut self, value: &Expr) -> Result<u32> {
        if let Some(&position) = self.values.get(value) {
            return Ok(position);
        }
        let position = match value.is_constant() {
            false if let Some(atom) = value.as_variable() => self.atom(atom)?,
            true if self.is_complex && value.to_f64().is_err() => {
                let (re, im) = value.to_complex()?;
                let step = Step::Complex(self.constant(re), self.constant(im));
                self.step(step)
            }
            true => self.constant(value.to_f64()?),
            false => deeper(|| self.shortest(value))?,
        };
        self.values.insert(value.clone(), position);
        Ok(position)
    }

    /// A value as one fraction or term by term, whichever takes fewer steps.
    fn shortest(&mut self, value: &Expr) -> Result<u32> {
        let top = &value.numerator;
        if self.shares_reciprocals
            || value.factors.is_empty()
            || !value.divisors.is_empty()
            || top.len() < FEWEST_SPLIT_TERMS
        {
            return self.fraction(value);
        }
        let is_outer = |atom: &Atom| {
            let is_below = value.factors.iter().any(|(factor, _)| factor.poly().atoms().contains(atom));
            !is_below && !atom.is_constant() && Expr::from_atom(atom).as_symbol().is_some()
        };
        let groups = top.group_by_columns(&top.atoms().iter().map(is_outer).collect::<Vec<_>>());
        if groups.len() < 2 {
            return self.fraction(value);
        }
        let (mut split, mut total) = (Builder { shares_reciprocals: true, ..self.clone() }, None);
        for (monomial, rest) in groups {
            let coefficient =
                Fraction::new(rest, value.scale.clone(), value.factors.clone()).normalize(false)?;
            let negate = coefficient.leads_negative();
            let magnitude =
                split.value(&if negate { coefficient.mul(&Expr::from(-1))? } else { coefficient })?;
            let powers = split.pieces(top.named(&monomial))?;
            let product = split.product(&powers);
            let term = (split.times(magnitude, product), negate);
            total = Some(total.map_or(term, |total| split.plus(total, term)));
        }
        let whole = self.fraction(value)?;
        let Some((sum, negate)) = total.filter(|_| split.steps.len() < self.steps.len()) else {
            return Ok(whole);
        };
        *self = Builder { shares_reciprocals: false, ..split };
        Ok(if negate { self.step(Step::Neg(sum)) } else { sum })
    }

    fn fraction(&mut self, value: &Expr) -> Result<u32> {
        let shape = Shape::of(value)?.factored()?;
        let (mut coefficient, mut negate) =
            (shape.term.lead().abs().ratio(&shape.scale), shape.term.lead().is_negative());
        let mut powers = self.pieces(shape.term.named(shape.term.monomial(0)))?;
        for (sum, count) in &shape.sums {
            let longest = sum
                .coefficients()
                .iter()
                .max_by_key(|c| c.bits())
                .filter(|c| c.bits() > MAX_COEFFICIENT_BITS);
            let unit = longest.map_or(Int::ONE, Int::abs);
            let (position, is_negated) = self.sum(sum, &unit)?;
            coefficient *= unit.ratio(&Int::ONE).pow(*count);
            negate ^= is_negated && count % 2 != 0;
            powers.push((position, *count));
        }
        let coefficient = self.constant(coefficient.to_f64().unwrap_or(f64::NAN));
        let product = self.product(&powers);
        let product = self.times(coefficient, product);
        Ok(if negate { self.step(Step::Neg(product)) } else { product })
    }

    /// `poly / unit`. The roots and exponentials of each term are taken together.
    fn sum(&mut self, poly: &Poly, unit: &Int) -> Result<Signed> {
        let is_gathered = |atom: &Atom| atom.is_exponential() || matches!(atom.head, Head::Root(_));
        let mut total = None;
        for (monomial, rest) in
            poly.group_by_columns(&poly.atoms().iter().map(is_gathered).collect::<Vec<_>>())
        {
            let (powers, (position, negate)) =
                (self.pieces(poly.named(&monomial))?, self.horner(&rest, unit)?);
            let product = self.product(&powers);
            let term = (self.times(position, product), negate);
            total = Some(total.map_or(term, |total| self.plus(total, term)));
        }
        Ok(total.unwrap_or_else(|| (self.constant(0.0), false)))
    }

    /// `poly / unit`, for a polynomial other than 0 with no negative exponent.
    fn horner(&mut self, poly: &Poly, unit: &Int) -> Result<Signed> {
        poll(poly.size())?;
        let mut counts = vec![0; poly.atoms().len()];
        poly.terms().flat_map(|term| term.1).for_each(|power| counts[power.0 as usize] += 1);
        let Some(column) = (0..counts.len() as u32).max_by_key(|&column| counts[column as usize]) else {
            let size = poly.lead().abs().ratio(unit).to_f64().unwrap_or(f64::NAN);
            return Ok((self.constant(size), poly.lead().is_negative()));
        };
        let (base, coefficients) = (self.atom(poly.atom(column))?, poly.coefficients_in(column));
        let mut total = None;
        for (k, (degree, coefficient)) in coefficients.iter().enumerate().rev() {
            let term = deeper(|| self.horner(coefficient, unit))?;
            let mut sum = total.map_or(term, |total| self.plus(total, term));
            let gap = degree - k.checked_sub(1).map_or(0, |lower| coefficients[lower].0);
            if gap > 0 {
                let power = self.power(base, gap as u32);
                sum.0 = self.times(sum.0, power);
            }
            total = Some(sum);
        }
        Ok(total.unwrap_or_else(|| (self.constant(0.0), false)))
    }

    fn pieces(&mut self, powers: Vec<(Atom, i32)>) -> Result<Vec<(u32, i32)>> {
        let (mut positions, mut positives, mut doubtful) = (Vec::new(), Vec::new(), Vec::new());
        for (piece, count) in gather(powers, true)? {
            let position = match piece {
                Piece::Atom(atom) => self.atom(&atom)?,
                Piece::Exp(exponent) => self.call(Elementary::Exp, &exponent)?,
                Piece::Power(base, exponent) => self.general_power(&base, &exponent)?,
                Piece::Root(2, radicand) if count.abs() == 1 => {
                    let is_positive = !radicand.numerator.coefficients().iter().any(Int::is_negative);
                    if is_positive { &mut positives } else { &mut doubtful }
                        .push((self.value(&radicand)?, count));
                    continue;
                }
                Piece::Root(index, radicand) => self.root(index, &radicand)?,
            };
            positions.push((position, count));
        }
        if doubtful.len() > 1 {
            positions.push((self.joint_root(&doubtful), 1));
        } else {
            positives.append(&mut doubtful);
        }
        match positives[..] {
            [(_, a), (_, b)] if a != b => positions.push((self.joint_root(&positives), 1)),
            _ => positions.extend(
                positives.iter().map(|&(u, count)| (self.step(Step::Call(Elementary::Sqrt, u)), count)),
            ),
        }
        Ok(positions)
    }

    /// The product of square roots and of their reciprocals. It is real where an even number of radicands are negative,
    /// as both parts of `(1 - x) / (2 - x)` are once they lead with `x`, and each of those gives a factor `i` or `- i`.
    fn joint_root(&mut self, radicands: &[(u32, i32)]) -> u32 {
        let product = self.product(radicands);
        let root = self.step(Step::Call(Elementary::Sqrt, product));
        let phase = match *radicands {
            [(_, a), (_, b)] if a != b => return root,
            [(first, _), _] => self.sign(first),
            _ => {
                let (one, eighth_turn) = (self.constant(1.0), self.constant(std::f64::consts::FRAC_PI_4));
                let mut eighths = (self.constant(0.0), false);
                for &(radicand, count) in radicands {
                    let sign = self.sign(radicand);
                    let own = self.step(Step::Sub(one, sign));
                    eighths = self.plus(eighths, (own, count < 0));
                }
                let angle = self.times(eighths.0, eighth_turn);
                self.step(Step::Call(Elementary::Cos, angle))
            }
        };
        self.times(phase, root)
    }

    /// −1, 0 or 1. The least float keeps the sign of 0 from being 0 / 0.
    pub fn sign(&mut self, value: u32) -> u32 {
        let (size, least) = (self.step(Step::Call(Elementary::Abs, value)), self.constant(f64::from_bits(1)));
        let divisor = self.step(Step::Add(size, least));
        self.step(Step::Div(value, divisor))
    }

    fn call(&mut self, function: Elementary, argument: &Expr) -> Result<u32> {
        let argument = self.value(argument)?;
        Ok(self.step(Step::Call(function, argument)))
    }

    fn general_power(&mut self, base: &Expr, exponent: &Expr) -> Result<u32> {
        let step = Step::Pow(self.value(base)?, self.value(exponent)?);
        Ok(self.step(step))
    }

    fn root(&mut self, index: u32, radicand: &Expr) -> Result<u32> {
        match index {
            1 => self.value(radicand),
            2 => self.call(Elementary::Sqrt, radicand),
            _ if index.is_multiple_of(2) => self.general_power(radicand, &Expr::ratio(1, index.into())),
            // An odd root has the sign of its radicand.
            _ => {
                let (signed, size) = (self.value(radicand)?, self.call(Elementary::Abs, radicand)?);
                let exponent = self.constant(1.0 / f64::from(index));
                let (sign, root) = (self.sign(signed), self.step(Step::Pow(size, exponent)));
                Ok(self.times(sign, root))
            }
        }
    }

    fn atom(&mut self, atom: &Atom) -> Result<u32> {
        if let Some(&position) = self.atoms.get(atom).or_else(|| self.parameters.get(atom)) {
            return Ok(position);
        }
        let position = match (&atom.head, &atom.arguments[..]) {
            _ if atom.is_constant() => self.value(&Expr::from_atom(atom))?,
            (Head::Call(function), [argument]) => self.call(*function, argument)?,
            (Head::Special(function), operands) => {
                let step = Step::Special(
                    *function,
                    self.value(&operands[0])?,
                    self.value(&operands[operands.len() - 1])?,
                );
                self.step(step)
            }
            (Head::Quote, [content]) => self.value(content)?,
            (Head::Apply, [head, u]) if head.head_name() == Some(ARCCOS) => self.call(Elementary::Acos, u)?,
            (Head::Apply, [head, n, u]) if head.head_name() == Some(ROOT) => {
                self.general_power(u, &n.inverse()?)?
            }
            _ if self.has_spare_symbols => {
                self.constant(1.0 + f64::from(atom.hash as u32) / f64::from(u32::MAX))
            }
            _ => {
                return Err(Error::new(format!(
                    "`{}` is left in the value, and has no float; make it a parameter, or substitute for it",
                    Expr::from_atom(atom).brief()
                )));
            }
        };
        self.atoms.insert(atom.clone(), position);
        Ok(position)
    }
}
