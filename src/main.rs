//! The `egic` command.

/// Thunks and list cells are small and short-lived, which this allocator serves faster than the system's.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    egic::cli::main()
}
