//! From a lazy graph that may fault to strict, total code, over one domain.
//!
//! Both arms of a condition are computed. Each node becomes a value and a flag that says whether it faulted, and a
//! condition selects between flags as between values. Only a loop cannot be run where it is not wanted, since it
//! may not end: it gets a guard, the conjunction of the conditions on the way to it, and is copied if it is reached
//! under different guards. Code that would grow or nest past a limit is refused.

mod checks;
mod integers;

use rustc_hash::{FxHashMap, FxHashSet};

use super::code::{Code, Op, Repeat, Value};
use super::ranges::Facts;
use egic_ir::{Graph, LoopId, Node, NodeId, Scalar, Type};

/// The most nodes that are lowered for one kernel, copies included.
const MOST_NODES: usize = 200_000;
/// The deepest nesting of loops and of the conditions around them.
const DEEPEST: usize = 100;

/// A node in code.
#[derive(Clone, Copy)]
pub struct Lowered {
    pub value: Value,
    pub fault: Value,
}

/// The state of one lowering.
pub struct Lowering<'a> {
    pub code: Code,
    graph: &'a Graph,
    facts: Facts<'a>,
    /// For each node: whether it runs a loop, and whether its code depends on the context at all.
    looping: Vec<(bool, bool)>,
    done: Vec<Option<Lowered>>,
    /// The nodes in `done` that hold only in the contexts now open.
    scoped: Vec<NodeId>,
    /// The loops being lowered, with their copies' numbers and their carried values.
    open: Vec<(LoopId, usize, Vec<Value>)>,
    /// The final values of each loop, by its guard and the copy that it stands in.
    finals: FxHashMap<(LoopId, Value, Option<usize>), Vec<Lowered>>,
    budget: usize,
}

impl<'a> Lowering<'a> {
    pub fn new(graph: &'a Graph, facts: Facts<'a>) -> Self {
        let mut looping: Vec<(bool, bool)> = Vec::with_capacity(graph.len());
        for id in graph.ids() {
            let node = graph.node(id);
            let own = (matches!(node, Node::Final(..)), matches!(node, Node::Final(..) | Node::Carried(..)));
            let operands = graph.operands(id).into_iter().map(|operand| looping[operand.index()]);
            looping.push(operands.fold(own, |all, operand| (all.0 || operand.0, all.1 || operand.1)));
        }
        Self {
            code: Code::default(),
            graph,
            facts,
            looping,
            done: vec![None; graph.len()],
            scoped: Vec::new(),
            open: Vec::new(),
            finals: FxHashMap::default(),
            budget: MOST_NODES,
        }
    }

    /// Lowers nodes that are all needed wherever `guard` holds.
    pub fn lower(&mut self, roots: &[NodeId], guard: Value, depth: usize) -> Option<Vec<Lowered>> {
        let order = self.pending(roots);
        self.budget = self.budget.checked_sub(order.len()).filter(|_| depth < DEEPEST)?;
        for id in order {
            if let Node::Final(own, _) = *self.graph.node(id) {
                self.run_loop(own, guard, depth)?;
            } else {
                let lowered = self.node(id, guard, depth)?;
                self.record(id, lowered);
            }
        }
        roots.iter().map(|root| self.done[root.index()]).collect()
    }

    fn record(&mut self, id: NodeId, lowered: Lowered) {
        if self.done[id.index()].is_none() {
            self.done[id.index()] = Some(lowered);
            self.scoped.extend(self.looping[id.index()].1.then_some(id));
        }
    }

    /// Records all the final values of a loop, so that an arm which needs another of them does not run it again.
    fn run_loop(&mut self, id: LoopId, guard: Value, depth: usize) -> Option<()> {
        let key = (id, guard, self.open.last().map(|(_, copy, _)| *copy));
        if !self.finals.contains_key(&key) {
            let finals = self.repeat(id, guard, depth)?;
            self.finals.insert(key, finals);
        }
        for k in 0..self.graph.loop_parts(id).initial.len() {
            if let Some(node) = self.graph.find(&Node::Final(id, k)) {
                self.record(node, self.finals[&key][k]);
            }
        }
        Some(())
    }

    /// The nodes yet to be lowered under the present guard, operands first.
    fn pending(&self, roots: &[NodeId]) -> Vec<NodeId> {
        let (mut stack, mut seen) = (roots.to_vec(), FxHashSet::default());
        while let Some(id) = stack.pop() {
            if self.done[id.index()].is_some() || !seen.insert(id) {
                continue;
            }
            match *self.graph.node(id) {
                Node::Final(own, _) => stack.extend(&self.graph.loop_parts(own).initial),
                Node::Select(condition, x, y) if self.facts[condition].known().is_none() => {
                    stack.push(condition);
                    stack.extend([x, y].into_iter().filter(|arm| !self.looping[arm.index()].0));
                }
                _ => stack.extend(self.facts.needs(id)),
            }
        }
        let mut order: Vec<_> = seen.into_iter().collect();
        order.sort_unstable();
        order
    }

    /// Runs `lower`, and then forgets what held only inside it.
    fn scope<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.scoped.len();
        let result = lower(self);
        self.scoped.drain(outer..).for_each(|id| self.done[id.index()] = None);
        result
    }

    pub fn any_fault(&mut self, nodes: &[Lowered]) -> Value {
        let none = self.code.bool(false);
        nodes.iter().fold(none, |any, node| self.code.or(any, node.fault))
    }

    fn node(&mut self, id: NodeId, guard: Value, depth: usize) -> Option<Lowered> {
        if let Node::Select(condition, x, y) = *self.graph.node(id)
            && self.facts[condition].known().is_none()
        {
            let Lowered { value: holds, mut fault } = self.done[condition.index()]?;
            // A loop whose result is not used must still run, since it may not end.
            if x == y && self.looping[condition.index()].0 {
                let never = self.code.and_not(holds, holds);
                fault = self.code.or(fault, never);
            }
            let guard = self.code.and_not(guard, fault);
            let guards = [self.code.and(guard, holds), self.code.and_not(guard, holds)];
            let x = self.scope(|this| this.lower(&[x], guards[0], depth + 1))?[0];
            let y = self.scope(|this| this.lower(&[y], guards[1], depth + 1))?[0];
            let in_arm = self.code.select(holds, x.fault, y.fault);
            let value = self.code.select(holds, x.value, y.value);
            return Some(Lowered { value, fault: self.code.or(fault, in_arm) });
        }
        let operands: Vec<_> =
            self.facts.needs(id).iter().map(|x| self.done[x.index()]).collect::<Option<_>>()?;
        let values: Vec<_> = operands.iter().map(|operand| operand.value).collect();
        let (value, check) = self.operation(id, &values)?;
        let inherited = self.any_fault(&operands);
        let fault =
            check.filter(|_| self.facts[id].checked).map_or(inherited, |own| self.code.or(inherited, own));
        Some(Lowered { value, fault })
    }

    /// A node's value, and the condition on which its own operation faults.
    fn operation(&mut self, id: NodeId, operands: &[Value]) -> Option<(Value, Option<Value>)> {
        let (ty, fact, code) = (self.graph.ty(id), &self.facts[id], &mut self.code);
        let value = match (self.graph.node(id), operands) {
            _ if ty == Type::Bool && fact.known().is_some() => code.bool(fact.low == 1),
            _ if fact.affine.is_some() => code.add(Op::Index(fact.affine.clone()?), ty),
            (&Node::Constant(value), _) => code.constant(value),
            (&Node::Argument(k, _), _) if k < self.facts.accumulators => code.add(Op::Accumulator(k), ty),
            (&Node::Argument(k, _), _) => code.add(Op::Parameter(k - self.facts.accumulators), ty),
            (&Node::Carried(own, k), _) => self.open.iter().rfind(|(open, ..)| *open == own)?.2[k],
            (Node::Fault(_), _) => {
                return Some((code.constant(Scalar::from_bits(ty, 0)), Some(code.bool(true))));
            }
            (Node::Load(array, index), _) => {
                return Some(self.load(self.facts.input(*array), ty, index, operands));
            }
            (&Node::Unary(op, x), &[value]) => return Some(self.unary(op, x, value)),
            (&Node::Binary(op, x, y), &[a, b]) if ty == Type::Int => {
                return Some(self.integer(op, [x, y], a, b));
            }
            (&Node::Binary(op, ..), &[x, y]) => code.binary(op, x, y),
            // True is all ones, and so the lesser as an integer.
            (&Node::Compare(op, ..), &[x, y]) if code.ty(x) == Type::Bool => {
                let (one, zero) = (code.int(1), code.int(0));
                let [x, y] = [x, y].map(|mask| code.select(mask, one, zero));
                code.compare(op, x, y)
            }
            (&Node::Compare(op, ..), &[x, y]) => code.compare(op, x, y),
            (Node::Select(..), &[_, taken]) => taken,
            _ => return None,
        };
        Some((value, None))
    }

    /// Lowers a loop whose initial values are done. A lane that has left it keeps its values while others go on.
    fn repeat(&mut self, id: LoopId, guard: Value, depth: usize) -> Option<Vec<Lowered>> {
        let (parts, copy) = (self.graph.loop_parts(id), self.code.loops.len());
        let initial = self.lower(&parts.initial, guard, depth)?;
        let mut fault = self.any_fault(&initial);
        let mut initial: Vec<_> = initial.iter().map(|first| first.value).collect();
        let can_fault = parts.next.iter().chain([&parts.exit]).any(|&node| self.facts[node].faults);
        initial.extend(can_fault.then_some(fault));
        let typed = |code: &mut Code, op: fn(usize, usize) -> Op| -> Vec<Value> {
            (0..initial.len()).map(|k| code.add(op(copy, k), code.ty(initial[k]))).collect()
        };
        self.code.loops.push(Repeat::default());
        let mut carried = typed(&mut self.code, Op::Carried);
        for (k, &next) in parts.next.iter().enumerate() {
            if next == parts.initial[k] || *self.graph.node(next) == Node::Carried(id, k) {
                carried[k] = initial[k];
            }
        }
        let faulted = carried.get(parts.initial.len()).copied().unwrap_or(fault);
        let live = self.code.and_not(guard, faulted);
        self.open.push((id, copy, carried.clone()));
        let (next, again) = self.scope(|this| this.round(id, &carried, live, depth + 1))?;
        self.open.pop();
        self.code.loops[copy] = Repeat { initial: initial.clone(), next, again };
        let finals = typed(&mut self.code, Op::Final);
        fault = finals.get(parts.initial.len()).copied().unwrap_or(fault);
        Some(finals.into_iter().map(|value| Lowered { value, fault }).collect())
    }

    /// One round of a loop: the next carried values, the last of which may be the fault flag, and who goes on.
    fn round(
        &mut self,
        id: LoopId,
        carried: &[Value],
        live: Value,
        depth: usize,
    ) -> Option<(Vec<Value>, Value)> {
        let parts = self.graph.loop_parts(id);
        let exit = self.lower(&[parts.exit], live, depth)?[0];
        let stops = self.code.or(exit.value, exit.fault);
        let again = self.code.and_not(live, stops);
        let values = self.lower(&parts.next, again, depth)?;
        let mut next: Vec<_> =
            values.iter().zip(carried).map(|(new, &old)| self.code.select(again, new.value, old)).collect();
        if let Some(&faulted) = carried.get(values.len()) {
            let in_next = self.any_fault(&values);
            let (in_exit, in_next) = (self.code.and(live, exit.fault), self.code.and(again, in_next));
            let now = self.code.or(in_exit, in_next);
            next.push(self.code.or(faulted, now));
        }
        Some((next, again))
    }
}
