//! Counts the uses of variables, so that a binding used once can move to its use, and one never used can go.

use rustc_hash::FxHashMap;

use crate::ir::{Kind, Term, Var, deeper};

/// How often a variable may be read for each time that it is bound.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Uses {
    Never,
    Once,
    Many,
}

/// The uses of the variables of one unit.
#[derive(Default)]
pub struct Usage {
    uses: FxHashMap<Var, Uses>,
    /// How many functions enclose each `Let`.
    depths: FxHashMap<Var, u32>,
}

impl Usage {
    pub fn of(&self, var: Var) -> Uses {
        self.uses.get(&var).copied().unwrap_or(Uses::Never)
    }

    /// Counts the uses in a term that `depth` functions enclose.
    pub fn count(&mut self, term: Term, depth: u32) {
        deeper(|| match term.kind {
            Kind::Var(var) => {
                let once = self.of(var) == Uses::Never && self.depths.get(&var) == Some(&depth);
                self.uses.insert(var, if once { Uses::Once } else { Uses::Many });
            }
            Kind::Let(var, value, body) => {
                self.depths.insert(var, depth);
                self.count(body, depth);
                match self.of(var) {
                    Uses::Never => {}
                    // An atom stands in for its variable at every use.
                    Uses::Many if value.is_atom() => self.count(value, depth + 1),
                    _ => self.count(value, depth),
                }
            }
            _ => {
                self.uses.extend(term.reads().map(|subject| (subject, Uses::Many)));
                let repeats = matches!(term.kind, Kind::Lambda(_) | Kind::Table(_));
                term.children(|child| self.count(child, depth + u32::from(repeats)));
            }
        });
    }
}
