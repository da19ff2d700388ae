//! Reading source files.

use std::io::{self, Read};
use std::path::Path;

use egic_compiler::bytecode::Source;
use egic_compiler::syntax::MAX_SOURCE;
use egic_compiler::{Loader, egc};
use egic_runtime::data::decode_text;
use egic_runtime::limits;

/// The bytes of a file, or of standard input for `-`. The error is the cause alone.
pub(crate) fn read_bytes(path: &Path) -> Result<Vec<u8>, String> {
    let read = || {
        let mut input: Box<dyn Read> =
            if path == Path::new("-") { Box::new(io::stdin()) } else { Box::new(std::fs::File::open(path)?) };
        let mut bytes = Vec::new();
        // Precomputed values may make a compiled program larger than any source.
        while input.by_ref().take(MAX_SOURCE as u64 + 1).read_to_end(&mut bytes)? > MAX_SOURCE
            && egc::has_magic(&bytes)
        {
            limits::check().map_err(|error| io::Error::other(error.to_string()))?;
        }
        io::Result::Ok(bytes)
    };
    match read() {
        Ok(bytes) if bytes.len() > MAX_SOURCE && !egc::has_magic(&bytes) => {
            Err(format!("it is larger than {} MiB", MAX_SOURCE >> 20))
        }
        Ok(bytes) => Ok(bytes),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Err("there is no such file".into()),
        Err(error) => Err(error.to_string()),
    }
}

/// The source that a file's bytes hold. The error is the cause alone.
pub(crate) fn decode(path: &Path, bytes: Vec<u8>) -> Result<Source, String> {
    if egc::has_magic(&bytes) {
        return Err("it is a compiled program, and only source can be used here".into());
    }
    let name = if path == Path::new("-") { "<stdin>".into() } else { path.display().to_string() };
    let text = decode_text(bytes).map_err(|error| format!("{error}; save the file as UTF-8"))?;
    // A file whose lines end in CR alone would be one line, and so all comment if it starts with one.
    let text = if text.contains('\n') { text } else { text.replace('\r', "\n") };
    Ok(Source { name, text: text.into() })
}

/// The source in a file, or on standard input for `-`. The error is the cause alone.
pub(crate) fn read_source(path: &Path) -> Result<Source, String> {
    decode(path, read_bytes(path)?)
}

/// Finds a loaded file in the working directory, or else beside the file that loads it.
pub(crate) struct Files {
    pub allow_io: bool,
}

impl Loader for Files {
    fn load(&mut self, path: &str, from: &Source) -> Result<Source, String> {
        self.forbids_library().map_or(Ok(()), Err)?;
        let (path, beside) = (Path::new(path), Path::new(&from.name).with_file_name(path));
        match [path, &beside].into_iter().find(|path| path.exists()) {
            Some(found) => decode(found, read_bytes(&Path::new(".").join(found))?),
            None => Err("there is no such file".into()),
        }
    }

    fn forbids_library(&self) -> Option<String> {
        (!self.allow_io).then(|| "`--no-io` forbids it".into())
    }
}
