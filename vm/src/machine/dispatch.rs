//! The inner loop: the common cases of the common instructions, without bounds checks.
//!
//! It relies on what the compiler makes and the verifier checks: every register, jump and number in a function's
//! code is in range, its code ends in an instruction that does not fall through, and its frame has room for its
//! parameters and captures.

use std::mem::MaybeUninit;
use std::rc::Rc;

use egic_compiler::bytecode::{Condition, Function, FunctionId, Instruction, Operator, Run};
use egic_runtime::{Result, Start, Thunk, Value};

use super::window::Window;
use super::{Cursor, Frame, Machine, Waits};
use crate::image::has_form;
use crate::jit::loops::FIRST_WAIT;
use crate::{Image, scalar};

/// An instruction, read as two words. Left to itself, the compiler works out the address of every operand before
/// the jump to the handler, and has to keep those in memory.
#[inline(always)]
unsafe fn fetch(place: *const Instruction) -> Instruction {
    #[repr(C, packed(4))]
    struct Words(MaybeUninit<u64>, MaybeUninit<u32>);

    // SAFETY: the caller gives the place of an instruction, which has the size and alignment of these words.
    unsafe {
        let words = place.cast::<Words>();
        let first = (&raw const (*words).0).read_unaligned();
        std::mem::transmute(Words(first, (*words).1))
    }
}

/// The function of a closure or action that takes exactly `count` arguments, and its captures.
#[inline(always)]
fn exact_callee<'a>(
    image: &'a Image,
    value: &Value,
    count: u16,
) -> Option<(&'a Function, Rc<egic_runtime::Closure>)> {
    let (Value::Closure(closure) | Value::Action(closure)) = value else { return None };
    let function = image.function(FunctionId(closure.function));
    let fits = function.arity == count
        && !function.variadic
        && closure.captures.len() == usize::from(function.captures);
    fits.then(|| (function, closure.clone()))
}

/// Why the inner loop has stopped.
pub(super) enum Leaves {
    /// A limit is near, or a task is to go on.
    Limits,
    /// The instruction needs [`Machine::step`].
    Step,
    /// A tail call has entered this function, and the frame's countdown has run out.
    Loop(FunctionId),
}

impl Machine {
    /// Runs until something else must be done.
    /// A window that starts at or below `highest_base` has room for any two functions.
    #[inline(never)]
    pub(super) fn dispatch(&mut self, image: &Image, highest_base: usize) -> Result<Leaves> {
        let (code, functions) = (image.program.code.as_ptr(), image.program.functions.as_ptr());
        let (stack, max_depth) = (self.stack.as_mut_ptr(), self.context.settings().max_depth);

        // SAFETY: by the module's assumptions, `next` points at an instruction, and its operands are within their
        // tables and within a window of `self.at.size` registers. A window starts within its caller's, or right
        // after it, and `enter` leaves before one above `highest_base` runs, so every window is within the stack,
        // which is not resized meanwhile. Native functions cannot reach the stack, and `image` outlives any change
        // that they make to the program. Dropping a register's value touches no thunk that another holds. A
        // reference to a register is given up before the register is written.
        unsafe {
            // These two are all that changes from one instruction to the next, so that they stay in registers.
            let (mut next, mut window) =
                (code.add(self.at.address as usize), Window(stack.add(self.at.base as usize)));
            let (first_own, highest) =
                (code.add(image.program.library.code as usize), stack.add(highest_base));
            macro_rules! cursor {
                () => {
                    Cursor {
                        address: next.offset_from_unsigned(code) as u32,
                        base: window.0.offset_from_unsigned(stack) as u32,
                        size: self.at.size,
                    }
                };
            }
            let outcome = loop {
                macro_rules! wait {
                    ($dst:expr, $waits:expr, $start:expr) => {{
                        let (at, heat) = (cursor!(), self.first_heat);
                        self.frames.push(Frame {
                            at,
                            tail_site: 0,
                            dst: $dst,
                            waits: $waits,
                            countdown: FIRST_WAIT,
                            heat,
                        });
                        window = Window(window.0.add($start as usize));
                    }};
                }
                macro_rules! enter {
                    ($function:expr) => {{
                        let function: &Function = $function;
                        (next, self.at.size) = (code.add(function.start as usize), function.registers.into());
                        self.fuel -= 1;
                        if self.fuel == 0 || window.0 > highest || self.frames.len() > max_depth {
                            break Ok(Leaves::Limits);
                        }
                        continue;
                    }};
                }
                macro_rules! replace_window {
                    ($arguments:expr) => {{
                        let (start, count) = (usize::from($arguments.start), usize::from($arguments.length));
                        for k in (0..count).take_while(|_| start > 0) {
                            let argument = window.at(start + k).take();
                            window.at(k).set(argument);
                        }
                        window.clear(count..self.at.size as usize);
                        if next > first_own
                            && let Some(frame) = self.frames.last_mut()
                        {
                            frame.tail_site = next.offset_from_unsigned(code) as u32 - 1;
                        }
                    }};
                }
                macro_rules! give {
                    ($value:expr) => {{
                        let value: Value = $value;
                        window.clear(0..self.at.size as usize);
                        let frame = self.frames.pop().expect("the bottom frame halts");
                        (next, self.at.size) = (code.add(frame.at.address as usize), frame.at.size);
                        window = Window(stack.add(frame.at.base as usize));
                        let slot = window.at(frame.dst);
                        if frame.waits == Waits::Thunk
                            && let Value::Thunk(thunk) = slot
                            && Rc::strong_count(thunk) > 1
                        {
                            thunk.finish(value.copy());
                        }
                        slot.set(value);
                        continue;
                    }};
                }
                // A number is often returned or passed on at once, and a test for that is cheaper than a dispatch.
                macro_rules! put_number {
                    ($dst:expr, $value:expr) => {{
                        let value = $value;
                        if matches!(*next, Instruction::Return { src } if src.0 == $dst.0) {
                            give!(value)
                        }
                        window.at($dst.0).set(value);
                        if let Instruction::Call { dst, function, arguments } = *next {
                            next = next.add(1);
                            wait!(dst.0, Waits::Result, arguments.start);
                            enter!(&*functions.add(function.index()))
                        }
                        continue;
                    }};
                }
                macro_rules! put {
                    ($dst:expr, $value:expr) => {{
                        let value = $value;
                        window.at($dst.0).set(value);
                        continue;
                    }};
                }
                macro_rules! jump_if {
                    ($condition:expr, $to:expr) => {{
                        if $condition {
                            next = next.add($to.0 as usize);
                        }
                        continue;
                    }};
                }
                macro_rules! arithmetic {
                    ($operator:expr, $dst:expr, $left:expr, $right:expr) => {{
                        let (left, right) = (window.get($left.0), window.get($right.0));
                        if let Some(value) = scalar::unboxed($operator, left, right) {
                            put_number!($dst, value)
                        }
                        match scalar::operate_at_once($operator, left, right) {
                            Some(value) => put!($dst, value),
                            None => [$left.0, $right.0],
                        }
                    }};
                }

                let here = next;
                next = next.add(1);
                macro_rules! leave {
                    ($outcome:expr) => {{
                        next = here;
                        break $outcome;
                    }};
                }
                // An arm either finishes the instruction, or gives the registers that it needs evaluated.
                let instruction = fetch(here);
                let needed = match instruction {
                    Instruction::Copy { dst, src } => put!(dst, window.get(src.0).copy()),
                    Instruction::Move { dst, src } => put!(dst, window.at(src.0).take()),
                    Instruction::Clear { dst } => put!(dst, Value::Undefined),
                    Instruction::Int { dst, value } => put!(dst, Value::Int(value.into())),
                    Instruction::Constant { dst, constant } => {
                        put!(dst, image.constants.get_unchecked(constant.index()).copy())
                    }
                    Instruction::Global { dst, global } => {
                        put!(dst, image.globals.get_unchecked(global.index()).resolved())
                    }
                    Instruction::Force { src } => match window.get(src.0) {
                        Value::Thunk(_) => [src.0; 2],
                        _ => continue,
                    },

                    Instruction::Closure { dst, function, captures } => {
                        put!(dst, Value::Closure(image.closure(function, window.take(captures))))
                    }
                    Instruction::Action { dst, function, captures } => {
                        put!(dst, Value::Action(image.closure(function, window.take(captures))))
                    }
                    Instruction::Suspend { dst, function, arguments } => {
                        put!(dst, Value::suspend(function.0, window.take(arguments)))
                    }
                    Instruction::Knot { dst } => put!(dst, Value::Thunk(Thunk::knot())),
                    Instruction::Tie { knot, function, arguments } => {
                        let arguments = window.take(arguments);
                        if let Value::Thunk(thunk) = window.get(knot.0) {
                            thunk.tie(function.0, arguments);
                        }
                        continue;
                    }

                    Instruction::Call { dst, function, arguments } => {
                        wait!(dst.0, Waits::Result, arguments.start);
                        enter!(&*functions.add(function.index()))
                    }
                    Instruction::TailCall { function, arguments } => {
                        replace_window!(arguments);
                        let callee = &*functions.add(function.index());
                        if let Some(frame) = self.frames.last_mut() {
                            frame.countdown -= 1;
                            if frame.countdown == 0
                                && !frame.puts_off_visit(window.run(Run { start: 0, ..arguments }))
                            {
                                (next, self.at.size) =
                                    (code.add(callee.start as usize), callee.registers.into());
                                break Ok(Leaves::Loop(function));
                            }
                        }
                        enter!(callee)
                    }
                    Instruction::Apply { function, arguments, .. }
                    | Instruction::TailApply { function, arguments } => {
                        match exact_callee(image, window.get(function.0), arguments.length) {
                            Some((callee, closure)) => {
                                match instruction {
                                    Instruction::Apply { dst, .. } => {
                                        wait!(dst.0, Waits::Result, arguments.start)
                                    }
                                    _ => replace_window!(arguments),
                                }
                                for (k, capture) in closure.captures.iter().enumerate() {
                                    window.at(usize::from(arguments.length) + k).set(capture.resolved());
                                }
                                drop(closure);
                                enter!(callee)
                            }
                            None => [function.0; 2],
                        }
                    }
                    Instruction::Native { dst, native, arguments } => {
                        let operands = window.run(arguments);
                        match operands.iter().position(|operand| matches!(operand, Value::Thunk(_))) {
                            Some(k) => [arguments.start + k as u16; 2],
                            None => match image.natives[native.index()].call_at_once(&self.context, operands)
                            {
                                Some(Ok(value)) => {
                                    window.clear(arguments.range());
                                    put!(dst, value)
                                }
                                Some(Err(error)) => leave!(Err(error)),
                                None => leave!(Ok(Leaves::Step)),
                            },
                        }
                    }
                    Instruction::Return { src } => {
                        let value = window.at(src.0).take();
                        if !matches!(value, Value::Thunk(_)) {
                            give!(value)
                        }
                        window.clear(0..self.at.size as usize);
                        window.at(src.0).set(value);
                        [src.0; 2]
                    }
                    Instruction::Resume {} => leave!(Ok(Leaves::Limits)),

                    Instruction::Jump { to } => jump_if!(true, to),
                    Instruction::JumpIf { test, truth, to } => match window.get(test.0) {
                        Value::True => jump_if!(truth, to),
                        Value::False => jump_if!(!truth, to),
                        _ => [test.0; 2],
                    },
                    Instruction::Branch { left, condition, right, to } => {
                        match (window.get(left.0), window.get(right.0)) {
                            (Value::Int(a), Value::Int(b)) => jump_if!(condition.jumps(Some(a.cmp(b))), to),
                            (Value::Float(x), Value::Float(y)) => {
                                jump_if!(condition.jumps(x.get().partial_cmp(&y.get())), to)
                            }
                            (a, b) if let Some(jumps) = scalar::holds_at_once(condition, a, b) => {
                                jump_if!(jumps, to)
                            }
                            _ => [left.0, right.0],
                        }
                    }
                    Instruction::BranchInt { left, condition, right, to } => match window.get(left.0) {
                        Value::Int(a) => jump_if!(condition.jumps(Some(a.cmp(&right.into()))), to),
                        Value::Float(x) => jump_if!(condition.jumps(x.get().partial_cmp(&right.into())), to),
                        _ => [left.0; 2],
                    },
                    Instruction::JumpUnlessNumber { src, to } => {
                        let slot = window.at(src.0);
                        if let Value::Thunk(thunk) = slot
                            && let Some(value) = thunk.value()
                        {
                            slot.set(value);
                        }
                        jump_if!(!matches!(slot, Value::Int(_) | Value::Float(_)), to)
                    }

                    Instruction::Add { dst, left, right } => arithmetic!(Operator::Add, dst, left, right),
                    Instruction::Sub { dst, left, right } => arithmetic!(Operator::Sub, dst, left, right),
                    Instruction::Mul { dst, left, right } => arithmetic!(Operator::Mul, dst, left, right),
                    Instruction::Binary { dst, left, operator, right } => {
                        arithmetic!(operator, dst, left, right)
                    }
                    Instruction::AddInt { dst, left, right } => match window.get(left.0) {
                        Value::Int(a) if let Some(sum) = a.checked_add(right.into()) => {
                            put_number!(dst, Value::Int(sum))
                        }
                        Value::Float(x) => put!(dst, Value::float(x.get() + f64::from(right))),
                        _ => [left.0; 2],
                    },
                    Instruction::Equal { dst, left, right } => {
                        match (window.get(left.0), window.get(right.0)) {
                            (Value::Int(a), Value::Int(b)) => put!(dst, (a == b).into()),
                            (a, b) if let Some(truth) = scalar::holds_at_once(Condition::EQUAL, a, b) => {
                                put!(dst, truth.into())
                            }
                            _ => [left.0, right.0],
                        }
                    }

                    Instruction::Cons { dst, operands } => {
                        let mut registers = operands.range();
                        let mut list =
                            registers.next_back().map_or(Value::Nil, |last| window.at(last).take());
                        while let Some(register) = registers.next_back() {
                            list = Value::cons(window.at(register).take(), list);
                        }
                        put!(dst, list)
                    }
                    Instruction::Tuple { dst, fields } => put!(dst, Value::record(None, window.take(fields))),
                    Instruction::Construct { dst, constructor, fields } => {
                        let Value::Constructor(tag) = image.constants.get_unchecked(constructor.index())
                        else {
                            leave!(Ok(Leaves::Step))
                        };
                        put!(dst, Value::record(Some(tag.get()), window.take(fields)))
                    }
                    Instruction::JumpUnlessNil { list, to } => match window.get(list.0) {
                        Value::Thunk(_) => [list.0; 2],
                        value => jump_if!(!matches!(value, Value::Nil), to),
                    },
                    Instruction::Uncons { head, tail, list, last, to } => match window.get(list.0) {
                        Value::Cons(cell) => {
                            let (first, rest) = match last.then(|| window.at(list.0).take()) {
                                Some(Value::Cons(cell)) => cell.split(),
                                _ => (cell.head(), cell.tail()),
                            };
                            window.at(head.0).set(first);
                            put!(tail, rest)
                        }
                        Value::Thunk(_) | Value::Deque(_) => [list.0; 2],
                        _ => jump_if!(true, to),
                    },
                    Instruction::JumpUnlessForm { src, form, to } => match window.get(src.0) {
                        Value::Thunk(_) => [src.0; 2],
                        value => jump_if!(!has_form(value, image.constants.get_unchecked(form.index())), to),
                    },
                    Instruction::Field { dst, record, field } => match window.get(record.0) {
                        Value::Tuple(record) | Value::Data(record)
                            if let Some(value) = record.fields.get(usize::from(field)) =>
                        {
                            put!(dst, value.resolved())
                        }
                        _ => [record.0; 2],
                    },

                    Instruction::TensorMap { function } => {
                        let mut scalars = (*functions.add(function.index())).scalars;
                        let mut found = None;
                        while scalars != 0 && found.is_none() {
                            let register = scalars.trailing_zeros() as u16;
                            found = matches!(window.get(register), Value::Thunk(_) | Value::Tensor(_))
                                .then_some(register);
                            scalars &= scalars - 1;
                        }
                        let Some(register) = found else { continue };
                        [register; 2]
                    }
                    Instruction::Index { dst, operands, marks } => match window.run(operands) {
                        [Value::Tensor(tensor), indices @ ..]
                            if !marks.appends()
                                && let Some(component) = tensor.at(indices) =>
                        {
                            window.clear(operands.range());
                            put!(dst, component)
                        }
                        _ => leave!(Ok(Leaves::Step)),
                    },
                    Instruction::Diag { src } => match window.get(src.0) {
                        Value::Tensor(tensor) if tensor.has_repeated_label() => leave!(Ok(Leaves::Step)),
                        Value::Thunk(_) => [src.0; 2],
                        _ => continue,
                    },
                    Instruction::FlipIndices { src } => match window.get(src.0) {
                        Value::Thunk(_) | Value::Tensor(_) => [src.0; 2],
                        _ => continue,
                    },
                    // Listed rather than `_`, so that the jump through the table needs no test of its range.
                    Instruction::Fail { .. }
                    | Instruction::Append { .. }
                    | Instruction::Unsnoc { .. }
                    | Instruction::Search { .. }
                    | Instruction::Enclose { .. }
                    | Instruction::Contract { .. }
                    | Instruction::Slices { .. }
                    | Instruction::IndexList { .. }
                    | Instruction::Transpose { .. }
                    | Instruction::Fresh { .. }
                    | Instruction::Complete { .. }
                    | Instruction::Release { .. }
                    | Instruction::Define { .. }
                    | Instruction::Generate { .. }
                    | Instruction::Stack { .. } => leave!(Ok(Leaves::Step)),
                };

                next = here;
                let (register, thunk) = match (window.get(needed[0]), window.get(needed[1])) {
                    (Value::Thunk(thunk), _) => (needed[0], thunk),
                    (_, Value::Thunk(thunk)) => (needed[1], thunk),
                    _ => break Ok(Leaves::Step),
                };
                let (callee, room) = (Window(window.0.add(self.at.size as usize)), image.largest_frame);
                let pass = |k: usize, argument: Value| {
                    if k < room {
                        callee.at(k).set(argument);
                    }
                };
                self.before_begin(thunk);
                if let Some(function) = thunk.begin(pass) {
                    wait!(register, Waits::Thunk, self.at.size);
                    enter!(image.function(FunctionId(function)))
                }
                match thunk.start() {
                    Start::Done(value) => window.at(register).set(value),
                    Start::Failed(error) => break Err(error),
                    Start::Call(..) => unreachable!("a pending thunk has begun"),
                }
            };
            self.at = cursor!();
            outcome
        }
    }
}
