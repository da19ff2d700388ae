//! The floats that Rust has no type for.

/// An IEEE format with a hidden bit, given the widths of its exponent and its fraction.
fn binary(bits: u128, exponent_bits: u32, fraction_bits: u32) -> f64 {
    let top = (1 << exponent_bits) - 1;
    let (exponent, fraction) = ((bits >> fraction_bits) as i32 & top, bits & ((1 << fraction_bits) - 1));
    let significand = fraction | u128::from(exponent > 0) << fraction_bits;
    let power = exponent.max(1) - top / 2 - fraction_bits as i32;
    // In two halves, so that neither factor overflows where the product does not.
    let scale = |power: i32| 2_f64.powi(power.clamp(-1022, 1023));
    let magnitude = match (exponent == top, fraction) {
        (false, _) => significand as f64 * scale(power / 2) * scale(power - power / 2),
        (true, 0) => f64::INFINITY,
        (true, _) => f64::NAN,
    };
    if bits >> (exponent_bits + fraction_bits) & 1 == 1 { -magnitude } else { magnitude }
}

pub(super) fn half_precision(bits: u16) -> f64 {
    binary(bits.into(), 5, 10)
}

/// The file does not say which `long double` it holds; like NumPy, take it for this machine's.
pub(super) fn long_double(bits: u128) -> f64 {
    if cfg!(target_arch = "x86_64") {
        // The 80-bit format is a 79-bit IEEE one with its hidden bit written out.
        binary(bits >> 64 << 63 | bits & ((1 << 63) - 1), 15, 63)
    } else {
        binary(bits, 15, 112)
    }
}
