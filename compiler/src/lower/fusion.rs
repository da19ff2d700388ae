//! A fold of a pipeline of `map`s and `filter`s becomes one loop, which builds none of the lists between them.
//!
//! The loop evaluates what the pipeline would, in the same order: a mapped element is still a lazy binding.

use egic_syntax::Span;

use super::{Lowering, Outside, Prefix};
use crate::bytecode::Operator;
use crate::ir::{Form, Kind, Term, Test, Var};

/// What a fold does with its result so far and an element.
enum Step<'a> {
    Operator(Operator),
    Count,
    Function(Term<'a>),
}

impl<'a> Lowering<'a, '_> {
    /// The name of the library's definition that a term is.
    fn name_in_library(&self, term: Term) -> Option<&str> {
        let Kind::Global(id) = term.kind else { return None };
        let name = &self.program.globals[id.index()].name;
        (self.program.library_global(name) == Some(id)).then_some(name)
    }

    /// The arguments, if a term is a call of the library's function `name` with two.
    fn call_of(&self, name: &str, term: Term<'a>) -> Option<[Term<'a>; 2]> {
        match term.kind {
            Kind::Apply { function, arguments: &[a, b], .. }
                if self.name_in_library(function) == Some(name) =>
            {
                Some([a, b])
            }
            _ => None,
        }
    }

    /// The loop for an application, if it is a fold of a pipeline.
    pub(super) fn fused(
        &mut self,
        function: Term<'a>,
        arguments: &[Term<'a>],
        span: Span,
    ) -> Option<Term<'a>> {
        let (step, start, mut source) = match (self.name_in_library(function)?, arguments, &self.outside) {
            (.., Outside::Library(_)) => return None,
            ("sum", &[list], _) => (Step::Operator(Operator::Add), self.int(0, span), list),
            ("product", &[list], _) => (Step::Operator(Operator::Mul), self.int(1, span), list),
            ("length", &[list], _) => (Step::Count, self.int(0, span), list),
            ("foldl", &[function, start, list], _) => (Step::Function(function), start, list),
            _ => return None,
        };
        // Each stage is whether it filters, and its function; the last of the pipeline first.
        let mut stages = Vec::new();
        while let Some((filters, [function, list])) = [(false, "map"), (true, "filter")]
            .into_iter()
            .find_map(|(is, name)| Some((is, self.call_of(name, source)?)))
        {
            stages.push((filters, function));
            source = list;
        }
        if stages.is_empty() {
            return None;
        }

        let (mut outside, mut inside) = (Vec::new(), Vec::new());
        let (itself, params) = (self.fresh(), self.fresh_many(2));
        let result = self.var(params[0], span);
        let (first, mut element, later) = self.advance(source, params[1], result, &mut outside, &mut inside);
        let again =
            |this: &Self, result| this.call(this.var(itself, span), &[result, this.var(later, span)], span);
        for (filters, function) in stages.into_iter().rev() {
            let value = self.applied(function, &[element], &mut outside);
            if filters {
                inside.push(Prefix::Guard { test: value, otherwise: again(self, result) });
            } else {
                element = self.share(value, &mut inside);
            }
        }
        let value = match step {
            Step::Operator(operator) => {
                self.node(Kind::Binary(operator, result, self.var(element, span)), span)
            }
            Step::Count => self.node(Kind::Binary(Operator::Add, result, self.int(1, span)), span),
            Step::Function(function) => self.applied(function, &[params[0], element], &mut outside),
        };
        let next = self.fresh();
        inside.push(Prefix::Force(next, value));
        let body = self.wrap(inside, again(self, self.var(next, span)));
        outside
            .push(Prefix::Recursive(self.slice(&[(itself, self.lambda(params, body, Form::Curried, span))])));
        Some(self.wrap(outside, self.call(self.var(itself, span), &[start, first], span)))
    }

    /// Takes the next element from `place`, which is a number in a range or else a list, or ends with `result`.
    /// Gives the first place, the element, and the place after it.
    fn advance(
        &mut self,
        source: Term<'a>,
        place: Var,
        result: Term<'a>,
        outside: &mut Vec<Prefix<'a>>,
        inside: &mut Vec<Prefix<'a>>,
    ) -> (Term<'a>, Var, Var) {
        let span = source.span;
        let Some([first, last]) = self.call_of("between", source) else {
            let (mut at_end, otherwise) =
                (Vec::new(), self.fail("expected a list, found", Some(place), span));
            self.split(Test::Nil, place, otherwise, &mut at_end);
            let parts = self.split(Test::Cons, place, self.wrap(at_end, result), inside);
            return (source, parts[0], parts[1]);
        };
        let (number, last) = (self.var(place, span), self.share(last, outside));
        let test = self.node(Kind::Binary(Operator::LessOrEqual, number, self.var(last, span)), span);
        inside.push(Prefix::Guard { test, otherwise: result });
        let later = self.node(Kind::Binary(Operator::Add, number, self.int(1, span)), span);
        (first, place, self.share(later, inside))
    }

    /// A function applied within the loop: its body if it is written out, and else a call of its one value.
    fn applied(&mut self, function: Term<'a>, arguments: &[Var], outside: &mut Vec<Prefix<'a>>) -> Term<'a> {
        let span = function.span;
        let arguments: Vec<_> = arguments.iter().map(|&var| self.var(var, span)).collect();
        if let Some(lambda) =
            function.as_function().filter(|f| f.scalars == 0 && f.params.len() == arguments.len())
        {
            let bindings =
                lambda.params.iter().zip(arguments).map(|(&param, argument)| Prefix::Let(param, argument));
            return self.wrap(bindings.collect(), lambda.body);
        }
        if function.is_atom() {
            return self.apply(function, &arguments, span);
        }
        let shared = self.share(function, outside);
        self.call(self.var(shared, span), &arguments, span)
    }
}
