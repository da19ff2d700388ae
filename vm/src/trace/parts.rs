//! `reshape`, `concatenate` and `update` within a traced function. Their tensors have no labels.

use egic_ir::{Binary, Comparison, Index, Node, NodeId, Type};
use egic_runtime::Tensor;
use egic_runtime::tensor::{Shape, count};

use super::arrays::{Parts, Stored};
use super::extents::varies;
use super::nodes::Nodes;
use super::number::Number;
use super::tensor::{Backing, by_rule, is_listed, rule_of};
use super::{Term, Traced, Tracer};
use crate::jit::Held;

/// A choice for each of up to this many components costs less than a store at a position that varies.
const FEW: usize = 8;

/// The part of a tensor that an update replaces.
#[derive(Clone, Default)]
struct Block {
    start: Index,
    shape: Shape,
    /// The axes that are not fixed at one position.
    kept: Shape,
}

impl Tracer<'_> {
    /// The same tensor or scalar, as a tensor.
    fn as_tensor(&mut self, term: &Term) -> Tensor {
        let scalar = term.clone();
        term.tensor().cloned().unwrap_or_else(|| by_rule(&[], move |_, _| Ok(scalar.clone())))
    }

    /// The term of a rule, with floats throughout if it has one.
    fn gathered(
        &mut self,
        shape: &[usize],
        rule: impl Fn(&mut Tracer, &[NodeId]) -> Traced<Term> + 'static,
    ) -> Traced<Term> {
        if shape.is_empty() {
            return rule(self, &[]);
        }
        let (tensor, _) = self.gather(shape, rule)?;
        self.viewed(Ok(tensor))
    }

    /// `if condition then x else y` of two components, which are both floats if one is.
    fn select_alike(&mut self, condition: NodeId, x: Term, y: Term) -> Traced<Term> {
        if let Some([x, y]) = self.alike_complex(&[x.clone(), y.clone()]).as_deref() {
            return self.select(condition, x.clone(), y.clone());
        }
        let has_float = x.is_float() || y.is_float();
        let [x, y] = [x, y].map(|side| match self.number(&side) {
            Some(number) if has_float && !side.is_fault() => {
                Term::Number(Number::Float(number.to_float(&mut self.graph)))
            }
            _ => side,
        });
        self.select(condition, x, y)
    }

    pub(super) fn reshape(&mut self, shape: &Term, value: &Term) -> Traced<Term> {
        let Some(shape) = self.shape_of(shape)? else { return Ok(Term::Fault) };
        let tensor = self.as_tensor(value);
        let sizes =
            [self.size_node(&shape), self.size_node(tensor.shape())].map(|size| self.graph.normalised(size));
        let fits = if sizes[0] == sizes[1] {
            self.graph.bool(true)
        } else {
            self.graph.compare(Comparison::Eq, sizes[0], sizes[1])
        };
        let extents = self.extent_nodes(&shape);
        self.gathered(&shape, move |this, position| {
            let mut place = this.graph.int(0);
            for (&at, &extent) in position.iter().zip(&extents) {
                let before = this.graph.binary(Binary::Mul, place, extent);
                place = this.graph.binary(Binary::Add, before, at);
            }
            let position =
                if tensor.shape().is_empty() { Vec::new() } else { this.position_of(tensor.shape(), place) };
            let component = this.component(&tensor, &position)?;
            this.select(fits, component, Term::Fault)
        })
    }

    pub(super) fn concatenate(&mut self, list: &Term) -> Traced<Term> {
        let Some(elements) = self.elements(list.clone())? else {
            return self.refuse("a list whose length varies");
        };
        let elements = self.force_all(elements)?;
        let tensors = elements.iter().map(Term::tensor).collect::<Option<Vec<_>>>().unwrap_or_default();
        let Some(first) = tensors.first() else { return Ok(Term::Fault) };
        let (mut shape, mut end, mut parts) =
            (Shape::from_slice(first.shape()), self.graph.int(0), Vec::new());
        for tensor in tensors.iter() {
            if tensor.shape()[1..] != shape[1..] {
                return self.refuse("`concatenate` of shapes that may not agree");
            }
            let (start, extent) = (end, self.extent_node(tensor.shape()[0]));
            end = self.graph.binary(Binary::Add, start, extent);
            parts.extend((tensor.shape()[0] > 0).then(|| ((*tensor).clone(), start, end)));
        }
        shape[0] = self.extent_of(end);
        self.gathered(&shape, move |this, position| {
            let mut result = None;
            for (tensor, start, end) in parts.iter().rev() {
                // A part that is not chosen still has a say in the kind of the components.
                let (at, is_before) = (
                    this.graph.binary(Binary::Sub, position[0], *start),
                    this.graph.compare(Comparison::Lt, position[0], *end),
                );
                let at = this.nearest_position(at, tensor.shape()[0]);
                let own = this.component(tensor, &[&[at], &position[1..]].concat())?;
                result = Some(match result {
                    Some(later) => this.select_alike(is_before, own, later)?,
                    None => own,
                });
            }
            Ok(result.unwrap_or_default())
        })
    }

    /// A position, or 0 if it is plainly out of range, and so stands where it will not be chosen.
    fn nearest_position(&mut self, at: NodeId, extent: usize) -> NodeId {
        if self.graph.as_int(at).is_some_and(|at| at as usize >= extent) { self.graph.int(0) } else { at }
    }

    /// The block that a list of places names, unless the machine must refuse it.
    fn block(&mut self, shape: &[usize], places: &Term) -> Traced<Option<Block>> {
        let Some(places) = self.elements(places.clone())?.filter(|places| places.len() <= shape.len()) else {
            return Ok(None);
        };
        let (places, mut block) = (self.force_all(places)?, Block::default());
        for (axis, &extent) in shape.iter().enumerate() {
            let (first, length) = match places.get(axis) {
                None => (self.graph.int(1), Some(extent)),
                Some(place) if let Some(position) = self.integer(place) => (position, None),
                Some(place) if let Some((first, length)) = self.window(place)? => (first, Some(length)),
                Some(_) => return Ok(None),
            };
            block.start.push(self.counted_from_zero(first));
            block.shape.push(length.unwrap_or(1));
            block.kept.extend(length.map(|_| axis));
        }
        Ok(Some(block))
    }

    pub(super) fn update(&mut self, target: &Term, places: &Term, part: &Term) -> Traced<Term> {
        let (Some(old), part) = (target.tensor().cloned(), self.as_tensor(part)) else {
            return Ok(Term::Fault);
        };
        let Some(block) = self.block(old.shape(), places)? else { return Ok(Term::Fault) };
        if !part.shape().is_empty() && !block.kept.iter().map(|&axis| &block.shape[axis]).eq(part.shape()) {
            return self.refuse("`update` with a value whose shape may not be that of the part");
        }
        if count(&block.shape) == 0 {
            return Ok(target.clone());
        }
        let part = part.arranged(&block.shape, &block.kept);
        let is_fixed = block.start.iter().all(|&at| self.graph.as_int(at).is_some());
        let is_stored =
            !is_listed(old.shape()) || (!is_fixed && count(old.shape()) > FEW) || self.is_updated(&old);
        if is_stored && let Some(array) = self.update_array(&old, &block, &part)? {
            let new = self.of_array(array);
            return self.viewed(Ok(new));
        }
        let (mut fits, extents, lengths) =
            (self.graph.bool(true), self.extent_nodes(old.shape()), self.extent_nodes(&block.shape));
        for ((&start, &extent), &length) in block.start.iter().zip(&extents).zip(&lengths) {
            let (spare, one) = (self.graph.binary(Binary::Sub, extent, length), self.graph.int(1));
            let starts = self.graph.binary(Binary::Add, spare, one);
            let is_within = self.graph.is_within(start, starts);
            fits = self.graph.and(fits, is_within);
        }
        self.gathered(&Shape::from_slice(old.shape()), move |this, position| {
            let (mut inside, mut within) = (this.graph.bool(true), Index::new());
            for (axis, (&at, &start)) in position.iter().zip(&block.start).enumerate() {
                let own = this.graph.binary(Binary::Sub, at, start);
                let is_within = if block.shape[axis] == 1 {
                    this.graph.compare(Comparison::Eq, at, start)
                } else {
                    this.graph.is_within(own, lengths[axis])
                };
                inside = this.graph.and(inside, is_within);
                within.push(this.nearest_position(own, block.shape[axis]));
            }
            let (new, before) = (this.component(&part, &within)?, this.component(&old, position)?);
            let chosen = this.select_alike(inside, new, before)?;
            this.select(fits, chosen, Term::Fault)
        })
    }

    /// What an array would hold of a component, if it had to hold this kind too.
    fn widened(&mut self, component: &Term, held: Held) -> Option<Parts> {
        if !matches!(held, Held::Complex | Held::Real(Type::Float)) || component.is_fault() {
            return self.cells(component);
        }
        let sides = self.sides(component).filter(|_| held == Held::Complex || !component.may_be_complex());
        let z = sides.map(|sides| self.floats(sides));
        z.map(|z| z.parts(&mut Nodes(&mut self.graph))[..1 + held.planes().len()].into())
            .or_else(|| self.cells(component))
    }

    /// The update as one of an array, if the tensor and the part can be arrays.
    fn update_array(&mut self, old: &Tensor, block: &Block, part: &Tensor) -> Traced<Option<Stored>> {
        let Some(mut array) = self.array_of(old)?.filter(|_| !self.keeps_rules) else { return Ok(None) };
        let (is_single, corner) = (count(&block.shape) == 1, Shape::from_elem(0, block.shape.len()));
        let axes =
            if is_single { Index::from(self.constants(&corner)) } else { self.axes_over(&block.shape) };
        let component = self.component(part, &axes)?;
        let Some(parts) =
            self.widened(&component, self.held(array)).filter(|_| self.is_closed(&block.start, &[]))
        else {
            return Ok(None);
        };
        let held = if parts.len() == 2 { Held::Complex } else { Held::Real(self.graph.ty(parts[0])) };
        if held != self.held(array) {
            let own = self.axes_over(old.shape());
            let before = self.stored_component(array, &own);
            array = self
                .widened(&before, held)
                .and_then(|parts| self.array_from(old.shape(), &own, &parts))
                .unwrap_or(array);
        }
        let parts = if is_single {
            Some(parts).filter(|parts| self.is_closed(parts, &[]))
        } else {
            self.array_from(&block.shape, &axes, &parts).map(|block| [block.node][..].into())
        };
        let Some(parts) = parts.filter(|_| held == self.held(array)) else { return Ok(None) };
        for (plane, part) in (0..).zip(parts) {
            let start: Index = array
                .is_complex
                .then(|| self.graph.int(plane))
                .into_iter()
                .chain(block.start.clone())
                .collect();
            array.node = self.graph.update(array.node, &start, part);
        }
        Ok(Some(array))
    }

    /// Whether a tensor is an array that updates have made. A loop carries it as an array, however small it is.
    pub(super) fn is_updated(&mut self, tensor: &Tensor) -> bool {
        let is_array = rule_of(tensor).is_some_and(|rule| rule.backing == Backing::Array);
        if !is_array || self.keeps_rules || tensor.shape().iter().any(|&extent| varies(extent)) {
            return false;
        }
        let corner = self.constants(&Shape::from_elem(0, tensor.shape().len()));
        let load = self.component(tensor, &corner).ok().and_then(|term| Some(self.cells(&term)?[0]));
        let Some(&Node::Load(array, _)) = load.map(|load| self.graph.node(load)) else { return false };
        let graph = &self.graph;
        let passes_on =
            |id| graph.shape(id).is_some() && matches!(graph.node(id), Node::Select(..) | Node::Final(..));
        // A small tensor is carried as an array only if the loop updates it.
        graph.reachable_within(&[array], passes_on).into_iter().any(|id| match graph.node(id) {
            Node::Carried(..) => graph.shape(id).is_some_and(|shape| shape.iter().all(Option::is_some)),
            node => matches!(node, Node::Update(..)),
        })
    }
}
