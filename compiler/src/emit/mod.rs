//! The core language to register bytecode.
//!
//! Terms compile toward a destination, and registers are allocated like a stack. Functions are lambda-lifted:
//! their free variables become further parameters, so a local function is called directly and refers to itself
//! without a cycle in memory.

mod closure;
mod control;
mod liveness;
mod tail;
mod term;

use std::rc::Rc;

use egic_syntax::{Diagnostic, Span};
use rustc_hash::FxHashMap;

use crate::bytecode::{Dst, Function, FunctionId, Instruction, Offset, Program, Run, Src};
use crate::ir::{Form, Kind, Lambda, Term, Var};
use crate::strictness::Strictness;
use crate::usage::Usage;

/// The most registers of one function.
const MAX_REGISTERS: usize = u16::MAX as usize - 1;

/// Where a term's value goes.
#[derive(Clone, Copy, PartialEq)]
enum Goal {
    Return,
    Into(u16),
}

/// A variable that has no register.
#[derive(Clone)]
enum Known<'a> {
    /// Its term is compiled where it is used.
    Inline(Term<'a>),
    Function {
        id: FunctionId,
        arity: usize,
        captures: Rc<[Var]>,
    },
}

/// The function that is being compiled. Until it is finished, a jump's offset is the number of a label.
#[derive(Default)]
struct Body {
    code: Vec<(Instruction, Span)>,
    labels: Vec<usize>,
    registers: FxHashMap<Var, u16>,
    /// The first free register, and the most that were in use.
    top: usize,
    size: usize,
    /// Where `Next` leads.
    next: Option<Offset>,
}

/// Compiles the terms of one unit.
pub struct Emitter<'a, 'p> {
    program: &'p mut Program,
    strictness: &'p Strictness,
    usage: Usage,
    known: FxHashMap<Var, Known<'a>>,
    body: Body,
    /// The functions before this one belong to earlier units.
    first_function: FunctionId,
    pub errors: Vec<Diagnostic>,
}

impl<'a, 'p> Emitter<'a, 'p> {
    pub fn new(program: &'p mut Program, strictness: &'p Strictness, first_function: FunctionId) -> Self {
        let (usage, known, body, errors) = Default::default();
        Emitter { program, strictness, usage, known, body, first_function, errors }
    }

    /// Compiles a definition or item as the function `id`: itself if it is one, else one that gives its value.
    pub fn top_level(&mut self, id: FunctionId, term: Term<'a>, is_function: bool) {
        self.usage.count(term);
        match term.kind {
            Kind::Lambda(lambda) if is_function => self.function(id, lambda, &[]),
            _ => self.function(id, &plain(&[], term), &[]),
        }
    }

    fn reserve(&mut self) -> FunctionId {
        self.program.functions.push(Function::default());
        FunctionId(self.program.functions.len() as u32 - 1)
    }

    fn function(&mut self, id: FunctionId, lambda: &Lambda<'a>, captures: &[Var]) {
        let outer = std::mem::take(&mut self.body);
        for &var in lambda.params.iter().chain(captures) {
            let register = self.allocate();
            self.body.registers.insert(var, register);
        }
        let span = lambda.body.span;
        for k in (0..64).filter(|k| lambda.inverted >> k & 1 == 1) {
            self.push(Instruction::FlipIndices { src: Src(k) }, span);
        }
        if lambda.scalars != 0 {
            self.push(Instruction::TensorMap { function: id }, span);
        }
        self.term(lambda.body, Goal::Return);
        let mut body = std::mem::replace(&mut self.body, outer);
        if body.size > MAX_REGISTERS {
            let message = format!("this needs more than {MAX_REGISTERS} variables and operands at once");
            return self
                .errors
                .push(Diagnostic::error(message).at(span, "").hint("split it into several definitions"));
        }
        tail::place_arguments(&mut body);
        let (start, registers) = (self.program.code.len() as u32, body.size as u16 + 1);
        for (instruction, span) in liveness::finish(body, lambda.params.len() + captures.len()) {
            self.program.code.push(instruction);
            self.program.spans.own.push(span);
        }
        self.program.functions[id.index()] = Function {
            start,
            end: self.program.code.len() as u32,
            arity: lambda.params.len() as u16,
            captures: captures.len() as u16,
            registers,
            variadic: lambda.form == Form::Variadic,
            scalars: lambda.scalars,
            name: lambda.name.map(str::to_owned),
        };
    }

    fn push(&mut self, instruction: Instruction, span: Span) {
        self.body.code.push((instruction, span));
    }

    fn allocate(&mut self) -> u16 {
        self.body.top += 1;
        self.body.size = self.body.size.max(self.body.top);
        self.newest()
    }

    /// The register that was allocated last. Its number wraps only in a function that is then refused.
    fn newest(&self) -> u16 {
        (self.body.top - 1) as u16
    }

    fn label(&mut self) -> Offset {
        self.body.labels.push(0);
        Offset(self.body.labels.len() as u32 - 1)
    }

    fn place(&mut self, label: Offset) {
        self.body.labels[label.0 as usize] = self.body.code.len();
    }

    /// The registers that `fill` allocates.
    fn run(&mut self, fill: impl FnOnce(&mut Self)) -> Run {
        let start = self.body.top;
        fill(self);
        Run { start: start as u16, length: (self.body.top - start) as u16 }
    }

    /// Emits the instruction that gives a term's value.
    fn finish(&mut self, goal: Goal, span: Span, instruction: impl FnOnce(Dst) -> Instruction) {
        if let Goal::Into(register) = goal {
            return self.push(instruction(Dst(register)), span);
        }
        // Nothing is read afterwards, so the result needs no register of its own.
        self.body.size = self.body.size.max(1);
        self.push(instruction(Dst(0)), span);
        self.push(Instruction::Return { src: Src(0) }, span);
    }

    /// Has `compute` put a term's value in a register, from where it reaches the goal.
    fn through(&mut self, goal: Goal, span: Span, compute: impl FnOnce(&mut Self, u16)) {
        match goal {
            Goal::Into(register) => compute(self, register),
            Goal::Return => {
                let register = self.allocate();
                compute(self, register);
                self.push(Instruction::Return { src: Src(register) }, span);
            }
        }
    }
}

/// A function without a name or scalar parameters.
fn plain<'a>(params: &'a [Var], body: Term<'a>) -> Lambda<'a> {
    Lambda { params, body, form: Form::Curried, name: None, scalars: 0, inverted: 0 }
}
