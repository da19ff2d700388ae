//! A formula as a list of plain operations, each once. Derivatives, substitutions, sums and matrices are worked out.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::graph::{Graph, Node};
use super::{Op, too_long, variables_of};
use crate::atom::Head;
use crate::error::{Result, deeper, poll};
use crate::expr::Expr;

const MOST_STEPS: usize = 1 << 22;

/// A place in the list. Operands come before their users.
pub type Id = usize;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Step {
    /// A canonical form, with some of its symbols replaced all at once.
    Exact(Expr, Vec<(Expr, Id)>),
    /// The bits of a float.
    Decimal(u64),
    Unary(Op, Id),
    Binary(Op, Id, Id),
}

#[derive(Default)]
pub struct Flat {
    pub steps: Vec<Step>,
    /// For each step, a bit for each variable that may be in it.
    pub variables: Vec<u64>,
    places: FxHashMap<Step, Id>,
    /// Holding a graph keeps its address taken.
    graphs: FxHashMap<*const Node, (Graph, Id)>,
    /// By the step and the step of the variable.
    pub derivatives: FxHashMap<(Id, Id), Id>,
}

/// Whether a symbol is in a formula.
pub fn holds(graph: &Graph, variable: &Expr) -> Result<bool> {
    let mut flat = Flat::default();
    let (root, other) = (flat.add(graph)?, flat.step(Step::Decimal(0))?);
    Ok(flat.substitute(root, variable, other, &mut FxHashMap::default())? != root)
}

impl Flat {
    pub fn step(&mut self, step: Step) -> Result<Id> {
        poll(16)?;
        if let Some(&id) = self.places.get(&step) {
            return Ok(id);
        }
        if self.steps.len() == MOST_STEPS {
            return Err(too_long());
        }
        self.variables.push(match &step {
            Step::Exact(value, bound) => {
                bound.iter().fold(variables_of(value), |bits, own| bits | self.variables[own.1])
            }
            Step::Decimal(_) => 0,
            &Step::Unary(_, a) => self.variables[a],
            &Step::Binary(_, a, b) => self.variables[a] | self.variables[b],
        });
        self.steps.push(step.clone());
        self.places.insert(step, self.steps.len() - 1);
        Ok(self.steps.len() - 1)
    }

    pub fn exact(&mut self, value: impl Into<Expr>) -> Result<Id> {
        self.step(Step::Exact(value.into(), Vec::new()))
    }

    /// The value of a step that is a canonical form and no more.
    pub fn as_exact(&self, id: Id) -> Option<&Expr> {
        if let Step::Exact(value, bound) = &self.steps[id] { bound.is_empty().then_some(value) } else { None }
    }

    pub fn is_zero(&self, id: Id) -> bool {
        self.as_exact(id).is_some_and(Expr::is_zero)
    }

    /// An operation, with its noughts and ones left out and its fractions worked out.
    pub fn binary(&mut self, op: Op, a: Id, b: Id) -> Result<Id> {
        let is_one = |id| self.as_exact(id).is_some_and(Expr::is_one);
        let rational = |id| self.as_exact(id).filter(|value| value.is_rational()).cloned();
        match (op, rational(a), rational(b)) {
            (Op::Add | Op::Sub | Op::Mul, Some(a), Some(b)) => {
                self.exact(super::canonical::of_forms(op, &[a, b])?)
            }
            (Op::Add | Op::Sub, ..) if self.is_zero(b) => Ok(a),
            (Op::Add, ..) if self.is_zero(a) => Ok(b),
            (Op::Mul, ..) if self.is_zero(a) || is_one(b) => Ok(a),
            (Op::Mul, ..) if self.is_zero(b) || is_one(a) => Ok(b),
            (Op::Div | Op::Pow, ..) if is_one(b) => Ok(a),
            (Op::Pow, ..) if self.is_zero(b) => self.exact(1),
            (Op::Add | Op::Mul, ..) => self.step(Step::Binary(op, a.min(b), a.max(b))),
            _ => self.step(Step::Binary(op, a, b)),
        }
    }

    /// Adds the steps of a graph, and gives the last.
    pub fn add(&mut self, graph: &Graph) -> Result<Id> {
        if let Some(known) = self.graphs.get(&Rc::as_ptr(&graph.0)) {
            return Ok(known.1);
        }
        let id = match &*graph.0 {
            Node::Exact(value) => return self.exact(value.clone()),
            Node::Decimal(x) => return self.step(Step::Decimal(x.to_bits())),
            Node::Apply(op, operands) => deeper(|| {
                let operands = operands.iter().map(|own| self.add(own)).collect::<Result<Vec<_>>>()?;
                self.apply(*op, &operands)
            })?,
        };
        self.graphs.insert(Rc::as_ptr(&graph.0), (graph.clone(), id));
        Ok(id)
    }

    fn apply(&mut self, op: Op, operands: &[Id]) -> Result<Id> {
        let zero = self.exact(0)?;
        match (op, operands) {
            (Op::Sum, _) => operands.iter().try_fold(zero, |sum, &term| self.binary(Op::Add, sum, term)),
            (Op::SumOfProducts, _) => operands.chunks_exact(2).try_fold(zero, |sum, pair| {
                let product = self.binary(Op::Mul, pair[0], pair[1])?;
                self.binary(Op::Add, sum, product)
            }),
            (Op::Derivative, &[value, variable]) => {
                let variable = self.symbol(variable)?;
                self.derivative(value, variable)
            }
            (Op::Substitute, [value, pairs @ ..]) => pairs.chunks_exact(2).try_fold(*value, |value, pair| {
                let old = super::replay::of_step(self, pair[0])?;
                self.substitute(value, &old, pair[1], &mut FxHashMap::default())
            }),
            (Op::Determinant, _) => self.minor(operands, None),
            (Op::Inverse(place), _) => {
                let (cofactor, whole) =
                    (self.minor(operands, Some(place as usize))?, self.minor(operands, None)?);
                if self.is_zero(cofactor) { Ok(cofactor) } else { self.binary(Op::Div, cofactor, whole) }
            }
            (_, &[a, b]) => self.binary(op, a, b),
            _ => self.step(Step::Unary(op, operands[0])),
        }
    }

    /// The step of the canonical form of one that stands for a symbol.
    fn symbol(&mut self, id: Id) -> Result<Id> {
        if self.as_exact(id).is_some() { Ok(id) } else { self.exact(super::replay::of_step(self, id)?) }
    }

    fn substitute(&mut self, id: Id, old: &Expr, new: Id, done: &mut FxHashMap<Id, Id>) -> Result<Id> {
        let is_function = old.as_atom().is_some_and(|atom| matches!(atom.head, Head::Function(_)));
        if !is_function && self.variables[id] & variables_of(old) == 0 {
            return Ok(id);
        }
        if let Some(&known) = done.get(&id) {
            return Ok(known);
        }
        let mut inner = |this: &mut Self, id| deeper(|| this.substitute(id, old, new, done));
        let step = match self.steps[id].clone() {
            Step::Exact(mut value, mut bound) => {
                for (_, own) in &mut bound {
                    *own = inner(self, *own)?;
                }
                if !bound.iter().any(|own| own.0 == *old) {
                    if value == *old {
                        return Ok(new);
                    }
                    // The derivatives of a function symbol follow it, and its arguments cannot be replaced.
                    if value.has_unknown_functions()? {
                        value = value.substitute(old, &super::replay::of_step(self, new)?)?;
                    } else if value.contains(old)? {
                        bound.push((old.clone(), new));
                    }
                }
                Step::Exact(value, bound)
            }
            Step::Unary(op, a) => Step::Unary(op, inner(self, a)?),
            Step::Binary(op, a, b) => Step::Binary(op, inner(self, a)?, inner(self, b)?),
            decimal @ Step::Decimal(_) => decimal,
        };
        let result = self.step(step)?;
        done.insert(id, result);
        Ok(result)
    }
}
