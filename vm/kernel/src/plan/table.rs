//! The numbers that a [`Program`](super::program::Program) leaves out: where its streams run, and its constants.

use rustc_hash::{FxHashMap, FxHashSet};

use super::affine::Affine;
use super::layout::Layout;
use super::program::{Access, Source, Stream};
use egic_ir::Scalar;

/// Accesses within this many cells of each other share a stream, and a step from lane to lane this small is fixed.
const NEAR: i64 = 64;
/// The most cells in a record, which is a small tensor that each lane has to itself.
const LARGEST_RECORD: i64 = 512;
/// The cells that are likely to stay in each cache. Records take a call to prefetch, and so must come from farther.
const FIRST_LEVEL: f64 = (1 << 12) as f64;
const SECOND_LEVEL: f64 = (1 << 18) as f64;
/// The cells in a cache line.
const LINE: i64 = 8;

/// A table under construction.
pub struct Table<'a> {
    layout: &'a Layout,
    /// Each stream, with the cache lines, counted from its start, that are accessed through it.
    streams: Vec<(Source, Affine, FxHashSet<i64>)>,
    constants: Vec<i64>,
    places: FxHashMap<i64, usize>,
}

impl<'a> Table<'a> {
    pub fn new(layout: &'a Layout) -> Self {
        Self { layout, streams: Vec::new(), constants: Vec::new(), places: FxHashMap::default() }
    }

    /// A constant's place among the constants.
    pub fn constant(&mut self, constant: Scalar) -> usize {
        let bits =
            if let Scalar::Bool(holds) = constant { -i64::from(holds) } else { constant.bits() as i64 };
        *self.places.entry(bits).or_insert_with(|| {
            self.constants.push(bits);
            self.constants.len() - 1
        })
    }

    /// An affine form as a place near a stream, which is begun if there is none.
    pub fn access(&mut self, source: Source, affine: &Affine) -> Access {
        let reach = self.reach(source, affine);
        let near = |(stream, (own, start, _)): (usize, &(Source, Affine, _))| {
            let ahead =
                affine.base.checked_sub(start.base).filter(|ahead| (-reach..=reach).contains(ahead))?;
            (*own == source && start.steps == affine.steps).then_some((stream, ahead))
        };
        let (stream, ahead) = self.streams.iter().enumerate().find_map(near).unwrap_or_else(|| {
            self.streams.push((source, affine.clone(), FxHashSet::default()));
            (self.streams.len() - 1, 0)
        });
        self.streams[stream].2.insert(ahead.div_euclid(LINE));
        Access { stream, ahead: ahead as i32 }
    }

    /// The streams as a program knows them, and the words of the table.
    pub fn finish(self) -> (Vec<Stream>, Vec<i64>) {
        let streams = self.streams.iter().map(|(source, affine, lines)| {
            let (step, reach) =
                (self.layout.lane.map_or(0, |lane| affine.steps[lane]), self.reach(*source, affine));
            let is_worth_prefetching = |cells: i64| {
                let mostly_read = 2 * LINE * lines.len() as i64 >= cells;
                let all = self.positions(affine) * cells as f64;
                match (source, cells) {
                    (Source::Input(_) | Source::Output, 1) => all >= FIRST_LEVEL,
                    (Source::Input(_), _) => mostly_read && all >= SECOND_LEVEL,
                    _ => false,
                }
            };
            Stream {
                source: *source,
                moves: affine.steps.iter().map(|&step| step != 0).collect(),
                lane_step: (-reach..=reach).contains(&step).then_some(step as i32),
                prefetched: self.record(affine).is_some_and(is_worth_prefetching),
            }
        });
        let entries =
            self.streams.iter().flat_map(|(_, affine, _)| [&affine.base].into_iter().chain(&affine.steps));
        (
            streams.collect(),
            entries.chain(self.constants.iter().flat_map(|bits| [bits; 2])).copied().collect(),
        )
    }

    /// The cells in each record, if the innermost loop is that of the lanes and goes from one record to the next.
    fn record(&self, affine: &Affine) -> Option<i64> {
        let (&cells, outer) = affine.steps.split_last()?;
        let in_order = outer.iter().all(|&step| step == 0 || step >= cells);
        (self.layout.lane == Some(outer.len()) && in_order && (1..=LARGEST_RECORD).contains(&cells))
            .then_some(cells)
    }

    /// The farthest that an access or the next lane may be from a stream.
    fn reach(&self, source: Source, affine: &Affine) -> i64 {
        self.record(affine).filter(|_| source != Source::Integers).map_or(NEAR, |cells| cells.max(NEAR))
    }

    /// The number of places that a stream visits.
    fn positions(&self, affine: &Affine) -> f64 {
        let axes = self.layout.body.axes.iter().zip(&affine.steps);
        axes.filter(|(_, step)| **step != 0).map(|(axis, _)| axis.extent as f64).product()
    }
}
