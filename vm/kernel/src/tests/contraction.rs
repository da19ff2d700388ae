//! Pairwise products, their order, and matrices.

use super::{Dice, options};
use crate::reference::advance;
use crate::{Operand, contract_pair, contraction_order, determinant, inverse};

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
            sides.each_ref().map(|(axes, strides, data)| Operand { data, offset: 1, axes, strides });
        let mut result = vec![f64::NAN; kept.iter().map(|&axis| extents[axis]).product()];
        let done = contract_pair(&left, &right, &extents, &kept, &mut result, options(true)).unwrap();

        let region: Vec<_> =
            (0..5).map(|axis| 0..if used.contains(&axis) { extents[axis] } else { 1 }).collect();
        let (mut expected, mut at) = (vec![0.0; result.len()], [0; 5]);
        let mut more = !region.iter().any(std::ops::Range::is_empty);
        while more {
            let read = |x: &Operand| {
                x.data[1 + x.axes.iter().zip(x.strides).map(|(&a, s)| at[a] * s).sum::<usize>()]
            };
            expected[done.axes.iter().fold(0, |cell, &axis| cell * extents[axis] + at[axis])] +=
                read(&left) * read(&right);
            more = advance(&mut at, &region);
        }
        assert!(result == expected, "seed {seed}: {done}");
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
