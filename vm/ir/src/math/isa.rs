//! The widest vector instructions that are used: the processor's, unless `EGIC_ISA` asks for narrower ones.

use std::ffi::OsStr;
use std::sync::OnceLock;

use pulp::Arch;

/// A level of vector instructions. Each includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Isa {
    /// Two lanes, which every processor has.
    Portable,
    /// Four lanes.
    Avx2,
    /// Eight lanes.
    Avx512,
}

impl Isa {
    /// The level in use. A value of `EGIC_ISA` that [`Isa::check_environment`] refuses sets no limit.
    pub fn current() -> Self {
        limit().as_ref().map_or(Self::Avx512, |&limit| limit).min(Self::detected())
    }

    /// Says what is wrong with `EGIC_ISA`, if anything. A program calls this as it starts.
    pub fn check_environment() -> Result<(), String> {
        limit().clone().map(drop)
    }

    fn detected() -> Self {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            let has_512 = is_x86_feature_detected!("avx512f")
                && is_x86_feature_detected!("avx512dq")
                && is_x86_feature_detected!("bmi2");
            return if has_512 { Self::Avx512 } else { Self::Avx2 };
        }
        Self::Portable
    }

    fn parse(name: &OsStr) -> Result<Self, String> {
        match name.to_str() {
            Some("portable") => Ok(Self::Portable),
            Some("avx2") => Ok(Self::Avx2),
            Some("avx512" | "") => Ok(Self::Avx512),
            _ => Err(format!("EGIC_ISA is `{}`, but must be `avx512`, `avx2` or `portable`", name.display())),
        }
    }
}

fn limit() -> &'static Result<Isa, String> {
    static LIMIT: OnceLock<Result<Isa, String>> = OnceLock::new();
    LIMIT.get_or_init(|| Isa::parse(&std::env::var_os("EGIC_ISA").unwrap_or_default()))
}

/// What dispatches compiled Rust code to the level in use.
#[inline]
pub fn arch() -> Arch {
    static ARCH: OnceLock<Arch> = OnceLock::new();
    *ARCH.get_or_init(|| match Isa::current() {
        #[cfg(target_arch = "x86_64")]
        Isa::Portable => Arch::Scalar,
        #[cfg(target_arch = "x86_64")]
        Isa::Avx2 => pulp::x86::V3::try_new().map_or(Arch::Scalar, Arch::V3),
        _ => Arch::new(),
    })
}
