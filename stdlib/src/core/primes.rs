//! Primality, least factors and the sieve.

use egic_runtime::Result;
use egic_runtime::limits::{self, Pace};
use num_bigint::BigUint;
use num_integer::Integer;
use num_prime::{PrimalityTestConfig, nt_funcs};
use num_traits::{One, ToPrimitive, Zero};

/// Factors up to this are sought by division before anything else is tried.
const SMALL: u32 = 1 << 12;

/// Once a factor up to this is known, division shows sooner than factoring that there is no smaller one.
const CHECKABLE: u32 = 1 << 26;

/// Exact below 2⁶⁴. Above, it is the Baillie-PSW test, which no known composite number passes.
pub fn is_prime(n: &BigUint) -> bool {
    nt_funcs::is_prime(n, Some(PrimalityTestConfig::bpsw())).probably()
}

/// The primes in `low..high`.
pub fn between(low: usize, high: usize) -> Vec<usize> {
    let low = low.max(2);
    if high <= low {
        return Vec::new();
    }
    let mut composite = vec![false; high - low];
    for p in between(2, (high - 1).isqrt() + 1) {
        let first = low.next_multiple_of(p).max(p * p);
        composite.iter_mut().skip(first - low).step_by(p).for_each(|mark| *mark = true);
    }
    (low..high).filter(|n| !composite[n - low]).collect()
}

/// The least prime factor of a number above 1.
pub fn least_factor(n: &BigUint) -> Result<BigUint> {
    if let Some(n) = n.to_u64() {
        return Ok(nt_funcs::factorize64(n).into_keys().next().unwrap_or(n).into());
    }
    if let Some(factor) = divisor_below(n, SMALL)? {
        return Ok(factor.into());
    }
    if is_prime(n) {
        return Ok(n.clone());
    }
    let divisor = proper_divisor(n)?;
    let (other, known) = (n / &divisor, least_factor(&divisor)?);
    Ok(match known.to_u32().filter(|&known| known <= CHECKABLE) {
        Some(known) => divisor_below(&other, known)?.unwrap_or(known).into(),
        None => known.min(least_factor(&other)?),
    })
}

fn divisor_below(n: &BigUint, limit: u32) -> Result<Option<u32>> {
    let mut pace = Pace::default();
    for candidate in std::iter::once(2).chain((3..limit).step_by(2)) {
        pace.step()?;
        if (n % candidate).is_zero() {
            return Ok(Some(candidate));
        }
    }
    Ok(None)
}

/// A divisor of a composite number, by Pollard's rho. Unlike the crate's, this one can be interrupted.
fn proper_divisor(n: &BigUint) -> Result<BigUint> {
    const BATCH: usize = 16;
    let root = n.sqrt();
    if &root * &root == *n {
        return Ok(root);
    }
    let mut shift = 1_u32;
    let (mut slow, mut fast) = (BigUint::one(), BigUint::one());
    loop {
        limits::check()?;
        let step = |x: &BigUint| (x * x + shift) % n;
        let mut product = BigUint::one();
        for _ in 0..BATCH {
            (slow, fast) = (step(&slow), step(&step(&fast)));
            product = product * (&slow + n - &fast) % n;
        }
        match product.gcd(n) {
            common if common == *n => (shift, fast) = (shift + 1, slow.clone()),
            common if common.is_one() => {}
            common => return Ok(common),
        }
    }
}
