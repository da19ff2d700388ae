//! The five sockets, on a thread of their own.

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use jupyter_protocol::{
    ConnectionInfo, InterruptReply, JupyterMessage, JupyterMessageContent as Content, ReplyStatus,
    ShutdownReply, Status, Transport,
};
use tokio::sync::mpsc::UnboundedReceiver;
use zeromq::{PubSocket, RepSocket, RouterSocket, Socket, SocketRecv, SocketSend, ZmqMessage};

use super::kernel;
use super::outbox::{Outbox, Route};
use super::wire::Wire;

/// How often a program's output is sent.
const TICK: Duration = Duration::from_millis(50);

/// The time that the last messages are given to leave.
const LINGER: Duration = Duration::from_millis(200);

/// The main thread's ends of the connection.
pub(super) struct Link {
    pub requests: mpsc::Receiver<JupyterMessage>,
    /// What the user types when the program reads.
    pub lines: mpsc::Receiver<String>,
    pub outbox: Outbox,
}

struct Sockets {
    shell: RouterSocket,
    control: RouterSocket,
    input: RouterSocket,
    broadcast: PubSocket,
    wire: Wire,
    requests: mpsc::Sender<JupyterMessage>,
    lines: mpsc::Sender<String>,
    outbox: Outbox,
    stop: Arc<AtomicBool>,
}

/// Listens at the addresses that `connection` names. An interrupt sets `stop`, and a shutdown ends the process.
pub(super) fn open(connection: &ConnectionInfo, stop: Arc<AtomicBool>) -> Result<Link, String> {
    if connection.transport != Transport::TCP {
        return Err(format!("the transport is `{}`, and only `tcp` is supported", connection.transport));
    }
    let wire = Wire::new(&connection.key, &connection.signature_scheme)?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let runtime = runtime.map_err(|error| error.to_string())?;
    let ((requests, request_end), (lines, line_end)) = (mpsc::channel(), mpsc::channel());
    let (outbox, outgoing) = Outbox::new();
    let link = Link { requests: request_end, lines: line_end, outbox: outbox.clone() };
    let sockets = runtime.block_on(async {
        tokio::spawn(echo(bound(connection.hb_url()).await?));
        let (shell, control) = (bound(connection.shell_url()).await?, bound(connection.control_url()).await?);
        let (input, broadcast) = (bound(connection.stdin_url()).await?, bound(connection.iopub_url()).await?);
        Ok::<_, String>(Sockets { shell, control, input, broadcast, wire, requests, lines, outbox, stop })
    })?;
    let thread = std::thread::Builder::new().spawn(move || runtime.block_on(sockets.run(outgoing)));
    thread.map(|_| link).map_err(|error| error.to_string())
}

async fn bound<S: Socket>(address: String) -> Result<S, String> {
    let mut socket = S::new();
    socket.bind(&address).await.map_err(|error| format!("cannot listen at `{address}`: {error}"))?;
    Ok(socket)
}

async fn echo(mut heartbeat: RepSocket) {
    loop {
        match heartbeat.recv().await {
            Ok(ping) => drop(heartbeat.send(ping).await),
            Err(_) => tokio::time::sleep(TICK).await,
        }
    }
}

/// Whether Jupyter started this process and has since gone without a word.
fn orphan_test() -> impl Fn() -> bool {
    #[cfg(unix)]
    let parent = std::os::unix::process::parent_id;
    #[cfg(not(unix))]
    let parent = || 0;
    let first = std::env::var_os("JPY_PARENT_PID").map(|_| parent());
    move || first.is_some_and(|first| first != parent())
}

impl Sockets {
    async fn run(mut self, mut outgoing: UnboundedReceiver<(Route, JupyterMessage)>) {
        let (mut ticks, is_orphan) = (tokio::time::interval(TICK), orphan_test());
        // The sender's name in every header.
        let session = JupyterMessage::new(Status::starting(), None).header.session;
        loop {
            tokio::select! {
                Ok(frames) = self.shell.recv() => self.receive(Route::Shell, frames),
                Ok(frames) = self.control.recv() => self.receive(Route::Control, frames),
                Ok(frames) = self.input.recv() => self.receive(Route::Input, frames),
                Some((route, message)) = outgoing.recv() => self.send(route, message.with_session(&session)).await,
                _ = ticks.tick() => if is_orphan() { std::process::exit(0) } else { self.outbox.flush() },
            }
        }
    }

    async fn send(&mut self, route: Route, message: JupyterMessage) {
        let Ok(frames) = self.wire.encode(&message) else { return };
        // A client that has gone needs no answer.
        let _ = match route {
            Route::Shell => self.shell.send(frames).await,
            Route::Control => self.control.send(frames).await,
            Route::Input => self.input.send(frames).await,
            Route::Broadcast => self.broadcast.send(frames).await,
        };
    }

    fn receive(&mut self, route: Route, frames: ZmqMessage) {
        let frames: Vec<Vec<u8>> = frames.into_vec().into_iter().map(Vec::from).collect();
        let message = match self.wire.decode(&frames) {
            Ok(message) => message,
            Err(reason) => return drop(writeln!(io::stderr(), "egic: a message is ignored: {reason}")),
        };
        let reply: Content = match (&message.content, route) {
            (Content::InputReply(reply), _) => return drop(self.lines.send(reply.value.clone())),
            (Content::InterruptRequest(_), _) => {
                self.stop.store(true, Ordering::Relaxed);
                InterruptReply::new().into()
            }
            (Content::ShutdownRequest(request), _) => {
                // A file that is being written is given up tidily.
                self.stop.store(true, Ordering::Relaxed);
                tokio::spawn(async {
                    tokio::time::sleep(LINGER).await;
                    std::process::exit(0)
                });
                ShutdownReply { restart: request.restart, status: ReplyStatus::Ok, error: None }.into()
            }
            (Content::KernelInfoRequest(_), Route::Control) => kernel::info().into(),
            (_, Route::Shell) => return drop(self.requests.send(message)),
            _ => return,
        };
        self.outbox.send(Route::Broadcast, Status::busy(), &message);
        self.outbox.send(route, reply, &message);
        self.outbox.send(Route::Broadcast, Status::idle(), &message);
    }
}
