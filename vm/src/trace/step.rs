//! What each instruction does to terms.

use egic_compiler::bytecode::{
    Condition, ConstantId, Dst, FunctionId, Instruction, Offset, Operator, Run, Src,
};
use egic_kernel::{Comparison, NodeId};
use egic_runtime::{Symbol, Value};

use super::flow::Exit;
use super::number::operation;
use super::term::{Form, Lazy};
use super::{Term, Traced, Tracer};
use crate::image::has_form;
use crate::scalar;

/// Where the trace goes after an instruction.
pub enum Next {
    On,
    /// Jumps if the condition has this truth value.
    Branch(NodeId, bool, Offset),
    Leave(Vec<Exit>),
}

fn take(registers: &mut [Term], run: Run) -> Vec<Term> {
    registers[run.range()].iter_mut().map(std::mem::take).collect()
}

impl Tracer<'_> {
    /// Evaluates a register.
    fn get(&mut self, registers: &mut [Term], register: Src) -> Traced<Term> {
        registers[register.index()] = self.force(std::mem::take(&mut registers[register.index()]))?;
        Ok(registers[register.index()].clone())
    }

    pub(super) fn step(
        &mut self,
        instruction: Instruction,
        r: &mut [Term],
        running: &[FunctionId],
    ) -> Traced<Next> {
        use Instruction as I;
        let int = |n: i32| Term::Known(Value::Int(n.into()));
        let image = self.image;
        let constant = |id: ConstantId| &image.constants[id.index()];
        let (dst, term) = match instruction {
            I::Copy { dst, src } => (dst, r[src.index()].clone()),
            I::Move { dst, src } => (dst, std::mem::take(&mut r[src.index()])),
            I::Clear { dst } => (dst, Term::Fault),
            I::Int { dst, value } => (dst, int(value)),
            I::Constant { dst, constant: id } => (dst, Term::Known(constant(id).clone())),
            I::Global { dst, global } => (dst, Term::Known(image.global(global))),
            I::Force { src } => (Dst(src.0), self.get(r, src)?),
            I::Closure { dst, function, captures } => {
                (dst, Term::record(Form::Closure(function), take(r, captures)))
            }
            I::Suspend { dst, function, arguments } => {
                (dst, Term::lazy(Lazy::Call(function, take(r, arguments))))
            }

            I::Call { dst, function, arguments } => (dst, self.call(function, take(r, arguments))?),
            I::Apply { dst, function, arguments } => {
                let function = self.get(r, function)?;
                (dst, self.apply(function, take(r, arguments))?)
            }
            I::TailCall { function, arguments } => {
                return self.enter(function, take(r, arguments), running).map(Next::Leave);
            }
            I::TailApply { function, arguments } => {
                let function = self.get(r, function)?;
                return self.tail_apply(function, take(r, arguments), running).map(Next::Leave);
            }
            I::Native { dst, native, arguments } => {
                let arguments = self.force_all(take(r, arguments))?;
                (dst, self.native(image.natives[native.index()], &arguments)?)
            }
            I::Return { src } => return Ok(Next::Leave(Exit::with(self.get(r, src)?))),
            I::Fail { .. } => return Ok(Next::Leave(Exit::with(Term::Fault))),
            I::TensorMap { function } => {
                let mapped = self.map_function(function, r)?;
                return Ok(mapped.map_or(Next::On, |result| Next::Leave(Exit::with(result))));
            }

            I::Add { dst, left, right } => {
                (dst, self.operate(Operator::Add, r[left.index()].clone(), r[right.index()].clone())?)
            }
            I::Sub { dst, left, right } => {
                (dst, self.operate(Operator::Sub, r[left.index()].clone(), r[right.index()].clone())?)
            }
            I::Mul { dst, left, right } => {
                (dst, self.operate(Operator::Mul, r[left.index()].clone(), r[right.index()].clone())?)
            }
            I::Binary { dst, left, operator, right } => {
                (dst, self.operate(operator, r[left.index()].clone(), r[right.index()].clone())?)
            }
            I::AddInt { dst, left, right } => {
                (dst, self.operate(Operator::Add, r[left.index()].clone(), int(right))?)
            }
            I::Equal { dst, left, right } => {
                (dst, self.equal(r[left.index()].clone(), r[right.index()].clone())?)
            }

            I::Cons { dst, operands } => {
                let mut elements = take(r, operands);
                let tail = elements.pop().unwrap_or_default();
                (dst, Term::list(elements, tail))
            }
            I::Append { dst, operands } => match self.elements(r[operands.range().start].clone())? {
                Some(elements) => (dst, Term::list(elements, r[operands.range().end - 1].clone())),
                None => return self.refuse("`++` of a list whose length varies"),
            },
            I::Tuple { dst, fields } => (dst, Term::record(Form::Data(None), take(r, fields))),
            I::Construct { dst, constructor, fields }
                if let Value::Constructor(tag) = constant(constructor) =>
            {
                (dst, Term::record(Form::Data(Some(tag.get())), take(r, fields)))
            }
            I::Field { dst, record, field } => {
                let fields = self.get(r, record)?.parts();
                (
                    dst,
                    fields
                        .and_then(|(_, fields)| fields.get(usize::from(field)).cloned())
                        .unwrap_or_default(),
                )
            }

            I::Fresh { dst, name } if let Value::Symbol(symbol) = constant(name) => {
                (dst, Term::Known(Value::Symbol(Symbol::fresh(symbol.name()))))
            }
            I::Diag { src } | I::FlipIndices { src } => {
                let operand = self.get(r, src)?;
                (Dst(src.0), self.on_tensors(instruction, &[operand])?)
            }
            I::Contract { dst, operands }
            | I::Slices { dst, operands }
            | I::Index { dst, operands, .. }
            | I::Transpose { dst, operands }
            | I::Complete { dst, operands, .. }
            | I::Release { dst, operands }
            | I::Define { dst, operands, .. }
            | I::Generate { dst, operands }
            | I::Stack { dst, operands } => {
                let operands = self.force_all(take(r, operands))?;
                (dst, self.on_tensors(instruction, &operands)?)
            }
            _ => return self.jump(instruction, r),
        };
        r[dst.index()] = term;
        Ok(Next::On)
    }

    fn jump(&mut self, instruction: Instruction, r: &mut [Term]) -> Traced<Next> {
        use Instruction as I;
        Ok(match instruction {
            // Of the two ways to a value, the thunk is the one that needs nothing evaluated.
            I::Jump { to } | I::JumpUnlessNumber { to, .. } => Next::Branch(self.graph.bool(true), true, to),
            I::JumpIf { test, truth, to } => {
                Next::Branch(self.condition(r[test.index()].clone())?, truth, to)
            }
            I::Branch { left, condition, right, to } => {
                self.branch(condition, &r[left.index()], &r[right.index()], to)?
            }
            I::BranchInt { left, condition, right, to } => {
                self.branch(condition, &r[left.index()], &Term::Known(Value::Int(right.into())), to)?
            }
            I::JumpUnlessNil { list, to } => match self.get(r, list)? {
                list @ (Term::Record(Form::Range | Form::Slices, _) | Term::Fault) => {
                    Next::Branch(self.uncons(&list)?.0, true, to)
                }
                list => Next::Branch(self.graph.bool(matches!(list, Term::Known(Value::Nil))), false, to),
            },
            I::Uncons { head, tail, list, to, .. } => {
                let list = self.get(r, list)?;
                let (any, first, rest) = self.uncons(&list)?;
                (r[head.index()], r[tail.index()]) = (first, rest);
                Next::Branch(any, false, to)
            }
            I::JumpUnlessForm { src, form, to } => {
                let form = &self.image.constants[form.index()];
                let fits = match self.get(r, src)? {
                    Term::Known(value) => Term::Known(has_form(&value, form).into()),
                    Term::Record(Form::Data(name), fields) => Term::Known(
                        has_form(&Value::record(name, fields.iter().map(|_| Value::Nil).collect()), form)
                            .into(),
                    ),
                    Term::Fault => Term::Fault,
                    _ => Term::Known(Value::False),
                };
                Next::Branch(self.condition(fits)?, false, to)
            }
            I::Search { .. } | I::Enclose { .. } | I::Unsnoc { .. } => {
                return self.refuse("a pattern that needs a search");
            }
            I::Knot { .. } | I::Tie { .. } => return self.refuse("a value that refers to itself"),
            I::Action { .. } => return self.refuse("an action"),
            I::IndexList { .. } => return self.refuse("a list or range of indices"),
            _ => return self.refuse(format!("the instruction `{}`", instruction.name())),
        })
    }

    fn branch(&mut self, condition: Condition, left: &Term, right: &Term, to: Offset) -> Traced<Next> {
        let holds = match condition.ordering() {
            Some(operator) => self.operate(operator, left.clone(), right.clone())?,
            None => self.equal(left.clone(), right.clone())?,
        };
        Ok(Next::Branch(self.condition(holds)?, condition.truth(), to))
    }

    /// An operator, on scalars or mapped over tensors.
    pub fn operate(&mut self, operator: Operator, left: Term, right: Term) -> Traced<Term> {
        let (left, right) = (self.force(left)?, self.force(right)?);
        match (&left, &right) {
            (Term::Fault, _) | (_, Term::Fault) => return Ok(Term::Fault),
            _ if left.tensor().is_some() || right.tensor().is_some() => {
                let each = move |this: &mut Tracer, pair: Vec<Term>| {
                    this.operate(operator, pair[0].clone(), pair[1].clone())
                };
                return self.map(vec![left, right], |_| true, each);
            }
            (Term::Known(x), Term::Known(y)) => return self.known(scalar::operate(operator, x, y)),
            _ => {}
        }
        let Some((x, y)) = self.number(&left).zip(self.number(&right)) else {
            return self.refuse(format!("`{operator}` of a value that is not a real number"));
        };
        let result = match operation(operator) {
            Ok(op) => x.binary(&mut self.graph, op, y).map(Term::Number),
            Err(op) => x.compare(&mut self.graph, op, y).map(Term::Truth),
        };
        result.map_or_else(|| self.refuse(format!("`{operator}` of exact numbers that are not rational")), Ok)
    }

    /// The language's `=`.
    fn equal(&mut self, left: Term, right: Term) -> Traced<Term> {
        let (left, right) = (self.force(left)?, self.force(right)?);
        let node = match (&left, &right) {
            (Term::Fault, _) | (_, Term::Fault) => return Ok(Term::Fault),
            (Term::Known(x), Term::Known(y)) => return self.known(x.equals(y).map(Value::from)),
            _ if let Some((x, y)) = self.truth(&left).zip(self.truth(&right)) => {
                Some(self.graph.compare(Comparison::Eq, x, y))
            }
            _ if let Some((x, y)) = self.number(&left).zip(self.number(&right)) => {
                x.compare(&mut self.graph, Comparison::Eq, y)
            }
            _ => match left.parts().zip(right.parts()) {
                Some(((form @ (Form::Data(_) | Form::Cons), xs), (other, ys)))
                    if form == other && xs.len() == ys.len() =>
                {
                    let mut all = self.graph.bool(true);
                    for (x, y) in xs.iter().zip(&*ys) {
                        let own = self.nested(|this| this.equal(x.clone(), y.clone()))?;
                        let own = self.condition(own)?;
                        all = self.graph.and(all, own);
                    }
                    Some(all)
                }
                _ => None,
            },
        };
        node.map_or_else(
            || self.refuse("`=` of values other than integers, floats, Booleans and tuples of them"),
            |node| Ok(Term::Truth(node)),
        )
    }
}
