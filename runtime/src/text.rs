//! Strings.

use std::ops::Deref;
use std::rc::Rc;

/// An immutable string whose suffixes share its bytes, so that walking along it is linear.
#[derive(Clone)]
pub struct Text {
    whole: Rc<str>,
    start: usize,
}

impl Text {
    /// What follows the first `bytes`, which end between two chars.
    pub fn suffix(&self, bytes: usize) -> Text {
        Text { whole: self.whole.clone(), start: self.start + bytes }
    }

    /// The first char and the rest.
    pub fn uncons(&self) -> Option<(char, Text)> {
        let first = self.chars().next()?;
        Some((first, self.suffix(first.len_utf8())))
    }
}

impl From<&str> for Text {
    fn from(text: &str) -> Text {
        Text { whole: text.into(), start: 0 }
    }
}

impl Deref for Text {
    type Target = str;

    fn deref(&self) -> &str {
        &self.whole[self.start..]
    }
}
