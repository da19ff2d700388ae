//! Hot loops.
//!
//! The machine counts the tail calls that a frame makes, and comes here now and then. Once the loop has done enough work,
//! it is traced from the arguments of its next round and runs natively, and the machine goes on from the round at which
//! it ended. A loop whose state is a tuple has its fields evaluated on each visit, so that they do not pile up as thunks.

use egic_compiler::bytecode::FunctionId;
use egic_ir::Scalar;
use egic_runtime::{Cause, Depth, Result, Value, Values};

use super::ahead::{evaluate_ahead, signature, trace_ahead};
use super::{Miss, Trace, explain_refusal};
use crate::tensor::Cells;
use crate::trace::HotLoop;
use crate::{Context, Jit};

/// The work that repays tracing a loop. See [`Compiler::work`](super::Compiler::work).
const HOT: u64 = 2048;
/// The rounds before the first visit, and the most between two.
pub const FIRST_WAIT: u16 = 3;
const LONGEST_WAIT: u16 = 1024;
/// The calls that evaluating a loop's state may take for each of its rounds.
const CALLS_A_ROUND: u64 = 256;
/// So many calls within its rounds count as one more round.
const PLAIN_CALLS: u64 = 8;
/// So many steps of the tracer take as long as one of the machine's rounds.
const STEPS_A_ROUND: u64 = 2;
/// So many native rounds count as one of the machine's.
pub const NATIVE_ROUNDS: u64 = 64;

/// What is known of the loop of one frame.
pub struct Watch {
    /// The frame's place on the stack.
    pub frame: usize,
    /// The tail calls until the next visit.
    pub wait: u16,
    rounds: u64,
    /// The calls that the machine had made at the last visit.
    calls: Option<u64>,
    /// The machine's work at the last try, and at which to try next.
    since: u64,
    due: u64,
    /// Whether the fields of its state have been harmless to evaluate, and worth it.
    is_eager: bool,
}

fn is_table(value: &Value) -> bool {
    matches!(value, Value::Tensor(tensor) if Cells::of(tensor).is_some())
}

/// Gathers the unevaluated fields of tuples, also of those that a lazy list holds for its next cell, and the tensors
/// that refer to themselves and are not computed.
fn lazy_fields(value: &Value, depth: usize, found: &mut Vec<Value>) {
    match value.resolved() {
        _ if depth == 0 => {}
        table if is_table(&table) => found.push(table),
        Value::Tuple(record) => record.fields.iter().for_each(|field| match field.resolved() {
            thunk @ Value::Thunk(_) => found.push(thunk),
            field => lazy_fields(&field, depth - 1, found),
        }),
        Value::Thunk(thunk) => {
            thunk.arguments().iter().for_each(|argument| lazy_fields(argument, depth - 1, found))
        }
        _ => {}
    }
}

impl Watch {
    pub fn new(cx: &Context, frame: usize) -> Watch {
        let (jit, now) = (cx.settings().jit, cx.0.compiler.work.get());
        let due = if jit == Jit::Always { now } else { now + HOT };
        Watch { frame, wait: FIRST_WAIT, rounds: 0, calls: None, since: now, due, is_eager: true }
    }

    /// Counts the calls since the last visit as work, given all that the machine has made.
    pub fn count(&mut self, cx: &Context, calls: u64) {
        let more = self.calls.replace(calls).map_or(0, |before| calls - before);
        cx.0.compiler.work.update(|work| work + more / PLAIN_CALLS);
    }

    /// Looks at a loop that is about to call `function`. Gives the arguments of a later round, and how many rounds on
    /// that is, if native code has run some. It runs at most `limit`.
    pub fn visit(
        &mut self,
        cx: &Context,
        function: FunctionId,
        arguments: &[Value],
        limit: u64,
    ) -> Result<Option<(Values, u64)>> {
        let (compiler, is_first) = (&cx.0.compiler, self.rounds == 0);
        self.rounds += u64::from(self.wait);
        compiler.work.update(|work| work + u64::from(self.wait));
        let has_tensors = self.evaluate_state(cx, function, arguments);
        // What the first rounds evaluate once and for all is no measure of the loop.
        if is_first && cx.settings().jit != Jit::Always {
            (self.since, self.due) = (compiler.work.get(), compiler.work.get() + HOT);
        }
        self.wait = (self.rounds / 2).clamp(1, if has_tensors { 1 } else { LONGEST_WAIT.into() }) as u16;
        if compiler.work.get() < self.due || cx.settings().jit == Jit::Off || !cx.can_compile() {
            return Ok(None);
        }
        let (signature, work) = (signature(function.0, arguments), compiler.work.get() - self.since);
        let outcome = if compiler.may_try(signature, work) {
            self.compile(cx, function, arguments, signature, limit)?
        } else {
            None
        };
        let rounds = outcome.as_ref().map_or(0, |own| own.1);
        // A loop that left native code for one rare round goes back soon. Any other waits twice as long as before.
        let is_worthwhile = rounds.saturating_mul(work / self.rounds) >= HOT;
        compiler.work.update(|work| work + rounds / NATIVE_ROUNDS);
        self.since = compiler.work.get();
        self.due = self.since + if is_worthwhile { 0 } else { 2 * work };
        self.wait = if is_worthwhile { 4 } else { self.wait };
        Ok(outcome)
    }

    /// Says whether it has evaluated a tensor. The work of earlier rounds that one sets off is not counted, so such a
    /// loop is visited in every round.
    fn evaluate_state(&mut self, cx: &Context, function: FunctionId, arguments: &[Value]) -> bool {
        let mut fields = Vec::new();
        arguments.iter().filter(|_| self.is_eager).for_each(|argument| lazy_fields(argument, 4, &mut fields));
        if fields.is_empty() {
            return false;
        }
        let (compiler, signature) = (&cx.0.compiler, !signature(function.0, arguments));
        let is_numeric = |field: &Value| {
            matches!(
                field.resolved(),
                Value::Int(_)
                    | Value::Float(_)
                    | Value::Complex(_)
                    | Value::Tracked(_)
                    | Value::Tensor(_)
                    | Value::Tuple(_)
                    | Value::True
                    | Value::False
            )
        };
        let more = CALLS_A_ROUND * self.rounds;
        let is_harmless = compiler.may_try(signature, self.wait.into())
            && evaluate_ahead(cx, &fields, Depth::Head, more)
            && {
                let tables: Vec<_> = fields.iter().map(Value::resolved).filter(is_table).collect();
                tables.is_empty() || evaluate_ahead(cx, &tables, Depth::Spine, more)
            };
        self.is_eager = is_harmless && fields.iter().any(is_numeric);
        if !self.is_eager && compiler.may_try(signature, 0) {
            compiler.refused(signature, 1 << 14);
        }
        self.is_eager && fields.iter().any(|field| matches!(field.resolved(), Value::Tensor(_)))
    }

    fn compile(
        &self,
        cx: &Context,
        function: FunctionId,
        arguments: &[Value],
        signature: u64,
        limit: u64,
    ) -> Result<Option<(Values, u64)>> {
        let (image, site, compiler) = (cx.image(), cx.site(), &cx.0.compiler);
        let work = compiler.work.get();
        let (mut tracer, traced) = trace_ahead(
            cx,
            &image,
            CALLS_A_ROUND * self.rounds,
            |_| false,
            |tracer| tracer.hot_loop(function, arguments),
        );
        compiler.work.set(work);
        let refuse = |steps, why| {
            compiler.refused(signature, steps);
            if work - self.since >= HOT {
                explain_refusal(cx, site, "this loop ", why);
            }
            Ok(None)
        };
        let HotLoop { results, exports, limit: place, most_rounds } = match traced
            .map_err(|halt| halt.refusal())
        {
            Ok(hot) => hot,
            Err(Ok(why)) => return refuse(tracer.steps, why),
            Err(Err(error)) if matches!(error.cause(), Cause::Blocked(..)) => {
                return refuse(tracer.steps, ("a value that cannot be evaluated ahead of need".into(), None));
            }
            Err(Err(error)) => return Err(error),
        };
        // After a fault the loop runs again, to the round before.
        let mut limit = limit.min(most_rounds) as usize;
        for _ in 0..2 {
            tracer.arguments[place] = Scalar::Int(limit as i64);
            let (graph, inputs) = (&tracer.graph, &tracer.inputs);
            let trace = Trace {
                graph,
                results: &results,
                arguments: &tracer.arguments,
                inputs,
                site,
                sites: &|tag| tag & !egic_ir::Nest::DERIVED,
            };
            match trace.run(cx).map_err(|error| error.at(site))? {
                Ok(outcomes) => {
                    let mut values = outcomes.into_iter().map(super::value).collect::<Result<Vec<_>>>()?;
                    let arguments = exports
                        .iter()
                        .map(|export| export.value(&image, &mut values))
                        .collect::<Result<_>>()?;
                    let (rounds, steps) = (values[0].to_int()? as u64, tracer.steps as u64);
                    // A short loop with a long body, which is called again and again, must not be traced each time.
                    let spared = rounds.saturating_mul((work - self.since) / self.rounds + 1);
                    if spared < steps / STEPS_A_ROUND && cx.settings().jit != Jit::Always {
                        compiler.put_off(signature, steps);
                    }
                    return Ok(Some((arguments, rounds)));
                }
                Err(Miss::Fault(None, done)) if let [done @ (2..)] = done[..] => limit = done - 1,
                Err(Miss::Fault(..)) => break,
                Err(Miss::TooLarge) => {
                    return refuse(tracer.steps, ("more code than a kernel holds".into(), None));
                }
            }
        }
        refuse(tracer.steps, ("an error, a big integer or a value that is not evaluated yet".into(), None))
    }
}
