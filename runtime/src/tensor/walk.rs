//! Row-major walks over an index space.

use super::Shape;

/// The positions of a shape in row-major order, counted from 0.
pub struct Positions {
    shape: Shape,
    position: Shape,
    remaining: usize,
    started: bool,
}

impl Positions {
    /// A walk over `shape`. An empty shape has one position.
    pub fn new(shape: &[usize]) -> Positions {
        let position = Shape::from_elem(0, shape.len());
        Positions {
            shape: Shape::from_slice(shape),
            position,
            remaining: super::count(shape),
            started: false,
        }
    }

    /// The next position.
    #[inline]
    pub fn advance(&mut self) -> Option<&[usize]> {
        self.remaining = self.remaining.checked_sub(1)?;
        if std::mem::replace(&mut self.started, true) {
            for (place, extent) in self.position.iter_mut().zip(&self.shape).rev() {
                *place += 1;
                if *place < *extent {
                    break;
                }
                *place = 0;
            }
        }
        Some(&self.position)
    }
}

/// The offsets of a strided view's components, in row-major order.
pub struct Offsets {
    /// The place, extent and stride of each axis, the last first.
    axes: smallvec::SmallVec<[[usize; 3]; 4]>,
    offset: usize,
    remaining: usize,
}

impl Offsets {
    /// A walk over `shape` that starts at `offset`.
    #[inline]
    pub fn new(shape: &[usize], offset: usize, strides: Shape) -> Offsets {
        let axes = shape.iter().zip(&strides).rev().map(|(&extent, &stride)| [0, extent, stride]).collect();
        Offsets { axes, offset, remaining: super::count(shape) }
    }

    /// A new walk without its first `number` components, which is fewer than it has.
    pub fn starting_at(mut self, mut number: usize) -> Offsets {
        self.remaining -= number;
        for [place, extent, stride] in &mut self.axes {
            (*place, number) = (number % *extent, number / *extent);
            self.offset += *place * *stride;
        }
        self
    }
}

impl Iterator for Offsets {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        self.remaining = self.remaining.checked_sub(1)?;
        let offset = self.offset;
        for [place, extent, stride] in &mut self.axes {
            if *place + 1 < *extent {
                *place += 1;
                self.offset += *stride;
                break;
            }
            self.offset -= *place * *stride;
            *place = 0;
        }
        Some(offset)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.remaining, Some(self.remaining))
    }
}
