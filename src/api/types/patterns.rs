//! The types that a search binds. A pattern of a list, a tuple or algebraic data is taken to mean what it usually does.

use egic_compiler::bytecode::TableId;
use egic_compiler::bytecode::table::{Code, CodeId, Node, NodeId, Role, Table};

use super::flow::Inference;
use super::lattice::*;

/// A table's outer values, of which the first give way to what their slots are bound to.
struct Scope<'a> {
    table: &'a Table,
    outer: &'a [Type],
    bound: Vec<Option<Type>>,
}

impl Scope<'_> {
    fn get(&self, variable: u32) -> Type {
        let bound = self.bound.get(variable as usize).and_then(Option::as_ref);
        bound.or(self.outer.get(variable as usize)).cloned().unwrap_or(UNKNOWN.into())
    }

    fn bind(&mut self, slot: u32, value: &Type) {
        self.bound[slot as usize].get_or_insert_default().include(value);
    }
}

impl Inference<'_> {
    pub fn search(&mut self, table: TableId, operands: &[Type]) -> Type {
        let table = &*self.program.tables[table.index()];
        let (&Role::Search { root, body, .. }, [target, _, outer @ ..]) = (&table.role, operands) else {
            return UNKNOWN.into();
        };
        let mut scope = Scope { table, outer, bound: vec![None; table.slots as usize] };
        self.pattern(&mut scope, root, target);
        match body {
            Some(body) => Type::list(self.code(&scope, body)),
            None => Type::record(None, (0..table.slots).map(|slot| scope.get(slot)).collect()) | NIL.into(),
        }
    }

    fn code(&mut self, scope: &Scope, code: CodeId) -> Type {
        match &scope.table.codes[code as usize] {
            Code::Variable(variable) => scope.get(*variable),
            Code::Constant(constant) => self.constant(*constant),
            Code::Call { function, variables } => {
                self.call(*function, variables.iter().map(|&variable| scope.get(variable)).collect())
            }
        }
    }

    fn pattern(&mut self, scope: &mut Scope, node: NodeId, target: &Type) {
        let unknown = |parts: &[NodeId]| parts.iter().map(|&part| (part, UNKNOWN.into())).collect();
        let (element, list) = (|| target.elements(), || Type::list(target.elements()));
        let is_list = !target.only(|form| !matches!(form, Form::Cons | Form::List)).exceeds(NIL);
        let parts: Vec<(NodeId, Type)> = match &scope.table.nodes[node as usize] {
            Node::Variable { slot, keys } => {
                let hash =
                    keys.iter().fold(target.clone(), |own, _| Type::compound(Form::Entry(None), [own]));
                return scope.bind(*slot, &hash);
            }
            Node::And(p, q) | Node::Or(p, q) | Node::Forall(p, q) => {
                vec![(*p, target.clone()), (*q, target.clone())]
            }
            Node::Rewritten(p) => vec![(*p, target.clone())],
            Node::Let(bindings, p) => {
                for &(slot, code) in bindings {
                    let value = self.code(scope, code);
                    scope.bind(slot, &value);
                }
                vec![(*p, target.clone())]
            }
            Node::Tuple(parts) if !target.has(!UNKNOWN) && !is_list => {
                let field = |k| target.field(k, |form| form == Form::Record(None, parts.len()));
                parts.iter().enumerate().map(|(k, &part)| (part, field(k))).collect()
            }
            Node::Constructor { name, parts, .. } => match (name.as_str(), &parts[..]) {
                ("::" | "snoc", &[p, q]) if is_list => vec![(p, element()), (q, list())],
                ("++", &[p, q]) if is_list => vec![(p, list()), (q, list())],
                _ => {
                    let fits = |form| {
                        matches!(form, Form::Record(Some(own), count)
                            if count == parts.len() && own.as_str().eq_ignore_ascii_case(name))
                    };
                    match target.compounds().iter().any(|own| fits(own.0)) {
                        true => {
                            parts.iter().enumerate().map(|(k, &part)| (part, target.field(k, fits))).collect()
                        }
                        false => unknown(parts),
                    }
                }
            },
            Node::Loop(own) => {
                scope.bind(own.counter, &INTEGER.into());
                let rest = if is_list { list() } else { UNKNOWN.into() };
                vec![(own.end, INTEGER.into()), (own.repeat, rest.clone()), (own.last, rest)]
            }
            Node::Tuple(parts) | Node::Call { parts, .. } | Node::Sequence(parts) => unknown(parts),
            _ => return,
        };
        parts.iter().for_each(|(part, target)| self.pattern(scope, *part, target));
    }
}
