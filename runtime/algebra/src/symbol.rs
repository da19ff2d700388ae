//! Interned names, and the symbols that bear them.

use std::cell::Cell;
use std::fmt;
use std::sync::{LazyLock, PoisonError, RwLock};

use rustc_hash::FxHashMap;

const RESERVED: [&str; 4] = ["i", "w", "e", "π"];
const NAME_BITS: u32 = 26;

struct Names {
    texts: Vec<&'static str>,
    numbers: FxHashMap<&'static str, u32>,
}

static NAMES: LazyLock<RwLock<Names>> = LazyLock::new(|| {
    RwLock::new(Names { texts: RESERVED.to_vec(), numbers: RESERVED.into_iter().zip(0..).collect() })
});

/// An interned string, the same on every thread of a process.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Name(u32);

impl Name {
    /// Interns `text`.
    pub fn new(text: &str) -> Name {
        if let Some(&number) = NAMES.read().unwrap_or_else(PoisonError::into_inner).numbers.get(text) {
            return Name(number);
        }
        let mut names = NAMES.write().unwrap_or_else(PoisonError::into_inner);
        if let Some(&number) = names.numbers.get(text) {
            return Name(number);
        }
        let number = names.texts.len() as u32;
        assert!(number < 1 << NAME_BITS, "more distinct names than a symbol can tell apart");
        let text: &'static str = Box::leak(text.into());
        names.texts.push(text);
        names.numbers.insert(text, number);
        Name(number)
    }

    /// The text.
    pub fn as_str(self) -> &'static str {
        NAMES.read().unwrap_or_else(PoisonError::into_inner).texts[self.0 as usize]
    }

    /// A number that stands for the name within this process.
    pub fn to_bits(self) -> u32 {
        self.0
    }

    /// The inverse of [`Name::to_bits`].
    pub fn from_bits(bits: u32) -> Name {
        Name(bits)
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self.as_str(), f)
    }
}

/// A name in the low bits and a serial number above: 0 for an unbound name, 1 for a reserved name that
/// was declared ordinary or for a special function, and more for a fresh symbol.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Symbol(u64);

const FIRST_FRESH: u64 = 2;

thread_local! {
    static NEXT_SERIAL: Cell<u64> = const { Cell::new(FIRST_FRESH) };
}

impl Symbol {
    /// The imaginary unit.
    pub const I: Symbol = Symbol(0);
    pub(crate) const W: Symbol = Symbol(1);
    pub(crate) const E: Symbol = Symbol(2);
    pub(crate) const PI: Symbol = Symbol(3);

    /// What an unbound name means. For `i`, `w`, `e` and `π` that is the reserved symbol.
    pub fn named(name: Name) -> Symbol {
        Symbol(name.0.into())
    }

    /// The symbol of `declare symbol`, which is never a reserved one.
    pub fn ordinary(name: Name) -> Symbol {
        let named = Symbol::named(name);
        if named.is_reserved() { Symbol::second(name) } else { named }
    }

    /// The one other lasting symbol of a name, beside what it means unbound.
    pub(crate) fn second(name: Name) -> Symbol {
        Symbol(u64::from(name.0) | 1 << NAME_BITS)
    }

    /// A symbol unlike the 2³⁸ others that this thread made last.
    pub fn fresh(name: Name) -> Symbol {
        let serial = NEXT_SERIAL.get();
        NEXT_SERIAL.set(if serial == u64::MAX >> NAME_BITS { FIRST_FRESH } else { serial + 1 });
        Symbol(serial << NAME_BITS | u64::from(name.0))
    }

    /// The name that it prints as.
    pub fn name(self) -> Name {
        Name((self.0 & ((1 << NAME_BITS) - 1)) as u32)
    }

    /// Whether this is the constant `i`, `w`, `e` or `π`.
    /// Whether it is one of the constants.
    pub fn is_reserved(self) -> bool {
        self.0 < RESERVED.len() as u64
    }

    /// Whether [`Symbol::fresh`] made it.
    pub(crate) fn is_fresh(self) -> bool {
        self.serial() >= FIRST_FRESH
    }

    pub(crate) fn serial(self) -> u64 {
        self.0 >> NAME_BITS
    }
}

impl fmt::Display for Symbol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.name(), f)
    }
}

impl fmt::Debug for Symbol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
