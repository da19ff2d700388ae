//! The `egic` command, run as a user runs it. All such tests are in this one binary, which keeps builds short.

mod algebra;
mod batch;
mod bench;
mod classic;
mod compiled;
mod diagnostics;
mod disassembly;
mod exact_reals;
mod failed_output;
mod history;
mod hot_loops;
mod index_expressions;
mod interactive;
mod kernels;
mod lazy_programs;
mod limits;
mod loop_programs;
mod mutations;
mod planning;
mod random_programs;
mod recurrence_programs;
mod showcase;
mod signs;
mod streams;
mod support;
mod terminal;
