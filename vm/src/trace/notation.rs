//! The tensor instructions within a traced function.

use std::rc::Rc;

use egic_compiler::bytecode::{FunctionId, Instruction, Marks, Operator};
use egic_kernel::{Binary, Comparison, NodeId, Type};
use egic_runtime::tensor::{Labels, Positions, Shape, count};
use egic_runtime::{Tensor, Value};

use super::flow::{Exit, Way};
use super::tensor::{LISTED, by_rule, from_list};
use super::term::Form;
use super::{Term, Traced, Tracer};
use crate::tensor as machine;

/// Stands for a fold where a loop is told by its function.
const FOLD: FunctionId = FunctionId(u32::MAX);

impl Tracer<'_> {
    /// A tensor instruction on evaluated operands.
    pub(super) fn on_tensors(&mut self, instruction: Instruction, operands: &[Term]) -> Traced<Term> {
        use Instruction as I;
        let subject = match (instruction, operands) {
            (I::Stack { .. }, _) => {
                let unlabelled = |term: &Term| {
                    term.tensor().map_or_else(|| term.clone(), |t| Term::Tensor(Rc::new(t.unlabelled())))
                };
                let parts = from_list(&[operands.len()], operands.iter().map(unlabelled).collect());
                let (stacked, _) =
                    self.gather(&[operands.len()], move |this, position| this.component(&parts, position))?;
                return self.viewed(Ok(stacked));
            }
            _ if operands.iter().any(|operand| matches!(operand, Term::Fault)) => return Ok(Term::Fault),
            (I::Generate { .. }, [function, shape]) => return self.generate(function.clone(), shape),
            (I::Contract { .. }, [function, tensor]) => return self.contract(function, tensor),
            (I::Slices { .. }, [_]) => return Ok(Term::record(Form::Slices, operands.to_vec())),
            (I::Index { marks, .. }, [base, indices @ ..]) => return self.index(base, indices, marks),
            (I::Transpose { .. }, _) => 1,
            _ => 0,
        };
        let Some(tensor) = operands[subject].tensor() else { return Ok(operands[subject].clone()) };
        let others = [&operands[..subject], &operands[subject + 1..]].concat();
        let Some(others) = self.values(&others)? else { return self.refuse("symbols that vary") };
        // These operations look at labels alone, so they may be given a traced tensor.
        let value = Value::Tensor(Rc::new(tensor.clone()));
        let changed = match (instruction, &others[..]) {
            (I::Diag { .. }, _) => return self.viewed(tensor.reduced()),
            (I::FlipIndices { .. }, _) => return self.viewed(Ok(tensor.clone().flipped())),
            (I::Transpose { .. }, [symbols]) => machine::transpose(symbols, &value),
            (I::Complete { series, .. }, [Value::Symbol(symbol)]) => {
                machine::complete(&value, *symbol, series)
            }
            (I::Release { .. }, symbols) => machine::release(&value, symbols),
            (I::Define { symmetry, .. }, symbols)
                if self.image.constants[symmetry.index()]
                    .to_text()
                    .is_ok_and(|brackets| brackets.is_empty()) =>
            {
                machine::define(self.cx, &value, symbols, "")
            }
            _ => return self.refuse("a definition with a symmetry"),
        };
        match changed {
            Ok(Value::Tensor(view)) => self.viewed(Ok(Rc::unwrap_or_clone(view))),
            other => self.known(other),
        }
    }

    fn generate(&mut self, function: Term, shape: &Term) -> Traced<Term> {
        let Some(shape) = self.value(shape)? else { return self.refuse("a tensor whose shape varies") };
        let shape = match machine::to_shape(&shape) {
            Ok(shape) => shape,
            Err(error) => return self.known(Err(error)),
        };
        let (results, _) = self.gather(&shape, move |this, position| {
            let position = this.position_list(position);
            this.apply(function.clone(), vec![position])
        })?;
        self.viewed(Ok(results))
    }

    fn index(&mut self, base: &Term, indices: &[Term], marks: Marks) -> Traced<Term> {
        let Some(tensor) = base.tensor() else {
            let Some(values) = self.values(&[std::slice::from_ref(base), indices].concat())? else {
                return self.refuse("an index that varies, on something that is not a tensor");
            };
            return self.known(machine::index(&values[0], &values[1..], marks));
        };
        let mut view = if marks.appends() { tensor.clone() } else { tensor.unlabelled() };
        if view.labels().len() + indices.len() > view.shape().len() {
            return Ok(Term::Fault);
        }
        for (k, index) in indices.iter().enumerate() {
            let Ok(variance) = machine::variance(marks.get(k)) else { return Ok(Term::Fault) };
            view = match (self.value(index)?, self.integer(index)) {
                (Some(index), _) => match view.index(&index, variance) {
                    Ok(view) => view,
                    Err(error) => return self.known(Err(error)),
                },
                (None, Some(index)) => fixed_at(view, self.counted_from_zero(index)),
                (None, None) => return self.refuse("an index that varies and is not an integer"),
            };
        }
        self.viewed(Ok(view))
    }

    /// The slices of a tensor over its supersubscript axes.
    pub(super) fn slices(&mut self, term: &Term) -> Traced<Vec<Term>> {
        let Some((view, folded)) = term.tensor().map(Tensor::contracted_last) else {
            return Ok(vec![term.clone()]);
        };
        let kept = view.shape().len() - folded;
        let (mut positions, mut slices) = (Positions::new(&view.shape()[kept..]), Vec::new());
        while let Some(position) = positions.advance() {
            self.spend()?;
            slices.push(
                self.viewed(Ok(position.iter().fold(view.clone(), |view, &at| view.select(kept, at))))?,
            );
        }
        Ok(slices)
    }

    fn contract(&mut self, function: &Term, term: &Term) -> Traced<Term> {
        let Some((view, folded @ 1..)) = term.tensor().map(Tensor::contracted_last) else {
            return Ok(term.clone());
        };
        let (kept, function) = (view.shape().len() - folded, function.clone());
        let total = count(&view.shape()[kept..]);
        if total <= LISTED {
            let mut slices = self.slices(term)?.into_iter();
            let Some(first) = slices.next() else { return self.refuse("an empty tensor") };
            return slices.try_fold(first, |result, slice| self.apply(function.clone(), vec![result, slice]));
        }
        let slice = |this: &mut Self, number: NodeId| {
            let (mut slice, mut rest) = (view.unlabelled(), number);
            let labels = view.labels().clone();
            let order: Shape = (kept..kept + folded).rev().chain(0..kept).collect();
            slice = slice.permuted(&order);
            for axis in (kept..kept + folded).rev() {
                let extent = this.graph.int(view.shape()[axis] as i64);
                let at = if axis == kept { rest } else { this.graph.binary(Binary::Remainder, rest, extent) };
                (slice, rest) = (fixed_at(slice, at), this.graph.binary(Binary::Quotient, rest, extent));
            }
            this.viewed(Ok(slice.with_labels(labels)))
        };
        let (zero, one) = (self.graph.int(0), Term::Known(Value::Int(1)));
        let first = slice(self, zero)?;
        let exits = self.repeat(FOLD, vec![one.clone(), first], &|this, state| {
            let more = this.operate(Operator::Less, state[0].clone(), Term::Known(total.into()))?;
            let (more, number) = (this.condition(more)?, this.integer(&state[0]).unwrap_or(zero));
            let done =
                Exit { again: None, way: Way { path: vec![(more, false)], terms: vec![state[1].clone()] } };
            if this.as_truth(more) == Some(false) {
                return Ok(vec![done]);
            }
            let (next, slice) =
                (this.operate(Operator::Add, state[0].clone(), one.clone())?, slice(this, number)?);
            let terms = vec![next, this.apply(function.clone(), vec![state[1].clone(), slice])?];
            let again = Exit { again: Some(FOLD), way: Way { path: vec![(more, true)], terms } };
            Ok([again].into_iter().chain(this.as_truth(more).is_none().then_some(done)).collect())
        })?;
        self.result(exits)
    }

    /// The result of `function` on two values of a type, if it is the same on tensors as on each pair of components.
    pub fn combination(&mut self, function: &Value, ty: Type, on_tensors: bool) -> Traced<Option<NodeId>> {
        let symbol = Value::Symbol(egic_runtime::Symbol::fresh(egic_runtime::Name::new("#")));
        let label = egic_runtime::tensor::Label::of(&symbol, egic_runtime::tensor::Variance::Subscript);
        let (shape, labels): (&[usize], Labels) =
            if on_tensors { (&[2], label.into_iter().collect()) } else { (&[], Labels::new()) };
        let mut arguments = Vec::new();
        for side in 0..2 {
            let nodes: Vec<_> = (0..count(shape)).map(|k| self.graph.argument(2 * k + side, ty)).collect();
            arguments.push(self.listed(
                shape,
                labels.clone(),
                nodes.into_iter().map(|node| self.term(node)).collect(),
            )?);
        }
        let like = arguments[0].clone();
        let result = self.apply(Term::Known(function.clone()), arguments)?;
        let keeps_axes = match (like.tensor(), result.tensor()) {
            (Some(before), Some(after)) => before.has_axes_of(after),
            (before, after) => before.is_none() && after.is_none(),
        };
        let results = self.results(result)?;
        // Each component's result is the first's, with its own arguments.
        let (graph, root) = (self.graph.clone(), results.roots[0]);
        let is_own = |id| !matches!(graph.node(id), egic_kernel::Node::Argument(2.., _));
        let is_plain = keeps_axes && results.exact.is_none() && graph.ty(root) == ty;
        Ok((is_plain && graph.reachable(&[root]).into_iter().all(is_own)).then_some(root))
    }
}

/// A view with its first omitted axis fixed at a position that varies.
fn fixed_at(view: Tensor, at: NodeId) -> Tensor {
    let (axis, labels) = (view.labels().len(), view.labels().clone());
    let mut shape = Shape::from_slice(view.shape());
    let extent = shape.remove(axis);
    // A load checks its own indices, which is enough where the axis is the whole of one in memory.
    let mut axes = view.picks().iter().zip(view.base().shape());
    let is_checked = view.base().dense().is_some()
        && axes.any(|(pick, &whole)| pick.axis == Some(axis as u32) && whole == extent);
    let rule = move |this: &mut Tracer, position: &[NodeId]| {
        let component = this.component(&view, &[&position[..axis], &[at], &position[axis..]].concat())?;
        if is_checked {
            return Ok(component);
        }
        let [zero, end] = [0, extent as i64].map(|n| this.graph.int(n));
        let (above, below) =
            (this.graph.compare(Comparison::Ge, at, zero), this.graph.compare(Comparison::Lt, at, end));
        let inside = this.graph.and(above, below);
        this.select(inside, component, Term::Fault)
    };
    by_rule(&shape, rule).with_labels(labels)
}
