//! Where each value is computed: in which loop, once or for each lane, and in a kernel's code or a wide routine.

use super::code::{Code, Op, Operation, Value};
use super::layout::{Layout, cost};
use egic_ir::math::{Function, Routine, vector_lanes};
use egic_ir::{Binary, Type, Unary};

/// Where one value is computed.
#[derive(Clone, Debug, Default)]
pub struct Place {
    /// 0 is outside all loops and `1 + axis` inside that axis's. The code's own loops are numbered after those.
    pub scope: usize,
    pub varying: bool,
    /// The routine that computes it, with its operands.
    pub call: Option<(Routine, [Value; 2])>,
    /// The most calls and loops on any path to it, its own included.
    pub phase: usize,
    /// The most operations on any path to it.
    pub height: usize,
}

/// A [`Place`] for each value, at the outermost loop that it can be in. With `may_call`, a routine may divide.
pub fn place(layout: &Layout, live: &[Value], may_call: bool) -> Vec<Place> {
    let (code, axes) = (&layout.body.code, layout.body.axes.len());
    let mut places = vec![Place::default(); code.ops.len()];
    mark_varying(layout, live, &mut places);
    // For each value: the innermost axis's scope that it needs, and the code's loops that it is inside.
    let mut within: Vec<(usize, Vec<usize>)> = vec![Default::default(); code.ops.len()];
    for &value in live {
        let (mut level, mut loops) = match code.op(value) {
            Op::Index(affine) | Op::Load(_, affine, _) => {
                (affine.steps.iter().rposition(|&step| step != 0).map_or(0, |axis| axis + 1), Vec::new())
            }
            Op::Accumulator(_) => (axes, Vec::new()),
            &Op::Carried(id, _) => (0, vec![id]),
            _ => (0, Vec::new()),
        };
        for operand in code.operands(value) {
            level = level.max(within[operand].0);
            loops.extend(&within[operand].1);
        }
        loops.sort_unstable();
        loops.dedup();
        loops.retain(|&id| !matches!(*code.op(value), Op::Final(own, _) if own == id));
        places[value].scope = loops.last().map_or(level, |id| 1 + axes + id);
        within[value] = (level, loops);
    }
    let divide_widely = may_call && should_divide_widely(layout, live, &places);
    choose_calls(layout, live, &mut places, divide_widely);
    for &value in live {
        let operands = operands(code, &places, value);
        let ends_phase = places[value].call.is_some() || matches!(code.op(value), Op::Final(..));
        places[value].phase =
            operands.iter().map(|&x| places[x].phase).max().unwrap_or(0) + usize::from(ends_phase);
        places[value].height = operands.iter().map(|&x| places[x].height + 1).max().unwrap_or(0);
    }
    places
}

/// A value's operands, given that a routine may do the work of several operations.
pub fn operands(code: &Code, places: &[Place], value: Value) -> smallvec::SmallVec<[Value; 3]> {
    places[value].call.map_or_else(|| code.operands(value), |(_, operands)| operands[..].into())
}

fn mark_varying(layout: &Layout, live: &[Value], places: &mut [Place]) {
    let (code, Some(lane)) = (&layout.body.code, layout.lane) else { return };
    // A carried value varies if its next one does, so this runs until nothing changes.
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for &value in live {
            let varying = match *code.op(value) {
                Op::Index(ref affine) | Op::Load(_, ref affine, _) if affine.steps[lane] != 0 => true,
                Op::Accumulator(_) => true,
                Op::Carried(id, k) | Op::Final(id, k) => {
                    places[code.loops[id].initial[k]].varying || places[code.loops[id].next[k]].varying
                }
                _ => code.operands(value).iter().any(|&operand| places[operand].varying),
            };
            changed |= varying != std::mem::replace(&mut places[value].varying, varying);
        }
    }
}

fn choose_calls(layout: &Layout, live: &[Value], places: &mut [Place], divide_widely: bool) {
    let code = &layout.body.code;
    let mut uses = vec![0; code.ops.len()];
    let roots = layout.body.stores.iter().map(|store| store.value);
    live.iter().flat_map(|&value| code.operands(value)).chain(roots).for_each(|operand| uses[operand] += 1);
    for &value in live {
        let Op::Apply(operation, ref operands) = *code.op(value) else { continue };
        let (x, y) = (operands[0], operands[operands.len() - 1]);
        let wide = divide_widely && places[value].varying;
        places[value].call = match operation {
            Operation::Unary(Unary::Math(function)) => {
                let both = [Function::Sin, Function::Cos]
                    .map(|function| of(code, function, x).filter(|&v| uses[v] > 0));
                let paired = both.contains(&Some(value)) && !both.contains(&None);
                Some((if paired { Routine::SinCos } else { Routine::Math(function) }, [x, x]))
            }
            Operation::Binary(Binary::Pow) => Some((Routine::Pow, [x, y])),
            Operation::Binary(Binary::Atan2) => Some((Routine::Atan2, [x, y])),
            Operation::Binary(Binary::Family(family)) => Some((Routine::Family(family), [x, y])),
            Operation::Binary(Binary::Threefry) => Some((Routine::Threefry, [x, y])),
            Operation::Unary(Unary::Sqrt) if wide => Some((Routine::Sqrt, [x, x])),
            Operation::Binary(Binary::Div) if wide => match places[y].call {
                Some((Routine::Sqrt, [square, _]))
                    if uses[y] == 1 && places[y].scope == places[value].scope =>
                {
                    places[y].call = None;
                    Some((Routine::DivSqrt, [x, square]))
                }
                _ => Some((Routine::Div, [x, y])),
            },
            _ => None,
        };
    }
}

/// The value that applies `function` to `x`, if the code has one.
pub fn of(code: &Code, function: Function, x: Value) -> Option<Value> {
    code.find(Op::Apply(Operation::Unary(Unary::Math(function)), [x][..].into()), Type::Float)
}

/// The divider works beside the other units, so a few divisions among much arithmetic are free where they stand.
/// Many are better done in wide vectors, at the price of a trip through memory.
fn should_divide_widely(layout: &Layout, live: &[Value], places: &[Place]) -> bool {
    let (mut divider, mut others, mut trips) = (0.0, 0.0, 0.0);
    for &value in live.iter().filter(|&&value| places[value].varying) {
        let cycles = match layout.body.code.op(value) {
            Op::Apply(Operation::Binary(Binary::Div), _) => 5.0,
            Op::Apply(Operation::Unary(Unary::Sqrt), _) => 9.0,
            op => {
                others += cost(op).min(1.0) / 3.0;
                continue;
            }
        };
        divider += cycles;
        trips += if layout.body.code.loops.is_empty() { 1.0 } else { 3.0 };
    }
    let long = layout.lane.is_some_and(|lane| layout.body.axes[lane].extent >= 32);
    long && divider > others + trips + divider * 2.0 / vector_lanes() as f64
}
