//! Range analysis: what is known of each integer and condition over one region, and whether a node can fault.
//!
//! Checks are dropped on the strength of these facts, so they must hold of the values that a kernel computes even
//! at a point that faults, where arithmetic wraps and a bad divisor counts as 1. The analysis does not learn from
//! the conditions that guard a node; splitting the nest into regions makes up for that.

use std::ops::Index;

use super::affine::{Affine, Region};
use crate::graph::{Binary, Comparison, Graph, Node, NodeId, Scalar, Type, Unary};
use crate::nest::Input;

/// Affine forms are kept only within this bound, so that the difference of two cannot wrap.
const AFFINE_BOUND: i128 = 1 << 60;

/// What is known of one node. A Boolean ranges over 0 and 1; nothing is known of a float.
#[derive(Clone, Debug)]
pub struct Fact {
    pub low: i128,
    pub high: i128,
    pub affine: Option<Affine>,
    /// Whether the node's own operation needs a check.
    pub checked: bool,
    /// Whether it or anything that it needs can fault.
    pub faults: bool,
}

impl Fact {
    fn between(low: i128, high: i128) -> Self {
        if low < i64::MIN.into() || high > i64::MAX.into() {
            return Self::any(Type::Int).checked(true);
        }
        Self { low, high, affine: None, checked: false, faults: false }
    }

    fn any(ty: Type) -> Self {
        if ty == Type::Bool { Self::between(0, 1) } else { Self::between(i64::MIN.into(), i64::MAX.into()) }
    }

    fn checked(self, checked: bool) -> Self {
        Self { checked, ..self }
    }

    fn union(&self, other: &Self) -> Self {
        Self::between(self.low.min(other.low), self.high.max(other.high))
    }

    /// The value, if there is only one.
    pub fn known(&self) -> Option<i64> {
        (self.low == self.high).then_some(self.low as i64)
    }

    pub fn contains(&self, value: i64) -> bool {
        (self.low..=self.high).contains(&value.into())
    }

    /// Whether every value is an index into an axis of this extent.
    pub fn is_below(&self, extent: usize) -> bool {
        self.low >= 0 && self.high < extent as i128
    }
}

/// A [`Fact`] for every node of a graph.
pub struct Facts<'a> {
    graph: &'a Graph,
    region: &'a Region,
    facts: Vec<Fact>,
}

impl Index<NodeId> for Facts<'_> {
    type Output = Fact;

    fn index(&self, id: NodeId) -> &Fact {
        &self.facts[id.index()]
    }
}

impl<'a> Facts<'a> {
    /// Analyses a graph over a region that is not empty.
    pub fn new(graph: &'a Graph, inputs: &[Input], region: &'a Region) -> Self {
        let mut all = Self { graph, region, facts: Vec::with_capacity(graph.len()) };
        for id in graph.ids() {
            let mut fact = all.infer(id, inputs);
            if fact.low.abs().max(fact.high.abs()) > AFFINE_BOUND {
                fact.affine = None;
            } else if let Some(value) = fact.known() {
                fact.affine = Some(Affine::constant(value, region.len()));
            }
            fact.faults = fact.checked || all.needs(id).iter().any(|&operand| all[operand].faults);
            all.facts.push(fact);
        }
        all
    }

    /// A node's operands, without the arm of a condition that is decided against it.
    pub fn needs(&self, id: NodeId) -> smallvec::SmallVec<[NodeId; 4]> {
        let mut operands = self.graph.operands(id);
        if let Node::Select(condition, ..) = *self.graph.node(id)
            && let Some(holds) = self[condition].known()
        {
            operands.remove(if holds == 1 { 2 } else { 1 });
        }
        operands
    }

    /// Splits a load's cell into an affine part and the axes whose index is computed or may be out of range.
    pub fn address(&self, input: &Input, index: &[NodeId]) -> (Affine, Vec<usize>) {
        let (mut cell, mut others) = (Affine::constant(0, self.region.len()), Vec::new());
        for (axis, &at) in index.iter().enumerate() {
            match &self[at].affine {
                Some(affine) if self[at].is_below(input.shape[axis]) => {
                    cell = cell.plus(affine, input.strides[axis] as i64);
                }
                _ => others.push(axis),
            }
        }
        (cell, others)
    }

    fn infer(&self, id: NodeId, inputs: &[Input]) -> Fact {
        let any = Fact::any(self.graph.ty(id));
        let is_float = |id| self.graph.ty(id) == Type::Float;
        match *self.graph.node(id) {
            Node::Constant(Scalar::Int(n)) => Fact::between(n.into(), n.into()),
            Node::Constant(Scalar::Bool(b)) => Fact::between(b.into(), b.into()),
            Node::Axis(axis) => self.of_affine(Affine::position(axis, self.region)),
            Node::Load(input, _, ref index) => any.checked(
                index.iter().zip(inputs[input].shape).any(|(&at, &extent)| !self[at].is_below(extent)),
            ),
            Node::Fault(_) => any.checked(true),
            _ if is_float(id) => any,
            Node::Unary(op, x) => self.unary(op, &self[x], self.graph.ty(id)),
            Node::Binary(op, x, y) => self.binary(op, &self[x], &self[y]),
            Node::Compare(op, x, y) if !is_float(x) => self.compare(op, &self[x], &self[y]),
            Node::Select(condition, x, y) => match self[condition].known() {
                Some(holds) => self[if holds == 1 { x } else { y }].clone().checked(false),
                None => self[x].union(&self[y]),
            },
            _ => any,
        }
    }

    fn of_affine(&self, affine: Affine) -> Fact {
        let (low, high) = affine.bounds(self.region.iter().map(ExactSizeIterator::len));
        Fact { affine: Some(affine), ..Fact::between(low, high) }
    }

    fn unary(&self, op: Unary, x: &Fact, ty: Type) -> Fact {
        match op {
            Unary::Not => Fact::between(1 - x.high, 1 - x.low),
            Unary::Abs if x.low >= 0 => x.clone().checked(false),
            Unary::Abs if x.high > 0 => Fact::between(0, x.high.max(-x.low)),
            Unary::Abs | Unary::Neg => self.product(x, &Fact::between(-1, -1)),
            _ => Fact::any(ty).checked(true),
        }
    }

    /// The bounds of `x + sign × y`, which may lie outside `i64`, and its affine form.
    fn sum(&self, x: &Fact, y: &Fact, sign: i64) -> Fact {
        match (&x.affine, &y.affine) {
            (Some(x), Some(y)) => self.of_affine(x.plus(y, sign)),
            _ if sign > 0 => Fact::between(x.low + y.low, x.high + y.high),
            _ => Fact::between(x.low - y.high, x.high - y.low),
        }
    }

    fn product(&self, x: &Fact, y: &Fact) -> Fact {
        let mut corners = [x.low * y.low, x.low * y.high, x.high * y.low, x.high * y.high];
        corners.sort_unstable();
        let scaled = |x: &Fact, y: &Fact| {
            Some(Affine::constant(0, self.region.len()).plus(x.affine.as_ref()?, y.known()?))
        };
        Fact { affine: scaled(x, y).or_else(|| scaled(y, x)), ..Fact::between(corners[0], corners[3]) }
    }

    /// Whether `x < y` somewhere, whether they may be equal, and whether `x > y` somewhere.
    fn order(&self, x: &Fact, y: &Fact) -> [bool; 3] {
        let (low, high) = match (&x.affine, &y.affine) {
            (Some(x), Some(y)) => x.plus(y, -1).bounds(self.region.iter().map(ExactSizeIterator::len)),
            _ => (x.low - y.high, x.high - y.low),
        };
        [low < 0, low <= 0 && high >= 0, high > 0]
    }

    fn compare(&self, op: Comparison, x: &Fact, y: &Fact) -> Fact {
        let possible = (-1..=1).zip(self.order(x, y)).filter(|(_, possible)| *possible);
        let outcomes = possible.map(|(sign, _)| i128::from(op.apply(Scalar::Int(sign), Scalar::Int(0))));
        let (low, high) = outcomes.fold((1, 0), |(low, high), outcome| (outcome.min(low), outcome.max(high)));
        Fact::between(low, high)
    }

    fn binary(&self, op: Binary, x: &Fact, y: &Fact) -> Fact {
        match op {
            Binary::Add => self.sum(x, y, 1),
            Binary::Sub => self.sum(x, y, -1),
            Binary::Mul => self.product(x, y),
            Binary::Min | Binary::Max => match (self.order(x, y), op == Binary::Min) {
                ([_, _, false], true) | ([false, ..], false) => x.clone().checked(false),
                ([false, ..], true) | ([_, _, false], false) => y.clone().checked(false),
                (_, true) => Fact::between(x.low.min(y.low), x.high.min(y.high)),
                (_, false) => Fact::between(x.low.max(y.low), x.high.max(y.high)),
            },
            Binary::Quotient | Binary::Remainder | Binary::Modulo => self.division(op, x, y),
            _ => Fact::any(Type::Int).checked(true),
        }
    }

    fn division(&self, op: Binary, x: &Fact, y: &Fact) -> Fact {
        if y.low <= 0 {
            return Fact::any(Type::Int).checked(y.contains(0) || (y.contains(-1) && x.contains(i64::MIN)));
        }
        let quotient = |x: i128, y: i128| if op == Binary::Modulo { x.div_euclid(y) } else { x / y };
        let low = quotient(x.low, y.low).min(quotient(x.low, y.high));
        let quotients = Fact::between(low, quotient(x.high, y.low).max(quotient(x.high, y.high)));
        match op {
            Binary::Quotient => quotients,
            _ if quotients.known().is_some() && y.known().is_some() => {
                let whole = low * y.low;
                let affine = x.affine.as_ref().map(|x| x.shifted(-whole as i64));
                Fact { affine, ..Fact::between(x.low - whole, x.high - whole) }
            }
            Binary::Modulo => Fact::between(0, y.high - 1),
            _ => Fact::between(x.low.clamp(1 - y.high, 0), x.high.clamp(0, y.high - 1)),
        }
    }
}
