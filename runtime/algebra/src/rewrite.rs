//! Replacing atoms. Each shared atom is visited once, so the cost is that of the graph.

use rustc_hash::FxHashMap;

use crate::atom::{Atom, Head};
use crate::error::{Error, Result, deeper};
use crate::expr::Expr;
use crate::poly::Poly;
use crate::shape;

/// Gives what an atom becomes, or nothing if it stays.
type Images<'a> = dyn FnMut(&Atom) -> Result<Option<Expr>> + 'a;

/// The polynomial with its atoms replaced, unless they all stay.
pub(crate) fn evaluate_poly(poly: &Poly, image: &mut Images) -> Result<Option<Expr>> {
    let images = poly.atoms().iter().map(image).collect::<Result<Vec<_>>>()?;
    let changed: Vec<bool> = images.iter().map(Option::is_some).collect();
    if !changed.contains(&true) {
        return Ok(None);
    }
    let mut powers = FxHashMap::<(u32, i32), Expr>::default();
    let mut products = Vec::new();
    for (monomial, coefficient) in poly.group_by_columns(&changed) {
        let mut product = Expr::one();
        for power in monomial {
            if let Some(base) = images[power.0 as usize].as_ref().filter(|_| !powers.contains_key(&power)) {
                powers.insert(power, base.powi(power.1.into())?);
            }
            product = product.mul(&powers[&power])?;
        }
        products.push((product, Expr::from_poly(coefficient)?));
    }
    Expr::sum_of_products(&products).map(Some)
}

/// The value with its outermost atoms replaced, unless they all stay.
pub(crate) fn evaluate(value: &Expr, image: &mut Images) -> Result<Option<Expr>> {
    let mut changes = false;
    for atom in value.atoms() {
        changes |= image(atom)?.is_some();
    }
    if !changes {
        return Ok(None);
    }
    // A rationalised denominator has zeros that the value as it was written has not.
    let (value, divisors) = shape::without_divisors(value)?;
    let mut of = |poly: &Poly| evaluate_poly(poly, image)?.map_or_else(|| Expr::from_poly(poly.clone()), Ok);
    let mut result = of(&value.numerator)?.div(&Expr::whole(Poly::constant(value.scale.clone())))?;
    let factors = value.factors.iter().map(|(factor, exponent)| (factor.poly(), *exponent));
    for (poly, exponent) in factors.chain(divisors.iter().map(|(poly, exponent)| (poly, *exponent))) {
        result = result.mul(&of(poly)?.powi(-i64::from(exponent))?)?;
    }
    Ok(Some(result))
}

/// What a [`Rewriter`] does to one atom.
pub(crate) trait Rule {
    /// Whether the atom or one within it may change.
    fn concerns(&self, atom: &Atom) -> bool;

    /// The atom's replacement, if any, given its operands if they have changed.
    fn replace(&mut self, atom: &Atom, operands: Option<&[Expr]>) -> Result<Option<Expr>>;
}

/// Applies a rule at every depth, from the inside out. An atom whose operands change is evaluated anew.
pub(crate) struct Rewriter<R> {
    rule: R,
    done: FxHashMap<Atom, Option<Expr>>,
}

impl<R: Rule> Rewriter<R> {
    pub fn new(rule: R) -> Self {
        Rewriter { rule, done: FxHashMap::default() }
    }

    pub fn value(&mut self, value: &Expr) -> Result<Expr> {
        Ok(evaluate(value, &mut |atom| self.atom(atom))?.unwrap_or_else(|| value.clone()))
    }

    fn atom(&mut self, atom: &Atom) -> Result<Option<Expr>> {
        if !self.rule.concerns(atom) {
            return Ok(None);
        }
        if let Some(image) = self.done.get(atom) {
            return Ok(image.clone());
        }
        let image = deeper(|| self.compute(atom))?;
        self.done.insert(atom.clone(), image.clone());
        Ok(image)
    }

    /// The atom's operands, if any of them changes.
    pub fn operands(&mut self, atom: &Atom) -> Result<Option<Vec<Expr>>> {
        let operands =
            atom.operands().iter().map(|operand| self.value(operand)).collect::<Result<Vec<_>>>()?;
        let same = operands.iter().zip(atom.operands()).all(|(new, old)| new.is_same_node(old));
        Ok((!same).then_some(operands))
    }

    fn compute(&mut self, atom: &Atom) -> Result<Option<Expr>> {
        // A root of an exponential stands for a fraction of its exponent, whatever branch a root would take.
        if let (base, index @ 2..) = atom.as_root_of_atom()
            && atom.is_exponential()
        {
            let Some(mut operands) = self.operands(base)? else { return Ok(None) };
            let exponent = operands.len() - 1;
            operands[exponent] = operands[exponent].mul(&Expr::ratio(1, index.into()))?;
            return base.with_operands(&operands).map(Some);
        }
        let operands = self.operands(atom)?;
        match self.rule.replace(atom, operands.as_deref())? {
            None => operands.map(|operands| atom.with_operands(&operands)).transpose(),
            image => Ok(image),
        }
    }
}

struct Unquote;

impl Rule for Unquote {
    fn concerns(&self, atom: &Atom) -> bool {
        atom.is_loose
    }

    fn replace(&mut self, atom: &Atom, operands: Option<&[Expr]>) -> Result<Option<Expr>> {
        Ok((atom.head == Head::Quote).then(|| operands.unwrap_or(atom.operands())[0].clone()))
    }
}

struct Substitution<'a> {
    old: &'a Atom,
    new: &'a Expr,
}

impl Substitution<'_> {
    /// What a derivative of the replaced function symbol becomes.
    fn of_derivative(&self, atom: &Atom) -> Result<Option<Expr>> {
        let (Head::Function(own), Head::Function(old)) = (&atom.head, &self.old.head) else {
            return Ok(None);
        };
        if atom.arguments != self.old.arguments || own.iter().zip(old).any(|(own, old)| own.1 < old.1) {
            return Ok(None);
        }
        let mut derivative = self.new.clone();
        for ((own, old), variable) in own.iter().zip(old).zip(atom.operands()) {
            for _ in old.1..own.1 {
                derivative = derivative.derivative(variable)?;
            }
        }
        Ok(Some(derivative))
    }
}

impl Rule for Substitution<'_> {
    fn concerns(&self, atom: &Atom) -> bool {
        matches!(self.old.head, Head::Function(_)) || atom.may_hold(self.old)
    }

    fn replace(&mut self, atom: &Atom, operands: Option<&[Expr]>) -> Result<Option<Expr>> {
        if atom == self.old {
            return Ok(Some(self.new.clone()));
        }
        if operands.is_some() && matches!(atom.head, Head::Function(_)) {
            let (old, function) = (Expr::from_atom(self.old).brief(), Expr::from_atom(atom).brief());
            return Err(Error::new(format!(
                "`{old}` cannot be replaced, since the function `{function}` depends on it"
            )));
        }
        // An antiderivative is no function of the values of its operands, so its variable can only be renamed.
        if let Some((variable, integrand)) = atom.as_integral()
            && variable.as_atom() == Some(self.old)
            && variable != self.new
            && (self.new.as_variable().is_none_or(Atom::is_constant) || integrand.contains(self.new)?)
        {
            let (old, integral) = (variable.brief(), Expr::from_atom(atom).brief());
            return Err(Error::new(format!(
                "`{old}` cannot be replaced, since the integral `{integral}` is not known"
            )));
        }
        self.of_derivative(atom)
    }
}

/// Replaces several symbols at once.
struct Renaming<'a>(Vec<(&'a Atom, &'a Expr)>);

impl Rule for Renaming<'_> {
    fn concerns(&self, atom: &Atom) -> bool {
        self.0.iter().any(|pair| atom.may_hold(pair.0))
    }

    fn replace(&mut self, atom: &Atom, _: Option<&[Expr]>) -> Result<Option<Expr>> {
        Ok(self.0.iter().find(|pair| pair.0 == atom).map(|pair| pair.1.clone()))
    }
}

impl Expr {
    pub(crate) fn as_replaceable(&self) -> Result<&Atom> {
        self.as_variable()
            .ok_or_else(|| Error::new(format!("only a symbol can be replaced, not `{}`", self.brief())))
    }

    /// The value with some symbols replaced at once. It holds no unknown function of them.
    pub(crate) fn substitute_all(&self, pairs: &[(&Expr, &Expr)]) -> Result<Expr> {
        let pairs = pairs.iter().map(|&(old, new)| Ok((old.as_replaceable()?, new)));
        Rewriter::new(Renaming(pairs.collect::<Result<_>>()?)).value(self)
    }

    /// The value with `old` replaced by `new`. `old` is a symbol, or a function symbol, whose derivatives follow it.
    pub fn substitute(&self, old: &Expr, new: &Expr) -> Result<Expr> {
        Rewriter::new(Substitution { old: old.as_replaceable()?, new }).value(self)
    }

    /// The value without quotes, at any depth.
    pub fn unquote(&self) -> Result<Expr> {
        Rewriter::new(Unquote).value(self)
    }
}
