//! Running the command in a folder of its own.

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

/// How a run ended.
#[derive(Debug)]
pub struct Outcome {
    /// None if a signal ended it.
    pub status: Option<i32>,
    pub output: String,
    pub errors: String,
}

impl Outcome {
    /// The output of a run that must have succeeded.
    #[track_caller]
    pub fn success(self) -> String {
        assert_eq!(self.status, Some(0), "{}", self.errors);
        self.output
    }

    /// The message of a run that must have ended with a program's error.
    #[track_caller]
    pub fn failure(self) -> String {
        assert_eq!(self.status, Some(1), "{}{}", self.output, self.errors);
        self.errors
    }
}

/// A temporary working directory.
pub struct Folder(tempfile::TempDir);

impl Folder {
    /// A folder with these files in it.
    pub fn with(files: &[(&str, &str)]) -> Folder {
        let folder = Folder(tempfile::tempdir().unwrap());
        for (name, text) in files {
            std::fs::create_dir_all(folder.path(name).parent().unwrap()).unwrap();
            std::fs::write(folder.path(name), text).unwrap();
        }
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// The command with these arguments, to be run in this folder.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_egic"));
        command.args(arguments).current_dir(self.0.path());
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Outcome {
        self.run_with_input(arguments, "")
    }

    /// Runs as if the disk were full once a file has so many blocks.
    #[cfg(unix)]
    pub fn run_with_file_limit(&self, blocks: u32, arguments: &[&str]) -> Outcome {
        let script = format!("ulimit -f {blocks}; exec \"$0\" \"$@\"");
        let mut shell = Command::new("sh");
        shell.args(["-c", &script, env!("CARGO_BIN_EXE_egic")]).args(arguments).current_dir(self.0.path());
        finish(shell, "")
    }

    pub fn run_with_input(&self, arguments: &[&str], input: &str) -> Outcome {
        finish(self.command(arguments), input)
    }
}

/// A repeatable source of numbers, each below the limit that it is given.
pub fn dice(seed: u64) -> impl FnMut(usize) -> usize {
    let mut seed = seed.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    move |limit| {
        seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (seed >> 33) as usize % limit
    }
}

/// Runs any command to its end.
pub fn finish(mut command: Command, input: &str) -> Outcome {
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut pipe = child.stdin.take().unwrap();
    let outcome = std::thread::scope(|scope| {
        // A command may end without reading all of its input.
        scope.spawn(move || drop(pipe.write_all(input.as_bytes())));
        child.wait_with_output().unwrap()
    });
    let [output, errors] = [outcome.stdout, outcome.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Outcome { status: outcome.status.code(), output, errors }
}

/// Runs the command in an empty folder.
pub fn egic(arguments: &[&str]) -> Outcome {
    Folder::with(&[]).run(arguments)
}
