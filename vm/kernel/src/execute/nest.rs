//! The step that computes a nest: where its results go, and what runs it.
//!
//! An array that is not needed afterwards takes the results in two cases. One is that each point reads only its own
//! cell of it. The other is that most of the nest only copies it: the rest is then computed elsewhere and copied in.

use std::cmp::Reverse;
use std::sync::Arc;

use egic_ir::reference::advance;
use egic_ir::{Array, Binder, Captures, Graph, Method, Node, NodeId, Scalar, Stop, Type, cost};
use smallvec::SmallVec;

use super::Run;
use super::lower::Extract;
use super::memory::{Stored, input, unshared};
use super::product::Product;
use super::scalar::Pointwise;
use super::steady::Steady;
use crate::launch::launch;
use crate::nest::{Data, Input, Nest, Target};
use crate::plan::affine::points;
use crate::plan::{Openness, Versions, variables_of};
use crate::run::Job;

/// Up to this many nodes times points, interpreting a nest once is quicker than planning it.
const INTERPRETED: f64 = 2000.0;
/// So many runs of a function may interpret such a nest.
const INTERPRETED_RUNS: u64 = 4;

type Extents = SmallVec<[usize; 4]>;

pub struct NestStep {
    id: NodeId,
    nest: Arc<egic_ir::Nest>,
    extract: Extract,
    versions: Versions,
    product: Option<Product>,
    pointwise: Option<Pointwise>,
    is_interpreted: bool,
    steady: Option<Steady>,
    /// The inputs that are not needed afterwards, each with whether the nest may write over it as it goes.
    dying: Vec<(usize, bool)>,
    /// An input that each point reads at its own position, with its axis for each of the nest's output axes.
    leader: Option<(usize, Extents)>,
    /// The extents and the leader's strides of the last run, and what followed from them.
    key: Vec<usize>,
    layout: Array<usize>,
    /// As a kernel sees them: an unrolled axis has one position.
    extents: Vec<usize>,
    targets: Vec<Target>,
    arguments: Vec<Scalar>,
    told: u64,
}

/// Whether neighbours on an axis run loops of different lengths over arrays, which lanes could only do by gathering under masks.
fn has_ragged_loops(graph: &Graph, axis: usize) -> bool {
    let loops = |id| {
        graph.binders(id).iter().filter_map(|binder| {
            if let Binder::Loop(own) = binder { Some(graph.loop_parts(*own)) } else { None }
        })
    };
    let is_ragged = |parts: &egic_ir::Loop| {
        let deciding = graph.reachable(&[parts.exit]);
        let starts = parts
            .carried
            .iter()
            .zip(&parts.initial)
            .filter(|(own, _)| deciding.contains(own))
            .map(|own| *own.1);
        starts.chain([parts.exit]).any(|id| graph.varies(id, Binder::Axis(axis)))
    };
    graph.ids().any(|id| matches!(graph.node(id), Node::Load(..)) && loops(id).any(is_ragged))
}

/// An extent that changes is rounded up, so that strides and sizes change seldom.
fn rounded(extent: usize) -> usize {
    extent.next_multiple_of((extent.next_power_of_two() / 8).max(1))
}

impl NestStep {
    pub fn new(
        source: &Graph,
        id: NodeId,
        captures: &Captures,
        dying: &[NodeId],
        is_hot: bool,
        eager: bool,
    ) -> Self {
        let nest = source.as_nest(id).expect("the step is a nest's").clone();
        let extract = Extract::new(source, &nest.roots, captures.all(), &[]);
        let (graph, points) = (&extract.function.graph, nest.points(source));
        let axes =
            (0..nest.extents.len()).filter(|&axis| source.as_int(nest.extents[axis]).is_none()).collect();
        let versions = Versions::new(Openness {
            variables: variables_of(&extract.function, points >= cost::LARGE as f64),
            axes,
            is_hot,
        });
        let loads = || {
            graph.ids().filter_map(|id| {
                if let Node::Load(array, index) = graph.node(id) {
                    Some((graph.as_input(*array)?, index))
                } else {
                    None
                }
            })
        };
        let place =
            |index: &[NodeId], axis: usize| index.iter().position(|&at| *graph.node(at) == Node::Axis(axis));
        let looped = || (0..nest.rank).filter(|&axis| !nest.is_unrolled(axis));
        let leader = loads().find_map(|(k, index)| {
            Some((k, looped().map(|axis| place(index, axis)).collect::<Option<_>>()?))
        });
        // A nest that has overwritten an input cannot be run again to locate a fault, which only a loop does not need.
        let has_ragged =
            nest.fold.is_none() && looped().next_back().is_some_and(|axis| has_ragged_loops(graph, axis));
        let extents_are_known = nest.extents.iter().all(|&extent| source.as_int(extent).is_some());
        let is_inside = |(&at, extent): (&NodeId, &Option<usize>)| match *graph.node(at) {
            Node::Axis(axis) => source
                .as_int(nest.extents[axis])
                .zip(*extent)
                .is_some_and(|(own, extent)| own <= extent as i64),
            _ => false,
        };
        let is_total = graph.ids().all(|id| match *graph.node(id) {
            _ if graph.is_safe(id) => true,
            Node::Load(array, ref index) => {
                graph.shape(array).is_some_and(|shape| index.iter().zip(shape.iter()).all(is_inside))
            }
            _ => false,
        });
        let is_own = |index: &[NodeId]| {
            index.len() == nest.rank && (0..nest.rank).all(|axis| place(index, axis) == Some(axis))
        };
        let may_overwrite = |k| {
            (is_total || is_hot)
                && nest.fold.is_none()
                && !has_ragged
                && extents_are_known
                && loads().all(|own| own.0 != k || is_own(own.1))
        };
        let dying = (0..extract.arrays.len())
            .filter(|&k| dying.contains(&extract.arrays[k]))
            .map(|k| (k, may_overwrite(k)))
            .collect();
        NestStep {
            id,
            product: (nest.method == Method::Product).then(|| Product::new(source, &nest)).flatten(),
            pointwise: has_ragged.then(|| Pointwise::new(&extract.function, nest.rank)),
            is_interpreted: !eager
                && !is_hot
                && !graph.has_loops()
                && points * graph.len() as f64 <= INTERPRETED,
            layout: Array::row_major(0, source.ty(id), &[]),
            nest,
            extract,
            versions,
            dying,
            leader,
            steady: None,
            key: Vec::new(),
            extents: Vec::new(),
            targets: Vec::new(),
            arguments: Vec::new(),
            told: 0,
        }
    }

    /// Lays out the results. A large array follows its leader, and has a block for each root, so that every store is
    /// contiguous. A small one is in row-major order, as the machine would have it.
    fn lay_out(&mut self, graph: &Graph) {
        let (nest, (whole, leading)) = (&*self.nest, self.key.split_at(self.nest.extents.len()));
        let shape = &whole[..nest.rank];
        let room = |axis: usize| {
            if graph.as_int(nest.extents[axis]).is_some() { shape[axis] } else { rounded(shape[axis]) }
        };
        let (mut order, mut blocks): (Extents, Extents) =
            (0..nest.rank).partition(|&axis| !nest.is_unrolled(axis));
        if shape.iter().fold(1usize, |all, &extent| all.saturating_mul(extent)) < cost::LARGE {
            (order, blocks) = ((0..nest.rank).collect(), Extents::new());
        } else if let Some((_, axes)) = &self.leader {
            let mut ranked: Vec<_> =
                order.iter().copied().zip(axes.iter().map(|&axis| leading[axis])).collect();
            ranked.sort_by_key(|own| Reverse(own.1));
            order = ranked.into_iter().map(|own| own.0).collect();
        }
        let (mut strides, mut cells) = (Extents::from_slice(shape), 1usize);
        for (k, &axis) in order.iter().rev().chain(blocks.iter().rev()).enumerate() {
            // Blocks a multiple of a page apart would all fall in the same sets of the cache.
            cells += if k == order.len() && cells.is_multiple_of(256) { 40 } else { 0 };
            (strides[axis], cells) = (cells, cells.saturating_mul(room(axis)));
        }
        let unrolled: Vec<_> =
            (0..nest.rank).map(|axis| 0..if nest.is_unrolled(axis) { shape[axis] } else { 1 }).collect();
        let mut position = vec![0; nest.rank];
        self.targets.clear();
        for &node in &self.extract.function.results {
            let offset = position
                .iter()
                .zip(&strides)
                .fold(0usize, |all, (at, &stride)| all.saturating_add(stride.saturating_mul(*at)));
            self.targets.push(Target { node, offset });
            advance(&mut position, &unrolled);
        }
        self.extents =
            (0..whole.len()).map(|axis| if nest.is_unrolled(axis) { 1 } else { whole[axis] }).collect();
        self.layout = Array { cells, ty: self.layout.ty, shape: shape.into(), strides };
    }

    #[inline(always)]
    pub fn run(&mut self, run: &mut Run) -> Result<(), Stop> {
        if let Some(steady) = self.steady.as_mut().filter(|_| self.told == run.number)
            && let Some(result) = steady.run(run, &self.extract, &self.layout)?
        {
            run.memory.set(self.id, result);
            return Ok(());
        }
        self.run_afresh(run)
    }

    #[inline(never)]
    fn run_afresh(&mut self, run: &mut Run) -> Result<(), Stop> {
        self.steady = None;
        let extents = self.nest.extents.iter().map(|id| (run.scalars[id.index()] as i64).max(0) as usize);
        let leading =
            self.leader.iter().flat_map(|own| &run.memory.array(self.extract.arrays[own.0]).strides).copied();
        if self.targets.is_empty() || !extents.clone().chain(leading.clone()).eq(self.key.iter().copied()) {
            if extents.clone().any(|extent| !(1..1 << 60).contains(&extent)) {
                return Err(Stop::Fault(Vec::new()));
            }
            let rank = self.nest.rank;
            let has_room = self.nest.unrolled == 0
                && !self.targets.is_empty()
                && extents
                    .clone()
                    .zip(&self.key)
                    .take(rank)
                    .all(|(new, &old)| new == old || rank == 1 && rounded(new) == rounded(old))
                && leading.clone().eq(self.key[self.nest.extents.len()..].iter().copied());
            if has_room {
                // A vector that grows keeps its layout for a while, and a fold's length has no part in it.
                self.key
                    .iter_mut()
                    .zip(&mut self.extents)
                    .zip(extents)
                    .for_each(|((key, own), new)| (*key, *own) = (new, new));
                self.layout.shape.copy_from_slice(&self.extents[..rank]);
            } else {
                self.key.clear();
                self.key.extend(extents.chain(leading));
                self.lay_out(run.graph);
            }
        }
        run.arguments(&self.extract.scalars, &mut self.arguments);
        let result = self.compute(run).inspect_err(|stop| {
            if matches!(stop, Stop::Fault(_)) && run.memory.loops == 0 {
                run.memory.host.blame(self.nest.tag);
            }
        })?;
        run.memory.set(self.id, result);
        Ok(())
    }

    fn compute<'a>(&mut self, run: &mut Run<'a>) -> Result<Stored<'a>, Stop> {
        if let Some(product) = &mut self.product
            && let Some(result) = product.run(run, &self.nest, &self.extents)?
        {
            return Ok(result);
        }
        let NestStep { nest, extract, versions, layout, extents, targets, arguments, .. } = self;
        let (function, tag, (extents, reduced)) = (&extract.function, nest.tag, extents.split_at(nest.rank));
        let nest = &Nest {
            graph: &function.graph,
            arguments,
            extents,
            strides: &layout.strides,
            reduced,
            fold: nest.fold,
            targets,
        };
        let mut candidates = self.dying.iter().filter(|own| own.1 && layout.cells >= cost::OVERWRITTEN);
        let overwritten =
            candidates.find_map(|&(k, _)| Some((k, run.memory.take_if_like(extract.arrays[k], layout)?)));
        let (overwritten, mut result) = match overwritten {
            Some((k, array)) => (Some(k), array),
            None => (None, run.memory.allocate(layout)?),
        };
        let mut inputs = SmallVec::<[Input; 6]>::new();
        for (k, &id) in extract.arrays.iter().enumerate() {
            inputs.push(match overwritten {
                Some(own) if own == k => {
                    Input { data: Data::Output, offset: 0, shape: &layout.shape, strides: &layout.strides }
                }
                _ => input(run.memory.array(id)),
            });
        }
        let output = unshared(&mut result).expect("a new array is not shared");
        let mut job = Job { nest, inputs: &inputs, output, floats: layout.ty == Type::Float, stop: run.stop };
        let is_due = self.told != run.number;
        let (mut report, mut changed) = (String::new(), None);
        if self.is_interpreted && run.number <= INTERPRETED_RUNS {
            job.interpreted(&nest.whole())?;
            report += "interpreted loops";
        } else if let Some(outcome) =
            self.pointwise.as_mut().and_then(|pointwise| pointwise.run(function, &mut job))
        {
            outcome?;
            report.extend(is_due.then_some("scalar kernel at each point"));
        } else {
            let is_closed = versions.is_closed();
            let plan = versions.plan(nest, &inputs, job.floats, false)?;
            if is_due && run.memory.host.listens() {
                report = plan.map_or("interpreted loops".into(), ToString::to_string);
            }
            let is_spare = |k: usize| {
                self.dying.iter().any(|own| own.0 == k) && run.memory.is_like(extract.arrays[k], layout)
            };
            let is_most = |k: usize| {
                2 * plan
                    .iter()
                    .flat_map(|plan| &plan.pieces)
                    .filter(|piece| piece.code.copies == Some(k))
                    .map(|piece| points(&piece.region))
                    .sum::<usize>()
                    > points(&nest.whole())
            };
            let kept = plan.and_then(|plan| plan.pieces[0].code.copies).filter(|&k| {
                overwritten.is_none() && is_spare(k) && is_most(k) && layout.cells >= cost::LARGE
            });
            let others = plan
                .iter()
                .flat_map(|plan| &plan.pieces)
                .filter(|piece| kept.or(overwritten).is_none_or(|k| piece.code.copies != Some(k)));
            if plan.is_none() || launch(others.clone(), &mut job) {
                let locates = run.memory.loops == 0 && overwritten.is_none();
                job.run_again(versions, locates)?;
            } else {
                job.check()?;
                let is_plain = kept.or(overwritten).is_none() && run.memory.loops > 0;
                self.steady = plan
                    .filter(|_| is_plain && is_closed)
                    .and_then(|plan| Steady::new(plan, &inputs, arguments));
                changed = kept.map(|k| (k, Vec::from_iter(others.map(|piece| piece.region.clone()))));
            }
        }
        drop(inputs);
        if let Some((k, boxes)) = &changed {
            let mut whole = run.memory.take_if_like(extract.arrays[*k], layout).expect("the input is spare");
            let cells = unshared(&mut whole).expect("the input is spare");
            boxes.iter().for_each(|region| copy_box(cells, &result.cells, region, &layout.strides));
            run.memory.recycle(std::mem::replace(&mut result, whole));
        }
        let how = if changed.is_some() {
            ", writing only what changes"
        } else if overwritten.is_some() {
            ", in place"
        } else {
            ""
        };
        run.explain(&mut self.told, Some(tag), &format_args!("{report}{how}"));
        Ok(result)
    }
}

/// Copies the cells of a box between two buffers of one layout.
fn copy_box(to: &mut [u64], from: &[u64], region: &[std::ops::Range<usize>], strides: &[usize]) {
    match (region, strides) {
        ([], _) => to[0] = from[0],
        ([line], [1]) => to[line.clone()].copy_from_slice(&from[line.clone()]),
        ([line, inner @ ..], _) => {
            for start in line.clone().map(|at| at * strides[0]) {
                copy_box(&mut to[start..], &from[start..], inner, &strides[1..]);
            }
        }
    }
}
