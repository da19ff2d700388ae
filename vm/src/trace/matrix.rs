//! The determinant and inverse of a small matrix of floats within a traced function.

use egic_ir::{Comparison, NodeId};
use egic_runtime::Tensor;
use egic_runtime::tensor::Labels;
use egic_runtime::tensor::elimination::{self, SMALL_ORDER};

use super::nodes::Nodes;
use super::number::Number;
use super::{Term, Traced, Tracer};

impl Tracer<'_> {
    /// The entries and the order of a small square matrix of floats.
    fn small_matrix(&mut self, matrix: &Tensor) -> Traced<(Vec<NodeId>, usize)> {
        if let [n @ 1..=SMALL_ORDER, columns] = *matrix.shape()
            && n == columns
        {
            let float = |number| if let Number::Float(node) = number { Some(node) } else { None };
            let entries = self.components(matrix)?;
            if let Some(floats) = entries.iter().map(|entry| float(self.number(entry)?)).collect() {
                return Ok((floats, n));
            }
        }
        self.refuse("the determinant or inverse of a large or exact matrix")
    }

    pub(super) fn determinant(&mut self, matrix: &Tensor) -> Traced<Term> {
        let (entries, n) = self.small_matrix(matrix)?;
        let (determinant, in_range) = elimination::determinant(&mut Nodes(&mut self.graph), &entries, n);
        self.unless_zero(in_range, self.term(determinant))
    }

    pub(super) fn inverse(&mut self, matrix: &Tensor) -> Traced<Term> {
        let (entries, n) = self.small_matrix(matrix)?;
        let nodes = &mut Nodes(&mut self.graph);
        let (inverse, regular) = elimination::inverse(nodes, &entries, n);
        let regular = elimination::unless_noise(nodes, [&entries, &inverse], n, regular);
        let components = inverse.into_iter().map(|node| self.term(node)).collect();
        let inverse = self.listed(&[n, n], Labels::new(), components)?;
        self.unless_zero(regular, inverse)
    }

    /// The result, which faults where `flag` is 0.
    pub(super) fn unless_zero(&mut self, flag: NodeId, result: Term) -> Traced<Term> {
        let zero = self.graph.float(0.0);
        let fails = self.graph.compare(Comparison::Eq, flag, zero);
        self.select(fails, Term::Fault, result)
    }
}
