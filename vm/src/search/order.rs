//! The order of results.
//!
//! A state's *cost* is the steps taken to it, plus the place among its siblings of each state on the way.
//! Breadth-first results come by cost, and then in depth-first order. So all waiting work stays in one list in
//! depth-first order, each piece *due* in the round of its cost, and a round does the pieces that are due. Work that
//! evaluates nothing is done ahead of its round, and only the bill is kept. Depth-first search ignores the rounds.

use egic_runtime::Result;
use egic_runtime::limits::Pace;

use super::state::{Aim, Goal, State};
use super::step::{Next, step};
use super::successors::Successors;
use crate::Context;

enum Piece {
    State {
        state: Box<State>,
        cost: u64,
    },
    /// The remaining successors of one step, the first of all of which had the cost `cost`.
    Siblings {
        successors: Box<Successors>,
        cost: u64,
    },
}

pub(super) struct Search {
    /// What this round has not yet reached, the next last.
    pending: Vec<(u64, Piece)>,
    /// What this round has passed, in order, and the first round in which any of it is due.
    passed: Vec<(u64, Piece)>,
    soonest: u64,
    round: u64,
    pace: Pace,
}

/// Whether a state is a result of the innermost search.
fn is_result(state: &State) -> bool {
    state.is_finished() || matches!(state.goals.last(), Some(Goal { aim: Aim::Found, .. }))
}

impl Search {
    pub fn new(state: Box<State>, depth_first: bool) -> Search {
        let round = if depth_first { u64::MAX } else { 0 };
        let mut search = Search {
            pending: Vec::new(),
            passed: Vec::new(),
            soonest: u64::MAX,
            round,
            pace: Pace::default(),
        };
        search.schedule(state, 0);
        search
    }

    pub fn is_over(&self) -> bool {
        self.pending.is_empty() && self.passed.is_empty()
    }

    /// A result is given in the round that makes it, before any state of its own cost takes a step.
    #[inline]
    fn schedule(&mut self, mut state: Box<State>, cost: u64) {
        let cost = cost + state.settle();
        self.pending.push((cost.saturating_sub(state.is_finished().into()), Piece::State { state, cost }));
    }

    #[inline]
    fn due(&mut self) -> Option<Piece> {
        loop {
            while let Some((due, piece)) = self.pending.pop() {
                if due <= self.round {
                    return Some(piece);
                }
                self.soonest = self.soonest.min(due);
                self.passed.push((due, piece));
            }
            if self.passed.is_empty() {
                return None;
            }
            self.passed.reverse();
            std::mem::swap(&mut self.pending, &mut self.passed);
            self.round = std::mem::replace(&mut self.soonest, u64::MAX);
        }
    }

    /// The next result.
    pub async fn next(&mut self, cx: &Context) -> Result<Option<Box<State>>> {
        while let Some(piece) = self.due() {
            self.pace.step()?;
            let (mut successors, cost) = match piece {
                Piece::State { state, .. } if is_result(&state) => return Ok(Some(state)),
                Piece::State { state, cost } => match step(cx, state).await? {
                    Next::None => continue,
                    Next::One(state) => {
                        self.schedule(state, cost + 1);
                        continue;
                    }
                    Next::Many(successors) => (successors, cost + 1),
                },
                Piece::Siblings { successors, cost } => (successors, cost),
            };
            let found = successors.next(cx).await?;
            // Successors that are results already leave two in a round.
            let are_results =
                found.as_ref().is_some_and(|found| found.steps == 0 && found.state.is_finished());
            let bill = |place: u64| cost + if are_results { place.div_ceil(2) } else { place };
            if let Some(place) = successors.next_place() {
                self.pending.push((bill(place) - 1, Piece::Siblings { successors, cost }));
            }
            if let Some(found) = found {
                self.schedule(found.state, bill(found.place) + found.steps);
            }
        }
        Ok(None)
    }
}
