//! Sums of products: each is opened into its factors, and rewritten as pairwise steps in the cheapest order.
//!
//! `.` is an ordinary definition, so a contraction is known only by its form. A product or sum that something else
//! needs too stays whole, unless it is too large to store. Scalar factors and divisors are applied last. A step with
//! the shape of a matrix product is marked for GEMM.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Remarks, as_pick, is_within, loads, with_aliases};
use crate::cost;
use crate::function::Function;
use crate::graph::{Binary, Fold, Graph, Method, Nest, Node, NodeId, Type, Unary};
use crate::order::contraction_order;

/// No more products are opened once there are this many factors.
const MOST_FACTORS: usize = 64;

/// An operand of a matrix product: an array, and for each of its axes an axis of the nest and a start.
pub type Factor = (NodeId, Vec<(Option<usize>, i64)>);

fn as_factor(graph: &Graph, id: NodeId) -> Option<Factor> {
    let Node::Load(array, index) = graph.node(id) else { return None };
    Some((*array, index.iter().map(|&at| as_pick(graph, at)).collect::<Option<_>>()?))
}

impl Nest {
    /// The bit of a tag that marks a nest whose axes are no longer those that it was given.
    pub const DERIVED: u32 = 1 << 31;

    /// The two loads whose product the one root is.
    pub fn factors(&self, graph: &Graph) -> Option<[Factor; 2]> {
        let (&Node::Binary(Binary::Mul, x, y), 1) = (graph.node(self.roots[0]), self.roots.len()) else {
            return None;
        };
        Some([as_factor(graph, x)?, as_factor(graph, y)?])
    }

    fn is_sum(&self) -> bool {
        self.unrolled == 0 && self.fold.is_some_and(|fold| fold.operation == Binary::Add)
    }
}

/// What is known of the arrays of a function.
struct Usage {
    /// Those that more than one load reads, or that are needed whole.
    shared: FxHashSet<NodeId>,
    /// The nests that are large, or that need one which is.
    large: FxHashSet<NodeId>,
    room: f64,
}

impl Usage {
    fn of(Function { graph, results }: &Function, room: f64) -> Usage {
        let (mut read, mut shared, mut large) =
            (FxHashSet::default(), FxHashSet::from_iter(results.clone()), FxHashSet::default());
        let mut scalars = results.clone();
        let mut note = |roots: &[NodeId], shared: &mut FxHashSet<NodeId>| {
            let arrays: Vec<_> = loads(graph, roots).into_iter().map(|(_, array)| array).collect();
            shared.extend(arrays.iter().filter(|&&array| !read.insert(array)));
            arrays
        };
        for id in graph.reachable(results) {
            match graph.node(id) {
                Node::Nest(nest) => {
                    let follows =
                        note(&graph.operands(id), &mut shared).iter().any(|array| large.contains(array));
                    large.extend((follows || nest.points(graph) >= cost::LARGE as f64).then_some(id));
                }
                Node::Recurrence(..) => {
                    shared.extend(loads(graph, &graph.operands(id)).into_iter().map(|load| load.1))
                }
                Node::Load(..) => {}
                _ => {
                    shared.extend(graph.operands(id).into_iter().filter(|&x| graph.shape(x).is_some()));
                    scalars.extend(graph.operands(id).into_iter().filter(|_| graph.shape(id).is_some()));
                }
            }
        }
        note(&scalars, &mut shared);
        Usage { shared, large, room }
    }
}

/// A sum of products. Its first axes are those of the result.
struct Network<'a> {
    graph: &'a mut Graph,
    usage: &'a Usage,
    owner: NodeId,
    nest: &'a Nest,
    /// Each as a [`Node::Axis`], with its extent.
    axes: Vec<(NodeId, NodeId)>,
    factors: Vec<NodeId>,
    /// What is the same at all positions, each with the operation that applies it.
    scalars: Vec<(Binary, NodeId)>,
    opened: Vec<NodeId>,
}

/// Rewrites each sum of products.
pub fn contract(mut function: Function, room: f64, remarks: &mut Remarks) -> Function {
    let (usage, mut aliases, mut opened) =
        (Usage::of(&function, room), FxHashMap::default(), FxHashSet::default());
    let graph = &mut function.graph;
    for owner in graph.reachable(&function.results).into_iter().rev() {
        let is_due =
            |nest: &Nest| nest.is_sum() && nest.method != Method::Product && !opened.contains(&owner);
        let Some(nest) =
            graph.as_nest(owner).filter(|nest| is_due(nest) && usage.large.contains(&owner)).cloned()
        else {
            continue;
        };
        let axes = graph.own_axes(nest.extents.len()).into_iter().zip(nest.extents.iter().copied()).collect();
        let (factors, scalars) = Default::default();
        let mut network =
            Network { graph, usage: &usage, owner, nest: &nest, axes, factors, scalars, opened: Vec::new() };
        network.open(nest.roots[0]);
        if let Some(result) = network.ordered(remarks).filter(|&result| result != owner) {
            opened.extend(network.opened);
            aliases.insert(owner, result);
        }
    }
    with_aliases(function, &aliases)
}

impl Network<'_> {
    fn place(&self, axis: usize) -> Option<usize> {
        self.axes.iter().position(|own| *self.graph.node(own.0) == Node::Axis(axis))
    }

    fn axes_of(&self, factor: NodeId) -> Vec<usize> {
        self.graph.axes(factor).filter_map(|axis| self.place(axis)).collect()
    }

    fn volume(&self, axes: impl IntoIterator<Item = usize>) -> f64 {
        axes.into_iter()
            .map(|k| self.graph.as_int(self.axes[k].1).map_or(cost::UNKNOWN_EXTENT, |n| n as f64))
            .product()
    }

    /// Whether a nest has more components than any array that it reads, as an outer product has.
    fn grows(&self, nest: &Nest) -> bool {
        let has_all_axes = |(load, _): (NodeId, NodeId)| self.graph.axes(load).count() == nest.rank;
        !loads(self.graph, &nest.roots).into_iter().any(has_all_axes)
    }

    /// The nest that a load reads, if its factors may join these.
    fn openable(&self, id: NodeId) -> Option<(NodeId, std::sync::Arc<Nest>)> {
        let Node::Load(array, ref index) = *self.graph.node(id) else { return None };
        let (graph, nest) = (&*self.graph, self.graph.as_nest(array)?);
        let is_product = nest.unrolled == 0
            && nest.fold.is_none()
            && matches!(
                graph.node(nest.roots[0]),
                Node::Binary(Binary::Mul | Binary::Div, ..) | Node::Unary(Unary::Neg, _)
            );
        let is_own = !self.usage.shared.contains(&array);
        let extent_of = |axis| self.place(axis).map(|k| self.axes[k].1);
        let suits = (is_product && (is_own || nest.size(graph) > cost::MODEST as f64 && self.grows(nest))
            || nest.is_sum() && is_own)
            && [nest.method, self.nest.method] == [Method::Open; 2]
            && self.usage.large.contains(&array)
            && graph.binders(array) == graph.binders(self.owner)
            && self.factors.len() + self.opened.len() < 2 * MOST_FACTORS
            && index.iter().zip(&nest.extents).all(|(&at, &extent)| is_within(graph, at, extent, extent_of));
        suits.then(|| (array, nest.clone()))
    }

    /// Whether a node is a product that is better opened than computed.
    fn is_outer_product(&self, id: NodeId) -> bool {
        self.openable(id)
            .is_some_and(|(_, nest)| nest.fold.is_none() && nest.size(self.graph) > cost::MODEST as f64)
    }

    /// Adds the factors of a term.
    fn open(&mut self, id: NodeId) {
        let is_scalar = |id| self.graph.axes(id).next().is_none();
        let may_split =
            self.nest.method == Method::Open || self.factors.is_empty() && id == self.nest.roots[0];
        match *self.graph.node(id) {
            _ if is_scalar(id) => self.scalars.push((Binary::Mul, id)),
            _ if !may_split || self.factors.len() >= MOST_FACTORS => self.factors.push(id),
            Node::Binary(Binary::Mul, x, y) => [x, y].into_iter().for_each(|side| self.open(side)),
            Node::Binary(Binary::Div, x, y) if is_scalar(y) => {
                self.scalars.push((Binary::Div, y));
                self.open(x);
            }
            Node::Binary(Binary::Div, x, y) if self.is_outer_product(x) => {
                let one = self.graph.float(1.0);
                let reciprocal = self.graph.binary(Binary::Div, one, y);
                self.open(x);
                self.factors.push(reciprocal);
            }
            Node::Unary(Unary::Neg, x) => {
                let minus_one = self.graph.int(-1);
                self.scalars.push((Binary::Mul, minus_one));
                self.open(x);
            }
            _ if let Some((array, nest)) = self.openable(id) => {
                let summed = self.graph.fresh_axes(nest.extents.len() - nest.rank);
                self.axes.extend(summed.iter().copied().zip(nest.extents[nest.rank..].iter().copied()));
                let position: Vec<_> = self.graph.operands(id)[1..].iter().chain(&summed).copied().collect();
                let term = self.graph.at(&nest.roots, &position)[0];
                self.opened.push(array);
                self.open(term);
            }
            _ => self.factors.push(id),
        }
    }

    /// The load of a nest that keeps the axes `kept` of `term`, and sums over its others.
    fn store(&mut self, term: NodeId, kept: &[usize], method: Method) -> NodeId {
        let summed = self.axes_of(term).into_iter().filter(|axis| !kept.contains(axis));
        let (axes, extents): (Vec<_>, _) = kept.iter().copied().chain(summed).map(|k| self.axes[k]).unzip();
        let own = self.graph.own_axes(axes.len());
        let roots = self.graph.with_axes(&[term], &axes, &own);
        let is_whole = self.opened.is_empty() && axes == own[..] && axes.len() == self.nest.extents.len();
        let tag = self.nest.tag | if is_whole { 0 } else { Nest::DERIVED };
        let mut nest = Nest { extents, rank: kept.len(), unrolled: 0, roots, fold: None, method, tag };
        let regroups = nest.points(self.graph) >= cost::LARGE as f64;
        nest.fold = (axes.len() > kept.len()).then_some(Fold {
            operation: Binary::Add,
            spreads_nan: false,
            regroups,
        });
        let array = self.graph.nest(nest);
        self.graph.component(array, &axes[..kept.len()])
    }

    /// Whether GEMM suits a step, and memory has room for what it would store and a nest would not.
    fn suits_gemm(&self, sides: [NodeId; 2], kept: &[usize]) -> bool {
        let [left, right] = sides.map(|side| self.axes_of(side));
        let size = |pattern: [bool; 3]| {
            self.volume(
                (0..self.axes.len())
                    .filter(|axis| [&left[..], &right, kept].map(|axes| axes.contains(axis)) == pattern),
            )
        };
        let (m, n, k) = (size([true, false, true]), size([false, true, true]), size([true, true, false]));
        let points = m * n * k * size([true; 3]);
        let suits = |(side, axes): (NodeId, &Vec<usize>)| {
            let (graph, own) = (&*self.graph, self.volume(axes.iter().copied()));
            let is_converted =
                graph.ty(side) == Type::Int || matches!(graph.node(side), Node::Unary(Unary::ToFloat, _));
            let computed = match as_factor(graph, side) {
                Some((array, _)) => graph
                    .as_nest(array)
                    .filter(|nest| nest.terms(graph) <= cost::SHORT as f64)
                    .map_or(0.0, |nest| nest.size(graph)),
                None => own,
            };
            let converted = if graph.ty(side) == Type::Int { own } else { 0.0 };
            (!is_converted || own * cost::FEWEST_USES <= points)
                && computed + converted <= self.usage.room / 3.0
        };
        cost::suits_gemm(m, k, n)
            && points >= cost::LARGE as f64
            && sides.into_iter().zip([&left, &right]).all(suits)
    }

    fn step(&mut self, mut sides: [NodeId; 2], kept: &[usize]) -> NodeId {
        let is_product = self.suits_gemm(sides, kept);
        for side in sides.iter_mut().filter(|_| is_product) {
            if as_factor(self.graph, *side).is_none() {
                *side = self.store(*side, &self.axes_of(*side), Method::Settled);
            }
        }
        let term = self.graph.binary(Binary::Mul, sides[0], sides[1]);
        self.store(term, kept, if is_product { Method::Product } else { Method::Settled })
    }

    /// The array of the whole, by the cheapest steps; nothing if it is as well left as it is.
    fn ordered(&mut self, remarks: &mut Remarks) -> Option<NodeId> {
        let (rank, count) = (self.nest.rank, self.factors.len());
        let mut axes: Vec<_> = self.factors.iter().map(|&factor| self.axes_of(factor)).collect();
        let holders =
            |axes: &[Vec<usize>], axis: usize| axes.iter().filter(|own| own.contains(&axis)).count();
        if count == 0 || (rank..self.axes.len()).any(|axis| holders(&axes, axis) == 0) {
            return None;
        }
        let output: Vec<_> = (0..rank).filter(|&axis| holders(&axes, axis) > 0).collect();
        for k in 0..count {
            let kept: Vec<_> =
                axes[k].iter().copied().filter(|&axis| axis < rank || holders(&axes, axis) > 1).collect();
            if kept != axes[k] || count == 1 {
                self.factors[k] = self.store(self.factors[k], &kept, Method::Settled);
                axes[k] = kept;
            }
        }
        let extents: Vec<_> = (0..self.axes.len()).map(|axis| self.volume([axis]) as usize).collect();
        let (mut names, mut has_product): (Vec<_>, _) = ((1..=count).map(|k| k.to_string()).collect(), false);
        for step in contraction_order(&axes, &extents, &output) {
            let sides = [step.left, step.right].map(|side| self.factors[side]);
            has_product |= self.suits_gemm(sides, &step.axes);
            names.push(format!("({} {})", names[step.left], names[step.right]));
            let result = self.step(sides, &step.axes);
            self.factors.push(result);
        }
        if self.opened.is_empty() && !has_product {
            return None;
        }
        if count > 2 {
            remarks.push((
                self.nest.tag,
                format!("sum of products of {count} factors, as {}", names[names.len() - 1]),
            ));
        }
        let last = self.factors[self.factors.len() - 1];
        if self.scalars.is_empty() && output.len() == rank {
            return Some(self.graph.operands(last)[0]);
        }
        let scaled =
            self.scalars.iter().fold(last, |value, &(op, scalar)| self.graph.binary(op, value, scalar));
        Some(self.graph.nest(Nest::map(
            self.nest.extents[..rank].into(),
            scaled,
            self.nest.tag | Nest::DERIVED,
        )))
    }
}
