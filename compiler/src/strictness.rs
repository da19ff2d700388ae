//! Finds the bindings and arguments that are sure to be needed, and so need no thunk.
//!
//! A term's *demand* is the set of variables that evaluating it evaluates. An error or an endless loop demands
//! everything, so a program that would fail may meet another of its errors first. Actions performed through `io`
//! keep their order: nothing is moved across a term that mentions one.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::bytecode::{GlobalId, Program};
use crate::ir::{Kind, Lambda, Term, Var, deeper};

/// The native function through which evaluation performs actions.
pub const EFFECT: &str = "performed";

#[derive(Clone, Default)]
struct Demand {
    vars: FxHashSet<Var>,
    /// Whether the term gives no value, and so demands every variable.
    diverges: bool,
    effectful: bool,
}

impl Demand {
    fn has(&self, var: Var) -> bool {
        self.diverges || self.vars.contains(&var)
    }

    /// The demand of evaluating this term and then `later`.
    fn then(mut self, mut later: Demand) -> Demand {
        if !self.effectful {
            if self.vars.len() < later.vars.len() {
                std::mem::swap(&mut self.vars, &mut later.vars);
            }
            self.vars.extend(later.vars);
            self.diverges |= later.diverges;
            self.effectful = later.effectful;
        }
        self
    }

    /// The demand of evaluating either term.
    fn or(self, other: Demand) -> Demand {
        let effectful = self.effectful || other.effectful;
        let (mut kept, other) = if self.diverges { (other, self) } else { (self, other) };
        kept.vars.retain(|&var| other.has(var));
        Demand { effectful, ..kept }
    }

    /// This demand, where `other` is a term that may or may not be evaluated afterwards.
    fn beside(mut self, other: &Demand) -> Demand {
        self.effectful |= other.effectful;
        self
    }
}

/// What is known of a binding.
#[derive(Clone, Copy, Default, PartialEq)]
struct Summary {
    arity: usize,
    strict: u64,
    effectful: bool,
}

/// The analysis of one unit.
#[derive(Default)]
pub struct Strictness {
    /// The `Let` variables to evaluate at once.
    pub needed: FxHashSet<Var>,
    locals: FxHashMap<Var, Summary>,
}

impl Strictness {
    /// Analyses top-level definitions that need only one another and those analysed before.
    pub fn globals(&mut self, program: &mut Program, group: &[(GlobalId, Term)], is_recursive: bool) {
        group.iter().for_each(|(id, _)| program.globals[id.index()].strict = u64::MAX);
        loop {
            let mut changed = false;
            for (id, term) in group {
                let found = self.summary(program, term);
                let global = &mut program.globals[id.index()];
                let new = (global.strict & found.strict, global.effectful | found.effectful);
                changed |= new != (global.strict, global.effectful);
                (global.strict, global.effectful) = new;
            }
            if !(changed && is_recursive) {
                return;
            }
        }
    }

    /// Analyses a top-level expression.
    pub fn item(&mut self, program: &Program, term: Term) {
        self.value(program, term);
    }

    fn summary(&mut self, program: &Program, term: Term) -> Summary {
        match term.as_function() {
            Some(lambda) => self.function(program, lambda),
            None => Summary { effectful: self.value(program, term).effectful, ..Summary::default() },
        }
    }

    fn function(&mut self, program: &Program, lambda: &Lambda) -> Summary {
        let body = self.value(program, lambda.body);
        // A map over an empty tensor never runs the body.
        let demanded = |(k, &param): (usize, &Var)| u64::from(lambda.scalars == 0 && body.has(param)) << k;
        let strict = lambda.params.iter().take(64).enumerate().map(demanded).sum::<u64>() | lambda.scalars;
        Summary { arity: lambda.params.len(), strict, effectful: body.effectful }
    }

    fn known(&self, program: &Program, term: Term) -> Summary {
        match term.kind {
            Kind::Var(var) => self.locals.get(&var).copied().unwrap_or_default(),
            Kind::Global(id) => {
                let global = &program.globals[id.index()];
                let function = &program.functions[global.function.index()];
                let arity = if function.variadic { 0 } else { function.arity.into() };
                Summary { arity, strict: global.strict, effectful: global.effectful }
            }
            _ => Summary::default(),
        }
    }

    fn value(&mut self, program: &Program, term: Term) -> Demand {
        self.demand(program, term, &Demand::default())
    }

    fn read(&self, var: Var) -> Demand {
        let effectful = self.locals.get(&var).is_some_and(|known| known.effectful);
        Demand { vars: [var].into_iter().collect(), diverges: false, effectful }
    }

    /// `next` is the demand of what `Next` leads to.
    fn demand(&mut self, program: &Program, term: Term, next: &Demand) -> Demand {
        deeper(|| match &term.kind {
            Kind::Int(_) | Kind::Constant(_) => Demand::default(),
            Kind::Var(var) => self.read(*var),
            Kind::Global(_) => Demand { effectful: self.known(program, term).effectful, ..Demand::default() },
            Kind::Lambda(lambda) => {
                Demand { effectful: self.function(program, lambda).effectful, ..Demand::default() }
            }
            Kind::Apply { function, arguments, eager } => {
                let (callee, head) = match function.as_function() {
                    Some(lambda) => {
                        let callee = self.function(program, lambda);
                        (callee, Demand { effectful: callee.effectful, ..Demand::default() })
                    }
                    None => (self.known(program, function), self.value(program, function)),
                };
                let strict = if (1..=arguments.len()).contains(&callee.arity) { callee.strict } else { 0 };
                let (mut all, mut effectful) = (Demand::default(), arguments.is_empty());
                eager.set(0);
                for (k, argument) in arguments.iter().enumerate() {
                    let demand = self.value(program, argument);
                    effectful |= demand.effectful;
                    if k < callee.arity.min(64) && strict >> k & 1 == 1 && !demand.effectful {
                        eager.set(eager.get() | 1 << k);
                        all = all.then(demand);
                    }
                }
                all.then(head).then(Demand { effectful, ..Demand::default() })
            }
            Kind::Let(var, value, body) => {
                let demand = match value.as_function() {
                    Some(lambda) => {
                        let summary = self.function(program, lambda);
                        self.locals.insert(*var, summary);
                        Demand::default()
                    }
                    None => {
                        let demand = self.value(program, value);
                        self.locals
                            .insert(*var, Summary { effectful: demand.effectful, ..Summary::default() });
                        demand
                    }
                };
                let mut body = self.demand(program, body, next);
                if body.vars.remove(var) && !demand.effectful {
                    self.needed.insert(*var);
                    return demand.then(body);
                }
                self.needed.remove(var);
                body
            }
            Kind::Force(_, value, body) => self.value(program, value).then(self.demand(program, body, next)),
            Kind::Recursive(bindings, body) => {
                self.recursive(program, bindings);
                self.demand(program, body, next)
            }
            Kind::If(test, a, b) => self
                .value(program, test)
                .then(self.demand(program, a, next).or(self.demand(program, b, next))),
            Kind::Case(case) => {
                let arms =
                    self.demand(program, case.then, next).or(self.demand(program, case.otherwise, next));
                self.read(case.subject).then(arms)
            }
            Kind::Try(first, second) => {
                let second = self.demand(program, second, next);
                self.demand(program, first, &second)
            }
            Kind::Next => next.clone(),
            Kind::Fail(_, culprit) => {
                culprit.iter().for_each(|culprit| drop(self.value(program, culprit)));
                Demand { diverges: true, ..Demand::default() }
            }
            Kind::Binary(_, a, b) | Kind::Equal(a, b) => self.value(program, a).then(self.value(program, b)),
            Kind::Operation(operation, operands) => {
                let mut all = Demand::default();
                for (k, operand) in operands.iter().enumerate() {
                    let demand = self.value(program, operand);
                    all = if operation.evaluates(k) { all.then(demand) } else { all.beside(&demand) };
                }
                all.effectful |= matches!(operation, crate::ir::Operation::Native(id) if program.natives[id.index()] == EFFECT);
                all
            }
            Kind::Table(_) => {
                let mut all = Demand::default();
                term.children(|child| all.effectful |= self.value(program, child).effectful);
                all
            }
        })
    }

    /// Starts from the best case and only worsens it, also across the rounds of an enclosing group.
    fn recursive(&mut self, program: &Program, bindings: &[(Var, Term)]) {
        for (var, value) in bindings {
            let arity = value.as_function().map_or(0, |lambda| lambda.params.len());
            self.locals.entry(*var).or_insert(Summary { arity, strict: u64::MAX, effectful: false });
        }
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (var, value) in bindings {
                let found = self.summary(program, value);
                let old = self.locals[var];
                let new = Summary {
                    strict: old.strict & found.strict,
                    effectful: old.effectful | found.effectful,
                    ..old
                };
                changed |= new != old;
                self.locals.insert(*var, new);
            }
        }
    }
}
