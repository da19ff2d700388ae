//! One region of a nest in code, and the changes to its axes that keep its meaning.

use super::affine::Affine;
use super::code::{Code, Op, Value};
use super::lower::Lowering;
use super::ranges::Facts;
use crate::nest::{Nest, Updates};
use egic_ir::{Binary, Comparison, Node, Scalar, Type};

/// A loop of the nest.
#[derive(Clone, Copy, Debug)]
pub struct Axis {
    /// If the axis is open, this is only a guess, unless it is 1.
    pub extent: usize,
    pub reduced: bool,
    /// The axis of the domain whose bounds each launch gives it. Such an axis is never merged, unrolled or dropped.
    pub open: Option<usize>,
}

/// One result of a point.
#[derive(Clone, Debug)]
pub struct Store {
    /// With reduced axes, this is the accumulator's next value.
    pub value: Value,
    pub initial: Scalar,
    pub cell: Affine,
}

/// Loops around code.
#[derive(Clone, Debug)]
pub struct Body {
    pub code: Code,
    /// The reduced axes come last.
    pub axes: Vec<Axis>,
    pub stores: Vec<Store>,
    pub fault: Value,
    /// Whether a minimum or maximum meets NaN, after which it depends on the grouping.
    pub unordered: Value,
}

impl Body {
    /// Lowers a domain that has these axes, unless its code would be too large.
    pub fn new(nest: &Nest, updates: &Updates, facts: Facts, axes: Vec<Axis>) -> Option<Self> {
        let domain = facts.domain;
        let mut lowering = Lowering::new(&updates.graph, facts);
        let always = lowering.code.bool(true);
        let lowered = lowering.lower(&updates.nodes, always, 0)?;
        let (fault, mut unordered) = (lowering.any_fault(&lowered), lowering.code.bool(false));
        for &node in
            updates.nodes.iter().filter(|&&node| nest.fold.is_some() && updates.graph.ty(node) == Type::Float)
        {
            if let Node::Binary(Binary::Min | Binary::Max, _, term) = *updates.graph.node(node) {
                let term = lowering.lower(&[term], always, 0)?[0].value;
                let is_nan = lowering.code.compare(Comparison::Ne, term, term);
                unordered = lowering.code.or(unordered, is_nan);
            }
        }
        let stores = (0..lowered.len()).map(|k| Store {
            value: lowered[k].value,
            initial: updates.initial[k],
            cell: Affine::cell(nest.targets[k].offset, nest.strides, &domain.region, domain.variables.len()),
        });
        let body = Self { code: lowering.code, axes, stores: stores.collect(), fault, unordered };
        Some(if nest.reduced.is_empty() { body.without_accumulators() } else { body.compact() })
    }

    /// The values that the stores and the fault flag need, operands first.
    pub fn live(&self) -> Vec<Value> {
        self.code.live(self.stores.iter().map(|store| store.value).chain([self.fault]))
    }

    /// The number of output axes.
    pub fn outputs(&self) -> usize {
        self.axes.iter().filter(|axis| !axis.reduced).count()
    }

    pub fn folds(&self) -> bool {
        self.outputs() < self.axes.len()
    }

    /// The number of positions on the reduced axes, or on the output axes.
    pub fn volume(&self, reduced: bool) -> f64 {
        self.axes.iter().filter(|axis| axis.reduced == reduced).map(|axis| axis.extent as f64).product()
    }

    /// The input whose own cells are all that the body writes to the same cells of the output.
    pub fn copied_input(&self) -> Option<usize> {
        match (&self.stores[..], self.code.op(self.stores[0].value)) {
            ([store], Op::Load(input, cell, None))
                if *cell == store.cell && !self.folds() && !self.can_fault() =>
            {
                Some(*input)
            }
            _ => None,
        }
    }

    pub fn can_fault(&self) -> bool {
        self.code.as_constant(self.fault) != Some(Scalar::Bool(false))
    }

    /// The cells of the loads.
    pub fn loads(&self) -> Vec<&Affine> {
        let ops = self.live().into_iter().map(|value| self.code.op(value));
        ops.filter_map(|op| if let Op::Load(_, cell, _) = op { Some(cell) } else { None }).collect()
    }

    /// Copies the code into `into`, with other affine forms and accumulators. A loop may be copied there only once.
    fn copy(
        &self,
        into: &mut Code,
        affine: impl Fn(&Affine) -> Affine,
        mut accumulator: impl FnMut(&mut Code, usize, Type) -> Value,
    ) -> (Vec<Store>, Value, Value) {
        let mut copies = vec![0; self.code.ops.len()];
        let roots = self.stores.iter().map(|store| store.value).chain([self.fault, self.unordered]);
        into.loops.resize(self.code.loops.len(), Default::default());
        for value in self.code.live(roots) {
            let ty = self.code.ty(value);
            let op = match self.code.op(value) {
                &Op::Accumulator(k) => {
                    copies[value] = accumulator(into, k, ty);
                    continue;
                }
                Op::Index(index) => Op::Index(affine(index)),
                Op::Load(input, cell, extra) => {
                    Op::Load(*input, affine(cell), extra.map(|extra| copies[extra]))
                }
                Op::Apply(operation, operands) => {
                    Op::Apply(*operation, operands.iter().map(|&x| copies[x]).collect())
                }
                &Op::Final(id, k) => {
                    let mut parts = self.code.loops[id].clone();
                    let values = parts.initial.iter_mut().chain(&mut parts.next).chain([&mut parts.again]);
                    values.for_each(|value| *value = copies[*value]);
                    into.loops[id] = parts;
                    Op::Final(id, k)
                }
                other => other.clone(),
            };
            copies[value] = into.add(op, ty);
        }
        let stores = self.stores.iter().map(|store| Store {
            value: copies[store.value],
            initial: store.initial,
            cell: affine(&store.cell),
        });
        (stores.collect(), copies[self.fault], copies[self.unordered])
    }

    fn rewritten(&self, axes: Vec<Axis>, affine: impl Fn(&Affine) -> Affine) -> Self {
        let mut code = Code::default();
        let (stores, fault, unordered) =
            self.copy(&mut code, affine, |code, k, ty| code.add(Op::Accumulator(k), ty));
        Self { code, axes, stores, fault, unordered }
    }

    /// With each accumulator at its initial value: the whole fold if no reduced axis is left, and else one term.
    pub fn without_accumulators(&self) -> Self {
        let mut code = Code::default();
        let (stores, fault, unordered) =
            self.copy(&mut code, Affine::clone, |code, k, _| code.constant(self.stores[k].initial));
        Self { code, axes: self.axes.clone(), stores, fault, unordered }
    }

    /// With only these axes, in this order.
    pub fn reordered(&self, order: &[usize]) -> Self {
        let axes = order.iter().map(|&axis| self.axes[axis]).collect();
        self.rewritten(axes, |old| Affine {
            base: old.base,
            steps: order.iter().map(|&axis| old.steps[axis]).collect(),
        })
    }

    /// Over `extent` positions of one axis, from `start`.
    pub fn narrowed(&self, axis: usize, start: usize, extent: usize) -> Self {
        let mut axes = self.axes.clone();
        axes[axis].extent = extent;
        self.rewritten(axes, |old| old.sampled(axis, start, usize::from(extent > 1)))
    }

    /// Drops the axes of extent 1, and merges any two that every affine form walks as one.
    pub fn compact(&self) -> Self {
        let mut axes = self.axes.clone();
        let live =
            self.code.live(self.stores.iter().map(|store| store.value).chain([self.fault, self.unordered]));
        let of_ops = live.iter().filter_map(|&value| match self.code.op(value) {
            Op::Index(affine) | Op::Load(_, affine, _) => Some(affine),
            _ => None,
        });
        let forms: Vec<_> = of_ops.chain(self.stores.iter().map(|store| &store.cell)).collect();
        let merges = |axes: &[Axis], outer: usize, inner: usize| {
            let extent = axes[inner].extent;
            // The order of a fold is kept, so reduced axes merge only with their neighbours.
            let in_order = outer < inner && axes[outer + 1..inner].iter().all(|axis| axis.extent == 1);
            (outer != inner
                && axes[outer].extent > 1
                && extent > 1
                && axes[outer].open.or(axes[inner].open).is_none()
                && axes[outer].reduced == axes[inner].reduced)
                && (in_order || !axes[inner].reduced)
                && extent.checked_mul(axes[outer].extent).is_some_and(|merged| merged < 1 << 60)
                && forms
                    .iter()
                    .all(|form| form.steps[inner].checked_mul(extent as i64) == Some(form.steps[outer]))
        };
        let is_followed = |axis: usize| forms.iter().any(|form| form.steps[axis] != 0);
        let is_kept = |axes: &[Axis], axis: usize| {
            axes[axis].extent > 1 || axes[axis].open.is_some() && is_followed(axis)
        };
        let count = axes.len();
        let pairs = || (0..count).flat_map(|outer| (0..count).map(move |inner| (outer, inner)));
        while let Some((outer, inner)) = pairs().find(|&(outer, inner)| merges(&axes, outer, inner)) {
            axes[inner].extent *= std::mem::replace(&mut axes[outer].extent, 1);
        }
        let order: Vec<_> = (0..count).filter(|&axis| is_kept(&axes, axis)).collect();
        let mut body = self.reordered(&order);
        body.axes = order.iter().map(|&axis| axes[axis]).collect();
        if self.folds() && !body.folds() { body.without_accumulators() } else { body }
    }

    /// Does `factor` neighbouring positions of one axis at each point, and leaves out any positions left over.
    ///
    /// The axis is an output axis or the last reduced one, and the code has no loops.
    pub fn unrolled(&self, axis: usize, factor: usize) -> Self {
        let (mut code, mut axes, mut stores) = (Code::default(), self.axes.clone(), Vec::<Store>::new());
        axes[axis].extent /= factor;
        let step = if axes[axis].extent > 1 { factor } else { 0 };
        let (mut fault, mut unordered) = (code.bool(false), code.bool(false));
        for position in 0..factor {
            let before = if axes[axis].reduced { std::mem::take(&mut stores) } else { Vec::new() };
            let copy = self.copy(
                &mut code,
                |old| old.sampled(axis, position, step),
                |code, k, ty| match before.get(k) {
                    Some(store) => store.value,
                    None => code.add(Op::Accumulator(stores.len() + k), ty),
                },
            );
            stores.extend(copy.0);
            (fault, unordered) = (code.or(fault, copy.1), code.or(unordered, copy.2));
        }
        Self { code, axes, stores, fault, unordered }
    }
}
