//! Copying and dropping a value, in the forms that the machine's inner loop needs.
//!
//! Every boxed kind is one `Rc`. Written as here, their arms become the same code, so that a copy or a drop that
//! frees nothing tests the tag once, where the derived ones would jump through a table.

use std::mem::{MaybeUninit, forget};
use std::rc::Rc;

use crate::Value;

/// `$body` for the `Rc` of a boxed value, and otherwise the further arms.
macro_rules! with_rc {
    ($value:expr, $rc:ident => $body:expr, $($others:tt)*) => {
        with_rc!(@ $value, $rc, $body, [$($others)*],
            Big Ratio Complex Tracked Str Tuple Data Cons Deque Hash Tensor Closure Partial Lambdified Action Matcher Object Thunk)
    };
    (@ $value:expr, $rc:ident, $body:expr, [$($others:tt)*], $($kind:ident)*) => {
        match $value {
            $(Value::$kind($rc) => $body,)*
            $($others)*
        }
    };
}

impl Clone for Value {
    #[inline]
    fn clone(&self) -> Value {
        with_rc!(self, rc => forget(Rc::clone(rc)), Value::Expr(e) => forget(e.clone()), other => debug_assert!(other.is_immediate()));
        // SAFETY: what the value owns has just been counted once more, so its bits are a second valid value.
        unsafe { self.bits() }
    }
}

impl Value {
    /// `clone`, with the unboxed kinds always inline.
    #[inline(always)]
    pub fn copy(&self) -> Value {
        if self.is_immediate() {
            // SAFETY: an immediate value owns nothing, so its bits are a second valid value.
            unsafe { self.bits() }
        } else {
            self.clone()
        }
    }

    /// Moves the value out.
    #[inline(always)]
    pub fn take(&mut self) -> Value {
        // SAFETY: the original is overwritten without being dropped.
        let value = unsafe { self.bits() };
        forget(std::mem::take(self));
        value
    }

    /// A second value with the same bits, read a word at a time. A value is written that way, and a processor that
    /// reads both words at once must wait until the writes have reached its cache.
    #[inline(always)]
    unsafe fn bits(&self) -> Value {
        let words = std::ptr::from_ref(self).cast::<MaybeUninit<u64>>();
        // SAFETY: a value is two such words, and the caller sees to it that what it owns is counted rightly.
        unsafe { std::mem::transmute([words.read_volatile(), words.add(1).read_volatile()]) }
    }

    /// Assignment, with the unboxed kinds inline.
    #[inline(always)]
    pub fn set(&mut self, new: Value) {
        std::mem::replace(self, new).discard();
    }

    /// `drop`, with the unboxed kinds inline.
    #[inline(always)]
    pub fn discard(self) {
        if self.is_immediate() { forget(self) } else { self.discard_boxed() }
    }

    #[inline(never)]
    fn discard_boxed(self) {
        match self.unless_shared() {
            Some(Value::Thunk(thunk)) => drop(thunk),
            Some(Value::Cons(cell)) => drop(cell),
            other => drop(other),
        }
    }

    /// Drops the value if that frees nothing, and otherwise gives it back.
    #[inline(always)]
    pub(crate) fn unless_shared(self) -> Option<Value> {
        #[inline(always)]
        fn let_go<T>(rc: &Rc<T>) -> bool {
            let is_shared = Rc::strong_count(rc) > 1;
            if is_shared {
                // SAFETY: this gives up the value's own count, and the caller then forgets the value.
                drop(unsafe { std::ptr::read(rc) });
            }
            is_shared
        }
        if with_rc!(&self, rc => let_go(rc), _ => false) {
            forget(self);
            return None;
        }
        Some(self)
    }
}
