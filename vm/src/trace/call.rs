//! Calls, which are all written out in place.

use std::rc::Rc;

use egic_compiler::bytecode::FunctionId;
use egic_runtime::{Lambdified, Value, complex};

use super::flow::{Exit, Guarded, Path};
use super::nodes::Nodes;
use super::term::Form;
use super::{Term, Traced, Tracer};

impl Tracer<'_> {
    /// The evaluated result of a function, given its arguments and then its captures.
    pub fn call(&mut self, function: FunctionId, arguments: Vec<Term>) -> Traced<Term> {
        let exits = self.enter(function, arguments.clone(), &[])?;
        let result = self.result(exits)?;
        Ok(self.made_by(function, arguments, result))
    }

    /// The evaluated result of applying any term.
    pub fn apply(&mut self, function: Term, arguments: Vec<Term>) -> Traced<Term> {
        let exits = self.tail_apply(function, arguments, &[])?;
        self.result(exits)
    }

    /// A call in place of the functions that are `running`.
    pub(super) fn enter(
        &mut self,
        function: FunctionId,
        arguments: Vec<Term>,
        running: &[FunctionId],
    ) -> Traced<Vec<Exit>> {
        if running.contains(&function) {
            return Ok(vec![Exit {
                again: Some(function),
                way: Guarded { path: Path::new(), terms: arguments },
            }]);
        }
        if let Some(range) = self.range(function, &arguments)? {
            return Ok(Exit::with(range));
        }
        let running = [running, &[function]].concat();
        self.nested(|this| {
            this.repeat(function, arguments, &|this, arguments| this.body(function, arguments, &running))
        })
    }

    pub(super) fn tail_apply(
        &mut self,
        function: Term,
        mut arguments: Vec<Term>,
        running: &[FunctionId],
    ) -> Traced<Vec<Exit>> {
        let function = self.force(function)?;
        let parts = function.parts();
        let arity = match (&function, &parts) {
            (Term::Fault, _) => return Ok(Exit::with(Term::Fault)),
            _ if arguments.is_empty() => return self.refuse("an action"),
            (_, Some((Form::Partial, fields))) => {
                return self.tail_apply(fields[0].clone(), [&fields[1..], &arguments].concat(), running);
            }
            (_, Some((Form::Choice, _))) => {
                let each = |this: &mut Self, side| this.apply(side, arguments.clone());
                return self.for_each_side(function, &each).map(Exit::with);
            }
            (_, Some((Form::Components, tensor))) if let Some(tensor) = tensor[0].tensor() => {
                return self.component_number(tensor, &arguments[0]).map(Exit::with);
            }
            (_, Some((Form::Closure(id), _))) if self.image.function(*id).variadic => {
                arguments = vec![Term::list(arguments)];
                1
            }
            (_, Some((Form::Closure(id), _))) => self.image.function(*id).arity.into(),
            (Term::Known(Value::Lambdified(lambdified)), _) => lambdified.arity,
            (Term::Known(Value::Constructor(tag)), _) => {
                return Ok(Exit::with(Term::record(Form::Data(Some(tag.get())), arguments)));
            }
            _ => return self.refuse("a call of something that is not a function"),
        };
        if arguments.len() < arity {
            return Ok(Exit::with(Term::record(Form::Partial, [function].into_iter().chain(arguments))));
        }
        if arguments.len() > arity {
            let surplus = arguments.split_off(arity);
            let function = self.apply(function, arguments)?;
            return self.nested(|this| this.tail_apply(function, surplus, running));
        }
        match (function, parts) {
            (Term::Known(Value::Lambdified(lambdified)), _) => {
                self.formula(lambdified, arguments).map(Exit::with)
            }
            (_, Some((Form::Closure(id), captures))) => {
                self.enter(id, [&arguments, &*captures].concat(), running)
            }
            _ => unreachable!("nothing else has an arity"),
        }
    }

    /// A function with scalar parameters, mapped over the tensors among them; nothing if there are none.
    pub(super) fn map_function(&mut self, id: FunctionId, registers: &mut [Term]) -> Traced<Option<Term>> {
        let function = self.image.function(id);
        let is_scalar = |k: usize| k < 64 && function.scalars >> k & 1 == 1;
        let (inputs, mut maps) = (&mut registers[..usize::from(function.arity + function.captures)], false);
        for (_, input) in inputs.iter_mut().enumerate().filter(|(k, _)| is_scalar(*k)) {
            *input = self.force(std::mem::take(input))?;
            maps |= input.tensor().is_some();
        }
        maps.then(|| self.map(inputs.to_vec(), is_scalar, move |this, arguments| this.call(id, arguments)))
            .transpose()
    }

    /// A function that `lambdify` made.
    pub fn formula(&mut self, function: Rc<Lambdified>, arguments: Vec<Term>) -> Traced<Term> {
        let arguments = self.force_all(arguments)?;
        if arguments.iter().any(|argument| argument.tensor().is_some()) {
            return self.map(
                arguments,
                |_| true,
                move |this, arguments| this.formula(function.clone(), arguments),
            );
        }
        let floats = arguments.iter().map(|argument| self.sides(argument).map(|sides| self.floats(sides)));
        let is_sure = !arguments
            .iter()
            .any(|argument| matches!(argument, Term::Record(Form::MaybeReal | Form::ExactComplex, _)));
        let Some(floats) = floats.collect::<Option<Vec<_>>>().filter(|_| is_sure) else {
            return self.refuse("an argument of a formula that is no number, or may be real or complex");
        };
        let Ok(outputs) = complex::evaluate(&mut Nodes(&mut self.graph), &function.formula, &floats) else {
            return Ok(Term::Fault);
        };
        let components = outputs.into_iter().map(Term::complex).collect();
        self.listed(&function.shape, function.labels.clone(), components)
    }
}
