//! What a loop carries: the numbers that change among its arguments.

use egic_kernel::{NodeId, Type};
use egic_runtime::Tensor;

use super::exact::Exact;
use super::list::STREAM_FIELDS;
use super::number::{Number, all_exact};
use super::tensor::is_listed;
use super::term::{Form, Lazy};
use super::{Term, Traced, Tracer};

/// Why a list that is neither a range nor a stream cannot be carried.
pub const OVER_A_LIST: &str = "a loop over a list";

/// What of an argument changes from round to round.
#[derive(Clone)]
pub enum Carry {
    Nothing(Term),
    Node(Type),
    /// An integer or a float.
    Either,
    Record(Form, Vec<Carry>),
    /// The components, and a tensor with the same axes.
    Tensor(Box<Tensor>, Vec<Carry>),
}

impl Tracer<'_> {
    /// Makes each carry hold its term too, and says whether one had to change.
    pub(super) fn widen_all(&mut self, carries: &mut [Carry], terms: &[Term]) -> Traced<bool> {
        // A list is the likeliest reason for failure, and is found without evaluating anything.
        let is_list = |term: &Term| matches!(term.resolved().parts(), Some((Form::Cons, _)));
        let is_kept = |(carry, term): (&Carry, &Term)| matches!(carry, Carry::Nothing(old) if !is_list(old) || old.is_same(term));
        if carries.iter().zip(terms).any(|pair| matches!(pair.0, Carry::Nothing(_)) && !is_kept(pair)) {
            return self.refuse(OVER_A_LIST);
        }
        let mut changed = false;
        for (carry, term) in carries.iter_mut().zip(terms) {
            changed |= self.nested(|this| this.widen(carry, term))?;
        }
        Ok(changed)
    }

    fn widen(&mut self, carry: &mut Carry, term: &Term) -> Traced<bool> {
        if matches!(carry, Carry::Nothing(old) if old.is_same(term)) {
            return Ok(false);
        }
        let term = self.force(term.clone())?;
        if let Carry::Nothing(old) = carry {
            let old = self.force(old.clone())?;
            if old.is_same(&term) {
                return Ok(false);
            }
            let (like, other) = if old.is_fault() { (&term, &old) } else { (&old, &term) };
            *carry = self.opened(like)?;
            return self.widen(carry, other).map(|_| true);
        }
        // Only a carried node can hold a fault, so every field must have one. Only a tuple is sure to keep its form.
        match (&term, &mut *carry) {
            (Term::Fault, Carry::Record(form, fields)) if *form != Form::Data(None) || fields.is_empty() => {
                return self.refuse("a loop whose state changes its kind");
            }
            (Term::Fault, Carry::Record(_, fields) | Carry::Tensor(_, fields)) => {
                let faults = vec![Term::Fault; fields.len()];
                return self.widen_all(fields, &faults);
            }
            (Term::Fault, _) => return Ok(false),
            _ => {}
        }
        let is_number = |carry: &Carry| matches!(carry, Carry::Node(Type::Int | Type::Float) | Carry::Either);
        match (&mut *carry, self.opened(&term)?) {
            (Carry::Node(old), Carry::Node(new)) if *old == new => Ok(false),
            (old, new) if is_number(old) && is_number(&new) => {
                Ok(!matches!(std::mem::replace(old, Carry::Either), Carry::Either))
            }
            (Carry::Record(old, fields), Carry::Record(new, others))
                if *old == new && fields.len() == others.len() =>
            {
                let terms = self.fields(&term, fields.len())?;
                self.widen_all(fields, &terms)
            }
            (Carry::Tensor(old, fields), Carry::Tensor(new, _)) if old.has_axes_of(&new) => {
                let terms = self.fields(&term, fields.len())?;
                self.widen_all(fields, &terms)
            }
            _ => self.refuse("a loop whose state changes its kind"),
        }
    }

    /// The carry of an evaluated term whose outermost layer changes.
    fn opened(&mut self, term: &Term) -> Traced<Carry> {
        let unchanged = |terms: &[Term]| terms.iter().cloned().map(Carry::Nothing).collect();
        Ok(match (term.parts(), term.tensor()) {
            (Some((form @ (Form::Data(_) | Form::Range), fields)), _) => {
                Carry::Record(form, unchanged(&fields))
            }
            (Some((form @ Form::Stream(Some(_)), fields)), _) => {
                Carry::Record(form, unchanged(&fields[STREAM_FIELDS..]))
            }
            _ if term.is_list() => return self.refuse(OVER_A_LIST),
            (_, Some(tensor)) if is_listed(tensor.shape()) => {
                Carry::Tensor(Box::new(tensor.clone()), unchanged(&self.components(tensor)?))
            }
            _ if self.truth(term).is_some() => Carry::Node(Type::Bool),
            _ => match self.number(term) {
                Some(Number::Float(_)) => Carry::Node(Type::Float),
                Some(Number::Exact(Exact::Int(_) | Exact::Power(..))) => Carry::Node(Type::Int),
                Some(Number::Either(_, Exact::Int(_), _)) => Carry::Either,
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
    pub(super) fn carried_nodes(&mut self, carries: &[Carry], terms: &[Term]) -> Traced<Vec<NodeId>> {
        let mut nodes = Vec::new();
        for (carry, term) in carries.iter().zip(terms).filter(|pair| !matches!(pair.0, Carry::Nothing(_))) {
            let term = self.force(term.clone())?;
            match (carry, self.number(&term)) {
                (Carry::Record(_, fields) | Carry::Tensor(_, fields), _) => {
                    let terms = self.fields(&term, fields.len())?;
                    nodes.extend(self.carried_nodes(fields, &terms)?);
                }
                (Carry::Either, Some(number)) => {
                    let (is_exact, zero) = (all_exact(&mut self.graph, &[number]), self.graph.int(0));
                    let integer = self.graph.select(is_exact, number.integer_part().unwrap_or(zero), zero);
                    nodes.extend([is_exact, integer, number.to_float(&mut self.graph)]);
                }
                (Carry::Node(Type::Float), Some(number)) => nodes.push(number.to_float(&mut self.graph)),
                (Carry::Node(Type::Int), Some(number)) => {
                    nodes.push(number.integer_part().unwrap_or_else(|| self.graph.fault(Type::Int)));
                }
                _ => nodes.push(self.condition(term)?),
            }
        }
        Ok(nodes)
    }

    /// The arguments of a round, from the nodes of the carried values.
    pub(super) fn arguments(
        &mut self,
        carries: &[Carry],
        nodes: &mut std::vec::IntoIter<NodeId>,
    ) -> Traced<Vec<Term>> {
        let mut terms = Vec::new();
        for carry in carries {
            let mut next = || nodes.next().expect("the loop carries the nodes that the carries gave");
            terms.push(match carry {
                Carry::Nothing(term) => term.clone(),
                Carry::Node(_) => self.term(next()),
                Carry::Either => Term::Number(Number::Either(next(), Exact::Int(next()), next())),
                Carry::Record(Form::Stream(Some(function)), fields) => {
                    Term::lazy(Lazy::Call(*function, self.arguments(fields, nodes)?))
                }
                Carry::Record(form, fields) => Term::record(*form, self.arguments(fields, nodes)?),
                Carry::Tensor(like, fields) => {
                    let components = self.arguments(fields, nodes)?;
                    self.listed_like(like, components)
                }
            });
        }
        Ok(terms)
    }
}
