//! Tensors whose components may use one another.
//!
//! Each component is a thunk, which is made when it is first asked for. A large table is compiled as soon as more than
//! a few are, or all.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use egic_runtime::tensor::{Base, Buffer, Dense, Offsets, Shape, count, row_major};
use egic_runtime::{Depth, Error, Result, Tensor, Value};

use super::generate::position_list;
use crate::image::Hook;
use crate::jit::{evaluate_ahead, tables};
use crate::{Context, Image, Jit};

/// The cells in a page.
const PAGE: usize = 256;
/// Until so many cells have been asked for, they may be all that the program needs.
const FEW: usize = 16;
/// A table is worth compiling if it has so many components, or if they have been read so often.
const MANY: usize = 96;
const MANY_READS: usize = 512;

/// The recipe of such a tensor, or of a part of one.
pub(crate) struct Cells {
    /// The function of a whole table, and the instruction that made it.
    function: Option<(Value, u32)>,
    /// Of a part: what it is a part of, and the place there of each of its own components.
    source: Option<(Tensor, Vec<usize>)>,
    /// The thunks in row-major order. A page is empty until one of its own is made, and the others are then undefined.
    pages: RefCell<Vec<Vec<Value>>>,
    made: Cell<usize>,
    reads: Cell<usize>,
    may_compile: Cell<bool>,
    /// The cell that was last asked for from outside.
    entry: RefCell<Value>,
    /// Whether it has been seen to that an exact component among floats is a float from outside.
    is_settled: Cell<bool>,
}

fn position_of(shape: &[usize], place: usize) -> Shape {
    shape.iter().zip(row_major(shape)).map(|(extent, stride)| place / stride % extent).collect()
}

impl Cells {
    fn new(function: Option<(Value, u32)>, pages: Vec<Vec<Value>>, may_compile: bool) -> Cells {
        let (source, made, reads, entry, is_settled) = Default::default();
        Cells {
            function,
            source,
            pages: pages.into(),
            made,
            reads,
            may_compile: may_compile.into(),
            entry,
            is_settled,
        }
    }

    /// The table of a function.
    pub fn table(cx: &Context, function: &Value, shape: &[usize]) -> Result<Tensor> {
        let pages = vec![Vec::new(); Buffer::check_room(shape, size_of::<f64>())?.div_ceil(PAGE)];
        Ok(Tensor::deferred(
            shape,
            Rc::new(Cells::new(
                Some((function.clone(), cx.site())),
                pages,
                cx.settings().jit != Jit::Off && count(shape) > 0,
            )),
        ))
    }

    pub fn of(tensor: &Tensor) -> Option<Rc<Cells>> {
        tensor.base().recipe()?.downcast().ok()
    }

    pub fn function(&self) -> Option<(&Value, u32)> {
        self.function.as_ref().map(|(function, site)| (function, *site))
    }

    /// The values that its components may use.
    pub fn held(&self) -> Vec<Value> {
        let whole = self.source.iter().map(|own| Value::Tensor(Rc::new(own.0.clone())));
        whole.chain(self.function().map(|own| own.0.clone())).collect()
    }

    pub fn may_compile(&self) -> bool {
        self.may_compile.get()
    }

    fn is_hot(&self, cx: &Context, base: &Base) -> bool {
        self.may_compile()
            && (count(base.shape()) >= MANY
                || self.reads.get() >= MANY_READS
                || cx.settings().jit == Jit::Always)
            && cx.can_compile()
    }

    pub fn stop_compiling(&self) {
        self.may_compile.set(false);
    }

    /// Whether one of its components is being evaluated.
    pub fn is_running(&self) -> bool {
        matches!(&*self.entry.borrow(), Value::Thunk(thunk) if thunk.is_running())
    }

    /// The component at a place in row-major order, which may be a thunk.
    fn cell(&self, image: &Image, shape: &[usize], place: usize) -> Value {
        let page = &mut self.pages.borrow_mut()[place / PAGE];
        if page.is_empty() {
            page.resize(PAGE.min(count(shape) - place / PAGE * PAGE), Value::Undefined);
        }
        if let (Some((function, _)), Value::Undefined) = (&self.function, &page[place % PAGE]) {
            let position = position_of(shape, place);
            page[place % PAGE] = image.suspend(Hook::Cell, [function.clone(), position_list(&position)]);
            self.made.update(|made| made + 1);
        }
        page[place % PAGE].resolved()
    }

    /// The value of a view of these cells, which needs only the cells that it shows. May block.
    pub fn viewed(&self, cx: &Context, view: Tensor) -> Result<Value> {
        let base = view.base();
        self.reads.update(|reads| reads + 1);
        if self.is_hot(cx, base) && self.made.get().saturating_add(count(view.shape())) >= FEW {
            tables::compute(cx, base)?;
        }
        if base.dense().is_some() {
            return view.into_value();
        }
        let (mut offset, mut strides) = (0, Shape::from_elem(0, view.shape().len()));
        for (pick, stride) in view.picks().iter().zip(row_major(base.shape())) {
            offset += pick.start * stride;
            pick.axis.into_iter().for_each(|axis| strides[axis as usize] += stride);
        }
        if view.shape().is_empty() {
            return self.component(cx, base, offset);
        }
        Buffer::check_room(view.shape(), 128 + 64 * base.shape().len())?;
        let source = Some((Tensor::of(base.clone()), Offsets::new(view.shape(), offset, strides).collect()));
        let part = Rc::new(Cells { source, ..Cells::new(None, Vec::new(), false) });
        Tensor::deferred(view.shape(), part).with_labels(view.labels().clone()).into_value()
    }

    /// The component of the base at a place in row-major order, which may be a thunk. May block.
    fn component(&self, cx: &Context, base: &Rc<Base>, place: usize) -> Result<Value> {
        if let Some((whole, places)) = &self.source {
            return match Cells::of(whole) {
                Some(cells) => cells.component(cx, whole.base(), places[place]),
                None => whole.get(&position_of(whole.shape(), places[place])),
            };
        }
        let cell = self.cell(&cx.image(), base.shape(), place);
        if self.is_running() { Ok(cell) } else { self.seen_from_outside(cx, base, place, cell) }
    }

    /// A component that no other one asks for. If it is exact and others are floats, it is a float, as it is once the
    /// whole is computed. Blocks on its thunk.
    fn seen_from_outside(&self, cx: &Context, base: &Rc<Base>, place: usize, cell: Value) -> Result<Value> {
        if matches!(cell, Value::Thunk(_)) {
            self.entry.replace(cell.clone());
            return Err(Error::blocked(cell, Depth::Head));
        }
        if let (true, Some((function, _))) =
            (cell.is_exact() && !self.is_settled.replace(true), self.function())
            && tables::may_hold_floats(cx, base, function)
        {
            let whole = Value::Tensor(Rc::new(Tensor::of(base.clone())));
            evaluate_ahead(cx, &[whole], Depth::Spine, 256 * count(base.shape()) as u64);
        }
        if base.dense().is_some() {
            Tensor::of(base.clone()).get(&position_of(base.shape(), place))
        } else {
            Ok(cell)
        }
    }

    /// Computes the base that these cells are the recipe of.
    pub async fn evaluate(&self, cx: &Context, base: &Rc<Base>) -> Result<()> {
        if self.is_hot(cx, base) {
            tables::compute(cx, base)?;
        }
        if base.dense().is_some() {
            return Ok(());
        }
        let shape = base.shape();
        let mut components = Vec::with_capacity(Buffer::check_room(shape, 128 + 64 * shape.len())?);
        for place in 0..count(shape) {
            if base.dense().is_some() {
                return Ok(());
            }
            let cell = match self.source {
                Some(_) => cx.retry(|| self.component(cx, base, place)).await?,
                None => self.cell(&cx.image(), shape, place),
            };
            if !self.is_running() {
                self.entry.replace(cell.clone());
            }
            if let tensor @ Value::Tensor(_) = components.push_mut(cx.force(cell).await) {
                return Err(Error::expected(
                    "a scalar as a component of a tensor that refers to itself",
                    tensor,
                ));
            }
        }
        base.fill(Dense { buffer: Buffer::of(components), strides: row_major(shape) });
        Ok(())
    }
}
