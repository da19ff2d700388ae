//! How programs run.

use egic_vm::Settings;

/// When numeric work is compiled to machine code.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Jit {
    /// Where it is large or frequent enough to repay that.
    #[default]
    Auto,
    /// Wherever it can be.
    Always,
    /// Never.
    Off,
}

/// Settings for a [`Program`](crate::Program), which hold for all its machines.
///
/// ```
/// let options = egic::Options::new().allow_io(false).max_depth(1000);
/// let program = options.compile("def depth n := if n = 0 then 0 else 1 + depth (n - 1)")?;
/// let mut machine = program.machine()?;
/// assert_eq!(machine.call("depth", &[100.into()])?, 100.into());
/// assert!(machine.call("depth", &[100_000.into()]).is_err());
/// # Ok::<(), egic::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options(pub(crate) Settings);

impl Options {
    /// The defaults, which are those of the command line.
    pub fn new() -> Options {
        Options::default()
    }

    /// When numeric work is compiled to machine code.
    pub fn jit(self, jit: Jit) -> Options {
        let jit = match jit {
            Jit::Auto => egic_vm::Jit::Auto,
            Jit::Always => egic_vm::Jit::Always,
            Jit::Off => egic_vm::Jit::Off,
        };
        Options(Settings { jit, ..self.0 })
    }

    /// Whether each plan and kernel is described in a remark. By default none is.
    pub fn explain(self, explain: bool) -> Options {
        Options(Settings { explain, ..self.0 })
    }

    /// The most calls that may wait at once. The default is ten million.
    pub fn max_depth(self, max_depth: usize) -> Options {
        Options(Settings { max_depth, ..self.0 })
    }

    /// Whether the program may use input, output, files, processes, random numbers and loading. By default it may.
    pub fn allow_io(self, allow_io: bool) -> Options {
        Options(Settings { allow_io, ..self.0 })
    }
}

/// Sets the most threads that one computation of this process uses. The default, 0, is the number in
/// `EGIC_NUM_THREADS`, else that in `OMP_NUM_THREADS`, else one for each core.
pub fn set_threads(count: usize) {
    egic_vm::set_threads(count);
}

/// Makes a program fail rather than take the whole process past this many bytes.
/// The default, 0, is four fifths of the memory of the machine or its control group.
pub fn set_max_memory(bytes: u64) {
    egic_runtime::limits::set_max_memory(bytes);
}
