//! Copying components between tensors: joining them, and replacing a part of one.

use super::{Buffer, Dense, Floats, Offsets, Pick, Shape, Tensor, View, count, row_major};
use crate::{Result, Value, complex};

/// Copies the components of a view to a block with these strides, which starts at the first of `target`.
fn copy<T: Copy, U>(
    shape: &[usize],
    (cells, view): (&[T], &View),
    target: (&mut [U], &[usize]),
    convert: impl Fn(T) -> U,
) {
    let ((target, strides), outer) = (target, shape.len().saturating_sub(1));
    let [length, step, stride] =
        [shape, &view.strides[..], strides].map(|own| own.last().copied().unwrap_or(1));
    let rows = |offset, strides: &[usize]| Offsets::new(&shape[..outer], offset, strides[..outer].into());
    for (from, to) in rows(view.offset, &view.strides).zip(rows(0, strides)).filter(|_| length > 0) {
        if (step, stride) == (1, 1) {
            target[to..][..length]
                .iter_mut()
                .zip(&cells[from..])
                .for_each(|(own, &cell)| *own = convert(cell));
        } else {
            (0..length).for_each(|at| target[to + at * stride] = convert(cells[from + at * step]));
        }
    }
}

impl Buffer {
    /// Writes a tensor into the block with these strides that starts at `offset`, unless the buffer would have to change
    /// its kind for that, or is only lent. Blocks on a deferred tensor.
    fn write(&mut self, offset: usize, strides: &[usize], part: &Tensor) -> Result<bool> {
        let (shape, view) = (part.shape(), part.view()?);
        match (self, view.buffer) {
            _ if count(shape) == 0 => {}
            (Buffer::Float(Floats::Own(cells)), Buffer::Float(own)) => {
                copy(shape, (own, &view), (&mut cells[offset..], strides), |x| x)
            }
            (Buffer::Float(Floats::Own(cells)), Buffer::Int(own)) => {
                copy(shape, (own, &view), (&mut cells[offset..], strides), |n| n as f64)
            }
            (Buffer::Float(Floats::Own(cells)), Buffer::General(_))
                if let Some(reals) =
                    part.components()?.map(|value| value.as_real()).collect::<Option<Vec<_>>>() =>
            {
                Offsets::new(shape, offset, strides.into()).zip(reals).for_each(|(at, x)| cells[at] = x)
            }
            (Buffer::Complex(cells), Buffer::Complex(own)) => {
                let (half, own_half) = (cells.len() / 2, own.len() / 2);
                for (cells, own) in cells.chunks_mut(half).zip(own.chunks(own_half)) {
                    copy(shape, (own, &view), (&mut cells[offset..], strides), |x| x)
                }
            }
            (Buffer::Complex(cells), _)
                if let Ok(numbers) =
                    part.components()?.map(|value| complex::parts(&value)).collect::<Result<Vec<_>>>() =>
            {
                let half = cells.len() / 2;
                for (at, z) in Offsets::new(shape, offset, strides.into()).zip(numbers) {
                    (cells[at], cells[half + at]) = (z.re, z.im.unwrap_or(0.0));
                }
            }
            (Buffer::Int(cells), Buffer::Int(own)) | (Buffer::Bool(cells), Buffer::Bool(own)) => {
                copy(shape, (own, &view), (&mut cells[offset..], strides), |n| n)
            }
            // Floats among tracked ones.
            (Buffer::General(cells), _)
                if let Some(floats) = Offsets::new(shape, offset, strides.into())
                    .zip(part.components()?)
                    .map(|(at, value)| Some((at, crate::tracked::in_place_of(&cells[at], &value)?)))
                    .collect::<Option<Vec<_>>>() =>
            {
                floats.into_iter().for_each(|(at, value)| cells[at] = value)
            }
            // Exact components, or ones that are no numbers, leave the others as they are.
            (Buffer::General(cells), Buffer::General(_) | Buffer::Int(_) | Buffer::Bool(_))
                if part.components()?.all(|value| !value.is_inexact()) =>
            {
                Offsets::new(shape, offset, strides.into())
                    .zip(part.components()?)
                    .for_each(|(at, value)| cells[at] = value)
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// The components of tensors one after another, each in row-major order, for a tensor of this shape. Blocks on a
    /// deferred tensor.
    pub fn joined(shape: &[usize], parts: &[&Tensor]) -> Result<Buffer> {
        let buffers = parts.iter().map(|part| Ok(part.view()?.buffer)).collect::<Result<Vec<_>>>()?;
        let packed = match buffers.iter().find(|buffer| !matches!(buffer, Buffer::Int(_))) {
            None => Some(Buffer::Int(Buffer::ints(shape)?)),
            Some(Buffer::Float(_)) => Some(Buffer::from(Buffer::floats(shape)?)),
            Some(Buffer::Complex(_)) => Some(Buffer::Complex(Buffer::complex(shape)?)),
            Some(Buffer::Bool(_)) => Some(Buffer::Bool(Buffer::ints(shape)?)),
            Some(_) => None,
        };
        if let Some(mut buffer) = packed {
            let (mut offset, mut fits) = (0, true);
            for part in parts {
                fits = fits && buffer.write(offset, &row_major(part.shape()), part)?;
                offset += count(part.shape());
            }
            if fits {
                return Ok(buffer);
            }
        }
        let mut components = Vec::with_capacity(Buffer::check_values(shape)?);
        for part in parts {
            components.extend(part.components()?);
        }
        Ok(Buffer::of(components))
    }
}

impl Tensor {
    /// The tensor of complex floats whose two parts lie along the first axis of this one, which holds floats.
    pub fn into_complex(mut self) -> Result<Tensor> {
        let (shape, size) = (Shape::from_slice(&self.shape[1..]), count(&self.shape[1..]));
        let is_whole = self.shape == self.base.shape
            && self.picks.iter().copied().eq((0..=shape.len()).map(Pick::along));
        if let Some(Dense { buffer: Buffer::Float(Floats::Own(cells)), strides }) = self.dense_mut()
            && is_whole
            && (strides[0], cells.len()) == (size, 2 * size)
        {
            let (buffer, strides) = (Buffer::Complex(std::mem::take(cells)), strides[1..].into());
            return Ok(Tensor::strided(&shape, Dense { buffer, strides }));
        }
        let mut packed = Buffer::joined(&self.shape, &[&self])?;
        let Buffer::Float(Floats::Own(cells)) = &mut packed else { unreachable!("the parts are floats") };
        Ok(Tensor::new(&shape, Buffer::Complex(std::mem::take(cells))))
    }

    /// The tensor with a block replaced, which has its rank and starts at a position from which it is in range. This is
    /// done in place if nothing shares the components. Blocks on a deferred tensor.
    pub fn replaced(mut self, start: &[usize], block: &Tensor) -> Result<Tensor> {
        let is_whole = self.picks.iter().copied().eq((0..self.shape.len()).map(Pick::along))
            && self.shape == self.base.shape;
        let write = |Dense { buffer, strides }: &mut Dense| {
            buffer.write(start.iter().zip(&*strides).map(|(at, stride)| at * stride).sum(), strides, block)
        };
        // Cells that stand for several components, as in an array that NumPy has broadcast, cannot be written.
        if is_whole
            && self.dense_mut().filter(|dense| !dense.strides.contains(&0)).map_or(Ok(false), write)?
        {
            return Ok(self);
        }
        let strides: Shape = row_major(&self.shape);
        let mut dense = Dense { buffer: Buffer::joined(&self.shape, &[&self])?, strides: strides.clone() };
        if !write(&mut dense)? {
            let mut components: Vec<Value> = Vec::with_capacity(Buffer::check_values(&self.shape)?);
            components.extend(self.components()?);
            let offset = start.iter().zip(&strides).map(|(at, stride)| at * stride).sum();
            let places = Offsets::new(block.shape(), offset, strides);
            places.zip(block.components()?).for_each(|(at, value)| components[at] = value);
            dense.buffer = Buffer::of(components);
        }
        Ok(Tensor::strided(&self.shape, dense))
    }
}
