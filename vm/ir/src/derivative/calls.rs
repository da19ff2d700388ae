//! Routines in reverse. Each adjoint is another call of a routine, with some nests around it.

use egic_routines::{Call, Element, Routine};

use super::Refusal;
use super::adjoint::{Adjoint, Path, Sparse};
use super::nests::Axes;
use super::reverse::{Adjoints, Reverse};
use crate::graph::{Binary, Comparison, Index, NodeId, Unary};

fn nodes(axes: &[(NodeId, NodeId)]) -> Index {
    axes.iter().map(|own| own.0).collect()
}

impl Reverse<'_> {
    /// New axes with the extents of an array.
    fn axes_of(&mut self, array: NodeId) -> Axes {
        let extents = self.graph.extent_nodes(array);
        self.graph.fresh_axes(extents.len()).into_iter().zip(extents).collect()
    }

    /// An array with its last two axes exchanged.
    fn transposed(&mut self, array: NodeId) -> NodeId {
        let mut axes = self.axes_of(array);
        let (load, rank) = (self.graph.component(array, &nodes(&axes)), axes.len());
        axes.swap(rank - 2, rank - 1);
        self.graph.array_over(&axes, rank, load, self.tag)
    }

    /// The index in an operand of a position of the batch, along which the operand may be the same.
    fn batch_index(&mut self, operand: NodeId, batch: &[(NodeId, NodeId)]) -> Index {
        let (extents, zero) = (self.graph.extent_nodes(operand), self.graph.int(0));
        batch.iter().zip(extents).map(|(own, extent)| if extent == own.1 { own.0 } else { zero }).collect()
    }

    pub fn call(
        &mut self,
        id: NodeId,
        call: Call,
        operands: &[NodeId],
        (path, adjoint): (Path, NodeId),
        adjoints: &mut Adjoints,
    ) -> Result<(), Refusal> {
        let refusal = || format!("`{}`", call.routine.function());
        let (axes, first) = (self.axes_of(id), operands[0]);
        let (position, at) =
            (nodes(&axes), |index: Index, value| vec![Sparse { path: Path::new(), index, value }]);
        let again = |this: &mut Self, routine, operands: &[NodeId]| {
            this.graph.call(Call { routine, ..call }, operands).ok_or_else(refusal)
        };
        match (call.routine, call.element) {
            (Routine::Solve, Element::Real) => {
                let matrix = self.transposed(first);
                let sides = again(self, Routine::Solve, &[matrix, adjoint])?;
                let (own, rows) = (self.graph.component(sides, &position), axes[call.batch].1);
                let (column, mut beside) = (self.graph.fresh_axes(1)[0], position.clone());
                beside[call.batch] = column;
                let solution = self.graph.component(id, &beside);
                let product = self.graph.binary(Binary::Mul, own, solution);
                let ([mut in_matrix, mut in_sides], opposite) = (
                    [0, 1].map(|k| self.batch_index(operands[k], &axes[..call.batch])),
                    self.graph.unary(Unary::Neg, product),
                );
                in_matrix.extend([position[call.batch], column]);
                in_sides.extend(position[call.batch..].iter().copied());
                self.add_at_points(
                    first,
                    at(in_matrix, opposite),
                    &[&axes[..], &[(column, rows)]].concat(),
                    &path,
                    adjoints,
                )?;
                self.add_at_points(operands[1], at(in_sides, own), &axes, &path, adjoints)
            }
            (Routine::Cholesky, Element::Real) => {
                // With Φ for the lower triangle with half its diagonal, the adjoint is Φ (S + Sᵀ), for S = L⁻ᵀ Φ (Lᵀ G) L⁻¹.
                let ([row, column], (upper, inner)) = (
                    [0, 1].map(|k| position[call.batch + k]),
                    (self.transposed(id), self.graph.fresh_axes(1)[0]),
                );
                let entry = |this: &mut Self, array, index: [NodeId; 2]| {
                    this.graph.component(array, &[&position[..call.batch], &index].concat())
                };
                let lower_half = |this: &mut Self, value| {
                    let [is_below, is_on] =
                        [Comparison::Gt, Comparison::Eq].map(|op| this.graph.compare(op, row, column));
                    let half = this.graph.float(0.5);
                    let half = this.graph.binary(Binary::Mul, half, value);
                    let otherwise = this.graph.or_zero(is_on, half);
                    let root = this.graph.select(is_below, value, otherwise);
                    this.graph.array_over(&axes, axes.len(), root, this.tag)
                };
                let [left, right] =
                    [(id, row), (adjoint, column)].map(|(array, own)| entry(self, array, [inner, own]));
                let term = self.graph.binary(Binary::Mul, left, right);
                let product = self.graph.array_over(
                    &[&axes[..], &[(inner, axes[call.batch].1)]].concat(),
                    axes.len(),
                    term,
                    self.tag,
                );
                let product = entry(self, product, [row, column]);
                let middle = lower_half(self, product);
                let once = again(self, Routine::Solve, &[upper, middle]).map(|own| self.transposed(own))?;
                let twice = again(self, Routine::Solve, &[upper, once])?;
                let [own, mirrored] = [[row, column], [column, row]].map(|index| entry(self, twice, index));
                let sum = self.graph.binary(Binary::Add, own, mirrored);
                let total = lower_half(self, sum);
                self.add(adjoints, first, Adjoint { has_gaps: true, ..Adjoint::of(path, total) });
                Ok(())
            }
            (Routine::Fft | Routine::Ifft, _) => {
                let points: usize =
                    self.graph.extents(id).ok_or_else(refusal)?[1 + call.batch..].iter().product();
                let (routine, op) = if call.routine == Routine::Fft {
                    (Routine::Ifft, Binary::Mul)
                } else {
                    (Routine::Fft, Binary::Div)
                };
                let back = self
                    .graph
                    .call(Call { routine, element: Element::Complex, ..call }, &[adjoint])
                    .ok_or_else(refusal)?;
                // A real operand has only the first plane.
                let own = &axes[usize::from(call.element == Element::Real)..];
                let index: Index =
                    (own.len()..axes.len()).map(|_| self.graph.int(0)).chain(nodes(own)).collect();
                let (load, points) = (self.graph.component(back, &index), self.graph.float(points as f64));
                let root = self.graph.binary(op, load, points);
                let total = self.graph.array_over(own, own.len(), root, self.tag);
                self.add(adjoints, first, Adjoint::of(path, total));
                Ok(())
            }
            (Routine::Sort, _) => {
                let (order, one, mut index) =
                    (again(self, Routine::ArgSort, operands)?, self.graph.int(1), position.clone());
                let [place, own] = [order, adjoint].map(|array| self.graph.component(array, &position));
                index[call.batch] = self.graph.binary(Binary::Sub, place, one);
                self.add_at_points(first, at(index, own), &axes, &path, adjoints)
            }
            _ => Err(refusal()),
        }
    }
}
