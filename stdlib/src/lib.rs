//! Internal to egic: the standard library, compiled at build time, and its native functions.
//!
//! The sources are in `lib/`. They call a native function as `prim.NAME`, and a `-- |` comment above a definition
//! makes it public.

mod core;
pub mod journal;
mod math;
mod numeric;
mod primitive;

use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, LazyLock};
use std::time::Instant;

use egic_compiler::bytecode::{Program, Spans};
use egic_vm::{Native, Natives};

pub use numeric::plot::Plot;

/// Tells this library and instruction set from all others. Bytecode runs only with those that it was made for.
pub const FINGERPRINT: u64 = u64::from_le_bytes(*include_bytes!(concat!(env!("OUT_DIR"), "/fingerprint")));

/// The program that holds the library and nothing else.
pub fn program() -> Program {
    let (mut program, lengths): (Program, Vec<usize>) =
        postcard::from_bytes(include_bytes!(concat!(env!("OUT_DIR"), "/library")))
            .expect("the build script wrote the library");
    program.spans = Spans::of_packed(include_bytes!(concat!(env!("OUT_DIR"), "/spans")));
    let mut texts = include_str!(concat!(env!("OUT_DIR"), "/texts"));
    for (source, length) in program.sources.iter_mut().zip(lengths) {
        let (own, others) = texts.split_at(length);
        (Arc::make_mut(source).text, texts) = (own.into(), others);
    }
    program
}

/// Gives this thread random numbers of its own. A forked process would repeat those of its siblings.
pub fn reseed() {
    fastrand::seed(RandomState::new().hash_one((std::process::id(), Instant::now())));
}

/// The library's native functions.
pub fn natives() -> Natives {
    static TABLES: LazyLock<Vec<&[Native]>> = LazyLock::new(|| {
        let groups: &[&[&[Native]]] = &[
            // One line for each folder of natives.
            core::NATIVES,
            math::NATIVES,
            numeric::NATIVES,
            &[primitive::NATIVES],
        ];
        groups.concat()
    });
    &TABLES
}
