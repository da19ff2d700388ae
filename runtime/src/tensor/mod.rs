//! Labelled tensors.
//!
//! A [`Tensor`] is a view of a [`Base`]: each axis of the base either follows an axis of the view or is fixed.
//! So diagonals, transposes, slices and relabelling copy nothing, and work alike on a base whose components are
//! still deferred.

mod align;
mod batch;
mod blocks;
mod buffer;
pub mod elimination;
mod floats;
mod label;
mod pool;
mod symmetry;
pub mod systems;
mod view;
mod walk;

use std::any::Any;
use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use smallvec::SmallVec;

pub use align::Space;
pub use buffer::{Buffer, Kind};
pub use floats::Floats;
pub use label::{Label, Labels, Variance};
pub(crate) use pool::empty_pool;
pub use symmetry::Symmetry;
pub use walk::{Offsets, Positions};

use crate::{Depth, Error, Result, Value};

/// Extents, strides or a position, one number for each axis.
pub type Shape = SmallVec<[usize; 4]>;

/// The most axes that a tensor may have.
pub const MAX_RANK: usize = 64;

/// The number of components of a tensor of this shape, or `usize::MAX` if that is less.
#[inline]
pub fn count(shape: &[usize]) -> usize {
    shape.iter().fold(1, |n: usize, &extent| n.saturating_mul(extent))
}

/// A copy that, for a few axes, costs no call of `memcpy`.
#[inline]
fn copied<T: Copy + Default>(items: &[T]) -> SmallVec<[T; 4]> {
    if items.len() > 4 {
        return SmallVec::from_slice(items);
    }
    SmallVec::from_buf_and_len(
        std::array::from_fn(|k| items.get(k).copied().unwrap_or_default()),
        items.len(),
    )
}

/// The strides of row-major order.
#[inline]
pub fn row_major(shape: &[usize]) -> Shape {
    let mut strides = copied(shape);
    let mut step = 1usize;
    for stride in strides.iter_mut().rev() {
        step = step.saturating_mul(std::mem::replace(stride, step));
    }
    strides
}

/// Components in memory.
pub struct Dense {
    pub buffer: Buffer,
    /// The step in the buffer along each axis of the base.
    pub strides: Shape,
}

/// The components that one or more tensors share, or the recipe for them.
pub struct Base {
    shape: Shape,
    dense: OnceCell<Dense>,
    recipe: RefCell<Option<Rc<dyn Any>>>,
}

impl Base {
    /// The extents.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The components, if they have been computed.
    #[inline]
    pub fn dense(&self) -> Option<&Dense> {
        self.dense.get()
    }

    /// How to compute the components, if they have not been. Only the machine can read it.
    pub fn recipe(&self) -> Option<Rc<dyn Any>> {
        self.recipe.borrow().clone()
    }

    /// Puts another recipe for the same components in place of its own.
    pub fn revise(&self, recipe: Option<Rc<dyn Any>>) {
        self.recipe.replace(recipe);
    }

    /// Stores the components, and lets go of the recipe and all that it holds.
    pub fn fill(&self, dense: Dense) {
        let _ = self.dense.set(dense);
        self.recipe.take();
    }
}

/// Where one axis of a base stands in a view: at `start`, plus the position on the view's `axis` if there is one.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Pick {
    pub axis: Option<u32>,
    pub start: usize,
}

impl Pick {
    /// The whole of a base's axis, along an axis of the view.
    #[inline]
    pub fn along(axis: usize) -> Pick {
        Pick { axis: Some(axis as u32), start: 0 }
    }

    /// Where on the base's axis a position of the view is.
    #[inline]
    pub fn place(self, position: &[usize]) -> usize {
        self.start + self.axis.map_or(0, |axis| position[axis as usize])
    }
}

/// A view of a base, with a label on each of its first axes. As a value it has at least one axis.
#[derive(Clone)]
pub struct Tensor {
    base: Rc<Base>,
    picks: SmallVec<[Pick; 4]>,
    shape: Shape,
    labels: Labels,
}

/// The components of a tensor, as strides over a buffer.
pub struct View<'a> {
    pub buffer: &'a Buffer,
    pub offset: usize,
    pub strides: Shape,
}

impl Tensor {
    #[inline]
    fn whole(shape: Shape, dense: OnceCell<Dense>, recipe: Option<Rc<dyn Any>>) -> Tensor {
        Tensor::of(Rc::new(Base { shape, dense, recipe: RefCell::new(recipe) }))
    }

    /// A tensor without labels, from its components in row-major order.
    #[inline]
    pub fn new(shape: &[usize], buffer: Buffer) -> Tensor {
        Tensor::strided(shape, Dense { strides: row_major(shape), buffer })
    }

    /// A tensor without labels, from its components in any order.
    #[inline]
    pub fn strided(shape: &[usize], dense: Dense) -> Tensor {
        Tensor::whole(copied(shape), OnceCell::from(dense), None)
    }

    /// A tensor without labels whose components the machine will compute from `recipe`.
    pub fn deferred(shape: &[usize], recipe: Rc<dyn Any>) -> Tensor {
        Tensor::whole(Shape::from_slice(shape), OnceCell::new(), Some(recipe))
    }

    /// The view without labels that sees each axis of a base as its pick says.
    #[inline]
    pub fn picked(base: Rc<Base>, picks: &[Pick], shape: &[usize]) -> Tensor {
        Tensor { base, picks: copied(picks), shape: copied(shape), labels: Labels::new() }
    }

    /// All of a base, without labels.
    #[inline]
    pub fn of(base: Rc<Base>) -> Tensor {
        let picks = match base.shape.len() {
            rank @ ..=4 => SmallVec::from_buf_and_len(std::array::from_fn(Pick::along), rank),
            rank => (0..rank).map(Pick::along).collect(),
        };
        Tensor { picks, shape: copied(&base.shape), base, labels: Labels::new() }
    }

    /// The value of a tensor that has axes, from its components in row-major order. It is built where the value
    /// holds it, since moving a tensor costs as much as adding two small ones.
    #[inline]
    pub fn labelled(shape: &[usize], buffer: Buffer, labels: impl Iterator<Item = Label>) -> Value {
        Tensor::value_with(Rc::new(Tensor::new(shape, buffer)), labels)
    }

    /// The components of its base, if they have been computed and nothing else shares them.
    pub fn into_dense(self) -> Option<Dense> {
        Rc::into_inner(self.base)?.dense.into_inner()
    }

    /// The value with these components in row-major order. They are evaluated, and none is a tensor.
    pub fn from_values(shape: &[usize], components: Vec<Value>) -> Result<Value> {
        Tensor::new(shape, Buffer::of(components)).into_value()
    }

    /// The tensor as a value: without axes, its one component.
    #[inline]
    pub fn into_value(self) -> Result<Value> {
        match self.shape.len() {
            0 => self.view().map(|view| view.buffer.get(view.offset)),
            1..=MAX_RANK => Ok(Value::Tensor(Rc::new(self))),
            rank => Err(Error::new(format!("a tensor of rank {rank} is past the limit of {MAX_RANK} axes"))),
        }
    }

    /// The extents.
    #[inline]
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The labels of the first axes.
    #[inline]
    pub fn labels(&self) -> &Labels {
        &self.labels
    }

    /// What it is a view of.
    #[inline]
    pub fn base(&self) -> &Rc<Base> {
        &self.base
    }

    /// The components of the base, if they are computed and no other tensor shares them.
    pub fn dense_mut(&mut self) -> Option<&mut Dense> {
        Rc::get_mut(&mut self.base)?.dense.get_mut()
    }

    /// How each axis of the base is seen.
    #[inline]
    pub fn picks(&self) -> &[Pick] {
        &self.picks
    }

    /// The components in memory. Blocks on a deferred tensor.
    #[inline]
    pub fn view(&self) -> Result<View<'_>> {
        let dense = self.dense()?;
        let mut view =
            View { buffer: &dense.buffer, offset: 0, strides: Shape::from_elem(0, self.shape.len()) };
        for (pick, stride) in self.picks.iter().zip(&dense.strides) {
            view.offset += pick.start * stride;
            if let Some(axis) = pick.axis {
                view.strides[axis as usize] += stride;
            }
        }
        Ok(view)
    }

    #[inline]
    fn dense(&self) -> Result<&Dense> {
        self.base.dense().ok_or_else(|| Error::blocked(Value::Tensor(Rc::new(self.clone())), Depth::Spine))
    }

    /// The component at a position that counts from 0 and is in range. Blocks on a deferred tensor.
    #[inline]
    pub fn get(&self, position: &[usize]) -> Result<Value> {
        let dense = self.dense()?;
        let places = self.picks.iter().map(|pick| pick.place(position));
        Ok(dense.buffer.get(places.zip(&dense.strides).map(|(place, stride)| place * stride).sum()))
    }

    /// The components in row-major order. Blocks on a deferred tensor.
    pub fn components(&self) -> Result<impl Iterator<Item = Value>> {
        let view = self.view()?;
        Ok(Offsets::new(&self.shape, view.offset, view.strides).map(|offset| view.buffer.get(offset)))
    }

    /// Its shape and labels, for messages.
    pub fn described(&self) -> String {
        let labels: String = self.labels.iter().map(ToString::to_string).collect();
        let with = if labels.is_empty() { "no labels".into() } else { format!("labels `{labels}`") };
        format!("a tensor of shape {:?} with {with}", self.shape)
    }
}
