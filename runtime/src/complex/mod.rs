//! Complex floats.
//!
//! Each operation is written once, over an [`Arithmetic`] of reals without branches. So the machine and a kernel do the
//! same steps, and give the same bits. As in C99, a real operand stays real within a product or a sum.

mod functions;
mod special;
mod values;

pub use functions::{Functions, call, evaluate, power};
pub use special::special;
pub use values::{conjugate, exact_parts, is_complex, of, parts, text};

use crate::tensor::elimination::Arithmetic;

/// A real or complex float.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Z<F> {
    pub re: F,
    pub im: Option<F>,
}

impl<F: Copy> Z<F> {
    pub fn real(re: F) -> Z<F> {
        Z { re, im: None }
    }

    pub fn new(re: F, im: F) -> Z<F> {
        Z { re, im: Some(im) }
    }

    /// Both parts, of which the second is 0 for a real.
    pub fn parts<A: Arithmetic<Float = F>>(self, a: &mut A) -> [F; 2] {
        [self.re, self.im.unwrap_or_else(|| a.constant(0.0))]
    }
}

pub fn add<A: Arithmetic>(a: &mut A, z: Z<A::Float>, w: Z<A::Float>) -> Z<A::Float> {
    Z { re: a.sum(z.re, w.re), im: z.im.zip(w.im).map(|(x, y)| a.sum(x, y)).or(z.im).or(w.im) }
}

pub fn sub<A: Arithmetic>(a: &mut A, z: Z<A::Float>, w: Z<A::Float>) -> Z<A::Float> {
    let im = match (z.im, w.im) {
        (Some(x), Some(y)) => Some(a.difference(x, y)),
        (x, y) => x.or(y.map(|y| a.negated(y))),
    };
    Z { re: a.difference(z.re, w.re), im }
}

pub fn mul<A: Arithmetic>(a: &mut A, z: Z<A::Float>, w: Z<A::Float>) -> Z<A::Float> {
    let re = a.product(z.re, w.re);
    match (z.im, w.im) {
        (Some(x), Some(y)) => {
            let [both, first, second] = [(x, y), (z.re, y), (x, w.re)].map(|(x, y)| a.product(x, y));
            Z::new(a.difference(re, both), a.sum(first, second))
        }
        (Some(x), None) => Z::new(re, a.product(x, w.re)),
        (None, y) => Z { re, im: y.map(|y| a.product(z.re, y)) },
    }
}

/// By Smith's method, which squares nothing and so does not overflow on its way.
pub fn div<A: Arithmetic>(a: &mut A, z: Z<A::Float>, w: Z<A::Float>) -> Z<A::Float> {
    let Some(d) = w.im else {
        return Z { re: a.quotient(z.re, w.re), im: z.im.map(|x| a.quotient(x, w.re)) };
    };
    let ([x, y], c) = (z.parts(a), w.re);
    let ([least, most], opposite) = ([d, c].map(|own| a.magnitude(own)), a.negated(x));
    // If the imaginary part is the larger, both numbers are turned by a quarter first.
    let turned = [(c, d), (d, a.negated(c)), (x, y), (y, opposite)];
    let [large, small, x, y] = turned.map(|(own, other)| a.if_at_most(least, most, own, other));
    let ratio = a.quotient(small, large);
    let [below, x_part, y_part] = [small, x, y].map(|own| a.product(own, ratio));
    let (below, re, im) = (a.sum(large, below), a.sum(x, y_part), a.difference(y, x_part));
    Z::new(a.quotient(re, below), a.quotient(im, below))
}

/// The magnitude. Parts that are very large or very small are scaled before they are squared.
pub fn abs<A: Arithmetic>(a: &mut A, z: Z<A::Float>) -> A::Float {
    let (x, Some(y)) = (a.magnitude(z.re), z.im.map(|y| a.magnitude(y))) else { return a.magnitude(z.re) };
    let [one, up, down, tiny, huge, infinity] =
        [1.0, 2f64.powi(600), 2f64.powi(-600), 1e-140, 1e140, f64::INFINITY].map(|own| a.constant(own));
    let size = a.sum(x, y);
    let [scale, back] = [(up, down), (down, up)].map(|(if_tiny, if_huge)| {
        let otherwise = a.if_at_most(size, huge, one, if_huge);
        a.if_at_most(size, tiny, if_tiny, otherwise)
    });
    let [first, second] = [x, y].map(|own| {
        let scaled = a.product(own, scale);
        a.product(scaled, scaled)
    });
    let square = a.sum(first, second);
    let root = a.root(square);
    // An infinite part decides, even beside NaN.
    [x, y].into_iter().fold(a.product(root, back), |size, own| a.if_at_most(infinity, own, infinity, size))
}
