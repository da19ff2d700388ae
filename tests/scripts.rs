//! Every script under `tests/` and `examples/`, and every example in the manual, as a test of its own.
//!
//! A script carries what it must print in comments:
//!
//! ```text
//! -- => TEXT       the next line of standard output is exactly TEXT
//! -- error: TEXT   the script exits with status 1, and standard error contains TEXT
//! -- warning: TEXT standard error contains TEXT
//! -- quiet         standard error is empty
//! ```
//!
//! A `.sh` file under `tests/commands` runs under bash in an empty folder, with `egic` on its path, and must succeed.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use libtest_mimic::{Arguments, Failed, Trial};

/// A script with this comment is too large to run without compiled kernels and ordered contractions.
const NEEDS_JIT: &str = "-- Needs the JIT.";

/// The command under test: the one that was built, unless `EGIC_UNDER_TEST` gives the whole path of another `egic`.
fn command() -> PathBuf {
    std::env::var_os("EGIC_UNDER_TEST").unwrap_or(env!("CARGO_BIN_EXE_egic").into()).into()
}

/// The files under `folder` that have the extension.
fn files(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            found.extend(files(&path, extension));
        } else if path.extension().is_some_and(|own| own == extension) {
            found.push(path);
        }
    }
    found.sort();
    found
}

/// The lines that a script must print, with their numbers in the script, and the texts that its error must hold.
fn expectations(script: &str) -> (Vec<(usize, &str)>, Vec<&str>) {
    let printed = (1..).zip(script.lines()).filter_map(|(number, line)| {
        let (_, text) = line.split_once("-- =>")?;
        Some((number, text.strip_prefix(' ').unwrap_or(text)))
    });
    (printed.collect(), script.lines().filter_map(|line| line.strip_prefix("-- error: ")).collect())
}

/// Runs a script, from its file or else through standard input, and compares the outcome with its comments.
fn check(script: &str, file: Option<&Path>, jit: &str) -> Result<(), Failed> {
    let scratch = tempfile::tempdir()?;
    // The cap on processor time turns a script that never ends into a failure.
    let mut child = Command::new("sh")
        .args(["-c", "ulimit -t 300; exec \"$@\"", "sh"])
        .arg(command())
        .args(["run", "--jit", jit])
        .arg(file.map_or(Ok("-".into()), fs::canonicalize)?)
        .current_dir(scratch.path())
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()?;
    child.stdin.take().unwrap().write_all(if file.is_some() { b"" } else { script.as_bytes() })?;
    let outcome = child.wait_with_output()?;
    let (output, errors) = (String::from_utf8(outcome.stdout)?, String::from_utf8(outcome.stderr)?);

    let (printed, messages) = expectations(script);
    let mut lines = output.lines();
    for (number, wanted) in printed {
        let found = lines.next();
        if found != Some(wanted) {
            return Err(format!("line {number}: expected {wanted:?}, found {found:?}\n{errors}").into());
        }
    }
    if let Some(surplus) = lines.next() {
        return Err(format!("unexpected output {surplus:?}").into());
    }
    if outcome.status.code() != Some((!messages.is_empty()).into()) {
        return Err(format!("{}\n{errors}", outcome.status).into());
    }
    if script.lines().any(|line| line == "-- quiet") && !errors.is_empty() {
        return Err(format!("standard error is not empty:\n{errors}").into());
    }
    // What users copy from must declare its signs.
    let is_model = file.is_none_or(|path| path.starts_with("examples"));
    if is_model && errors.contains("taken to be positive") && !script.contains("-- warning: ") {
        return Err(errors.into());
    }
    let warnings = script.lines().filter_map(|line| line.strip_prefix("-- warning: "));
    match messages.into_iter().chain(warnings).find(|message| !errors.contains(message)) {
        Some(message) => Err(format!("the error lacks {message:?}:\n{errors}").into()),
        None => Ok(()),
    }
}

/// Runs a file of shell commands.
fn check_commands(file: &Path) -> Result<(), Failed> {
    let scratch = tempfile::tempdir()?;
    let folder = command().parent().unwrap().to_owned();
    let others = std::env::var_os("PATH").unwrap_or_default();
    let outcome = Command::new("bash")
        .arg(fs::canonicalize(file)?)
        .env("PATH", std::env::join_paths([folder].into_iter().chain(std::env::split_paths(&others)))?)
        .current_dir(scratch.path())
        .stdin(Stdio::null())
        .output()?;
    if outcome.status.success() {
        return Ok(());
    }
    let said = [outcome.stdout, outcome.stderr].concat();
    Err(format!("{}\n{}", outcome.status, String::from_utf8_lossy(&said)).into())
}

/// One trial for each mode of the JIT that can make a difference to the script.
fn trials(name: String, script: String, file: Option<PathBuf>) -> Vec<Trial> {
    let has_tensors = ["[|", "ensor", "geometry", "ε"].iter().any(|sign| script.contains(sign));
    let modes = match (has_tensors, script.contains(NEEDS_JIT)) {
        (false, _) => &["auto"][..],
        (true, true) => &["auto", "always"],
        (true, false) => &["auto", "always", "off"],
    };
    let trial = |&jit: &&'static str| {
        let (script, file) = (script.clone(), file.clone());
        Trial::test(format!("{name} --jit {jit}"), move || check(&script, file.as_deref(), jit))
    };
    modes.iter().map(trial).collect()
}

/// The `egison` blocks of a page with their line numbers. One marked `egison continued` follows on from the one before.
fn examples(page: &str) -> Vec<(usize, String)> {
    let (mut found, mut lines) = (Vec::<(usize, String)>::new(), (1..).zip(page.lines()));
    while let Some((number, fence)) = lines.find(|(_, line)| line.starts_with("```egison")) {
        let block: String = lines
            .by_ref()
            .take_while(|(_, line)| *line != "```")
            .map(|(_, line)| format!("{line}\n"))
            .collect();
        match found.last_mut() {
            Some((_, earlier)) if fence == "```egison continued" => earlier.push_str(&block),
            _ => found.push((number, block)),
        }
    }
    found
}

fn main() {
    let mut all = Vec::new();
    for path in ["tests", "examples", "benches/symbolic"]
        .into_iter()
        .flat_map(|folder| files(Path::new(folder), "egi"))
    {
        // A script without expectations is the input of another test.
        let Ok(script) = fs::read_to_string(&path) else { continue };
        if expectations(&script) != Default::default() {
            all.extend(trials(path.display().to_string(), script, Some(path)));
        }
    }
    for path in files(Path::new("tests/commands"), "sh") {
        all.push(Trial::test(path.display().to_string(), move || check_commands(&path)));
    }
    for path in files(Path::new("docs"), "md").into_iter().chain(["README.md".into()]) {
        for (line, script) in examples(&fs::read_to_string(&path).unwrap()) {
            all.extend(trials(format!("{}:{line}", path.display()), script, None));
        }
    }
    libtest_mimic::run(&Arguments::from_args(), all).exit();
}
