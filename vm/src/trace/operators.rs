//! The language's operators, `=` and `compare`, on terms.

use egic_compiler::bytecode::Operator;
use egic_ir::{Binary, Comparison, NodeId, Unary};
use egic_runtime::{Name, Value};

use super::term::Form;
use super::{Term, Traced, Tracer};
use crate::scalar;

/// The operation of a kernel that is an operator, or the comparison.
fn operation(operator: Operator) -> Result<Binary, Comparison> {
    Ok(match operator {
        Operator::Add => Binary::Add,
        Operator::Sub => Binary::Sub,
        Operator::Mul => Binary::Mul,
        Operator::Div => Binary::Div,
        Operator::Pow => Binary::Pow,
        Operator::Quotient => Binary::Quotient,
        Operator::Remainder => Binary::Remainder,
        Operator::Modulo => Binary::Modulo,
        Operator::Min => Binary::Min,
        Operator::Max => Binary::Max,
        Operator::Less => return Err(Comparison::Lt),
        Operator::LessOrEqual => return Err(Comparison::Le),
        Operator::Greater => return Err(Comparison::Gt),
        Operator::GreaterOrEqual => return Err(Comparison::Ge),
    })
}

impl Tracer<'_> {
    /// An operator, on scalars or mapped over tensors.
    pub fn operate(&mut self, operator: Operator, left: Term, right: Term) -> Traced<Term> {
        let (left, right) = (self.force(left)?, self.force(right)?);
        match (&left, &right) {
            (Term::Fault, _) | (_, Term::Fault) => return Ok(Term::Fault),
            _ if left.tensor().is_some() || right.tensor().is_some() => {
                let each = move |this: &mut Tracer, pair: Vec<Term>| {
                    this.operate(operator, pair[0].clone(), pair[1].clone())
                };
                return self.map(vec![left, right], |_| true, each);
            }
            (Term::Known(x), Term::Known(y)) => return self.known(scalar::operate(operator, x, y)),
            _ => {}
        }
        let Some((x, y)) = self.number(&left).zip(self.number(&right)) else {
            let complex = self.operate_complex(operator, &left, &right)?;
            return complex.map_or_else(
                || self.refuse(format!("`{operator}` of a value that is not a real number")),
                Ok,
            );
        };
        let result = match operation(operator) {
            Ok(op) => x.binary(&mut self.graph, op, y).map(Term::Number),
            Err(op) => x.compare(&mut self.graph, op, y).map(Term::Truth),
        };
        result.map_or_else(|| self.refuse(format!("`{operator}` of exact numbers that are not rational")), Ok)
    }

    /// The language's `=`.
    pub(super) fn equal(&mut self, left: Term, right: Term) -> Traced<Term> {
        let (left, right) = (self.force(left)?, self.force(right)?);
        let node = match (&left, &right) {
            (Term::Fault, _) | (_, Term::Fault) => return Ok(Term::Fault),
            (Term::Known(x), Term::Known(y)) => return self.known(x.equals(y).map(Value::from)),
            (Term::Record(Form::Choice, _), _) => {
                return self.for_each_side(left, &|this, side| this.equal(side, right.clone()));
            }
            (_, Term::Record(Form::Choice, _)) => return self.equal(right, left),
            _ if let Some((x, y)) = self.truth(&left).zip(self.truth(&right)) => {
                Some(self.graph.compare(Comparison::Eq, x, y))
            }
            _ if let Some((x, y)) = self.number(&left).zip(self.number(&right)) => {
                x.compare(&mut self.graph, Comparison::Eq, y)
            }
            _ if left.may_be_complex() || right.may_be_complex() => self.equal_complex(&left, &right),
            _ => match left.parts().zip(right.parts()) {
                Some(((form @ (Form::Data(_) | Form::Cons), xs), (other, ys)))
                    if form == other && xs.len() == ys.len() =>
                {
                    let mut all = self.graph.bool(true);
                    for (x, y) in xs.iter().zip(&*ys) {
                        let own = self.nested(|this| this.equal(x.clone(), y.clone()))?;
                        let own = self.condition(own)?;
                        all = self.graph.and(all, own);
                    }
                    Some(all)
                }
                _ if left.is_list() && right.is_list() => Some(self.equal_lists(&left, &right)?),
                _ => None,
            },
        };
        node.map_or_else(
            || {
                self.refuse(
                    "`=` of values other than integers, floats, Booleans, and tuples and lists of them",
                )
            },
            |node| Ok(Term::Truth(node)),
        )
    }

    /// Whether two evaluated lists are equal, by a loop along both.
    fn equal_lists(&mut self, left: &Term, right: &Term) -> Traced<NodeId> {
        let cells =
            |this: &mut Self, lists: &[Term]| Ok((this.next_cell(&lists[0])?, this.next_cell(&lists[1])?));
        let are_equal = self.repeat_while(
            vec![left.clone(), right.clone()],
            &|this, lists| {
                let (x, y) = cells(this, lists)?;
                let (both, either) = (this.graph.and(x.any, y.any), this.graph.or(x.any, y.any));
                let neither = Term::Truth(this.graph.unary(Unary::Not, either));
                if this.as_truth(both) == Some(false) {
                    return Ok((both, neither));
                }
                let heads = this.under(true, |this| this.equal(x.head, y.head))?;
                let heads = this.condition(heads)?;
                Ok((this.graph.and(both, heads), neither))
            },
            &|this, lists| cells(this, lists).map(|(x, y)| vec![x.tail, y.tail]),
        )?;
        self.condition(are_equal)
    }

    /// The library's `compare` of two evaluated numbers, by which NaN is greater on either side.
    pub(super) fn ordering(&mut self, x: &Term, y: &Term) -> Traced<Term> {
        let mut ordering = Term::Known(Value::data(Name::new("Greater"), []));
        for (operator, name) in [(Operator::LessOrEqual, "Equal"), (Operator::Less, "Less")] {
            let holds = self.operate(operator, x.clone(), y.clone())?;
            let holds = self.condition(holds)?;
            ordering = self.select(holds, Term::Known(Value::data(Name::new(name), [])), ordering)?;
        }
        Ok(ordering)
    }
}
