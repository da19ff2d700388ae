//! Errors, size limits, and the hook that lets a long computation be interrupted.

use std::cell::Cell;
use std::fmt;

/// The most bits in an integer.
pub const MAX_BITS: u64 = 1 << 26;
/// The greatest exponent of an atom. A sum of three still fits an `i32`.
pub(crate) const MAX_EXPONENT: i64 = 1 << 29;
/// The most terms in a polynomial.
pub(crate) const MAX_TERMS: usize = 1 << 23;
/// The greatest degree of a polynomial that is divided or enters a GCD.
pub(crate) const MAX_DEGREE: i64 = 1 << 22;
/// The greatest order of a derivative of a function symbol, by all its arguments together.
pub(crate) const MAX_ORDER: u64 = 1 << 12;

/// Why an operation has no result.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(Cause);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Cause {
    Interrupt,
    DivisionByZero,
    TooLarge(Box<str>),
    Other(Box<str>),
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) const DIVISION_BY_ZERO: Error = Error(Cause::DivisionByZero);

    pub(crate) fn new(message: impl Into<Box<str>>) -> Error {
        Error(Cause::Other(message.into()))
    }

    /// An error for a limit of the canonical form.
    pub(crate) fn too_large(message: String) -> Error {
        Error(Cause::TooLarge(message.into()))
    }

    pub(crate) fn is_too_large(&self) -> bool {
        matches!(self.0, Cause::TooLarge(_))
    }

    pub(crate) fn too_many_bits() -> Error {
        Error::too_large(format!("the result is too large: an integer may have {MAX_BITS} bits"))
    }

    pub(crate) fn exponent_too_large() -> Error {
        Error::too_large(format!("the exponent is too large: the limit is {MAX_EXPONENT}"))
    }

    pub(crate) fn too_many_terms() -> Error {
        Error::too_large(format!(
            "the expansion is too large: a polynomial may have {MAX_TERMS} terms, fewer with long coefficients; \
             a quote keeps a sum unexpanded"
        ))
    }

    /// Whether the hook of [`set_poll`] asked to stop.
    pub fn is_interrupt(&self) -> bool {
        self.0 == Cause::Interrupt
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match &self.0 {
            Cause::Interrupt => "interrupted",
            Cause::DivisionByZero => "division by zero",
            Cause::TooLarge(message) | Cause::Other(message) => message,
        })
    }
}

impl std::error::Error for Error {}

const WORK_BETWEEN_POLLS: usize = 1 << 16;

thread_local! {
    static HOOK: Cell<fn() -> bool> = const { Cell::new(|| false) };
    /// The work that may still be done, within [`within`].
    static LEFT: Cell<usize> = const { Cell::new(usize::MAX) };
    static WORK: Cell<usize> = const { Cell::new(0) };
}

/// Installs this thread's hook, which long loops call about once a millisecond. `true` stops them.
pub fn set_poll(hook: fn() -> bool) {
    HOOK.set(hook);
}

/// Accounts for `work` steps of a few nanoseconds each, and asks the hook when enough have passed.
#[inline]
pub(crate) fn poll(work: usize) -> Result<()> {
    match LEFT.get() {
        usize::MAX => {}
        left => {
            LEFT.set(left.saturating_sub(work));
            if left <= work {
                return Err(Error(Cause::Interrupt));
            }
        }
    }
    let total = WORK.get().saturating_add(work);
    if total < WORK_BETWEEN_POLLS {
        WORK.set(total);
        return Ok(());
    }
    WORK.set(0);
    if HOOK.get()() { Err(Error(Cause::Interrupt)) } else { Ok(()) }
}

/// The result of a computation, unless it takes more than so much work. With `usize::MAX` it is never cut short.
pub(crate) fn within<T>(work: usize, compute: impl FnOnce() -> T) -> Option<T> {
    let outer = LEFT.replace(work);
    let result = compute();
    (LEFT.replace(outer) > 0).then_some(result)
}

/// Runs one level of a recursion over nested atoms, on a new stack segment if this one is nearly full.
#[inline]
pub(crate) fn deeper<T>(step: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 4 << 20, step)
}
