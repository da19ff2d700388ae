//! Where a program's text comes from and goes.

use std::io::{self, BufRead, BufWriter, IsTerminal, Write};

/// Standard input, output and error, or what stands in for them.
pub trait Console {
    /// The program's output.
    fn output(&mut self) -> &mut dyn Write;

    /// The program's input.
    fn input(&mut self) -> &mut dyn BufRead;

    /// Shows text that is about the program rather than from it: a warning, or a plan.
    fn remark(&mut self, text: &str);

    /// Writes lines of output that a notebook would rather typeset.
    fn write_formula(&mut self, plain: &str, _latex: &dyn Fn() -> Option<String>) -> io::Result<()> {
        self.output().write_all(plain.as_bytes())
    }

    /// Whether remarks may have colours.
    fn has_colour(&self) -> bool {
        false
    }
}

/// The streams of the process.
pub struct Terminal {
    output: BufWriter<io::Stdout>,
    /// Locked only once it is read, since several machines may run in one process.
    input: Option<io::StdinLock<'static>>,
}

impl Default for Terminal {
    fn default() -> Terminal {
        Terminal { output: BufWriter::with_capacity(1 << 16, io::stdout()), input: None }
    }
}

impl Console for Terminal {
    fn output(&mut self) -> &mut dyn Write {
        &mut self.output
    }

    fn input(&mut self) -> &mut dyn BufRead {
        self.input.get_or_insert_with(|| io::stdin().lock())
    }

    fn remark(&mut self, text: &str) {
        // What the program has written comes first. If either stream is broken, there is nobody to tell.
        let _ = self.output.flush();
        let _ = io::stderr().write_all(text.as_bytes());
    }

    fn has_colour(&self) -> bool {
        io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
    }
}
