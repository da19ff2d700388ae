"""The functions of real numbers and of integers."""

import math
import operator
from collections.abc import Callable

import numpy as np
import pytest
from cases import Call, Trial
from chance import EDGES, INEXACT, ORDERED, Array, Chance, from_parts
from comparing import by_component
from scipy import special

RANKS = (0, 1, 1, 2, 3)


def log_gamma(x: Array) -> Array:
    # SciPy gives an infinity for the least floats.
    return np.where(abs(x) < 1e-300, -np.log(abs(x)), special.gammaln(x))


@pytest.mark.parametrize(
    ("name", "reference", "relative", "absolute"),
    [
        ("log1p", np.log1p, 1e-14, 0),
        ("expm1", np.expm1, 1e-14, 0),
        ("sign", np.sign, 0, 0),
        ("erf", special.erf, 1e-14, 0),
        # SciPy gives 0 for a result below the normal floats.
        ("erfc", special.erfc, 1e-12, 1e-307),
        ("gammaFunction", special.gamma, 1e-12, 1e-307),
        ("logGamma", log_gamma, 1e-13, 1e-14),
    ],
)
def test_real_function(
    trial: Trial, name: str, reference: Callable[..., Array], relative: float, absolute: float
) -> None:
    def call(c: Chance) -> Call:
        x = c.numbers(c.shape(RANKS), ["real"], scale=c.pick([1e-9, 1, 1, 30]))
        return Call(name + " {0}", [x], by_component(reference, relative, absolute))

    trial(call)


@pytest.mark.parametrize(("name", "reference"), [("atan2", np.arctan2), ("hypot", np.hypot)])
def test_function_of_a_point(trial: Trial, name: str, reference: Callable[..., Array]) -> None:
    def call(c: Chance) -> Call:
        shape = c.shape(RANKS)
        operands = [c.numbers(shape, ["real"]), c.numbers(c.pick([shape, shape, ()]), ORDERED)]
        return Call(name + " {0} {1}", operands[:: c.pick([1, -1])], by_component(reference, signed=True))

    trial(call)


@pytest.mark.parametrize(("name", "reference"), [("besselJ", special.jv), ("besselY", special.yn)])
def test_bessel(trial: Trial, name: str, reference: Callable[..., Array]) -> None:
    def call(c: Chance) -> Call:
        shape = c.shape(RANKS)
        order = c.integers(c.pick([shape, ()]), *c.pick([(0, 1), (-5, 12)]))
        x = c.numbers(shape, ["real"], (0.0, 1.0, 1e-9, 1e4, np.nan), scale=c.pick([1, 30]))
        return Call(name + " {0} {1}", [order, x], by_component(reference, 1e-11, 1e-13))

    trial(call)


@pytest.mark.parametrize(
    ("text", "reference"),
    [
        ("isNaN {0}", np.isnan),
        ("isFinite {0}", np.isfinite),
        ("{0} + nan", lambda z: z + np.nan),
        ("{0} - infinity", lambda z: z - np.inf),
        ("realPart {0}", np.real),
        ("imagPart {0}", np.imag),
        ("conjugate {0}", np.conjugate),
    ],
)
def test_part_or_class(trial: Trial, text: str, reference: Callable[..., Array]) -> None:
    trial(lambda c: Call(text, [c.numbers(c.shape(RANKS))], by_component(reference, 0, signed=True)))


def test_phase(trial: Trial) -> None:
    trial(
        lambda c: Call("phase {0}", [c.numbers(c.shape(RANKS), INEXACT)], by_component(np.angle, signed=True))
    )


def test_complex(trial: Trial) -> None:
    def call(c: Chance) -> Call:
        shape = c.shape(RANKS)
        parts = [c.numbers(shape, ["real"], EDGES), c.numbers(shape, ORDERED)][:: c.pick([1, -1])]
        return Call("complex {0} {1}", parts, by_component(from_parts, 0, signed=True))

    trial(call)


WORDS = [(-9, 9), (0, 2**32), (-(2**63), 2**63 - 1)]


@pytest.mark.parametrize(
    ("name", "reference"), [("bitAnd", operator.and_), ("bitOr", operator.or_), ("bitXor", operator.xor)]
)
def test_bits(trial: Trial, name: str, reference: Callable[..., Array]) -> None:
    def call(c: Chance) -> Call:
        shape = c.shape(RANKS)
        operands = [c.integers(shape, *c.pick(WORDS)), c.integers(c.pick([shape, ()]), *c.pick(WORDS))]
        wide = f"quotient ({name} ({{0}} * 2 ^ 70) ({{1}} * 2 ^ 70)) (2 ^ 70)"
        return Call(c.pick([name + " {0} {1}"] * 3 + [wide]), operands, by_component(reference))

    trial(call)


@pytest.mark.parametrize(
    ("name", "reference"), [("shiftLeft", operator.lshift), ("shiftRight", operator.rshift)]
)
def test_shift(trial: Trial, name: str, reference: Callable[[int, int], int]) -> None:
    # A file cannot hold an integer beyond a word, but it can hold its remainder.
    prime = 2**61 - 1
    remainder = np.vectorize(lambda a, n: reference(int(a), int(n)) % prime, otypes=[np.int64])

    def call(c: Chance) -> Call:
        shape = c.shape(RANKS)
        operands = [
            c.integers(shape, *c.pick(WORDS)),
            c.integers(c.pick([shape, ()]), 0, c.pick([8, 64, 130])),
        ]
        return Call(f"modulo ({name} {{0}} {{1}}) {prime}", operands, by_component(remainder))

    trial(call)


def test_pop_count(trial: Trial) -> None:
    def call(c: Chance) -> Call:
        factor = c.pick([1, 1, math.factorial(25)])
        count = np.vectorize(lambda a: (int(a) * factor).bit_count(), otypes=[np.int64])
        operand = c.integers(c.shape(RANKS), 0, c.pick(WORDS)[1])
        return Call(f"popCount ({{0}} * {factor})", [operand], by_component(count))

    trial(call)
