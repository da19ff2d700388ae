//! The `.egc` file: a program without the standard library, and the sources that it was compiled from.
//!
//! The header and the source section never change shape. The bytecode means something only to an egic with the same
//! [`fingerprint`]; any other compiles the sources again.

mod header;
mod sources;

use std::borrow::Cow;
use std::sync::Arc;

use egic_syntax::{Diagnostic, Fixities, Span};
pub use header::has_magic;
use serde::{Deserialize, Serialize};
use sources::Sources;
use xxhash_rust::xxh3::Xxh3;

use crate::bytecode::table::Table;
use crate::bytecode::{Constant, Function, Global, Instruction, Item, Names, OPCODES, Program};
use crate::{Scrutiny, Unit};

/// Tells apart builds that cannot run each other's bytecode, given the bytes of their compiled library.
pub fn fingerprint(library: &[u8]) -> u64 {
    let mut hash = Xxh3::new();
    hash.update(env!("CARGO_PKG_VERSION").as_bytes());
    for opcode in OPCODES {
        [opcode.name, opcode.meaning]
            .iter()
            .chain(opcode.operands)
            .for_each(|text| hash.update(text.as_bytes()));
    }
    hash.update(library);
    hash.digest()
}

/// What a program has beyond the library.
#[derive(Serialize, Deserialize)]
struct Bytecode<'a> {
    code: Cow<'a, [Instruction]>,
    spans: Cow<'a, [Span]>,
    functions: Cow<'a, [Function]>,
    constants: Cow<'a, [Constant]>,
    globals: Cow<'a, [Global]>,
    natives: Cow<'a, [String]>,
    tables: Cow<'a, [Arc<Table>]>,
    loaded: Cow<'a, Names>,
    names: Cow<'a, Names>,
    fixities: Cow<'a, Fixities>,
    items: Cow<'a, [Item]>,
}

/// The file of a program with its items. `values` holds those of the definitions that `precomputed` names.
pub fn write(
    program: &Program,
    items: &[Item],
    precomputed: &[String],
    values: &[u8],
    fingerprint: u64,
) -> Vec<u8> {
    let library = &program.library;
    let bytecode = Bytecode {
        code: program.code[library.code as usize..].into(),
        spans: program.spans.from(library.code).map(|own| own.1).collect(),
        functions: program.functions[library.functions as usize..].into(),
        constants: program.constants[library.constants as usize..].into(),
        globals: program.globals[library.globals as usize..].into(),
        natives: program.natives[library.natives as usize..].into(),
        tables: program.tables[library.tables as usize..].into(),
        loaded: Cow::Borrowed(&program.loaded),
        names: Cow::Borrowed(&program.names),
        fixities: Cow::Borrowed(&program.fixities),
        items: items.into(),
    };
    let sections =
        postcard::to_stdvec(&(Sources::of(program, precomputed), fingerprint.to_le_bytes(), bytecode));
    header::wrap(&[&sections.expect("every sequence has a length"), values])
}

/// What reading a file gave, beside the program.
pub struct Contents<'a> {
    pub items: Vec<Item>,
    /// The definitions that were evaluated when the file was written.
    pub precomputed: Vec<String>,
    /// Their values, unless the sources had to be compiled again.
    pub values: Option<&'a [u8]>,
}

/// Why a file was not read.
pub enum Refusal {
    /// What is wrong with it: "it is damaged: …".
    Unreadable(String),
    /// The errors in its sources.
    Sources(Vec<Diagnostic>),
}

impl Refusal {
    /// The errors to show. `name` stands for the file.
    pub fn errors(self, name: &str) -> Vec<Diagnostic> {
        match self {
            Refusal::Sources(errors) => errors,
            Refusal::Unreadable(cause) => {
                let error = Diagnostic::error(format!("cannot read `{name}`: {cause}"));
                vec![error.hint("compile it again from its source")]
            }
        }
    }

    /// A file that no egic can have written.
    pub fn damaged(how: impl std::fmt::Display) -> Refusal {
        Refusal::Unreadable(format!("it is damaged: {how}"))
    }
}

/// Adds the program in a file to `program`. Its bytecode is used, once verified, if `program` is the bare library
/// that it was compiled against.
pub fn read<'a>(program: &mut Program, file: &'a [u8], fingerprint: u64) -> Result<Contents<'a>, Refusal> {
    let (sources, rest) = Sources::read(file)?;
    let is_bare = program.sources.len() == program.library.sources as usize;
    let Some(rest) = rest.strip_prefix(&fingerprint.to_le_bytes()).filter(|_| is_bare) else {
        // The warnings were shown when the sources were first compiled.
        return Ok(Contents {
            items: sources.compile(program, Scrutiny::None)?.items,
            precomputed: sources.precomputed,
            values: None,
        });
    };
    let (bytecode, values): (Bytecode, _) = section(rest, "its bytecode cannot be decoded")?;
    let items = bytecode.items.into_owned();
    let verified = program.or_as_before(|program| {
        program.code.extend(bytecode.code.into_owned());
        program.spans.own.extend(bytecode.spans.into_owned());
        program.functions.extend(bytecode.functions.into_owned());
        program.constants.extend(bytecode.constants.into_owned());
        program.globals.extend(bytecode.globals.into_owned());
        program.natives.extend(bytecode.natives.into_owned());
        program.tables.extend(bytecode.tables.into_owned());
        let precomputed = sources.install(program);
        program.verify(&items, [&bytecode.names, &bytecode.loaded]).map(|()| precomputed)
    });
    let precomputed = verified.map_err(|fault| {
        program.sources.truncate(program.library.sources as usize);
        program.groups.clear();
        Refusal::damaged(fault)
    })?;
    (program.names, program.loaded) = (bytecode.names.into_owned(), bytecode.loaded.into_owned());
    program.fixities = bytecode.fixities.into_owned();
    Ok(Contents { items, precomputed, values: Some(values) })
}

/// Compiles the sources in a file, whatever its bytecode, for all that there is to say about them.
pub fn check(program: &mut Program, file: &[u8]) -> Result<Unit, Refusal> {
    Sources::read(file)?.0.compile(program, Scrutiny::Full)
}

fn section<'a, T: Deserialize<'a>>(bytes: &'a [u8], fault: &str) -> Result<(T, &'a [u8]), Refusal> {
    postcard::take_from_bytes(bytes).map_err(|_| Refusal::damaged(fault))
}
