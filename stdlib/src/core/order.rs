//! The standard comparison, and sorting by it.

use std::cmp::Ordering;

use egic_runtime::limits::Pace;
use egic_runtime::{Error, Name, Result, Value, list, number};
use egic_vm::{Native, native};

pub const NATIVES: &[Native] = &[
    native!("compare", |_, x: Head, y: Head| {
        let place = (compare_numbers(x, y)? as i8 + 1) as usize;
        Ok(Value::data(ORDERINGS.with(|names| names[place]), []))
    }),
    native!("ordering", |_, x: Head| ordering_of(x).map(|_| x.clone())),
    native!("sortBy", async |cx, cmp: Head, xs: Spine| {
        let xs = list::to_vec(&xs)?;
        let compare =
            async |x: &Value, y: &Value| ordering_of(&cx.apply(cmp.clone(), [x.copy(), y.copy()]).await);
        Ok(arranged(&xs, sorted_places(&xs, compare).await?))
    }),
    native!("sort", async |_, xs: Complete| {
        let xs = list::to_vec(&xs)?;
        if xs.iter().all(|x| matches!(x, Value::Int(_))) {
            let mut ints = xs.iter().map(Value::to_int).collect::<Result<Vec<_>>>()?;
            ints.sort_unstable();
            return Ok(list::of(ints.into_iter().map(Value::Int)));
        }
        Ok(arranged(&xs, sorted_places(&xs, async |x, y| compare(x, y)).await?))
    }),
    native!("sortStrings", |_, xs: Complete| {
        let mut texts = list::to_vec(xs)?.iter().map(Value::to_text).collect::<Result<Vec<_>>>()?;
        texts.sort_by(|a, b| str::cmp(a, b));
        Ok(list::of(texts.into_iter().map(Value::Str)))
    }),
    native!("sortWithSign", async |_, xs: Complete| {
        let xs = list::to_vec(&xs)?;
        let places = sorted_places(&xs, async |x, y| compare(x, y)).await?;
        let sign = if exchanges(&xs, &places)? % 2 == 0 { 1 } else { -1 };
        Ok(Value::tuple([Value::Int(sign), arranged(&xs, places)]))
    }),
];

thread_local! {
    static ORDERINGS: [Name; 3] = ["Less", "Equal", "Greater"].map(Name::new);
}

/// What the result of a comparison function means.
fn ordering_of(x: &Value) -> Result<Ordering> {
    let place = match x {
        Value::Constructor(tag) => ORDERINGS.with(|names| names.iter().position(|&name| name == tag.get())),
        _ => None,
    };
    let order = place.map(|place| place.cmp(&1));
    order.ok_or_else(|| Error::expected("`Less`, `Equal` or `Greater` from the comparison", x))
}

/// As `<` and then `=` decide, so NaN is greater on either side.
fn compare_numbers(x: &Value, y: &Value) -> Result<Ordering> {
    match (x, y) {
        (Value::Float(x), Value::Float(y)) => Ok(x.get().partial_cmp(&y.get())),
        (Value::Str(_), _) => {
            Err(Error::expected("a number or a list", x).hint("`sortStrings` sorts strings"))
        }
        (Value::Char(_), _) => {
            Err(Error::expected("a number or a list", x).hint("`ctoi` gives a char's number"))
        }
        (Value::Tuple(_), _) => {
            Err(Error::expected("a number or a list", x).hint("lists have an order; tuples do not"))
        }
        _ => number::compare(x, y),
    }
    .map(|order| order.unwrap_or(Ordering::Greater))
}

/// The library's `compare`, of completely evaluated values.
fn compare(x: &Value, y: &Value) -> Result<Ordering> {
    let (mut x, mut y) = (x.copy(), y.copy());
    while x.is_list() {
        (x, y) = match (list::uncons(&x)?, list::uncons(&y)?) {
            (Some((a, xs)), Some((b, ys))) if a.equals(&b)? => (xs, ys),
            (Some((a, _)), Some((b, _))) => (a, b),
            (a, b) => return Ok(a.is_some().cmp(&b.is_some())),
        };
    }
    if y.is_list() { Err(Error::expected("a list", &x)) } else { compare_numbers(&x, &y) }
}

fn arranged(xs: &[Value], places: Vec<usize>) -> Value {
    list::of(places.into_iter().map(|place| xs[place].copy()))
}

/// The places of the elements in ascending order, by a stable merge sort. Rust's own sort cannot wait for the
/// machine, stop at an error, or bear the inconsistent answers that NaN gives.
async fn sorted_places(
    xs: &[Value],
    compare: impl AsyncFn(&Value, &Value) -> Result<Ordering>,
) -> Result<Vec<usize>> {
    let mut places: Vec<usize> = (0..xs.len()).collect();
    let (mut merged, mut width, mut pace) = (Vec::with_capacity(xs.len()), 1, Pace::default());
    while width < xs.len() {
        for runs in places.chunks(2 * width) {
            let (mut left, mut right) = runs.split_at(width.min(runs.len()));
            while let (Some(&a), Some(&b)) = (left.first(), right.first()) {
                pace.step()?;
                let side = if compare(&xs[a], &xs[b]).await?.is_gt() { &mut right } else { &mut left };
                merged.extend(side.split_off_first());
            }
            merged.extend(left.iter().chain(right));
        }
        std::mem::swap(&mut places, &mut merged);
        merged.clear();
        width *= 2;
    }
    Ok(places)
}

/// A number with the parity of the swaps in an exchange sort, given the sorted places.
fn exchanges(xs: &[Value], places: &[usize]) -> Result<usize> {
    let (mut ranks, mut swaps) = (vec![0; xs.len()], 0);
    for (k, pair) in (1..).zip(places.windows(2)) {
        ranks[pair[1]] = if compare(&xs[pair[0]], &xs[pair[1]])?.is_eq() { ranks[pair[0]] } else { k };
    }
    // Without ties, every way of sorting has the same parity, so each element can go straight to its place.
    let is_distinct = places.iter().enumerate().all(|(k, &place)| ranks[place] == k);
    let mut pace = Pace::default();
    for k in 0..ranks.len() {
        while is_distinct && ranks[k] != k {
            let home = ranks[k];
            ranks.swap(k, home);
            swaps += 1;
        }
        for later in (k + 1..ranks.len()).take_while(|_| !is_distinct) {
            pace.step()?;
            if ranks[later] < ranks[k] {
                ranks.swap(k, later);
                swaps += 1;
            }
        }
    }
    Ok(swaps)
}
