//! Telling Jupyter how to start the kernel.

use std::env;
use std::io::Write;
use std::path::{Path, PathBuf};

use egic_runtime::data::{about, write_atomically};
use egic_runtime::{Error, Result};
use serde_json::json;

/// Writes the kernel's description, and gives the folder that holds it.
pub(super) fn install(prefix: Option<&Path>) -> Result<PathBuf> {
    let data = prefix.map(|prefix| prefix.join("share/jupyter")).or_else(user_data);
    let data = data.ok_or_else(|| Error::new("there is no home folder").hint("`--prefix` names another"))?;
    let program = env::current_exe()?.into_os_string().into_string();
    let program = program.map_err(|_| Error::new("the path of egic is not UTF-8, which Jupyter needs"))?;
    let description = json!({
        "argv": [program, "kernel", "run", "{connection_file}"],
        "display_name": "Egison (egic)",
        "language": "egison",
        "interrupt_mode": "message",
    });
    let folder = data.join("kernels/egic");
    std::fs::create_dir_all(&folder).map_err(|error| about("create", &folder, error.into()))?;
    write_atomically(&folder.join("kernel.json"), |out| Ok(writeln!(out, "{description:#}")?))?;
    Ok(folder)
}

/// The folder that `jupyter --data-dir` prints.
fn user_data() -> Option<PathBuf> {
    let variable = |name| env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    variable("JUPYTER_DATA_DIR").or_else(|| match env::consts::OS {
        "macos" => Some(env::home_dir()?.join("Library/Jupyter")),
        "windows" => Some(variable("APPDATA")?.join("jupyter")),
        _ => Some(
            variable("XDG_DATA_HOME")
                .or_else(|| Some(env::home_dir()?.join(".local/share")))?
                .join("jupyter"),
        ),
    })
}
