//! Work on whole arrays that differs from point to point of the tensors being traced around it.
//!
//! No array can vary with an axis. So such work is *lifted*: those axes become the first axes of its arrays, it is done
//! once for all their positions, and each point loads its own part of the result.

use std::rc::Rc;

use egic_ir::routines::{Call, Element, Routine};
use egic_ir::{Index, NodeId, Type};
use egic_runtime::tensor::{Labels, Shape, count, systems};
use egic_runtime::{Tensor, Value, limits};

use super::arrays::{Parts, Stored};
use super::export::Export;
use super::extents::varies;
use super::nodes::Nodes;
use super::tensor::{Backing, backed_by, rule_of};
use super::{Term, Traced, Tracer};
use crate::{Body, Native, arrays};

/// Lifted work may take one part in so many of the memory. The machine does more than that point by point.
const SHARE_OF_MEMORY: u64 = 8;

impl Tracer<'_> {
    /// Positions on new axes of these extents.
    pub(super) fn axes_over(&mut self, shape: &[usize]) -> Index {
        let axes = self.graph.fresh_axes(shape.len());
        self.note_extents(&axes, shape);
        axes
    }

    pub fn note_extents(&mut self, axes: &[NodeId], shape: &[usize]) {
        self.axis_extents.extend(axes.iter().copied().zip(shape.iter().copied()));
    }

    /// The axes other than their `own` that some nodes vary with, and the extents of those, if work of this size at each
    /// point can be lifted over them.
    pub(super) fn outer_axes(
        &mut self,
        nodes: &[NodeId],
        own: &[NodeId],
        size: usize,
    ) -> Option<(Index, Shape)> {
        let mut numbers: Vec<_> = nodes.iter().flat_map(|&node| self.graph.axes(node)).collect();
        numbers.sort_unstable();
        numbers.dedup();
        let axes: Index =
            numbers.into_iter().map(|k| self.graph.axis(k)).filter(|axis| !own.contains(axis)).collect();
        let extent = |axis| self.axis_extents.get(axis).copied().filter(|&extent| !varies(extent));
        let shape: Shape = axes.iter().map(extent).collect::<Option<_>>()?;
        let bytes = (count(&shape) as u64).saturating_mul(size as u64).saturating_mul(8);
        (axes.is_empty() || bytes <= limits::max_memory() / SHARE_OF_MEMORY).then_some((axes, shape))
    }

    /// The result of a function that ignores its argument, and the nodes that this is made of.
    pub fn whole_call(&mut self, function: &Value) -> Traced<(Export, Vec<NodeId>)> {
        self.fuses_deferred = true;
        let (result, mut nodes) =
            (self.apply(Term::Known(function.clone()), vec![Term::int(0)])?, Vec::new());
        Ok((self.export(&result, &mut nodes)?, nodes))
    }

    /// A native function that looks at axes alone, on evaluated arguments.
    pub(super) fn on_axes(&mut self, native: &Native, arguments: &[Term]) -> Traced<Term> {
        let value = |term: &Term| match term {
            Term::Tensor(tensor) => Some(Value::Tensor(tensor.clone())),
            Term::Known(value) => Some(value.clone()),
            _ => None,
        };
        let (Body::Plain(body), Some(values)) =
            (&native.body, arguments.iter().map(value).collect::<Option<Vec<_>>>())
        else {
            return Ok(Term::Fault);
        };
        match body(self.cx, &values) {
            Ok(Value::Tensor(view))
                if rule_of(&view).is_some() || view.shape().iter().any(|&own| varies(own)) =>
            {
                Ok(Term::Tensor(view))
            }
            outcome => self.known(outcome),
        }
    }

    /// The routine of a name, on a list of tensors without labels.
    pub(super) fn routine(&mut self, name: &str, operands: &Term) -> Traced<Term> {
        let Some((routine, operands)) = Routine::named(name).zip(self.elements(operands.clone())?) else {
            return Ok(Term::Fault);
        };
        let operands = self.force_all(operands)?;
        let Some(tensors) = operands.iter().map(Term::tensor).collect::<Option<Vec<_>>>() else {
            return Ok(Term::Fault);
        };
        let shapes: Vec<_> = tensors.iter().map(|tensor| tensor.shape()).collect();
        if shapes.iter().copied().flatten().any(|&extent| extent == 0 || varies(extent)) {
            return self.refuse(format!(
                "`{}` of a tensor that is empty, or whose shape varies",
                routine.function()
            ));
        }
        let Ok(shape) = routine.shape(&shapes) else { return Ok(Term::Fault) };
        if systems::is_unrolled(name, &shapes)
            && let Some(result) = self.unrolled(name, &tensors, &shape)?
        {
            return Ok(result);
        }
        match self.lifted_call(routine, &tensors, &shape)? {
            Some(result) => Ok(Term::Tensor(Rc::new(result))),
            None => self.refuse(format!("`{}` of such an argument", routine.function())),
        }
    }

    /// A routine on small real operands, written out.
    fn unrolled(&mut self, name: &str, operands: &[&Tensor], shape: &[usize]) -> Traced<Option<Term>> {
        let mut entries = Vec::new();
        for operand in operands {
            let components = self.components(operand)?;
            let floats = components.iter().map(|term| Some(self.number(term)?.to_float(&mut self.graph)));
            let Some(floats) = floats.collect() else { return Ok(None) };
            entries.push(floats);
        }
        let Some((result, is_sound)) =
            systems::unrolled(&mut Nodes(&mut self.graph), name, operands[0].shape()[0], &entries)
        else {
            return Ok(None);
        };
        let components = result.into_iter().map(|node| self.term(node)).collect();
        let result = self.listed(shape, Labels::new(), components)?;
        self.unless_zero(is_sound, result).map(Some)
    }

    fn lifted_call(
        &mut self,
        routine: Routine,
        operands: &[&Tensor],
        shape: &[usize],
    ) -> Traced<Option<Tensor>> {
        let (mut axes, mut components) = (Vec::new(), Vec::new());
        for operand in operands {
            let own = self.axes_over(operand.shape());
            components.push(self.component(operand, &own)?);
            axes.push(own);
        }
        let held = |term: &Term| match self.number(term) {
            _ if term.may_be_complex() => Element::Complex,
            Some(number) if number.as_int().is_some() => Element::Integer,
            _ => Element::Real,
        };
        let element = arrays::element_for(routine, components.iter().map(held));
        let mut parts = |term: &Term| {
            if routine.sorts() {
                return self.cells(term).filter(|parts| self.graph.ty(parts[0]) != Type::Bool);
            }
            let z = self.sides(term).map(|sides| self.floats(sides))?;
            Some(z.parts(&mut Nodes(&mut self.graph))[..1 + element.planes().len()].into())
        };
        let Some(roots) = components.iter().map(&mut parts).collect::<Option<Vec<Parts>>>() else {
            return Ok(None);
        };
        let size =
            operands.iter().map(|operand| count(operand.shape())).fold(count(shape), usize::saturating_add);
        let all: Vec<_> = roots.iter().flatten().copied().collect();
        let Some((outer, batch)) = self.outer_axes(&all, &axes.concat(), size) else { return Ok(None) };

        let mut lifted = Vec::new();
        for ((operand, own), parts) in operands.iter().zip(&axes).zip(&roots) {
            let moves = |axis: &NodeId| {
                parts.iter().any(|&part| self.graph.varies(part, self.graph.binders(*axis)[0]))
            };
            let extents =
                outer.iter().zip(&batch).map(|(axis, &extent)| if moves(axis) { extent } else { 1 });
            let whole: Shape = extents.chain(operand.shape().iter().copied()).collect();
            let Some(array) = self.array_from(&whole, &[&outer[..], own].concat(), parts) else {
                return Ok(None);
            };
            lifted.push(array.node);
        }
        let call = Call { routine, element, batch: outer.len() };
        let Some(node) = self.graph.call(call, &lifted) else { return Ok(None) };
        let array = Stored { node, is_complex: call.result_element() == Element::Complex };
        Ok(Some(backed_by(Backing::Part, shape, move |this, position| {
            Ok(this.stored_component(array, &[&outer[..], position].concat()))
        })))
    }
}
