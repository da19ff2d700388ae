//! Roots. What is known to be positive comes out, and the rest is the radicand of an atom.

use num_bigint::BigInt;
use num_integer::Integer;

use super::Elementary;
use super::belief::{self, Sign};
use super::signs::{Parts, Power};
use crate::assumed::assume_positive;
use crate::atom::{Atom, Head};
use crate::declared::{holds_real, is_left_open};
use crate::error::Result;
use crate::expr::Expr;
use crate::int::Int;
use crate::poly::{Poly, checked_exponent};
use crate::primes::factorize;
use crate::relation::{MAX_ROOT_INDEX, root_index_error};
use crate::shape::as_written;
use crate::symbol::Symbol;

/// Whether a value is the sine of an angle with terms of both signs.
fn is_turned(value: &Expr) -> bool {
    let sine =
        value.as_atom().filter(|atom| matches!(atom.head, Head::Call(Elementary::Sin | Elementary::Sinh)));
    sine.is_some_and(|sine| {
        !sine.is_constant() && sine.arguments[0].numerator.coefficients().iter().any(Int::is_negative)
    })
}

/// `base^(count / index)`, for a base that a root may hold: a prime, an atom, or a sum with no common term.
pub(super) fn power_of_base(base: &Expr, count: i64, index: u64) -> Result<Expr> {
    if let Some(atom) = base.as_atom()
        && let Head::Root(inner) = atom.head
    {
        return power_of_base(&atom.arguments[0], count, index.saturating_mul(inner.into()));
    }
    let common = count.unsigned_abs().gcd(&index);
    let (count, index) = (count / common as i64, index / common);
    if index > MAX_ROOT_INDEX {
        return Err(root_index_error());
    }
    let (whole, part) = count.div_mod_floor(&(index as i64));
    if part == 0 {
        return base.powi(whole);
    }
    let root = Atom::new(Head::Root(index as u32), vec![base.clone()])?;
    Expr::whole(Poly::power_of(&root, checked_exponent(part)?)).mul(&base.powi(whole)?)
}

/// A sum with no common term, as `outside^index * inside`.
struct Radicand {
    outside: Expr,
    inside: Expr,
    /// The sign of the factor that is both outside and all that is inside, as in `sqrt ((x + 1)^3)`.
    shared: Option<Sign>,
    /// Whether an even root of the inside may not be real.
    is_doubtful: bool,
}

impl Radicand {
    /// Whole powers of real factors come out, as far as their sign is evident or does not matter.
    fn of(sum: Poly, index: u32) -> Result<Radicand> {
        let (mut outside, mut inside) = (Expr::one(), as_written(&sum)?);
        let (is_constant, is_even) = (sum.atoms().iter().all(Atom::is_constant), index.is_multiple_of(2));
        let mut taken = Vec::new();
        for (piece, count) in if is_constant { Vec::new() } else { inside.split()?.1 } {
            if count < index {
                continue;
            }
            let sign = belief::of_sum(&piece)?;
            let (piece, whole) = match &sign {
                Some(sign) => (if sign.is_negative { piece.neg() } else { piece }, count / index),
                None if inside.atoms().iter().any(|atom| atom.is_complex) => continue,
                None if is_left_open(&piece) => (piece, count / index),
                None => (piece, count / index / 2 * 2),
            };
            inside = inside.over_factor(&piece.pow(whole * index)?)?;
            let mut size = Expr::from_poly(piece)?;
            match sign {
                _ if !is_even || whole % 2 == 0 => {}
                Some(sign) => taken.push((size.clone(), sign)),
                None => size = size.abs()?,
            }
            outside = outside.mul(&size.powi(whole.into())?)?;
        }
        let (inside, mut shared) = (Expr::from_poly(inside)?, None);
        for (piece, sign) in taken {
            if piece == inside { shared = Some(sign) } else { sign.rely(true) }
        }
        let is_positive = |sign: Sign| sign.is_certain() && !sign.is_negative;
        let is_doubtful =
            is_even && !inside.is_one() && !belief::of_sum(&inside.numerator)?.is_some_and(is_positive);
        Ok(Radicand { outside, inside, shared, is_doubtful })
    }

    fn root(&self, index: u32) -> Result<Expr> {
        self.outside.mul(&if self.inside.is_rational() {
            self.inside.root(index)?
        } else {
            power_of_base(&self.inside, 1, index.into())?
        })
    }
}

/// Takes the factors that may be negative and may not be assumed positive out of `powers` and `sums`, with the sign,
/// and gives the even root of their product. It stays one atom, which is real wherever the product is positive.
fn joint_root(
    is_negative: &mut bool,
    powers: &mut [Power],
    sums: &mut [Radicand; 2],
    index: u32,
) -> Result<Expr> {
    let is_open = |power: &Power| power.sign.is_none() && power.is_doubtful();
    let open = powers.iter().filter(|power| is_open(power)).count();
    let doubtful = || sums.iter().filter(|sum| sum.is_doubtful);
    let is_declared = open > 0 || doubtful().any(|sum| holds_real(sum.inside.atoms()));
    if !is_declared || open + doubtful().count() + usize::from(*is_negative) < 2 {
        return Ok(Expr::one());
    }
    let (mut outside, mut inside) =
        (Expr::one(), Expr::from(if std::mem::take(is_negative) { -1 } else { 1 }));
    for power in powers.iter_mut().filter(|power| is_open(power)) {
        inside = inside.mul(&power.base)?;
        power.count -= 1;
    }
    for (sum, is_below) in sums.iter_mut().zip([false, true]).filter(|own| own.0.is_doubtful) {
        sum.shared.take().inspect(|sign| sign.rely(true));
        if is_below {
            outside = sum.inside.abs()?.root(index / 2)?.inverse()?;
        }
        inside = inside.mul(&std::mem::replace(&mut sum.inside, Expr::one()))?;
        sum.is_doubtful = false;
    }
    outside.mul(&power_of_base(&inside, 1, index.into())?)
}

/// Notes what it assumes to take an even root factor by factor. A lone factor that may be negative needs nothing: it is
/// positive wherever the root is real.
fn note_split(is_negative: bool, powers: &[Power], sums: &[Radicand; 2]) -> Result<()> {
    let powers = Vec::from_iter(powers.iter().filter(|power| power.is_doubtful()));
    let sums = Vec::from_iter(sums.iter().filter(|sum| sum.is_doubtful));
    if powers.len() + sums.len() + usize::from(is_negative) < 2 {
        return Ok(());
    }
    // The roots of plain atoms on one side of the bar are printed as one again.
    let is_rejoined = |power: &&Power| {
        power.count == powers[0].count.signum() && power.base.atoms().all(|atom| atom.relation.is_none())
    };
    let shows = is_negative || !sums.is_empty() || !powers.iter().all(is_rejoined);
    for power in &powers {
        match &power.sign {
            Some(sign) => sign.rely(shows),
            None => assume_positive(&power.base, false),
        }
    }
    // One sum of unknown sign goes unnamed, since the other factors settle it.
    let mut is_named = false;
    for sum in sums {
        let sign = belief::of_sum(&sum.inside.numerator)?;
        sign.iter().for_each(|sign| sign.rely(true));
        assume_positive(&sum.inside, sign.is_none() && std::mem::replace(&mut is_named, true));
    }
    Ok(())
}

impl Expr {
    /// The root of this index, which is not 0.
    pub(crate) fn root(&self, index: u32) -> Result<Expr> {
        if index == 1 || self.is_zero() || self.is_one() {
            return Ok(self.clone());
        }
        let Parts { mut is_negative, integers, sums: [mut above, mut below], mut powers } = Parts::of(self)?;
        // Under a root, a sum takes the sign. Of two sums, one that is evidently of one sign is made positive.
        if !below.is_one() {
            let flip = match belief::of_sum(&below)? {
                _ if above.is_one() => is_negative,
                Some(sign) => sign.is_negative,
                None => belief::of_sum(&above)?.is_some_and(|sign| sign.is_negative != is_negative),
            };
            if flip {
                (below, is_negative) = (below.neg(), !is_negative);
            }
        }
        if is_negative && !above.is_one() {
            (above, is_negative) = (above.neg(), false);
        }
        // So does `sin (1 - x)`, which only the order of terms turned into `- sin (x - 1)`.
        if is_negative
            && let Some(power) = powers.iter_mut().find(|power| power.is_doubtful() && is_turned(&power.base))
        {
            (power.base, is_negative) = (power.base.neg(), false);
        }
        let mut sums = [Radicand::of(above, index)?, Radicand::of(below, index)?];
        let mut root = Expr::one();
        // An odd root is real and keeps the sign, so it may be taken factor by factor whatever their signs are.
        let is_even = index.is_multiple_of(2);
        if is_even {
            root = joint_root(&mut is_negative, &mut powers, &mut sums, index)?;
            note_split(is_negative, &powers, &sums)?;
        }
        if is_negative {
            root = if is_even {
                root.mul(&Expr::root_of_unity(&(2 * i64::from(index)).into())?)?
            } else {
                root.neg()
            };
        }
        for (integer, direction) in integers.iter().zip([1, -1]) {
            for (prime, count) in factorize(integer.big().magnitude().clone())? {
                root = root.mul(&power_of_base(
                    &BigInt::from(prime).into(),
                    direction * count as i64,
                    index.into(),
                )?)?;
            }
        }
        for power in &powers {
            let is_imaginary_cube = index == 3 && power.base.as_symbol() == Some(Symbol::I);
            // An even power hides the sign of its base, unless what is left of it is even too.
            let loses_sign = is_even && (1..=index.trailing_zeros()).contains(&power.count.trailing_zeros());
            let base = if loses_sign { power.size()? } else { power.base.clone() };
            root = root.mul(&if is_imaginary_cube {
                base.neg()
            } else {
                power_of_base(&base, power.count, index.into())?
            })?;
        }
        root.mul(&sums[0].root(index)?)?.div(&sums[1].root(index)?)
    }
}
