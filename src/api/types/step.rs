//! What each instruction does to types.

use egic_compiler::bytecode::{Condition, Constant, ConstantId, Instruction, Operator, Run, Src};
use egic_runtime::Name;

use super::flow::{Inference, grow};
use super::lattice::*;
use super::operators::{class, equal, operate, truth};

impl Inference<'_> {
    pub fn constant(&self, id: ConstantId) -> Type {
        Type::from(match &self.program.constants[id.index()] {
            Constant::Integer(digits) if digits.starts_with('-') => {
                digits.parse().map_or(BELOW_MINUS_ONE, class)
            }
            Constant::Integer(digits) => digits.parse().map_or(ABOVE_ONE, class),
            Constant::Float(_) => FLOAT,
            Constant::Bool(holds) => truth(*holds),
            Constant::String(text) => return Type::compound(Form::Text(key(text)), []),
            Constant::Nil => NIL,
            Constant::Undefined => 0,
            Constant::Symbol(name) if name == "π" || name == "e" => REAL,
            Constant::Symbol(name) if name == "i" || name == "w" => IMAGINARY,
            Constant::Symbol(_) | Constant::OrdinarySymbol(_) | Constant::Constructor(_) => SYMBOLIC,
            _ => OTHER,
        })
    }

    /// For a jump: how far it goes, whether it may be taken, and whether it may not be.
    pub fn branch(&self, instruction: Instruction, r: &[Type]) -> Option<(u32, bool, bool)> {
        use Instruction as I;
        let on = |test: Kinds, wanted: bool| {
            (test & (truth(wanted) | UNKNOWN) != 0, test & (truth(!wanted) | UNKNOWN) != 0)
        };
        let compare = |left: Src, condition: Condition, right: &Type| {
            let left = &r[left.index()];
            let test = match condition.ordering() {
                Some(_) if left.exceeds(NUMBER) || right.exceeds(NUMBER) => BOOL,
                Some(operator) => operate(operator, left.kinds, right.kinds),
                None => equal(left, right),
            };
            on(test, condition.truth())
        };
        let (to, (jumps, stays)) = match instruction {
            // Both ways of the second give one value.
            I::Jump { to } | I::JumpUnlessNumber { to, .. } => (to, (true, false)),
            I::JumpIf { test, truth, to } => (to, on(r[test.index()].kinds, truth)),
            I::Branch { left, condition, right, to } => (to, compare(left, condition, &r[right.index()])),
            I::BranchInt { left, condition, right, to } => {
                (to, compare(left, condition, &class(right.into()).into()))
            }
            I::JumpUnlessNil { list, to } => {
                (to, (r[list.index()].exceeds(NIL), r[list.index()].may_be_empty()))
            }
            I::Uncons { list, to, .. } | I::Unsnoc { list, to, .. } => {
                let list = &r[list.index()];
                (to, (list.only(|form| form != Form::Cons).exceeds(0), list.uncons().is_some()))
            }
            I::JumpUnlessForm { src, form, to } => {
                let (value, fits) = (&r[src.index()], self.fits(form));
                let may_fit = value.only(&fits).exceeds(!(UNKNOWN | SYMBOLIC));
                (to, (value.only(|form| !fits(form)).exceeds(0), may_fit))
            }
            _ => return None,
        };
        Some((to.0, jumps, stays))
    }

    /// The test that `JumpUnlessForm` makes.
    fn fits(&self, wanted: ConstantId) -> impl Fn(Form) -> bool {
        move |form| match (form, &self.program.constants[wanted.index()]) {
            (Form::Record(name, count), Constant::Form { constructor, fields, exact }) => {
                let fields = usize::from(*fields);
                name.map(Name::as_str) == constructor.as_deref()
                    && (count == fields || !exact && count > fields)
            }
            _ => false,
        }
    }

    /// What an instruction does to the registers if it does not jump.
    pub fn step(&mut self, instruction: Instruction, r: &mut [Type]) {
        use Instruction as I;
        let binary =
            |operator, left: Src, right: Kinds| operate(operator, r[left.index()].kinds, right).into();
        let (dst, result) = match instruction {
            I::Copy { dst, src } => (dst, r[src.index()].clone()),
            I::Move { dst, src } => (dst, std::mem::take(&mut r[src.index()])),
            I::Clear { dst } => (dst, Type::default()),
            I::Int { dst, value } => (dst, class(value.into()).into()),
            I::Constant { dst, constant } => (dst, self.constant(constant)),
            I::Global { dst, global } => {
                (dst, self.definition(self.program.globals[global.index()].function))
            }
            I::Closure { dst, function, captures } => {
                (dst, Type::compound(Form::Closure(function, 0), take(r, captures)))
            }
            I::Action { dst, function, captures } => {
                (dst, Type::compound(Form::Action(function), take(r, captures)))
            }
            I::Suspend { dst, function, arguments } | I::Call { dst, function, arguments } => {
                (dst, self.call(function, take(r, arguments)))
            }
            I::Apply { dst, function, arguments } => {
                (dst, self.apply(&r[function.index()].clone(), &take(r, arguments)))
            }
            I::Native { dst, native, arguments } => {
                (dst, self.native(&self.program.natives[native.index()], &take(r, arguments)))
            }

            I::Add { dst, left, right } => (dst, binary(Operator::Add, left, r[right.index()].kinds)),
            I::AddInt { dst, left, right } => (dst, binary(Operator::Add, left, class(right.into()))),
            I::Sub { dst, left, right } => (dst, binary(Operator::Sub, left, r[right.index()].kinds)),
            I::Mul { dst, left, right } => (dst, binary(Operator::Mul, left, r[right.index()].kinds)),
            I::Binary { dst, left, operator, right } => (dst, binary(operator, left, r[right.index()].kinds)),
            I::Equal { dst, left, right } => (dst, equal(&r[left.index()], &r[right.index()]).into()),

            I::Cons { dst, operands } => {
                let cells = take(r, operands).into_iter().rev();
                (dst, cells.reduce(|tail, head| Type::cons(head, tail)).unwrap_or_default())
            }
            I::Append { dst, operands } => (
                dst,
                Type::list(take(r, operands).iter().fold(Type::default(), |all, own| all | own.elements())),
            ),
            I::Tuple { dst, fields } => (dst, Type::record(None, take(r, fields))),
            I::Construct { dst, constructor, fields } => match &self.program.constants[constructor.index()] {
                Constant::Constructor(name) => (dst, Type::record(Some(Name::new(name)), take(r, fields))),
                _ => (dst, UNKNOWN.into()),
            },
            I::Uncons { head, tail, list, .. } => {
                (r[head.index()], r[tail.index()]) = r[list.index()].uncons().unwrap_or_default();
                return;
            }
            I::Unsnoc { init, last, list, .. } => {
                let elements = r[list.index()].elements();
                r[init.index()] = Type::list(elements.clone());
                (last, elements)
            }
            I::JumpUnlessForm { src, form, .. } => {
                return r[src.index()] = r[src.index()].only(self.fits(form));
            }
            I::Field { dst, record, field } => {
                (dst, r[record.index()].field(field.into(), |form| matches!(form, Form::Record(..))))
            }
            I::Search { dst, table, operands } => (dst, self.search(table, &take(r, operands))),
            I::Enclose { dst, .. } => (dst, OTHER.into()),
            I::Fresh { dst, .. } => (dst, SYMBOLIC.into()),

            I::Contract { dst, operands }
            | I::Slices { dst, operands }
            | I::Index { dst, operands, .. }
            | I::IndexList { dst, operands, .. }
            | I::Transpose { dst, operands }
            | I::Complete { dst, operands, .. }
            | I::Release { dst, operands }
            | I::Define { dst, operands, .. }
            | I::Generate { dst, operands }
            | I::Stack { dst, operands } => (dst, self.on_tensors(instruction, &take(r, operands))),
            _ => return,
        };
        r[dst.index()] = result;
    }

    fn on_tensors(&mut self, instruction: Instruction, operands: &[Type]) -> Type {
        use Instruction as I;
        let index = |base: Type, key: Option<u64>| {
            base.entry(key) | base.only(|form| !matches!(form, Form::Entry(_)))
        };
        match (instruction, operands) {
            (I::Contract { .. }, [function, components]) => {
                let mut total = components.clone();
                loop {
                    let next = self.apply(function, &[total.clone(), components.clone()]);
                    if !grow(&mut total, &next) {
                        return total;
                    }
                }
            }
            (I::Generate { .. }, [function, _]) => self.apply(function, &[Type::list(POSITIVE.into())]),
            (I::Slices { .. }, [tensor]) => Type::list(tensor.clone()),
            (I::Stack { .. }, _) => operands.iter().cloned().fold(Type::default(), |all, own| all | own),
            (I::Index { .. }, [base, indices @ ..]) => {
                indices.iter().map(Type::as_key).fold(base.clone(), index)
            }
            (I::IndexList { .. }, [base, _]) if base.exceeds(NUMBER | BOOL) => UNKNOWN.into(),
            // A symmetry may negate components.
            (I::Define { .. }, [value, ..]) if value.has(INTEGER) => value.clone() | INTEGER.into(),
            (I::Transpose { .. }, [_, value]) | (_, [value, ..]) => value.clone(),
            _ => UNKNOWN.into(),
        }
    }
}

pub fn take(registers: &mut [Type], run: Run) -> Vec<Type> {
    registers[run.range()].iter_mut().map(std::mem::take).collect()
}
