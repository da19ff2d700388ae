//! The addresses of a pass's lanes, and its loads and stores.

use cranelift_codegen::ir::types::I64X2;
use cranelift_codegen::ir::{InstBuilder, Value};
use rustc_hash::FxHashMap;

use super::control::{Emitter, MEMORY};
use super::operations::vector;
use crate::plan::program::{Access, Slot, Source};
use egic_ir::Type;

/// An address, as a register and a number of bytes.
type Address = (Value, i32);

/// Cells in memory, one for each lane.
#[derive(Clone, Copy)]
pub enum Cells {
    Slot(Slot),
    Stream(Access),
}

/// The lanes that one pass covers.
pub struct Lanes {
    /// `None` in a stage that runs once.
    first: Option<Value>,
    /// 1, or twice the number of vectors.
    pub width: usize,
    /// Where each stream stands at a lane, once that has been computed.
    positions: FxHashMap<(usize, usize), Value>,
}

impl Lanes {
    pub fn new(first: Option<Value>, width: usize) -> Self {
        Self { first, width, positions: FxHashMap::default() }
    }
}

impl Emitter<'_> {
    /// The step from lane to lane in cells, if it is fixed.
    fn lane_step(&self, cells: Cells) -> Option<i32> {
        match cells {
            Cells::Slot(slot) => Some(slot.varying.into()),
            Cells::Stream(access) => self.program.streams[access.stream].lane_step,
        }
    }

    /// The address of the cell of one lane of a pass; for a stream of integers, the integer.
    pub fn address(&mut self, lanes: &mut Lanes, cells: Cells, lane: usize) -> Address {
        let (key, start, ahead, unit) = match cells {
            Cells::Slot(slot) => (usize::MAX, self.scratch, self.program.place(slot) as i32, 8),
            Cells::Stream(Access { stream, ahead }) => {
                let unit = if self.program.streams[stream].source == Source::Integers { 1 } else { 8 };
                (stream, self.streams[stream], ahead, unit)
            }
        };
        let step = self.lane_step(cells);
        let (Some(first), Some(axis)) = (lanes.first.filter(|_| step != Some(0)), self.program.lane) else {
            return (start, ahead * unit);
        };
        let (lane, fixed) = step.map_or((lane, 0), |step| (0, step * lane as i32));
        let position = *lanes.positions.entry((key, lane)).or_insert_with(|| {
            let distance = match step {
                Some(1) if unit == 8 => self.b.ins().ishl_imm_u(first, 3),
                Some(step) => self.b.ins().imul_imm_s(first, i64::from(step * unit)),
                None => {
                    let (lane, step) = (self.b.ins().iadd_imm_s(first, lane as i64), self.step(key, axis));
                    self.b.ins().imul(lane, step)
                }
            };
            self.b.ins().iadd(start, distance)
        });
        (position, (ahead + fixed) * unit)
    }

    pub fn index(&mut self, lanes: &mut Lanes, access: Access, k: usize) -> Value {
        let step = self.lane_step(Cells::Stream(access));
        let mut at = |this: &mut Self, lane| {
            let (position, ahead) = this.address(lanes, Cells::Stream(access), lane);
            this.b.ins().iadd_imm_s(position, i64::from(ahead))
        };
        let first = at(self, 2 * k);
        let second = match step {
            Some(_) => first,
            None => at(self, 2 * k + 1),
        };
        match step {
            _ if lanes.width == 1 => self.pair(first, first),
            Some(step) => {
                let steps = [0, i64::from(step)].map(i64::to_le_bytes);
                let steps = self.b.func.dfg.constants.insert(steps.as_flattened().into());
                let (first, steps) = (self.pair(first, first), self.b.ins().vconst(I64X2, steps));
                self.b.ins().iadd(first, steps)
            }
            None => self.pair(first, second),
        }
    }

    /// Reads vector `k`. `extra` is a number of cells to add, and whether it differs from lane to lane.
    pub fn load(
        &mut self,
        lanes: &mut Lanes,
        cells: Cells,
        ty: Type,
        k: usize,
        extra: Option<(Value, bool)>,
    ) -> Value {
        let gathers = matches!(extra, Some((_, true)));
        let (single, step) = (lanes.width == 1, self.lane_step(cells).filter(|_| !gathers));
        let mut read = |this: &mut Self, half: u8, ty| {
            let (mut address, ahead) = this.address(lanes, cells, 2 * k + usize::from(half));
            if let Some((extra, _)) = extra {
                let cells = this.b.ins().extractlane(extra, half);
                let bytes = this.b.ins().ishl_imm_u(cells, 3);
                address = this.b.ins().iadd(address, bytes);
            }
            this.b.ins().load(ty, MEMORY, address, ahead)
        };
        if !single && step == Some(1) {
            return read(self, 0, vector(ty));
        }
        let first = read(self, 0, vector(ty).lane_type());
        let both = self.pair(first, first);
        if single || step == Some(0) {
            return both;
        }
        let second = read(self, 1, vector(ty).lane_type());
        self.b.ins().insertlane(both, second, 1)
    }

    pub fn store(&mut self, lanes: &mut Lanes, cells: Cells, value: Value, k: usize) {
        if lanes.width > 1 && self.lane_step(cells) == Some(1) {
            let (address, ahead) = self.address(lanes, cells, 2 * k);
            self.b.ins().store(MEMORY, value, address, ahead);
            return;
        }
        for half in 0..lanes.width.min(2) {
            let (address, ahead) = self.address(lanes, cells, 2 * k + half);
            let scalar = self.b.ins().extractlane(value, half as u8);
            self.b.ins().store(MEMORY, scalar, address, ahead);
        }
    }
}
