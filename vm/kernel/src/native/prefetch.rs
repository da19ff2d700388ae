//! Fetching records into the cache before their turn.
//!
//! A pass reads the records of several lanes at once, in no order that the processor could foresee, and would wait
//! for memory at each. Cranelift has no instruction that prefetches, so its stages call a function that has.

use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::types::I64;

use super::control::Emitter;
use super::memory::{Cells, Lanes};
use crate::plan::program::{Access, Action, Line, Program, Stage, Stream};

/// The bytes between the records in use and those that are asked for, at least.
const DISTANCE: usize = 8192;
/// The most bytes that one call asks for. More would fill the processor's queue of misses, and stall it.
pub const BURST: usize = 2048;
pub const LINE: usize = 64;

/// A part of the records that a later pass will read.
pub struct Request {
    /// The line of the stage before which it is made.
    pub line: usize,
    pub stream: usize,
    /// Its distance from the stream's place in this pass, and its size, in bytes.
    pub ahead: usize,
    bytes: usize,
}

/// Whether a stage does little but read large records from memory, which is quickest a few records at a time.
pub fn waits_for_records(program: &Program, stage: &Stage) -> bool {
    let is_large = |stream: &Stream| stream.prefetched && stream.lane_step >= Some(8);
    let reads =
        |line: &&Line| matches!(line.action, Action::Load(at, _) if is_large(&program.streams[at.stream]));
    8 * stage.lines.iter().filter(reads).count() >= stage.lines.len()
}

/// The requests of a pass over `width` lanes, of up to `burst` bytes each and spread evenly over its lines. They are
/// for the streams of records that no earlier stage reads.
pub fn requests(program: &Program, stage: &Stage, width: usize, burst: usize) -> Vec<Request> {
    let mut requests = Vec::new();
    for (stream, &Stream { prefetched, lane_step, .. }) in program.streams.iter().enumerate() {
        let Some(cells @ 2..) = lane_step.filter(|_| prefetched && cfg!(target_arch = "x86_64")) else {
            continue;
        };
        let reads = |line: &Line| matches!(line.action, Action::Load(at, _) if at.stream == stream);
        if program.stages().find(|stage| stage.varying && stage.lines.iter().any(reads)) != Some(stage) {
            continue;
        }
        let bytes = 8 * width * cells as usize;
        let count = bytes.div_ceil(burst);
        requests.extend((0..count).map(|k| Request {
            line: k * stage.lines.len() / count,
            stream,
            ahead: DISTANCE.max(bytes) + k * bytes / count,
            bytes: bytes.div_ceil(count),
        }));
    }
    requests
}

impl Emitter<'_> {
    pub fn prefetch(&mut self, request: &Request, lanes: &mut Lanes) {
        let (place, _) = self.address(lanes, Cells::Stream(Access { stream: request.stream, ahead: 0 }), 0);
        let first = self.b.ins().iadd_imm_s(place, request.ahead as i64);
        let bytes = self.b.ins().iconst(I64, request.bytes as i64);
        self.call_function(prefetch as *const () as usize, &[first, bytes]);
    }
}

extern "C" fn prefetch(first: *const i8, bytes: usize) {
    for _line in (0..bytes).step_by(LINE).map(|ahead| first.wrapping_add(ahead)) {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: every x86-64 has this instruction. It is a hint that reads nothing, so any address will do.
        unsafe {
            std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_line);
        }
    }
}
