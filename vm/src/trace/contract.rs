//! `Contract` within a traced function: written out if it is small, and else a nest or a loop.

use egic_compiler::bytecode::Operator;
use egic_ir::{Binary, Comparison, Fold, Nest, Type, cost};
use egic_runtime::Tensor;
use egic_runtime::tensor::{Shape, count};

use super::arrays::Stored;
use super::extents::varies;
use super::index::fixed_at;
use super::number::Number;
use super::tensor::{LISTED, is_listed};
use super::{Term, Traced, Tracer};

impl Tracer<'_> {
    pub(super) fn contract(&mut self, function: &Term, term: &Term) -> Traced<Term> {
        let Some((view, folded @ 1..)) = term.tensor().map(Tensor::contracted_last) else {
            return Ok(term.clone());
        };
        let kept = view.shape().len() - folded;
        let operator =
            if let Term::Known(function) = function { self.image.operator_of(function) } else { None };
        let result = match self.as_nest(operator, &view, kept)? {
            Some(result) => result,
            None if count(&view.shape()[kept..]) <= LISTED => {
                let mut slices = self.slices(term)?.into_iter();
                let Some(first) = slices.next() else { return self.refuse("an empty tensor") };
                return slices
                    .try_fold(first, |result, slice| self.apply(function.clone(), vec![result, slice]));
            }
            None => self.as_fold_loop(function, &view, kept)?,
        };
        if !view.shape()[kept..].iter().any(|&extent| varies(extent)) {
            return Ok(result);
        }
        // The sum of no terms is the exact 0. Any other fold of none is left to the machine.
        let (terms, zero) = (self.size_node(&view.shape()[kept..]), self.graph.int(0));
        let [some, none] = [Comparison::Gt, Comparison::Eq].map(|op| self.graph.compare(op, terms, zero));
        let is_sum = operator == Some(Operator::Add) && kept == 0;
        let otherwise = if is_sum { self.select(none, Term::int(0), Term::Fault)? } else { Term::Fault };
        self.select(some, result, otherwise)
    }

    /// The fold of a large view over all but its first `kept` axes, if a nest can do it.
    fn as_nest(&mut self, operator: Option<Operator>, view: &Tensor, kept: usize) -> Traced<Option<Term>> {
        let operation = match operator.filter(|_| !is_listed(view.shape()) && count(view.shape()) > 0) {
            Some(Operator::Add) => Binary::Add,
            Some(Operator::Mul) => Binary::Mul,
            Some(Operator::Min) => Binary::Min,
            Some(Operator::Max) => Binary::Max,
            _ => return Ok(None),
        };
        let axes = self.axes_over(view.shape());
        let term = self.component(view, &axes)?;
        let is_complex = term.may_be_complex_float() && operation == Binary::Add;
        let real = self
            .number(&term)
            .and_then(|number| if let Number::Float(x) = number { Some(x) } else { number.as_int() });
        let parts = if is_complex { self.cells(&term) } else { real.map(|root| [root][..].into()) };
        let Some(nest) = parts.and_then(|parts| self.nest(view.shape(), &axes, &parts)) else {
            return Ok(None);
        };
        let is_float = self.graph.ty(nest.roots[0]) == Type::Float;
        let spreads_nan = is_float && matches!(operation, Binary::Min | Binary::Max);
        let fold = Fold { operation, spreads_nan, regroups: !is_float || count(view.shape()) >= cost::LARGE };
        let node = self.graph.nest(Nest { rank: kept + usize::from(is_complex), fold: Some(fold), ..nest });
        let result = self.of_array(Stored { node, is_complex }).with_labels(view.labels().clone());
        self.viewed(Ok(result)).map(Some)
    }

    /// The same as a loop over its slices, of which there must be one.
    fn as_fold_loop(&mut self, function: &Term, view: &Tensor, kept: usize) -> Traced<Term> {
        let slice = |this: &mut Self, number: &Term| {
            let Some(number) = this.integer(number) else { return Ok(Term::Fault) };
            let order: Shape = (kept..view.shape().len()).chain(0..kept).collect();
            let position = this.position_of(&view.shape()[kept..], number);
            let slice = position.into_iter().fold(view.permuted(&order), fixed_at);
            this.viewed(Ok(slice.with_labels(view.labels().clone())))
        };
        let (first, total) = (slice(self, &Term::int(0))?, self.size_node(&view.shape()[kept..]));
        self.repeat_while(
            vec![Term::int(1), first],
            &|this, state| {
                let more = this.operate(Operator::Less, state[0].clone(), this.int_term(total))?;
                Ok((this.condition(more)?, state[1].clone()))
            },
            &|this, state| {
                let (next, slice) =
                    (this.operate(Operator::Add, state[0].clone(), Term::int(1))?, slice(this, &state[0])?);
                Ok(vec![next, this.apply(function.clone(), vec![state[1].clone(), slice])?])
            },
        )
    }
}
