//! Damaged sources and data files get a result or an error, never a crash.

use std::fs;

use crate::support::Folder;

const ROUNDS: usize = 60;

/// Runs the command on copies of the file `name`, each with a few bytes changed, removed or repeated.
fn survives_damage(folder: &Folder, name: &str, arguments: &[&str]) {
    let (original, mut seed) = (fs::read(folder.path(name)).unwrap(), 1_u64);
    let mut below = |limit: usize| {
        seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (seed >> 33) as usize % limit
    };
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

#[test]
fn a_damaged_program_does_not_crash_the_compiler() {
    let folder = Folder::with(&[("p.egi", include_str!("../../examples/routes.egi"))]);
    survives_damage(&folder, "p.egi", &["disasm", "p.egi"]);
}

#[test]
fn a_damaged_data_file_does_not_crash_its_reader() {
    let folder = Folder::with(&[]);
    for name in ["t.npy", "t.npz", "t.csv", "t.png"] {
        folder.run(&["-c", &format!("writeTensor {name:?} [| [| 1.5, -2 |], [| 3, 4e9 |] |]")]).success();
        survives_damage(&folder, name, &["-c", &format!("readTensor {name:?}")]);
    }
}
