//! Whether a function may use a value that is being evaluated, which is what makes its tensor refer to itself.

use egic_compiler::bytecode::{FunctionId, Instruction};
use egic_runtime::Value;
use rustc_hash::FxHashSet;

use super::Cells;
use crate::Image;

/// After so many values the answer is taken to be yes, which is never wrong for a tensor of scalars.
const MOST_VALUES: usize = 1 << 14;

/// Whether a running thunk is among what a value holds, and the definitions that its code names.
pub(super) fn reaches_running(image: &Image, value: &Value) -> bool {
    let (mut values, mut functions) = (std::collections::VecDeque::from([value.clone()]), Vec::new());
    let (mut seen, mut seen_code) = (FxHashSet::default(), FxHashSet::default());
    for _ in 0..MOST_VALUES {
        let Some(value) = values.pop_front() else { return false };
        match value.resolved() {
            Value::Thunk(thunk) if thunk.is_running() => return true,
            Value::Thunk(thunk) if seen.insert(std::rc::Rc::as_ptr(&thunk).addr()) => {
                functions.extend(thunk.function());
                values.extend(thunk.arguments());
            }
            Value::Closure(closure) | Value::Action(closure)
                if seen.insert(std::rc::Rc::as_ptr(&closure).addr()) =>
            {
                functions.push(closure.function);
                values.extend(closure.captures.iter().cloned());
            }
            Value::Partial(partial) => {
                values.extend(partial.arguments.iter().chain([&partial.function]).cloned())
            }
            Value::Tuple(record) | Value::Data(record) => values.extend(record.fields.iter().cloned()),
            Value::Cons(cell) => {
                values.extend([cell.head(), cell.tail()].into_iter().filter(|part| !part.is_immediate()))
            }
            Value::Tensor(tensor) => values.extend(Cells::of(&tensor).iter().flat_map(|cells| cells.held())),
            Value::Hash(_) | Value::Deque(_) => return true,
            _ => {}
        }
        // The library names none of the user's definitions.
        while let Some(id) = functions.pop() {
            let function = image.function(FunctionId(id));
            if function.start < image.program.library.code || !seen_code.insert(id) {
                continue;
            }
            for instruction in &image.program.code[function.start as usize..function.end as usize] {
                use Instruction as I;
                match *instruction {
                    I::Global { global, .. } => values.push_back(image.global(global)),
                    I::Call { function, .. }
                    | I::TailCall { function, .. }
                    | I::Closure { function, .. }
                    | I::Action { function, .. }
                    | I::Suspend { function, .. }
                    | I::Tie { function, .. } => functions.push(function.0),
                    I::Search { .. } | I::Enclose { .. } => return true,
                    _ => {}
                }
            }
        }
    }
    true
}
