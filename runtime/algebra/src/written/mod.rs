//! A scalar as a program holds it: the formula that was written, beside its canonical form.
//!
//! Text, `=` and patterns come from the canonical form, and numbers from the formula. The canonical form is computed at
//! once where that is cheap (`policy`), and else when it is first needed, by the same operations in the same order.
//! It takes the formula's place in numbers only if it is far shorter and rests on no assumed sign.

mod archive;
mod canonical;
mod derive;
mod flat;
mod graph;
mod lower;
mod matrix;
mod open;
mod policy;
mod replay;

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

pub(crate) use self::archive::{Graphs, Stored};
pub use self::graph::Op;
use self::graph::{Graph, Scale};
pub use self::lower::lower;
pub use self::matrix::{determinant, inverse};
use crate::assumed::{Assumed, recording};
use crate::error::{Error, Result, deeper, within};
use crate::expr::Expr;
use crate::print::Format;

/// A formula of more operations one after another gives way to a shorter canonical form, so that a loop stays flat.
const DEEPEST: u32 = 1 << 14;

/// What is known of a value without its canonical form. None of it changes when that is computed.
#[derive(Clone, Copy, Default, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Traits {
    /// Whether its canonical form was put off.
    is_deferred: bool,
    /// Whether its canonical form may have other values than the formula, or poles that the formula has not.
    differs: bool,
    /// Whether it holds a float.
    is_inexact: bool,
}

impl Traits {
    /// Whether numbers may come from the canonical form.
    fn is_plain(self) -> bool {
        !(self.is_deferred || self.differs || self.is_inexact)
    }

    fn with(self, other: Traits) -> Traits {
        Traits {
            is_deferred: self.is_deferred || other.is_deferred,
            differs: self.differs || other.differs,
            is_inexact: self.is_inexact || other.is_inexact,
        }
    }
}

struct Inner {
    /// Nothing if the canonical form is all that there is.
    graph: Option<Graph>,
    traits: Traits,
    /// One bit for each variable that may be in it, as an atom has.
    variables: u64,
    depth: u32,
    canonical: OnceCell<(Expr, Assumed)>,
    /// The operation that gives the canonical form, until that has been done. Without one, the graph does.
    waiting: RefCell<Option<(Op, Vec<Written>)>>,
}

impl Drop for Inner {
    fn drop(&mut self) {
        if let Some(waiting) = self.waiting.take() {
            deeper(|| drop(waiting));
        }
    }
}

/// A formula and its canonical form. Cloning it copies one pointer.
#[derive(Clone)]
pub struct Written(Rc<Inner>);

fn variables_of(value: &Expr) -> u64 {
    value.atoms().fold(0, |bits, atom| bits | atom.variables)
}

impl From<Expr> for Written {
    fn from(value: Expr) -> Written {
        Written::new(None, Traits::default(), variables_of(&value), Some((value, Assumed::default())))
    }
}

impl Written {
    fn new(graph: Option<Graph>, traits: Traits, variables: u64, known: Option<(Expr, Assumed)>) -> Written {
        let canonical = known.map_or_else(OnceCell::new, OnceCell::from);
        Written(Rc::new(Inner { graph, traits, variables, depth: 0, canonical, waiting: None.into() }))
    }

    /// A float within a formula.
    pub fn decimal(x: f64) -> Written {
        let known = canonical::of_decimal(x).ok().map(|value| (value, Assumed::default()));
        let traits = Traits { is_inexact: true, is_deferred: known.is_none(), differs: false };
        Written::new(Some(Graph(Rc::new(graph::Node::Decimal(x)))), traits, 0, known)
    }

    /// A value whose canonical form a function of other canonical forms gives, with the signs that it assumes.
    pub fn derived(operands: &[Written], make: impl FnOnce(&[Expr]) -> Result<Expr>) -> Result<Written> {
        let (value, assumed) = recording(|| make(&canonical::of_all(operands)?));
        let (value, is_inexact) = (value?, operands.iter().any(Written::is_inexact));
        let traits = Traits { is_inexact, differs: assumed.rests, is_deferred: false };
        let graph = (!traits.is_plain()).then(|| Graph::exact(&value));
        Ok(Written::new(graph, traits, variables_of(&value), Some((value, assumed))))
    }

    /// The same formula, with an equal canonical form that `change` makes of its own.
    pub fn rewritten(&self, change: impl FnOnce(&Expr) -> Result<Expr>) -> Result<Written> {
        let (value, assumed) = recording(|| change(&canonical::of_all(std::slice::from_ref(self))?[0]));
        let traits =
            Traits { differs: self.0.traits.differs || assumed.rests, is_deferred: false, ..self.0.traits };
        let graph = if traits.is_plain() { self.history() } else { self.formula() };
        Ok(Written::finished(graph, traits, self.0.variables, self.0.depth, (value?, assumed)))
    }

    /// The result of an operation, which [`Op`] gives the operands of.
    pub fn apply(op: Op, operands: &[Written]) -> Result<Written> {
        if let Some(result) = policy::shortcut(op, operands)? {
            return Ok(result);
        }
        let mut traits = operands.iter().fold(Traits::default(), |all, own| all.with(own.0.traits));
        let variables = operands.iter().fold(0, |bits, own| bits | own.0.variables);
        if variables == 0 && traits.is_plain() {
            return Ok(recording(|| canonical::of(op, operands)).0?.into());
        }
        traits.differs |= policy::has_other_domain(op, operands);
        let depth = operands.iter().map(|own| own.0.depth).max().unwrap_or(0).saturating_add(1);
        let known = match policy::budget(op, operands).filter(|_| !traits.is_deferred) {
            Some(work) => match within(work, || recording(|| canonical::of(op, operands))) {
                Some((Ok(value), assumed)) => Some((value, assumed)),
                Some((Err(error), assumed)) if policy::is_final(&error, &assumed) => return Err(error),
                _ => None,
            },
            None => None,
        };
        traits.is_deferred = known.is_none();
        traits.differs |= known.as_ref().is_some_and(|known| known.1.rests);
        let part = |own: &Written| if traits.is_plain() { own.history() } else { own.formula() };
        let graph = Graph::apply(op, operands.iter().map(part));
        Ok(match known {
            Some(known) => Written::finished(graph, traits, variables, depth, known),
            None => {
                let result = Written::new(Some(graph), traits, variables, None);
                result.0.waiting.replace(Some((op, operands.to_vec())));
                result
            }
        })
    }

    fn finished(graph: Graph, traits: Traits, variables: u64, depth: u32, known: (Expr, Assumed)) -> Written {
        let is_redundant = || {
            policy::is_monomial(&known.0)
                || (depth.is_multiple_of(DEEPEST) && depth > 0 && policy::prefers(&known.0, &graph))
        };
        let is_constant = known.0.is_constant() && !known.1.rests && !traits.is_inexact;
        if is_constant || (traits.is_plain() && is_redundant()) {
            return known.0.into();
        }
        let variables = if known.1.rests { variables } else { variables_of(&known.0) };
        let (graph, canonical) = (Some(graph), known.into());
        Written(Rc::new(Inner { graph, traits, variables, depth, canonical, waiting: None.into() }))
    }

    /// The canonical form, if it was computed at once.
    fn prompt(&self) -> Option<&Expr> {
        self.0.canonical.get().filter(|_| !self.0.traits.is_deferred).map(|known| &known.0)
    }

    /// The canonical form, if it is all that the value need be: a number or a symbol, for instance, is then just that.
    pub fn as_plain(&self) -> Option<&Expr> {
        self.prompt().filter(|_| self.0.traits.is_plain())
    }

    /// All that is known of how it was made.
    fn history(&self) -> Graph {
        self.0
            .graph
            .clone()
            .unwrap_or_else(|| Graph::exact(self.prompt().expect("a value has a graph or a form")))
    }

    /// What its numbers come from.
    fn formula(&self) -> Graph {
        match (self.as_plain(), &self.0.graph) {
            (Some(value), Some(graph)) if policy::prefers(value, graph) => Graph::exact(value),
            _ => self.history(),
        }
    }

    fn known(&self) -> Result<&(Expr, Assumed)> {
        if let Some(known) = self.0.canonical.get() {
            return Ok(known);
        }
        let waiting = self.0.waiting.borrow().clone();
        let (value, assumed) = deeper(|| {
            recording(|| match &waiting {
                Some((op, operands)) => canonical::of(*op, operands),
                None => replay::of_graph(&self.history()),
            })
        });
        let known = (value?, assumed);
        self.0.waiting.take();
        Ok(self.0.canonical.get_or_init(|| known))
    }

    /// The canonical form, for the program to see. See [`take_assumed_signs`](crate::take_assumed_signs).
    pub fn canonical(&self) -> Result<Expr> {
        let (value, assumed) = self.known()?;
        assumed.rely_on();
        Ok(value.clone())
    }

    /// Whether it holds a float.
    pub fn is_inexact(&self) -> bool {
        self.0.traits.is_inexact
    }

    /// Whether it is seen at once to hold no symbol.
    pub fn is_constant(&self) -> bool {
        self.0.variables == 0
    }

    /// Whether a symbol or a function symbol is in it.
    pub fn holds(&self, variable: &Expr) -> Result<bool> {
        match self.0.canonical.get().filter(|known| !known.1.rests && !self.0.traits.is_deferred) {
            Some((value, _)) => value.contains(variable),
            None => flat::holds(&self.history(), variable),
        }
    }

    /// Whether the two are one value, as far as is seen without any work.
    pub fn is_identical(&self, other: &Written) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
            || (self.0.graph.is_none() && other.0.graph.is_none() && self.prompt() == other.prompt())
    }

    /// The text in a notation.
    pub fn format(&self, format: Format) -> Result<String> {
        let value = self.canonical()?;
        if self.is_inexact() { value.format_with_decimals(format) } else { value.format(format) }
    }

    /// The start of the plain text, for messages.
    pub fn brief(&self) -> String {
        match within(policy::WORK, || self.known()) {
            Some(Ok((value, _))) if self.is_inexact() => value.brief_with_decimals(),
            Some(Ok((value, _))) => value.brief(),
            _ => "…".into(),
        }
    }

    /// Whether the plain text needs no brackets as an argument.
    pub fn is_atomic_text(&self) -> bool {
        !self.is_inexact() && self.0.canonical.get().is_some_and(|known| known.0.is_atomic_text())
    }

    /// The float of a real constant.
    pub fn to_f64(&self) -> Result<f64> {
        match self.as_plain() {
            Some(value) => value.to_f64(),
            None => match lower::lower_real(std::slice::from_ref(self), &[]) {
                Ok(formula) => Ok(formula.eval(&[])[0]),
                Err(error) if error.is_interrupt() => Err(error),
                // Its symbols may cancel.
                Err(_) => self.canonical()?.to_f64(),
            },
        }
    }
}

fn too_long() -> Error {
    Error::new("the formula is too long: its derivatives have millions of operations")
}

fn weight(value: &Expr) -> usize {
    Scale::default().weigh(value)
}
