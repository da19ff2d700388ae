//! What each instruction does to terms.

use egic_compiler::bytecode::{
    Condition, ConstantId, Dst, FunctionId, Instruction, Offset, Operator, Run, Src,
};
use egic_ir::NodeId;
use egic_runtime::{Symbol, Value};

use super::flow::Exit;
use super::term::{Form, Lazy};
use super::{Term, Traced, Tracer};
use crate::image::has_form;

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

/// Whether an evaluated term has the form that a linked constant describes.
fn fits(term: &Term, form: &Value) -> Term {
    let fits = match term {
        Term::Known(value) => has_form(value, form),
        Term::Record(Form::Data(name), fields) => {
            has_form(&Value::record(*name, fields.iter().map(|_| Value::Nil).collect()), form)
        }
        Term::Fault => return Term::Fault,
        _ => false,
    };
    Term::Known(fits.into())
}

/// A field of an evaluated term, which is not evaluated itself.
pub fn field_of(record: &Term, field: usize) -> Term {
    match record.parts() {
        Some((Form::Choice, _)) => Term::lazy(Lazy::Field(record.clone(), field)),
        parts => parts.and_then(|(_, fields)| fields.get(field).cloned()).unwrap_or_default(),
    }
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
        let int = |n: i32| Term::int(n.into());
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

            I::Knot { dst } => (dst, self.tables.knot()),
            I::Tie { knot, function, arguments } => {
                let tied = Lazy::Knot(function, take(r, arguments));
                let Term::Lazy(cell) = &r[knot.index()] else { return self.refuse(super::SELF_REFERENCE) };
                cell.replace(tied);
                return Ok(Next::On);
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
                (dst, Term::list_onto(elements, tail))
            }
            I::Append { dst, operands } => match self.elements(r[operands.range().start].clone())? {
                Some(elements) => (dst, Term::list_onto(elements, r[operands.range().end - 1].clone())),
                None => return self.refuse("`++` of a list whose length varies"),
            },
            I::Tuple { dst, fields } => (dst, Term::record(Form::Data(None), take(r, fields))),
            I::Construct { dst, constructor, fields }
                if let Value::Constructor(tag) = constant(constructor) =>
            {
                (dst, Term::record(Form::Data(Some(tag.get())), take(r, fields)))
            }
            I::Field { dst, record, field } => {
                let record = self.get(r, record)?;
                (dst, field_of(&record, field.into()))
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
            | I::IndexList { dst, operands, .. }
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
                list if list.is_list() || list.is_fault() => Next::Branch(self.uncons(&list)?.any, true, to),
                _ => Next::Branch(self.graph.bool(true), true, to),
            },
            I::Uncons { head, tail, list, to, .. } => {
                let list = self.get(r, list)?;
                let cell = self.uncons(&list)?;
                (r[head.index()], r[tail.index()]) = (cell.head, cell.tail);
                Next::Branch(cell.any, false, to)
            }
            I::JumpUnlessForm { src, form, to } => {
                let (term, form) = (self.get(r, src)?, &self.image.constants[form.index()]);
                let fits = self.for_each_side(term, &|_, side| Ok(fits(&side, form)))?;
                Next::Branch(self.condition(fits)?, false, to)
            }
            I::Search { .. } | I::Enclose { .. } | I::Unsnoc { .. } => {
                return self.refuse("a pattern that needs a search");
            }
            I::Action { .. } => return self.refuse("an action"),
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
}
