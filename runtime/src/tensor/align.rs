//! Index reduction and completion across the operands of a map, on labels alone.

use super::{Labels, Shape, Tensor};
use crate::{Error, Result};

/// The axes that a map runs over: one for each symbol of its operands, then the omitted axes that they share.
#[derive(Clone)]
pub struct Space {
    pub shape: Shape,
    pub labels: Labels,
}

impl Space {
    /// The space of these operands. An error if one symbol, or one omitted axis, has two extents.
    pub fn of<'a>(operands: impl IntoIterator<Item = &'a Tensor> + Clone) -> Result<Space> {
        let mut space = Space { shape: Shape::new(), labels: Labels::new() };
        let mut omitted = Shape::new();
        for tensor in operands.clone() {
            for (label, &extent) in tensor.labels.iter().zip(&tensor.shape) {
                let Some(axis) = space.labels.iter().position(|known| known.pairs_with(label)) else {
                    space.labels.push(label.clone());
                    space.shape.push(extent);
                    continue;
                };
                if space.shape[axis] != extent {
                    let what = format!("the index `{}`", label.name());
                    return Err(mismatch(&what, space.shape[axis], extent, operands));
                }
                space.labels[axis].variance = space.labels[axis].variance.meet(label.variance);
            }
            for (k, &extent) in tensor.shape[tensor.labels.len()..].iter().enumerate() {
                match omitted.get(k) {
                    None => omitted.push(extent),
                    Some(&known) if known == extent => {}
                    Some(&known) => {
                        return Err(mismatch(&format!("omitted axis {}", k + 1), known, extent, operands));
                    }
                }
            }
        }
        space.shape.extend_from_slice(&omitted);
        Ok(space)
    }

    /// Two of the space's operands that each have a range which the other lacks, and so make an outer product that no
    /// label asked for.
    pub fn crossed_ranges<'a>(
        &self,
        operands: impl Iterator<Item = &'a Tensor> + Clone,
    ) -> Option<[&'a Tensor; 2]> {
        self.labels.iter().filter(|label| label.is_range).nth(1)?;
        let has_own = |a: &Tensor, b: &Tensor| {
            a.labels.iter().any(|own| own.is_range && !b.labels.iter().any(|other| other.pairs_with(own)))
        };
        operands
            .clone()
            .find_map(|a| operands.clone().find(|b| has_own(a, b) && has_own(b, a)).map(|b| [a, b]))
    }

    /// The axis of the space that each axis of an operand follows.
    #[inline]
    pub fn axes_of(&self, operand: &Tensor) -> Shape {
        let place = |label| self.labels.iter().position(|known| known.pairs_with(label)).unwrap_or_default();
        let mut axes: Shape = operand.labels.iter().map(place).collect();
        axes.extend(self.labels.len()..self.labels.len() + operand.shape.len() - operand.labels.len());
        axes
    }

    /// An operand as a view over the whole space.
    pub fn spread(&self, operand: &Tensor) -> Tensor {
        operand.arranged(&self.shape, &self.axes_of(operand))
    }

    /// The result of a map. The axes of `results` are those of the space, then those of what the function
    /// returned, whose labels are `inner`.
    pub fn finish(self, results: Tensor, inner: &Labels) -> Result<Tensor> {
        let (labelled, rank) = (self.labels.len(), self.shape.len());
        if inner.is_empty() {
            return Ok(results.with_labels(self.labels));
        }
        let after = rank + inner.len();
        let order: Shape = (0..labelled)
            .chain(rank..after)
            .chain(labelled..rank)
            .chain(after..results.shape.len())
            .collect();
        results
            .permuted(&order)
            .with_labels(self.labels.into_iter().chain(inner.iter().cloned()).collect())
            .reduced()
    }
}

#[cold]
fn mismatch<'a>(
    what: &str,
    first: usize,
    second: usize,
    operands: impl IntoIterator<Item = &'a Tensor>,
) -> Error {
    let mut error = Error::new(format!("{what} has two extents, {first} and {second}"));
    let operands: Vec<&Tensor> = operands.into_iter().collect();
    for (k, tensor) in operands.iter().enumerate() {
        let which = if operands.len() == 1 { "this".into() } else { format!("tensor operand {}", k + 1) };
        error = error.note(format!("{which} is {}", tensor.described()));
    }
    if first == 1 || second == 1 {
        error.hint("an axis of extent 1 is not stretched; select its one position with the index 1")
    } else {
        error.hint("axes with one symbol, or at the same omitted place, run together; label them apart for an outer product")
    }
}
