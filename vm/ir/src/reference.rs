//! The reference evaluator: one node at a time, lazily, folding strictly from the left.
//!
//! It says what a function means. It also computes what is too small to be worth compiling, and finds where a
//! kernel faulted. It takes some 10 ns a node.

use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};

use egic_routines::{Call, Failure, Team};
use rustc_hash::FxHashMap;

use crate::function::{Array, Function, Stop};
use crate::graph::{Binder, Graph, LoopId, Member, Nest, Node, NodeId, Scalar};

/// A value of a function.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Value {
    Scalar(Scalar),
    Array(Rc<Array>),
    /// The input with this number.
    Input(usize),
}

/// What a function is run on.
#[derive(Clone, Copy)]
pub struct Parameters<'a> {
    pub arguments: &'a [Scalar],
    pub inputs: &'a [Array<&'a [u64]>],
    pub stop: &'a AtomicBool,
}

/// The results of a function. None is a [`Value::Input`].
pub fn evaluate(function: &Function, parameters: Parameters) -> Result<Vec<Value>, Stop> {
    let mut evaluator = Evaluator::new(&function.graph, parameters);
    let owned = |value| match value {
        Value::Input(k) => {
            Value::Array(Rc::new(parameters.inputs[k].with_cells(parameters.inputs[k].cells.to_vec())))
        }
        value => value,
    };
    function.results.iter().map(|&result| evaluator.value(result).map(owned)).collect()
}

/// Steps to the next position in row-major order. After the last it returns to the first, and says `false`.
pub fn advance(position: &mut [usize], region: &[std::ops::Range<usize>]) -> bool {
    for (at, axis) in position.iter_mut().zip(region).rev() {
        *at += 1;
        if *at < axis.end {
            return true;
        }
        *at = axis.start;
    }
    false
}

/// The calling thread alone, with its stop flag.
struct Alone<'a>(&'a AtomicBool);

impl Team for Alone<'_> {
    fn for_each(&self, count: usize, task: &(dyn Fn(usize) -> bool + Sync)) {
        let _ = (0..count).all(task);
    }

    fn is_stopped(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// A component of a recurrence that is being solved.
#[derive(Clone, Copy)]
enum Cell {
    Open,
    Running,
    Done(u64),
}

/// Evaluates the nodes of one graph on demand.
pub struct Evaluator<'a> {
    graph: &'a Graph,
    parameters: Parameters<'a>,
    /// Each node's value, with the time at which it was computed.
    values: Vec<Option<(Value, u64)>>,
    clock: u64,
    position: Vec<usize>,
    /// The times at which the position, and the carried values of each loop, last changed.
    moved: u64,
    rounds: FxHashMap<LoopId, (Vec<Value>, u64)>,
    unknowns: FxHashMap<NodeId, (NodeId, Array<Vec<Cell>>)>,
}

impl<'a> Evaluator<'a> {
    pub fn new(graph: &'a Graph, parameters: Parameters<'a>) -> Self {
        let (position, rounds, unknowns) = Default::default();
        Self {
            graph,
            parameters,
            values: vec![None; graph.len()],
            clock: 0,
            position,
            moved: 0,
            rounds,
            unknowns,
        }
    }

    /// Gives the axes these values.
    pub fn move_to(&mut self, position: &[usize]) {
        self.clock += 1;
        self.moved = self.clock;
        self.position.clear();
        self.position.extend(position);
    }

    /// The value of a scalar node.
    pub fn scalar(&mut self, id: NodeId) -> Result<Scalar, Stop> {
        match self.value(id)? {
            Value::Scalar(scalar) => Ok(scalar),
            _ => Err(Stop::Invalid("an array stands where a scalar should")),
        }
    }

    fn fault(&self) -> Stop {
        Stop::Fault(self.position.clone())
    }

    /// An error if the stop flag is set.
    pub fn check(&self) -> Result<(), Stop> {
        if self.parameters.stop.load(Ordering::Relaxed) { Err(Stop::Interrupted) } else { Ok(()) }
    }

    fn value(&mut self, id: NodeId) -> Result<Value, Stop> {
        let changed = |binder: &Binder| match binder {
            Binder::Loop(own) => self.rounds.get(own).map_or(u64::MAX, |round| round.1),
            Binder::Axis(_) | Binder::Unknown(_) => self.moved,
        };
        if let Some((value, time)) = &self.values[id.index()]
            && self.graph.binders(id).iter().all(|binder| changed(binder) <= *time)
        {
            return Ok(value.clone());
        }
        let value = stacker::maybe_grow(32 << 10, 1 << 20, || self.compute(id))?;
        self.values[id.index()] = Some((value.clone(), self.clock));
        Ok(value)
    }

    fn compute(&mut self, id: NodeId) -> Result<Value, Stop> {
        let graph = self.graph;
        let scalar = match *graph.node(id) {
            Node::Mark(_, x) => return self.value(x),
            Node::Constant(value) => Some(value),
            Node::Argument(k, _) => Some(self.parameters.arguments[k]),
            Node::Axis(axis) => Some(Scalar::Int(self.position[axis] as i64)),
            Node::Load(array, ref index) => {
                self.load(array, index)?.map(|bits| Scalar::from_bits(graph.ty(id), bits))
            }
            Node::Extent(array, axis) => match self.value(array)? {
                Value::Input(k) => Some(Scalar::Int(self.parameters.inputs[k].shape[axis] as i64)),
                Value::Array(array) => Some(Scalar::Int(array.shape[axis] as i64)),
                Value::Scalar(_) => None,
            },
            Node::Unary(op, x) => op.apply(self.scalar(x)?),
            Node::Binary(op, x, y) => op.apply(self.scalar(x)?, self.scalar(y)?),
            Node::Compare(op, x, y) => Some(Scalar::Bool(op.apply(self.scalar(x)?, self.scalar(y)?))),
            Node::Select(condition, x, y) => {
                let holds = self.scalar(condition)? == Scalar::Bool(true);
                return self.value(if holds { x } else { y });
            }
            Node::Fault(_) | Node::Unknown(..) => None,
            Node::Carried(own, k) => return Ok(self.rounds[&own].0[k].clone()),
            Node::Final(own, k) => return Ok(self.repeat(own, &mut |_| {})?.swap_remove(k)),
            Node::Scan(own, k) => return self.scan(id, own, k),
            Node::Input(k, ..) => return Ok(Value::Input(k)),
            Node::Update(array, ref index, part) => return self.update(array, index, part),
            Node::Call(call, ref operands) => return self.call(id, call, operands),
            Node::Nest(ref nest) => return self.elsewhere(|this| this.nest(nest)),
            Node::Recurrence(ref members, k) => return self.elsewhere(|this| this.solve(members, k)),
        };
        scalar.map(Value::Scalar).ok_or_else(|| self.fault())
    }

    /// Does work at other positions.
    fn elsewhere<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T, Stop>) -> Result<T, Stop> {
        let position = std::mem::take(&mut self.position);
        let result = work(self)?;
        self.move_to(&position);
        Ok(result)
    }

    fn load(&mut self, array: NodeId, index: &[NodeId]) -> Result<Option<u64>, Stop> {
        let position = index.iter().map(|&at| Ok(self.scalar(at)?.bits() as i64));
        let position = position.collect::<Result<smallvec::SmallVec<[i64; 4]>, Stop>>()?;
        if self.unknowns.contains_key(&array) {
            return self.cell(array, &position);
        }
        Ok(match self.value(array)? {
            Value::Input(k) => {
                self.parameters.inputs[k].offset(position).map(|cell| self.parameters.inputs[k].cells[cell])
            }
            Value::Array(array) => array.offset(position).map(|cell| array.cells[cell]),
            Value::Scalar(_) => None,
        })
    }

    /// The components of a value, of which a scalar has one.
    fn view<'v>(&self, value: &'v Value, scalar: &'v mut [u64; 1], rank: usize) -> Array<&'v [u64]>
    where
        'a: 'v,
    {
        match value {
            Value::Array(array) => array.with_cells(&array.cells[..]),
            Value::Input(k) => self.parameters.inputs[*k].clone(),
            Value::Scalar(own) => {
                *scalar = [own.bits()];
                Array::row_major(&scalar[..], own.ty(), &vec![1; rank])
            }
        }
    }

    fn update(&mut self, array: NodeId, index: &[NodeId], part: NodeId) -> Result<Value, Stop> {
        let start =
            index.iter().map(|&at| Ok(self.scalar(at)?.bits() as i64)).collect::<Result<Vec<_>, Stop>>()?;
        let (old, part, [mut first, mut second]) = (self.value(array)?, self.value(part)?, [[0]; 2]);
        let (old, part) = (self.view(&old, &mut first, 0), self.view(&part, &mut second, start.len()));
        let mut new = Array::row_major(vec![0; old.shape.iter().product()], old.ty, &old.shape);
        let offset = new.block_offset(&start, &part.shape).ok_or_else(|| self.fault())?;
        old.copy_to(&mut new.cells, &new.strides);
        part.copy_to(&mut new.cells[offset..], &new.strides);
        Ok(Value::Array(Rc::new(new)))
    }

    fn call(&mut self, id: NodeId, call: Call, operands: &[NodeId]) -> Result<Value, Stop> {
        let values = operands.iter().map(|&array| self.value(array)).collect::<Result<Vec<_>, _>>()?;
        let mut unused = vec![[0]; values.len()];
        let views: Vec<_> =
            values.iter().zip(&mut unused).map(|(value, own)| self.view(value, own, 0)).collect();
        let shape = self.graph.extents(id).unwrap_or_default();
        let mut result = Array::row_major(vec![0; shape.iter().product()], self.graph.ty(id), &shape);
        let operands: Vec<_> = views.iter().map(Array::operand).collect();
        match call.run(&operands, &mut result.cells, &Alone(self.parameters.stop)) {
            Ok(()) => Ok(Value::Array(Rc::new(result))),
            Err(Failure::Refused(_)) => Err(self.fault()),
            Err(Failure::Interrupted) => Err(Stop::Interrupted),
        }
    }

    fn scan(&mut self, id: NodeId, own: LoopId, k: usize) -> Result<Value, Stop> {
        let mut values = Vec::new();
        self.repeat(own, &mut |carried| values.push(carried[k].clone()))?;
        let mut cells = Vec::new();
        for value in &values[1..] {
            match value {
                Value::Scalar(scalar) => cells.push(scalar.bits()),
                Value::Array(array) => array.for_each_cell(|cell| cells.push(array.cells[cell])),
                &Value::Input(k) => self.parameters.inputs[k]
                    .for_each_cell(|cell| cells.push(self.parameters.inputs[k].cells[cell])),
            }
        }
        let shape = self
            .graph
            .shape(id)
            .into_iter()
            .flat_map(|shape| shape.iter().map(|extent| extent.unwrap_or(values.len() - 1)));
        Ok(Value::Array(Rc::new(Array::row_major(cells, self.graph.ty(id), &Vec::from_iter(shape)))))
    }

    /// The final values of a loop. `each` sees those of every round.
    fn repeat(&mut self, id: LoopId, each: &mut dyn FnMut(&[Value])) -> Result<Vec<Value>, Stop> {
        let parts = self.graph.loop_parts(id);
        let (mut values, outer) = (&parts.initial, self.rounds.get(&id).cloned());
        loop {
            self.check()?;
            let carried = values.iter().map(|&value| self.value(value)).collect::<Result<Vec<_>, _>>()?;
            each(&carried);
            self.clock += 1;
            self.rounds.insert(id, (carried, self.clock));
            if self.scalar(parts.exit)? == Scalar::Bool(true) {
                break;
            }
            values = &parts.next;
        }
        // Within a recurrence, this may be the same loop's run for another component.
        self.clock += 1;
        let last = match outer {
            Some((carried, _)) => self.rounds.insert(id, (carried, self.clock)),
            None => self.rounds.remove(&id),
        };
        let last = last.map(|round| round.0).unwrap_or_default();
        for (k, value) in last.iter().enumerate() {
            if let Some(node) = self.graph.find(&Node::Final(id, k)) {
                self.values[node.index()] = Some((value.clone(), self.clock));
            }
        }
        Ok(last)
    }

    fn nest(&mut self, nest: &Nest) -> Result<Value, Stop> {
        let mut whole = Vec::new();
        for &extent in &nest.extents {
            match self.scalar(extent)? {
                Scalar::Int(extent @ 1..) => whole.push(0..extent as usize),
                _ => return Err(self.fault()),
            }
        }
        let (ty, mut cells, mut position) = (self.graph.ty(nest.roots[0]), Vec::new(), vec![0; whole.len()]);
        loop {
            let unrolled = (0..nest.rank).filter(|&axis| nest.is_unrolled(axis));
            let root = nest.roots[unrolled.fold(0, |root, axis| root * whole[axis].end + position[axis])];
            let mut value = nest.fold.map(|fold| fold.identity(ty));
            loop {
                self.check()?;
                self.move_to(&position);
                let term = self.scalar(root)?;
                value = match nest.fold.zip(value) {
                    Some((fold, before)) => Some(fold.apply(before, term).ok_or_else(|| self.fault())?),
                    None => Some(term),
                };
                if !advance(&mut position[nest.rank..], &whole[nest.rank..]) {
                    break;
                }
            }
            cells.extend(value.map(Scalar::bits));
            if !advance(&mut position[..nest.rank], &whole[..nest.rank]) {
                let shape: Vec<_> = whole[..nest.rank].iter().map(|axis| axis.end).collect();
                return Ok(Value::Array(Rc::new(Array::row_major(cells, ty, &shape))));
            }
        }
    }

    fn solve(&mut self, members: &[Member], k: usize) -> Result<Value, Stop> {
        let shape = |member: &Member| -> Vec<usize> {
            self.graph
                .shape(member.unknown)
                .into_iter()
                .flat_map(|shape| shape.iter().flatten().copied())
                .collect()
        };
        let shapes: Vec<_> = members.iter().map(shape).collect();
        for (member, shape) in members.iter().zip(&shapes) {
            let cells =
                Array::row_major(vec![Cell::Open; shape.iter().product()], self.graph.ty(member.root), shape);
            self.unknowns.insert(member.unknown, (member.root, cells));
        }
        let mut solutions = Vec::new();
        for (member, shape) in members.iter().zip(&shapes) {
            let (whole, mut position): (Vec<_>, Vec<_>) = shape.iter().map(|&extent| (0..extent, 0)).unzip();
            let mut cells = Vec::new();
            while {
                let place: Vec<_> = position.iter().map(|&at| at as i64).collect();
                cells.push(self.cell(member.unknown, &place)?.ok_or_else(|| self.fault())?);
                advance(&mut position, &whole)
            } {}
            solutions.push(Array::row_major(cells, self.graph.ty(member.root), shape));
        }
        members.iter().for_each(|member| drop(self.unknowns.remove(&member.unknown)));
        Ok(Value::Array(Rc::new(solutions.swap_remove(k))))
    }

    /// A component of a recurrence, unless it is out of range or needs itself.
    fn cell(&mut self, unknown: NodeId, position: &[i64]) -> Result<Option<u64>, Stop> {
        let Some((root, array)) = self.unknowns.get_mut(&unknown) else { return Ok(None) };
        let (root, Some(offset)) = (*root, array.offset(position.iter().copied())) else { return Ok(None) };
        match array.cells[offset] {
            Cell::Done(bits) => return Ok(Some(bits)),
            Cell::Running => return Ok(None),
            Cell::Open => array.cells[offset] = Cell::Running,
        }
        self.check()?;
        let bits = self.elsewhere(|this| {
            this.move_to(&position.iter().map(|&at| at as usize).collect::<Vec<_>>());
            Ok(this.scalar(root)?.bits())
        })?;
        self.unknowns.entry(unknown).and_modify(|(_, array)| array.cells[offset] = Cell::Done(bits));
        Ok(Some(bits))
    }
}
