//! Native functions: those that kernels have too, and any pure one whose arguments are known.

use egic_ir::math::Function;
use egic_ir::{Binary, Comparison, Graph, NodeId, Unary};
use egic_runtime::Value;
use egic_runtime::algebra::{Elementary, Special};
use egic_runtime::complex::Z;

use super::exact::{Exact, gcd};
use super::number::{Number, all_exact};
use super::special::special;
use super::term::Form;
use super::{Term, Traced, Tracer};
use crate::{Body, Native};

/// The operation of a kernel for a function of a formula.
pub fn elementary(function: Elementary) -> Unary {
    Unary::Math(match function {
        Elementary::Sqrt => return Unary::Sqrt,
        Elementary::Abs => return Unary::Abs,
        Elementary::Exp => Function::Exp,
        Elementary::Log => Function::Log,
        Elementary::Sin => Function::Sin,
        Elementary::Cos => Function::Cos,
        Elementary::Tan => Function::Tan,
        Elementary::Sinh => Function::Sinh,
        Elementary::Cosh => Function::Cosh,
        Elementary::Tanh => Function::Tanh,
        Elementary::Asin => Function::Asin,
        Elementary::Acos => Function::Acos,
        Elementary::Atan => Function::Atan,
        Elementary::Asinh => Function::Asinh,
        Elementary::Acosh => Function::Acosh,
        Elementary::Atanh => Function::Atanh,
    })
}

/// The number of an integer's bits that are 1, by adding neighbouring fields of ever greater width. It faults below 0.
fn count_ones(graph: &mut Graph, n: NodeId) -> NodeId {
    let zero = graph.int(0);
    let is_natural = graph.compare(Comparison::Le, zero, n);
    [1, 2, 4, 8, 16, 32].into_iter().fold(graph.guard(is_natural, n), |fields, width: u32| {
        let (by, mask) = (graph.int(width.into()), graph.int((u64::MAX / ((1 << width) + 1)) as i64));
        let shifted = graph.binary(Binary::ShiftRight, fields, by);
        let [low, high] = [fields, shifted].map(|own| graph.binary(Binary::BitAnd, own, mask));
        graph.binary(Binary::Add, low, high)
    })
}

impl Tracer<'_> {
    /// A native function of evaluated arguments.
    pub(super) fn native(&mut self, native: &Native, arguments: &[Term]) -> Traced<Term> {
        if matches!(native.name, "fail" | "failWith")
            || arguments.iter().any(|argument| matches!(argument, Term::Fault))
        {
            return Ok(Term::Fault);
        }
        if let "enterRecursion" | "leaveRecursion" = native.name {
            return Ok(arguments.first().cloned().unwrap_or(Term::Known(Value::Nil)));
        }
        if let [choice @ Term::Record(Form::Choice, _)] = arguments {
            return self.for_each_side(choice.clone(), &|this, side| this.native(native, &[side]));
        }
        if native.is_on_axes {
            return self.on_axes(native, arguments);
        }
        if let Some(term) = self.on_structure(native.name, arguments)? {
            return Ok(term);
        }
        if let Some(term) = self.on_lists(native.name, arguments)? {
            return Ok(term);
        }
        if let Body::Plain(body) = native.body
            && native.is_pure
            && let Some(values) = self.values(arguments)?
        {
            let ready = values.iter().zip(native.depths).try_for_each(|(value, &depth)| value.require(depth));
            let result = self.known(ready.and_then(|()| body(self.cx, &values)))?;
            return self.force(result);
        }
        if let [argument] = arguments
            && argument.may_be_complex()
            && let Some(term) = self.on_complex(native, argument)?
        {
            return Ok(term);
        }
        let result = self.on_numbers(native.name, arguments);
        result.map_or_else(|| self.refuse(format!("`{}` of such an argument", native.name)), Ok)
    }

    fn on_structure(&mut self, name: &str, arguments: &[Term]) -> Traced<Option<Term>> {
        let shape = arguments.first().and_then(Term::tensor).map_or(&[][..], |tensor| tensor.shape());
        let known = |value: Value| Some(Term::Known(value));
        let measures = matches!(name, "isTensor" | "tensorShape" | "dfOrder" | "tensorToList");
        self.has_measured |= measures && matches!(arguments, [Term::Tensor(_)]);
        Ok(match (name, arguments) {
            ("isTensor" | "isCollection", [Term::Number(number)]) => {
                let no = self.graph.bool(false);
                Some(self.about_kind(*number, no))
            }
            (_, [x]) if (measures || name == "isCollection") && self.may_be_another_kind(x) => {
                Some(Term::Fault)
            }
            ("tensorToList", [x]) if let Some(tensor) = x.tensor() => Some(self.component_list(x, tensor)?),
            ("tensor", [shape, list]) => self.reshaped(shape, list)?,
            ("isStored", _) => known(Value::False),
            ("compiled", [_, function]) => Some(self.apply(function.clone(), vec![Term::int(0)])?),
            ("pullBack", [function, x]) => Some(self.pull_back(function, x)?),
            ("pushForward", [function, x, change]) => Some(self.push_forward(function, x, change)?),
            ("frozen", [x]) => Some(self.frozen(x)?),
            ("reshape", [shape, value]) => Some(self.reshape(shape, value)?),
            ("concatenate", [list]) => Some(self.concatenate(list)?),
            ("update", [target, places, part]) => Some(self.update(target, places, part)?),
            ("routine", [Term::Known(Value::Str(name)), operands]) => Some(self.routine(name, operands)?),
            _ if arguments.iter().all(|argument| matches!(argument, Term::Known(_))) => None,
            ("determinant", [Term::Tensor(matrix)]) => Some(self.determinant(matrix)?),
            ("inverse", [Term::Tensor(matrix)]) => Some(self.inverse(matrix)?),
            ("stack", [list])
                if let Some(elements) = self.elements(list.clone())?.filter(|own| !own.is_empty()) =>
            {
                let elements = self.force_all(elements)?;
                Some(self.stack(&elements)?)
            }
            ("complete", [x]) => Some(x.clone()),
            ("atomOrNothing", [x @ (Term::Number(_) | Term::Truth(_))]) => Some(x.clone()),
            ("isTensor", [x]) => known(x.tensor().is_some().into()),
            ("isCollection", [x]) => known(x.is_list().into()),
            ("hasEnd", _) => known(Value::False),
            ("tensorShape", _) => Some(self.shape_list(shape)),
            ("dfOrder", [x]) => {
                known((shape.len() - x.tensor().map_or(0, |tensor| tensor.labels().len())).into())
            }
            ("isSlices", [x]) => known(matches!(x, Term::Record(Form::Slices, _)).into()),
            ("sliced", [Term::Record(Form::Slices, tensor)]) => Some(tensor[0].clone()),
            ("regroups" | "takesScalars", [Term::Record(..)]) => known(Value::False),
            ("compare", [x, y]) if self.number(x).and(self.number(y)).is_some() => Some(self.ordering(x, y)?),
            (_, [x, y]) if let Some(op) = Binary::on_bits(name) => {
                let operands = self.integer(x).zip(self.integer(y));
                Some(
                    operands
                        .map_or(Term::Fault, |(x, y)| Term::Number(Number::int(self.graph.binary(op, x, y)))),
                )
            }
            ("popCount", [x]) => {
                self.integer(x).map(|x| Term::Number(Number::int(count_ones(&mut self.graph, x))))
            }
            ("fields", [Term::Record(Form::Data(None), fields)]) if !fields.is_empty() => {
                Some(Term::list(fields.to_vec()))
            }
            ("row", [list]) => self
                .elements(list.clone())?
                .filter(|all| all.len() > 1)
                .map(|all| Term::record(Form::Data(None), all)),
            ("fields", [x @ Term::Number(_)]) => Some(Term::list([x.clone()])),
            ("gcd", [x, y]) => self
                .integer(x)
                .zip(self.integer(y))
                .map(|(x, y)| Term::Number(Number::int(gcd(&mut self.graph, x, y)))),
            _ => None,
        })
    }

    fn on_numbers(&mut self, name: &str, arguments: &[Term]) -> Option<Term> {
        let x = self.number(arguments.last()?)?;
        let graph = &mut self.graph;
        let is_exact = all_exact(graph, &[x]);
        Some(Term::Number(match (name, x, arguments) {
            ("toFloat", ..) | ("float", Number::Float(_), _) => Number::Float(x.to_float(graph)),
            ("exact", Number::Exact(_), _) | ("realPart" | "conjugate", ..) => x,
            ("imagPart", ..) => {
                let (zero, float) = (Exact::Int(graph.int(0)), graph.float(0.0));
                Number::either(graph, is_exact, Some(zero), float)
            }
            ("complex", _, [re, _]) => {
                let parts = [self.number(re)?, x];
                return match parts {
                    [Number::Exact(_), Number::Exact(_)] => {
                        Some(Term::record(Form::ExactComplex, parts.map(Term::Number)))
                    }
                    [Number::Float(_), _] | [_, Number::Float(_)] => {
                        let [re, im] = parts.map(|part| part.to_float(&mut self.graph));
                        Some(Term::complex(Z::new(re, im)))
                    }
                    _ => None,
                };
            }
            (_, _, [first, ..]) if let Some(function) = Special::named(name) => {
                let first = self.number(first)?;
                special(&mut self.graph, function, first, x)?
            }
            ("integer", ..) => Number::int(x.to_int(graph)?),
            ("isFloat", ..) => {
                let is_float = graph.unary(Unary::Not, is_exact);
                return Some(self.about_kind(x, is_float));
            }
            ("isScalar", ..) => return Some(self.about_kind(x, is_exact)),
            ("isInteger" | "isRational", ..) if matches!(x.exact_part(), None | Some(Exact::Int(_))) => {
                return Some(self.about_kind(x, is_exact));
            }
            ("rt", _, [Term::Known(Value::Int(2)), _]) => x.unary(graph, Unary::Sqrt)?,
            ("rt", Number::Float(_), [Term::Known(Value::Int(3)), _]) => {
                x.unary(graph, Unary::Math(Function::Cbrt))?
            }
            ("rt", Number::Float(x), [Term::Known(Value::Int(n @ 4..)), _]) if n % 2 == 0 => {
                let exponent = graph.float(1.0 / *n as f64);
                Number::Float(graph.binary(Binary::Pow, x, exponent))
            }
            _ => x.unary(graph, Unary::named(name)?)?,
        }))
    }
}
