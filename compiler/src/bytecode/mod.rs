//! The compiled form of a program.
//!
//! A [`Program`] is one flat image: the standard library, then each unit of source that was added to it. It only
//! grows, so the numbers of its functions, constants and globals stay valid.

mod disassemble;
mod opcodes;
mod operand;
mod spans;
pub mod table;
mod verify;

use std::collections::BTreeMap;
use std::sync::Arc;

use egic_syntax::{Fixities, Span};
pub use opcodes::{Instruction, OPCODES, Opcode};
pub use operand::*;
use serde::{Deserialize, Serialize};
pub use spans::Spans;
use table::Table;

/// The code that every program starts with. The machine returns to these addresses; no function holds them.
pub const PRELUDE: [Instruction; 4] = [
    Instruction::Resume {},
    Instruction::Resume {},
    Instruction::Resume {},
    Instruction::Return { src: Src(0) },
];

/// Bytecode with all that it refers to, and the names by which later source can use it.
#[derive(Clone, Serialize, Deserialize)]
pub struct Program {
    pub code: Vec<Instruction>,
    pub spans: Spans,
    pub functions: Vec<Function>,
    pub constants: Vec<Constant>,
    pub globals: Vec<Global>,
    /// The names of the native functions that the code calls.
    pub natives: Vec<String>,
    pub tables: Vec<Arc<Table>>,
    /// Indexed by [`Span::file`].
    pub sources: Vec<Arc<Source>>,
    /// Which of them were compiled together, and which loaded which.
    pub groups: Vec<Group>,
    pub library: Arc<Library>,
    /// The library files that `load` has brought into scope.
    pub loaded: Names,
    /// The user's definitions.
    pub names: Names,
    pub fixities: Fixities,
}

/// The part of a program that is the standard library.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Library {
    /// The names that every program sees.
    pub public: Names,
    /// The names that only the library and the compiler's own translations see.
    pub private: Names,
    /// What `load` of each path brings into scope; nothing for the files that are always there.
    pub modules: BTreeMap<String, Names>,
    pub fixities: Fixities,
    /// How many entries of each of the program's lists are the library's.
    pub code: u32,
    pub functions: u32,
    pub constants: u32,
    pub natives: u32,
    pub tables: u32,
    pub globals: u32,
    pub sources: u32,
}

/// Each name with its definitions, which differ in their variances.
pub type Names = BTreeMap<String, Vec<GlobalId>>;

/// A text that was compiled.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Source {
    /// The path as it was given, or a description such as `<input>`.
    pub name: String,
    pub text: std::borrow::Cow<'static, str>,
}

/// Sources that were compiled as one. They are numbered from the first that is not the library's.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Group {
    /// Those that no other loaded.
    pub roots: Vec<u32>,
    /// For each `loadFile` in order: the source that it stands in, its path, and the source that it found.
    pub loads: Vec<(u32, String, u32)>,
}

/// A function. Its registers start with its parameters, then its captures.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Function {
    /// The address of its first instruction, and the address after its last.
    pub start: u32,
    pub end: u32,
    pub arity: u16,
    pub captures: u16,
    /// The size of its frame. The last register is the machine's own.
    pub registers: u16,
    /// Whether its one parameter takes all the arguments of an application, as a list.
    pub variadic: bool,
    /// One bit for each scalar parameter.
    pub scalars: u64,
    /// The name that its values carry.
    pub name: Option<String>,
}

/// A top-level definition.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Global {
    pub name: String,
    pub signature: Signature,
    /// The function itself, or one without parameters that gives the value.
    pub function: FunctionId,
    /// One bit for each parameter that a call is sure to evaluate.
    pub strict: u64,
    /// Whether evaluating or calling it may perform an action, through `io`.
    pub effectful: bool,
    /// In the library, the primitive that it only passes its parameters to, or that marks it as unshared.
    pub primitive: Option<String>,
    /// Its name in the source.
    pub span: Span,
}

/// The indices of a name that is bound.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Signature {
    /// `_` or `~` for each index.
    pub variances: String,
    /// Whether it is an indexed function, which first takes the lists of its subscripts and superscripts.
    pub takes_indices: bool,
    /// Whether a run stands among the indices, so that any number of them fits.
    pub has_run: bool,
}

/// A constant. Floats are kept as their bits.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Constant {
    /// Decimal digits, perhaps after a minus sign.
    Integer(String),
    Float(u64),
    Bool(bool),
    Char(char),
    String(String),
    Nil,
    EmptyHash,
    Undefined,
    Something,
    /// An unbound name.
    Symbol(String),
    /// A name from `declare symbol`.
    OrdinarySymbol(String),
    Constructor(String),
    /// What `JumpUnlessForm` looks for: a constructor or a tuple, with exactly or at least so many fields.
    Form {
        constructor: Option<String>,
        fields: u16,
        exact: bool,
    },
}

impl Global {
    /// The name, which no source can mention, of each global that declares a sign when it is evaluated.
    pub const SIGN: &str = "a declared sign";
}

/// A top-level item that runs.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Item {
    /// A function without parameters.
    pub function: FunctionId,
    /// Whether its value is printed. Otherwise the item is an `execute`, and the function performs the action.
    pub prints: bool,
    pub span: Span,
}

impl Program {
    /// A program without even a library.
    pub(crate) fn empty() -> Program {
        Program {
            code: PRELUDE.to_vec(),
            spans: Spans::unknown(PRELUDE.len()),
            functions: Vec::new(),
            constants: Vec::new(),
            globals: Vec::new(),
            natives: Vec::new(),
            tables: Vec::new(),
            sources: Vec::new(),
            groups: Vec::new(),
            library: Arc::default(),
            loaded: Names::new(),
            names: Names::new(),
            fixities: Fixities::default(),
        }
    }

    /// The definition that a name without indices means in the user's program.
    pub fn lookup(&self, name: &str) -> Option<GlobalId> {
        [&self.names, &self.loaded, &self.library.public].into_iter().find_map(|names| self.bare(names, name))
    }

    /// The library's own definition of a name without indices.
    pub fn library_global(&self, name: &str) -> Option<GlobalId> {
        [&self.library.public, &self.library.private].into_iter().find_map(|names| self.bare(names, name))
    }

    fn bare(&self, names: &Names, name: &str) -> Option<GlobalId> {
        let candidates = names.get(name)?;
        let plain = candidates.iter().find(|id| self.globals[id.index()].signature.variances.is_empty());
        plain.or(candidates.first().filter(|_| candidates.len() == 1)).copied()
    }

    /// The function that holds the instruction at `address`.
    pub fn function_at(&self, address: u32) -> Option<&Function> {
        self.functions.iter().find(|function| (function.start..function.end).contains(&address))
    }

    /// The line and column, from 1, at which a span starts.
    pub fn position(&self, span: Span) -> (usize, usize) {
        let text = self.sources.get(span.file as usize).map_or("", |source| &source.text);
        let before = &text[..text.floor_char_boundary(span.start as usize)];
        let line = before.rsplit('\n').next().unwrap_or_default().trim_start_matches('\u{feff}');
        (before.bytes().filter(|&byte| byte == b'\n').count() + 1, line.chars().count() + 1)
    }

    /// `file:line:column` of a span.
    pub fn place(&self, span: Span) -> String {
        let (line, column) = self.position(span);
        format!("{}:{line}:{column}", self.sources.get(span.file as usize).map_or("", |source| &source.name))
    }
}
