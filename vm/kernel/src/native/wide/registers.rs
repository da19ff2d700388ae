//! Vector registers for straight-line code. When none is free, the value that is needed last goes to the scratch buffer.

use iced_x86::Register;

use super::assembler::{SCRATCH, cell};
use super::vectors::Vectors;
use crate::plan::program::Stage;

/// A line's result in one of the vectors of a pass. Values are numbered in the order in which they are computed.
type Value = usize;

/// Where each value is.
pub struct Registers<'a> {
    stage: &'a Stage,
    /// The vectors in the pass.
    interleaved: usize,
    /// The value that each register holds.
    holders: Vec<Option<Value>>,
    /// For each value, those that have yet to use it, the nearest last.
    uses: Vec<Vec<Value>>,
    /// For each value, the cell where it has been put away.
    spilled: Vec<Option<usize>>,
    /// The cells of spilled values that are dead.
    vacant: Vec<usize>,
    /// The first cell of the scratch buffer that is never used.
    pub end: usize,
}

impl<'a> Registers<'a> {
    /// Uses the first `count` registers, and the scratch buffer from cell `first`.
    pub fn new(stage: &'a Stage, interleaved: usize, count: usize, first: usize) -> Self {
        let values = stage.lines.len() * interleaved;
        let mut registers = Self {
            stage,
            interleaved,
            holders: vec![None; count],
            uses: vec![Vec::new(); values],
            spilled: vec![None; values],
            vacant: Vec::new(),
            end: first,
        };
        for (at, line) in stage.lines.iter().enumerate().rev() {
            for vector in (0..if line.varying { interleaved } else { 1 }).rev() {
                for &operand in line.action.operands() {
                    let (used, user) = (registers.value(operand, vector), registers.value(at, vector));
                    registers.uses[used].push(user);
                }
            }
        }
        registers
    }

    /// A line that is alike in all lanes has one value for all the vectors.
    fn value(&self, line: usize, vector: usize) -> Value {
        line * self.interleaved + if self.stage.lines[line].varying { vector } else { 0 }
    }

    /// The register that has an operand of the present line.
    pub fn operand<V: Vectors>(&mut self, vectors: &mut V, line: usize, vector: usize) -> Register {
        let value = self.value(line, vector);
        if let Some(number) = self.holders.iter().position(|&holder| holder == Some(value)) {
            return V::register(number);
        }
        let (register, place) = (self.result(vectors, line, vector), self.spilled[value]);
        vectors.restore(register, cell(SCRATCH, place.expect("a live value is held or spilled") as i64));
        register
    }

    /// A register for a line's value. The present line's operands are needed soonest, so it is none of theirs.
    pub fn result<V: Vectors>(&mut self, vectors: &mut V, line: usize, vector: usize) -> Register {
        let value = self.value(line, vector);
        let next_use =
            |&number: &usize| self.holders[number].map_or(Some(&usize::MAX), |held| self.uses[held].last());
        let number = (0..self.holders.len()).max_by_key(next_use).expect("folds leave some registers");
        if let Some(evicted) = self.holders[number].replace(value)
            && self.spilled[evicted].is_none()
        {
            let place = self.vacant.pop().unwrap_or_else(|| {
                self.end += V::LANES;
                self.end - V::LANES
            });
            self.spilled[evicted] = Some(place);
            vectors.save(cell(SCRATCH, place as i64), V::register(number));
        }
        V::register(number)
    }

    /// Ends a line for one vector, and frees what nothing later needs.
    pub fn release(&mut self, line: usize, vector: usize) {
        let operands = self.stage.lines[line].action.operands();
        for &operand in operands {
            let value = self.value(operand, vector);
            self.uses[value].pop();
        }
        for &line in operands.iter().chain([&line]) {
            let value = self.value(line, vector);
            if self.uses[value].is_empty() {
                self.vacant.extend(self.spilled[value].take());
                self.holders.iter_mut().filter(|held| **held == Some(value)).for_each(|held| *held = None);
            }
        }
    }
}
