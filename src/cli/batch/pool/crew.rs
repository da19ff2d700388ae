//! The command's side of the workers: it starts them, listens to them, and replaces those that end early.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use egic_compiler::Diagnostic;
use egic_runtime::limits;

use super::board::Board;
use super::ledger::Ledger;
use super::process::{self, Exit, Process, Spawner};
use super::wire::Inbox;
use crate::cli::batch::worker::{self, Work};
use crate::session::Stop;

/// How often Ctrl-C is looked at.
const TICK: Duration = Duration::from_millis(10);

/// After fewer bytes than this the command naps, since being woken for each tiny row costs more than the row.
const TRICKLE: usize = 4096;
const NAP: Duration = Duration::from_micros(500);

/// How long the crew stays smaller after its rows did not fit the memory together. It doubles each time.
const FIRST_PAUSE: Duration = Duration::from_millis(250);

struct Crew<'a, 'b> {
    ledger: &'a mut Ledger<'b>,
    work: Work<'a>,
    spawner: Spawner,
    members: Vec<Member>,
    /// The slots whose workers had to make room for the others, and when one may be filled again.
    vacant: Vec<usize>,
    rehire_at: Instant,
    pause: Duration,
    /// The first reason to end the batch.
    outcome: Result<(), Stop>,
}

struct Member {
    slot: usize,
    process: Process,
    inbox: Inbox,
}

/// Offers each pending row to one of `jobs` workers. A row that lacked memory through no sure fault of its own is left
/// without a line. No worker is alive afterwards.
pub(super) fn run(ledger: &mut Ledger, pending: &[usize], jobs: usize) -> Result<(), Stop> {
    let refusal = |error| Stop::error(format!("cannot start a worker: {error}"));
    let (board, spawner) = (Board::new(jobs).map_err(refusal)?, Spawner::new().map_err(refusal)?);
    let mut crew = Crew {
        work: Work { sweep: ledger.sweep, pending, folder: ledger.folder, board: &board },
        ledger,
        spawner,
        members: Vec::new(),
        vacant: Vec::new(),
        rehire_at: Instant::now(),
        pause: FIRST_PAUSE,
        outcome: Ok(()),
    };
    (0..jobs).for_each(|slot| crew.hire(slot));
    let interrupt = limits::stop_flag();
    while !crew.members.is_empty() {
        if interrupt.load(SeqCst) {
            crew.halt(Stop::Interrupt);
        }
        crew.listen();
        crew.refill();
        if let Err(stop) = crew.ledger.tick() {
            crew.halt(stop);
        }
    }
    crew.outcome
}

impl Crew<'_, '_> {
    fn halt(&mut self, stop: Stop) {
        self.work.board.dismiss();
        if self.outcome.is_ok() {
            self.outcome = Err(stop);
        }
    }

    /// Starts a worker if there is still a row for it. The batch goes on while the system grants at least one.
    fn hire(&mut self, slot: usize) {
        let (work, place) = (self.work, &self.work.board.slots()[slot]);
        if self.outcome.is_err() || work.board.taken() >= work.pending.len() {
            return;
        }
        match self.spawner.spawn(place, |pipe| worker::run(self.ledger.session, work, place, pipe)) {
            Ok(process) => self.members.push(Member { slot, process, inbox: Inbox::default() }),
            Err(error) if self.members.is_empty() => {
                self.halt(Stop::error(format!("cannot start a worker: {error}")))
            }
            Err(_) => self.vacate(slot),
        }
    }

    fn vacate(&mut self, slot: usize) {
        self.vacant.push(slot);
        if self.rehire_at <= Instant::now() {
            self.pause *= 2;
        }
        self.rehire_at = Instant::now() + self.pause;
    }

    /// Fills a vacant slot if there seems to be memory for one more worker.
    fn refill(&mut self) {
        let (board, now) = (self.work.board, Instant::now());
        let has_room = || board.memories().sum::<u64>() < board.room / 2;
        let is_due = |_: &mut usize| self.members.is_empty() || (now >= self.rehire_at && has_room());
        if let Some(slot) = self.vacant.pop_if(is_due) {
            self.rehire_at = now + FIRST_PAUSE;
            self.hire(slot);
        }
    }

    fn listen(&mut self) {
        let ready = process::poll(self.members.iter().map(|member| &member.process), TICK);
        let mut most = 0;
        for place in (0..ready.len()).rev().filter(|&place| ready[place]) {
            let (Member { process, inbox, .. }, mut outcome) = (&mut self.members[place], Ok(()));
            let count = inbox.receive(&process.pipe, |message| {
                if outcome.is_ok() {
                    outcome = self.ledger.hear(message);
                }
            });
            most = most.max(count);
            if count == 0 {
                let member = self.members.remove(place);
                outcome = self.bury(member);
            }
            if let Err(stop) = outcome {
                self.halt(stop);
            }
        }
        if (1..TRICKLE).contains(&most) {
            std::thread::sleep(NAP);
        }
    }

    /// Deals with a worker that has ended, and with the row that it has not reported.
    fn bury(&mut self, Member { slot, process, .. }: Member) -> Result<(), Stop> {
        process.reap();
        let (board, place) = (self.work.board, &self.work.board.slots()[slot]);
        place.memory.store(0, SeqCst);
        let (row, status) = (place.row.load(SeqCst), ExitStatus::from_raw(place.status.load(SeqCst)));
        let exit = status.code().and_then(Exit::of);
        let error = match exit {
            Some(Exit::Interrupted) => return Err(Stop::Interrupt),
            Some(Exit::Finished | Exit::Retired | Exit::Crowded | Exit::Oversized) => None,
            Some(Exit::Overdue) => Some(worker::overdue(self.work.sweep.timeout)),
            Some(Exit::Overrun) => Some(
                Diagnostic::error("the row needs more memory than the limit leaves")
                    .hint("`--max-memory` sets the limit"),
            ),
            Some(Exit::Refused) => Some(Diagnostic::error("the system has no more memory for this row")),
            Some(Exit::Panicked) => Some(Diagnostic::error("egic itself failed on this row")),
            None if status.signal() == Some(libc::SIGKILL) => Some(
                Diagnostic::error(
                    "the row's process was killed, as the system does when it runs out of memory",
                )
                .hint("with a `--max-memory` below what the system grants, egic stops such a row itself"),
            ),
            None => Some(Diagnostic::error(format!("the row's process ended with {status}"))),
        };
        // One that has not even begun a row is not replaced, lest that go on for ever.
        if row == 0 || self.outcome.is_err() {
            return Ok(());
        }
        if let Some(error) = error.filter(|_| !self.ledger.has(row)) {
            let time = board.now().saturating_sub(Duration::from_nanos(place.began.load(SeqCst)));
            self.ledger.fail(row, time.as_secs_f64(), &error)?;
        }
        match exit {
            Some(Exit::Crowded) => self.vacate(slot),
            // One row is to blame rather than their number, so there is no pause, but the others may be as large.
            Some(Exit::Oversized) => self.vacant.push(slot),
            _ => self.hire(slot),
        }
        Ok(())
    }
}
