//! Writing a recipe, with the deferred operands that it needs, as one nest of loops.

use std::rc::{Rc, Weak};

use egic_kernel::{Binary, Data, Fold, Graph, Input, Nest, Node, NodeId, Scalar, Target, Type};
use egic_runtime::Tensor;
use egic_runtime::tensor::{Base, Buffer, Positions, Shape, count};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::gemm::suits_gemm;
use super::recipe::{Code, Recipe, type_of};
use super::survey::{STORING, Survey};

/// A fold of up to this many terms is written out, and so can be part of any nest.
pub const SHORT_FOLD: usize = 16;
/// No more recipes join a graph of this many nodes.
const MOST_NODES: usize = 6000;
/// A large operand is stored only if each component would be computed this many times.
const MANY_TIMES: f64 = 16.0;

type Position = SmallVec<[NodeId; 4]>;

/// What becomes of an axis of a recipe's space.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// An output axis of the nest.
    Loop,
    /// Each position gives results of its own.
    Unrolled,
    /// A reduced axis of the nest.
    Folded,
    Fixed(usize),
}

/// A nest that owes nothing to the recipes that it was made from.
pub struct Job {
    pub graph: Graph,
    /// In row-major order over the unrolled axes and those that the function appends.
    pub roots: Vec<NodeId>,
    pub extents: Shape,
    pub reduced: Shape,
    fold: Option<(Graph, NodeId)>,
    /// What the loads read. Each has its components.
    pub inputs: Vec<Rc<Base>>,
    /// The number of recipes in it.
    pub operations: usize,
}

/// Why there is no nest yet.
pub enum Obstacle {
    /// These must be computed first.
    Operands(Vec<Weak<Base>>),
    /// An operand's components are not of the type that was expected, since a kernel for it faulted.
    Type,
}

/// The position in its base of a view's component.
pub(crate) fn base_position(graph: &mut Graph, view: &Tensor, position: &[NodeId]) -> Position {
    let place = |pick: &egic_runtime::tensor::Pick| {
        let start = graph.int(pick.start as i64);
        pick.axis.map_or(start, |axis| graph.binary(Binary::Add, position[axis as usize], start))
    };
    view.picks().iter().map(place).collect()
}

struct Fuser<'a> {
    survey: &'a Survey,
    /// The points of the nest.
    points: f64,
    inputs: Vec<Rc<Base>>,
    /// The results of each deferred base at each position on its recipe's own axes.
    results: FxHashMap<(*const Base, Position), Vec<NodeId>>,
    /// For each deferred base, at how many positions it is written out.
    copies: FxHashMap<*const Base, f64>,
    cuts: Vec<Weak<Base>>,
    is_mistyped: bool,
}

/// The nest of a recipe, given the roles of the axes of its space. Any axes left out are folded in place.
pub fn fuse(recipe: &Recipe, survey: &Survey, roles: &[Role]) -> Result<Job, Obstacle> {
    let code = recipe.code.as_ref().ok_or(Obstacle::Type)?;
    let with =
        |role| (0..roles.len()).filter(|&k| roles[k] == role).map(|k| recipe.space[k]).collect::<Shape>();
    let (extents, reduced, mut graph) = (with(Role::Loop), with(Role::Folded), Graph::new());
    let (inputs, results, copies, cuts) = Default::default();
    let points = count(&extents) as f64 * count(&reduced) as f64;
    let mut fuser = Fuser { survey, points, inputs, results, copies, cuts, is_mistyped: false };
    let (mut unrolled, mut roots) = (Positions::new(&with(Role::Unrolled)), Vec::new());
    while let Some(places) = unrolled.advance() {
        let (mut places, mut axes) = (places.iter(), 0..);
        let place = |role: &Role| match *role {
            Role::Loop | Role::Folded => graph.axis(axes.next().unwrap_or_default()),
            Role::Unrolled => graph.int(places.next().copied().unwrap_or_default() as i64),
            Role::Fixed(at) => graph.int(at as i64),
        };
        let position: Position = roles.iter().map(place).collect();
        roots.extend(fuser.folded(&mut graph, recipe, code, &position));
    }
    match fuser {
        Fuser { is_mistyped: true, .. } => Err(Obstacle::Type),
        Fuser { cuts, .. } if !cuts.is_empty() => Err(Obstacle::Operands(cuts)),
        Fuser { inputs, copies, .. } => {
            let fold = code.fold.clone().filter(|_| !reduced.is_empty());
            Ok(Job { graph, roots, extents, reduced, fold, inputs, operations: 1 + copies.len() })
        }
    }
}

impl Fuser<'_> {
    /// A recipe's results at a position on the first axes of its space, folded over the others.
    fn folded(
        &mut self,
        graph: &mut Graph,
        recipe: &Recipe,
        code: &Code,
        position: &[NodeId],
    ) -> Vec<NodeId> {
        let (mut places, mut results) = (Positions::new(&recipe.space[position.len()..]), Vec::new());
        while let Some(places) = places.advance() {
            let places = places.iter().map(|&at| graph.int(at as i64));
            let position: Position = position.iter().copied().chain(places).collect();
            let terms = graph.import(&code.graph, &code.roots, |graph, _, node| match *node {
                Node::Axis(axis) => Some(position[axis]),
                Node::Argument(k, ty) => {
                    Some(self.component(graph, recipe.operands[k].tensor()?, &position, ty))
                }
                Node::Load(input, ty, ref index) => Some(self.load(graph, &code.inputs[input], index, ty)),
                _ => None,
            });
            results = match (&code.fold, &results[..]) {
                (Some((function, root)), &[before]) => {
                    graph.inline(function, &[*root], &[before, terms[0]], &[])
                }
                _ => terms,
            };
        }
        results
    }

    fn load(&mut self, graph: &mut Graph, base: &Rc<Base>, index: &[NodeId], ty: Type) -> NodeId {
        let input = self.inputs.iter().position(|known| Rc::ptr_eq(known, base)).unwrap_or(self.inputs.len());
        if input == self.inputs.len() {
            self.inputs.push(base.clone());
        }
        graph.load(input, ty, index)
    }

    fn component(&mut self, graph: &mut Graph, view: &Tensor, position: &[NodeId], ty: Type) -> NodeId {
        let (base, index) = (view.base(), base_position(graph, view, position));
        let Some(recipe) = Recipe::of(base) else {
            self.is_mistyped |= base.dense().and_then(|dense| type_of(&dense.buffer)) != Some(ty);
            return self.load(graph, base, &index, ty);
        };
        let (outer, inner) = index.split_at(recipe.rank);
        let root = inner.iter().zip(&base.shape()[recipe.rank..]).try_fold(0, |root, (&at, extent)| {
            if let Some(Scalar::Int(at)) = graph.as_constant(at) {
                Some(root * extent + at as usize)
            } else {
                None
            }
        });
        let key = (Rc::as_ptr(base), Position::from_slice(outer));
        match (root, &recipe.code) {
            (Some(root), _) if let Some(results) = self.results.get(&key) => results[root],
            (Some(root), Some(code))
                if code.ty() == ty && graph.len() < MOST_NODES && self.admits(base, &recipe) =>
            {
                let results = self.folded(graph, &recipe, code, outer);
                self.results.entry(key).or_insert(results)[root]
            }
            _ => {
                if !self.cuts.iter().any(|cut| cut.as_ptr() == key.0) {
                    self.cuts.push(Rc::downgrade(base));
                }
                graph.argument(0, ty)
            }
        }
    }

    /// Whether one more copy of a recipe costs less than storing its components would.
    fn admits(&mut self, base: &Rc<Base>, recipe: &Recipe) -> bool {
        let copies = self.copies.entry(Rc::as_ptr(base)).or_default();
        *copies += 1.0;
        let times = *copies * self.points / count(&recipe.space[..recipe.rank]) as f64;
        let entry = self.survey.entry(base);
        let repeats = (times - 1.0) * entry.cost > STORING
            && (self.survey.is_moderate(entry) || (times >= MANY_TIMES && self.survey.has_room(entry)));
        !(repeats || recipe.needs_machine.get() || recipe.terms() > SHORT_FOLD || suits_gemm(recipe))
    }
}

impl Job {
    /// Lends the nest, with the output's strides and the offset of each root's first result, and its inputs.
    pub fn with_nest<T>(
        &self,
        strides: &[usize],
        offsets: &[usize],
        work: impl FnOnce(&Nest, &mut [Input]) -> T,
    ) -> T {
        let targets: Vec<_> =
            self.roots.iter().zip(offsets).map(|(&node, &offset)| Target { node, offset }).collect();
        let fold = self.fold.as_ref().map(|(graph, root)| Fold::Function(graph, *root));
        let nest = Nest {
            graph: &self.graph,
            extents: &self.extents,
            strides,
            reduced: &self.reduced,
            fold,
            targets: &targets,
        };
        let mut inputs: Vec<_> = self.inputs.iter().filter_map(|base| input(base)).collect();
        work(&nest, &mut inputs)
    }
}

fn input(base: &Base) -> Option<Input<'_>> {
    let dense = base.dense()?;
    let data = match &dense.buffer {
        Buffer::Float(cells) => Data::Floats(cells),
        Buffer::Int(cells) | Buffer::Bool(cells) => Data::Ints(cells),
        Buffer::General(_) => return None,
    };
    Some(Input { data, offset: 0, shape: base.shape(), strides: &dense.strides })
}
