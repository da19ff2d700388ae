//! Running a recipe as one nest of loops: which axes are loops, and where the results go.

use std::cmp::Reverse;
use std::rc::Rc;
use std::sync::atomic::AtomicBool;

use egic_kernel::{Data, Node, Options, Output, Report, Stop, Type};
use egic_runtime::tensor::{Base, Buffer, Dense, Floats, Shape, count};
use egic_runtime::{Result, Tensor, limits};

use super::compute::{failure, fused};
use super::explain;
use super::fuse::{Job, Role, SHORT_FOLD};
use super::recipe::Recipe;
use super::survey::Survey;
use crate::{Context, Jit};

/// Axes up to this extent are unrolled, up to so many results a point and so many nodes.
const SHORT_AXIS: usize = 16;
const MOST_RESULTS: usize = 64;
const MOST_UNROLLED: usize = 10_000;
/// Up to this many nodes times points, interpreting a nest is quicker than looking for its kernel.
const INTERPRETED: f64 = 2000.0;
/// A smaller buffer comes from the pool and the cache, and is not worth the proof that it may be overwritten.
const OVERWRITTEN: usize = 1 << 18;

/// Where neighbouring components share work, short axes are unrolled, so that the graph shares it too.
fn roles(recipe: &Recipe, survey: &Survey) -> Vec<Role> {
    let mut roles = vec![Role::Loop; recipe.rank];
    let mut results = recipe.code.as_ref().map_or(1, |code| code.roots.len());
    for (role, &extent) in roles.iter_mut().zip(&recipe.space).rev().filter(|_| survey.is_uneven) {
        if extent <= SHORT_AXIS
            && results * extent <= MOST_RESULTS
            && results * extent * survey.nodes <= MOST_UNROLLED
        {
            (*role, results) = (Role::Unrolled, results * extent);
        }
    }
    if recipe.terms() > SHORT_FOLD {
        roles.resize(recipe.space.len(), Role::Folded);
    }
    roles
}

/// Where the results of a nest go. Each root has a block of its own, so that every store is contiguous.
struct Layout {
    /// For the axes of the base, and for the loops of the nest.
    strides: Shape,
    loop_strides: Shape,
    offsets: Vec<usize>,
    cells: usize,
}

impl Layout {
    fn new(shape: &[usize], roles: &[Role], job: &Job) -> Layout {
        let mut order: Shape = (0..job.extents.len()).collect();
        if let Some(strides) = job.input_strides() {
            order.sort_by_key(|&axis| Reverse(strides[axis]));
        }
        let (mut loop_strides, mut block) = (job.extents.clone(), 1usize);
        for &axis in order.iter().rev() {
            (loop_strides[axis], block) = (block, block.saturating_mul(job.extents[axis]));
        }
        // Blocks a multiple of a page apart would all fall in the same sets of the cache.
        let block = if job.roots.len() > 1 && block.is_multiple_of(256) { block + 40 } else { block };
        let (mut strides, mut loops, mut cells) =
            (Shape::from_slice(shape), loop_strides.iter().rev(), block);
        for (axis, stride) in strides.iter_mut().enumerate().rev() {
            *stride = match roles.get(axis) {
                Some(Role::Loop) => loops.next().copied().unwrap_or_default(),
                _ => {
                    let own = cells;
                    cells = cells.saturating_mul(*stride);
                    own
                }
            };
        }
        Layout {
            strides,
            loop_strides,
            offsets: (0..job.roots.len()).map(|k| k.saturating_mul(block)).collect(),
            cells,
        }
    }

    fn allocate(&self, shape: &[usize], ty: Type) -> Result<Buffer> {
        let padded = [self.cells];
        let shape = if self.cells == count(shape) { shape } else { &padded };
        Ok(match ty {
            Type::Float => Buffer::from(Buffer::floats(shape)?),
            Type::Int => Buffer::Int(Buffer::ints(shape)?),
            Type::Bool => Buffer::Bool(Buffer::ints(shape)?),
        })
    }
}

impl Job {
    pub fn options<'a>(&self, cx: &Context, stop: &'a AtomicBool) -> Options<'a> {
        let work = count(&self.extents) as f64 * count(&self.reduced) as f64 * self.graph.len() as f64;
        Options {
            stop,
            compile: cx.settings().jit == Jit::Always || work > INTERPRETED || self.graph.has_loops(),
        }
    }

    /// The strides along the loops of the first input that is read at each point's own position.
    fn input_strides(&self) -> Option<Shape> {
        self.graph.ids().filter(|_| self.extents.len() > 1).find_map(|id| {
            let Node::Load(input, _, index) = self.graph.node(id) else { return None };
            let strides = &self.inputs[*input].dense()?.strides;
            let along =
                |axis| Some(strides[index.iter().position(|&at| *self.graph.node(at) == Node::Axis(axis))?]);
            (0..self.extents.len()).map(along).collect()
        })
    }

    /// An input that nothing else needs, and whose buffer can take the results.
    fn spare_input(&self, survey: &Survey, layout: &Layout, ty: Type) -> Option<usize> {
        let suits = |&k: &usize| {
            let fits = match (self.inputs[k].dense().map(|dense| &dense.buffer), ty) {
                (Some(Buffer::Float(Floats::Own(cells))), Type::Float) => cells.len() == layout.cells,
                (Some(Buffer::Int(cells)), Type::Int) => cells.len() == layout.cells,
                _ => false,
            };
            fits && survey.is_spare(&self.inputs[k])
                && self.with_nest(&layout.loop_strides, &layout.offsets, |nest, inputs| {
                    nest.can_overwrite(inputs, k)
                })
        };
        (0..self.inputs.len()).filter(|_| layout.cells >= OVERWRITTEN && !self.graph.has_loops()).find(suits)
    }

    /// Runs the nest. `overwritten` is an input that is the output, with its shape and strides.
    fn run(
        &self,
        layout: &Layout,
        output: &mut Buffer,
        overwritten: Option<(usize, &[usize], &[usize])>,
        options: Options,
    ) -> std::result::Result<Report, Stop> {
        let output = match output {
            Buffer::Float(Floats::Own(cells)) => Output::Floats(cells),
            Buffer::Int(cells) | Buffer::Bool(cells) => Output::Ints(cells),
            _ => unreachable!("a kernel writes cells of one type, which are not lent"),
        };
        self.with_nest(&layout.loop_strides, &layout.offsets, |nest, inputs| {
            let mut inputs = inputs.to_vec();
            if let Some((k, shape, strides)) = overwritten {
                inputs.insert(k, egic_kernel::Input { data: Data::Output, offset: 0, shape, strides });
            }
            egic_kernel::run(nest, &inputs, output, options)
        })
    }
}

/// Computes a base by one nest, or else finds that it needs the machine.
pub fn nest(cx: &Context, base: &Rc<Base>, recipe: Rc<Recipe>) -> Result<()> {
    let (site, roles) = (recipe.site, roles(&recipe, &Survey::of(&recipe)));
    let Some(mut job) = fused(cx, &recipe, &roles)? else {
        recipe.needs_machine.set(true);
        return Ok(());
    };
    let (survey, stop) = (Survey::of(&recipe), limits::stop_flag());
    let (layout, ty) = (Layout::new(base.shape(), &roles, &job), job.graph.ty(job.roots[0]));
    survey.mark_fused();
    let spare = job.spare_input(&survey, &layout, ty);
    let (buffer, outcome) = if let Some(k) = spare {
        // Without its recipe the base cannot be computed again, so this run is not interrupted. It cannot fault.
        drop(recipe);
        base.revise(None);
        let input = job.inputs.remove(k);
        let shape = Shape::from_slice(input.shape());
        let Dense { mut buffer, strides } =
            Tensor::of(input).into_dense().expect("nothing else holds a spare input");
        let outcome = job.run(
            &layout,
            &mut buffer,
            Some((k, &shape, &strides)),
            job.options(cx, &AtomicBool::new(false)),
        );
        (buffer, outcome)
    } else {
        let mut buffer = layout.allocate(base.shape(), ty)?;
        let outcome = job.run(&layout, &mut buffer, None, job.options(cx, &stop));
        if let Err(Stop::Fault(places)) = &outcome {
            let mut places = places.iter().copied();
            let mut place = |axis| {
                if matches!(roles.get(axis), Some(Role::Loop | Role::Folded)) { places.next() } else { None }
            };
            recipe.fault.set(Some((0..recipe.space.len()).map(|axis| place(axis).unwrap_or(0)).collect()));
            explain(cx, site, "runs again in the VM, because the kernel met an error or a big integer");
            recipe.needs_machine.set(true);
            return Ok(());
        }
        (buffer, outcome)
    };
    let report = outcome.map_err(failure)?;
    if cx.settings().explain {
        let fusing = if job.operations > 1 {
            format!(", fusing {} operations", job.operations)
        } else {
            String::new()
        };
        explain(
            cx,
            site,
            format_args!("{report}{fusing}{}", if spare.is_some() { ", in place" } else { "" }),
        );
    }
    base.fill(Dense { buffer, strides: layout.strides });
    Ok(())
}
