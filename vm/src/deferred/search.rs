//! Looking through an operation's components, before it is deferred, for one that decides what its recipe must be.

use std::rc::Rc;

use egic_ir::{Binary, Comparison, Fold, Index, Nest, NodeId, Scalar, cost};
use egic_kernel::Outcome;
use egic_runtime::Result;
use egic_runtime::tensor::{Shape, count};

use super::Source;
use super::compute::compute;
use super::liveness::Liveness;
use super::lower::{Lowering, Obstacle};
use super::recipe::{Code, Recipe};
use crate::Context;
use crate::jit::Miss;

/// What a search found.
pub enum Found {
    Some,
    None,
    /// A component that faults, before any that was looked for.
    Fault(Shape),
}

/// The first root of a recipe in a graph, unless it can have none. The long folds that it needs are computed first.
fn lowered(cx: &Context, recipe: &Rc<Recipe>) -> Result<Option<(Lowering, NodeId)>> {
    loop {
        let mut lowering = Lowering::default();
        match Liveness::of(recipe)
            .long_fold()
            .map_or_else(|| lowering.roots(recipe, None), |fold| Err(Obstacle::Operand(fold)))
        {
            Ok((roots, _)) => return Ok(Some((lowering, roots[0]))),
            Err(Obstacle::Operand(operand)) => compute(cx, &operand)?,
            Err(Obstacle::Type) => return Ok(None),
        }
    }
}

fn value_at(
    cx: &Context,
    lowering: &mut Lowering,
    root: NodeId,
    position: &[usize],
) -> Result<Option<Scalar>> {
    let position: Index = position.iter().map(|&at| lowering.graph.int(at as i64)).collect();
    let there = lowering.graph.at(&[root], &position)[0];
    if let Some(value) = lowering.graph.as_constant(there) {
        return Ok(Some(value));
    }
    Ok(if let Ok(Outcome::Scalar(value)) = lowering.run(cx, there)? { Some(value) } else { None })
}

/// The first root of a recipe at one position, unless it faults.
pub fn sample(cx: &Context, recipe: Recipe, position: &[usize]) -> Result<Option<Scalar>> {
    let Some((mut lowering, root)) = lowered(cx, &Rc::new(recipe))? else { return Ok(None) };
    value_at(cx, &mut lowering, root, position)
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
    let (space, corner) = (source.space, Shape::from_elem(0, source.space.len()));
    if code.graph.as_constant(condition) == Some(Scalar::Bool(false)) {
        return Ok(Found::None);
    }
    let code = Code { roots: vec![condition], is_complex: false, fold: None, ..code.clone() };
    let Some((mut lowering, condition)) = lowered(cx, &Rc::new(source.recipe(cx, Some(code))))? else {
        return Ok(Found::Fault(corner));
    };
    for eighths in [[4, 4], [0, 0], [3, 6], [7, 1]] {
        let position: Shape =
            space.iter().enumerate().map(|(axis, extent)| extent / 8 * eighths[axis % 2]).collect();
        match value_at(cx, &mut lowering, condition, &position)? {
            Some(Scalar::Bool(false)) => {}
            Some(_) => return Ok(Found::Some),
            None => return Ok(Found::Fault(position)),
        }
    }
    // A search of a large space keeps one result for each position on the first axis only.
    let (graph, rank) = (&mut lowering.graph, if count(space) <= cost::MODEST { space.len() } else { 1 });
    let ([one, zero], extents) =
        ([1, 0].map(|n| graph.int(n)), space.iter().map(|&extent| graph.int(extent as i64)).collect());
    let fold =
        (rank < space.len()).then_some(Fold { operation: Binary::Max, spreads_nan: false, regroups: true });
    let flag = graph.select(condition, one, zero);
    let flags = graph.nest(Nest { rank, fold, ..Nest::map(extents, flag, 0) });
    Ok(match lowering.run(cx, flags)? {
        Ok(Outcome::Array(flags)) if flags.cells.contains(&1) => Found::Some,
        Ok(_) => Found::None,
        Err(Miss::Fault(Some(0), position)) => {
            Found::Fault(position.into_iter().chain(corner).take(space.len()).collect())
        }
        Err(_) => Found::Fault(corner),
    })
}
