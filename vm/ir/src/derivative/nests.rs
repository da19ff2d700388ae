//! Nests and recurrences in reverse.
//!
//! The adjoint of a load adds to the component that it read. Where the position can be worked out from that index, the sum is
//! a nest over the array, so the transpose of a stencil is a stencil. Otherwise it is a loop of updates.

use super::Refusal;
use super::adjoint::{Adjoint, Path, Sparse};
use super::reverse::{Adjoints, PER_POINT, Reverse};
use crate::cost;
use crate::graph::{Binary, Comparison, Graph, Index, Member, Nest, Node, NodeId};

/// Axes, each with its extent.
pub type Axes = Vec<(NodeId, NodeId)>;

/// The next values of some loops, from the present ones.
type Step<'s> = &'s mut dyn FnMut(&mut Reverse, &[NodeId]) -> Result<Vec<NodeId>, Refusal>;

/// A nest over an array may visit so many times more points than there are additions to it, and components.
const MOST_WASTE: f64 = 8.0;

impl Graph {
    fn points(&self, axes: &[(NodeId, NodeId)]) -> f64 {
        axes.iter().map(|own| self.as_int(own.1).map_or(cost::UNKNOWN_EXTENT, |n| n as f64)).product()
    }

    fn has_any_axis(&self, id: NodeId, axes: &[(NodeId, NodeId)]) -> bool {
        axes.iter().any(|own| self.varies(id, self.binders(own.0)[0]))
    }

    /// The place among `free` of an axis that `index` is, up to a sign and an offset, and its value where that is `at`.
    fn solved(&mut self, index: NodeId, at: NodeId, free: &[(NodeId, NodeId)]) -> Option<(usize, NodeId)> {
        let terms = self.linear(&[(index, 1)])?.terms;
        let is_bare = |id| free.iter().any(|own| own.0 == id) || !self.has_any_axis(id, free);
        terms.iter().all(|term| is_bare(term.0)).then_some(())?;
        let candidates = (0..free.len())
            .filter_map(|k| Some((k, terms.iter().find(|term| term.0 == free[k].0 && term.1.abs() == 1)?.1)));
        let (place, sign) = candidates.max_by_key(|own| self.points(&free[own.0..=own.0]) as u64)?;
        let (excess, op) =
            (self.binary(Binary::Sub, at, index), if sign > 0 { Binary::Add } else { Binary::Sub });
        let value = self.binary(op, free[place].0, excess);
        Some((place, self.normalised(value)))
    }

    /// The same for an index that wraps around. The value is the only one that can be right, and may be wrong.
    fn solved_around(
        &mut self,
        index: NodeId,
        at: NodeId,
        free: &[(NodeId, NodeId)],
    ) -> Option<(usize, NodeId)> {
        let form = self.linear(&[(index, 1)])?;
        let ([(term, 1)], offset) = (&form.terms[..], self.int(form.constant)) else { return None };
        let Node::Binary(Binary::Modulo | Binary::Remainder, inner, period) = *self.node(*term) else {
            return None;
        };
        let wrapped = self.binary(Binary::Sub, at, offset);
        let (place, value) = self.solved(inner, wrapped, free)?;
        (self.as_int(free[place].1)? <= self.as_int(period)?)
            .then(|| (place, self.binary(Binary::Modulo, value, period)))
    }

    /// What additions at the points of `axes` give the component at `position`, as a term and the axes to sum it over.
    fn inverted(&mut self, own: &Sparse, axes: &Axes, position: &Axes) -> Option<(NodeId, Axes)> {
        let (mut free, holds) = (axes.clone(), self.holds(&own.path));
        // The term, the indices, and then the conditions on which the position is one of the nest's.
        let mut nodes: Vec<_> =
            [self.or_zero(holds, own.value)].into_iter().chain(own.index.iter().copied()).collect();
        for (k, &(at, _)) in position.iter().enumerate() {
            let (index, matches) = (nodes[1 + k], self.compare(Comparison::Eq, nodes[1 + k], at));
            if !self.has_any_axis(index, &free) {
                nodes.push(matches);
                continue;
            }
            let (plain, around) = (self.solved(index, at, &free), self.solved_around(index, at, &free));
            let (place, value) = plain.or(around)?;
            let (axis, extent) = free.remove(place);
            nodes.extend((!position.contains(&(value, extent))).then(|| self.is_within(value, extent)));
            nodes.extend(plain.is_none().then_some(matches));
            nodes = self.substitute(&nodes, &[(axis, value)]);
        }
        let work = self.points(position) * self.points(&free);
        let term = nodes[1 + position.len()..]
            .iter()
            .rfold(nodes[0], |term, &condition| self.or_zero(condition, term));
        (work <= MOST_WASTE * (self.points(axes) + self.points(position))).then_some((term, free))
    }

    /// An addition whose index is a choice, as one addition for each side.
    fn without_choices(&mut self, own: Sparse, depth: usize, found: &mut Vec<Sparse>) {
        let choice = |(k, &at): (usize, &NodeId)| {
            let terms = self.linear(&[(at, 1)])?.terms;
            terms
                .into_iter()
                .find(|term| {
                    term.1 == 1 && matches!(self.node(term.0), Node::Select(..)) && !self.is_whole(term.0)
                })
                .map(|term| (k, term.0))
        };
        let Some((k, choice)) = own.index.iter().enumerate().find_map(choice).filter(|_| depth > 0) else {
            return found.push(own);
        };
        let (operands, rest) = (self.operands(choice), self.binary(Binary::Sub, own.index[k], choice));
        for (arm, truth) in [(operands[1], true), (operands[2], false)] {
            if !matches!(self.node(arm), Node::Fault(_)) {
                let (mut side, index) = (own.clone(), self.binary(Binary::Add, rest, arm));
                side.index[k] = self.normalised(index);
                side.path.push((operands[0], truth));
                self.without_choices(side, depth - 1, found);
            }
        }
    }

    /// Loops over the points of some axes, which carry some values. `step` gives their next ones at `axes`.
    pub(super) fn over_points(
        this: &mut Reverse,
        axes: &[(NodeId, NodeId)],
        first: &[NodeId],
        step: Step,
    ) -> Result<Vec<NodeId>, Refusal> {
        let Some((&(axis, extent), inner)) = axes.split_first() else { return step(this, first) };
        let [zero, one] = [0, 1].map(|n| this.graph.int(n));
        let (id, carried) = this.graph.open_loop(&[&[zero], first].concat());
        let after = Graph::over_points(this, inner, &carried[1..], step)?;
        let graph = &mut *this.graph;
        let (count, exit) =
            (graph.binary(Binary::Add, carried[0], one), graph.compare(Comparison::Le, extent, carried[0]));
        let next = [vec![count], graph.substitute(&after, &[(axis, carried[0])])].concat();
        graph.seal_loop(id, exit, &next);
        Ok((1..next.len()).map(|k| graph.final_value(id, k)).collect())
    }
}

impl Reverse<'_> {
    /// Adds to an array's adjoint, on a path, what some additions give at all the points of some axes.
    pub fn add_at_points(
        &mut self,
        array: NodeId,
        additions: Vec<Sparse>,
        axes: &Axes,
        path: &Path,
        adjoints: &mut Adjoints,
    ) -> Result<(), Refusal> {
        let extents = self.graph.extent_nodes(array);
        let position: Axes = self.graph.fresh_axes(extents.len()).into_iter().zip(extents).collect();
        let mut scattered = Vec::new();
        for own in additions {
            let mut sides = Vec::new();
            self.graph.without_choices(own.clone(), 3, &mut sides);
            let Some(terms) = sides
                .iter()
                .map(|side| self.graph.inverted(side, axes, &position))
                .collect::<Option<Vec<_>>>()
            else {
                scattered.push(own);
                continue;
            };
            for (term, free) in terms {
                let has_gaps = matches!(self.graph.node(term), Node::Select(..));
                let sum =
                    self.graph.array_over(&[&position[..], &free].concat(), position.len(), term, self.tag);
                self.add(adjoints, array, Adjoint { has_gaps, ..Adjoint::of(path.clone(), sum) });
            }
        }
        if scattered.is_empty() {
            return Ok(());
        }
        self.accumulate(&[array], path, adjoints, |this, first| {
            Graph::over_points(this, axes, first, &mut |this, sofar| {
                let adjoint = Adjoint { sparse: scattered.clone(), ..Adjoint::of(Path::new(), sofar[0]) };
                Ok(vec![this.total(array, Some(adjoint))])
            })
        })
    }

    /// Has some loops add to the adjoints of nodes, on a path. They go on from what an array has so far, and so in place.
    pub fn accumulate(
        &mut self,
        nodes: &[NodeId],
        path: &Path,
        adjoints: &mut Adjoints,
        build: impl FnOnce(&mut Self, &[NodeId]) -> Result<Vec<NodeId>, Refusal>,
    ) -> Result<(), Refusal> {
        let before: Vec<_> =
            nodes.iter().map(|id| self.graph.shape(*id).and_then(|_| adjoints.remove(id))).collect();
        let first: Vec<_> = nodes.iter().zip(&before).map(|(&id, own)| self.total(id, own.clone())).collect();
        for (k, last) in build(self, &first)?.into_iter().enumerate() {
            if before[k].is_none() {
                self.add_total(adjoints, nodes[k], path.clone(), last);
            } else {
                let holds = self.graph.holds(path);
                let total = self.graph.select(holds, last, first[k]);
                self.add_total(adjoints, nodes[k], Path::new(), total);
            }
        }
        Ok(())
    }

    /// Hands on what a point of a nest gives to the nodes outside it.
    fn add_over(
        &mut self,
        inner: Adjoints,
        axes: &Axes,
        path: &Path,
        adjoints: &mut Adjoints,
    ) -> Result<(), Refusal> {
        for (id, Adjoint { whole, sparse, .. }) in inner {
            if let Some((own, term)) = whole {
                // An array without axes gets its adjoint whole, if that is the same at all points.
                let is_array = self.graph.shape(id).is_some();
                let (is_sure, term) =
                    (own.is_empty(), if is_array { self.formula(term, |_, _| true) } else { term });
                let term = self.on_path(&[], (own, term));
                let sum = self.graph.array_over(axes, 0, term, self.tag);
                let total = if is_array { sum } else { self.graph.component(sum, &[]) };
                if is_sure {
                    self.add(adjoints, id, Adjoint::of(path.clone(), total))
                } else {
                    self.add_total(adjoints, id, path.clone(), total)
                }
            }
            self.add_at_points(id, sparse, axes, path, adjoints)?;
        }
        Ok(())
    }

    pub fn nest(
        &mut self,
        id: NodeId,
        nest: &Nest,
        (path, adjoint): (Path, NodeId),
        has_gaps: bool,
        adjoints: &mut Adjoints,
    ) -> Result<(), Refusal> {
        // A formula is passed on as it is if it is cheap, or if the array would be too large to store.
        let is_large = nest.size(self.graph) > cost::MODEST as f64;
        let seed = self.formula(adjoint, |graph, own| is_large || graph.cost(&own.roots) <= cost::CHEAP);
        let all = self.graph.own_axes(nest.extents.len()).into_iter().zip(nest.extents.iter().copied());
        let axes: Axes = all.enumerate().filter(|own| !nest.is_unrolled(own.0)).map(|own| own.1).collect();
        let mut seeds = Adjoints::new();
        for (&root, position) in nest.roots.iter().zip(self.graph.root_positions(nest)) {
            let (own, result) = (self.graph.at(&[seed], &position)[0], self.graph.component(id, &position));
            let (condition, weight) = self.graph.share_in_fold(nest, root, result);
            let value = weight.map_or(own, |weight| self.graph.binary(Binary::Mul, own, weight));
            let mut inner = Path::from_iter(condition.map(|condition| (condition, true)));
            // A plain product is left as it is, for the sake of GEMM.
            if has_gaps
                && nest.factors(self.graph).is_none()
                && !matches!(self.graph.node(root), Node::Load(..))
            {
                inner.push((self.is_used_or_sound(own, root), true));
            }
            self.add(&mut seeds, root, Adjoint::of(inner, value));
        }
        let (mut inner, is_leaf) = (seeds.clone(), |graph: &Graph, node| graph.is_outside(node, id));
        match self.sweep(&mut inner, &is_leaf) {
            Err(why) if why == PER_POINT && self.room > 0 => {}
            swept => return swept.and_then(|()| self.add_over(inner, &axes, &path, adjoints)),
        }
        // A loop at each point needs scans, and so the points are taken one after another.
        let mut outside = self.graph.upstream(&nest.roots, &is_leaf);
        outside.retain(|&id| self.is_active(id) && is_leaf(self.graph, id));
        self.accumulate(&outside, &path, adjoints, |this, first| {
            Graph::over_points(this, &axes, first, &mut |this, sofar| {
                let mut inner = seeds.clone();
                outside
                    .iter()
                    .zip(sofar)
                    .for_each(|(&id, &own)| this.add(&mut inner, id, Adjoint::of(Path::new(), own)));
                let before = std::mem::replace(&mut this.is_sequential, true);
                let swept = this.sweep(&mut inner, &is_leaf);
                this.is_sequential = before;
                swept.map(|()| outside.iter().map(|&id| this.total(id, inner.remove(&id))).collect())
            })
        })
    }

    /// Whether a component has an adjoint, or is sure to turn none into none: it is finite, and so are those of its
    /// operations whose slope may not be.
    fn is_used_or_sound(&mut self, adjoint: NodeId, root: NodeId) -> NodeId {
        let (zero, most, one) = (self.graph.float(0.0), self.graph.float(f64::MAX), self.graph.float(1.0));
        let is_steep = matches!(self.graph.node(root), Node::Unary(crate::Unary::Sqrt, _));
        let slope = if is_steep { self.graph.binary(Binary::Div, one, root) } else { root };
        let size = self.graph.unary(crate::Unary::Abs, slope);
        let (is_used, is_finite) = (
            self.graph.compare(Comparison::Ne, adjoint, zero),
            self.graph.compare(Comparison::Le, size, most),
        );
        self.graph.or(is_used, is_finite)
    }

    /// The adjoint of a recurrence obeys the transposed recurrence.
    pub fn recurrence(
        &mut self,
        id: NodeId,
        members: &[Member],
        (path, given): (Path, NodeId),
        adjoints: &mut Adjoints,
    ) -> Result<(), Refusal> {
        let [Member { unknown, root, tag }] = *members else {
            return Err("tensors that refer to one another".into());
        };
        let (extents, shape) =
            (self.graph.extent_nodes(id), self.graph.shape(id).cloned().unwrap_or_default());
        let (own, new) = (self.graph.own_axes(extents.len()), self.graph.unknown(self.graph.ty(id), shape));
        let (axes, mut inner): (Axes, _) =
            (own.iter().copied().zip(extents.iter().copied()).collect(), Adjoints::new());
        let seed = self.graph.component(new, &own);
        self.add(&mut inner, root, Adjoint::of(Path::new(), seed));
        self.sweep(&mut inner, &|graph, node| node == unknown || graph.is_outside(node, id))?;

        let fresh = self.graph.fresh_axes(own.len());
        let (position, mut sum): (Axes, _) =
            (fresh.iter().copied().zip(extents).collect(), self.graph.component(given, &fresh));
        let mut sides = Vec::new();
        inner
            .remove(&unknown)
            .into_iter()
            .flat_map(|own| own.sparse)
            .for_each(|own| self.graph.without_choices(own, 3, &mut sides));
        for side in sides {
            let (term, free) = self
                .graph
                .inverted(&side, &axes, &position)
                .ok_or("a recurrence whose indices come from data")?;
            let (free, counts): (Index, Index) = free.into_iter().unzip();
            sum = self
                .graph
                .fold_in_order(sum, term, &free, &counts, &|graph, x, y| graph.binary(Binary::Add, x, y));
        }
        let root = self.graph.with_axes(&[sum], &fresh, &own)[0];
        let root = self.graph.substitute(&[root], &[(unknown, id)])[0];
        let solved =
            [(unknown, id), (new, self.graph.recurrence([Member { unknown: new, root, tag }].into(), 0))];
        let mut renew = |node: &mut NodeId| *node = self.graph.substitute(&[*node], &solved)[0];
        for Adjoint { whole, sparse, .. } in inner.values_mut() {
            whole.iter_mut().for_each(|(path, value)| {
                path.iter_mut().map(|own| &mut own.0).chain([value]).for_each(&mut renew)
            });
            for Sparse { path, index, value } in sparse {
                path.iter_mut().map(|own| &mut own.0).chain(index).chain([value]).for_each(&mut renew);
            }
        }
        self.add_over(inner, &axes, &path, adjoints)
    }
}
