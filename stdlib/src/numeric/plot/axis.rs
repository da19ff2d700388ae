//! The range of an axis, and its ticks.
//!
//! plotters' own axes do not reach the ends of the range of floats, so it sees only places from 0 to 1. A tick is an
//! integer times a power of ten, and its label is made of that integer's digits, so no label shows a rounding error.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

/// The room beyond the data at each end, as a share of their range.
const PADDING: f64 = 0.04;
/// The narrowest range, as a share of the size of its numbers. Rounding would misplace the ticks of a narrower one.
const NARROWEST: f64 = 1e-12;
/// The powers of ten at which an axis is labelled without an exponent.
const PLAIN: Range<i32> = -3..6;

#[derive(Clone)]
pub(super) struct Axis {
    is_log: bool,
    /// A linear axis counts in this power of ten, so that its arithmetic neither overflows nor underflows.
    unit: i32,
    /// The ends: in that unit, or as logarithms.
    low: f64,
    high: f64,
    /// The place and the label of each tick.
    pub ticks: Vec<(f64, String)>,
    /// The places of the fainter lines of a logarithmic grid.
    minor: Vec<f64>,
}

impl Axis {
    /// An axis for finite `values`, of which there is one at least. `room` tells how many labels like a given one fit.
    pub fn new(values: impl Iterator<Item = f64>, is_log: bool, room: impl Fn(&str) -> usize) -> Axis {
        let (least, greatest) = values.fold((f64::MAX, f64::MIN), |(a, b), x| (a.min(x), b.max(x)));
        let size = least.abs().max(greatest.abs());
        let unit = if size > 0.0 { size.log10().floor() as i32 } else { 0 };
        let mut axis = Axis { is_log, unit, low: 0.0, high: 0.0, ticks: Vec::new(), minor: Vec::new() };
        let (low, high) = (axis.measure(least), axis.measure(greatest));
        let padding = match (least == greatest, is_log) {
            (true, false) if size > 0.0 => 0.1 * high.abs(),
            (true, _) => 1.0,
            (false, _) => (PADDING * (high - low)).max(NARROWEST * low.abs().max(high.abs()).max(1.0)),
        };
        (axis.low, axis.high) = (low - padding, high + padding);
        for most in (2..=9).rev() {
            let ticks =
                if is_log { axis.log_ticks(most) } else { axis.even_ticks(axis.low, axis.high, most) };
            if ticks.len() < 2 && !axis.ticks.is_empty() {
                break;
            }
            axis.ticks = ticks;
            if axis.ticks.iter().all(|(_, label)| room(label) >= most) {
                break;
            }
        }
        if is_log && (1.0..=8.0).contains(&(axis.high - axis.low)) {
            axis.minor = axis.multiples(&[1, 2, 3, 4, 5, 6, 7, 8, 9]).map(|(place, ..)| place).collect();
        }
        axis
    }

    fn measure(&self, x: f64) -> f64 {
        if self.is_log {
            x.log10()
        } else {
            x / 10_f64.powi(self.unit / 2) / 10_f64.powi(self.unit - self.unit / 2)
        }
    }

    fn share(&self, measure: f64) -> f64 {
        (measure - self.low) / (self.high - self.low)
    }

    /// Where a value lies, from 0 to 1.
    pub fn place(&self, x: f64) -> f64 {
        self.share(self.measure(x))
    }

    /// At most `most` ticks, in steps of 1, 2 or 5 times a power of ten. The ends are given in the axis' unit.
    fn even_ticks(&self, low: f64, high: f64, most: usize) -> Vec<(f64, String)> {
        let least_step = (high - low) / most as f64;
        let power = least_step.log10().floor() as i32;
        let factor = [1, 2, 5].into_iter().find(|&factor| factor as f64 * 10_f64.powi(power) >= least_step);
        let (factor, power) = factor.map_or((1, power + 1), |factor| (factor, power));
        let step = factor as f64 * 10_f64.powi(power);
        let counts = (low / step).ceil() as i64..=(high / step).floor() as i64;
        let longest = (counts.start().abs().max(counts.end().abs()) * factor).max(1).ilog10() as i32;
        let (exponent, leading) = (power + self.unit, power + self.unit + longest);
        let tick = |count: i64| {
            let x = count as f64 * step;
            let label = match count * factor {
                digits if PLAIN.contains(&leading) => decimal(digits, exponent),
                0 => "0".into(),
                digits => format!("{}×{}", decimal(digits, -longest), power_of_ten(leading)),
            };
            (self.share(if self.is_log { x.log10() + f64::from(self.unit) } else { x }), label)
        };
        counts.map(tick).collect()
    }

    /// The place, the digit and the exponent of each of these multiples of a power of ten on a logarithmic axis.
    fn multiples(&self, digits: &[i64]) -> impl Iterator<Item = (f64, i64, i32)> {
        let decade = move |exponent: i32| {
            digits.iter().map(move |&digit| {
                (self.share((digit as f64).log10() + f64::from(exponent)), digit, exponent)
            })
        };
        (self.low.floor() as i32..=self.high.floor() as i32)
            .flat_map(decade)
            .filter(|tick| (0.0..=1.0).contains(&tick.0))
    }

    /// Powers of ten; over a short range also their doubles and halves, and over a shorter one even steps.
    fn log_ticks(&self, most: usize) -> Vec<(f64, String)> {
        let decades = self.high - self.low;
        if decades < 1.0 {
            let end = |logarithm: f64| 10_f64.powf(logarithm - f64::from(self.unit));
            return self.even_ticks(end(self.low), end(self.high), most);
        }
        let digits: &[i64] =
            if self.multiples(&[1]).count() < 3 && 3.0 * decades <= most as f64 { &[1, 2, 5] } else { &[1] };
        let strides = [1, 2, 3, 5, 10, 20, 50, 100, 200];
        let stride =
            strides.into_iter().find(|&stride| decades <= f64::from(stride) * most as f64).unwrap_or(500);
        let ticks: Vec<_> = self.multiples(digits).filter(|tick| tick.2 % stride == 0).collect();
        let is_plain = ticks.iter().all(|tick| (-3..4).contains(&tick.2));
        let label = |digit, exponent: i32| match digit {
            _ if is_plain => decimal(digit, exponent),
            1 => power_of_ten(exponent),
            _ => format!("{digit}×{}", power_of_ten(exponent)),
        };
        ticks.into_iter().map(|(place, digit, exponent)| (place, label(digit, exponent))).collect()
    }
}

/// `digits` times ten to the `exponent`, written out.
fn decimal(digits: i64, exponent: i32) -> String {
    let (sign, magnitude) = (if digits < 0 { "−" } else { "" }, digits.unsigned_abs());
    let places = exponent.unsigned_abs() as usize;
    if exponent >= 0 {
        return format!("{sign}{magnitude}{}", "0".repeat(if digits == 0 { 0 } else { places }));
    }
    let padded = format!("{magnitude:0width$}", width = places + 1);
    let (whole, fraction) = padded.split_at(padded.len() - places);
    format!("{sign}{whole}.{fraction}")
}

fn power_of_ten(exponent: i32) -> String {
    const RAISED: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let raised = |c: char| c.to_digit(10).map_or('⁻', |digit| RAISED[digit as usize]);
    "10".chars().chain(exponent.to_string().chars().map(raised)).collect()
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, place: &f64, (start, end): (i32, i32)) -> i32 {
        start + (place * f64::from(end - start)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() {
            self.minor.clone()
        } else {
            self.ticks.iter().map(|tick| tick.0).collect()
        }
    }

    fn range(&self) -> Range<f64> {
        0.0..1.0
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, place: &f64) -> String {
        self.ticks.iter().find(|tick| tick.0 == *place).map(|tick| tick.1.clone()).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(values: &[f64], is_log: bool) -> String {
        let axis = Axis::new(values.iter().copied(), is_log, |_| 9);
        Vec::from_iter(axis.ticks.into_iter().map(|tick| tick.1)).join(" ")
    }

    #[test]
    fn ticks_are_round_at_any_scale() {
        assert_eq!(labels(&[0.0, 1.0], false), "0.0 0.2 0.4 0.6 0.8 1.0");
        assert_eq!(labels(&[-1e-20, 1e-20], false), "−1.0×10⁻²⁰ −0.5×10⁻²⁰ 0 0.5×10⁻²⁰ 1.0×10⁻²⁰");
        assert_eq!(labels(&[0.0], false), "−1.0 −0.5 0.0 0.5 1.0");
        assert_eq!(labels(&[1.0, 50.0], true), "1 2 5 10 20 50");
        assert_eq!(labels(&[1e-9, 1.0], true), "10⁻⁸ 10⁻⁶ 10⁻⁴ 10⁻² 10⁰");
    }

    #[test]
    fn any_range_has_distinct_ticks_around_its_data() {
        let sizes = [5e-324, 1e-310, 1e-20, 0.3, 1.0, 1.0 + f64::EPSILON, 1.0001, 7.0, 11.0, 1e15, f64::MAX];
        for (a, b) in sizes.into_iter().flat_map(|a| sizes.map(|b| (a, b))) {
            for (ends, is_log) in [([a, b], true), ([a, b], false), ([-a, b], false), ([-a, 0.0], false)] {
                for room in [2, 4, 9] {
                    let axis = Axis::new(ends.into_iter(), is_log, |_| room);
                    assert!(ends.iter().all(|&x| (0.0..=1.0).contains(&axis.place(x))), "{ends:?}");
                    assert!((2..=10).contains(&axis.ticks.len()), "{ends:?} {:?}", axis.ticks);
                    assert!(axis.ticks.is_sorted_by(|a, b| a.0 < b.0 && a.1 != b.1), "{ends:?}");
                }
            }
        }
    }
}
