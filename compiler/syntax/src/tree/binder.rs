//! The nodes of bindings, parameters and data patterns.

use super::Tree;
use crate::ast::{
    Binding, BoundIndex, Data, DataKind, Definition, Expr, Mark, Name, Param, ParamKind, Passing,
};
use crate::token::{Bracket, is_upper};
use crate::{Diagnostic, Fallible, Span};

impl<'a> Tree<'a> {
    pub fn destructure(&self, data: Data<'a>, body: Expr<'a>) -> Binding<'a> {
        match data.kind {
            DataKind::Variable(name) => {
                Binding::Define(self.one(Definition { name, indices: &[], params: &[], body }))
            }
            _ => Binding::Destructure(self.one(data), self.one(body)),
        }
    }

    pub fn bound_index(&self, mark: Mark, name: Name<'a>) -> Fallible<BoundIndex<'a>> {
        Ok(BoundIndex::One(variance(mark, name)?, name))
    }

    pub fn bound_run(
        &self,
        mark: Mark,
        name: Name<'a>,
        first: Name<'a>,
        last: Name<'a>,
    ) -> Fallible<BoundIndex<'a>> {
        let error = |_| Diagnostic::error("a run of indices starts at a small integer").at(first.span, "");
        Ok(BoundIndex::Run {
            mark: variance(mark, name)?,
            name,
            first: first.text.parse().map_err(error)?,
            last,
        })
    }

    pub fn bound_group(&self, bracket: Bracket, indices: Vec<BoundIndex<'a>>) -> BoundIndex<'a> {
        match bracket {
            Bracket::Curly => BoundIndex::Symmetric(self.many(indices)),
            Bracket::Square => BoundIndex::Antisymmetric(self.many(indices)),
            _ => BoundIndex::Group(self.many(indices)),
        }
    }

    pub fn param(&self, kind: ParamKind<'a>, span: Span) -> Param<'a> {
        match kind {
            ParamKind::Tuple(&[only]) => only,
            _ => Param { passing: Passing::Tensor, kind, span },
        }
    }

    /// The parameters of a pattern function or a `memoizedLambda`: `a b` or `(a, b)`.
    pub fn names(&self, params: &[Param<'a>]) -> Fallible<&'a [Name<'a>]> {
        let params = match params {
            [Param { kind: ParamKind::Tuple(components), .. }] => components,
            _ => params,
        };
        let name = |param: &Param<'a>| match param.kind {
            ParamKind::Name(name, []) if param.passing == Passing::Tensor => Ok(name),
            _ => Err(Diagnostic::error("this parameter must be a plain name").at(param.span, "").into()),
        };
        Ok(self.many(params.iter().map(name).collect::<Fallible<_>>()?))
    }

    pub fn data(&self, kind: DataKind<'a>, span: Span) -> Fallible<Data<'a>> {
        match kind {
            DataKind::Tuple(&[only]) => Ok(only),
            _ => self.nest(span, 1).map(|()| Data { kind, span }),
        }
    }

    /// A name at the start of a data pattern, with the atoms after it.
    pub fn data_application(&self, head: Name<'a>, fields: Vec<Data<'a>>, span: Span) -> Fallible<Data<'a>> {
        let kind = match (head.text, self.many(fields)) {
            (name, fields) if is_upper(name) => DataKind::Constructor(head, fields),
            ("snoc", [init, last]) => DataKind::Snoc(init, last),
            (_, []) => DataKind::Variable(head),
            (name, _) => {
                return Err(Diagnostic::error(format!("`{name}` cannot take data apart"))
                    .at(span, "")
                    .note("a data pattern starts with a constructor such as `Just`, or is `snoc init last`")
                    .into());
            }
        };
        self.data(kind, span)
    }
}

fn variance(mark: Mark, name: Name) -> Fallible<Mark> {
    match mark {
        Mark::Sub | Mark::Sup => Ok(mark),
        _ => Err(Diagnostic::error("the index of a bound name must be written with `_` or `~`")
            .at(name.span, "")
            .into()),
    }
}
