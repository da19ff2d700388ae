//! What `:help` says.

use egic_compiler::bytecode::{GlobalId, Program};
use egic_compiler::nearest;

use super::COMMANDS;

/// The most names that a search lists, and the most lines of a user's definition that are shown.
const MOST_LINES: usize = 20;

/// The keywords, each as it is written and with its meaning.
pub(super) const KEYWORDS: [(&str, &str); 22] = [
    (
        "def name x y := e",
        "Defines a value or a function. `$x` is a scalar parameter, `%x` a tensor parameter.",
    ),
    (
        "declare symbol a, b",
        "Makes ordinary symbols of names, even of `i`, `w` and `e`. `declare positive`, `negative` and `real` give signs.",
    ),
    ("execute action", "Performs an action, such as `print \"text\"`."),
    ("load \"geometry\"", "Brings a file of the standard library into scope."),
    ("loadFile \"path\"", "Brings a file of your own into scope."),
    ("let name := e in body", "Binds names within an expression."),
    ("where name := e", "Binds names within the expression before it."),
    ("if test then a else b", "Chooses between two values."),
    ("do { action; action }", "Joins actions into one."),
    ("match e as matcher with | pattern -> body", "The body of the first clause that matches."),
    ("matchAll e as matcher with | pattern -> body", "The list of the bodies for all matches."),
    ("matcher | shape as matchers with | data -> parts", "Defines how patterns take values apart."),
    (
        "withSymbols [i, j] e",
        "Binds new index symbols. The axes that they label in the result lose their labels.",
    ),
    ("tensor shape xs", "The tensor with these components, in row-major order."),
    (
        "generateTensor f shape",
        "The tensor whose component at `[i, j, …]`, counted from 1, is `f [i, j, …]`.",
    ),
    (
        "contract f t",
        "Folds `f` over the axes whose index is both up and down. Without `f`, lists the slices.",
    ),
    ("tensorMap f t", "Applies `f` to each component."),
    ("tensorMap2 f s t", "Applies `f` to the components of two tensors, paired by their indices."),
    ("transpose [j, i] t", "Brings the axes with these symbols to the front, in this order."),
    ("subrefs t xs", "Appends the subscripts in a list."),
    ("suprefs t xs", "Appends the superscripts in a list."),
    (
        "function (x, y)",
        "An unknown function of these symbols, named after the definition that it stands in.",
    ),
];

/// The keyword that a row of [`KEYWORDS`] is about.
pub(super) fn keyword(row: &(&'static str, &str)) -> &'static str {
    row.0.split_once(' ').map_or(row.0, |(word, _)| word)
}

/// The answer to `:help topic`.
pub(super) fn answer(program: &Program, topic: &str) -> String {
    if topic.is_empty() {
        let commands = COMMANDS.iter().map(|(_, name, argument, summary)| {
            format!("  {:<15} {summary}\n", format!(":{name} {argument}"))
        });
        let intro =
            "Enter an expression such as `[| 1, 2 |]_i * [| x, y |]_j`, a definition, or a command:\n";
        return format!(
            "{intro}{}Tab completes a name, and turns `\\theta` into `θ`.\n",
            commands.collect::<String>()
        );
    }
    let name = topic.strip_prefix('(').and_then(|operator| operator.strip_suffix(')')).unwrap_or(topic);
    describe(program, name).unwrap_or_else(|| search(program, name))
}

/// How a name is used and what it means, if it is a keyword or has a definition.
pub(crate) fn describe(program: &Program, name: &str) -> Option<String> {
    if let Some((usage, meaning)) = KEYWORDS.iter().find(|row| keyword(row) == name) {
        return Some(format!("{usage}\n  {meaning}\n"));
    }
    let all = |ids: &[GlobalId]| ids.iter().map(|&id| definition(program, id)).collect::<String>();
    match program.definitions(name) {
        [] => {
            let path = program.module_of(name)?;
            Some(format!("{}  It needs `load \"{path}\"`.\n", all(&program.library.modules[path][name])))
        }
        ids => Some(all(ids)),
    }
}

/// The library's definition up to its `:=`, or the user's in full, and then its description.
fn definition(program: &Program, id: GlobalId) -> String {
    let global = &program.globals[id.index()];
    let source = &program.sources[global.span.file as usize].text;
    let text = &source[source[..global.span.start as usize].rfind('\n').map_or(0, |newline| newline + 1)..];
    let mut shown = if id.0 < program.library.globals {
        let head = text.lines().next().unwrap_or_default();
        format!("{}\n", head.split(" :=").next().unwrap_or(head).trim_start_matches("def "))
    } else {
        let lines =
            text.lines().enumerate().take_while(|(k, line)| *k == 0 || line.starts_with([' ', '\t', '|']));
        lines.take(MOST_LINES).map(|(_, line)| format!("{line}\n")).collect()
    };
    shown.extend(
        program.documentation(global).iter().flat_map(|text| text.lines()).map(|line| format!("  {line}\n")),
    );
    shown
}

/// The library's names that hold a word, or whose descriptions do.
fn search(program: &Program, word: &str) -> String {
    let (library, wanted) = (&program.library, word.to_lowercase());
    let mut found: Vec<String> = (library.modules.values().flatten().chain(&library.public))
        .map(|(name, ids)| {
            let description = program.documentation(&program.globals[ids[0].index()]).unwrap_or_default();
            format!("  {name:<15} {}\n", description.replace('\n', " "))
        })
        .filter(|line| line.to_lowercase().contains(&wanted))
        .collect();
    found.sort();
    found.dedup();
    let advice = match (found.len(), nearest(word, program.visible_names())) {
        (0, None) => String::new(),
        (0, Some(other)) => format!(" Did you mean `{other}`?"),
        (..=MOST_LINES, _) => " These mention it:".into(),
        (all, _) => format!(" These are the first of the {all} that mention it:"),
    };
    found.truncate(MOST_LINES);
    format!("`{word}` is not defined.{advice}\n{}", found.concat())
}
