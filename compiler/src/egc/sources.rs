//! The source section: all that is needed to compile a program again, without its files.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Refusal, header, section};
use crate::bytecode::{Group, Program, Source};
use crate::{Loader, Scrutiny, Unit};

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
            files: own.map(|source| (source.name.clone(), source.text.to_string())).collect(),
            groups: program.groups.iter().map(|group| (group.roots.clone(), group.loads.clone())).collect(),
            precomputed: precomputed.to_vec(),
        }
    }

    /// The sources in an intact file, and what follows them.
    pub fn read(file: &[u8]) -> Result<(Sources, &[u8]), Refusal> {
        let (sources, rest): (Sources, _) = section(header::unwrap(file)?, "its sources cannot be decoded")?;
        sources.check().map(|()| (sources, rest))
    }

    fn check(&self) -> Result<(), Refusal> {
        let loaded = self.groups.iter().flat_map(|group| &group.1).flat_map(|load| [&load.0, &load.2]);
        let mut numbers = self.groups.iter().flat_map(|group| &group.0).chain(loaded);
        let are_known = numbers.all(|&file| (file as usize) < self.files.len());
        if are_known { Ok(()) } else { Err(Refusal::damaged("one of its sources is missing")) }
    }

    fn source(&self, file: u32) -> Source {
        let (name, text) = self.files[file as usize].clone();
        Source { name, text: text.into() }
    }

    /// Gives the sources to a program that has none of its own, and returns the precomputed names.
    pub fn install(self, program: &mut Program) -> Vec<String> {
        program
            .sources
            .extend(self.files.into_iter().map(|(name, text)| Arc::new(Source { name, text: text.into() })));
        program.groups = self.groups.into_iter().map(|(roots, loads)| Group { roots, loads }).collect();
        self.precomputed
    }

    /// Adds each group to a program, and gives the items and warnings of them all.
    pub fn compile(&self, program: &mut Program, scrutiny: Scrutiny) -> Result<Unit, Refusal> {
        let mut all = Unit::default();
        for (roots, loads) in &self.groups {
            let roots = roots.iter().map(|&file| self.source(file)).collect();
            let mut replay = Replay { sources: self, loads: loads.iter().collect() };
            let unit = program.add_checked(roots, &mut replay, scrutiny).map_err(Refusal::Sources)?;
            all.items.extend(unit.items);
            all.warnings.extend(unit.warnings);
        }
        Ok(all)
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
