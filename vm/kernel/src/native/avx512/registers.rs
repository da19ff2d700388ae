//! Vector registers for straight-line code. When none is free, the value that is needed last goes to the scratch buffer.

use iced_x86::Register;

use super::assembler::{Assembler, SCRATCH, cell, vector};
use crate::plan::program::{GROUP, Stage};

/// Where the value of each line is.
pub struct Registers {
    /// The line whose value each register holds.
    holders: Vec<Option<usize>>,
    /// For each line, the lines that have yet to use it, the nearest last.
    uses: Vec<Vec<usize>>,
    /// For each line, the cell where its value has been put away.
    spilled: Vec<Option<usize>>,
    /// The cells of spilled values that are dead.
    vacant: Vec<usize>,
    /// The first cell of the scratch buffer that is never used.
    pub end: usize,
}

impl Registers {
    /// Uses the first `count` registers, and the scratch buffer from cell `first`.
    pub fn new(stage: &Stage, count: usize, first: usize) -> Self {
        let mut uses = vec![Vec::new(); stage.lines.len()];
        for (at, line) in stage.lines.iter().enumerate().rev() {
            line.action.operands().iter().for_each(|&operand| uses[operand].push(at));
        }
        Self {
            holders: vec![None; count],
            spilled: vec![None; uses.len()],
            uses,
            vacant: Vec::new(),
            end: first,
        }
    }

    /// The register that has an operand of the present line.
    pub fn operand(&mut self, assembler: &mut Assembler, line: usize) -> Register {
        if let Some(number) = self.holders.iter().position(|&holder| holder == Some(line)) {
            return vector(number);
        }
        let (register, place) = (self.take(assembler, line), self.spilled[line]);
        assembler.load(register, cell(SCRATCH, place.expect("a live value is held or spilled") as i64));
        register
    }

    /// A register for a line's value. The present line's operands are needed soonest, so it is none of theirs.
    pub fn take(&mut self, assembler: &mut Assembler, line: usize) -> Register {
        let next_use =
            |&number: &usize| self.holders[number].map_or(Some(&usize::MAX), |line| self.uses[line].last());
        let number = (0..self.holders.len()).max_by_key(next_use).expect("folds leave some registers");
        if let Some(evicted) = self.holders[number].replace(line)
            && self.spilled[evicted].is_none()
        {
            let place = self.vacant.pop().unwrap_or_else(|| {
                self.end += GROUP;
                self.end - GROUP
            });
            self.spilled[evicted] = Some(place);
            assembler.store(cell(SCRATCH, place as i64), vector(number));
        }
        vector(number)
    }

    /// Ends a line, and frees what no later one needs.
    pub fn release(&mut self, line: usize, operands: &[usize]) {
        for &operand in operands {
            self.uses[operand].pop();
        }
        for &dead in operands.iter().chain([&line]).filter(|&&line| self.uses[line].is_empty()) {
            self.vacant.extend(self.spilled[dead].take());
            self.holders.iter_mut().filter(|holder| **holder == Some(dead)).for_each(|holder| *holder = None);
        }
    }
}
