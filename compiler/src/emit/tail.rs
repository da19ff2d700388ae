//! Computes the arguments of a tail call straight into the first registers, where the callee wants them.

use rustc_hash::FxHashSet;

use super::Body;
use crate::bytecode::{Dst, Instruction, Operand, Run};

/// How many instructions before a tail call are looked at.
const REACH: usize = 32;

/// Rewrites each tail call whose arguments are all made in straight code, after the last use of what they replace.
pub(super) fn place_arguments(body: &mut Body) {
    let entries: FxHashSet<usize> = body.labels.iter().copied().collect();
    for call in 0..body.code.len() {
        let Instruction::TailCall { function, arguments } = body.code[call].0 else { continue };
        let is_straight = |&place: &usize| !entries.contains(&(place + 1)) && !jumps(body.code[place].0);
        let start = (0..call).rev().take(REACH).take_while(is_straight).last().unwrap_or(call);
        let mut code: Vec<Instruction> = body.code[start..call].iter().map(|line| line.0).collect();
        if (0..arguments.length).all(|k| redirect(&mut code, arguments.start + k, k)) {
            body.code[start..call].iter_mut().zip(code).for_each(|(line, instruction)| line.0 = instruction);
            body.code[call].0 = Instruction::TailCall { function, arguments: Run { start: 0, ..arguments } };
        }
    }
}

/// Makes the last instruction that mentions `from` write `to` instead, if it writes and nothing later minds.
fn redirect(code: &mut [Instruction], from: u16, to: u16) -> bool {
    let Some(place) = code.iter().rposition(|&instruction| mentions(instruction, from)) else { return false };
    let (earlier, later) = code.split_at_mut(place + 1);
    let keeps_its_value = matches!(earlier[place], Instruction::Copy { src, .. } if src.0 == to);
    match destination(&mut earlier[place]) {
        Some(dst)
            if dst.0 == from && (keeps_its_value || !later.iter().any(|&other| mentions(other, to))) =>
        {
            dst.0 = to;
            true
        }
        _ => false,
    }
}

fn destination(instruction: &mut Instruction) -> Option<&mut Dst> {
    use Instruction::*;
    match instruction {
        Copy { dst, .. }
        | Int { dst, .. }
        | Constant { dst, .. }
        | Global { dst, .. }
        | Suspend { dst, .. } => Some(dst),
        Add { dst, .. } | AddInt { dst, .. } | Sub { dst, .. } | Mul { dst, .. } | Binary { dst, .. } => {
            Some(dst)
        }
        Call { dst, .. } | Apply { dst, .. } | Cons { dst, .. } | Tuple { dst, .. } => Some(dst),
        _ => None,
    }
}

fn mentions(mut instruction: Instruction, register: u16) -> bool {
    let mut found = false;
    instruction.operands(|operand| match operand {
        Operand::Read(src) => found |= src.0 == register,
        Operand::Write(dst) => found |= dst.0 == register,
        Operand::Consume(run) => found |= run.range().contains(&register.into()),
        _ => {}
    });
    found
}

fn jumps(mut instruction: Instruction) -> bool {
    let mut found = !instruction.falls_through();
    instruction.operands(|operand| found |= matches!(operand, Operand::Jump(_)));
    found
}
