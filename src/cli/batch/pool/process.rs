//! Starting a worker under a keeper, and ending all that descends from it.
//!
//! The worker stays in the command's process group, so the terminal's keys reach it and the programs that it starts.
//! The keeper leaves that group and blocks all signals, so it is still there when the others have been killed.

use std::io::{self, PipeReader, PipeWriter, Read};
use std::os::fd::{AsRawFd, RawFd};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use libc::{c_int, pid_t};

use super::board::Slot;

/// Why a worker ends of its own accord, as its exit status.
#[derive(Clone, Copy, PartialEq)]
pub enum Exit {
    /// No row is left. Only then may programs that rows left in the background live on.
    Finished = 0,
    /// The allocator ends any process with this status when the system refuses memory.
    Refused = 1,
    /// It is unfit for more rows. A row that it has not reported is to run again.
    Retired = 64,
    /// Ctrl-C reached it.
    Interrupted,
    /// Its row did not stop at the timeout.
    Overdue,
    /// Its row went far past the memory limit without noticing.
    Overrun,
    /// The workers together passed the memory limit, and it held the most, though less than half.
    Crowded,
    /// The same, and it held more than half.
    Oversized,
    Panicked,
}

impl Exit {
    /// Ends the process at once, without the destructors and exit handlers that belong to the command.
    pub fn now(self) -> ! {
        // SAFETY: the call has no preconditions.
        unsafe { libc::_exit(self as c_int) }
    }

    pub fn of(code: i32) -> Option<Exit> {
        use Exit::*;
        let all = [Finished, Refused, Retired, Interrupted, Overdue, Overrun, Crowded, Oversized, Panicked];
        all.into_iter().find(|&exit| exit as i32 == code)
    }
}

/// Whether this worker has had Ctrl-C.
pub static IS_INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Starts workers, which are killed when it is dropped or the command dies.
pub struct Spawner {
    /// Nothing is written to this pipe. The keepers wait for its end.
    lifeline: (PipeReader, PipeWriter),
    highest_descriptor: RawFd,
}

/// A worker with its keeper. Its pipe ends when both are gone, and all that the keeper had to kill.
pub struct Process {
    keeper: pid_t,
    pub pipe: PipeReader,
}

impl Spawner {
    pub fn new() -> io::Result<Spawner> {
        Ok(Spawner { lifeline: io::pipe()?, highest_descriptor: 255 })
    }

    /// Calls `work` in a new process, which has a copy of this one's memory but none of its other threads. So `work`
    /// must need no lock that those may hold; the command's only sleep, or look at the memory in use.
    pub fn spawn(&mut self, slot: &Slot, work: impl FnOnce(PipeWriter) -> Exit) -> io::Result<Process> {
        let (pipe, writer) = io::pipe()?;
        self.highest_descriptor = self.highest_descriptor.max(pipe.as_raw_fd());
        slot.row.store(0, SeqCst);
        // This stays only if the keeper itself is killed, which kills the worker.
        slot.status.store(libc::SIGKILL, SeqCst);
        let mask = block_signals();
        let keeper = fork();
        if let Ok(0) = keeper {
            // A panic must not unwind into the command's own code.
            let _ = catch_unwind(AssertUnwindSafe(|| {
                self.close_inherited(writer.as_raw_fd());
                let keeper = become_keeper();
                match fork() {
                    Ok(0) => {
                        become_worker(keeper, &mask);
                        work(writer).now()
                    }
                    Ok(worker) => keep(worker, &self.lifeline.0, slot),
                    Err(_) => {}
                }
            }));
            Exit::Panicked.now()
        }
        set_mask(&mask);
        Ok(Process { keeper: keeper?, pipe })
    }

    /// Closes what `exec` would: the lock on the results must end with the command, and each pipe with its owner.
    fn close_inherited(&self, spared: RawFd) {
        let spared = [spared, self.lifeline.0.as_raw_fd()];
        let highest = self.highest_descriptor.max(self.lifeline.1.as_raw_fd());
        for descriptor in (3..=highest).filter(|descriptor| !spared.contains(descriptor)) {
            // SAFETY: the owners of these descriptors are the command's, which this process never uses or drops.
            unsafe {
                if libc::fcntl(descriptor, libc::F_GETFD) == libc::FD_CLOEXEC {
                    libc::close(descriptor);
                }
            }
        }
    }
}

impl Process {
    /// Clears away a process whose pipe has ended.
    pub fn reap(self) {
        wait(self.keeper, 0);
    }
}

/// Waits for at most `patience`, and tells of each process whether its pipe can be read.
pub fn poll<'a>(processes: impl Iterator<Item = &'a Process>, patience: Duration) -> Vec<bool> {
    let entry =
        |process: &Process| libc::pollfd { fd: process.pipe.as_raw_fd(), events: libc::POLLIN, revents: 0 };
    let mut entries: Vec<_> = processes.map(entry).collect();
    // SAFETY: the pointer and the length are those of the vector. After an error no entry is marked.
    unsafe { libc::poll(entries.as_mut_ptr(), entries.len() as libc::nfds_t, patience.as_millis() as c_int) };
    entries.iter().map(|entry| entry.revents != 0).collect()
}

/// The whole life of a keeper.
fn keep(worker: pid_t, mut lifeline: &PipeReader, slot: &Slot) {
    // SAFETY: the call changes only this process's group.
    unsafe { libc::setpgid(0, 0) };
    std::thread::scope(|scope| {
        let guard = std::thread::Builder::new().stack_size(64 << 10).spawn_scoped(scope, move || {
            let _ = lifeline.read_to_end(&mut Vec::new());
            kill(worker);
        });
        if guard.is_err() {
            kill(worker);
        }
        let mut ended = std::iter::from_fn(|| wait(-1, 0));
        let status = ended.find(|&(child, _)| child == worker).map_or(libc::SIGKILL, |(_, status)| status);
        slot.status.store(status, SeqCst);
        slot.memory.store(0, SeqCst);
        if status != 0 {
            kill_descendants();
        }
        Exit::Finished.now()
    })
}

/// Orphans below a keeper become its children, whatever group or session they have moved to. So it kills its children
/// until it has none.
fn kill_descendants() {
    while let Some((ended, _)) = wait(-1, libc::WNOHANG) {
        // One that belongs to another user cannot be killed, and is not waited for.
        if ended == 0 {
            let killed: Vec<_> = children().filter(|&child| kill(child)).collect();
            if killed.into_iter().filter_map(|child| wait(child, 0)).count() == 0 {
                return;
            }
        }
    }
}

fn children() -> impl Iterator<Item = pid_t> {
    let own = std::process::id().to_string();
    std::fs::read_dir("/proc").into_iter().flatten().filter_map(move |entry| {
        let id: pid_t = entry.ok()?.file_name().to_str()?.parse().ok()?;
        let facts = std::fs::read(format!("/proc/{id}/stat")).ok()?;
        // The name, which may hold any character, is followed by the state and the parent.
        let parent = facts.rsplit(|&byte| byte == b')').next()?.split(|&byte| byte == b' ').nth(2)?;
        (parent == own.as_bytes()).then_some(id)
    })
}

/// Gives the id of this process.
fn become_keeper() -> pid_t {
    // SAFETY: the calls change only how this process learns of the ends of others.
    unsafe {
        libc::signal(libc::SIGCHLD, libc::SIG_DFL);
        #[cfg(target_os = "linux")]
        libc::prctl(libc::PR_SET_CHILD_SUBREAPER, 1 as libc::c_ulong);
        libc::getpid()
    }
}

fn become_worker(keeper: pid_t, mask: &libc::sigset_t) {
    extern "C" fn note_interrupt(_: c_int) {
        IS_INTERRUPTED.store(true, SeqCst);
    }
    // SAFETY: the calls change only which signals this process gets, and the handler only sets a flag.
    let parent = unsafe {
        libc::signal(libc::SIGINT, note_interrupt as *const () as libc::sighandler_t);
        #[cfg(target_os = "linux")]
        libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
        libc::getppid()
    };
    if parent != keeper {
        Exit::Retired.now()
    }
    set_mask(mask);
}

fn fork() -> io::Result<pid_t> {
    // SAFETY: the child takes no lock of another thread's, as `Spawner::spawn` demands, and never returns from there.
    let child = unsafe { libc::fork() };
    if child < 0 { Err(io::Error::last_os_error()) } else { Ok(child) }
}

fn kill(process: pid_t) -> bool {
    // SAFETY: the call touches no memory.
    unsafe { libc::kill(process, libc::SIGKILL) == 0 }
}

/// A child that has ended, with its status; nothing if there is no such child. The id -1 stands for any.
fn wait(child: pid_t, options: c_int) -> Option<(pid_t, c_int)> {
    let mut status = 0;
    loop {
        // SAFETY: the call writes one number through a valid pointer.
        match unsafe { libc::waitpid(child, &mut status, options) } {
            -1 if io::Error::last_os_error().kind() == io::ErrorKind::Interrupted => {}
            -1 => return None,
            ended => return Some((ended, status)),
        }
    }
}

/// Gives the signals that were blocked before.
fn block_signals() -> libc::sigset_t {
    // SAFETY: a set of signals is plain bits, and the calls get valid pointers.
    unsafe {
        let (mut all, mut before) = (std::mem::zeroed(), std::mem::zeroed());
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut before);
        before
    }
}

fn set_mask(mask: &libc::sigset_t) {
    // SAFETY: the call reads one valid set.
    unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, mask, std::ptr::null_mut()) };
}
