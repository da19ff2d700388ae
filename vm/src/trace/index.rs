//! Indices that vary within a traced function: positions, and windows.

use egic_compiler::bytecode::{Mark, Marks};
use egic_ir::{Binary, NodeId};
use egic_runtime::tensor::{Label, Shape, Variance};
use egic_runtime::{Tensor, Value};

use super::extents::varies;
use super::tensor::{Backing, backed_by, by_rule, rule_of};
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
            // A position on an axis whose extent varies is checked as the code runs.
            let is_checked = |index: &Value| {
                !varies(view.shape()[view.labels().len()])
                    || !matches!(index, Value::Int(_) | Value::Big(_) | Value::Tuple(_))
            };
            view = if let Some(index) = self.value(index)?.filter(is_checked) {
                match view.index(&index, variance) {
                    Ok(view) => view,
                    Err(error) => return self.known(Err(error)),
                }
            } else if let Some(index) = self.integer(index) {
                fixed_at(view, self.counted_from_zero(index))
            } else if let Some((first, length)) = self.window(index)? {
                narrowed(view, self.counted_from_zero(first), length, variance)
            } else {
                return self.refuse("an index that varies and is neither an integer nor a pair of them");
            };
        }
        self.viewed(Ok(view))
    }

    /// The same for a list of indices that all have one mark.
    pub(super) fn index_list(&mut self, base: &Term, list: &Term, marks: Marks) -> Traced<Term> {
        match self.elements(list.clone())? {
            Some(_) if self.number(base).is_some() && marks.get(0) != Mark::User => Ok(base.clone()),
            Some(indices) if base.tensor().is_some() && indices.len() <= Marks::CAPACITY => {
                let (marks, indices) = (
                    Marks::new(&vec![marks.get(0); indices.len()], marks.appends()),
                    self.force_all(indices)?,
                );
                if indices.iter().any(Term::is_fault) {
                    Ok(Term::Fault)
                } else {
                    self.index(base, &indices, marks)
                }
            }
            _ => self.refuse("such a list of indices"),
        }
    }

    /// The first index of a pair, and how many positions the pair keeps.
    pub(super) fn window(&mut self, pair: &Term) -> Traced<Option<(NodeId, usize)>> {
        let Some((Form::Data(None), ends)) = pair.parts() else { return Ok(None) };
        let ends = self.force_all(ends.to_vec())?;
        let ends: Vec<_> = ends.iter().map(|end| self.integer(end)).collect();
        let [Some(first), Some(last)] = ends[..] else { return Ok(None) };
        let (span, one) = (self.graph.binary(Binary::Sub, last, first), self.graph.int(1));
        let length = self.graph.binary(Binary::Add, span, one);
        Ok(Some((first, self.extent_of(length))))
    }
}

/// Whether a position on an axis of a view needs no check. A load checks its own indices, which is enough where the axis
/// is the whole of one in memory.
fn is_checked_by_load(view: &Tensor, axis: usize) -> bool {
    let mut axes = view.picks().iter().zip(view.base().shape());
    (view.base().dense().is_some()
        || rule_of(view).is_some_and(|rule| rule.backing != Backing::Formula)
        || machine::Cells::of(view).is_some())
        && axes.any(|(pick, &whole)| pick.axis == Some(axis as u32) && whole == view.shape()[axis])
}

/// The component of a view, which faults unless the position on one of the axes is in range.
fn checked_component(this: &mut Tracer, view: &Tensor, axis: usize, position: &[NodeId]) -> Traced<Term> {
    let (component, extent) = (this.component(view, position)?, view.shape()[axis]);
    if is_checked_by_load(view, axis) {
        return Ok(component);
    }
    let extent = this.extent_node(extent);
    let inside = this.graph.is_within(position[axis], extent);
    this.select(inside, component, Term::Fault)
}

/// A view with its first omitted axis fixed at a position that varies.
pub fn fixed_at(view: Tensor, at: NodeId) -> Tensor {
    let (axis, labels) = (view.labels().len(), view.labels().clone());
    let mut shape = Shape::from_slice(view.shape());
    shape.remove(axis);
    let is_part = (0..=shape.len()).all(|own| is_checked_by_load(&view, own));
    let rule = move |this: &mut Tracer, position: &[NodeId]| {
        checked_component(this, &view, axis, &[&position[..axis], &[at], &position[axis..]].concat())
    };
    backed_by(if is_part { Backing::Part } else { Backing::Formula }, &shape, rule).with_labels(labels)
}

/// A view that keeps `length` positions of its first omitted axis, from one that varies.
fn narrowed(view: Tensor, start: NodeId, length: usize, variance: Variance) -> Tensor {
    let (axis, mut labels) = (view.labels().len(), view.labels().clone());
    let mut shape = Shape::from_slice(view.shape());
    shape[axis] = length;
    labels.push(Label::of_range(variance));
    let rule = move |this: &mut Tracer, position: &[NodeId]| {
        let mut position = position.to_vec();
        position[axis] = this.graph.binary(Binary::Add, start, position[axis]);
        checked_component(this, &view, axis, &position)
    };
    by_rule(&shape, rule).with_labels(labels)
}
