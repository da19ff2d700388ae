//! Random programs: the compiler's analyses and the tracer must keep to plain call-by-need.
//!
//! Each term is made twice, as source and in a tiny calculus that is evaluated here. Some parts fail if evaluated.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use crate::support::{Folder, dice};

/// Booleans are 0 and 1, and a pair is a cell.
enum Term {
    Int(i128),
    Nil,
    Fail,
    Var(usize),
    Lambda(usize, Core),
    Apply(Core, Core),
    /// Recursive, as in the language.
    Let(usize, Core, Core),
    If(Core, Core, Core),
    Operate(&'static str, Core, Core),
    Cell(Core, Core),
    /// A list, the result for `[]`, and the function of the two parts of a cell.
    Case(Core, Core, Core),
}

type Core = Rc<Term>;

#[derive(Clone)]
enum Value {
    Int(i128),
    Nil,
    Cell(Rc<Thunk>, Rc<Thunk>),
    Function(usize, Core, Scope),
}

struct Thunk(Core, Scope, OnceCell<Option<Value>>);

type Scope = Option<Rc<Binding>>;

/// A variable, its value and the outer scope. Without a value, it is the term's in this very scope.
struct Binding(usize, Result<Rc<Thunk>, Core>, Scope);

/// Counts down the steps that are left. Its methods give nothing for a term that fails or takes too long.
struct Evaluator(Cell<u32>);

impl Evaluator {
    fn force(&self, Thunk(term, scope, value): &Thunk) -> Option<Value> {
        value.get_or_init(|| self.value(term, scope)).clone()
    }

    fn int(&self, term: &Term, scope: &Scope) -> Option<i128> {
        let Value::Int(n) = self.value(term, scope)? else { unreachable!("terms are well typed") };
        Some(n)
    }

    fn apply(&self, function: Value, argument: Rc<Thunk>) -> Option<Value> {
        let Value::Function(var, body, scope) = function else { unreachable!("terms are well typed") };
        self.value(&body, &Some(Rc::new(Binding(var, Ok(argument), scope))))
    }

    fn value(&self, term: &Term, scope: &Scope) -> Option<Value> {
        self.0.set(self.0.get().checked_sub(1)?);
        let delay = |term: &Core| Rc::new(Thunk(term.clone(), scope.clone(), OnceCell::new()));
        match term {
            Term::Int(n) => Some(Value::Int(*n)),
            Term::Nil => Some(Value::Nil),
            Term::Fail => None,
            Term::Var(var) => {
                let mut bindings = std::iter::successors(scope.clone(), |binding| binding.2.clone());
                let binding = bindings.find(|binding| binding.0 == *var).unwrap();
                match &binding.1 {
                    Ok(thunk) => self.force(thunk),
                    Err(term) => self.value(term, &Some(binding.clone())),
                }
            }
            Term::Lambda(var, body) => Some(Value::Function(*var, body.clone(), scope.clone())),
            Term::Apply(function, argument) => self.apply(self.value(function, scope)?, delay(argument)),
            Term::Let(var, value, body) => {
                self.value(body, &Some(Rc::new(Binding(*var, Err(value.clone()), scope.clone()))))
            }
            Term::If(test, a, b) => self.value(if self.int(test, scope)? == 0 { b } else { a }, scope),
            Term::Operate(operator, a, b) => {
                let (a, b) = (self.int(a, scope)?, self.int(b, scope)?);
                Some(Value::Int(match *operator {
                    "+" => a.checked_add(b)?,
                    "-" => a.checked_sub(b)?,
                    "*" => a.checked_mul(b)?,
                    "%" => a.checked_rem(b)?,
                    "<" => (a < b).into(),
                    "<=" => (a <= b).into(),
                    _ => (a == b).into(),
                }))
            }
            Term::Cell(head, tail) => Some(Value::Cell(delay(head), delay(tail))),
            Term::Case(list, empty, parts) => match self.value(list, scope)? {
                Value::Cell(head, tail) => self.apply(self.apply(self.value(parts, scope)?, head)?, tail),
                _ => self.value(empty, scope),
            },
        }
    }
}

fn int(n: i128) -> Core {
    Term::Int(n).into()
}

fn var(number: usize) -> Core {
    Term::Var(number).into()
}

fn lambda(vars: &[usize], body: Core) -> Core {
    vars.iter().rfold(body, |body, &var| Term::Lambda(var, body).into())
}

fn call(function: Core, arguments: impl IntoIterator<Item = Core>) -> Core {
    arguments.into_iter().fold(function, |function, argument| Term::Apply(function, argument).into())
}

fn operate(operator: &'static str, a: Core, b: Core) -> Core {
    Term::Operate(operator, a, b).into()
}

fn choose(test: Core, a: Core, b: Core) -> Core {
    Term::If(test, a, b).into()
}

fn cell(head: Core, tail: Core) -> Core {
    Term::Cell(head, tail).into()
}

/// The variables of the library's functions, which no term's own can be.
const AGAIN: usize = 0;
const REST: usize = 1;
const HEAD: usize = 2;
const TAIL: usize = 3;
const TOTAL: usize = 4;
/// The parameter of a whole program.
const INPUT: usize = 5;

/// The right fold of a list by `step`, which is given the first element and the fold of the others.
fn fold(list: Core, end: Core, step: impl FnOnce(Core, Core) -> Core) -> Core {
    let step = lambda(&[HEAD, TAIL], step(var(HEAD), call(var(AGAIN), [var(TAIL)])));
    call(
        Term::Let(AGAIN, lambda(&[REST], Term::Case(var(REST), end, step).into()), var(AGAIN)).into(),
        [list],
    )
}

/// The left fold, which evaluates each result.
fn fold_left(list: Core, start: Core, step: impl FnOnce(Core, Core) -> Core) -> Core {
    let step = |head, later: Core| {
        let next = choose(var(TOTAL), call(later.clone(), [var(TOTAL)]), call(later, [var(TOTAL)]));
        lambda(&[TOTAL], call(lambda(&[TOTAL], next), [step(var(TOTAL), head)]))
    };
    call(fold(list, lambda(&[TOTAL], var(TOTAL)), step), [start])
}

#[derive(Clone, Copy, PartialEq)]
enum Type {
    Int,
    Bool,
    List,
    Pair,
    Function,
}

/// A term as source and in the calculus.
type Twin = (String, Core);

struct Generator<D> {
    below: D,
    scope: Vec<(usize, Type)>,
    variables: usize,
}

impl<D: FnMut(usize) -> usize> Generator<D> {
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[(self.below)(choices.len())]
    }

    fn any_type(&mut self) -> Type {
        self.pick(&[Type::Int, Type::Int, Type::Int, Type::Bool, Type::List, Type::Pair, Type::Function])
    }

    /// What `make` gives with new variables of these types in scope, after those variables.
    fn binding<const N: usize, T>(
        &mut self,
        types: [Type; N],
        make: impl FnOnce(&mut Self) -> T,
    ) -> ([usize; N], T) {
        let vars = std::array::from_fn(|k| self.variables + k);
        self.variables += N;
        self.scope.extend(vars.into_iter().zip(types));
        let made = make(self);
        self.scope.truncate(self.scope.len() - N);
        (vars, made)
    }

    fn function(&mut self, result: Type, depth: usize) -> Twin {
        let ([x], (text, body)) = self.binding([Type::Int], |this| this.term(result, depth));
        (format!("(\\v{x} -> {text})"), lambda(&[x], body))
    }

    fn term(&mut self, kind: Type, depth: usize) -> Twin {
        let known = Vec::from_iter(self.scope.iter().filter(|bound| bound.1 == kind).map(|bound| bound.0));
        if (self.below)(80) == 0 {
            return ("(head [])".into(), Term::Fail.into());
        } else if !known.is_empty() && (self.below)(6) < if depth == 0 { 5 } else { 1 } {
            let number = self.pick(&known);
            return (format!("v{number}"), var(number));
        } else if depth == 0 {
            return self.leaf(kind);
        }
        let depth = depth.saturating_sub(self.pick(&[1, 2]));
        if (self.below)(2) == 0 { self.control(kind, depth) } else { self.operation(kind, depth) }
    }

    fn leaf(&mut self, kind: Type) -> Twin {
        match kind {
            Type::Int => {
                let n = self.pick(&[0, 0, 1, 1, 2, 2, 3, 3, 5, -1, -4, 40_000, 1 << 31, 1 << 62]);
                (format!("({n})"), int(n))
            }
            Type::List => {
                let last = (self.below)(5) as i128;
                (format!("[1..{last}]"), (1..=last).rfold(Term::Nil.into(), |tail, n| cell(int(n), tail)))
            }
            Type::Bool => self.comparison(0),
            Type::Pair | Type::Function => self.operation(kind, 0),
        }
    }

    /// A form that can have any type.
    fn control(&mut self, kind: Type, depth: usize) -> Twin {
        match (self.below)(8) {
            0 => {
                let [(a, test), (b, then), (c, other)] =
                    [Type::Bool, kind, kind].map(|t| self.term(t, depth));
                (format!("(if {a} then {b} else {c})"), choose(test, then, other))
            }
            1 | 2 => {
                let bound = self.any_type();
                let (a, value) = self.term(bound, depth);
                let ([x], (b, body)) = self.binding([bound], |this| this.term(kind, depth));
                (format!("(let v{x} := {a} in {b})"), call(lambda(&[x], body), [value]))
            }
            3 => {
                let [(a, list), (b, empty)] = [Type::List, kind].map(|t| self.term(t, depth));
                let (vars @ [x, xs], (c, body)) =
                    self.binding([Type::Int, Type::List], |this| this.term(kind, depth));
                // The compiler sees through the first matcher only.
                let matcher = self.pick(&["list integer", "id (list integer)"]);
                let text = format!("(match {a} as {matcher} with | [] -> ({b}) | $v{x} :: $v{xs} -> {c})");
                (text, Term::Case(list, empty, lambda(&vars, body)).into())
            }
            4 => {
                let (a, pair) = self.term(Type::Pair, depth);
                let (vars @ [x, y], (b, body)) = self.binding([Type::Int; 2], |this| this.term(kind, depth));
                let part = |part| Term::Case(pair.clone(), int(0), lambda(&[HEAD, TAIL], var(part))).into();
                (
                    format!("(let (v{x}, v{y}) := {a} in {b})"),
                    call(lambda(&vars, body), [HEAD, TAIL].map(part)),
                )
            }
            5 => {
                let [(a, first), (b, then)] = [Type::Int, kind].map(|t| self.term(t, depth));
                (format!("(seq {a} {b})"), choose(first, then.clone(), then))
            }
            _ => self.recursion(kind, depth),
        }
    }

    /// A local function that calls itself a few times, with two parameters besides its counter.
    fn recursion(&mut self, kind: Type, depth: usize) -> Twin {
        let (types, count) = ([self.any_type(), self.any_type()], (self.below)(5) as i128);
        let ([f], [(a, first), (b, second)]) =
            (self.binding([kind], |_| ()).0, types.map(|t| self.term(t, 1)));
        let is_tail = self.pick(&[true, true, false]);
        let (vars @ [n, x, y], ((end, last), [(c, third), (d, fourth)], ([r], (after, later)))) = self
            .binding([Type::Int, types[0], types[1]], |this| {
                let (last, next) = (this.term(kind, depth), types.map(|t| this.term(t, 1)));
                (last, next, this.binding([kind], |this| this.term(kind, depth)))
            });
        let mut again = format!("v{f} (v{n} - 1) {c} {d}");
        let mut step = call(var(f), [operate("-", var(n), int(1)), third, fourth]);
        if !is_tail {
            (again, step) = (format!("let v{r} := {again} in {after}"), call(lambda(&[r], later), [step]));
        }
        let text = format!("v{f} v{n} v{x} v{y} := if v{n} = 0 then {end} else ({again})");
        let function = lambda(&vars, choose(var(n), step, last));
        let core = Term::Let(f, function, call(var(f), [int(count), first, second]));
        (format!("(let {text} in v{f} {count} {a} {b})"), core.into())
    }

    fn binary(&mut self, operator: &'static str, depth: usize) -> Twin {
        let [(a, x), (b, y)] = [Type::Int; 2].map(|t| self.term(t, depth));
        (format!("({a} {operator} {b})"), operate(operator, x, y))
    }

    fn comparison(&mut self, depth: usize) -> Twin {
        let operator = self.pick(&["<", "<=", "="]);
        self.binary(operator, depth)
    }

    /// A form that makes a value of this type.
    fn operation(&mut self, kind: Type, depth: usize) -> Twin {
        let nil = || Core::from(Term::Nil);
        match (kind, (self.below)(8)) {
            (Type::Int, 0) => {
                let [(a, function), (b, argument)] = [Type::Function, kind].map(|t| self.term(t, depth));
                (format!("({a} {b})"), call(function, [argument]))
            }
            (Type::Int, 1) => {
                let (a, list) = self.term(Type::List, depth + 1);
                (format!("(sum {a})"), fold_left(list, int(0), |total, x| operate("+", total, x)))
            }
            (Type::Int, 2) => {
                let (a, list) = self.term(Type::List, depth + 1);
                (format!("(length {a})"), fold(list, int(0), |_, later| operate("+", int(1), later)))
            }
            (Type::Int, 3) => {
                let [(a, start), (b, list)] = [kind, Type::List].map(|t| self.term(t, depth));
                let (vars @ [s, x], (c, body)) = self.binding([kind; 2], |this| this.term(kind, depth));
                let core = fold_left(list, start, |total, x| call(lambda(&vars, body), [total, x]));
                (format!("(foldl (\\v{s} v{x} -> {c}) {a} {b})"), core)
            }
            (Type::Int, k) => self.binary(["+", "-", "*", "%"][k - 4], depth),
            (Type::Bool, k @ 0..4) => {
                let [(a, x), (b, y)] = [kind; 2].map(|t| self.term(t, depth));
                match k {
                    0 => (format!("(not {a})"), choose(x, int(0), int(1))),
                    1 => (format!("({a} || {b})"), choose(x, int(1), y)),
                    _ => (format!("({a} && {b})"), choose(x, y, int(0))),
                }
            }
            (Type::Bool, _) => self.comparison(depth),
            (Type::List, 0..2) => {
                let [(a, head), (b, tail)] = [Type::Int, kind].map(|t| self.term(t, depth));
                (format!("({a} :: {b})"), cell(head, tail))
            }
            (Type::List, 2) => {
                let [(a, left), (b, right)] = [kind; 2].map(|t| self.term(t, depth));
                (format!("({a} ++ {b})"), fold(left, right, cell))
            }
            (Type::List, 3..6) => {
                let [(a, function), (b, list)] = [Type::Function, kind].map(|t| self.term(t, depth));
                (format!("(map {a} {b})"), fold(list, nil(), |x, later| cell(call(function, [x]), later)))
            }
            (Type::List, _) => {
                let ((a, test), (b, list)) = (self.function(Type::Bool, depth), self.term(kind, depth));
                let step =
                    |x: Core, later: Core| choose(call(test, [x.clone()]), cell(x, later.clone()), later);
                (format!("(filter {a} {b})"), fold(list, nil(), step))
            }
            (Type::Pair, _) => {
                let [(a, x), (b, y)] = [Type::Int; 2].map(|t| self.term(t, depth));
                (format!("({a}, {b})"), cell(x, y))
            }
            (Type::Function, 0..2) => {
                let (a, addend) = self.term(Type::Int, depth);
                (format!("(+ {a})"), lambda(&[HEAD], operate("+", var(HEAD), addend)))
            }
            (Type::Function, _) => self.function(Type::Int, depth),
        }
    }
}

/// A tensor that is made by a random function, and its text. Nothing if a component fails.
fn sample(seed: u64) -> Option<(String, String)> {
    let mut generator =
        Generator { below: dice(seed), scope: vec![(INPUT, Type::Int)], variables: INPUT + 1 };
    let (text, core) = generator.term(Type::Int, 3 + seed as usize % 4);
    let component = |k| Evaluator(3000.into()).int(&call(lambda(&[INPUT], core.clone()), [int(k)]), &None);
    let components: Option<Vec<_>> = (1..=3).map(|k| Some(component(k)?.to_string())).collect();
    let source = format!("generateTensor (\\[v{INPUT}] -> {text}) [3]\n");
    Some((source, format!("[| {} |]", components?.join(", "))))
}

#[test]
fn compiled_code_gives_what_call_by_need_gives() {
    let samples: Vec<_> = (0..1000).filter_map(sample).collect();
    assert!(samples.len() > 600, "only {} programs have a value", samples.len());
    let program: String = samples.iter().map(|sample| sample.0.as_str()).collect();
    for jit in ["off", "always"] {
        let outcome = Folder::with(&[]).run_with_input(&["run", "--jit", jit, "-"], &program);
        let mut lines = outcome.output.lines();
        for (source, expected) in &samples {
            assert_eq!(lines.next(), Some(expected.as_str()), "--jit {jit}: {source}{}", outcome.errors);
        }
    }
}
