//! From a nest to the pieces of native work that evaluate it.
//!
//! ```text
//! nest → regions → range analysis → total code → layout → schedule → program → Cranelift
//! ```
//!
//! Plans are cached by the nest's structure and sizes, and programs by structure alone. Every address that a kernel
//! computes is an affine form that range analysis has shown to lie in its view, plus an offset that the code itself
//! replaces by zero unless each of its indices is in range. The affine forms are checked once more, in `bounds`.

pub mod affine;
mod aliasing;
pub mod body;
mod bounds;
pub mod code;
mod explain;
mod key;
mod layout;
mod lower;
mod placement;
pub mod program;
mod ranges;
mod regions;
mod schedule;
mod simplify;
mod table;
pub mod tasks;

use std::sync::Arc;

use affine::Region;
use body::{Body, Store};
use key::Key;
use layout::Layout;
use tasks::Tasks;

use crate::cache::Cache;
use crate::graph::Binary;
use crate::native::{self, Kernel};
use crate::nest::{Data, Fold, Input, Nest, require};
use crate::run::Stop;
use crate::semiring::Semiring;

const OUTSIDE: &str = "a kernel would reach outside a view";

/// The work for a region of a nest.
pub struct Plan {
    pub pieces: Vec<Piece>,
    /// Whether a fold is regrouped. A fault may then be an overflow or a NaN that the strict order would get past.
    pub regroups: bool,
}

/// A box of positions, and the code for it.
pub enum Piece {
    Loops(Loops),
    Product(Semiring),
}

impl Piece {
    pub fn tasks(&self) -> usize {
        match self {
            Self::Loops(loops) => loops.tasks.count(),
            Self::Product(product) => product.tasks(),
        }
    }
}

/// A kernel with its numbers.
pub struct Loops {
    pub kernel: Arc<Kernel>,
    pub table: Vec<i64>,
    pub tasks: Tasks,
    pub stores: Vec<Store>,
    pub fold: Option<Binary>,
    rows: usize,
}

/// A plan, or `None` for a nest that cannot be compiled.
type Planned = Result<Option<Arc<Plan>>, Stop>;

/// Plans a region that is not empty, of a nest whose views have been checked, and gives the values of its
/// parameters. With `regroup`, a fold that allows it may be regrouped.
pub fn plan(
    nest: &Nest,
    inputs: &[Input],
    floats: bool,
    region: &Region,
    regroup: bool,
) -> (Planned, Vec<f64>) {
    static PLANS: Cache<Key, Planned> = Cache::new(256);
    let (key, parameters) = Key::new(nest, inputs, region, [floats, regroup]);
    let make = |_: &Key| {
        nest.check_graph(inputs, floats)?;
        require(nest.writes_each_cell_once(), "two results land in one cell")?;
        nest.check_overwriting(inputs)?;
        Ok(Plan::new(nest, inputs, floats, region, regroup).map(Arc::new))
    };
    (PLANS.get_or_make(key, make), parameters)
}

impl Plan {
    fn new(nest: &Nest, inputs: &[Input], floats: bool, region: &Region, regroup: bool) -> Option<Self> {
        let updates = nest.updates(floats, true);
        let operation = nest.fold.and_then(Fold::operation);
        let fold = operation.filter(|_| regroup);
        let mut plan = Self { pieces: Vec::new(), regroups: false };
        for region in regions::split(&updates.graph, inputs, region.clone(), nest.extents.len()) {
            let mut body = Body::new(nest, &updates, inputs, &region)?.compact();
            if let Some(product) = Semiring::recognise(&body) {
                assert!(body.stays_within(nest, inputs), "{OUTSIDE}");
                plan.pieces.push(Piece::Product(product));
                continue;
            }
            body = layout::unroll_short_folds(body);
            for layout in layout::arrange(body, fold.is_some()) {
                plan.add(layout, nest, inputs, fold)?;
            }
        }
        Some(plan)
    }

    fn add(&mut self, mut layout: Layout, nest: &Nest, inputs: &[Input], fold: Option<Binary>) -> Option<()> {
        let parts = if fold.is_some() { tasks::parts(&layout.body) } else { 1 };
        let across = layout.lane.is_some_and(|lane| layout.body.axes[lane].reduced);
        if across {
            layout.body = layout.body.without_accumulators();
        }
        if across || parts > 1 {
            layout.body.fault = layout.body.code.or(layout.body.fault, layout.body.unordered);
            self.regroups = true;
        }
        assert!(layout.body.stays_within(nest, inputs), "{OUTSIDE}");
        let in_place = inputs.iter().any(|input| matches!(input.data, Data::Output));
        let scheduled = schedule::schedule(&layout, fold, in_place);
        let least = self.pieces.first().map_or(1, Piece::tasks);
        let tasks = Tasks::new(&layout.body, &scheduled.program, parts, least);
        let (kernel, table) = (native::compile(scheduled.program)?, scheduled.table);
        self.pieces.push(Piece::Loops(Loops {
            kernel,
            table,
            tasks,
            stores: layout.body.stores,
            fold,
            rows: layout.rows,
        }));
        Some(())
    }
}
