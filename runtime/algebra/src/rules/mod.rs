//! The functions of scalars, each with the rules that keep its result canonical.

pub(crate) mod belief;
mod exponential;
mod magnitude;
mod naming;
mod radical;
mod signs;
mod special;
mod trigonometric;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive};
use serde::{Deserialize, Serialize};

pub(crate) use self::naming::{ARCCOS, INTEGRAL, POWER, ROOT, UNITY};
pub(crate) use self::special::Definitions;
pub use self::special::Special;
use crate::atom::{Atom, Head};
use crate::error::{Error, Result};
use crate::expr::Expr;
use crate::relation::{MAX_UNITY_ORDER, root_index_error};
use crate::symbol::Symbol;

macro_rules! elementary {
    ($($variant:ident $name:literal $float:ident,)*) => {
        /// A function of one argument that has rules. `Tan`, `Tanh` and `Sqrt` never head an atom.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
        pub enum Elementary {
            $(#[doc = concat!("`", $name, "`")] $variant,)*
        }

        impl Elementary {
            /// Its name in the language.
            pub fn name(self) -> &'static str {
                match self {
                    $(Elementary::$variant => $name,)*
                }
            }

            /// The function of this name.
            pub fn named(name: &str) -> Option<Elementary> {
                match name {
                    $($name => Some(Elementary::$variant),)*
                    _ => None,
                }
            }

            /// Its value on a float.
            pub fn of_float(self, x: f64) -> f64 {
                match self {
                    $(Elementary::$variant => x.$float(),)*
                }
            }
        }
    };
}

// Atoms sort in this order, in which a cosine must follow the sine that its relation mentions.
elementary! {
    Exp "exp" exp,
    Log "log" ln,
    Sin "sin" sin,
    Cos "cos" cos,
    Tan "tan" tan,
    Sinh "sinh" sinh,
    Cosh "cosh" cosh,
    Tanh "tanh" tanh,
    Asin "asin" asin,
    Acos "acos" acos,
    Atan "atan" atan,
    Asinh "asinh" asinh,
    Acosh "acosh" acosh,
    Atanh "atanh" atanh,
    Sqrt "sqrt" sqrt,
    Abs "abs" abs,
}

impl Expr {
    /// `function` of this value.
    pub fn call(&self, function: Elementary) -> Result<Expr> {
        use Elementary::*;
        let pi_over = |n| Expr::from(Symbol::PI).mul(&Expr::ratio(1, n));
        match function {
            Exp => self.exp(),
            Log => self.log(),
            Sin | Cos => trigonometric::circular(function == Cos, self),
            Sinh | Cosh => trigonometric::hyperbolic(function == Cosh, self),
            Tan => self.call(Sin)?.div(&self.call(Cos)?),
            Tanh => self.call(Sinh)?.div(&self.call(Cosh)?),
            Sqrt => self.root(2),
            Abs => self.abs(),
            Asin | Atan | Asinh | Atanh if self.is_zero() => Ok(Expr::zero()),
            Acos | Acosh if self.is_one() => Ok(Expr::zero()),
            Asin if self.is_one() => pi_over(2),
            Acos if self.is_zero() => pi_over(2),
            Atan if self.is_one() => pi_over(4),
            _ => Expr::atom(Head::Call(function), vec![self.clone()]),
        }
    }

    /// `self ^ exponent`.
    pub fn pow(&self, exponent: &Expr) -> Result<Expr> {
        match exponent.as_rational() {
            Some(exponent) => self.rational_power(&exponent),
            None => self.general_power(exponent),
        }
    }

    pub(crate) fn rational_power(&self, exponent: &BigRational) -> Result<Expr> {
        if self.is_one() {
            return Ok(Expr::one());
        }
        let index = exponent.denom().to_u32().ok_or_else(root_index_error)?;
        let root = self.root(index)?;
        // A root of unity may have any exponent.
        let count = match root.as_atom().and_then(|atom| atom.head.unity_order()) {
            Some(order) => exponent.numer() % order,
            None => exponent.numer().clone(),
        };
        root.powi(count.to_i64().ok_or_else(Error::exponent_too_large)?)
    }

    /// `rt index self`.
    pub fn nth_root(&self, index: &Expr) -> Result<Expr> {
        match index.as_rational() {
            Some(index) if index.is_positive() => self.rational_power(&index.recip()),
            Some(index) => Err(Error::new(format!("the index of a root must be positive, but is {index}"))),
            None if self.is_zero() || self.is_one() => Ok(self.clone()),
            None => Expr::atom(Head::Apply, vec![naming::symbol(ROOT), index.clone(), self.clone()]),
        }
    }

    /// `rtu order`, which is e^(2πi/order).
    pub fn root_of_unity(order: &Expr) -> Result<Expr> {
        let Some(order) = order.as_rational() else {
            return Expr::atom(Head::Apply, vec![naming::symbol(UNITY), order.clone()]);
        };
        match order.to_u32().filter(|n| order.is_integer() && (1..=MAX_UNITY_ORDER).contains(n)) {
            Some(order) => Expr::unity(order),
            None => Err(Error::new(format!(
                "the order of a root of unity must be an integer from 1 to {MAX_UNITY_ORDER}, but is {order}"
            ))),
        }
    }

    pub(crate) fn unity(order: u32) -> Result<Expr> {
        match order {
            1 => Ok(Expr::one()),
            2 => Ok(Expr::from(-1)),
            _ => Ok(Expr::from_atom(&Atom::unity(order)?)),
        }
    }

    /// The value as one factor that arithmetic does not multiply out.
    pub fn quote(&self) -> Result<Expr> {
        if self.is_rational() || self.as_atom().is_some_and(|atom| atom.head == Head::Quote) {
            return Ok(self.clone());
        }
        Expr::atom(Head::Quote, vec![self.clone()])
    }

    /// Splits off the rational multiple of `unit`, which is a term with coefficient 1.
    pub(crate) fn split_multiple(&self, unit: &Expr) -> Result<(BigRational, Expr)> {
        let none = || Ok((BigInt::ZERO.into(), self.clone()));
        if !unit.numerator.atoms().iter().all(|atom| self.numerator.atoms().contains(atom)) {
            return none();
        }
        // Against the first term of the denominator, a shift by a multiple changes just that multiple.
        let shift = unit.numerator.mul(&crate::factor::expand(&self.factors)?)?;
        let wanted = shift.named(shift.monomial(0));
        let found = self.numerator.terms().find(|term| self.numerator.named(term.1) == wanted);
        let Some((coefficient, _)) = found else { return none() };
        let multiple = coefficient.ratio(&self.scale.mul(shift.lead()));
        let rest = self.sub(&unit.mul(&multiple.clone().into())?)?;
        Ok((multiple, rest))
    }
}

impl Atom {
    /// The atom's own function, applied by its rules to other operands.
    pub(crate) fn with_operands(&self, operands: &[Expr]) -> Result<Expr> {
        match &self.head {
            Head::Symbol(..) | Head::Unity(_) => Ok(Expr::from_atom(self)),
            Head::Apply => self.arguments[0].apply(operands),
            Head::Function(_) => Expr::atom(self.head.clone(), [&self.arguments[..1], operands].concat()),
            Head::Call(function) => operands[0].call(*function),
            Head::Special(function) => function.of(operands),
            Head::Power => operands[0].pow(&operands[1]),
            Head::Root(index) => operands[0].root(*index),
            Head::Quote => operands[0].quote(),
        }
    }

    /// The atom as a root of another, and the index. Any atom but a root of one is its own first root.
    pub(crate) fn as_root_of_atom(&self) -> (&Atom, u32) {
        match self.head {
            Head::Root(index) => self.arguments[0].as_atom().map_or((self, 1), |base| (base, index)),
            _ => (self, 1),
        }
    }

    /// The variable and the integrand, if this is an antiderivative that `Sd` left.
    pub(crate) fn as_integral(&self) -> Option<(&Expr, &Expr)> {
        let (Head::Apply, [head, variable, integrand]) = (&self.head, &self.arguments[..]) else {
            return None;
        };
        (head.head_name() == Some(INTEGRAL)).then_some((variable, integrand))
    }

    /// Whether this is `exp u` or `u^v`, or a root of one.
    pub(crate) fn is_exponential(&self) -> bool {
        matches!(self.as_root_of_atom().0.head, Head::Power | Head::Call(Elementary::Exp))
    }
}
