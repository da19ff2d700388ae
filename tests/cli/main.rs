//! The `egic` command, run as a user runs it. All such tests are in this one binary, which keeps builds short.

mod algebra;
mod batch;
mod bench;
mod classic;
mod compiled;
mod diagnostics;
mod disassembly;
mod failed_output;
mod index_expressions;
mod interactive;
mod kernels;
mod lazy_programs;
mod limits;
mod mutations;
mod planning;
mod showcase;
mod streams;
mod support;
mod terminal;
