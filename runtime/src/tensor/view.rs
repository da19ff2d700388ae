//! The operations that make one view of a base from another.

use std::rc::Rc;

use egic_algebra::Symbol;

use super::{Label, Labels, MAX_RANK, Shape, Tensor, Variance, copied};
use crate::{Error, Result, Value};

impl Tensor {
    /// The same tensor with other labels, no more than it has axes.
    #[inline]
    pub fn with_labels(mut self, labels: Labels) -> Tensor {
        self.labels = labels;
        self
    }

    /// The same tensor without labels.
    #[inline]
    pub fn unlabelled(&self) -> Tensor {
        Tensor::picked(self.base.clone(), &self.picks, &self.shape)
    }

    /// The same tensor with other labels, no more than it has axes, built where a value will hold it.
    #[inline]
    pub fn relabelled(&self, labels: impl Iterator<Item = Label>) -> Value {
        Tensor::value_with(Rc::new(self.unlabelled()), labels)
    }

    #[inline]
    pub(super) fn value_with(mut new: Rc<Tensor>, labels: impl Iterator<Item = Label>) -> Value {
        if let Some(tensor) = Rc::get_mut(&mut new) {
            labels.for_each(|label| tensor.labels.push(label));
        }
        Value::Tensor(new)
    }

    /// The view of shape `shape`, without labels, in which this tensor's axis `k` follows axis `axes[k]`.
    /// Axes that follow the same one form a diagonal, and along an axis that none follows the view is constant.
    pub fn arranged(&self, shape: &[usize], axes: &[usize]) -> Tensor {
        let mut picks = copied(&self.picks);
        for pick in &mut picks {
            pick.axis = pick.axis.map(|axis| axes[axis as usize] as u32);
        }
        Tensor { base: self.base.clone(), picks, shape: copied(shape), labels: Labels::new() }
    }

    /// The view, without labels, whose axes are this tensor's axes `order`.
    pub fn permuted(&self, order: &[usize]) -> Tensor {
        let mut axes = Shape::from_elem(0, order.len());
        order.iter().enumerate().for_each(|(new, &old)| axes[old] = new);
        self.arranged(&order.iter().map(|&old| self.shape[old]).collect::<Shape>(), &axes)
    }

    /// Fixes an axis at a position in range, counted from 0. The axis and its label disappear.
    pub fn select(mut self, axis: usize, position: usize) -> Tensor {
        for pick in &mut self.picks {
            match pick.axis {
                Some(own) if own as usize == axis => (pick.axis, pick.start) = (None, pick.start + position),
                Some(own) if own as usize > axis => pick.axis = Some(own - 1),
                _ => {}
            }
        }
        self.shape.remove(axis);
        if axis < self.labels.len() {
            self.labels.remove(axis);
        }
        self
    }

    /// Keeps `length` positions of an axis, from `start`. They are in range.
    fn narrow(mut self, axis: usize, start: usize, length: usize) -> Tensor {
        self.picks
            .iter_mut()
            .filter(|pick| pick.axis == Some(axis as u32))
            .for_each(|pick| pick.start += start);
        self.shape[axis] = length;
        self
    }

    /// The position, from 0, that the integer `index` names on an axis.
    #[inline]
    pub fn position(&self, axis: usize, index: &Value) -> Result<usize> {
        match index {
            Value::Int(n) if (n.wrapping_sub(1) as u64) < self.shape[axis] as u64 => Ok(*n as usize - 1),
            _ => Err(self.out_of_range(axis, index)),
        }
    }

    /// The component that an integer for each axis names, if all are in range and it has been computed.
    #[inline]
    pub fn at(&self, indices: &[Value]) -> Option<Value> {
        let (dense, mut offset) = (self.base.dense()?, 0);
        let place = |axis: usize| match indices[axis] {
            Value::Int(n) if (n.wrapping_sub(1) as u64) < self.shape[axis] as u64 => Some(n as usize - 1),
            _ => None,
        };
        if indices.len() != self.shape.len() || (0..indices.len()).any(|axis| place(axis).is_none()) {
            return None;
        }
        for (pick, stride) in self.picks.iter().zip(&dense.strides) {
            offset += (pick.start + pick.axis.map_or(Some(0), |axis| place(axis as usize))?) * stride;
        }
        Some(dense.buffer.get(offset))
    }

    #[cold]
    fn out_of_range(&self, axis: usize, index: &Value) -> Error {
        let extent = self.shape[axis];
        let range = if extent == 0 { "is empty".into() } else { format!("runs from 1 to {extent}") };
        let error = Error::new(format!("index {} is out of range: the axis {range}", index.brief()));
        if matches!(index, Value::Int(0)) { error.hint("positions count from 1") } else { error }
    }

    /// Applies an index to the first omitted axis. There must be one. Blocks on the parts of a pair.
    pub fn index(mut self, index: &Value, variance: Variance) -> Result<Tensor> {
        let axis = self.labels.len();
        let index = &if let Value::Expr(_) = index { index.settled()? } else { index.clone() };
        let label = match index {
            Value::Int(_) | Value::Big(_) => {
                let position = self.position(axis, index)?;
                return Ok(self.select(axis, position));
            }
            Value::Tuple(pair) if pair.fields.len() == 2 => {
                let [first, last] = [pair.fields[0].head()?, pair.fields[1].head()?];
                self = if first.to_integer()? > last.to_integer()? {
                    self.narrow(axis, 0, 0)
                } else {
                    let (first, last) = (self.position(axis, &first)?, self.position(axis, &last)?);
                    self.narrow(axis, first, last - first + 1)
                };
                Label::of_range(variance)
            }
            _ => Label::of(index, variance).ok_or_else(|| {
                Error::expected("an integer, a pair of integers or a symbol as an index", index)
            })?,
        };
        self.labels.push(label);
        Ok(self)
    }

    /// Whether the two have the same extents and labels.
    #[inline]
    pub fn has_axes_of(&self, other: &Tensor) -> bool {
        self.shape.iter().eq(&other.shape) && self.has_labels_of(other)
    }

    /// Whether the two have the same rank and labels.
    #[inline]
    pub fn has_labels_of(&self, other: &Tensor) -> bool {
        let agree = |(a, b): (&Label, &Label)| a.variance == b.variance && a.pairs_with(b);
        self.shape.len() == other.shape.len()
            && self.labels.len() == other.labels.len()
            && self.labels.iter().zip(&other.labels).all(agree)
    }

    /// Whether two axes carry the same symbol.
    #[inline]
    pub fn has_repeated_label(&self) -> bool {
        self.labels
            .iter()
            .enumerate()
            .any(|(k, label)| self.labels[..k].iter().any(|other| other.pairs_with(label)))
    }

    /// Index reduction: axes with one symbol become their diagonal, at the place of the leftmost.
    pub fn reduced(&self) -> Result<Tensor> {
        let space = super::Space::of([self])?;
        Ok(space.spread(self).with_labels(space.labels))
    }

    /// The view whose first axes are the labelled axes `front`, in that order, keeping the first `kept` labels.
    fn reordered(&self, front: Shape, kept: usize) -> Tensor {
        let mut order = front;
        for axis in 0..self.shape.len() {
            if !order.contains(&axis) {
                order.push(axis);
            }
        }
        self.permuted(&order)
            .with_labels(order[..kept].iter().map(|&axis| self.labels[axis].clone()).collect())
    }

    /// Brings the axes with these symbols to the front; nothing if one is missing.
    pub fn transposed(&self, symbols: &[Label]) -> Option<Tensor> {
        let mut front = Shape::new();
        for symbol in symbols {
            let axis = self.labels.iter().position(|label| label.pairs_with(symbol))?;
            if !front.contains(&axis) {
                front.push(axis);
            }
        }
        Some(self.reordered(front, self.labels.len()))
    }

    /// Moves the axes whose labels are `local` behind the other labelled ones, and makes them omitted.
    pub fn released(&self, local: impl Fn(&Label) -> bool) -> Tensor {
        let front: Shape = (0..self.labels.len()).filter(|&axis| !local(&self.labels[axis])).collect();
        let kept = front.len();
        self.reordered(front, kept)
    }

    /// The view with the supersubscript axes last and unlabelled, and how many they are.
    pub fn contracted_last(&self) -> (Tensor, usize) {
        let summed =
            |axis: &usize| self.labels.get(*axis).is_some_and(|l| l.variance == Variance::Supersubscript);
        let axes = 0..self.shape.len();
        let mut order: Shape = axes.clone().filter(|axis| !summed(axis)).collect();
        let labels = order.iter().filter_map(|&axis| self.labels.get(axis).cloned()).collect();
        let kept = order.len();
        order.extend(axes.filter(summed));
        (self.permuted(&order).with_labels(labels), order.len() - kept)
    }

    /// Gives the omitted axes the temporary subscripts of series number `series`. An outer product is then meant, so
    /// the label of a range becomes an ordinary `#`.
    pub fn completed(mut self, symbol: Symbol, series: usize) -> Tensor {
        self.labels.iter_mut().for_each(|label| label.is_range = false);
        let omitted = 1..=self.shape.len() - self.labels.len();
        self.labels.extend(omitted.map(|k| Label::temporary(symbol, (series * MAX_RANK + k) as u32)));
        self
    }

    /// Swaps subscripts and superscripts.
    pub fn flipped(mut self) -> Tensor {
        for label in &mut self.labels {
            label.variance = match label.variance {
                Variance::Subscript => Variance::Superscript,
                Variance::Superscript => Variance::Subscript,
                Variance::Supersubscript => Variance::Supersubscript,
            };
        }
        self
    }
}
