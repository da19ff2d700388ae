//! What a loop carries: the numbers and arrays that change among its arguments.

use egic_ir::{NodeId, Type};
use egic_runtime::Tensor;

use super::arrays::Stored;
use super::exact::Exact;
use super::extents::varies;
use super::list::STREAM_FIELDS;
use super::number::{Number, all_exact};
use super::tensor::is_listed;
use super::term::{Form, Lazy};
use super::{Term, Traced, Tracer};
use crate::jit::Held;

/// Why a list that is neither a range nor a stream cannot be carried.
pub const OVER_A_LIST: &str = "a loop over a list";

/// What of an argument changes from round to round.
#[derive(Clone)]
pub enum Carried {
    Nothing(Term),
    Node(Type),
    /// An integer or a float.
    Either,
    Record(Form, Vec<Carried>),
    /// The components, and a tensor with the same axes.
    Tensor(Box<Tensor>, Vec<Carried>),
    /// A list that gains an element at its front in each round: its first element, and what stands for the rest.
    Growing(Box<Carried>, Term),
    /// A tensor with the same labels, what its components are, and each extent that stays the same.
    Array(Box<Tensor>, Held, Vec<Option<usize>>),
}

/// The element at the front of a list that has been made in this round, and the rest.
pub fn gained(list: &Term) -> Option<(Term, Term)> {
    if let Term::Record(Form::Cons, cell) = list.resolved() {
        Some((cell[0].clone(), cell[1].resolved()))
    } else {
        None
    }
}

impl Carried {
    /// Adds the shape of each node that is carried.
    pub fn shapes(&self, shapes: &mut Vec<Option<egic_ir::Shape>>) {
        match self {
            Carried::Nothing(_) => {}
            Carried::Node(_) => shapes.push(None),
            Carried::Either => shapes.extend([None, None, None]),
            Carried::Record(_, fields) | Carried::Tensor(_, fields) => {
                fields.iter().for_each(|field| field.shapes(shapes))
            }
            Carried::Growing(first, _) => first.shapes(shapes),
            Carried::Array(_, held, extents) => shapes
                .push(Some(held.planes().iter().copied().map(Some).chain(extents.iter().copied()).collect())),
        }
    }
}

impl Tracer<'_> {
    /// Makes each carry hold its term too, and says whether one had to change.
    pub(super) fn widen_all(&mut self, carries: &mut [Carried], terms: &[Term]) -> Traced<bool> {
        // A list is the likeliest reason for failure, and is found without evaluating anything.
        let is_list = |term: &Term| matches!(term.resolved().parts(), Some((Form::Cons, _)));
        let is_kept = |(carry, term): (&Carried, &Term)| matches!(carry, Carried::Nothing(old) if !is_list(old) || old.is_same(term));
        if carries.iter().zip(terms).any(|pair| matches!(pair.0, Carried::Nothing(_)) && !is_kept(pair)) {
            return self.refuse(OVER_A_LIST);
        }
        let mut changed = false;
        for (carry, term) in carries.iter_mut().zip(terms) {
            changed |= self.nested(|this| this.widen(carry, term))?;
        }
        Ok(changed)
    }

    pub(super) fn widen(&mut self, carry: &mut Carried, term: &Term) -> Traced<bool> {
        if matches!(carry, Carried::Nothing(old) if old.is_same(term)) {
            return Ok(false);
        }
        let term = self.force(term.clone())?;
        if let Carried::Growing(first, rest) = carry {
            let Some((new, _)) = gained(&term).filter(|(_, old)| {
                old.parts().is_some_and(|own| own.0 == Form::Cons && own.1[1].is_same(rest))
            }) else {
                return self.refuse("a list that does not gain one element in each round");
            };
            return self.widen(first, &new);
        }
        if let Carried::Nothing(old) = carry {
            let old = self.force(old.clone())?;
            if old.is_same(&term) {
                // Two faults may stand for different values, so the first must not be taken for the last.
                if old.is_fault() {
                    *carry = Carried::Nothing(Term::Fault);
                }
                return Ok(false);
            }
            let (like, other) = if old.is_fault() { (&term, &old) } else { (&old, &term) };
            *carry = self.opened(like)?;
            return self.widen(carry, other).map(|_| true);
        }
        // Only a carried node can hold a fault, so every field must have one. Only a tuple is sure to keep its form.
        match (&term, &mut *carry) {
            (Term::Fault, Carried::Record(form, fields))
                if !matches!(form, Form::Data(None) | Form::Complex) || fields.is_empty() =>
            {
                return self.refuse("a loop whose state changes its kind");
            }
            (Term::Fault, Carried::Record(_, fields) | Carried::Tensor(_, fields)) => {
                let faults = vec![Term::Fault; fields.len()];
                return self.widen_all(fields, &faults);
            }
            (Term::Fault, Carried::Array(..)) => return self.refuse("a loop whose state changes its kind"),
            (Term::Fault, _) => return Ok(false),
            _ => {}
        }
        let is_number =
            |carry: &Carried| matches!(carry, Carried::Node(Type::Int | Type::Float) | Carried::Either);
        match (&mut *carry, self.opened(&term)?) {
            (Carried::Node(old), Carried::Node(new)) if *old == new => Ok(false),
            (old, new) if is_number(old) && is_number(&new) => {
                Ok(!matches!(std::mem::replace(old, Carried::Either), Carried::Either))
            }
            (Carried::Record(old, fields), Carried::Record(new, others))
                if *old == new && fields.len() == others.len() =>
            {
                let terms = self.fields(&term, fields.len())?;
                self.widen_all(fields, &terms)
            }
            (Carried::Tensor(old, fields), Carried::Tensor(new, _)) if old.has_axes_of(&new) => {
                let terms = self.fields(&term, fields.len())?;
                self.widen_all(fields, &terms)
            }
            (Carried::Tensor(old, _), Carried::Tensor(..) | Carried::Array(..)) => {
                let old = old.clone();
                *carry = self.as_array(&old)?;
                self.widen(carry, &term).map(|_| true)
            }
            (Carried::Array(old, ty, extents), Carried::Tensor(new, _) | Carried::Array(new, ..))
                if old.has_labels_of(&new)
                    && matches!(self.as_array(&new)?, Carried::Array(_, own, _) if own == *ty) =>
            {
                let changed = extents
                    .iter_mut()
                    .zip(new.shape())
                    .filter_map(|(old, new)| old.take_if(|old| old != new));
                Ok(changed.count() > 0)
            }
            _ => self.refuse("a loop whose state changes its kind"),
        }
    }

    fn as_array(&mut self, tensor: &Tensor) -> Traced<Carried> {
        let array = self.carried_array(tensor)?;
        let extents = tensor.shape().iter().map(|&extent| Some(extent).filter(|&extent| !varies(extent)));
        Ok(Carried::Array(Box::new(tensor.clone()), self.held(array), extents.collect()))
    }

    pub(super) fn carried_array(&mut self, tensor: &Tensor) -> Traced<Stored> {
        let array = self.array_of(tensor)?;
        array.map_or_else(
            || {
                self.refuse(
                    "a loop whose state is a large tensor that is exact, or differs from point to point",
                )
            },
            Ok,
        )
    }

    /// The carry of an evaluated term whose outermost layer changes.
    fn opened(&mut self, term: &Term) -> Traced<Carried> {
        let unchanged = |terms: &[Term]| terms.iter().cloned().map(Carried::Nothing).collect();
        Ok(match (term.parts(), term.tensor()) {
            (Some((form @ (Form::Data(_) | Form::Range | Form::Complex), fields)), _) => {
                Carried::Record(form, unchanged(&fields))
            }
            (Some((form @ Form::Stream(Some(_)), fields)), _) => {
                Carried::Record(form, unchanged(&fields[STREAM_FIELDS..]))
            }
            _ if term.is_list() => return self.refuse(OVER_A_LIST),
            (_, Some(tensor)) if is_listed(tensor.shape()) && !self.is_updated(tensor) => {
                Carried::Tensor(Box::new(tensor.clone()), unchanged(&self.components(tensor)?))
            }
            (_, Some(tensor)) => self.as_array(tensor)?,
            _ if self.truth(term).is_some() => Carried::Node(Type::Bool),
            _ => match self.number(term) {
                Some(Number::Float(_)) => Carried::Node(Type::Float),
                Some(Number::Exact(Exact::Int(_) | Exact::Power(..))) => Carried::Node(Type::Int),
                // A quotient that depends on a test, as `n / 2` of an even number, is most likely whole.
                Some(Number::Exact(Exact::Ratio(_, bottom))) if self.graph.as_int(bottom).is_none() => {
                    Carried::Node(Type::Int)
                }
                Some(Number::Either(_, Exact::Int(_), _)) => Carried::Either,
                _ => return self.refuse("a loop whose state is not made of integers, floats and Booleans"),
            },
        })
    }

    /// The `count` fields or components of an evaluated term, or the arguments that made it if it is a stream.
    fn fields(&mut self, term: &Term, count: usize) -> Traced<Vec<Term>> {
        match (term.tensor(), term.parts()) {
            (Some(tensor), _) => self.components(tensor),
            (_, Some((_, fields))) => Ok(fields[fields.len() - count..].to_vec()),
            _ => Ok(vec![Term::Fault; count]),
        }
    }

    /// The nodes that a loop carries, of terms that fit the carries.
    pub(super) fn carried_nodes(&mut self, carries: &[Carried], terms: &[Term]) -> Traced<Vec<NodeId>> {
        let mut nodes = Vec::new();
        for (carry, term) in carries.iter().zip(terms).filter(|pair| !matches!(pair.0, Carried::Nothing(_))) {
            let term = self.force(term.clone())?;
            match (carry, self.number(&term)) {
                (Carried::Record(_, fields) | Carried::Tensor(_, fields), _) => {
                    let terms = self.fields(&term, fields.len())?;
                    nodes.extend(self.carried_nodes(fields, &terms)?);
                }
                (Carried::Growing(first, _), _) if let Some((_, cell)) = term.parts() => {
                    nodes.extend(self.carried_nodes(std::slice::from_ref(first), &cell[..1])?);
                }
                (Carried::Array(..), _) if let Some(tensor) = term.tensor() => {
                    nodes.push(self.carried_array(tensor)?.node)
                }
                (Carried::Either, Some(number)) => {
                    let (is_exact, zero) = (all_exact(&mut self.graph, &[number]), self.graph.int(0));
                    let integer = self.carried_integer(number).unwrap_or(zero);
                    let integer = self.graph.select(is_exact, integer, zero);
                    nodes.extend([is_exact, integer, number.to_float(&mut self.graph)]);
                }
                (Carried::Node(Type::Float), Some(number)) => nodes.push(number.to_float(&mut self.graph)),
                (Carried::Node(Type::Int), Some(number)) => {
                    let integer = self.carried_integer(number);
                    nodes.push(integer.unwrap_or_else(|| self.graph.fault(Type::Int)));
                }
                _ => nodes.push(self.condition(term)?),
            }
        }
        Ok(nodes)
    }

    /// The exact part of a number, which faults unless it is whole.
    fn carried_integer(&mut self, number: Number) -> Option<NodeId> {
        match number {
            Number::Exact(ratio @ Exact::Ratio(..)) => ratio.to_int(&mut self.graph),
            _ => number.integer_part(),
        }
    }

    /// The arguments of a round, from the nodes of the carried values.
    pub(super) fn arguments(
        &mut self,
        carries: &[Carried],
        nodes: &mut std::vec::IntoIter<NodeId>,
    ) -> Traced<Vec<Term>> {
        let mut terms = Vec::new();
        for carry in carries {
            let mut next = || nodes.next().expect("the loop carries the nodes that the carries gave");
            terms.push(match carry {
                Carried::Nothing(term) => term.clone(),
                Carried::Node(_) => self.term(next()),
                Carried::Either => Term::Number(Number::Either(next(), Exact::Int(next()), next())),
                Carried::Record(Form::Stream(Some(function)), fields) => {
                    Term::lazy(Lazy::Call(*function, self.arguments(fields, nodes)?))
                }
                Carried::Record(form, fields) => Term::record(*form, self.arguments(fields, nodes)?),
                Carried::Growing(first, rest) => {
                    Term::list_onto(self.arguments(std::slice::from_ref(first), nodes)?, rest.clone())
                }
                Carried::Array(like, held, _) => {
                    let array = Stored { node: next(), is_complex: *held == Held::Complex };
                    Term::Tensor(self.of_array(array).with_labels(like.labels().clone()).into())
                }
                Carried::Tensor(like, fields) => {
                    let components = self.arguments(fields, nodes)?;
                    self.listed_like(like, components)
                }
            });
        }
        Ok(terms)
    }
}
