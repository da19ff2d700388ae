//! Random expressions, which can be built in the algebra or evaluated in floats without it.

use egic_algebra::Elementary::{self, *};
use egic_algebra::{Error, Expr};
use proptest::prelude::*;

pub const VARIABLES: [&str; 3] = ["x", "y", "z"];

#[derive(Clone, Debug)]
pub enum Recipe {
    Number(i64),
    Variable(usize),
    Add(Box<Recipe>, Box<Recipe>),
    Sub(Box<Recipe>, Box<Recipe>),
    Mul(Box<Recipe>, Box<Recipe>),
    Div(Box<Recipe>, Box<Recipe>),
    Pow(Box<Recipe>, Box<Recipe>),
    Root(i64, Box<Recipe>),
    Call(Elementary, Box<Recipe>),
    Quote(Box<Recipe>),
}

fn leaf() -> impl Strategy<Value = Recipe> {
    prop_oneof![1 => (-3..7i64).prop_map(Recipe::Number), 2 => (0..VARIABLES.len()).prop_map(Recipe::Variable)]
}

fn arithmetic(inner: BoxedStrategy<Recipe>, with_division: bool) -> impl Strategy<Value = Recipe> {
    let operations = [Recipe::Add, Recipe::Sub, Recipe::Mul, Recipe::Div];
    (0..3 + usize::from(with_division), inner.clone(), inner)
        .prop_map(move |(k, a, b)| operations[k](Box::new(a), Box::new(b)))
}

pub fn polynomial() -> impl Strategy<Value = Recipe> {
    leaf().prop_recursive(5, 32, 2, |inner| arithmetic(inner, false))
}

pub fn any_value() -> impl Strategy<Value = Recipe> {
    let functions = [Exp, Log, Sin, Cos, Tan, Sinh, Cosh, Tanh, Asin, Acos, Atan, Asinh, Atanh, Sqrt, Abs];
    leaf().prop_recursive(4, 20, 2, move |inner| {
        prop_oneof![
            12 => arithmetic(inner.clone(), true),
            5 => (proptest::sample::select(functions.to_vec()), inner.clone()).prop_map(|(f, a)| Recipe::Call(f, Box::new(a))),
            1 => (2..4i64, inner.clone()).prop_map(|(n, a)| Recipe::Root(n, Box::new(a))),
            1 => (inner.clone(), leaf()).prop_map(|(a, b)| Recipe::Pow(Box::new(a), Box::new(b))),
            1 => inner.prop_map(|a| Recipe::Quote(Box::new(a))),
        ]
    })
}

impl Recipe {
    pub fn build(&self) -> Result<Expr, Error> {
        match self {
            Recipe::Number(n) => Ok((*n).into()),
            Recipe::Variable(k) => Ok(crate::symbol(VARIABLES[*k])),
            Recipe::Add(a, b) => a.build()?.add(&b.build()?),
            Recipe::Sub(a, b) => a.build()?.sub(&b.build()?),
            Recipe::Mul(a, b) => a.build()?.mul(&b.build()?),
            Recipe::Div(a, b) => a.build()?.div(&b.build()?),
            Recipe::Pow(a, b) => a.build()?.pow(&b.build()?),
            Recipe::Root(n, a) => a.build()?.nth_root(&(*n).into()),
            Recipe::Call(function, a) => a.build()?.call(*function),
            Recipe::Quote(a) => a.build()?.quote(),
        }
    }

    /// The float at a point, unless the point is near a singularity or breaks the assumption that atoms are positive.
    pub fn at(&self, point: &[f64]) -> Option<f64> {
        let positive = |x: f64| (x > 1e-2).then_some(x);
        let value = match self {
            Recipe::Number(n) => *n as f64,
            Recipe::Variable(k) => point[*k],
            Recipe::Add(a, b) => a.at(point)? + b.at(point)?,
            Recipe::Sub(a, b) => a.at(point)? - b.at(point)?,
            Recipe::Mul(a, b) => a.at(point)? * b.at(point)?,
            Recipe::Div(a, b) => a.at(point)? / b.at(point).filter(|x| x.abs() > 1e-2)?,
            Recipe::Pow(a, b) => positive(a.at(point)?)?.powf(b.at(point)?),
            Recipe::Root(n, a) => positive(a.at(point)?)?.powf(1.0 / *n as f64),
            // The atom is then the negation of what was written.
            Recipe::Call(Sin | Sinh | Tan | Tanh, _) if self.build().ok()?.to_string().starts_with('-') => {
                return None;
            }
            Recipe::Call(Abs, a) => positive(a.at(point)?.abs())?,
            Recipe::Call(function @ (Asin | Acos | Atanh), a) => {
                positive(function.of_float(positive(a.at(point)?).filter(|&x| x < 0.99)?))?
            }
            Recipe::Call(function, a) => {
                positive(function.of_float(positive(a.at(point)?).filter(|&x| x < 1.5 || *function == Log)?))?
            }
            Recipe::Quote(a) => positive(a.at(point)?)?,
        };
        (value.abs() < 1e3).then_some(value)
    }
}
