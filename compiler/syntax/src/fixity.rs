//! The operator tables, and the grouping of a flat chain of operands by them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::ast::Operator;
use crate::{Diagnostic, Span};

/// How operators of one level group.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Associativity {
    Left,
    Right,
    None,
}

/// How tightly, and toward which side, an operator binds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Fixity {
    pub level: u32,
    pub associativity: Associativity,
}

impl Fixity {
    /// That of a name in backquotes, and the level of prefix `-`.
    pub const PRODUCT: Fixity = Fixity { level: 7, associativity: Associativity::Left };
}

/// One use of an operator.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Infix {
    /// The name, without `!` or backquotes.
    pub name: Span,
    pub bang: bool,
    pub fixity: Fixity,
}

/// The operators known at some point of a program. The default holds the standard ones.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fixities {
    pub(crate) expression: BTreeMap<String, Fixity>,
    pub(crate) pattern: BTreeMap<String, Fixity>,
}

impl Default for Fixities {
    fn default() -> Self {
        use Associativity::{Left, None, Right};
        let table = |rows: &[(u32, Associativity, &str)]| {
            let mut table = BTreeMap::new();
            for &(level, associativity, names) in rows {
                table.extend(names.split(' ').map(|name| (name.to_owned(), Fixity { level, associativity })));
            }
            table
        };
        Fixities {
            expression: table(&[
                (8, Left, "^ ^'"),
                (7, Left, "* / % . ∧ *' /' .'"),
                (6, Left, "+ - +' -'"),
                (5, Right, ":: ++"),
                (4, Left, "= < <= > >="),
                (3, Right, "&&"),
                (2, Right, "||"),
                (0, Right, "$"),
            ]),
            pattern: table(&[
                (8, None, "^"),
                (7, Right, "*"),
                (7, None, "/"),
                (6, Right, "+"),
                (5, Right, ":: ++"),
                (3, Right, "&"),
                (2, Right, "|"),
            ]),
        }
    }
}

/// The longest operator of `table` with which `text` starts.
pub(crate) fn longest_operator<'t>(
    table: &'t BTreeMap<String, Fixity>,
    text: &str,
) -> Option<(&'t str, Fixity)> {
    // A name sorts after its prefixes.
    table.iter().rev().find(|(name, _)| text.starts_with(*name)).map(|(name, fixity)| (&**name, *fixity))
}

/// A member of a chain.
#[derive(Clone, Copy)]
pub(crate) struct Operand<T> {
    pub node: T,
    /// Its text, with any parentheses.
    pub span: Span,
    /// The `-` before it.
    pub minus: Option<Span>,
}

/// An operand with the operator after it.
pub(crate) type Link<'a, T> = (Operand<T>, Operator<'a>, Fixity);

/// A node that [`resolve`] asks for.
pub(crate) enum Combination<'a, T> {
    Binary(Operator<'a>, T, T),
    Negate(T),
}

/// A grouped part of a chain.
#[derive(Clone, Copy)]
pub(crate) struct Grouped<T> {
    pub node: T,
    pub span: Span,
    /// The number of operators on the longest path to an operand.
    pub height: usize,
}

/// An operator that waits for the end of its right operand.
enum Pending<'a, T> {
    Binary(Grouped<T>, Operator<'a>, Fixity),
    Minus(Span),
}

/// Groups a chain by the shunting-yard method, without recursion.
pub(crate) fn resolve<'a, T>(
    links: Vec<Link<'a, T>>,
    last: Operand<T>,
    combine: impl Fn(Combination<'a, T>, Span) -> T,
) -> Result<Grouped<T>, Box<Diagnostic>> {
    let reduce = |pending, right: Grouped<T>| {
        let (combination, start, height) = match pending {
            Pending::Minus(minus) => (Combination::Negate(right.node), minus, 0),
            Pending::Binary(left, operator, _) => {
                (Combination::Binary(operator, left.node, right.node), left.span, left.height)
            }
        };
        let span = start.to(right.span);
        Grouped { node: combine(combination, span), span, height: height.max(right.height) + 1 }
    };
    let mut stack = Vec::new();
    for (operand, operator, fixity) in links {
        let mut left = enter(&mut stack, operand)?;
        while let Some(top) = stack.last()
            && binds_first(top, operator, fixity)?
            && let Some(top) = stack.pop()
        {
            left = reduce(top, left);
        }
        stack.push(Pending::Binary(left, operator, fixity));
    }
    let right = enter(&mut stack, last)?;
    Ok(stack.into_iter().rev().fold(right, |right, pending| reduce(pending, right)))
}

fn enter<T>(stack: &mut Vec<Pending<T>>, operand: Operand<T>) -> Result<Grouped<T>, Box<Diagnostic>> {
    if let Some(minus) = operand.minus {
        if let Some(Pending::Binary(_, operator, fixity)) = stack.last()
            && fixity.level > Fixity::PRODUCT.level
        {
            let name = operator.name.text;
            return Err(Diagnostic::error(format!("a negation after `{name}` needs parentheses"))
                .at(minus.to(operand.span), format!("`-` binds less tightly than `{name}`"))
                .hint(format!("write it as in `x {name} (-1)`"))
                .into());
        }
        stack.push(Pending::Minus(minus));
    }
    Ok(Grouped { node: operand.node, span: operand.span, height: 0 })
}

/// Whether `top` takes the operand that stands between it and `next`.
fn binds_first<T>(top: &Pending<T>, next: Operator, fixity: Fixity) -> Result<bool, Box<Diagnostic>> {
    let Pending::Binary(_, previous, earlier) = top else {
        return Ok(fixity.level <= Fixity::PRODUCT.level);
    };
    match (earlier.associativity, fixity.associativity) {
        _ if earlier.level != fixity.level => Ok(earlier.level > fixity.level),
        (Associativity::Left, Associativity::Left) => Ok(true),
        (Associativity::Right, Associativity::Right) => Ok(false),
        _ => {
            let describe = |fixity: Fixity| {
                let grouping = match fixity.associativity {
                    Associativity::Left => "groups to the left",
                    Associativity::Right => "groups to the right",
                    Associativity::None => "does not group",
                };
                format!("has level {} and {grouping}", fixity.level)
            };
            let (first, second) = (previous.name.text, next.name.text);
            Err(Diagnostic::error(format!("`{second}` cannot follow `{first}` without parentheses"))
                .at(next.name.span, describe(fixity))
                .at(previous.name.span, describe(*earlier))
                .hint("put the part that is meant first in parentheses")
                .into())
        }
    }
}
