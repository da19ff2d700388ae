//! Solving a recurrence.
//!
//! 1. If all references go back along one axis, the slices across that axis are vector kernels.
//! 2. If each reference is a constant distance away, an order of the axes is proven right, and is swept unchecked.
//! 3. Otherwise the components are first marked as open, and a sweep stops at one that needs an open one. That gives
//!    one more distance, and the sweep is tried in an order that allows for it.
//! 4. If no order is found, each component is computed when it is needed, on a stack. Only that finds a cycle.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use egic_ir::reference::advance;
use egic_ir::{Array, Function, Node, NodeId, Stop};

use super::fold::LoopFold;
use super::order::{Distance, Order};
use super::slices::{self, Slices};
use super::{Call, DONE, Frame, Kind, MISSING, OPEN, POSITION, Routine, Source, WAITS};

/// The most distances that are learnt from sweeps that stop.
const MOST_LEARNT: usize = 6;

/// A recurrence, and what has been found out about it.
pub struct Recurrence {
    /// Its results are the roots of the members.
    function: Function,
    unknowns: Vec<NodeId>,
    /// The shape and the strides of each member.
    pub layouts: Vec<Array<()>>,
    /// The members, each after those that it needs at its own position.
    turns: Vec<usize>,
    distances: Vec<Distance>,
    learnt: usize,
    /// Whether the distances are all that there are.
    proven: bool,
    /// For each axis, whether no reference leaves its position there.
    independent: Vec<bool>,
    order: Option<Order>,
    slices: Option<Slices>,
    /// Whether a fold walks down its columns, so that a copy in column-major order is kept.
    pub is_mirrored: bool,
    /// The work at one position.
    work: f64,
    /// The code that has been needed for inputs of these strides: the sweep, and that for a cell of each member.
    strides: Vec<smallvec::SmallVec<[usize; 4]>>,
    sweep: Option<Arc<Routine>>,
    cells: Vec<Option<Arc<Routine>>>,
}

/// What a component needs before it can be computed.
type Missing = Option<(usize, usize)>;

impl Recurrence {
    /// `function` gives the component of each of the `unknowns` at `Axis(0)` onwards, and has so many `inputs`.
    pub fn new(function: Function, unknowns: Vec<NodeId>, inputs: usize) -> Self {
        let graph = &function.graph;
        let layout = |&id: &NodeId| {
            Array::row_major(
                (),
                graph.ty(id),
                &Vec::from_iter(
                    graph.shape(id).into_iter().flat_map(|shape| shape.iter().flatten().copied()),
                ),
            )
        };
        let mut layouts: Vec<_> = unknowns.iter().map(layout).collect();
        let (rank, alike) = (layouts[0].shape.len(), layouts.iter().all(|own| own.shape == layouts[0].shape));
        let (mut distances, mut proven, mut independent) = (Vec::new(), true, vec![true; rank]);
        // For each axis: whether every reference goes down along it, and whether every one goes up.
        let mut recedes = vec![[true; 2]; rank];
        let mut needs = vec![Vec::new(); unknowns.len()];
        for (member, &root) in function.results.iter().enumerate().filter(|_| alike) {
            for id in graph.reachable(&[root]) {
                let Node::Load(array, index) = graph.node(id) else { continue };
                let Some(other) = unknowns.iter().position(|own| own == array) else { continue };
                let steps: Vec<_> = (0..rank)
                    .map(|axis| graph.difference(index[axis], graph.find(&Node::Axis(axis))?))
                    .collect();
                independent.iter_mut().zip(&steps).for_each(|(is, &step)| *is &= step == Some(0));
                for ([down, up], step) in recedes.iter_mut().zip(&steps) {
                    (*down, *up) = (
                        *down && step.is_some_and(|step| step < 0),
                        *up && step.is_some_and(|step| step > 0),
                    );
                }
                match steps.into_iter().collect::<Option<Distance>>() {
                    Some(distance) if distance.iter().all(|&step| step == 0) => needs[member].push(other),
                    Some(distance) => distances.push(distance),
                    None => proven = false,
                }
            }
        }
        let mut turns = Vec::new();
        while let Some(next) = (0..needs.len())
            .find(|k| !turns.contains(k) && needs[*k].iter().all(|other| turns.contains(other)))
        {
            turns.push(next);
        }
        let order = Order::satisfying(rank, &distances, !graph.has_loops())
            .filter(|_| alike && turns.len() == needs.len());
        let (work, cells) = (graph.cost(&function.results), vec![None; unknowns.len()]);
        let (strides, sweep) = Default::default();
        let (shape, is_single) = (layouts[0].shape.clone(), unknowns.len() == 1);
        let is_wide =
            |axis: &usize| is_single && shape.iter().product::<usize>() / shape[*axis] >= slices::SMALLEST;
        let slices = (0..rank).filter(is_wide).find(|&axis| recedes[axis].contains(&true)).and_then(|axis| {
            let across = (0..rank)
                .filter(|&other| independent[other] && other != axis)
                .max_by_key(|&other| shape[other]);
            Slices::new(&function, unknowns[0], inputs, (axis, !recedes[axis][0]), across)
        });
        layouts[0] = slices.as_ref().map_or(layouts[0].clone(), |slices| slices.layout(layouts[0].clone()));
        let fold = |id| {
            if let Node::Final(own, _) = *graph.node(id) { LoopFold::recognise(graph, own) } else { None }
        };
        let is_mirrored = is_single
            && slices.is_none()
            && graph.ids().filter_map(fold).any(|fold| fold.walks_down(graph, unknowns[0]));
        Recurrence {
            function,
            unknowns,
            layouts,
            turns,
            distances,
            learnt: 0,
            proven,
            independent,
            order,
            slices,
            is_mirrored,
            work,
            strides,
            sweep,
            cells,
        }
    }

    fn source(&self, call: Call, members: &[usize], kind: Kind) -> Source {
        let layout = &self.layouts[members[0]];
        let results = members.iter().map(|&member| self.function.results[member]).collect();
        Source {
            function: Function { graph: self.function.graph.clone(), results },
            kind,
            axes: layout
                .shape
                .iter()
                .map(|&extent| Some(extent))
                .zip(layout.strides.iter().copied())
                .collect(),
            inputs: self.strides.clone(),
            unknowns: self.unknowns.clone(),
            arguments: call.arguments.len(),
        }
    }

    /// Computes the members, each into a buffer of its size. One more such buffer follows if it is mirrored.
    ///
    /// # Safety
    ///
    /// The call, whose extents are ignored, is as [`Call`] says.
    pub unsafe fn solve(&mut self, call: Call, outputs: &mut [&mut [u64]]) -> Result<(), Stop> {
        let sizes = self.layouts.iter().map(|layout| layout.shape.iter().product::<usize>());
        let sizes = sizes.cycle().take(self.layouts.len() + usize::from(self.is_mirrored));
        assert!(outputs.iter().map(|cells| cells.len()).eq(sizes), "a member has a buffer of its size");
        if let Some(slices) = &mut self.slices {
            let work = self.work * outputs[0].len() as f64;
            // SAFETY: the caller's promise, and the size has been checked.
            return unsafe { slices.solve(call, &self.layouts[0], outputs[0], work) };
        }
        if !call.inputs.iter().map(|input| input.strides).eq(self.strides.iter().map(|own| &own[..])) {
            self.strides = call.inputs.iter().map(|input| input.strides.into()).collect();
            (self.sweep, self.cells) = (None, vec![None; self.cells.len()]);
        }
        if !self.proven || self.order.is_none() {
            outputs.iter_mut().for_each(|cells| cells.fill(OPEN));
        }
        let addresses: Vec<_> = outputs.iter_mut().map(|cells| cells.as_mut_ptr()).collect();
        let mut cells = Cells { call, addresses: &addresses, frames: vec![None; addresses.len()] };
        while let Some(order) = self.order.clone() {
            let (outermost, shape) = (order.axes[0].0, self.layouts[0].shape.clone());
            if self.sweep.is_none() {
                self.sweep = self
                    .source(
                        call,
                        &self.turns,
                        Kind::Sweep { order, proven: self.proven, mirrored: self.is_mirrored },
                    )
                    .compile();
            }
            let routine = self.sweep.as_ref().ok_or(Stop::Fault(Vec::new()))?;
            let results: Vec<_> = self.turns.iter().map(|&member| addresses[member]).collect();
            let work = if self.independent[outermost] { self.work * outputs[0].len() as f64 } else { 0.0 };
            // SAFETY: the caller's promise; the outputs are borrowed, and only independent positions are shared out.
            let outcome = unsafe {
                routine.sweep(
                    Call { extents: &shape, ..call },
                    [&results, &addresses],
                    shape[outermost],
                    work,
                )
            };
            match outcome {
                Err(Stop::Fault(position)) if !self.proven => {
                    if !self.learn(&mut cells, &position)? {
                        break;
                    }
                }
                outcome => return outcome,
            }
        }
        self.on_demand(&mut cells)
    }

    /// Finds why a sweep stopped at a position, and says whether to sweep again.
    fn learn(&mut self, cells: &mut Cells, position: &[usize]) -> Result<bool, Stop> {
        for member in self.turns.clone() {
            if let Some((_, cell)) = self.attempt(cells, member, position)? {
                let needed = self.position(0, cell);
                self.distances
                    .push(needed.iter().zip(position).map(|(&to, &from)| to as i64 - from as i64).collect());
                self.learnt += 1;
                let order =
                    Order::satisfying(position.len(), &self.distances, !self.function.graph.has_loops());
                (self.order, self.sweep) = (order.filter(|_| self.learnt <= MOST_LEARNT), None);
                return Ok(true);
            }
        }
        // A component is NaN, which a sweep cannot tell from one that is open.
        Ok(false)
    }

    fn position(&self, member: usize, cell: usize) -> smallvec::SmallVec<[usize; 4]> {
        let Array { shape, strides, .. } = &self.layouts[member];
        shape.iter().zip(strides).map(|(extent, stride)| cell / stride % extent).collect()
    }

    /// Computes one component, unless it needs another first.
    fn attempt(&mut self, cells: &mut Cells, member: usize, position: &[usize]) -> Result<Missing, Stop> {
        if self.cells[member].is_none() {
            self.cells[member] = self.source(cells.call, &[member], Kind::Cell).compile();
        }
        let routine = self.cells[member].as_ref().ok_or(Stop::Fault(Vec::new()))?;
        let (call, addresses) =
            (Call { extents: &self.layouts[member].shape, ..cells.call }, cells.addresses);
        let Frame(words) = cells.frames[member]
            .get_or_insert_with(|| routine.frame(call, &addresses[member..=member], addresses));
        words[POSITION..].iter_mut().zip(position).for_each(|(word, &at)| *word = at as u64);
        // SAFETY: `solve`'s caller promised a right call, the position is in range, and the outputs are borrowed.
        match unsafe { (routine.entry)(words.as_mut_ptr()) } {
            _ if call.stop.load(Ordering::Relaxed) => Err(Stop::Interrupted),
            DONE => Ok(None),
            WAITS => {
                let [other, address] = [0, 1].map(|k| words[MISSING + k] as usize);
                Ok(Some((other, (address - addresses[other].addr()) / size_of::<u64>())))
            }
            _ => Err(Stop::Fault(position.to_vec())),
        }
    }

    fn on_demand(&mut self, cells: &mut Cells) -> Result<(), Stop> {
        let mut waiting = Vec::new();
        for member in 0..self.layouts.len() {
            let whole: Vec<_> = self.layouts[member].shape.iter().map(|&extent| 0..extent).collect();
            let (mut position, mut cell) = (vec![0; whole.len()], 0);
            loop {
                let mut missing =
                    if cells.begin(member, cell) { self.attempt(cells, member, &position)? } else { None };
                waiting.extend(missing.map(|_| (member, cell)));
                while let Some((member, cell)) = missing.or_else(|| waiting.pop()) {
                    if missing.is_some() && !cells.begin(member, cell) {
                        return Err(Stop::Fault(self.position(member, cell).to_vec()));
                    }
                    missing = self.attempt(cells, member, &self.position(member, cell))?;
                    waiting.extend(missing.map(|_| (member, cell)));
                }
                cell += 1;
                if !advance(&mut position, &whole) {
                    break;
                }
            }
        }
        Ok(())
    }
}

/// The components of the members during one call.
struct Cells<'a> {
    call: Call<'a>,
    addresses: &'a [*mut u64],
    frames: Vec<Option<Frame>>,
}

impl Cells<'_> {
    /// Marks a component as under way, if it is open.
    fn begin(&mut self, member: usize, cell: usize) -> bool {
        // SAFETY: the cell is that of a position in range, and the outputs are borrowed.
        let cell = unsafe { &mut *self.addresses[member].add(cell) };
        let is_open = *cell == OPEN;
        *cell += u64::from(is_open);
        is_open
    }
}

impl fmt::Display for Recurrence {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.order {
            _ if let Some(Slices { axis, backwards, .. }) = self.slices => {
                write!(
                    f,
                    "recurrence kernel, in vectors across i{axis} {}",
                    if backwards { "down" } else { "up" }
                )
            }
            Some(order) => write!(
                f,
                "recurrence kernel, {order}{}",
                if self.proven { "" } else { ", checked as it runs" }
            ),
            None => f.write_str("recurrence kernel, each component on demand"),
        }
    }
}
