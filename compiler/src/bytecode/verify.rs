//! The verifier: what must hold of bytecode before the machine runs it.
//!
//! The machine's inner loop checks no register, jump or number, and the rest of it indexes tables directly. Types it
//! checks itself, and a register always holds some value, so nothing here follows the flow of data.

use egic_syntax::Span;

use super::table::{Clause, Code, CodeId, Loop, Node, NodeId, Role, Shape, Table};
use super::{Function, FunctionId, Instruction, Item, Names, Operand, Program};

/// A fault, worded to follow "it is damaged:".
type Verdict = Result<(), String>;

fn require(holds: bool, fault: &str) -> Verdict {
    if holds { Ok(()) } else { Err(fault.into()) }
}

/// How many values a call passes.
fn inputs(function: &Function) -> usize {
    usize::from(function.arity) + usize::from(function.captures)
}

impl Program {
    /// Checks all that the program has beyond the library, with its items and the names of its definitions.
    pub fn verify(&self, items: &[Item], names: [&Names; 2]) -> Result<(), String> {
        let library = &self.library;
        require(self.spans.end() == self.code.len(), "its code and its source positions differ in length")?;
        self.spans.from(library.code).try_for_each(|(_, span)| self.verify_span(span))?;
        self.verify_layout()?;
        for (id, function) in (0..).zip(&self.functions).skip(library.functions as usize) {
            self.verify_function(FunctionId(id), function)?;
        }
        for table in &self.tables[library.tables as usize..] {
            TableCheck { program: self, table }.verify()?;
        }
        for global in &self.globals[library.globals as usize..] {
            let function = self.functions.get(global.function.index());
            require(function.is_some_and(|function| function.captures == 0), "a definition has no function")?;
            require(global.primitive.is_none(), "a definition poses as a primitive")?;
            self.verify_span(global.span)?;
        }
        for item in items {
            require(self.takes(item.function, 0), "a top-level expression has no function")?;
            self.verify_span(item.span)?;
        }
        let mut definitions = names.into_iter().flat_map(Names::values);
        let exist =
            definitions.all(|ids| !ids.is_empty() && ids.iter().all(|id| id.index() < self.globals.len()));
        require(exist, "a name has no definition")
    }

    fn verify_span(&self, span: Span) -> Verdict {
        let text = self.sources.get(span.file as usize).and_then(|source| source.text.get(span.range()));
        require(text.is_some(), "a source position is outside its file")
    }

    /// The functions share out the code, so that each instruction has one frame size and is checked once.
    fn verify_layout(&self) -> Verdict {
        let own = &self.functions[self.library.functions as usize..];
        let mut ranges: Vec<_> = own.iter().map(|function| (function.start, function.end)).collect();
        ranges.sort_unstable();
        let follow = |at, &(start, end): &(u32, u32)| (start == at && start < end).then_some(end);
        let end = ranges.iter().try_fold(self.library.code, follow);
        require(end.is_some_and(|end| end as usize == self.code.len()), "its functions do not fit its code")
    }

    fn takes(&self, id: FunctionId, count: usize) -> bool {
        self.functions.get(id.index()).is_some_and(|function| inputs(function) == count)
    }

    fn verify_function(&self, id: FunctionId, function: &Function) -> Verdict {
        require(inputs(function) < function.registers.into(), "a function has no room for its parameters")?;
        let parameters = u32::from(function.arity);
        require(function.scalars.unbounded_shr(parameters) == 0, "a scalar parameter is missing")?;
        require(!function.variadic || parameters == 1, "a variadic function has several parameters")?;
        let code = &self.code[function.start as usize..function.end as usize];
        require(code.last().is_some_and(|last| !last.falls_through()), "a function runs past its end")?;
        for (following, &instruction) in (0..code.len()).rev().zip(code) {
            if !(self.is_in_range(instruction, function, following) && self.is_well_formed(instruction, id)) {
                return Err(format!("a `{}` instruction has an impossible operand", instruction.name()));
            }
        }
        Ok(())
    }

    /// Whether each operand refers to something. `following` instructions of the function come after this one.
    fn is_in_range(&self, mut instruction: Instruction, function: &Function, following: usize) -> bool {
        let (registers, mut all) = (usize::from(function.registers) - 1, true);
        instruction.operands(|operand| {
            all &= match operand {
                Operand::Read(register) => register.index() < registers,
                Operand::Write(register) => register.index() < registers,
                Operand::Consume(run) => run.range().end <= registers,
                Operand::Jump(offset) => (offset.0 as usize) < following,
                Operand::Constant(id) => id.index() < self.constants.len(),
                Operand::Global(id) => id.index() < self.globals.len(),
                Operand::Function(id) => id.index() < self.functions.len(),
                Operand::Native(id) => id.index() < self.natives.len(),
                Operand::Table(id) => id.index() < self.tables.len(),
                Operand::Plain(_) => true,
            }
        });
        all
    }

    /// Whether operands that are in range fit one another. Linking counts the arguments of native functions.
    fn is_well_formed(&self, instruction: Instruction, within: FunctionId) -> bool {
        use Instruction::*;
        match instruction {
            Closure { function, captures, .. } | Action { function, captures, .. } => {
                let function = &self.functions[function.index()];
                function.captures == captures.length
                    && (function.arity == 0) == matches!(instruction, Action { .. })
            }
            Suspend { function, arguments, .. }
            | Tie { function, arguments, .. }
            | Call { function, arguments, .. }
            | TailCall { function, arguments } => self.takes(function, arguments.length.into()),
            Search { table, operands, .. } | Enclose { table, operands, .. } => {
                let (table, searches) = (&self.tables[table.index()], matches!(instruction, Search { .. }));
                searches == matches!(table.role, Role::Search { .. })
                    && u64::from(operands.length) == u64::from(table.outer) + 2 * u64::from(searches)
            }
            TensorMap { function } => function == within,
            Construct { fields: operands, .. }
            | Cons { operands, .. }
            | Index { operands, .. }
            | Release { operands, .. }
            | Define { operands, .. } => operands.length > 0,
            Slices { operands, .. } => operands.length == 1,
            Append { operands, .. }
            | Contract { operands, .. }
            | IndexList { operands, .. }
            | Transpose { operands, .. }
            | Complete { operands, .. }
            | Generate { operands, .. } => operands.length == 2,
            Resume {} => false,
            _ => true,
        }
    }
}

/// The check of one table.
struct TableCheck<'a> {
    program: &'a Program,
    table: &'a Table,
}

impl TableCheck<'_> {
    fn verify(&self) -> Verdict {
        let table = self.table;
        let is_node = |node: NodeId| (node as usize) < table.nodes.len();
        let role_holds = match &table.role {
            Role::Search { root, body, .. } => {
                is_node(*root) && body.iter().all(|&body| self.is_code(body, 0))
            }
            Role::Function { root, .. } => is_node(*root),
            Role::Matcher(clauses) => clauses.iter().all(|clause| self.is_clause(clause)),
        };
        let nodes_hold = (0..).zip(&table.nodes).all(|(place, node)| self.is_node(place, node));
        require(
            table.slots <= table.outer && role_holds && nodes_hold,
            "a pattern refers to what it does not have",
        )
    }

    /// Whether an expression exists, and can be evaluated with so many explicit arguments.
    fn is_code(&self, id: CodeId, explicit: usize) -> bool {
        match self.table.codes.get(id as usize) {
            Some(Code::Variable(place)) => *place < self.table.outer,
            Some(Code::Constant(id)) => id.index() < self.program.constants.len(),
            Some(Code::Call { function, variables }) => {
                self.program.takes(*function, explicit + variables.len())
                    && variables.iter().all(|&place| place < self.table.outer)
            }
            None => false,
        }
    }

    fn is_node(&self, place: NodeId, node: &Node) -> bool {
        let earlier = |parts: &[NodeId]| parts.iter().all(|&part| part < place);
        let codes = |codes: &[CodeId]| codes.iter().all(|&code| self.is_code(code, 0));
        let is_slot = |slot: u32| slot < self.table.slots;
        match *node {
            Node::Wildcard | Node::Continue | Node::Later => true,
            Node::Variable { slot, ref keys } => is_slot(slot) && codes(keys),
            Node::Parameter { ref keys, .. } => codes(keys),
            Node::Value(code) => codes(&[code]),
            Node::Predicate(code) => self.is_code(code, 1),
            Node::Not(part) | Node::Rewritten(part) => earlier(&[part]),
            Node::And(a, b) | Node::Or(a, b) | Node::Forall(a, b) => earlier(&[a, b]),
            Node::Tuple(ref parts) | Node::Sequence(ref parts) => earlier(parts),
            Node::Constructor { ref parts, callee, .. } => earlier(parts) && codes(callee.as_slice()),
            Node::Call { callee, ref parts } => earlier(parts) && codes(&[callee]),
            Node::Let(ref bindings, part) => {
                earlier(&[part]) && bindings.iter().all(|&(slot, code)| is_slot(slot) && codes(&[code]))
            }
            Node::Loop(Loop { counter, start, ends, end, repeat, last }) => {
                is_slot(counter) && codes(&[start]) && codes(ends.as_slice()) && earlier(&[end, repeat, last])
            }
        }
    }

    fn is_clause(&self, Clause { shape, matchers, cases }: &Clause) -> bool {
        let still_missing = |missing: u64, node: &Shape| {
            let parts =
                if let Shape::Tuple(parts) | Shape::Constructor(_, parts) = *node { parts } else { 0 };
            missing.checked_sub(1)?.checked_add(parts.into())
        };
        let values = shape.iter().filter(|node| matches!(node, Shape::Value)).count();
        shape.iter().try_fold(1, still_missing) == Some(0)
            && self.is_code(*matchers, 0)
            && self.is_code(*cases, 1 + values)
    }
}
