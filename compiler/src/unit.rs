//! One recursive group of definitions with its items, from syntax trees to bytecode.

use bumpalo::Bump;
use egic_syntax::ast::{Definition, Expr, ExprKind, Item as Written, ItemKind, Name};
use egic_syntax::{Diagnostic, Span, habits};

use crate::bytecode::{Constant, Function, FunctionId, Global, GlobalId, Item, Names, Program, Signature};
use crate::emit::Emitter;
use crate::groups::groups;
use crate::ir::Term;
use crate::lower::{Lints, Lowering, Outside, signature};
use crate::strictness::Strictness;

/// What a new global stands for.
#[derive(Clone, Copy)]
enum Meaning<'a> {
    Defined(&'a Definition<'a>),
    Symbol(Name<'a>),
    /// A word such as `positive`, and the value that it is declared of.
    Sign(&'static str, &'a Expr<'a>),
}

/// The definitions of a unit, which have their numbers but no code yet.
pub struct Declarations<'a> {
    globals: Vec<(GlobalId, Meaning<'a>)>,
    first_function: FunctionId,
}

fn reserve(program: &mut Program, function: Function) -> FunctionId {
    program.functions.push(function);
    FunctionId(program.functions.len() as u32 - 1)
}

/// The number of parameters, if a definition is a function whose number is plain from its text.
fn arity(definition: &Definition) -> usize {
    match (definition.params, definition.indices, definition.body.kind) {
        ([], [], ExprKind::Lambda(params, _)) => params.len(),
        ([], [], ExprKind::Match(matching)) => usize::from(matching.target.is_none()),
        (params, ..) => params.len() + if signature(definition).takes_indices { 2 } else { 0 },
    }
}

impl<'a> Declarations<'a> {
    pub fn new(program: &Program) -> Self {
        Declarations { globals: Vec::new(), first_function: FunctionId(program.functions.len() as u32) }
    }

    /// Numbers the definitions among `items`, and adds them to `names`. Warns of each that repeats an earlier one.
    pub fn declare(
        &mut self,
        program: &mut Program,
        items: &[Written<'a>],
        names: &mut Names,
    ) -> Vec<Diagnostic> {
        let meanings = items.iter().flat_map(|item| match item.kind {
            ItemKind::Define(definition) => vec![(definition.name, Meaning::Defined(definition))],
            ItemKind::DeclareSymbols(symbols) => {
                symbols.iter().map(|&name| (name, Meaning::Symbol(name))).collect()
            }
            ItemKind::DeclareSigns(word, values) => {
                let name = |value: &Expr| Name { text: Global::SIGN, span: value.span };
                values.iter().map(|value| (name(value), Meaning::Sign(word, value))).collect()
            }
            _ => Vec::new(),
        });
        let mut warnings = Vec::new();
        for (name, meaning) in meanings {
            let (signature, arity) = match meaning {
                Meaning::Defined(definition) => (signature(definition), arity(definition)),
                Meaning::Symbol(_) | Meaning::Sign(..) => (Signature::default(), 0),
            };
            let id = GlobalId(program.globals.len() as u32);
            if !matches!(meaning, Meaning::Sign(..)) {
                let others = names.entry(name.text.into()).or_default();
                let mut earlier = others.iter().map(|id| &program.globals[id.index()]);
                if let Some(first) = earlier.find(|other| other.signature.variances == signature.variances) {
                    warnings.push(repeated(program, name, first.span));
                    continue;
                }
                others.push(id);
            }
            let function = reserve(program, Function { arity: arity as u16, ..Function::default() });
            let (name, span) = (name.text.into(), name.span);
            program.globals.push(Global {
                name,
                signature,
                function,
                strict: 0,
                effectful: false,
                primitive: None,
                span,
            });
            self.globals.push((id, meaning));
        }
        warnings
    }

    /// Compiles the definitions, and those of `items` that run. `outside` gives the names that a file sees.
    pub fn compile<'p>(
        self,
        program: &'p mut Program,
        items: &[Written<'a>],
        outside: impl Fn(u32) -> Outside<'p>,
        lints: &'p mut Lints,
    ) -> Result<Vec<Item>, Vec<Diagnostic>> {
        let (arena, tables) = (Bump::new(), typed_arena::Arena::new());
        let mut lowering = Lowering::new(&arena, &tables, program, outside(0), lints);
        for &(id, meaning) in &self.globals {
            let Meaning::Defined(definition) = meaning else { continue };
            lowering.program.globals[id.index()].primitive = lowering.wrapped_primitive(definition);
            if matches!(lowering.outside, Outside::Program { .. }) {
                lowering.definitions.insert(id, definition);
            }
        }
        let mut values: Vec<(GlobalId, Term)> = Vec::new();
        for &(id, meaning) in &self.globals {
            lowering.outside = outside(lowering.program.globals[id.index()].span.file);
            values.push(match meaning {
                Meaning::Defined(definition) => (id, lowering.global(definition)),
                Meaning::Sign(word, value) => (id, lowering.sign_declaration(word, value)),
                Meaning::Symbol(name) => {
                    (id, lowering.constant(Constant::OrdinarySymbol(name.text.into()), name.span))
                }
            });
        }
        let mut runs = Vec::new();
        for item in items {
            let (ItemKind::Expr(expr) | ItemKind::Execute(expr)) = item.kind else { continue };
            let prints = matches!(item.kind, ItemKind::Expr(_));
            if prints {
                lowering.lint_printed(expr);
            }
            let value = lowering.expression(expr);
            let function = reserve(lowering.program, Function::default());
            let term = if prints { value } else { lowering.call(value, &[], expr.span) };
            runs.push((Item { function, prints, span: item.span }, term));
        }

        let terms = values.iter().map(|value| value.1).chain(runs.iter().map(|run| run.1));
        let mut strictness = Strictness::new(lowering.program, terms);
        for group in groups(&values) {
            for &k in group.members.iter().filter(|_| group.is_recursive) {
                values[k].1 = lowering.self_referring(values[k].1);
            }
            let members: Vec<_> = group.members.iter().map(|&k| values[k]).collect();
            strictness.globals(lowering.program, &members);
        }
        let Lowering { program, errors, .. } = lowering;
        if !errors.is_empty() {
            return Err(errors);
        }
        runs.iter().for_each(|run| strictness.item(program, run.1));

        let functions: Vec<_> =
            values.iter().map(|value| program.globals[value.0.index()].function).collect();
        let takes_arguments: Vec<_> =
            functions.iter().map(|id| program.functions[id.index()].arity > 0).collect();
        let mut emitter = Emitter::new(program, &strictness, self.first_function);
        for (k, &(_, term)) in values.iter().enumerate() {
            emitter.top_level(functions[k], term, takes_arguments[k]);
        }
        runs.iter().for_each(|&(item, term)| emitter.top_level(item.function, term, false));
        if emitter.errors.is_empty() {
            Ok(runs.into_iter().map(|run| run.0).collect())
        } else {
            Err(emitter.errors)
        }
    }
}

fn repeated(program: &Program, name: Name, first: Span) -> Diagnostic {
    let [earlier, later] = [first, name.span].map(|span| {
        let source = program.source_text(span.file);
        habits::underscored(source, span.start as usize).map(|whole| &source[whole.range])
    });
    // `t_min` and `t_max` are both `t`, but `g_i_j` and `g_a_b` are meant to be.
    let is_word = |whole: &str| whole.split('_').skip(1).any(|index| index.chars().count() > 1);
    let hint = match earlier != later && later.is_some_and(is_word) {
        true => habits::underscore_hint(program.source_text(name.span.file), name.span.start as usize),
        false => None,
    };
    Diagnostic::warning(format!("`{}` is defined twice", name.text))
        .at(name.span, "this definition is ignored")
        .at(first, "the first one holds everywhere")
        .hint(
            hint.as_deref()
                .unwrap_or("a function has one equation; choose between cases with `match` or `if`"),
        )
}
