//! Batches: the views by which a function works on the unlabelled axes of its arguments, for each position on the
//! labelled ones. They look at labels and extents alone.

use egic_algebra::{Name, Symbol};

use super::{Buffer, Label, Space, Tensor, Variance};
use crate::Result;

impl Tensor {
    /// A tensor whose axes are all labelled leaves such a function nothing to work on. So it loses the labels `#`, which
    /// a program writes only to take a slice.
    pub fn opened(&self) -> Option<Tensor> {
        let is_nameless = |label: &Label| label.root().name().as_str() == "#";
        (self.labels.len() == self.shape.len() && self.labels.iter().any(is_nameless))
            .then(|| self.released(is_nameless))
    }

    /// A *frame*: a tensor of zeros with the labelled axes of some tensors, paired as those of scalar parameters are.
    pub fn frame(tensors: &[&Tensor]) -> Result<Tensor> {
        let zero = Tensor::new(&[], Buffer::Int(vec![0]));
        let labelled =
            |t: &&Tensor| zero.arranged(&t.shape[..t.labels.len()], &[]).with_labels(t.labels.clone());
        let space = Space::of(&Vec::from_iter(tensors.iter().map(labelled)))?;
        Ok(zero.arranged(&space.shape, &[]).with_labels(space.labels))
    }

    /// The view without labels whose axes are those of a frame that it is part of, and then its unlabelled ones.
    pub fn spread_over(&self, frame: &Tensor) -> Tensor {
        let shape = frame.shape.iter().chain(&self.shape[self.labels.len()..]).copied().collect();
        Space { shape, labels: frame.labels.clone() }.spread(self)
    }

    /// The view whose unlabelled axes are the only ones that `contract` folds. The others have temporary labels.
    pub fn for_folding(&self) -> Tensor {
        let symbol = Symbol::named(Name::new("#"));
        let label = |axis: usize| {
            let variance =
                if axis < self.labels.len() { Variance::Subscript } else { Variance::Supersubscript };
            let mut label = Label::temporary(symbol, axis as u32 + 1);
            label.variance = variance;
            label
        };
        self.unlabelled().with_labels((0..self.shape.len()).map(label).collect())
    }

    /// The view in which the axis with this label comes first among the unlabelled ones, if there is one.
    pub fn along(&self, label: &Label) -> Option<Tensor> {
        self.labels
            .iter()
            .any(|own| own.pairs_with(label))
            .then(|| self.released(|own| own.pairs_with(label)))
    }
}
