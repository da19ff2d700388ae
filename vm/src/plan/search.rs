//! Looking through an operation's components, before it is deferred, for one that decides what its recipe must be.

use egic_kernel::{Binary, Comparison, Graph, NodeId, Output, Scalar, Stop, evaluate_at};
use egic_runtime::tensor::{Shape, count};
use egic_runtime::{Result, limits};

use super::Source;
use super::compute::{failure, fused};
use super::fuse::Role;
use super::recipe::{Code, Recipe};
use crate::Context;

/// A search of a larger space keeps one result for each position on the first axis only.
const MOST_RESULTS: usize = 1 << 20;

/// What a search found.
pub enum Found {
    Some,
    None,
    /// A component that faults, before any that was looked for.
    Fault(Shape),
}

/// The first root of a recipe at one position, unless it faults.
pub fn sample(cx: &Context, recipe: &Recipe, position: &[usize]) -> Result<Option<Scalar>> {
    let roles: Vec<_> = position.iter().map(|&at| Role::Fixed(at)).collect();
    let Some(job) = fused(cx, recipe, &roles)? else { return Ok(None) };
    match job.with_nest(&[], &[0], |nest, inputs| evaluate_at(nest, inputs, &[], &limits::stop_flag())) {
        Ok(values) => Ok(values.first().copied()),
        Err(Stop::Fault(_)) => Ok(None),
        Err(stop) => Err(failure(stop)),
    }
}

/// Looks for a position at which one of the roots faults.
pub fn fault(cx: &Context, source: Source, code: &Code) -> Result<Found> {
    let mut code = code.clone();
    let mut never = code.graph.bool(false);
    for &root in &code.roots {
        let needs_root = code.graph.compare(Comparison::Eq, root, root);
        never = code.graph.select(needs_root, never, never);
    }
    any(cx, source, &code, never)
}

/// Looks for a position at which a condition holds: at a few first, since one of them nearly always does.
pub fn any(cx: &Context, source: Source, code: &Code, condition: NodeId) -> Result<Found> {
    if code.graph.as_constant(condition) == Some(Scalar::Bool(false)) {
        return Ok(Found::None);
    }
    let (mut graph, mut fold) = (code.graph.clone(), Graph::new());
    let [one, zero] = [1, 0].map(|n| graph.int(n));
    let roots = vec![graph.select(condition, one, zero)];
    let [x, y] = [0, 1].map(|k| fold.argument(k, graph.ty(one)));
    let greater = fold.binary(Binary::Max, x, y);
    let code = Code { fold: Some((fold, greater)), ..Code::new(graph, roots, code.inputs.clone()) };
    let (recipe, space) = (source.recipe(cx, Some(code)), source.space);
    for eighths in [[4, 4], [0, 0], [3, 6], [7, 1]] {
        let position: Shape =
            space.iter().enumerate().map(|(axis, extent)| extent / 8 * eighths[axis % 2]).collect();
        match sample(cx, &recipe, &position)? {
            Some(Scalar::Int(0)) => {}
            Some(_) => return Ok(Found::Some),
            None => return Ok(Found::Fault(position)),
        }
    }
    let kept = if count(space) <= MOST_RESULTS { space.len() } else { 1 };
    let roles: Vec<_> =
        (0..space.len()).map(|axis| if axis < kept { Role::Loop } else { Role::Folded }).collect();
    let Some(job) = fused(cx, &recipe, &roles)? else {
        return Ok(Found::Fault(Shape::from_elem(0, space.len())));
    };
    let mut found = egic_runtime::tensor::Buffer::ints(&space[..kept])?;
    let strides = egic_runtime::tensor::row_major(&space[..kept]);
    let outcome = job.with_nest(&strides, &[0], |nest, inputs| {
        egic_kernel::run(nest, inputs, Output::Ints(&mut found), job.options(cx, &limits::stop_flag()))
    });
    match outcome {
        Ok(_) => Ok(if found.contains(&1) { Found::Some } else { Found::None }),
        Err(Stop::Fault(position)) => Ok(Found::Fault(position.into())),
        Err(stop) => Err(failure(stop)),
    }
}
