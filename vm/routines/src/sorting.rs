//! Sorting a vector, by keys whose order as integers is the one wanted.

use crate::items::{Item, Target};
use crate::{Call, Element, Routine};

const SIGN: u64 = 1 << 63;

/// Both zeros have one key, and every NaN has the last.
fn key_of_float(bits: u64) -> u64 {
    match f64::from_bits(bits) {
        0.0 => SIGN,
        x if x.is_nan() => u64::MAX,
        _ if bits & SIGN == 0 => bits | SIGN,
        _ => !bits,
    }
}

pub fn sort(
    call: Call,
    items: &[Item],
    Target { real: result, .. }: Target,
    (): &mut (),
) -> Result<(), String> {
    let (vector, is_float) = (items[0], call.element == Element::Real);
    let cells = || (0..vector.shape[0]).map(|at| vector.cells[at * vector.strides[0]]);
    let keys = cells().map(|bits| if is_float { key_of_float(bits) } else { bits ^ SIGN });
    if call.routine == Routine::ArgSort {
        let mut pairs: Vec<_> =
            keys.zip(1..).map(|(key, place): (u64, u64)| u128::from(key) << 64 | u128::from(place)).collect();
        pairs.sort_unstable();
        result.iter_mut().zip(pairs).for_each(|(cell, pair)| *cell = pair as u64);
        return Ok(());
    }
    result.iter_mut().zip(keys).for_each(|(cell, key)| *cell = key);
    result.sort_unstable();
    // Only the zeros are equal without being the same.
    let mut zeros = cells().filter(|bits| bits & !SIGN == 0);
    for cell in result {
        *cell = match *cell {
            SIGN if is_float => zeros.next().unwrap_or(0),
            u64::MAX if is_float => f64::NAN.to_bits(),
            key if is_float && key & SIGN == 0 => !key,
            key => key ^ SIGN,
        };
    }
    Ok(())
}
