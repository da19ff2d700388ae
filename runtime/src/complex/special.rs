//! The special functions of real floats, and of complex ones for those that take them.

use egic_algebra::Elementary::{Cos, Exp, Sin};
use egic_algebra::Special::{self, Atan2, Expm1, Hypot, Log1p, Sign};

use super::functions::{Functions, if_zero, log, products, scaled, times_sine};
use super::{Z, abs};

/// A function of `first` and `z`, unless one is complex and it takes only reals. One of one argument takes `z`.
pub fn special<A: Functions>(
    a: &mut A,
    function: Special,
    first: Z<A::Float>,
    z: Z<A::Float>,
) -> Option<Z<A::Float>> {
    let (x, Some(y)) = (z.re, z.im) else {
        return first.im.is_none().then(|| Z::real(of_reals(a, function, first.re, z.re)));
    };
    let [zero, half, one, two] = [0.0, 0.5, 1.0, 2.0].map(|own| a.constant(own));
    let size = abs(a, z);
    let [re, im] = match function {
        Sign => [x, y].map(|part| {
            let share = a.quotient(part, size);
            if_zero(a, size, zero, share)
        }),
        Expm1 => {
            // `cos y - 1` is `-2 sin² (y / 2)`, which keeps its digits near 0.
            let (half_angle, excess) = (scaled(a, 0.5, y), a.special(Expm1, x, x));
            let [cos, sin, half_sine, growth] = [(Cos, y), (Sin, y), (Sin, half_angle), (Exp, x)]
                .map(|(function, own)| a.call(function, own));
            let twice = a.sum(half_sine, half_sine);
            [products(a, [excess, cos], true, [twice, half_sine]), times_sine(a, growth, sin)]
        }
        Log1p => {
            let [shifted, wider] = [one, two].map(|own| a.sum(own, x));
            let ([far, angle], excess) = (log(a, [shifted, y]), products(a, [x, wider], false, [y, y]));
            let twice = a.special(Log1p, excess, excess);
            let near = scaled(a, 0.5, twice);
            [a.if_at_most(size, half, near, far), angle]
        }
        _ => return None,
    };
    Some(Z::new(re, im))
}

fn of_reals<A: Functions>(a: &mut A, function: Special, first: A::Float, x: A::Float) -> A::Float {
    match function {
        Sign => {
            let [below, zero, above] = [-1.0, 0.0, 1.0].map(|own| a.constant(own));
            let (if_low, if_not) = (a.if_at_most(zero, x, zero, below), a.if_at_most(zero, x, above, x));
            a.if_at_most(x, zero, if_low, if_not)
        }
        Hypot => abs(a, Z::new(first, x)),
        Atan2 => a.angle(first, x),
        _ => a.special(function, first, x),
    }
}
