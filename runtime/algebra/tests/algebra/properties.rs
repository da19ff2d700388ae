//! Laws that hold for all values, on seeded random ones. `PROPTEST_CASES` asks for more.

use egic_algebra::{
    Archive, Elementary, Expr, Format, IndexKind, Name, Symbol, Written, determinant, integer_gcd, inverse,
};
use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};

use crate::recipe::{Recipe, VARIABLES, any_value, polynomial};
use crate::{lower, symbol, written};

fn point() -> impl Strategy<Value = [f64; 3]> {
    [0.2..0.9, 0.2..0.9, 0.2..0.9]
}

/// A value that has no division by zero in it.
fn value() -> impl Strategy<Value = Recipe> {
    any_value().prop_filter("it is defined", |recipe| recipe.build().is_ok())
}

fn value_at_point() -> impl Strategy<Value = (Recipe, [f64; 3])> {
    (any_value(), point()).prop_filter("it is regular there", |(recipe, point)| recipe.at(point).is_some())
}

/// Runs of 0 and 255 make the carries and the large quotients.
fn digits() -> impl Strategy<Value = Vec<u8>> {
    let run = (prop_oneof![Just(0), Just(255), any::<u8>()], prop_oneof![3 => Just(1usize), 1 => 1..20usize]);
    prop::collection::vec(run, 0..40)
        .prop_map(|runs| runs.into_iter().flat_map(|(byte, n)| vec![byte; n]).collect())
}

fn lowered(value: &Expr, point: &[f64]) -> f64 {
    lower(std::slice::from_ref(value), &VARIABLES.map(symbol)).unwrap().eval(point)[0]
}

fn is_close(a: f64, b: f64, tolerance: f64) -> bool {
    (a - b).abs() <= tolerance * (1.0 + b.abs())
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(4), failure_persistence: None, max_local_rejects: u32::MAX, ..Config::default() })]

    #[test]
    fn the_field_laws_hold(a in value(), b in value(), c in value()) {
        let (a, b, c) = (a.build()?, b.build()?, c.build()?);
        prop_assert!(a.add(&b)?.add(&c)?.equals(&c.add(&b)?.add(&a)?)?);
        prop_assert!(a.mul(&b)?.mul(&c)?.equals(&c.mul(&b)?.mul(&a)?)?);
        let spread = Expr::sum_of_products(&[(a.clone(), b.clone()), (a.clone(), c.clone())])?;
        prop_assert!(a.mul(&b.add(&c)?)?.sub(&spread)?.is_zero());
        prop_assert!(!a.equals(&a.add(&Expr::one())?)?);
        if !b.equals(&Expr::zero())? {
            prop_assert!(a.div(&b)?.mul(&b)?.equals(&a)?);
        }
    }

    #[test]
    fn a_common_factor_cancels(a in polynomial(), b in polynomial(), c in polynomial()) {
        let (a, b, c) = (a.build()?, b.build()?, c.build()?.add(&symbol("t"))?);
        prop_assume!(!a.is_zero() && !b.is_zero());
        let (found, expected) = (a.mul(&c)?.gcd(&b.mul(&c)?)?, a.gcd(&b)?.mul(&c)?);
        prop_assert!(found == expected || found == expected.neg());
        let quotient = a.mul(&c)?.div(&b.mul(&c)?)?;
        prop_assert_eq!(&quotient, &a.div(&b)?);
        prop_assert_eq!(quotient.numerator()?.gcd(&quotient.denominator()?)?, Expr::one());
    }

    #[test]
    fn lowering_keeps_the_value((recipe, point) in value_at_point()) {
        let (value, expected) = (recipe.build()?, recipe.at(&point).unwrap());
        prop_assert!(is_close(lowered(&value, &point), expected, 1e-7), "{value} is {expected}");
    }

    #[test]
    fn substituting_keeps_the_value((recipe, point) in value_at_point()) {
        let point = point.map(|x| (x * 16.0).round() / 16.0);
        prop_assume!(recipe.at(&point).is_some());
        let mut value = recipe.build()?.simplify()?;
        for (name, x) in VARIABLES.into_iter().zip(point) {
            value = value.substitute(&symbol(name), &BigRational::from_float(x).unwrap().into())?;
        }
        prop_assert!(is_close(value.to_f64()?, recipe.at(&point).unwrap(), 1e-9), "{value}");
    }

    #[test]
    fn a_derivative_is_the_slope((recipe, point) in value_at_point()) {
        let beside = |step: f64| recipe.at(&[point[0] + step, point[1], point[2]]);
        let slope = beside(1e-6).zip(beside(-1e-6)).map(|(right, left)| (right - left) / 2e-6);
        prop_assume!(slope.is_some());
        let derivative = recipe.build()?.derivative(&symbol("x"))?;
        prop_assert!(is_close(lowered(&derivative, &point), slope.unwrap(), 1e-4), "{derivative} is {slope:?}");
    }

    #[test]
    fn the_addition_formulas_are_known(a in polynomial(), b in polynomial()) {
        use Elementary::{Cos, Sin};
        let (a, b) = (a.build()?, b.build()?.div(&symbol("t").add(&Expr::one())?)?.add(&symbol("π").div(&6.into())?)?);
        let (first, second) = (a.call(Sin)?.mul(&b.call(Cos)?)?, a.call(Cos)?.mul(&b.call(Sin)?)?);
        prop_assert!(a.add(&b)?.call(Sin)?.equals(&first.add(&second)?)?);
        prop_assert!(!a.add(&b)?.call(Sin)?.equals(&first.sub(&second)?)?);
    }

    #[test]
    fn an_archive_gives_its_values_back(recipe in value()) {
        let value = recipe.build()?;
        let bytes = postcard::to_allocvec(&Archive::of(&written(std::slice::from_ref(&value)))?).unwrap();
        let restored = postcard::from_bytes::<Archive>(&bytes).unwrap().restore()?[0].canonical()?;
        prop_assert!(restored.equals(&value)?, "{value} became {restored}");
    }

    #[test]
    fn a_damaged_archive_gives_an_error_or_a_usable_value(
        recipe in value(),
        damages in prop::collection::vec((any::<Index>(), prop_oneof![0..12u8, any::<u8>()]), 16),
    ) {
        let (x, y) = (Symbol::named(Name::new("x")), symbol("y"));
        let function = Expr::function(&symbol("f"), &[x], &[x.into()])?.derivative(&x.into())?;
        let named = symbol("h").apply(&[function, y.with_index(IndexKind::Sub, &2.into())?])?;
        let bytes = postcard::to_allocvec(&Archive::of(&written(&[recipe.build()?, named]))?).unwrap();
        for (place, byte) in damages {
            let mut damaged = bytes.clone();
            *place.get_mut(&mut damaged) = byte;
            let Ok(Ok(values)) = postcard::from_bytes(&damaged).map(|archive: Archive| archive.restore()) else {
                continue;
            };
            for value in values.iter().filter_map(|value| value.canonical().ok()) {
                prop_assert!(!value.format(Format::Latex)?.is_empty() && !value.format(Format::Maxima)?.is_empty());
                prop_assert!(value.derivative(&symbol("t"))?.is_zero() || value.contains(&symbol("t"))?);
            }
        }
    }

    #[test]
    fn the_gcd_of_long_integers_is_euclids(parts in [digits(), digits(), digits()]) {
        let [a, b, common] = parts.map(|bytes| BigInt::from_signed_bytes_le(&bytes));
        let (a, b) = (a * &common, b * &common);
        prop_assert_eq!(integer_gcd(&a, &b)?, a.gcd(&b));
    }

    #[test]
    fn a_matrix_times_its_inverse_is_the_unit(
        (order, numbers) in (1..13usize).prop_flat_map(|n| (Just(n), prop::collection::vec(-2..4i64, n * n))),
        is_symbolic: bool,
    ) {
        let entry = |&n: &i64| if n == 3 && is_symbolic { symbol("x") } else { BigRational::new(n.into(), 2.into()).into() };
        let entries: Vec<Expr> = numbers.iter().map(entry).collect();
        let volume = determinant(&written(&entries), order)?.canonical()?;
        let Ok(formulas) = inverse(&written(&entries), order) else {
            prop_assert!(volume.is_zero());
            return Ok(());
        };
        let inverted = formulas.iter().map(Written::canonical).collect::<Result<Vec<_>, _>>()?;
        for (i, j) in (0..order).flat_map(|i| (0..order).map(move |j| (i, j))) {
            let pairs: Vec<_> = (0..order).map(|k| (entries[i * order + k].clone(), inverted[k * order + j].clone())).collect();
            prop_assert_eq!(Expr::sum_of_products(&pairs)?, i64::from(i == j).into());
        }
        prop_assert!(order > 6 || determinant(&formulas, order)?.canonical()?.mul(&volume)? == Expr::one());
    }
}
