//! Derivatives: a function is traced at a marked point, and a pass of the IR does the rest.
//!
//! A *point* is a real number, a tensor of such, or a tuple of points. What is refused here is left to the machine.

use std::rc::Rc;

use egic_ir::derivative::{Allowance, Refusal, pull_back, push_forward};
use egic_ir::{Comparison, Graph, Nest, NodeId};
use egic_runtime::limits;

use super::arrays::Stored;
use super::number::Number;
use super::tensor::is_listed;
use super::term::Form;
use super::{Term, Traced, Tracer};

/// The scans of one loop may take one part in so many of the memory.
const SHARE_OF_MEMORY: u64 = 8;

type Each<'r> = &'r mut dyn FnMut(&mut Graph, NodeId) -> NodeId;

impl Tracer<'_> {
    /// A point with another node for each of its floats and large tensors.
    fn mapped_point(&mut self, point: &Term, each: Each) -> Traced<Term> {
        let point = self.force(point.clone())?;
        let mut all = |this: &mut Self, parts: &[Term]| {
            this.nested(|this| {
                parts.iter().map(|part| this.mapped_point(part, each)).collect::<Traced<Vec<_>>>()
            })
        };
        if let Some((form @ Form::Data(None), fields)) = point.parts() {
            return Ok(Term::record(form, all(self, &fields)?));
        }
        let Some(tensor) = point.tensor() else {
            let float = self.real_float(&point)?;
            return Ok(Term::Number(Number::Float(each(&mut self.graph, float))));
        };
        if is_listed(tensor.shape()) {
            let components = self.components(tensor)?;
            let components = all(self, &components)?;
            return Ok(self.listed_like(tensor, components));
        }
        let axes = self.axes_over(tensor.shape());
        let component = self.component(tensor, &axes)?;
        let float = self.real_float(&component)?;
        let Some(array) = self.array_from(tensor.shape(), &axes, &[float]) else {
            return self.refuse("the derivative of a large tensor that differs from point to point");
        };
        let array = Stored::real(each(&mut self.graph, array.node));
        Ok(Term::Tensor(Rc::new(self.of_array(array).with_labels(tensor.labels().clone()))))
    }

    fn real_float(&mut self, term: &Term) -> Traced<NodeId> {
        match self.number(term).filter(|_| !term.is_fault()) {
            Some(number) => Ok(number.to_float(&mut self.graph)),
            None => self.refuse("the derivative of something other than real numbers"),
        }
    }

    /// A point, with the nodes that `each` has given it.
    fn point_nodes(&mut self, point: &Term, each: Each) -> Traced<(Term, Vec<NodeId>)> {
        let mut nodes = Vec::new();
        let point = self.mapped_point(point, &mut |graph, node| *nodes.push_mut(each(graph, node)))?;
        Ok((point, nodes))
    }

    /// The point `like` with other nodes, which fault if one of `values` does. For the derivative of a fault is unknown.
    fn derived_point(&mut self, like: &Term, nodes: Vec<NodeId>, values: &[NodeId]) -> Traced<Term> {
        let mut ended = self.graph.bool(true);
        for &value in values {
            let corner = self.graph.shape(value).map(|shape| shape.len());
            let corner = corner.map(|rank| vec![self.graph.int(0); rank]);
            let witness = corner.map_or(value, |corner| self.graph.component(value, &corner));
            let own = self.graph.compare(Comparison::Eq, witness, witness);
            ended = self.graph.select(own, ended, ended);
        }
        let mut nodes = nodes.into_iter();
        self.mapped_point(like, &mut |graph, old| {
            nodes.next().map_or(old, |new| graph.select(ended, new, new))
        })
    }

    fn tag(&self) -> u32 {
        self.site.unwrap_or(self.cx.site()) | Nest::DERIVED
    }

    fn or_refused<T>(&self, outcome: Result<T, Refusal>) -> Traced<T> {
        outcome.or_else(|what| self.refuse(format!("a derivative through {what}")))
    }

    /// A point whose derivative is zero.
    pub(super) fn frozen(&mut self, point: &Term) -> Traced<Term> {
        self.mapped_point(point, &mut Graph::frozen)
    }

    /// The value of a function at a point, and how it changes in a direction.
    pub(super) fn push_forward(&mut self, function: &Term, point: &Term, direction: &Term) -> Traced<Term> {
        let (point, variables) = self.point_nodes(point, &mut Graph::variable)?;
        let (direction, changes) = self.point_nodes(direction, &mut |_, node| node)?;
        if !is_alike(&point, &direction) {
            return Ok(Term::Fault);
        }
        let result = self.apply(function.clone(), vec![point])?;
        if result.is_fault() {
            return Ok(result);
        }
        let ((result, values), tag) = (self.point_nodes(&result, &mut |_, node| node)?, self.tag());
        let tangents =
            push_forward(&mut self.graph, &values, &Vec::from_iter(variables.into_iter().zip(changes)), tag);
        let tangent = self.derived_point(&result, self.or_refused(tangents)?, &values)?;
        Ok(Term::record(Form::Data(None), [result, tangent]))
    }

    /// The value of a function at a point, which is one float, and its gradient.
    pub(super) fn pull_back(&mut self, function: &Term, point: &Term) -> Traced<Term> {
        let (point, variables) = self.point_nodes(point, &mut Graph::variable)?;
        let result = self.apply(function.clone(), vec![point.clone()])?;
        if result.is_fault() {
            return Ok(result);
        }
        let room = (limits::max_memory() / SHARE_OF_MEMORY / 8) as usize;
        let allowance = Allowance { room: if self.keeps_rules { 0 } else { room }, tag: self.tag() };
        let value = self.real_float(&result)?;
        let slopes = pull_back(&mut self.graph, value, &variables, allowance);
        let gradient = self.derived_point(&point, self.or_refused(slopes)?, &[value])?;
        Ok(Term::record(Form::Data(None), [self.term(value), gradient]))
    }
}

/// Whether two evaluated points have one form.
fn is_alike(x: &Term, y: &Term) -> bool {
    match (x.parts(), y.parts()) {
        (Some((_, xs)), Some((_, ys))) => {
            xs.len() == ys.len() && xs.iter().zip(&*ys).all(|(x, y)| is_alike(x, y))
        }
        (None, None) => x.tensor().map(|own| own.shape()) == y.tensor().map(|own| own.shape()),
        _ => false,
    }
}
