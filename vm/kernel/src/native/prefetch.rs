//! Fetching records into the cache before their turn.
//!
//! A pass reads the records of several lanes at once, in no order that the processor could foresee, and would wait
//! for memory at each. Cranelift has no instruction that prefetches, so the kernel calls a function that has.

use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::types::I64;

use super::control::Emitter;
use super::memory::{Cells, Lanes};
use crate::plan::program::{Access, Action, Stage, Stream};

/// The bytes between the records in use and those that are asked for, at least.
const DISTANCE: usize = 8192;
/// The most bytes that are asked for at once. More would fill the processor's queue of misses, and stall it.
const BURST: usize = 2048;
const LINE: usize = 64;

/// A part of the records that a later pass will read.
pub struct Request {
    /// The line of the stage before which it is made.
    pub line: usize,
    stream: usize,
    /// Its distance from the stream's place in this pass, and its size, in bytes.
    ahead: usize,
    bytes: usize,
}

/// Whether a stream is prefetched here. For single cells a call would cost more than it saves.
pub fn has_records(stream: &Stream) -> bool {
    stream.prefetched && stream.lane_step > Some(1)
}

impl Emitter<'_> {
    /// The requests of a pass over `width` lanes, spread evenly over its lines. They are for the streams that no
    /// earlier loop has read.
    pub fn requests(&mut self, stage: &Stage, width: usize) -> Vec<Request> {
        let is_read = |stream: &mut usize| {
            stage.lines.iter().any(|line| matches!(line.action, Action::Load(at, _) if at.stream == *stream))
        };
        let mut requests = Vec::new();
        for stream in self.unread.extract_if(.., is_read).filter(|_| cfg!(target_arch = "x86_64")) {
            let bytes = 8 * width * self.program.streams[stream].lane_step.unwrap_or(0) as usize;
            let count = bytes.div_ceil(BURST);
            requests.extend((0..count).map(|k| Request {
                line: k * stage.lines.len() / count,
                stream,
                ahead: DISTANCE.max(bytes) + k * bytes / count,
                bytes: bytes.div_ceil(count),
            }));
        }
        requests
    }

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
