//! The signs that a value takes for granted of one variable, for a definite integral to check over its range.

use crate::assumed::{Assumed, MOST_NAMED, take_assumed_signs};
use crate::error::{Error, Result};
use crate::expr::Expr;
use crate::written::Written;

impl Written {
    /// The canonical form, and all that it takes to be positive. What holds `variable` is the caller's to check, and
    /// causes no warning.
    pub fn with_premises(&self, variable: &Expr) -> Result<(Expr, Vec<Expr>)> {
        let rely_on = |named| Assumed { named, ..Assumed::default() }.rely_on();
        let earlier = take_assumed_signs();
        let value = self.canonical();
        let premises = take_assumed_signs();
        rely_on(earlier);
        // A full record may have dropped some.
        if premises.len() >= MOST_NAMED && self.holds(variable)? {
            return Err(Error::new(format!(
                "`{}` rests on too many signs to be integrated; use `declare positive` for those that are known",
                self.brief()
            )));
        }
        for premise in &premises {
            if !premise.contains(variable)? {
                rely_on(vec![premise.clone()]);
            }
        }
        Ok((value?, premises))
    }
}
