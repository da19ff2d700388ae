//! The kinds of operand. Each says what it refers to, so that passes over code need not know the opcodes.

use std::fmt;

use serde::{Deserialize, Serialize};

/// One operand of an instruction, by its role.
pub enum Operand<'a> {
    /// A register that is read. If it holds a thunk, the thunk's value may replace it.
    Read(Src),
    /// A register that is written.
    Write(Dst),
    /// Registers that are read and left empty.
    Consume(Run),
    Jump(&'a mut Offset),
    Constant(ConstantId),
    Global(GlobalId),
    Function(FunctionId),
    Native(NativeId),
    Table(TableId),
    /// A number or flag that refers to nothing.
    Plain(&'a dyn fmt::Display),
}

pub(super) trait AsOperand {
    fn as_operand(&mut self) -> Operand<'_>;
}

macro_rules! numbered {
    ($($(#[$doc:meta])* $name:ident($width:ty) => $role:expr;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub struct $name(pub $width);

        impl $name {
            /// The number, for indexing.
            #[inline(always)]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }

        impl AsOperand for $name {
            fn as_operand(&mut self) -> Operand<'_> {
                $role(*self)
            }
        }
    )*};
}

numbered! {
    /// A register that is read.
    Src(u16) => Operand::Read;
    /// A register that is written.
    Dst(u16) => Operand::Write;
    /// A place in [`super::Program::constants`].
    ConstantId(u32) => Operand::Constant;
    /// A place in [`super::Program::globals`].
    GlobalId(u32) => Operand::Global;
    /// A place in [`super::Program::functions`].
    FunctionId(u32) => Operand::Function;
    /// A place in [`super::Program::natives`].
    NativeId(u32) => Operand::Native;
    /// A place in [`super::Program::tables`].
    TableId(u32) => Operand::Table;
}

/// Adjacent registers that an instruction consumes. Those of a call become the first registers of the callee,
/// which may also overwrite all that follow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Run {
    pub start: u16,
    pub length: u16,
}

impl Run {
    /// The numbers of the registers.
    #[inline(always)]
    pub fn range(self) -> std::ops::Range<usize> {
        usize::from(self.start)..usize::from(self.start) + usize::from(self.length)
    }
}

impl AsOperand for Run {
    fn as_operand(&mut self) -> Operand<'_> {
        Operand::Consume(*self)
    }
}

/// How many instructions a jump skips. Jumps go forward only: a loop is a tail call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Offset(pub u32);

impl AsOperand for Offset {
    fn as_operand(&mut self) -> Operand<'_> {
        Operand::Jump(self)
    }
}

/// An operation on two scalars, which maps over tensors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Operator {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Quotient,
    Remainder,
    Modulo,
    Min,
    Max,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Operator {
    /// Each operator with its name in the library.
    pub const ALL: [(Operator, &str); 14] = [
        (Operator::Add, "+"),
        (Operator::Sub, "-"),
        (Operator::Mul, "*"),
        (Operator::Div, "/"),
        (Operator::Pow, "^"),
        (Operator::Quotient, "quotient"),
        (Operator::Remainder, "%"),
        (Operator::Modulo, "modulo"),
        (Operator::Min, "min"),
        (Operator::Max, "max"),
        (Operator::Less, "<"),
        (Operator::LessOrEqual, "<="),
        (Operator::Greater, ">"),
        (Operator::GreaterOrEqual, ">="),
    ];
}

impl fmt::Display for Operator {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(Operator::ALL[*self as usize].1)
    }
}

/// When a branch jumps: on an ordering or on `=`, or on the negation of one.
///
/// The three low bits are the outcomes less, equal and greater that jump; the fourth marks a negation, which also
/// jumps on NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Condition(u8);

impl Condition {
    const ORDERINGS: [(Operator, u8); 4] = [
        (Operator::Less, 1),
        (Operator::LessOrEqual, 3),
        (Operator::Greater, 4),
        (Operator::GreaterOrEqual, 6),
    ];

    /// The language's `=`.
    pub const EQUAL: Condition = Condition(2);

    /// The condition that `operator` holds, if it is an ordering.
    pub fn of(operator: Operator) -> Option<Condition> {
        Self::ORDERINGS.iter().find(|known| known.0 == operator).map(|known| Condition(known.1))
    }

    /// The condition that this one has the truth value `truth`.
    pub fn being(self, truth: bool) -> Condition {
        if truth { self } else { Condition(self.0 ^ 15) }
    }

    /// The truth value of the comparison that jumps.
    pub fn truth(self) -> bool {
        self.0 & 8 == 0
    }

    /// The comparison; none for `=`.
    pub fn ordering(self) -> Option<Operator> {
        Self::ORDERINGS.iter().find(|known| known.1 == self.being(self.truth()).0).map(|known| known.0)
    }

    /// Whether to jump on two numbers in this order.
    #[inline(always)]
    pub fn jumps(self, order: Option<std::cmp::Ordering>) -> bool {
        self.0 >> order.map_or(3, |order| order as i8 + 1) & 1 != 0
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let name = self.ordering().map_or("=".into(), |operator| operator.to_string());
        write!(f, "{}{name}", if self.truth() { "" } else { "not " })
    }
}

/// The position of an index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Sub,
    Sup,
    SupSub,
    User,
}

/// The marks of up to [`Marks::CAPACITY`] indices, and whether they go on from the labels that are there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Marks(u32);

impl Marks {
    /// The most marks that one instruction holds.
    pub const CAPACITY: usize = 13;

    /// These marks, of which there are no more than the capacity.
    pub fn new(marks: &[Mark], append: bool) -> Marks {
        let bits = marks.iter().rev().fold(0, |bits, &mark| bits << 2 | mark as u32);
        Marks(bits << 5 | (marks.len() as u32) << 1 | u32::from(append))
    }

    /// Whether `...` stands before the indices.
    #[inline]
    pub fn appends(self) -> bool {
        self.0 & 1 == 1
    }

    /// The mark of index number `k`.
    #[inline]
    pub fn get(self, k: usize) -> Mark {
        [Mark::Sub, Mark::Sup, Mark::SupSub, Mark::User]
            [(self.0 >> 5 >> (2 * k.min(Self::CAPACITY)) & 3) as usize]
    }
}

impl fmt::Display for Marks {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(if self.appends() { "..." } else { "" })?;
        (0..(self.0 >> 1 & 15) as usize)
            .try_for_each(|k| f.write_str(["_□", "~□", "~_□", "|□"][self.get(k) as usize]))
    }
}

macro_rules! plain {
    ($($name:ty),*) => {$(
        impl AsOperand for $name {
            fn as_operand(&mut self) -> Operand<'_> {
                Operand::Plain(self)
            }
        }
    )*};
}

plain!(bool, u16, i16, i32, Operator, Condition, Marks);
