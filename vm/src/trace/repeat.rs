//! Tail recursion, as a few rounds written out and then a loop.
//!
//! The loop carries the numbers that change from one round to the next. They are found by comparing two rounds'
//! arguments, and the round is followed again with those numbers unknown until no more change.

use egic_compiler::bytecode::FunctionId;
use egic_kernel::{NodeId, Type, Unary};
use egic_runtime::Tensor;

use super::flow::{Exit, Path, Way};
use super::number::{Exact, Number, all_exact};
use super::tensor::is_listed;
use super::term::Form;
use super::{Halt, Term, Traced, Tracer};

/// Rounds that are sure to run are written out while they add fewer nodes than this.
const UNROLLED_NODES: usize = 160;
/// The most rounds that are written out under conditions, where no loop can carry the arguments.
const CONDITIONAL_ROUNDS: usize = 8;

/// One round, from its arguments.
type Round<'r, 'a> = &'r dyn Fn(&mut Tracer<'a>, Vec<Term>) -> Traced<Vec<Exit>>;

/// What of an argument changes from round to round.
#[derive(Clone)]
enum Carry {
    Nothing(Term),
    Node(Type),
    /// An integer or a float.
    Either,
    Record(Form, Vec<Carry>),
    /// The components, and a tensor with the same axes.
    Tensor(Box<Tensor>, Vec<Carry>),
}

impl<'a> Tracer<'a> {
    /// Follows `round` until it no longer asks for another round of `target`.
    pub(super) fn repeat(
        &mut self,
        target: FunctionId,
        mut arguments: Vec<Term>,
        round: Round<'_, 'a>,
    ) -> Traced<Vec<Exit>> {
        let (mut exits, mut path, start) = (Vec::new(), Path::new(), self.graph.len());
        loop {
            let outcome = self.under(!path.is_empty(), |this| round(this, arguments.clone()))?;
            let (again, others) = self.split(target, outcome);
            let is_short = others.is_empty() && self.graph.len() < start + UNROLLED_NODES;
            if let Some(again) = again.as_ref().filter(|_| !is_short) {
                match self.under(true, |this| this.as_loop(target, &arguments, again.terms.clone(), round)) {
                    Err(Halt::Refused(..)) if others.is_empty() || path.len() < CONDITIONAL_ROUNDS => {}
                    looped => return Ok(exits.into_iter().chain(Exit::after(&path, looped?)).collect()),
                }
            }
            let is_sure = others.is_empty();
            exits.extend(Exit::after(&path, others));
            let Some(again) = again else { return Ok(exits) };
            path.extend(again.path.into_iter().filter(|_| !is_sure));
            arguments = again.terms;
        }
    }

    /// The way to another round of `target`, and the other exits.
    fn split(&mut self, target: FunctionId, exits: Vec<Exit>) -> (Option<Way>, Vec<Exit>) {
        let (again, others): (Vec<_>, _) = exits.into_iter().partition(|exit| exit.again == Some(target));
        (self.join(again.into_iter().map(|exit| exit.way).collect()), others)
    }

    fn as_loop(
        &mut self,
        target: FunctionId,
        first: &[Term],
        mut next: Vec<Term>,
        round: Round<'_, 'a>,
    ) -> Traced<Vec<Exit>> {
        let mut carries: Vec<_> = first.iter().cloned().map(Carry::Nothing).collect();
        self.widen_all(&mut carries, &next)?;
        loop {
            let initial = self.carried_nodes(&carries, first)?;
            let (id, carried) = self.graph.open_loop(&initial);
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
            let (next, goes_on) = (self.carried_nodes(&carries, &next)?, self.holds(&again.path));
            let exit = self.graph.unary(Unary::Not, goes_on);
            if let Some(again) =
                others.first().map(|exit| exit.again).filter(|&own| others.iter().all(|e| e.again == own))
            {
                let joined = self.join(others.into_iter().map(|exit| exit.way).collect());
                others =
                    Vec::from_iter(joined.map(|way| Exit { again, way: Way { path: Path::new(), ..way } }));
            }
            let mut inside = Vec::new();
            self.rewrite_exits(&mut others, &mut |node| *inside.push_mut(node))?;
            let mut outside = self.graph.close_loop(id, exit, &next, &inside).into_iter();
            self.rewrite_exits(&mut others, &mut |node| outside.next().unwrap_or(node))?;
            return Ok(others);
        }
    }

    /// Makes each carry hold its term too, and says whether one had to change.
    fn widen_all(&mut self, carries: &mut [Carry], terms: &[Term]) -> Traced<bool> {
        // A list is the likeliest reason for failure, and is found without evaluating anything.
        let is_list = |term: &Term| matches!(term.resolved().parts(), Some((Form::Cons, _)));
        let is_kept = |(carry, term): (&Carry, &Term)| matches!(carry, Carry::Nothing(old) if !is_list(old) || old.is_same(term));
        if carries.iter().zip(terms).any(|pair| matches!(pair.0, Carry::Nothing(_)) && !is_kept(pair)) {
            return self.refuse("a loop over a list");
        }
        let mut changed = false;
        for (carry, term) in carries.iter_mut().zip(terms) {
            changed |= self.nested(|this| this.widen(carry, term))?;
        }
        Ok(changed)
    }

    fn widen(&mut self, carry: &mut Carry, term: &Term) -> Traced<bool> {
        if matches!(carry, Carry::Nothing(old) if old.is_same(term)) {
            return Ok(false);
        }
        let term = self.force(term.clone())?;
        if let Carry::Nothing(old) = carry {
            let old = self.force(old.clone())?;
            if old.is_same(&term) {
                return Ok(false);
            }
            *carry = self.opened(if matches!(old, Term::Fault) { &term } else { &old })?;
            return self.widen(carry, &term).map(|_| true);
        }
        if matches!(term, Term::Fault) {
            return Ok(false);
        }
        let is_number = |carry: &Carry| matches!(carry, Carry::Node(Type::Int | Type::Float) | Carry::Either);
        match (&mut *carry, self.opened(&term)?) {
            (Carry::Node(old), Carry::Node(new)) if *old == new => Ok(false),
            (old, new) if is_number(old) && is_number(&new) => {
                Ok(!matches!(std::mem::replace(old, Carry::Either), Carry::Either))
            }
            (Carry::Record(old, fields), Carry::Record(new, others))
                if *old == new && fields.len() == others.len() =>
            {
                let terms = self.fields(&term, fields.len())?;
                self.widen_all(fields, &terms)
            }
            (Carry::Tensor(old, fields), Carry::Tensor(new, _)) if old.has_axes_of(&new) => {
                let terms = self.fields(&term, fields.len())?;
                self.widen_all(fields, &terms)
            }
            _ => self.refuse("a loop whose state changes its kind"),
        }
    }

    /// The carry of an evaluated term whose outermost layer changes.
    fn opened(&mut self, term: &Term) -> Traced<Carry> {
        let unchanged = |terms: &[Term]| terms.iter().cloned().map(Carry::Nothing).collect();
        Ok(match (term.parts(), term.tensor()) {
            (Some((form @ (Form::Data(_) | Form::Range), fields)), _) => {
                Carry::Record(form, unchanged(&fields))
            }
            (_, Some(tensor)) if is_listed(tensor.shape()) => {
                Carry::Tensor(Box::new(tensor.clone()), unchanged(&self.components(tensor)?))
            }
            _ if self.truth(term).is_some() => Carry::Node(Type::Bool),
            _ => match self.number(term) {
                Some(Number::Float(_)) => Carry::Node(Type::Float),
                Some(Number::Exact(Exact::Int(_))) => Carry::Node(Type::Int),
                Some(Number::Either(_, Exact::Int(_), _)) => Carry::Either,
                _ => return self.refuse("a loop whose state is not made of integers, floats and Booleans"),
            },
        })
    }

    /// The `count` fields or components of an evaluated term.
    fn fields(&mut self, term: &Term, count: usize) -> Traced<Vec<Term>> {
        match term.tensor() {
            Some(tensor) => self.components(tensor),
            None => Ok(term.parts().map_or_else(|| vec![Term::Fault; count], |(_, fields)| fields.to_vec())),
        }
    }

    /// The nodes that a loop carries, of terms that fit the carries.
    fn carried_nodes(&mut self, carries: &[Carry], terms: &[Term]) -> Traced<Vec<NodeId>> {
        let mut nodes = Vec::new();
        for (carry, term) in carries.iter().zip(terms).filter(|pair| !matches!(pair.0, Carry::Nothing(_))) {
            let term = self.force(term.clone())?;
            match (carry, self.number(&term)) {
                (Carry::Record(_, fields) | Carry::Tensor(_, fields), _) => {
                    let terms = self.fields(&term, fields.len())?;
                    nodes.extend(self.carried_nodes(fields, &terms)?);
                }
                (Carry::Either, Some(number)) => {
                    let (is_exact, zero) = (all_exact(&mut self.graph, &[number]), self.graph.int(0));
                    let integer = self.graph.select(is_exact, number.integer_part().unwrap_or(zero), zero);
                    nodes.extend([is_exact, integer, number.to_float(&mut self.graph)]);
                }
                (Carry::Node(Type::Float), Some(number)) => nodes.push(number.to_float(&mut self.graph)),
                (Carry::Node(Type::Int), Some(number)) => {
                    nodes.push(number.integer_part().unwrap_or_else(|| self.graph.fault(Type::Int)));
                }
                _ => nodes.push(self.condition(term)?),
            }
        }
        Ok(nodes)
    }

    /// The arguments of a round, from the nodes of the carried values.
    fn arguments(&mut self, carries: &[Carry], nodes: &mut std::vec::IntoIter<NodeId>) -> Traced<Vec<Term>> {
        let mut terms = Vec::new();
        for carry in carries {
            let mut next = || nodes.next().expect("the loop carries the nodes that the carries gave");
            terms.push(match carry {
                Carry::Nothing(term) => term.clone(),
                Carry::Node(_) => self.term(next()),
                Carry::Either => Term::Number(Number::Either(next(), Exact::Int(next()), next())),
                Carry::Record(form, fields) => Term::record(*form, self.arguments(fields, nodes)?),
                Carry::Tensor(like, fields) => {
                    let components = self.arguments(fields, nodes)?;
                    self.listed_like(like, components)
                }
            });
        }
        Ok(terms)
    }

    /// Evaluates the exits completely, and replaces each of their nodes.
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
                Term::Record(form, fields) => Term::record(form, this.rewritten(&fields, each)?),
                Term::Tensor(tensor) if is_listed(tensor.shape()) => {
                    let components = this.components(&tensor)?;
                    let components = this.rewritten(&components, each)?;
                    this.listed_like(&tensor, components)
                }
                Term::Tensor(_) => return this.refuse("a loop that gives a large tensor"),
                constant => constant,
            })
        };
        self.nested(|this| terms.iter().map(|term| one(this, term)).collect())
    }
}
