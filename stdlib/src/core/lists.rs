//! Walks along a list. They hold no cell that they have passed, so a lazy list takes constant space.

use egic_runtime::limits::Pace;
use egic_runtime::list::{self, Lap};
use egic_runtime::{Depth, Error, Result, Value};
use egic_vm::{Context, Native, native};

/// A list is taken to be made as it is walked once so many of its cells have had to be evaluated.
const LAZY: usize = 4;
/// The most cells that are passed before the walk looks again whether the list is a circle.
const LONGEST_PASS: usize = 1 << 24;

pub const NATIVES: &[Native] = &[
    native!("length", async |cx, xs: Head| {
        let (length, end) = walk(&cx, xs, true, drop).await?;
        Ok((length + if let Value::Deque(deque) = end { deque.length() } else { 0 }).into())
    }),
    native!("last", async |cx, xs: Head| {
        let mut latest = None;
        let (_, end) = walk(&cx, xs, true, |x| latest = Some(x)).await?;
        list::unsnoc(&end)?.map(|(_, last)| last).or(latest).ok_or_else(no_last)
    }),
    native!("reverse", async |cx, xs: Head| {
        let mut reversed = Value::Nil;
        let (_, end) = walk(&cx, xs, false, |x| reversed = Value::cons(x, reversed.take())).await?;
        Ok(list::onto(list::to_vec(&end)?.into_iter().rev(), reversed))
    }),
    native!("drop", async |cx, n: Head, xs: Head| match count(&n)? {
        Some(n) => skip(&cx, n, xs).await,
        None => list::uncons(&xs).map(|_| Value::Nil),
    }),
    native!("nth", async |cx, n: Head, xs: Head| {
        let missing = || Error::new(format!("the list has no element {}", n.brief()));
        let before = count(&n)?.and_then(|n| n.checked_sub(1));
        let before = before.ok_or_else(|| missing().note("positions count from 1"))?;
        list::uncons(&skip(&cx, before, xs).await?)?.map(|(x, _)| x).ok_or_else(missing)
    }),
    native!("member", async |cx, x: Complete, xs: Head| {
        let (mut rest, mut pace) = (xs, Pace::default());
        while let Some((y, tail)) = cx.uncons(rest).await? {
            pace.step()?;
            let is_equal = match (y, &x) {
                (Value::Int(y), &Value::Int(x)) => y == x,
                (y, _) => cx.evaluate(y, Depth::Complete).await?.equals(&x)?,
            };
            if is_equal {
                return Ok(Value::True);
            }
            rest = tail;
        }
        Ok(Value::False)
    }),
    native!("unsnoc", |_, xs: Head| {
        list::unsnoc(xs)?.map(|(init, last)| Value::tuple([init, last])).ok_or_else(no_last)
    }),
    native!("hasEnd", |_, xs: Head| Ok(xs.require(Depth::Spine).is_ok().into())),
];

fn no_last() -> Error {
    Error::new("an empty list has no last element")
}

/// A number of elements, or nothing if it is negative or more than any list has.
fn count(n: &Value) -> Result<Option<usize>> {
    if matches!(n, Value::Big(_)) { Ok(None) } else { Ok(n.to_int()?.try_into().ok()) }
}

/// Passes up to `n` cells of a list that is not empty, but never its last, and says how many. It is a loop of the
/// library's, which is compiled together with the code that makes the cells once it is hot.
async fn pass(cx: &Context, n: usize, cells: Value) -> Result<(usize, Value)> {
    let n = n.min(LONGEST_PASS);
    let Value::Tuple(pair) = cx.apply(cx.library("hook.pass")?, [n.into(), cells]).await else {
        return Err(Error::new("`hook.pass` must give a pair"));
    };
    Ok((n - cx.force(pair.fields[0].clone()).await.to_int()? as usize, pair.fields[1].clone()))
}

/// Gives the number of cells, and the `[]` or deque that follows them. Shows `each` the element of every cell, or if
/// it `may_pass` some, at least of the last.
async fn walk(
    cx: &Context,
    mut rest: Value,
    may_pass: bool,
    mut each: impl FnMut(Value),
) -> Result<(usize, Value)> {
    let (mut lap, mut pace, mut cells, mut thunks) = (Lap::default(), Pace::default(), 0, 0);
    loop {
        pace.step()?;
        rest = match rest {
            Value::Cons(_) if may_pass && thunks > LAZY => {
                let (passed, later) = pass(cx, usize::MAX, rest).await?;
                (cells, thunks) = (cells + passed, 0);
                later
            }
            Value::Cons(cell) => {
                lap.pass(&cell)?;
                let (head, tail) = cell.split();
                each(head);
                cells += 1;
                tail
            }
            Value::Thunk(_) => {
                // The lap holds a cell and so all that follow it. A circle has no new cells, and needs no such mark.
                (lap, thunks) = (Lap::default(), thunks + 1);
                cx.force(rest).await
            }
            Value::Nil | Value::Deque(_) => return Ok((cells, rest)),
            other => return Err(Error::expected("a list", &other)),
        }
    }
}

/// The list without its first `n` elements, evaluated to its first cell.
async fn skip(cx: &Context, n: usize, mut rest: Value) -> Result<Value> {
    let (mut left, mut pace, mut thunks) = (n, Pace::default(), 0);
    loop {
        pace.step()?;
        rest = match rest {
            Value::Thunk(_) => {
                thunks += 1;
                cx.force(rest).await
            }
            Value::Cons(_) if left > LAZY && thunks > LAZY => {
                let (passed, later) = pass(cx, left, rest).await?;
                (left, thunks) = (left - passed, 0);
                later
            }
            Value::Cons(cell) if left > 0 => {
                left -= 1;
                cell.split().1
            }
            Value::Deque(deque) => return Ok(deque.without_first(left)),
            Value::Nil | Value::Cons(_) => return Ok(rest),
            other => return Err(Error::expected("a list", &other)),
        }
    }
}
