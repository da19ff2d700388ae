//! Evaluating terms: thunks, and choices on a condition that varies.

use std::rc::Rc;

use egic_compiler::bytecode::FunctionId;
use egic_ir::{Comparison, Node, NodeId};
use egic_runtime::{Depth, Error, Value};

use super::number::Number;
use super::step::field_of;
use super::term::{Form, Lazy};
use super::{Halt, Term, Traced, Tracer};

/// The most instructions that are followed to learn the value of one of the machine's thunks.
const THUNK_STEPS: usize = 256;
/// So many of the latest thunks that could not be followed are not tried again.
const REMEMBERED: usize = 8;

impl Tracer<'_> {
    /// Evaluates a term to its outermost constructor.
    pub(super) fn force(&mut self, term: Term) -> Traced<Term> {
        match term.resolved() {
            Term::Known(thunk @ Value::Thunk(_)) => self.force_known(thunk),
            Term::Lazy(cell) => {
                let lazy = cell.borrow().clone();
                let before =
                    (matches!(lazy, Lazy::Knot(..)) || self.tables.is_solving()).then(|| lazy.clone());
                let value = self.nested(|this| match lazy {
                    Lazy::Call(function, arguments) => this.call(function, arguments),
                    Lazy::Apply(function, argument) => this.apply(function, vec![argument]),
                    Lazy::Field(record, k) => {
                        this.for_each_side(record, &|this, side| this.force(field_of(&side, k)))
                    }
                    Lazy::Choice(condition, x, y) => this.select(condition, x, y),
                    Lazy::Knot(function, arguments) => this.untie(&cell, function, arguments),
                    Lazy::Hidden => this.refuse("a look far into a list that grows"),
                    Lazy::Running => Err(Halt::Running),
                    Lazy::Done(value) => Ok(value),
                });
                match (&value, before) {
                    (Ok(value), before) => {
                        cell.replace(Lazy::Done(value.clone()));
                        before.into_iter().for_each(|before| self.tables.note(&cell, before));
                    }
                    (Err(_), Some(before)) => drop(cell.replace(before)),
                    (Err(_), None) => {}
                }
                value
            }
            value => Ok(value),
        }
    }

    pub(super) fn force_all(&mut self, terms: impl IntoIterator<Item = Term>) -> Traced<Vec<Term>> {
        terms.into_iter().map(|term| self.force(term)).collect()
    }

    /// The result of a thunk's call, if it takes few steps. What it finds unevaluated is not noted.
    pub(super) fn glance(&mut self, function: u32, arguments: Vec<Term>) -> Option<Term> {
        let (limit, pending) = (self.step_limit, self.pending.len());
        self.step_limit = limit.min(self.steps + THUNK_STEPS);
        let outcome = self.call(FunctionId(function), arguments);
        self.step_limit = limit;
        self.pending.truncate(pending);
        outcome.ok()
    }

    /// The machine may not evaluate a thunk that perhaps no component needs, but a short one can be followed here.
    fn force_known(&mut self, value: Value) -> Traced<Term> {
        if let Value::Thunk(thunk) = &value
            && let Some(function) = thunk.function().filter(|_| self.conditional)
            && !self.pending.iter().rev().take(REMEMBERED).any(|known| known.is_identical(&value))
            && let Some(known @ Term::Known(_)) =
                self.glance(function, thunk.arguments().into_iter().map(Term::Known).collect())
        {
            return Ok(known);
        }
        self.known(Err(Error::blocked(value, Depth::Head)))
    }

    /// `if condition then x else y`, evaluated.
    pub(super) fn select(&mut self, condition: NodeId, x: Term, y: Term) -> Traced<Term> {
        if let Some(holds) = self.as_truth(condition) {
            return self.force(if holds { x } else { y });
        }
        let (x, y) = self.under(true, |this| Ok::<_, Halt>((this.force(x)?, this.force(y)?)))?;
        if x.is_same(&y) {
            return Ok(x);
        }
        let [x, y] = [x, y].map(|side| self.fault_if_undefined(side));
        if let (Some(x), Some(y)) = (self.truth(&x), self.truth(&y)) {
            return Ok(Term::Truth(self.graph.select(condition, x, y)));
        }
        if let (Some(mut a), Some(mut b)) = (self.number(&x), self.number(&y)) {
            // A fault takes the kind of the other side.
            let mut fault = |node| self.graph.fault(self.graph.ty(node));
            match (&x, &y) {
                (Term::Fault, _) => a = b.map(&mut fault),
                (_, Term::Fault) => b = a.map(&mut fault),
                _ => {}
            }
            return Ok(Term::Number(Number::select(&mut self.graph, condition, a, b)));
        }
        self.has_guessed_kind |= self.has_stand_ins() && (x.is_fault() || y.is_fault());
        if x.tensor().is_some() || y.tensor().is_some() {
            return self.select_tensor(condition, x, y);
        }
        if x.may_be_complex() || y.may_be_complex() {
            let chosen = self.select_complex(condition, &x, &y);
            return chosen
                .map_or_else(|| self.refuse("a choice between an exact complex number and a float"), Ok);
        }
        // A fault may stand for a value of any form, but what is taken for a tuple can only be one.
        let faults = |(form, fields): (Form, Rc<[Term]>)| {
            (form == Form::Data(None) && !fields.is_empty())
                .then(|| (form, vec![Term::Fault; fields.len()].into()))
        };
        let parts = |own: &Term, other: &Term| {
            if matches!(own, Term::Fault) { other.parts().and_then(faults) } else { own.parts() }
        };
        let both = |test: fn(&Term) -> bool| [&x, &y].iter().all(|side| test(side) || side.is_fault());
        match (parts(&x, &y), parts(&y, &x)) {
            (Some((form, xs)), Some((other, ys)))
                if form == other && xs.len() == ys.len() && !matches!(form, Form::Stream(_)) =>
            {
                let fields = xs.iter().zip(&*ys).map(|(x, y)| Term::choice(condition, x.clone(), y.clone()));
                Ok(Term::record(form, fields))
            }
            _ if both(Term::is_list) => self.select_list(condition, &x, &y),
            _ if both(Term::can_stay_undecided) => {
                Ok(Term::record(Form::Choice, [Term::Truth(condition), x, y]))
            }
            _ => self.refuse("a choice between values that are not alike"),
        }
    }

    /// `undefined` marks a case that should not arise, so it is left to the machine.
    fn fault_if_undefined(&mut self, term: Term) -> Term {
        if !matches!(term, Term::Known(Value::Undefined)) {
            return term;
        }
        self.has_left_value = true;
        Term::Fault
    }

    /// Whether an evaluated term may be a choice with a fault that is no error, and has taken the other side's kind.
    pub(super) fn may_be_another_kind(&mut self, term: &Term) -> bool {
        let node = match *term {
            _ if !self.has_stand_ins() => return false,
            Term::Known(_) => return false,
            Term::Number(number) => number.to_float(&mut self.graph),
            Term::Truth(node) => node,
            _ => return self.has_guessed_kind,
        };
        self.graph.reachable(&[node]).into_iter().any(|id| matches!(self.graph.node(id), Node::Fault(_)))
    }

    /// `answer` to a question about the kind of a number. It faults with the number, if that may be no error.
    pub(super) fn about_kind(&mut self, number: Number, answer: NodeId) -> Term {
        if !self.may_be_another_kind(&Term::Number(number)) {
            return Term::Truth(answer);
        }
        let (float, graph) = (number.to_float(&mut self.graph), &mut self.graph);
        let needs_number = graph.compare(Comparison::Eq, float, float);
        Term::Truth(graph.select(needs_number, answer, answer))
    }

    /// The result of `each` for an evaluated term, or for whichever side of a [`Form::Choice`] it is.
    pub(super) fn for_each_side(
        &mut self,
        term: Term,
        each: &dyn Fn(&mut Self, Term) -> Traced<Term>,
    ) -> Traced<Term> {
        let Term::Record(Form::Choice, fields) = &term else { return each(self, term) };
        let condition = self.condition(fields[0].clone())?;
        let mut side = |k: usize| {
            self.under(true, |this| {
                let side = this.force(fields[k].clone())?;
                this.nested(|this| this.for_each_side(side, each))
            })
        };
        let (x, y) = (side(1)?, side(2)?);
        self.select(condition, x, y)
    }
}
