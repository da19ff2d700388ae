//! Terms that run later: functions, thunks, bindings, and the expressions within patterns.

use std::rc::Rc;
use std::sync::Arc;

use egic_syntax::Span;
use rustc_hash::FxHashSet;

use super::{Emitter, Goal, Known, plain};
use crate::bytecode::table::{self, Code, Role};
use crate::bytecode::{Constant, Dst, FunctionId, Instruction, Operator, Run, Src, TableId};
use crate::ir::{Form, Kind, Lambda, Table, Term, Var};
use crate::usage::Uses;

/// The most operators of an expression that is computed rather than suspended when its variables are numbers.
const CHEAP: usize = 3;

impl<'a> Emitter<'a, '_> {
    /// The variables with registers that these terms need.
    fn free(&self, terms: impl IntoIterator<Item = Term<'a>>) -> Vec<Var> {
        let (mut pending, mut seen, mut free) = (Vec::from_iter(terms), FxHashSet::default(), Vec::new());
        while let Some(term) = pending.pop() {
            match term.kind {
                Kind::Let(var, _, body) if self.usage.of(var) == Uses::Never => pending.push(body),
                _ => term.children(|child| pending.push(child)),
            }
            let Some(var) = term.reads().filter(|&var| seen.insert(var)) else { continue };
            match self.known.get(&var) {
                Some(Known::Inline(value)) => pending.push(value),
                Some(Known::Function { captures, .. }) => {
                    free.extend(captures.iter().filter(|&&v| seen.insert(v)))
                }
                None if self.body.registers.contains_key(&var) => free.push(var),
                None => {}
            }
        }
        free.sort_unstable_by_key(|var| var.0);
        free
    }

    /// Compiles a function, and gives its number and the variables that it captures.
    pub(super) fn lift(&mut self, lambda: &Lambda<'a>) -> (FunctionId, Vec<Var>) {
        let (id, captures) = (self.reserve(), self.free([lambda.body]));
        self.function(id, lambda, &captures);
        (id, captures)
    }

    /// Compiles a function, and puts its captures in the next registers.
    fn enclose(&mut self, lambda: &Lambda<'a>, span: Span) -> (FunctionId, Run) {
        let (id, captures) = self.lift(lambda);
        (id, self.run(|this| this.copies(&captures, span)))
    }

    pub(super) fn closure(&mut self, lambda: &Lambda<'a>, goal: Goal, span: Span) {
        let (function, captures) = self.enclose(lambda, span);
        self.finish(goal, span, |dst| match lambda.form {
            Form::Action => Instruction::Action { dst, function, captures },
            Form::Curried | Form::Variadic => Instruction::Closure { dst, function, captures },
        });
    }

    /// Puts a term in a register without evaluating anything that could fail or take long.
    pub(super) fn delay(&mut self, term: Term<'a>, register: u16) {
        let (term, top) = (self.expanded(term), self.body.top);
        let is_value = match term.kind {
            Kind::Lambda(_) => true,
            Kind::Operation(operation, _) => operation.only_builds(),
            Kind::Table(table) => !matches!(table.role, Role::Search { .. }),
            _ => term.is_atom(),
        };
        if is_value {
            return self.term(term, Goal::Into(register));
        }
        let (done, mut guarded) = (self.label(), Vec::new());
        if self.is_cheap(term, &mut { CHEAP }, &mut guarded) {
            let to = self.label();
            for atom in guarded {
                let src = self.operand(atom);
                self.push(Instruction::JumpUnlessNumber { src, to }, term.span);
            }
            self.term(term, Goal::Into(register));
            self.push(Instruction::Jump { to: done }, term.span);
            self.place(to);
        }
        let (function, arguments) = self.suspended(term);
        self.push(Instruction::Suspend { dst: Dst(register), function, arguments }, term.span);
        self.place(done);
        self.body.top = top;
    }

    /// Whether the term is a little arithmetic that cannot fail if all of `guarded` are numbers.
    fn is_cheap(&self, term: Term<'a>, budget: &mut usize, guarded: &mut Vec<Term<'a>>) -> bool {
        let term = self.expanded(term);
        match term.kind {
            Kind::Int(_) => true,
            Kind::Constant(id) => matches!(self.program.constants[id.index()], Constant::Float(_)),
            Kind::Var(_) | Kind::Global(_) => {
                if term.reads().is_none_or(|var| guarded.iter().all(|known| known.reads() != Some(var))) {
                    guarded.push(term);
                }
                true
            }
            Kind::Binary(Operator::Add | Operator::Sub | Operator::Mul, left, right) if *budget > 0 => {
                *budget -= 1;
                self.is_cheap(left, budget, guarded) && self.is_cheap(right, budget, guarded)
            }
            _ => false,
        }
    }

    /// The call that gives a term's value, with its arguments in the next registers.
    fn suspended(&mut self, term: Term<'a>) -> (FunctionId, Run) {
        // A call into an earlier unit keeps a function of its own, so that an error there shows this line.
        if let Kind::Apply { function, arguments, .. } = term.kind
            && arguments.iter().all(|argument| self.expanded(argument).is_atom())
            && let Some((id, arity, captures)) = self.callee(function)
            && arity == arguments.len()
            && id >= self.first_function
        {
            let run = self.run(|this| {
                arguments.iter().for_each(|argument| this.argument(argument, false));
                this.copies(&captures, term.span);
            });
            return (id, run);
        }
        self.enclose(&plain(&[], term), term.span)
    }

    pub(super) fn bind(&mut self, var: Var, value: Term<'a>) {
        let (uses, needed) = (self.usage.of(var), self.strictness.needed.contains(&var));
        if uses == Uses::Never {
        } else if let Some(lambda) = value.as_function() {
            let (id, captures) = self.lift(lambda);
            self.known
                .insert(var, Known::Function { id, arity: lambda.params.len(), captures: captures.into() });
        } else if self.expanded(value).is_atom() || (uses == Uses::Once && !needed) {
            self.known.insert(var, Known::Inline(value));
        } else {
            self.argument(value, needed);
            self.body.registers.insert(var, self.newest());
        }
    }

    pub(super) fn bind_recursive(&mut self, bindings: &[(Var, Term<'a>)]) {
        let (functions, values): (Vec<_>, Vec<_>) =
            bindings.iter().partition(|(_, term)| term.as_function().is_some());
        for &&(var, value) in &values {
            let register = self.allocate();
            self.body.registers.insert(var, register);
            self.push(Instruction::Knot { dst: Dst(register) }, value.span);
        }
        let captures: Rc<[Var]> = self.free(functions.iter().map(|binding| binding.1)).into();
        let functions: Vec<_> = (functions.iter())
            .filter_map(|(var, term)| Some((*var, term.as_function()?, self.reserve())))
            .collect();
        for &(var, lambda, id) in &functions {
            self.known
                .insert(var, Known::Function { id, arity: lambda.params.len(), captures: captures.clone() });
        }
        functions.iter().for_each(|&(_, lambda, id)| self.function(id, lambda, &captures));
        for &(var, value) in values {
            let (function, arguments) = self.enclose(&plain(&[], value), value.span);
            self.push(
                Instruction::Tie { knot: Src(self.body.registers[&var]), function, arguments },
                value.span,
            );
            self.body.top -= usize::from(arguments.length);
        }
    }

    pub(super) fn table(&mut self, source: &Table<'a>, goal: Goal, span: Span) {
        let mut outer: Vec<Var> = source.slots.iter().map(|slot| slot.0).collect();
        let mut codes = Vec::new();
        let operands = self.run(|this| {
            source.operands.iter().for_each(|operand| this.argument(operand, false));
            for &(var, meaning) in &source.slots {
                this.argument(meaning, false);
                this.body.registers.insert(var, this.newest());
            }
            codes.extend(source.codes.iter().map(|&(params, body)| this.code(params, body, &mut outer)));
            this.copies(&outer[source.slots.len()..], span);
        });
        let table = TableId(self.program.tables.len() as u32);
        self.program.tables.push(Arc::new(table::Table {
            role: source.role.clone(),
            nodes: source.nodes.clone(),
            codes,
            slots: source.slots.len() as u32,
            outer: outer.len() as u32,
        }));
        self.finish(goal, span, |dst| match source.role {
            Role::Search { .. } => Instruction::Search { dst, table, operands },
            Role::Function { .. } | Role::Matcher(_) => Instruction::Enclose { dst, table, operands },
        });
    }

    /// Compiles one expression of a table, and adds the variables that it needs to `outer`.
    fn code(&mut self, params: &'a [Var], body: Term<'a>, outer: &mut Vec<Var>) -> Code {
        let mut place = |var: Var| {
            outer.iter().position(|&known| known == var).unwrap_or_else(|| {
                outer.push(var);
                outer.len() - 1
            }) as u32
        };
        match self.expanded(body).kind {
            Kind::Var(var) if params.is_empty() && !self.known.contains_key(&var) => {
                Code::Variable(place(var))
            }
            Kind::Constant(id) => Code::Constant(id),
            _ => {
                let (function, captures) = self.lift(&plain(params, body));
                Code::Call { function, variables: captures.into_iter().map(place).collect() }
            }
        }
    }
}
