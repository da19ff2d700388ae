//! One step of the search, for the patterns that the matcher decides.
//!
//! The library's matchers have their frequent rows here. Their other rows are `matcher`s in the library, which
//! take over within the same step.

use std::rc::Rc;

use egic_compiler::bytecode::table::{Clause, Node, NodeId, Role, Shape, Table};
use egic_runtime::{Alternative, Collection, Error, Hash, Matcher, Name, Result, Value, Values, list};
use smallvec::smallvec;

use super::state::{Aim, State, evaluate};
use super::step::{Next, all_keys};
use super::successors::{Gives, Holes, Successors};
use crate::Context;

/// The successors of a state whose goal is `_`, a variable, a value, a tuple or a constructor.
pub(super) async fn step(
    cx: &Context,
    mut state: Box<State>,
    id: NodeId,
    keys: Option<Rc<Vec<Value>>>,
    target: Value,
    mut matcher: Value,
) -> Result<Next> {
    let scope = state.scope.clone();
    let node = &scope.table.nodes[id as usize];
    let aim = || keys.clone().map_or(Aim::Node(id), |keys| Aim::Keyed(id, keys));
    loop {
        matcher = cx.force(matcher).await;
        let kind = match (&matcher, node) {
            (Value::Something, _) => return something(cx, state, node, keys, target).await,
            (Value::Tuple(matchers), Node::Tuple(parts)) => {
                if matchers.fields.len() != parts.len() {
                    let (given, wanted) = (matchers.fields.len(), parts.len());
                    return Err(Error::new(format!(
                        "a tuple pattern of {wanted} components has a matcher of {given}"
                    )));
                }
                state.push_all(parts, &components(cx, target, parts.len()).await?, |k| {
                    matchers.fields[k].resolved()
                });
                return Ok(Next::One(state));
            }
            (Value::Tuple(_), _) => break,
            (Value::Matcher(kind), _) => kind.clone(),
            (other, _) => return Err(Error::expected("a matcher", other)),
        };
        match (&*kind, node) {
            (Matcher::Defined { table, captures }, _) => {
                let table = cx.image().program.tables[*table as usize].clone();
                return defined(cx, state, (&table, captures), id, aim(), target).await;
            }
            (Matcher::Equality, Node::Value(_))
            | (
                Matcher::Collection {
                    kind: Collection::List | Collection::SortedList | Collection::String,
                    ..
                },
                Node::Value(_),
            ) => {
                return something(cx, state, node, None, target).await;
            }
            (Matcher::Collection { kind, element, others }, Node::Constructor { .. } | Node::Value(_)) => {
                match Row::of(*kind, &scope.table.nodes, node) {
                    Some(row) => return row.step(cx, state, target, element, &matcher).await,
                    None => matcher = others.clone(),
                }
            }
            (Matcher::Algebraic { alternatives, compares_fields: true }, Node::Value(code)) => {
                let value = state.evaluate(cx, *code, Values::new()).await;
                return Ok(Next::provided(alike(cx, alternatives, value, target).await?, state));
            }
            (Matcher::Algebraic { alternatives, .. }, Node::Constructor { name, parts, .. })
                if let Some(line) = alternatives
                    .iter()
                    .find(|a| a.fields.len() == parts.len() && a.pattern.as_str() == name) =>
            {
                let target = cx.force(target).await;
                let Some(fields) = fields_of(&target, line.data, parts.len()) else { return Ok(Next::None) };
                state.push_all(parts, fields, |k| line.fields[k].resolved());
                return Ok(Next::One(state));
            }
            _ => break,
        }
    }
    state.push(aim(), target, Value::Something);
    Ok(Next::One(state))
}

async fn something(
    cx: &Context,
    mut state: Box<State>,
    node: &Node,
    added: Option<Rc<Vec<Value>>>,
    target: Value,
) -> Result<Next> {
    match node {
        Node::Variable { slot, keys } if keys.is_empty() && added.is_none() => state.bind(*slot, target),
        Node::Variable { slot, keys } => {
            let keys = all_keys(cx, &state, keys, added.as_deref()).await;
            store(state.slots[*slot as usize].get_or_insert_default(), &keys, target)?;
        }
        Node::Value(code) => {
            let value = state.evaluate(cx, *code, Values::new()).await;
            return Ok(Next::provided(cx.retry(|| value.equals(&target)).await?, state));
        }
        Node::Tuple(parts) => {
            state.push_all(parts, &components(cx, target, parts.len()).await?, |_| Value::Something)
        }
        Node::Constructor { .. } => return Err(unknown(node)),
        _ => {}
    }
    Ok(Next::One(state))
}

/// Stores a value in nested hashes, which are made where they are missing.
fn store(place: &mut Value, keys: &[Value], value: Value) -> Result<()> {
    let Some((key, deeper)) = keys.split_first() else {
        *place = value;
        return Ok(());
    };
    key.to_integer()?;
    let mut hash =
        if let Value::Hash(hash) = place.take() { Rc::unwrap_or_clone(hash) } else { Hash::default() };
    let mut inner = hash.insert(key, Value::Undefined)?.unwrap_or_default();
    store(&mut inner, deeper, value)?;
    hash.insert(key, inner)?;
    *place = hash.into();
    Ok(())
}

async fn components(cx: &Context, target: Value, count: usize) -> Result<Values> {
    match cx.force(target).await {
        Value::Tuple(tuple) if tuple.fields.len() == count => Ok(tuple.fields.clone()),
        other => Err(Error::new(format!(
            "this pattern takes a tuple of {count} components, and got {}",
            other.described()
        ))),
    }
}

#[cold]
fn unknown(node: &Node) -> Error {
    let what = match node {
        Node::Constructor { name, .. } if name == "nil" => "the pattern `[]`".into(),
        Node::Constructor { name, parts, .. } => {
            format!("the pattern `{name}` with {} arguments", parts.len())
        }
        Node::Tuple(parts) => format!("a tuple pattern of {} components", parts.len()),
        Node::Value(_) => "a value pattern".into(),
        _ => {
            return Error::new("the matcher has no clause for `_` or a variable")
                .hint("end it with `| $ as something with | $t -> [t]`");
        }
    };
    Error::new(format!("the matcher does not define {what}"))
}

/// The first `count` fields of evaluated data, if it has this constructor and so many.
fn fields_of(value: &Value, constructor: Name, count: usize) -> Option<&[Value]> {
    match value {
        Value::Data(data) if data.name == Some(constructor) => data.fields.get(..count),
        Value::Constructor(tag) if tag.get() == constructor && count == 0 => Some(&[]),
        _ => None,
    }
}

/// Whether two values have the same listed constructor, and fields that match as values.
async fn alike(cx: &Context, alternatives: &[Alternative], value: Value, target: Value) -> Result<bool> {
    let target = cx.force(target).await;
    for Alternative { data, fields: matchers, .. } in alternatives {
        let [Some(wanted), Some(found)] =
            [&value, &target].map(|side| fields_of(side, *data, matchers.len()))
        else {
            continue;
        };
        for ((matcher, wanted), found) in matchers.iter().zip(wanted).zip(found) {
            let arguments = [matcher, found, wanted].map(Value::resolved);
            if !cx.apply(cx.library("hook.matchesValue")?, arguments).await.to_bool()? {
                return Ok(false);
            }
        }
        return Ok(true);
    }
    Ok(false)
}

/// A native row of a collection's matcher.
enum Row {
    Empty {
        of_string: bool,
    },
    First {
        parts: [NodeId; 2],
        of_string: bool,
    },
    Last([NodeId; 2]),
    /// Each element.
    Elements(NodeId),
    /// An element and a collection, at each place.
    Each(Gives, [NodeId; 2]),
    Suffixes(NodeId),
    Splits([NodeId; 2]),
}

impl Row {
    fn of(kind: Collection, nodes: &[Node], node: &Node) -> Option<Row> {
        use Collection::*;
        let Node::Constructor { name, parts, .. } = node else { return None };
        let is_wildcard = |id: NodeId| matches!(nodes[id as usize], Node::Wildcard);
        Some(match (kind, name.as_str(), &parts[..]) {
            (_, "nil", []) => Row::Empty { of_string: kind == String },
            (List | SortedList | String, "::", &[p, q]) => {
                Row::First { parts: [p, q], of_string: kind == String }
            }
            (List, "snoc", &[p, q]) => Row::Last([p, q]),
            (List, "++", &[p, q]) if is_wildcard(p) => match &nodes[q as usize] {
                Node::Constructor { name, parts, .. }
                    if let ("::", &[p, q]) = (name.as_str(), &parts[..])
                        && is_wildcard(q) =>
                {
                    Row::Elements(p)
                }
                _ => Row::Suffixes(q),
            },
            (List, "++", &[p, q]) => Row::Splits([p, q]),
            (Multiset, "::", &[p, q]) if is_wildcard(q) => Row::Elements(p),
            (Multiset, "::", &[p, q]) => Row::Each(Gives::ElementAndOthers, [p, q]),
            (Set, "::", &[p, q]) => Row::Each(Gives::ElementAndWhole, [p, q]),
            _ => return None,
        })
    }

    /// `element` is the matcher of the elements, and `whole` that of the collection.
    async fn step(
        self,
        cx: &Context,
        mut state: Box<State>,
        target: Value,
        element: &Value,
        whole: &Value,
    ) -> Result<Next> {
        let (element, whole) = (element.resolved(), whole.clone());
        let (gives, holes): (_, Holes) = match self {
            Row::Empty { of_string } => {
                let target = cx.force(target).await;
                let is_empty =
                    if of_string { target.to_text()?.is_empty() } else { matches!(target, Value::Nil) };
                return Ok(Next::provided(is_empty, state));
            }
            Row::First { parts, .. } | Row::Last(parts) => {
                let target = cx.force(target).await;
                let split = match self {
                    Row::First { of_string: true, .. } => {
                        target.to_text()?.uncons().map(|(c, rest)| (c.into(), rest.into()))
                    }
                    _ if !target.is_list() => None,
                    Row::First { .. } => list::uncons(&target)?,
                    _ => cx.retry(|| list::unsnoc(&target)).await?.map(|(others, last)| (last, others)),
                };
                let Some((one, others)) = split else { return Ok(Next::None) };
                state.push(Aim::Node(parts[1]), others, whole);
                state.push(Aim::Node(parts[0]), one, element);
                return Ok(Next::One(state));
            }
            Row::Elements(p) => match (&state.scope.table.nodes[p as usize], &element) {
                (Node::Value(code), Value::Something) => (Gives::IfEqual(*code), Holes::new()),
                (Node::Value(code), Value::Matcher(matcher)) if matches!(**matcher, Matcher::Equality) => {
                    (Gives::IfEqual(*code), Holes::new())
                }
                _ => (Gives::Decomposition, smallvec![(p, element)]),
            },
            Row::Each(gives, [p, q]) => (gives, smallvec![(p, element), (q, whole)]),
            Row::Suffixes(q) => (Gives::Suffix, smallvec![(q, whole)]),
            Row::Splits([p, q]) => (Gives::Split, smallvec![(p, whole.clone()), (q, whole)]),
        };
        Ok(Next::Many(Successors::along(state, holes, gives, target)))
    }
}

/// The patterns in a shape's holes and those in its `#$v`s, if the shape fits.
fn fit(shape: &[Shape], nodes: &[Node], root: NodeId) -> Option<[smallvec::SmallVec<[NodeId; 4]>; 2]> {
    let (mut pending, [mut holes, mut values]): (
        smallvec::SmallVec<[NodeId; 8]>,
        [smallvec::SmallVec<_>; 2],
    ) = (smallvec![root], Default::default());
    for shape in shape {
        let id = pending.pop()?;
        match (shape, &nodes[id as usize]) {
            (Shape::Hole, _) => holes.push(id),
            (Shape::Wildcard, Node::Wildcard) => {}
            (Shape::Value, Node::Value(code)) => values.push(*code),
            (Shape::Tuple(count), Node::Tuple(parts)) if parts.len() == *count as usize => {
                pending.extend(parts.iter().rev().copied())
            }
            (Shape::Constructor(wanted, count), Node::Constructor { name, parts, .. })
                if parts.len() == *count as usize && name == wanted =>
            {
                pending.extend(parts.iter().rev().copied());
            }
            _ => return None,
        }
    }
    Some([holes, values])
}

/// The step of a `matcher` with this table and these outer values.
async fn defined(
    cx: &Context,
    state: Box<State>,
    (table, outer): (&Table, &Values),
    id: NodeId,
    aim: Aim,
    target: Value,
) -> Result<Next> {
    let nodes = &state.scope.table.nodes;
    let clauses = if let Role::Matcher(clauses) = &table.role { &clauses[..] } else { &[] };
    let fitting = clauses.iter().find_map(|clause| Some((clause, fit(&clause.shape, nodes, id)?)));
    let (Clause { matchers, cases, .. }, [holes, values]) =
        fitting.ok_or_else(|| unknown(&nodes[id as usize]))?;

    let variable = |place: u32| outer[place as usize].resolved();
    let arguments = [target].into_iter().chain(values.iter().map(|&code| state.suspend(cx, code))).collect();
    let decompositions = evaluate(cx, &table.codes[*cases as usize], arguments, variable).await;
    if matches!(decompositions, Value::Nil) {
        return Ok(Next::None);
    }
    let matchers = match holes.len() {
        0 => Value::Nil,
        _ => evaluate(cx, &table.codes[*matchers as usize], Values::new(), variable).await,
    };
    let holes: Holes = match (&holes[..], matchers) {
        ([], _) => Holes::new(),
        (&[hole], matcher) => smallvec![(hole, matcher)],
        (_, Value::Tuple(each)) if each.fields.len() >= holes.len() => {
            holes.iter().copied().zip(each.fields.iter().cloned()).collect()
        }
        (_, other) => {
            return Err(Error::expected(&format!("a tuple of {} matchers after `as`", holes.len()), &other));
        }
    };
    let mut successors = Successors::along(state, holes, Gives::Decomposition, decompositions);
    if let Aim::Keyed(_, keys) = aim {
        successors.add_keys(keys);
    }
    Ok(Next::Many(successors))
}
