//! One step of the search, for the patterns that do not consult the matcher.

use std::cell::RefCell;
use std::rc::Rc;

use egic_compiler::bytecode::table::{CodeId, Loop, Node, NodeId};
use egic_runtime::{Error, Result, Value, Values, list};

use super::order::Search;
use super::state::{Aim, Call, Frame, Goal, Goals, Link, Running, State};
use super::successors::Successors;
use super::{PatternFunction, matchers};
use crate::Context;

/// The successors of a state.
pub(super) enum Next {
    None,
    One(Box<State>),
    Many(Box<Successors>),
}

impl Next {
    pub fn provided(condition: bool, state: Box<State>) -> Next {
        if condition { Next::One(state) } else { Next::None }
    }
}

/// The successors of a state that is not a result.
pub(super) async fn step(cx: &Context, mut state: Box<State>) -> Result<Next> {
    let (Goal { target, matcher, .. }, id, keys) = loop {
        let Some(mut goal) = state.goals.pop() else { return leave(state).map(Next::One) };
        match std::mem::replace(&mut goal.aim, Aim::Found) {
            Aim::Node(id) => break (goal, id, None),
            Aim::Keyed(id, keys) => break (goal, id, Some(keys)),
            Aim::Resume(body) => {
                let caller = std::mem::replace(&mut *state, body.into_inner());
                state
                    .call
                    .iter_mut()
                    .zip([caller])
                    .for_each(|(call, caller)| call.caller = Some(Link::new(caller)));
            }
            Aim::Continue => return repeat(cx, state, goal.target, goal.matcher).await,
            Aim::Stages(id, stage) => {
                return Ok(Next::One(enter_stage(state, id, stage, goal.target, goal.matcher)));
            }
            Aim::Before(id) => {
                state.push(Aim::Node(id), goal.target, goal.matcher);
                return Ok(Next::One(state));
            }
            // The body that has just been resumed ends an inner search.
            Aim::Found => {
                state.goals.push(goal);
                return Ok(Next::One(state));
            }
        }
    };
    let scope = state.scope.clone();
    let node = &scope.table.nodes[id as usize];
    if keys.is_some() && !matches!(node, Node::Variable { .. } | Node::Parameter { .. }) {
        return Err(Error::new("a parameter with indices, as in `~p_i`, must be given a variable pattern"));
    }
    let only = match *node {
        Node::And(first, second) => {
            state.push(Aim::Node(second), target.clone(), matcher.clone());
            first
        }
        Node::Or(first, second) => {
            let mut other = state.clone();
            state.push(Aim::Node(first), target.clone(), matcher.clone());
            other.push(Aim::Node(second), target, matcher);
            return Ok(Next::Many(Successors::listed(vec![state, other])));
        }
        Node::Predicate(code) => {
            let holds = state.evaluate(cx, code, [target].into_iter().collect()).await.to_bool()?;
            return Ok(Next::provided(holds, state));
        }
        Node::Not(inner) => {
            let mut trial = state.clone();
            trial.frames = None;
            return Ok(Next::provided(
                search_within(cx, trial, inner, target, matcher, 1).await.is_empty(),
                state,
            ));
        }
        Node::Forall(each, test) => return forall(cx, state, [each, test], target, matcher).await,
        Node::Rewritten(inner) => inner,
        Node::Let(ref bindings, inner) => {
            bindings
                .iter()
                .for_each(|&(slot, code)| state.slots[slot as usize] = Some(state.suspend(cx, code)));
            inner
        }
        Node::Loop(parts) => {
            enter_loop(cx, &mut state, parts).await?;
            state.push(Aim::Continue, target, matcher);
            return Ok(Next::One(state));
        }
        Node::Continue => return repeat(cx, state, target, matcher).await,
        Node::Sequence(_) => return Ok(Next::One(enter_stage(state, id, 0, target, matcher))),
        Node::Later => {
            let mut frame = state.frames.take().ok_or_else(misplaced_later)?.into_inner();
            frame.targets.push(target);
            frame.matchers.push(matcher);
            state.frames = Some(Link::new(frame));
            return Ok(Next::One(state));
        }
        Node::Parameter { place, keys: ref own } => {
            let keys = all_keys(cx, &state, own, keys.as_deref()).await;
            return to_argument(state, place, keys, target, matcher).map(Next::One);
        }
        Node::Call { callee, ref parts } | Node::Constructor { callee: Some(callee), ref parts, .. } => {
            let callee = state.evaluate(cx, callee, Values::new()).await;
            return match (callee.downcast(), node) {
                (Some(function), _) => call(state, function, id, parts.len(), target, matcher).map(Next::One),
                (None, Node::Call { .. }) => Err(Error::expected("a pattern function", &callee)),
                (None, _) => matchers::step(cx, state, id, keys, target, matcher).await,
            };
        }
        _ => return matchers::step(cx, state, id, keys, target, matcher).await,
    };
    state.push(Aim::Node(only), target, matcher);
    Ok(Next::One(state))
}

/// The values of a variable's or parameter's own keys, and then those that `~p_i` has added.
pub(super) async fn all_keys(
    cx: &Context,
    state: &State,
    own: &[CodeId],
    added: Option<&Vec<Value>>,
) -> Vec<Value> {
    let mut keys = Vec::new();
    for &code in own {
        keys.push(state.evaluate(cx, code, Values::new()).await);
    }
    keys.extend(added.into_iter().flatten().cloned());
    keys
}

fn misplaced_later() -> Error {
    Error::new(
        "`@` stands only before the last stage of a sequential pattern, or in the first part of `forall`",
    )
}

/// The one thing that was set aside, or else the tuple of them.
fn bundle(mut values: Values) -> Value {
    if values.len() == 1 { values.remove(0) } else { Value::record(None, values) }
}

/// Ends the innermost stage, or else the body of a pattern function.
fn leave(mut state: Box<State>) -> Result<Box<State>> {
    if let Some(frame) = state.frames.take() {
        let Frame { goals, stages, targets, matchers, outer } = frame.into_inner();
        (state.goals, state.frames) = (goals, outer);
        match stages {
            Some((id, stage)) => state.push(Aim::Stages(id, stage), bundle(targets), bundle(matchers)),
            None if targets.is_empty() => {}
            None => return Err(misplaced_later()),
        }
    } else if let Some(caller) = state.call.take().and_then(|call| call.caller) {
        *state = caller.into_inner();
    }
    Ok(state)
}

fn enter_stage(mut state: Box<State>, id: NodeId, stage: u32, target: Value, matcher: Value) -> Box<State> {
    let scope = state.scope.clone();
    let Node::Sequence(stages) = &scope.table.nodes[id as usize] else { return state };
    let Some(&pattern) = stages.get(stage as usize) else { return state };
    let later = (stage as usize + 1 < stages.len()).then_some((id, stage + 1));
    let goals = std::mem::take(&mut state.goals);
    open_frame(&mut state, goals, later);
    state.push(Aim::Node(pattern), target, matcher);
    state
}

fn open_frame(state: &mut State, goals: Goals, stages: Option<(NodeId, u32)>) {
    let (targets, matchers) = Default::default();
    state.frames = Some(Link::new(Frame { goals, stages, targets, matchers, outer: state.frames.take() }));
}

/// Up to `limit` states in which a pattern has matched, depth-first, each with the goals that `state` has now.
async fn search_within(
    cx: &Context,
    mut state: Box<State>,
    pattern: NodeId,
    target: Value,
    matcher: Value,
    limit: usize,
) -> Vec<Box<State>> {
    let waiting = std::mem::take(&mut state.goals);
    state.push(Aim::Found, Value::Nil, Value::Nil);
    state.push(Aim::Node(pattern), target, matcher);
    let results = Rc::new(RefCell::new(Vec::new()));
    cx.run(collect(cx.clone(), Search::new(state, true), limit, results.clone())).await;
    let mut found = results.take();
    found.iter_mut().for_each(|state| state.goals.clone_from(&waiting));
    found
}

fn collect(
    cx: Context,
    mut search: Search,
    limit: usize,
    results: Rc<RefCell<Vec<Box<State>>>>,
) -> crate::Task {
    Box::pin(async move {
        while results.borrow().len() < limit
            && let Some(state) = search.next(&cx).await?
        {
            results.borrow_mut().push(state);
        }
        Ok(Value::Nil)
    })
}

async fn forall(
    cx: &Context,
    mut state: Box<State>,
    [each, test]: [NodeId; 2],
    target: Value,
    matcher: Value,
) -> Result<Next> {
    open_frame(&mut state, Goals::new(), None);
    let mut successes = Vec::new();
    for mut state in search_within(cx, state, each, target, matcher, usize::MAX).await {
        let Frame { targets, matchers, outer, .. } =
            state.frames.take().ok_or_else(misplaced_later)?.into_inner();
        state.frames = outer;
        let found = search_within(cx, state, test, bundle(targets), bundle(matchers), usize::MAX).await;
        if found.is_empty() {
            return Ok(Next::None);
        }
        successes.extend(found);
    }
    Ok(Next::Many(Successors::listed(successes)))
}

async fn enter_loop(cx: &Context, state: &mut State, parts: Loop) -> Result<()> {
    let counter = state.evaluate(cx, parts.start, Values::new()).await.to_int()?.saturating_sub(1);
    let ends = match parts.ends {
        None => None,
        Some(code) => match state.evaluate(cx, code, Values::new()).await {
            ends if ends.is_list() => Some(ends),
            end => Some(list::of([end])),
        },
    };
    state.loops = Some(Link::new(Running { parts, counter, ends, outer: state.loops.take() }));
    Ok(())
}

/// The step of `...`.
async fn repeat(cx: &Context, mut state: Box<State>, target: Value, matcher: Value) -> Result<Next> {
    let mut running =
        state.loops.take().ok_or_else(|| Error::new("`...` stands only within a loop"))?.into_inner();
    let (leaves, goes_on) = match running.ends.clone() {
        None => (true, true),
        Some(ends) => {
            let Some((end, later)) = cx.uncons(ends).await? else { return Ok(Next::None) };
            let end = cx.force(end).await.to_int()?;
            if running.counter == end {
                let later = running.ends.insert(cx.force(later).await);
                (true, !matches!(later, Value::Nil))
            } else {
                (false, running.counter < end)
            }
        }
    };
    let parts = running.parts;
    let left = leaves.then(|| {
        let mut left = state.clone();
        (left.loops, left.slots[parts.counter as usize]) = (running.outer.clone(), None);
        left.push(Aim::Node(parts.last), target.clone(), matcher.clone());
        left.push(Aim::Node(parts.end), Value::Int(running.counter), Value::Something);
        left
    });
    if !goes_on {
        return Ok(left.map_or(Next::None, Next::One));
    }
    running.counter =
        running.counter.checked_add(1).ok_or_else(|| Error::new("the counter of this loop is too large"))?;
    state.slots[parts.counter as usize] = Some(Value::Int(running.counter));
    state.loops = Some(Link::new(running));
    state.push(Aim::Node(parts.repeat), target, matcher);
    Ok(match left {
        Some(left) => Next::Many(Successors::listed(vec![left, state])),
        None => Next::One(state),
    })
}

fn call(
    caller: Box<State>,
    function: &PatternFunction,
    node: NodeId,
    given: usize,
    target: Value,
    matcher: Value,
) -> Result<Box<State>> {
    if given != function.arity {
        return Err(Error::new(format!(
            "this pattern function takes {} pattern{}, and is given {given}",
            function.arity,
            if function.arity == 1 { "" } else { "s" }
        )));
    }
    let mut body = State::new(function.scope.clone());
    body.call = Some(Call { node, caller: Some(Link::new(*caller)) });
    body.push(
        if function.makes_hashes { Aim::Before(function.root) } else { Aim::Node(function.root) },
        target,
        matcher,
    );
    Ok(body)
}

/// The step of `~p`: the caller matches its argument, and then the body goes on, if anything is left of it.
fn to_argument(
    mut state: Box<State>,
    place: u32,
    keys: Vec<Value>,
    target: Value,
    matcher: Value,
) -> Result<Box<State>> {
    let unbound = || Error::new("this parameter has no argument");
    let (node, caller) =
        state.call.as_mut().and_then(|call| Some((call.node, call.caller.take()?))).ok_or_else(unbound)?;
    let body = std::mem::replace(&mut *state, caller.into_inner());
    let argument = match &state.scope.table.nodes[node as usize] {
        Node::Call { parts, .. } | Node::Constructor { parts, .. } => parts.get(place as usize).copied(),
        _ => None,
    };
    let argument = argument.ok_or_else(unbound)?;
    if !body.goals.is_empty() || body.frames.is_some() {
        state.push(Aim::Resume(Link::new(body)), Value::Nil, Value::Nil);
    }
    state.push(
        if keys.is_empty() { Aim::Node(argument) } else { Aim::Keyed(argument, Rc::new(keys)) },
        target,
        matcher,
    );
    Ok(state)
}
