//! Range analysis: what is known of each integer and condition over one domain, and whether a node can fault.
//!
//! Checks are dropped on the strength of these facts, so they must hold of the values that a kernel computes even
//! at a point that faults, where arithmetic wraps and a bad divisor counts as 1. The analysis does not learn from
//! the conditions that guard a node; splitting the nest into regions makes up for that.

use std::ops::Index;

use egic_ir::{Binary, Comparison, Graph, Node, NodeId, Scalar, Type, Unary};

use super::affine::Affine;
use super::domain::{Domain, Sign, Variable};
use crate::nest::Input;

/// Affine forms are kept only within this bound, so that the difference of two cannot wrap.
const AFFINE_BOUND: i128 = 1 << 60;
/// An index that wraps around no more often than this is affine between the wraps.
const MOST_WRAPS: i128 = 2;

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

/// A [`Fact`] for every node that some roots may need.
pub struct Facts<'a> {
    graph: &'a Graph,
    pub domain: &'a Domain<'a>,
    pub inputs: &'a [Input<'a>],
    /// Arguments below this are accumulators, and the nest's own follow.
    pub accumulators: usize,
    facts: Vec<Option<Fact>>,
}

impl Index<NodeId> for Facts<'_> {
    type Output = Fact;

    fn index(&self, id: NodeId) -> &Fact {
        self.facts[id.index()].as_ref().expect("the roots may need this node")
    }
}

impl<'a> Facts<'a> {
    /// Analyses a graph over a domain that is not empty. The arm that a decided condition refuses is not looked at.
    pub fn new(
        graph: &'a Graph,
        roots: &[NodeId],
        inputs: &'a [Input<'a>],
        domain: &'a Domain<'a>,
        accumulators: usize,
    ) -> Self {
        let mut all = Self { graph, domain, inputs, accumulators, facts: vec![None; graph.len()] };
        let mut stack: Vec<_> = roots.iter().rev().copied().collect();
        while let Some(&id) = stack.last() {
            if all.facts[id.index()].is_some() {
                stack.pop();
            } else if let Some(&operand) =
                all.needs(id).iter().find(|operand| all.facts[operand.index()].is_none())
            {
                stack.push(operand);
            } else {
                let mut fact = all.infer(id);
                if fact.low.abs().max(fact.high.abs()) > AFFINE_BOUND {
                    fact.affine = None;
                } else if let Some(value) = fact.known() {
                    fact.affine = Some(all.constant(value));
                }
                fact.faults = fact.checked || all.needs(id).iter().any(|&operand| all[operand].faults);
                all.facts[id.index()] = Some(fact);
            }
        }
        all
    }

    /// The fact of a node, unless no root needs it.
    pub fn get(&self, id: NodeId) -> Option<&Fact> {
        self.facts[id.index()].as_ref()
    }

    /// A node's scalar operands, without the arm of a condition that is decided against it.
    pub fn needs(&self, id: NodeId) -> smallvec::SmallVec<[NodeId; 4]> {
        let mut operands = self.graph.operands(id);
        match *self.graph.node(id) {
            Node::Select(condition, ..) if let Some(holds) = self.get(condition).and_then(Fact::known) => {
                operands.remove(if holds == 1 { 2 } else { 1 });
            }
            Node::Load(..) | Node::Extent(..) => _ = operands.remove(0),
            _ => {}
        }
        operands
    }

    /// The number of the input that an array is.
    pub fn input(&self, array: NodeId) -> usize {
        self.graph.as_input(array).expect("a kernel's arrays are inputs")
    }

    /// Whether an index is always in range on an axis of an input.
    pub fn is_within(&self, at: NodeId, input: usize, axis: usize) -> bool {
        let extent = self.domain.extent(self.inputs, input, axis);
        match &self[at].affine {
            Some(at) => {
                self.domain.sign(at) == Sign::Natural
                    && self.domain.sign(&at.plus(&extent, -1)) == Sign::Negative
            }
            None => extent.as_constant().is_some_and(|extent| self[at].is_below(extent as usize)),
        }
    }

    /// Splits a load's cell into an affine part and the axes whose index is computed or may be out of range.
    pub fn address(&self, input: usize, index: &[NodeId]) -> (Affine, Vec<usize>) {
        let (mut cell, mut others) = (self.constant(0), Vec::new());
        for (axis, &at) in index.iter().enumerate() {
            match &self[at].affine {
                Some(affine) if self.is_within(at, input, axis) => {
                    cell = cell.plus(affine, self.inputs[input].strides[axis] as i64);
                }
                _ => others.push(axis),
            }
        }
        (cell, others)
    }

    fn constant(&self, value: i64) -> Affine {
        Affine::constant(value, self.domain.region.len())
    }

    fn infer(&self, id: NodeId) -> Fact {
        let any = Fact::any(self.graph.ty(id));
        let is_float = |id| self.graph.ty(id) == Type::Float;
        let variable = |k: usize| self.domain.variable(Variable::Argument(k.checked_sub(self.accumulators)?));
        match *self.graph.node(id) {
            Node::Constant(Scalar::Int(n)) => Fact::between(n.into(), n.into()),
            Node::Constant(Scalar::Bool(b)) => Fact::between(b.into(), b.into()),
            Node::Axis(axis) => self.of_affine(self.domain.position(axis)),
            Node::Argument(k, _) if let Some(affine) = variable(k) => self.of_affine(affine),
            Node::Extent(array, axis) => {
                self.of_affine(self.domain.extent(self.inputs, self.input(array), axis))
            }
            Node::Load(array, ref index) => {
                let within =
                    (0..index.len()).filter(|&axis| self.is_within(index[axis], self.input(array), axis));
                any.checked(within.count() < index.len())
            }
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
        let (low, high) = self.domain.bounds(&affine);
        Fact { affine: Some(affine), ..Fact::between(low, high) }
    }

    /// The sign of `x - y - shift`.
    fn sign(&self, x: &Fact, y: &Fact, shift: i64) -> Sign {
        match (&x.affine, &y.affine) {
            (Some(x), Some(y)) => self.domain.sign(&x.plus(y, -1).shifted(-shift)),
            _ => Sign::of((x.low - y.high - i128::from(shift), x.high - y.low - i128::from(shift))),
        }
    }

    fn unary(&self, op: Unary, x: &Fact, ty: Type) -> Fact {
        match op {
            Unary::Not => Fact::between(1 - x.high, 1 - x.low),
            Unary::Abs => match self.sign(x, &self.of_affine(self.constant(0)), 0) {
                Sign::Natural => x.clone().checked(false),
                Sign::Negative => self.unary(Unary::Neg, x, ty),
                Sign::Mixed => Fact::between(0, x.high.max(-x.low)),
            },
            Unary::Neg => self.product(x, &Fact::between(-1, -1)),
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
        let scaled = |x: &Fact, y: &Fact| Some(self.constant(0).plus(x.affine.as_ref()?, y.known()?));
        Fact { affine: scaled(x, y).or_else(|| scaled(y, x)), ..Fact::between(corners[0], corners[3]) }
    }

    fn compare(&self, op: Comparison, x: &Fact, y: &Fact) -> Fact {
        let is_below = |shift| {
            Some(self.sign(x, y, shift))
                .filter(|&sign| sign != Sign::Mixed)
                .map(|sign| sign == Sign::Negative)
        };
        let is_equal = || if is_below(0)? { Some(false) } else { is_below(1) };
        let holds = match op {
            Comparison::Lt => is_below(0),
            Comparison::Le => is_below(1),
            Comparison::Eq => is_equal(),
            Comparison::Ge => is_below(0).map(|holds| !holds),
            Comparison::Gt => is_below(1).map(|holds| !holds),
            Comparison::Ne => is_equal().map(|holds| !holds),
        };
        holds.map_or(Fact::any(Type::Bool), |holds| Fact::between(holds.into(), holds.into()))
    }

    fn binary(&self, op: Binary, x: &Fact, y: &Fact) -> Fact {
        match op {
            Binary::Add => self.sum(x, y, 1),
            Binary::Sub => self.sum(x, y, -1),
            Binary::Mul => self.product(x, y),
            // A tie goes to the side that varies more, which is the inside of a clamp.
            Binary::Min | Binary::Max => match (
                self.sign(x, y, (x.known().is_some() != (op == Binary::Min)).into()),
                op == Binary::Min,
            ) {
                (Sign::Negative, true) | (Sign::Natural, false) => x.clone().checked(false),
                (Sign::Natural, true) | (Sign::Negative, false) => y.clone().checked(false),
                (_, true) => Fact::between(x.low.min(y.low), x.high.min(y.high)),
                (_, false) => Fact::between(x.low.max(y.low), x.high.max(y.high)),
            },
            Binary::Quotient | Binary::Remainder | Binary::Modulo => self.division(op, x, y),
            Binary::BitAnd
                if let Some(most) = [x, y].iter().filter(|own| own.low >= 0).map(|own| own.high).min() =>
            {
                Fact::between(0, most)
            }
            Binary::ShiftRight if let Some(by @ 0..64) = y.known() => {
                Fact::between(x.low >> by, x.high >> by)
            }
            _ => Fact::any(Type::Int).checked(op.can_fault(Type::Int)),
        }
    }

    fn division(&self, op: Binary, x: &Fact, y: &Fact) -> Fact {
        if y.low <= 0 {
            return Fact::any(Type::Int).checked(y.contains(0) || (y.contains(-1) && x.contains(i64::MIN)));
        }
        let quotient = |x: i128, y: i128| if op == Binary::Modulo { x.div_euclid(y) } else { x / y };
        let low = quotient(x.low, y.low).min(quotient(x.low, y.high));
        let mut quotients = Fact::between(low, quotient(x.high, y.low).max(quotient(x.high, y.high)));
        if let (Some(affine), Some(period), 1..=MOST_WRAPS) = (&x.affine, y.known(), quotients.high - low)
            && (op == Binary::Modulo || x.low >= 0)
        {
            let past = |whole: i128| self.domain.sign(&affine.shifted(-(whole as i64) * period));
            let first_short = (low + 1..=quotients.high)
                .map(|whole| (whole, past(whole)))
                .find(|own| own.1 != Sign::Natural);
            match first_short {
                Some((_, Sign::Mixed)) => {}
                Some((whole, _)) => quotients = Fact::between(whole - 1, whole - 1),
                None => quotients = Fact::between(quotients.high, quotients.high),
            }
        }
        match op {
            Binary::Quotient => quotients,
            _ if quotients.known().is_some() && y.known().is_some() => {
                let whole = quotients.low * y.low;
                let affine = x.affine.as_ref().map(|x| x.shifted(-whole as i64));
                Fact { affine, ..Fact::between(x.low - whole, x.high - whole) }
            }
            Binary::Modulo => Fact::between(0, y.high - 1),
            _ => Fact::between(x.low.clamp(1 - y.high, 0), x.high.clamp(0, y.high - 1)),
        }
    }
}
