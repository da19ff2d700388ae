//! Atoms in the language's own notation.

use super::tree::{Id, Node};
use super::{Level, Writer};
use crate::atom::IndexKind;
use crate::rules::POWER;

pub(super) fn level(node: &Node) -> Level {
    match node {
        Node::Symbol(..) | Node::Unknown { parameters: Some(_), .. } => Level::Atom,
        _ => Level::Prefix,
    }
}

impl Writer<'_> {
    pub(super) fn plain(&mut self, node: &Node) {
        match node {
            Node::Symbol(symbol, _) if symbol.name().as_str() == POWER => self.put("'(^)"),
            Node::Symbol(symbol, indices) => {
                self.put(symbol);
                for &(kind, index) in indices {
                    self.put(match kind {
                        IndexKind::Sub => '_',
                        IndexKind::Sup => '~',
                        IndexKind::User => '|',
                    });
                    let is_bare = matches!(&self.tree[index], Node::Symbol(_, own) if own.is_empty());
                    if is_bare || matches!(self.tree[index], Node::Number(_)) {
                        self.node(index);
                    } else {
                        self.bracketed(&[index]);
                    }
                }
            }
            Node::Unknown { name, arguments, orders, parameters } => {
                self.node(*name);
                for (k, &order) in orders.iter().enumerate() {
                    let index =
                        parameters.as_ref().map_or_else(|| (k + 1).to_string(), |names| names[k].to_string());
                    (0..order).for_each(|_| self.put(format_args!("|{index}")));
                }
                if parameters.is_none() {
                    self.applied("", arguments);
                }
            }
            Node::Call(function, argument) => self.applied(function.name(), &[*argument]),
            Node::Root(2, radicand, _) => self.applied("sqrt", &[*radicand]),
            Node::Root(index, radicand, _) => self.applied(&format!("rt {index}"), &[*radicand]),
            Node::Unity(order) => self.put(format_args!("rtu {order}")),
            _ => unreachable!("the arithmetic is shared"),
        }
    }

    pub(super) fn applied(&mut self, head: &str, arguments: &[Id]) {
        self.put(head);
        for &argument in arguments {
            self.put(' ');
            self.operand(argument, Level::Atom);
        }
    }
}
