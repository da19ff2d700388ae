//! Indices that vary within a traced function: positions, and windows of a fixed length.

use std::collections::BTreeMap;

use egic_compiler::bytecode::{Mark, Marks};
use egic_kernel::{Binary, Comparison, Graph, Node, NodeId, Scalar};
use egic_runtime::Tensor;
use egic_runtime::tensor::{Label, Shape, Variance};

use super::tensor::by_rule;
use super::term::Form;
use super::{Term, Traced, Tracer};
use crate::tensor as machine;

impl Tracer<'_> {
    /// Applies evaluated indices to an evaluated term.
    pub(super) fn index(&mut self, base: &Term, indices: &[Term], marks: Marks) -> Traced<Term> {
        let Some(tensor) = base.tensor() else {
            let Some(values) = self.values(&[std::slice::from_ref(base), indices].concat())? else {
                return self.refuse("an index that varies, on something that is not a tensor");
            };
            return self.known(machine::index(self.cx, &values[0], &values[1..], marks));
        };
        if (0..indices.len()).any(|k| marks.get(k) == Mark::User) {
            return self.refuse("a user index");
        }
        let mut view = if marks.appends() { tensor.clone() } else { tensor.unlabelled() };
        if view.labels().len() + indices.len() > view.shape().len() {
            return Ok(Term::Fault);
        }
        for (k, index) in indices.iter().enumerate() {
            let Ok(variance) = machine::variance(marks.get(k)) else { return Ok(Term::Fault) };
            view = if let Some(index) = self.value(index)? {
                match view.index(&index, variance) {
                    Ok(view) => view,
                    Err(error) => return self.known(Err(error)),
                }
            } else if let Some(index) = self.integer(index) {
                fixed_at(view, self.counted_from_zero(index))
            } else if let Some((first, length)) = self.window(index)? {
                narrowed(view, self.counted_from_zero(first), length, variance)
            } else {
                return self
                    .refuse("an index that varies and is neither an integer nor a pair of a fixed length");
            };
        }
        self.viewed(Ok(view))
    }

    /// The first index of a pair, and how many positions the pair keeps, if that does not vary.
    fn window(&mut self, pair: &Term) -> Traced<Option<(NodeId, usize)>> {
        let Term::Record(Form::Data(None), ends) = pair else { return Ok(None) };
        let ends = self.force_all(ends.to_vec())?;
        let ends: Vec<_> = ends.iter().map(|end| self.integer(end)).collect();
        let [Some(first), Some(last)] = ends[..] else { return Ok(None) };
        let length = difference(&self.graph, last, first).and_then(|span| usize::try_from(span).ok());
        Ok(length.map(|span| (first, span + 1)))
    }
}

/// `x - y`, if their sums and constant multiples show it to be a constant.
fn difference(graph: &Graph, x: NodeId, y: NodeId) -> Option<i64> {
    // Operands have smaller ids than their users, so the greatest node that is left has its whole factor.
    let (mut factors, mut constant) = (BTreeMap::from([(x, 1i64)]), 0i64);
    *factors.entry(y).or_default() -= 1;
    while let Some((id, factor)) = factors.pop_last() {
        let parts = match *graph.node(id) {
            _ if factor == 0 => continue,
            Node::Constant(Scalar::Int(n)) => {
                constant = constant.checked_add(n.checked_mul(factor)?)?;
                continue;
            }
            Node::Binary(Binary::Add, a, b) => [(a, 1), (b, 1)],
            Node::Binary(Binary::Sub, a, b) => [(a, 1), (b, -1)],
            Node::Binary(Binary::Mul, a, b) => match (graph.as_constant(a), graph.as_constant(b)) {
                (Some(Scalar::Int(n)), _) => [(a, 0), (b, n)],
                (_, Some(Scalar::Int(n))) => [(a, n), (b, 0)],
                _ => return None,
            },
            _ => return None,
        };
        for (part, times) in parts {
            let own = factors.entry(part).or_default();
            *own = own.checked_add(factor.checked_mul(times)?)?;
        }
    }
    Some(constant)
}

/// The component of a view, which faults unless the position on one of the axes is in range.
fn checked_component(this: &mut Tracer, view: &Tensor, axis: usize, position: &[NodeId]) -> Traced<Term> {
    let (component, extent) = (this.component(view, position)?, view.shape()[axis]);
    // A load checks its own indices, which is enough where the axis is the whole of one in memory.
    let mut axes = view.picks().iter().zip(view.base().shape());
    if view.base().dense().is_some()
        && axes.any(|(pick, &whole)| pick.axis == Some(axis as u32) && whole == extent)
    {
        return Ok(component);
    }
    let ([zero, end], at) = ([0, extent as i64].map(|n| this.graph.int(n)), position[axis]);
    let (above, below) =
        (this.graph.compare(Comparison::Ge, at, zero), this.graph.compare(Comparison::Lt, at, end));
    let inside = this.graph.and(above, below);
    this.select(inside, component, Term::Fault)
}

/// A view with its first omitted axis fixed at a position that varies.
pub fn fixed_at(view: Tensor, at: NodeId) -> Tensor {
    let (axis, labels) = (view.labels().len(), view.labels().clone());
    let mut shape = Shape::from_slice(view.shape());
    shape.remove(axis);
    let rule = move |this: &mut Tracer, position: &[NodeId]| {
        checked_component(this, &view, axis, &[&position[..axis], &[at], &position[axis..]].concat())
    };
    by_rule(&shape, rule).with_labels(labels)
}

/// A view that keeps `length` positions of its first omitted axis, from one that varies.
fn narrowed(view: Tensor, start: NodeId, length: usize, variance: Variance) -> Tensor {
    let (axis, mut labels) = (view.labels().len(), view.labels().clone());
    let mut shape = Shape::from_slice(view.shape());
    shape[axis] = length;
    labels.push(Label::unique(variance));
    let rule = move |this: &mut Tracer, position: &[NodeId]| {
        let mut position = position.to_vec();
        position[axis] = this.graph.binary(Binary::Add, start, position[axis]);
        checked_component(this, &view, axis, &position)
    };
    by_rule(&shape, rule).with_labels(labels)
}
