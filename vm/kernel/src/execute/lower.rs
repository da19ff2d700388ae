//! From a schedule to steps, with the last use of each array found.

use egic_ir::{Binary, Block, Comparison, Function, Graph, LoopId, Node, NodeId, Schedule, Statement, Type};
use rustc_hash::FxHashSet;

use super::nest::NestStep;
use super::scalar::{LoopStep, RecurrenceStep};

/// One thing that the machine does.
#[repr(u8)]
pub enum Step {
    Scalar(NodeId),
    /// The scalars of a loop's counting, each as its node and its operands, so that the graph need not be consulted.
    Integer(Binary, [NodeId; 3]),
    Sum([NodeId; 3]),
    AtMost([NodeId; 3]),
    Order(Comparison, [NodeId; 3]),
    Choice([NodeId; 4]),
    Release(NodeId),
    Nest(Box<NestStep>),
    Recurrence(Box<RecurrenceStep>),
    /// An update, and whether it is the last use of the array that it replaces.
    Update(NodeId, bool),
    Call(NodeId),
    If {
        condition: NodeId,
        selections: Vec<NodeId>,
        arms: Box<[Body; 2]>,
    },
    Loop(Box<Repeat>),
}

/// Steps that give some values.
#[derive(Default)]
pub struct Body {
    pub steps: Vec<Step>,
    pub roots: Vec<NodeId>,
    /// The roots that are let go of once they are read.
    pub dead: Vec<NodeId>,
}

pub struct Repeat {
    pub id: LoopId,
    /// The whole loop in native code, if it makes no array but by updates in place.
    pub native: Option<LoopStep>,
    /// The arrays whose last use is as initial values.
    pub spent: Vec<NodeId>,
    pub head: Vec<Step>,
    pub preheader: Vec<Step>,
    pub body: Body,
    /// Each result that is used, with the place of its carried value.
    pub finals: Vec<(usize, NodeId)>,
    pub scans: Vec<(usize, NodeId)>,
    /// The cells that each scan had when the loop last ran.
    pub scanned: Vec<usize>,
    /// Each carried value that changes with its next value, and whether those can simply be moved, one after another.
    pub scalars: Vec<(NodeId, NodeId)>,
    pub arrays: Vec<(NodeId, NodeId)>,
    pub is_sequential: bool,
    /// The arrays that are still there when the loop ends.
    pub inner: Vec<NodeId>,
    /// Those of them that the preheader makes.
    pub invariant: Vec<NodeId>,
}

/// Code that runs together, as a function of its own.
pub struct Extract {
    pub function: Function,
    /// The nodes whose values are its arguments and its inputs.
    pub scalars: Vec<NodeId>,
    pub arrays: Vec<NodeId>,
    /// Its own nodes for the unknowns that were given.
    pub unknowns: Vec<NodeId>,
}

impl Extract {
    /// `roots`, with a parameter for each of the `given` nodes.
    pub fn new(
        source: &Graph,
        roots: &[NodeId],
        given: impl IntoIterator<Item = NodeId>,
        unknowns: &[NodeId],
    ) -> Extract {
        let (mut graph, mut scalars, mut arrays, mut pairs) =
            (Graph::new(), Vec::new(), Vec::new(), Vec::new());
        for id in given.into_iter().chain(unknowns.iter().copied()) {
            let own = match (source.shape(id).cloned(), source.ty(id)) {
                (Some(shape), ty) if unknowns.contains(&id) => graph.unknown(ty, shape),
                (Some(shape), ty) => graph.input(arrays.len(), ty, shape),
                (None, ty) => graph.argument(scalars.len(), ty),
            };
            if !unknowns.contains(&id) {
                if graph.shape(own).is_some() { &mut arrays } else { &mut scalars }.push(id);
            }
            pairs.push((id, own));
        }
        let results = graph.import_above(source, roots, &pairs);
        let unknowns = pairs[pairs.len() - unknowns.len()..].iter().map(|pair| pair.1).collect();
        Extract { function: Function { graph, results }, scalars, arrays, unknowns }
    }
}

struct Lowering<'a> {
    graph: &'a Graph,
    schedule: &'a Schedule,
    /// The nodes that have values at the statement that is being lowered.
    defined: Vec<NodeId>,
    loops: usize,
    eager: bool,
}

/// The steps of a function, unless there would be too many.
pub fn lower(Function { graph, results }: &Function, eager: bool) -> Option<Vec<Step>> {
    let parameters: Vec<_> =
        graph.ids().filter(|&id| matches!(graph.node(id), Node::Argument(..) | Node::Input(..))).collect();
    let schedule = &Schedule::new(graph, results, parameters.iter().copied())?;
    let mut lowering = Lowering { graph, schedule, defined: parameters, loops: 0, eager };
    Some(lowering.body(&schedule.block, results, Vec::new()).steps)
}

impl Lowering<'_> {
    fn is_array(&self, id: NodeId) -> bool {
        self.graph.shape(id).is_some()
    }

    /// The arrays that a block's own statements define.
    fn arrays_of(&self, block: &Block) -> Vec<NodeId> {
        let defined = block.iter().flat_map(|statement| statement.defines(self.graph));
        defined.map(|own| own.1).filter(|&id| self.is_array(id)).collect()
    }

    /// Lowers a block, which lets go of its own arrays and of those that it `owns`. What it defines stays defined.
    fn body(&mut self, block: &Block, roots: &[NodeId], mut owns: Vec<NodeId>) -> Body {
        owns.extend(self.arrays_of(block));
        let dead = owns.extract_if(.., |id| roots.contains(id)).collect();
        // For each statement: the arrays that die in it, and those of them that it reads only as it begins.
        let mut deaths = vec![(Vec::new(), Vec::new()); block.len()];
        for (statement, (dying, spent)) in block.iter().zip(&mut deaths).rev() {
            let mut within = FxHashSet::default();
            self.schedule.reads(self.graph, statement, &mut within);
            within.extend(statement.defines(self.graph).into_iter().map(|own| own.1));
            dying.extend(owns.extract_if(.., |id| within.contains(id)));
            spent.extend(owns.extract_if(.., |id| statement.initial(self.graph).contains(id)));
        }
        let mut steps: Vec<_> = owns.into_iter().map(Step::Release).collect();
        for (statement, (dying, spent)) in block.iter().zip(deaths) {
            steps.push(stacker::maybe_grow(64 << 10, 1 << 20, || self.step(statement, &dying, spent)));
            steps.extend(dying.into_iter().map(Step::Release));
            self.defined.extend(statement.defines(self.graph).into_iter().map(|own| own.1));
        }
        Body { steps, roots: roots.to_vec(), dead }
    }

    fn step(&mut self, statement: &Statement, dying: &[NodeId], spent: Vec<NodeId>) -> Step {
        let (graph, outer) = (self.graph, self.defined.len());
        let step = match *statement {
            Statement::Compute(id) => match *graph.node(id) {
                Node::Nest(_) => Step::Nest(
                    NestStep::new(graph, id, &self.schedule.captures[&id], dying, self.loops > 0, self.eager)
                        .into(),
                ),
                Node::Recurrence(ref members, _) => Step::Recurrence(
                    RecurrenceStep::new(
                        graph,
                        members,
                        &self.schedule.captures[&id],
                        statement.defines(graph),
                    )
                    .into(),
                ),
                Node::Update(array, _, part) => Step::Update(id, dying.contains(&array) && array != part),
                Node::Call(..) => Step::Call(id),
                Node::Select(condition, x, y) if self.is_array(id) => {
                    let arms = [x, y].map(|arm| Body { roots: vec![arm], ..Body::default() });
                    Step::If { condition, selections: vec![id], arms: arms.into() }
                }
                Node::Select(condition, x, y) => Step::Choice([id, condition, x, y]),
                Node::Binary(Binary::Add, x, y) if graph.ty(id) == Type::Int => Step::Sum([id, x, y]),
                Node::Compare(Comparison::Le, x, y) if graph.ty(x) == Type::Int => Step::AtMost([id, x, y]),
                Node::Binary(op, x, y) if graph.ty(id) == Type::Int => Step::Integer(op, [id, x, y]),
                Node::Compare(op, x, y) if graph.ty(x) == Type::Int => Step::Order(op, [id, x, y]),
                _ => Step::Scalar(id),
            },
            Statement::If { condition, ref selections, ref arms } => {
                let arms = [0, 1].map(|side| {
                    self.defined.truncate(outer);
                    let roots: Vec<_> = selections.iter().map(|&id| graph.operands(id)[1 + side]).collect();
                    // An arm may overwrite what dies in it.
                    let owns = dying.iter().copied().filter(|id| !selections.contains(id)).collect();
                    self.body(&arms[side], &roots, owns)
                });
                Step::If { condition, selections: selections.clone(), arms: arms.into() }
            }
            Statement::Loop { id, ref head, ref preheader, ref body } => {
                let (parts, finals) = (graph.loop_parts(id), statement.defines(graph));
                let native = LoopStep::new(graph, statement, &self.defined);
                self.defined.extend(&parts.carried);
                self.loops += 1;
                // What the head and the preheader make is kept for the body.
                let [in_head, in_preheader] = [head, preheader].map(|block| self.arrays_of(block));
                let [head, preheader] = [(head, &in_head), (preheader, &in_preheader)]
                    .map(|(block, kept)| self.body(block, kept, Vec::new()).steps);
                let owns: Vec<_> =
                    parts.carried.iter().copied().filter(|&id| self.is_array(id)).chain(in_head).collect();
                let body = self.body(body, &parts.next, owns.clone());
                self.loops -= 1;
                let (scans, finals): (Vec<_>, _) =
                    finals.into_iter().partition(|own| matches!(graph.node(own.1), Node::Scan(..)));
                let (arrays, mut scalars): (Vec<_>, Vec<_>) = parts
                    .carried
                    .iter()
                    .copied()
                    .zip(parts.next.iter().copied())
                    .partition(|own| self.is_array(own.0));
                let is_fixed = |&(own, next): &(NodeId, NodeId)| {
                    parts.carried.iter().zip(&parts.initial).any(|pair| pair == (&own, &next))
                };
                scalars.retain(|own| !is_fixed(own));
                let is_sequential = parts.next.iter().enumerate().all(|(k, next)| {
                    let is_own = body.dead.contains(next) && !parts.next[..k].contains(next);
                    !parts.carried[..k].contains(next) && (is_own || !self.is_array(*next))
                });
                Step::Loop(
                    Repeat {
                        id,
                        native,
                        spent,
                        head,
                        preheader,
                        body,
                        finals,
                        scanned: vec![0; scans.len()],
                        scans,
                        scalars,
                        arrays,
                        is_sequential,
                        inner: [&owns[..], &in_preheader].concat(),
                        invariant: in_preheader,
                    }
                    .into(),
                )
            }
        };
        self.defined.truncate(outer);
        step
    }
}
