"""Curvature as an expert would compute it with FLINT and with Maxima's ctensor.

Both get the metric in the coordinate y = cos θ, which spares them all trigonometry.
"""

import subprocess
import time
from itertools import product
from typing import Any

import flint
import sympy

Expression = Any
FOUR = range(4)
t, r, y, phi, m, a, q, h = SYMBOLS = sympy.symbols("t r y phi m a q h")
RING = flint.fmpz_mpoly_ctx.get([str(s) for s in SYMBOLS], "lex")


def black_hole(spin: Expression, charge: Expression, cosmological: Expression) -> Expression:
    sigma, xi = r**2 + (spin * y) ** 2, 1 + cosmological * spin**2
    radial = (r**2 + spin**2) * (1 - cosmological * r**2) - 2 * m * r + charge**2
    angular = (1 + cosmological * (spin * y) ** 2) * (1 - y**2)
    u = sympy.Matrix([1, 0, 0, -spin * (1 - y**2)]) / xi
    v = sympy.Matrix([spin, 0, 0, -(r**2) - spin**2]) / xi
    g = (angular * v * v.T - radial * u * u.T) / sigma
    return (g + sympy.diag(0, sigma / radial, sigma / angular, 0)).applyfunc(sympy.factor)


# Workload name: the metric, and whether the Kretschmann scalar is part of the work.
METRICS = {
    "schwarzschild": (black_hole(0, 0, 0), True),
    "kerr": (black_hole(a, 0, 0), True),
    "kerr-newman-de-sitter": (black_hole(a, q, h), False),
}


class Fraction:
    """A quotient of FLINT polynomials, kept in lowest terms with the fewest GCDs."""

    def __init__(self, top: Expression, bottom: Expression) -> None:
        self.top, self.bottom = top, bottom

    @staticmethod
    def of(expression: Expression) -> "Fraction":
        parts = sympy.fraction(sympy.cancel(expression))
        return Fraction(
            *(RING.from_dict({k: int(c) for k, c in sympy.Poly(p, *SYMBOLS).terms()}) for p in parts)
        )

    def __add__(self, other: "Fraction") -> "Fraction":
        if self.top.is_zero() or other.top.is_zero():
            return other if self.top.is_zero() else self
        shared = self.bottom.gcd(other.bottom)
        left, right = self.bottom / shared, other.bottom / shared
        top = self.top * right + other.top * left
        common = top.gcd(shared)
        return Fraction(top / common, left * (other.bottom / common))

    def __sub__(self, other: "Fraction") -> "Fraction":
        return self + Fraction(-other.top, other.bottom)

    def __mul__(self, other: "Fraction") -> "Fraction":
        if self.top.is_zero() or other.top.is_zero():
            return ZERO
        one, two = self.top.gcd(other.bottom), other.top.gcd(self.bottom)
        return Fraction((self.top / one) * (other.top / two), (self.bottom / two) * (other.bottom / one))

    def derivative(self, k: int) -> "Fraction":
        top = self.top.derivative(k) * self.bottom - self.top * self.bottom.derivative(k)
        return Fraction(top, self.bottom) * Fraction(RING.constant(1), self.bottom)


ZERO, HALF = Fraction.of(sympy.Integer(0)), Fraction.of(sympy.Rational(1, 2))


def by_flint(metric: Expression, kretschmann: bool) -> tuple[float, Expression]:
    """Seconds for the curvature (the inverse metric is given free), and the last scalar found."""
    g = [[Fraction.of(metric[i, j]) for j in FOUR] for i in FOUR]
    inverse = sympy.polys.matrices.DomainMatrix.from_Matrix(metric).to_field().inv().to_Matrix()
    up = [[Fraction.of(inverse[i, j]) for j in FOUR] for i in FOUR]
    start = time.perf_counter()
    dg = {(i, j, k): g[i][j].derivative(k) for i, j, k in product(FOUR, repeat=3)}
    gamma = {
        (i, j, k): HALF * sum((up[i][s] * (dg[s, j, k] + dg[s, k, j] - dg[j, k, s]) for s in FOUR), ZERO)
        for i, j, k in dg
    }
    half = {
        (i, j, k, l): sum((gamma[i, k, s] * gamma[s, l, j] for s in FOUR), gamma[i, l, j].derivative(k))
        for i, j, k, l in product(FOUR, repeat=4)
    }
    riemann = {(i, j, k, l): half[i, j, k, l] - half[i, j, l, k] for i, j, k, l in half}
    result = sum(
        (up[j][l] * sum((riemann[i, j, i, l] for i in FOUR), ZERO) for j, l in product(FOUR, repeat=2)), ZERO
    )
    if kretschmann:
        pair = {
            (i, j, k, l): sum((up[j][s] * riemann[i, s, k, l] for s in FOUR), ZERO) for i, j, k, l in half
        }
        result = sum((pair[i, j, k, l] * pair[k, l, i, j] for i, j, k, l in half), ZERO)
    return time.perf_counter() - start, sympy.sympify(f"({result.top})/({result.bottom})")


def by_maxima(metric: Expression, kretschmann: bool) -> tuple[float, Expression]:
    """Seconds for the curvature, start-up left out, and the last scalar found."""
    last = "(lriemann(false), uriemann(false), rinvariant())" if kretschmann else "scurvature()"
    script = f"""display2d: false$ linel: 100000$ load(ctensor)$ ratfac: true$ dim: 4$
        ct_coords: [t, r, y, phi]$ lg: apply(matrix, {metric.tolist()})$ start: elapsed_real_time()$
        cmetric()$ christof(false)$ riemann(false)$ ricci(false)$ result: factor({last})$
        print("@", elapsed_real_time() - start, "@", result)$"""
    run = subprocess.run(["maxima", "--very-quiet"], input=script, text=True, capture_output=True, check=True)
    _, seconds, result = run.stdout.split("@")
    return float(seconds), sympy.sympify(result)
