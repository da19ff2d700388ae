//! The machine's packed tensors as arrays of the IR, and back.
//!
//! The IR has no complex type. A tensor of complex floats is an array of floats with a further first axis, of extent 2.

use bytemuck::allocation::cast_vec;
use egic_ir::{Array, Type};
use egic_runtime::tensor::{Buffer, Dense};
use egic_runtime::{Result, Tensor};

/// What the components of a packed tensor are.
#[derive(Clone, Copy, PartialEq)]
pub enum Held {
    Real(Type),
    Complex,
}

impl Held {
    pub fn by(buffer: &Buffer) -> Option<Held> {
        match buffer {
            Buffer::Float(_) => Some(Held::Real(Type::Float)),
            Buffer::Int(_) => Some(Held::Real(Type::Int)),
            Buffer::Bool(_) => Some(Held::Real(Type::Bool)),
            Buffer::Complex(_) => Some(Held::Complex),
            Buffer::General(_) => None,
        }
    }

    /// The type of its array.
    pub fn ty(self) -> Type {
        if let Held::Real(ty) = self { ty } else { Type::Float }
    }

    /// The extents that its array has before those of the tensor.
    pub fn planes(self) -> &'static [usize] {
        if self == Held::Complex { &[2] } else { &[] }
    }
}

/// The array of a buffer's components, if they are packed.
pub fn array_of<'a>(buffer: &'a Buffer, shape: &[usize], strides: &[usize]) -> Option<Array<&'a [u64]>> {
    let cells: &[u64] = match buffer {
        Buffer::Float(cells) => bytemuck::cast_slice(cells),
        Buffer::Complex(cells) => bytemuck::cast_slice(cells),
        Buffer::Int(cells) | Buffer::Bool(cells) => bytemuck::cast_slice(cells),
        Buffer::General(_) => return None,
    };
    let held = Held::by(buffer)?;
    let strides = held.planes().iter().map(|_| cells.len() / 2).chain(strides.iter().copied()).collect();
    Some(Array { cells, ty: held.ty(), shape: held.planes().iter().chain(shape).copied().collect(), strides })
}

/// The components of an array.
pub fn dense(Array { cells, ty, shape, strides }: Array, is_complex: bool) -> Result<Dense> {
    let buffer = match ty {
        Type::Float => Buffer::from(cast_vec::<u64, f64>(cells)),
        Type::Int => Buffer::Int(cast_vec(cells)),
        Type::Bool => Buffer::Bool(cast_vec(cells)),
    };
    if !is_complex {
        return Ok(Dense { buffer, strides });
    }
    let complex = Tensor::strided(&shape, Dense { buffer, strides }).into_complex()?;
    Ok(complex.into_dense().expect("a new tensor is not shared"))
}
