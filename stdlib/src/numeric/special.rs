//! The special functions. On floats they are what kernels compute, so both give the same bits.

use egic_runtime::algebra::{Op, Special};
use egic_runtime::{Error, Result, Value, number, tracked};
use egic_vm::{LikeKernels, Native, native};

macro_rules! natives {
    ($($name:literal $function:ident($($argument:ident),*))*) => {
        pub(super) const NATIVES: &[Native] =
            &[$(native!($name, |_, $($argument: Head),*| special(Special::$function, &[$($argument),*])),)*];
    };
}

natives! {
    "sign" Sign(x) "hypot" Hypot(x, y) "atan2" Atan2(y, x) "expm1" Expm1(x) "log1p" Log1p(x)
    "erf" Erf(x) "erfc" Erfc(x) "gammaFunction" Gamma(x) "logGamma" LogGamma(x)
    "polygamma" Polygamma(n, x) "besselJ" BesselJ(n, x) "besselY" BesselY(n, x)
}

fn special(function: Special, arguments: &[&Value]) -> Result<Value> {
    let (first, last) = (arguments[0], arguments[arguments.len() - 1]);
    let expected = |what: &str, found| Error::expected(&format!("{what} for `{}`", function.name()), found);
    let is_float = |own: &&Value| own.is_inexact();
    for &own in arguments.iter().filter(|own| !is_float(own)) {
        if !matches!(own, Value::Int(_) | Value::Expr(_)) && !own.is_exact() {
            return Err(expected("a number", own));
        }
    }
    let is_symbolic = arguments.iter().any(|own| own.is_variable()) || !arguments.iter().any(is_float);
    if function.orders().is_some() && (is_float(&first) || !is_symbolic) {
        let order = first.untracked().to_float().unwrap_or(f64::NAN);
        function.check_order(order, || first.brief())?;
        if is_symbolic && !first.is_tracked() {
            return number::symbolic(Op::Special(function), [&Value::Int(order as i64), last]);
        }
    }
    if is_symbolic {
        return number::symbolic(Op::Special(function), arguments.iter().copied());
    }
    tracked::special(&mut LikeKernels, function, first, last)
}
