//! What a register holds during a trace.

use std::cell::RefCell;
use std::rc::Rc;

use egic_compiler::bytecode::FunctionId;
use egic_kernel::{Node, NodeId, Scalar, Type};
use egic_runtime::{Depth, Error, Name, Tensor, Value, list};

use super::number::{Exact, Number};
use super::{Halt, Traced, Tracer};

/// The most instructions that are followed to learn the value of one of the machine's thunks.
const THUNK_STEPS: usize = 256;

/// A value of which parts may differ from component to component.
#[derive(Clone, Default)]
pub enum Term {
    /// The same for every component. It may be one of the machine's thunks.
    Known(Value),
    Number(Number),
    Truth(NodeId),
    Record(Form, Rc<[Term]>),
    /// A tensor whose base holds a rule for its components. The machine never sees it.
    Tensor(Rc<Tensor>),
    Lazy(Rc<RefCell<Lazy>>),
    /// An error.
    #[default]
    Fault,
}

/// What the fields of a record are.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    /// A tuple, or constructed data.
    Data(Option<Name>),
    Cons,
    /// The integers from the first field to the second, each passed through the functions that follow.
    Range,
    /// The list of the slices of a tensor.
    Slices,
    Closure(FunctionId),
    /// A function, and the arguments that it has so far.
    Partial,
}

/// A term that is worked out when it is first needed.
#[derive(Clone)]
pub enum Lazy {
    Call(FunctionId, Vec<Term>),
    Apply(Term, Term),
    Choice(NodeId, Term, Term),
    Done(Term),
}

impl Term {
    pub(super) fn lazy(lazy: Lazy) -> Term {
        Term::Lazy(Rc::new(RefCell::new(lazy)))
    }

    pub(super) fn record(form: Form, fields: impl IntoIterator<Item = Term>) -> Term {
        Term::Record(form, fields.into_iter().collect())
    }

    pub(super) fn list(elements: Vec<Term>, tail: Term) -> Term {
        elements.into_iter().rfold(tail, |tail, head| Term::record(Form::Cons, [head, tail]))
    }

    /// `if condition then x else y`, which evaluates neither yet.
    pub(super) fn choice(condition: NodeId, x: Term, y: Term) -> Term {
        if x.is_same(&y) { x } else { Term::lazy(Lazy::Choice(condition, x, y)) }
    }

    /// Its value if it is a thunk that has one, and else itself.
    pub(super) fn resolved(&self) -> Term {
        match self {
            Term::Known(value) => Term::Known(value.resolved()),
            Term::Lazy(lazy) if let Lazy::Done(term) = &*lazy.borrow() => term.clone(),
            _ => self.clone(),
        }
    }

    /// Whether the two are plainly one value.
    pub(super) fn is_same(&self, other: &Term) -> bool {
        match (self.resolved(), other.resolved()) {
            (Term::Known(x), Term::Known(y)) => x.is_identical(&y),
            (Term::Number(x), Term::Number(y)) => x == y,
            (Term::Truth(x), Term::Truth(y)) => x == y,
            (Term::Record(_, x), Term::Record(_, y)) => Rc::ptr_eq(&x, &y),
            (Term::Tensor(x), Term::Tensor(y)) => Rc::ptr_eq(&x, &y),
            (Term::Lazy(x), Term::Lazy(y)) => Rc::ptr_eq(&x, &y),
            (Term::Fault, Term::Fault) => true,
            _ => false,
        }
    }

    pub fn tensor(&self) -> Option<&Tensor> {
        if let Term::Tensor(tensor) | Term::Known(Value::Tensor(tensor)) = self { Some(tensor) } else { None }
    }

    /// The form and fields of an evaluated term that has some.
    pub(super) fn parts(&self) -> Option<(Form, Rc<[Term]>)> {
        let all =
            |values: &[Value]| values.iter().map(|value| Term::Known(value.resolved())).collect::<Rc<[_]>>();
        Some(match self {
            Term::Record(form, fields) => (*form, fields.clone()),
            Term::Known(Value::Tuple(record) | Value::Data(record)) => {
                (Form::Data(record.name), all(&record.fields))
            }
            Term::Known(Value::Closure(closure)) => {
                (Form::Closure(FunctionId(closure.function)), all(&closure.captures))
            }
            Term::Known(Value::Partial(partial)) => {
                (Form::Partial, all(&[std::slice::from_ref(&partial.function), &partial.arguments].concat()))
            }
            Term::Known(cells @ (Value::Cons(_) | Value::Deque(_))) => {
                let (head, tail) = list::uncons(cells).ok()??;
                (Form::Cons, all(&[head, tail]))
            }
            _ => return None,
        })
    }
}

impl Tracer<'_> {
    /// Evaluates a term to its outermost constructor.
    pub(super) fn force(&mut self, term: Term) -> Traced<Term> {
        match term.resolved() {
            Term::Known(thunk @ Value::Thunk(_)) => self.force_known(thunk),
            Term::Lazy(cell) => {
                let lazy = cell.borrow().clone();
                let value = self.nested(|this| match lazy {
                    Lazy::Call(function, arguments) => this.call(function, arguments),
                    Lazy::Apply(function, argument) => this.apply(function, vec![argument]),
                    Lazy::Choice(condition, x, y) => this.select(condition, x, y),
                    Lazy::Done(value) => Ok(value),
                })?;
                cell.replace(Lazy::Done(value.clone()));
                Ok(value)
            }
            value => Ok(value),
        }
    }

    pub(super) fn force_all(&mut self, terms: impl IntoIterator<Item = Term>) -> Traced<Vec<Term>> {
        terms.into_iter().map(|term| self.force(term)).collect()
    }

    /// The machine may not evaluate a thunk that perhaps no component needs, but a short one can be followed here.
    fn force_known(&mut self, value: Value) -> Traced<Term> {
        if let Value::Thunk(thunk) = &value
            && let Some(function) = thunk.function().filter(|_| self.conditional)
        {
            let (limit, pending) = (self.step_limit, self.pending.len());
            self.step_limit = limit.min(self.steps + THUNK_STEPS);
            let outcome =
                self.call(FunctionId(function), thunk.arguments().into_iter().map(Term::Known).collect());
            self.step_limit = limit;
            self.pending.truncate(pending);
            if let Ok(Term::Known(value)) = outcome {
                return Ok(Term::Known(value));
            }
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
        if x.tensor().is_some() || y.tensor().is_some() {
            return self.select_tensor(condition, x, y);
        }
        let faults = |(form, fields): (Form, Rc<[Term]>)| (form, vec![Term::Fault; fields.len()].into());
        let parts = |own: &Term, other: &Term| {
            if matches!(own, Term::Fault) { other.parts().map(faults) } else { own.parts() }
        };
        match (parts(&x, &y), parts(&y, &x)) {
            (Some((form, xs)), Some((other, ys)))
                if form == other && xs.len() == ys.len() && !xs.is_empty() =>
            {
                let fields = xs.iter().zip(&*ys).map(|(x, y)| Term::choice(condition, x.clone(), y.clone()));
                Ok(Term::record(form, fields))
            }
            _ => self.refuse("a choice between values that are not alike"),
        }
    }

    pub(super) fn as_truth(&self, node: NodeId) -> Option<bool> {
        if let Some(Scalar::Bool(holds)) = self.graph.as_constant(node) { Some(holds) } else { None }
    }

    /// The node of an evaluated term that is a Boolean or a fault.
    pub(super) fn truth(&mut self, term: &Term) -> Option<NodeId> {
        match term {
            Term::Truth(node) => Some(*node),
            Term::Known(value @ (Value::True | Value::False)) => {
                Some(self.graph.bool(matches!(value, Value::True)))
            }
            Term::Fault => Some(self.graph.fault(Type::Bool)),
            _ => None,
        }
    }

    /// The number of an evaluated term that is a real number or a fault.
    pub(super) fn number(&mut self, term: &Term) -> Option<Number> {
        Some(match term {
            Term::Number(number) => *number,
            Term::Fault => Number::Float(self.graph.fault(Type::Float)),
            Term::Known(Value::Float(x)) => Number::Float(self.graph.float(x.get())),
            Term::Known(Value::Int(n)) => Number::int(self.graph.int(*n)),
            Term::Known(Value::Ratio(q))
                if let (Ok(top), Ok(bottom)) = (q.numer().try_into(), q.denom().try_into()) =>
            {
                Number::Exact(Exact::Ratio(self.graph.int(top), self.graph.int(bottom)))
            }
            Term::Known(value) if value.is_exact() => {
                Number::Exact(Exact::Real(self.graph.float(value.to_float().ok()?)))
            }
            _ => return None,
        })
    }

    /// The node of an evaluated term that should be an integer.
    pub(super) fn integer(&mut self, term: &Term) -> Option<NodeId> {
        self.number(term)?.to_int(&mut self.graph)
    }

    /// The value of a term in which nothing varies. This evaluates all of it but the machine's own thunks.
    pub(super) fn value(&mut self, term: &Term) -> Traced<Option<Value>> {
        if let Term::Known(value) = term {
            return Ok(Some(value.resolved()));
        }
        Ok(match self.force(term.clone())? {
            Term::Known(value) => Some(value),
            Term::Number(Number::Exact(Exact::Int(node))) => match self.graph.node(node) {
                Node::Constant(Scalar::Int(n)) => Some(Value::Int(*n)),
                _ => None,
            },
            Term::Record(Form::Data(name), fields) => {
                self.values(&fields)?.map(|fields| Value::record(name, fields.into()))
            }
            list @ Term::Record(Form::Cons | Form::Range, _) => match self.elements(list)? {
                Some(elements) => self.values(&elements)?.map(list::of),
                None => None,
            },
            _ => None,
        })
    }

    pub(super) fn values(&mut self, terms: &[Term]) -> Traced<Option<Vec<Value>>> {
        self.nested(|this| {
            terms.iter().map(|term| this.value(term).transpose()).collect::<Option<Traced<_>>>().transpose()
        })
    }

    /// Whether an evaluated term is a list with a first element, that element, and the rest.
    pub(super) fn uncons(&mut self, list: &Term) -> Traced<(NodeId, Term, Term)> {
        Ok(match list.parts() {
            Some((Form::Cons, cell)) => (self.graph.bool(true), cell[0].clone(), cell[1].clone()),
            Some((Form::Slices, tensor)) => {
                let slices = self.slices(&tensor[0])?;
                self.uncons(&Term::list(slices, Term::Known(Value::Nil)))?
            }
            Some((Form::Range, fields)) => {
                use egic_compiler::bytecode::Operator::{Add, LessOrEqual};
                let any = self.operate(LessOrEqual, fields[0].clone(), fields[1].clone())?;
                let next = self.operate(Add, fields[0].clone(), Term::Known(Value::Int(1)))?;
                let head =
                    fields[2..].iter().fold(fields[0].clone(), |x, f| Term::lazy(Lazy::Apply(f.clone(), x)));
                (
                    self.condition(any)?,
                    head,
                    Term::record(Form::Range, [next].into_iter().chain(fields[1..].to_vec())),
                )
            }
            _ if matches!(list, Term::Fault) => (self.graph.fault(Type::Bool), Term::Fault, Term::Fault),
            _ => (self.graph.bool(false), Term::Fault, Term::Fault),
        })
    }

    /// The elements of a list, unless its length varies or it is none.
    pub(super) fn elements(&mut self, mut list: Term) -> Traced<Option<Vec<Term>>> {
        let mut elements = Vec::new();
        loop {
            self.spend()?;
            list = self.force(list)?;
            let (any, head, tail) = self.uncons(&list)?;
            if self.as_truth(any) != Some(true) {
                let ends =
                    matches!(list, Term::Known(Value::Nil) | Term::Record(Form::Range | Form::Slices, _));
                return Ok((ends && self.as_truth(any).is_some()).then_some(elements));
            }
            elements.push(head);
            list = tail;
        }
    }

    /// The node of a term that decides a branch.
    pub(super) fn condition(&mut self, term: Term) -> Traced<NodeId> {
        let term = self.force(term)?;
        self.truth(&term).map_or_else(|| self.refuse("a condition that is not a Boolean"), Ok)
    }
}
