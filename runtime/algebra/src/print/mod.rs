//! Values as text. This file writes the arithmetic, which differs little between notations.

mod decimal;
mod names;
mod plain;
mod special;
mod systems;
mod tree;
mod typeset;

use std::fmt;

use rustc_hash::FxHashMap;

use self::tree::{Id, Node, Tree};
use crate::error::{Error, Result, deeper, poll};
use crate::expr::Expr;

/// The most bytes in the text of one value.
const MAX_LENGTH: usize = 1 << 28;
/// The text of an atom is kept for its next use if it has no more bytes.
const MAX_KNOWN_LENGTH: usize = 1 << 10;
/// The most bytes of a value that a message quotes.
const BRIEF_LENGTH: usize = 60;

/// A notation for values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// The language's own, which reads back as an equal value.
    Plain,
    /// LaTeX, for maths mode.
    Latex,
    /// AsciiMath.
    AsciiMath,
    /// The Wolfram Language.
    Mathematica,
    /// Maxima's input.
    Maxima,
    /// A Python expression over the names that `sympy` exports.
    SymPy,
}

/// How tightly a text holds together, from the loosest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Sum,
    Neg,
    Quotient,
    Product,
    Power,
    /// An application without brackets of its own, such as `sin x`.
    Prefix,
    Atom,
}

struct Writer<'a> {
    tree: &'a Tree,
    format: Format,
    text: String,
    /// Nothing is written past this length.
    limit: usize,
    /// The short texts of the atoms written so far.
    known: FxHashMap<Id, Box<str>>,
    /// Why the writing ended early, if it did.
    stop: Option<Stop>,
}

enum Stop {
    Full,
    Interrupted(Error),
}

impl<'a> Writer<'a> {
    fn new(tree: &'a Tree, format: Format, limit: usize) -> Self {
        Writer { tree, format, text: String::new(), limit, known: FxHashMap::default(), stop: None }
    }

    fn put(&mut self, text: impl fmt::Display) {
        // Writing to a string cannot fail.
        let _ = fmt::Write::write_fmt(&mut self.text, format_args!("{text}"));
    }

    fn level(&self, id: Id) -> Level {
        match (&self.tree[id], self.format) {
            (Node::Decimal(x), format) if decimal::is_product(*x, format) => Level::Product,
            (Node::Number(_) | Node::Decimal(_) | Node::Quote(_), _) => Level::Atom,
            (Node::Sum(_), _) => Level::Sum,
            (Node::Neg(_), _) => Level::Neg,
            (Node::Quotient(..), _) => Level::Quotient,
            (Node::Product(_), _) => Level::Product,
            (Node::Power(..), _) => Level::Power,
            (Node::Special(function, _), format) => special::level(*function, format),
            (node, Format::Plain) => plain::level(node),
            (node, Format::Latex | Format::AsciiMath) => typeset::level(node, self.format),
            (node, _) => systems::level(node, self.format),
        }
    }

    /// Writes a node, in brackets if it is looser than `least`.
    fn operand(&mut self, id: Id, least: Level) {
        if self.level(id) < least { self.bracketed(&[id]) } else { self.node(id) }
    }

    fn bracketed(&mut self, ids: &[Id]) {
        let start = self.text.len();
        self.enclosed("(", ids, ")");
        // Only short texts are searched for a fraction, which keeps deep nesting linear.
        let inner = &self.text.as_bytes()[start..];
        if self.format == Format::Latex
            && inner.len() < 1 << 12
            && inner.windows(5).any(|bytes| bytes == b"\\frac")
        {
            self.text.insert_str(self.text.len() - 1, "\\right");
            self.text.insert_str(start, "\\left");
        }
    }

    fn enclosed(&mut self, open: &str, ids: &[Id], close: &str) {
        self.put(open);
        for (k, &id) in ids.iter().enumerate() {
            self.put(if k == 0 { "" } else { ", " });
            self.node(id);
        }
        self.put(close);
    }

    fn node(&mut self, id: Id) {
        if self.stop.is_some() {
            return;
        }
        let start = self.text.len();
        let is_atom = matches!(
            self.tree[id],
            Node::Symbol(..) | Node::Unknown { .. } | Node::Call(..) | Node::Special(..) | Node::Root(..)
        );
        match is_atom.then(|| self.known.get(&id)).flatten() {
            Some(text) => self.text += text,
            None => {
                deeper(|| self.write(id));
                if is_atom && self.text.len() - start <= MAX_KNOWN_LENGTH {
                    self.known.insert(id, self.text[start..].into());
                }
            }
        }
        if self.text.len() > self.limit {
            self.stop = Some(Stop::Full);
        } else if let Err(error) = poll(16) {
            self.stop = Some(Stop::Interrupted(error));
        }
    }

    fn write(&mut self, id: Id) {
        let tree = self.tree;
        match (&tree[id], self.format) {
            (Node::Number(n), Format::SymPy) => self.put(format_args!("Integer({n})")),
            (Node::Number(n), _) => self.put(n),
            (Node::Decimal(x), format) => self.put(decimal::text(*x, format)),
            // Python cannot compile a chain of some thousand operators, and SymPy adds one in quadratic time.
            (Node::Sum(terms), Format::SymPy) => self.enclosed("Add(", terms, ")"),
            (Node::Sum(terms), _) => self.sum(terms),
            (Node::Neg(inner), _) => {
                self.put(if self.format == Format::Plain && !self.starts_with_digit(*inner) {
                    "- "
                } else {
                    "-"
                });
                self.operand(*inner, Level::Product);
            }
            (Node::Product(factors), _) => self.product(factors),
            (Node::Quotient(above, below), format) => self.quotient(*above, *below, format),
            (Node::Power(base, exponent), Format::Latex) => self.latex_power(*base, *exponent),
            (Node::Power(base, exponent), format) => {
                self.operand(*base, Level::Atom);
                self.put(if format == Format::SymPy { "**" } else { "^" });
                self.operand(*exponent, Level::Atom);
            }
            (Node::Quote(inner), format) => {
                self.put(if format == Format::Plain { "`" } else { "" });
                self.bracketed(&[*inner]);
            }
            (Node::Special(function, arguments), _) => self.special(*function, arguments),
            (node, Format::Plain) => self.plain(node),
            (node, Format::Latex) => self.latex(node),
            (node, Format::AsciiMath) => self.asciimath(node),
            (node, _) => self.for_system(node),
        }
    }

    fn starts_with_digit(&self, id: Id) -> bool {
        match &self.tree[id] {
            Node::Number(_) | Node::Decimal(_) => true,
            Node::Product(factors) => self.starts_with_digit(factors[0]),
            Node::Power(base, _) => matches!(self.tree[*base], Node::Number(_) | Node::Decimal(_)),
            _ => false,
        }
    }

    fn sum(&mut self, terms: &[Id]) {
        self.node(terms[0]);
        for &term in &terms[1..] {
            let (sign, term) = match self.tree[term] {
                Node::Neg(inner) => (" - ", inner),
                _ => (" + ", term),
            };
            self.put(sign);
            self.operand(term, Level::Quotient);
        }
    }

    fn product(&mut self, factors: &[Id]) {
        for (k, &factor) in factors.iter().enumerate() {
            self.put(match self.format {
                _ if k == 0 => "",
                Format::Plain | Format::Maxima | Format::SymPy => " * ",
                Format::Latex if self.starts_with_digit(factor) => " \\cdot ",
                Format::AsciiMath if self.starts_with_digit(factor) => " * ",
                _ => " ",
            });
            self.operand(factor, Level::Product);
        }
    }

    fn quotient(&mut self, above: Id, below: Id, format: Format) {
        if let Format::Latex | Format::AsciiMath = format {
            self.enclosed(if format == Format::Latex { "\\frac{" } else { "frac{" }, &[above], "}");
            return self.enclosed("{", &[below], "}");
        }
        self.operand(above, if format == Format::Plain { Level::Neg } else { Level::Product });
        self.put(if format == Format::Plain { " / " } else { "/" });
        self.operand(below, Level::Power);
    }
}

fn text((tree, root): (Tree, Id), format: Format) -> Result<String> {
    let mut writer = Writer::new(&tree, format, MAX_LENGTH);
    // The estimate is near the plain text's length, and no notation's is much shorter.
    writer.stop = (tree.length(root) / 2 > MAX_LENGTH as u64).then_some(Stop::Full);
    writer.node(root);
    match writer.stop {
        None => Ok(writer.text),
        Some(Stop::Interrupted(error)) => Err(error),
        Some(Stop::Full) => Err(Error::new(format!(
            "the value `{}` is too long to print: the limit is {MAX_LENGTH} bytes",
            start(&tree, root)
        ))),
    }
}

fn start(tree: &Tree, root: Id) -> String {
    let mut writer = Writer::new(tree, Format::Plain, BRIEF_LENGTH);
    writer.node(root);
    if writer.text.len() > BRIEF_LENGTH {
        writer.text.truncate(writer.text.floor_char_boundary(BRIEF_LENGTH));
        writer.text.push('…');
    }
    writer.text
}

fn brief(layout: Result<(Tree, Id)>) -> String {
    layout.map_or_else(|_| "…".into(), |(tree, root)| start(&tree, root))
}

impl Expr {
    fn layout(&self) -> Result<(Tree, Id)> {
        let mut tree = Tree::default();
        let root = tree.value(self)?;
        Ok((tree, root))
    }

    /// The text in a notation.
    pub fn format(&self, format: Format) -> Result<String> {
        text(self.layout()?, format)
    }

    /// The text of a value that holds a float, in which every fraction is a decimal and no quote has a mark.
    pub(crate) fn format_with_decimals(&self, format: Format) -> Result<String> {
        text(Tree::with_decimals(self)?, format)
    }

    /// The start of its plain text.
    pub(crate) fn brief_with_decimals(&self) -> String {
        brief(Tree::with_decimals(self))
    }

    /// The start of the plain text, for messages.
    pub fn brief(&self) -> String {
        brief(self.layout())
    }

    /// About how long the plain text is.
    pub(crate) fn text_length(&self) -> Result<u64> {
        self.layout().map(|(tree, root)| tree.length(root))
    }

    /// Whether the plain text needs no brackets as an argument.
    pub fn is_atomic_text(&self) -> bool {
        use crate::atom::Head::{Function, Quote, Symbol};
        self.as_integer().is_some_and(|n| !n.is_negative())
            || self.as_atom().is_some_and(|atom| matches!(atom.head, Symbol(..) | Function(_) | Quote))
    }
}

impl fmt::Display for Expr {
    /// The plain text, or its start if [`Expr::format`] refuses it.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.format(Format::Plain).unwrap_or_else(|_| self.brief()))
    }
}
