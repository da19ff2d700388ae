//! The source of each instruction.

use egic_syntax::Span;
use serde::{Deserialize, Serialize};

/// One span for each address. The library's stay where they are in the executable, since few runs look at any.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Spans {
    #[serde(skip)]
    packed: &'static [[[u8; 4]; 3]],
    /// Those that follow.
    pub own: Vec<Span>,
}

impl Spans {
    /// The spans that [`pack`](Spans::pack) has given.
    pub fn of_packed(bytes: &'static [u8]) -> Spans {
        Spans { packed: bytes.as_chunks().0.as_chunks().0, own: Vec::new() }
    }

    /// So many that stand for no place.
    pub fn unknown(count: usize) -> Spans {
        Spans { packed: &[], own: vec![Span::default(); count] }
    }

    pub fn pack(&self) -> Vec<u8> {
        self.from(0)
            .flat_map(|(_, span)| [span.file, span.start, span.end])
            .flat_map(u32::to_le_bytes)
            .collect()
    }

    /// The address after the last.
    pub fn end(&self) -> usize {
        self.packed.len() + self.own.len()
    }

    pub fn at(&self, address: u32) -> Span {
        let Some(words) = self.packed.get(address as usize) else {
            return self.own[address as usize - self.packed.len()];
        };
        let [file, start, end] = words.map(u32::from_le_bytes);
        Span { file, start, end }
    }

    /// Each address from one on, with its span.
    pub fn from(&self, first: u32) -> impl Iterator<Item = (u32, Span)> {
        (first..self.end() as u32).map(|address| (address, self.at(address)))
    }

    /// Removes those from an address on, which is not the library's.
    pub fn truncate(&mut self, end: usize) {
        self.own.truncate(end - self.packed.len());
    }
}
