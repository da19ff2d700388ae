//! Runs bytecode on types. Both ways of a branch are followed unless the types decide it.
//!
//! A function is followed once for each row of argument types. A recursive call takes the result that is known so far,
//! and all is followed again until no result grows. A thunk has the type of its value.

use std::collections::{BTreeMap, HashMap};

use egic_compiler::bytecode::{FunctionId, Instruction, Program};

use super::lattice::*;
use super::operators::lambdified;
use super::step::take;

/// The most work of one inference, and the most calls that wait at once. Past them, results are unknown.
const MOST_STEPS: usize = 3_000_000;
const DEEPEST: usize = 200;

/// How often a function may call itself with new types before they are joined.
const UNROLLED: usize = 4;

type Call = (FunctionId, Vec<Type>);

pub struct Inference<'a> {
    pub program: &'a Program,
    /// The result of each call so far, and the last round that followed it.
    results: HashMap<Call, (Type, usize)>,
    /// The value of each recursive binding so far, by its call and its address.
    knots: HashMap<(Call, u32), Type>,
    running: Vec<Call>,
    round: usize,
    has_grown: bool,
    steps: usize,
}

/// The type that `follow` gives once the results of all calls have settled.
pub fn infer(program: &Program, follow: impl Fn(&mut Inference) -> Type) -> Type {
    let (results, knots, running) = Default::default();
    let mut inference = Inference { program, results, knots, running, round: 0, has_grown: false, steps: 0 };
    loop {
        (inference.round, inference.has_grown) = (inference.round + 1, false);
        let result = follow(&mut inference);
        if inference.steps > MOST_STEPS {
            return UNKNOWN.into();
        }
        if !inference.has_grown {
            return result;
        }
    }
}

/// Makes `known` the union with `more`, and tells whether it has grown.
pub fn grow(known: &mut Type, more: &Type) -> bool {
    let before = known.clone();
    known.include(more);
    *known != before
}

/// Whether the same functions are among two rows of arguments. If not, one `map` merely runs within another.
fn have_same_functions(a: &[Type], b: &[Type]) -> bool {
    fn functions(row: &[Type]) -> impl Iterator<Item = Form> {
        row.iter().flat_map(Type::compounds).map(|own| own.0).filter(|form| matches!(form, Form::Closure(..)))
    }
    functions(a).eq(functions(b))
}

impl Inference<'_> {
    pub fn call(&mut self, id: FunctionId, mut inputs: Vec<Type>) -> Type {
        let function = &self.program.functions[id.index()];
        self.steps += inputs.iter().map(|input| input.size as usize).sum::<usize>();
        if self.steps > MOST_STEPS || self.running.len() == DEEPEST {
            return UNKNOWN.into();
        }
        if id.0 < self.program.library.functions
            && let Some(known) = function.name.as_deref().and_then(|name| self.summary(name, &inputs))
        {
            return known;
        }
        let mut earlier =
            self.running.iter().filter(|own| own.0 == id && have_same_functions(&own.1, &inputs));
        if let (Some((_, latest)), Some(_)) = (earlier.next_back(), earlier.nth(UNROLLED - 2)) {
            inputs = latest.iter().cloned().zip(inputs).map(|(old, new)| old | new).collect();
        }
        let call = (id, inputs);
        let (result, round) = self.results.entry(call.clone()).or_default();
        if std::mem::replace(round, self.round) == self.round {
            return result.clone();
        }
        self.running.push(call.clone());
        let found = self.body(&call);
        self.running.pop();
        let (result, _) = self.results.entry(call).or_default();
        self.has_grown |= grow(result, &found);
        result.clone()
    }

    /// Applies a function to arguments, or with none performs an action.
    pub fn apply(&mut self, function: &Type, arguments: &[Type]) -> Type {
        let mut result = Type::from(if function.has(UNKNOWN | SYMBOLIC) { UNKNOWN } else { 0 });
        if function.has(LAMBDIFIED) {
            let is_complex = function.has(COMPLEX_FUNCTION) || arguments.iter().any(|own| own.has(UNREAL));
            result.kinds |= lambdified(is_complex);
        }
        for (form, fields) in function.compounds() {
            result.include(&match *form {
                Form::Action(id) if arguments.is_empty() => self.call(id, fields.clone()),
                Form::Closure(id, given) => {
                    let (captures, given) = fields.split_at(fields.len() - given);
                    self.enter(id, captures, &[given, arguments].concat())
                }
                _ => continue,
            });
        }
        result
    }

    fn enter(&mut self, id: FunctionId, captures: &[Type], arguments: &[Type]) -> Type {
        let function = &self.program.functions[id.index()];
        if function.variadic && !arguments.is_empty() {
            let list = arguments.iter().cloned().rfold(NIL.into(), |tail, head| Type::cons(head, tail));
            return self.call(id, [&[list], captures].concat());
        }
        let Some((own, others)) = arguments.split_at_checked(function.arity.into()) else {
            return Type::compound(Form::Closure(id, arguments.len()), [captures, arguments].concat());
        };
        let result = self.call(id, [own, captures].concat());
        if others.is_empty() { result } else { self.apply(&result, others) }
    }

    /// The value of a top-level definition.
    pub fn definition(&mut self, id: FunctionId) -> Type {
        self.enter(id, &[], &[])
    }

    /// Follows a function's instructions. Jumps go forward only, so one pass in order of address does.
    fn body(&mut self, call: &Call) -> Type {
        let function = &self.program.functions[call.0.index()];
        let mut registers = call.1.clone();
        registers.resize(function.registers.into(), Type::default());
        let mut waiting = BTreeMap::from([(function.start, registers)]);
        let (mut result, mut knots) = (Type::default(), HashMap::new());
        while let Some((address, mut r)) = waiting.pop_first() {
            use Instruction as I;
            self.steps += 1;
            let mut go = |distance: u32, registers: Vec<Type>| {
                let known: &mut Vec<Type> = waiting.entry(address + 1 + distance).or_default();
                if known.is_empty() {
                    *known = registers;
                } else {
                    known.iter_mut().zip(&registers).for_each(|(own, other)| own.include(other));
                }
            };
            let instruction = self.program.code[address as usize];
            let mut goes_on = instruction.falls_through();
            match instruction {
                I::Return { src } => result.include(&r[src.index()]),
                I::TailCall { function, arguments } => {
                    result.include(&self.call(function, take(&mut r, arguments)));
                }
                I::TailApply { function, arguments } => {
                    result.include(&self.apply(&r[function.index()], &r[arguments.range()]));
                }
                I::Knot { dst } => {
                    knots.insert(dst.0, address);
                    r[dst.index()] = self.knots.get(&(call.clone(), address)).cloned().unwrap_or_default();
                }
                I::Tie { knot, function, arguments } => {
                    let found = self.call(function, take(&mut r, arguments));
                    if let Some(&address) = knots.get(&knot.0) {
                        self.has_grown |=
                            grow(self.knots.entry((call.clone(), address)).or_default(), &found);
                    }
                    r[knot.index()].include(&found);
                }
                _ if let Some((to, jumps, stays)) = self.branch(instruction, &r) => {
                    if jumps {
                        go(to, r.clone());
                    }
                    goes_on = stays;
                    self.step(instruction, &mut r);
                }
                _ => self.step(instruction, &mut r),
            }
            if goes_on {
                go(0, r);
            }
        }
        result
    }
}
