//! The functions of floats that kernels use, for the machine, so that bits do not depend on where they are computed.

use egic_ir::{Unary, math};
use egic_runtime::algebra::{Elementary, Special};
use egic_runtime::complex::Functions;
use egic_runtime::tensor::elimination::{Immediate, OnFloats};

use crate::trace::{Primitive, elementary};

/// Arithmetic that is done now, as a kernel would do it.
pub struct LikeKernels;

impl OnFloats for LikeKernels {}

impl Functions for LikeKernels {
    fn call(&mut self, function: Elementary, x: f64) -> f64 {
        match elementary(function) {
            Unary::Math(function) => function.apply(x),
            _ => function.of_float(x),
        }
    }

    fn special(&mut self, function: Special, first: f64, x: f64) -> f64 {
        match function.into() {
            Primitive::Unary(function) => function.apply(x),
            Primitive::Binary(family) => family.apply(first, x),
        }
    }

    fn angle(&mut self, y: f64, x: f64) -> f64 {
        math::atan2(y, x)
    }

    fn power(&mut self, x: f64, y: f64) -> f64 {
        math::pow(x, y)
    }

    fn extremum(&mut self, is_greater: bool, x: f64, y: f64) -> f64 {
        Immediate.extremum(is_greater, x, y)
    }
}
