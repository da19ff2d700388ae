//! Floats that go through a formula side by side.
//!
//! A formula is one long chain of operations, each of which waits for the last, and the processor does not look far
//! enough ahead to overlap it with the next lane's. Written on bundles, the chains are interleaved in the code.

use std::ops::{Add, Div, Mul, Neg, Sub};

/// Two unrelated floats. An `f64` converts to a bundle of copies, and work on copies is done only once.
#[derive(Clone, Copy)]
pub struct Bundle(pub f64, pub f64);

/// A condition for each float of a bundle.
#[derive(Clone, Copy)]
pub struct Mask(bool, bool);

impl Bundle {
    #[inline(always)]
    pub const fn all(x: f64) -> Self {
        Self(x, x)
    }

    #[inline(always)]
    pub fn map(self, function: impl Fn(f64) -> f64) -> Self {
        Self(function(self.0), function(self.1))
    }

    #[inline(always)]
    pub fn zip(self, other: impl Into<Self>, function: impl Fn(f64, f64) -> f64) -> Self {
        let other = other.into();
        Self(function(self.0, other.0), function(self.1, other.1))
    }

    #[inline(always)]
    pub fn mul_add(self, factor: impl Into<Self>, term: impl Into<Self>) -> Self {
        let (factor, term) = (factor.into(), term.into());
        Self(self.0.mul_add(factor.0, term.0), self.1.mul_add(factor.1, term.1))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self.map(f64::abs)
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        self.map(f64::sqrt)
    }

    #[inline(always)]
    pub fn copysign(self, sign: Self) -> Self {
        self.zip(sign, f64::copysign)
    }

    #[inline(always)]
    pub fn test(self, holds: impl Fn(f64) -> bool) -> Mask {
        Mask(holds(self.0), holds(self.1))
    }

    #[inline(always)]
    pub fn below(self, other: impl Into<Self>) -> Mask {
        let other = other.into();
        Mask(self.0 < other.0, self.1 < other.1)
    }

    #[inline(always)]
    pub fn above(self, other: impl Into<Self>) -> Mask {
        other.into().below(self)
    }
}

impl Mask {
    pub const NEVER: Self = Self(false, false);

    /// `if self { x } else { y }`.
    #[inline(always)]
    pub fn choose(self, x: impl Into<Bundle>, y: impl Into<Bundle>) -> Bundle {
        let (x, y) = (x.into(), y.into());
        Bundle(if self.0 { x.0 } else { y.0 }, if self.1 { x.1 } else { y.1 })
    }

    #[inline(always)]
    pub fn equals(self, other: Self) -> Self {
        Self(self.0 == other.0, self.1 == other.1)
    }
}

impl From<f64> for Bundle {
    #[inline(always)]
    fn from(x: f64) -> Self {
        Self::all(x)
    }
}

impl Neg for Bundle {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self.map(f64::neg)
    }
}

macro_rules! operators {
    ($($name:ident $method:ident),*) => {$(
        impl<T: Into<Bundle>> $name<T> for Bundle {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: T) -> Self {
                self.zip(other, <f64 as $name>::$method)
            }
        }

        impl $name<Bundle> for f64 {
            type Output = Bundle;

            #[inline(always)]
            fn $method(self, other: Bundle) -> Bundle {
                Bundle::all(self).$method(other)
            }
        }
    )*};
}

operators!(Add add, Sub sub, Mul mul, Div div);
