//! Tests of the whole front end, from text to tree or error.

mod errors;
mod limits;
mod print;
mod trees;

use bumpalo::Bump;

use crate::{Diagnostic, Fixities, parse_program};

fn errors_of(text: &str) -> Vec<Diagnostic> {
    parse_program(&Bump::new(), text, 0, &mut Fixities::default()).err().unwrap_or_default()
}
