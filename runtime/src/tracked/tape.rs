//! The tape of reverse mode: how each tracked float follows from earlier ones.

use super::{accumulate, is_zero, projected};
use crate::limits::{self, Pace};
use crate::{Error, Result, Value};

/// From the adjoints of an operation's results to those of its operands.
pub(super) type Transpose = Box<dyn FnOnce(Vec<Value>) -> Result<Vec<Value>>>;

pub(super) enum Step {
    Slope { operand: u32, result: u32, slope: Value },
    Block(Box<Block>),
}

/// An operation on whole arrays.
pub(super) struct Block {
    /// The place of each operand that is tracked.
    pub operands: Vec<Option<u32>>,
    pub results: std::ops::Range<u32>,
    pub transpose: Transpose,
}

pub(super) struct Tape {
    steps: Vec<Step>,
    /// Whether the float at each place is real. The inputs come first.
    are_real: Vec<bool>,
    inputs: usize,
    may_give_up: bool,
    has_given_up: bool,
}

fn what() -> String {
    "the record of the steps of a derivative".into()
}

fn too_long() -> Error {
    Error::new(format!("{} is past the limit of {} floats", what(), u32::MAX))
}

impl Tape {
    pub fn new(inputs: usize, may_give_up: bool) -> Result<Tape> {
        u32::try_from(inputs).map_err(|_| too_long())?;
        Ok(Tape { steps: Vec::new(), are_real: vec![true; inputs], inputs, may_give_up, has_given_up: false })
    }

    /// The place that the next float will have.
    pub fn end(&self) -> u32 {
        self.are_real.len() as u32
    }

    /// The place of a new float, unless the tape has given up.
    pub fn place(&mut self, is_real: bool) -> Result<Option<u32>> {
        if self.has_given_up {
            return Ok(None);
        }
        let place = self.end();
        place.checked_add(1).ok_or_else(too_long)?;
        self.are_real.push(is_real);
        Ok(Some(place))
    }

    pub fn push(&mut self, step: Step) -> Result<()> {
        if self.steps.len() == self.steps.capacity() {
            // The steps may be copied as they double, and the sweep needs an adjoint for each place.
            let bytes = 2 * (size_of_val(&self.steps[..]) + self.are_real.len() * size_of::<Value>());
            match limits::reserve(bytes as u64, what) {
                Err(_) if self.may_give_up => (self.has_given_up, self.steps) = (true, Vec::new()),
                outcome => outcome?,
            }
        }
        if !self.has_given_up {
            self.steps.push(step);
        }
        Ok(())
    }

    /// The slopes by the inputs of the float at a place, or of a constant, unless the tape has given up.
    pub fn sweep(self, result: Option<u32>) -> Result<Option<Vec<Value>>> {
        if self.has_given_up {
            return Ok(None);
        }
        limits::reserve((self.are_real.len() * size_of::<Value>()) as u64, what)?;
        let (mut adjoints, mut pace) = (vec![Value::float(0.0); self.are_real.len()], Pace::default());
        result.into_iter().for_each(|place| adjoints[place as usize] = Value::float(1.0));
        let at = |adjoints: &[Value], place: u32| {
            projected(adjoints[place as usize].clone(), self.are_real[place as usize])
        };
        for step in self.steps.into_iter().rev() {
            pace.step()?;
            match step {
                Step::Slope { operand, result, slope } => {
                    let adjoint = at(&adjoints, result)?;
                    accumulate(&mut adjoints[operand as usize], &slope, &adjoint)?;
                }
                Step::Block(block) => {
                    let own = block.results.map(|place| at(&adjoints, place)).collect::<Result<Vec<_>>>()?;
                    if own.iter().all(is_zero) {
                        continue;
                    }
                    for (place, adjoint) in block.operands.into_iter().zip((block.transpose)(own)?) {
                        if let Some(place) = place {
                            accumulate(&mut adjoints[place as usize], &Value::Int(1), &adjoint)?;
                        }
                    }
                }
            }
        }
        (0..self.inputs as u32).map(|place| at(&adjoints, place)).collect::<Result<_>>().map(Some)
    }
}
