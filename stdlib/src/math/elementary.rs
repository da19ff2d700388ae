//! The elementary functions. On floats they are the routines that kernels call, so both give the same bits.

use egic_ir::math::{self, Function};
use egic_runtime::algebra::{Elementary, Op};
use egic_runtime::tracked::{self, Layer};
use egic_runtime::{Expr, Result, Value, complex, number};
use egic_vm::{LikeKernels, Native, native};

#[inline]
fn elementary(function: Elementary, of_float: impl Fn(f64) -> f64, x: &Value) -> Result<Value> {
    Ok(match x {
        Value::Float(x) => of_float(x.get()).into(),
        Value::Complex(_) => complex::call(&mut LikeKernels, function, complex::parts(x)?).into(),
        Value::Tracked(_) => tracked::call(&mut LikeKernels, function, x)?,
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
    tracked::from_parts(re, im)
}

fn root(index: &Value, radicand: &Value) -> Result<Value> {
    let both = [index, radicand];
    if both.iter().any(|own| own.is_tracked()) {
        return tracked_root(&both.map(Value::clone));
    }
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

fn tracked_root(operands: &[Value; 2]) -> Result<Value> {
    let Some(layer) = Layer::of(operands) else { return root(&operands[0], &operands[1]) };
    let [n, x] = [0, 1].map(|k| &layer.values()[k]);
    let y = root(n, x)?;
    layer.result(y.clone(), |k| {
        if k == 0 {
            let logarithm = tracked::call(&mut LikeKernels, Elementary::Log, x)?;
            return number::div(
                &tracked::scaled(&y, &logarithm)?,
                &number::mul(n, &number::sub(&Value::Int(0), n)?)?,
            );
        }
        number::div(&number::pow(&y, &number::sub(&Value::Int(1), n)?, &mut LikeKernels)?, n)
    })
}
