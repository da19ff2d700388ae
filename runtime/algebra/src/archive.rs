//! Values as plain data, which can be stored or sent to another thread.

use num_bigint::BigInt;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::atom::{Atom, Head, IndexKind};
use crate::declared::remade;
use crate::error::{Error, Result, deeper};
use crate::expr::Expr;
use crate::poly::Poly;
use crate::rules::{Elementary, Special};
use crate::shape::without_divisors;
use crate::symbol::{Name, Symbol};
use crate::written::{Graphs, Stored, Written};

/// A name, and a number that tells apart the symbols that bear it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct StoredSymbol(String, u64);

/// A coefficient in two's complement from the low byte, and the powers of earlier entries.
type Term = (Vec<u8>, Vec<(u32, i32)>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Entry {
    Sum(Vec<Term>),
    Symbol(StoredSymbol, Vec<(IndexKind, u32)>),
    Apply(u32, Vec<u32>),
    Function(u32, Vec<(StoredSymbol, u32, u32)>),
    Call(Elementary, u32),
    Power(u32, u32),
    Root(u32, u32),
    Unity(u32),
    Quote(u32),
    Formula(Stored),
    Special(Special, Vec<u32>),
}

/// Several values, with what they share stored once. Restoring applies the rules anew, so it does not depend on how
/// atoms are ordered, and damaged data gives an error or another valid value.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Archive {
    entries: Vec<Entry>,
    values: Vec<u32>,
}

#[derive(Default)]
pub(crate) struct Recorder {
    pub graphs: Graphs,
    entries: Vec<Entry>,
    atoms: FxHashMap<Atom, u32>,
}

fn stored(symbol: Symbol) -> StoredSymbol {
    StoredSymbol(symbol.name().as_str().into(), symbol.serial())
}

impl Recorder {
    fn add(&mut self, entry: Entry) -> u32 {
        self.entries.push(entry);
        self.entries.len() as u32 - 1
    }

    pub fn add_formula(&mut self, stored: Stored) -> u32 {
        self.add(Entry::Formula(stored))
    }

    pub fn value(&mut self, value: &Expr) -> Result<u32> {
        let (rest, divisors) = without_divisors(value)?;
        let mut powers =
            vec![(self.poly(&rest.numerator)?, 1), (self.poly(&Poly::constant(rest.scale.clone()))?, -1)];
        let factors = rest.factors.iter().map(|(factor, count)| (factor.poly(), *count));
        for (poly, count) in factors.chain(divisors.iter().map(|(poly, count)| (poly, *count))) {
            powers.push((self.poly(poly)?, -(count as i32)));
        }
        Ok(self.add(Entry::Sum(vec![(vec![1], powers)])))
    }

    fn poly(&mut self, poly: &Poly) -> Result<u32> {
        let atoms = poly.atoms().iter().map(|atom| self.atom(atom)).collect::<Result<Vec<_>>>()?;
        let terms = poly.terms().map(|(coefficient, monomial)| {
            (
                coefficient.big().to_signed_bytes_le(),
                monomial.iter().map(|&(c, e)| (atoms[c as usize], e)).collect(),
            )
        });
        Ok(self.add(Entry::Sum(terms.collect())))
    }

    fn atom(&mut self, atom: &Atom) -> Result<u32> {
        if let Some(&position) = self.atoms.get(atom) {
            return Ok(position);
        }
        let parts =
            deeper(|| atom.arguments.iter().map(|value| self.value(value)).collect::<Result<Vec<_>>>())?;
        let position = self.add(match &atom.head {
            Head::Symbol(symbol, kinds) => {
                Entry::Symbol(stored(*symbol), kinds.iter().copied().zip(parts).collect())
            }
            Head::Apply => Entry::Apply(parts[0], parts[1..].to_vec()),
            Head::Function(parameters) => {
                let arguments =
                    parameters.iter().zip(&parts[1..]).map(|(own, &value)| (stored(own.0), own.1, value));
                Entry::Function(parts[0], arguments.collect())
            }
            Head::Call(function) => Entry::Call(*function, parts[0]),
            Head::Special(function) => Entry::Special(*function, parts),
            Head::Power => Entry::Power(parts[0], parts[1]),
            Head::Root(index) => Entry::Root(*index, parts[0]),
            Head::Unity(order) => Entry::Unity(*order),
            Head::Quote => Entry::Quote(parts[0]),
        });
        self.atoms.insert(atom.clone(), position);
        Ok(position)
    }
}

pub(crate) fn damaged() -> Error {
    Error::new("a stored symbolic value is damaged")
}

#[derive(Default)]
struct Restorer<'a> {
    values: Vec<Written>,
    fresh: FxHashMap<(&'a str, u64), Symbol>,
}

impl<'a> Restorer<'a> {
    fn at(&self, position: u32) -> Result<&Expr> {
        self.values.get(position as usize).and_then(Written::as_plain).ok_or_else(damaged)
    }

    fn symbol(&mut self, StoredSymbol(text, serial): &'a StoredSymbol) -> Symbol {
        match serial {
            0 => Symbol::named(Name::new(text)),
            1 => Symbol::second(Name::new(text)),
            _ => *self.fresh.entry((text, *serial)).or_insert_with(|| Symbol::fresh(Name::new(text))),
        }
    }

    fn entry(&mut self, entry: &'a Entry) -> Result<Written> {
        let value = match entry {
            Entry::Formula(stored) => return stored.restore(&self.values),
            Entry::Sum(terms) => {
                let terms = terms.iter().map(|(coefficient, powers)| {
                    let powers =
                        powers.iter().map(|&(position, count)| self.at(position)?.powi(count.into()));
                    Ok((BigInt::from_signed_bytes_le(coefficient).into(), Expr::product(powers)?))
                });
                Expr::sum_of_products(&terms.collect::<Result<Vec<_>>>()?)
            }
            Entry::Symbol(symbol, indices) => {
                let symbol = Expr::from(self.symbol(symbol));
                indices
                    .iter()
                    .try_fold(symbol, |symbol, &(kind, index)| symbol.with_index(kind, self.at(index)?))
            }
            Entry::Apply(head, arguments) => self
                .at(*head)?
                .apply(&arguments.iter().map(|&k| self.at(k).cloned()).collect::<Result<Vec<_>>>()?),
            Entry::Function(name, arguments) => {
                self.at(*name)?.as_indexed_symbol().ok_or_else(damaged)?;
                let parameters =
                    arguments.iter().map(|argument| (self.symbol(&argument.0), argument.1)).collect();
                let parts = [*name].into_iter().chain(arguments.iter().map(|argument| argument.2));
                Expr::atom(
                    Head::Function(parameters),
                    parts.map(|k| self.at(k).cloned()).collect::<Result<_>>()?,
                )
            }
            Entry::Call(function, argument) => remade(|| self.at(*argument)?.call(*function)),
            Entry::Special(function, operands) => {
                let operands = operands.iter().map(|&k| self.at(k).cloned()).collect::<Result<Vec<_>>>()?;
                remade(|| function.of(&operands))
            }
            Entry::Power(base, exponent) => remade(|| self.at(*base)?.pow(self.at(*exponent)?)),
            Entry::Root(index, radicand) => {
                remade(|| self.at(*radicand)?.nth_root(&i64::from(*index).into()))
            }
            Entry::Unity(order) => Expr::root_of_unity(&i64::from(*order).into()),
            Entry::Quote(content) => Expr::atom(Head::Quote, vec![self.at(*content)?.clone()]),
        };
        value.map(Written::from)
    }
}

impl Archive {
    /// Stores the values.
    pub fn of(values: &[Written]) -> Result<Archive> {
        let mut recorder = Recorder::default();
        let values = values.iter().map(|value| value.record(&mut recorder)).collect::<Result<_>>()?;
        Ok(Archive { entries: recorder.entries, values })
    }

    /// The numbers of the symbols that restoring makes anew, which tell them apart within one thread.
    pub fn fresh_symbols(&self) -> std::collections::BTreeSet<u64> {
        let serials = self.entries.iter().flat_map(|entry| match entry {
            Entry::Symbol(symbol, _) => vec![symbol.1],
            Entry::Function(_, arguments) => arguments.iter().map(|argument| argument.0.1).collect(),
            _ => Vec::new(),
        });
        serials.filter(|&serial| serial > 1).collect()
    }

    /// The values again. Fresh symbols are made anew, and are the same only within one call.
    pub fn restore(&self) -> Result<Vec<Written>> {
        let mut restorer = Restorer::default();
        for entry in &self.entries {
            let value = restorer.entry(entry)?;
            restorer.values.push(value);
        }
        self.values
            .iter()
            .map(|&position| restorer.values.get(position as usize).cloned().ok_or_else(damaged))
            .collect()
    }
}
