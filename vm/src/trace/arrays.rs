//! Large tensors within a traced function.
//!
//! The function of a large map is traced once, at a position that is not known. If its term varies with nothing else
//! from point to point, the tensor is a nest, and the passes decide whether to store it. Otherwise it is a rule that
//! puts each position that is asked for into the term.

use std::rc::Rc;

use egic_ir::{Binary, Binder, Index, Nest, Node, NodeId, Type};
use egic_runtime::complex::{self, Z};
use egic_runtime::tensor::{Base, Buffer, Dense, Shape};
use egic_runtime::{Tensor, Value};
use smallvec::{SmallVec, smallvec};

use super::exact::Exact;
use super::number::Number;
use super::tensor::{Backing, backed_by, by_rule};
use super::term::Form;
use super::{Term, Traced, Tracer};
use crate::jit::Held;

/// Fractions whose parts are below this are loaded as such, since a product of two cannot overflow.
const SMALL_PART: i64 = 1 << 31;

/// The one node that an array holds of a component, or the two parts of a complex one.
pub type Parts = SmallVec<[NodeId; 2]>;

/// The array of a tensor's components. See [`Held`].
#[derive(Clone, Copy)]
pub struct Stored {
    pub node: NodeId,
    pub is_complex: bool,
}

impl Stored {
    pub fn real(node: NodeId) -> Stored {
        Stored { node, is_complex: false }
    }
}

impl Tracer<'_> {
    /// A component of a base that has, or will have, such components.
    pub fn load(&mut self, base: &Rc<Base>, held: Held, index: &[NodeId]) -> Term {
        let number =
            self.inputs.iter().position(|known| Rc::ptr_eq(known, base)).unwrap_or(self.inputs.len());
        self.inputs.extend((number == self.inputs.len()).then(|| base.clone()));
        let shape = held.planes().iter().chain(base.shape()).copied().map(Some).collect();
        let node = self.graph.input(number, held.ty(), shape);
        self.stored_component(Stored { node, is_complex: held == Held::Complex }, index)
    }

    pub(super) fn stored_component(&mut self, Stored { node, is_complex }: Stored, index: &[NodeId]) -> Term {
        if !is_complex {
            let load = self.graph.component(node, index);
            return self.term(load);
        }
        let [re, im] = [0, 1].map(|plane| {
            let index = [&[self.graph.int(plane)], index].concat();
            self.graph.component(node, &index)
        });
        Term::complex(Z::new(re, im))
    }

    pub(super) fn held(&self, stored: Stored) -> Held {
        if stored.is_complex { Held::Complex } else { Held::Real(self.graph.ty(stored.node)) }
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
        let parts = self.approximations[place].1.clone();
        if matches!(parts[0].dense(), Some(Dense { buffer: Buffer::General(_), .. })) {
            return Ok(Term::record(
                Form::ExactComplex,
                [self.load_exact(&parts[0], index)?, self.load_exact(&parts[1], index)?],
            ));
        }
        let ty = if parts.len() == 2 { Type::Int } else { Type::Float };
        let mut load = |part| {
            let component = self.load(part, Held::Real(ty), index);
            self.cell(&component)
        };
        Ok(match parts.iter().filter_map(&mut load).collect::<Parts>()[..] {
            [top, bottom] => Term::Number(Number::Exact(Exact::Ratio(top, bottom))),
            ref float => Term::Number(Number::Exact(Exact::Real(float[0]))),
        })
    }

    /// The tensor without labels whose components are those of an array.
    pub(super) fn of_array(&mut self, array: Stored) -> Tensor {
        let axes = usize::from(array.is_complex)..self.graph.shape(array.node).map_or(0, |shape| shape.len());
        let extent = |axis| {
            let extent = self.graph.extent(array.node, axis);
            self.extent_of(extent)
        };
        backed_by(Backing::Array, &axes.map(extent).collect::<Shape>(), move |this, position| {
            Ok(this.stored_component(array, position))
        })
    }

    /// What an array would hold of an evaluated term, if it could.
    pub fn cells(&mut self, term: &Term) -> Option<Parts> {
        if !matches!(term.parts(), Some((Form::Complex, _))) {
            return Some(smallvec![self.cell(term)?]);
        }
        let z = self.sides(term).map(|sides| self.floats(sides))?;
        Some(smallvec![z.re, z.im?])
    }

    /// The node of an evaluated term that an array can hold.
    pub(super) fn cell(&mut self, term: &Term) -> Option<NodeId> {
        match self.number(term) {
            _ if term.is_fault() => None,
            Some(Number::Float(node) | Number::Exact(Exact::Int(node) | Exact::Power(_, node))) => Some(node),
            _ => self.truth(term),
        }
    }

    /// An evaluated number as an array of this type would give it back, if one could hold it.
    pub fn as_stored(&mut self, term: &Term, ty: Type) -> Option<Term> {
        let number = self.number(term)?;
        let node = if ty == Type::Float { number.to_float(&mut self.graph) } else { number.as_int()? };
        Some(self.term(node))
    }

    /// Whether nodes vary from point to point with nothing but these axes.
    pub(super) fn is_closed(&self, nodes: &[NodeId], axes: &[NodeId]) -> bool {
        let is_unknown = |binder: &Binder| matches!(binder, Binder::Unknown(_));
        nodes.iter().all(|&node| {
            self.graph.has_only_axes(node, axes) && !self.graph.binders(node).iter().any(is_unknown)
        })
    }

    /// The nest of a component at `axes`, if there can be one.
    pub(super) fn nest(&mut self, shape: &[usize], axes: &[NodeId], parts: &[NodeId]) -> Option<Nest> {
        let (extents, own) = (self.extent_nodes(shape), self.graph.own_axes(shape.len()));
        if self.keeps_rules || !self.is_closed(parts, axes) || !self.is_closed(&extents, &[]) {
            return None;
        }
        let (roots, tag) = (self.graph.with_axes(parts, axes, &own), self.site.unwrap_or(self.cx.site()));
        let nest = Nest { roots: roots.clone(), ..Nest::map(extents, roots[0], tag) };
        Some(if parts.len() == 2 { self.graph.with_planes(nest) } else { nest })
    }

    /// An array with the components of a tensor, if there can be one.
    pub(super) fn array_of(&mut self, tensor: &Tensor) -> Traced<Option<Stored>> {
        let axes = self.axes_over(tensor.shape());
        let component = self.component(tensor, &axes)?;
        Ok(self.cells(&component).and_then(|parts| self.array_from(tensor.shape(), &axes, &parts)))
    }

    /// The array of a component at `axes`, if there can be one.
    pub(super) fn array_from(
        &mut self,
        shape: &[usize],
        axes: &[NodeId],
        parts: &[NodeId],
    ) -> Option<Stored> {
        let is_complex = parts.len() == 2;
        if let Node::Load(node, ref index) = *self.graph.node(parts[0])
            && index.len() == axes.len() + usize::from(is_complex)
            && self.is_closed(&[node], &[])
            && (!is_complex || self.graph.shape(node).is_some_and(|shape| shape[0] == Some(2)))
        {
            let array = Stored { node, is_complex };
            let own = self.stored_component(array, axes);
            if self.cells(&own).is_some_and(|own| own[..] == *parts) && self.of_array(array).shape() == shape
            {
                return Some(array);
            }
        }
        self.nest(shape, axes, parts).map(|nest| Stored { node: self.graph.nest(nest), is_complex })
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
            Term::Record(Form::MaybeReal, _) if let Some(sides) = self.sides(&term) => {
                let unsure = self.is_exact_at_samples(shape, &axes, sides.is_real);
                if self.as_truth(unsure) == Some(true) {
                    return self.refuse("a large tensor that may hold a complex number");
                }
                self.has_left_value |= self.as_truth(unsure).is_none();
                let complex = Term::complex(self.floats(sides));
                self.select(unsure, Term::Fault, complex)?
            }
            Term::Number(_)
            | Term::Truth(_)
            | Term::Record(Form::Complex, _)
            | Term::Known(Value::Float(_) | Value::Complex(_) | Value::Int(_) | Value::True | Value::False) => {
                term
            }
            _ => return Ok(None),
        };
        let is_plain = !matches!(term, Term::Number(Number::Exact(Exact::Power(..))) | Term::Known(_));
        if let Some(array) =
            self.cells(&term).filter(|_| is_plain).and_then(|parts| self.array_from(shape, &axes, &parts))
        {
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
            Term::Record(form, ref parts) => {
                Term::record(form, parts.iter().map(|part| self.at(part, axes, position)))
            }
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
        Ok((self.held(a) == self.held(b)).then(|| {
            let chosen = Stored { node: self.graph.select(condition, a.node, b.node), ..a };
            self.of_array(chosen).with_labels(x.labels().clone())
        }))
    }
}

/// Bases that stand for one of exact numbers: its numerators and denominators if those are small, and else floats; or
/// if it is not real, its exact real and imaginary parts.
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
        None if values.iter().all(|value| value.is_exact() && !value.is_variable())
            && values.iter().any(complex::is_complex) =>
        {
            let parts = values.iter().map(|value| complex::exact_parts(value).ok().map(<(_, _)>::from));
            let (real, imaginary): (Vec<_>, Vec<_>) = parts.collect::<Option<_>>()?;
            if real.iter().chain(&imaginary).any(complex::is_complex) {
                return None;
            }
            vec![Buffer::General(real), Buffer::General(imaginary)]
        }
        None => vec![Buffer::from(values.iter().map(near).collect::<Option<Vec<_>>>()?)],
    };
    Some(
        buffers
            .into_iter()
            .map(|buffer| Tensor::strided(shape, Dense { buffer, strides: strides.clone() }).base().clone())
            .collect(),
    )
}
