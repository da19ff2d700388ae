//! The state of code generation, and the nodes of a schedule in Cranelift's IR.

use std::sync::Arc;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I8, I64};
use cranelift_codegen::ir::{self, BlockArg, InstBuilder, MemFlagsData, Value};
use cranelift_frontend::FunctionBuilder;
use egic_ir::{Array, Graph, Node, NodeId, Scalar, Type};
use rustc_hash::FxHashSet;

use super::bounds::{Bounds, Range, offset};
use super::{Kind, MISSING, OPEN, STOP, Source};
use crate::plan::Compiled;

/// Every address has been shown to be valid.
pub const MEMORY: MemFlagsData = MemFlagsData::trusted();

/// The state of code generation.
pub struct Emitter<'a> {
    pub b: FunctionBuilder<'a>,
    pub source: &'a Source,
    pub graph: &'a Graph,
    pub frame: Value,
    /// The value of each scalar, and the address of each array, in the code that is being written.
    pub values: Vec<Option<Value>>,
    /// The values that have been replaced, in order.
    pub replaced: Vec<(NodeId, Value)>,
    /// The position on each axis.
    pub position: Vec<Value>,
    pub faulted: ir::Block,
    /// It is given the member and the cell.
    pub waits: ir::Block,
    /// The loads of unknowns that must look at whether their component is computed.
    pub wary: FxHashSet<NodeId>,
    pub bounds: Bounds<'a>,
    /// The loops around the code that is being written.
    pub depth: usize,
    /// The vector kernels that the code calls.
    pub kernels: Vec<Arc<Compiled>>,
}

pub fn machine_type(ty: Type) -> ir::Type {
    match ty {
        Type::Float => F64,
        Type::Int => I64,
        Type::Bool => I8,
    }
}

impl<'a> Emitter<'a> {
    /// Begins a function, and reads its parameters.
    pub fn new(source: &'a Source, mut b: FunctionBuilder<'a>) -> Self {
        let [entry, faulted, waits] = [(); 3].map(|()| b.create_block());
        b.append_block_params_for_function_params(entry);
        b.switch_to_block(entry);
        (0..2).for_each(|_| _ = b.append_block_param(waits, I64));
        [faulted, waits].into_iter().for_each(|block| b.set_cold_block(block));
        let (graph, frame, places) = (&source.function.graph, b.block_params(entry)[0], source.places());
        let bounds = Bounds::new(graph, source.axes.iter().map(|axis| axis.0).collect());
        let (values, (position, wary)) = (vec![None; graph.len()], Default::default());
        let mut this = Emitter {
            b,
            source,
            graph,
            frame,
            values,
            position,
            faulted,
            waits,
            wary,
            bounds,
            replaced: Vec::new(),
            depth: 0,
            kernels: Vec::new(),
        };
        this.word(STOP, I64);
        for id in graph.ids() {
            this.values[id.index()] = match *graph.node(id) {
                Node::Argument(k, ty) => Some(this.word(places.arguments + k, machine_type(ty))),
                Node::Input(k, ..) => Some(this.word(this.input_place(k), I64)),
                Node::Unknown(..) => Some(this.word(places.unknowns + this.member(id), I64)),
                _ => None,
            };
        }
        this
    }

    fn input_place(&self, input: usize) -> usize {
        self.source.places().inputs
            + self.source.inputs[..input].iter().map(|strides| 1 + strides.len()).sum::<usize>()
    }

    pub fn member(&self, unknown: NodeId) -> usize {
        self.source.unknowns.iter().position(|&own| own == unknown).expect("the source lists its unknowns")
    }

    /// A word of the frame that the function never writes.
    pub fn word(&mut self, place: usize, ty: ir::Type) -> Value {
        // Cranelift moves a load to its uses if it may, even into a loop. One loop has the registers to avoid that.
        let flags = MEMORY.with_readonly();
        let flags = if self.source.kind == Kind::Once { flags } else { flags.with_can_move() };
        self.b.ins().load(ty, flags, self.frame, 8 * place as i32)
    }

    pub fn set_word(&mut self, place: usize, value: Value) {
        self.b.ins().store(MEMORY, value, self.frame, 8 * place as i32);
    }

    pub fn int(&mut self, n: i64) -> Value {
        self.b.ins().iconst(I64, n)
    }

    pub fn get(&self, id: NodeId) -> Value {
        self.values[id.index()].expect("a schedule defines a node before its uses")
    }

    /// A node's value as a cell holds it.
    pub fn cell(&mut self, id: NodeId) -> Value {
        let value = self.get(id);
        if self.graph.ty(id) == Type::Bool { self.b.ins().uextend(I64, value) } else { value }
    }

    /// The same as an integer.
    pub fn bits(&mut self, id: NodeId) -> Value {
        let value = self.cell(id);
        if self.graph.ty(id) == Type::Float {
            self.b.ins().bitcast(I64, MemFlagsData::new(), value)
        } else {
            value
        }
    }

    pub fn fault_if(&mut self, condition: Value) {
        let on = self.b.create_block();
        self.b.ins().brif(condition, self.faulted, &[], on, &[]);
        self.b.switch_to_block(on);
    }

    pub fn fault_unless(&mut self, condition: Value) {
        let on = self.b.create_block();
        self.b.ins().brif(condition, on, &[], self.faulted, &[]);
        self.b.switch_to_block(on);
    }

    /// Leaves the function if the stop flag is set.
    pub fn poll(&mut self) {
        let flag = self.word(STOP, I64);
        let stop = self.b.ins().atomic_load(I8, MEMORY, flag);
        self.fault_if(stop);
    }

    /// Whether a cell holds the mark of a component that is not computed.
    pub fn is_open(&mut self, bits: Value) -> Value {
        let mark = self.int(OPEN as i64);
        let difference = self.b.ins().bxor(bits, mark);
        self.b.ins().icmp_imm_u(IntCC::UnsignedLessThan, difference, 2)
    }

    pub fn compute(&mut self, id: NodeId) -> Option<()> {
        let value = match *self.graph.node(id) {
            Node::Argument(..) | Node::Input(..) | Node::Unknown(..) => return Some(()),
            Node::Constant(value) => self.constant(value),
            Node::Axis(axis) => self.position[axis],
            Node::Extent(array, axis) => self.extent(array, axis)?,
            Node::Load(array, ref index) => self.load(id, array, index)?,
            Node::Unary(op, x) => self.unary(op, id, self.get(x)),
            Node::Binary(op, x, y) => self.binary(op, id, [x, y]),
            Node::Compare(op, x, y) => self.compare(op, self.get(x), self.get(y)),
            Node::Update(array, ref index, part) if self.may_write() => {
                let (address, cell) = (self.checked_address(array, index)?, self.cell(part));
                self.b.ins().store(MEMORY, cell, address, 0);
                self.get(array)
            }
            Node::Select(condition, x, y) if self.graph.shape(id).is_none() || self.may_write() => {
                let [condition, x, y] = [condition, x, y].map(|id| self.get(id));
                self.b.ins().select(condition, x, y)
            }
            Node::Fault(ty) => {
                let always = self.constant(Scalar::Bool(true));
                self.fault_if(always);
                self.constant(Scalar::from_bits(ty, 0))
            }
            _ => return None,
        };
        self.set(id, value);
        Some(())
    }

    pub fn constant(&mut self, value: Scalar) -> Value {
        match value {
            Scalar::Float(x) => self.b.ins().f64const(x),
            _ => self.b.ins().iconst(machine_type(value.ty()), value.bits() as i64),
        }
    }

    fn extent(&mut self, array: NodeId, axis: usize) -> Option<Value> {
        Some(match self.graph.shape(array)?[axis] {
            Some(extent) => self.int(extent as i64),
            None => self.word(self.input_place(self.graph.as_input(array)?) + 1 + axis, I64),
        })
    }

    /// The address of a position, with the outer axes added first so that Cranelift can hoist them.
    pub fn address(&mut self, first: Value, position: impl Iterator<Item = (Value, usize)>) -> Value {
        position.fold(first, |address, (at, stride)| {
            let distance = self.b.ins().imul_imm_s(at, 8 * stride as i64);
            self.b.ins().iadd(address, distance)
        })
    }

    /// The strides of an array. Only an input may be in another order than row-major.
    pub fn strides(&self, array: NodeId) -> Option<smallvec::SmallVec<[usize; 4]>> {
        let shape = || self.graph.shape(array)?.iter().copied().collect::<Option<Vec<_>>>();
        match self.graph.as_input(array) {
            Some(input) => Some(self.source.inputs[input].clone()),
            None => Some(Array::row_major((), Type::Int, &shape()?).strides),
        }
    }

    /// Leaves the function unless an index is in range.
    pub fn check_index(&mut self, array: NodeId, index: &[NodeId]) -> Option<()> {
        let shape = self.graph.shape(array)?;
        for (axis, &at) in index.iter().enumerate() {
            let range = shape[axis].map(Range::below);
            if !range.is_some_and(|range| self.bounds.of(at).is_within(range)) {
                let (value, extent) = (self.get(at), self.extent(array, axis)?);
                let is_outside = self.b.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, value, extent);
                self.fault_if(is_outside);
                self.bounds.narrow(at, range.unwrap_or(Range::INDEX));
            }
        }
        Some(())
    }

    /// The address of a component, once its index has been checked.
    fn checked_address(&mut self, array: NodeId, index: &[NodeId]) -> Option<Value> {
        self.check_index(array, index)?;
        // The constants are added last, where they are a part of the instruction.
        let (mut position, mut cells) = (Vec::new(), 0i64);
        for (&at, stride) in index.iter().zip(self.strides(array)?) {
            let is_counter = |own: &(NodeId, i128)| matches!(self.graph.node(own.0), Node::Carried(..));
            let (at, more) = offset(self.graph, at).filter(is_counter).unwrap_or((at, 0));
            position.push((self.get(at), stride));
            cells = cells.wrapping_add((more as i64).wrapping_mul(stride as i64));
        }
        let address = self.address(self.get(array), position.into_iter());
        Some(self.b.ins().iadd_imm_s(address, cells.wrapping_mul(8)))
    }

    fn load(&mut self, id: NodeId, array: NodeId, index: &[NodeId]) -> Option<Value> {
        let (address, ty) = (self.checked_address(array, index)?, self.graph.ty(id));
        if self.wary.contains(&id) {
            let bits = self.b.ins().load(I64, MEMORY, address, 0);
            let (is_open, on) = (self.is_open(bits), self.b.create_block());
            let missing = [self.int(self.member(array) as i64), address].map(BlockArg::from);
            self.b.ins().brif(is_open, self.waits, &missing, on, &[]);
            self.b.switch_to_block(on);
        }
        Some(self.b.ins().load(machine_type(ty), MEMORY, address, 0))
    }

    /// Writes the ways out of the function.
    pub fn end(&mut self) {
        let status = self.b.ins().iconst(I8, i64::from(super::DONE));
        self.b.ins().return_(&[status]);
        self.b.switch_to_block(self.waits);
        for (k, value) in self.b.block_params(self.waits).to_vec().into_iter().enumerate() {
            self.set_word(MISSING + k, value);
        }
        let status = self.b.ins().iconst(I8, i64::from(super::WAITS));
        self.b.ins().return_(&[status]);
        self.b.switch_to_block(self.faulted);
        let status = self.b.ins().iconst(I8, i64::from(super::FAULTED));
        self.b.ins().return_(&[status]);
        self.b.seal_all_blocks();
    }
}
