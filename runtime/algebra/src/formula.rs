//! Straight-line float code, which [`crate::lower()`] makes of symbolic values.

use serde::{Deserialize, Serialize};

use crate::rules::{Elementary, Special};

/// One operation on floats. Its operands are the positions of earlier steps.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Step {
    /// The argument at this position.
    Parameter(u32),
    /// A number.
    Constant(f64),
    /// `a + b`
    Add(u32, u32),
    /// `a - b`
    Sub(u32, u32),
    /// `a * b`
    Mul(u32, u32),
    /// `a / b`
    Div(u32, u32),
    /// `- a`
    Neg(u32),
    /// `a` to any power `b`.
    Pow(u32, u32),
    /// A function of `a`.
    Call(Elementary, u32),
    /// The greater of `a` and `b`, or NaN if either is.
    Max(u32, u32),
    /// The lesser, likewise.
    Min(u32, u32),
    /// The complex number with these real and imaginary parts. What depends on it is complex too.
    Complex(u32, u32),
    /// A special function of `a` and `b`, which are the same if it takes one argument.
    Special(Special, u32, u32),
}

/// Float code for several values.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Formula {
    /// The operations, in an order in which they can run.
    pub steps: Vec<Step>,
    /// The step that gives each value.
    pub outputs: Vec<u32>,
}

impl Formula {
    /// The outputs, given one argument for each parameter, by the platform's functions. One that is complex is NaN.
    pub fn eval(&self, arguments: &[f64]) -> Vec<f64> {
        let mut results: Vec<f64> = Vec::with_capacity(self.steps.len());
        for &step in &self.steps {
            let at = |position: u32| results[position as usize];
            results.push(match step {
                Step::Parameter(k) => arguments[k as usize],
                Step::Constant(x) => x,
                Step::Add(a, b) => at(a) + at(b),
                Step::Sub(a, b) => at(a) - at(b),
                Step::Mul(a, b) => at(a) * at(b),
                Step::Div(a, b) => at(a) / at(b),
                Step::Max(a, b) => {
                    if at(a) > at(b) || at(a).is_nan() {
                        at(a)
                    } else {
                        at(b)
                    }
                }
                Step::Min(a, b) => {
                    if at(a) < at(b) || at(a).is_nan() {
                        at(a)
                    } else {
                        at(b)
                    }
                }
                Step::Neg(a) => -at(a),
                Step::Pow(a, b) => at(a).powf(at(b)),
                Step::Complex(..) => f64::NAN,
                Step::Special(function, a, b) => function.of_floats(at(a), at(b)),
                Step::Call(function, a) => function.of_float(at(a)),
            });
        }
        self.outputs.iter().map(|&position| results[position as usize]).collect()
    }
}
