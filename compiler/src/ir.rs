//! The core language: lazy, with unique variables, and without names, patterns or index notation.

use std::cell::Cell;

use egic_syntax::Span;

use crate::bytecode::table::{Node as Pattern, Role};
use crate::bytecode::{ConstantId, GlobalId, Marks, NativeId, Operator};

/// The native function through which evaluation performs actions.
pub const PERFORM: &str = "performed";

/// The native function that evaluates the first operand of `seq`.
pub const COMPLETE: &str = "complete";

/// A variable. Each is bound in one place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Var(pub u32);

/// What a name was resolved to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Target {
    Local(Var),
    Global(GlobalId),
}

impl From<Var> for Target {
    fn from(var: Var) -> Target {
        Target::Local(var)
    }
}

impl From<GlobalId> for Target {
    fn from(id: GlobalId) -> Target {
        Target::Global(id)
    }
}

pub type Term<'a> = &'a Node<'a>;

pub struct Node<'a> {
    pub kind: Kind<'a>,
    pub span: Span,
}

pub enum Kind<'a> {
    Var(Var),
    Global(GlobalId),
    /// A definition without parameters, computed anew, so that nothing keeps its value.
    Afresh(GlobalId),
    Int(i32),
    Constant(ConstantId),
    Lambda(&'a Lambda<'a>),
    /// Without arguments, performs an action. The analysis of strictness sets a bit of `eager` for each argument
    /// that needs no thunk.
    Apply {
        function: Term<'a>,
        arguments: &'a [Term<'a>],
        eager: Cell<u64>,
    },
    Let(Var, Term<'a>, Term<'a>),
    /// A `Let` that evaluates its variable first.
    Force(Var, Term<'a>, Term<'a>),
    /// Bindings that all need one another.
    Recursive(&'a [(Var, Term<'a>)], Term<'a>),
    If(Term<'a>, Term<'a>, Term<'a>),
    Case(&'a Case<'a>),
    /// The first term, unless it ends in `Next`; then the second.
    Try(Term<'a>, Term<'a>),
    /// Stands only where its value would be that of the enclosing `Try`.
    Next,
    Fail(ConstantId, Option<Term<'a>>),
    Binary(Operator, Term<'a>, Term<'a>),
    Equal(Term<'a>, Term<'a>),
    Operation(Operation, &'a [Term<'a>]),
    Table(&'a Table<'a>),
}

pub struct Lambda<'a> {
    pub params: &'a [Var],
    pub body: Term<'a>,
    pub form: Form,
    pub name: Option<&'a str>,
    /// One bit for each scalar parameter, and for each of those that is inverted.
    pub scalars: u64,
    pub inverted: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Curried,
    Variadic,
    Action,
}

/// Takes `subject` apart into `fields`, if it passes the test.
pub struct Case<'a> {
    pub test: Test,
    pub subject: Var,
    pub fields: &'a [Var],
    pub then: Term<'a>,
    pub otherwise: Term<'a>,
}

#[derive(Clone, Copy)]
pub enum Test {
    Nil,
    Cons,
    Snoc,
    Form(ConstantId),
}

/// What one instruction does with a run of operands.
#[derive(Clone, Copy)]
pub enum Operation {
    /// Elements, and last the list that they go before.
    Cons,
    Append,
    Tuple,
    Construct(ConstantId),
    Native(NativeId),
    Contract,
    Diag,
    Slices,
    Index(Marks),
    IndexList(Marks),
    Transpose,
    FlipIndices,
    Fresh(ConstantId),
    Complete(u16),
    Release,
    Define(ConstantId),
    Generate,
    Stack,
}

impl Operation {
    /// Whether it only allocates, so that it is cheaper than a thunk and cannot fail.
    pub fn only_builds(self) -> bool {
        matches!(self, Operation::Cons | Operation::Tuple | Operation::Construct(_) | Operation::Fresh(_))
    }

    /// Whether it evaluates operand number `k`.
    pub fn evaluates(self, k: usize) -> bool {
        !self.only_builds() && (k == 0 || !matches!(self, Operation::Append))
    }
}

/// A search, a pattern function or a matcher.
pub struct Table<'a> {
    pub role: Role,
    pub nodes: Vec<Pattern>,
    /// The target and matcher of a search.
    pub operands: Vec<Term<'a>>,
    /// The variable of each slot, and its outer meaning.
    pub slots: Vec<(Var, Term<'a>)>,
    /// Each expression with its explicit parameters.
    pub codes: Vec<(&'a [Var], Term<'a>)>,
}

impl<'a> Node<'a> {
    /// The function, if the term is one that takes a fixed number of arguments.
    pub fn as_function(&self) -> Option<&'a Lambda<'a>> {
        match self.kind {
            Kind::Lambda(lambda) if lambda.form == Form::Curried => Some(lambda),
            _ => None,
        }
    }

    /// Whether the term costs nothing to repeat.
    pub fn is_atom(&self) -> bool {
        matches!(self.kind, Kind::Var(_) | Kind::Global(_) | Kind::Int(_) | Kind::Constant(_))
    }

    /// The variable that this node itself reads.
    pub fn reads(&self) -> Option<Var> {
        match self.kind {
            Kind::Var(var) | Kind::Case(&Case { subject: var, .. }) => Some(var),
            _ => None,
        }
    }

    /// The variable or definition that this node itself uses.
    pub fn mentions(&self) -> Option<Target> {
        match self.kind {
            Kind::Global(id) | Kind::Afresh(id) => Some(id.into()),
            _ => self.reads().map(Target::Local),
        }
    }

    /// Shows `each` the terms directly inside.
    pub fn children(&self, mut each: impl FnMut(Term<'a>)) {
        match self.kind {
            Kind::Var(_)
            | Kind::Global(_)
            | Kind::Afresh(_)
            | Kind::Int(_)
            | Kind::Constant(_)
            | Kind::Next => {}
            Kind::Lambda(lambda) => each(lambda.body),
            Kind::Apply { function, arguments, .. } => {
                [function].iter().chain(arguments).for_each(|t| each(t))
            }
            Kind::Let(_, a, b)
            | Kind::Force(_, a, b)
            | Kind::Try(a, b)
            | Kind::Binary(_, a, b)
            | Kind::Equal(a, b)
            | Kind::Case(&Case { then: a, otherwise: b, .. }) => [a, b].into_iter().for_each(each),
            Kind::Recursive(bindings, body) => bindings.iter().map(|b| b.1).chain([body]).for_each(each),
            Kind::If(a, b, c) => [a, b, c].into_iter().for_each(each),
            Kind::Fail(_, culprit) => culprit.into_iter().for_each(each),
            Kind::Operation(_, operands) => operands.iter().for_each(|t| each(t)),
            Kind::Table(table) => {
                table.operands.iter().for_each(|t| each(t));
                table.slots.iter().for_each(|slot| each(slot.1));
                table.codes.iter().for_each(|code| each(code.1));
            }
        }
    }

    /// Shows `each` this term and every term within.
    pub fn walk(&'a self, mut each: impl FnMut(Term<'a>)) {
        let mut pending = vec![self];
        while let Some(term) = pending.pop() {
            each(term);
            term.children(|child| pending.push(child));
        }
    }
}

/// Runs one level of a recursive pass, on more stack if little is left.
pub fn deeper<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 4 << 20, level)
}
