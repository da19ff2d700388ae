//! The steps on whole arrays that need no generated code: an update, and a call of a routine.

use std::rc::Rc;

use egic_ir::routines::Failure;
use egic_ir::{Array, Node, NodeId, Stop};
use smallvec::SmallVec;

use super::Run;
use super::memory::{Cells, Stored, unshared};
use crate::threads::Pool;

impl<'a> Run<'a> {
    /// A copy of a node's array in row-major order, which nothing shares.
    pub(super) fn copy_of(&mut self, id: NodeId) -> Result<Stored<'a>, Stop> {
        let old = self.memory.array(id).clone();
        let layout = Array::row_major(old.shape.iter().product(), old.ty, &old.shape);
        let mut new = self.memory.allocate(&layout)?;
        old.copy_to(unshared(&mut new).expect("a new array is not shared"), &layout.strides);
        Ok(new)
    }

    pub(super) fn update(&mut self, id: NodeId, is_last_use: bool) -> Result<(), Stop> {
        let Node::Update(old, ref index, part) = *self.graph.node(id) else {
            unreachable!("it is an update")
        };
        let start: SmallVec<[_; 4]> = index.iter().map(|at| self.scalars[at.index()] as i64).collect();
        let taken = if is_last_use { self.memory.take_if_unshared(old) } else { None };
        let mut array = taken.map_or_else(|| self.copy_of(old), Ok)?;
        let part = self.graph.shape(part).map(|_| self.memory.array(part)).ok_or(self.scalars[part.index()]);
        let offset = part.map_or_else(
            |_| array.offset(start.iter().copied()),
            |part| array.block_offset(&start, &part.shape),
        );
        let (Some(offset), Some(Array { cells: Cells::Own(cells), strides, .. })) =
            (offset, Rc::get_mut(&mut array))
        else {
            return Err(Stop::Fault(Vec::new()));
        };
        match part {
            Ok(block) => block.copy_to(&mut cells[offset..], strides),
            Err(bits) => cells[offset] = bits,
        }
        self.memory.set(id, array);
        Ok(())
    }

    pub(super) fn call(&mut self, id: NodeId) -> Result<(), Stop> {
        let Node::Call(call, ref operands) = *self.graph.node(id) else { unreachable!("it is a call") };
        let shape = self.graph.extents(id).unwrap_or_default();
        let size = shape.iter().fold(1, |all: usize, &extent| all.saturating_mul(extent));
        let mut result = self.memory.allocate(&Array::row_major(size, self.graph.ty(id), &shape))?;
        let cells = unshared(&mut result).expect("a new array is not shared");
        let outcome = {
            let operands: SmallVec<[_; 2]> =
                operands.iter().map(|&own| self.memory.array(own).operand()).collect();
            call.run(&operands, cells, &Pool(self.stop))
        };
        self.memory.set(id, result);
        outcome.map_err(|failure| match failure {
            Failure::Refused(_) => Stop::Fault(Vec::new()),
            Failure::Interrupted => Stop::Interrupted,
        })
    }
}
