//! The layout of what introduces names: parameters, data patterns and fixity declarations.

use super::frames::Contents;
use super::{Layout, Mode, Place};
use crate::ast::Mark;
use crate::token::{Bracket, Token, operator_run};
use crate::{Diagnostic, Fallible, errors};

impl Layout<'_> {
    /// One step before a `:=`, `->` or `=>`. Here [`Place::After`] means that an index may follow.
    pub(super) fn binder(&mut self) -> Fallible<()> {
        let indexable = self.state.place == Place::After && !self.next.spaced;
        if indexable
            && let Some((token, length)) = self.index()
            && token != Token::Index(Mark::User)
        {
            self.emit(token, length);
            self.state.place = if token == Token::Append { Place::After } else { Place::Inside };
            return Ok(());
        }
        let rest = self.rest();
        self.state.place = Place::After;
        match self.next.token {
            Token::Open(Bracket::Round) if self.previous.0 == Token::Def => self.defined_operator()?,
            Token::Open(bracket) if indexable && self.opens_indices() => {
                self.open(bracket, Contents::Indices)?
            }
            Token::Open(Bracket::Curly) if self.second().token == Token::Name => {
                return Err(errors::type_annotation(self.span()));
            }
            Token::Open(bracket) => self.open(bracket, Contents::List(Mode::Binder))?,
            Token::Name | Token::Literal(_) => self.pass(),
            Token::Symbol(_) if let Some((token, mode)) = binder_punctuation(rest) => {
                self.emit(token, 2);
                self.enter(mode);
            }
            Token::Symbol(':') => return Err(errors::type_annotation(self.span())),
            Token::Underscore | Token::Symbol('$' | '%') => self.pass_into(Mode::Binder),
            Token::Symbol('*') if rest.starts_with("*$") => self.pass_into(Mode::Binder),
            _ => self.reject(),
        }
        Ok(())
    }

    /// Whether the brackets that come next hold indices rather than parameters.
    fn opens_indices(&self) -> bool {
        let inside = self.rest().trim_start_matches(['(', '[', '{']);
        let first = self.next.resume(self.text, self.text.len() - inside.len());
        !first.spaced && matches!(self.index_mark(first), Some((Mark::Sub | Mark::Sup, _)))
    }

    /// Consumes the `(` and the operator of `def (+)`.
    fn defined_operator(&mut self) -> Fallible<()> {
        self.open(Bracket::Round, Contents::List(Mode::Binder))?;
        let name = operator_run(self.rest());
        if self.fixities.expression.contains_key(name) {
            self.emit(Token::OperatorName, name.len());
        } else if name.is_empty() {
            return Err(Diagnostic::error("expected an operator after `def (`")
                .at(self.span(), "")
                .hint("`def` binds one name; only `let` and `where` can take a value apart")
                .into());
        } else {
            let span = self.span_of(self.next.start, self.next.start + name.len());
            return Err(errors::undeclared_operator(name, span));
        }
        Ok(())
    }

    /// One step in a fixity declaration.
    pub(super) fn declaration(&mut self) -> Fallible<()> {
        match operator_run(self.rest()).len() {
            _ if self.previous.0 == Token::OperatorName && self.next.column == 1 => self.finish()?,
            0 => self.pass(),
            length => self.emit(Token::OperatorName, length),
        }
        Ok(())
    }
}

/// The two-character token with which `text` starts, and the mode that follows it.
fn binder_punctuation(text: &str) -> Option<(Token, Mode)> {
    match text.get(..2)? {
        ":=" => Some((Token::Assign, Mode::Expression)),
        "->" => Some((Token::Arrow, Mode::Expression)),
        "=>" => Some((Token::FatArrow, Mode::Pattern)),
        "::" => Some((Token::Cons, Mode::Binder)),
        _ => None,
    }
}
