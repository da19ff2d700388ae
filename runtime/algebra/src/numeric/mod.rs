//! Values as real numbers: constants for comparing and for floats, and the rest at one sample point, which proves
//! cheaply that a value is not 0.

mod ball;
mod special;

use std::cmp::Ordering;

use rustc_hash::FxHashMap;

pub(crate) use self::ball::Ball;
use crate::atom::{Atom, Head};
use crate::error::{Error, Result, deeper, poll};
use crate::expr::Expr;
use crate::int::Int;
use crate::modular::mix;
use crate::poly::Poly;
use crate::rules::Elementary;
use crate::symbol::Symbol;

/// The precisions that are tried in turn. Each atom keeps its value at the first.
const PRECISIONS: [u32; 4] = [160, 640, 2560, 10240];
/// At so many points, a value must have the other sign than its first term to overrule that.
const FORMAL_POINTS: u64 = 4;

/// Gives nothing for a value that is not real, or needs more bits.
struct Evaluator {
    bits: u32,
    known: FxHashMap<Atom, Option<Ball>>,
    imaginary: FxHashMap<Atom, Option<Ball>>,
    /// Chooses a point at which every outer atom is positive, though they need not be the values of their functions.
    formal_point: Option<u64>,
}

/// Ends the evaluation of something that has no ball.
macro_rules! known {
    ($ball:expr) => {
        match $ball {
            Some(ball) => ball,
            None => return Ok(None),
        }
    };
}

// It comes after the macro, which it uses.
mod complex;

impl Evaluator {
    fn new(bits: u32) -> Evaluator {
        Evaluator { bits, known: FxHashMap::default(), imaginary: FxHashMap::default(), formal_point: None }
    }

    fn value(&mut self, value: &Expr) -> Result<Option<Ball>> {
        let mut below = Ball::integer(value.scale.big().into_owned(), self.bits);
        for (factor, exponent) in &value.factors {
            below = below.mul(&known!(known!(self.poly(factor.poly())?).powi(*exponent as i32)));
        }
        let above = known!(self.poly(&value.numerator)?);
        Ok(if value.scale.is_one() && value.factors.is_empty() { Some(above) } else { above.div(&below) })
    }

    fn poly(&mut self, poly: &Poly) -> Result<Option<Ball>> {
        let mut powers = FxHashMap::<(u32, i32), (Ball, i32)>::default();
        let mut sum = Ball::integer(0, self.bits);
        for (coefficient, monomial) in poly.terms() {
            poll(self.bits as usize * (1 + monomial.len()))?;
            let (mut term, mut quarter_turns) = (Ball::integer(coefficient.big().into_owned(), self.bits), 0);
            for power in monomial {
                if !powers.contains_key(power) {
                    let (base, turns) = match self.atom(poly.atom(power.0))? {
                        Some(real) => (real, 0),
                        None => (known!(self.imaginary_part(poly.atom(power.0))?), power.1),
                    };
                    powers.insert(*power, (known!(base.powi(power.1)), turns));
                }
                (term, quarter_turns) = (term.mul(&powers[power].0), quarter_turns + powers[power].1);
            }
            sum = match quarter_turns % 4 {
                0 => sum.add(&term),
                2 => sum.sub(&term),
                _ => return Ok(None),
            };
        }
        Ok(Some(sum))
    }

    /// That of `i`, or of the square root of a negative number. The root of a quotient may be a product of two such.
    fn imaginary_part(&mut self, atom: &Atom) -> Result<Option<Ball>> {
        if atom.is_symbol(Symbol::I) {
            return Ok(Some(Ball::integer(1, self.bits)));
        }
        if atom.head != Head::Root(2) || !atom.is_constant() {
            return Ok(None);
        }
        if let Some(ball) = self.imaginary.get(atom) {
            return Ok(ball.clone());
        }
        let ball = deeper(|| self.value(&atom.arguments[0]))?.and_then(|radicand| radicand.neg().sqrt());
        self.imaginary.insert(atom.clone(), ball.clone());
        Ok(ball)
    }

    fn atom(&mut self, atom: &Atom) -> Result<Option<Ball>> {
        let is_sample = self.bits == PRECISIONS[0] && self.formal_point.is_none();
        if let Some(ball) = if is_sample { atom.sample.get() } else { self.known.get(atom) } {
            return Ok(ball.clone());
        }
        let ball = if atom.head.unity_order().is_some() { None } else { deeper(|| self.compute(atom))? };
        if is_sample {
            atom.sample.get_or_init(|| ball.clone());
        } else {
            self.known.insert(atom.clone(), ball.clone());
        }
        Ok(ball)
    }

    fn compute(&mut self, atom: &Atom) -> Result<Option<Ball>> {
        let bits = self.bits;
        let between_half_and_one = |seed: u64| Ball::integer(seed | 1 << 63, bits).doubled(-64);
        if let Some(point) = self.formal_point.filter(|_| !atom.is_constant()) {
            return Ok(match &atom.relation {
                Some(relation) => root(&known!(self.poly(&relation.tail[0])?), relation.degree, bits),
                None => Some(between_half_and_one(mix(atom.hash, point))),
            });
        }
        let mut operands = Vec::new();
        for operand in atom.operands() {
            operands.push(known!(self.value(operand)?));
        }
        poll(64 * self.bits as usize)?;
        Ok(match &atom.head {
            _ if atom.is_symbol(Symbol::PI) => Ball::pi(bits),
            _ if atom.is_symbol(Symbol::E) => Ball::integer(1, bits).exp(),
            Head::Symbol(..) => Some(between_half_and_one(atom.hash)),
            // Any function will do for an unknown one, as long as equal arguments give equal values.
            Head::Apply | Head::Function(_) => {
                let seed = mix(atom.head.hash(), atom.arguments[0].fingerprint());
                let weighted = (0..).zip(&operands).map(|(k, x)| x.mul(&between_half_and_one(mix(seed, k))));
                Some(weighted.fold(between_half_and_one(seed), |sum, term| sum.add(&term.mul(&term))))
            }
            Head::Call(function) => call(*function, &operands[0], bits),
            Head::Special(function) => {
                special::of(*function, &operands, atom.arguments[0].as_integer().and_then(Int::small), bits)
            }
            Head::Power => operands[0].log().and_then(|log| log.mul(&operands[1]).exp()),
            Head::Root(index) => root(&operands[0], *index, bits),
            Head::Quote => operands.pop(),
            Head::Unity(_) => None,
        })
    }
}

fn root(x: &Ball, index: u32, bits: u32) -> Option<Ball> {
    match x.sign()? {
        _ if index == 2 => x.sqrt(),
        Ordering::Less if index % 2 == 1 => Some(root(&x.neg(), index, bits)?.neg()),
        _ => x.log()?.div(&Ball::integer(index, bits))?.exp(),
    }
}

fn call(function: Elementary, x: &Ball, bits: u32) -> Option<Ball> {
    let one = Ball::integer(1, bits);
    match function {
        Elementary::Exp => x.exp(),
        Elementary::Log => x.log(),
        Elementary::Sin => Some(x.sin_cos()?.0),
        Elementary::Cos => Some(x.sin_cos()?.1),
        Elementary::Tan => x.sin_cos().and_then(|(sin, cos)| sin.div(&cos)),
        Elementary::Sinh => Some(x.exp()?.sub(&x.neg().exp()?).doubled(-1)),
        Elementary::Cosh => Some(x.exp()?.add(&x.neg().exp()?).doubled(-1)),
        Elementary::Tanh => call(Elementary::Sinh, x, bits)?.div(&call(Elementary::Cosh, x, bits)?),
        Elementary::Asin => Some(x.div(&one.add(&one.sub(&x.mul(x)).sqrt()?))?.atan()?.doubled(1)),
        Elementary::Acos => Some(Ball::pi(bits)?.doubled(-1).sub(&call(Elementary::Asin, x, bits)?)),
        Elementary::Atan => x.atan(),
        // The sum would cancel.
        Elementary::Asinh if x.sign() == Some(Ordering::Less) => Some(call(function, &x.neg(), bits)?.neg()),
        Elementary::Asinh => x.add(&x.mul(x).add(&one).sqrt()?).log(),
        Elementary::Acosh => x.add(&x.mul(x).sub(&one).sqrt()?).log(),
        Elementary::Atanh => Some(one.add(x).div(&one.sub(x))?.log()?.doubled(-1)),
        Elementary::Sqrt => x.sqrt(),
        Elementary::Abs => Some(x.abs()),
    }
}

/// Whether the polynomial is provably not 0 at the sample point.
pub(crate) fn is_surely_nonzero(poly: &Poly) -> Result<bool> {
    let ball = Evaluator::new(PRECISIONS[0]).poly(poly)?;
    Ok(ball.and_then(|ball| ball.sign()).is_some_and(Ordering::is_ne))
}

/// The variable or unknown function that comes first within a value that is not constant.
fn first_variable(value: &Expr) -> Option<&Atom> {
    let mut atom = value.atoms().find(|atom| !atom.is_constant())?;
    while !matches!(atom.head, Head::Symbol(..) | Head::Function(_) | Head::Apply) {
        atom = atom.operands().iter().flat_map(Expr::atoms).find(|atom| !atom.is_constant())?;
    }
    Some(atom)
}

impl Expr {
    /// Raises the precision until `answer` gives one.
    fn refine<T>(&self, answer: impl Fn(&Ball) -> Option<T>) -> Result<Option<T>> {
        for bits in PRECISIONS {
            if let Some(answer) = Evaluator::new(bits).value(self)?.as_ref().and_then(&answer) {
                return Ok(Some(answer));
            }
        }
        Ok(None)
    }

    /// The sign of a constant whose parts are real. The rules go by this, so no canonical form rests on an imaginary
    /// part that only seems to be 0.
    pub(crate) fn sign(&self) -> Result<Option<Ordering>> {
        if self.is_constant() { self.refine(Ball::sign) } else { Ok(None) }
    }

    /// Whether an odd function should take the negated value. Of `u` and `- u` that holds for just one, unless they are
    /// 0. The first term decides, but not where reducing has disguised a positive value, as `1 - (sin x)^2` does.
    pub(crate) fn looks_negative(&self) -> Result<bool> {
        let leads_negative = self.clone().rationalized()?.leads_negative();
        let is_disguising = |atom: &Atom| {
            !atom.is_constant() && (atom.relation.is_some() || atom.head == Head::Call(Elementary::Sin))
        };
        if !self.atoms().any(is_disguising) {
            return Ok(leads_negative);
        }
        let contrary = if leads_negative { Ordering::Greater } else { Ordering::Less };
        for point in 0..FORMAL_POINTS {
            let mut evaluator = Evaluator { formal_point: Some(point), ..Evaluator::new(PRECISIONS[0]) };
            if evaluator.value(self)?.and_then(|ball| ball.sign()) != Some(contrary) {
                return Ok(leads_negative);
            }
        }
        Ok(!leads_negative)
    }

    /// The float for a real constant. Cancellation within it costs no accuracy.
    pub fn to_f64(&self) -> Result<f64> {
        if let Some(variable) = first_variable(self) {
            return Err(Error::new(format!(
                "`{}` is symbolic, and has no float; substitute a number for it",
                Expr::from_atom(variable).brief()
            )));
        }
        let poly = &self.numerator;
        let is_short = self.factors.is_empty() && poly.len() == 1 && poly.bits().max(self.scale.bits()) < 53;
        // Loops form such multiples as `2 * π` anew in every turn.
        if is_short && poly.monomial(0) == [(0, 1)] && self.as_atom().is_none() {
            let atom = Expr::from_atom(poly.atom(0)).to_f64()?;
            if atom.is_normal() {
                return Ok(poly.lead().to_f64() * atom / self.scale.to_f64());
            }
        }
        let cell = self.as_atom().map_or(self.known_float(), |atom| &atom.float);
        if let Some(&float) = cell.get() {
            return Ok(float);
        }
        let float = self.refine_real(Ball::to_f64)?.ok_or_else(|| self.not_real())?;
        Ok(*cell.get_or_init(|| float))
    }

    fn not_real(&self) -> Error {
        let is_complex = self.atoms().any(|atom| atom.is_complex);
        let or_else = if is_complex { "" } else { ", or is too large to evaluate" };
        Error::new(format!("`{}` has no value as a real number{or_else}", self.brief()))
    }

    /// The order of two real constants.
    pub fn compare(&self, other: &Expr) -> Result<Ordering> {
        if let Some(variable) = first_variable(self).or_else(|| first_variable(other)) {
            return Err(Error::new(format!(
                "`{}` is symbolic, and has no order; substitute an exact number for it",
                Expr::from_atom(variable).brief()
            )));
        }
        for value in [self, other] {
            if value.atoms().any(|atom| atom.is_complex) && value.refine_real(|_| Some(()))?.is_none() {
                return Err(value.not_real());
            }
        }
        let difference = self.sub(other)?;
        if difference.vanishes()? {
            return Ok(Ordering::Equal);
        }
        if let Some(order) = difference.refine_real(Ball::sign)? {
            return Ok(order);
        }
        self.to_f64().and(other.to_f64())?;
        let (a, b) = (self.brief(), other.brief());
        Err(Error::new(format!("`{a}` and `{b}` are too close to be ordered, and may be equal")))
    }
}
