//! The reference evaluator: one point at a time, lazily, folding strictly from the left.
//!
//! It says what a nest means. It also runs nests too small to be worth compiling, and finds where a kernel faulted.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::graph::{Graph, LoopId, Node, NodeId, Scalar};
use crate::nest::{Input, Nest, Updates, require};
use crate::run::Stop;

/// The value of each target at one position on the output axes, folded over the reduced axes.
///
/// No input may be [`crate::Data::Output`].
pub fn evaluate_at(
    nest: &Nest,
    inputs: &[Input],
    position: &[usize],
    stop: &AtomicBool,
) -> Result<Vec<Scalar>, Stop> {
    Nest { targets: &[], ..*nest }.check_views(inputs, 0)?;
    nest.check_graph(inputs, true)?;
    require(position.len() == nest.extents.len(), "a position has the wrong number of axes")?;
    let updates = nest.updates(false, false);
    let mut position = [position, &vec![0; nest.reduced.len()]].concat();
    Evaluator::new(&updates.graph, inputs, stop).fold(
        &updates,
        &nest.whole()[nest.extents.len()..],
        &mut position,
        &[],
    )
}

/// Runs a region of a nest that has been checked. The region has the whole of each reduced axis.
pub(crate) fn run(
    nest: &Nest,
    inputs: &[Input],
    (output, floats): (&mut [u64], bool),
    region: &[Range<usize>],
    stop: &AtomicBool,
) -> Result<(), Stop> {
    let updates = nest.updates(floats, false);
    let mut evaluator = Evaluator::new(&updates.graph, inputs, stop);
    let mut position: Vec<_> = region.iter().map(|axis| axis.start).collect();
    let (outputs, reduced) = region.split_at(nest.extents.len());
    let mut more = !outputs.iter().any(Range::is_empty);
    while more {
        let values = evaluator.fold(&updates, reduced, &mut position, output)?;
        let cell: usize = position.iter().zip(nest.strides).map(|(at, stride)| at * stride).sum();
        for (target, value) in nest.targets.iter().zip(values) {
            output[target.offset + cell] = value.bits();
        }
        more = advance(&mut position[..outputs.len()], outputs);
    }
    Ok(())
}

/// Steps to the next position in row-major order. After the last it returns to the first, and says `false`.
pub(crate) fn advance(position: &mut [usize], region: &[Range<usize>]) -> bool {
    for (at, axis) in position.iter_mut().zip(region).rev() {
        *at += 1;
        if *at < axis.end {
            return true;
        }
        *at = axis.start;
    }
    false
}

/// Where the evaluation of a point is, and what it can see.
struct Point<'a> {
    position: &'a [usize],
    arguments: &'a [Scalar],
    output: &'a [u64],
}

/// What became of an attempt at a node.
enum Attempt {
    Value(Scalar),
    Needs(NodeId),
    Fault,
}

/// The state of one of the graph's loops.
#[derive(Clone, Default)]
struct Round {
    /// Empty until the loop starts.
    carried: Vec<Scalar>,
    /// The nodes to forget when the carried values change.
    dependents: Vec<NodeId>,
}

/// Evaluates nodes on demand, with a stack of its own, since a graph may be very deep.
struct Evaluator<'a> {
    graph: &'a Graph,
    inputs: &'a [Input<'a>],
    stop: &'a AtomicBool,
    values: Vec<Option<Scalar>>,
    rounds: Vec<Round>,
    pending: Vec<NodeId>,
}

impl<'a> Evaluator<'a> {
    fn new(graph: &'a Graph, inputs: &'a [Input<'a>], stop: &'a AtomicBool) -> Self {
        let mut rounds = Vec::new();
        for (id, loops) in graph.ids().zip(graph.enclosing_loops()) {
            let own = if let Node::Final(own, _) = *graph.node(id) { Some(own) } else { None };
            let count = loops.iter().chain(&own).map(|id| id.index() + 1).fold(rounds.len(), usize::max);
            rounds.resize(count, Round::default());
            loops.iter().for_each(|outer| rounds[outer.index()].dependents.push(id));
        }
        Self { graph, inputs, stop, values: vec![None; graph.len()], rounds, pending: Vec::new() }
    }

    /// Folds over the reduced axes, whose part of `position` is zero before and after.
    fn fold(
        &mut self,
        updates: &Updates,
        reduced: &[Range<usize>],
        position: &mut [usize],
        output: &[u64],
    ) -> Result<Vec<Scalar>, Stop> {
        let mut values = updates.initial.clone();
        let mut after = Vec::with_capacity(values.len());
        let mut more = !reduced.iter().any(Range::is_empty);
        let outputs = position.len() - reduced.len();
        while more {
            self.values.fill(None);
            let point = Point { position, arguments: &values, output };
            for &node in &updates.nodes {
                after.push(self.evaluate(node, &point)?);
            }
            std::mem::swap(&mut values, &mut after);
            after.clear();
            more = advance(&mut position[outputs..], reduced);
        }
        Ok(values)
    }

    fn evaluate(&mut self, root: NodeId, point: &Point) -> Result<Scalar, Stop> {
        let mut id = root;
        loop {
            if self.stop.load(Ordering::Relaxed) {
                return Err(Stop::Interrupted);
            }
            match self.attempt(id, point).unwrap_or_else(Attempt::Needs) {
                Attempt::Needs(operand) => self.pending.push(std::mem::replace(&mut id, operand)),
                Attempt::Fault => return Err(Stop::Fault(point.position.to_vec())),
                Attempt::Value(value) => {
                    self.values[id.index()] = Some(value);
                    match self.pending.pop() {
                        Some(user) => id = user,
                        None => return Ok(value),
                    }
                }
            }
        }
    }

    /// A node's value if it is known, or else the node as an error.
    fn known(&self, id: NodeId) -> Result<Scalar, NodeId> {
        self.values[id.index()].ok_or(id)
    }

    fn attempt(&mut self, id: NodeId, point: &Point) -> Result<Attempt, NodeId> {
        if let Ok(value) = self.known(id) {
            return Ok(Attempt::Value(value));
        }
        let value = match *self.graph.node(id) {
            Node::Constant(value) => Some(value),
            Node::Argument(k, _) => Some(point.arguments[k]),
            Node::Axis(axis) => Some(Scalar::Int(point.position[axis] as i64)),
            Node::Load(input, ty, ref index) => {
                let input = &self.inputs[input];
                let mut cell = input.offset;
                for ((&at, &extent), stride) in index.iter().zip(input.shape).zip(input.strides) {
                    match self.known(at)?.bits() {
                        at if at < extent as u64 => cell += at as usize * stride,
                        _ => return Ok(Attempt::Fault),
                    }
                }
                Some(Scalar::from_bits(ty, input.cells().unwrap_or(point.output)[cell]))
            }
            Node::Unary(op, x) => op.apply(self.known(x)?),
            Node::Binary(op, x, y) => op.apply(self.known(x)?, self.known(y)?),
            Node::Compare(op, x, y) => Some(Scalar::Bool(op.apply(self.known(x)?, self.known(y)?))),
            Node::Select(condition, x, y) => {
                Some(self.known(if self.known(condition)? == Scalar::Bool(true) { x } else { y })?)
            }
            Node::Fault(_) => None,
            Node::Carried(own, k) => Some(self.rounds[own.index()].carried[k]),
            Node::Final(own, k) => Some(self.finish_loop(own, k)?),
        };
        Ok(value.map_or(Attempt::Fault, Attempt::Value))
    }

    /// Takes a loop as far as the known values allow.
    fn finish_loop(&mut self, id: LoopId, k: usize) -> Result<Scalar, NodeId> {
        let parts = self.graph.loop_parts(id);
        if self.rounds[id.index()].carried.is_empty() {
            self.begin_round(id, &parts.initial)?;
        }
        if self.known(parts.exit)? == Scalar::Bool(false) {
            self.begin_round(id, &parts.next)?;
            return Err(parts.exit);
        }
        let carried = std::mem::take(&mut self.rounds[id.index()].carried);
        for (k, &value) in carried.iter().enumerate() {
            if let Some(node) = self.graph.find(&Node::Final(id, k)) {
                self.values[node.index()] = Some(value);
            }
        }
        Ok(carried[k])
    }

    fn begin_round(&mut self, id: LoopId, carried: &[NodeId]) -> Result<(), NodeId> {
        carried.iter().try_for_each(|&node| self.known(node).map(drop))?;
        let round = &mut self.rounds[id.index()];
        round.carried.clear();
        round.carried.extend(carried.iter().filter_map(|node| self.values[node.index()]));
        round.dependents.iter().for_each(|node| self.values[node.index()] = None);
        Ok(())
    }
}
