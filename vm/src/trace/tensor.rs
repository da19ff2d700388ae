//! Tensors within a traced function.
//!
//! They are the runtime's own views, so labels behave as they do in the machine, but their base holds a rule that
//! gives the term of a component from the nodes of its position.

use std::rc::Rc;

use egic_kernel::{Binary, Comparison, NodeId, Scalar, Type};
use egic_runtime::tensor::{Base, Buffer, Dense, Labels, Positions, Shape, Space, count};
use egic_runtime::{Depth, Error, Tensor, Value};

use super::exact::Exact;
use super::number::{Number, all_exact};
use super::term::Form;
use super::{Term, Traced, Tracer};
use crate::tensor::Cells;

/// A tensor of up to this many components is worked out at once, and a fold of as many is written out.
pub const LISTED: usize = 64;
/// The most components that are ever listed.
pub const MOST_LISTED: usize = 1024;

/// The recipe of a traced tensor. Its position is in range, and counts from 0.
struct Rule(Box<Component>);

type Component = dyn Fn(&mut Tracer, &[NodeId]) -> Traced<Term>;

pub fn by_rule(shape: &[usize], rule: impl Fn(&mut Tracer, &[NodeId]) -> Traced<Term> + 'static) -> Tensor {
    Tensor::deferred(shape, Rc::new(Rule(Box::new(rule))))
}

fn rule_of(tensor: &Tensor) -> Option<Rc<Rule>> {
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

/// The tensor with its numbers as floats, which fault if a condition holds.
fn of_floats(tensor: Tensor, faults: NodeId) -> Tensor {
    by_rule(&Shape::from_slice(tensor.shape()), move |this, position| {
        let part = this.component(&tensor, position)?;
        let Some(number) = this.number(&part) else { return Ok(part) };
        let (fault, float) = (this.graph.fault(Type::Float), number.to_float(&mut this.graph));
        Ok(Term::Number(Number::Float(this.graph.select(faults, fault, float))))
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
        if let Some(Scalar::Int(n)) = self.graph.as_constant(node) { Some(n as usize) } else { None }
    }

    pub(super) fn counted_from_zero(&mut self, index: NodeId) -> NodeId {
        let one = self.graph.int(1);
        self.graph.binary(Binary::Sub, index, one)
    }

    /// The list of a position's indices, which count from 1.
    pub(super) fn position_list(&mut self, position: &[NodeId]) -> Term {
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
        let index = crate::plan::base_position(&mut self.graph, tensor, position);
        if let Some(rule) = rule_of(tensor) {
            return self.nested(|this| rule.0(this, &index));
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
        let ty = crate::plan::type_of(&dense.buffer);
        let base = if ty.is_some() { tensor.base().clone() } else { self.approximation(tensor.base())? };
        let input =
            self.inputs.iter().position(|known| Rc::ptr_eq(known, &base)).unwrap_or(self.inputs.len());
        self.inputs.extend((input == self.inputs.len()).then_some(base));
        let load = self.graph.load(input, ty.unwrap_or(Type::Float), &index);
        Ok(if ty.is_some() { self.term(load) } else { Term::Number(Number::Exact(Exact::Real(load))) })
    }

    /// The floats near the exact real components of a base, made once for all its loads.
    fn approximation(&mut self, base: &Rc<Base>) -> Traced<Rc<Base>> {
        if let Some((_, floats)) = self.approximations.iter().find(|(exact, _)| Rc::ptr_eq(exact, base)) {
            return Ok(floats.clone());
        }
        let near = |value: &Value| value.to_float().ok().filter(|x| value.is_exact() && x.is_finite());
        let Some(Dense { buffer: Buffer::General(values), strides }) = base.dense() else {
            return Ok(base.clone());
        };
        let Some(floats) = values.iter().map(near).collect::<Option<Vec<_>>>() else {
            return self.refuse("a tensor whose components are not real numbers");
        };
        let dense = Dense { buffer: Buffer::from(floats), strides: strides.clone() };
        let floats = Tensor::strided(base.shape(), dense).base().clone();
        self.approximations.push((base.clone(), floats.clone()));
        Ok(floats)
    }

    /// The position in a shape that has this place in row-major order.
    pub(super) fn position_of(&mut self, shape: &[usize], mut place: NodeId) -> Vec<NodeId> {
        let mut position = vec![place; shape.len()];
        for (axis, &extent) in shape.iter().enumerate().skip(1).rev() {
            let extent = self.graph.int(extent as i64);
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
        Ok(Term::record(Form::Range, [Term::int(0), Term::Known((total - 1).into()), component]))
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
            return Ok((self.large_alike(tensor)?, labels));
        }
        let components = self.components(&tensor)?;
        Ok((from_list(&whole, self.alike(components)), labels))
    }

    /// Makes all the components floats wherever one is.
    pub(super) fn alike(&mut self, components: Vec<Term>) -> Vec<Term> {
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

    /// The same for a tensor that is too large to list. Where no float is at an end or in the middle, and yet one may
    /// be elsewhere, the components fault.
    fn large_alike(&mut self, tensor: Tensor) -> Traced<Tensor> {
        let (shape, mut unsure) = (Shape::from_slice(tensor.shape()), self.graph.bool(true));
        let places: [fn(usize) -> usize; 3] = [|_| 0, |extent| extent.saturating_sub(1), |extent| extent / 2];
        for place in places {
            let position = self.constants(&shape.iter().copied().map(place).collect::<Shape>());
            match self.component(&tensor, &position)? {
                Term::Number(Number::Either(is_exact, ..)) => unsure = self.graph.and(unsure, is_exact),
                part if part.is_float() => return Ok(of_floats(tensor, self.graph.bool(false))),
                _ => {}
            }
        }
        // Axes that no kernel has stand for any position. The nodes are never used.
        let anywhere: Vec<_> = shape.iter().map(|_| self.graph.axis(usize::MAX - self.graph.len())).collect();
        match (self.component(&tensor, &anywhere)?, self.as_truth(unsure)) {
            (Term::Number(Number::Either(..)), None) => {
                self.has_left_value = true;
                Ok(of_floats(tensor, unsure))
            }
            (Term::Number(Number::Either(..)), _) => self.refuse("a large tensor that may hold a float"),
            _ => Ok(tensor),
        }
    }

    /// Maps over those operands that are tensors and whose place `is_scalar`.
    pub(super) fn map(
        &mut self,
        operands: Vec<Term>,
        is_scalar: impl Fn(usize) -> bool,
        each: impl Fn(&mut Tracer, Vec<Term>) -> Traced<Term> + 'static,
    ) -> Traced<Term> {
        let varying = |k: usize| operands[k].tensor().filter(|_| is_scalar(k));
        let Ok(space) = Space::of((0..operands.len()).filter_map(&varying)) else { return Ok(Term::Fault) };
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
        let like = match (x.tensor(), y.tensor()) {
            (Some(a), Some(b)) if a.has_axes_of(b) => a.clone(),
            (Some(own), None) | (None, Some(own))
                if matches!((&x, &y), (Term::Fault, _) | (_, Term::Fault)) =>
            {
                own.clone()
            }
            _ => return self.refuse("a choice between tensors that differ in shape or labels"),
        };
        let chosen = by_rule(like.shape(), move |this, position| {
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
