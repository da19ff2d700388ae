//! A loop that the machine has found hot, as one loop of the IR.
//!
//! The loop starts from the arguments of a tail call, and runs for as long as each round ends in another such call. The
//! machine does the round that does not, so whatever follows the loop, or happens only in rare rounds, may be anything.

use std::rc::Rc;

use egic_compiler::bytecode::{FunctionId, Instruction};
use egic_ir::{Binary, Binder, Comparison, Node, NodeId, Scalar, Unary};
use egic_runtime::tensor::{Buffer, Kind, count};
use egic_runtime::{Tensor, Value};

use super::carried::{Carried, OVER_A_LIST, gained};
use super::export::Export;
use super::flow::{Exit, Guarded};
use super::step::Next;
use super::term::{Form, Lazy};
use super::{Halt, Term, Traced, Tracer};
use crate::tensor::components_after;

/// Stands before the functions that a round of the hot loop reaches by tail calls.
pub const HOT_LOOP: FunctionId = FunctionId(u32::MAX - 1);

/// How deep the thunks of a lazy list are looked into.
const DEEPEST_LIST: usize = 8;
/// A list in memory of fewer elements is not worth a loop.
const SHORTEST_TABLE: usize = 8;
/// The most rounds that are written out before the loop, for cells of a list that are already there.
const MOST_PEELED: usize = 2;

/// The components that lists may gain before the machine looks at its memory again.
const MOST_LOGGED: usize = 1 << 21;

/// A traced loop.
pub struct HotLoop {
    /// The rounds that it has done, and then what the exports need.
    pub results: Vec<NodeId>,
    /// The arguments of the next round.
    pub exports: Vec<Export>,
    /// The argument that is the most rounds to do.
    pub limit: usize,
    /// The most that memory should hold the elements of, for the lists that grow.
    pub most_rounds: u64,
}

impl Tracer<'_> {
    /// An instruction of a round. What cannot be followed, or gives the loop's result, is left to the machine.
    pub(super) fn hot_step(
        &mut self,
        instruction: Instruction,
        way: &mut Guarded,
        running: &[FunctionId],
    ) -> Traced<Next> {
        let leave = || Ok(Next::Leave(Exit::with(Term::Fault)));
        if matches!(instruction, Instruction::Return { .. }) {
            return leave();
        }
        let next = match self.step(instruction, &mut way.terms, running) {
            Err(halt @ (Halt::Refused(..) | Halt::Running)) if self.spend().is_ok() => {
                self.side_exit.get_or_insert(halt);
                return leave();
            }
            next => next?,
        };
        if let Instruction::Force { src } = instruction {
            let forced = way.terms[src.index()].clone();
            if forced.is_fault() {
                return leave();
            }
            if let Some(node) = self.cell(&forced).filter(|_| running.len() == 2) {
                let condition = self.holds(&way.path);
                self.forced.push((condition, node));
            }
        }
        Ok(next)
    }

    /// One round: the conditions on which there is another, and its arguments.
    fn hot_round(&mut self, function: FunctionId, arguments: Vec<Term>) -> Traced<Guarded> {
        self.forced.clear();
        let exits = self.body(function, arguments, &[HOT_LOOP, function])?;
        match (self.split(function, exits).0, self.side_exit.take()) {
            (Some(again), _) => Ok(again),
            (None, Some(halt)) => Err(halt),
            (None, None) => self.refuse("a round that is the last"),
        }
    }

    /// The loop that goes on from a call with these arguments.
    pub fn hot_loop(&mut self, function: FunctionId, arguments: &[Value]) -> Traced<HotLoop> {
        let mut first: Vec<_> = arguments.iter().map(|value| self.generalised(value, 0)).collect();
        let mut entered = self.graph.bool(true);
        for peeled in 0.. {
            let again = self.hot_round(function, first.clone())?;
            let (mut carries, mut next): (Vec<_>, _) =
                (first.iter().cloned().map(Carried::Nothing).collect(), again.terms.clone());
            for k in 0..first.len() {
                // A list that grows has its last value as its rest.
                if let Some((element, rest)) = gained(&next[k]).filter(|_| first[k].is_list())
                    && rest.is_same(&first[k])
                {
                    if peeled == 0 {
                        first[k] = Term::Known(arguments[k].resolved());
                    }
                    let (head, hidden) = (self.next_cell(&first[k])?.head, Term::lazy(Lazy::Hidden));
                    let mut own = Carried::Nothing(head.clone());
                    self.widen(&mut own, &element)?;
                    next[k] = Term::list_onto([element, head], hidden.clone());
                    carries[k] = Carried::Growing(own.into(), hidden);
                }
            }
            match self.widen_all(&mut carries, &next) {
                Err(Halt::Refused(why, _)) if why == OVER_A_LIST && peeled < MOST_PEELED => {}
                widened => {
                    return widened.and_then(|_| self.hot_rounds(function, &first, carries, entered, peeled));
                }
            }
            let goes_on = self.holds(&again.path);
            let after = |((new, old), carry): ((Term, &Term), &Carried)| match (carry, gained(&new)) {
                (Carried::Growing(..), Some((element, _))) => Term::list_onto([element], old.clone()),
                _ => new,
            };
            (entered, first) = (
                self.graph.and(entered, goes_on),
                again.terms.into_iter().zip(&first).zip(&carries).map(after).collect(),
            );
        }
        self.refuse(OVER_A_LIST)
    }

    /// The loop from `first`, which is right if `entered` holds, and is so many rounds on.
    fn hot_rounds(
        &mut self,
        function: FunctionId,
        first: &[Term],
        mut carries: Vec<Carried>,
        entered: NodeId,
        peeled: usize,
    ) -> Traced<HotLoop> {
        let (id, carried, again) = loop {
            let mut initial = self.carried_nodes(&carries, first)?;
            // The code serves any start.
            for node in &mut initial {
                *node = self.graph.as_constant(*node).map_or(*node, |value| self.argument(value));
            }
            let start = self.graph.int(peeled as i64);
            initial.extend([self.graph.guard(entered, start), self.graph.bool(false)]);
            let (id, carried) = self.open_loop(&carries, &initial);
            let arguments = self.arguments(&carries, &mut carried.clone().into_iter())?;
            let again = self.hot_round(function, arguments)?;
            if !self.widen_all(&mut carries, &again.terms)? {
                break (id, carried, again);
            }
        };
        let (&[rounds, has_left], one) =
            (carried.last_chunk().expect("two values were added"), self.graph.int(1));
        let mut next = self.carried_nodes(&carries, &again.terms)?;
        let counted = self.graph.binary(Binary::Add, rounds, one);
        next.extend([self.after_forced(counted, &next, Binder::Loop(id)), self.graph.bool(false)]);

        // Each condition after the first is asked within the round, so that the round shares its work.
        let path: Vec<_> =
            again.path.iter().map(|&(test, truth)| (self.with_any_bound(test), truth)).collect();
        let (outer, inner) = path.split_at(path.len().min(1));
        let stays = [&carried[..carried.len() - 1], &[self.graph.bool(true)]].concat();
        for &(test, truth) in inner.iter().rev() {
            for (next, &stay) in next.iter_mut().zip(&stays) {
                *next = if truth {
                    self.graph.select(test, *next, stay)
                } else {
                    self.graph.select(test, stay, *next)
                };
            }
        }
        let (limit, goes_on) = (self.argument(Scalar::Int(i64::MAX)), self.holds(outer));
        let (stops, is_enough) =
            (self.graph.unary(Unary::Not, goes_on), self.graph.compare(Comparison::Le, limit, rounds));
        let is_over = if inner.is_empty() { is_enough } else { self.graph.or(has_left, is_enough) };
        let exit = self.graph.or(stops, is_over);
        let finals = self.graph.close_loop(id, exit, &next, &carried);
        let (limit, mut results) = (self.arguments.len() - 1, vec![finals[finals.len() - 2]]);
        let last = self.arguments(&carries, &mut finals.into_iter())?;
        let (mut exports, mut logged) = (Vec::new(), 0);
        for ((carry, first), last) in carries.iter().zip(first).zip(&last) {
            exports.push(match (carry, gained(last)) {
                (Carried::Growing(..), Some((element, _))) => {
                    let (list, start) = (self.export(first, &mut results)?, results.len());
                    let element = self.export(&element, &mut results)?;
                    logged += self.scanned(&mut results[start..])?;
                    Export::Grown {
                        list: list.into(),
                        element: element.into(),
                        scans: start..results.len(),
                        peeled,
                    }
                }
                _ => self.export(last, &mut results)?,
            });
        }
        let most_rounds =
            MOST_LOGGED.checked_div(logged).map_or(i64::MAX as u64, |rounds| rounds.max(16) as u64);
        Ok(HotLoop { results, exports, limit, most_rounds })
    }

    /// Replaces final values by their scans, and gives the components that those gain in a round.
    fn scanned(&mut self, finals: &mut [NodeId]) -> Traced<usize> {
        let mut components = 1usize;
        for node in finals {
            let size = self
                .graph
                .shape(*node)
                .map_or(Some(1), |shape| shape.iter().copied().product::<Option<usize>>());
            let (&Node::Final(id, k), Some(size)) = (self.graph.node(*node), size) else {
                return self.refuse("a list that gains elements of different kinds");
            };
            (*node, components) = (self.graph.scan(id, k), components.saturating_add(size));
        }
        Ok(components)
    }

    /// `value`, after all that the round evaluates only for the sake of its errors.
    fn after_forced(&mut self, mut value: NodeId, next: &[NodeId], own: Binder) -> NodeId {
        let needed = self.graph.reachable(next);
        for (condition, node) in std::mem::take(&mut self.forced) {
            if needed.binary_search(&node).is_err() && self.graph.binders(node) == [own] {
                let is_number = self.graph.compare(Comparison::Eq, node, node);
                let is_done = self.graph.and(condition, is_number);
                value = self.graph.select(is_done, value, value);
            }
        }
        value
    }

    /// A comparison of a counter with a constant, with an argument for the constant, so that the code serves others.
    fn with_any_bound(&mut self, test: NodeId) -> NodeId {
        let Node::Compare(op, x, y) = *self.graph.node(test) else { return test };
        let [x, y] = [x, y].map(|side| {
            self.graph.as_int(side).filter(|&n| n > 1).map_or(side, |n| self.argument(Scalar::Int(n)))
        });
        self.graph.compare(op, x, y)
    }

    /// The term for an argument, in which a lazy list is a range or the call that gives it.
    fn generalised(&mut self, value: &Value, depth: usize) -> Term {
        let value = value.resolved();
        let general = match &value {
            _ if depth >= DEEPEST_LIST => None,
            Value::Thunk(thunk) if let Some(function) = thunk.function() => {
                let arguments: Vec<_> =
                    thunk.arguments().iter().map(|own| self.generalised(own, depth + 1)).collect();
                let list = self.stored_list(&[], &value).or_else(|| self.glance(function, arguments.clone()));
                match list {
                    Some(Term::Record(Form::Range, fields)) => Some(self.with_any_ends(&fields)),
                    list => list
                        .filter(Term::is_list)
                        .map(|_| Term::lazy(Lazy::Call(FunctionId(function), arguments))),
                }
            }
            Value::Cons(_) => self.general_list(&value, depth),
            _ => None,
        };
        general.unwrap_or(Term::Known(value))
    }

    fn with_any_ends(&mut self, fields: &[Term]) -> Term {
        let mut fields = fields.to_vec();
        if let Term::Known(Value::Int(last)) = fields[1] {
            let last = self.argument(Scalar::Int(last));
            fields[1] = self.term(last);
        }
        Term::record(Form::Range, fields)
    }

    /// The same for a list of which some cells are evaluated.
    fn general_list(&mut self, list: &Value, depth: usize) -> Option<Term> {
        let (mut elements, mut rest, mut lap) =
            (Vec::new(), list.clone(), egic_runtime::list::Lap::default());
        while let Value::Cons(cell) = &rest {
            lap.pass(cell).ok()?;
            elements.push(cell.head().resolved());
            rest = cell.tail().resolved();
        }
        if let Some(Term::Record(_, fields)) = self.stored_list(&elements, &rest) {
            return Some(self.with_any_ends(&fields));
        }
        let Value::Thunk(thunk) = &rest else { return None };
        let general = match self.generalised(&rest, depth + 1) {
            // The rest is a list, though it may wait for the element before it.
            Term::Known(_) => {
                let arguments =
                    thunk.arguments().iter().map(|own| self.generalised(own, depth + 2)).collect();
                Term::lazy(Lazy::Call(FunctionId(thunk.function()?), arguments))
            }
            general => general,
        };
        if let Term::Record(Form::Range, fields) = &general
            && let [Term::Known(Value::Int(next)), last] = &fields[..]
            && let Some(first) = next.checked_sub(elements.len() as i64)
            && elements.iter().zip(first..).all(|(element, n)| element.is_identical(&Value::Int(n)))
        {
            return Some(Term::record(Form::Range, [Term::int(first), last.clone()]));
        }
        (elements.len() <= MOST_PEELED)
            .then(|| Term::list_onto(elements.into_iter().map(Term::Known), general))
    }

    /// The range over a tensor's components that some elements and the rest of their list are, if they are.
    fn stored_list(&mut self, elements: &[Value], rest: &Value) -> Option<Term> {
        let are_all = |kind| elements.iter().all(|element| Kind::of(element) == kind);
        let (tensor, first) = match rest {
            Value::Nil
                if elements.len() >= SHORTEST_TABLE && (are_all(Kind::Float) || are_all(Kind::Int)) =>
            {
                (Tensor::new(&[elements.len()], Buffer::of(elements.to_vec())), 0)
            }
            _ => components_after(self.image, elements, rest)?,
        };
        let ends = [first, count(tensor.shape()) - 1].map(|end| Term::Known(end.into()));
        let components = Term::record(Form::Components, [Term::Known(Value::Tensor(Rc::new(tensor)))]);
        Some(Term::record(Form::Range, ends.into_iter().chain([components])))
    }
}
