//! Hosts that allow less than usual.
#![cfg(target_os = "linux")]

use std::os::unix::process::CommandExt;

use crate::support::Folder;

#[test]
fn where_executable_memory_is_forbidden_one_warning_says_so() {
    // Linux has had the switch since 6.3.
    // SAFETY: this request only reads a flag of the process.
    if unsafe { libc::prctl(libc::PR_GET_MDWE, 0usize, 0usize, 0usize, 0usize) } < 0 {
        return;
    }
    let large = "sum (tensorToList (generateTensor (\\[j, k] -> 1.0 * j * k) [100, 100]))\n\
                 foldl (\\s k -> (3 * s + k) % 1000) 0 [1..100000]\n";
    let folder = Folder::with(&[("large.egi", large), ("small.egi", "1 + 1")]);
    let run = |arguments: &[&str]| {
        let mut command = folder.command(arguments);
        let refuse = libc::PR_MDWE_REFUSE_EXEC_GAIN as usize;
        // SAFETY: the closure makes one system call, which sets a flag of the new process.
        unsafe {
            command.pre_exec(move || match libc::prctl(libc::PR_SET_MDWE, refuse, 0usize, 0usize, 0usize) {
                0 => Ok(()),
                _ => Err(std::io::Error::last_os_error()),
            })
        };
        let outcome = command.output().unwrap();
        let warnings = String::from_utf8(outcome.stderr).unwrap().matches("without its JIT").count();
        (String::from_utf8(outcome.stdout).unwrap(), warnings)
    };
    let expected = format!("25502500.0\n{}\n", (1..=100_000).fold(0, |s, k| (3 * s + k) % 1000));
    assert_eq!(run(&["run", "large.egi"]), (expected.clone(), 1));
    assert_eq!(run(&["run", "--jit", "off", "large.egi"]), (expected, 0));
    assert_eq!(run(&["run", "small.egi"]), ("2\n".into(), 0));
}
