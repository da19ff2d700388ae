//! Computing the whole of a tensor that refers to itself, as a recurrence.

use std::rc::Rc;

use egic_ir::{Nest, Type};
use egic_kernel::Outcome;
use egic_runtime::tensor::{Base, count};
use egic_runtime::{Cause, Result, Tensor, Value};

use super::ahead::{signature, trace_ahead};
use super::{Miss, Trace, explain_refusal};
use crate::Context;
use crate::tensor::Cells;
use crate::trace::Halt;

/// The most tables that are traced together to learn the kind of one's components.
const MOST_TOGETHER: usize = 8;

fn is_table(value: &Value) -> bool {
    matches!(value, Value::Tensor(tensor) if Cells::of(tensor).is_some())
}

fn cells_of(base: &Rc<Base>) -> Option<Rc<Cells>> {
    Cells::of(&Tensor::of(base.clone()))
}

/// Computes a table natively if that can be done, after the tables that it needs. Its cells are otherwise left to the
/// machine, which also finds any error.
pub fn compute(cx: &Context, base: &Rc<Base>) -> Result<()> {
    // Each waits for the next. One that needs an earlier one is solved together with it.
    let mut waiting = vec![base.clone()];
    while let Some(last) = waiting.last() {
        let Some(cells) = cells_of(last).filter(|cells| cells.may_compile()) else {
            waiting.pop();
            continue;
        };
        match attempt(cx, &waiting, &cells)? {
            Some(needed) => waiting.push(needed),
            None => cells.stop_compiling(),
        }
    }
    Ok(())
}

/// Tries the last of some tables. Gives another that must be computed first.
fn attempt(cx: &Context, own: &[Rc<Base>], cells: &Cells) -> Result<Option<Rc<Base>>> {
    let (Some((function, site)), image, compiler) = (cells.function(), cx.image(), &cx.0.compiler) else {
        return Ok(None);
    };
    let (signature, size) = (signature(0, std::slice::from_ref(function)), count(own[own.len() - 1].shape()));
    if !compiler.may_try(signature, 4 * size as u64) {
        return Ok(None);
    }
    let work = compiler.work.get();
    let (tracer, traced) = trace_ahead(cx, &image, 0, is_table, |tracer| tracer.solve_tables(own));
    let why = match traced.map_err(Halt::refusal) {
        Ok(solved) => {
            let results: Vec<_> = solved.iter().map(|own| own.1.node).collect();
            let trace = Trace {
                graph: &tracer.graph,
                results: &results,
                arguments: &[],
                inputs: &tracer.inputs,
                site,
                sites: &|tag| tag & !Nest::DERIVED,
            };
            match trace.run(cx).map_err(|error| error.at(site))? {
                Ok(outcomes) => {
                    for ((base, stored), outcome) in solved.iter().zip(outcomes) {
                        if let Outcome::Array(array) = outcome {
                            base.fill(super::dense(array, stored.is_complex)?);
                        }
                    }
                    return Ok(None);
                }
                Err(Miss::TooLarge) => ("more code than a kernel holds".into(), None),
                Err(Miss::Fault(..)) => ("an error, a cycle, a big integer or a fraction".into(), None),
            }
        }
        Err(Ok(why)) => why,
        Err(Err(error)) => match error.cause() {
            Cause::Blocked(table @ Value::Tensor(tensor), _) if is_table(table) => {
                return Ok(Some(tensor.base().clone()));
            }
            Cause::Blocked(..) => ("a value that cannot be evaluated ahead of need".into(), None),
            _ => return Err(error),
        },
    };
    // What was evaluated ahead of need may have been undone, and would be done again by the next try.
    compiler.refused(signature, tracer.steps + compiler.work.get().saturating_sub(work) as usize);
    explain_refusal(cx, site, "this recurrence ", why);
    Ok(None)
}

/// Whether the function of a table is seen to give floats, where some of its components are exact.
pub fn may_hold_floats(cx: &Context, base: &Rc<Base>, function: &Value) -> bool {
    let (image, compiler, signature) =
        (cx.image(), &cx.0.compiler, signature(1, std::slice::from_ref(function)));
    if !compiler.may_try(signature, 0) {
        return false;
    }
    // The tables that it needs are traced with it.
    let mut own = vec![base.clone()];
    let (tracer, traced) = loop {
        let (tracer, traced) = trace_ahead(cx, &image, 0, is_table, |tracer| tracer.solve_tables(&own));
        if let Err(Halt::Needs(error)) = &traced
            && let Cause::Blocked(Value::Tensor(table), _) = error.cause()
            && Cells::of(table).is_some()
            && own.len() < MOST_TOGETHER
            && !own.iter().any(|known| Rc::ptr_eq(known, table.base()))
        {
            own.insert(0, table.base().clone());
        } else {
            break (tracer, traced);
        }
    };
    let holds_floats = traced.is_ok_and(|solved| {
        solved.iter().any(|(own, array)| Rc::ptr_eq(own, base) && tracer.graph.ty(array.node) == Type::Float)
    });
    if !holds_floats {
        compiler.refused(signature, tracer.steps);
    }
    holds_floats
}
