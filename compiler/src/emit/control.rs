//! Terms that choose between others: conditions, tests of data, and falling through to the next clause.

use egic_syntax::Span;

use super::{Emitter, Goal};
use crate::bytecode::{Condition, Constant, Dst, Instruction, Offset};
use crate::ir::{Case, Kind, Term, Test, deeper};
use crate::usage::Uses;

impl<'a> Emitter<'a, '_> {
    pub(super) fn choice(&mut self, term: Term<'a>, goal: Goal) {
        match term.kind {
            Kind::If(test, then, otherwise) => {
                self.either(then, otherwise, goal, |this, to| this.branch(test, false, to))
            }
            Kind::Case(case) => {
                self.either(case.then, case.otherwise, goal, |this, to| this.test(case, to, term.span))
            }
            Kind::Try(first, second) => {
                let label = self.label();
                let outer = self.body.next.replace(label);
                self.term(first, goal);
                self.body.next = outer;
                self.alternative(label, second, goal);
            }
            _ => {
                let to = self.body.next.expect("`Next` stands within a `Try`");
                self.push(Instruction::Jump { to }, term.span);
            }
        }
    }

    /// `then`, unless the code of `test` jumps to the label that it is given.
    fn either(
        &mut self,
        then: Term<'a>,
        otherwise: Term<'a>,
        goal: Goal,
        test: impl FnOnce(&mut Self, Offset),
    ) {
        let top = self.body.top;
        let next = self.body.next.filter(|_| matches!(otherwise.kind, Kind::Next));
        let label = next.unwrap_or_else(|| self.label());
        test(self, label);
        self.term(then, goal);
        self.body.top = top;
        if next.is_none() {
            self.alternative(label, otherwise, goal);
        }
    }

    fn alternative(&mut self, label: Offset, term: Term<'a>, goal: Goal) {
        let end = self.label();
        if goal != Goal::Return {
            self.push(Instruction::Jump { to: end }, term.span);
        }
        self.place(label);
        self.term(term, goal);
        self.place(end);
    }

    fn truth(&self, term: Term<'a>) -> Option<bool> {
        match self.expanded(term).kind {
            Kind::Constant(id) if let Constant::Bool(truth) = self.program.constants[id.index()] => {
                Some(truth)
            }
            _ => None,
        }
    }

    /// Jumps if the term has the value `truth`.
    fn branch(&mut self, term: Term<'a>, truth: bool, to: Offset) {
        let (term, top) = (self.expanded(term), self.body.top);
        deeper(|| match term.kind {
            _ if self.truth(term) == Some(truth) => self.push(Instruction::Jump { to }, term.span),
            _ if self.truth(term).is_some() => {}
            Kind::Equal(left, right) => {
                self.compare(left, Condition::EQUAL.being(truth), right, to, term.span)
            }
            Kind::Binary(operator, left, right) if let Some(condition) = Condition::of(operator) => {
                self.compare(left, condition.being(truth), right, to, term.span);
            }
            // `&&`, `||` and `not`: one arm is a constant, which the test leads past the other arm.
            Kind::If(test, then, otherwise)
                if let Some(constant) = self.truth(then).or(self.truth(otherwise)) =>
            {
                let (on, rest) = if self.truth(then).is_some() { (true, otherwise) } else { (false, then) };
                let end = self.label();
                self.branch(test, on, if constant == truth { to } else { end });
                self.branch(rest, truth, to);
                self.place(end);
            }
            _ => {
                let test = self.operand(term);
                self.push(Instruction::JumpIf { test, truth, to }, term.span);
            }
        });
        self.body.top = top;
    }

    fn compare(&mut self, left: Term<'a>, condition: Condition, right: Term<'a>, to: Offset, span: Span) {
        let left = self.operand(left);
        let instruction = match self.expanded(right).kind {
            Kind::Int(n) if let Ok(right) = n.try_into() => {
                Instruction::BranchInt { left, condition, right, to }
            }
            _ => Instruction::Branch { left, condition, right: self.operand(right), to },
        };
        self.push(instruction, span);
    }

    /// Jumps unless the subject passes the test, and otherwise binds the fields.
    fn test(&mut self, case: &Case<'a>, to: Offset, span: Span) {
        let list = self.register(case.subject, span);
        let field = |this: &mut Self, k: usize| {
            let register = this.allocate();
            this.body.registers.insert(case.fields[k], register);
            Dst(register)
        };
        let instruction = match case.test {
            Test::Nil => Instruction::JumpUnlessNil { list, to },
            Test::Cons => {
                Instruction::Uncons { head: field(self, 0), tail: field(self, 1), list, last: false, to }
            }
            Test::Snoc => Instruction::Unsnoc { init: field(self, 0), last: field(self, 1), list, to },
            Test::Form(form) => {
                self.push(Instruction::JumpUnlessForm { src: list, form, to }, span);
                for k in 0..case.fields.len() {
                    if self.usage.of(case.fields[k]) != Uses::Never {
                        let dst = field(self, k);
                        self.push(Instruction::Field { dst, record: list, field: k as u16 }, span);
                    }
                }
                return;
            }
        };
        self.push(instruction, span);
    }
}
