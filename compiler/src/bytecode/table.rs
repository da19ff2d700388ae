//! Compiled patterns, pattern functions and matchers.
//!
//! A table is used with a row of *outer values*. The first of them are the outer meanings of its slots, which the
//! search overrides as it binds variables; the rest are the other variables that its expressions use.

use serde::{Deserialize, Serialize};

use super::{ConstantId, FunctionId};

/// A place in [`Table::nodes`]. A node's parts come before it.
pub type NodeId = u32;

/// A place in [`Table::codes`].
pub type CodeId = u32;

/// A pattern variable, a loop counter or a `let` binding.
pub type Slot = u32;

/// One clause of a match, one pattern function, or one `matcher`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Table {
    pub role: Role,
    pub nodes: Vec<Node>,
    pub codes: Vec<Code>,
    pub slots: u32,
    /// The number of outer values.
    pub outer: u32,
}

/// What a table is for.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Role {
    /// With a body, the search gives the list of its values. Without, it gives the slots of the first match as a
    /// tuple, or `[]`.
    Search {
        root: NodeId,
        depth_first: bool,
        body: Option<CodeId>,
    },
    /// A pattern function. One that stores into hashes takes a step to make them.
    Function {
        root: NodeId,
        arity: u32,
        makes_hashes: bool,
    },
    Matcher(Vec<Clause>),
}

/// An expression within a table.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Code {
    /// A slot, or past them an outer value.
    Variable(u32),
    Constant(ConstantId),
    /// A call with the explicit arguments, if the expression takes any, and then these variables.
    Call {
        function: FunctionId,
        variables: Vec<u32>,
    },
}

/// A pattern.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Node {
    Wildcard,
    /// `$x` or `$x_i_j`.
    Variable {
        slot: Slot,
        keys: Vec<CodeId>,
    },
    /// `~p` or `~p_i`.
    Parameter {
        place: u32,
        keys: Vec<CodeId>,
    },
    Value(CodeId),
    /// The code takes the target.
    Predicate(CodeId),
    Not(NodeId),
    And(NodeId, NodeId),
    Or(NodeId, NodeId),
    Tuple(Vec<NodeId>),
    /// A constructor, unless `callee` gives a pattern function.
    Constructor {
        name: String,
        parts: Vec<NodeId>,
        callee: Option<CodeId>,
    },
    Call {
        callee: CodeId,
        parts: Vec<NodeId>,
    },
    /// One step that does nothing.
    Rewritten(NodeId),
    Let(Vec<(Slot, CodeId)>, NodeId),
    Loop(Loop),
    Continue,
    Sequence(Vec<NodeId>),
    Later,
    Forall(NodeId, NodeId),
}

/// The parts of a loop pattern.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Loop {
    pub counter: Slot,
    pub start: CodeId,
    pub ends: Option<CodeId>,
    pub end: NodeId,
    pub repeat: NodeId,
    pub last: NodeId,
}

/// A clause of a `matcher`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Clause {
    /// The shape, in prefix order.
    pub shape: Vec<Shape>,
    pub matchers: CodeId,
    /// Takes the target and the value of each `#$v`, and gives the decompositions.
    pub cases: CodeId,
}

/// One node of a clause's shape. Its parts follow it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Shape {
    Hole,
    Wildcard,
    Value,
    Tuple(u32),
    Constructor(String, u32),
}
