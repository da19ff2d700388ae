//! The tensor instructions within a traced function.

use std::rc::Rc;

use egic_compiler::bytecode::{Instruction, Operator};
use egic_runtime::tensor::{Labels, Positions, Symmetry, count};
use egic_runtime::{Tensor, Value};

use super::extents::varies;
use super::tensor::{MOST_LISTED, from_list};
use super::term::Form;
use super::{Halt, Term, Traced, Tracer};
use crate::tensor as machine;

impl Tracer<'_> {
    /// A tensor instruction on evaluated operands.
    pub(super) fn on_tensors(&mut self, instruction: Instruction, operands: &[Term]) -> Traced<Term> {
        use Instruction as I;
        let subject = match (instruction, operands) {
            (I::Stack { .. }, _) => return self.stack(operands),
            _ if operands.iter().any(|operand| matches!(operand, Term::Fault)) => return Ok(Term::Fault),
            (I::Generate { .. }, [function, shape]) => return self.generate(function.clone(), shape),
            (I::Contract { .. }, [function, tensor]) => return self.contract(function, tensor),
            (I::Slices { .. }, [_]) => return Ok(Term::record(Form::Slices, operands.to_vec())),
            (I::Index { marks, .. }, [base, indices @ ..]) => return self.index(base, indices, marks),
            (I::IndexList { marks, .. }, [base, list]) => return self.index_list(base, list, marks),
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
            (I::Define { symmetry, .. }, symbols) => {
                let ordered = machine::in_order(self.cx, tensor, symbols);
                let brackets = self.image.constants[symmetry.index()].to_text();
                return match (ordered, brackets) {
                    (Ok(ordered), Ok(brackets)) if !brackets.is_empty() => {
                        self.symmetric(&ordered, &brackets)
                    }
                    (ordered, _) => self.viewed(ordered),
                };
            }
            _ => return Ok(Term::Fault),
        };
        match changed {
            Ok(Value::Tensor(view)) => self.viewed(Ok(Rc::unwrap_or_clone(view))),
            other => self.known(other),
        }
    }

    /// `[| a, b |]`, of evaluated elements.
    pub(super) fn stack(&mut self, elements: &[Term]) -> Traced<Term> {
        let unlabelled = |term: &Term| {
            term.tensor().map_or_else(|| term.clone(), |t| Term::Tensor(Rc::new(t.unlabelled())))
        };
        let parts = from_list(&[elements.len()], elements.iter().map(unlabelled).collect());
        let (stacked, _) =
            self.gather(&[elements.len()], move |this, position| this.component(&parts, position))?;
        self.viewed(Ok(stacked))
    }

    /// The tensor whose components follow from those in order, which alone are traced.
    fn symmetric(&mut self, tensor: &Tensor, brackets: &str) -> Traced<Term> {
        let Ok(symmetry) = Symmetry::parse(brackets, tensor.shape()) else { return Ok(Term::Fault) };
        if !(1..=MOST_LISTED).contains(&count(tensor.shape())) {
            return self.refuse("a large or empty definition with a symmetry");
        }
        let (mut positions, mut components) = (Positions::new(tensor.shape()), Vec::<Term>::new());
        while let Some(position) = positions.advance() {
            let (source, sign) = symmetry.source(position);
            components.push(match (sign, components.get(source)) {
                (0, _) => Term::int(0),
                (1, Some(known)) => known.clone(),
                (_, Some(known)) => self.operate(Operator::Mul, Term::int(-1), known.clone())?,
                (_, None) => {
                    let position = self.constants(position);
                    self.component(tensor, &position)?
                }
            });
        }
        let components = self.alike(components);
        self.listed(tensor.shape(), Labels::new(), components)
    }

    fn generate(&mut self, function: Term, shape: &Term) -> Traced<Term> {
        let shape = match self.value(shape)?.map(|shape| machine::to_shape(&shape)) {
            Some(Ok(shape)) if !shape.iter().any(|&extent| varies(extent)) => shape,
            Some(Ok(_)) => return Ok(Term::Fault),
            Some(Err(error)) => return self.known(Err(error)),
            None if let Some(shape) = self.shape_of(shape)? => shape,
            None => return self.refuse("a tensor whose rank varies"),
        };
        let each = function.clone();
        let gathered = self.gather(&shape, move |this, position| {
            let position = this.position_list(position);
            this.apply(each.clone(), vec![position])
        });
        let tensor = match gathered {
            Err(Halt::Running) if !shape.is_empty() => self.table(function, &shape)?,
            gathered => gathered?.0,
        };
        self.viewed(Ok(tensor))
    }

    /// `tensor shape list`, unless the shape or the length of the list varies.
    pub(super) fn reshaped(&mut self, shape: &Term, list: &Term) -> Traced<Option<Term>> {
        let Some(shape) =
            self.shape_of(shape)?.filter(|shape| !shape.is_empty() && count(shape) <= MOST_LISTED)
        else {
            return Ok(None);
        };
        let Some(elements) = self.elements(list.clone())? else { return Ok(None) };
        if elements.len() != count(&shape) {
            return Ok(Some(Term::Fault));
        }
        let parts = from_list(&shape, self.force_all(elements)?);
        let (tensor, _) = self.gather(&shape, move |this, position| this.component(&parts, position))?;
        self.viewed(Ok(tensor)).map(Some)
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
}
