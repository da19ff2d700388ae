//! Vectors and matrices as text.
//!
//! The text is never held whole. Its start shows the [`Heading`] and a [`Layout`], by which blocks of lines are then
//! read on several threads. If a later row does not fit that layout, as when the first decimal comma comes after a
//! million integers, all rows are surveyed and the reading starts again. So a row means the same wherever it stands.

mod cells;
mod heading;
mod layout;
mod part;
mod rows;
mod separator;
mod source;
#[cfg(test)]
mod tests;
mod write;

use std::path::Path;
use std::sync::{Mutex, PoisonError};
use std::{io, thread};

use cells::Cells;
use heading::Heading;
use layout::{Layout, Survey};
use part::{Part, REMEMBERED, mixed_kinds};
use source::{BLOCK, Blocks, Source};
pub(super) use write::{write, write_packed};

use super::Doubt;
use crate::{Error, Result, Tensor, limits};

/// The heading is judged with at least so many rows of numbers in view, or all.
const LEAST_ROWS: usize = 3;

/// More threads than this only wait for the file.
const MOST_THREADS: usize = 8;

/// How many blocks there are for each thread, before their cells join the others.
const BLOCKS_A_ROUND: usize = 8;

/// A quotation that is open for more bytes than this is taken to be never closed.
const LONGEST_QUOTATION: usize = 16 * BLOCK;

/// Reads a matrix, or a vector if the file has one column. `usual` is the delimiter that goes with the file's name.
pub(super) fn read(path: &Path, usual: u8, threads: usize) -> Result<(Tensor, Vec<Doubt>)> {
    let source = Source::open(path)?;
    let (heading, start, is_whole) = read_start(&source, usual)?;
    let mut survey = Survey::new(&heading);
    survey.take(&start[heading.end.0..]);
    drop(start);
    let failure = match survey.layout(usual) {
        Ok(layout) => match Body::read(&source, &layout, threads) {
            Ok(body) => return body.finish(),
            Err(failure) => failure,
        },
        Err(error) => Failure { error, is_misfit: true },
    };
    if is_whole || !failure.is_misfit {
        return Err(failure.error);
    }
    let (mut survey, mut text) = (Survey::new(&heading), String::new());
    for block in source.blocks(heading.end.0)? {
        limits::check()?;
        text += &block?;
        text.drain(..survey.take(&text));
        if text.len() > LONGEST_QUOTATION {
            break;
        }
    }
    Body::read(&source, &survey.layout(usual)?, threads).map_err(|failure| failure.error)?.finish()
}

/// The heading, the text from which it was judged, and whether that is the whole.
fn read_start(source: &Source, usual: u8) -> Result<(Heading, String, bool)> {
    let (mut blocks, mut text) = (source.blocks(0)?, String::new());
    loop {
        let wanted = 2 * text.len();
        while text.len() <= wanted
            && let Some(block) = blocks.next()
        {
            limits::check()?;
            text += &block?;
        }
        limits::reserve(8 * text.len() as u64, || "the start of the table".into())?;
        let heading = Heading::of(&text, usual, blocks.is_done());
        if heading.rows >= LEAST_ROWS || blocks.is_done() {
            return Ok((heading, text, blocks.is_done()));
        }
    }
}

struct Failure {
    error: Error,
    /// Whether a layout that was judged from all rows might avoid it.
    is_misfit: bool,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        Failure { error, is_misfit: false }
    }
}

/// The rows under the heading, as far as they have been read.
struct Body<'a> {
    layout: &'a Layout<'a>,
    cells: Cells,
    /// How many lines of the file have passed.
    lines: usize,
    /// The start of a row, if the last block ended within one of its quotations.
    open: String,
    /// As in a [`Part`], with the lines of the file.
    bare: Vec<usize>,
    hashed: Vec<usize>,
    blank: Vec<(usize, usize)>,
}

impl<'a> Body<'a> {
    fn read(
        source: &Source,
        layout: &'a Layout,
        most_threads: usize,
    ) -> std::result::Result<Body<'a>, Failure> {
        let (skip, lines) = layout.heading.end;
        let (cells, open, bare, hashed, blank) = Default::default();
        let mut body = Body { layout, cells, lines, open, bare, hashed, blank };
        let mut blocks = source.blocks(skip)?;
        // A small file starts no thread.
        let mut threads = 1;
        while !blocks.is_done() && body.open.len() <= LONGEST_QUOTATION {
            limits::check()?;
            let round = read_round(&mut blocks, layout, threads).map_err(Error::from)?;
            let more: usize = round.iter().map(|(_, part)| part.cells.len()).sum();
            let expected = (body.cells.len() + more) as f64 / source.progress();
            body.cells.make_room(more, expected as usize)?;
            round.into_iter().try_for_each(|(text, part)| body.add(text, part))?;
            threads = most_threads.clamp(1, MOST_THREADS);
        }
        if !body.open.is_empty() {
            return Err(Error::new(format!("a `\"` on line {} is never closed", body.lines + 1)).into());
        }
        Ok(body)
    }

    fn add(&mut self, mut text: String, mut part: Part) -> std::result::Result<(), Failure> {
        if !self.open.is_empty() {
            // The block was read as if a row started with it.
            text.insert_str(0, &self.open);
            part = Part::of(&text, self.layout);
        }
        let (line, count) = (self.lines + 1, self.cells.len());
        if !self.cells.append(part.cells) {
            return Err(Error::new(format!("line {}: {}", line + part.first_line, mixed_kinds())).into());
        }
        if let Some(fault) = part.fault {
            return Err(Failure { is_misfit: fault.is_misfit, error: fault.error(self.lines, self.layout) });
        }
        for (all, own) in [(&mut self.bare, part.bare), (&mut self.hashed, part.hashed)] {
            all.extend(own.iter().map(|own| line + own).take(REMEMBERED - all.len()));
        }
        self.blank.extend(part.blank.iter().map(|(own, before)| (line + own, count + before)));
        self.blank.dedup_by_key(|(_, before)| *before);

        self.blank.truncate(REMEMBERED);
        self.open = text.split_off(part.done.0);
        self.lines += part.done.1;
        Ok(())
    }

    fn finish(self) -> Result<(Tensor, Vec<Doubt>)> {
        let (count, width) = (self.cells.len(), self.layout.end - self.layout.start);
        if count == 0 {
            return Err(Error::new("it holds no row of numbers"));
        }
        let between_rows = self.blank.iter().filter(|(_, before)| (1..count).contains(before));
        let blank: Vec<usize> = between_rows.map(|&(line, _)| line).collect();
        let mut doubts = self.layout.heading.doubts.clone();
        let hint = "write `NaN` in each cell to keep such a row, or remove it";
        doubts.extend(skipped(&self.bare, "only empty cells", hint));
        doubts.extend(skipped(&blank, "nothing, which in one column may be a missing number", hint));
        let hint = "put a space after the `#` of a comment, and quotes around a label";
        doubts.extend(skipped(&self.hashed, "a comment, or else a row whose label starts with `#`", hint));
        let shape = [count / width, width];
        Ok((Tensor::new(if width == 1 { &shape[..1] } else { &shape }, self.cells.into_buffer()?), doubts))
    }
}

/// The next few blocks in order, each with what it holds. One thread unpacks a block while the others read theirs.
fn read_round(blocks: &mut Blocks, layout: &Layout, threads: usize) -> io::Result<Vec<(String, Part)>> {
    let (queue, done) =
        (Mutex::new(blocks.take(threads * BLOCKS_A_ROUND).enumerate()), Mutex::new(Vec::new()));
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
    let work = || {
        while let Some((place, block)) = next() {
            let outcome = block.map(|text| {
                let part = Part::of(&text, layout);
                (text, part)
            });
            done.lock().unwrap_or_else(PoisonError::into_inner).push((place, outcome));
        }
    };
    thread::scope(|scope| {
        // If a thread cannot be started, the others do its share.
        (1..threads).for_each(|_| drop(thread::Builder::new().spawn_scoped(scope, work)));
        work();
    });
    let mut done = done.into_inner().unwrap_or_else(PoisonError::into_inner);
    done.sort_by_key(|&(place, _)| place);
    done.into_iter().map(|(_, outcome)| outcome).collect()
}

/// The warning about lines that were skipped because of what they `hold`.
fn skipped(lines: &[usize], hold: &str, hint: &'static str) -> Option<Doubt> {
    const NAMED: usize = 5;
    let numbers: Vec<String> = lines.iter().take(NAMED).map(usize::to_string).collect();
    let subject = match &numbers[..] {
        [] => return None,
        [line] => format!("line {line} is skipped: it holds"),
        _ if lines.len() > NAMED => format!("lines {} and more are skipped: they hold", numbers.join(", ")),
        [others @ .., last] => format!("lines {} and {last} are skipped: they hold", others.join(", ")),
    };
    Some(Doubt { message: format!("{subject} {hold}"), hint })
}
