//! The one table of opcodes. The encoding, the verifier, the disassembler and their page in the manual follow
//! from it.
//!
//! Any register may hold a thunk. An instruction that needs the value evaluates the thunk and starts again.

use serde::{Deserialize, Serialize};

use super::operand::*;

/// One row of the table, as text.
pub struct Opcode {
    pub name: &'static str,
    pub operands: &'static [&'static str],
    pub meaning: &'static str,
}

macro_rules! opcodes {
    ($(#[doc = $meaning:literal] $name:ident { $($field:ident: $kind:ty),* })*) => {
        /// An instruction.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        pub enum Instruction {
            $(#[doc = $meaning] $name { $($field: $kind),* },)*
        }

        /// Every opcode.
        pub const OPCODES: &[Opcode] = &[$(
            Opcode { name: stringify!($name), operands: &[$(stringify!($field)),*], meaning: $meaning },
        )*];

        impl Instruction {
            /// The name of the opcode.
            pub fn name(&self) -> &'static str {
                match self {
                    $(Instruction::$name { .. } => stringify!($name),)*
                }
            }

            /// Shows `each` the operands in order.
            pub fn operands(&mut self, mut each: impl FnMut(Operand)) {
                match self {
                    $(Instruction::$name { $($field),* } => { $(each($field.as_operand());)* })*
                }
            }
        }
    };
}

opcodes! {
    /// Copies a register.
    Copy { dst: Dst, src: Src }
    /// Copies a register that is not read again, and empties it.
    Move { dst: Dst, src: Src }
    /// Empties a register that is not read again, so that its value can be freed.
    Clear { dst: Dst }
    /// Loads a small integer.
    Int { dst: Dst, value: i32 }
    /// Loads a constant.
    Constant { dst: Dst, constant: ConstantId }
    /// Loads a top-level definition, without evaluating it.
    Global { dst: Dst, global: GlobalId }
    /// Evaluates a register to its outermost constructor.
    Force { src: Src }

    /// Makes a function value. A call passes the captures after the arguments.
    Closure { dst: Dst, function: FunctionId, captures: Run }
    /// Makes an action, which calls the function each time it is performed.
    Action { dst: Dst, function: FunctionId, captures: Run }
    /// Makes a thunk for a call.
    Suspend { dst: Dst, function: FunctionId, arguments: Run }
    /// Makes the thunk of a recursive binding, as yet without its call.
    Knot { dst: Dst }
    /// Gives a knot its call.
    Tie { knot: Src, function: FunctionId, arguments: Run }

    /// Calls a known function with all its arguments and captures.
    Call { dst: Dst, function: FunctionId, arguments: Run }
    /// `Call`, in place of the running function.
    TailCall { function: FunctionId, arguments: Run }
    /// Applies any value to any number of arguments. With none, it performs an action.
    Apply { dst: Dst, function: Src, arguments: Run }
    /// `Apply`, in place of the running function.
    TailApply { function: Src, arguments: Run }
    /// Calls a native function.
    Native { dst: Dst, native: NativeId, arguments: Run }
    /// Evaluates a register and returns it.
    Return { src: Src }
    /// Stops with an error that shows the culprit, if there is one.
    Fail { message: ConstantId, culprit: Run }
    /// Hands a result back to native code. It stands only before the first function.
    Resume {}

    /// Jumps.
    Jump { to: Offset }
    /// Jumps if a Boolean has the given value.
    JumpIf { test: Src, truth: bool, to: Offset }
    /// Compares two registers, and jumps on the condition.
    Branch { left: Src, condition: Condition, right: Src, to: Offset }
    /// `Branch` with a small integer on the right.
    BranchInt { left: Src, condition: Condition, right: i16, to: Offset }
    /// Jumps unless a register holds a machine integer or float already, so that arithmetic is cheaper than a thunk.
    JumpUnlessNumber { src: Src, to: Offset }

    /// `left + right`.
    Add { dst: Dst, left: Src, right: Src }
    /// `Add` with a small integer on the right.
    AddInt { dst: Dst, left: Src, right: i32 }
    /// `left - right`.
    Sub { dst: Dst, left: Src, right: Src }
    /// `left * right`.
    Mul { dst: Dst, left: Src, right: Src }
    /// Any other operator on scalars. All of them map over tensors.
    Binary { dst: Dst, left: Src, operator: Operator, right: Src }
    /// `left = right`.
    Equal { dst: Dst, left: Src, right: Src }

    /// Puts elements in front of a list, which is the last operand.
    Cons { dst: Dst, operands: Run }
    /// `++` of two lists.
    Append { dst: Dst, operands: Run }
    /// Makes a tuple.
    Tuple { dst: Dst, fields: Run }
    /// Makes constructed data.
    Construct { dst: Dst, constructor: ConstantId, fields: Run }
    /// Jumps unless the value is `[]`.
    JumpUnlessNil { list: Src, to: Offset }
    /// Splits off a list's first element, or jumps. With `last` it empties the list's register when it splits.
    Uncons { head: Dst, tail: Dst, list: Src, last: bool, to: Offset }
    /// Splits off a list's last element, or jumps.
    Unsnoc { init: Dst, last: Dst, list: Src, to: Offset }
    /// Jumps unless the value is a tuple or constructed data of the given form.
    JumpUnlessForm { src: Src, form: ConstantId, to: Offset }
    /// Reads a field of a tuple or of constructed data.
    Field { dst: Dst, record: Src, field: u16 }

    /// Searches for matches of a pattern, given the target, the matcher and the table's outer values.
    Search { dst: Dst, table: TableId, operands: Run }
    /// Makes a matcher or a pattern function from a table and its outer values.
    Enclose { dst: Dst, table: TableId, operands: Run }

    /// Opens a function with scalar parameters. If any holds a tensor, it returns the function mapped over them.
    TensorMap { function: FunctionId }
    /// Folds a tensor, the second operand, over its supersubscript axes with a function, the first.
    Contract { dst: Dst, operands: Run }
    /// Index reduction: axes with one symbol become their diagonal.
    Diag { src: Src }
    /// Lists the slices of a tensor over its supersubscript axes.
    Slices { dst: Dst, operands: Run }
    /// Applies the other operands as indices to the first: a tensor, a hash or a symbol.
    Index { dst: Dst, operands: Run, marks: Marks }
    /// Applies a list of indices, all with one mark.
    IndexList { dst: Dst, operands: Run, marks: Marks }
    /// Brings the axes with the listed symbols to the front.
    Transpose { dst: Dst, operands: Run }
    /// Swaps subscripts and superscripts.
    FlipIndices { src: Src }
    /// Makes a symbol unlike any other.
    Fresh { dst: Dst, name: ConstantId }
    /// Completion: labels a tensor's omitted axes with one series of temporaries of a fresh symbol.
    Complete { dst: Dst, operands: Run, series: u16 }
    /// Makes the axes that carry the given fresh symbols omitted.
    Release { dst: Dst, operands: Run }
    /// Ends a definition: orders the axes by the given symbols, drops all labels, and applies the symmetry.
    Define { dst: Dst, operands: Run, symmetry: ConstantId }
    /// `generateTensor` of a function and a shape.
    Generate { dst: Dst, operands: Run }
    /// Makes a tensor with the operands along its first axis.
    Stack { dst: Dst, operands: Run }
}

impl Instruction {
    /// Whether the next instruction can run after this one.
    pub fn falls_through(&self) -> bool {
        use Instruction::*;
        !matches!(self, Jump { .. } | Return { .. } | TailCall { .. } | TailApply { .. } | Fail { .. })
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_instruction_is_twelve_bytes() {
        assert_eq!(size_of::<super::Instruction>(), 12);
    }
}
