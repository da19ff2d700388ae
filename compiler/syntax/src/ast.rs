//! The syntax tree: `Copy` nodes that borrow from an arena and from the source text.
//!
//! Parentheses leave no trace, operators are already grouped by fixity, and escapes are decoded.
//! No path from an item to a leaf is longer than [`crate::MAX_DEPTH`].

use crate::Span;

/// An identifier or an operator's name, as written.
#[derive(Clone, Copy, Debug)]
pub struct Name<'a> {
    /// The characters, without sigil or backquotes.
    pub text: &'a str,
    /// Where they stand.
    pub span: Span,
}

/// A top-level item. Fixity declarations act on the parser and leave none.
#[derive(Clone, Copy, Debug)]
pub struct Item<'a> {
    /// Which item it is.
    pub kind: ItemKind<'a>,
    /// All of its text.
    pub span: Span,
}

/// What `declare` may say of a value.
pub const SIGN_WORDS: [&str; 3] = ["positive", "negative", "real"];

/// The forms of [`Item`].
#[derive(Clone, Copy, Debug)]
pub enum ItemKind<'a> {
    /// `def f x := e`; for `def (+) a b := e` the name is `+`.
    Define(&'a Definition<'a>),
    /// `load "lib/core/shell.egi"`
    Load(&'a str),
    /// `loadFile "path"`
    LoadFile(&'a str),
    /// `execute action`
    Execute(&'a Expr<'a>),
    /// `declare symbol a, B`
    DeclareSymbols(&'a [Name<'a>]),
    /// `declare positive r, sin θ`, with one of [`SIGN_WORDS`].
    DeclareSigns(&'static str, &'a [Expr<'a>]),
    /// An expression to print.
    Expr(&'a Expr<'a>),
}

/// `name indices params := body`, at top level or in a local group.
#[derive(Clone, Copy, Debug)]
pub struct Definition<'a> {
    /// The name that is bound.
    pub name: Name<'a>,
    /// The indices on the name; often none.
    pub indices: &'a [BoundIndex<'a>],
    /// The parameters; none for a constant.
    pub params: &'a [Param<'a>],
    /// The right side.
    pub body: Expr<'a>,
}

/// One binding of `let`, `where` or `do`.
#[derive(Clone, Copy, Debug)]
pub enum Binding<'a> {
    /// A name, also when written `$x` or `(x)`.
    Define(&'a Definition<'a>),
    /// `(a, b) := e`: any data pattern but a variable.
    Destructure(&'a Data<'a>, &'a Expr<'a>),
}

/// The position of an index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    /// `_i`
    Sub,
    /// `~i`
    Sup,
    /// `~_i`, in expressions only.
    SupSub,
    /// `|x`, in expressions only.
    User,
}

/// An index on a name that is being bound.
#[derive(Clone, Copy, Debug)]
pub enum BoundIndex<'a> {
    /// `_i` or `~i`
    One(Mark, Name<'a>),
    /// `~(a_1)...~(a_r)`
    Run {
        /// `Sub` or `Sup`.
        mark: Mark,
        /// `a`, the hash of the symbols.
        name: Name<'a>,
        /// The first key, `1`.
        first: u32,
        /// `r`, bound to the last key.
        last: Name<'a>,
    },
    /// `(_a_b)`
    Group(&'a [BoundIndex<'a>]),
    /// `{_a_b}`
    Symmetric(&'a [BoundIndex<'a>]),
    /// `[_a_b]`
    Antisymmetric(&'a [BoundIndex<'a>]),
}

/// A function's parameter.
#[derive(Clone, Copy, Debug)]
pub struct Param<'a> {
    /// How it receives a tensor.
    pub passing: Passing,
    /// What it binds.
    pub kind: ParamKind<'a>,
    /// Its text, sigil included.
    pub span: Span,
}

/// How a parameter receives a tensor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Passing {
    /// `t` or `%t`: whole.
    Tensor,
    /// `$x`: component by component.
    Scalar,
    /// `*$x`: component by component, with the variances flipped.
    Inverted,
}

/// The forms of [`Param`].
#[derive(Clone, Copy, Debug)]
pub enum ParamKind<'a> {
    /// `_`
    Wildcard,
    /// `x` or `T_i~j`
    Name(Name<'a>, &'a [BoundIndex<'a>]),
    /// `()` or `(p, q)`; never one component.
    Tuple(&'a [Param<'a>]),
    /// `[p, q]`
    List(&'a [Param<'a>]),
}

/// A constant written in the source.
#[derive(Clone, Copy, Debug)]
pub enum Literal<'a> {
    /// Decimal digits, of any length, perhaps with leading zeros.
    Integer(&'a str),
    /// A float.
    Float(f64),
    /// A string.
    String(&'a str),
    /// A character.
    Char(char),
    /// `True` or `False`
    Bool(bool),
}

/// An expression.
#[derive(Clone, Copy, Debug)]
pub struct Expr<'a> {
    /// Which form it has.
    pub kind: ExprKind<'a>,
    /// Its text, without parentheses that enclose all of it.
    pub span: Span,
}

/// The forms of [`Expr`].
#[derive(Clone, Copy, Debug)]
pub enum ExprKind<'a> {
    /// A constant.
    Literal(Literal<'a>),
    /// `something`
    Something,
    /// `undefined`
    Undefined,
    /// A variable, constructor or symbol.
    Name(&'a str),
    /// `#`
    FreshSymbol,
    /// `%1`, or `%0` for the function itself.
    AnonymousParam(u32),
    /// `` `e ``
    Quote(&'a Expr<'a>),
    /// `'f`; in `'(^)` the operand is a [`ExprKind::Section`] with no operands.
    QuoteSymbol(&'a Expr<'a>),
    /// `()` or `(a, b)`; never one component.
    Tuple(&'a [Expr<'a>]),
    /// `[a, b]`
    List(&'a [Expr<'a>]),
    /// `[a..b]` or `[a..]`
    Range(&'a Expr<'a>, Option<&'a Expr<'a>>),
    /// `[| a, b |]`
    Vector(&'a [Expr<'a>]),
    /// `{| (key, value) |}`
    Hash(&'a [(Expr<'a>, Expr<'a>)]),
    /// `t_i~j`
    Indexed {
        /// What is indexed.
        base: &'a Expr<'a>,
        /// Whether `...` stands before the indices, so that the labels of `base` stay.
        append: bool,
        /// At least one.
        indices: &'a [Index<'a>],
    },
    /// `f a b`
    Apply {
        /// What is applied.
        function: &'a Expr<'a>,
        /// At least one.
        args: &'a [Expr<'a>],
        /// Whether `!` stands before it.
        bang: bool,
    },
    /// `a + b` or ``a `f` b``; also `::`, `++`, `&&`, `||` and `$`.
    Binary(&'a Operator<'a>, &'a Expr<'a>, &'a Expr<'a>),
    /// `(+)`, `(a +)` or `(+ b)`, with the left and the right operand; never both.
    Section(&'a Operator<'a>, Option<&'a Expr<'a>>, Option<&'a Expr<'a>>),
    /// `-e`
    Negate(&'a Expr<'a>),
    /// `if c then a else b`
    If(&'a Expr<'a>, &'a Expr<'a>, &'a Expr<'a>),
    /// `let bindings in e` or `e where bindings`: one recursive group, perhaps empty.
    Let(&'a [Binding<'a>], &'a Expr<'a>),
    /// `do`: the statements before the last, and the last, which is absent only in `do {}`.
    Do(&'a [Statement<'a>], Option<&'a Expr<'a>>),
    /// `\x y -> e`, with at least one parameter.
    Lambda(&'a [Param<'a>], &'a Expr<'a>),
    /// `2#e`, `(2)#e` or `[2]#e`, with the number.
    Anonymous(AnonymousForm, u32, &'a Expr<'a>),
    /// `memoizedLambda a b -> e`
    MemoizedLambda(&'a [Name<'a>], &'a Expr<'a>),
    /// `cambda xs -> e`
    Cambda(Name<'a>, &'a Expr<'a>),
    /// `\p q => pattern`
    PatternFunction(&'a [Name<'a>], &'a Pattern<'a>),
    /// `match` and its relatives.
    Match(&'a Match<'a>),
    /// `matcher | ...`
    Matcher(&'a [MatcherClause<'a>]),
    /// `algebraicDataMatcher`: each pattern constructor with the matchers of its fields.
    AlgebraicDataMatcher(&'a [(Name<'a>, &'a [Expr<'a>])]),
    /// `withSymbols [i, j] e`
    WithSymbols(&'a [Name<'a>], &'a Expr<'a>),
    /// `function (x, y)`
    Function(&'a [Name<'a>]),
    /// A keyword with its atoms: two, but three for `tensorMap2` and one or two for `contract`.
    Form(Form, &'a [Expr<'a>]),
}

/// A binary operator, or a name in backquotes.
#[derive(Clone, Copy, Debug)]
pub struct Operator<'a> {
    /// The name that it calls.
    pub name: Name<'a>,
    /// Whether `!` stands before it.
    pub bang: bool,
}

/// One index of an expression.
#[derive(Clone, Copy, Debug)]
pub enum Index<'a> {
    /// `_e`, `~e`, `~_e` or `|e`
    One(Mark, &'a Expr<'a>),
    /// `~(a_1)...~(a_n)`
    Run {
        /// `Sub` or `Sup`: the mark of each index of the run.
        mark: Mark,
        /// `a`
        base: &'a Expr<'a>,
        /// The mark between `a` and its number.
        inner: Mark,
        /// `1`
        first: &'a Expr<'a>,
        /// `n`
        last: &'a Expr<'a>,
    },
}

/// How a function with numbered parameters takes them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AnonymousForm {
    /// `n#e` with n ≥ 1, and `(1)#e`.
    Curried,
    /// `(n)#e` with n ≠ 1.
    Tuple,
    /// `[n]#e`
    List,
}

/// The keywords that take a fixed number of atoms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// `seq`
    Seq,
    /// `capply`
    Capply,
    /// `tensor`
    Tensor,
    /// `generateTensor`
    GenerateTensor,
    /// `contract`
    Contract,
    /// `tensorMap`
    TensorMap,
    /// `tensorMap2`
    TensorMap2,
    /// `transpose`
    Transpose,
    /// `subrefs` (`Sub`), `suprefs` (`Sup`) and `userRefs` (`User`).
    Refs {
        /// The mark of the new indices.
        mark: Mark,
        /// Whether the keyword ends in `!`, so that they replace the old ones.
        replace: bool,
    },
}

/// A statement of `do` other than the last.
#[derive(Clone, Copy, Debug)]
pub enum Statement<'a> {
    /// `let x := action`
    Bind(Binding<'a>),
    /// An action whose result is dropped.
    Perform(&'a Expr<'a>),
}

/// `match target as matcher with clauses`
#[derive(Clone, Copy, Debug)]
pub struct Match<'a> {
    /// Whether every result is wanted (`matchAll`), or the first.
    pub all: bool,
    /// Whether the search is depth-first (`matchDFS`, `matchAllDFS`).
    pub depth_first: bool,
    /// Absent in `\match as ...`, which is a function of the target.
    pub target: Option<Expr<'a>>,
    /// The matcher.
    pub matcher: Expr<'a>,
    /// Each pattern with its body; at least one.
    pub clauses: &'a [(Pattern<'a>, Expr<'a>)],
}

/// A pattern of a match clause or a pattern function.
#[derive(Clone, Copy, Debug)]
pub struct Pattern<'a> {
    /// Which form it has.
    pub kind: PatternKind<'a>,
    /// Its text.
    pub span: Span,
}

/// The forms of [`Pattern`].
#[derive(Clone, Copy, Debug)]
pub enum PatternKind<'a> {
    /// `_`
    Wildcard,
    /// `$x` or `$x_i_j`
    Variable(Name<'a>, &'a [Expr<'a>]),
    /// `~p` or `~p_i`
    Parameter(Name<'a>, &'a [Expr<'a>]),
    /// `#e`
    Value(&'a Expr<'a>),
    /// `?f`
    Predicate(&'a Expr<'a>),
    /// `!p`
    Not(&'a Pattern<'a>),
    /// `p & q`
    And(&'a Pattern<'a>, &'a Pattern<'a>),
    /// `p | q`
    Or(&'a Pattern<'a>, &'a Pattern<'a>),
    /// `()` or `(p, q)`; never one component.
    Tuple(&'a [Pattern<'a>]),
    /// Certainly a constructor: a bare name, or an operator under its own name (`::`, `++`, `+`).
    /// `[]` is `nil`, and `[p, q]` is `p :: q :: []`.
    Constructor(Name<'a>, &'a [Pattern<'a>]),
    /// `name p q`, with at least one argument: a call if the name's value is a pattern function,
    /// and otherwise a constructor.
    Named(Name<'a>, &'a [Pattern<'a>]),
    /// `h p q` whose head is another pattern: one step rewrites it to the pattern held here, the
    /// constructor `apply h [p, q]`.
    Apply(&'a Pattern<'a>),
    /// `(window 2) p`: a call of the pattern function that the expression gives.
    Call(&'a Expr<'a>, &'a [Pattern<'a>]),
    /// `let bindings in p`
    Let(&'a [Binding<'a>], &'a Pattern<'a>),
    /// `loop $i (start, ends, endPattern) repeat final`
    Loop(&'a Loop<'a>),
    /// `...`
    Continue,
    /// `{p, q}`
    Sequence(&'a [Pattern<'a>]),
    /// `@`
    Later,
    /// `forall p q`
    Forall(&'a Pattern<'a>, &'a Pattern<'a>),
}

/// The parts of a loop pattern.
#[derive(Clone, Copy, Debug)]
pub struct Loop<'a> {
    /// The counter.
    pub counter: Name<'a>,
    /// Its first value.
    pub start: Expr<'a>,
    /// Where the loop may end; anywhere if absent.
    pub ends: Option<Expr<'a>>,
    /// What the last counter must match; `_` if absent.
    pub end_pattern: Option<Pattern<'a>>,
    /// The pattern that is repeated.
    pub repeat: Pattern<'a>,
    /// The pattern after the last repetition.
    pub last: Pattern<'a>,
}

/// `| shape as matchers with | data -> decompositions`
#[derive(Clone, Copy, Debug)]
pub struct MatcherClause<'a> {
    /// The patterns that the clause serves.
    pub shape: Shape<'a>,
    /// The matchers of the holes.
    pub matchers: Expr<'a>,
    /// Each data pattern with its decompositions; at least one.
    pub cases: &'a [(Data<'a>, Expr<'a>)],
}

/// A pattern of patterns, in a `matcher`.
#[derive(Clone, Copy, Debug)]
pub struct Shape<'a> {
    /// Which form it has.
    pub kind: ShapeKind<'a>,
    /// Its text.
    pub span: Span,
}

/// The forms of [`Shape`].
#[derive(Clone, Copy, Debug)]
pub enum ShapeKind<'a> {
    /// `$`
    Hole,
    /// `_`
    Wildcard,
    /// `#$v`
    Value(Name<'a>),
    /// `()` or `(s, t)`; never one component.
    Tuple(&'a [Shape<'a>]),
    /// A constructor, named as in [`PatternKind::Constructor`].
    Constructor(Name<'a>, &'a [Shape<'a>]),
}

/// A data pattern, which takes a value apart by its structure.
#[derive(Clone, Copy, Debug)]
pub struct Data<'a> {
    /// Which form it has.
    pub kind: DataKind<'a>,
    /// Its text.
    pub span: Span,
}

/// The forms of [`Data`].
#[derive(Clone, Copy, Debug)]
pub enum DataKind<'a> {
    /// `_`
    Wildcard,
    /// `x` or `$x`
    Variable(Name<'a>),
    /// An equal value.
    Literal(Literal<'a>),
    /// `()` or `(p, q)`; never one component.
    Tuple(&'a [Data<'a>]),
    /// `[]` or `[p, q]`
    List(&'a [Data<'a>]),
    /// `p :: q`
    Cons(&'a Data<'a>, &'a Data<'a>),
    /// `snoc init last`
    Snoc(&'a Data<'a>, &'a Data<'a>),
    /// `Foo p q`
    Constructor(Name<'a>, &'a [Data<'a>]),
}
