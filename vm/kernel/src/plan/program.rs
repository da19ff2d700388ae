//! A kernel, fully scheduled. It holds no extent, large stride or constant, and so is the key to its native code.
//!
//! Those numbers are in a table of words: for each stream its start and its step on each axis, then the constants.
//! Each constant stands twice, so that it is read as a whole vector.

use std::collections::BTreeSet;

use super::code::Operation;
use egic_ir::math::Routine;
use egic_ir::math::isa::Isa;
use egic_ir::{Binary, Scalar, Type};

/// Tiles are whole groups of lanes, and a wide routine may run on to the end of a group.
pub const GROUP: usize = 8;

/// What a kernel does.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Program {
    pub steps: Vec<Step>,
    pub streams: Vec<Stream>,
    pub axes: usize,
    /// The axis whose loop goes tile by tile.
    pub lane: Option<usize>,
    /// The most lanes in a tile.
    pub tile: usize,
    /// A power of two, up to [`GROUP`], that divides the number of lanes in every tile.
    pub granule: usize,
    /// The numbers of slots that hold a value for each lane, and that hold one for all.
    pub slots: [usize; 2],
    /// The widest instructions that its stages may use.
    pub isa: Isa,
}

impl Program {
    /// Where a slot begins in the scratch buffer, in cells. Padding keeps tiles out of each other's cache sets.
    pub fn place(&self, slot: Slot) -> usize {
        let pitch = self.tile + GROUP;
        if slot.varying { slot.number * pitch } else { self.slots[0] * pitch + slot.number }
    }

    /// The cells of scratch that a call needs.
    pub fn scratch(&self) -> usize {
        self.place(Slot { number: self.slots[1], varying: false })
    }

    /// Where a stream's start is in the table. Its steps follow.
    pub fn entry(&self, stream: usize) -> usize {
        stream * (1 + self.axes)
    }

    /// Where a constant is in the table.
    pub fn constant(&self, k: usize) -> usize {
        self.entry(self.streams.len()) + 2 * k
    }

    /// The steps at every depth, in the order of the code.
    pub fn all_steps(&self) -> impl Iterator<Item = &Step> {
        let mut pending = Vec::from_iter(self.steps.iter().rev());
        std::iter::from_fn(move || {
            let step = pending.pop()?;
            if let Step::For(_, inner) | Step::Repeat(inner) = step {
                pending.extend(inner.iter().rev());
            }
            Some(step)
        })
    }

    pub fn stages(&self) -> impl Iterator<Item = &Stage> {
        self.all_steps().filter_map(|step| if let Step::Stage(stage) = step { Some(stage) } else { None })
    }
}

/// A place in the scratch buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Slot {
    pub number: usize,
    pub varying: bool,
}

/// An address, or a plain integer, that moves with the loops.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Stream {
    pub source: Source,
    /// For each axis, whether the step is other than zero.
    pub moves: Vec<bool>,
    /// The step from lane to lane, if it is small.
    pub lane_step: Option<i32>,
    /// Whether the cells of the lanes to come are worth fetching into the cache ahead of time.
    pub prefetched: bool,
}

/// What a stream runs over.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    Input(usize),
    Output,
    Integers,
}

/// A place near a stream, so many cells on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Access {
    pub stream: usize,
    pub ahead: i32,
}

/// A part of a kernel.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Step {
    Stage(Stage),
    /// A wide routine's two operands and its result.
    Call(Routine, [Slot; 3]),
    /// The loop over an axis.
    For(usize, Vec<Step>),
    /// Runs its steps until no [`Action::Again`] among them holds in any lane.
    Repeat(Vec<Step>),
}

/// Straight-line code, for each lane of the tile or else once.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Stage {
    pub varying: bool,
    /// An operand is the place in this list of the action that yields it.
    pub lines: Vec<Line>,
}

impl Stage {
    /// The streams that it uses, each once.
    pub fn streams(&self) -> BTreeSet<usize> {
        let stream = |line: &Line| match line.action {
            Action::Index(at) | Action::Load(at, _) | Action::Store(at, _) => Some(at.stream),
            _ => None,
        };
        self.lines.iter().filter_map(stream).collect()
    }

    /// Whether a lane can fault, by a check or by a fold of integers that wraps.
    pub fn can_fault(&self) -> bool {
        self.lines.iter().any(|line| {
            matches!(
                line.action,
                Action::Fault(_) | Action::Reduce(Binary::Add | Binary::Mul, Scalar::Int(_), ..)
            )
        })
    }

    /// Whether a lane can ask for another round of the innermost [`Step::Repeat`].
    pub fn repeats(&self) -> bool {
        self.lines.iter().any(|line| matches!(line.action, Action::Again(_)))
    }

    /// The most varying values that are needed at once, the partial results included.
    pub fn pressure(&self) -> usize {
        let (mut live, mut count, mut most, mut partials) = (vec![false; self.lines.len()], 0, 1, 0);
        for (at, line) in self.lines.iter().enumerate().rev() {
            count -= usize::from(live[at]);
            for &operand in line.action.operands().iter().filter(|&&operand| self.lines[operand].varying) {
                count += usize::from(!std::mem::replace(&mut live[operand], true));
            }
            partials += usize::from(matches!(line.action, Action::Reduce(..)));
            most = most.max(count);
        }
        most + partials
    }

    /// The place of each [`Action::Reduce`] among the lines, with its identity.
    pub fn folds(&self) -> impl Iterator<Item = (usize, Scalar)> {
        self.lines.iter().enumerate().filter_map(|(at, line)| match line.action {
            Action::Reduce(_, identity, ..) => Some((at, identity)),
            _ => None,
        })
    }
}

/// An action, and what becomes of its value.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Line {
    pub action: Action,
    pub ty: Type,
    /// Whether the value differs from lane to lane.
    pub varying: bool,
    /// Where it is kept for later stages.
    pub keep: Option<Slot>,
}

/// One instruction of a stage.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Action {
    /// A constant of the table, counted from the first.
    Word(usize),
    Parameter(usize),
    Fetch(Slot),
    Index(Access),
    /// With an operand, that many cells further on.
    Load(Access, Option<usize>),
    Apply(Operation, smallvec::SmallVec<[usize; 3]>),
    Put(Slot, usize),
    Store(Access, usize),
    /// Folds all lanes into a slot; the operation has this identity.
    Reduce(Binary, Scalar, Slot, usize),
    Fault(usize),
    Again(usize),
}

impl Action {
    pub fn operands(&self) -> &[usize] {
        match self {
            Self::Word(_) | Self::Parameter(_) | Self::Fetch(_) | Self::Index(_) => &[],
            Self::Load(_, extra) => extra.as_slice(),
            Self::Apply(_, operands) => operands,
            Self::Put(_, x) | Self::Store(_, x) | Self::Reduce(.., x) | Self::Fault(x) | Self::Again(x) => {
                std::slice::from_ref(x)
            }
        }
    }
}
