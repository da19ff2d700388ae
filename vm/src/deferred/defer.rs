//! From an operation to its recipe.

use std::cell::Cell;
use std::rc::Rc;

use egic_compiler::bytecode::Operator;
use egic_ir::{Binary, Fold, NodeId, Scalar, Type, Unary, cost};
use egic_runtime::complex::Z;
use egic_runtime::tensor::{Base, Labels, Shape, count};
use egic_runtime::{Cause, Result, Tensor, Value, Values, list};

use super::recipe::{Code, Combination, Origin, Recipe, expected_type};
use super::search::{self, Found};
use super::{liveness, policy};
use crate::jit::Held;
use crate::tensor::{Mapper, Operand};
use crate::trace::{Halt, Results, Term, Traced, Tracer};
use crate::{Context, jit, scalar};

/// An operation that may be deferred. Its parts are those of a [`Recipe`].
#[derive(Clone, Copy)]
pub(crate) struct Source<'a> {
    pub origin: &'a Origin,
    pub space: &'a [usize],
    pub rank: usize,
    pub operands: &'a [Operand],
    pub site: u32,
}

/// A trace starts again after each thunk that it needs, and a lazy list has one for each cell. After this many steps
/// the machine runs a component instead, which evaluates them all.
const PATIENCE: usize = 10_000;
/// The most components that the machine runs for the sake of their thunks, before it runs all.
const MOST_PROBES: usize = 24;

/// What has been spent on one operation: steps of the tracer since the last probe, and probes.
#[derive(Default)]
struct Effort {
    steps: usize,
    probes: usize,
}

/// How far an operation got.
#[expect(clippy::large_enum_variant, reason = "it is only returned, and the large variant is the usual one")]
enum Attempt {
    /// The tensor, without labels, and the labels of the axes that the function appends.
    Deferred(Tensor, Labels),
    Declined,
    /// The machine must first compute the component with these arguments, which may evaluate some of these thunks.
    Probe(Values, Vec<Value>),
}

/// Defers an operation of an operator, or a fold, unless the machine is to do it now. May block.
pub(crate) fn defer_at_once(cx: &Context, source: Source) -> Result<Option<Tensor>> {
    let attempt = source.attempt(cx, &mut Effort::default())?;
    Ok(if let Attempt::Deferred(tensor, _) = attempt { Some(tensor) } else { None })
}

/// Defers an operation that calls a function, and gives the labels of the axes that it appends.
pub(crate) async fn defer(cx: &Context, source: Source<'_>) -> Result<Option<(Tensor, Labels)>> {
    let mut effort = Effort::default();
    loop {
        let (arguments, pending) = match cx.retry(|| source.attempt(cx, &mut effort)).await? {
            Attempt::Deferred(tensor, labels) => return Ok(Some((tensor, labels))),
            Attempt::Declined => return Ok(None),
            Attempt::Probe(arguments, pending) => (arguments, pending),
        };
        source.origin.run_one(cx, arguments).await?;
        effort = Effort { steps: 0, probes: effort.probes + 1 };
        let is_evaluated = |value: &Value| match value {
            Value::Thunk(thunk) => thunk.value().is_some(),
            Value::Tensor(tensor) => tensor.base().dense().is_some(),
            _ => false,
        };
        if !pending.iter().any(is_evaluated) {
            return Ok(None);
        }
    }
}

impl Origin {
    /// Has the machine compute one component, for the sake of what that evaluates or the error that it meets.
    pub(super) async fn run_one(&self, cx: &Context, arguments: Values) -> Result<()> {
        match self {
            Origin::Map(Mapper::Function(function)) => drop(cx.call(*function, arguments).await),
            Origin::Generate(function) => drop(cx.apply(function.clone(), arguments).await),
            Origin::Map(Mapper::Operator(operator)) => {
                drop(scalar::operate(*operator, &arguments[0], &arguments[1])?)
            }
            _ => {}
        }
        Ok(())
    }
}

/// The component of a large deferred tensor by its own formula, if it is exact, so that fractions on their way to floats
/// are never stored, or if it is cheap and the tracer fuses such. Gives nothing for another base, or if the formula
/// cannot be followed.
pub(crate) fn formula_component(
    tracer: &mut Tracer,
    base: &Rc<Base>,
    position: &[NodeId],
) -> Traced<Option<Term>> {
    let is_cheap = |code: &Code| {
        tracer.fuses_deferred && code.cost <= cost::CHEAP && code.ty() != Type::Bool && !code.is_complex
    };
    let is_formula = |recipe: &Rc<Recipe>| {
        recipe.code.as_ref().is_none_or(is_cheap)
            && recipe.space[..] == *base.shape()
            && count(base.shape()) >= cost::LARGE
    };
    let Some(recipe) = Recipe::of(base).filter(is_formula) else { return Ok(None) };
    match (recipe.source().follow_at(tracer, position, false), &recipe.code) {
        (Err(Halt::Refused(..)), _) => Ok(None),
        (Ok(term), Some(code)) => Ok(tracer.as_stored(&term, code.ty())),
        (outcome, _) => outcome.map(Some),
    }
}

impl<'a> Source<'a> {
    /// An operation that folds no axis.
    pub fn unfolded(origin: &'a Origin, space: &'a [usize], operands: &'a [Operand], site: u32) -> Self {
        Source { origin, space, rank: space.len(), operands, site }
    }

    pub(super) fn recipe(self, cx: &Context, code: Option<Code>) -> Recipe {
        let serial = &cx.0.policy.recipes;
        Recipe {
            origin: self.origin.clone(),
            space: Shape::from_slice(self.space),
            rank: self.rank,
            operands: self.operands.into(),
            needs_machine: Cell::new(code.is_none() && !matches!(self.origin, Origin::Fold(_))),
            code,
            site: self.site,
            serial: serial.replace(serial.get() + 1),
            was_fused: Cell::new(false),
            fault: Cell::new(None),
        }
    }

    /// The recipe for a step of a contraction.
    pub(super) fn step(self, cx: &Context) -> Recipe {
        let image = cx.image();
        let mut tracer = Tracer::new(cx, &image);
        let results = self.follow(&mut tracer).and_then(|term| tracer.results(term)).ok();
        let code = results.filter(|results| results.exact.is_none()).map(|results| {
            let code = Code {
                is_complex: results.is_complex,
                ..Code::new(tracer.graph, results.roots, tracer.inputs)
            };
            let sum = Fold { operation: Binary::Add, spreads_nan: false, regroups: true };
            Code { fold: (self.rank < self.space.len()).then(|| self.combination(sum, code.ty())), ..code }
        });
        self.recipe(cx, code)
    }

    /// A small fold of floats goes from the left, as it does in the machine.
    fn combination(self, fold: Fold, ty: Type) -> Combination {
        Combination::Operation(Fold {
            regroups: ty != Type::Float || count(self.space) >= cost::LARGE,
            ..fold
        })
    }

    fn attempt(self, cx: &Context, effort: &mut Effort) -> Result<Attempt> {
        liveness::trim(cx, self.space, self.operands)?;
        let deferred = |code, shape: &[usize], labels| {
            let recipe = Rc::new(self.recipe(cx, code));
            Attempt::Deferred(Tensor::deferred(&[&self.space[..self.rank], shape].concat(), recipe), labels)
        };
        if policy::is_exact_formula(cx, self.origin, self.space, self.operands) {
            return Ok(deferred(None, &[], Labels::new()));
        }
        let image = cx.image();
        let mut tracer = Tracer::new(cx, &image);
        let traced = self.follow(&mut tracer).and_then(|term| tracer.results(term));
        let Tracer { graph, inputs, pending, steps, .. } = tracer;
        let refuse = |construct: &str, site: Option<u32>| {
            policy::refused(cx, self.origin, steps);
            if policy::is_notable(cx, self.space) {
                jit::explain_refusal(cx, self.site, "", (construct.into(), site));
            }
            Ok(Attempt::Declined)
        };
        let traced = traced.and_then(|results| {
            let mut code =
                Code { is_complex: results.is_complex, ..Code::new(graph, results.roots.clone(), inputs) };
            code.fold = self.fold(cx, code.held(), results.exact.is_none())?;
            Ok((code, results))
        });
        let (mut code, Results { shape, labels, exact, .. }) = match traced.map_err(Halt::refusal) {
            Ok(traced) => traced,
            Err(Err(error)) => {
                effort.steps += steps;
                return match error.cause() {
                    Cause::Blocked(thunk @ Value::Thunk(_), _) if effort.steps > PATIENCE => {
                        self.probe(cx, &Shape::from_elem(0, self.space.len()), vec![thunk.clone()])
                    }
                    _ => Err(error),
                };
            }
            Err(Ok((construct, site))) => return refuse(&construct, site),
        };
        let is_judged = pending.is_empty() || policy::is_few(cx, self.space);
        if is_judged && !policy::accepts(cx, self.origin, self.space, self.operands, code.cost) {
            return Ok(Attempt::Declined);
        }
        if !pending.is_empty()
            && let Found::Fault(position) = search::fault(cx, self, &code)?
        {
            if effort.probes >= MOST_PROBES {
                return refuse("many values that are not evaluated yet", None);
            }
            return self.probe(cx, &position, pending);
        }
        // A tensor holds floats only if some component is one.
        if let Some((all_exact, integers)) = exact {
            let is_float = code.graph.unary(Unary::Not, all_exact);
            match (search::any(cx, self, &code, is_float)?, integers) {
                (Found::Some, _) => {}
                (Found::None, _) if code.is_complex => return refuse("results that may all be real", None),
                (Found::None, Some(integers)) => code.roots = integers,
                (Found::None, None) if shape.is_empty() && count(self.space) >= cost::LARGE => {
                    return Ok(deferred(None, &[], labels));
                }
                (Found::None, None) => return refuse("exact results that may not be integers", None),
                (Found::Fault(_), _) => return refuse("an error or a big integer", None),
            }
        }
        Ok(deferred(Some(code), &shape, labels))
    }

    fn probe(self, cx: &Context, position: &[usize], thunks: Vec<Value>) -> Result<Attempt> {
        Ok(self.arguments_at(cx, position)?.map_or(Attempt::Declined, |all| Attempt::Probe(all, thunks)))
    }

    /// The term of any point of the space.
    fn follow(self, tracer: &mut Tracer) -> Traced<Term> {
        let axes = tracer.graph.own_axes(self.space.len());
        tracer.note_extents(&axes, self.space);
        self.follow_at(tracer, &axes, true)
    }

    /// The term of one point. Deferred operands stay so, if they `may_wait`.
    fn follow_at(self, tracer: &mut Tracer, position: &[NodeId], may_wait: bool) -> Traced<Term> {
        let mut terms = Vec::with_capacity(self.operands.len());
        for operand in self.operands {
            terms.push(match operand {
                Operand::Fixed(value) => Term::Known(value.clone()),
                Operand::Varying(tensor) if let Some(held) = expected_type(tensor).filter(|_| may_wait) => {
                    let index = tracer.base_position(tensor, position);
                    tracer.load(tensor.base(), held, &index)
                }
                Operand::Varying(tensor) => tracer.component(tensor, position)?,
            });
        }
        match (self.origin, &terms[..]) {
            (Origin::Map(Mapper::Operator(operator)), [x, y]) => {
                tracer.operate(*operator, x.clone(), y.clone())
            }
            (Origin::Products, [x, y]) => tracer.operate(Operator::Mul, x.clone(), y.clone()),
            (Origin::Map(Mapper::Function(function)), _) => tracer.call(*function, terms),
            (Origin::Map(Mapper::Lambdified(function)), _) => tracer.formula(function.clone(), terms),
            (Origin::Generate(function), _) => {
                let position = tracer.position_list(position);
                tracer.apply(Term::Known(function.clone()), vec![position])
            }
            (Origin::Fold(_) | Origin::Products, [x]) => Ok(x.clone()),
            _ => Err(Halt::Refused("a tensor of functions".into(), None)),
        }
    }

    /// The function of a fold, on components of one type if they are `plain`.
    fn fold(self, cx: &Context, held: Held, plain: bool) -> Traced<Option<Combination>> {
        let (Origin::Fold(function), [Operand::Varying(terms)]) = (self.origin, self.operands) else {
            return Ok(None);
        };
        let image = cx.image();
        let (mut tracer, ty) = (Tracer::new(cx, &image), held.ty());
        if held == Held::Complex {
            let sum = Fold { operation: Binary::Add, spreads_nan: false, regroups: true };
            return match image.operator_of(function) {
                Some(Operator::Add) => Ok(Some(self.combination(sum, ty))),
                _ => Err(Halt::Refused("a fold of complex numbers that is no sum".into(), None)),
            };
        }
        match tracer.combination(function, ty, &self.space[..self.rank], terms.labels())? {
            Some(root) if plain && tracer.pending.is_empty() && tracer.inputs.is_empty() => {
                let [before, term] = [0, 1].map(|k| tracer.graph.argument(k, ty));
                let fold = Fold::recognise(&mut tracer.graph, root, before, term);
                Ok(Some(
                    fold.map_or(Combination::Function(tracer.graph, root), |fold| self.combination(fold, ty)),
                ))
            }
            _ => Err(Halt::Refused(
                "a fold that does not take two components to one of their kind".into(),
                None,
            )),
        }
    }

    /// What the function is called with at a position, or else the number of an operand that faults there.
    pub(super) fn arguments_at(
        self,
        cx: &Context,
        position: &[usize],
    ) -> Result<std::result::Result<Values, usize>> {
        if let Origin::Generate(_) = self.origin {
            return Ok(Ok([list::of(position.iter().map(|at| (at + 1).into()))].into_iter().collect()));
        }
        let mut arguments = Values::new();
        for (k, operand) in self.operands.iter().enumerate() {
            arguments.push(match operand {
                Operand::Fixed(value) => value.clone(),
                Operand::Varying(tensor)
                    if let (None, Some(held)) = (tensor.base().dense(), expected_type(tensor)) =>
                {
                    let image = cx.image();
                    let mut tracer = Tracer::new(cx, &image);
                    let axes = tracer.graph.own_axes(position.len());
                    let index = tracer.base_position(tensor, &axes);
                    let component = tracer.load(tensor.base(), held, &index);
                    let mut parts = Vec::new();
                    for root in tracer.cells(&component).unwrap_or_default() {
                        let code = Code::new(tracer.graph.clone(), vec![root], tracer.inputs.clone());
                        parts.push(search::sample(cx, self.recipe(cx, Some(code)), position)?);
                    }
                    match parts[..] {
                        [Some(Scalar::Float(re)), Some(Scalar::Float(im))] => Z::new(re, im).into(),
                        [Some(Scalar::Float(x))] => x.into(),
                        [Some(Scalar::Int(n))] => n.into(),
                        [Some(Scalar::Bool(holds))] => holds.into(),
                        _ => return Ok(Err(k)),
                    }
                }
                Operand::Varying(tensor) => tensor.get(position)?,
            });
        }
        Ok(Ok(arguments))
    }
}
