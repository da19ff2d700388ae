//! A partial match.
//!
//! Each call of a pattern function has a state of its own, which links to its caller's. When the body reaches a
//! parameter, the two change places: the caller matches the argument, with the body waiting among its goals.

use std::ops::Deref;
use std::rc::Rc;
use std::sync::Arc;

use egic_compiler::bytecode::table::{Code, CodeId, Loop, Node, NodeId, Slot, Table};
use egic_runtime::{Value, Values};
use smallvec::SmallVec;

use crate::Context;

/// A table with its outer values.
pub(super) struct Scope {
    pub table: Arc<Table>,
    pub outer: Values,
}

/// What is to be done with a target.
#[derive(Clone)]
pub(super) enum Aim {
    Node(NodeId),
    /// A variable or parameter, with further keys from `~p_i`.
    Keyed(NodeId, Rc<Vec<Value>>),
    /// The `...` that starts a loop.
    Continue,
    /// The stages of a sequential pattern from one on.
    Stages(NodeId, u32),
    /// A step that only leads to a node.
    Before(NodeId),
    /// The body of a pattern function goes on. This takes no step.
    Resume(Link<State>),
    /// The end of an inner search.
    Found,
}

#[derive(Clone)]
pub(super) struct Goal {
    pub aim: Aim,
    pub target: Value,
    pub matcher: Value,
}

pub(super) type Goals = SmallVec<[Goal; 3]>;

/// A loop that is running.
#[derive(Clone)]
pub(super) struct Running {
    pub parts: Loop,
    pub counter: i64,
    /// The remaining ends; none if the loop may end anywhere.
    pub ends: Option<Value>,
    pub outer: Option<Link<Running>>,
}

/// A sequential or `forall` pattern that is running.
#[derive(Clone)]
pub(super) struct Frame {
    /// The goals that wait for it, and its later stages.
    pub goals: Goals,
    pub stages: Option<(NodeId, u32)>,
    /// The targets and matchers that `@` has set aside.
    pub targets: Values,
    pub matchers: Values,
    pub outer: Option<Link<Frame>>,
}

/// The call whose body a state matches.
#[derive(Clone)]
pub(super) struct Call {
    /// The caller's node, whose parts are the arguments.
    pub node: NodeId,
    pub caller: Option<Link<State>>,
}

#[derive(Clone)]
pub(super) struct State {
    pub scope: Rc<Scope>,
    /// The last is the next.
    pub goals: Goals,
    pub slots: SmallVec<[Option<Value>; 4]>,
    pub loops: Option<Link<Running>>,
    pub frames: Option<Link<Frame>>,
    pub call: Option<Call>,
}

/// A shared link of a chain that may be as long as the target, and so is dropped on a stack that can grow.
pub(super) struct Link<T>(Option<Rc<T>>);

impl<T: Clone> Link<T> {
    pub fn new(value: T) -> Link<T> {
        Link(Some(Rc::new(value)))
    }

    pub fn into_inner(mut self) -> T {
        Rc::unwrap_or_clone(self.0.take().expect("only dropping empties a link"))
    }
}

impl<T> Clone for Link<T> {
    fn clone(&self) -> Link<T> {
        Link(self.0.clone())
    }
}

impl<T> Deref for Link<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0.as_ref().expect("only dropping empties a link")
    }
}

impl<T> Drop for Link<T> {
    fn drop(&mut self) {
        if let Some(last) = self.0.take().filter(|link| Rc::strong_count(link) == 1) {
            stacker::maybe_grow(64 << 10, 1 << 20, || drop(last));
        }
    }
}

impl State {
    pub fn new(scope: Rc<Scope>) -> Box<State> {
        let slots = (0..scope.table.slots).map(|_| None).collect();
        Box::new(State { scope, goals: Goals::new(), slots, loops: None, frames: None, call: None })
    }

    #[inline]
    pub fn push(&mut self, aim: Aim, target: Value, matcher: Value) {
        self.goals.push(Goal { aim, target, matcher });
    }

    /// Pushes patterns with their targets and matchers, so that the leftmost is the next.
    pub fn push_all(&mut self, nodes: &[NodeId], targets: &[Value], matcher: impl Fn(usize) -> Value) {
        for (k, (&node, target)) in nodes.iter().zip(targets).enumerate().rev() {
            self.push(Aim::Node(node), target.resolved(), matcher(k));
        }
    }

    pub fn is_finished(&self) -> bool {
        self.goals.is_empty() && self.frames.is_none() && self.call.is_none()
    }

    /// The value of a slot, or past them of an outer variable.
    #[inline]
    pub fn variable(&self, place: u32) -> Value {
        self.slots
            .get(place as usize)
            .and_then(Option::as_ref)
            .unwrap_or(&self.scope.outer[place as usize])
            .resolved()
    }

    /// Binds a variable, unless it is bound already.
    #[inline]
    pub fn bind(&mut self, slot: Slot, value: Value) {
        self.slots[slot as usize].get_or_insert(value);
    }

    /// An expression of the table, not yet evaluated.
    pub fn suspend(&self, cx: &Context, code: CodeId) -> Value {
        match &self.scope.table.codes[code as usize] {
            Code::Variable(place) => self.variable(*place),
            Code::Constant(id) => cx.image().constants[id.index()].clone(),
            Code::Call { function, variables } => {
                Value::suspend(function.0, variables.iter().map(|&v| self.variable(v)).collect())
            }
        }
    }

    /// The value of an expression of the table, given its explicit arguments.
    pub async fn evaluate(&self, cx: &Context, code: CodeId, arguments: Values) -> Value {
        evaluate(cx, &self.scope.table.codes[code as usize], arguments, |place| self.variable(place)).await
    }

    /// Takes the next steps for as long as they evaluate nothing and cannot fail, and counts them.
    pub fn settle(&mut self) -> u64 {
        let mut steps = 0;
        while let Some(Goal { aim: Aim::Node(node), matcher, .. }) = self.goals.last() {
            let hand_overs = match matcher {
                Value::Something => 0,
                Value::Tuple(_) => 1,
                Value::Matcher(matcher) if !matches!(**matcher, egic_runtime::Matcher::Defined { .. }) => 1,
                _ => break,
            };
            match self.scope.table.nodes[*node as usize] {
                Node::Wildcard => drop(self.goals.pop()),
                Node::Variable { slot, ref keys } if keys.is_empty() => {
                    let target = self.goals.pop().map(|goal| goal.target);
                    self.bind(slot, target.unwrap_or_default());
                }
                _ => break,
            }
            steps += 1 + hand_overs;
        }
        steps
    }
}

/// The value of an expression whose variables `variable` gives.
pub(super) async fn evaluate(
    cx: &Context,
    code: &Code,
    mut arguments: Values,
    variable: impl Fn(u32) -> Value,
) -> Value {
    match code {
        Code::Variable(place) => cx.force(variable(*place)).await,
        Code::Constant(id) => cx.image().constants[id.index()].clone(),
        Code::Call { function, variables } => {
            arguments.extend(variables.iter().map(|&place| variable(place)));
            cx.call(*function, arguments).await
        }
    }
}
