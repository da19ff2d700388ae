//! The options that every command takes.

use std::io::{IsTerminal, Write};
use std::num::NonZeroUsize;

use clap::{Args, ValueEnum};
use egic_runtime::algebra::Format;
use egic_runtime::limits;
use egic_vm::Settings;
use serde::{Deserialize, Serialize};

use crate::Jit;
use crate::session::Notation;

#[derive(Args, Clone, Serialize, Deserialize)]
#[command(next_help_heading = "Options for every command")]
pub(super) struct Options {
    /// When to compile numeric work to machine code
    #[arg(long, global = true, value_name = "WHEN", default_value = "auto")]
    jit: JitChoice,
    /// The most threads that a kernel uses [default: $EGIC_NUM_THREADS, $OMP_NUM_THREADS or all cores]
    #[arg(long, global = true, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Describe each plan and kernel on standard error
    #[arg(long, global = true)]
    explain: bool,
    /// Print values in another notation
    #[arg(long, global = true, value_name = "LANGUAGE")]
    format: Option<Language>,
    /// Like --format, between the marks `#LANGUAGE|` and `|#`
    #[arg(short = 'M', long, global = true, value_name = "LANGUAGE", conflicts_with = "format")]
    math: Option<Language>,
    /// The most memory to use, such as 500M or 16G [default: four fifths of the machine's]
    #[arg(long, global = true, value_name = "SIZE", value_parser = size)]
    max_memory: Option<u64>,
    /// The most calls that may wait at once
    #[arg(long, global = true, value_name = "N", default_value_t = Settings::default().max_depth)]
    max_depth: usize,
    /// Forbid the program input, output, files, processes, random numbers and loading
    #[arg(long, global = true)]
    no_io: bool,
}

#[derive(Clone, Copy, ValueEnum, Serialize, Deserialize)]
enum JitChoice {
    Auto,
    Always,
    Off,
}

#[derive(Clone, Copy, ValueEnum, Serialize, Deserialize)]
enum Language {
    Latex,
    Asciimath,
    Mathematica,
    Maxima,
    Sympy,
}

impl Options {
    /// Sets what holds for the whole process.
    pub fn apply(&self) {
        for remark in limits::ignored_thread_settings().filter(|_| self.threads.is_none()) {
            let _ = writeln!(std::io::stderr(), "warning: {remark}");
        }
        self.threads.into_iter().for_each(|threads| crate::set_threads(threads.get()));
        self.max_memory.into_iter().for_each(crate::set_max_memory);
    }

    /// Lowers a stored number of threads to what the environment allows.
    pub fn yield_to_environment(&mut self) {
        let allowed = limits::threads_from_environment().and_then(NonZeroUsize::new);
        self.threads = self.threads.into_iter().chain(allowed).min();
    }

    pub fn settings(&self) -> Settings {
        let jit = match self.jit {
            JitChoice::Auto => Jit::Auto,
            JitChoice::Always => Jit::Always,
            JitChoice::Off => Jit::Off,
        };
        crate::Options::new().jit(jit).explain(self.explain).max_depth(self.max_depth).allow_io(!self.no_io).0
    }

    pub fn notation(&self) -> Notation {
        let (format, name) = match self.math.or(self.format) {
            None => return Notation { is_for_people: std::io::stdout().is_terminal(), ..Notation::PLAIN },
            Some(Language::Latex) => (Format::Latex, "latex"),
            Some(Language::Asciimath) => (Format::AsciiMath, "asciimath"),
            Some(Language::Mathematica) => (Format::Mathematica, "mathematica"),
            Some(Language::Maxima) => (Format::Maxima, "maxima"),
            Some(Language::Sympy) => (Format::SymPy, "sympy"),
        };
        Notation { format, marked: self.math.map(|_| name), is_for_people: false }
    }
}

/// A number of bytes, perhaps with one of the units K, M, G and T, which are powers of 1024.
fn size(text: &str) -> Result<u64, String> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.to_ascii_uppercase();
    let power = ["", "K", "M", "G", "T"]
        .iter()
        .position(|known| *known == unit.trim_end_matches('B').trim_end_matches('I'));
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number * 1024f64.powi(power as i32) >= 1.0 => {
            Ok((number * 1024f64.powi(power as i32)) as u64)
        }
        _ => Err("expected a size such as 500M or 16G".into()),
    }
}
