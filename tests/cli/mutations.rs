//! Damaged sources and data files get a result or an error, never a crash.

use std::fs;
use std::panic::{AssertUnwindSafe, catch_unwind};

use egic_compiler::bytecode::{Program, Source};
use egic_compiler::{Loader, Scrutiny};

use crate::support::{Folder, dice};

const ROUNDS: usize = 60;

/// Runs the command on copies of the file `name`, each with a few bytes changed, removed or repeated.
fn survives_damage(folder: &Folder, name: &str, arguments: &[&str]) {
    let (original, mut below) = (fs::read(folder.path(name)).unwrap(), dice(1));
    folder.run(arguments).success();
    let mut refused = 0;
    for round in 0..ROUNDS {
        let mut bytes = original.clone();
        for _ in 0..=below(3) {
            let (at, other) = (below(bytes.len()), bytes[below(bytes.len())]);
            match below(3) {
                0 => bytes[at] = other,
                1 => bytes.insert(at, other),
                _ => drop(bytes.remove(at)),
            }
        }
        fs::write(folder.path(name), bytes).unwrap();
        let outcome = folder.run(arguments);
        let is_clean = matches!(outcome.status, Some(0 | 1)) && !outcome.errors.contains("panicked");
        assert!(is_clean, "`{name}` in round {round}: {outcome:?}");
        refused += usize::from(outcome.status == Some(1));
    }
    assert!(refused > 0, "no damage to `{name}` was noticed");
}

/// Words, single signs, and the spaces between them.
fn tokens(text: &str) -> Vec<&str> {
    let is_word = |byte: &u8| byte.is_ascii_alphanumeric() || !byte.is_ascii();
    let pieces = text.as_bytes().chunk_by(|a, b| is_word(a) && is_word(b) || [*a, *b] == *b"  ");
    pieces.map(|piece| str::from_utf8(piece).unwrap()).collect()
}

/// The paragraphs of the conformance scripts, without their comments.
fn paragraphs() -> Vec<String> {
    let folders = fs::read_dir("tests/conformance").unwrap();
    let files = folders.flat_map(|folder| fs::read_dir(folder.unwrap().path()).unwrap());
    let mut paths: Vec<_> = files.map(|file| file.unwrap().path()).collect();
    paths.sort();
    let mut found = Vec::new();
    for text in paths.iter().map(|path| fs::read_to_string(path).unwrap()) {
        for paragraph in text.split("\n\n") {
            let lines = paragraph.lines().filter(|line| !line.starts_with("--")).take(12);
            found.push(lines.map(|line| format!("{}\n", line.split(" --").next().unwrap())).collect());
        }
    }
    found.retain(|paragraph: &String| !paragraph.is_empty());
    found
}

/// A paragraph in which tokens are dropped, or replaced by its own or by those of another.
fn mutant(paragraphs: &[String], seed: u64) -> String {
    let mut below = dice(seed);
    let [mut own, other] = [(); 2].map(|()| tokens(&paragraphs[below(paragraphs.len())]));
    for _ in 0..=below(3) {
        let donor = if below(2) == 0 { own.clone() } else { other.clone() };
        let (at, from) = (below(own.len()), below(donor.len()));
        if below(2) == 0 {
            let (dropped, taken) = (below(3).min(own.len() - at - 1), below(8));
            own.splice(at..at + dropped, donor[from..].iter().copied().take(taken));
            continue;
        }
        // A word in place of a word mostly parses, and so reaches the compiler.
        let is_word = |token: &&str| token.starts_with(char::is_alphanumeric);
        let place = own[at..].iter().position(is_word);
        if let (Some(place), Some(word)) = (place, donor[from..].iter().copied().find(is_word)) {
            own[at + place] = word;
        }
    }
    own.concat()
}

struct NoFiles;

impl Loader for NoFiles {
    fn load(&mut self, _: &str, _: &Source) -> Result<Source, String> {
        Err("there is no such file".into())
    }
}

/// Whether a text compiles. Its code must pass the verifier, and all that is said about it must have a place.
fn compiles(mut program: Program, text: &str) -> bool {
    let source = Source { name: "mutant.egi".into(), text: text.to_string().into() };
    let outcome = program.add_checked(vec![source], &mut NoFiles, Scrutiny::Full);
    for diagnostic in outcome.as_ref().map_or_else(|errors| errors, |unit| &unit.warnings) {
        assert!(program.render(diagnostic, false).contains("mutant.egi:"));
    }
    let Ok(unit) = outcome else { return false };
    assert_eq!(program.verify(&unit.items, [&program.names, &program.loaded]), Ok(()));
    true
}

/// `EGIC_MUTANTS=FIRST..END` chooses other seeds, for a long run or to repeat one.
#[test]
fn a_damaged_program_does_not_crash_the_compiler() {
    let seeds = std::env::var("EGIC_MUTANTS").unwrap_or("0..1000".into());
    let (first, end) = seeds.split_once("..").unwrap();
    let seeds = first.parse::<u64>().unwrap()..end.parse().unwrap();
    let (library, paragraphs, mut compiled) = (egic_stdlib::program(), paragraphs(), 0);
    for seed in seeds.clone() {
        let text = mutant(&paragraphs, seed);
        let outcome = catch_unwind(AssertUnwindSafe(|| compiles(library.clone(), &text)));
        compiled += usize::from(outcome.unwrap_or_else(|_| panic!("seed {seed} panics:\n{text}")));
    }
    assert!(compiled >= seeds.count() / 10, "only {compiled} mutants got past the parser");
}

#[test]
fn a_damaged_data_file_does_not_crash_its_reader() {
    let folder = Folder::with(&[]);
    for name in ["t.npy", "t.npz", "t.csv", "t.png"] {
        folder.run(&["-c", &format!("writeTensor {name:?} [| [| 1.5, -2 |], [| 3, 4e9 |] |]")]).success();
        survives_damage(&folder, name, &["-c", &format!("readTensor {name:?}")]);
    }
}
