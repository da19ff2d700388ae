//! The Jupyter kernel.
//!
//! The machine stays on the main thread, where `kernel` answers requests one after another. A second thread runs the
//! `sockets`, so that heartbeats, interrupts and output go on during a computation.

mod console;
mod install;
mod kernel;
mod outbox;
mod sockets;
mod wire;

use std::path::{Path, PathBuf};

use clap::Subcommand;
use jupyter_protocol::ConnectionInfo;

use crate::session::{Session, Stop};

/// The commands under `egic kernel`.
#[derive(Subcommand)]
pub(crate) enum Command {
    /// Register this egic with Jupyter, as the kernel `egic`
    Install {
        /// Register it under DIR/share/jupyter, as for a virtual environment [default: for this user]
        #[arg(long, value_name = "DIR")]
        prefix: Option<PathBuf>,
    },
    /// Be the kernel; Jupyter calls this
    Run {
        /// The file in which Jupyter names the ports and the key
        connection_file: PathBuf,
        /// What a front end such as `jupyter run` passes on from its own command line; it is ignored
        #[arg(trailing_var_arg = true, allow_hyphen_values = true, hide = true)]
        rest: Vec<std::ffi::OsString>,
    },
}

pub(crate) fn run(session: &mut Session, command: Command) -> Result<(), Stop> {
    match command {
        Command::Install { prefix } => {
            let folder = install::install(prefix.as_deref())?;
            session.print(&format!("Installed the kernel `egic` in {}\n", folder.display()))
        }
        Command::Run { connection_file, .. } => kernel::serve(session, &connection(&connection_file)?),
    }
}

fn connection(file: &Path) -> Result<ConnectionInfo, Stop> {
    let read = |bytes: Vec<u8>| serde_json::from_slice(&bytes).map_err(|error| error.to_string());
    crate::files::read_bytes(file).and_then(read).map_err(|cause| {
        Stop::error(format!("cannot read the connection file `{}`: {cause}", file.display()))
    })
}
