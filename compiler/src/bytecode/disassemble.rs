//! Bytecode as text, beside its source lines.

use std::fmt::Write;

use super::{Constant, Function, FunctionId, Operand, Program};

impl Program {
    /// The listing of every function that is not the library's, in the order of the source.
    pub fn disassemble(&self) -> String {
        let line_starts: Vec<Vec<usize>> = (self.sources.iter())
            .map(|source| {
                [0].into_iter().chain(source.text.match_indices('\n').map(|(at, _)| at + 1)).collect()
            })
            .collect();
        let mut out = String::new();
        for (id, function) in self.functions.iter().enumerate().skip(self.first_own_function()) {
            let Function { arity, captures, registers, .. } = function;
            let name = self.function_text(FunctionId(id as u32));
            let gap = if out.is_empty() { "" } else { "\n" };
            let _ =
                writeln!(out, "{gap}{name}: parameters {arity}, captures {captures}, registers {registers}");
            let mut shown = None;
            for address in function.start..function.end {
                let span = self.spans.at(address);
                let starts = &line_starts[span.file as usize];
                let line = starts.partition_point(|&start| start <= span.start as usize);
                if shown.replace((span.file, line)) != Some((span.file, line)) {
                    let text = self.sources[span.file as usize].text[starts[line - 1]..].lines().next();
                    let text: String = text.unwrap_or_default().trim().chars().take(100).collect();
                    let _ = writeln!(out, "  -- {line}: {text}");
                }
                let place = address - function.start;
                let _ = writeln!(out, "{place:>6}  {}", self.instruction_text(address, place));
            }
        }
        out
    }

    fn first_own_function(&self) -> usize {
        self.library.functions as usize
    }

    fn instruction_text(&self, address: u32, place: u32) -> String {
        let mut instruction = self.code[address as usize];
        let mut text = format!("{:<16}", instruction.name());
        instruction.operands(|operand| {
            text.push(' ');
            text += &match operand {
                Operand::Read(register) => format!("r{}", register.0),
                Operand::Write(register) => format!("r{} ←", register.0),
                Operand::Consume(run) if run.length > 2 => {
                    format!("(r{} … r{})", run.start, run.range().end - 1)
                }
                Operand::Consume(run) => {
                    format!("({})", run.range().map(|k| format!("r{k}")).collect::<Vec<_>>().join(" "))
                }
                Operand::Jump(offset) => format!("→ {}", place + 1 + offset.0),
                Operand::Constant(id) => constant_text(&self.constants[id.index()]),
                Operand::Global(id) => {
                    let global = &self.globals[id.index()];
                    format!("{}{}", global.name, global.signature.variances)
                }
                Operand::Function(id) => self.function_text(id),
                Operand::Native(id) => self.natives[id.index()].clone(),
                Operand::Table(id) => format!("table of {} patterns", self.tables[id.index()].nodes.len()),
                Operand::Plain(value) => value.to_string(),
            };
        });
        text.trim_end_matches([' ', '←']).into()
    }

    /// The user's functions are numbered from 0, so that a listing does not change with the library.
    fn function_text(&self, id: FunctionId) -> String {
        let name = self.functions[id.index()].name.as_deref().unwrap_or_default();
        match id.index().checked_sub(self.first_own_function()) {
            Some(number) => format!("{name}@{number}"),
            None => name.into(),
        }
    }
}

fn constant_text(constant: &Constant) -> String {
    match constant {
        Constant::Integer(text)
        | Constant::Symbol(text)
        | Constant::OrdinarySymbol(text)
        | Constant::Constructor(text) => text.clone(),
        Constant::Float(bits) => format!("{:?}", f64::from_bits(*bits)),
        Constant::Bool(truth) => if *truth { "True" } else { "False" }.into(),
        Constant::Char(c) => format!("{c:?}"),
        Constant::String(text) => format!("{text:?}"),
        Constant::Nil => "[]".into(),
        Constant::EmptyHash => "{| |}".into(),
        Constant::Undefined => "undefined".into(),
        Constant::Something => "something".into(),
        Constant::Form { constructor, fields, exact } => {
            format!("{}/{fields}{}", constructor.as_deref().unwrap_or("tuple"), if *exact { "" } else { "+" })
        }
    }
}
