//! Declared symmetries: which components are independent, and how the others follow from them.

use std::ops::Range;

use super::{Shape, row_major};
use crate::{Error, Result};

/// Groups of axes that may be exchanged, the innermost first.
pub struct Symmetry {
    groups: Vec<Group>,
    strides: Shape,
}

struct Group {
    /// Adjacent runs of axes, all of one length.
    members: Vec<Range<usize>>,
    antisymmetric: bool,
}

impl Symmetry {
    /// Reads the brackets of a definition, with `.` for each index: `{[..][..]}`. Parentheses only group.
    pub fn parse(brackets: &str, shape: &[usize]) -> Result<Symmetry> {
        let (mut groups, mut open, mut axis) = (Vec::new(), vec![(0, Vec::new())], 0);
        for c in brackets.chars() {
            let start = match c {
                '{' | '[' | '(' => {
                    open.push((axis, Vec::new()));
                    continue;
                }
                '.' => {
                    axis += 1;
                    axis - 1
                }
                _ => {
                    let (start, members) = open.pop().unwrap_or_default();
                    groups.extend((c != ')').then_some(Group { members, antisymmetric: c == ']' }));
                    start
                }
            };
            if let Some((_, members)) = open.last_mut() {
                members.push(start..axis);
            }
        }
        if axis > shape.len() {
            return Err(Error::new(format!(
                "the definition has {axis} indices, but its value has rank {}",
                shape.len()
            )));
        }
        for pair in groups.iter().flat_map(|group| group.members.windows(2)) {
            let (a, b) = (&shape[pair[0].clone()], &shape[pair[1].clone()]);
            if a != b {
                return Err(Error::new(format!(
                    "a symmetry cannot exchange axes of extents {a:?} and {b:?}"
                )));
            }
        }
        Ok(Symmetry { groups, strides: row_major(shape) })
    }

    /// The component from which the one at `position` follows, and the factor: 1, -1 or 0. It is given by its place
    /// in row-major order, which is never later than that of `position`.
    pub fn source(&self, position: &[usize]) -> (usize, i64) {
        let (mut position, mut sign) = (Shape::from_slice(position), 1);
        for group in &self.groups {
            for end in 1..group.members.len() {
                for pair in group.members[..=end].windows(2).rev() {
                    let (left, right) = position[pair[0].start..pair[1].end].split_at_mut(pair[0].len());
                    if left > right {
                        left.swap_with_slice(right);
                        sign *= if group.antisymmetric { -1 } else { 1 };
                    } else if left == right && group.antisymmetric {
                        sign = 0;
                    }
                }
            }
        }
        (position.iter().zip(&self.strides).map(|(at, stride)| at * stride).sum(), sign)
    }
}
