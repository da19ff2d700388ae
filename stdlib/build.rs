//! Compiles the library's `.egi` files, so that nothing is parsed when egic starts.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{env, fs, io};

use egic_compiler::LibraryFile;
use egic_compiler::bytecode::{Program, Source};

/// The files of Egison's distribution whose names are in scope anyway, so that loading them does nothing.
const DISTRIBUTION: [(&str, &str); 6] = [
    ("core", "assoc base collection io maybe number order random sort string"),
    ("math", "expression normalize"),
    ("math/common", "arithmetic constants functions"),
    ("math/algebra", "equations group inverse matrix root tensor vector"),
    ("math/analysis", "derivative integral"),
    ("math/geometry", "differential-form"),
];

fn paths(folder: &Path, found: &mut Vec<PathBuf>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            paths(&path, found)?;
        } else if path.extension().is_some_and(|extension| extension == "egi") {
            found.push(path);
        }
    }
    Ok(())
}

fn file(path: &Path) -> io::Result<LibraryFile> {
    let name = path.to_string_lossy().replace('\\', "/").replace("lib/geometry.egi", "geometry");
    let module = if name.starts_with("lib/numeric/") { "numeric".into() } else { name.clone() };
    let needs_load =
        !module.starts_with("lib/") || name == "lib/core/shell.egi" || name.starts_with("lib/math/geometry/");
    Ok(LibraryFile {
        source: Source { name, text: fs::read_to_string(path)?.into() },
        module,
        always: !needs_load,
    })
}

/// Writes the spans and the texts apart from the rest, so that they need not be read at the start.
fn write(mut program: Program, folder: &Path) -> Result<(), Box<dyn std::error::Error>> {
    let fingerprint = egic_compiler::egc::fingerprint(&postcard::to_stdvec(&program)?);
    fs::write(folder.join("fingerprint"), fingerprint.to_le_bytes())?;
    fs::write(folder.join("spans"), std::mem::take(&mut program.spans).pack())?;
    let texts: Vec<_> =
        program.sources.iter_mut().map(|source| std::mem::take(&mut Arc::make_mut(source).text)).collect();
    fs::write(folder.join("texts"), texts.concat())?;
    let lengths: Vec<_> = texts.iter().map(|text| text.len()).collect();
    Ok(fs::write(folder.join("library"), postcard::to_stdvec(&(program, lengths))?)?)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=lib");
    let mut found = Vec::new();
    paths(Path::new("lib"), &mut found)?;
    found.sort();
    let files = found.iter().map(|path| file(path)).collect::<io::Result<Vec<_>>>()?;
    let aliases = DISTRIBUTION
        .iter()
        .flat_map(|(folder, names)| names.split(' ').map(move |name| format!("lib/{folder}/{name}.egi")));
    match Program::of_library(&files, &aliases.collect::<Vec<_>>()) {
        Ok(program) => write(program, Path::new(&env::var("OUT_DIR")?))?,
        Err(errors) => errors.lines().for_each(|line| println!("cargo::error={line}")),
    }
    Ok(())
}
