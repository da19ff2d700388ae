//! From a nest to the pieces of native work that evaluate it.
//!
//! ```text
//! nest → boxes → range analysis → total code → layout → schedule → program → Cranelift
//! ```
//!
//! A nest keeps its plans, in `versions`, and programs are cached by structure alone. Every address that a kernel
//! computes is an affine form that range analysis has shown to lie in its view, plus an offset that the code itself
//! replaces by zero unless each of its indices is in range. The affine forms are checked once more, in `bounds`.

pub mod affine;
mod aliasing;
pub mod body;
mod bounds;
pub mod code;
pub mod domain;
mod drift;
mod explain;
mod layout;
mod lower;
mod open;
mod placement;
pub mod program;
pub mod ranges;
mod regions;
mod schedule;
mod simplify;
mod table;
pub mod tasks;
mod versions;

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::Arc;

use affine::{Region, points};
use body::{Axis, Body, Store};
use domain::Domain;
use egic_ir::Binary;
use layout::Layout;
pub use open::Tree;
use ranges::Facts;
use regions::Cutter;
use tasks::Tasks;
pub use versions::{Openness, Versions, value_of, variables_of};

use crate::native::{self, Kernel};
use crate::nest::{Data, Input, Nest, Updates};
use crate::semiring::Semiring;

const OUTSIDE: &str = "a kernel would reach outside a view";

/// The work for a region of a nest.
#[derive(Clone, Default)]
pub struct Plan {
    /// The largest first.
    pub pieces: Vec<Piece>,
}

/// A box of positions, and the code for it.
#[derive(Clone)]
pub struct Piece {
    pub code: Arc<Compiled>,
    /// On the nest's axes.
    pub region: Region,
    pub tasks: Tasks,
}

/// The code for a box.
pub struct Compiled {
    pub routine: Routine,
    /// Whether a fault may be an overflow or a NaN that the strict order would get past.
    pub is_hasty: bool,
    /// The input that it does nothing but copy, each cell to the same one of the output.
    pub copies: Option<usize>,
}

pub enum Routine {
    Loops(Loops),
    Product(Semiring),
}

/// A kernel with its numbers.
pub struct Loops {
    pub kernel: Arc<Kernel>,
    pub table: Vec<i64>,
    pub axes: Vec<Axis>,
    pub stores: Vec<Store>,
    pub fold: Option<Binary>,
    /// The work at one point.
    work: f64,
    /// Into about how many parts its fold is cut, and the cells of the output from the first result to the last.
    parts: usize,
    pub span: Range<usize>,
    rows: usize,
}

/// A nest whose views have been checked, on its way to a plan.
pub struct Planner<'a> {
    nest: &'a Nest<'a>,
    inputs: &'a [Input<'a>],
    updates: Updates,
    /// Whether its fold must go from the left, and be right about NaN.
    strict: bool,
}

impl Compiled {
    pub fn loops(&self) -> Option<&Loops> {
        if let Routine::Loops(loops) = &self.routine { Some(loops) } else { None }
    }
}

impl Plan {
    /// Adds the code for a box whose first axes are so many `variables`. Boxes are added from the largest.
    fn add(&mut self, code: Arc<Compiled>, region: &Region, variables: usize) {
        let tasks = match &code.routine {
            Routine::Loops(loops) => {
                Tasks::new(loops, region, self.pieces.first().map_or(1, |piece| piece.tasks.count))
            }
            Routine::Product(product) => Tasks::numbered(product.tasks()),
        };
        self.pieces.push(Piece { code, region: region[variables..].into(), tasks });
    }

    /// Gives the pieces other boxes, for which their code is right too.
    fn move_to<'r>(&mut self, regions: impl Iterator<Item = &'r Region>, variables: usize) {
        let mut least = 1;
        for (k, (piece, region)) in self.pieces.iter_mut().zip(regions).enumerate() {
            piece.region.clone_from_slice(&region[variables..]);
            piece.code.loops().inspect(|loops| piece.tasks.move_to(loops, region, least));
            least = if k == 0 { piece.tasks.count } else { least };
        }
    }

    pub fn is_hasty(&self) -> bool {
        self.pieces.iter().any(|piece| piece.code.is_hasty)
    }
}

impl<'a> Planner<'a> {
    pub fn new(nest: &'a Nest<'a>, inputs: &'a [Input<'a>], floats: bool, strict: bool) -> Self {
        Planner { nest, inputs, updates: nest.updates(floats, strict), strict }
    }

    fn facts(&'a self, domain: &'a Domain<'a>) -> Facts<'a> {
        Facts::new(&self.updates.graph, &self.updates.nodes, self.inputs, domain, self.updates.nodes.len())
    }

    /// The closed plan of a region, unless it cannot be compiled. A box of fewer than `fewest` points is not cut.
    pub fn closed(&self, whole: &Region, fewest: usize) -> Option<Plan> {
        let outputs = self.nest.extents.len();
        let (mut cutter, mut pending, mut boxes) =
            (Cutter::new(whole, 0..outputs, fewest), vec![whole.clone()], Vec::new());
        while let Some(region) = pending.pop() {
            let domain = Domain::closed(region.clone());
            let facts = self.facts(&domain);
            let cut = domain.guards.borrow().iter().find_map(|(test, _)| cutter.cut(test, &domain.sample));
            if let Some((axis, stretches)) = cut {
                for Range { start, end } in stretches {
                    pending.push_mut(region.clone())[axis] =
                        region[axis].start + start..region[axis].start + end;
                }
                continue;
            }
            let axes = (0..region.len()).map(|k| Axis {
                extent: region[k].len(),
                reduced: k >= outputs,
                open: None,
            });
            boxes.push((self.compile(facts, axes.collect())?, region));
        }
        boxes.sort_by_key(|(_, region)| Reverse(points(region)));
        let mut plan = Plan::default();
        for (codes, region) in boxes {
            codes.into_iter().for_each(|code| plan.add(code, &region, 0));
        }
        Some(plan)
    }

    /// The code for a nest that only folds one axis, over any first part of that.
    pub fn any_length(&self) -> Option<Arc<Compiled>> {
        let domain = Domain::closed(self.nest.whole());
        let axis = Axis { extent: egic_ir::cost::UNKNOWN_EXTENT as usize, reduced: true, open: Some(0) };
        self.compile(self.facts(&domain), vec![axis])?.pop()
    }

    /// The code for a domain: one routine, and a second if blocking leaves rows over.
    fn compile(&self, facts: Facts, axes: Vec<Axis>) -> Option<Vec<Arc<Compiled>>> {
        let domain = facts.domain;
        let body = Body::new(self.nest, &self.updates, facts, axes)?.compact();
        let skips_nan = self.nest.fold.is_some_and(|fold| fold.spreads_nan) && !self.strict;
        if let Some(product) = Semiring::recognise(&body, skips_nan, self.strict) {
            assert!(body.stays_within(self.nest, self.inputs, &domain.sample), "{OUTSIDE}");
            let is_hasty = product.looks_for_nan;
            return Some(vec![Arc::new(Compiled {
                routine: Routine::Product(product),
                is_hasty,
                copies: None,
            })]);
        }
        let fold = self.nest.fold.filter(|fold| fold.regroups && !self.strict).map(|fold| fold.operation);
        let copies = body.copied_input();
        let compile = |mut layout: Layout| {
            let parts = if fold.is_some() { tasks::parts(&layout.body, domain.variables.len()) } else { 1 };
            let across = layout.lane.is_some_and(|lane| layout.body.axes[lane].reduced);
            if across {
                layout.body = layout.body.without_accumulators();
            }
            let is_hasty = across || parts > 1 || skips_nan;
            if is_hasty {
                layout.body.fault = layout.body.code.or(layout.body.fault, layout.body.unordered);
            }
            assert!(layout.body.stays_within(self.nest, self.inputs, &domain.sample), "{OUTSIDE}");
            Some(Arc::new(Compiled {
                routine: Routine::Loops(self.loops(layout, fold, parts)?),
                is_hasty,
                copies,
            }))
        };
        layout::arrange(layout::unroll_short_folds(body), fold.is_some()).into_iter().map(compile).collect()
    }

    fn loops(&self, layout: Layout, fold: Option<Binary>, parts: usize) -> Option<Loops> {
        let in_place = self.inputs.iter().any(|input| matches!(input.data, Data::Output));
        let scheduled = schedule::schedule(&layout, fold, in_place);
        let (kernel, Layout { body, rows, .. }) = (native::compile(scheduled.program)?, layout);
        let (work, span) = (tasks::work(&body), if parts > 1 { tasks::span(&body) } else { 0..0 });
        Some(Loops {
            kernel,
            table: scheduled.table,
            axes: body.axes,
            stores: body.stores,
            fold,
            work,
            parts,
            span,
            rows,
        })
    }
}
