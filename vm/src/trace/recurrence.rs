//! Tensors that refer to themselves.
//!
//! Such a *table* is solved when one of its components is first needed. Its function is traced at a position that is
//! not known, with a guess at the type of its own components, until the result has that type. Tables that need one
//! another are solved together, by the first of them. A small one is only a list of thunks, as in the machine.

use std::cell::RefCell;
use std::rc::Rc;

use egic_compiler::bytecode::FunctionId;
use egic_ir::{Binary, Binder, Fold, Index, Member, Nest, NodeId, Type, Unary};
use egic_runtime::complex::Z;
use egic_runtime::tensor::{Base, Positions, Shape, count};
use egic_runtime::{Depth, Error, Tensor, Value};

use super::arrays::Stored;
use super::exact::{Exact, WHOLE_FLOATS, is_below};
use super::extents::varies;
use super::number::{Number, all_exact};
use super::tensor::{Backing, backed_by, from_list, is_listed, rule_of};
use super::term::Lazy;
use super::{Halt, SELF_REFERENCE, Term, Traced, Tracer};
use crate::tensor::Cells;

/// What the components of a table are taken to be.
#[derive(Clone, Copy, PartialEq)]
enum Guess {
    All(Type),
    /// Integers among floats. A second array says which they are.
    Mixed,
    /// The two arrays are the real and the imaginary parts.
    Complex,
}

enum State {
    Unsolved,
    /// Its arrays are these unknowns, and their components at `Axis(0)` onwards are the roots once those are traced.
    /// The last is whether a component is exact, if only some may be.
    Open {
        unknowns: Vec<NodeId>,
        roots: Vec<NodeId>,
        is_exact: Option<NodeId>,
    },
    Solved(Stored),
}

struct Table {
    function: Term,
    /// The axes around it that it varies with. They are the first of its shape, so that it is solved for all at once.
    outer: Index,
    shape: Shape,
    site: u32,
    /// The machine's tensor, if it is one.
    base: Option<Rc<Base>>,
    state: State,
}

/// The tables and the recursive bindings of a trace.
#[derive(Default)]
pub struct Tables {
    all: Vec<Table>,
    /// Those that are being solved, from the first.
    open: Vec<usize>,
    /// The thunks that have been evaluated meanwhile, each with what it was.
    trail: Vec<(Rc<RefCell<Lazy>>, Lazy)>,
    knots: Vec<Rc<RefCell<Lazy>>>,
    /// The bases of the small tables, whose components may still be exact among floats.
    listed: Vec<Rc<Base>>,
    /// The machine's tables that this trace may solve. If there are any, it waits for each other one.
    own: Vec<Rc<Base>>,
}

impl Drop for Tables {
    /// A knot holds itself.
    fn drop(&mut self) {
        self.knots.iter().for_each(|knot| drop(knot.replace(Lazy::Running)));
    }
}

impl Tables {
    pub fn is_solving(&self) -> bool {
        !self.open.is_empty()
    }

    /// Notes that a thunk has been evaluated.
    pub fn note(&mut self, cell: &Rc<RefCell<Lazy>>, before: Lazy) {
        self.trail.extend(self.is_solving().then(|| (cell.clone(), before)));
    }

    /// A recursive binding that is yet to be tied.
    pub fn knot(&mut self) -> Term {
        Term::Lazy(self.knots.push_mut(Rc::new(RefCell::new(Lazy::Running))).clone())
    }
}

impl Tracer<'_> {
    /// Evaluates a recursive binding.
    pub(super) fn untie(
        &mut self,
        knot: &RefCell<Lazy>,
        function: FunctionId,
        arguments: Vec<Term>,
    ) -> Traced<Term> {
        knot.replace(Lazy::Running);
        let value = self.call(function, arguments)?;
        let Some(place) = self
            .tables
            .listed
            .iter()
            .position(|base| value.tensor().is_some_and(|own| Rc::ptr_eq(own.base(), base)))
        else {
            return Ok(value);
        };
        // The components see each other as they are, and all else sees floats if there is one.
        let (_, Term::Tensor(tensor)) = (self.tables.listed.swap_remove(place), value.clone()) else {
            return Ok(value);
        };
        knot.replace(Lazy::Done(value));
        let components = self.components(&tensor)?;
        if components.iter().any(|component| component.tensor().is_some()) {
            return Ok(Term::Fault);
        }
        let components = self.alike(components);
        Ok(self.listed_like(&tensor, components))
    }

    /// `generateTensor` of a function that refers to a binding which is being evaluated.
    pub(super) fn table(&mut self, function: Term, shape: &[usize]) -> Traced<Tensor> {
        if shape.iter().any(|&extent| varies(extent)) {
            return self.refuse("a tensor that refers to itself and whose shape varies");
        }
        if is_listed(shape) {
            let (mut positions, mut cells) = (Positions::new(shape), Vec::new());
            while let Some(position) = positions.advance() {
                let position = self.constants(position);
                cells.push(Term::lazy(Lazy::Apply(function.clone(), self.position_list(&position))));
            }
            let tensor = from_list(shape, cells);
            self.tables.listed.push(tensor.base().clone());
            return Ok(tensor);
        }
        let (number, site) = (self.tables.all.len(), self.site.unwrap_or(self.cx.site()));
        self.tables.all.push(Table {
            function,
            outer: Index::new(),
            shape: shape.into(),
            site,
            base: None,
            state: State::Unsolved,
        });
        Ok(backed_by(Backing::Array, shape, move |this, position| this.read(number, position)))
    }

    /// The array of one of the machine's tables, the last of `own`, and of those others that are solved with it.
    pub fn solve_tables(&mut self, own: &[Rc<Base>]) -> Traced<Vec<(Rc<Base>, Stored)>> {
        self.tables.own = own.to_vec();
        let Some(last) = own.last() else { return Ok(Vec::new()) };
        let corner = self.constants(&Shape::from_elem(0, last.shape().len()));
        self.table_component(&Tensor::of(last.clone()), &corner)?;
        let solved = |table: &Table| {
            if let State::Solved(array) = table.state { Some((table.base.clone()?, array)) } else { None }
        };
        Ok(self.tables.all.iter().filter_map(solved).collect())
    }

    /// A component of one of the machine's tables. Gives nothing for another tensor, or if that has been computed now.
    pub(super) fn table_component(&mut self, tensor: &Tensor, index: &[NodeId]) -> Traced<Option<Term>> {
        let (base, Some(cells)) = (tensor.base(), Cells::of(tensor)) else { return Ok(None) };
        let whole = Value::Tensor(Rc::new(Tensor::of(base.clone())));
        let Some((function, site)) =
            cells.function().filter(|_| self.tables.own.iter().any(|own| Rc::ptr_eq(own, base)))
        else {
            return match (self.tables.own.is_empty() || !cells.may_compile(), cells.is_running()) {
                (false, _) => Err(Halt::Needs(Error::blocked(whole, Depth::Spine))),
                (true, false)
                    if crate::jit::evaluate_ahead(self.cx, std::slice::from_ref(&whole), Depth::Spine, 0) =>
                {
                    Ok(None)
                }
                _ => self.refuse(SELF_REFERENCE),
            };
        };
        let all = &mut self.tables.all;
        let number = all
            .iter()
            .position(|table| table.base.as_ref().is_some_and(|own| Rc::ptr_eq(own, base)))
            .unwrap_or(all.len());
        if number == all.len() {
            let (function, shape) = (Term::Known(function.clone()), base.shape().into());
            all.push(Table {
                function,
                outer: Index::new(),
                shape,
                site,
                base: Some(base.clone()),
                state: State::Unsolved,
            });
        }
        self.read(number, index).map(Some)
    }

    fn read(&mut self, number: usize, position: &[NodeId]) -> Traced<Term> {
        if matches!(self.tables.all[number].state, State::Unsolved) {
            self.nested(|this| this.solve(number))?;
        }
        let position = &[&self.tables.all[number].outer[..], position].concat();
        let arrays = match self.tables.all[number].state {
            State::Open { ref unknowns, .. } => unknowns.clone(),
            State::Solved(array) => return Ok(self.stored_component(array, position)),
            State::Unsolved => return self.refuse(SELF_REFERENCE),
        };
        Ok(match *Vec::from_iter(arrays.into_iter().map(|array| self.graph.component(array, position))) {
            [re, im] if self.graph.ty(im) == Type::Float => Term::complex(Z::new(re, im)),
            [float, is_exact] => Term::Number(Number::Either(
                is_exact,
                Exact::Int(self.graph.unary(Unary::Truncate, float)),
                float,
            )),
            ref loads => self.term(loads[0]),
        })
    }

    fn solve(&mut self, number: usize) -> Traced<()> {
        let (first, trail, Table { outer, shape, .. }) =
            (self.tables.open.len(), self.tables.trail.len(), &self.tables.all[number]);
        let axes: Index =
            outer.iter().copied().chain(self.graph.fresh_axes(shape.len() - outer.len())).collect();
        let attempt = |this: &mut Self, guess| {
            this.reopen(first, trail);
            this.attempt(number, &axes, guess)
        };
        let exactness = |term: &Term| {
            if let Term::Number(Number::Either(is_exact, ..)) = term { Some(*is_exact) } else { None }
        };
        let outcome = (|| {
            let as_floats = match attempt(self, Guess::All(Type::Float)) {
                Ok(term) if term.is_float() => return Ok(term),
                Ok(term) if term.may_be_complex_float() => return attempt(self, Guess::Complex),
                Err(halt @ (Halt::Needs(_) | Halt::Running)) => return Err(halt),
                other => other,
            };
            for ty in [Type::Int, Type::Bool] {
                if let Ok(term) = attempt(self, Guess::All(ty))
                    && self.cell(&term).is_some_and(|root| self.graph.ty(root) == ty)
                {
                    return Ok(term);
                }
            }
            // Where only the formula says which components are exact, an integer among them is as good as its float.
            let (as_floats, mixed) = (exactness(&as_floats?), attempt(self, Guess::Mixed)?);
            let is_whole = matches!(mixed, Term::Number(Number::Either(_, Exact::Int(_), _)));
            if is_whole && as_floats == exactness(&mixed) {
                attempt(self, Guess::All(Type::Float))
            } else {
                Ok(mixed)
            }
        })();
        if let Ok(term) = &outcome
            && self.lift_table(number, &axes, term)
        {
            self.reopen(first, trail);
            return self.solve(number);
        }
        let closed =
            outcome.and_then(|term| self.record(number, &axes, &term)).and_then(|()| self.close(first));
        if !matches!(closed, Ok(false)) {
            self.reopen(first, trail);
        }
        closed.map(drop)
    }

    /// Gives a table that stands alone the axes around it that its component varies with, if there are any.
    fn lift_table(&mut self, number: usize, axes: &[NodeId], component: &Term) -> bool {
        let nodes =
            self.number(component).map(Number::nodes).or_else(|| Some(self.cells(component)?.into_vec()));
        let size = count(&self.tables.all[number].shape);
        let Some((outer, extents)) = nodes.and_then(|nodes| self.outer_axes(&nodes, axes, size)) else {
            return false;
        };
        let table = &mut self.tables.all[number];
        let is_lifted = !outer.is_empty() && table.outer.is_empty() && self.tables.open == [number];
        if is_lifted {
            table.outer = outer;
            table.shape.insert_from_slice(0, &extents);
        }
        is_lifted
    }

    /// Forgets the open tables from one on, and what has been evaluated with their unknowns.
    fn reopen(&mut self, first: usize, trail: usize) {
        for number in self.tables.open.split_off(first) {
            self.tables.all[number].state = State::Unsolved;
        }
        for (cell, before) in self.tables.trail.split_off(trail) {
            if self.has_unknowns(&Term::Lazy(cell.clone()).resolved()) {
                cell.replace(before);
            }
        }
    }

    fn has_unknowns(&self, term: &Term) -> bool {
        let has_any =
            |node: NodeId| self.graph.binders(node).iter().any(|binder| matches!(binder, Binder::Unknown(_)));
        match term {
            Term::Number(number) => number.nodes().into_iter().any(has_any),
            Term::Truth(node) => has_any(*node),
            Term::Tensor(tensor) => !rule_of(tensor).is_some_and(|rule| rule.backing == Backing::Array),
            Term::Record(_, fields) => fields.iter().any(|field| self.has_unknowns(field)),
            Term::Lazy(cell) => matches!(*cell.borrow(), Lazy::Choice(..) | Lazy::Field(..)),
            Term::Fault => true,
            Term::Known(_) => false,
        }
    }

    /// The component at `axes`, given a guess.
    fn attempt(&mut self, number: usize, axes: &[NodeId], guess: Guess) -> Traced<Term> {
        let Table { function, shape, site, .. } = &self.tables.all[number];
        let (function, shape, outer) = (
            function.clone(),
            shape.iter().copied().map(Some).collect::<egic_ir::Shape>(),
            self.site.replace(*site),
        );
        let types = match guess {
            Guess::All(ty) => vec![ty],
            Guess::Mixed => vec![Type::Float, Type::Bool],
            Guess::Complex => vec![Type::Float; 2],
        };
        let unknowns = types.into_iter().map(|ty| self.graph.unknown(ty, shape.clone())).collect();
        self.tables.all[number].state = State::Open { unknowns, roots: Vec::new(), is_exact: None };
        self.tables.open.push(number);
        let position = self.position_list(&axes[self.tables.all[number].outer.len()..]);
        let term = self.apply(function, vec![position]);
        self.site = outer;
        term
    }

    /// Gives an open table its roots.
    fn record(&mut self, number: usize, axes: &[NodeId], term: &Term) -> Traced<()> {
        let mut nodes = match (self.number(term), self.cell(term)) {
            (Some(number @ Number::Either(is_exact, exact, _)), _) => {
                let Some(whole) = exact.to_int(&mut self.graph) else {
                    return self.refuse("a recurrence with exact real numbers");
                };
                let (float, graph) = (number.to_float(&mut self.graph), &mut self.graph);
                let near = graph.convert(whole, Type::Float);
                let (is_small, yes) = (is_below(graph, near, WHOLE_FLOATS), graph.bool(true));
                let is_sure = graph.select(is_exact, is_small, yes);
                vec![graph.guard(is_sure, float), all_exact(graph, &[number])]
            }
            (_, Some(root)) => vec![root, self.graph.bool(false)],
            _ if let Some(parts) = self.cells(term) => parts.into_vec(),
            _ => return self.refuse("a recurrence whose components are not integers, floats or Booleans"),
        };
        if !nodes.iter().all(|&node| self.graph.has_only_axes(node, axes)) {
            return self.refuse("a large tensor that refers to itself and differs from point to point");
        }
        let own = self.graph.own_axes(axes.len());
        nodes = self.graph.with_axes(&nodes, axes, &own);
        if let State::Open { unknowns, roots, is_exact } = &mut self.tables.all[number].state {
            *is_exact = Some(nodes[1])
                .filter(|&node| self.graph.as_constant(node).is_none() && self.graph.ty(node) == Type::Bool);
            *roots = nodes[..unknowns.len()].to_vec();
            if roots
                .iter()
                .zip(unknowns)
                .all(|(&root, unknown)| self.graph.ty(root) == self.graph.ty(*unknown))
            {
                return Ok(());
            }
        }
        self.refuse("a recurrence whose components are not of one kind")
    }

    /// Makes one recurrence of the open tables from one on, unless they need one that was opened earlier.
    fn close(&mut self, first: usize) -> Traced<bool> {
        let (mut members, mut starts) = (Vec::new(), Vec::new());
        for &number in &self.tables.open[first..] {
            let Table { state: State::Open { unknowns, roots, is_exact }, site, .. } =
                &self.tables.all[number]
            else {
                continue;
            };
            starts.push((number, members.len(), unknowns.len(), *is_exact));
            members.extend(unknowns.iter().zip(roots).map(|(&unknown, &root)| Member {
                unknown,
                root,
                tag: *site,
            }));
        }
        let members: std::sync::Arc<[Member]> = members.into();
        let probe = self.graph.recurrence(members.clone(), 0);
        if !self.is_closed(&[probe], &[]) {
            return Ok(false);
        }
        for (number, start, count, is_exact) in starts {
            let (shape, mut array) =
                (self.tables.all[number].shape.clone(), self.graph.recurrence(members.clone(), start));
            let (own, extents) = (self.graph.own_axes(shape.len()), self.extent_nodes(&shape));
            if count > 1 && self.graph.ty(members[start + 1].root) == Type::Float {
                let parts = [start, start + 1].map(|k| {
                    let part = self.graph.recurrence(members.clone(), k);
                    self.graph.component(part, &own)
                });
                let nest = self.graph.with_planes(Nest {
                    roots: parts.into(),
                    ..Nest::map(extents, array, members[start].tag)
                });
                self.tables.all[number].state =
                    State::Solved(Stored { node: self.graph.nest(nest), is_complex: true });
                continue;
            }
            if self.is_closed(&[members[start].root], &own) {
                array = self.graph.nest(Nest::map(extents.clone(), members[start].root, members[start].tag));
            }
            if let Some(mut is_exact) = is_exact {
                if count > 1 {
                    let flags = self.graph.recurrence(members.clone(), start + 1);
                    is_exact = self.graph.component(flags, &own);
                }
                array = self.unless_all_exact(array, &shape, extents, is_exact, members[start].tag);
            }
            self.tables.all[number].state = State::Solved(Stored::real(array));
        }
        self.tables.open.truncate(first);
        Ok(true)
    }

    /// An array of floats, which faults if a condition on its axes shows that none of them is one.
    fn unless_all_exact(
        &mut self,
        array: NodeId,
        shape: &[usize],
        extents: Index,
        is_exact: NodeId,
        tag: u32,
    ) -> NodeId {
        let (own, [zero, one]) = (self.graph.own_axes(shape.len()), [0, 1].map(|n| self.graph.int(n)));
        let unsure = self.is_exact_at_samples(shape, &own, is_exact);
        if self.as_truth(unsure) == Some(false) {
            return array;
        }
        let (flag, fold) = (
            self.graph.select(is_exact, zero, one),
            Fold { operation: Binary::Max, spreads_nan: false, regroups: true },
        );
        let greatest =
            self.graph.nest(Nest { rank: 0, fold: Some(fold), ..Nest::map(extents.clone(), flag, tag) });
        let (greatest, component) = (self.graph.component(greatest, &[]), self.graph.component(array, &own));
        let has_float = self.graph.compare(egic_ir::Comparison::Eq, greatest, one);
        let guarded = self.graph.guard(has_float, component);
        self.graph.nest(Nest::map(extents, guarded, tag))
    }
}
