//! A kernel's loops and calls.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I64, I64X2};
use cranelift_codegen::ir::{
    AbiParam, Block, Inst, InstBuilder, MemFlagsData, Signature, StackSlot, StackSlotData, StackSlotKind,
    Value,
};
use cranelift_codegen::isa::{CallConv, TargetIsa};
use cranelift_frontend::{FunctionBuilder, Variable};
use rustc_hash::FxHashMap;

use super::{Frame, wide};
use crate::plan::program::{GROUP, Program, Slot, Source, Stage, Step};
use egic_ir::math::Routine;

/// Cells are aligned to 8 bytes only, and every address has been shown to be valid.
pub const MEMORY: MemFlagsData = MemFlagsData::new().with_notrap();

/// The state of code generation.
pub struct Emitter<'a> {
    pub b: FunctionBuilder<'a>,
    pub program: &'a Program,
    /// The function of each stage that has a wide one.
    pub assembled: FxHashMap<&'a Stage, wide::Function>,
    /// The array in which those functions find the streams.
    places: Option<StackSlot>,
    pub can_blend: bool,
    frame: Value,
    pub scratch: Value,
    /// Where each stream stands at the first lane, in the loops now open.
    pub streams: Vec<Value>,
    /// The lanes in the present tile.
    pub lanes: Value,
    /// The lanes that have faulted.
    pub fault: Variable,
    /// The lanes that want another round of the innermost repeat.
    pub again: Variable,
    exit: Block,
}

/// Writes the function of a program.
pub fn emit<'a>(
    program: &'a Program,
    assembled: FxHashMap<&'a Stage, wide::Function>,
    mut b: FunctionBuilder<'a>,
    isa: &dyn TargetIsa,
) {
    let (entry, exit) = (b.create_block(), b.create_block());
    b.append_block_params_for_function_params(entry);
    b.switch_to_block(entry);
    b.seal_block(entry);
    let frame = b.block_params(entry)[0];
    let scratch = b.ins().load(I64, MEMORY, frame, offset_of!(Frame, scratch) as i32);
    let (fault, lanes, can_blend) =
        (b.declare_var(I64X2), b.ins().iconst(I64, 1), isa.has_blendv_lowering(I64X2));
    let mut emitter = Emitter {
        b,
        program,
        assembled,
        places: None,
        can_blend,
        frame,
        scratch,
        streams: Vec::new(),
        lanes,
        fault,
        again: fault,
        exit,
    };
    emitter.clear(fault);
    emitter.streams = (0..program.streams.len()).map(|stream| emitter.start(stream)).collect();
    emitter.steps(&program.steps);
    let mut b = emitter.b;
    let faults = b.use_var(fault);
    let faulted = b.ins().vany_true(faults);
    b.ins().return_(&[faulted]);
    b.switch_to_block(exit);
    b.seal_block(exit);
    b.set_cold_block(exit);
    let no = b.ins().iconst(I8, 0);
    b.ins().return_(&[no]);
    b.finalize(isa.frontend_config());
}

impl Emitter<'_> {
    /// The pointer at an offset in the frame.
    pub fn field(&mut self, offset: usize) -> Value {
        self.b.ins().load(I64, MEMORY, self.frame, offset as i32)
    }

    /// A word of the array that a field of the frame points to.
    fn word(&mut self, field: usize, index: usize) -> Value {
        let array = self.field(field);
        self.b.ins().load(I64, MEMORY, array, 8 * index as i32)
    }

    /// A number of a stream's entry in the table, in bytes if the stream is an address.
    fn distance(&mut self, stream: usize, index: usize) -> Value {
        let cells = self.word(offset_of!(Frame, table), self.program.entry(stream) + index);
        if self.program.streams[stream].source == Source::Integers {
            cells
        } else {
            self.b.ins().ishl_imm_u(cells, 3)
        }
    }

    /// How far a stream moves for each position on an axis.
    pub fn step(&mut self, stream: usize, axis: usize) -> Value {
        self.distance(stream, 1 + axis)
    }

    fn start(&mut self, stream: usize) -> Value {
        let distance = self.distance(stream, 0);
        let buffer = match self.program.streams[stream].source {
            Source::Input(input) => self.word(offset_of!(Frame, inputs), input),
            Source::Output => self.field(offset_of!(Frame, output)),
            Source::Integers => return distance,
        };
        self.b.ins().iadd(buffer, distance)
    }

    fn clear(&mut self, mask: Variable) {
        let zero = self.bits(0);
        self.b.def_var(mask, zero);
    }

    fn steps(&mut self, steps: &[Step]) {
        for step in steps {
            match step {
                Step::Stage(stage) => self.stage(stage),
                Step::Call(routine, slots) => self.call(*routine, *slots),
                Step::For(axis, inner) => self.walk(*axis, inner),
                Step::Repeat(inner) => self.repeat(inner),
            }
        }
    }

    /// Runs `body` once, and again while the condition that it gives holds.
    pub fn do_while(&mut self, body: impl FnOnce(&mut Self) -> Value) {
        let (top, after) = (self.b.create_block(), self.b.create_block());
        self.b.ins().jump(top, &[]);
        self.b.switch_to_block(top);
        let more = body(self);
        self.b.ins().brif(more, top, &[], after, &[]);
        self.b.seal_block(top);
        self.b.switch_to_block(after);
        self.b.seal_block(after);
    }

    /// Leaves the kernel if the stop flag is set.
    fn poll(&mut self) {
        let (flag, on) = (self.field(offset_of!(Frame, stop)), self.b.create_block());
        let stop = self.b.ins().atomic_load(I8, MemFlagsData::trusted(), flag);
        self.b.ins().brif(stop, self.exit, &[], on, &[]);
        self.b.switch_to_block(on);
        self.b.seal_block(on);
    }

    /// The loop over an axis, whose bounds are never empty.
    fn walk(&mut self, axis: usize, inner: &[Step]) {
        let (outer, position) = (self.streams.clone(), self.b.declare_var(I64));
        let (first, lanes) = (self.word(offset_of!(Frame, bounds), 2 * axis), self.lanes);
        self.b.def_var(position, first);
        self.do_while(|this| {
            this.poll();
            let at = this.b.use_var(position);
            for stream in (0..outer.len()).filter(|&stream| this.program.streams[stream].moves[axis]) {
                let step = this.step(stream, axis);
                let distance = this.b.ins().imul(at, step);
                this.streams[stream] = this.b.ins().iadd(outer[stream], distance);
            }
            let stride = if this.program.lane == Some(axis) { this.program.tile as i64 } else { 1 };
            if this.program.lane == Some(axis) {
                let (end, most) =
                    (this.word(offset_of!(Frame, bounds), 2 * axis + 1), this.b.ins().iconst(I64, stride));
                let left = this.b.ins().isub(end, at);
                this.lanes = this.b.ins().umin(left, most);
            }
            this.steps(inner);
            let (next, end) =
                (this.b.ins().iadd_imm_s(at, stride), this.word(offset_of!(Frame, bounds), 2 * axis + 1));
            this.b.def_var(position, next);
            this.b.ins().icmp(IntCC::UnsignedLessThan, next, end)
        });
        (self.streams, self.lanes) = (outer, lanes);
    }

    fn repeat(&mut self, inner: &[Step]) {
        let outer = std::mem::replace(&mut self.again, self.b.declare_var(I64X2));
        self.do_while(|this| {
            this.poll();
            this.clear(this.again);
            this.steps(inner);
            let again = this.b.use_var(this.again);
            this.b.ins().vany_true(again)
        });
        self.again = outer;
    }

    fn call(&mut self, routine: Routine, slots: [Slot; 3]) {
        let [x, y, result] =
            slots.map(|slot| self.b.ins().iadd_imm_s(self.scratch, 8 * self.program.place(slot) as i64));
        let lanes = if slots[2].varying {
            let beyond = self.b.ins().iadd_imm_s(self.lanes, GROUP as i64 - 1);
            self.b.ins().band_imm_s(beyond, -(GROUP as i64))
        } else {
            self.b.ins().iconst(I64, 1)
        };
        let entry = routine.entry([slots[0].varying, slots[1].varying]);
        self.call_function(entry as usize, &[x, y, result, lanes]);
    }

    /// Runs a stage by its wide function, and raises the flags that this returns.
    pub fn call_assembled(&mut self, function: usize, stage: &Stage) {
        let slot = StackSlotData::new(StackSlotKind::ExplicitSlot, 8 * self.streams.len() as u32, 3);
        let slot = *self.places.get_or_insert_with(|| self.b.create_sized_stack_slot(slot));
        let places = self.b.ins().stack_addr(I64, slot, 0);
        for stream in stage.streams() {
            self.b.ins().store(MEMORY, self.streams[stream], places, 8 * stream as i32);
        }
        let [table, parameters] =
            [offset_of!(Frame, table), offset_of!(Frame, parameters)].map(|at| self.field(at));
        let signature = Signature { returns: vec![AbiParam::new(I64)], ..Signature::new(CallConv::SystemV) };
        let call = self.call_at(function, signature, &[self.lanes, self.scratch, places, table, parameters]);
        let flags =
            [(stage.can_fault(), self.fault, wide::FAULTED), (stage.repeats(), self.again, wide::AGAIN)];
        for (_, flags, bits) in flags.into_iter().filter(|(possible, ..)| *possible) {
            let result = self.b.inst_results(call)[0];
            let raised = self.b.ins().band_imm_s(result, bits);
            let raised = self.pair(raised, raised);
            self.raise(flags, raised);
        }
    }

    /// Calls the C function at an address, which takes words and returns nothing.
    pub fn call_function(&mut self, address: usize, arguments: &[Value]) {
        self.call_at(address, Signature::new(self.b.func.signature.call_conv), arguments);
    }

    fn call_at(&mut self, address: usize, mut signature: Signature, words: &[Value]) -> Inst {
        signature.params.resize(words.len(), AbiParam::new(I64));
        let signature = self.b.import_signature(signature);
        let address = self.b.ins().iconst(I64, address as i64);
        self.b.ins().call_indirect(signature, address, words)
    }
}
