//! The elementary functions. On floats they are the routines that kernels call, so both give the same bits.

use egic_ir::math::{self, Function};
use egic_runtime::algebra::{Elementary, Op};
use egic_runtime::{Expr, Result, Value, complex, number};
use egic_vm::{LikeKernels, Native, native};

#[inline]
fn elementary(function: Elementary, of_float: impl Fn(f64) -> f64, x: &Value) -> Result<Value> {
    Ok(match x {
        Value::Float(x) => of_float(x.get()).into(),
        Value::Complex(_) => complex::call(&mut LikeKernels, function, complex::parts(x)?).into(),
        _ => number::symbolic(Op::Call(function), [x])?,
    })
}

macro_rules! natives {
    ($($name:literal $function:ident)*) => {
        pub(super) const NATIVES: &[Native] = &[
            $(native!($name, |_, x: Head| elementary(Elementary::$function, |x| Function::$function.apply(x), x)),)*
            native!("sqrt", |_, x: Head| elementary(Elementary::Sqrt, f64::sqrt, x)),
            native!("sinc", |_, x: Head| number::symbolic(Op::Sinc(0), [x])),
            native!("rt", |_, index: Head, x: Head| root(index, x)),
            native!("complex", |_, re: Head, im: Head| from_parts(re, im)),
            native!("conjugate", |_, z: Head| complex::conjugate(z)),
            native!("realPart", |_, z: Head| complex::exact_parts(z).map(|[re, _]| re)),
            native!("imagPart", |_, z: Head| complex::exact_parts(z).map(|[_, im]| im)),
            native!("rtu", |_, order: Head| Ok(Expr::root_of_unity(&order.to_expr()?)?.into())),
        ];
    };
}

natives! {
    "exp" Exp "log" Log
    "sin" Sin "cos" Cos "tan" Tan "asin" Asin "acos" Acos "atan" Atan
    "sinh" Sinh "cosh" Cosh "tanh" Tanh "asinh" Asinh "acosh" Acosh "atanh" Atanh
}

fn from_parts(re: &Value, im: &Value) -> Result<Value> {
    if [re, im].iter().any(|part| part.is_variable()) || !(re.is_inexact() || im.is_inexact()) {
        return number::add(re, &number::mul(im, &Value::Symbol(egic_runtime::Symbol::I))?);
    }
    Ok(complex::Z::new(re.to_float()?, im.to_float()?).into())
}

fn root(index: &Value, radicand: &Value) -> Result<Value> {
    let both = [index, radicand];
    match (index, radicand) {
        (Value::Int(2), Value::Complex(_)) => return elementary(Elementary::Sqrt, f64::sqrt, radicand),
        (_, Value::Complex(_)) => {
            return number::pow(radicand, &number::div(&Value::Int(1), index)?, &mut LikeKernels);
        }
        _ => {}
    }
    if both.iter().any(|own| own.is_variable()) || !both.iter().any(|own| matches!(own, Value::Float(_))) {
        return number::symbolic(Op::Root, both);
    }
    let (n, x) = (index.to_float()?, radicand.to_float()?);
    Ok(Value::float(match n {
        2.0 => x.sqrt(),
        3.0 => Function::Cbrt.apply(x),
        _ if n.abs() % 2.0 == 1.0 => math::pow(x.abs(), 1.0 / n).copysign(x),
        _ => math::pow(x, 1.0 / n),
    }))
}
