//! Warnings of the two slips that let a whole batch succeed with nonsense: a misspelt name, which is a symbol, and a
//! misspelt column, which is `undefined`.

use std::collections::{BTreeSet, HashSet};

use egic_compiler::bytecode::{Constant, Global, Instruction, Program};
use egic_compiler::{Diagnostic, Span, nearest};
use egic_runtime::{Key, Value};

use super::Sweep;

/// The most warnings of each kind, and the most names in one.
const MOST_WARNINGS: usize = 5;
const MOST_NAMES: usize = 12;

#[derive(Default)]
pub(super) struct Slips {
    symbols: HashSet<String>,
    symbol_warnings: usize,
    missing: HashSet<String>,
    /// The names that any row has, once they are needed.
    columns: Option<BTreeSet<String>>,
}

impl Slips {
    /// The warning for those symbols of a row's value that are new, and that the program does not declare.
    pub fn of_symbols(&mut self, program: &Program, row: usize, names: &[&str]) -> Option<Diagnostic> {
        let is_news = |name: &&str| self.symbols.insert((*name).into()) && !is_declared(program, name);
        let names: Vec<_> = names.iter().copied().filter(is_news).collect();
        if names.is_empty() || self.symbol_warnings == MOST_WARNINGS {
            return None;
        }
        self.symbol_warnings += 1;
        let noun = if names.len() == 1 { "symbol" } else { "symbols" };
        let title = format!("the result of row {row} holds the free {noun} {}", listed(&names));
        let shown = &names[..names.len().min(MOST_NAMES)];
        let places =
            shown.iter().filter_map(|&name| mentions(program, &Constant::Symbol(name.into())).next());
        let warning =
            places.fold(Diagnostic::warning(title), |warning, (_, span)| warning.at(span, "not defined"));
        Some(warning.hint(format!("if a formula is meant, write `declare symbol {}`", shown.join(", "))))
    }

    /// The warning for a name that one row lacks, if all do.
    pub fn of_column(&mut self, program: &Program, sweep: &Sweep, name: &str) -> Option<Diagnostic> {
        let columns = self.columns.get_or_insert_with(|| columns(sweep));
        if columns.contains(name) || self.missing.len() == MOST_WARNINGS || !self.missing.insert(name.into())
        {
            return None;
        }
        let mut warning = Diagnostic::warning(format!("the table has no column `{name}`"));
        if let Some((_, span)) = mentions(program, &Constant::String(name.into())).next() {
            warning = warning.at(span, "so this gives `undefined`");
        }
        let columns: Vec<_> = columns.iter().map(String::as_str).collect();
        let alike = columns.iter().copied().find(|own| own.trim().eq_ignore_ascii_case(name.trim()));
        Some(match alike.or_else(|| nearest(name, columns.iter().copied())) {
            Some(meant) => warning.hint(format!("did you mean `{meant}`?")),
            None if columns.is_empty() => warning,
            None => warning.note(format!("it has {}", listed(&columns))),
        })
    }
}

fn columns(sweep: &Sweep) -> BTreeSet<String> {
    let mut columns = BTreeSet::new();
    for row in 1..=sweep.rows.len() {
        let Ok(Value::Hash(cells)) = sweep.argument(row) else { continue };
        for (key, _) in cells.iter() {
            if let Key::Str(name) = key
                && !columns.contains(&**name)
            {
                columns.insert(name.to_string());
            }
        }
    }
    columns
}

/// Whether `declare symbol` or the declaration of a sign names a symbol.
fn is_declared(program: &Program, name: &str) -> bool {
    let is_in_sign = |address| {
        let signs = program.globals.iter().filter(|global| global.name == Global::SIGN);
        signs
            .map(|global| &program.functions[global.function.index()])
            .any(|code| (code.start..code.end).contains(&address))
    };
    mentions(program, &Constant::OrdinarySymbol(name.into())).next().is_some()
        || mentions(program, &Constant::Symbol(name.into())).any(|(address, _)| is_in_sign(address))
}

/// The address and the source of each of the user's instructions that loads a constant.
fn mentions(program: &Program, wanted: &Constant) -> impl Iterator<Item = (u32, Span)> {
    (program.library.code..program.code.len() as u32).filter_map(move |address| {
        let Instruction::Constant { constant, .. } = program.code[address as usize] else { return None };
        (program.constants[constant.index()] == *wanted).then(|| (address, program.spans.at(address)))
    })
}

fn listed(names: &[&str]) -> String {
    match names {
        _ if names.len() > MOST_NAMES => {
            format!("`{}` and {} more", names[..MOST_NAMES].join("`, `"), names.len() - MOST_NAMES)
        }
        [others @ .., last] if !others.is_empty() => format!("`{}` and `{last}`", others.join("`, `")),
        _ => format!("`{}`", names.concat()),
    }
}
