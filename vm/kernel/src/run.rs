//! Running a nest.

use std::fmt;
use std::sync::atomic::AtomicBool;

use crate::nest::{Input, Nest, Output};
use crate::reference;

/// How to run a nest.
#[derive(Clone, Copy, Debug)]
pub struct Options<'a> {
    /// Polled often, inside a graph's own loops too. Once it is set, the run ends with [`Stop::Interrupted`].
    pub stop: &'a AtomicBool,
    /// Whether to use native code. If not, the reference evaluator runs the nest, at some 10 ns a node.
    pub compile: bool,
}

/// Why a run ended early. The output then holds nothing of use.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Stop {
    /// A point faulted. This is its position on the output axes, then on the reduced ones.
    Fault(Vec<usize>),
    /// The stop flag was set.
    Interrupted,
    /// The call broke a rule of this crate, which is the caller's bug.
    Invalid(&'static str),
}

/// How a run was carried out. It displays as one line, for `--explain`.
#[derive(Clone, Debug)]
pub struct Report;

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("reference evaluator")
    }
}

/// Evaluates a nest into `output`. Several threads may call this at once.
pub fn run(nest: &Nest, inputs: &[Input], output: Output, options: Options) -> Result<Report, Stop> {
    let (output, floats) = output.into_cells();
    nest.check_views(inputs, output.len())?;
    nest.check_graph(inputs, floats)?;
    reference::run(nest, inputs, output, floats, options.stop).map(|()| Report)
}
