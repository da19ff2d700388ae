//! The `egic` command.

fn main() -> std::process::ExitCode {
    egic::cli::main()
}
