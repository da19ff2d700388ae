//! Each thread has a machine for each program that it has called.

use std::cell::{OnceCell, RefCell};
use std::io::{self, Write};
use std::rc::Rc;
use std::sync::{Arc, Weak};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::error::OrRaise;
use crate::imported;
use crate::interrupt::{STOP, interruptibly};

struct Entry {
    program: Weak<egic::Program>,
    machine: Rc<RefCell<egic::Machine>>,
}

thread_local! {
    static MACHINES: RefCell<Vec<Entry>> = const { RefCell::new(Vec::new()) };
    static IS_MAIN: OnceCell<bool> = const { OnceCell::new() };
    static THREAD: Arc<()> = Arc::default();
}

/// Stands for this thread, and dies with it.
pub fn this_thread() -> Weak<()> {
    THREAD.with(Arc::downgrade)
}

/// Frees this thread's machines of the programs that are gone.
pub fn sweep() {
    let is_dead = |entry: &mut Entry| entry.program.strong_count() == 0;
    // They are dropped once the list is free again: an array that they let go of may run Python code.
    drop(MACHINES.try_with(|all| all.borrow_mut().extract_if(.., is_dead).collect::<Vec<_>>()));
}

/// Does some work with this thread's machine, without the GIL.
pub fn run<T: Send>(
    py: Python,
    program: &Arc<egic::Program>,
    work: impl FnOnce(&mut egic::Machine) -> egic::Result<T> + Send,
) -> PyResult<T> {
    let is_main = is_main_thread(py)?;
    let call = || {
        py.detach(|| match machine(program, is_main) {
            Ok(machine) => machine.try_borrow_mut().ok().map(|mut machine| work(&mut machine)),
            Err(error) => Some(Err(error)),
        })
    };
    let outcome = if is_main { interruptibly(py, call)? } else { call() };
    outcome
        .ok_or_else(|| PyRuntimeError::new_err("the program is already running on this thread"))?
        .or_raise(py)
}

fn is_main_thread(py: Python) -> PyResult<bool> {
    if let Some(known) = IS_MAIN.with(|known| known.get().copied()) {
        return Ok(known);
    }
    let main = imported!(py, "threading", "main_thread")?.call0()?.getattr("ident")?;
    let is_main = main.eq(imported!(py, "threading", "get_ident")?.call0()?)?;
    Ok(IS_MAIN.with(|known| *known.get_or_init(|| is_main)))
}

fn machine(program: &Arc<egic::Program>, is_main: bool) -> egic::Result<Rc<RefCell<egic::Machine>>> {
    let is_own = |entry: &&Entry| entry.program.as_ptr() == Arc::as_ptr(program);
    if let Some(known) = MACHINES.with_borrow(|all| Some(all.iter().rfind(is_own)?.machine.clone())) {
        return Ok(known);
    }
    sweep();
    let mut machine = program.machine()?;
    machine.redirect(Stream("stdout"), |remark| _ = Stream("stderr").write_all(remark.as_bytes()));
    machine.infer_types();
    if is_main {
        machine.stop_when(STOP.clone());
    }
    let machine = Rc::new(RefCell::new(machine));
    MACHINES.with_borrow_mut(|all| {
        all.push(Entry { program: Arc::downgrade(program), machine: machine.clone() })
    });
    Ok(machine)
}

/// Whatever `sys.stdout` or `sys.stderr` is at the time, so that a notebook shows what a program prints.
struct Stream(&'static str);

impl Write for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let write = |py: Python| {
            let stream = py.import("sys")?.getattr(self.0)?;
            if !stream.is_none() {
                stream.call_method1("write", (String::from_utf8_lossy(bytes),))?;
                stream.call_method0("flush")?;
            }
            PyResult::Ok(bytes.len())
        };
        Python::try_attach(|py| match write(py) {
            // Python code in the stream has met Ctrl-C first. The machine is about to see its flag.
            Err(_) if STOP.load(std::sync::atomic::Ordering::Relaxed) => Ok(bytes.len()),
            outcome => outcome.map_err(|error| io::Error::other(error.to_string())),
        })
        .unwrap_or(Ok(bytes.len()))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
