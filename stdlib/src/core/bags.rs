//! A hash table of counts whose keys are compared by the language's `=`.

use std::cell::{RefCell, RefMut};
use std::hash::{Hash, Hasher};

use egic_runtime::limits::Pace;
use egic_runtime::{BigInt, BigRational, Error, Object, Result, Value, list};
use egic_vm::{Native, native};
use num_traits::{FromPrimitive, ToPrimitive};
use rustc_hash::{FxHashMap, FxHasher};
use smallvec::SmallVec;

pub const NATIVES: &[Native] = &[
    native!("bag", |_, xs: Complete| Ok(Value::object(Shared(Bag::of(xs)?.into())))),
    native!("putIn", |cx, bag: Head, x: Complete| cx.commit().and_then(|()| Ok(open(bag)?.put(x)?.into())))
        .impure(),
    native!("holds", |_, bag: Head, x: Complete| Ok(open(bag)?.count(x)?.is_some_and(|n| *n > 0).into())),
    native!("takeOut", |cx, bag: Head, x: Complete| {
        cx.commit()?;
        Ok(open(bag)?.count(x)?.filter(|n| **n > 0).map(|n| *n -= 1).is_some().into())
    })
    .impure(),
    native!("frequency", |_, xs: Complete| {
        Ok(list::of(Bag::of(xs)?.entries.into_iter().map(|(x, n)| Value::tuple([x, n.into()]))))
    }),
];

struct Shared(RefCell<Bag>);

impl Object for Shared {
    fn kind(&self) -> &'static str {
        "a bag"
    }
}

fn open(bag: &Value) -> Result<RefMut<'_, Bag>> {
    Ok(bag.downcast::<Shared>().ok_or_else(|| Error::expected("a bag", bag))?.0.borrow_mut())
}

#[derive(Default)]
struct Bag {
    /// Each distinct element and its count, in order of first occurrence.
    entries: Vec<(Value, usize)>,
    /// The places in `entries` for each fingerprint.
    places: FxHashMap<Option<u64>, SmallVec<[usize; 1]>>,
}

impl Bag {
    fn of(xs: &Value) -> Result<Bag> {
        let (mut bag, mut pace) = (Bag::default(), Pace::default());
        for x in list::to_vec(xs)? {
            pace.step()?;
            bag.put(&x)?;
        }
        Ok(bag)
    }

    fn find(&self, x: &Value, print: Option<u64>) -> Result<Option<usize>> {
        let like = |print| self.places.get(&print).into_iter().flatten().copied();
        let everywhere = if print.is_none() { 0..self.entries.len() } else { 0..0 };
        let mut pace = Pace::default();
        for place in everywhere.chain(print.into_iter().flat_map(|_| like(print).chain(like(None)))) {
            pace.step()?;
            if self.entries[place].0.equals(x)? {
                return Ok(Some(place));
            }
        }
        Ok(None)
    }

    fn count(&mut self, x: &Value) -> Result<Option<&mut usize>> {
        Ok(self.find(x, fingerprint(x)?)?.map(|place| &mut self.entries[place].1))
    }

    /// Adds one `x`, and says how many there are now.
    fn put(&mut self, x: &Value) -> Result<usize> {
        let print = fingerprint(x)?;
        if let Some(place) = self.find(x, print)? {
            self.entries[place].1 += 1;
            return Ok(self.entries[place].1);
        }
        let places = self.places.entry(print).or_default();
        // What equals nothing, as NaN does, must not pile up where every later one would be compared with it.
        if places.is_empty() || x.equals(x)? {
            places.push(self.entries.len());
        }
        self.entries.push((x.clone(), 1));
        Ok(1)
    }
}

/// A number that equal values share. There is none for a value that holds a symbolic expression, since the known
/// identities can make that equal to a value of any other form.
fn fingerprint(value: &Value) -> Result<Option<u64>> {
    let mut hasher = FxHasher::default();
    let mut pending: SmallVec<[Value; 8]> = SmallVec::from_elem(value.clone(), 1);
    while let Some(part) = pending.pop() {
        let hasher = &mut hasher;
        match part.resolved() {
            Value::Expr(_) | Value::Complex(_) => return Ok(None),
            tracked @ Value::Tracked(_) => pending.push(tracked.untracked().clone()),
            Value::Int(n) => n.hash(hasher),
            Value::Big(n) => n.hash(hasher),
            Value::Float(x) if x.get().fract() == 0.0 => {
                pending.extend(BigInt::from_f64(x.get()).map(Value::from))
            }
            Value::Float(x) => x.get().to_bits().hash(hasher),
            Value::Ratio(q) => match exact_float(&q) {
                Some(x) => x.to_bits().hash(hasher),
                None => (q.numer(), q.denom()).hash(hasher),
            },
            Value::Char(c) => c.get().hash(hasher),
            Value::Str(text) => str::hash(&text, hasher),
            Value::Symbol(symbol) => symbol.name().to_bits().hash(hasher),
            Value::Constructor(tag) => tag.get().to_bits().hash(hasher),
            Value::Tuple(record) | Value::Data(record) => {
                record.name.map(|name| name.to_bits()).hash(hasher);
                pending.extend(record.fields.iter().cloned());
            }
            list @ (Value::Cons(_) | Value::Deque(_)) => {
                pending.push(Value::Nil);
                pending.extend(list::to_vec(&list)?);
            }
            Value::Hash(hash) => {
                pending.extend(hash.iter().flat_map(|(key, value)| [key.value(), value.clone()]))
            }
            Value::Tensor(tensor) => pending.extend(tensor.components()?),
            other => std::mem::discriminant(&other).hash(hasher),
        }
    }
    Ok(Some(hasher.finish()))
}

/// The float that equals a fraction, if one does.
fn exact_float(q: &BigRational) -> Option<f64> {
    let x = q.to_f64()?;
    BigRational::from_float(x)
        .filter(|same| same.numer() == q.numer() && same.denom() == q.denom())
        .map(|_| x)
}
