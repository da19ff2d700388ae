//! Tail recursion, as a few rounds written out and then a loop.
//!
//! The loop carries the numbers that change from one round to the next. They are found by comparing two rounds'
//! arguments, and the round is followed again with those numbers unknown until no more change.

use egic_compiler::bytecode::FunctionId;
use egic_ir::{Binder, LoopId, Node, NodeId, Unary};

use egic_runtime::Value;

use super::carried::{Carried, OVER_A_LIST};
use super::flow::{Exit, Guarded, Path};
use super::list::STREAM_FIELDS;
use super::tensor::is_listed;
use super::term::{Form, Lazy};
use super::{Halt, Term, Traced, Tracer};

/// Rounds that are sure to run are written out while they add fewer nodes than this, and no arrays.
const UNROLLED_NODES: usize = 400;
/// If they come to no end by then, a loop takes over after the first so many, in which the kinds of the arguments settle.
const PEELED_ROUNDS: usize = 2;
/// While each adds a node, they may also take only so many steps.
const UNROLLED_STEPS: usize = 8000;
/// After so many, the fields of tuples among their arguments are followed too, or those would pile up unseen.
const LAZY_ROUNDS: usize = 4;
/// The most rounds that are written out under conditions, where no loop can carry the arguments.
const CONDITIONAL_ROUNDS: usize = 8;
/// The same where each round takes a cell of a list that is written out, and so has an end.
const LISTED_ROUNDS: usize = 64;

/// Stands for the function of a loop that the tracer itself makes.
const OWN_LOOP: FunctionId = FunctionId(u32::MAX);

/// What one round of such a loop does with its state.
type Stage<'r, 'a, T> = &'r dyn Fn(&mut Tracer<'a>, &[Term]) -> Traced<T>;

/// One round, from its arguments.
type Iteration<'r, 'a> = &'r dyn Fn(&mut Tracer<'a>, Vec<Term>) -> Traced<Vec<Exit>>;

impl<'a> Tracer<'a> {
    /// Follows `round` until it no longer asks for another round of `target`.
    pub(super) fn repeat(
        &mut self,
        target: FunctionId,
        mut arguments: Vec<Term>,
        round: Iteration<'_, 'a>,
    ) -> Traced<Vec<Exit>> {
        let (mut exits, mut path, start) = (Vec::new(), Path::new(), self.graph.len());
        let (first_step, mut early) = (self.steps, None::<[Vec<Term>; 2]>);
        for number in 0.. {
            if number >= LAZY_ROUNDS {
                self.under(true, |this| this.follow_fields(&arguments, LAZY_ROUNDS));
            }
            let outcome = self.under(!path.is_empty(), |this| round(this, arguments.clone()))?;
            let (again, others) = self.split(target, outcome);
            let is_large =
                |term: &Term| term.resolved().tensor().is_some_and(|tensor| !is_listed(tensor.shape()));
            let has_arrays = again
                .iter()
                .flat_map(|again| again.terms.iter().zip(&arguments))
                .any(|(new, old)| is_large(new) && !new.is_same(old));
            let is_quick = self.graph.len() < start + number || self.steps < first_step + UNROLLED_STEPS;
            let is_short =
                others.is_empty() && self.graph.len() < start + UNROLLED_NODES && is_quick && !has_arrays;
            if number == PEELED_ROUNDS && is_short && exits.is_empty() {
                early = again.as_ref().map(|again| [arguments.clone(), again.terms.clone()]);
            }
            if let Some(again) = again.as_ref().filter(|_| !is_short) {
                // The rounds that were written out in the hope of an end only add to the code.
                if let Some([first, next]) = early.take().filter(|_| others.is_empty() && !has_arrays) {
                    match self.under(true, |this| this.as_loop(target, &first, next, round, false)) {
                        Err(Halt::Refused(..)) => {}
                        looped => return looped,
                    }
                }
                match self.under(true, |this| {
                    this.as_loop(target, &arguments, again.terms.clone(), round, number == 0)
                }) {
                    Err(Halt::Refused(why, _)) if why == OVER_A_LIST && path.len() < LISTED_ROUNDS => {}
                    Err(Halt::Refused(..)) if others.is_empty() || path.len() < CONDITIONAL_ROUNDS => {}
                    looped => return Ok(exits.into_iter().chain(Exit::after(&path, looped?)).collect()),
                }
            }
            let is_sure = others.is_empty();
            exits.extend(Exit::after(&path, others));
            let Some(again) = again else { break };
            path.extend(again.path.into_iter().filter(|_| !is_sure));
            arguments = again.terms;
        }
        Ok(exits)
    }

    /// Evaluates the fields of the tuples among some terms to a depth, as far as that can be done.
    fn follow_fields(&mut self, terms: &[Term], depth: usize) {
        for term in terms.iter().filter(|_| depth > 0) {
            if let Term::Record(Form::Data(None), fields) = term.resolved()
                && let Ok(fields) = self.force_all(fields.iter().cloned())
            {
                self.follow_fields(&fields, depth - 1);
            }
        }
    }

    /// A loop from the state `first`. `ask` gives whether there is another round, and the result if there is none.
    pub(super) fn repeat_while(
        &mut self,
        first: Vec<Term>,
        ask: Stage<'_, 'a, (NodeId, Term)>,
        next: Stage<'_, 'a, Vec<Term>>,
    ) -> Traced<Term> {
        let exits = self.repeat(OWN_LOOP, first, &|this, state| {
            this.spend()?;
            let (more, result) = ask(this, &state)?;
            let (known, mut exits) = (this.as_truth(more), Vec::new());
            let way = |truth, terms| Guarded {
                path: Path::from_iter(known.is_none().then_some((more, truth))),
                terms,
            };
            if known != Some(false) {
                let terms = this.under(known.is_none(), |this| next(this, &state))?;
                exits.push(Exit { again: Some(OWN_LOOP), way: way(true, terms) });
            }
            if known != Some(true) {
                exits.push(Exit { again: None, way: way(false, vec![result]) });
            }
            Ok(exits)
        })?;
        self.result(exits)
    }

    /// The way to another round of `target`, and the other exits.
    pub(super) fn split(&mut self, target: FunctionId, exits: Vec<Exit>) -> (Option<Guarded>, Vec<Exit>) {
        let (again, others): (Vec<_>, _) = exits.into_iter().partition(|exit| exit.again == Some(target));
        (self.join(again.into_iter().map(|exit| exit.way).collect()), others)
    }

    pub(super) fn open_loop(&mut self, carries: &[Carried], initial: &[NodeId]) -> (LoopId, Vec<NodeId>) {
        let mut shapes = Vec::new();
        carries.iter().for_each(|carry| carry.shapes(&mut shapes));
        shapes.resize(initial.len(), None);
        self.graph.open_shaped_loop(initial, &shapes)
    }

    fn as_loop(
        &mut self,
        target: FunctionId,
        first: &[Term],
        mut next: Vec<Term>,
        round: Iteration<'_, 'a>,
        may_peel: bool,
    ) -> Traced<Vec<Exit>> {
        let mut carries: Vec<_> = first.iter().cloned().map(Carried::Nothing).collect();
        self.widen_all(&mut carries, &next)?;
        // A sum that starts at the exact 0 is a float after one round, which is written out.
        if carries
            .iter()
            .zip(&next)
            .any(|(carry, next)| matches!(carry, Carried::Either) && next.resolved().is_float())
            && may_peel
        {
            return self.refuse("a loop whose state changes its kind");
        }
        loop {
            let initial = self.carried_nodes(&carries, first)?;
            let (id, carried) = self.open_loop(&carries, &initial);
            let has_arrays = carried.iter().any(|&node| self.graph.shape(node).is_some());
            let arguments = self.arguments(&carries, &mut carried.into_iter())?;
            let outcome = round(self, arguments)?;
            let (Some(again), mut others) = self.split(target, outcome) else {
                return self.refuse("a loop without rounds");
            };
            next = again.terms;
            if self.widen_all(&mut carries, &next)? {
                continue;
            }
            if initial.is_empty() || others.is_empty() {
                return self.refuse("a loop without an end");
            }
            let terms = next.clone();
            let (next, goes_on) = (self.carried_nodes(&carries, &next)?, self.holds(&again.path));
            let exit = self.graph.unary(Unary::Not, goes_on);
            if let Some(again) =
                others.first().map(|exit| exit.again).filter(|&own| others.iter().all(|e| e.again == own))
            {
                let joined = self.join(others.into_iter().map(|exit| exit.way).collect());
                others = Vec::from_iter(
                    joined.map(|way| Exit { again, way: Guarded { path: Path::new(), ..way } }),
                );
            }
            let is_closed = self.is_closed(&[&initial[..], &next, &[exit]].concat(), &[]);
            let is_whole = |node| {
                self.graph.shape(node).is_some()
                    && !matches!(self.graph.node(node), Node::Nest(_) | Node::Select(..) | Node::Mark(..))
                    && self.graph.varies(node, Binder::Loop(id))
            };
            if !is_closed
                && (has_arrays
                    || self.graph.reachable(&[&next[..], &[exit]].concat()).into_iter().any(is_whole))
            {
                return self.without_arrays(|this| this.as_loop(target, first, terms, round, may_peel));
            }
            for result in
                others.iter_mut().filter(|exit| exit.again.is_none()).map(|exit| &mut exit.way.terms[0])
            {
                *result = self.waiting(result.clone())?;
            }
            let mut inside = Vec::new();
            self.rewrite_exits(&mut others, &mut |node| *inside.push_mut(node))?;
            // An array that is made of the last values would differ from point to point, which no array can.
            let graph = &self.graph;
            let is_own_array = |node| graph.shape(node).is_some() && graph.varies(node, Binder::Loop(id));
            if !is_closed && graph.reachable(&inside).into_iter().any(is_own_array) {
                return self.without_arrays(|this| this.as_loop(target, first, terms, round, may_peel));
            }
            let mut outside = self.graph.close_loop(id, exit, &next, &inside).into_iter();
            self.rewrite_exits(&mut others, &mut |node| outside.next().unwrap_or(node))?;
            return Ok(others);
        }
    }

    /// Traces a loop again that differs from point to point, so that it makes no array.
    fn without_arrays<T>(&mut self, trace: impl FnOnce(&mut Self) -> Traced<T>) -> Traced<T> {
        if std::mem::replace(&mut self.keeps_rules, true) {
            return self.refuse("a loop over large tensors at each point");
        }
        let outcome = trace(self);
        self.keeps_rules = false;
        outcome
    }

    /// A loop's result as a term that has nodes even if it is a constant, since it must wait for a loop that may not end.
    fn waiting(&mut self, result: Term) -> Traced<Term> {
        Ok(match self.force(result)? {
            Term::Known(value)
                if !matches!(value, Value::Tuple(_) | Value::Tensor(_)) && !value.is_list() =>
            {
                let known = Term::Known(value);
                match self.cell(&known) {
                    Some(node) => self.term(node),
                    None => return self.refuse("a loop whose result is a constant but no number or Boolean"),
                }
            }
            other => other,
        })
    }

    /// Evaluates the exits but for the rest of each list, and replaces each of their nodes.
    fn rewrite_exits(&mut self, exits: &mut [Exit], each: &mut dyn FnMut(NodeId) -> NodeId) -> Traced<()> {
        for Exit { way, .. } in exits {
            way.path.iter_mut().for_each(|(node, _)| *node = each(*node));
            way.terms = self.rewritten(&way.terms, each)?;
        }
        Ok(())
    }

    fn rewritten(&mut self, terms: &[Term], each: &mut dyn FnMut(NodeId) -> NodeId) -> Traced<Vec<Term>> {
        let mut one = |this: &mut Self, term: &Term| {
            let term = if matches!(term, Term::Known(_)) { term.clone() } else { this.force(term.clone())? };
            Ok(match term {
                Term::Number(number) => Term::Number(number.map(&mut *each)),
                Term::Truth(node) => Term::Truth(each(node)),
                Term::Record(form @ (Form::Cons | Form::Stream(_)), fields) => {
                    let rest = if form == Form::Cons { 1 } else { STREAM_FIELDS - 1 };
                    let mut new = this.rewritten(&fields[..rest], each)?;
                    new.push(this.rewritten_rest(&fields[rest], each)?);
                    new.extend(this.rewritten(&fields[rest + 1..], each)?);
                    Term::record(form, new)
                }
                Term::Record(form, fields) => Term::record(form, this.rewritten(&fields, each)?),
                Term::Tensor(tensor) if is_listed(tensor.shape()) && !this.is_updated(&tensor) => {
                    let components = this.components(&tensor)?;
                    let components = this.rewritten(&components, each)?;
                    this.listed_like(&tensor, components)
                }
                Term::Tensor(tensor) => {
                    let mut array = this.carried_array(&tensor)?;
                    array.node = each(array.node);
                    Term::Tensor(this.of_array(array).with_labels(tensor.labels().clone()).into())
                }
                constant => constant,
            })
        };
        self.nested(|this| terms.iter().map(|term| one(this, term)).collect())
    }

    /// The rest of a list may have no end, so a call that would give it stays a call.
    fn rewritten_rest(&mut self, rest: &Term, each: &mut dyn FnMut(NodeId) -> NodeId) -> Traced<Term> {
        let pending = if let Term::Lazy(cell) = rest { Some(cell.borrow().clone()) } else { None };
        self.nested(|this| {
            Ok(Term::lazy(match pending {
                Some(Lazy::Call(function, arguments)) => {
                    Lazy::Call(function, this.rewritten(&arguments, each)?)
                }
                Some(Lazy::Choice(condition, x, y)) => Lazy::Choice(
                    each(condition),
                    this.rewritten_rest(&x, each)?,
                    this.rewritten_rest(&y, each)?,
                ),
                _ => return Ok(this.rewritten(std::slice::from_ref(rest), each)?.remove(0)),
            }))
        })
    }
}
