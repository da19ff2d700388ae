//! The search for a pattern's matches.
//!
//! `state` holds what a partial match is, `step` and `matchers` give its successors, `successors` makes long rows
//! of them lazily, and `order` takes them in the order that the language prescribes.

// A state is large and changes hands often, so it stays in its box also within a vector.
#![allow(clippy::vec_box)]

mod matchers;
mod order;
mod state;
mod step;
mod successors;

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use egic_compiler::bytecode::TableId;
use egic_compiler::bytecode::table::{CodeId, NodeId, Role};
use egic_runtime::{Alternative, Collection, Error, Matcher, Name, Object, Result, Value, Values, list};
use order::Search;
use state::{Aim, Scope, State};

use crate::image::Hook;
use crate::native::Work;
use crate::{Context, Image, Native, native};

pub(crate) const NATIVES: &[Native] = &[
    native!("moreResults", async |cx, paused: Head| {
        cx.commit()?;
        let results = paused.downcast::<Paused>().and_then(|paused| paused.0.take());
        results.ok_or_else(|| Error::expected("a search", &paused))?.next(cx).await
    }),
    native!("prefix", |_, list: Head, count: Head| Ok(list::of(
        successors::split(list, count.to_int()? as usize)?.0
    ))),
    native!("without", |_, list: Head, place: Head| {
        let (mut leading, rest) = successors::split(list, place.to_int()? as usize + 1)?;
        leading.pop();
        Ok(list::onto(leading, rest))
    }),
    native!("isSomething", |_, matcher: Head| Ok(matches!(matcher, Value::Something).into())),
    native!("equalityMatcher", |_| Ok(Matcher::Equality.into())),
    native!("collectionMatcher", |_, kind: Head, parts: Head| {
        let kind = match &**kind.to_text()? {
            "list" => Collection::List,
            "sortedList" => Collection::SortedList,
            "multiset" => Collection::Multiset,
            "set" => Collection::Set,
            _ => Collection::String,
        };
        let [element, others] = parts.to_tuple()?;
        Ok(Matcher::Collection { kind, element, others }.into())
    }),
    native!("algebraicMatcher", |_, lines: Spine, compares_fields: Head| {
        let alternative = |line: &Value| match line.head()? {
            Value::Tuple(ref line) if let [pattern, data, fields @ ..] = &line.fields[..] => {
                Ok(Alternative {
                    pattern: Name::new(&pattern.to_text()?),
                    data: Name::new(&data.to_text()?),
                    fields: fields.iter().cloned().collect(),
                })
            }
            other => Err(Error::expected("a constructor with its matchers", &other)),
        };
        let alternatives = list::to_vec(lines)?.iter().map(alternative).collect::<Result<_>>()?;
        Ok(Matcher::Algebraic { alternatives, compares_fields: compares_fields.to_bool()? }.into())
    }),
];

/// The value of `\p => pattern`.
struct PatternFunction {
    scope: Rc<Scope>,
    root: NodeId,
    arity: usize,
    makes_hashes: bool,
}

impl Object for PatternFunction {
    fn kind(&self) -> &'static str {
        "a pattern function"
    }

    fn visit(&self, each: &mut dyn FnMut(&Value)) {
        if Rc::strong_count(&self.scope) == 1 {
            self.scope.outer.iter().for_each(each);
        }
    }
}

fn scope(image: &Image, table: TableId, outer: &mut [Value]) -> Rc<Scope> {
    let table = Arc::clone(&image.program.tables[table.index()]);
    Rc::new(Scope { table, outer: outer.iter_mut().map(Value::take).collect() })
}

/// The matcher or pattern function of a table.
pub(crate) fn enclose(image: &Image, table: TableId, outer: &mut [Value]) -> Value {
    match image.program.tables[table.index()].role {
        Role::Function { root, arity, makes_hashes } => Value::object(PatternFunction {
            scope: scope(image, table, outer),
            root,
            arity: arity as usize,
            makes_hashes,
        }),
        _ => {
            Matcher::Defined { table: table.0, captures: outer.iter_mut().map(Value::take).collect() }.into()
        }
    }
}

/// Starts the search of a table, given the target, the matcher and the outer values.
pub(crate) fn start(cx: &Context, image: &Image, table: TableId, operands: &mut [Value]) -> Work {
    let (Role::Search { root, depth_first, body }, [target, matcher, outer @ ..]) =
        (&image.program.tables[table.index()].role, operands)
    else {
        return Work::Done(Value::Nil);
    };
    let mut state = State::new(scope(image, table, outer));
    state.push(Aim::Node(*root), target.take(), matcher.take());
    let results = Results { search: Search::new(state, *depth_first), body: *body, site: cx.site() };
    Work::task(Box::new(results).next(cx.clone()))
}

/// A search with what is to be made of its matches.
struct Results {
    search: Search,
    body: Option<CodeId>,
    site: u32,
}

/// A search between two results.
struct Paused(RefCell<Option<Box<Results>>>);

impl Object for Paused {
    fn kind(&self) -> &'static str {
        "a search"
    }
}

impl Results {
    /// The list of the remaining results or, without a body, the slots of the next match.
    async fn next(mut self: Box<Self>, cx: Context) -> Result<Value> {
        let site = self.site;
        let Some(state) = self.search.next(&cx).await.map_err(|error| error.at(site))? else {
            return Ok(Value::Nil);
        };
        let Some(body) = self.body else {
            return Ok(Value::record(
                None,
                (0..state.scope.table.slots).map(|slot| state.variable(slot)).collect::<Values>(),
            ));
        };
        let (image, result) = (cx.image(), state.suspend(&cx, body));
        let rest = match self.search.is_over() {
            true => Value::Nil,
            false => image.suspend(Hook::MoreResults, [Value::object(Paused(RefCell::new(Some(self))))]),
        };
        Ok(Value::cons(result, rest))
    }
}
