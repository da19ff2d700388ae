//! A polynomial as one in some of its atoms, with coefficients in the others.

use std::collections::BTreeMap;

use super::{Monomial, Poly};
use crate::error::Result;
use crate::int::Int;

impl Poly {
    /// The coefficients of the monomials in the `chosen` columns.
    pub fn group_by_columns(&self, chosen: &[bool]) -> Vec<(Monomial, Poly)> {
        self.partition(|monomial| {
            let key = monomial.iter().copied().filter(|power| chosen[power.0 as usize]).collect();
            monomial.retain(|power| !chosen[power.0 as usize]);
            key
        })
    }

    /// Groups the terms by `class`, which may change a term's monomial as long as each group keeps its order.
    fn partition<K: Ord>(&self, mut class: impl FnMut(&mut Monomial) -> K) -> Vec<(K, Poly)> {
        let mut groups = BTreeMap::<K, Poly>::new();
        for (coefficient, monomial) in self.terms() {
            let mut monomial = Monomial::from_slice(monomial);
            let key = class(&mut monomial);
            monomial.retain(|power| power.1 != 0);
            groups.entry(key).or_default().push(coefficient.clone(), &monomial);
        }
        groups.into_iter().map(|(key, poly)| (key, poly.over(&self.atoms))).collect()
    }

    /// Groups the terms by the part of one column's exponent that `take` picks, and removes that part.
    fn partition_by_exponent(&self, column: u32, take: impl Fn(i32) -> i32) -> Vec<(i32, Poly)> {
        self.partition(|monomial| {
            monomial.iter_mut().find(|power| power.0 == column).map_or(0, |power| {
                let taken = take(power.1);
                power.1 -= taken;
                taken
            })
        })
    }

    /// The coefficients in one column that are not 0, by increasing exponent.
    pub fn coefficients_in(&self, column: u32) -> Vec<(i32, Poly)> {
        self.partition_by_exponent(column, |exponent| exponent)
    }

    /// Replaces each `step`-th power in a column, whose exponents are not negative, by `value`.
    pub fn replace_powers(&self, column: u32, step: i32, value: &Poly) -> Result<Poly> {
        let groups = self.partition_by_exponent(column, |exponent| exponent - exponent % step);
        let powers =
            groups.iter().map(|group| value.pow((group.0 / step) as u32)).collect::<Result<Vec<_>>>()?;
        let products: Vec<_> =
            groups.iter().zip(&powers).map(|(group, power)| (Int::ONE, &group.1, power)).collect();
        Poly::sum_of_products(&products)
    }
}
