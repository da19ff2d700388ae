//! What a register holds during a trace.

use std::cell::RefCell;
use std::rc::Rc;

use egic_compiler::bytecode::FunctionId;
use egic_ir::{NodeId, Scalar, Type};
use egic_runtime::{Name, Tensor, Value, list};

use super::exact::Exact;
use super::number::Number;
use super::{Traced, Tracer};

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
    /// A list as whether it has a first element, that element, and the rest. If a function is given, the list is
    /// its result for the fields that follow, and a loop can carry those in its place.
    Stream(Option<FunctionId>),
    /// The function from a place in row-major order, from 0, to the component of a tensor.
    Components,
    /// A condition, and two data, texts or functions that are not alike.
    Choice,
    /// The real and the imaginary part of a complex float.
    Complex,
    /// The same of an exact number, which is real if the second is 0.
    ExactComplex,
    /// A condition, the real number that it is where that holds, and the complex float that it is elsewhere.
    MaybeReal,
    Closure(FunctionId),
    /// A function, and the arguments that it has so far.
    Partial,
}

/// A term that is worked out when it is first needed.
#[derive(Clone)]
pub enum Lazy {
    Call(FunctionId, Vec<Term>),
    Apply(Term, Term),
    /// A field of a [`Form::Choice`].
    Field(Term, usize),
    Choice(NodeId, Term, Term),
    /// A recursive binding, which its arguments may hold.
    Knot(FunctionId, Vec<Term>),
    /// The same before it is tied, and while it is evaluated.
    Running,
    /// The earlier elements of a list that grows, which a loop does not keep at hand.
    Hidden,
    Done(Term),
}

impl Term {
    pub(super) fn lazy(lazy: Lazy) -> Term {
        Term::Lazy(Rc::new(RefCell::new(lazy)))
    }

    pub(super) fn record(form: Form, fields: impl IntoIterator<Item = Term>) -> Term {
        Term::Record(form, fields.into_iter().collect())
    }

    pub(super) fn int(n: i64) -> Term {
        Term::Known(Value::Int(n))
    }

    pub(super) fn list(elements: impl IntoIterator<Item = Term, IntoIter: DoubleEndedIterator>) -> Term {
        Term::list_onto(elements, Term::Known(Value::Nil))
    }

    pub(super) fn list_onto(
        elements: impl IntoIterator<Item = Term, IntoIter: DoubleEndedIterator>,
        tail: Term,
    ) -> Term {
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

    pub(super) fn is_fault(&self) -> bool {
        matches!(self, Term::Fault)
    }

    /// Whether an evaluated term is sure to be a float.
    pub(super) fn is_float(&self) -> bool {
        matches!(self, Term::Known(Value::Float(_)) | Term::Number(Number::Float(_)))
    }

    /// Whether an evaluated term may be a side of a [`Form::Choice`], which is taken for no number, list or tensor.
    pub(super) fn can_stay_undecided(&self) -> bool {
        matches!(self, Term::Known(Value::Constructor(_) | Value::Str(_) | Value::Char(_)))
            || matches!(
                self.parts(),
                Some((Form::Data(_) | Form::Closure(_) | Form::Partial | Form::Choice, _))
            )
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
            Term::Known(Value::Complex(z)) => (Form::Complex, all(&z.map(Value::float))),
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
            Term::Known(value) if value.is_exact() => Number::Exact(Exact::known(&mut self.graph, value)?),
            _ => return None,
        })
    }

    /// The term of an integer's node, which is known if that is a constant.
    pub(super) fn int_term(&self, node: NodeId) -> Term {
        self.graph.as_int(node).map_or_else(|| self.term(node), Term::int)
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
            Term::Number(Number::Exact(Exact::Int(node))) => self.graph.as_int(node).map(Value::Int),
            Term::Record(Form::Data(name), fields) => {
                self.values(&fields)?.map(|fields| Value::record(name, fields.into()))
            }
            list if list.is_list() => match self.elements(list)? {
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

    /// The node of a term that decides a branch.
    pub(super) fn condition(&mut self, term: Term) -> Traced<NodeId> {
        let term = self.force(term)?;
        self.truth(&term).map_or_else(|| self.refuse("a condition that is not a Boolean"), Ok)
    }
}
