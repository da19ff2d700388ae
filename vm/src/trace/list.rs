//! Lists within a traced function.
//!
//! A list whose cells are all known is written out. Any other is a range, or remembers the call that made it, so
//! that a loop over `takeWhile p (iterate f x)` carries only the numbers among the arguments of such calls.

use egic_compiler::bytecode::{FunctionId, Operator};
use egic_ir::{Comparison, Node, NodeId, Type};
use egic_runtime::tensor::{Buffer, Kind};
use egic_runtime::{Depth, Tensor, Value, list};

use super::term::{Form, Lazy};
use super::{Term, Traced, Tracer};

/// The fields of a [`Form::Stream`] before the arguments of its function.
pub const STREAM_FIELDS: usize = 3;

/// The longest list that is sorted by exchanges of neighbours.
const MOST_SORTED: usize = 32;

/// The first cell of a list. The element and the rest mean something only where there is `any`.
pub struct Cell {
    pub any: NodeId,
    pub head: Term,
    pub tail: Term,
}

/// The elements of one of the machine's lists, if all its cells are evaluated.
fn known_elements(list: &Term) -> Option<Vec<Value>> {
    if let Term::Known(list) = list { list::to_vec(list).ok() } else { None }
}

/// Such a list as a vector, if its elements are evaluated and are all floats or all machine integers.
fn table_of(list: &Term) -> Option<Tensor> {
    let elements: Vec<_> = known_elements(list)?.iter().map(Value::resolved).collect();
    let are_all = |kind| elements.iter().all(|element| Kind::of(element) == kind);
    (are_all(Kind::Float) || are_all(Kind::Int)).then(|| Tensor::new(&[elements.len()], Buffer::of(elements)))
}

impl Term {
    /// Whether an evaluated term is a list.
    pub(super) fn is_list(&self) -> bool {
        match self {
            Term::Known(value) => value.is_list(),
            Term::Record(form, _) => {
                matches!(form, Form::Cons | Form::Range | Form::Slices | Form::Stream(_))
            }
            _ => false,
        }
    }
}

impl Tracer<'_> {
    /// The first cell of an evaluated term, of which there is none if it is no list.
    pub(super) fn uncons(&mut self, list: &Term) -> Traced<Cell> {
        let (any, head, tail) = match list.parts() {
            Some((Form::Cons, cell)) => (self.graph.bool(true), cell[0].clone(), cell[1].clone()),
            Some((Form::Stream(_), cell)) => {
                (self.condition(cell[0].clone())?, cell[1].clone(), cell[2].clone())
            }
            Some((Form::Slices, tensor)) => {
                let slices = self.slices(&tensor[0])?;
                return self.uncons(&Term::list(slices));
            }
            Some((Form::Range, fields)) => {
                let any = self.operate(Operator::LessOrEqual, fields[0].clone(), fields[1].clone())?;
                let through = |x, function: &Term| Term::lazy(Lazy::Apply(function.clone(), x));
                let head = fields[2..].iter().fold(fields[0].clone(), through);
                (self.condition(any)?, head, self.range_after(&fields, Term::int(1))?)
            }
            _ if list.is_fault() => (self.graph.fault(Type::Bool), Term::Fault, Term::Fault),
            _ => (self.graph.bool(false), Term::Fault, Term::Fault),
        };
        Ok(Cell { any, head, tail })
    }

    fn range_after(&mut self, fields: &[Term], count: Term) -> Traced<Term> {
        let first = self.operate(Operator::Add, fields[0].clone(), count)?;
        Ok(Term::record(Form::Range, [first].into_iter().chain(fields[1..].iter().cloned())))
    }

    /// The elements of a list, unless its length varies or it is none.
    pub(super) fn elements(&mut self, mut list: Term) -> Traced<Option<Vec<Term>>> {
        let mut elements = Vec::new();
        loop {
            self.spend()?;
            list = self.force(list)?;
            let cell = self.uncons(&list)?;
            match self.as_truth(cell.any) {
                Some(true) => elements.push(cell.head),
                known => return Ok((known.is_some() && list.is_list()).then_some(elements)),
            }
            list = cell.tail;
        }
    }

    /// `if condition then x else y`, of evaluated lists or faults.
    pub(super) fn select_list(&mut self, condition: NodeId, x: &Term, y: &Term) -> Traced<Term> {
        let (a, b) = (self.uncons(x)?, self.uncons(y)?);
        let any = Term::Truth(self.graph.select(condition, a.any, b.any));
        let (head, tail) = if self.never_holds(a.any) {
            (b.head, b.tail)
        } else if self.never_holds(b.any) {
            (a.head, a.tail)
        } else {
            (Term::choice(condition, a.head, b.head), Term::choice(condition, a.tail, b.tail))
        };
        Ok(Term::record(Form::Stream(None), [any, head, tail]))
    }

    /// Whether a condition is false wherever it does not fault.
    fn never_holds(&self, condition: NodeId) -> bool {
        match *self.graph.node(condition) {
            Node::Fault(_) => true,
            Node::Select(_, x, y) => {
                let is_end = |side| !matches!(self.graph.node(side), Node::Select(..));
                (is_end(x) || is_end(y)) && self.never_holds(x) && self.never_holds(y)
            }
            _ => self.as_truth(condition) == Some(false),
        }
    }

    /// The result of a call. If that is a list that the call began and has yet to finish, it remembers the call.
    pub(super) fn made_by(&mut self, function: FunctionId, arguments: Vec<Term>, result: Term) -> Term {
        let cell = match &result {
            Term::Record(Form::Cons, cell) if matches!(cell[1], Term::Lazy(_)) => {
                vec![Term::Known(Value::True), cell[0].clone(), cell[1].clone()]
            }
            Term::Record(Form::Stream(None), cell) => cell.to_vec(),
            _ => return result,
        };
        Term::record(Form::Stream(Some(function)), cell.into_iter().chain(arguments))
    }

    /// The library's `between` of integers and its `map` over that give a range.
    pub(super) fn range(&mut self, function: FunctionId, arguments: &[Term]) -> Traced<Option<Term>> {
        let function = self.image.function(function);
        let name = function.name.as_deref().filter(|_| function.start < self.image.program.library.code);
        Ok(match (name, arguments) {
            (Some("between"), [_, _]) => {
                let ends = self.force_all(arguments.to_vec())?;
                let is_integer = |end| self.number(end).is_some_and(|end| end.as_int().is_some());
                ends.iter().all(is_integer).then(|| Term::record(Form::Range, ends))
            }
            (Some("map"), [each, list]) => match self.force(list.clone())? {
                Term::Record(Form::Range, fields) => {
                    Some(Term::record(Form::Range, fields.iter().chain([each]).cloned()))
                }
                _ => None,
            },
            _ => None,
        })
    }

    /// A native function on lists, of evaluated arguments; nothing if it is another or cannot be followed.
    pub(super) fn on_lists(&mut self, name: &str, arguments: &[Term]) -> Traced<Option<Term>> {
        let Some((list, others)) = arguments.split_last().filter(|(list, _)| list.is_list()) else {
            return Ok(None);
        };
        if let ("length" | "last" | "reverse" | "sort", Term::Known(whole)) = (name, list)
            && let Err(error) = whole.require(Depth::Spine)
        {
            return self.known(Err(error)).map(Some);
        }
        Ok(match (name, others) {
            ("length", []) => Some(self.length(list)?),
            ("nth", [place]) => Some(self.nth(place.clone(), list)?),
            ("drop", [count]) => Some(self.without_first(count.clone(), list)?),
            ("last", []) => {
                let length = self.length(list)?;
                Some(self.nth(length, list)?)
            }
            ("member", [x]) => match self.under(true, |this| this.elements(list.clone()))? {
                Some(all) => Some(self.member(x, all)?),
                None => None,
            },
            ("reverse", []) => self.elements(list.clone())?.map(|all| Term::list(all.into_iter().rev())),
            ("sort", []) => match self.elements(list.clone())?.filter(|all| all.len() <= MOST_SORTED) {
                Some(all) => self.sorted(all)?.map(Term::list),
                None => None,
            },
            _ => None,
        })
    }

    /// The first cell of what should be a list.
    pub(super) fn next_cell(&mut self, list: &Term) -> Traced<Cell> {
        let list = self.force(list.clone())?;
        self.uncons(if list.is_list() { &list } else { &Term::Fault })
    }

    fn length(&mut self, list: &Term) -> Traced<Term> {
        if let Some(elements) = known_elements(list) {
            return Ok(Term::Known(elements.len().into()));
        }
        if let Term::Record(Form::Range, fields) = list {
            let span = self.operate(Operator::Sub, fields[1].clone(), fields[0].clone())?;
            let length = self.operate(Operator::Add, span, Term::int(1))?;
            return self.operate(Operator::Max, length, Term::int(0));
        }
        self.repeat_while(
            vec![Term::int(0), list.clone()],
            &|this, state| Ok((this.next_cell(&state[1])?.any, state[0].clone())),
            &|this, state| {
                Ok(vec![
                    this.operate(Operator::Add, state[0].clone(), Term::int(1))?,
                    this.next_cell(&state[1])?.tail,
                ])
            },
        )
    }

    /// A negative count is left to the machine.
    fn without_first(&mut self, count: Term, list: &Term) -> Traced<Term> {
        let Some(number) = self.integer(&count) else { return self.refuse("a count that is not an integer") };
        let (zero, count) = (self.graph.int(0), self.int_term(number));
        let is_natural = self.graph.compare(Comparison::Ge, number, zero);
        let rest = match list {
            Term::Record(Form::Range, fields) => self.range_after(fields, count)?,
            _ => self.repeat_while(
                vec![count, list.clone()],
                &|this, state| {
                    let wanted = this.operate(Operator::Greater, state[0].clone(), Term::int(0))?;
                    let (wanted, any) = (this.condition(wanted)?, this.next_cell(&state[1])?.any);
                    Ok((this.graph.and(wanted, any), state[1].clone()))
                },
                &|this, state| {
                    let left = this.operate(Operator::Sub, state[0].clone(), Term::int(1))?;
                    Ok(vec![left, this.next_cell(&state[1])?.tail])
                },
            )?,
        };
        self.select(is_natural, rest, Term::Fault)
    }

    fn nth(&mut self, place: Term, list: &Term) -> Traced<Term> {
        let before = self.operate(Operator::Sub, place, Term::int(1))?;
        if let (Some((Form::Cons, _)), Term::Number(_)) = (list.parts(), &before)
            && let Some(before) = self.integer(&before)
        {
            if let Some(table) = table_of(list) {
                return self.component(&table, &[before]);
            }
            // Perhaps no component needs the whole list.
            if let Some(elements) = self.under(true, |this| this.elements(list.clone()))? {
                return self.pick(before, &elements, Term::Fault);
            }
        }
        let rest = self.without_first(before, list)?;
        let cell = self.next_cell(&rest)?;
        self.select(cell.any, cell.head, Term::Fault)
    }

    fn member(&mut self, x: &Term, elements: Vec<Term>) -> Traced<Term> {
        let mut found = self.graph.bool(false);
        for element in elements {
            let is_equal = self.under(true, |this| this.equal(element, x.clone()))?;
            let is_equal = self.condition(is_equal)?;
            found = self.graph.or(found, is_equal);
        }
        Ok(Term::Truth(found))
    }

    /// The stable order of real numbers. One that is NaN is left to the machine.
    fn sorted(&mut self, elements: Vec<Term>) -> Traced<Option<Vec<Term>>> {
        let (mut terms, mut ordered) = (self.force_all(elements)?, self.graph.bool(true));
        for term in &terms {
            let Some(number) = self.number(term) else { return Ok(None) };
            let float = number.to_float(&mut self.graph);
            let own = self.graph.compare(Comparison::Eq, float, float);
            ordered = self.graph.and(ordered, own);
        }
        for k in (1..terms.len()).flat_map(|end| (1..=end).rev()) {
            let (x, y) = (terms[k - 1].clone(), terms[k].clone());
            let swaps = self.operate(Operator::Less, y.clone(), x.clone())?;
            let swaps = self.condition(swaps)?;
            (terms[k - 1], terms[k]) = (self.select(swaps, y.clone(), x.clone())?, self.select(swaps, x, y)?);
        }
        terms.into_iter().map(|term| self.select(ordered, term, Term::Fault).map(Some)).collect()
    }
}
