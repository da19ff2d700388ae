//! Lets go of values at their last use, and turns labels into offsets.
//!
//! Values are counted references, so a register that still holds the start of a list would keep all of it while a
//! callee walks along. A last copy therefore becomes a move, and dead registers are emptied before each call.
//! Jumps go forward only, so one pass in each direction is enough.

use egic_syntax::Span;
use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Body;
use crate::bytecode::{Dst, Instruction, Operand};

/// The final code of a function whose first `inputs` registers are filled by its caller.
pub(super) fn finish(mut body: Body, inputs: usize) -> Vec<(Instruction, Span)> {
    let live_at_calls = mark_last_uses(&mut body);
    let mut holding = FixedBitSet::with_capacity(body.size);
    holding.insert_range(..inputs);
    // What may be held on arrival by a jump, and where each instruction ends up.
    let mut arrivals = FxHashMap::<usize, FixedBitSet>::default();
    let (mut code, mut addresses, mut reachable) = (Vec::new(), Vec::new(), true);
    for (place, &(mut instruction, span)) in body.code.iter().enumerate() {
        addresses.push(code.len());
        if let Some(arriving) = arrivals.remove(&place) {
            if reachable {
                holding.union_with(&arriving)
            } else {
                holding = arriving
            }
            reachable = true;
        }
        if !reachable
            || matches!(instruction, Instruction::Copy { dst, src } | Instruction::Move { dst, src } if dst.0 == src.0)
        {
            continue;
        }
        if let Some(live) = live_at_calls.get(&place) {
            code.extend(
                holding.difference(live).map(|dead| (Instruction::Clear { dst: Dst(dead as u16) }, span)),
            );
            holding.intersect_with(live);
        }
        // What has an order is a number, which is not worth an instruction to free.
        if let Instruction::Branch { left, condition, .. } | Instruction::BranchInt { left, condition, .. } =
            instruction
            && condition.ordering().is_some()
        {
            holding.remove(left.index());
        }
        if let Some(target) = target(instruction, &body.labels) {
            arrivals
                .entry(target)
                .and_modify(|known| known.union_with(&holding))
                .or_insert_with(|| holding.clone());
        }
        let mut written = Vec::new();
        instruction.operands(|operand| match operand {
            Operand::Consume(run) => holding.remove_range(run.range()),
            Operand::Write(dst) => written.push(dst.index()),
            _ => {}
        });
        if let Instruction::Move { src, .. } | Instruction::Uncons { list: src, last: true, .. } = instruction
        {
            holding.remove(src.index());
        }
        let owns = !matches!(
            instruction,
            Instruction::Int { .. } | Instruction::Constant { .. } | Instruction::Fresh { .. }
        );
        written.into_iter().for_each(|register| holding.set(register, owns));
        reachable = instruction.falls_through();
        code.push((instruction, span));
    }
    for (address, (instruction, _)) in code.iter_mut().enumerate() {
        instruction.operands(|operand| {
            if let Operand::Jump(offset) = operand {
                offset.0 = (addresses[body.labels[offset.0 as usize]] - address - 1) as u32;
            }
        });
    }
    code
}

fn target(mut instruction: Instruction, labels: &[usize]) -> Option<usize> {
    let mut found = None;
    instruction.operands(|operand| {
        if let Operand::Jump(label) = operand {
            found = Some(labels[label.0 as usize]);
        }
    });
    found
}

/// Whether an instruction is likely to run long.
fn calls(instruction: Instruction) -> bool {
    use Instruction::*;
    matches!(
        instruction,
        Call { .. }
            | Apply { .. }
            | Force { .. }
            | Native { .. }
            | Search { .. }
            | Contract { .. }
            | Generate { .. }
    )
}

/// Makes last uses consume their register, and gives the registers that are live before each call.
fn mark_last_uses(body: &mut Body) -> FxHashMap<usize, FixedBitSet> {
    let targets: FxHashSet<usize> =
        body.code.iter().filter_map(|line| target(line.0, &body.labels)).collect();
    let mut live = FixedBitSet::with_capacity(body.size);
    let (mut at_targets, mut at_calls) = (FxHashMap::<usize, FixedBitSet>::default(), FxHashMap::default());
    for (place, (instruction, _)) in body.code.iter_mut().enumerate().rev() {
        if !instruction.falls_through() {
            live.clear();
        }
        match instruction {
            Instruction::Copy { dst, src } if !live[src.index()] => {
                *instruction = Instruction::Move { dst: *dst, src: *src };
            }
            Instruction::Uncons { list, last, .. } => *last = !live[list.index()],
            _ => {}
        }
        instruction.operands(|operand| {
            if let Operand::Write(dst) = operand {
                live.remove(dst.index());
            }
        });
        instruction.operands(|operand| match operand {
            Operand::Read(src) => live.insert(src.index()),
            Operand::Consume(run) => live.insert_range(run.range()),
            _ => {}
        });
        if let Some(there) = target(*instruction, &body.labels).and_then(|target| at_targets.get(&target)) {
            live.union_with(there);
        }
        if calls(*instruction) {
            at_calls.insert(place, live.clone());
        }
        if targets.contains(&place) {
            at_targets.insert(place, live.clone());
        }
    }
    at_calls
}
