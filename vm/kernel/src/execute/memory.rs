//! The arrays of a run, and the buffers that wait to be used again.

use std::ops::Deref;
use std::rc::Rc;

use egic_ir::{Array, NodeId, Stop, Type};

use super::Host;
use crate::nest::{Data, Input};

/// The most buffers that a loop keeps.
const MOST_SPARE: usize = 12;

/// The cells of an array.
pub enum Cells<'a> {
    /// The caller's, which are never written.
    Lent(&'a [u64]),
    Own(Vec<u64>),
}

impl Deref for Cells<'_> {
    type Target = [u64];

    #[inline]
    fn deref(&self) -> &[u64] {
        match self {
            Cells::Lent(cells) => cells,
            Cells::Own(cells) => cells,
        }
    }
}

/// An array whose view lies within its cells. The nodes that have it as their value share it.
pub type Stored<'a> = Rc<Array<Cells<'a>>>;

/// The cells of an array that nothing else shares.
#[inline]
pub fn unshared<'s>(array: &'s mut Stored) -> Option<&'s mut [u64]> {
    if let Cells::Own(cells) = &mut Rc::get_mut(array)?.cells { Some(cells) } else { None }
}

/// An array as a kernel reads it.
#[inline]
pub fn input<'s>(array: &'s Array<Cells>) -> Input<'s> {
    let data = match array.ty {
        Type::Float => Data::Floats(bytemuck::cast_slice(&array.cells)),
        _ => Data::Ints(bytemuck::cast_slice(&array.cells)),
    };
    Input { data, offset: 0, shape: &array.shape, strides: &array.strides }
}

pub struct Memory<'a> {
    arrays: Vec<Option<Stored<'a>>>,
    /// The warmest is last.
    spare: Vec<Stored<'a>>,
    /// How many loops are running.
    pub loops: usize,
    pub host: &'a mut dyn Host,
}

impl<'a> Memory<'a> {
    pub fn new(nodes: usize, host: &'a mut dyn Host) -> Self {
        Memory { arrays: vec![None; nodes], spare: Vec::new(), loops: 0, host }
    }

    pub fn lend(&mut self, id: NodeId, input: &Array<&'a [u64]>) {
        self.set(id, Rc::new(input.with_cells(Cells::Lent(input.cells))));
    }

    #[inline]
    pub fn array(&self, id: NodeId) -> &Stored<'a> {
        self.arrays[id.index()].as_ref().expect("an array is kept until its last use")
    }

    /// Whether a node's array is laid out like `layout`, and nothing else shares it.
    pub fn is_like(&self, id: NodeId, layout: &Array<usize>) -> bool {
        let array = self.array(id);
        let is_own = Rc::strong_count(array) == 1 && matches!(array.cells, Cells::Own(_));
        is_own && array.ty == layout.ty && array.shape == layout.shape && array.strides == layout.strides
    }

    /// Takes away such an array.
    pub fn take_if_like(&mut self, id: NodeId, layout: &Array<usize>) -> Option<Stored<'a>> {
        if self.is_like(id, layout) { self.arrays[id.index()].take() } else { None }
    }

    /// Takes away a node's array, if it may be written.
    pub fn take_if_unshared(&mut self, id: NodeId) -> Option<Stored<'a>> {
        self.arrays[id.index()].take_if(|array| unshared(array).is_some())
    }

    #[inline]
    pub fn set(&mut self, id: NodeId, array: Stored<'a>) {
        if let Some(old) = self.arrays[id.index()].replace(array) {
            self.recycle(old);
        }
    }

    /// Moves an array from one node to another.
    #[inline]
    pub fn shift(&mut self, from: NodeId, to: NodeId) {
        if let Some(array) = self.arrays[from.index()].take() {
            self.set(to, array);
        }
    }

    #[inline]
    pub fn release(&mut self, id: NodeId) {
        if let Some(array) = self.arrays[id.index()].take() {
            self.recycle(array);
        }
    }

    #[inline]
    pub fn recycle(&mut self, mut array: Stored<'a>) {
        if unshared(&mut array).is_some() {
            self.spare.push(array);
            while self.spare.len() > if self.loops > 0 { MOST_SPARE } else { 0 } {
                self.free_coldest();
            }
        }
    }

    /// Gives a spare buffer to the host, and says how many cells it had.
    #[cold]
    fn free_coldest(&mut self) -> usize {
        let Some(Array { cells: Cells::Own(cells), .. }) = Rc::into_inner(self.spare.remove(0)) else {
            return 0;
        };
        let count = cells.len();
        self.host.release(cells);
        count
    }

    /// A new array with a layout, whose `cells` are their number. Its components are arbitrary.
    #[inline(always)]
    pub fn allocate(&mut self, layout: &Array<usize>) -> Result<Stored<'a>, Stop> {
        if let Some(place) = self.spare.iter().rposition(|array| array.cells.len() == layout.cells) {
            let mut array = if place + 1 == self.spare.len() {
                self.spare.swap_remove(place)
            } else {
                self.spare.remove(place)
            };
            let own = Rc::get_mut(&mut array).expect("a spare array is not shared");
            if own.ty != layout.ty
                || own.shape.iter().ne(&layout.shape)
                || own.strides.iter().ne(&layout.strides)
            {
                (own.ty, own.shape, own.strides) = (layout.ty, layout.shape.clone(), layout.strides.clone());
            }
            return Ok(array);
        }
        self.allocate_anew(layout)
    }

    /// No cells yet, in a spare buffer that had so many if there is one.
    pub fn emptied(&mut self, count: usize) -> Vec<u64> {
        let place = self.spare.iter().rposition(|array| count > 0 && array.cells.len() == count);
        let Some(Array { cells: Cells::Own(mut cells), .. }) =
            place.and_then(|place| Rc::into_inner(self.spare.remove(place)))
        else {
            return Vec::new();
        };
        cells.clear();
        cells
    }

    #[cold]
    fn allocate_anew(&mut self, layout: &Array<usize>) -> Result<Stored<'a>, Stop> {
        // What is kept must not add much to the peak, so a large request first frees as much as it takes.
        let mut freed = egic_ir::cost::MODEST;
        while freed < layout.cells && !self.spare.is_empty() {
            freed += self.free_coldest();
        }
        let cells =
            self.host.allocate(layout.cells, &layout.shape).filter(|cells| cells.len() == layout.cells);
        Ok(Rc::new(layout.with_cells(Cells::Own(cells.ok_or(Stop::Interrupted)?))))
    }

    /// The array with cells of its own, which are copied if they are shared or lent.
    pub fn owned(&mut self, array: Stored<'a>) -> Result<Array, Stop> {
        let array = match Rc::try_unwrap(array) {
            Ok(Array { cells: Cells::Own(cells), ty, shape, strides }) => {
                return Ok(Array { cells, ty, shape, strides });
            }
            Ok(lent) => Rc::new(lent),
            Err(shared) => shared,
        };
        let reach =
            array.shape.iter().zip(&array.strides).map(|(extent, stride)| extent.saturating_sub(1) * stride);
        let count = array.cells.len().min(1 + reach.sum::<usize>());
        let mut cells = self.host.allocate(count, &array.shape).ok_or(Stop::Interrupted)?;
        cells.copy_from_slice(&array.cells[..count]);
        Ok(array.with_cells(cells))
    }
}

impl Drop for Memory<'_> {
    fn drop(&mut self) {
        self.loops = 0;
        std::mem::take(&mut self.arrays).into_iter().flatten().for_each(|array| self.recycle(array));
        while !self.spare.is_empty() {
            self.free_coldest();
        }
    }
}
