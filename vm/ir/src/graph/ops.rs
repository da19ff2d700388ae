//! The scalar types, and the table of operations: the name, cost, types and value of each.
//!
//! An operation that the library has is named as the library names it. An elementary function is only a line in
//! `math/mod.rs`.

use std::hash::{Hash, Hasher};

use crate::math::{self, Family, Function};

/// The type of a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    /// An `f64`.
    Float,
    /// An `i64` that never wraps.
    Int,
    /// A truth value; 0 or 1 in an `i64` buffer.
    Bool,
}

/// The value of a node. Floats are equal when their bits are.
#[derive(Clone, Copy, Debug)]
pub enum Scalar {
    /// A float.
    Float(f64),
    /// An integer.
    Int(i64),
    /// A truth value.
    Bool(bool),
}

impl Scalar {
    /// The value's type.
    #[inline]
    pub fn ty(self) -> Type {
        match self {
            Self::Float(_) => Type::Float,
            Self::Int(_) => Type::Int,
            Self::Bool(_) => Type::Bool,
        }
    }

    /// The value as it lies in a buffer.
    #[inline]
    pub fn bits(self) -> u64 {
        match self {
            Self::Float(x) => x.to_bits(),
            Self::Int(n) => n as u64,
            Self::Bool(b) => b.into(),
        }
    }

    /// Reads a buffer's cell as a value of type `ty`.
    #[inline]
    pub fn from_bits(ty: Type, bits: u64) -> Self {
        match ty {
            Type::Float => Self::Float(f64::from_bits(bits)),
            Type::Int => Self::Int(bits as i64),
            Type::Bool => Self::Bool(bits != 0),
        }
    }
}

impl PartialEq for Scalar {
    fn eq(&self, other: &Self) -> bool {
        self.ty() == other.ty() && self.bits() == other.bits()
    }
}

impl Eq for Scalar {}

impl Hash for Scalar {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.bits().hash(state);
    }
}

/// An operation on one value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    /// Negation of a float or an integer; faults on overflow.
    Neg,
    /// The magnitude of a float or an integer; faults on overflow.
    Abs,
    /// Logical negation.
    Not,
    /// The float nearest to an integer.
    ToFloat,
    /// Float to integer, downwards. Like the next three, it faults on NaN and outside `i64`.
    Floor,
    /// Float to integer, upwards.
    Ceiling,
    /// Float to the nearest integer, and to the even one of two.
    Round,
    /// Float to integer, towards zero.
    Truncate,
    /// The square root of a float; NaN below zero.
    Sqrt,
    /// An elementary function of a float; NaN outside its domain.
    Math(Function),
}

impl Unary {
    /// Its name and its cost, in additions.
    pub fn entry(self) -> (&'static str, f64) {
        match self {
            Self::Neg => ("neg", 1.0),
            Self::Abs => ("abs", 1.0),
            Self::Not => ("not", 1.0),
            Self::ToFloat => ("toFloat", 1.0),
            Self::Floor => ("floor", 1.0),
            Self::Ceiling => ("ceiling", 1.0),
            Self::Round => ("round", 1.0),
            Self::Truncate => ("truncate", 1.0),
            Self::Sqrt => ("sqrt", 5.0),
            Self::Math(function @ (Function::Gamma | Function::LogGamma)) => (function.name(), 100.0),
            Self::Math(function) => (function.name(), 16.0),
        }
    }

    /// The operation on a number that has this name.
    pub fn named(name: &str) -> Option<Self> {
        let others = [Self::Abs, Self::Floor, Self::Ceiling, Self::Round, Self::Truncate, Self::Sqrt];
        others
            .into_iter()
            .chain(Function::ALL.iter().copied().map(Self::Math))
            .find(|op| op.entry().0 == name)
    }

    /// Whether it can fault on an operand of this type.
    pub fn can_fault(self, given: Type) -> bool {
        self.signature(given).1 == Type::Int
    }

    /// The types of the operand and the result, where the value at hand has type `given`.
    pub fn signature(self, given: Type) -> (Type, Type) {
        match self {
            Self::Neg | Self::Abs if given == Type::Int => (Type::Int, Type::Int),
            Self::Neg | Self::Abs | Self::Sqrt | Self::Math(_) => (Type::Float, Type::Float),
            Self::Not => (Type::Bool, Type::Bool),
            Self::ToFloat => (Type::Int, Type::Float),
            Self::Floor | Self::Ceiling | Self::Round | Self::Truncate => (Type::Float, Type::Int),
        }
    }

    /// The result, or `None` for a fault.
    #[inline]
    pub fn apply(self, x: Scalar) -> Option<Scalar> {
        use Scalar::{Bool, Float, Int};
        let whole = |x: f64| (-(2f64.powi(63))..2f64.powi(63)).contains(&x).then_some(Int(x as i64));
        match (self, x) {
            (Self::Neg, Float(x)) => Some(Float(-x)),
            (Self::Neg, Int(n)) => n.checked_neg().map(Int),
            (Self::Abs, Float(x)) => Some(Float(x.abs())),
            (Self::Abs, Int(n)) => n.checked_abs().map(Int),
            (Self::Not, Bool(b)) => Some(Bool(!b)),
            (Self::ToFloat, Int(n)) => Some(Float(n as f64)),
            (Self::Floor, Float(x)) => whole(x.floor()),
            (Self::Ceiling, Float(x)) => whole(x.ceil()),
            (Self::Round, Float(x)) => whole(x.round_ties_even()),
            (Self::Truncate, Float(x)) => whole(x.trunc()),
            (Self::Sqrt, Float(x)) => Some(Float(x.sqrt())),
            (Self::Math(function), Float(x)) => Some(Float(function.apply(x))),
            _ => None,
        }
    }
}

/// An operation on two numbers of one type, with a result of that type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    /// The sum. Like every operation on integers, it faults on overflow.
    Add,
    /// The difference.
    Sub,
    /// The product.
    Mul,
    /// `if x < y then x else y`, which also says what NaN does.
    Min,
    /// `if x > y then x else y`.
    Max,
    /// The quotient of floats. A zero divisor gives an infinity or NaN, and no fault.
    Div,
    /// A float to the power of a float.
    Pow,
    /// The angle of the point whose ordinate is the first float and whose abscissa is the second.
    Atan2,
    /// The quotient of integers, rounded towards zero. Like the next two, it faults on a zero divisor.
    Quotient,
    /// The remainder of integers that has the sign of the dividend.
    Remainder,
    /// The remainder of integers that has the sign of the divisor.
    Modulo,
    /// Bit by bit, in two's complement, like the next two.
    BitAnd,
    BitOr,
    BitXor,
    /// The product with a power of two. Like the next, it faults on an exponent that is negative or above 63.
    ShiftLeft,
    /// The quotient by a power of two, rounded downwards.
    ShiftRight,
    /// The random bits for a key and a counter.
    Threefry,
    /// A function of an order and a float.
    Family(Family),
}

impl Binary {
    /// Its name and its cost, in additions.
    pub fn entry(self) -> (&'static str, f64) {
        match self {
            Self::Add => ("add", 1.0),
            Self::Sub => ("sub", 1.0),
            Self::Mul => ("mul", 1.0),
            Self::Min => ("min", 1.0),
            Self::Max => ("max", 1.0),
            Self::Div => ("div", 5.0),
            Self::Pow => ("pow", 32.0),
            Self::Atan2 => ("atan2", 16.0),
            Self::Quotient => ("quotient", 24.0),
            Self::Remainder => ("remainder", 24.0),
            Self::Modulo => ("modulo", 24.0),
            Self::BitAnd => ("bitAnd", 1.0),
            Self::BitOr => ("bitOr", 1.0),
            Self::BitXor => ("bitXor", 1.0),
            Self::ShiftLeft => ("shiftLeft", 1.0),
            Self::ShiftRight => ("shiftRight", 1.0),
            Self::Threefry => ("threefry", 16.0),
            Self::Family(family) => (family.name(), 200.0),
        }
    }

    /// The operation on the bits of integers that has this name.
    pub fn on_bits(name: &str) -> Option<Self> {
        let all =
            [Self::BitAnd, Self::BitOr, Self::BitXor, Self::ShiftLeft, Self::ShiftRight, Self::Threefry];
        all.into_iter().find(|op| op.entry().0 == name)
    }

    /// Whether it can fault on operands of this type.
    pub fn can_fault(self, given: Type) -> bool {
        given == Type::Int
            && !matches!(
                self,
                Self::Min | Self::Max | Self::BitAnd | Self::BitOr | Self::BitXor | Self::Threefry
            )
    }

    /// The value that a sum, product, minimum or maximum leaves every other as it is, to the bit.
    pub fn identity(self, ty: Type) -> Scalar {
        let (float, int) = match self {
            Self::Mul => (1.0, 1),
            Self::Min => (f64::INFINITY, i64::MAX),
            Self::Max => (f64::NEG_INFINITY, i64::MIN),
            _ => (-0.0, 0),
        };
        if ty == Type::Float { Scalar::Float(float) } else { Scalar::Int(int) }
    }

    /// The type of the operands and the result, where the values at hand have type `given`.
    #[inline]
    pub fn ty(self, given: Type) -> Type {
        match self {
            Self::Div | Self::Pow | Self::Atan2 | Self::Family(_) => Type::Float,
            Self::Add | Self::Sub | Self::Mul | Self::Min | Self::Max if given == Type::Float => Type::Float,
            _ => Type::Int,
        }
    }

    /// The result, or `None` for a fault.
    #[inline]
    pub fn apply(self, x: Scalar, y: Scalar) -> Option<Scalar> {
        match (x, y) {
            (Scalar::Float(x), Scalar::Float(y)) => self.on_floats(x, y).map(Scalar::Float),
            (Scalar::Int(x), Scalar::Int(y)) => self.on_ints(x, y).map(Scalar::Int),
            _ => None,
        }
    }

    /// The result for floats, if the operation takes them.
    #[inline]
    pub fn on_floats(self, x: f64, y: f64) -> Option<f64> {
        Some(match self {
            Self::Add => x + y,
            Self::Sub => x - y,
            Self::Mul => x * y,
            Self::Min if x < y => x,
            Self::Max if x > y => x,
            Self::Min | Self::Max => y,
            Self::Div => x / y,
            Self::Pow => math::pow(x, y),
            Self::Atan2 => math::atan2(x, y),
            Self::Family(family) => family.apply(x, y),
            _ => return None,
        })
    }

    /// The result for integers, or `None` for a fault.
    #[inline]
    pub fn on_ints(self, x: i64, y: i64) -> Option<i64> {
        match self {
            Self::Add => x.checked_add(y),
            Self::Sub => x.checked_sub(y),
            Self::Mul => x.checked_mul(y),
            Self::Min => Some(x.min(y)),
            Self::Max => Some(x.max(y)),
            Self::Quotient => x.checked_div(y),
            Self::Remainder => x.checked_rem(y),
            Self::Modulo => x.checked_rem(y).map(|r| if r != 0 && (r < 0) != (y < 0) { r + y } else { r }),
            Self::BitAnd => Some(x & y),
            Self::BitOr => Some(x | y),
            Self::BitXor => Some(x ^ y),
            Self::ShiftLeft => x.checked_shl(y.try_into().ok()?).filter(|shifted| shifted >> y == x),
            Self::ShiftRight => x.checked_shr(y.try_into().ok()?),
            Self::Threefry => Some(math::threefry(x as u64, y as u64) as i64),
            Self::Div | Self::Pow | Self::Atan2 | Self::Family(_) => None,
        }
    }
}

/// A comparison of two values of one type. Only `Ne` holds of NaN; false is less than true.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    /// Equal.
    Eq,
    /// Not equal.
    Ne,
    /// Less.
    Lt,
    /// Less or equal.
    Le,
    /// Greater.
    Gt,
    /// Greater or equal.
    Ge,
}

impl Comparison {
    /// Whether the comparison holds.
    #[inline]
    pub fn apply(self, x: Scalar, y: Scalar) -> bool {
        match (x, y) {
            (Scalar::Float(x), Scalar::Float(y)) => self.holds(x, y),
            _ => self.holds(x.bits() as i64, y.bits() as i64),
        }
    }

    fn holds<T: PartialOrd>(self, x: T, y: T) -> bool {
        match self {
            Self::Eq => x == y,
            Self::Ne => x != y,
            Self::Lt => x < y,
            Self::Le => x <= y,
            Self::Gt => x > y,
            Self::Ge => x >= y,
        }
    }
}
