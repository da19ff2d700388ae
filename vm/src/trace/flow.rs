//! The ways through a function, and how they join. Jumps go forward only, so one pass in order of address does.

use std::collections::BTreeMap;

use egic_compiler::bytecode::FunctionId;
use egic_ir::{NodeId, Unary};

use super::hot::HOT_LOOP;
use super::step::Next;
use super::{Term, Traced, Tracer};

/// Conditions with their truth values. Each may be evaluated only if those before it are as given.
pub type Path = Vec<(NodeId, bool)>;

/// Some terms, and the conditions under which they stand. The ways that are joined exclude one another.
#[derive(Clone)]
pub struct Guarded {
    pub path: Path,
    pub terms: Vec<Term>,
}

/// A way out of a function: with a result, or with the arguments for another round of a function that is running.
pub struct Exit {
    pub again: Option<FunctionId>,
    pub way: Guarded,
}

impl Exit {
    pub fn with(result: Term) -> Vec<Exit> {
        vec![Exit { again: None, way: Guarded { path: Path::new(), terms: vec![result] } }]
    }

    /// The exits of code that is reached by `path`.
    pub fn after(path: &Path, mut exits: Vec<Exit>) -> Vec<Exit> {
        exits.iter_mut().for_each(|exit| drop(exit.way.path.splice(..0, path.iter().copied())));
        exits
    }
}

fn shared(a: &Path, b: &Path) -> usize {
    a.iter().zip(b).take_while(|(a, b)| a == b).count()
}

impl Tracer<'_> {
    /// Whether all the conditions are as given.
    pub(super) fn holds(&mut self, path: &[(NodeId, bool)]) -> NodeId {
        let graph = &mut self.graph;
        path.iter().rfold(graph.bool(true), |later, &(node, truth)| {
            let own = if truth { node } else { graph.unary(Unary::Not, node) };
            graph.and(own, later)
        })
    }

    /// One way for several, of which those that parted last join first.
    pub(super) fn join(&mut self, mut ways: Vec<Guarded>) -> Option<Guarded> {
        ways.sort_by(|a, b| a.path.cmp(&b.path));
        while let Some(k) = (1..ways.len()).max_by_key(|&k| shared(&ways[k - 1].path, &ways[k].path)) {
            let (mut b, mut a) = (ways.remove(k), ways.remove(k - 1));
            if b.path.len() < a.path.len() {
                std::mem::swap(&mut a, &mut b);
            }
            let common = shared(&a.path, &b.path);
            let (own, other) = (a.path.split_off(common), &b.path[common..]);
            let first = self.holds(&own);
            // Where the first way is not taken, its one condition need not be asked again.
            let skipped = matches!((&own[..], other), ([x], [y, ..]) if x.0 == y.0);
            if other.len() > usize::from(skipped) {
                let second = self.holds(&other[usize::from(skipped)..]);
                a.path.push((self.graph.or(first, second), true));
            }
            a.terms = a.terms.into_iter().zip(b.terms).map(|(x, y)| Term::choice(first, x, y)).collect();
            ways.insert(k - 1, a);
        }
        ways.pop()
    }

    /// The evaluated result of exits that all have one.
    pub(super) fn result(&mut self, exits: Vec<Exit>) -> Traced<Term> {
        match self.join(exits.into_iter().map(|exit| exit.way).collect()) {
            Some(mut way) => self.force(way.terms.remove(0)),
            None => self.refuse("a loop without an end"),
        }
    }

    /// Follows one round of a function. `running` has it and the functions that led to it by tail calls.
    pub(super) fn body(
        &mut self,
        id: FunctionId,
        mut registers: Vec<Term>,
        running: &[FunctionId],
    ) -> Traced<Vec<Exit>> {
        let (function, outer_site) = (self.image.function(id), self.site);
        registers.resize(function.registers.into(), Term::Fault);
        let mut waiting =
            BTreeMap::from([(function.start, vec![Guarded { path: Path::new(), terms: registers }])]);
        let mut exits = Vec::new();
        while let Some((mut address, ways)) = waiting.pop_first() {
            let Some(mut way) = self.join(ways) else { continue };
            loop {
                self.spend()?;
                self.site =
                    if address < self.image.program.library.code { outer_site } else { Some(address) };
                let instruction = self.image.program.code[address as usize];
                address += 1;
                let next = self.under(!way.path.is_empty(), |this| match running[0] {
                    HOT_LOOP => this.hot_step(instruction, &mut way, running),
                    _ => this.step(instruction, &mut way.terms, running),
                });
                match next? {
                    Next::Leave(own) => break exits.extend(Exit::after(&way.path, own)),
                    Next::On => {}
                    Next::Branch(condition, truth, to) => match self.as_truth(condition) {
                        Some(holds) => address += if holds == truth { to.0 } else { 0 },
                        None => {
                            let mut jumper = way.clone();
                            jumper.path.push((condition, truth));
                            way.path.push((condition, !truth));
                            waiting.entry(address + to.0).or_default().push(jumper);
                        }
                    },
                }
                if waiting.first_key_value().is_some_and(|(&first, _)| first <= address) {
                    break waiting.entry(address).or_default().push(way);
                }
            }
        }
        self.site = outer_site;
        Ok(exits)
    }
}
