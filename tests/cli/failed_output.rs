//! A closed pipe, a full disk and a folder that cannot be written, for each command that writes.
#![cfg(target_os = "linux")]

use std::fs;
use std::os::unix::fs::symlink;
use std::process::Stdio;

use crate::support::Folder;

/// Each call that writes a file, and that file. `{}` is the folder for it.
const WRITERS: [(&str, &str); 9] = [
    ("run save.egi {}/t.npy", "t.npy"),
    ("run save.egi {}/t.npz", "t.npz"),
    ("run save.egi {}/t.csv", "t.csv"),
    ("run save.egi {}/t.png", "t.png"),
    ("compile a.egi -o {}/a.egc", "a.egc"),
    ("build a.egi -o {}/a", "a"),
    ("bench a.egi --save {}/base.json", "base.json"),
    ("kernel install --prefix {}", "share/jupyter/kernels/egic/kernel.json"),
    ("batch a.egi --over rows.csv --out {}", "batch.json"),
];

fn folder() -> Folder {
    let save = "def main [path] := writeTensor path [| [| 1.0, 2.0 |] |]";
    Folder::with(&[("a.egi", "def job row := 1\n1"), ("save.egi", save), ("rows.csv", "n\n1\n")])
}

fn words(call: &str) -> Vec<&str> {
    call.split(' ').collect()
}

#[track_caller]
fn assert_names(errors: &str, place: &str, cause: &str) {
    let first = errors.lines().next().unwrap_or_default();
    assert!(first.starts_with("error: cannot") && first.contains(place) && first.contains(cause), "{errors}");
}

#[test]
fn every_command_notices_a_full_disk_and_a_closed_pipe() {
    let folder = folder();
    let calls =
        ["--help", "-v", "run a.egi", "eval 1", "disasm a.egi", "bench a.egi", "repl", "completions zsh"];
    for call in calls.into_iter().chain(["kernel install --prefix env"]) {
        let status = |output: Stdio| {
            let mut command = folder.command(&words(call));
            command.stdout(output).output().unwrap().status.code()
        };
        let (full, closed) = (fs::File::create("/dev/full").unwrap(), std::io::pipe().unwrap().1);
        assert_eq!((status(full.into()), status(closed.into())), (Some(1), Some(141)), "{call}");
    }
}

#[test]
fn a_full_or_closed_standard_error_changes_no_status() {
    let folder = folder();
    for (call, expected) in [("eval 1/0", 1), ("eval a/b", 0), ("--bogus", 2), ("check absent.egi", 1)] {
        for errors in [Stdio::from(fs::File::create("/dev/full").unwrap()), std::io::pipe().unwrap().1.into()]
        {
            let status = folder.command(&words(call)).stderr(errors).output().unwrap().status;
            assert_eq!(status.code(), Some(expected), "{call}");
        }
    }
}

#[test]
fn a_write_that_fails_leaves_the_earlier_file_and_no_other() {
    // A batch replaces nothing, and has tests of its own.
    for (call, name) in WRITERS.into_iter().filter(|(call, _)| !call.starts_with("batch")) {
        let (folder, call) = (folder(), call.replace("{}", "out"));
        let path = folder.path("out").join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, "earlier").unwrap();
        assert_names(&folder.run_with_file_limit(0, &words(&call)).failure(), name, "file too large");
        assert_eq!(fs::read(&path).unwrap(), b"earlier");
        assert_eq!(fs::read_dir(path.parent().unwrap()).unwrap().count(), 1, "{call}");

        fs::remove_file(&path).unwrap();
        symlink("/dev/full", &path).unwrap();
        assert_names(&folder.run(&words(&call)).failure(), name, "no space left");
    }
}

/// Permissions do not bind the superuser, so the folder is a file.
#[test]
fn a_folder_that_cannot_be_written_is_named() {
    let folder = folder();
    for (call, _) in WRITERS {
        let errors = folder.run(&words(&call.replace("{}", "rows.csv/out"))).failure();
        assert_names(&errors, "rows.csv/out", "not a directory");
    }
}

#[test]
fn times_are_not_saved_over_a_program() {
    let folder = folder();
    assert_eq!(folder.run(&words("bench --save save.egi a.egi")).status, Some(2));
    assert!(fs::read_to_string(folder.path("save.egi")).unwrap().starts_with("def main"));
}
