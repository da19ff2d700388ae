//! Pairwise products, their order, and matrices.

use std::sync::atomic::AtomicBool;

use egic_ir::contraction_order;
use egic_ir::reference::advance;

use super::{Dice, NEVER, options};
use crate::contract::{Factor, contract_pair};
use crate::{Unfactored, allow_parallelism, determinant, inverse, lu_without_pivoting};

#[test]
fn pairs_agree_with_plain_loops_in_any_layout() {
    for seed in 0..300 {
        let mut dice = Dice::new(seed);
        let mut extents: Vec<usize> = (0..5).map(|_| dice.pick(&[1, 2, 3, 4, 5])).collect();
        extents[dice.below(5)] = dice.pick(&[0, 30, 30, 70, 300]);
        let sides = [0, 1].map(|_| {
            let mut axes: Vec<usize> = (0..dice.below(5)).map(|_| dice.below(5)).collect();
            while axes.iter().map(|&axis| extents[axis]).product::<usize>() > 50_000 {
                axes.pop();
            }
            let (strides, cells) =
                dice.layout(&axes.iter().map(|&axis| extents[axis]).collect::<Vec<_>>(), true);
            (axes, strides, (0..=cells).map(|_| dice.below(9) as f64 - 4.0).collect::<Vec<_>>())
        });
        let used: Vec<usize> = (0..5).filter(|axis| sides.iter().any(|side| side.0.contains(axis))).collect();
        let kept: Vec<usize> = used.iter().rev().copied().filter(|_| !dice.one_in(3)).collect();
        let [left, right] =
            sides.each_ref().map(|(axes, strides, data)| Factor { data, offset: 1, axes, strides });
        let mut result = vec![f64::NAN; kept.iter().map(|&axis| extents[axis]).product()];
        let done = contract_pair(&left, &right, &extents, &kept, &mut result, options(true)).unwrap();

        let region: Vec<_> =
            (0..5).map(|axis| 0..if used.contains(&axis) { extents[axis] } else { 1 }).collect();
        let (mut expected, mut at) = (vec![0.0; result.len()], [0; 5]);
        let mut more = !region.iter().any(std::ops::Range::is_empty);
        while more {
            let read =
                |x: &Factor| x.data[1 + x.axes.iter().zip(x.strides).map(|(&a, s)| at[a] * s).sum::<usize>()];
            expected[done.axes.iter().fold(0, |cell, &axis| cell * extents[axis] + at[axis])] +=
                read(&left) * read(&right);
            more = advance(&mut at, &region);
        }
        assert!(result == expected, "seed {seed}: {done}");
    }
}

#[test]
fn a_product_with_its_own_transpose_is_mirrored_and_has_the_bits_of_the_whole() {
    let mut dice = Dice::new(0);
    for (batch, n, k) in [(1, 48, 48), (3, 61, 50), (1, 203, 700), (2, 530, 64), (1, 50, 4200)] {
        let cells = Vec::from_iter((0..=batch * n * k).map(|_| dice.between(-1.0, 1.0)));
        for strides in [&[n * k, k, 1], &[n * k, 1, n]] {
            let times = |data: &[f64], offset| {
                let left = Factor { data: &cells, offset: 0, axes: &[0, 1, 3], strides };
                let right = Factor { data, offset, axes: &[0, 2, 3], strides };
                let mut result = vec![f64::NAN; batch * n * n];
                let done =
                    contract_pair(&left, &right, &[batch, n, n, k], &[0, 1, 2], &mut result, options(true));
                (done.unwrap().to_string().contains("one triangle"), result)
            };
            let copy = cells.clone();
            let (own, other) = (times(&cells, 0), times(&copy, 0));
            assert_eq!((own.0, other.0), (true, false));
            assert!(own.1 == other.1, "{batch} of {n}×{k}, at {strides:?}");
            assert!(times(&cells, 1) == times(&copy, 1), "a shifted view is no transpose");
        }
    }
}

#[test]
fn a_change_of_basis_never_has_more_than_four_axes() {
    let operands = [vec![0, 4], vec![1, 5], vec![2, 6], vec![3, 7], vec![0, 1, 2, 3]];
    let steps = contraction_order(&operands, &[48; 8], &[4, 5, 6, 7]);
    assert_eq!(steps.iter().map(|step| step.axes.len()).collect::<Vec<_>>(), [4; 4]);
}

#[test]
fn a_long_scrambled_ring_is_contracted_link_by_link() {
    let operands: Vec<_> = (0..40).map(|k| vec![k * 7 % 40, (k * 7 + 1) % 40]).collect();
    let steps = contraction_order(&operands, &[60; 40], &[]);
    assert_eq!(steps.len(), 39);
    assert!(steps.iter().all(|step| step.axes.len() <= 2));
}

#[test]
fn inverses_and_determinants_pivot() {
    let matrix = [0.0, 2.0, 4.0, 1.0];
    assert_eq!(determinant(&matrix, 2), -8.0);
    assert_eq!(inverse(&matrix, 2), Some(vec![-0.125, 0.25, 0.5, 0.0]));
    assert_eq!(determinant(&[1.0, 2.0, 2.0, 4.0], 2), 0.0);
    assert_eq!(inverse(&[1.0, 2.0, 2.0, 4.0], 2), None);
    assert_eq!((determinant(&[], 0), inverse(&[], 0)), (1.0, Some(Vec::new())));
}

#[test]
fn a_determinant_in_range_does_not_overflow_on_the_way() {
    let of_diagonal = |exponents: [i32; 4]| {
        let cell = |k: usize| if k.is_multiple_of(5) { 2f64.powi(exponents[k / 5]) } else { 0.0 };
        determinant(&Vec::from_iter((0..16).map(cell)), 4)
    };
    assert_eq!(of_diagonal([600, 600, -600, -597]), 8.0);
    assert_eq!(of_diagonal([-600, -600, 600, 600]), 1.0);
    assert_eq!(of_diagonal([600, 600, 600, -600]), f64::INFINITY);
}

/// The product of the factors that lie together in a matrix.
fn from_factors(factors: &[f64], n: usize) -> Vec<f64> {
    let lower = |i: usize, k: usize| if i == k { 1.0 } else { factors[i * n + k] };
    let entry = |i: usize, j: usize| (0..=i.min(j)).map(|k| lower(i, k) * factors[k * n + j]).sum();
    (0..n * n).map(|cell| entry(cell / n, cell % n)).collect()
}

#[test]
fn triangular_factors_are_found_again_until_a_pivot_is_zero() {
    let mut dice = Dice::new(0);
    for n in [0, 1, 2, 8, 9, 17, 100, 531] {
        // All the arithmetic on such factors is exact.
        let entry =
            |cell: usize| dice.pick(if cell / n == cell % n { &[-2.0, 1.0] } else { &[-1.0, 0.0, 1.0] });
        let factors = Vec::from_iter((0..n * n).map(entry));
        let matrix = from_factors(&factors, n);
        let mut found = matrix.clone();
        assert_eq!(lu_without_pivoting(&mut found, n, &NEVER), Ok(()));
        assert!(found == factors, "order {n}");
        if n > 2 {
            // The pivot becomes zero, and the last component below it is then not.
            let (mut broken, k) = (matrix, n / 2);
            broken[k * n + k] -= factors[k * n + k];
            broken[(n - 1) * n + k] += 0.5;
            assert_eq!(lu_without_pivoting(&mut broken, n, &NEVER), Err(Unfactored::ZeroPivot));
        }
    }
}

#[test]
fn triangular_factors_have_the_same_bits_on_one_thread_and_can_be_interrupted() {
    let (mut dice, n) = (Dice::new(0), 600);
    let matrix = Vec::from_iter((0..n * n).map(|_| dice.between(-1.0, 1.0)));
    let factored = |parallel, stop| {
        let mut cells = matrix.clone();
        allow_parallelism(parallel);
        lu_without_pivoting(&mut cells, n, &AtomicBool::new(stop)).map(|()| cells)
    };
    assert!(factored(false, false).unwrap() == factored(true, false).unwrap());
    assert_eq!(factored(true, true), Err(Unfactored::Interrupted));
}
