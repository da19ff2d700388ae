//! Deep, shared and oversized values.

use egic_algebra::Elementary::{Cos, Exp, Sin};
use egic_algebra::{Archive, Error, Expr, Format, set_poll};

use crate::{lower, symbol, written};

#[test]
fn deep_nesting_needs_no_deep_stack() -> Result<(), Error> {
    let (x, y) = (symbol("x"), symbol("y"));
    let nest = |start: &Expr| (0..20_000).try_fold(start.clone(), |inner, _| inner.call(Sin));
    let deep = nest(&x)?;
    assert_eq!(deep.substitute(&x, &y)?, nest(&y)?);
    assert_eq!(deep.format(Format::Plain)?.matches("sin").count(), 20_000);
    assert!(!deep.equals(&x)?);
    assert_eq!(Archive::of(&written(std::slice::from_ref(&deep)))?.restore()?[0].canonical()?, deep);
    assert_eq!(lower(&[deep], &[x])?.eval(&[1.0]), [(0..20_000).fold(1.0, |x: f64, _| x.sin())]);
    Ok(())
}

#[test]
fn a_shared_atom_is_visited_once() -> Result<(), Error> {
    let x = symbol("x");
    let value = (0..200).try_fold(x.clone(), |u, _| u.call(Sin)?.add(&u.call(Cos)?.div(&9.into())?))?;
    let step = |(u, slope): (f64, f64), _| (u.sin() + u.cos() / 9.0, slope * (u.cos() - u.sin() / 9.0));
    let expected = (0..200).fold((0.5, 1.0), step);
    let found = lower(&[value.clone(), value.derivative(&x)?], &[x])?.eval(&[0.5]);
    assert!((found[0] / expected.0 - 1.0).abs() < 1e-9 && (found[1] / expected.1 - 1.0).abs() < 1e-9);
    assert!(value.format(Format::Plain).unwrap_err().to_string().contains("too long to print"));
    Ok(())
}

#[test]
fn an_oversized_expansion_is_refused() -> Result<(), Error> {
    let sum = Expr::sum(&["a", "b", "c", "d"].map(symbol))?;
    assert!(sum.pow(&100_000.into()).unwrap_err().to_string().contains("too large"));
    assert!(symbol("a").pow(&(1 << 40).into()).unwrap_err().to_string().contains("too large"));
    Ok(())
}

#[test]
fn the_hook_stops_an_expansion() -> Result<(), Error> {
    let sum = Expr::sum(&["a", "b", "c", "d"].map(symbol))?;
    set_poll(|| true);
    let result = sum.pow(&100.into());
    set_poll(|| false);
    assert!(result.unwrap_err().is_interrupt());
    Ok(())
}

#[test]
fn a_fraction_of_an_exponent_does_not_overflow() -> Result<(), Error> {
    let x = symbol("x");
    let logistic = Expr::one().div(&x.div(&(-100).into())?.call(Exp)?.add(&Expr::one())?)?;
    let slope = logistic.derivative(&x)?;
    assert_eq!(logistic.to_string(), "1 / (1 + exp (- x / 100))");
    assert_eq!(slope.to_string(), "exp (x / 100) / (100 * (exp (x / 100) + 1)^2)");
    let expected = 10f64.exp() / (100.0 * (10f64.exp() + 1.0).powi(2));
    assert!((lower(&[slope], &[x])?.eval(&[1000.0])[0] / expected - 1.0).abs() < 1e-12);
    Ok(())
}
