//! Loads, stores and indices. Cells that are not contiguous go one at a time.

use iced_x86::{Code, MemoryOperand, Register};

use super::Avx2;
use crate::native::wide::assembler::{LANE, OTHER_WORD, WORD, cell, indexed, instruction, low_part};
use crate::native::wide::vectors::{Cells, Part, Stride, Vectors};

/// The order of lanes, for `vpermpd`, that reverses them.
const REVERSED: i32 = 0b00_01_10_11;

/// The first lane of a part, counted from [`LANE`], and the number of its lanes.
fn span(part: Part) -> (i64, usize) {
    match part {
        Part::Whole(before) => ((before * Avx2::LANES) as i64, Avx2::LANES),
        Part::Rest => (0, 1),
    }
}

/// The addresses of a part's cells, which are taken in the order of the lanes.
struct Cursor {
    /// The first is `ahead` cells after `base + 8 × index`.
    base: Register,
    index: Register,
    ahead: i64,
    stride: Stride,
}

impl Avx2 {
    /// The distance from the tile's first lane to a part's, as a register, if one is needed, plus a number.
    fn distance(&mut self, stride: Stride, part: Part) -> (Register, i64) {
        let first = span(part).0;
        match stride {
            Stride::Fixed(0) => (Register::None, 0),
            Stride::Fixed(1) => (LANE, first),
            Stride::Fixed(step) => {
                self.assembler.put(instruction!(Code::Imul_r64_rm64_imm32, OTHER_WORD, LANE, step));
                (OTHER_WORD, first * i64::from(step))
            }
            Stride::InTable(step) => {
                let lane = MemoryOperand::with_base_displ(LANE, first);
                self.assembler.put(instruction!(Code::Lea_r64_m, OTHER_WORD, lane));
                self.assembler.put(instruction!(Code::Imul_r64_rm64, OTHER_WORD, step));
                (OTHER_WORD, 0)
            }
        }
    }

    /// With `unindexed`, the cursor has no index, and leaves [`OTHER_WORD`] free between its steps.
    fn cursor(&mut self, Cells { base, ahead, stride, .. }: Cells, part: Part, unindexed: bool) -> Cursor {
        let (index, further) = self.distance(stride, part);
        let cursor = Cursor { base, index, ahead: ahead + further, stride };
        if index == Register::None || !(unindexed || matches!(stride, Stride::InTable(_))) {
            return cursor;
        }
        self.assembler.put(instruction!(Code::Lea_r64_m, WORD, indexed(base, index, 0)));
        Cursor { base: WORD, index: Register::None, ..cursor }
    }

    /// Moves a cursor on by one lane.
    fn step(&mut self, cursor: &mut Cursor) {
        match cursor.stride {
            Stride::Fixed(step) => cursor.ahead += i64::from(step),
            Stride::InTable(step) => {
                self.assembler.put(instruction!(Code::Mov_r64_rm64, OTHER_WORD, step));
                self.assembler.put(instruction!(Code::Lea_r64_m, WORD, indexed(WORD, OTHER_WORD, 0)));
            }
        }
    }

    /// `extra` has a number of cells to add for each lane.
    pub(super) fn read(&mut self, to: Register, cells: Cells, extra: Option<Register>, part: Part) {
        if let (Stride::InTable(step), None, Part::Whole(_)) = (cells.stride, extra, part) {
            return self.read_pairs(to, cells, step, part);
        }
        let mut cursor = self.cursor(cells, part, extra.is_some());
        match (cells.stride, extra, part) {
            (Stride::Fixed(1), None, Part::Whole(_)) => return self.restore(to, cursor.address()),
            (Stride::Fixed(-1), None, Part::Whole(_)) => {
                cursor.ahead -= 3;
                let reverse =
                    instruction!(Code::VEX_Vpermpd_ymm_ymmm256_imm8, to, cursor.address(), REVERSED);
                return self.assembler.put(reverse);
            }
            _ => {}
        }
        // A broadcast from memory is a plain load and a blend runs on any unit, whereas an insertion is a shuffle.
        for lane in 0..span(part).1 {
            if lane > 0 {
                self.step(&mut cursor);
            }
            if let Some(extra) = extra {
                self.extract(extra, lane);
                cursor.index = OTHER_WORD;
            }
            let copies = if lane == 0 { to } else { self.spare(0) };
            self.broadcast(copies, cursor.address());
            if lane > 0 {
                self.assembler.put(instruction!(
                    Code::VEX_Vblendpd_ymm_ymm_ymmm256_imm8,
                    to,
                    to,
                    copies,
                    1 << lane
                ));
            }
        }
    }

    /// Reads a whole vector whose stride is in the table. One address serves two lanes, with the stride as an index.
    fn read_pairs(&mut self, to: Register, cells: Cells, step: MemoryOperand, part: Part) {
        let (Cursor { ahead, .. }, high) = (self.cursor(cells, part, true), self.spare(0));
        self.assembler.put(instruction!(Code::Mov_r64_rm64, OTHER_WORD, step));
        for (half, lanes_on) in [(low_part(to), 0), (low_part(high), 2)] {
            for _ in 0..lanes_on {
                self.assembler.put(instruction!(Code::Lea_r64_m, WORD, indexed(WORD, OTHER_WORD, 0)));
            }
            let second = indexed(WORD, OTHER_WORD, ahead);
            self.assembler.put(instruction!(Code::VEX_Vmovsd_xmm_m64, half, cell(WORD, ahead)));
            self.assembler.put(instruction!(Code::VEX_Vmovhpd_xmm_xmm_m64, half, half, second));
        }
        self.assembler.put(instruction!(
            Code::VEX_Vinsertf128_ymm_ymm_xmmm128_imm8,
            to,
            to,
            low_part(high),
            1
        ));
    }

    /// Copies a lane to [`OTHER_WORD`]. The lanes are taken in their order.
    fn extract(&mut self, vector: Register, lane: usize) {
        let half = low_part(if lane < 2 { vector } else { self.spare(1) });
        if lane == 2 {
            self.assembler.put(instruction!(Code::VEX_Vextracti128_xmmm128_ymm_imm8, half, vector, 1));
        }
        self.assembler.put(match lane {
            0 | 2 => instruction!(Code::VEX_Vmovq_rm64_xmm, OTHER_WORD, half),
            _ => instruction!(Code::VEX_Vpextrq_rm64_xmm_imm8, OTHER_WORD, half, 1),
        });
    }

    pub(super) fn write(&mut self, cells: Cells, value: Register, part: Part) {
        let mut cursor = self.cursor(cells, part, false);
        if let (Stride::Fixed(1), Part::Whole(_)) = (cells.stride, part) {
            return self.save(cursor.address(), value);
        }
        for lane in 0..span(part).1 {
            if lane > 0 {
                self.step(&mut cursor);
            }
            let half = low_part(if lane < 2 { value } else { self.spare(0) });
            if lane == 2 {
                self.assembler.put(instruction!(Code::VEX_Vextractf128_xmmm128_ymm_imm8, half, value, 1));
            }
            let code = [Code::VEX_Vmovlpd_m64_xmm, Code::VEX_Vmovhpd_m64_xmm][lane % 2];
            self.assembler.put(instruction!(code, cursor.address(), half));
        }
    }

    /// The integers of a stream.
    pub(super) fn count(&mut self, to: Register, integers: Cells, part: Part) {
        let (index, further) = self.distance(integers.stride, part);
        let first = MemoryOperand::with_base_index_scale_displ_size(
            integers.base,
            index,
            1,
            integers.ahead + further,
            1,
        );
        self.assembler.put(instruction!(Code::Lea_r64_m, WORD, first));
        self.assembler.put(instruction!(Code::VEX_Vmovq_xmm_rm64, low_part(to), WORD));
        self.assembler.put(instruction!(Code::VEX_Vpbroadcastq_ymm_xmmm64, to, low_part(to)));
        match integers.stride {
            _ if part == Part::Rest => {}
            Stride::Fixed(step) => {
                let steps = self.assembler.constant([0, 1, 2, 3].map(|lane| (lane * i64::from(step)) as u64));
                self.assembler.put(instruction!(Code::VEX_Vpaddq_ymm_ymm_ymmm256, to, to, steps));
            }
            Stride::InTable(step) => {
                // Each round adds the step to one lane fewer.
                let steps = self.spare(0);
                self.broadcast(steps, step);
                for lane in 0..Self::LANES - 1 {
                    let zeros = self.splat(0);
                    let clear = Code::VEX_Vblendpd_ymm_ymm_ymmm256_imm8;
                    self.assembler.put(instruction!(clear, steps, steps, zeros, 1 << lane));
                    self.put(Code::VEX_Vpaddq_ymm_ymm_ymmm256, to, to, steps);
                }
            }
        }
    }
}

impl Cursor {
    fn address(&self) -> MemoryOperand {
        match self.index {
            Register::None => cell(self.base, self.ahead),
            index => indexed(self.base, index, self.ahead),
        }
    }
}
