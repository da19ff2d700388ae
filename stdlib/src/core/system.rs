//! Data files, child processes and mutable cells.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::io::{Read, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, PoisonError};
use std::thread;
use std::time::Duration;

use egic_compiler::Diagnostic;
use egic_runtime::{Error, Object, Result, Value, cycles, data, limits, list};
use egic_vm::{Context, Native, native};

use super::ports::{file_path, source_path, text_of};
use crate::journal;

/// How long a child is waited for between two looks at the limits.
const PATIENCE: Duration = Duration::from_millis(10);

pub const NATIVES: &[Native] = &[
    native!("readTensor", |cx, path: Head| read_tensor(cx, &source_path(cx, path)?)),
    native!("writeTensor", |cx, path: Head, t: Complete| {
        data::write_tensor(&file_path(cx, path)?, t).map(|()| Value::unit())
    }),
    native!("readProcess", |cx, program: Head, arguments: Complete, input: Head| {
        let program = file_path(cx, program)?;
        let arguments = list::to_vec(arguments)?.iter().map(Value::to_text).collect::<Result<Vec<_>>>()?;
        // The child shares standard error, so what it says there must come after the program's output.
        cx.flush()?;
        journal::enter(|journal| journal.has_started_process = true);
        run(&program, arguments.iter().map(|text| &***text), input.to_text()?.to_string())
    }),
    native!("newIORef", |_, _unit: Head| {
        let cell = Value::object(Reference::default());
        cycles::watch(&cell);
        Ok(cell)
    }),
    native!("writeIORef", |cx, cell: Head, x: Complete| {
        cx.commit()?;
        Reference::of(cell)?.0.replace(x.clone());
        Ok(Value::unit())
    }),
    native!("readIORef", |cx, cell: Head| cx
        .commit()
        .and_then(|()| Ok(Reference::of(cell)?.0.borrow().clone()))),
];

fn read_tensor(cx: &Context, path: &Path) -> Result<Value> {
    data::read_tensor(path, egic_kernel::threads(), &mut |doubt| {
        warn_once(cx, Diagnostic::warning(doubt.message).hint(doubt.hint));
    })
}

/// Gives a warning once in a process, however many rounds of a loop or rows of a batch read the file that it is about.
pub fn warn_once(cx: &Context, warning: Diagnostic) {
    static WARNED: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    if WARNED.lock().unwrap_or_else(PoisonError::into_inner).insert(warning.message.clone()) {
        cx.report(&warning);
    }
}

#[derive(Default)]
struct Reference(RefCell<Value>);

impl Reference {
    fn of(value: &Value) -> Result<&Reference> {
        value.downcast().ok_or_else(|| Error::expected("a mutable cell", value))
    }
}

impl Object for Reference {
    fn kind(&self) -> &'static str {
        "a mutable cell"
    }

    fn visit(&self, each: &mut dyn FnMut(&Value)) {
        each(&self.0.borrow());
    }

    fn clear(&self) {
        self.0.take();
    }
}

fn run<'a>(program: &Path, arguments: impl Iterator<Item = &'a str>, input: String) -> Result<Value> {
    let failed = |error| data::about("run", program, error);
    let started = Command::new(program).args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
    let mut child = started.map_err(|error| failed(error.into()))?;
    let output = converse(&mut child, input);
    if output.is_err() {
        let _ = child.kill();
    }
    let (status, output) = (child.wait()?, output.map_err(failed)?);
    if !status.success() {
        return Err(Error::new(format!("`{}` failed with {status}", program.display())));
    }
    text_of(output).map_err(|error| data::about("read the output of", program, error))
}

/// Gives a child its input and collects its output, until it ends or the computation must stop.
fn converse(child: &mut Child, input: String) -> Result<Vec<u8>> {
    let (Some(mut stdin), Some(mut stdout)) = (child.stdin.take(), child.stdout.take()) else {
        unreachable!("both are pipes")
    };
    // A child is free not to read its input, so a failure to write it is none.
    thread::Builder::new().spawn(move || drop(stdin.write_all(input.as_bytes())))?;
    let (sender, receiver) = mpsc::channel();
    thread::Builder::new().spawn(move || {
        let mut bytes = Vec::new();
        let _ = sender.send(stdout.read_to_end(&mut bytes).map(|_| bytes));
    })?;
    let output = loop {
        match receiver.recv_timeout(PATIENCE) {
            Ok(output) => break output?,
            Err(RecvTimeoutError::Timeout) => limits::check()?,
            Err(RecvTimeoutError::Disconnected) => return Err(Error::new("its output was lost")),
        }
    };
    let mut pause = Duration::from_micros(20);
    while child.try_wait()?.is_none() {
        limits::check()?;
        thread::sleep(pause);
        pause = PATIENCE.min(2 * pause);
    }
    Ok(output)
}
