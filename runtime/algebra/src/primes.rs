//! Factoring the integers under a radical: trial division, perfect powers, then a bounded Pollard's rho.

use std::collections::BTreeMap;

use num_bigint::BigUint;
use num_integer::Integer;
use num_traits::{One, Zero};

use crate::error::{Result, poll};

const TRIAL_LIMIT: u32 = 1 << 12;
/// Longer cofactors are only tested for being small perfect powers.
const SEARCH_BITS: u64 = 256;
const RHO_STEPS: u32 = 1 << 17;

/// The Miller-Rabin test for an odd `n` above 37, with bases that make it exact below 2⁷⁸.
pub(crate) fn is_prime(n: &BigUint) -> bool {
    let last = n - 1u32;
    let twos = last.trailing_zeros().unwrap_or(0);
    [2u32, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37].into_iter().all(|base| {
        let first = BigUint::from(base).modpow(&(&last >> twos), n);
        first.is_one()
            || std::iter::successors(Some(first), |x| Some(x * x % n)).take(twos as usize).any(|x| x == last)
    })
}

/// The prime factors of a positive `n` with their exponents. A cofactor that resists counts as a prime.
pub(crate) fn factorize(mut n: BigUint) -> Result<BTreeMap<BigUint, u64>> {
    let mut factors = BTreeMap::new();
    for p in std::iter::once(2).chain((3..TRIAL_LIMIT).step_by(2)) {
        if n.bits() <= 24 && n < BigUint::from(p * p) {
            break;
        }
        poll(n.bits() as usize / 16)?;
        while (&n % p).is_zero() {
            // Dividing by repeated squares keeps a long run of one prime quick.
            let (mut power, mut count) = (BigUint::from(p), 1);
            while (&n % &power).is_zero() {
                poll(n.bits() as usize)?;
                n /= &power;
                *factors.entry(p.into()).or_default() += count;
                (power, count) = (&power * &power, 2 * count);
            }
        }
    }
    let mut pending = vec![(n, 1)];
    while let Some((n, count)) = pending.pop() {
        if n.is_one() {
            continue;
        }
        let searchable = n.bits() <= SEARCH_BITS;
        if n.bits() <= 24 || searchable && is_prime(&n) {
            *factors.entry(n).or_default() += count;
        } else if let Some((root, k)) = perfect_power(&n) {
            pending.push((root, count * k));
        } else if let Some(divisor) = if searchable { rho(&n)? } else { None } {
            pending.extend([(n / &divisor, count), (divisor, count)]);
        } else {
            *factors.entry(n).or_default() += count;
        }
    }
    Ok(factors)
}

/// Whether `n` is a `k`-th power modulo some small primes, which spares nearly every long root.
fn may_be_power(n: &BigUint, k: u32) -> bool {
    let primes = (k + 1..).step_by(k as usize).filter(|p| (2..=p.isqrt()).all(|q| p % q != 0));
    primes.take(12).all(|p| (n % p).modpow(&((p - 1) / k).into(), &p.into()).bits() <= 1)
}

fn perfect_power(n: &BigUint) -> Option<(BigUint, u64)> {
    [2, 3, 5, 7, 11, 13, 17, 19].into_iter().filter(|&k| may_be_power(n, k)).find_map(|k| {
        let root = n.nth_root(k);
        (root.pow(k) == *n).then_some((root, k.into()))
    })
}

fn rho(n: &BigUint) -> Result<Option<BigUint>> {
    const BATCH: u32 = 32;
    'constants: for constant in 1..8u32 {
        let step = |x: &BigUint| (x * x + constant) % n;
        let (mut slow, mut fast) = (BigUint::from(2u32), BigUint::from(2u32));
        for _ in 0..RHO_STEPS / BATCH {
            poll(4096)?;
            let mut product = BigUint::one();
            for _ in 0..BATCH {
                (slow, fast) = (step(&slow), step(&step(&fast)));
                product = product * (&slow + n - &fast) % n;
            }
            match product.gcd(n) {
                common if common == *n => continue 'constants,
                common if !common.is_one() => return Ok(Some(common)),
                _ => {}
            }
        }
        break;
    }
    Ok(None)
}
