//! The source section: all that is needed to compile a program again, without its files.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Refusal;
use crate::bytecode::{Group, Item, Program, Source};
use crate::load::Loader;

/// Files are numbered from 0 in the order of `files`. Every egic reads this shape, so it holds only plain types.
#[derive(Serialize, Deserialize)]
pub(super) struct Sources {
    /// The name and text of each.
    files: Vec<(String, String)>,
    /// The fields of each [`Group`].
    groups: Vec<(Vec<u32>, Vec<Load>)>,
    pub precomputed: Vec<String>,
}

type Load = (u32, String, u32);

impl Sources {
    pub fn of(program: &Program, precomputed: &[String]) -> Sources {
        let own = program.sources[program.library.sources as usize..].iter();
        Sources {
            files: own.map(|source| (source.name.clone(), source.text.clone())).collect(),
            groups: program.groups.iter().map(|group| (group.roots.clone(), group.loads.clone())).collect(),
            precomputed: precomputed.to_vec(),
        }
    }

    fn check(&self) -> Result<(), Refusal> {
        let loaded = self.groups.iter().flat_map(|group| &group.1).flat_map(|load| [&load.0, &load.2]);
        let mut numbers = self.groups.iter().flat_map(|group| &group.0).chain(loaded);
        let are_known = numbers.all(|&file| (file as usize) < self.files.len());
        if are_known { Ok(()) } else { Err(Refusal::damaged("one of its sources is missing")) }
    }

    fn source(&self, file: u32) -> Source {
        let (name, text) = self.files[file as usize].clone();
        Source { name, text }
    }

    /// Gives the sources to a program that has none of its own, and returns the precomputed names.
    pub fn install(self, program: &mut Program) -> Result<Vec<String>, Refusal> {
        self.check()?;
        program.sources.extend(self.files.into_iter().map(|(name, text)| Arc::new(Source { name, text })));
        program.groups = self.groups.into_iter().map(|(roots, loads)| Group { roots, loads }).collect();
        Ok(self.precomputed)
    }

    /// Adds each group to a program. Their warnings were shown when they were first compiled.
    pub fn compile(&self, program: &mut Program) -> Result<Vec<Item>, Refusal> {
        self.check()?;
        let mut items = Vec::new();
        for (roots, loads) in &self.groups {
            let roots = roots.iter().map(|&file| self.source(file)).collect();
            let mut replay = Replay { sources: self, loads: loads.iter().collect() };
            items.extend(program.add(roots, &mut replay).map_err(Refusal::Sources)?.items);
        }
        Ok(items)
    }
}

/// Answers each `loadFile` as it was answered before, and only once.
struct Replay<'a> {
    sources: &'a Sources,
    loads: std::collections::VecDeque<&'a Load>,
}

impl Loader for Replay<'_> {
    fn load(&mut self, path: &str, from: &Source) -> Result<Source, String> {
        let is_asked = |load: &&Load| load.1 == path && self.sources.files[load.0 as usize].1 == from.text;
        let load = self.loads.iter().position(is_asked).and_then(|place| self.loads.remove(place));
        Ok(self.sources.source(load.ok_or("the compiled program does not hold it")?.2))
    }
}
