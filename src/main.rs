//! The `egic` command.

mod memory;

fn main() -> std::process::ExitCode {
    memory::watch();
    egic::cli::main()
}
