//! The names that a program can use, and which of them a misspelt one may mean.

use crate::bytecode::{GlobalId, Program};

impl Program {
    /// The definitions of a name that the user's program sees. They differ in their variances.
    pub fn definitions(&self, name: &str) -> &[GlobalId] {
        let found = [&self.names, &self.loaded, &self.library.public].into_iter().find_map(|t| t.get(name));
        found.map_or(&[], Vec::as_slice)
    }

    /// Every top-level name that the user's program sees, its own first.
    pub fn visible_names(&self) -> impl Iterator<Item = &str> {
        self.names.keys().chain(self.loaded.keys()).chain(self.library.public.keys()).map(String::as_str)
    }

    /// The path to `load` for a name that the library has, but not in scope.
    pub fn module_of(&self, name: &str) -> Option<&str> {
        let holders = self.library.modules.iter().filter(|(_, names)| names.contains_key(name));
        holders.map(|(path, _)| path.as_str()).min_by_key(|path| path.len())
    }
}

/// The first of the candidates that are the fewest slips of the finger from `name`, if that is few enough.
pub fn nearest<'n>(name: &str, candidates: impl IntoIterator<Item = &'n str>) -> Option<&'n str> {
    let (length, folded) = (name.chars().count(), name.to_lowercase());
    let allowed = match length {
        ..3 | 100.. => return None,
        3..8 => 1,
        _ => 2,
    };
    // `mass1`, `mass2` and `mass'` are a family, not slips.
    let is_suffix = |c: char| c.is_numeric() || c == '\'';
    let slips = |candidate: &str| {
        let is_other = candidate.trim_end_matches(is_suffix) != name.trim_end_matches(is_suffix);
        let other_length = candidate.chars().count();
        (is_other && other_length >= 3 && other_length.abs_diff(length) <= allowed)
            .then(|| strsim::osa_distance(&folded, &candidate.to_lowercase()))
            .filter(|&slips| slips <= allowed)
    };
    let scored = candidates.into_iter().filter_map(|candidate| Some((slips(candidate)?, candidate)));
    scored.min_by_key(|&(slips, _)| slips).map(|(_, candidate)| candidate)
}
