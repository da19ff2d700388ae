//! A function as text, for `--explain` and for tests.

use std::fmt::{self, Write};

use rustc_hash::FxHashMap;

use crate::function::Function;
use crate::graph::{Graph, Method, Nest, Node, NodeId, Scalar, Type};
use crate::schedule::{Block, Captures, Schedule, Statement};

struct Printer<'a> {
    graph: &'a Graph,
    numbers: FxHashMap<NodeId, usize>,
    text: String,
    depth: usize,
}

impl fmt::Display for Function {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let graph = &self.graph;
        let mut printer = Printer { graph, numbers: FxHashMap::default(), text: String::new(), depth: 0 };
        let is_parameter = |id: &NodeId| matches!(graph.node(*id), Node::Argument(..) | Node::Input(..));
        let parameters: Vec<_> = graph.reachable(&self.results).into_iter().filter(is_parameter).collect();
        let parameters: Vec<_> = parameters.into_iter().map(|id| printer.typed(id)).collect();
        printer.line(format!("function ({})", parameters.join(", ")));
        printer.body(&self.results, &Captures::default(), "return");
        f.write_str(&printer.text)
    }
}

impl Printer<'_> {
    fn line(&mut self, line: String) {
        let _ = writeln!(self.text, "{:1$}{line}", "", 2 * self.depth);
    }

    fn name(&mut self, id: NodeId) -> String {
        match *self.graph.node(id) {
            Node::Constant(Scalar::Float(x)) => format!("{x:?}"),
            Node::Constant(Scalar::Int(n)) => n.to_string(),
            Node::Constant(Scalar::Bool(holds)) => holds.to_string(),
            Node::Argument(k, _) => format!("p{k}"),
            Node::Input(k, ..) => format!("A{k}"),
            Node::Axis(k) => format!("i{k}"),
            Node::Fault(_) => "fault".into(),
            _ => {
                let next = self.numbers.len();
                format!("%{}", self.numbers.entry(id).or_insert(next))
            }
        }
    }

    fn names(&mut self, ids: &[NodeId]) -> String {
        ids.iter().map(|&id| self.name(id)).collect::<Vec<_>>().join(", ")
    }

    fn typed(&mut self, id: NodeId) -> String {
        let ty = match self.graph.ty(id) {
            Type::Float => "float",
            Type::Int => "int",
            Type::Bool => "bool",
        };
        let extent = |extent: &Option<usize>| extent.map_or("?".into(), |n| n.to_string());
        let shape = self.graph.shape(id).map(|shape| shape.iter().map(extent).collect::<Vec<_>>().join(", "));
        format!("{}: {ty}{}", self.name(id), shape.map(|shape| format!("[{shape}]")).unwrap_or_default())
    }

    /// The statements that define `roots`, one level in, and a last line that names them.
    fn body(&mut self, roots: &[NodeId], given: &Captures, last: &str) {
        match Schedule::new(self.graph, roots, given.all()) {
            Some(schedule) => self.block(&schedule, &schedule.block, roots, last),
            None => self.line("  (too long to show)".into()),
        }
    }

    fn block(&mut self, schedule: &Schedule, block: &Block, roots: &[NodeId], last: &str) {
        self.depth += 1;
        block.iter().for_each(|statement| self.statement(schedule, statement));
        if !roots.is_empty() {
            let roots = self.names(roots);
            self.line(format!("{last} {roots}"));
        }
        self.depth -= 1;
    }

    fn statement(&mut self, schedule: &Schedule, statement: &Statement) {
        let graph = self.graph;
        let defined = statement.defines(graph);
        match *statement {
            Statement::Compute(id) => self.compute(schedule, id, &defined),
            Statement::If { condition, ref selections, ref arms } => {
                let line = format!("{} = if {}", self.names(selections), self.name(condition));
                for (side, line) in [line, "else".into()].into_iter().enumerate() {
                    self.line(line);
                    let roots: Vec<_> = selections.iter().map(|&id| graph.operands(id)[1 + side]).collect();
                    self.block(schedule, &arms[side], &roots, "yield");
                }
            }
            Statement::Loop { id, ref head, ref preheader, ref body } => {
                let parts = graph.loop_parts(id);
                let pairs = parts.carried.iter().zip(&parts.initial);
                let state: Vec<_> = pairs
                    .map(|(&own, &first)| format!("{} = {}", self.typed(own), self.name(first)))
                    .collect();
                self.line(format!("loop ({})", state.join(", ")));
                self.block(schedule, head, &[parts.exit], "exit if");
                if !preheader.is_empty() {
                    self.depth += 1;
                    self.line("once".into());
                    self.block(schedule, preheader, &[], "");
                    self.depth -= 1;
                }
                self.block(schedule, body, &parts.next, "next");
                for (k, last) in defined {
                    let word = if matches!(graph.node(last), Node::Scan(..)) { "scan" } else { "final" };
                    let line = format!("{} = {word} {}", self.name(last), self.name(parts.carried[k]));
                    self.line(line);
                }
            }
        }
    }

    fn compute(&mut self, schedule: &Schedule, id: NodeId, defined: &[(usize, NodeId)]) {
        let operands = self.graph.operands(id);
        let operation = match *self.graph.node(id) {
            Node::Load(array, ref index) => format!("{}[{}]", self.name(array), self.names(index)),
            Node::Extent(array, axis) => format!("extent {}, {axis}", self.name(array)),
            Node::Unary(op, _) => format!("{} {}", op.entry().0, self.names(&operands)),
            Node::Binary(op, ..) => format!("{} {}", op.entry().0, self.names(&operands)),
            Node::Compare(op, ..) => {
                format!("{} {}", format!("{op:?}").to_lowercase(), self.names(&operands))
            }
            Node::Select(..) => format!("select {}", self.names(&operands)),
            Node::Update(array, ref index, part) => {
                format!("update {}[{}] with {}", self.name(array), self.names(index), self.name(part))
            }
            Node::Call(call, _) => format!("call {} {}", call.routine.name(), self.names(&operands)),
            Node::Nest(ref nest) => return self.nest(id, nest, &schedule.captures[&id]),
            Node::Recurrence(ref members, _) => {
                for (k, member) in members.iter().enumerate() {
                    let own =
                        defined.iter().find(|own| own.0 == k).map_or("_".into(), |own| self.name(own.1));
                    let line = format!("{own} = recurrence {}", self.typed(member.unknown));
                    self.line(line);
                    self.body(&[member.root], &schedule.captures[&id], "yield");
                }
                return;
            }
            _ => return,
        };
        let line = format!("{} = {operation}", self.name(id));
        self.line(line);
    }

    fn nest(&mut self, id: NodeId, nest: &Nest, captures: &Captures) {
        let mut axis = |k: usize| {
            let extent = self.name(nest.extents[k]);
            if nest.is_unrolled(k) { format!("{extent} unrolled") } else { format!("i{k} < {extent}") }
        };
        let axes: Vec<_> = (0..nest.extents.len()).map(&mut axis).collect();
        let kind = if nest.method == Method::Product { "contract" } else { "nest" };
        let mut line = format!("{} = {kind} ({})", self.typed(id), axes[..nest.rank].join(", "));
        if let Some(fold) = nest.fold {
            let order = if fold.regroups { "" } else { " in order" };
            let _ =
                write!(line, " fold {} ({}){order}", fold.operation.entry().0, axes[nest.rank..].join(", "));
        }
        self.line(line);
        self.body(&nest.roots, captures, "yield");
    }
}
