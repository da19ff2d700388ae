//! Atoms in LaTeX and AsciiMath.

use super::tree::{Id, Node};
use super::{Format, Level, Writer, names};
use crate::atom::IndexKind;
use crate::rules::Elementary::{self, *};
use crate::symbol::Symbol;

pub(super) fn level(node: &Node, format: Format) -> Level {
    match node {
        Node::Symbol(_, indices) if !indices.is_empty() => Level::Prefix,
        Node::Symbol(..) | Node::Call(Abs, _) => Level::Atom,
        Node::Call(Exp, _) | Node::Unity(_) => Level::Power,
        Node::Unknown { orders, .. } if orders.iter().any(|&order| order > 0) => Level::Prefix,
        Node::Unknown { .. } => Level::Atom,
        Node::Call(..) if format == Format::AsciiMath => Level::Atom,
        _ => Level::Prefix,
    }
}

fn latex_operator(function: Elementary) -> String {
    match function {
        Asin | Acos | Atan => format!("\\arc{}", &function.name()[1..]),
        Asinh | Acosh | Atanh => format!("\\operatorname{{ar{}}}", &function.name()[1..]),
        _ => format!("\\{}", function.name()),
    }
}

impl Format {
    /// The indices of a symbol or tensor, each given as text, in LaTeX or AsciiMath. In LaTeX, mixed indices keep
    /// their places.
    pub fn scripts(self, indices: &[(IndexKind, String)]) -> String {
        let is_upper = |index: &(IndexKind, String)| index.0 == IndexKind::Sup;
        let is_mixed = indices.iter().any(is_upper) && !indices.iter().all(is_upper);
        let mut text = String::new();
        for (mark, upper) in [('_', false), ('^', true)] {
            let mut row = String::new();
            for index in indices {
                if is_upper(index) == upper {
                    let joins =
                        row.ends_with(char::is_alphanumeric) && (self != Format::Latex || row.contains('\\'));
                    row += if index.0 == IndexKind::User {
                        ","
                    } else if joins {
                        " "
                    } else {
                        ""
                    };
                    row += &index.1;
                } else if is_mixed && self == Format::Latex {
                    row += "\\;";
                }
            }
            if !row.is_empty() {
                text += &if self == Format::Latex {
                    format!("{mark}{{{row}}}")
                } else {
                    format!("{mark}({row})")
                };
            }
        }
        text
    }
}

impl Writer<'_> {
    /// What `write` writes, instead of keeping it.
    pub(super) fn captured(&mut self, write: impl FnOnce(&mut Self)) -> String {
        let start = self.text.len();
        write(self);
        self.text.split_off(start)
    }

    fn scripted(&mut self, symbol: Symbol, indices: &[(IndexKind, Id)]) {
        let name = names::of(symbol, self.format);
        let least = if indices.len() > 1 { Level::Power } else { Level::Sum };
        let mut text = |&(kind, id): &(IndexKind, Id)| (kind, self.captured(|own| own.operand(id, least)));
        let indices: Vec<_> = indices.iter().map(&mut text).collect();
        // A name that has a subscript of its own takes no second one.
        let is_grouped = self.format == Format::Latex && !indices.is_empty() && name.contains(['_', '\'']);
        self.put(if is_grouped { format!("{{{name}}}") } else { name });
        self.put(self.format.scripts(&indices));
    }

    /// An unknown function, with `del` as the sign of a partial derivative.
    fn unknown(&mut self, name: Id, arguments: &[Id], orders: &[u32], parameters: Option<&[Symbol]>) {
        let is_latex = self.format == Format::Latex;
        let (del, total) = (if is_latex { "\\partial" } else { "del" }, orders.iter().sum::<u32>());
        let raised = |order: u32| match order {
            1 => String::new(),
            _ if order < 10 || !is_latex => format!("^{order}"),
            _ => format!("^{{{order}}}"),
        };
        let taken = orders.iter().enumerate().filter(|order| *order.1 > 0);
        match parameters {
            Some(_) if total == 0 => self.node(name),
            Some(parameters) => {
                self.put(format_args!("{}frac{{{del}{} ", if is_latex { "\\" } else { "" }, raised(total)));
                self.node(name);
                let below = taken.map(|(k, &order)| {
                    format!("{del} {}{}", names::of(parameters[k], self.format), raised(order))
                });
                self.put(format_args!("}}{{{}}}", below.collect::<Vec<_>>().join(" ")));
            }
            None => {
                taken.for_each(|(k, &order)| self.put(format_args!("{del}_{{{}}}{} ", k + 1, raised(order))));
                self.node(name);
                self.bracketed(arguments);
            }
        }
    }

    pub(super) fn latex(&mut self, node: &Node) {
        match node {
            Node::Symbol(symbol, indices) => self.scripted(*symbol, indices),
            Node::Unknown { name, arguments, orders, parameters } => {
                self.unknown(*name, arguments, orders, parameters.as_deref());
            }
            Node::Call(Exp, exponent) => {
                self.put('e');
                self.latex_exponent(*exponent);
            }
            Node::Call(Abs, inner) => self.enclosed("\\left|", &[*inner], "\\right|"),
            Node::Call(function, argument) => self.latex_call(*function, None, *argument),
            Node::Root(2, radicand, _) => self.enclosed("\\sqrt{", &[*radicand], "}"),
            Node::Root(index, radicand, _) => self.enclosed(&format!("\\sqrt[{index}]{{"), &[*radicand], "}"),
            Node::Unity(order) => self.put(format_args!("e^{{2 \\pi i/{order}}}")),
            _ => unreachable!("the arithmetic is shared"),
        }
    }

    fn latex_exponent(&mut self, exponent: Id) {
        let start = self.text.len();
        self.enclosed("^{", &[exponent], "}");
        if self.text.len() == start + "^{x}".len() {
            self.text.pop();
            self.text.remove(start + 1);
        }
    }

    fn latex_call(&mut self, function: Elementary, exponent: Option<Id>, argument: Id) {
        self.put(latex_operator(function));
        exponent.into_iter().for_each(|exponent| self.latex_exponent(exponent));
        if matches!(self.tree[argument], Node::Symbol(..) | Node::Number(_) | Node::Decimal(1e-4..1e16)) {
            let text = self.captured(|own| own.node(argument));
            self.put(format_args!("{}{text}", if text.starts_with('\\') { "" } else { " " }));
        } else {
            self.bracketed(&[argument]);
        }
    }

    pub(super) fn latex_power(&mut self, base: Id, exponent: Id) {
        match (&self.tree[base], &self.tree[exponent]) {
            (Node::Call(function @ (Sin | Cos | Sinh | Cosh), argument), Node::Number(_)) => {
                return self.latex_call(*function, Some(exponent), *argument);
            }
            (Node::Symbol(_, indices), _) if indices.iter().all(|index| index.0 != IndexKind::Sup) => {
                self.node(base)
            }
            _ => self.operand(base, Level::Atom),
        }
        self.latex_exponent(exponent);
    }

    pub(super) fn asciimath(&mut self, node: &Node) {
        let mut prefixed = |prefix: &str, operand: Id| {
            self.put(prefix);
            if matches!(&self.tree[operand], Node::Symbol(_, indices) if indices.is_empty())
                || matches!(self.tree[operand], Node::Number(_) | Node::Quote(_))
            {
                self.node(operand);
            } else {
                self.bracketed(&[operand]);
            }
        };
        match node {
            Node::Call(Exp, exponent) => prefixed("e^", *exponent),
            Node::Root(2, radicand, _) => prefixed("sqrt ", *radicand),
            Node::Root(index, radicand, _) => prefixed(&format!("root {index} "), *radicand),
            Node::Symbol(symbol, indices) => self.scripted(*symbol, indices),
            Node::Unknown { name, arguments, orders, parameters } => {
                self.unknown(*name, arguments, orders, parameters.as_deref());
            }
            Node::Call(function, argument) => {
                self.put(match function {
                    Asin | Acos | Atan => format!("arc{}", &function.name()[1..]),
                    Asinh | Acosh | Atanh => format!("\"ar{}\"", &function.name()[1..]),
                    _ => function.name().into(),
                });
                self.bracketed(&[*argument]);
            }
            Node::Unity(order) => self.put(format_args!("e^(2 pi i//{order})")),
            _ => unreachable!("the arithmetic is shared"),
        }
    }
}
