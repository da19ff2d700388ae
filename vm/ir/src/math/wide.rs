//! The routines that kernels call on a tile of lanes at a time, compiled for each width of vector.

use std::marker::PhantomData;
use std::slice;

use pulp::{Simd, WithSimd};

use super::bundle::Bundle;
use super::isa::arch;
use super::{Atan2, Cos, Div, DivSqrt, Family, Formula, Function, Pow, Sin, Sqrt, Threefry, circular};

/// A routine's arguments: two operands, the result, and the number of lanes.
pub type Entry = unsafe extern "C" fn(*const f64, *mut f64, *mut f64, usize);

/// An operation that is faster in wide vectors than in a kernel's own code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Routine {
    Math(Function),
    /// The sine, with the cosine written to the place of the second operand.
    SinCos,
    Sqrt,
    Div,
    /// `x / √y`, rounded twice.
    DivSqrt,
    Pow,
    Atan2,
    Threefry,
    Family(Family),
}

impl Routine {
    /// The code, for operands of which those marked have a value for each lane and the others one for all.
    pub fn entry(self, varying: [bool; 2]) -> Entry {
        match self {
            Self::Math(function) => function.entry(),
            Self::SinCos => sin_cos,
            Self::Sqrt => each::<Sqrt, true, false>,
            Self::Div => binary::<Div>(varying),
            Self::DivSqrt => binary::<DivSqrt>(varying),
            Self::Pow => binary::<Pow>(varying),
            Self::Atan2 => binary::<Atan2>(varying),
            Self::Family(family) => family.entry(varying),
            Self::Threefry => binary::<Threefry>(varying),
        }
    }
}

pub(super) fn binary<F: Formula>(varying: [bool; 2]) -> Entry {
    match varying {
        [true, false] => each::<F, true, false>,
        [false, true] => each::<F, false, true>,
        _ => each::<F, true, true>,
    }
}

/// The floats in the widest vector in use.
pub fn vector_lanes() -> usize {
    struct Lanes;
    impl WithSimd for Lanes {
        type Output = usize;

        fn with_simd<S: Simd>(self, _: S) -> usize {
            size_of::<S::f64s>() / size_of::<f64>()
        }
    }
    arch().dispatch(Lanes)
}

struct Once<F>(f64, f64, PhantomData<F>);

impl<F: Formula> WithSimd for Once<F> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> f64 {
        F::ordinary(self.0.into(), self.1.into()).0
    }
}

/// One value. The dispatch is for the sake of fused multiply-add, which is otherwise a call.
pub(super) fn once<F: Formula>(x: f64, y: f64) -> f64 {
    if F::is_ordinary(x, y) { arch().dispatch(Once::<F>(x, y, PhantomData)) } else { F::otherwise(x, y) }
}

struct Each<'a, F, const X: bool, const Y: bool>(&'a [f64], &'a [f64], &'a mut [f64], PhantomData<F>);

impl<F: Formula, const X: bool, const Y: bool> WithSimd for Each<'_, F, X, Y> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        fill::<F, X, Y>(self.0, self.1, self.2);
    }
}

/// The lanes in each half of those that go in bundles. It is a whole number of the widest vectors.
#[inline(always)]
fn half(lanes: usize) -> usize {
    lanes / 16 * 8
}

/// The first two stretches of `half` cells, and the rest.
#[inline(always)]
fn split(cells: &mut [f64], half: usize) -> [&mut [f64]; 3] {
    let (first, rest) = cells.split_at_mut(half);
    let (second, rest) = rest.split_at_mut(half);
    [first, second, rest]
}

/// The same stretches of an operand with so many lanes, or with `VARYING` unset its one cell.
#[inline(always)]
fn stretches<const VARYING: bool>(cells: &[f64], half: usize, rest: usize) -> [&[f64]; 3] {
    if VARYING {
        [&cells[..half], &cells[half..][..half], &cells[2 * half..][..rest]]
    } else {
        [&cells[..1]; 3]
    }
}

#[inline(always)]
fn fill<F: Formula, const X: bool, const Y: bool>(xs: &[f64], ys: &[f64], results: &mut [f64]) {
    let half = half(results.len());
    let [first, second, rest] = split(results, half);
    let (x, y) = (stretches::<X>(xs, half, rest.len()), stretches::<Y>(ys, half, rest.len()));
    let arguments =
        |part: usize, lane: usize| (x[part][if X { lane } else { 0 }], y[part][if Y { lane } else { 0 }]);
    let mut all_ordinary = true;
    for lane in 0..half {
        let ((x0, y0), (x1, y1)) = (arguments(0, lane), arguments(1, lane));
        Bundle(first[lane], second[lane]) = F::ordinary(Bundle(x0, x1), Bundle(y0, y1));
        all_ordinary &= F::is_ordinary(x0, y0) & F::is_ordinary(x1, y1);
    }
    for (lane, result) in rest.iter_mut().enumerate() {
        let (x, y) = arguments(2, lane);
        *result = F::ordinary(x.into(), y.into()).0;
        all_ordinary &= F::is_ordinary(x, y);
    }
    if !all_ordinary {
        mend::<F>(xs, ys, results);
    }
}

#[cold]
fn mend<F: Formula>(xs: &[f64], ys: &[f64], results: &mut [f64]) {
    for ((result, &x), &y) in results.iter_mut().zip(xs.iter().cycle()).zip(ys.iter().cycle()) {
        if !F::is_ordinary(x, y) {
            *result = F::otherwise(x, y);
        }
    }
}

/// # Safety
///
/// `result` has `lanes` cells that overlap no operand. An operand has as many if its flag is set, and else one.
pub(super) unsafe extern "C" fn each<F: Formula, const X: bool, const Y: bool>(
    x: *const f64,
    y: *mut f64,
    result: *mut f64,
    lanes: usize,
) {
    // SAFETY: the caller's promise.
    let (x, y, result) = unsafe {
        (
            slice::from_raw_parts(x, if X { lanes } else { 1 }),
            slice::from_raw_parts(y, if Y { lanes } else { 1 }),
            slice::from_raw_parts_mut(result, lanes),
        )
    };
    arch().dispatch(Each::<F, X, Y>(x, y, result, PhantomData));
}

struct SinCos<'a>(&'a [f64], &'a mut [f64], &'a mut [f64]);

impl WithSimd for SinCos<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self(angles, sines, cosines) = self;
        let half = half(angles.len());
        let ([sines0, sines1, last_sines], [cosines0, cosines1, last_cosines]) =
            (split(sines, half), split(cosines, half));
        let x = stretches::<true>(angles, half, angles.len() - 2 * half);
        let mut all_ordinary = true;
        for lane in 0..half {
            let (x0, x1) = (x[0][lane], x[1][lane]);
            (Bundle(sines0[lane], sines1[lane]), Bundle(cosines0[lane], cosines1[lane])) =
                circular::sin_cos(Bundle(x0, x1));
            all_ordinary &= Sin::is_ordinary(x0, x0) & Sin::is_ordinary(x1, x1);
        }
        for ((&x, sine), cosine) in x[2].iter().zip(last_sines).zip(last_cosines) {
            (Bundle(*sine, _), Bundle(*cosine, _)) = circular::sin_cos(x.into());
            all_ordinary &= Sin::is_ordinary(x, x);
        }
        if !all_ordinary {
            mend::<Sin>(angles, angles, sines);
            mend::<Cos>(angles, angles, cosines);
        }
    }
}

/// # Safety
///
/// The three buffers have `lanes` cells each, and do not overlap.
unsafe extern "C" fn sin_cos(x: *const f64, cosines: *mut f64, sines: *mut f64, lanes: usize) {
    // SAFETY: the caller's promise.
    let buffers = unsafe {
        SinCos(
            slice::from_raw_parts(x, lanes),
            slice::from_raw_parts_mut(sines, lanes),
            slice::from_raw_parts_mut(cosines, lanes),
        )
    };
    arch().dispatch(buffers);
}
