//! The tokens: those that logos reads from the text, and those that the layout pass makes of them.

use logos::{Lexer, Logos};

use crate::ast::{AnonymousForm, Form, Mark};
use crate::fixity::{Associativity, Infix};

/// A terminal of the grammar, or raw material for one.
#[derive(Clone, Copy, Debug, PartialEq, Logos)]
pub(crate) enum Token {
    #[regex(r"[ \t\r\n\x0B\x0C]+")]
    #[token("--", line_comment)]
    #[token("{-", block_comment)]
    Space,
    /// Any character beyond ASCII starts here, which keeps Unicode's tables out of the automaton.
    #[regex(r"[A-Za-z]|[^\x00-\x7F]", identifier)]
    Name,
    #[regex("[0-9]+", |_| Constant::Integer)]
    #[regex(r"[0-9]+(\.[0-9]+([eE][+-]?[0-9]+)?|[eE][+-]?[0-9]+)", |_| Constant::Float)]
    #[regex(r"'([^\\\n]|\\[^\n][^' \n]*)'", |_| Constant::Char)]
    #[token("\"", string)]
    Literal(Constant),
    /// One operator character. How many belong together depends on the place, so layout decides.
    #[regex(r"[%^&*\-+\\|:<>?!./'#@$=`]", |lexer| lexer.slice().chars().next())]
    #[token("∧", |_| '∧')]
    Symbol(char),
    #[token("(", |_| Bracket::Round)]
    #[token("[", |_| Bracket::Square)]
    #[token("{", |_| Bracket::Curly)]
    #[token("[|", |_| Bracket::Vector)]
    #[token("{|", |_| Bracket::Hash)]
    Open(Bracket),
    #[token(")", |_| Bracket::Round)]
    #[token("]", |_| Bracket::Square)]
    #[token("}", |_| Bracket::Curly)]
    #[token("|]", |_| Bracket::Vector)]
    #[token("|}", |_| Bracket::Hash)]
    Close(Bracket),
    #[token(",")]
    Comma,
    #[token(";")]
    Semicolon,
    #[token("_")]
    Underscore,
    #[token("~")]
    Tilde,
    /// A stray character, or a string or comment that never ends.
    Invalid,
    End,

    // Reserved words.
    Something,
    Undefined,
    Def,
    Load,
    LoadFile,
    Fixity(Associativity),
    If,
    Then,
    Else,
    Let,
    In,
    Where,
    Do,
    Cambda,
    MemoizedLambda,
    Match(Search),
    As,
    With,
    Matcher,
    AlgebraicDataMatcher,
    Loop,
    Forall,
    WithSymbols,
    Function,
    Form(Form),

    // Made by the layout pass.
    Execute,
    DeclareSymbol,
    /// `declare positive`, `declare negative` or `declare real`.
    DeclareSign,
    /// The `let` of a `do` statement.
    Bind,
    /// Stands, without text, between the items of a block.
    Separator,
    /// Stands, without text, after a block.
    BlockEnd,
    /// The `|` that starts a clause.
    Clause,
    Assign,
    Arrow,
    FatArrow,
    Range,
    /// `...` before an index.
    Append,
    Operator(Infix),
    /// An operator's name in a definition or a fixity declaration.
    OperatorName,
    Index(Mark),
    /// `2#`, `(2)#` or `[2]#`
    Anonymous(AnonymousForm),
    /// `%1`
    Numbered,
    /// A bracket around the indices of a bound name.
    Group(Bracket),
    GroupEnd,
    Cons,
    PatternOperator(Infix),
    PatternIndex,
    /// The comma before a loop's end pattern.
    PatternComma,
    /// Stands, without text, before an expression that is the head of a pattern.
    PatternCall,
    /// `...` in a loop.
    Continue,
}

/// The kinds of literal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Constant {
    Integer,
    Float,
    Char,
    String,
    Bool,
}

/// What distinguishes `match` from its relatives.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Search {
    pub all: bool,
    pub depth_first: bool,
}

/// The kinds of bracket.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Bracket {
    Round,
    Square,
    Curly,
    Vector,
    Hash,
}

impl Bracket {
    /// The text that closes it.
    pub fn closer(self) -> &'static str {
        match self {
            Bracket::Round => ")",
            Bracket::Square => "]",
            Bracket::Curly => "}",
            Bracket::Vector => "|]",
            Bracket::Hash => "|}",
        }
    }
}

impl Token {
    /// The token for an identifier's text.
    pub fn word(text: &str) -> Token {
        let search = |all, depth_first| Token::Match(Search { all, depth_first });
        let refs = |mark| Token::Form(Form::Refs { mark, replace: text.ends_with('!') });
        match text {
            "True" | "False" => Token::Literal(Constant::Bool),
            "something" => Token::Something,
            "undefined" => Token::Undefined,
            "def" => Token::Def,
            "load" => Token::Load,
            "loadFile" => Token::LoadFile,
            "infix" => Token::Fixity(Associativity::None),
            "infixl" => Token::Fixity(Associativity::Left),
            "infixr" => Token::Fixity(Associativity::Right),
            "if" => Token::If,
            "then" => Token::Then,
            "else" => Token::Else,
            "let" => Token::Let,
            "in" => Token::In,
            "where" => Token::Where,
            "do" => Token::Do,
            "cambda" => Token::Cambda,
            "memoizedLambda" => Token::MemoizedLambda,
            "match" => search(false, false),
            "matchDFS" => search(false, true),
            "matchAll" => search(true, false),
            "matchAllDFS" => search(true, true),
            "as" => Token::As,
            "with" => Token::With,
            "matcher" => Token::Matcher,
            "algebraicDataMatcher" => Token::AlgebraicDataMatcher,
            "loop" => Token::Loop,
            "forall" => Token::Forall,
            "withSymbols" => Token::WithSymbols,
            "function" => Token::Function,
            "seq" => Token::Form(Form::Seq),
            "capply" => Token::Form(Form::Capply),
            "tensor" => Token::Form(Form::Tensor),
            "generateTensor" => Token::Form(Form::GenerateTensor),
            "contract" => Token::Form(Form::Contract),
            "tensorMap" => Token::Form(Form::TensorMap),
            "tensorMap2" => Token::Form(Form::TensorMap2),
            "transpose" => Token::Form(Form::Transpose),
            "subrefs" | "subrefs!" => refs(Mark::Sub),
            "suprefs" | "suprefs!" => refs(Mark::Sup),
            "userRefs" | "userRefs!" => refs(Mark::User),
            _ => Token::Name,
        }
    }
}

/// The least and the greatest number of atoms that a keyword takes.
pub(crate) fn operand_counts(form: Form) -> (u8, u8) {
    match form {
        Form::Contract => (1, 2),
        Form::TensorMap2 => (3, 3),
        _ => (2, 2),
    }
}

/// Whether an identifier may start with `c`.
pub(crate) fn starts_name(c: char) -> bool {
    c.is_alphabetic() || c == '∂' || c == '∇'
}

/// Whether a name can only be a constructor or a variable, never a pattern constructor.
pub(crate) fn is_upper(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_uppercase())
}

fn continues_name(c: char) -> bool {
    // Beyond ASCII, XID_Continue brings in the combining marks.
    starts_name(c)
        || c.is_numeric()
        || "?'/".contains(c)
        || !c.is_ascii() && unicode_ident::is_xid_continue(c)
}

fn is_operator_char(c: char) -> bool {
    r"%^&*-+\|:<>?!./'#@$∧".contains(c)
}

/// The operator characters and `=` signs at the start of `text`.
pub(crate) fn operator_run(text: &str) -> &str {
    &text[..text.find(|c| !is_operator_char(c) && c != '=').unwrap_or(text.len())]
}

fn identifier(lexer: &mut Lexer<Token>) -> bool {
    if !lexer.slice().starts_with(starts_name) {
        return false;
    }
    let mut rest = lexer.remainder().trim_start_matches(continues_name);
    while rest.starts_with('.') && !rest.starts_with("..") {
        rest = rest.trim_start_matches(is_operator_char).trim_start_matches(continues_name);
    }
    lexer.bump(lexer.remainder().len() - rest.len());
    if rest.starts_with('!') && matches!(lexer.slice(), "subrefs" | "suprefs" | "userRefs") {
        lexer.bump(1);
    }
    true
}

fn line_comment(lexer: &mut Lexer<Token>) {
    let rest = lexer.remainder();
    lexer.bump(rest.find('\n').unwrap_or(rest.len()));
}

fn block_comment(lexer: &mut Lexer<Token>) -> bool {
    let rest = lexer.remainder().as_bytes();
    let (mut depth, mut length) = (1_usize, 0);
    while depth > 0 && length < rest.len() {
        match &rest[length..] {
            [b'{', b'-', ..] => (depth, length) = (depth + 1, length + 2),
            [b'-', b'}', ..] => (depth, length) = (depth - 1, length + 2),
            _ => length += 1,
        }
    }
    lexer.bump(length);
    depth == 0
}

fn string(lexer: &mut Lexer<Token>) -> Option<Constant> {
    let rest = lexer.remainder().as_bytes();
    let mut length = 0;
    loop {
        length += match &rest[length..] {
            [] => break,
            [b'"', ..] => {
                lexer.bump(length + 1);
                return Some(Constant::String);
            }
            [b'\\', b'^', b'\\', ..] => 3,
            [b'\\', _, ..] => 2,
            _ => 1,
        };
    }
    lexer.bump(length);
    None
}
