//! The algebra through its Rust interface. The language's scripts test the rules one by one.

mod limits;
mod properties;
mod recipe;

use egic_algebra::{Expr, Name, Symbol};

fn symbol(name: &str) -> Expr {
    Symbol::named(Name::new(name)).into()
}
