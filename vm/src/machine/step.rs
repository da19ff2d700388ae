//! One instruction in full generality: all that the inner loop leaves.

use egic_compiler::bytecode::{Dst, Instruction, Operator, Run, Src};
use egic_runtime::{Cause, Depth, Error, Result, Symbol, Value, Values, list};

use super::{Machine, Waits};
use crate::native::Work;
use crate::{Body, Context, Image, intrinsics, scalar, search, tensor};

/// How many frames are looked through for an instruction of the user's.
const SITE_SEARCH: usize = 16;

impl Machine {
    /// Runs the current instruction, or starts to evaluate what it blocks on.
    pub(super) fn step(&mut self, image: &Image) -> Result<()> {
        self.context.0.compiler.work.update(|work| work + 1);
        let Err(error) = self.execute(image, image.program.code[self.at.address as usize]) else {
            return Ok(());
        };
        let Cause::Blocked(value, depth) = error.cause().clone() else { return Err(error) };
        let scratch = self.at.size as u16 - 1;
        if depth == Depth::Head {
            self.window()[usize::from(scratch)] = value;
            return self.force(image, scratch);
        }
        self.note_site(image);
        let context = self.context.clone();
        self.spawn(
            Box::pin(async move { context.walk(value, depth).await.map(|()| Value::Nil) }),
            scratch,
            Waits::Retry,
        )
    }

    /// Tells the context which instruction of the user's is the nearest.
    pub(super) fn note_site(&self, image: &Image) {
        if self.at.address >= image.program.library.code {
            return self.context.0.site.set(self.at.address);
        }
        let mut own = self.sites().take(SITE_SEARCH).filter(|&site| site >= image.program.library.code);
        self.context.0.site.set(own.next().unwrap_or(self.at.address));
    }

    fn get(&mut self, register: Src) -> &Value {
        &self.window()[register.index()]
    }

    fn put(&mut self, dst: Dst, value: Value) -> Result<()> {
        self.window()[dst.index()].set(value);
        self.jump(0)
    }

    fn jump(&mut self, offset: u32) -> Result<()> {
        self.at.address += 1 + offset;
        Ok(())
    }

    fn deliver(&mut self, dst: Dst, work: Work) -> Result<()> {
        match work {
            Work::Done(value) => self.put(dst, value),
            Work::Task(task) => self.spawn(task, dst.0, Waits::Result),
        }
    }

    /// Runs an operation on a run of registers, the first `evaluated` of which it needs evaluated.
    #[inline]
    fn operate(
        &mut self,
        image: &Image,
        (dst, run, evaluated): (Dst, Run, usize),
        operation: impl FnOnce(&Context, &mut [Value]) -> Result<Work>,
    ) -> Result<()> {
        let operands = &mut self.stack[self.at.base as usize..][run.range()];
        if let Some(k) =
            operands.iter().take(evaluated).position(|operand| matches!(operand, Value::Thunk(_)))
        {
            return self.force(image, run.start + k as u16);
        }
        let work = operation(&self.context, operands)?;
        operands.iter_mut().for_each(|operand| operand.set(Value::Undefined));
        self.deliver(dst, work)
    }

    fn execute(&mut self, image: &Image, instruction: Instruction) -> Result<()> {
        use Instruction as I;
        let constant = |id: egic_compiler::bytecode::ConstantId| &image.constants[id.index()];
        match instruction {
            I::Add { dst, left, right } => self.binary(image, Operator::Add, dst, left, Ok(right)),
            I::Sub { dst, left, right } => self.binary(image, Operator::Sub, dst, left, Ok(right)),
            I::Mul { dst, left, right } => self.binary(image, Operator::Mul, dst, left, Ok(right)),
            I::Binary { dst, left, operator, right } => self.binary(image, operator, dst, left, Ok(right)),
            I::AddInt { dst, left, right } => self.binary(image, Operator::Add, dst, left, Err(right)),
            I::Equal { dst, left, right } => {
                let window = self.window();
                let equal = window[left.index()].equals(&window[right.index()])?;
                self.put(dst, equal.into())
            }
            I::JumpIf { test, truth, to } => {
                let jumps = self.get(test).to_bool()? == truth;
                self.jump(if jumps { to.0 } else { 0 })
            }
            I::Branch { left, condition, right, to } => {
                let window = self.window();
                let jumps = scalar::holds(condition, &window[left.index()], &window[right.index()])?;
                self.jump(if jumps { to.0 } else { 0 })
            }
            I::BranchInt { left, condition, right, to } => {
                let jumps = scalar::holds(condition, self.get(left), &Value::Int(right.into()))?;
                self.jump(if jumps { to.0 } else { 0 })
            }

            I::Apply { dst, function, arguments } => {
                let function = self.get(function).clone();
                self.wait(dst.0, Waits::Result, arguments.start.into());
                self.at.size = arguments.length.into();
                self.apply(image, function)
            }
            I::TailApply { function, arguments } => {
                let function = self.get(function).clone();
                let window = self.window();
                window[..arguments.range().end].rotate_left(arguments.start.into());
                window[arguments.length.into()..].fill(Value::Undefined);
                self.at.size = arguments.length.into();
                self.note_tail_site(image);
                self.apply(image, function)
            }
            I::Native { dst, native, arguments } => {
                let native = image.natives[native.index()];
                self.operate(image, (dst, arguments, usize::MAX), |cx, arguments| {
                    for (argument, &depth) in
                        arguments.iter().zip(native.depths).filter(|pair| *pair.1 != Depth::Head)
                    {
                        argument.require(depth)?;
                    }
                    match native.body {
                        Body::Plain(body) => body(cx, arguments).map(Work::Done),
                        Body::Task(body) => Ok(Work::Task(body(cx.clone(), arguments))),
                    }
                })
            }
            I::Fail { message, culprit } => {
                Err(failure(constant(message), self.window()[culprit.range()].first())?)
            }

            I::Append { dst, operands } => self.operate(image, (dst, operands, 1), |_, operands| {
                let [left, right] = pair(operands)?;
                intrinsics::append(image, left, right).map(Work::Done)
            }),
            I::Uncons { head: first, tail: second, list, to, .. }
            | I::Unsnoc { init: first, last: second, list, to } => {
                let list = self.get(list).head()?;
                let split = if matches!(instruction, I::Uncons { .. }) { list::uncons } else { list::unsnoc };
                let Some(parts) = (if list.is_list() { split(&list)? } else { None }) else {
                    return self.jump(to.0);
                };
                self.window()[first.index()] = parts.0;
                self.put(second, parts.1)
            }
            I::Search { dst, table, operands } => {
                self.note_site(image);
                self.operate(image, (dst, operands, 0), |cx, operands| {
                    Ok(search::start(cx, image, table, operands))
                })
            }
            I::Enclose { dst, table, operands } => self.operate(image, (dst, operands, 0), |_, outer| {
                Ok(Work::Done(search::enclose(image, table, outer)))
            }),
            _ => {
                self.note_site(image);
                self.execute_tensor(image, instruction)
            }
        }
    }

    fn execute_tensor(&mut self, image: &Image, instruction: Instruction) -> Result<()> {
        use Instruction as I;
        let (dst, operands) = match instruction {
            I::TensorMap { function } => return self.map_function(image, function),
            I::Diag { src } | I::FlipIndices { src } => {
                if let Value::Tensor(tensor) = self.get(src) {
                    let changed = match instruction {
                        I::Diag { .. } if !tensor.has_repeated_label() => return self.jump(0),
                        I::Diag { .. } => tensor.reduced()?,
                        _ => (**tensor).clone().flipped(),
                    };
                    self.window()[src.index()] = changed.into_value()?;
                }
                return self.jump(0);
            }
            I::Fresh { dst, name } => {
                let Value::Symbol(symbol) = image.constants[name.index()] else { return Err(malformed()) };
                return self.put(dst, Value::Symbol(Symbol::fresh(symbol.name())));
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
            | I::Stack { dst, operands } => (dst, operands),
            _ => return Err(malformed()),
        };
        self.operate(image, (dst, operands, usize::MAX), |cx, operands| {
            Ok(Work::Done(match (instruction, &*operands) {
                (I::Contract { .. }, [function, tensor]) => return tensor::contract(cx, function, tensor),
                (I::Generate { .. }, [function, shape]) => return tensor::generate(cx, function, shape),
                (I::Define { symmetry, .. }, [value, symbols @ ..]) => {
                    tensor::define(cx, value, symbols, &image.constants[symmetry.index()].to_text()?)?
                }
                (I::Slices { .. }, [tensor]) => tensor::slices(image, tensor)?,
                (I::Index { marks, .. }, [base, indices @ ..]) => tensor::index(cx, base, indices, marks)?,
                (I::IndexList { marks, .. }, [base, indices]) => {
                    tensor::index_list(cx, base, indices, marks)?
                }
                (I::Transpose { .. }, [symbols, tensor]) => tensor::transpose(symbols, tensor)?,
                (I::Complete { series, .. }, [value, Value::Symbol(symbol)]) => {
                    tensor::complete(value, *symbol, series)?
                }
                (I::Release { .. }, [value, symbols @ ..]) => tensor::release(value, symbols)?,
                (I::Stack { .. }, elements) => tensor::stack(elements)?,
                _ => return Err(malformed()),
            }))
        })
    }

    /// An operator on a register and either another or a small integer.
    fn binary(
        &mut self,
        image: &Image,
        operator: Operator,
        dst: Dst,
        left: Src,
        right: std::result::Result<Src, i32>,
    ) -> Result<()> {
        let immediate = Value::Int(right.err().unwrap_or_default().into());
        let window = &self.stack[self.at.base as usize..];
        let operands = [&window[left.index()], right.map_or(&immediate, |right| &window[right.index()])];
        if !operands.iter().any(|operand| matches!(operand, Value::Tensor(_))) {
            let value = scalar::operate(operator, operands[0], operands[1])?;
            return self.put(dst, value);
        }
        if self.context.settings().jit != crate::Jit::Always
            && let Some(value) = tensor::operate_alike(operator, operands[0], operands[1])
        {
            return self.put(dst, value);
        }
        self.note_site(image);
        let work = tensor::map(
            &self.context,
            tensor::Mapper::Operator(operator),
            &operands.map(Value::clone),
            |_| true,
        )?;
        self.deliver(dst, work)
    }

    /// Replaces the running function by its map over the tensors among its scalar parameters.
    fn map_function(&mut self, image: &Image, id: egic_compiler::bytecode::FunctionId) -> Result<()> {
        let function = image.function(id);
        let is_scalar = |k: usize| k < 64 && function.scalars >> k & 1 == 1;
        let inputs = &self.stack[self.at.base as usize..][..usize::from(function.arity + function.captures)];
        if let Some(k) = (0..inputs.len()).find(|&k| is_scalar(k) && matches!(inputs[k], Value::Thunk(_))) {
            return self.force(image, k as u16);
        }
        // The call is to blame for operands that do not fit, rather than the function.
        let here = std::mem::replace(&mut self.at.address, super::RETURN);
        self.note_site(image);
        // A host's call has no place in the source.
        self.context.0.site.update(|site| if site == super::RETURN { here } else { site });
        let work = tensor::map(&self.context, tensor::Mapper::Function(id), inputs, is_scalar);
        let site = self.context.site();
        self.at.address = here;
        match work.map_err(|error| error.at(site))? {
            Work::Done(value) => {
                self.window()[0].set(value);
                self.at.address = super::RETURN;
                Ok(())
            }
            Work::Task(task) => {
                let _: Values = self.drain();
                self.start(task)
            }
        }
    }

    fn note_tail_site(&mut self, image: &Image) {
        if let Some(frame) = self.frames.last_mut().filter(|_| self.at.address >= image.program.library.code)
        {
            frame.tail_site = self.at.address;
        }
    }
}

fn pair(operands: &[Value]) -> Result<&[Value; 2]> {
    operands.try_into().map_err(|_| malformed())
}

/// The error of a `Fail`: the message's first line and the culprit, with its second line as the hint.
fn failure(message: &Value, culprit: Option<&Value>) -> Result<Error> {
    let text = message.to_text()?;
    let (title, hint) = text.split_once('\n').map_or((&**text, None), |(title, hint)| (title, Some(hint)));
    let error = Error::new(culprit.map_or(title.into(), |value| format!("{title} {}", value.described())));
    Ok(hint.into_iter().fold(error, Error::hint))
}

#[cold]
fn malformed() -> Error {
    Error::new("this instruction has operands that the compiler never gives it")
}
