//! What the kernel sends, in order.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use jupyter_protocol::{JupyterMessage, JupyterMessageContent, StreamContent};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

/// The socket that a message goes through.
#[derive(Clone, Copy)]
pub(super) enum Route {
    Shell,
    Control,
    Input,
    Broadcast,
}

/// The way from either thread to the sockets. Small writes of a program are gathered into one message.
#[derive(Clone)]
pub(super) struct Outbox(Arc<Mutex<State>>);

struct State {
    queue: UnboundedSender<(Route, JupyterMessage)>,
    /// The request that the program's output belongs to, unless it is to be silent.
    cell: Option<JupyterMessage>,
    output: Vec<u8>,
}

impl Outbox {
    pub fn new() -> (Outbox, UnboundedReceiver<(Route, JupyterMessage)>) {
        let (queue, receiver) = unbounded_channel();
        (Outbox(Arc::new(Mutex::new(State { queue, cell: None, output: Vec::new() }))), receiver)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Sends what the program has written so far, and gives the state.
    fn drained(&self) -> MutexGuard<'_, State> {
        let mut state = self.state();
        let output = std::mem::take(&mut state.output);
        if let Some(cell) = state.cell.as_ref().filter(|_| !output.is_empty()) {
            state.send(
                Route::Broadcast,
                StreamContent::stdout(&String::from_utf8_lossy(&output)).into(),
                cell,
            );
        }
        state
    }

    pub fn flush(&self) {
        drop(self.drained());
    }

    pub fn send(&self, route: Route, content: impl Into<JupyterMessageContent>, request: &JupyterMessage) {
        self.drained().send(route, content.into(), request);
    }

    /// Sends a message on behalf of the running cell.
    pub fn send_for_cell(&self, route: Route, content: impl Into<JupyterMessageContent>) {
        let state = self.drained();
        if let Some(cell) = &state.cell {
            state.send(route, content.into(), cell);
        }
    }

    pub fn set_cell(&self, cell: Option<JupyterMessage>) {
        self.drained().cell = cell;
    }

    pub fn write(&self, bytes: &[u8]) {
        self.state().output.extend_from_slice(bytes);
    }
}

impl State {
    fn send(&self, route: Route, content: JupyterMessageContent, request: &JupyterMessage) {
        let identities = match route {
            Route::Broadcast => vec![content.message_type().to_owned().into()],
            _ => request.zmq_identities.clone(),
        };
        // The sockets close only when the process ends.
        let _ = self
            .queue
            .send((route, JupyterMessage::new(content, Some(request)).with_zmq_identities(identities)));
    }
}
