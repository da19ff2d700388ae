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

/// The most bindings that move into one another. The emitter walks each thunk for its free variables, so a longer
/// chain would cost the square of its length.
const LONGEST_CHAIN: u32 = 32;

/// The uses of the variables of one unit.
#[derive(Default)]
pub struct Usage {
    uses: FxHashMap<Var, Uses>,
    /// How many functions enclose each `Let`.
    depths: FxHashMap<Var, u32>,
    /// How many moved bindings enclose the use of each variable.
    chains: FxHashMap<Var, u32>,
}

impl Usage {
    pub fn of(&self, var: Var) -> Uses {
        self.uses.get(&var).copied().unwrap_or(Uses::Never)
    }

    /// Counts the uses in a top-level term.
    pub fn count(&mut self, term: Term) {
        self.visit(term, 0, 0);
    }

    /// `depth` functions enclose the term, and `chain` moved bindings will.
    fn visit(&mut self, term: Term, depth: u32, chain: u32) {
        deeper(|| match term.kind {
            Kind::Var(var) => {
                let once = self.of(var) == Uses::Never
                    && self.depths.get(&var) == Some(&depth)
                    && chain < LONGEST_CHAIN;
                self.uses.insert(var, if once { Uses::Once } else { Uses::Many });
                if once {
                    self.chains.insert(var, chain);
                }
            }
            Kind::Let(var, value, body) => {
                self.depths.insert(var, depth);
                self.visit(body, depth, chain);
                match self.of(var) {
                    Uses::Never => {}
                    Uses::Once => self.visit(value, depth, self.chains[&var] + 1),
                    // An atom stands in for its variable at every use.
                    Uses::Many => self.visit(value, depth + u32::from(value.is_atom()), 0),
                }
            }
            _ => {
                self.uses.extend(term.reads().map(|subject| (subject, Uses::Many)));
                let repeats = matches!(term.kind, Kind::Lambda(_) | Kind::Table(_));
                term.children(|child| self.visit(child, depth + u32::from(repeats), chain));
            }
        });
    }
}
