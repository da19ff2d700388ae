//! `egic build`, and the start of what it builds.
//!
//! A built executable is a copy of egic, then a `.egc` file, the options, and a trailer: the lengths of those two as
//! little-endian words, and [`MARK`]. The egic that reads them is always the one that wrote them.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use egic_runtime::data::write_atomically;

use super::compile::Compile;
use super::options::Options;
use super::run_program;
use crate::compiled;
use crate::session::{Session, Stop};

const MARK: [u8; 8] = *b"\x89EGX\r\n\x1a\n";
const TRAILER: u64 = 24;

pub(super) fn run(session: &mut Session, compile: &Compile, options: &Options) -> Result<(), Stop> {
    let (output, program) = compile.translate(session, std::env::consts::EXE_EXTENSION)?;
    let options = postcard::to_stdvec(options).expect("every sequence has a length");
    let mut egic =
        own_file().map_err(|error| Stop::error(format!("cannot read egic's own executable: {error}")))?;
    Ok(write_atomically(&output, |out| {
        io::copy(&mut egic, out)?;
        let [first, second] = [&program, &options].map(|part| (part.len() as u64).to_le_bytes());
        out.write_all(&[&program[..], &options, &first, &second, &MARK].concat())?;
        Ok(make_executable(out.get_ref())?)
    })?)
}

/// Lets all who may read a file run it.
#[cfg(unix)]
fn make_executable(file: &File) -> io::Result<()> {
    use std::os::unix::fs::PermissionsExt;
    let about = file.metadata()?;
    let mode = about.permissions().mode();
    if about.is_file() {
        file.set_permissions(PermissionsExt::from_mode(mode | (mode & 0o444) >> 2))
    } else {
        Ok(())
    }
}

#[cfg(not(unix))]
fn make_executable(_: &File) -> io::Result<()> {
    Ok(())
}

/// On Linux it is found even if it has been replaced or removed since it started.
fn own_file() -> io::Result<File> {
    File::open("/proc/self/exe").or_else(|_| File::open(std::env::current_exe()?))
}

/// What `egic build` appended to the running executable.
pub(super) struct Built {
    program: Vec<u8>,
    pub options: Options,
}

impl Built {
    /// Nothing if this is egic itself, and an error if what was appended is damaged.
    pub fn find() -> Option<io::Result<Built>> {
        let (mut file, mut trailer) = (own_file().ok()?, [[0; 8]; 3]);
        let end = file.seek(SeekFrom::End(-(TRAILER as i64))).ok()?;
        file.read_exact(trailer.as_flattened_mut()).ok()?;
        let [program, options, _] = trailer.map(u64::from_le_bytes);
        (trailer[2] == MARK).then(|| {
            let start = end.checked_sub(program.saturating_add(options)).ok_or(io::ErrorKind::InvalidData)?;
            let mut bytes = vec![0; (end - start) as usize];
            file.seek(SeekFrom::Start(start))?;
            file.read_exact(&mut bytes)?;
            let options = postcard::from_bytes(&bytes.split_off(program as usize));
            let mut options: Options = options.map_err(|_| io::ErrorKind::InvalidData)?;
            options.yield_to_environment();
            Ok(Built { program: bytes, options })
        })
    }

    /// Runs the program. Every argument of the process is `main`'s.
    pub fn run(self, session: &mut Session) -> Result<(), Stop> {
        let mut words = std::env::args_os();
        let name = words.next().unwrap_or_default();
        let arguments = words.map(|word| word.into_string()).collect::<Result<Vec<_>, _>>();
        let arguments = arguments
            .map_err(|word| Stop::error(format!("the argument `{}` is not UTF-8", word.display())))?;
        let (items, _) = compiled::from_bytes(session, &self.program, &name.to_string_lossy())?;
        drop(self.program);
        run_program(session, &items, &arguments, &self.options)
    }
}
