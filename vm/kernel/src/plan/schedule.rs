//! Ordering a layout's values into the stages of a [`Program`].
//!
//! A stage is a loop over the lanes of a tile, with its values in registers. A call to a wide routine, or one of the
//! code's own loops, ends it, and what later stages need is kept in a slot. Calls that do not depend on each other
//! are made together, and any other value is computed as late as it can be, so that there are few stages and slots.
//! Slots are not reused; a kernel with many gets shorter tiles, to stay within the first-level cache.

use rustc_hash::FxHashMap;

use super::code::{Code, Op, Operation, Value};
use super::layout::Layout;
use super::placement::{self, Place};
use super::program::{Action, GROUP, Line, Program, Slot, Source, Stage, Step, Stream};
use super::table::Table;
use crate::native::wide;
use egic_ir::math::isa::Isa;
use egic_ir::math::{Function, Routine};
use egic_ir::{Binary, Scalar, Type, Unary};

/// The cells of all of a tile's slots together.
const TILE_CELLS: usize = 2048;
/// A value that is cheap to get again is not held in a register for longer than this many lines.
const HELD: usize = 12;
/// Fewer lanes do not repay the call of a wide stage.
const SHORTEST_WIDE: usize = 16;

/// A program with its table.
pub struct Scheduled {
    pub program: Program,
    pub table: Vec<i64>,
}

/// A step under construction, in which a stage can still be told to keep a value.
enum Draft {
    Stage(usize),
    Call(Routine, [Slot; 3]),
    Repeat(usize),
}

/// The body of one loop.
#[derive(Default)]
struct Scope {
    steps: Vec<Draft>,
    /// The stages still growing: the one that runs once, and the one for each lane, which comes after it.
    open: [Option<usize>; 2],
}

struct Scheduler<'a> {
    layout: &'a Layout,
    code: &'a Code,
    places: Vec<Place>,
    scopes: Vec<Scope>,
    stages: Vec<Stage>,
    /// The stage and line that compute each value.
    computed: Vec<Option<(usize, usize)>>,
    /// The latest line at which a stage got a value from elsewhere.
    fetched: FxHashMap<(usize, Value), usize>,
    /// The slots of the results of calls, and of the state of loops and folds.
    homes: FxHashMap<Op, Slot>,
    slots: [usize; 2],
    table: Table<'a>,
}

/// Schedules a layout. `fold` is needed if its lanes run along a reduced axis; its values are then single terms.
/// With `in_place`, a point reads all that it needs before it writes.
pub fn schedule(layout: &Layout, fold: Option<Binary>, in_place: bool) -> Scheduled {
    let long = layout.lane.is_some_and(|lane| layout.body.axes[lane].extent >= SHORTEST_WIDE);
    let isa = if long { wide::level() } else { Isa::Portable };
    let attempt = |may_call| schedule_with(layout, fold, in_place, isa, may_call);
    // A wide stage divides as fast as a routine does, and does its other work meanwhile.
    let divides_widely = |Scheduled { program, .. }: &Scheduled| {
        program.stages().all(|stage| !divides(stage) || wide::isa_of(program, stage) > Isa::Portable)
    };
    (isa > Isa::Portable).then(|| attempt(false)).filter(divides_widely).unwrap_or_else(|| attempt(true))
}

fn divides(stage: &Stage) -> bool {
    stage.lines.iter().filter(|line| line.varying).any(|line| {
        matches!(
            line.action,
            Action::Apply(Operation::Binary(Binary::Div) | Operation::Unary(Unary::Sqrt), _)
        )
    })
}

/// With `may_call`, divisions and square roots may be left to wide routines.
fn schedule_with(
    layout: &Layout,
    fold: Option<Binary>,
    in_place: bool,
    isa: Isa,
    may_call: bool,
) -> Scheduled {
    let (body, live) = (&layout.body, layout.body.live());
    let mut scheduler = Scheduler {
        layout,
        code: &body.code,
        places: placement::place(layout, &live, may_call),
        scopes: (0..=body.axes.len() + body.code.loops.len()).map(|_| Scope::default()).collect(),
        stages: Vec::new(),
        computed: vec![None; body.code.ops.len()],
        fetched: FxHashMap::default(),
        homes: FxHashMap::default(),
        slots: [0, 0],
        table: Table::new(layout),
    };
    scheduler.phases(&live);
    if body.code.as_constant(body.fault) != Some(Scalar::Bool(false)) {
        let Place { scope, varying, .. } = scheduler.places[body.fault];
        scheduler.sink(scope, varying, body.fault, Action::Fault);
    }
    let closing = scheduler.results(fold, in_place);
    scheduler.finish(closing, isa)
}

impl Scheduler<'_> {
    /// Places every call and loop, with what each needs.
    fn phases(&mut self, live: &[Value]) {
        let ends_phase = |&value: &Value| {
            self.places[value].call.is_some() || matches!(self.code.op(value), Op::Final(..))
        };
        let mut ends: Vec<_> =
            live.iter().copied().filter(ends_phase).map(|v| (self.places[v].phase, v)).collect();
        ends.sort_unstable();
        let mut repeated = vec![false; self.code.loops.len()];
        for phase in ends.chunk_by(|a, b| a.0 == b.0) {
            let calls: Vec<_> = phase.iter().filter_map(|&(_, value)| self.prepare_call(value)).collect();
            for (scope, routine, slots) in calls {
                self.close(scope, slots[2].varying);
                self.scopes[scope].steps.push(Draft::Call(routine, slots));
            }
            for &(_, value) in phase {
                if let Op::Final(id, _) = *self.code.op(value)
                    && !std::mem::replace(&mut repeated[id], true)
                {
                    self.repeat(id, self.places[value].scope);
                }
            }
        }
    }

    fn prepare_call(&mut self, value: Value) -> Option<(usize, Routine, [Slot; 3])> {
        let Place { scope, varying, call, .. } = self.places[value];
        let (routine, [x, y]) = call.filter(|_| !self.homes.contains_key(self.code.op(value)))?;
        let first = self.in_slot(x, scope);
        let slots = if routine == Routine::SinCos {
            let [sine, cosine] =
                [Function::Sin, Function::Cos].map(|function| placement::of(self.code, function, x));
            [first, self.home(self.code.op(cosine?), varying), self.home(self.code.op(sine?), varying)]
        } else {
            let second = if x == y { first } else { self.in_slot(y, scope) };
            [first, second, self.home(self.code.op(value), varying)]
        };
        Some((scope, routine, slots))
    }

    fn repeat(&mut self, id: usize, outer: usize) {
        let (parts, inner) = (&self.code.loops[id], 1 + self.layout.body.axes.len() + id);
        let mut state = Vec::new();
        for (k, (&first, &next)) in parts.initial.iter().zip(&parts.next).enumerate() {
            let slot =
                self.home(&Op::Carried(id, k), self.places[first].varying || self.places[next].varying);
            self.sink(outer, slot.varying, first, |line| Action::Put(slot, line));
            self.compute(next);
            state.push((slot, next));
        }
        self.sink(inner, self.places[parts.again].varying, parts.again, Action::Again);
        // Every next value is read before any slot changes, and those shared by all lanes change last.
        for varying in [true, false] {
            let changes = state.iter().filter(|(slot, _)| slot.varying == varying);
            let lines: Vec<_> =
                changes.map(|&(slot, next)| (slot, self.line_in(inner, varying, next))).collect();
            for (slot, (stage, line)) in lines {
                self.follow(stage, line, Action::Put(slot, line));
            }
            self.close(inner, true);
        }
        self.close(outer, true);
        self.scopes[outer].steps.push(Draft::Repeat(inner));
    }

    /// Places the results. For a fold, returns the stage that writes them after the reduced loops.
    fn results(&mut self, fold: Option<Binary>, in_place: bool) -> Option<usize> {
        let (body, lanes) = (&self.layout.body, self.layout.lane.is_some());
        let across = fold.filter(|_| self.layout.lane.is_some_and(|lane| body.axes[lane].reduced));
        let innermost = body.axes.len();
        if !body.folds() {
            let mut waiting = Vec::new();
            for (k, store) in body.stores.iter().enumerate() {
                waiting.push((
                    self.table.access(Source::Output, &store.cell),
                    self.line_in(innermost, lanes, store.value),
                ));
                if !in_place || k + 1 == body.stores.len() {
                    waiting
                        .drain(..)
                        .for_each(|(to, (stage, line))| self.follow(stage, line, Action::Store(to, line)));
                }
            }
            return None;
        }
        let varying = lanes && across.is_none();
        self.stages.push(Stage { varying, lines: Vec::new() });
        let closing = self.stages.len() - 1;
        for (k, store) in body.stores.iter().enumerate() {
            let (slot, ty) = (self.home(&Op::Accumulator(k), varying), store.initial.ty());
            let (opening, initial) =
                (self.open(body.outputs(), varying), Action::Word(self.table.constant(store.initial)));
            let line = self.push(opening, initial, ty, false);
            self.follow(opening, line, Action::Put(slot, line));
            self.sink(innermost, lanes, store.value, |line| match across {
                Some(op) => Action::Reduce(op, store.initial, slot, line),
                None => Action::Put(slot, line),
            });
            let (line, to) = (
                self.push(closing, Action::Fetch(slot), ty, varying),
                self.table.access(Source::Output, &store.cell),
            );
            self.follow(closing, line, Action::Store(to, line));
        }
        Some(closing)
    }

    /// Does something with a value in a scope's open stage.
    fn sink(&mut self, scope: usize, varying: bool, value: Value, action: impl FnOnce(usize) -> Action) {
        let (stage, line) = self.line_in(scope, varying, value);
        self.follow(stage, line, action(line));
    }

    /// Computes a value, and brings it into a scope's open stage.
    fn line_in(&mut self, scope: usize, varying: bool, value: Value) -> (usize, usize) {
        self.compute(value);
        let stage = self.open(scope, varying);
        (stage, self.operand(stage, value))
    }

    /// Computes a value, and has it in a slot by the end of a scope's open stages.
    fn in_slot(&mut self, value: Value, scope: usize) -> Slot {
        self.compute(value);
        self.slot_of(value).unwrap_or_else(|| {
            let Place { scope: own, varying, .. } = self.places[value];
            let (stage, line) = self.line_in(own.min(scope), varying, value);
            self.keep(stage, line)
        })
    }

    /// Whether a value is got afresh wherever it is used, or is put in a slot by something other than a stage.
    fn is_ready(&self, value: Value) -> bool {
        match self.code.op(value) {
            Op::Load(_, cell, None) => self.layout.lane.is_none_or(|lane| matches!(cell.steps[lane], 0 | 1)),
            Op::Load(..) | Op::Index(_) => false,
            Op::Apply(..) => self.places[value].call.is_some(),
            _ => true,
        }
    }

    /// Computes a value in the open stage of its own scope, after its operands, of which the tallest go first.
    fn compute(&mut self, root: Value) {
        let mut stack = vec![root];
        while let Some(&value) = stack.last() {
            let is_due = |&value: &Value| self.computed[value].is_none() && !self.is_ready(value);
            if !is_due(&value) {
                stack.pop();
                continue;
            }
            let operands = self.code.operands(value);
            if let Some(due) =
                operands.iter().copied().filter(is_due).rev().max_by_key(|&x| self.places[x].height)
            {
                stack.push(due);
                continue;
            }
            let stage = self.open(self.places[value].scope, self.places[value].varying);
            let lines = operands.iter().map(|&operand| self.operand(stage, operand)).collect();
            self.computed[value] = Some((stage, self.emit(stage, value, lines)));
        }
    }

    fn emit(&mut self, stage: usize, value: Value, operands: smallvec::SmallVec<[usize; 3]>) -> usize {
        let action = match *self.code.op(value) {
            Op::Constant(constant) => Action::Word(self.table.constant(constant)),
            Op::Parameter(k) => Action::Parameter(k),
            Op::Index(ref affine) => Action::Index(self.table.access(Source::Integers, affine)),
            Op::Load(input, ref cell, _) => {
                Action::Load(self.table.access(Source::Input(input), cell), operands.first().copied())
            }
            Op::Apply(operation, _) => Action::Apply(operation, operands),
            Op::Accumulator(_) | Op::Carried(..) | Op::Final(..) => unreachable!("these live in slots"),
        };
        self.push(stage, action, self.code.ty(value), self.places[value].varying)
    }

    /// The line of a stage that has a value which is ready or computed.
    fn operand(&mut self, stage: usize, value: Value) -> usize {
        let next = self.stages[stage].lines.len();
        match (self.computed[value], self.fetched.get(&(stage, value))) {
            (Some((own, line)), _) if own == stage => return line,
            (_, Some(&line)) if next - line <= HELD => return line,
            _ => {}
        }
        self.fetched.insert((stage, value), next);
        match self.slot_of(value) {
            Some(slot) => self.push(stage, Action::Fetch(slot), self.code.ty(value), slot.varying),
            None => self.emit(stage, value, Default::default()),
        }
    }

    /// The slot of a value, unless it is got afresh.
    fn slot_of(&mut self, value: Value) -> Option<Slot> {
        let varying = self.places[value].varying;
        match (self.computed[value], self.code.op(value)) {
            (Some((stage, line)), _) => Some(self.keep(stage, line)),
            (_, &Op::Final(id, k)) => Some(self.home(&Op::Carried(id, k), varying)),
            (_, op @ (Op::Accumulator(_) | Op::Carried(..) | Op::Apply(..))) => Some(self.home(op, varying)),
            _ => None,
        }
    }

    fn new_slot(slots: &mut [usize; 2], varying: bool) -> Slot {
        let count = &mut slots[usize::from(!varying)];
        *count += 1;
        Slot { number: *count - 1, varying }
    }

    fn home(&mut self, op: &Op, varying: bool) -> Slot {
        *self.homes.entry(op.clone()).or_insert_with(|| Self::new_slot(&mut self.slots, varying))
    }

    fn keep(&mut self, stage: usize, line: usize) -> Slot {
        let Stage { varying, lines } = &mut self.stages[stage];
        *lines[line].keep.get_or_insert_with(|| Self::new_slot(&mut self.slots, *varying))
    }

    fn push(&mut self, stage: usize, action: Action, ty: Type, varying: bool) -> usize {
        self.stages[stage].lines.push(Line { action, ty, varying, keep: None });
        self.stages[stage].lines.len() - 1
    }

    /// Adds an action that consumes a line.
    fn follow(&mut self, stage: usize, line: usize, action: Action) {
        self.push(stage, action, self.stages[stage].lines[line].ty, true);
    }

    fn open(&mut self, scope: usize, varying: bool) -> usize {
        *self.scopes[scope].open[usize::from(varying)].get_or_insert_with(|| {
            self.stages.push(Stage { varying, lines: Vec::new() });
            self.stages.len() - 1
        })
    }

    /// Ends a scope's stage that runs once, and with `varying` the other too.
    fn close(&mut self, scope: usize, varying: bool) {
        let Scope { steps, open } = &mut self.scopes[scope];
        steps.extend(open[..=usize::from(varying)].iter_mut().filter_map(Option::take).map(Draft::Stage));
    }

    fn steps(&mut self, scope: usize) -> Vec<Step> {
        self.close(scope, true);
        let drafts = std::mem::take(&mut self.scopes[scope].steps);
        let step = |draft| match draft {
            Draft::Stage(stage) => Step::Stage(std::mem::take(&mut self.stages[stage])),
            Draft::Call(routine, slots) => Step::Call(routine, slots),
            Draft::Repeat(inner) => Step::Repeat(self.steps(inner)),
        };
        drafts.into_iter().map(step).collect()
    }

    fn finish(mut self, closing: Option<usize>, isa: Isa) -> Scheduled {
        let Layout { body, lane, .. } = self.layout;
        let mut steps = self.steps(body.axes.len());
        for axis in (0..body.axes.len()).rev() {
            let inner = std::mem::replace(&mut steps, self.steps(axis));
            steps.push(Step::For(axis, inner));
            let closing = closing.filter(|_| axis == body.outputs());
            steps.extend(closing.map(|stage| Step::Stage(std::mem::take(&mut self.stages[stage]))));
        }
        let granule = lane
            .filter(|&lane| body.axes[lane].open.is_none())
            .map_or(1, |lane| 1 << body.axes[lane].extent.trailing_zeros().min(GROUP.ilog2()));
        let (streams, table) = self.table.finish();
        let tile = tile(self.layout, &streams, self.slots[0]);
        let program = Program {
            steps,
            streams,
            axes: body.axes.len(),
            lane: *lane,
            tile,
            granule,
            slots: self.slots,
            isa,
        };
        Scheduled { program, table }
    }
}

/// The most lanes in a tile, for a kernel with so many slots that hold a value for each.
fn tile(layout: &Layout, streams: &[Stream], slots: usize) -> usize {
    let strided = streams.iter().any(|stream| !matches!(stream.lane_step, Some(-1..=1)));
    let revisited = layout.lane.is_some_and(|lane| lane + 1 < layout.body.axes.len());
    let most = if !layout.body.code.loops.is_empty() {
        // A loop runs until the slowest lane of its tile is done.
        32
    } else if strided && revisited {
        128
    } else if slots > 0 {
        512
    } else {
        4096
    };
    (TILE_CELLS.checked_div(slots).unwrap_or(most).clamp(32, most) / 32) * 32
}
