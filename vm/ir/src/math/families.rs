//! The functions of an integer order and a float. They have no formula for vectors, and go lane by lane.

use super::Formula;
use super::bundle::Bundle;
use super::wide::{self, Entry};

formulas! {
    BesselJ(n, x) if false => x, else egic_special::bessel_j(n, x);
    BesselY(n, x) if false => x, else egic_special::bessel_y(n, x);
    Polygamma(n, x) if false => x, else egic_special::polygamma(n, x);
}

/// A function of an order, which is a whole float, and of a float. Any other order gives NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Family {
    /// The Bessel functions of the first kind.
    BesselJ,
    /// Those of the second.
    BesselY,
    /// The derivatives of the logarithm of the gamma function, of which order 0 is the first.
    Polygamma,
}

impl Family {
    /// Its name in the library.
    pub fn name(self) -> &'static str {
        match self {
            Self::BesselJ => "besselJ",
            Self::BesselY => "besselY",
            Self::Polygamma => "polygamma",
        }
    }

    /// The function's value; NaN outside its domain.
    pub fn apply(self, order: f64, x: f64) -> f64 {
        self.scalar_entry()(order, x)
    }

    /// The same, for generated code to call.
    pub fn scalar_entry(self) -> extern "C" fn(f64, f64) -> f64 {
        extern "C" fn once<F: Formula>(order: f64, x: f64) -> f64 {
            wide::once::<F>(order, x)
        }
        match self {
            Self::BesselJ => once::<BesselJ>,
            Self::BesselY => once::<BesselY>,
            Self::Polygamma => once::<Polygamma>,
        }
    }

    pub(super) fn entry(self, varying: [bool; 2]) -> Entry {
        match self {
            Self::BesselJ => wide::binary::<BesselJ>(varying),
            Self::BesselY => wide::binary::<BesselY>(varying),
            Self::Polygamma => wide::binary::<Polygamma>(varying),
        }
    }
}
