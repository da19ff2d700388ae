//! What a plan depends on: all of a nest but its float constants, and all of its inputs but where they are.

use std::hash::{Hash, Hasher};
use std::mem::discriminant;

use super::affine::Region;
use crate::graph::{Graph, Node, NodeId, Scalar};
use crate::nest::{Data, Fold, Input, Nest};

/// A record of everything that was hashed into it, so equal keys mean equal nests.
#[derive(Default, PartialEq, Eq, Hash)]
pub struct Key(Vec<u8>);

impl Hasher for Key {
    fn write(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    fn finish(&self) -> u64 {
        unreachable!("a key is compared whole")
    }
}

impl Key {
    /// The key, and the float constants of the nest's graph in the order of their nodes.
    pub fn new(nest: &Nest, inputs: &[Input], region: &Region, flags: [bool; 2]) -> (Self, Vec<f64>) {
        let (mut key, mut parameters) = (Self(Vec::with_capacity(1024)), Vec::new());
        (flags, region, nest.extents, nest.strides, nest.reduced, nest.targets.len(), inputs.len())
            .hash(&mut key);
        nest.targets.iter().for_each(|target| target.offset.hash(&mut key));
        for input in inputs {
            let offset = matches!(input.data, Data::Output).then_some(input.offset);
            (discriminant(&input.data), offset, input.shape, input.strides).hash(&mut key);
        }
        key.record(nest.graph, &nest.roots(), Some(&mut parameters));
        nest.fold.as_ref().map(discriminant).hash(&mut key);
        if let Some(Fold::Function(graph, root)) = nest.fold {
            key.record(graph, &[root], None);
        }
        (key, parameters)
    }

    fn record(&mut self, graph: &Graph, roots: &[NodeId], mut parameters: Option<&mut Vec<f64>>) {
        let (order, mut numbers) = (graph.reachable(roots), vec![0u32; graph.len()]);
        order.len().hash(self);
        for (number, id) in (0..).zip(order) {
            numbers[id.index()] = number;
            let (node, operands) = (graph.node(id), graph.operands(id));
            (discriminant(node), graph.ty(id), operands.len()).hash(self);
            operands.iter().for_each(|operand| numbers[operand.index()].hash(self));
            match (node, &mut parameters) {
                (Node::Constant(Scalar::Float(value)), Some(parameters)) => parameters.push(*value),
                (Node::Constant(value), _) => value.hash(self),
                (Node::Argument(k, _) | Node::Axis(k) | Node::Load(k, ..), _) => k.hash(self),
                (Node::Unary(op, _), _) => op.hash(self),
                (Node::Binary(op, ..), _) => op.hash(self),
                (Node::Compare(op, ..), _) => op.hash(self),
                (Node::Carried(id, k) | Node::Final(id, k), _) => (id, k).hash(self),
                (Node::Select(..) | Node::Fault(_), _) => {}
            }
        }
        roots.iter().for_each(|root| numbers[root.index()].hash(self));
    }
}
