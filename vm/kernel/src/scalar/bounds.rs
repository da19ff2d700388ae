//! What the checks and branches that lead to a place in the code say of its integers, so that it repeats none of them.

use egic_ir::{Binary, Comparison, Graph, LoopId, Node, NodeId, Scalar, Unary};

/// The least and the greatest value. It is wide enough for the exact result of any one operation.
#[derive(Clone, Copy, PartialEq)]
pub struct Range(pub i128, pub i128);

impl Range {
    pub const ANY: Range = Range(i64::MIN as i128, i64::MAX as i128);
    /// No array has a longer axis.
    pub const INDEX: Range = Range(0, 1 << 48);

    pub fn below(extent: usize) -> Range {
        Range(0, extent as i128 - 1)
    }

    pub fn is_within(self, other: Range) -> bool {
        other.0 <= self.0 && self.1 <= other.1
    }

    /// Where the two share nothing the code is never reached, and either will do.
    fn meet(self, other: Range) -> Range {
        Some(Range(self.0.max(other.0), self.1.min(other.1))).filter(|both| both.0 <= both.1).unwrap_or(self)
    }

    fn magnitude(self) -> i128 {
        self.0.abs().max(self.1.abs())
    }
}

/// So many operations are followed from one fact to the next.
const DEPTH: usize = 4;

/// The range of each integer, in the code that is being written.
pub struct Bounds<'a> {
    graph: &'a Graph,
    /// The extent of each axis, if it never changes.
    axes: Vec<Option<usize>>,
    ranges: Vec<Range>,
    /// The ranges that have been replaced, in order.
    earlier: Vec<(NodeId, Range)>,
}

impl<'a> Bounds<'a> {
    pub fn new(graph: &'a Graph, axes: Vec<Option<usize>>) -> Self {
        let mut this = Bounds { graph, axes, ranges: vec![Range::ANY; graph.len()], earlier: Vec::new() };
        for id in graph.ids() {
            this.ranges[id.index()] = Range::ANY.meet(this.exact(id, 0));
        }
        this
    }

    /// A mark for [`forget`](Self::forget).
    pub fn mark(&self) -> usize {
        self.earlier.len()
    }

    /// Forgets what has been learned since a mark.
    pub fn forget(&mut self, mark: usize) {
        for (id, range) in self.earlier.drain(mark..).rev() {
            self.ranges[id.index()] = range;
        }
    }

    /// The range of a value that has been computed without a fault.
    pub fn of(&self, id: NodeId) -> Range {
        self.known(id, DEPTH)
    }

    /// Whether the operation of a node can leave 64 bits.
    pub fn may_overflow(&self, id: NodeId) -> bool {
        !self.exact(id, DEPTH).is_within(Range::ANY)
    }

    fn known(&self, id: NodeId, depth: usize) -> Range {
        let own = self.ranges[id.index()];
        depth.checked_sub(1).map_or(own, |depth| own.meet(self.exact(id, depth)))
    }

    /// The range of a node's operation, if integers had no limit.
    fn exact(&self, id: NodeId, depth: usize) -> Range {
        let of = |id| self.known(id, depth);
        match *self.graph.node(id) {
            _ if self.graph.ty(id) != egic_ir::Type::Int => Range::ANY,
            Node::Constant(Scalar::Int(n)) => Range(n.into(), n.into()),
            Node::Axis(axis) => match self.axes.get(axis) {
                Some(&Some(extent @ 1..)) => Range::below(extent),
                _ => Range::INDEX,
            },
            Node::Extent(..) => Range::INDEX,
            Node::Unary(Unary::Neg, x) => Range(-of(x).1, -of(x).0),
            Node::Unary(Unary::Abs, x) => Range(0, of(x).magnitude()),
            // The greatest float that fits is 1024 below 2^63.
            Node::Unary(Unary::Floor | Unary::Ceiling | Unary::Round | Unary::Truncate, _) => {
                Range(Range::ANY.0, Range::ANY.1 - 1023)
            }
            Node::Binary(op, x, y) => combine(op, of(x), of(y)),
            Node::Select(_, x, y) => match self.guarded(id) {
                Some(value) => of(value),
                None => Range(of(x).0.min(of(y).0), of(x).1.max(of(y).1)),
            },
            _ => Range::ANY,
        }
    }

    /// The value of a choice whose other side is a fault.
    fn guarded(&self, id: NodeId) -> Option<NodeId> {
        let &Node::Select(_, x, y) = self.graph.node(id) else { return None };
        let is_fault = |id| matches!(self.graph.node(id), Node::Fault(_));
        [(x, y), (y, x)].into_iter().find(|sides| is_fault(sides.1)).map(|sides| sides.0)
    }

    /// Learns that a value which has been computed lies in a range, and so do those that it is a constant away from.
    pub fn narrow(&mut self, mut id: NodeId, mut range: Range) {
        for _ in 0..DEPTH {
            let before = self.ranges[id.index()];
            self.earlier.push((id, before));
            self.ranges[id.index()] = before.meet(range);
            let Some((operand, by)) = offset(self.graph, id).or(self.guarded(id).map(|value| (value, 0)))
            else {
                return;
            };
            (id, range) = (operand, Range(range.0 - by, range.1 - by));
        }
    }

    /// Learns that a condition which has been computed has a value.
    pub fn assume(&mut self, condition: NodeId, holds: bool) {
        let mut pending = vec![(condition, holds)];
        for _ in 0..4 * DEPTH {
            let Some((condition, holds)) = pending.pop() else { return };
            if let Some(parts) = conjuncts(self.graph, condition, holds) {
                pending.extend(parts);
            } else if let Some((lesser, greater, gap)) = self.ordered(condition, holds) {
                let (least, most) = (self.of(lesser).0, self.of(greater).1);
                self.narrow(lesser, Range(Range::ANY.0, most - gap));
                self.narrow(greater, Range(least + gap, Range::ANY.1));
            }
        }
    }

    /// Whether a comparison is known to have a value.
    pub fn proves(&self, condition: NodeId, holds: bool) -> bool {
        self.ordered(condition, holds)
            .is_some_and(|(lesser, greater, gap)| self.of(lesser).1 + gap <= self.of(greater).0)
    }

    /// The integer that a condition with this value puts between two constants, if it says no more and neither is known.
    pub fn interval(&self, condition: NodeId, holds: bool) -> Option<(NodeId, Range)> {
        let limit = |&(mut part, mut holds): &(NodeId, bool)| {
            if let Node::Unary(Unary::Not, opposite) = *self.graph.node(part) {
                (part, holds) = (opposite, !holds);
            }
            self.ordered(part, holds).filter(|_| !self.proves(part, holds))
        };
        let [first, second] = &conjuncts(self.graph, condition, holds)?[..] else { return None };
        let ((least, x, above), (y, most, below)) = (limit(first)?, limit(second)?);
        let range = Range(
            i128::from(self.graph.as_int(least)?) + above,
            i128::from(self.graph.as_int(most)?) - below,
        );
        (x == y && range.0 <= range.1).then_some((x, range))
    }

    /// The most rounds of a loop, as one of its counters shows within a round.
    pub fn most_rounds(&self, id: LoopId) -> i128 {
        let counters = self.steps(id).into_iter().filter(|own| own.2 != 0).map(|own| self.of(own.0));
        counters.map(|range| range.1 - range.0 + 1).min().unwrap_or(i128::MAX)
    }

    /// The lesser and the greater integer of a comparison with this value, and the least difference between them.
    fn ordered(&self, condition: NodeId, holds: bool) -> Option<(NodeId, NodeId, i128)> {
        let &Node::Compare(op, x, y) = self.graph.node(condition) else { return None };
        (self.graph.ty(x) == egic_ir::Type::Int).then_some(())?;
        match (op, holds) {
            (Comparison::Lt, true) | (Comparison::Ge, false) => Some((x, y, 1)),
            (Comparison::Le, true) | (Comparison::Gt, false) => Some((x, y, 0)),
            (Comparison::Gt, true) | (Comparison::Le, false) => Some((y, x, 1)),
            (Comparison::Ge, true) | (Comparison::Lt, false) => Some((y, x, 0)),
            (Comparison::Eq | Comparison::Ne, _) => None,
        }
    }

    /// The counters of a loop, each with its first value and its constant step.
    fn steps(&self, id: LoopId) -> Vec<(NodeId, NodeId, i128)> {
        let parts = self.graph.loop_parts(id);
        let counter = |(k, &own): (usize, &NodeId)| {
            let (operand, step) = offset(self.graph, parts.next[k])?;
            (operand == own).then_some((own, parts.initial[k], step))
        };
        parts.carried.iter().enumerate().filter_map(counter).collect()
    }

    /// Learns that the counters of a loop never pass their first values the other way.
    pub fn enter(&mut self, id: LoopId) {
        for (own, first, step) in self.steps(id) {
            let Range(least, most) = self.of(first);
            self.narrow(own, if step >= 0 { Range(least, Range::ANY.1) } else { Range(Range::ANY.0, most) });
        }
    }
}

/// The node and the constant whose sum an integer is.
pub fn offset(graph: &Graph, id: NodeId) -> Option<(NodeId, i128)> {
    let constant = |id| graph.as_int(id).map(i128::from);
    match *graph.node(id) {
        Node::Binary(Binary::Add, x, y) => constant(y).map(|n| (x, n)).or(constant(x).map(|n| (y, n))),
        Node::Binary(Binary::Sub, x, y) => constant(y).map(|n| (x, -n)),
        _ => None,
    }
}

fn combine(op: Binary, x: Range, y: Range) -> Range {
    match op {
        Binary::Add => Range(x.0 + y.0, x.1 + y.1),
        Binary::Sub => Range(x.0 - y.1, x.1 - y.0),
        Binary::Mul => {
            let corners = [x.0 * y.0, x.0 * y.1, x.1 * y.0, x.1 * y.1];
            corners.into_iter().fold(Range(i128::MAX, i128::MIN), |all, n| Range(all.0.min(n), all.1.max(n)))
        }
        Binary::Min => Range(x.0.min(y.0), x.1.min(y.1)),
        Binary::Max => Range(x.0.max(y.0), x.1.max(y.1)),
        Binary::Quotient if x.0 >= 0 && y.0 >= 0 => Range(0, x.1),
        Binary::Quotient => Range(-x.magnitude(), x.magnitude()),
        Binary::Remainder if x.0 >= 0 => Range(0, y.magnitude().max(1) - 1),
        Binary::Modulo if y.0 >= 0 => Range(0, y.1.max(1) - 1),
        Binary::Remainder | Binary::Modulo => Range(-y.magnitude(), y.magnitude()),
        Binary::BitAnd if y.0 >= 0 => Range(0, y.1),
        Binary::BitAnd | Binary::ShiftRight if x.0 >= 0 => Range(0, x.1),
        _ => Range::ANY,
    }
}

/// The conditions, each with its value, that together say that `condition` has this one.
pub fn conjuncts(graph: &Graph, condition: NodeId, holds: bool) -> Option<Vec<(NodeId, bool)>> {
    let is_opposite = |id| graph.as_constant(id) == Some(Scalar::Bool(!holds));
    match *graph.node(condition) {
        Node::Unary(Unary::Not, x) => Some(vec![(x, !holds)]),
        Node::Select(first, x, y) if is_opposite(y) => Some(vec![(first, true), (x, holds)]),
        Node::Select(first, x, y) if is_opposite(x) => Some(vec![(first, false), (y, holds)]),
        _ => None,
    }
}
