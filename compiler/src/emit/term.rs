//! Terms that compute a value: loads, operators and calls.

use std::rc::Rc;

use egic_syntax::Span;

use super::{Emitter, Goal, Known};
use crate::bytecode::{Dst, FunctionId, Instruction, Operator, Run, Src};
use crate::ir::{Kind, Operation, Term, Var, deeper};
use crate::usage::Uses;

/// The most elements of a list literal that wait in registers at once.
const LIST_CHUNK: usize = 64;

impl<'a> Emitter<'a, '_> {
    /// Evaluates a term. A variable or a field may still reach a register as a thunk.
    pub(super) fn term(&mut self, term: Term<'a>, goal: Goal) {
        let (top, span) = (self.body.top, term.span);
        deeper(|| match term.kind {
            Kind::Var(var) => self.variable(var, goal, span),
            Kind::Global(global) => self.finish(goal, span, |dst| Instruction::Global { dst, global }),
            Kind::Afresh(global) => {
                let (function, arguments) = (self.program.globals[global.index()].function, self.run(|_| {}));
                self.finish(goal, span, |dst| Instruction::Call { dst, function, arguments });
            }
            Kind::Int(value) => self.finish(goal, span, |dst| Instruction::Int { dst, value }),
            Kind::Constant(constant) => {
                self.finish(goal, span, |dst| Instruction::Constant { dst, constant })
            }
            Kind::Lambda(lambda) => self.closure(lambda, goal, span),
            Kind::Apply { function, arguments, ref eager } => {
                self.apply(function, arguments, eager.get(), goal, span)
            }
            Kind::Let(var, value, body) => {
                self.bind(var, value);
                self.term(body, goal);
            }
            Kind::Force(var, value, body) => {
                let register = self.operand(value).0;
                if !matches!(value.kind, Kind::Apply { .. } | Kind::Binary(..)) {
                    self.push(Instruction::Force { src: Src(register) }, value.span);
                }
                self.body.registers.insert(var, register);
                if self.usage.of(var) == Uses::Never {
                    self.body.top = top;
                }
                self.term(body, goal);
            }
            Kind::Recursive(bindings, body) => {
                self.bind_recursive(bindings);
                self.term(body, goal);
            }
            Kind::If(..) | Kind::Case(_) | Kind::Try(..) | Kind::Next => self.choice(term, goal),
            Kind::Fail(message, culprit) => {
                let culprit = self.run(|this| culprit.iter().for_each(|term| this.argument(term, false)));
                self.push(Instruction::Fail { message, culprit }, span);
            }
            Kind::Binary(operator, left, right) => self.binary(operator, left, right, goal, span),
            Kind::Equal(left, right) => {
                let (left, right) = (self.operand(left), self.operand(right));
                self.finish(goal, span, |dst| Instruction::Equal { dst, left, right });
            }
            Kind::Operation(operation, operands) => self.operation(operation, operands, goal, span),
            Kind::Table(table) => self.table(table, goal, span),
        });
        self.body.top = top;
    }

    /// The term that stands for this one, past variables that are compiled at their use.
    pub(super) fn expanded(&self, mut term: Term<'a>) -> Term<'a> {
        while let Kind::Var(var) = term.kind
            && let Some(Known::Inline(value)) = self.known.get(&var)
        {
            term = value;
        }
        term
    }

    fn variable(&mut self, var: Var, goal: Goal, span: Span) {
        match (self.known.get(&var).cloned(), goal) {
            (Some(Known::Inline(value)), _) => self.term(value, goal),
            (Some(Known::Function { id: function, captures, .. }), _) => {
                let captures = self.run(|this| this.copies(&captures, span));
                self.finish(goal, span, |dst| Instruction::Closure { dst, function, captures });
            }
            (None, Goal::Return) => {
                self.push(Instruction::Return { src: Src(self.body.registers[&var]) }, span)
            }
            (None, Goal::Into(dst)) => {
                self.push(Instruction::Copy { dst: Dst(dst), src: Src(self.body.registers[&var]) }, span);
            }
        }
    }

    /// A register that holds the variable.
    pub(super) fn register(&mut self, var: Var, span: Span) -> Src {
        match self.known.get(&var) {
            None => Src(self.body.registers[&var]),
            Some(&Known::Inline(value)) => self.operand(value),
            Some(Known::Function { .. }) => {
                let register = self.allocate();
                self.variable(var, Goal::Into(register), span);
                Src(register)
            }
        }
    }

    /// A register that holds the term.
    pub(super) fn operand(&mut self, term: Term<'a>) -> Src {
        if let Kind::Var(var) = self.expanded(term).kind {
            return self.register(var, term.span);
        }
        self.argument(term, true);
        Src(self.newest())
    }

    /// Puts a term in the next register, evaluated or not.
    pub(super) fn argument(&mut self, term: Term<'a>, evaluate: bool) {
        let register = self.allocate();
        if evaluate { self.term(term, Goal::Into(register)) } else { self.delay(term, register) }
    }

    /// Copies variables, which have registers, to the next registers.
    pub(super) fn copies(&mut self, vars: &[Var], span: Span) {
        for var in vars {
            let dst = Dst(self.allocate());
            self.push(Instruction::Copy { dst, src: Src(self.body.registers[var]) }, span);
        }
    }

    fn binary(&mut self, operator: Operator, left: Term<'a>, right: Term<'a>, goal: Goal, span: Span) {
        let left = self.operand(left);
        let immediate = match (operator, &self.expanded(right).kind) {
            (Operator::Add, &Kind::Int(n)) => Some(n),
            // Adding zero would lose the sign of -0.0.
            (Operator::Sub, &Kind::Int(n)) if n != 0 => n.checked_neg(),
            _ => None,
        };
        if let Some(right) = immediate {
            return self.finish(goal, span, |dst| Instruction::AddInt { dst, left, right });
        }
        let right = self.operand(right);
        self.finish(goal, span, |dst| match operator {
            Operator::Add => Instruction::Add { dst, left, right },
            Operator::Sub => Instruction::Sub { dst, left, right },
            Operator::Mul => Instruction::Mul { dst, left, right },
            _ => Instruction::Binary { dst, left, operator, right },
        });
    }

    /// The function that a term names, if it is known, with its arity and the variables that it captures.
    pub(super) fn callee(&mut self, function: Term<'a>) -> Option<(FunctionId, usize, Rc<[Var]>)> {
        match self.expanded(function).kind {
            Kind::Var(var) if let Some(Known::Function { id, arity, captures }) = self.known.get(&var) => {
                Some((*id, *arity, captures.clone()))
            }
            Kind::Global(global) => {
                let id = self.program.globals[global.index()].function;
                let function = &self.program.functions[id.index()];
                (function.arity > 0 && !function.variadic).then(|| (id, function.arity.into(), [].into()))
            }
            _ => None,
        }
    }

    fn arguments(&mut self, arguments: &[Term<'a>], eager: u64) {
        for (k, argument) in arguments.iter().enumerate() {
            self.argument(argument, k < 64 && eager >> k & 1 == 1);
        }
    }

    fn apply(&mut self, function: Term<'a>, arguments: &[Term<'a>], eager: u64, goal: Goal, span: Span) {
        let callee = match function.as_function() {
            Some(lambda) if lambda.params.len() <= arguments.len() => {
                let (id, captures) = self.lift(lambda);
                Some((id, lambda.params.len(), captures.into()))
            }
            _ => self.callee(function).filter(|callee| callee.1 <= arguments.len()),
        };
        let (function, arguments, eager) = match callee {
            None => (self.operand(function), arguments, eager),
            Some((function, arity, captures)) => {
                let (taken, surplus) = arguments.split_at(arity);
                let goal = if surplus.is_empty() { goal } else { Goal::Into(self.allocate()) };
                let arguments = self.run(|this| {
                    this.arguments(taken, eager);
                    this.copies(&captures, span);
                });
                let Goal::Into(result) = goal else {
                    return self.push(Instruction::TailCall { function, arguments }, span);
                };
                self.push(Instruction::Call { dst: Dst(result), function, arguments }, span);
                if surplus.is_empty() {
                    return;
                }
                (Src(result), surplus, 0)
            }
        };
        let arguments = self.run(|this| this.arguments(arguments, eager));
        match goal {
            Goal::Return => self.push(Instruction::TailApply { function, arguments }, span),
            Goal::Into(dst) => self.push(Instruction::Apply { dst: Dst(dst), function, arguments }, span),
        }
    }

    fn operation(&mut self, operation: Operation, terms: &[Term<'a>], goal: Goal, span: Span) {
        let in_place = match operation {
            Operation::Diag => |src| Instruction::Diag { src },
            Operation::FlipIndices => |src| Instruction::FlipIndices { src },
            Operation::Cons if terms.len() > LIST_CHUNK => return self.long_list(terms, goal, span),
            _ => {
                let operands = self.run(|this| {
                    terms
                        .iter()
                        .enumerate()
                        .for_each(|(k, term)| this.argument(term, operation.evaluates(k)));
                });
                return self.finish(goal, span, |dst| instruction(operation, dst, operands));
            }
        };
        self.through(goal, span, |this, register| {
            this.term(terms[0], Goal::Into(register));
            this.push(in_place(Src(register)), span);
        });
    }

    fn long_list(&mut self, terms: &[Term<'a>], goal: Goal, span: Span) {
        self.through(goal, span, |this, list| {
            let (elements, tail) = terms.split_at(terms.len() - 1);
            this.delay(tail[0], list);
            for chunk in elements.rchunks(LIST_CHUNK) {
                let operands = this.run(|this| {
                    this.arguments(chunk, 0);
                    let dst = Dst(this.allocate());
                    this.push(Instruction::Copy { dst, src: Src(list) }, span);
                });
                this.push(Instruction::Cons { dst: Dst(list), operands }, span);
                this.body.top -= usize::from(operands.length);
            }
        });
    }
}

fn instruction(operation: Operation, dst: Dst, operands: Run) -> Instruction {
    match operation {
        Operation::Cons => Instruction::Cons { dst, operands },
        Operation::Append => Instruction::Append { dst, operands },
        Operation::Tuple => Instruction::Tuple { dst, fields: operands },
        Operation::Construct(constructor) => Instruction::Construct { dst, constructor, fields: operands },
        Operation::Native(native) => Instruction::Native { dst, native, arguments: operands },
        Operation::Contract => Instruction::Contract { dst, operands },
        Operation::Slices => Instruction::Slices { dst, operands },
        Operation::Index(marks) => Instruction::Index { dst, operands, marks },
        Operation::IndexList(marks) => Instruction::IndexList { dst, operands, marks },
        Operation::Transpose => Instruction::Transpose { dst, operands },
        Operation::Fresh(name) => Instruction::Fresh { dst, name },
        Operation::Complete(series) => Instruction::Complete { dst, operands, series },
        Operation::Release => Instruction::Release { dst, operands },
        Operation::Define(symmetry) => Instruction::Define { dst, operands, symmetry },
        Operation::Generate => Instruction::Generate { dst, operands },
        Operation::Stack => Instruction::Stack { dst, operands },
        Operation::Diag | Operation::FlipIndices => unreachable!("these work in place"),
    }
}
