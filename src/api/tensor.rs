//! Tensors outside a machine.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use egic_runtime::tensor::{Floats, MAX_RANK, Offsets, Shape, count, row_major};

use super::{Error, Result, Value};

/// A shape and its components. Floats enter and leave a program without a copy, and clones share them.
///
/// ```
/// use egic::{Components, Program, Tensor, Value};
///
/// let mut machine = Program::compile("def gram a := withSymbols [i, j, k] a~k_i . a_k_j")?.machine()?;
/// let a = Tensor::from_floats(&[3, 2], vec![1.0, 2.0, 3.0, 4.0, 5.0, 6.0])?;
/// let Value::Tensor(gram) = machine.call("gram", &[a.into()])? else { panic!() };
/// assert_eq!(gram.shape(), [2, 2]);
/// assert_eq!(gram.components(), Components::Floats([35.0, 44.0, 44.0, 56.0][..].into()));
/// # Ok::<(), egic::Error>(())
/// ```
#[derive(Clone)]
pub struct Tensor {
    pub(super) shape: Shape,
    pub(super) storage: Arc<Storage>,
}

pub(super) enum Storage {
    /// With their strides. The other kinds are in row-major order.
    Floats(Floats, Shape),
    Complex(Vec<[f64; 2]>),
    Ints(Vec<i64>),
    Bools(Vec<bool>),
    Values(Vec<Value>),
}

/// The components of a [`Tensor`], in row-major order.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Components<'a> {
    /// Borrowed, unless they lie in memory in another order.
    Floats(Cow<'a, [f64]>),
    /// The real and the imaginary part of each.
    Complex(&'a [[f64; 2]]),
    /// Integers that all fit an `i64`.
    Ints(&'a [i64]),
    /// Booleans.
    Bools(&'a [bool]),
    /// Any others.
    Values(&'a [Value]),
}

impl Tensor {
    /// A tensor of floats in row-major order. `floats` may be a `Vec`, an `Arc<[f64]>` or any other owner of
    /// memory. A program only reads it, and keeps it for as long as a result needs it.
    pub fn from_floats(shape: &[usize], floats: impl AsRef<[f64]> + Send + Sync + 'static) -> Result<Tensor> {
        check_count(shape, floats.as_ref().len())?;
        Tensor::from_strided_floats(shape, &row_major(shape), floats)
    }

    /// Like [`Tensor::from_floats`], in any order: a step along axis `k` is a step of `strides[k]` floats.
    pub fn from_strided_floats(
        shape: &[usize],
        strides: &[usize],
        floats: impl AsRef<[f64]> + Send + Sync + 'static,
    ) -> Result<Tensor> {
        let reach = |(extent, stride): (&usize, &usize)| extent.saturating_sub(1).saturating_mul(*stride);
        let last = shape.iter().zip(strides).map(reach).fold(0, usize::saturating_add);
        let length = floats.as_ref().len();
        if strides.len() != shape.len() || (count(shape) > 0 && last >= length) {
            let message =
                format!("a tensor of shape {shape:?} with strides {strides:?} does not fit {length} floats");
            return Err(Error::of_value(message));
        }
        // A stride that is never taken may be any number, even one that overflows.
        let is_taken = |extent: usize| extent > 1 && count(shape) > 0;
        let usual = row_major(shape);
        let strides =
            (0..shape.len()).map(|k| if is_taken(shape[k]) { strides[k] } else { usual[k].min(length) });
        Tensor::new(shape, Storage::Floats(Floats::Lent(Arc::new(floats)), strides.collect()))
    }

    /// A tensor of complex floats in row-major order, each as its real and its imaginary part.
    pub fn from_complex(shape: &[usize], numbers: Vec<[f64; 2]>) -> Result<Tensor> {
        check_count(shape, numbers.len())?;
        Tensor::new(shape, Storage::Complex(numbers))
    }

    /// A tensor of integers in row-major order.
    pub fn from_ints(shape: &[usize], ints: Vec<i64>) -> Result<Tensor> {
        check_count(shape, ints.len())?;
        Tensor::new(shape, Storage::Ints(ints))
    }

    /// A tensor of Booleans in row-major order.
    pub fn from_bools(shape: &[usize], bools: Vec<bool>) -> Result<Tensor> {
        check_count(shape, bools.len())?;
        Tensor::new(shape, Storage::Bools(bools))
    }

    /// A tensor of any values but tensors, in row-major order.
    pub fn from_values(shape: &[usize], values: Vec<Value>) -> Result<Tensor> {
        check_count(shape, values.len())?;
        if values.iter().any(|value| matches!(value, Value::Tensor(_))) {
            return Err(Error::of_value("a component of a tensor cannot be a tensor"));
        }
        Tensor::new(shape, Storage::Values(values))
    }

    fn new(shape: &[usize], storage: Storage) -> Result<Tensor> {
        if shape.len() > MAX_RANK {
            let rank = shape.len();
            return Err(Error::of_value(format!(
                "a tensor of rank {rank} is past the limit of {MAX_RANK} axes"
            )));
        }
        Ok(Tensor { shape: shape.into(), storage: Arc::new(storage) })
    }

    /// The extents.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The components, in row-major order.
    pub fn components(&self) -> Components<'_> {
        match &*self.storage {
            Storage::Floats(floats, strides) if is_row_major(&self.shape, strides) => {
                Components::Floats(floats[..count(&self.shape)].into())
            }
            Storage::Floats(floats, strides) => Components::Floats(
                Offsets::new(&self.shape, 0, strides.clone()).map(|at| floats[at]).collect(),
            ),
            Storage::Complex(numbers) => Components::Complex(numbers),
            Storage::Ints(ints) => Components::Ints(ints),
            Storage::Bools(bools) => Components::Bools(bools),
            Storage::Values(values) => Components::Values(values),
        }
    }

    /// The floats as they lie in memory, and the stride of each axis; nothing for other components.
    pub fn strided_floats(&self) -> Option<(&[f64], &[usize])> {
        let Storage::Floats(floats, strides) = &*self.storage else { return None };
        Some((floats, strides))
    }

    /// The same for writing, if a program computed the floats and this tensor alone has them.
    /// No two components then have one place.
    pub fn strided_floats_mut(&mut self) -> Option<(&mut [f64], &[usize])> {
        let Storage::Floats(Floats::Own(floats), strides) = Arc::get_mut(&mut self.storage)? else {
            return None;
        };
        Some((floats, strides))
    }
}

pub(super) fn is_row_major(shape: &[usize], strides: &[usize]) -> bool {
    row_major(shape).iter().zip(strides).zip(shape).all(|((usual, own), &extent)| usual == own || extent == 1)
}

fn check_count(shape: &[usize], given: usize) -> Result<()> {
    if count(shape) == given {
        return Ok(());
    }
    Err(Error::of_value(format!("a tensor of shape {shape:?} cannot have {given} components")))
}

impl PartialEq for Tensor {
    fn eq(&self, other: &Tensor) -> bool {
        self.shape == other.shape && self.components() == other.components()
    }
}

impl fmt::Debug for Tensor {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Tensor").field("shape", &self.shape).field("components", &self.components()).finish()
    }
}
