//! A whole function: its loops over positions, and what becomes of its results.

use std::sync::Arc;

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Value};
use cranelift_codegen::isa::TargetIsa;
use cranelift_frontend::FunctionBuilder;
use egic_ir::{Binary, Block, Graph, Node, NodeId, Schedule, Type, Unary};
use rustc_hash::FxHashSet;

use super::emit::{Emitter, MEMORY};
use super::{Kind, Order, POSITION, RANGE, Source};
use crate::plan::Compiled;

/// So many rows are interleaved, which is enough to hide the latency of a division.
pub const ROWS: usize = 8;

/// Writes the function of a source, unless it has too many statements.
pub fn emit<'a>(
    source: &'a Source,
    builder: FunctionBuilder<'a>,
    isa: &dyn TargetIsa,
) -> Option<Vec<Arc<Compiled>>> {
    let (graph, roots, mut emitter) =
        (&source.function.graph, &source.function.results, Emitter::new(source, builder));
    // One result may need another at its own position, so those of a recurrence are computed and stored in turn.
    let groups = roots.chunks(if source.unknowns.is_empty() { roots.len() } else { 1 });
    let blocks = groups
        .map(|group| Some((Schedule::new(graph, group, [])?.block, group)))
        .collect::<Option<Vec<_>>>()?;
    let is_unknown =
        |id: &NodeId| matches!(*graph.node(*id), Node::Load(array, _) if source.unknowns.contains(&array));
    match &source.kind {
        Kind::Once => {
            emitter.block(&blocks[0].0, &[])?;
            for (k, &root) in roots.iter().enumerate().filter(|own| graph.shape(*own.1).is_none()) {
                let value = emitter.cell(root);
                emitter.set_word(source.places().results + k, value);
            }
        }
        Kind::Cell => {
            emitter.wary = graph.ids().filter(is_unknown).collect();
            emitter.position =
                (0..source.axes.len()).map(|axis| emitter.word(POSITION + axis, I64)).collect();
            emitter.point(&blocks)?;
        }
        Kind::Sweep { order, proven, .. } => {
            emitter.wary = may_hide_nan(graph).into_iter().filter(|id| !proven && is_unknown(id)).collect();
            emitter.position = vec![emitter.int(0); source.axes.len()];
            emitter.sweep(order, 0, &blocks)?;
        }
    }
    emitter.end();
    emitter.b.finalize(isa.frontend_config());
    Some(emitter.kernels)
}

/// The nodes whose being NaN might not make the result NaN. Any other load of a component that is not computed yet
/// needs no check of its own.
fn may_hide_nan(graph: &Graph) -> FxHashSet<NodeId> {
    let spreads = |id: NodeId| match graph.node(id) {
        Node::Binary(op, ..) => matches!(op, Binary::Add | Binary::Sub | Binary::Mul | Binary::Div),
        Node::Unary(op, _) => matches!(op, Unary::Neg | Unary::Abs | Unary::Sqrt),
        node => !matches!(node, Node::Compare(..)),
    };
    let hidden = graph.ids().filter(|&id| !spreads(id)).flat_map(|id| graph.operands(id));
    let (mut pending, mut found) = (Vec::from_iter(hidden), FxHashSet::default());
    while let Some(id) = pending.pop() {
        match *graph.node(id) {
            _ if !found.insert(id) => {}
            Node::Carried(own, k) | Node::Final(own, k) => {
                pending.extend([graph.loop_parts(own).initial[k], graph.loop_parts(own).next[k]])
            }
            _ => pending.extend(graph.operands(id)),
        }
    }
    found.into_iter().chain(graph.ids().filter(|&id| graph.ty(id) != Type::Float)).collect()
}

impl Emitter<'_> {
    /// Computes and stores the results at the present position.
    fn point(&mut self, blocks: &[(Block, &[NodeId])]) -> Option<()> {
        let (source, mut place) = (self.source, self.source.places().results);
        for (block, roots) in blocks {
            self.block(block, &[])?;
            for &root in *roots {
                let value = self.cell(root);
                match (&source.kind, self.graph.ty(root)) {
                    (Kind::Sweep { proven: true, .. }, _) | (_, Type::Bool) => {}
                    (Kind::Sweep { .. }, Type::Float) => {
                        let is_nan = self.b.ins().fcmp(FloatCC::Unordered, value, value);
                        self.fault_if(is_nan);
                    }
                    _ => {
                        let bits = self.bits(root);
                        let is_mark = self.is_open(bits);
                        self.fault_if(is_mark);
                    }
                }
                let (first, position) = (self.word(place, I64), self.position.clone());
                let address =
                    self.address(first, position.into_iter().zip(source.axes.iter().map(|axis| axis.1)));
                self.b.ins().store(MEMORY, value, address, 0);
                if let (Kind::Sweep { mirrored: true, .. }, &[(Some(rows), _), _]) =
                    (&source.kind, &source.axes[..])
                {
                    let first = self.word(source.places().unknowns + 1, I64);
                    let address = self.address(first, self.position.clone().into_iter().zip([1, rows]));
                    self.b.ins().store(MEMORY, value, address, 0);
                }
                place += 1;
            }
        }
        Some(())
    }

    /// A loop from `first` to below `end`, which is greater.
    fn count(
        &mut self,
        [first, end]: [Value; 2],
        step: usize,
        body: impl FnOnce(&mut Self, Value) -> Option<()>,
    ) -> Option<()> {
        let (top, after) = (self.b.create_block(), self.b.create_block());
        let at = self.b.append_block_param(top, I64);
        self.b.ins().jump(top, &[first.into()]);
        self.b.switch_to_block(top);
        body(self, at)?;
        let next = self.b.ins().iadd_imm_s(at, step as i64);
        let more = self.b.ins().icmp(IntCC::SignedLessThan, next, end);
        self.b.ins().brif(more, top, &[next.into()], after, &[]);
        self.b.switch_to_block(after);
        Some(())
    }

    fn axis_extent(&mut self, axis: usize) -> Value {
        match self.source.axes[axis].0 {
            Some(extent) => self.int(extent as i64),
            None => self.word(self.source.places().extents + axis, I64),
        }
    }

    /// Moves to the position that comes after so many others on an axis.
    fn go(&mut self, (axis, backwards): (usize, bool), count: Value) {
        let extent = self.axis_extent(axis);
        let last = self.b.ins().iadd_imm_s(extent, -1);
        self.position[axis] = if backwards { self.b.ins().isub(last, count) } else { count };
        if !matches!(self.source.kind, Kind::Sweep { proven: true, .. }) || self.source.unknowns.is_empty() {
            self.set_word(POSITION + axis, self.position[axis]);
        }
    }

    /// The loops over the axes of an order, from the one at `level`.
    fn sweep(&mut self, order: &Order, level: usize, blocks: &[(Block, &[NodeId])]) -> Option<()> {
        let Some(&own) = order.axes.get(level) else { return self.point(blocks) };
        let range = if level == 0 {
            [0, 1].map(|k| self.word(RANGE + k, I64))
        } else {
            [self.int(0), self.axis_extent(own.0)]
        };
        let (Some(skew), &[_, inner]) = (order.skew, &order.axes[level..]) else {
            return self.count(range, 1, |this, at| {
                if level + 1 < order.axes.len() || level == 0 {
                    this.poll();
                }
                this.go(own, at);
                this.sweep(order, level + 1, blocks)
            });
        };
        // Each row of a group runs `skew` positions behind the one before it.
        self.count(range, ROWS, |this, first| {
            this.poll();
            let (most, extent) = (this.b.ins().iadd_imm_s(first, ROWS as i64), this.axis_extent(inner.0));
            let end = this.b.ins().smin(most, range[1]);
            let steps = [this.int(0), this.b.ins().iadd_imm_s(extent, (skew * (ROWS - 1)) as i64)];
            this.count(steps, 1, |this, step| {
                this.count([first, end], 1, |this, row| {
                    let rows = this.b.ins().isub(row, first);
                    let behind = this.b.ins().imul_imm_s(rows, skew as i64);
                    let (at, [inside, after]) =
                        (this.b.ins().isub(step, behind), [(); 2].map(|()| this.b.create_block()));
                    let is_inside = if skew == 0 {
                        this.int(1)
                    } else {
                        this.b.ins().icmp(IntCC::UnsignedLessThan, at, extent)
                    };
                    this.b.ins().brif(is_inside, inside, &[], after, &[]);
                    this.b.switch_to_block(inside);
                    this.go(own, row);
                    this.go(inner, at);
                    this.point(blocks)?;
                    this.b.ins().jump(after, &[]);
                    this.b.switch_to_block(after);
                    Some(())
                })
            })
        })
    }
}
