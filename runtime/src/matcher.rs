//! Matchers as values. The machine gives them their meaning.

use egic_algebra::Name;

use crate::Value;
use crate::heap::Values;
use crate::release::{release, release_all};

/// A matcher other than `something` or a tuple.
pub enum Matcher {
    /// `eq`, `integer` and their like.
    Equality,
    /// A native matcher of collections. Patterns that it has no native rule for go to the matcher `others`.
    Collection { kind: Collection, element: Value, others: Value },
    /// An `algebraicDataMatcher`, or with `compares_fields` off, one that leaves `#v` to `something`.
    Algebraic { alternatives: Vec<Alternative>, compares_fields: bool },
    /// A `matcher` expression: its place in the program's table, and the values of its free variables.
    Defined { table: u32, captures: Values },
}

/// The ways in which a collection is taken apart.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Collection {
    List,
    SortedList,
    Multiset,
    Set,
    String,
}

/// One line of an `algebraicDataMatcher`.
pub struct Alternative {
    /// The constructor in patterns.
    pub pattern: Name,
    /// The constructor in data.
    pub data: Name,
    /// The matchers of the fields.
    pub fields: Values,
}

impl Matcher {
    pub(crate) fn visit(&self, each: &mut dyn FnMut(&Value)) {
        match self {
            Matcher::Equality => {}
            Matcher::Collection { element, others, .. } => [element, others].into_iter().for_each(each),
            Matcher::Algebraic { alternatives, .. } => {
                alternatives.iter().flat_map(|a| &a.fields).for_each(each)
            }
            Matcher::Defined { captures, .. } => captures.iter().for_each(each),
        }
    }
}

impl Drop for Matcher {
    fn drop(&mut self) {
        match self {
            Matcher::Equality => {}
            Matcher::Collection { element, others, .. } => {
                [element, others].into_iter().for_each(|part| release(part.take()))
            }
            Matcher::Algebraic { alternatives, .. } => {
                alternatives.iter_mut().for_each(|alternative| release_all(&mut alternative.fields))
            }
            Matcher::Defined { captures, .. } => release_all(captures),
        }
    }
}
