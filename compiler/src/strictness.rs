//! Finds the bindings and arguments that are sure to be needed, and so need no thunk.
//!
//! A term's *demand* is the set of variables that evaluating it evaluates. An error or an endless loop demands
//! everything, so a program that would fail may meet another of its errors first. Nothing is moved across a term
//! that mentions `io`, nor across a `seq` that could be there for the sake of order.

use std::cell::Cell;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::bytecode::{GlobalId, Program};
use crate::groups::settle;
use crate::ir::{COMPLETE, Kind, Lambda, Operation, PERFORM, Term, Var, deeper};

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

/// Whether a term is a call of the native function `name`.
fn calls_native(program: &Program, term: Term, name: &str) -> bool {
    matches!(term.kind, Kind::Operation(Operation::Native(id), _) if program.natives[id.index()] == name)
}

/// The analysis of one unit.
pub struct Strictness {
    /// The `Let` variables to evaluate at once.
    pub needed: FxHashSet<Var>,
    locals: FxHashMap<Var, Summary>,
    /// Whether the unit uses `io`, so that evaluating any parameter might perform an action.
    has_effects: bool,
}

impl Strictness {
    /// Starts on the unit that has these terms.
    pub fn new<'a>(program: &Program, terms: impl Iterator<Item = Term<'a>>) -> Strictness {
        let mut has_effects = false;
        for whole in terms {
            whole.walk(|term| {
                has_effects |= calls_native(program, term, PERFORM)
                    || matches!(term.kind, Kind::Global(id) if program.globals[id.index()].effectful);
            });
        }
        Strictness { needed: FxHashSet::default(), locals: FxHashMap::default(), has_effects }
    }

    /// Analyses top-level definitions that need only one another and those analysed before.
    pub fn globals(&mut self, program: &mut Program, group: &[(GlobalId, Term)]) {
        group.iter().for_each(|(id, _)| program.globals[id.index()].strict = u64::MAX);
        settle(group, |id, term| {
            let found = self.summary(program, term);
            let global = &mut program.globals[id.index()];
            let old = (global.strict, global.effectful);
            (global.strict, global.effectful) = (old.0 & found.strict, old.1 | found.effectful);
            old != (global.strict, global.effectful)
        });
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
            Kind::Global(id) | Kind::Afresh(id) => {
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
            Kind::Global(_) | Kind::Afresh(_) => {
                Demand { effectful: self.known(program, term).effectful, ..Demand::default() }
            }
            Kind::Lambda(lambda) => {
                Demand { effectful: self.function(program, lambda).effectful, ..Demand::default() }
            }
            Kind::Apply { function, arguments, eager } => self.call(program, function, arguments, eager),
            Kind::Let(var, value, body) => self.binding(program, *var, value, body, next),
            Kind::Force(_, value, body) => {
                let (first, rest) = (self.value(program, value), self.demand(program, body, next));
                if self.keeps_order(program, value) { first.beside(&rest) } else { first.then(rest) }
            }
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
                all.effectful |= calls_native(program, term, PERFORM);
                all
            }
            Kind::Table(_) => {
                let mut all = Demand::default();
                term.children(|child| all.effectful |= self.value(program, child).effectful);
                all
            }
        })
    }

    /// Also marks in `eager` the arguments that need no thunk.
    fn call(&mut self, program: &Program, function: Term, arguments: &[Term], eager: &Cell<u64>) -> Demand {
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

    /// Also notes whether the variable is needed.
    fn binding(&mut self, program: &Program, var: Var, value: Term, body: Term, next: &Demand) -> Demand {
        let (summary, demand) = match value.as_function() {
            Some(lambda) => (self.function(program, lambda), Demand::default()),
            None => {
                let demand = self.value(program, value);
                (Summary { effectful: demand.effectful, ..Summary::default() }, demand)
            }
        };
        self.locals.insert(var, summary);
        let mut body = self.demand(program, body, next);
        if body.vars.remove(&var) && !demand.effectful {
            self.needed.insert(var);
            return demand.then(body);
        }
        self.needed.remove(&var);
        body
    }

    /// Whether a forced term is the first operand of a `seq` that may check or perform something. One that only
    /// names accumulators is there to save space, and lets the others be evaluated early too.
    fn keeps_order(&self, program: &Program, forced: Term) -> bool {
        let Kind::Operation(_, &[operand]) = forced.kind else { return false };
        let only_names = match operand.kind {
            Kind::Operation(operation, parts) => operation.only_builds() && parts.iter().all(|t| t.is_atom()),
            _ => operand.is_atom(),
        };
        calls_native(program, forced, COMPLETE) && (self.has_effects || !only_names)
    }

    /// Starts from the best case and only worsens it, also across the rounds of an enclosing group.
    fn recursive(&mut self, program: &Program, bindings: &[(Var, Term)]) {
        for (var, value) in bindings {
            let arity = value.as_function().map_or(0, |lambda| lambda.params.len());
            self.locals.entry(*var).or_insert(Summary { arity, strict: u64::MAX, effectful: false });
        }
        settle(bindings, |var, value| {
            let (found, old) = (self.summary(program, value), self.locals[&var]);
            let new = Summary {
                strict: old.strict & found.strict,
                effectful: old.effectful | found.effectful,
                ..old
            };
            self.locals.insert(var, new);
            new != old
        });
    }
}
