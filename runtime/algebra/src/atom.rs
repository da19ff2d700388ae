//! Atoms: the variables of polynomials. Equal atoms are one shared node, which is freed with its last use.

use std::cell::{OnceCell, RefCell};
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::rc::{Rc, Weak};

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::error::{Error, MAX_ORDER, Result, deeper};
use crate::expr::Expr;
use crate::modular::{Field, mix};
use crate::numeric::Ball;
use crate::relation::Relation;
use crate::rules::{Elementary, Special};
use crate::symbol::Symbol;

/// The position of an index on a symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum IndexKind {
    /// `a_i`
    Sub,
    /// `a~i`
    Sup,
    /// `a|i`
    User,
}

/// What an atom is, and what its arguments mean.
#[derive(Clone, PartialEq, Eq)]
pub(crate) enum Head {
    /// The arguments are the indices, user indices last and sorted.
    Symbol(Symbol, Vec<IndexKind>),
    /// An unknown function, which is the first argument, applied to the others.
    Apply,
    /// A function symbol: its name, then the values of these parameters. Each is paired with its order of derivative.
    Function(Vec<(Symbol, u32)>),
    Call(Elementary),
    /// A base and an exponent that is no rational.
    Power,
    /// A root of a prime, of one atom, or of a sum with no common term.
    Root(u32),
    /// `rtu n`, for n above 4.
    Unity(u32),
    Quote,
    Special(Special),
}

/// The start of an atom's description, as bytes that sort in a readable order.
type Key = [u8; 28];

pub(crate) struct Node {
    pub head: Head,
    pub arguments: Vec<Expr>,
    /// The rule that lowers this atom's powers, if it is algebraic over earlier atoms.
    pub relation: Option<Relation>,
    /// One more than the depth of the deepest operand; 0 for a symbol.
    pub depth: u32,
    /// A function of the structure alone, so the same on every run.
    pub hash: u64,
    /// One bit, chosen by its hash, for each variable within.
    pub variables: u64,
    /// Whether a root of unity is within.
    pub is_complex: bool,
    /// Whether an identity that only `=` applies may involve this atom or one within.
    pub is_loose: bool,
    /// The value at the sample point, if it is real there.
    pub sample: OnceCell<Option<Ball>>,
    /// The value of a real constant.
    pub float: OnceCell<f64>,
    key: Key,
    point: u64,
    inverse_point: OnceCell<u64>,
}

/// A shared node. Atoms are equal if they are the same node, and their order depends only on their structure.
#[derive(Clone)]
pub(crate) struct Atom(Rc<Node>);

thread_local! {
    static LIVE: RefCell<FxHashMap<u64, SmallVec<[Weak<Node>; 1]>>> = RefCell::default();
}

fn hash_symbol(symbol: Symbol) -> u64 {
    symbol.name().as_str().bytes().fold(symbol.serial(), |hash, byte| mix(hash, byte.into()))
}

impl Head {
    pub fn hash(&self) -> u64 {
        match self {
            Head::Symbol(symbol, kinds) => {
                kinds.iter().fold(hash_symbol(*symbol), |hash, &kind| mix(hash, kind as u64))
            }
            Head::Apply => 1,
            Head::Function(parameters) => parameters
                .iter()
                .fold(2, |hash, &(symbol, order)| mix(mix(hash, hash_symbol(symbol)), order.into())),
            Head::Call(function) => mix(3, *function as u64),
            Head::Power => 4,
            Head::Root(index) => mix(5, (*index).into()),
            Head::Unity(order) => mix(6, (*order).into()),
            Head::Quote => 7,
            Head::Special(function) => mix(8, *function as u64),
        }
    }

    /// How many of the first arguments belong to the name, so that substitution and derivatives leave them alone.
    pub fn name_length(&self) -> usize {
        match self {
            Head::Symbol(_, kinds) => kinds.len(),
            Head::Apply | Head::Function(_) => 1,
            _ => 0,
        }
    }

    /// The order n, if this is e^(2πi/n).
    pub fn unity_order(&self) -> Option<u32> {
        match self {
            Head::Symbol(Symbol::I, kinds) if kinds.is_empty() => Some(4),
            Head::Symbol(Symbol::W, kinds) if kinds.is_empty() => Some(3),
            Head::Unity(order) => Some(*order),
            _ => None,
        }
    }

    fn key(&self, arguments: &[Expr]) -> Key {
        let mut bytes = SmallVec::<[u8; 64]>::new();
        match self {
            Head::Symbol(symbol, kinds) => {
                bytes.push(u8::from(!(symbol.is_reserved() && kinds.is_empty())));
                bytes.extend(symbol.name().as_str().bytes().chain([0]));
                if symbol.is_fresh() {
                    bytes.extend_from_slice(&symbol.serial().to_be_bytes()[3..]);
                }
            }
            Head::Unity(order) => bytes.extend([2].into_iter().chain(order.to_be_bytes())),
            Head::Function(_) => bytes.push(3),
            Head::Apply => bytes.push(4),
            Head::Quote => bytes.push(5),
            Head::Root(_) => bytes.push(6),
            Head::Power => bytes.push(7),
            Head::Call(function) => bytes.push(8 + *function as u8),
            Head::Special(function) => bytes.push(64 + *function as u8),
        }
        let named = if matches!(self, Head::Function(_)) { &arguments[..1] } else { arguments };
        for argument in named.iter().take(6) {
            match argument.numerator.atoms().first() {
                Some(atom) => bytes
                    .extend_from_slice(&atom.key[..atom.key.iter().rposition(|&b| b != 0).unwrap_or(0) + 1]),
                None => bytes.extend((argument.numerator.lead().to_f64() as u32).to_be_bytes()),
            }
            bytes.push(0);
        }
        if let Head::Function(parameters) = self {
            bytes.push(parameters.iter().map(|parameter| parameter.1).sum::<u32>().min(255) as u8);
            bytes.extend(parameters.iter().map(|parameter| !(parameter.1.min(255) as u8)));
        }
        std::array::from_fn(|k| bytes.get(k).copied().unwrap_or(0))
    }
}

impl Atom {
    /// The atom with this head and these arguments. No rule is applied.
    pub fn new(head: Head, arguments: Vec<Expr>) -> Result<Atom> {
        if let Head::Function(parameters) = &head
            && parameters.iter().map(|parameter| u64::from(parameter.1)).sum::<u64>() > MAX_ORDER
        {
            return Err(Error::new(format!(
                "the order of the derivative is too large: the limit is {MAX_ORDER}"
            )));
        }
        let hash =
            arguments.iter().fold(mix(0, head.hash()), |hash, argument| mix(hash, argument.fingerprint()));
        let candidates = LIVE.with_borrow(|live| live.get(&hash).cloned()).unwrap_or_default();
        let mut candidates = candidates.iter().filter_map(Weak::upgrade);
        if let Some(node) = candidates.find(|node| node.head == head && node.arguments == arguments) {
            return Ok(Atom(node));
        }
        let within = || arguments[head.name_length()..].iter().flat_map(Expr::atoms);
        let is_variable = match &head {
            Head::Symbol(symbol, kinds) => !(symbol.is_reserved() && kinds.is_empty()),
            head => matches!(head, Head::Function(_) | Head::Apply),
        };
        use Elementary::{Cos, Cosh, Exp, Sin, Sinh};
        let is_loose = matches!(
            head,
            Head::Quote
                | Head::Power
                | Head::Unity(_)
                | Head::Special(_)
                | Head::Call(Sin | Cos | Sinh | Cosh | Exp)
        );
        let node = Rc::new(Node {
            relation: Relation::of(&head, &arguments)?,
            depth: match head {
                Head::Symbol(..) | Head::Unity(_) => 0,
                _ => 1 + within().map(|atom| atom.depth).max().unwrap_or(0),
            },
            variables: within()
                .fold(u64::from(is_variable) << (hash % 64), |bits, atom| bits | atom.variables),
            is_complex: head.unity_order().is_some() || within().any(|atom| atom.is_complex),
            is_loose: is_loose || within().any(|atom| atom.is_loose),
            key: head.key(&arguments),
            point: Field::MAIN.element(hash),
            inverse_point: OnceCell::new(),
            sample: OnceCell::new(),
            float: OnceCell::new(),
            hash,
            head,
            arguments,
        });
        LIVE.with_borrow_mut(|live| live.entry(hash).or_default().push(Rc::downgrade(&node)));
        Ok(Atom(node))
    }

    pub fn symbol(symbol: Symbol) -> Atom {
        Atom::new(Head::Symbol(symbol, Vec::new()), Vec::new()).expect("a symbol meets no limit")
    }

    /// e^(2πi/order), for an order above 2.
    pub fn unity(order: u32) -> Result<Atom> {
        match order {
            3 => Ok(Atom::symbol(Symbol::W)),
            4 => Ok(Atom::symbol(Symbol::I)),
            _ => Atom::new(Head::Unity(order), Vec::new()),
        }
    }

    pub fn call(function: Elementary, argument: &Expr) -> Result<Atom> {
        Atom::new(Head::Call(function), vec![argument.clone()])
    }

    /// The arguments that are not part of the name.
    pub fn operands(&self) -> &[Expr] {
        &self.arguments[self.head.name_length()..]
    }

    /// The argument, if this is an application of `function`.
    pub fn argument_of(&self, function: Elementary) -> Option<&Expr> {
        (self.head == Head::Call(function)).then(|| &self.arguments[0])
    }

    /// Whether this is `symbol` with no indices.
    pub fn is_symbol(&self, symbol: Symbol) -> bool {
        matches!(&self.head, Head::Symbol(own, kinds) if *own == symbol && kinds.is_empty())
    }

    /// Whether `part` may be this atom or stand within it.
    pub fn may_hold(&self, part: &Atom) -> bool {
        self.variables & part.variables == part.variables
    }

    pub fn is_constant(&self) -> bool {
        self.variables == 0
    }

    /// A power of the atom's fixed point in [`Field::MAIN`].
    #[inline]
    pub fn point_to(&self, exponent: i32) -> u64 {
        let base = if exponent > 0 {
            self.point
        } else {
            *self.inverse_point.get_or_init(|| Field::MAIN.inverse(self.point))
        };
        Field::MAIN.pow(base, exponent.unsigned_abs().into())
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        // The table is already gone when a thread's last values are dropped.
        let _ = LIVE.try_with(|live| {
            let mut live = live.borrow_mut();
            if let Some(nodes) = live.get_mut(&self.hash) {
                nodes.retain(|node| node.strong_count() > 0);
                if nodes.is_empty() {
                    live.remove(&self.hash);
                }
            }
        });
        if !self.arguments.is_empty() {
            let parts = (std::mem::take(&mut self.arguments), self.relation.take());
            deeper(|| drop(parts));
        }
    }
}

impl std::ops::Deref for Atom {
    type Target = Node;

    #[inline]
    fn deref(&self) -> &Node {
        &self.0
    }
}

impl PartialEq for Atom {
    #[inline]
    fn eq(&self, other: &Atom) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Atom {}

impl Hash for Atom {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.hash);
    }
}

impl Ord for Atom {
    /// Every atom comes after those that its relation mentions.
    fn cmp(&self, other: &Atom) -> Ordering {
        let rank = |atom: &Atom| (atom.depth, u64::from_be_bytes(std::array::from_fn(|k| atom.key[k])));
        rank(self).cmp(&rank(other)).then_with(|| {
            if self == other {
                return Ordering::Equal;
            }
            (&self.key, self.hash, Rc::as_ptr(&self.0)).cmp(&(&other.key, other.hash, Rc::as_ptr(&other.0)))
        })
    }
}

impl PartialOrd for Atom {
    fn partial_cmp(&self, other: &Atom) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::symbol::Name;

    #[test]
    fn atoms_are_freed_with_their_last_use() -> Result<()> {
        let live = || LIVE.with_borrow(|live| live.len());
        let before = live();
        let x = Expr::from(Symbol::fresh(Name::new("x")));
        let value = x.call(Elementary::Cos)?.add(&x.call(Elementary::Exp)?)?.inverse()?.derivative(&x)?;
        assert!(live() > before);
        drop((x, value));
        assert_eq!(live(), before);
        Ok(())
    }
}
