//! The `egic` command, run as a user runs it. All such tests are in this one binary, which keeps builds short.

mod classic;
mod disassembly;
mod streams;
mod support;
