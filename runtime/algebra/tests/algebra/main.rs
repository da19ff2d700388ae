//! The algebra through its Rust interface. The language's scripts test the rules one by one.

mod formulas;
mod limits;
mod properties;
mod recipe;

use egic_algebra::{Error, Expr, Formula, Name, Symbol, Written};

fn symbol(name: &str) -> Expr {
    Symbol::named(Name::new(name)).into()
}

fn written(values: &[Expr]) -> Vec<Written> {
    values.iter().cloned().map(Written::from).collect()
}

/// Float code for canonical forms.
fn lower(values: &[Expr], parameters: &[Expr]) -> Result<Formula, Error> {
    egic_algebra::lower(&written(values), parameters)
}
