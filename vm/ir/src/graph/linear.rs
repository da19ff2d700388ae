//! Integers as sums of multiples of other nodes.

use std::collections::BTreeMap;

use super::{Binary, Graph, Node, NodeId, Scalar, Type, Unary};

/// `constant + Σ factor × node`, where no node is a sum, a difference or a constant multiple.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Linear {
    pub constant: i64,
    /// Each node with its factor, which is not zero, in the order of the nodes.
    pub terms: Vec<(NodeId, i64)>,
}

impl Linear {
    /// The value, if there are no terms.
    pub fn as_constant(&self) -> Option<i64> {
        self.terms.is_empty().then_some(self.constant)
    }
}

impl Graph {
    /// The linear form of a sum of multiples of integers, unless one of its numbers overflows.
    pub fn linear(&self, sum: &[(NodeId, i64)]) -> Option<Linear> {
        // Operands have smaller ids than their users, so the greatest node that is left has its whole factor.
        let (mut factors, mut form) = (BTreeMap::<NodeId, i64>::new(), Linear::default());
        let mut parts = sum.to_vec();
        loop {
            for (part, factor) in parts.drain(..) {
                let own = factors.entry(part).or_default();
                *own = own.checked_add(factor)?;
            }
            let Some((id, factor)) = factors.pop_last() else { break };
            match *self.node(id) {
                _ if factor == 0 => {}
                _ if self.ty(id) != Type::Int => return None,
                Node::Constant(Scalar::Int(n)) => {
                    form.constant = form.constant.checked_add(n.checked_mul(factor)?)?
                }
                Node::Binary(Binary::Add, x, y) => parts.extend([(x, factor), (y, factor)]),
                Node::Binary(Binary::Sub, x, y) => parts.extend([(x, factor), (y, factor.checked_neg()?)]),
                Node::Unary(Unary::Neg, x) => parts.push((x, factor.checked_neg()?)),
                Node::Binary(Binary::Mul, x, y) if let Some(n) = self.as_int(x) => {
                    parts.push((y, factor.checked_mul(n)?))
                }
                Node::Binary(Binary::Mul, x, y) if let Some(n) = self.as_int(y) => {
                    parts.push((x, factor.checked_mul(n)?))
                }
                _ => form.terms.push((id, factor)),
            }
        }
        form.terms.reverse();
        Some(form)
    }

    /// `x - y`, if their linear forms show it to be a constant.
    pub fn difference(&self, x: NodeId, y: NodeId) -> Option<i64> {
        self.linear(&[(x, 1), (y, -1)])?.as_constant()
    }

    /// The one node that all integers with this one's linear form have. It may fault where that does not, and the
    /// reverse, but only by overflow.
    pub fn normalised(&mut self, id: NodeId) -> NodeId {
        let Some(form) = self.linear(&[(id, 1)]) else { return id };
        let mut sum = self.int(0);
        for (term, factor) in form.terms {
            let (op, factor) =
                if factor == -1 { (Binary::Sub, self.int(1)) } else { (Binary::Add, self.int(factor)) };
            let multiple = self.binary(Binary::Mul, term, factor);
            sum = self.binary(op, sum, multiple);
        }
        let constant = self.int(form.constant);
        self.binary(Binary::Add, sum, constant)
    }
}
