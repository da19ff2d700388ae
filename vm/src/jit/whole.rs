//! Compiling a whole call at once, where the library knows beforehand that it is large: a batch, or a scatter.

use egic_ir::Nest;
use egic_runtime::{Cause, Depth, Result, Value};

use super::ahead::{evaluate_ahead, signature, trace_ahead};
use super::{Miss, Trace, explain_refusal};
use crate::trace::Halt;
use crate::{Context, Jit};

/// Evaluates what a function has captured, as far as that is harmless. The tracer would follow each thunk at each use.
fn evaluate_captures(cx: &Context, function: &Value, depth: usize) {
    let (Value::Closure(closure), Some(less)) = (function.resolved(), depth.checked_sub(1)) else { return };
    for capture in &closure.captures {
        if matches!(capture.resolved(), Value::Thunk(_)) {
            evaluate_ahead(cx, std::slice::from_ref(capture), Depth::Head, 0);
        }
        evaluate_captures(cx, capture, less);
    }
}

/// The result of a function that ignores its argument, unless the machine has to call it, which also finds any error.
pub fn attempt(cx: &Context, is_large: bool, function: &Value) -> Result<Option<Value>> {
    let (image, site, compiler) = (cx.image(), cx.site(), &cx.0.compiler);
    let signature = signature(2, std::slice::from_ref(function));
    let is_wanted = cx.settings().jit == Jit::Always || (is_large && cx.settings().jit == Jit::Auto);
    if !is_wanted || !cx.can_compile() || !compiler.may_try(signature, egic_ir::cost::LARGE as u64) {
        return Ok(None);
    }
    evaluate_captures(cx, function, 3);
    let (tracer, traced) = trace_ahead(cx, &image, 0, |_| false, |tracer| tracer.whole_call(function));
    let why = match traced.map_err(Halt::refusal) {
        Ok((export, results)) => {
            let trace = Trace {
                graph: &tracer.graph,
                results: &results,
                arguments: &tracer.arguments,
                inputs: &tracer.inputs,
                site,
                sites: &|tag| tag & !Nest::DERIVED,
            };
            match trace.run(cx).map_err(|error| error.at(site))? {
                Ok(outcomes) => {
                    let mut values = outcomes.into_iter().map(super::value).collect::<Result<Vec<_>>>()?;
                    return export.value(&image, &mut values).map(Some);
                }
                Err(Miss::TooLarge) => ("more code than a kernel holds".into(), None),
                Err(Miss::Fault(..)) => ("an error or a big integer".into(), None),
            }
        }
        Err(Ok(why)) => why,
        Err(Err(error)) if matches!(error.cause(), Cause::Blocked(..)) => {
            ("a value that cannot be evaluated ahead of need".into(), None)
        }
        Err(Err(error)) => return Err(error),
    };
    compiler.refused(signature, tracer.steps);
    if is_large {
        explain_refusal(cx, site, "this call ", why);
    }
    Ok(None)
}
