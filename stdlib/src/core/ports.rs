//! Ports: the console and open files.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use egic_runtime::data::about;
use egic_runtime::{Error, Object, Result, Value, limits};
use egic_vm::{Context, Native, OutputFile, native};

use super::permit_io;
use crate::journal;

pub const NATIVES: &[Native] = &[
    native!("standardInput", |_, _unit: Head| Ok(Value::object(Port::StandardInput))),
    native!("standardOutput", |_, _unit: Head| Ok(Value::object(Port::StandardOutput))),
    native!("openInputFile", |cx, path: Head| {
        let path = permit_io(cx).and_then(|()| source_path(cx, path))?;
        let reader = RefCell::new(Some(open(&path).map_err(|error| about("read", &path, error))?));
        Ok(Value::object(Port::Input(path, reader)))
    }),
    native!("openOutputFile", |cx, path: Head| {
        let path = file_path(cx, path)?;
        let file = File::create(&path).map_err(|error| about("write", &path, error.into()))?;
        let file = Rc::new(OutputFile { path, writer: RefCell::new(Some(BufWriter::new(file))) });
        cx.keep_flushed(file.clone());
        Ok(Value::object(Port::Output(file)))
    }),
    native!("closePort", |_, port: Head| {
        match Port::of(port)? {
            Port::Input(_, reader) => drop(reader.take()),
            Port::Output(file) => file.flush().map(|()| drop(file.writer.take()))?,
            Port::StandardInput | Port::StandardOutput => {}
        }
        Ok(Value::unit())
    }),
    native!("writeToPort", |cx, port: Head, s: Head| {
        permit_io(cx)?;
        let text = s.to_text().map_err(|error| error.hint("`show` gives the text of any value"))?;
        match Port::of(port)? {
            Port::StandardOutput => cx.write(&text)?,
            Port::Output(file) => {
                let written =
                    file.writer.borrow_mut().as_mut().map(|writer| writer.write_all(text.as_bytes()));
                let written = written.ok_or_else(closed).and_then(|written| Ok(written?));
                written.map_err(|error| about("write", &file.path, error))?;
            }
            _ => return Err(Error::new("the port is for input")),
        }
        Ok(Value::unit())
    }),
    native!("flushPort", |cx, port: Head| {
        permit_io(cx)?;
        match Port::of(port)? {
            Port::StandardOutput => cx.flush()?,
            Port::Output(file) => file.flush()?,
            _ => return Err(Error::new("the port is for input")),
        }
        Ok(Value::unit())
    }),
    native!("isEofPort", |cx, port: Head| reading(cx, port, |input| Ok(ahead(input)?.is_empty().into()))),
    native!("readCharFromPort", |cx, port: Head| reading(cx, port, read_char)),
    native!("readLineFromPort", |cx, port: Head| reading(cx, port, |input| {
        let mut line = read_through(input, Some(b'\n'))?;
        if line.pop_if(|last| *last == b'\n').is_none() && line.is_empty() {
            return Err(exhausted());
        }
        Ok(str::from_utf8(&line).map_err(|_| not_utf8("a line"))?.into())
    })),
    native!("readFile", |cx, path: Head| {
        let path = source_path(cx, path)?;
        let text = open(&path).and_then(|mut file| text_of(read_through(&mut file, None)?));
        text.map_err(|error| about("read", &path, error))
    }),
];

enum Port {
    StandardInput,
    StandardOutput,
    /// A file that has no reader once it is closed.
    Input(PathBuf, RefCell<Option<BufReader<File>>>),
    Output(Rc<OutputFile>),
}

impl Object for Port {
    fn kind(&self) -> &'static str {
        "a port"
    }
}

impl Port {
    fn of(value: &Value) -> Result<&Port> {
        value.downcast().ok_or_else(|| Error::expected("a port", value))
    }
}

/// The path of a file that is about to be used, which will then hold all that the program has written to it.
pub fn file_path(cx: &Context, path: &Value) -> Result<PathBuf> {
    permit_io(cx)?;
    flushed_path(cx, path)
}

/// The same for a file that is only read, and at once.
pub fn source_path(cx: &Context, path: &Value) -> Result<PathBuf> {
    super::permit_reading(cx)?;
    flushed_path(cx, path).inspect(|path| journal::enter(|journal| journal.read.insert(path.clone())))
}

fn flushed_path(cx: &Context, path: &Value) -> Result<PathBuf> {
    cx.flush_files()?;
    Ok(PathBuf::from(&**path.to_text()?))
}

/// The text of bytes that must be UTF-8.
pub fn text_of(bytes: Vec<u8>) -> Result<Value> {
    limits::reserve(bytes.len() as u64, || "the text".into())?;
    str::from_utf8(&bytes).map(Value::from).map_err(|error| {
        let line = bytes[..error.valid_up_to()].iter().filter(|&&byte| byte == b'\n').count() + 1;
        not_utf8(&format!("line {line}"))
    })
}

fn not_utf8(what: &str) -> Error {
    Error::new(format!("{what} is not valid UTF-8")).hint("convert the text to the encoding UTF-8")
}

fn closed() -> Error {
    Error::new("the port is closed")
}

fn exhausted() -> Error {
    Error::new("there is no more input").hint("`isEof` and `isEofPort` test for the end")
}

/// A file, after any byte-order mark.
fn open(path: &Path) -> Result<BufReader<File>> {
    const MARK: &[u8] = "\u{feff}".as_bytes();
    let mut reader = BufReader::with_capacity(1 << 16, File::open(path)?);
    if ahead(&mut reader)?.starts_with(MARK) {
        reader.consume(MARK.len());
    }
    Ok(reader)
}

fn reading(cx: &Context, port: &Value, read: fn(&mut dyn BufRead) -> Result<Value>) -> Result<Value> {
    permit_io(cx)?;
    let (name, outcome) = match Port::of(port)? {
        Port::StandardInput => (Path::new("stdin"), read(cx.console().input())),
        Port::Input(path, reader) => {
            (&**path, reader.borrow_mut().as_mut().ok_or_else(closed).and_then(|reader| read(reader)))
        }
        _ => return Err(Error::new("the port is for output")),
    };
    outcome.map_err(|error| about("read", name, error))
}

/// Some of the bytes that come next; none only at the end.
fn ahead(input: &mut dyn BufRead) -> Result<&[u8]> {
    loop {
        match input.fill_buf() {
            Ok([]) => return Ok(&[]),
            Ok(_) => return Ok(input.fill_buf()?),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => limits::check()?,
            Err(error) => return Err(error.into()),
        }
    }
}

/// The bytes up to and including `stop`, or to the end. Input without an end meets the memory limit.
fn read_through(input: &mut dyn BufRead, stop: Option<u8>) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    loop {
        let chunk = ahead(input)?;
        let found = stop.and_then(|stop| chunk.iter().position(|&byte| byte == stop));
        let length = found.map_or(chunk.len(), |place| place + 1);
        bytes.extend_from_slice(&chunk[..length]);
        input.consume(length);
        if found.is_some() || length == 0 {
            return Ok(bytes);
        }
        limits::check()?;
    }
}

fn read_char(input: &mut dyn BufRead) -> Result<Value> {
    let first = *ahead(input)?.first().ok_or_else(exhausted)?;
    let bytes = &mut [0; 4][..first.leading_ones().clamp(1, 4) as usize];
    let found = input.read_exact(bytes).ok().and_then(|()| str::from_utf8(bytes).ok()?.chars().next());
    Ok(found.ok_or_else(|| not_utf8("a char"))?.into())
}
