//! Tensors within a traced function.
//!
//! They are the runtime's own views, so labels behave as they do in the machine, but their base holds a rule that
//! gives the term of a component from the nodes of its position.

use std::rc::Rc;

use egic_ir::{Binary, Comparison, Index, NodeId};
use egic_runtime::tensor::{Labels, Pick, Positions, Shape, Space, count};
use egic_runtime::{Depth, Error, Tensor, Value};

use super::extents::varies;
use super::number::{Number, all_exact};
use super::term::Form;
use super::{Term, Traced, Tracer};
use crate::jit::Held;
use crate::tensor::Cells;

/// A tensor of up to this many components is worked out at once, and a fold of as many is written out.
pub const LISTED: usize = 64;
/// The most components that are ever listed.
pub const MOST_LISTED: usize = 1024;

/// The recipe of a traced tensor. Its position is in range, and counts from 0.
pub struct Rule {
    component: Box<Component>,
    pub backing: Backing,
}

/// Where the components of a rule come from.
#[derive(Clone, Copy, PartialEq)]
pub enum Backing {
    Formula,
    /// A part of an array, with whole axes. It faults by itself at a position that is out of range, as a load does.
    Part,
    Array,
}

type Component = dyn Fn(&mut Tracer, &[NodeId]) -> Traced<Term>;

pub fn by_rule(shape: &[usize], rule: impl Fn(&mut Tracer, &[NodeId]) -> Traced<Term> + 'static) -> Tensor {
    backed_by(Backing::Formula, shape, rule)
}

pub fn backed_by(
    backing: Backing,
    shape: &[usize],
    rule: impl Fn(&mut Tracer, &[NodeId]) -> Traced<Term> + 'static,
) -> Tensor {
    Tensor::deferred(shape, Rc::new(Rule { component: Box::new(rule), backing }))
}

pub fn rule_of(tensor: &Tensor) -> Option<Rc<Rule>> {
    tensor.base().recipe()?.downcast().ok()
}

pub fn from_list(shape: &[usize], components: Vec<Term>) -> Tensor {
    let extents = Shape::from_slice(shape);
    by_rule(shape, move |this, position| {
        let mut place = this.graph.int(0);
        for (&at, &extent) in position.iter().zip(&extents) {
            let extent = this.graph.int(extent as i64);
            let before = this.graph.binary(Binary::Mul, place, extent);
            place = this.graph.binary(Binary::Add, before, at);
        }
        let (last, others) =
            components.split_last().map_or((Term::Fault, &[][..]), |(last, others)| (last.clone(), others));
        this.pick(place, others, last)
    })
}

pub fn is_listed(shape: &[usize]) -> bool {
    (1..=LISTED).contains(&count(shape))
}

/// Whether evaluating a value may need the very component that is being traced.
pub fn is_self_referring(value: &Value) -> bool {
    match value {
        Value::Thunk(thunk) => thunk.is_running(),
        Value::Tensor(tensor) => Cells::of(tensor).is_some(),
        _ => false,
    }
}

impl Tracer<'_> {
    pub(super) fn constants(&mut self, position: &[usize]) -> Vec<NodeId> {
        position.iter().map(|&at| self.graph.int(at as i64)).collect()
    }

    fn as_place(&self, node: NodeId) -> Option<usize> {
        self.graph.as_int(node).map(|n| n as usize)
    }

    pub(super) fn counted_from_zero(&mut self, index: NodeId) -> NodeId {
        let one = self.graph.int(1);
        self.graph.binary(Binary::Sub, index, one)
    }

    /// The list of a position's indices, which count from 1.
    pub fn position_list(&mut self, position: &[NodeId]) -> Term {
        let one = self.graph.int(1);
        let index = |&at| {
            let index = self.graph.binary(Binary::Add, at, one);
            self.int_term(index)
        };
        Term::list(position.iter().map(index))
    }

    /// The term at a place that counts from 0, or `otherwise` if there is none.
    pub(super) fn pick(&mut self, place: NodeId, terms: &[Term], otherwise: Term) -> Traced<Term> {
        if let Some(place) = self.as_place(place) {
            return self.force(terms.get(place).cloned().unwrap_or(otherwise));
        }
        terms.iter().enumerate().try_rfold(otherwise, |later, (k, term)| {
            let k = self.graph.int(k as i64);
            let here = self.graph.compare(Comparison::Eq, place, k);
            self.select(here, term.clone(), later)
        })
    }

    /// The evaluated component at a position in range.
    pub fn component(&mut self, tensor: &Tensor, position: &[NodeId]) -> Traced<Term> {
        let index = self.base_position(tensor, position);
        if let Some(rule) = rule_of(tensor) {
            return self.nested(|this| (rule.component)(this, &index));
        }
        if let Some(component) = self.table_component(tensor, &index)? {
            return Ok(component);
        }
        if let Some(component) =
            self.nested(|this| crate::deferred::formula_component(this, tensor.base(), &index))?
        {
            return Ok(component);
        }
        let Some(dense) = tensor.base().dense() else {
            return self.known(Err(Error::blocked(Value::Tensor(Rc::new(tensor.clone())), Depth::Spine)));
        };
        let is_inside = |(at, extent): (&usize, &usize)| at < extent;
        if let Some(known) = position.iter().map(|&at| self.as_place(at)).collect::<Option<Shape>>() {
            return if known.iter().zip(tensor.shape()).all(is_inside) {
                self.known(tensor.get(&known))
            } else {
                Ok(Term::Fault)
            };
        }
        match Held::by(&dense.buffer) {
            Some(held) => Ok(self.load(tensor.base(), held, &index)),
            None => self.load_exact(tensor.base(), &index),
        }
    }

    /// The position in its base of a view's component.
    pub fn base_position(&mut self, view: &Tensor, position: &[NodeId]) -> Index {
        let place = |pick: &Pick| {
            let start = self.graph.int(pick.start as i64);
            pick.axis.map_or(start, |axis| self.graph.binary(Binary::Add, position[axis as usize], start))
        };
        view.picks().iter().map(place).collect()
    }

    /// The position in a shape that has this place in row-major order.
    pub(super) fn position_of(&mut self, shape: &[usize], mut place: NodeId) -> Vec<NodeId> {
        let mut position = vec![place; shape.len()];
        for (axis, &extent) in shape.iter().enumerate().skip(1).rev() {
            let extent = self.extent_node(extent);
            position[axis] = self.graph.binary(Binary::Remainder, place, extent);
            place = self.graph.binary(Binary::Quotient, place, extent);
        }
        position[0] = place;
        position
    }

    /// The component at a place in row-major order that is in range.
    pub(super) fn component_number(&mut self, tensor: &Tensor, place: &Term) -> Traced<Term> {
        let place = self.force(place.clone())?;
        let Some(place) = self.integer(&place) else { return Ok(Term::Fault) };
        let position = self.position_of(tensor.shape(), place);
        self.component(tensor, &position)
    }

    /// `tensorToList`, of a term that is this tensor.
    pub(super) fn component_list(&mut self, term: &Term, tensor: &Tensor) -> Traced<Term> {
        let total = count(tensor.shape());
        if total <= LISTED {
            return self.components(tensor).map(Term::list);
        }
        let component = Term::record(Form::Components, [term.clone()]);
        let size = self.size_node(tensor.shape());
        let last = self.counted_from_zero(size);
        Ok(Term::record(Form::Range, [Term::int(0), self.int_term(last), component]))
    }

    /// The evaluated components in row-major order.
    pub(super) fn components(&mut self, tensor: &Tensor) -> Traced<Vec<Term>> {
        if count(tensor.shape()) > MOST_LISTED {
            return self.refuse("all the components of a large tensor");
        }
        let (mut positions, mut components) = (Positions::new(tensor.shape()), Vec::new());
        while let Some(position) = positions.advance() {
            let position = self.constants(position);
            components.push(self.component(tensor, &position)?);
        }
        Ok(components)
    }

    /// The term for a view: without axes, its one component.
    pub(super) fn viewed(&mut self, view: egic_runtime::Result<Tensor>) -> Traced<Term> {
        match view {
            Ok(view) if view.shape().is_empty() => self.component(&view, &[]),
            Ok(view) if rule_of(&view).is_some() => Ok(Term::Tensor(Rc::new(view))),
            real => self.known(real.and_then(Tensor::into_value)),
        }
    }

    pub(super) fn listed(&mut self, shape: &[usize], labels: Labels, components: Vec<Term>) -> Traced<Term> {
        self.viewed(Ok(from_list(shape, components).with_labels(labels)))
    }

    pub(super) fn listed_like(&mut self, like: &Tensor, components: Vec<Term>) -> Term {
        Term::Tensor(Rc::new(from_list(like.shape(), components).with_labels(like.labels().clone())))
    }

    /// A tensor without labels of the results of `each`, which may be tensors themselves, and the labels of those.
    pub(super) fn gather(
        &mut self,
        shape: &[usize],
        each: impl Fn(&mut Tracer, &[NodeId]) -> Traced<Term> + 'static,
    ) -> Traced<(Tensor, Labels)> {
        if count(shape) == 0 {
            return self.refuse("an empty tensor");
        }
        if !is_listed(shape) {
            let axes = self.axes_over(shape);
            let anywhere = each(self, &axes)?;
            if let Some(tensor) = self.formula_tensor(shape, axes, anywhere)? {
                return Ok((tensor, Labels::new()));
            }
        }
        let (mut positions, mut parts) = (Positions::new(shape), Vec::new());
        while let Some(position) = positions.advance().filter(|_| parts.is_empty() || is_listed(shape)) {
            let position = self.constants(position);
            parts.push(each(self, &position)?);
        }
        let first = parts.iter().find_map(Term::tensor).cloned();
        let whole: Shape = shape.iter().chain(first.iter().flat_map(Tensor::shape)).copied().collect();
        let (rank, labels) =
            (shape.len(), first.as_ref().map(|first| first.labels().clone()).unwrap_or_default());
        let parts = is_listed(shape).then(|| from_list(shape, parts));
        let tensor = by_rule(&whole, move |this, position| {
            let (outer, inner) = position.split_at(rank);
            let part =
                if let Some(parts) = &parts { this.component(parts, outer)? } else { each(this, outer)? };
            match (part.tensor(), &first) {
                (Some(own), Some(first)) if own.has_axes_of(first) => this.component(own, inner),
                (None, None) => Ok(part),
                _ if matches!(part, Term::Fault) => Ok(part),
                _ => this.refuse("parts of a tensor that differ in shape or labels"),
            }
        });
        if !is_listed(&whole) {
            let axes = self.axes_over(&whole);
            let anywhere = self.component(&tensor, &axes)?;
            return Ok((self.formula_tensor(&whole, axes, anywhere)?.unwrap_or(tensor), labels));
        }
        let components = self.components(&tensor)?;
        Ok((from_list(&whole, self.alike(components)), labels))
    }

    /// Makes all the components floats wherever one is.
    pub(super) fn alike(&mut self, components: Vec<Term>) -> Vec<Term> {
        if let Some(complex) = self.alike_complex(&components) {
            return complex;
        }
        let is_number = |term: &&Term| !matches!(term, Term::Fault);
        let numbers =
            components.iter().filter(is_number).map(|term| self.number(term)).collect::<Option<Vec<_>>>();
        let Some(exact) = numbers.map(|numbers| all_exact(&mut self.graph, &numbers)) else {
            return components;
        };
        if self.as_truth(exact) == Some(true) {
            return components;
        }
        let mut alike = |term: Term| match (&term, self.number(&term)) {
            (Term::Fault | Term::Known(Value::Float(_)), _) | (_, None) => term,
            (_, Some(number)) => {
                let float = number.to_float(&mut self.graph);
                Term::Number(Number::either(&self.graph, exact, number.exact_part(), float))
            }
        };
        components.into_iter().map(&mut alike).collect()
    }

    /// Maps over those operands that are tensors and whose place `is_scalar`.
    pub(super) fn map(
        &mut self,
        mut operands: Vec<Term>,
        is_scalar: impl Fn(usize) -> bool,
        each: impl Fn(&mut Tracer, Vec<Term>) -> Traced<Term> + 'static,
    ) -> Traced<Term> {
        let mapped = |operands: &[Term]| {
            Vec::from_iter(
                (0..operands.len())
                    .filter(|&k| is_scalar(k))
                    .filter_map(|k| Some((k, operands[k].tensor()?.clone()))),
            )
        };
        let (places, tensors): (Vec<_>, Vec<_>) = mapped(&operands).into_iter().unzip();
        if tensors.iter().flat_map(Tensor::shape).any(|&extent| varies(extent)) {
            places
                .into_iter()
                .zip(self.agreeing(tensors))
                .for_each(|(k, tensor)| operands[k] = Term::Tensor(Rc::new(tensor)));
        }
        let varying = |k: usize| operands[k].tensor().filter(|_| is_scalar(k));
        let Ok(space) = Space::of((0..operands.len()).filter_map(&varying)) else { return Ok(Term::Fault) };
        if space.crossed_ranges((0..operands.len()).filter_map(&varying)).is_some() {
            // The machine warns of it.
            return self.refuse("an outer product of two slices");
        }
        let views: Vec<_> =
            (0..operands.len()).map(|k| varying(k).map(|tensor| space.spread(tensor))).collect();
        let (results, inner) = self.gather(&space.shape, move |this, position| {
            let mut operand = |(view, fixed): (&Option<Tensor>, &Term)| {
                view.as_ref().map_or_else(|| Ok(fixed.clone()), |view| this.component(view, position))
            };
            let arguments = views.iter().zip(&operands).map(&mut operand).collect::<Traced<_>>()?;
            each(this, arguments)
        })?;
        self.viewed(space.finish(results, &inner))
    }

    /// `if condition then x else y`, where one is a tensor.
    pub(super) fn select_tensor(&mut self, condition: NodeId, x: Term, y: Term) -> Traced<Term> {
        if let (Some(a), Some(b)) = (x.tensor(), y.tensor())
            && (!(is_listed(a.shape()) && a.shape() == b.shape()) || self.is_updated(a) || self.is_updated(b))
            && let Some(chosen) = self.select_array(condition, a, b)?
        {
            return self.viewed(Ok(chosen));
        }
        let like = match (x.tensor(), y.tensor()) {
            (Some(a), Some(b)) if a.has_axes_of(b) => a.clone(),
            (Some(own), None) | (None, Some(own))
                if matches!((&x, &y), (Term::Fault, _) | (_, Term::Fault)) =>
            {
                own.clone()
            }
            _ => return self.refuse("a choice between tensors that differ in shape or labels"),
        };
        // A fault must not be lost in a tensor that turns out to have no component.
        let mut shape = Shape::from_slice(like.shape());
        for extent in
            shape.iter_mut().filter(|own| (x.is_fault() || y.is_fault()) && (varies(**own) || **own == 0))
        {
            let (own, fault) = (self.extent_node(*extent), self.graph.fault(egic_ir::Type::Int));
            let [a, b] = if x.is_fault() { [fault, own] } else { [own, fault] };
            let guarded = self.graph.select(condition, a, b);
            *extent = self.extent_of(guarded);
        }
        let chosen = by_rule(&shape, move |this, position| {
            let mut side =
                |own: &Term| own.tensor().map_or(Ok(Term::Fault), |tensor| this.component(tensor, position));
            let (x, y) = (side(&x)?, side(&y)?);
            this.select(condition, x, y)
        });
        if !is_listed(like.shape()) {
            return self.viewed(Ok(chosen.with_labels(like.labels().clone())));
        }
        let components = self.components(&chosen)?;
        Ok(self.listed_like(&like, components))
    }
}
