//! Formulas as plain data, among the entries of an [`Archive`](crate::Archive).

use std::rc::Rc;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::graph::{Graph, Node};
use super::{Op, Traits, Written};
use crate::archive::{Recorder, damaged};
use crate::assumed::Assumed;
use crate::error::{Result, deeper};

/// Each number is the place of an earlier entry.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Stored {
    Decimal(f64),
    Apply(Op, Vec<u32>),
    /// A graph, and its canonical form if that is known: with whether it rests on a sign, and on which.
    Whole(u32, Traits, Option<(u32, bool, Vec<u32>)>),
}

/// The entry of each graph that has been stored. Holding it keeps its address taken.
#[derive(Default)]
pub(crate) struct Graphs(FxHashMap<*const Node, (Graph, u32)>);

impl Written {
    pub(crate) fn record(&self, recorder: &mut Recorder) -> Result<u32> {
        let Some(graph) = &self.0.graph else { return recorder.value(&self.known()?.0) };
        let (graph, mut known) = (record(graph, recorder)?, None);
        if let Some((value, Assumed { rests, named })) = self.0.canonical.get() {
            let named = named.iter().map(|own| recorder.value(own)).collect::<Result<_>>()?;
            known = Some((recorder.value(value)?, *rests, named));
        }
        Ok(recorder.add_formula(Stored::Whole(graph, self.0.traits, known)))
    }
}

fn record(graph: &Graph, recorder: &mut Recorder) -> Result<u32> {
    if let Some(known) = recorder.graphs.0.get(&Rc::as_ptr(&graph.0)) {
        return Ok(known.1);
    }
    let place = match &*graph.0 {
        Node::Exact(value) => recorder.value(value)?,
        Node::Decimal(x) => recorder.add_formula(Stored::Decimal(*x)),
        Node::Apply(op, operands) => {
            let operands =
                deeper(|| operands.iter().map(|own| record(own, recorder)).collect::<Result<_>>())?;
            recorder.add_formula(Stored::Apply(*op, operands))
        }
    };
    recorder.graphs.0.insert(Rc::as_ptr(&graph.0), (graph.clone(), place));
    Ok(place)
}

impl Stored {
    pub fn restore(&self, earlier: &[Written]) -> Result<Written> {
        let at = |place: &u32| earlier.get(*place as usize).ok_or_else(damaged);
        let form = |place: &u32| at(place)?.as_plain().cloned().ok_or_else(damaged);
        let deferred = Traits { is_deferred: true, ..Traits::default() };
        Ok(match self {
            Stored::Decimal(x) => Written::decimal(*x),
            Stored::Apply(op, operands) if op.takes(operands.len()) => {
                let operands = operands.iter().map(at).collect::<Result<Vec<_>>>()?;
                let variables = operands.iter().fold(0, |bits, own| bits | own.0.variables);
                Written::new(
                    Some(Graph::apply(*op, operands.into_iter().map(Written::history))),
                    deferred,
                    variables,
                    None,
                )
            }
            Stored::Whole(graph, traits, known) if known.is_some() || traits.is_deferred => {
                let known = known.as_ref().map(|(value, rests, named)| {
                    Ok((
                        form(value)?,
                        Assumed { rests: *rests, named: named.iter().map(form).collect::<Result<_>>()? },
                    ))
                });
                Written::new(Some(at(graph)?.history()), *traits, at(graph)?.0.variables, known.transpose()?)
            }
            _ => return Err(damaged()),
        })
    }
}
