//! The thread that keeps a worker to the limits on time and memory, whatever its row is doing.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use egic_runtime::limits;

use crate::cli::batch::pool::board::{Board, Slot, private_memory};
use crate::cli::batch::pool::process::{Exit, IS_INTERRUPTED};
use crate::cli::batch::pool::wire::Sender;

const TICK: Duration = Duration::from_millis(10);

/// How long a row has to obey a stop. One that does so flushes its files, and its worker keeps the shared definitions.
const GRACE: Duration = Duration::from_millis(250);

pub(super) struct Watch<'a> {
    board: &'a Board,
    slot: &'a Slot,
    timeout: Option<Duration>,
    inherited_memory: u64,
    /// It changes only while `began` is locked, so it never stops the wrong row.
    pub stop: Arc<AtomicBool>,
    /// When the running row began.
    began: Mutex<Option<Duration>>,
}

impl<'a> Watch<'a> {
    pub fn new(board: &'a Board, slot: &'a Slot, timeout: Option<Duration>) -> Watch<'a> {
        let inherited_memory = private_memory();
        Watch { board, slot, timeout, inherited_memory, stop: Arc::default(), began: Mutex::default() }
    }

    fn began(&self) -> MutexGuard<'_, Option<Duration>> {
        self.began.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn begin(&self, row: usize) {
        let (mut began, now) = (self.began(), self.board.now());
        self.stop.store(false, SeqCst);
        self.slot.began.store(now.as_nanos() as u64, SeqCst);
        self.slot.row.store(row, SeqCst);
        *began = Some(now);
    }

    /// Gives the seconds that the row took.
    pub fn end(&self) -> f64 {
        self.began().take().map_or(0.0, |began| (self.board.now() - began).as_secs_f64())
    }

    /// Why the worker must end, if the batch does.
    pub fn dismissal(&self) -> Option<Exit> {
        let interrupted = IS_INTERRUPTED.load(SeqCst).then_some(Exit::Interrupted);
        interrupted.or(self.board.is_dismissed().then_some(Exit::Retired))
    }

    /// Watches until the process ends.
    pub fn run(&self, sender: &Sender) -> ! {
        let mut dismissed = None;
        loop {
            std::thread::sleep(TICK);
            let memory = private_memory().saturating_sub(self.inherited_memory);
            self.slot.memory.store(memory, SeqCst);
            let (began, now) = (self.began(), self.board.now());
            let deadline = began.zip(self.timeout).and_then(|(began, timeout)| began.checked_add(timeout));
            let stopped = match self.dismissal() {
                Some(exit) => Some((*dismissed.get_or_insert(now), exit)),
                None => deadline.filter(|&deadline| now > deadline).map(|since| (since, Exit::Overdue)),
            };
            self.stop.store(stopped.is_some(), SeqCst);
            let disobeyed = stopped.filter(|&(since, _)| now - since > GRACE).map(|(_, exit)| exit);
            if let Some(exit) = disobeyed.or_else(|| began.and_then(|_| self.lack_of_memory(memory))) {
                sender.rescue_output();
                exit.now()
            }
        }
    }

    /// The row itself keeps to the limit as if it were alone. When the workers pass it together, the largest gives way.
    fn lack_of_memory(&self, own: u64) -> Option<Exit> {
        let (total, room) = (self.board.memories().sum::<u64>(), self.board.room);
        if own > room && limits::check_overrun().is_err() {
            Some(Exit::Overrun)
        } else if total > room && total > own && self.board.memories().all(|other| other <= own) {
            Some(if own > room / 2 { Exit::Oversized } else { Exit::Crowded })
        } else {
            None
        }
    }
}
