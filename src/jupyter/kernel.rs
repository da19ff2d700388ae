//! Answering a client's requests.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::Receiver;
use std::time::Duration;

use base64::Engine;
use egic_compiler::bytecode::Source;
use egic_runtime::{Value, data, limits};
use egic_stdlib::Plot;
use jupyter_protocol::{
    CodeMirrorMode, CommClose, CommInfoReply, CompleteReply, CompleteRequest, ConnectionInfo, DisplayData,
    ErrorOutput, ExecuteInput, ExecuteReply, ExecuteRequest, ExecuteResult, ExecutionCount, ExpressionResult,
    HistoryReply, InspectReply, InspectRequest, IsCompleteReply, JupyterMessage,
    JupyterMessageContent as Content, KernelInfoReply, LanguageInfo, Media, MediaType, ReplyError,
    ReplyStatus, Status,
};

use super::console::{Notebook, media};
use super::outbox::{Outbox, Route};
use super::sockets::{self, Link};
use crate::display;
use crate::interactive::{self, Audience, Vocabulary};
use crate::session::{Session, Stop};

/// The columns that plain text is laid out for.
const WIDTH: usize = 110;

/// The cells that arrive within this time after one has failed were sent with it, and do not run.
const IN_FLIGHT: Duration = Duration::from_millis(50);

/// A smaller picture is enlarged to about so many pixels a side.
const PICTURE_SIDE: usize = 320;
/// How much larger than its own size a plot is shown.
const PLOT_ZOOM: f32 = 1.25;

struct Kernel<'s> {
    session: &'s mut Session,
    requests: Receiver<JupyterMessage>,
    outbox: Outbox,
    can_ask: Rc<Cell<bool>>,
    /// How many cells have run.
    count: usize,
    /// The requests that waited behind a cell that failed.
    overtaken: Vec<JupyterMessage>,
}

/// Serves until the client ends the process.
pub(super) fn serve(session: &mut Session, connection: &ConnectionInfo) -> Result<(), Stop> {
    let flag = limits::stop_flag();
    limits::obey(flag.clone());
    let Link { requests, lines, outbox } = sockets::open(connection, flag.clone())
        .map_err(|cause| Stop::error(format!("cannot start the kernel: {cause}")))?;
    // Some clients interrupt with a signal, whatever the kernel's description asks for.
    let _ = ctrlc::set_handler(move || flag.store(true, Ordering::Relaxed));
    let can_ask = Rc::new(Cell::new(false));
    *session.context().console() = Box::new(Notebook {
        outbox: outbox.clone(),
        lines,
        can_ask: can_ask.clone(),
        unread: Default::default(),
    });
    let mut kernel = Kernel { session, requests, outbox, can_ask, count: 0, overtaken: Vec::new() };
    while let Ok(request) = kernel.requests.recv() {
        kernel.answer(&request, true);
        std::mem::take(&mut kernel.overtaken).iter().for_each(|request| kernel.answer(request, false));
    }
    Ok(())
}

pub(super) fn info() -> KernelInfoReply {
    let version = env!("CARGO_PKG_VERSION");
    KernelInfoReply {
        status: ReplyStatus::Ok,
        protocol_version: "5.3".into(),
        implementation: "egic".into(),
        implementation_version: version.into(),
        language_info: LanguageInfo {
            name: "egison".into(),
            version: "4.1".into(),
            mimetype: Some("text/x-egison".into()),
            file_extension: Some(".egi".into()),
            // The nearest language that editors and converters know.
            pygments_lexer: Some("haskell".into()),
            codemirror_mode: Some(CodeMirrorMode::Simple("haskell".into())),
            nbconvert_exporter: Some("script".into()),
        },
        banner: format!("egic {version}. `:help` lists the commands."),
        help_links: Vec::new(),
        debugger: false,
        error: None,
    }
}

impl Kernel<'_> {
    fn answer(&mut self, message: &JupyterMessage, may_run: bool) {
        // An interrupt that came while nothing ran is void. One that follows `busy` is for this request.
        limits::stop_flag().store(false, Ordering::Relaxed);
        self.outbox.send(Route::Broadcast, Status::busy(), message);
        let reply: Option<Content> = match &message.content {
            Content::ExecuteRequest(request) if may_run => Some(self.execute(request, message).into()),
            Content::ExecuteRequest(_) => Some(self.executed(ReplyStatus::Aborted, None).into()),
            Content::CompleteRequest(request) => Some(self.complete(request).into()),
            Content::InspectRequest(request) => Some(self.inspect(request).into()),
            Content::IsCompleteRequest(request) => {
                Some(match interactive::wants_more(&self.session.program(), &request.code) {
                    true => IsCompleteReply::incomplete("  ".into()).into(),
                    false => IsCompleteReply::complete().into(),
                })
            }
            Content::KernelInfoRequest(_) => Some(info().into()),
            Content::HistoryRequest(_) => Some(HistoryReply::new(Vec::new()).into()),
            Content::CommInfoRequest(_) => Some(CommInfoReply::default().into()),
            // There are no targets, and the protocol has such a comm closed at once.
            Content::CommOpen(open) => {
                let close = CommClose { comm_id: open.comm_id.clone(), data: Default::default() };
                self.outbox.send(Route::Broadcast, close, message);
                None
            }
            _ => None,
        };
        reply.into_iter().for_each(|reply| self.outbox.send(Route::Shell, reply, message));
        self.outbox.send(Route::Broadcast, Status::idle(), message);
    }

    fn execute(&mut self, request: &ExecuteRequest, message: &JupyterMessage) -> ExecuteReply {
        self.count += usize::from(request.store_history && !request.silent);
        let execution_count = ExecutionCount::new(self.count);
        self.can_ask.set(request.allow_stdin && !request.silent);
        self.outbox.set_cell((!request.silent).then(|| message.clone()));
        self.outbox
            .send_for_cell(Route::Broadcast, ExecuteInput { code: request.code.clone(), execution_count });

        let cell = Source { name: format!("<cell {}>", self.count), text: request.code.clone().into() };
        let mut results = Results { outbox: &self.outbox, execution_count };
        let Err(stop) = interactive::enter(self.session, cell, &mut results) else {
            let asked = request.user_expressions.iter().flatten();
            let values = asked.map(|(name, text)| (name.clone(), self.user_expression(text))).collect();
            return ExecuteReply { user_expressions: Some(values), ..self.executed(ReplyStatus::Ok, None) };
        };
        let ReplyError { ename, evalue, traceback } = self.error(stop);
        let output =
            ErrorOutput { ename: ename.clone(), evalue: evalue.clone(), traceback: traceback.clone() };
        self.outbox.send_for_cell(Route::Broadcast, output);
        if request.stop_on_error && !request.silent {
            std::thread::sleep(IN_FLIGHT);
            self.overtaken = self.requests.try_iter().collect();
        }
        self.executed(ReplyStatus::Error, Some(ReplyError { ename, evalue, traceback }))
    }

    /// The value of an expression that a client sends along with a cell.
    fn user_expression(&mut self, text: &str) -> ExpressionResult {
        let item =
            self.session.expression(Source { name: "<expression>".into(), text: text.to_string().into() });
        match item.and_then(|item| shown(&self.session.evaluate(item)?)) {
            Ok(data) => ExpressionResult::Ok { data, metadata: Default::default() },
            Err(stop) => {
                let ReplyError { ename, evalue, traceback } = self.error(stop);
                ExpressionResult::Error { ename, evalue, traceback }
            }
        }
    }

    fn executed(&self, status: ReplyStatus, error: Option<ReplyError>) -> ExecuteReply {
        let (execution_count, error) = (ExecutionCount::new(self.count), error.map(Box::new));
        ExecuteReply {
            status,
            execution_count,
            payload: Vec::new(),
            user_expressions: Some(Default::default()),
            error,
        }
    }

    fn error(&self, stop: Stop) -> ReplyError {
        let errors = match stop {
            // An interrupt reaches a program that reads as an error of its input.
            Stop::Errors(errors) if !limits::stop_flag().load(Ordering::Relaxed) => errors,
            _ => {
                let text = "Interrupted. The definitions are kept.".to_owned();
                return ReplyError { ename: "Interrupt".into(), evalue: text.clone(), traceback: vec![text] };
            }
        };
        let program = self.session.program();
        ReplyError {
            ename: "Error".into(),
            evalue: errors.first().map(|error| error.message.clone()).unwrap_or_default(),
            traceback: errors.iter().map(|error| program.render(error, true).trim_end().into()).collect(),
        }
    }

    fn complete(&self, request: &CompleteRequest) -> CompleteReply {
        let before = &request.code[..byte_offset(&request.code, request.cursor_pos)];
        let (start, matches) = Vocabulary::of(&self.session.program()).complete(before);
        let (cursor_start, cursor_end) = (before[..start].chars().count(), before.chars().count());
        CompleteReply { matches, cursor_start, cursor_end, ..Default::default() }
    }

    fn inspect(&self, request: &InspectRequest) -> InspectReply {
        let name = interactive::word_at(&request.code, byte_offset(&request.code, request.cursor_pos));
        let text = interactive::describe(&self.session.program(), name);
        let data = Media::new(text.iter().cloned().map(MediaType::Plain).collect());
        InspectReply { found: text.is_some(), data, ..Default::default() }
    }
}

fn shown(value: &Value) -> Result<Media, Stop> {
    let mut media = media(&display::text(value, WIDTH)?, display::latex(value));
    if let Some(plot) = value.resolved().downcast::<Plot>() {
        // A picture's size is bounded, however many points it shows.
        media.content.push(png(&plot.png(PLOT_ZOOM)?));
    }
    Ok(media)
}

fn png(bytes: &[u8]) -> MediaType {
    MediaType::Png(base64::engine::general_purpose::STANDARD.encode(bytes))
}

/// The protocol counts code points.
fn byte_offset(text: &str, position: usize) -> usize {
    text.char_indices().nth(position).map_or(text.len(), |(offset, _)| offset)
}

/// The output area of a cell.
struct Results<'o> {
    outbox: &'o Outbox,
    execution_count: ExecutionCount,
}

impl Audience for Results<'_> {
    fn value(&mut self, value: &Value) -> Result<(), Stop> {
        self.outbox.send_for_cell(Route::Broadcast, ExecuteResult::new(self.execution_count, shown(value)?));
        Ok(())
    }

    fn picture(&mut self, value: &Value) -> Result<(), Stop> {
        let png = png(&data::picture(value, PICTURE_SIDE)?);
        let caption = MediaType::Plain(format!("a picture of {}", value.described()));
        self.outbox.send_for_cell(Route::Broadcast, DisplayData::new(Media::new(vec![caption, png])));
        Ok(())
    }

    fn quit(&mut self) -> Result<(), Stop> {
        Err(Stop::error("a kernel is shut down from the notebook's menu"))
    }
}
