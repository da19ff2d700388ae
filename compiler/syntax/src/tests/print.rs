//! Prints a tree with all of its structure in parentheses.

use crate::ast::*;

/// A node, or several, as text.
pub(super) trait Print {
    fn print(&self) -> String;
}

/// The printed parts in parentheses, without the empty ones.
macro_rules! node {
    ($($part:expr),*) => {{
        let parts: Vec<_> = [$($part.print()),*].into_iter().filter(|part| !part.is_empty()).collect();
        format!("({})", parts.join(" "))
    }};
}

/// Implements [`Print`] by one expression for each type.
macro_rules! print_as {
    ($($type:ty => |$this:ident| $text:expr;)*) => {$(
        impl Print for $type {
            fn print(&self) -> String {
                let $this = self;
                $text
            }
        }
    )*};
}

impl<T: Print + ?Sized> Print for &T {
    fn print(&self) -> String {
        T::print(self)
    }
}

impl<T: Print> Print for [T] {
    fn print(&self) -> String {
        self.iter().map(T::print).collect::<Vec<_>>().join(" ")
    }
}

impl<T: Print> Print for Option<T> {
    fn print(&self) -> String {
        self.as_ref().map_or("□".into(), T::print)
    }
}

impl<A: Print, B: Print> Print for (A, B) {
    fn print(&self) -> String {
        node!(self.0, self.1)
    }
}

fn bang(bang: bool) -> &'static str {
    if bang { "!" } else { "" }
}

print_as! {
    str => |text| text.to_owned();
    Name<'_> => |name| name.text.to_owned();
    Operator<'_> => |operator| format!("{}{}", bang(operator.bang), operator.name.text);
    Mark => |mark| ["_", "~", "~_", "|"][*mark as usize].to_owned();
    Definition<'_> => |it| node!(it.name, it.indices, it.params, ":=", it.body);
    MatcherClause<'_> => |it| node!(it.shape, "as", it.matchers, it.cases);
    Item<'_> => |item| match item.kind {
        ItemKind::Define(definition) => definition.print(),
        ItemKind::Load(path) => node!("load", path),
        ItemKind::LoadFile(path) => node!("loadFile", path),
        ItemKind::Execute(action) => node!("execute", action),
        ItemKind::DeclareSigns(word, values) => node!(word, values),
        ItemKind::DeclareSymbols(names) => node!("symbols", names),
        ItemKind::Expr(expr) => expr.print(),
    };
    Binding<'_> => |binding| match binding {
        Binding::Define(definition) => definition.print(),
        Binding::Destructure(data, body) => node!(data, ":=", body),
    };
    Statement<'_> => |statement| match statement {
        Statement::Bind(binding) => binding.print(),
        Statement::Perform(action) => action.print(),
    };
    BoundIndex<'_> => |index| match index {
        BoundIndex::One(mark, name) => mark.print() + name.text,
        BoundIndex::Run { mark, name, first, last } => node!("run", mark, name, first.to_string(), last),
        BoundIndex::Group(indices) => node!(indices),
        BoundIndex::Symmetric(indices) => node!("sym", indices),
        BoundIndex::Antisymmetric(indices) => node!("anti", indices),
    };
    Index<'_> => |index| match index {
        Index::One(mark, index) => mark.print() + &index.print(),
        Index::Run { mark, base, inner, first, last } => node!("run", mark, base, inner, first, last),
    };
    Param<'_> => |param| ["", "$", "*$"][param.passing as usize].to_owned() + &match param.kind {
        ParamKind::Wildcard => "_".into(),
        ParamKind::Name(name, []) => name.print(),
        ParamKind::Name(name, indices) => node!(name, indices),
        ParamKind::Tuple(params) => node!("tuple", params),
        ParamKind::List(params) => node!("list", params),
    };
    Literal<'_> => |literal| match literal {
        Literal::Integer(digits) => digits.print(),
        Literal::Float(value) => format!("{value:?}"),
        Literal::String(value) => format!("{value:?}"),
        Literal::Char(value) => format!("{value:?}"),
        Literal::Bool(value) => value.to_string(),
    };
    Expr<'_> => |expr| match expr.kind {
        ExprKind::Literal(literal) => literal.print(),
        ExprKind::Something => "something".into(),
        ExprKind::Undefined => "undefined".into(),
        ExprKind::Name(name) => name.into(),
        ExprKind::FreshSymbol => "#".into(),
        ExprKind::AnonymousParam(number) => format!("%{number}"),
        ExprKind::Quote(quoted) => node!("`", quoted),
        ExprKind::QuoteSymbol(quoted) => node!("'", quoted),
        ExprKind::Tuple(parts) => node!("tuple", parts),
        ExprKind::List(parts) => node!("list", parts),
        ExprKind::Range(first, last) => node!("range", first, last),
        ExprKind::Vector(parts) => node!("vector", parts),
        ExprKind::Hash(entries) => node!("hash", entries),
        ExprKind::Indexed { base, append, indices } => node!(base, if append { "..." } else { "" }, indices),
        ExprKind::Apply { function, args, bang: marked } => node!(bang(marked), function, args),
        ExprKind::Binary(operator, left, right) => node!(left, operator, right),
        ExprKind::Section(operator, left, right) => node!(left, operator, right),
        ExprKind::Negate(operand) => node!("-", operand),
        ExprKind::If(condition, yes, no) => node!("if", condition, yes, no),
        ExprKind::Let(bindings, body) => node!("let", bindings, body),
        ExprKind::Do(statements, last) => node!("do", statements, last),
        ExprKind::Lambda(params, body) => node!("fn", params, "->", body),
        ExprKind::Anonymous(form, count, body) => node!(format!("{form:?} {count}"), body),
        ExprKind::MemoizedLambda(names, body) => node!("memoized", names, "->", body),
        ExprKind::Cambda(name, body) => node!("cambda", name, "->", body),
        ExprKind::PatternFunction(names, body) => node!("fn", names, "=>", body),
        ExprKind::Match(it) => {
            let keyword = ["match", "matchAll"][usize::from(it.all)].to_owned();
            node!(keyword + if it.depth_first { "DFS" } else { "" }, it.target, it.matcher, it.clauses)
        }
        ExprKind::Matcher(clauses) => node!("matcher", clauses),
        ExprKind::AlgebraicDataMatcher(clauses) => node!("algebraic", clauses),
        ExprKind::WithSymbols(names, body) => node!("withSymbols", names, body),
        ExprKind::Function(names) => node!("function", names),
        ExprKind::Form(form, operands) => node!(format!("{form:?}"), operands),
    };
    Pattern<'_> => |pattern| match pattern.kind {
        PatternKind::Wildcard => "_".into(),
        PatternKind::Variable(name, []) => format!("${}", name.text),
        PatternKind::Variable(name, indices) => node!(format!("${}", name.text), indices),
        PatternKind::Parameter(name, indices) => node!("~", name, indices),
        PatternKind::Value(value) => format!("#{}", value.print()),
        PatternKind::Predicate(function) => format!("?{}", function.print()),
        PatternKind::Not(negated) => format!("!{}", negated.print()),
        PatternKind::And(left, right) => node!("and", left, right),
        PatternKind::Or(left, right) => node!("or", left, right),
        PatternKind::Tuple(parts) => node!("tuple", parts),
        PatternKind::Constructor(name, args) => node!(name, args),
        PatternKind::Named(name, args) => node!("named", name, args),
        PatternKind::Apply(rewritten) => node!("rewrite", rewritten),
        PatternKind::Call(function, args) => node!("call", function, args),
        PatternKind::Let(bindings, body) => node!("let", bindings, body),
        PatternKind::Loop(it) => node!("loop", it.counter, it.start, it.ends, it.end_pattern, it.repeat, it.last),
        PatternKind::Continue => "...".into(),
        PatternKind::Sequence(stages) => node!("sequence", stages),
        PatternKind::Later => "@".into(),
        PatternKind::Forall(each, required) => node!("forall", each, required),
    };
    Shape<'_> => |shape| match shape.kind {
        ShapeKind::Hole => "$".into(),
        ShapeKind::Wildcard => "_".into(),
        ShapeKind::Value(name) => format!("#${}", name.text),
        ShapeKind::Tuple(parts) => node!("tuple", parts),
        ShapeKind::Constructor(name, args) => node!(name, args),
    };
    Data<'_> => |data| match data.kind {
        DataKind::Wildcard => "_".into(),
        DataKind::Variable(name) => name.print(),
        DataKind::Literal(literal) => literal.print(),
        DataKind::Tuple(parts) => node!("tuple", parts),
        DataKind::List(parts) => node!("list", parts),
        DataKind::Cons(head, tail) => node!(head, "::", tail),
        DataKind::Snoc(init, last) => node!("snoc", init, last),
        DataKind::Constructor(name, fields) => node!(name, fields),
    };
}
