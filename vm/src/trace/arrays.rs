//! Large tensors within a traced function.
//!
//! The function of a large map is traced once, at a position that is not known. If its term varies with nothing else
//! from point to point, the tensor is a nest, and the passes decide whether to store it. Otherwise it is a rule that
//! puts each position that is asked for into the term.

use std::rc::Rc;

use egic_ir::{Binary, Binder, Index, Nest, Node, NodeId, Type};
use egic_runtime::tensor::{Base, Buffer, Dense, Shape};
use egic_runtime::{Tensor, Value};

use super::exact::Exact;
use super::number::Number;
use super::tensor::{Backing, backed_by, by_rule};
use super::{Term, Traced, Tracer};

/// Fractions whose parts are below this are loaded as such, since a product of two cannot overflow.
const SMALL_PART: i64 = 1 << 31;

impl Tracer<'_> {
    /// A component of a base that has, or will have, components of this type.
    pub fn load(&mut self, base: &Rc<Base>, ty: Type, index: &[NodeId]) -> NodeId {
        let number =
            self.inputs.iter().position(|known| Rc::ptr_eq(known, base)).unwrap_or(self.inputs.len());
        self.inputs.extend((number == self.inputs.len()).then(|| base.clone()));
        let input = self.graph.input(number, ty, base.shape().iter().copied().map(Some).collect());
        self.graph.component(input, index)
    }

    /// A component of a base of exact real numbers.
    pub(super) fn load_exact(&mut self, base: &Rc<Base>, index: &[NodeId]) -> Traced<Term> {
        let place = self
            .approximations
            .iter()
            .position(|known| Rc::ptr_eq(&known.0, base))
            .unwrap_or(self.approximations.len());
        if place == self.approximations.len() {
            let Some(parts) = base.dense().and_then(|dense| machine_parts(base.shape(), dense)) else {
                return self.refuse("a tensor whose components are not real numbers");
            };
            self.approximations.push((base.clone(), parts));
        }
        Ok(Term::Number(Number::Exact(match &self.approximations[place].1.clone()[..] {
            [top, bottom] => {
                Exact::Ratio(self.load(top, Type::Int, index), self.load(bottom, Type::Int, index))
            }
            floats => Exact::Real(self.load(&floats[0], Type::Float, index)),
        })))
    }

    /// The tensor without labels whose components are those of an array.
    pub(super) fn of_array(&mut self, array: NodeId) -> Tensor {
        let rank = self.graph.shape(array).map_or(0, |shape| shape.len());
        let extent = |axis| {
            let extent = self.graph.extent(array, axis);
            self.extent_of(extent)
        };
        backed_by(Backing::Array, &(0..rank).map(extent).collect::<Shape>(), move |this, position| {
            let load = this.graph.component(array, position);
            Ok(this.term(load))
        })
    }

    /// The node of an evaluated term that an array can hold.
    pub(super) fn cell(&mut self, term: &Term) -> Option<NodeId> {
        match self.number(term) {
            _ if term.is_fault() => None,
            Some(Number::Float(node) | Number::Exact(Exact::Int(node) | Exact::Power(_, node))) => Some(node),
            _ => self.truth(term),
        }
    }

    /// Whether nodes vary from point to point with nothing but these axes.
    pub(super) fn is_closed(&self, nodes: &[NodeId], axes: &[NodeId]) -> bool {
        let is_unknown = |binder: &Binder| matches!(binder, Binder::Unknown(_));
        nodes.iter().all(|&node| {
            self.graph.has_only_axes(node, axes) && !self.graph.binders(node).iter().any(is_unknown)
        })
    }

    /// The nest of a root at `axes`, if there can be one.
    pub(super) fn nest(&mut self, shape: &[usize], axes: &[NodeId], root: NodeId) -> Option<Nest> {
        let (extents, own) = (self.extent_nodes(shape), self.graph.own_axes(shape.len()));
        (!self.keeps_rules && self.is_closed(&[root], axes) && self.is_closed(&extents, &[])).then(|| {
            Nest::map(
                extents,
                self.graph.with_axes(&[root], axes, &own)[0],
                self.site.unwrap_or(self.cx.site()),
            )
        })
    }

    /// An array with the components of a tensor, if there can be one.
    pub(super) fn array_of(&mut self, tensor: &Tensor) -> Traced<Option<NodeId>> {
        let axes = self.graph.fresh_axes(tensor.shape().len());
        let component = self.component(tensor, &axes)?;
        let Some(root) = self.cell(&component) else { return Ok(None) };
        if let Node::Load(array, index) = self.graph.node(root).clone()
            && index == axes
            && self.is_closed(&[array], &[])
            && self.of_array(array).shape() == tensor.shape()
        {
            return Ok(Some(array));
        }
        Ok(self.nest(tensor.shape(), &axes, root).map(|nest| self.graph.nest(nest)))
    }

    /// The tensor whose component at `axes` is this evaluated term, unless that is no number or Boolean.
    pub(super) fn formula_tensor(
        &mut self,
        shape: &[usize],
        axes: Index,
        term: Term,
    ) -> Traced<Option<Tensor>> {
        let term = match term {
            _ if self.keeps_rules => return Ok(None),
            Term::Number(number @ Number::Either(is_exact, ..)) => {
                let unsure = self.is_exact_at_samples(shape, &axes, is_exact);
                if self.as_truth(unsure) == Some(true) {
                    return self.refuse("a large tensor that may hold a float");
                }
                self.has_left_value |= self.as_truth(unsure).is_none();
                let (fault, float) = (self.graph.fault(Type::Float), number.to_float(&mut self.graph));
                Term::Number(Number::Float(self.graph.select(unsure, fault, float)))
            }
            Term::Number(_)
            | Term::Truth(_)
            | Term::Known(Value::Float(_) | Value::Int(_) | Value::True | Value::False) => term,
            _ => return Ok(None),
        };
        let is_plain = !matches!(term, Term::Number(Number::Exact(Exact::Power(..))) | Term::Known(_));
        if let Some(nest) =
            self.cell(&term).filter(|_| is_plain).and_then(|root| self.nest(shape, &axes, root))
        {
            let array = self.graph.nest(nest);
            return Ok(Some(self.of_array(array)));
        }
        Ok(Some(by_rule(shape, move |this, position| Ok(this.at(&term, &axes, position)))))
    }

    /// A number or Boolean with a position in place of some axes.
    fn at(&mut self, term: &Term, axes: &[NodeId], position: &[NodeId]) -> Term {
        match *term {
            Term::Number(number) => {
                let mut nodes = self.graph.with_axes(&number.nodes(), axes, position).into_iter();
                Term::Number(number.map(|old| nodes.next().unwrap_or(old)))
            }
            Term::Truth(node) => Term::Truth(self.graph.with_axes(&[node], axes, position)[0]),
            _ => term.clone(),
        }
    }

    /// Whether a condition on `axes` holds at both ends of a tensor and in its middle. One float makes all components
    /// floats, and where none is found there, the rest is left to the machine.
    pub(super) fn is_exact_at_samples(
        &mut self,
        shape: &[usize],
        axes: &[NodeId],
        is_exact: NodeId,
    ) -> NodeId {
        let (extents, [one, two]) = (self.extent_nodes(shape), [1, 2].map(|n| self.graph.int(n)));
        let mut all = self.graph.bool(true);
        for (op, by) in [(Binary::Mul, self.graph.int(0)), (Binary::Sub, one), (Binary::Quotient, two)] {
            let position: Index = extents
                .iter()
                .map(|&extent| if op == Binary::Mul { by } else { self.graph.binary(op, extent, by) })
                .collect();
            let there = self.graph.with_axes(&[is_exact], axes, &position)[0];
            if self.as_truth(there) == Some(false) {
                return there;
            }
            all = self.graph.and(all, there);
        }
        all
    }

    /// `if condition then x else y` as an array, if both are such.
    pub(super) fn select_array(
        &mut self,
        condition: NodeId,
        x: &Tensor,
        y: &Tensor,
    ) -> Traced<Option<Tensor>> {
        if !self.is_closed(&[condition], &[]) || !x.has_labels_of(y) {
            return Ok(None);
        }
        let (Some(a), Some(b)) = (self.array_of(x)?, self.array_of(y)?) else { return Ok(None) };
        Ok((self.graph.ty(a) == self.graph.ty(b)).then(|| {
            let chosen = self.graph.select(condition, a, b);
            self.of_array(chosen).with_labels(x.labels().clone())
        }))
    }
}

/// Bases that stand for one of exact real numbers: its numerators and denominators if those are small, and else floats.
fn machine_parts(shape: &[usize], Dense { buffer, strides }: &Dense) -> Option<Vec<Rc<Base>>> {
    let Buffer::General(values) = buffer else { return None };
    let fraction = |value: &Value| {
        let parts = match value {
            Value::Int(n) => (*n, 1),
            Value::Ratio(q) => (q.numer().try_into().ok()?, q.denom().try_into().ok()?),
            _ => return None,
        };
        Some(parts).filter(|(top, bottom): &(i64, i64)| {
            (-SMALL_PART..SMALL_PART).contains(top) && *bottom < SMALL_PART
        })
    };
    let near = |value: &Value| value.as_real().filter(|x| value.is_exact() && x.is_finite());
    let buffers = match values.iter().map(fraction).collect::<Option<(Vec<_>, Vec<_>)>>() {
        Some((tops, bottoms)) => vec![Buffer::Int(tops), Buffer::Int(bottoms)],
        None => vec![Buffer::from(values.iter().map(near).collect::<Option<Vec<_>>>()?)],
    };
    Some(
        buffers
            .into_iter()
            .map(|buffer| Tensor::strided(shape, Dense { buffer, strides: strides.clone() }).base().clone())
            .collect(),
    )
}
