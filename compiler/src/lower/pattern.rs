//! Patterns that the machine searches with, as tables.

use egic_syntax::Span;
use egic_syntax::ast::{self, Binding, Expr, Match, Name, Pattern, PatternKind};
use rustc_hash::FxHashMap;

use super::{Lowering, Prefix, data};
use crate::bytecode::Constant;
use crate::bytecode::table::{CodeId, Loop, Node, NodeId, Role, Slot};
use crate::ir::{Kind, Table, Term, Var, deeper};

/// The variables that a pattern binds, from the left, each with whether it has indices there.
pub(super) fn variables<'a>(pattern: &'a Pattern<'a>) -> Vec<(Name<'a>, bool)> {
    let (mut pending, mut found) = (vec![pattern], Vec::new());
    while let Some(pattern) = pending.pop() {
        match pattern.kind {
            PatternKind::Variable(name, keys) => found.push((name, !keys.is_empty())),
            PatternKind::Not(inner) | PatternKind::Apply(inner) => pending.push(inner),
            PatternKind::And(a, b) | PatternKind::Or(a, b) | PatternKind::Forall(a, b) => {
                pending.extend([b, a])
            }
            PatternKind::Tuple(parts)
            | PatternKind::Constructor(_, parts)
            | PatternKind::Named(_, parts)
            | PatternKind::Call(_, parts)
            | PatternKind::Sequence(parts) => pending.extend(parts.iter().rev()),
            PatternKind::Let(bindings, inner) => {
                for binding in bindings {
                    match *binding {
                        Binding::Define(definition) => found.push((definition.name, false)),
                        Binding::Destructure(data, _) => {
                            found.extend(data::variables(data).into_iter().map(|n| (n, false)))
                        }
                    }
                }
                pending.push(inner);
            }
            PatternKind::Loop(parts) => {
                pending.extend([&parts.last, &parts.repeat].into_iter().chain(&parts.end_pattern))
            }
            _ => {}
        }
    }
    found
}

/// A table in the making.
struct Builder<'a, 'l, 'p> {
    lowering: &'l mut Lowering<'a, 'p>,
    nodes: Vec<Node>,
    codes: Vec<(&'a [Var], Term<'a>)>,
    slots: Vec<(Var, Term<'a>)>,
    /// The names of the first slots, which are the pattern's variables.
    names: Vec<&'a str>,
    slot_of: FxHashMap<&'a str, Slot>,
    /// The parameters of the pattern function, if it is one.
    params: &'a [Name<'a>],
    /// The mark of the scope around the pattern.
    outer: usize,
}

impl<'a> Lowering<'a, '_> {
    /// One clause of a match. Unless it gives all results, it ends in `Next` if there is none.
    pub(super) fn search(
        &mut self,
        matching: &Match,
        operands: Vec<Term<'a>>,
        pattern: &'a Pattern<'a>,
        body: &'a Expr<'a>,
    ) -> Term<'a> {
        let mut builder = Builder::new(self, pattern, &[]);
        let (root, names) = (builder.node(pattern), builder.names.clone());
        let code = matching.all.then(|| builder.code(body));
        let search = builder.finish(
            Role::Search { root, depth_first: matching.depth_first, body: code },
            operands,
            pattern.span,
        );
        if matching.all {
            return search;
        }
        let (found, next) = (self.fresh(), self.node(Kind::Next, pattern.span));
        let mut prefixes = vec![Prefix::Force(found, search)];
        let vars = self.record(None, names.len(), false, found, next, &mut prefixes);
        names.into_iter().zip(vars).for_each(|(name, &var)| self.scopes.bind(name, var));
        let body = self.expression(body);
        self.wrap(prefixes, body)
    }

    pub(super) fn pattern_function(
        &mut self,
        params: &'a [Name<'a>],
        pattern: &'a Pattern<'a>,
        span: Span,
    ) -> Term<'a> {
        let mut builder = Builder::new(self, pattern, params);
        let (root, makes_hashes) = (builder.node(pattern), makes_hashes(pattern));
        builder.finish(Role::Function { root, arity: params.len() as u32, makes_hashes }, Vec::new(), span)
    }
}

/// Whether a variable with indices stands in a pattern, outside any sequential pattern.
fn makes_hashes(pattern: &Pattern) -> bool {
    deeper(|| match pattern.kind {
        PatternKind::Variable(_, keys) => !keys.is_empty(),
        PatternKind::Not(inner) | PatternKind::Apply(inner) | PatternKind::Let(_, inner) => {
            makes_hashes(inner)
        }
        PatternKind::And(a, b) | PatternKind::Or(a, b) | PatternKind::Forall(a, b) => {
            makes_hashes(a) || makes_hashes(b)
        }
        PatternKind::Tuple(parts)
        | PatternKind::Constructor(_, parts)
        | PatternKind::Named(_, parts)
        | PatternKind::Call(_, parts) => parts.iter().any(makes_hashes),
        PatternKind::Loop(parts) => {
            [&parts.repeat, &parts.last].into_iter().chain(&parts.end_pattern).any(makes_hashes)
        }
        _ => false,
    })
}

impl<'a, 'l, 'p> Builder<'a, 'l, 'p> {
    /// Gives each variable of the pattern a slot, and brings them all into scope.
    fn new(lowering: &'l mut Lowering<'a, 'p>, pattern: &'a Pattern<'a>, params: &'a [Name<'a>]) -> Self {
        let (outer, found) = (lowering.scopes.mark(), variables(pattern));
        let (nodes, codes, slots, names, slot_of) = Default::default();
        let mut builder = Builder { lowering, nodes, codes, slots, names, slot_of, params, outer };
        for (name, has_keys) in found {
            if !builder.slot_of.contains_key(name.text) {
                let slot = builder.slot(name);
                builder.slot_of.insert(name.text, slot);
                builder.names.push(name.text);
            }
            if has_keys {
                let slot = builder.variable(name) as usize;
                builder.slots[slot].1 = builder.lowering.constant(Constant::EmptyHash, name.span);
            }
        }
        for (name, slot) in builder.names.iter().zip(&builder.slots) {
            builder.lowering.scopes.bind(name, slot.0);
        }
        builder
    }

    fn finish(self, role: Role, operands: Vec<Term<'a>>, span: Span) -> Term<'a> {
        let Builder { lowering, nodes, codes, slots, outer, .. } = self;
        lowering.scopes.leave(outer);
        lowering.node(Kind::Table(lowering.tables.alloc(Table { role, nodes, operands, slots, codes })), span)
    }

    /// A new slot, whose outer meaning is what the name means now.
    fn slot(&mut self, name: Name) -> Slot {
        let meaning = self.lowering.name_at(name.text, self.lowering.scopes.mark(), name.span);
        self.slots.push((self.lowering.fresh(), meaning));
        self.slots.len() as Slot - 1
    }

    fn variable(&self, name: Name) -> Slot {
        self.slot_of[name.text]
    }

    fn add_code(&mut self, params: &'a [Var], term: Term<'a>) -> CodeId {
        self.codes.push((params, term));
        self.codes.len() as CodeId - 1
    }

    fn code(&mut self, expr: &'a Expr<'a>) -> CodeId {
        let term = self.lowering.expression(expr);
        self.add_code(&[], term)
    }

    fn codes(&mut self, exprs: &'a [Expr<'a>]) -> Vec<CodeId> {
        exprs.iter().map(|expr| self.code(expr)).collect()
    }

    fn nodes(&mut self, patterns: &'a [Pattern<'a>]) -> Vec<NodeId> {
        patterns.iter().map(|pattern| self.node(pattern)).collect()
    }

    fn add(&mut self, node: Node) -> NodeId {
        self.nodes.push(node);
        self.nodes.len() as NodeId - 1
    }

    fn node(&mut self, pattern: &'a Pattern<'a>) -> NodeId {
        let node = deeper(|| match pattern.kind {
            PatternKind::Wildcard => Node::Wildcard,
            PatternKind::Variable(name, keys) => {
                Node::Variable { slot: self.variable(name), keys: self.codes(keys) }
            }
            PatternKind::Parameter(name, keys) => {
                match self.params.iter().rposition(|param| param.text == name.text) {
                    Some(place) => Node::Parameter { place: place as u32, keys: self.codes(keys) },
                    None => {
                        let message =
                            format!("`{}` is no parameter of an enclosing pattern function", name.text);
                        self.lowering.reject(message, pattern.span);
                        Node::Wildcard
                    }
                }
            }
            PatternKind::Value(expr) => Node::Value(self.code(expr)),
            PatternKind::Predicate(expr) => {
                let (target, predicate) = (self.lowering.fresh_many(1), self.lowering.expression(expr));
                let argument = self.lowering.var(target[0], expr.span);
                let test = self.lowering.apply(predicate, &[argument], pattern.span);
                Node::Predicate(self.add_code(target, test))
            }
            PatternKind::Not(inner) => Node::Not(self.node(inner)),
            PatternKind::And(a, b) => Node::And(self.node(a), self.node(b)),
            PatternKind::Or(a, b) => Node::Or(self.node(a), self.node(b)),
            PatternKind::Tuple(parts) => Node::Tuple(self.nodes(parts)),
            PatternKind::Constructor(name, parts) | PatternKind::Named(name, parts) => {
                let may_call = matches!(pattern.kind, PatternKind::Named(..))
                    && !self.lowering.is_only_a_constructor(name.text, self.outer);
                let callee = may_call.then(|| {
                    let value = self.lowering.name_at(name.text, self.outer, name.span);
                    self.add_code(&[], value)
                });
                Node::Constructor { name: name.text.into(), parts: self.nodes(parts), callee }
            }
            PatternKind::Apply(inner) => Node::Rewritten(self.node(inner)),
            PatternKind::Call(callee, parts) => {
                Node::Call { callee: self.code(callee), parts: self.nodes(parts) }
            }
            PatternKind::Let(bindings, inner) => Node::Let(
                bindings.iter().flat_map(|binding| self.binding(binding)).collect(),
                self.node(inner),
            ),
            PatternKind::Loop(parts) => Node::Loop(self.repetition(parts)),
            PatternKind::Continue => Node::Continue,
            PatternKind::Sequence(stages) => Node::Sequence(self.nodes(stages)),
            PatternKind::Later => Node::Later,
            PatternKind::Forall(each, test) => Node::Forall(self.node(each), self.node(test)),
        });
        self.add(node)
    }

    fn binding(&mut self, binding: &'a Binding<'a>) -> Vec<(Slot, CodeId)> {
        let value = self.lowering.right_side(binding);
        let value = self.add_code(&[], value);
        let data = match *binding {
            Binding::Define(definition) => return vec![(self.variable(definition.name), value)],
            Binding::Destructure(data, _) => data,
        };
        let whole = self.unnamed_slot(data.span);
        let mut bindings = vec![(whole, value)];
        for name in data::variables(data) {
            let part = self.lowering.selection(data, self.slots[whole as usize].0, name);
            bindings.push((self.variable(name), self.add_code(&[], part)));
        }
        bindings
    }

    fn unnamed_slot(&mut self, span: Span) -> Slot {
        self.slots.push((self.lowering.fresh(), self.lowering.constant(Constant::Undefined, span)));
        self.slots.len() as Slot - 1
    }

    fn repetition(&mut self, parts: &'a ast::Loop<'a>) -> Loop {
        let (start, ends) = (self.code(&parts.start), parts.ends.as_ref().map(|ends| self.code(ends)));
        let (mark, counter) = (self.lowering.scopes.mark(), self.slot(parts.counter));
        self.lowering.scopes.bind(parts.counter.text, self.slots[counter as usize].0);
        let repeat = self.node(&parts.repeat);
        self.lowering.scopes.leave(mark);
        let end = match &parts.end_pattern {
            Some(pattern) => self.node(pattern),
            None => self.add(Node::Wildcard),
        };
        Loop { counter, start, ends, end, repeat, last: self.node(&parts.last) }
    }
}
