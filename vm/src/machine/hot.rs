//! Handing a loop to native code, and taking it back.

use egic_compiler::bytecode::FunctionId;
use egic_runtime::{Result, Value};

use super::{Frame, Machine};
use crate::jit::loops::{NATIVE_ROUNDS, Watch};
use crate::{Image, Jit};

/// The tail calls after which a loop over scalars and lists is first visited.
const SCALAR_WAIT: u16 = 59;

/// How far the machine has looked at a frame's tail calls.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Heat {
    /// No argument has been large so far. The first calls may only lead to the loop, so it has so many more looks.
    Cold(u8),
    /// It is visited when its countdown ends, whatever its arguments are.
    Warm,
    Watched,
}

impl Heat {
    pub fn first(jit: Jit) -> Heat {
        if jit == Jit::Always { Heat::Warm } else { Heat::Cold(2) }
    }
}

impl Frame {
    /// Whether the first visit can wait, because the arguments are such that a round may be only a little work.
    #[inline]
    pub(super) fn puts_off_visit(&mut self, arguments: &[Value]) -> bool {
        (self.heat, self.countdown) = match self.heat {
            Heat::Warm | Heat::Watched => return false,
            _ if arguments.iter().any(may_be_large) => return false,
            Heat::Cold(looks @ 1..) => (Heat::Cold(looks - 1), 1),
            Heat::Cold(0) => (Heat::Warm, SCALAR_WAIT),
        };
        true
    }
}

/// Whether a value is a tensor or a tuple, or a list of such.
#[inline]
fn may_be_large(value: &Value) -> bool {
    let is_state = |value: &Value| matches!(value.resolved(), Value::Tensor(_) | Value::Tuple(_));
    is_state(value) || matches!(value, Value::Cons(cell) if is_state(&cell.head()))
}

impl Machine {
    /// Looks at the loop of the top frame, whose tail call has just entered `function`.
    pub(super) fn visit_loop(&mut self, image: &Image, function: FunctionId) -> Result<()> {
        let (place, code) = (self.frames.len() - 1, image.function(function));
        let is_watched = std::mem::replace(&mut self.frames[place].heat, Heat::Watched) == Heat::Watched;
        while self
            .watches
            .pop_if(|watch| watch.frame > place || (watch.frame == place && !is_watched))
            .is_some()
        {}
        let mut watch = self
            .watches
            .pop_if(|watch| watch.frame == place)
            .unwrap_or_else(|| Watch::new(&self.context, place));
        // The loop is known by its call, which is the user's even where the function is the library's.
        let here = std::mem::replace(&mut self.at.address, super::RETURN);
        self.note_site(image);
        self.at.address = here;
        let limit = self.calls_left().saturating_mul(NATIVE_ROUNDS);
        let arguments = &mut self.stack[self.at.base as usize..][..usize::from(code.arity + code.captures)];
        let mut rounds = 0;
        watch.count(&self.context, self.calls + u64::from(super::FUEL - self.fuel));
        if let Some((later, done)) = watch.visit(&self.context, function, arguments, limit)? {
            arguments.iter_mut().zip(later).for_each(|(register, value)| register.set(value));
            rounds = done;
        }
        self.frames[place].countdown = watch.wait;
        self.watches.push(watch);
        self.spend(rounds / NATIVE_ROUNDS)
    }
}
