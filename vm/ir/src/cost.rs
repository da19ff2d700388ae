//! The cost model: what work costs, in float additions, and each threshold at which one way beats another.

use crate::graph::{Binary, Binder, Graph, LoopId, Node, NodeId, Unary};

/// From this many points, an operation on tensors is large. A fold over fewer is done from the left, as the machine
/// does it, so its bits do not depend on whether it was compiled.
pub const LARGE: usize = 4096;
/// A smaller buffer stays in the cache beside a second one, and is not worth overwriting.
pub const OVERWRITTEN: usize = 1 << 15;
/// An array of this many components is never too large to store.
pub const MODEST: usize = 1 << 20;
/// What it costs to store a component and load it again.
pub const STORING: f64 = 12.0;
/// Work up to this cost a component is cheap.
pub const CHEAP: f64 = 4.0;
/// An array that is larger than any other is stored only if each component would be computed this many times.
pub const MANY_TIMES: f64 = 16.0;
/// A fold of up to this many terms is written out, and an axis up to this extent may be unrolled.
pub const SHORT: usize = 16;
/// Unrolling stops at so many roots, and at so many nodes.
pub const MOST_ROOTS: usize = 64;
pub const MOST_UNROLLED: usize = 10_000;
/// Nothing more is fused into a nest of this many nodes.
pub const MOST_FUSED: usize = 6000;
/// With a shorter sum than this, a matrix product is as fast in a nest, where it fuses with its neighbours.
pub const SHORTEST_GEMM: f64 = 8.0;
/// An integer repays its conversion for GEMM if it is a factor of this many products.
pub const FEWEST_USES: f64 = 16.0;
/// An arm of a condition that costs up to this is computed whether or not it is taken, to spare a branch.
pub const BRANCH: f64 = 12.0;
/// The work that repays tracing and planning, and that repays compiling too.
pub const PLANNING: f64 = 1000.0;
pub const COMPILING: f64 = 50_000.0;
/// Guesses at an extent and at the rounds of a loop, where they are not known before the function runs.
pub const UNKNOWN_EXTENT: f64 = 4096.0;
pub const UNKNOWN_ROUNDS: f64 = 128.0;

/// Whether GEMM is likely to beat a nest, on `m` rows, `k` terms and `n` columns.
pub fn suits_gemm(m: f64, k: f64, n: f64) -> bool {
    m.min(n) >= 4.0 && k >= SHORTEST_GEMM && m * n * k >= 512.0
}

impl Graph {
    /// The cost of a scalar node's own operation.
    pub fn own_cost(&self, id: NodeId) -> f64 {
        match *self.node(id) {
            Node::Unary(op, _) => op.entry().1,
            Node::Binary(op, ..) => op.entry().1,
            Node::Load(..) | Node::Compare(..) | Node::Select(..) => 1.0,
            _ => 0.0,
        }
    }

    /// The cost of the scalars `roots` at one point, given the arrays that they read.
    pub fn cost(&self, roots: &[NodeId]) -> f64 {
        let times = |id| {
            let rounds =
                |binder: &Binder| if let Binder::Loop(own) = *binder { self.rounds(own) } else { 1.0 };
            let is_outer = |binder: &&Binder| roots.iter().any(|&root| self.varies(root, **binder));
            self.binders(id).iter().filter(|binder| !is_outer(binder)).map(rounds).product::<f64>()
        };
        let nodes = self.reachable_within(roots, |id| self.shape(id).is_none());
        nodes.into_iter().map(|id| self.own_cost(id) * times(id)).sum()
    }

    /// The rounds of a loop that counts by a constant step between two constants, and else a guess.
    pub fn rounds(&self, id: LoopId) -> f64 {
        self.counted_rounds(id).map_or(UNKNOWN_ROUNDS, |rounds| rounds.max(1.0))
    }

    pub(crate) fn counted_rounds(&self, id: LoopId) -> Option<f64> {
        let parts = self.loop_parts(id);
        let test = if let Node::Unary(Unary::Not, test) = *self.node(parts.exit) { test } else { parts.exit };
        let Node::Compare(_, x, y) = *self.node(test) else { return None };
        let (counter, bound) =
            self.as_int(y).map(|bound| (x, bound)).or(self.as_int(x).map(|bound| (y, bound)))?;
        let k = parts.carried.iter().position(|&own| own == counter)?;
        let step = self.difference(parts.next[k], counter).filter(|&step| step != 0)?;
        Some(((bound as f64 - self.as_int(parts.initial[k])? as f64) / step as f64).abs())
    }

    /// Whether a node's own operation is sure to end without a fault.
    pub fn is_safe(&self, id: NodeId) -> bool {
        match *self.node(id) {
            Node::Unary(op, x) => !op.can_fault(self.ty(x)),
            Node::Binary(Binary::Quotient | Binary::Remainder | Binary::Modulo, _, y) => {
                self.as_int(y) > Some(0)
            }
            Node::Binary(Binary::ShiftRight, _, y) => matches!(self.as_int(y), Some(0..64)),
            Node::Binary(op, x, _) => !op.can_fault(self.ty(x)),
            Node::Load(array, ref index) => {
                let extents = self.shape(array).into_iter().flat_map(|shape| shape.iter());
                let is_within = |(&at, extent): (&NodeId, &Option<usize>)| {
                    self.as_int(at).zip(*extent).is_some_and(|(at, extent)| (0..extent as i64).contains(&at))
                };
                !matches!(self.node(array), Node::Unknown(..)) && index.iter().zip(extents).all(is_within)
            }
            Node::Fault(_) | Node::Final(..) | Node::Scan(..) | Node::Nest(_) | Node::Recurrence(..) => false,
            Node::Update(..) | Node::Call(..) => false,
            _ => true,
        }
    }
}
