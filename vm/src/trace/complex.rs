//! Complex numbers, as pairs of real terms. The arithmetic is the machine's own, done on nodes.

use egic_compiler::bytecode::Operator;
use egic_ir::{Binary, Comparison, NodeId, Type};
use egic_runtime::Value;
use egic_runtime::algebra::{Elementary, Special};
use egic_runtime::complex::{self, Z};

use super::nodes::Nodes;
use super::number::Number;
use super::term::Form;
use super::{Term, Traced, Tracer};

/// A number that is real where a condition holds, and elsewhere a complex float. A side is missing if it never is that.
#[derive(Clone, Copy)]
pub struct Sides {
    pub is_real: NodeId,
    real: Option<Number>,
    complex: Option<[NodeId; 2]>,
}

impl Term {
    /// Whether an evaluated term may be a number that is not real.
    pub(super) fn may_be_complex(&self) -> bool {
        match self {
            Term::Record(form, _) => matches!(form, Form::Complex | Form::ExactComplex | Form::MaybeReal),
            Term::Known(value) => complex::is_complex(value),
            _ => false,
        }
    }

    /// Whether it may be a complex float.
    pub(super) fn may_be_complex_float(&self) -> bool {
        matches!(self, Term::Record(Form::Complex | Form::MaybeReal, _) | Term::Known(Value::Complex(_)))
    }

    pub(super) fn complex(z: Z<NodeId>) -> Term {
        let float = |node| Term::Number(Number::Float(node));
        z.im.map_or_else(|| float(z.re), |im| Term::record(Form::Complex, [float(z.re), float(im)]))
    }
}

impl Tracer<'_> {
    /// Two real fields of a record. Those of a complex number are never thunks.
    fn pair(&mut self, fields: &[Term]) -> Option<[Number; 2]> {
        Some([self.number(&fields[0].resolved())?, self.number(&fields[1].resolved())?])
    }

    /// The parts of an evaluated number that is sure to be exact.
    fn exact_pair(&mut self, term: &Term) -> Option<[Number; 2]> {
        match term {
            Term::Record(Form::ExactComplex, fields) => self.pair(fields),
            Term::Known(value) if value.is_exact() && term.may_be_complex() => {
                self.pair(&complex::exact_parts(value).ok()?.map(Term::Known))
            }
            _ => match self.number(term)? {
                exact @ Number::Exact(_) => Some([exact, Number::int(self.graph.int(0))]),
                _ => None,
            },
        }
    }

    /// An evaluated number, as it is once it has met a float.
    pub(super) fn sides(&mut self, term: &Term) -> Option<Sides> {
        let [yes, no] = [true, false].map(|own| self.graph.bool(own));
        Some(match term {
            Term::Known(value) if term.may_be_complex() => {
                let parts = complex::parts(value).ok()?;
                Sides {
                    is_real: no,
                    real: None,
                    complex: Some([parts.re, parts.im?].map(|x| self.graph.float(x))),
                }
            }
            Term::Record(form @ (Form::Complex | Form::ExactComplex), fields) => {
                let ([re, im], zero) = (self.pair(fields)?, Number::int(self.graph.int(0)));
                let is_real = if *form == Form::Complex {
                    no
                } else {
                    im.compare(&mut self.graph, Comparison::Eq, zero)?
                };
                let real = Some(re).filter(|_| is_real != no);
                Sides { is_real, real, complex: Some([re, im].map(|part| part.to_float(&mut self.graph))) }
            }
            Term::Record(Form::MaybeReal, fields) => Sides {
                is_real: self.truth(&fields[0])?,
                real: self.number(&fields[1]),
                ..self.sides(&fields[2])?
            },
            _ => Sides { is_real: yes, real: Some(self.number(term)?), complex: None },
        })
    }

    fn of_sides(&mut self, Sides { is_real, real, complex }: Sides) -> Term {
        let complex = complex.map(|[re, im]| Term::complex(Z::new(re, im)));
        match (self.as_truth(is_real), real.map(Term::Number), complex) {
            (None, Some(real), Some(complex)) => {
                Term::record(Form::MaybeReal, [Term::Truth(is_real), real, complex])
            }
            (Some(false), _, Some(own)) | (_, Some(own), _) | (_, _, Some(own)) => own,
            _ => Term::Fault,
        }
    }

    /// The floats of a number, whichever side it is.
    pub(super) fn floats(&mut self, Sides { is_real, real, complex }: Sides) -> Z<NodeId> {
        let (real, zero) = (real.map(|real| real.to_float(&mut self.graph)), self.graph.float(0.0));
        match (real, complex) {
            (Some(x), Some([re, im])) => {
                Z::new(self.graph.select(is_real, x, re), self.graph.select(is_real, zero, im))
            }
            (_, Some([re, im])) => Z::new(re, im),
            (real, None) => Z::real(real.unwrap_or(zero)),
        }
    }

    /// `if condition then x else y`, of evaluated numbers or faults of which one may be complex.
    pub(super) fn select_complex(&mut self, condition: NodeId, x: &Term, y: &Term) -> Option<Term> {
        let is_exact = |this: &mut Self, term: &Term| {
            if term.is_fault() { Some(None) } else { this.exact_pair(term).map(Some) }
        };
        if let (Some(a), Some(b)) = (is_exact(self, x), is_exact(self, y)) {
            let fault = [Number::int(self.graph.fault(Type::Int)); 2];
            let part = |k: usize| {
                Number::select(&mut self.graph, condition, a.unwrap_or(fault)[k], b.unwrap_or(fault)[k])
            };
            return Some(Term::record(Form::ExactComplex, [0, 1].map(part).map(Term::Number)));
        }
        if !x.may_be_complex_float() && !y.may_be_complex_float() {
            return None;
        }
        let fault = Sides {
            is_real: self.graph.bool(false),
            real: None,
            complex: Some([self.graph.fault(Type::Float); 2]),
        };
        let [Some(a), Some(b)] =
            [x, y].map(|side| if side.is_fault() { Some(fault) } else { self.sides(side) })
        else {
            return None;
        };
        let graph = &mut self.graph;
        let is_real =
            if a.is_real == b.is_real { a.is_real } else { graph.select(condition, a.is_real, b.is_real) };
        let real =
            a.real.zip(b.real).map(|(x, y)| Number::select(graph, condition, x, y)).or(a.real).or(b.real);
        let both = a.complex.zip(b.complex).map(|(z, w)| [0, 1].map(|k| graph.select(condition, z[k], w[k])));
        Some(self.of_sides(Sides { is_real, real, complex: both.or(a.complex).or(b.complex) }))
    }

    /// Arithmetic on two exact numbers.
    fn operate_exactly(
        &mut self,
        operator: Operator,
        [a, b]: [Number; 2],
        [c, d]: [Number; 2],
    ) -> Option<Term> {
        let is_real = d.as_int().and_then(|node| self.graph.as_int(node)) == Some(0);
        let graph = &mut self.graph;
        let is_zero =
            |graph: &egic_ir::Graph, x: Number| x.as_int().and_then(|node| graph.as_int(node)) == Some(0);
        let mut apply = |x: Number, op, y: Number| match op {
            Binary::Mul if is_zero(graph, x) => Some(x),
            Binary::Mul if is_zero(graph, y) => Some(y),
            Binary::Add | Binary::Sub if is_zero(graph, y) => Some(x),
            Binary::Add if is_zero(graph, x) => Some(y),
            _ => x.binary(graph, op, y),
        };
        let parts = match operator {
            Operator::Add => [apply(a, Binary::Add, c)?, apply(b, Binary::Add, d)?],
            Operator::Sub => [apply(a, Binary::Sub, c)?, apply(b, Binary::Sub, d)?],
            Operator::Div if is_real => [apply(a, Binary::Div, c)?, apply(b, Binary::Div, c)?],
            Operator::Mul => {
                let [Some(ac), Some(bd), Some(ad), Some(bc)] =
                    [(a, c), (b, d), (a, d), (b, c)].map(|(x, y)| apply(x, Binary::Mul, y))
                else {
                    return None;
                };
                [apply(ac, Binary::Sub, bd)?, apply(ad, Binary::Add, bc)?]
            }
            _ => return None,
        };
        Some(Term::record(Form::ExactComplex, parts.map(Term::Number)))
    }

    /// An operator on evaluated numbers, of which one may be complex.
    pub(super) fn operate_complex(
        &mut self,
        operator: Operator,
        left: &Term,
        right: &Term,
    ) -> Traced<Option<Term>> {
        if let Some((z, w)) = self.exact_pair(left).zip(self.exact_pair(right)) {
            return Ok(self.operate_exactly(operator, z, w));
        }
        let Some((z, w)) = self.sides(left).zip(self.sides(right)) else { return Ok(None) };
        let whole = w
            .real
            .filter(|_| w.complex.is_none())
            .and_then(Number::as_int)
            .and_then(|n| self.graph.as_int(n));
        // Beside a real operand, the other's real side is dealt with below.
        let [x, y] = [(z, w), (w, z)].map(|(own, other)| {
            self.floats(Sides {
                real: own.real.filter(|_| own.complex.is_none() || other.complex.is_some()),
                ..own
            })
        });
        let nodes = &mut Nodes(&mut self.graph);
        let complex = match operator {
            Operator::Add => Term::complex(complex::add(nodes, x, y)),
            Operator::Sub => Term::complex(complex::sub(nodes, x, y)),
            Operator::Mul => Term::complex(complex::mul(nodes, x, y)),
            Operator::Div => Term::complex(complex::div(nodes, x, y)),
            Operator::Pow => Term::complex(complex::power(nodes, x, y, whole)),
            _ => Term::Fault,
        };
        let Some((a, b)) = z.real.zip(w.real) else { return Ok(Some(complex)) };
        let (are_real, real) =
            (self.graph.and(z.is_real, w.is_real), self.operate(operator, Term::Number(a), Term::Number(b))?);
        self.select(are_real, real, complex).map(Some)
    }

    /// Whether two evaluated numbers are equal, of which one may be complex.
    pub(super) fn equal_complex(&mut self, left: &Term, right: &Term) -> Option<NodeId> {
        let mut parts = |term: &Term| {
            self.exact_pair(term).or_else(|| {
                let z = self.sides(term).map(|sides| self.floats(sides))?;
                Some(z.parts(&mut Nodes(&mut self.graph)).map(Number::Float))
            })
        };
        let (z, w) = (parts(left)?, parts(right)?);
        let [re, im] = [0, 1].map(|k| z[k].compare(&mut self.graph, Comparison::Eq, w[k]));
        Some(self.graph.and(re?, im?))
    }

    /// A native function of one evaluated number, by what it does to each side of that.
    pub(super) fn on_complex(&mut self, native: &crate::Native, argument: &Term) -> Traced<Option<Term>> {
        if let Term::Record(Form::ExactComplex, fields) = argument {
            let (zero, [re, im]) = (Term::int(0), [0, 1].map(|k| fields[k].clone()));
            return Ok(match native.name {
                "realPart" => Some(re),
                "imagPart" => Some(im),
                "conjugate" => {
                    Some(Term::record(Form::ExactComplex, [re, self.operate(Operator::Sub, zero, im)?]))
                }
                "isFloat" => Some(Term::Known(Value::False)),
                _ => None,
            });
        }
        let Some(Sides { is_real, real, complex: Some([re, im]) }) = self.sides(argument) else {
            return Ok(None);
        };
        let nodes = &mut Nodes(&mut self.graph);
        let complex = match native.name {
            "realPart" => Term::complex(Z::real(re)),
            "imagPart" => Term::complex(Z::real(im)),
            "conjugate" => Term::complex(Z::new(re, nodes.0.unary(egic_ir::Unary::Neg, im))),
            "isFloat" | "isInteger" | "isRational" | "isScalar" => Term::Known(Value::False),
            name if let Some(function) = Elementary::named(name) => {
                Term::complex(complex::call(nodes, function, Z::new(re, im)))
            }
            name => match Special::named(name)
                .and_then(|function| complex::special(nodes, function, Z::new(re, im), Z::new(re, im)))
            {
                Some(z) => Term::complex(z),
                None => return Ok(None),
            },
        };
        let Some(real) = real else { return Ok(Some(complex)) };
        let real = self.native(native, &[Term::Number(real)])?;
        self.select(is_real, real, complex).map(Some)
    }

    /// Makes all the components complex floats wherever one is, unless none can be.
    pub(super) fn alike_complex(&mut self, components: &[Term]) -> Option<Vec<Term>> {
        components.iter().find(|term| term.may_be_complex_float())?;
        let sides = components.iter().map(|term| self.sides(term)).collect::<Option<Vec<_>>>()?;
        let mut is_real = self.graph.bool(true);
        for (own, _) in sides.iter().zip(components).filter(|own| own.1.may_be_complex_float()) {
            is_real = if self.as_truth(own.is_real) == Some(false) {
                own.is_real
            } else {
                self.graph.and(is_real, own.is_real)
            };
        }
        let alike = |own: Sides| {
            let parts = self.floats(own).parts(&mut Nodes(&mut self.graph));
            self.of_sides(Sides { is_real, real: own.real, complex: Some(parts) })
        };
        Some(sides.into_iter().map(alike).collect())
    }
}
