//! The signs of a session: putting its declarations in force, and warning of those that it only assumed.

use std::cell::RefCell;
use std::collections::HashSet;

use egic_compiler::Diagnostic;
use egic_compiler::bytecode::{Global, Item};
use egic_runtime::Values;
use egic_runtime::algebra::{Signs, take_assumed_signs};

use crate::session::{Session, Stop};

#[derive(Default)]
pub(crate) struct SignState {
    declared: Signs,
    /// How many of the program's globals have been searched for declarations.
    searched: usize,
    /// What the warnings have named so far.
    warned: RefCell<HashSet<String>>,
}

impl Session {
    /// Puts this session's signs in force on the thread, and gives those that were. They stay so after a task, since
    /// printing its value may compute a canonical form.
    pub fn enter_signs(&self) -> Signs {
        // What was shown before was not this session's doing.
        take_assumed_signs();
        self.signs.declared.install()
    }

    /// Carries out the declarations that are new, which hold in all of their unit. One that fails is not tried again.
    pub fn declare_signs(&mut self) -> Result<(), Stop> {
        self.signs.declared.install();
        let (program, mut errors) = (self.program(), Vec::new());
        let first = self.signs.searched.max(program.library.globals as usize);
        for (place, global) in program.globals.iter().enumerate().skip(first) {
            self.signs.searched = place + 1;
            if &*global.name != Global::SIGN {
                continue;
            }
            let item = Item { function: global.function, prints: false, span: global.span };
            match self
                .run_as_it_is(Some(item), async move |cx| Ok(cx.call(item.function, Values::new()).await))
            {
                Ok(_) => self.signs.declared = Signs::current(),
                Err(Stop::Errors(own)) => errors.extend(own),
                Err(stop) => return Err(stop),
            }
        }
        if errors.is_empty() { Ok(()) } else { Err(Stop::Errors(errors)) }
    }

    /// Warns of what was taken to be positive in the values that were printed or compared, once for each.
    pub fn warn_of_signs(&self, item: Option<Item>) {
        self.warn_of_assumed(take_assumed_signs().iter().map(|value| value.brief()).collect(), item);
    }

    /// The same, given the texts of those values.
    pub fn warn_of_assumed(&self, mut names: Vec<String>, item: Option<Item>) {
        names.retain(|name| self.signs.warned.borrow_mut().insert(name.clone()));
        let subject = match &names[..] {
            [] => return,
            [name] => format!("`{name}` was"),
            [others @ .., last] => format!("`{}` and `{last}` were", others.join("`, `")),
        };
        let warning = Diagnostic::warning(format!("{subject} taken to be positive")).hint(format!(
            "if that is right, write `declare positive {}`; `declare real` leaves a symbol's sign open",
            names.join(", ")
        ));
        self.context().report(&match item {
            Some(item) => warning.at(item.span, ""),
            None => warning,
        });
    }
}
