//! A plan in one line, for `--explain`.

use std::fmt;

use super::program::{Program, Step};
use super::{Loops, Plan};
use egic_ir::math::Routine;

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.pieces[0].code.routine {
            super::Routine::Product(product) => write!(f, "{product}")?,
            super::Routine::Loops(loops) => match self.pieces[0].tasks.count {
                1 => write!(f, "{loops}")?,
                count => write!(f, "{loops}, {count} tasks")?,
            },
        }
        match self.pieces.len() - 1 {
            0 => Ok(()),
            1 => f.write_str("; 1 edge"),
            edges => write!(f, "; {edges} edges"),
        }
    }
}

impl fmt::Display for Loops {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let program = &self.kernel.program;
        f.write_str("Cranelift kernel")?;
        let axes = self.axes.iter().enumerate().filter(|(_, axis)| axis.extent > 1);
        for (count, (number, axis)) in axes.enumerate() {
            f.write_str(if count == 0 { ", loops " } else { " × " })?;
            write!(
                f,
                "{}{}",
                if axis.reduced { "fold " } else { "" },
                axis.open.map_or(axis.extent.to_string(), |_| "?".into())
            )?;
            if program.lane == Some(number) {
                write!(f, " (SIMD, tiles of {})", program.tile)?;
            }
        }
        if self.rows > 1 {
            write!(f, ", {} rows at once", self.rows)?;
        } else if self.stores.len() > 1 {
            write!(f, ", {} results a point", self.stores.len())?;
        }
        let routines = routines(program);
        if !routines.is_empty() {
            write!(f, ", wide {}", routines.join(", "))?;
        }
        Ok(())
    }
}

/// The names of the wide routines that a program calls.
fn routines(program: &Program) -> Vec<String> {
    let name = |step: &Step| match step {
        Step::Call(Routine::Math(function), _) => Some(format!("{function:?}").to_lowercase()),
        Step::Call(Routine::Family(family), _) => Some(family.name().into()),
        Step::Call(routine, _) => Some(format!("{routine:?}").to_lowercase()),
        _ => None,
    };
    let mut names: Vec<_> = program.all_steps().filter_map(name).collect();
    names.sort_unstable();
    names.dedup();
    names
}
