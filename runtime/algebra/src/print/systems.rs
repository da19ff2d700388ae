//! Atoms as the input of Mathematica, Maxima and SymPy.

use super::Format::{self, Mathematica, Maxima};
use super::tree::{Id, Node};
use super::{Level, Writer, names};
use crate::rules::Elementary::{self, *};
use crate::rules::{ARCCOS, INTEGRAL, ROOT};
use crate::symbol::Symbol;

pub(super) fn level(node: &Node, format: Format) -> Level {
    if is_written_as_power(node, format) { Level::Power } else { Level::Atom }
}

/// Maxima has no other form for a higher root, and Mathematica's `Surd` is for real numbers only.
fn is_written_as_power(node: &Node, format: Format) -> bool {
    matches!((node, format), (Node::Root(3.., ..), Maxima) | (Node::Root(3.., _, false), Mathematica))
}

fn function_name(function: Elementary, format: Format) -> String {
    let name = function.name();
    let capitalized = |name: &str| name[..1].to_uppercase() + &name[1..];
    match (function, format) {
        (Asin | Acos | Atan | Asinh | Acosh | Atanh, Mathematica) => {
            format!("Arc{}", capitalized(&name[1..]))
        }
        (_, Mathematica) | (Abs, Format::SymPy) => capitalized(name),
        _ => name.into(),
    }
}

impl Writer<'_> {
    /// The one of three spellings that is for this notation.
    fn spelling<'t>(&self, mathematica: &'t str, maxima: &'t str, sympy: &'t str) -> &'t str {
        match self.format {
            Mathematica => mathematica,
            Maxima => maxima,
            _ => sympy,
        }
    }

    fn call(&mut self, name: &str, arguments: &[Id]) {
        self.put(name);
        self.enclosed(self.spelling("[", "(", "("), arguments, self.spelling("]", ")", ")"));
    }

    /// The name of a symbol with its indices run into it, which is all that these systems allow.
    fn joined_name(&self, id: Id) -> String {
        let Node::Symbol(symbol, indices) = &self.tree[id] else {
            let mut plain = Writer::new(self.tree, Format::Plain, self.limit);
            plain.node(id);
            return plain.text.replace(' ', "");
        };
        indices.iter().fold(symbol.to_string(), |name, index| {
            name + &crate::error::deeper(|| self.joined_name(index.1))
        })
    }

    fn unity(&mut self, order: u32) {
        let (open, close) =
            (self.spelling("Exp[2 Pi I", "exp(2 * %pi * %i", "exp(2 * pi * I"), self.spelling("]", ")", ")"));
        self.put(format_args!("{open}/{order}{close}"));
    }

    fn variable(&self, name: &str) -> String {
        let name = names::identifier(name, self.format);
        if self.format == Format::SymPy { format!("Symbol({name})") } else { name }
    }

    pub(super) fn for_system(&mut self, node: &Node) {
        match node {
            Node::Symbol(Symbol::I, own) if own.is_empty() => self.put(self.spelling("I", "%i", "I")),
            Node::Symbol(Symbol::E, own) if own.is_empty() => self.put(self.spelling("E", "%e", "E")),
            Node::Symbol(Symbol::PI, own) if own.is_empty() => self.put(self.spelling("Pi", "%pi", "pi")),
            Node::Symbol(Symbol::W, own) if own.is_empty() => self.unity(3),
            Node::Symbol(symbol, indices) => {
                let name =
                    indices.iter().fold(symbol.to_string(), |name, index| name + &self.joined_name(index.1));
                self.put(self.variable(&name));
            }
            Node::Unknown { name, arguments, orders, .. } => self.unknown_function(*name, arguments, orders),
            Node::Call(function, argument) => self.call(&function_name(*function, self.format), &[*argument]),
            Node::Root(2, radicand, _) => self.call(&function_name(Sqrt, self.format), &[*radicand]),
            Node::Root(index, radicand, _) if is_written_as_power(node, self.format) => {
                self.operand(*radicand, Level::Atom);
                self.put(format_args!("^(1/{index})"));
            }
            Node::Root(index, radicand, _) => {
                let close =
                    if self.format == Mathematica { format!(",{index}]") } else { format!(", {index})") };
                self.enclosed(self.spelling("Surd[", "", "root("), &[*radicand], &close);
            }
            Node::Unity(order) => self.unity(*order),
            _ => unreachable!("the arithmetic is shared"),
        }
    }

    fn unknown_function(&mut self, name: Id, arguments: &[Id], orders: &[u32]) {
        let name = self.joined_name(name);
        let mut head = names::identifier(&name, self.format);
        if self.format == Format::SymPy {
            head = format!("Function({head})");
        }
        if orders.iter().all(|&order| order == 0) {
            return match (&*name, arguments) {
                (ARCCOS, [_]) => self.call(&function_name(Acos, self.format), arguments),
                (INTEGRAL, &[x, u]) => {
                    self.call(self.spelling("Integrate", "'integrate", "Integral"), &[u, x])
                }
                (ROOT, &[n, u]) => {
                    self.enclosed("((", &[u], self.spelling(")^(1/(", ")^(1/(", ")**(1/("));
                    self.enclosed("", &[n], ")))");
                }
                _ => self.call(&head, arguments),
            };
        }
        let texts: Vec<String> = arguments.iter().map(|&id| self.captured(|own| own.node(id))).collect();
        let is_variable = |k: usize| {
            matches!(self.tree[arguments[k]], Node::Symbol(symbol, _) if !symbol.is_reserved())
                && (0..arguments.len())
                    .all(|other| other == k || !self.mentions(arguments[other], arguments[k]))
        };
        // A derivative by a position that holds no variable of its own is taken at a stand-in.
        let stand_ins: Vec<usize> =
            (0..arguments.len()).filter(|&k| orders[k] > 0 && !is_variable(k)).collect();
        let mut at = texts.clone();
        stand_ins.iter().for_each(|&k| at[k] = self.variable(&format!("_{}", k + 1)));
        let taken = || at.iter().zip(orders).filter(|pair| *pair.1 > 0);
        let list = |items: &mut dyn Iterator<Item = String>| items.collect::<Vec<_>>().join(", ");
        let text = match self.format {
            Mathematica if stand_ins.is_empty() => {
                let by = list(&mut taken().flat_map(|(x, &order)| vec![x.clone(); order as usize]));
                format!("D[{head}[{}], {by}]", texts.join(", "))
            }
            Mathematica => {
                format!(
                    "Derivative[{}][{head}][{}]",
                    list(&mut orders.iter().map(u32::to_string)),
                    texts.join(", ")
                )
            }
            _ => {
                let by = list(&mut taken().map(|(x, order)| format!("{x}, {order}")));
                let derivative =
                    format!("{}({head}({}), {by})", self.spelling("", "diff", "Derivative"), at.join(", "));
                stand_ins.iter().fold(derivative, |inner, &k| match self.format {
                    Maxima => format!("at({inner}, {} = {})", at[k], texts[k]),
                    _ => format!("Subs({inner}, {}, {})", at[k], texts[k]),
                })
            }
        };
        self.put(text);
    }

    /// Whether a node may hold the symbol at `wanted`. Only another symbol or a number plainly does not.
    fn mentions(&self, id: Id, wanted: Id) -> bool {
        id == wanted || !matches!(self.tree[id], Node::Symbol(..) | Node::Number(_))
    }
}
