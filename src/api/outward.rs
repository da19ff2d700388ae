//! From a machine's values, completely evaluated, to the host's.
//!
//! Each value is dropped before its parts are converted, so that a tensor which nothing else holds can give up its floats.

use std::rc::Rc;
use std::sync::Arc;

use egic_runtime::limits::Pace;
use egic_runtime::tensor::{Buffer, Dense, Floats, Offsets, Shape, View, count, row_major};
use egic_runtime::{Error, Result, Value as Inner, list};

use super::functions::Functions;
use super::tensor::{Storage, is_row_major};
use super::{Symbolic, Tensor, Value, deeper};

pub(super) struct Outward<'a> {
    functions: &'a mut Functions,
    pace: Pace,
}

impl Outward<'_> {
    pub fn new(functions: &mut Functions) -> Outward<'_> {
        Outward { functions, pace: Pace::default() }
    }

    pub fn value(&mut self, value: Inner, depth: usize) -> Result<Value> {
        self.pace.step()?;
        let value = if let Inner::Expr(_) = value { value.settled()? } else { value };
        Ok(match value {
            Inner::True => Value::Bool(true),
            Inner::False => Value::Bool(false),
            Inner::Int(n) => Value::Int(n),
            Inner::Big(n) => Value::BigInt(Rc::unwrap_or_clone(n)),
            Inner::Ratio(q) => Value::Ratio(Rc::unwrap_or_clone(q)),
            Inner::Symbol(_) | Inner::Expr(_) => Value::Symbolic(Symbolic::of(value.to_written()?)?),
            Inner::Float(x) => Value::Float(x.get()),
            Inner::Complex(z) => Value::Complex(*z),
            Inner::Tracked(_) => self.value(value.untracked().clone(), depth)?,
            Inner::Char(c) => Value::Char(c.get()),
            Inner::Str(text) => Value::String((**text).into()),
            Inner::Nil | Inner::Cons(_) | Inner::Deque(_) => {
                let elements = list::to_vec(&value)?;
                drop(value);
                Value::List(self.parts(elements, depth)?)
            }
            Inner::Constructor(tag) => Value::Data(tag.get().as_str().into(), Vec::new()),
            Inner::Tuple(record) | Inner::Data(record) => {
                let (name, fields) = (record.name, record.fields.to_vec());
                drop(record);
                let fields = self.parts(fields, depth)?;
                match name {
                    Some(name) => Value::Data(name.as_str().into(), fields),
                    None => Value::Tuple(fields),
                }
            }
            Inner::Hash(hash) => {
                let (keys, values) = hash.iter().map(|(key, value)| (key.value(), value.clone())).unzip();
                drop(hash);
                Value::Hash(self.parts(keys, depth)?.into_iter().zip(self.parts(values, depth)?).collect())
            }
            Inner::Tensor(tensor) => Value::Tensor(self.tensor(Rc::unwrap_or_clone(tensor), depth)?),
            Inner::Closure(_) | Inner::Partial(_) | Inner::Lambdified(_) | Inner::Action(_) => {
                Value::Function(self.functions.handle(value))
            }
            Inner::Undefined => Value::Undefined,
            Inner::Thunk(_) => {
                let known = value.head()?;
                drop(value);
                self.value(known, depth)?
            }
            Inner::Something | Inner::Matcher(_) | Inner::Object(_) => {
                return Err(Error::new(format!("{} cannot leave its program", value.kind())));
            }
        })
    }

    fn parts(&mut self, parts: Vec<Inner>, depth: usize) -> Result<Vec<Value>> {
        let depth = deeper(depth)?;
        parts.into_iter().map(|part| self.value(part, depth)).collect()
    }

    fn tensor(&mut self, mut tensor: egic_runtime::Tensor, depth: usize) -> Result<Tensor> {
        let shape = Shape::from_slice(tensor.shape());
        if let Some(storage) = without_copy(&mut tensor)? {
            return Ok(Tensor { shape, storage: Arc::new(storage) });
        }
        let view = tensor.view()?;
        let storage = match view.buffer {
            Buffer::Float(floats) => {
                let cells = gather(Buffer::floats(&shape)?, floats, &shape, &view);
                Storage::Floats(Floats::Own(cells), row_major(&shape))
            }
            Buffer::Complex(parts) => {
                Buffer::check_room(&shape, size_of::<[f64; 2]>())?;
                let offsets = Offsets::new(&shape, view.offset, view.strides);
                Storage::Complex(offsets.map(|at| [parts[at], parts[parts.len() / 2 + at]]).collect())
            }
            Buffer::Int(ints) => Storage::Ints(gather(Buffer::ints(&shape)?, ints, &shape, &view)),
            Buffer::Bool(bits) => {
                Buffer::check_room(&shape, size_of::<bool>())?;
                Storage::Bools(
                    Offsets::new(&shape, view.offset, view.strides).map(|at| bits[at] != 0).collect(),
                )
            }
            Buffer::General(_) => {
                Buffer::check_room(&shape, size_of::<Inner>() + size_of::<Value>())?;
                // What the view shows may be of one kind, though its base is not.
                let mut buffer = Buffer::of(tensor.components()?.map(|part| part.resolved()).collect());
                match &mut buffer {
                    Buffer::General(values) => Storage::Values(self.parts(std::mem::take(values), depth)?),
                    _ => return self.tensor(egic_runtime::Tensor::new(&shape, buffer), depth),
                }
            }
        };
        Ok(Tensor { shape, storage: Arc::new(storage) })
    }
}

/// The tensor's floats themselves, if it shows most of them and each once, and the program will not need them again.
fn without_copy(tensor: &mut egic_runtime::Tensor) -> Result<Option<Storage>> {
    let View { buffer: Buffer::Float(floats), offset: 0, strides } = tensor.view()? else { return Ok(None) };
    if 2 * count(tensor.shape()) <= floats.len() || may_overlap(tensor.shape(), &strides) {
        return Ok(None);
    }
    if let Floats::Lent(lender) = floats {
        return Ok(Some(Storage::Floats(Floats::Lent(lender.clone()), strides)));
    }
    let Some(Dense { buffer: Buffer::Float(floats), .. }) = tensor.dense_mut() else { return Ok(None) };
    Ok(Some(Storage::Floats(std::mem::replace(floats, Floats::Own(Vec::new())), strides)))
}

fn may_overlap(shape: &[usize], strides: &[usize]) -> bool {
    let mut axes: Shape = (0..shape.len()).filter(|&axis| shape[axis] > 1).collect();
    axes.sort_unstable_by_key(|&axis| strides[axis]);
    let widen = |span: usize, &axis: &usize| {
        (strides[axis] >= span).then(|| span + strides[axis] * (shape[axis] - 1))
    };
    axes.iter().try_fold(1, widen).is_none()
}

/// Fills `cells` with the components in row-major order.
fn gather<T: Copy>(mut cells: Vec<T>, source: &[T], shape: &[usize], view: &View) -> Vec<T> {
    if !cells.is_empty() && is_row_major(shape, &view.strides) {
        cells.copy_from_slice(&source[view.offset..][..count(shape)]);
    } else {
        let offsets = Offsets::new(shape, view.offset, view.strides.clone());
        cells.iter_mut().zip(offsets).for_each(|(cell, at)| *cell = source[at]);
    }
    cells
}
