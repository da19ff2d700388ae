//! A sign of life on the terminal, while a computation has been silent for some seconds.

use std::io::{self, BufRead, BufWriter, IsTerminal, Read, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use egic_vm::{Console, Terminal};

use crate::session::Session;

/// How long a program may be silent before the sign appears.
const PATIENCE: Duration = Duration::from_secs(2);
const TICK: Duration = Duration::from_millis(250);
const ERASE_LINE: &str = "\r\x1b[K";

/// What is on the terminal. Whoever writes there holds the lock.
struct Screen {
    /// When the program last wrote or read; none while it waits for the user.
    silent_since: Option<Instant>,
    shows_sign: bool,
    /// The sign must not overwrite an unfinished line.
    is_mid_line: bool,
}

/// The handle on the sign.
#[derive(Clone)]
pub(super) struct Pulse(Arc<Mutex<Screen>>);

impl Pulse {
    /// Makes the session show the sign, if a person is watching its output.
    pub fn attach(session: &Session) -> Option<Pulse> {
        let is_dumb = || std::env::var_os("TERM").is_some_and(|name| name == "dumb");
        if !io::stdout().is_terminal() || !io::stderr().is_terminal() || is_dumb() {
            return None;
        }
        let screen = Screen { silent_since: Some(Instant::now()), shows_sign: false, is_mid_line: false };
        let pulse = Pulse(Arc::new(Mutex::new(screen)));
        let ticker = pulse.clone();
        std::thread::Builder::new().spawn(move || ticker.tick()).ok()?;
        let output = BufWriter::new(Output(pulse.clone()));
        *session.context().console() = Box::new(Watched { terminal: Terminal::default(), output });
        Some(pulse)
    }

    fn screen(&self) -> MutexGuard<'_, Screen> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn tick(&self) {
        for spoke in ['|', '/', '-', '\\'].into_iter().cycle() {
            std::thread::sleep(TICK);
            let mut screen = self.screen();
            let silence = screen.silent_since.map_or(Duration::ZERO, |since| since.elapsed());
            if silence >= PATIENCE && !screen.is_mid_line {
                screen.shows_sign = true;
                let sign =
                    format!("{ERASE_LINE}{spoke} computing for {} s; Ctrl-C stops it", silence.as_secs());
                let _ = io::stderr().write_all(sign.as_bytes());
            }
        }
    }

    /// Takes the sign away for a while, and gives the terminal.
    fn clear(&self) -> MutexGuard<'_, Screen> {
        let mut screen = self.screen();
        if std::mem::take(&mut screen.shows_sign) {
            let _ = io::stderr().write_all(ERASE_LINE.as_bytes());
        }
        screen.silent_since = Some(Instant::now());
        screen
    }

    /// Keeps the sign away while the user types a line.
    pub fn waiting<T>(&self, wait: impl FnOnce() -> T) -> T {
        self.clear().silent_since = None;
        let outcome = wait();
        self.clear().is_mid_line = false;
        outcome
    }

    /// Ends the line that the program left unfinished, if any.
    pub fn finish_line(&self) {
        if std::mem::take(&mut self.clear().is_mid_line) {
            let _ = io::stderr().write_all(b"\n");
        }
    }
}

struct Output(Pulse);

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut screen = self.0.clear();
        screen.is_mid_line = bytes.last().map_or(screen.is_mid_line, |&last| last != b'\n');
        io::stdout().write_all(bytes).and_then(|()| io::stdout().flush()).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        drop(self.0.clear());
        Ok(())
    }
}

/// The streams of the process, each of which makes way for the sign.
struct Watched {
    terminal: Terminal,
    output: BufWriter<Output>,
}

impl Console for Watched {
    fn output(&mut self) -> &mut dyn Write {
        &mut self.output
    }

    fn input(&mut self) -> &mut dyn BufRead {
        self
    }

    fn remark(&mut self, text: &str) {
        let _ = self.output.flush();
        let _screen = self.output.get_ref().0.clear();
        self.terminal.remark(text);
    }

    fn has_colour(&self) -> bool {
        self.terminal.has_colour()
    }
}

impl Read for Watched {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.output.get_ref().0.waiting(|| self.terminal.input().read(buffer))
    }
}

impl BufRead for Watched {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.output.get_ref().0.waiting(|| self.terminal.input().fill_buf())
    }

    fn consume(&mut self, count: usize) {
        self.terminal.input().consume(count);
    }
}
