//! Putting the nodes of a lazy graph in an order in which they can run, with branches and loops.
//!
//! - A node is computed in the outermost block that is sure to need it.
//! - A condition with cheap arms that cannot fault stays a selection. Others branch, together if they are one test.
//! - An update comes as late as it can, so that it may overwrite an array which is no longer read.
//! - What a loop does not change is hoisted: before the loop if that is safe, and else to before its first round.
//!
//! A node that several arms may need is repeated in each, so the statements are counted and may be too many.

mod captures;
mod updates;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::smallvec;

pub use captures::Captures;

use crate::cost;
use crate::graph::{Binder, Graph, Index, LoopId, Node, NodeId};

const MOST_STATEMENTS: usize = 100_000;
/// How many conditions deep the search goes for what both arms of a condition need.
const SHARED_DEPTH: usize = 3;

/// Statements in order. What they define is visible in the rest of the block, and in the blocks within it.
pub type Block = Vec<Statement>;

/// One step.
#[derive(Clone, Debug)]
pub enum Statement {
    /// Defines a node from its operands. One array of a recurrence defines them all.
    Compute(NodeId),
    /// Runs one of two blocks, and then defines each selection as its operand from that block.
    If { condition: NodeId, selections: Vec<NodeId>, arms: [Block; 2] },
    /// Defines a loop's results. `head` defines its exit and `body` its next values. `preheader` runs once, before
    /// the first `body`.
    Loop { id: LoopId, head: Block, preheader: Block, body: Block },
}

/// The statements that define some roots.
#[derive(Clone, Debug, Default)]
pub struct Schedule {
    pub block: Block,
    /// Of each nest and recurrence among the statements.
    pub captures: FxHashMap<NodeId, Captures>,
}

/// The operands that a scalar or a selection needs whatever its conditions are. A guard needs what it guards.
fn strict_operands(graph: &Graph, id: NodeId) -> Index {
    match *graph.node(id) {
        Node::Select(condition, x, y) => match (graph.node(x), graph.node(y)) {
            (Node::Fault(_), Node::Fault(_)) => smallvec![condition],
            (_, Node::Fault(_)) => smallvec![condition, x],
            (Node::Fault(_), _) => smallvec![condition, y],
            _ => smallvec![condition],
        },
        Node::Final(own, _) | Node::Scan(own, _) => graph.loop_parts(own).initial[..].into(),
        _ => graph.operands(id),
    }
}

struct Scheduler<'a> {
    graph: &'a Graph,
    captures: FxHashMap<NodeId, Captures>,
    defined: Vec<bool>,
    /// The nodes that the open blocks have defined, in order.
    trail: Vec<NodeId>,
    /// The selections whose branch is being prepared.
    busy: Vec<NodeId>,
    open_loops: Vec<LoopId>,
    budget: usize,
}

impl Schedule {
    /// Schedules `roots`, given some nodes. Gives nothing if there would be too many statements.
    pub fn new(graph: &Graph, roots: &[NodeId], given: impl IntoIterator<Item = NodeId>) -> Option<Schedule> {
        let (captures, trail, busy) = Default::default();
        let (defined, mut open_loops) = (vec![false; graph.len()], Vec::new());
        for binder in roots.iter().flat_map(|&root| graph.binders(root)) {
            open_loops.extend(if let Binder::Loop(outer) = binder { Some(*outer) } else { None });
        }
        let mut scheduler =
            Scheduler { graph, captures, defined, trail, busy, open_loops, budget: MOST_STATEMENTS };
        given.into_iter().for_each(|id| scheduler.define(id));
        let mut block = Block::new();
        scheduler.emit(roots, &mut block)?;
        let schedule = Schedule { block: Block::new(), captures: scheduler.captures };
        schedule.delay_updates(graph, &mut block);
        Some(Schedule { block, ..schedule })
    }

    /// Notes all that a statement reads, but for the initial values of a loop that it is.
    pub fn reads(&self, graph: &Graph, statement: &Statement, found: &mut FxHashSet<NodeId>) {
        match statement {
            &Statement::Compute(id) => found.extend(self.operands(graph, id)),
            Statement::If { selections, .. } => {
                found.extend(selections.iter().flat_map(|&id| graph.operands(id)))
            }
            &Statement::Loop { id, .. } => {
                found.extend(graph.loop_parts(id).next.iter().chain([&graph.loop_parts(id).exit]))
            }
        }
        for inner in statement.blocks().into_iter().flatten() {
            found.extend(inner.initial(graph));
            self.reads(graph, inner, found);
        }
    }

    /// The nodes that [`Statement::Compute`] of a node reads.
    pub fn operands(&self, graph: &Graph, id: NodeId) -> Index {
        with_captures(graph, id, self.captures.get(&id))
    }
}

fn with_captures(graph: &Graph, id: NodeId, captures: Option<&Captures>) -> Index {
    let Some(captures) = captures else { return graph.operands(id) };
    graph.as_nest(id).iter().flat_map(|nest| nest.extents.iter().copied()).chain(captures.all()).collect()
}

impl Statement {
    /// The nodes that it defines for the statements after it, each with its place among its siblings.
    pub fn defines(&self, graph: &Graph) -> Vec<(usize, NodeId)> {
        let found = |count: usize, node: &dyn Fn(usize) -> Node| {
            (0..count).filter_map(|k| Some((k, graph.find(&node(k))?))).collect()
        };
        match *self {
            Statement::Compute(id) => match graph.node(id) {
                Node::Recurrence(members, _) => {
                    found(members.len(), &|k| Node::Recurrence(members.clone(), k))
                }
                _ => vec![(0, id)],
            },
            Statement::If { ref selections, .. } => selections.iter().copied().enumerate().collect(),
            Statement::Loop { id, .. } => {
                let count = graph.loop_parts(id).initial.len();
                let (finals, scans): (Vec<_>, Vec<_>) =
                    (found(count, &|k| Node::Final(id, k)), found(count, &|k| Node::Scan(id, k)));
                [finals, scans].concat()
            }
        }
    }

    /// The initial values of a loop that it is.
    pub fn initial<'a>(&self, graph: &'a Graph) -> &'a [NodeId] {
        if let Statement::Loop { id, .. } = self { &graph.loop_parts(*id).initial } else { &[] }
    }

    /// The blocks within it.
    pub fn blocks(&self) -> Vec<&Block> {
        match self {
            Statement::Compute(_) => Vec::new(),
            Statement::If { arms, .. } => arms.iter().collect(),
            Statement::Loop { head, preheader, body, .. } => vec![head, preheader, body],
        }
    }
}

impl Scheduler<'_> {
    fn define(&mut self, id: NodeId) {
        if !std::mem::replace(&mut self.defined[id.index()], true) {
            self.trail.push(id);
        }
    }

    fn push(&mut self, statement: Statement, block: &mut Block) -> Option<()> {
        self.budget = self.budget.checked_sub(1)?;
        statement.defines(self.graph).into_iter().for_each(|(_, id)| self.define(id));
        block.push(statement);
        Some(())
    }

    /// Runs `inner`, and then forgets what it defined.
    fn scope<T>(&mut self, inner: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.trail.len();
        let result = stacker::maybe_grow(64 << 10, 1 << 20, || inner(self));
        self.trail.drain(outer..).for_each(|id| self.defined[id.index()] = false);
        result
    }

    fn operands(&mut self, id: NodeId) -> Index {
        let graph = self.graph;
        let roots: Vec<_> = match graph.node(id) {
            _ if self.captures.contains_key(&id) => return with_captures(graph, id, self.captures.get(&id)),
            Node::Nest(nest) => nest.roots.clone(),
            Node::Recurrence(members, _) => members.iter().map(|member| member.root).collect(),
            _ => return graph.operands(id),
        };
        with_captures(graph, id, Some(self.captures.entry(id).or_insert(Captures::of(graph, id, &roots))))
    }

    /// The undefined nodes that `follow` leads to from `roots`, operands first.
    fn closure(&mut self, roots: &[NodeId], follow: &dyn Fn(&mut Self, NodeId) -> Index) -> Vec<NodeId> {
        let (mut stack, mut seen) = (roots.to_vec(), FxHashSet::default());
        while let Some(id) = stack.pop() {
            if !self.defined[id.index()] && seen.insert(id) {
                stack.extend(follow(self, id));
            }
        }
        let mut found: Vec<_> = seen.into_iter().collect();
        found.sort_unstable();
        found
    }

    /// Those that `roots` may need.
    fn possible(&mut self, roots: &[NodeId]) -> Vec<NodeId> {
        self.closure(roots, &Self::operands)
    }

    /// Those that `roots` are sure to need, looking into both arms of conditions to some depth.
    fn certain(&mut self, roots: &[NodeId], depth: usize) -> Vec<NodeId> {
        self.closure(roots, &|this, id| match *this.graph.node(id) {
            Node::Select(_, x, y) if depth > 0 => {
                let [x, y] = [x, y].map(|arm| this.certain(&[arm], depth - 1));
                let both = x.into_iter().filter(|id| y.binary_search(id).is_ok());
                strict_operands(this.graph, id).into_iter().chain(both).collect()
            }
            Node::Select(..) | Node::Final(..) | Node::Scan(..) => strict_operands(this.graph, id),
            _ => this.operands(id),
        })
    }

    /// Whether a node varies with no loop but those that are open.
    fn is_in_scope(&self, id: NodeId) -> bool {
        let is_open =
            |binder: &Binder| !matches!(binder, Binder::Loop(own) if !self.open_loops.contains(own));
        self.graph.binders(id).iter().all(is_open)
    }

    /// Those of a closure that can be computed here without a fault.
    fn total(&self, closure: &[NodeId]) -> Vec<NodeId> {
        let mut total = Vec::new();
        for &id in closure.iter().filter(|&&id| self.graph.is_safe(id) && self.is_in_scope(id)) {
            let is_ready = |x: &NodeId| self.defined[x.index()] || total.binary_search(x).is_ok();
            if self.graph.operands(id).iter().all(is_ready) {
                total.push(id);
            }
        }
        total
    }

    /// Adds the statements that define `roots`.
    fn emit(&mut self, roots: &[NodeId], block: &mut Block) -> Option<()> {
        let needed = self.certain(roots, 0);
        self.emit_among(&needed, &needed, block)
    }

    /// Defines `due`, which has the strict operands of all its nodes, in a block that is sure to need `needed`.
    fn emit_among(&mut self, due: &[NodeId], needed: &[NodeId], block: &mut Block) -> Option<()> {
        for &id in due {
            match *self.graph.node(id) {
                _ if self.defined[id.index()] => {}
                Node::Select(condition, ..) => self.select(id, condition, needed, block)?,
                Node::Final(own, _) | Node::Scan(own, _) => self.repeat(own, block)?,
                _ => self.push(Statement::Compute(id), block)?,
            }
        }
        Some(())
    }

    fn arms(&self, selection: NodeId) -> [NodeId; 2] {
        let operands = self.graph.operands(selection);
        [operands[1], operands[2]]
    }

    fn select(&mut self, id: NodeId, condition: NodeId, needed: &[NodeId], block: &mut Block) -> Option<()> {
        let graph = self.graph;
        let own = self.possible(&self.arms(id));
        if own.iter().map(|&id| graph.own_cost(id)).sum::<f64>() <= cost::BRANCH && self.total(&own) == own {
            self.emit(&self.arms(id), block)?;
            return self.push(Statement::Compute(id), block);
        }
        let (outer, mut selections, mut inside) = (self.busy.len(), vec![id], own);
        self.busy.push(id);
        for &other in needed.iter().filter(|&&other| other > id) {
            if matches!(*graph.node(other), Node::Select(own, ..) if own == condition)
                && !self.defined[other.index()]
            {
                let closure = self.possible(&self.arms(other));
                if !self.busy.iter().any(|busy| *busy == other || closure.binary_search(busy).is_ok()) {
                    selections.push(other);
                    self.busy.push(other);
                    inside.extend(closure);
                }
            }
        }
        inside.retain(|id| needed.binary_search(id).is_ok());
        let first = self.certain(&inside, 0);
        self.emit_among(&first, needed, block)?;
        self.busy.truncate(outer);

        let roots = [0, 1].map(|side| selections.iter().map(|&id| self.arms(id)[side]).collect::<Vec<_>>());
        let [x, y] = [0, 1].map(|side| self.possible(&roots[side]));
        let both: Vec<_> = x.into_iter().filter(|id| y.binary_search(id).is_ok()).collect();
        if !both.is_empty() {
            let [x, y] = [0, 1].map(|side| self.certain(&roots[side], SHARED_DEPTH));
            let certain = x.into_iter().filter(|id| y.binary_search(id).is_ok());
            let shared: Vec<_> = certain.chain(self.total(&both)).collect();
            self.emit(&shared, block)?;
        }
        let mut arms = [Block::new(), Block::new()];
        for side in 0..2 {
            self.scope(|this| this.emit(&roots[side], &mut arms[side]))?;
        }
        self.push(Statement::If { condition, selections, arms }, block)
    }

    fn repeat(&mut self, id: LoopId, block: &mut Block) -> Option<()> {
        let graph = self.graph;
        let parts = graph.loop_parts(id);
        let all = [&parts.next[..], &[parts.exit]].concat();
        let possible = self.possible(&all);
        let unconditional = self.closure(&all, &|this, id| match graph.node(id) {
            Node::Select(..) => strict_operands(graph, id),
            _ => this.operands(id),
        });
        let arrays = unconditional.into_iter().filter(|&id| graph.shape(id).is_some());
        let mut hoisted: Vec<_> =
            arrays.chain(self.certain(&[parts.exit], 0)).chain(self.total(&possible)).collect();
        hoisted.retain(|&id| self.is_in_scope(id));
        self.emit(&hoisted, block)?;

        let mut once = self.certain(&parts.next, 0);
        once.retain(|&id| self.is_in_scope(id));
        let (mut head, mut preheader, mut body) = Default::default();
        self.open_loops.push(id);
        self.scope(|this| {
            parts.carried.iter().for_each(|&carried| this.define(carried));
            this.emit(&[parts.exit], &mut head)?;
            this.emit(&once, &mut preheader)?;
            this.emit(&parts.next, &mut body)
        })?;
        self.open_loops.pop();
        self.push(Statement::Loop { id, head, preheader, body }, block)
    }
}
