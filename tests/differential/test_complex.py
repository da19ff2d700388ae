"""Complex floats. NumPy takes its elementary functions from C, so they have C99's cuts and signed zeros."""

import operator
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest
from cases import Call, Trial
from chance import ANY, EXTREMES, TIES, Array, Chance, Operand
from comparing import assert_close, by_component, like
from running import MODES, in_each_mode

RANKS = (0, 1, 1, 2, 3)
FUNCTIONS = ["abs", "sqrt", "exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh"]
INVERSES = ["asin", "acos", "atan", "asinh", "acosh", "atanh"]


def pair(c: Chance, edges: tuple[float, ...]) -> list[Operand]:
    """A complex operand, and on either side of it one of any type."""
    shape = c.shape(RANKS)
    operands = [c.numbers(shape, ["complex"], edges), c.numbers(c.pick([shape, shape, ()]), ANY, edges)]
    return operands[:: c.pick([1, -1])]


@pytest.mark.parametrize("name", FUNCTIONS + INVERSES)
def test_elementary(trial: Trial, name: str) -> None:
    def call(c: Chance) -> Call:
        edges = c.pick([TIES, TIES, TIES + EXTREMES, (*TIES, np.inf, -np.inf, np.nan)])
        z = c.numbers(c.shape(RANKS), ["complex"], edges, scale=c.pick([1e-9, 1, 1, 30]))
        return Call(name + " {0}", [z], by_component(getattr(np, name), signed=True))

    trial(call)


@pytest.mark.parametrize("name", FUNCTIONS + INVERSES)
def test_both_sides_of_each_cut(tmp_path: Path, name: str) -> None:
    sizes = (0.0, 1e-300, 1e-9, 0.5, 1.0, 2.0, 709.9, 1e300, np.inf)
    parts = [np.nan, *sizes, *(-x for x in sizes)]
    grid = np.array([complex(x, y) for x in parts for y in parts])
    np.save(tmp_path / "grid.npy", grid)
    in_each_mode([f'io (writeTensor "got.npy" ({name} (io (readTensor "../grid.npy"))))'], tmp_path)
    for mode in MODES:
        with np.errstate(all="ignore"):
            by_component(getattr(np, name), signed=True)(grid, np.load(tmp_path / mode / "got.npy"))


@pytest.mark.parametrize(
    ("sign", "reference"),
    [("+", operator.add), ("-", operator.sub), ("*", operator.mul), ("/", operator.truediv)],
)
def test_arithmetic(trial: Trial, sign: str, reference: Callable[..., Array]) -> None:
    def call(c: Chance) -> Call:
        left, right = pair(c, (*TIES, 1e300, -1e-300, 1e160, 1e-160, np.nan))
        if sign == "/":
            right = right.then(lambda z: np.where(z == 0, 1, z) if z.dtype.kind == "i" else z)
        return Call(f"{{0}} {sign} {{1}}", [left, right], by_component(reference))

    trial(call)


def test_power(trial: Trial) -> None:
    def call(c: Chance) -> Call:
        shape = c.shape(RANKS)
        base = c.numbers(shape, ["complex"], TIES).then(lambda z: np.where(z == 0, 1, z))
        power = c.pick(
            [c.integers(shape, -6, 9), c.integers((), -2, 3), c.numbers(shape, ["real", "complex"], TIES)]
        )
        return Call("{0} ^ {1}", [base, power], by_component(np.power, 1e-12))

    trial(call)


def test_equality(trial: Trial) -> None:
    text = "(\\$a $b -> a = b) {0} {1}"
    trial(lambda c: Call(text, pair(c, (0.0, -0.0, 1.0, np.nan)), by_component(operator.eq)))


@pytest.mark.parametrize(
    ("text", "reference"),
    [
        ("exp (i * {0})", lambda x: np.exp(1j * x)),
        ("(1 + i) / 2 * {0} - i", lambda x: (1 + 1j) / 2 * x - 1j),
        ("lambdify [x] (sin x + i * x ^ 2) {0}", lambda x: np.sin(x) + 1j * x**2),
    ],
)
def test_a_float_that_meets_i(trial: Trial, text: str, reference: Callable[..., Array]) -> None:
    def call(c: Chance) -> Call:
        x = c.numbers(c.shape(RANKS), ["real", "complex"], TIES)
        return Call(text, [x], like(reference, absolute=1e-14))

    trial(call)


def test_matrix_product(trial: Trial) -> None:
    def check(a: Array, b: Array, product: Array) -> None:
        assert_close(product, a @ b, absolute=1e-13 * (abs(a) @ abs(b)))

    def call(c: Chance) -> Call:
        rows, inner, columns = c.side(), c.side(), c.side()
        kinds = [["complex"], list(ANY)][:: c.pick([1, -1])]
        operands = [c.numbers((rows, inner), kinds[0], TIES), c.numbers((inner, columns), kinds[1], TIES)]
        return Call("withSymbols [u, v, w] {0}..._u~v . {1}..._v_w", operands, check)

    trial(call)
