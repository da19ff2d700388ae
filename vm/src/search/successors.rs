//! The successors of one step, made one at a time: there may be infinitely many.

use std::rc::Rc;

use egic_compiler::bytecode::table::{CodeId, NodeId};
use egic_runtime::{Error, Result, Value, Values, list};
use smallvec::SmallVec;

use super::state::{Aim, State};
use crate::Context;
use crate::image::Hook;

/// The most elements that a scan passes in one go, since a list may be a circle.
const SCAN: u64 = 4096;

/// The patterns that each successor gets as goals, with their matchers.
pub(super) type Holes = SmallVec<[(NodeId, Value); 2]>;

/// The targets of the holes, at each place of a list.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Gives {
    /// The element is the target of the one hole, or a tuple of the targets of several.
    Decomposition,
    /// The element, and the list without it.
    ElementAndOthers,
    /// The element, and the whole list.
    ElementAndWhole,
    /// The list from here, which may be empty.
    Suffix,
    /// The list before here, and the list from here.
    Split,
    /// No hole, but only at elements equal to this expression: the step that would compare them is taken at once.
    IfEqual(CodeId),
}

pub(super) enum Successors {
    /// States that are made already, and the place of the next.
    Listed(std::vec::IntoIter<Box<State>>, u64),
    Along(Walk),
}

/// A walk along a list.
pub(super) struct Walk {
    /// What each successor extends; none after the last.
    state: Option<Box<State>>,
    holes: Holes,
    /// What `~p_i` has added to the one hole, a variable.
    keys: Option<Rc<Vec<Value>>>,
    gives: Gives,
    /// The whole list if a target needs it, or the value that a scan looks for once that is known.
    kept: Option<Value>,
    rest: Value,
    place: u64,
}

/// A successor, its place among its siblings, and how many further steps it has taken.
pub(super) struct Successor {
    pub state: Box<State>,
    pub place: u64,
    pub steps: u64,
}

impl Successors {
    pub fn listed(states: Vec<Box<State>>) -> Box<Successors> {
        Box::new(Successors::Listed(states.into_iter(), 0))
    }

    pub fn along(state: Box<State>, holes: Holes, gives: Gives, list: Value) -> Box<Successors> {
        let kept = matches!(gives, Gives::ElementAndOthers | Gives::ElementAndWhole | Gives::Split)
            .then(|| list.clone());
        Box::new(Successors::Along(Walk {
            state: Some(state),
            holes,
            keys: None,
            gives,
            kept,
            rest: list,
            place: 0,
        }))
    }

    pub fn add_keys(&mut self, keys: Rc<Vec<Value>>) {
        if let Successors::Along(walk) = self {
            walk.keys = Some(keys);
        }
    }

    /// The place of the next one, unless it is certain that there is none.
    pub fn next_place(&self) -> Option<u64> {
        match self {
            Successors::Listed(states, place) => (states.len() > 0).then_some(*place),
            Successors::Along(walk) => walk.state.as_ref().map(|_| walk.place),
        }
    }

    /// The next one, if there is one at or soon after the next place.
    pub async fn next(&mut self, cx: &Context) -> Result<Option<Successor>> {
        match self {
            Successors::Listed(states, next) => {
                *next += 1;
                Ok(states.next().map(|state| Successor { state, place: *next - 1, steps: 0 }))
            }
            Successors::Along(walk) => walk.next(cx).await,
        }
    }
}

impl Walk {
    async fn next(&mut self, cx: &Context) -> Result<Option<Successor>> {
        let place = self.place;
        self.place += 1;
        if let Gives::Suffix | Gives::Split = self.gives {
            if place > 0 {
                let Some((_, rest)) = cx.uncons(self.rest.take()).await? else { return Ok(self.end()) };
                self.rest = rest;
            }
            let prefix = self.kept.iter().map(|whole| self.part(cx, Hook::Prefix, whole, place));
            return Ok(self.successor(place, 0, &prefix.chain([self.rest.clone()]).collect::<Values>()));
        }
        let Some((element, rest)) = cx.uncons(self.rest.take()).await? else { return Ok(self.end()) };
        self.rest = rest;
        Ok(match (self.gives, &self.kept) {
            (Gives::IfEqual(code), _) => self.scan(cx, code, element).await?,
            (Gives::ElementAndOthers, Some(whole)) => {
                let others =
                    if place == 0 { self.rest.clone() } else { self.part(cx, Hook::Without, whole, place) };
                self.successor(place, 0, &[element, others])
            }
            (Gives::ElementAndWhole, Some(whole)) => self.successor(place, 0, &[element, whole.clone()]),
            _ if self.holes.len() <= 1 => self.successor(place, 0, &[element]),
            _ => match cx.force(element).await {
                Value::Tuple(targets) if targets.fields.len() >= self.holes.len() => {
                    self.successor(place, 0, &targets.fields)
                }
                other => {
                    return Err(Error::expected(
                        &format!("a tuple of {} targets as a decomposition", self.holes.len()),
                        &other,
                    ));
                }
            },
        })
    }

    /// A part of the list, which is copied only if a pattern looks at it.
    fn part(&self, cx: &Context, hook: Hook, whole: &Value, place: u64) -> Value {
        cx.image().suspend(hook, [whole.clone(), Value::Int(place as i64)])
    }

    fn end(&mut self) -> Option<Successor> {
        self.state = None;
        None
    }

    fn successor(&mut self, place: u64, steps: u64, targets: &[Value]) -> Option<Successor> {
        let mut state = if matches!(self.rest, Value::Nil) { self.state.take() } else { self.state.clone() }?;
        for ((node, matcher), target) in self.holes.iter().zip(targets).rev() {
            let aim = self.keys.clone().map_or(Aim::Node(*node), |keys| Aim::Keyed(*node, keys));
            state.push(aim, target.resolved(), matcher.resolved());
        }
        Some(Successor { state, place, steps })
    }

    /// Compares the element that was just taken, and then the following ones for as long as they are at hand.
    async fn scan(&mut self, cx: &Context, code: CodeId, element: Value) -> Result<Option<Successor>> {
        let wanted = match (&self.kept, &self.state) {
            (None, Some(state)) => self.kept.insert(state.evaluate(cx, code, Values::new()).await).clone(),
            (known, _) => known.clone().unwrap_or_default(),
        };
        let mut is_equal = cx.retry(|| wanted.equals(&element)).await?;
        let last = self.place + SCAN;
        while !is_equal && wanted.is_atomic() && self.place < last {
            let Value::Cons(cell) = &self.rest else { break };
            is_equal = match (&wanted, cell.head()) {
                (Value::Int(a), Value::Int(b)) => *a == b,
                (_, element) if element.is_atomic() => wanted.equals(&element)?,
                _ => break,
            };
            (self.rest, self.place) = (cell.tail(), self.place + 1);
        }
        Ok(match self.rest {
            _ if is_equal => self.successor(self.place - 1, 1, &[]),
            Value::Nil => self.end(),
            _ => None,
        })
    }
}

/// The first `count` elements of a list whose cells a search has passed, and the rest.
pub(super) fn split(list: &Value, count: usize) -> Result<(Vec<Value>, Value)> {
    let (mut leading, mut rest) = (Vec::with_capacity(count.min(SCAN as usize)), list.clone());
    while leading.len() < count
        && let Some((head, tail)) = list::uncons(&rest)?
    {
        leading.push(head);
        rest = tail;
    }
    Ok((leading, rest))
}
