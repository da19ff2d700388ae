"""Shapes, sums, order and changes of parts."""

from collections.abc import Callable
from math import prod

import numpy as np
import pytest
import scipy.linalg
from cases import Call, Trial
from chance import EDGES, NOT_FINITE, ORDERED, TIES, Array, Chance, Operand
from comparing import assert_close, exactly, like

VECTOR = (1,)


def test_linspace(trial: Trial) -> None:
    def call(c: Chance) -> Call:
        (count,) = c.shape(VECTOR)

        def check(a: Array, b: Array, got: Array) -> None:
            assert got.dtype == np.float64
            assert_close(got, np.linspace(a, b, count), absolute=1e-15 * (abs(a) + abs(b)))
            assert got[0] == a
            assert got[-1] == (b if count > 1 else a)

        ends = [c.numbers((), ORDERED, (*TIES, 1e300, -1e-300)) for _ in range(2)]
        return Call(f"linspace {{0}} {{1}} {count}", ends, check)

    trial(call)


def test_reshape(trial: Trial) -> None:
    def call(c: Chance) -> Call:
        old = c.shape()
        new = c.pick([[prod(old)], list(old[::-1]), [old[-1], 1, prod(old[:-1])]])
        return Call(f"reshape {new} {{0}}", [c.numbers(old)], exactly(lambda t: t.reshape(new)))

    trial(call)


def listed(count: int) -> str:
    return "[" + ", ".join(f"{{{k}}}" for k in range(count)) + "]"


def test_stack(trial: Trial) -> None:
    def call(c: Chance) -> Call:
        shape, count = c.shape((0, 1, 2)), c.between(1, 3)
        parts = [c.numbers(shape) for _ in range(count)]
        return Call(f"stack {listed(count)}", parts, exactly(lambda *parts: np.stack(parts)))

    trial(call)


def test_concatenate(trial: Trial) -> None:
    def call(c: Chance) -> Call:
        shape, count = c.shape(), c.between(1, 3)
        parts = [c.numbers((c.pick([1, 2, shape[0]]), *shape[1:])) for _ in range(count)]
        return Call(f"concatenate {listed(count)}", parts, exactly(lambda *parts: np.concatenate(parts)))

    trial(call)


def test_slices(trial: Trial) -> None:
    def call(c: Chance) -> Call:
        shape = c.shape()
        k = c.between(1, shape[0])
        if shape[0] < 100 and c.pick([True, False]):
            return Call("stack (reverse (slices {0}))", [c.numbers(shape)], exactly(lambda t: t[::-1]))
        return Call(f"nth {k} (slices {{0}})", [c.numbers(shape)], exactly(lambda t: t[k - 1]))

    trial(call)


def test_along(trial: Trial) -> None:
    def call(c: Chance) -> Call:
        t = c.numbers(c.shape((2,)), edges=TIES)
        return Call(
            "withSymbols [u, v] total (along u {0}..._u_v)", [t], like(lambda t: t.sum(0), absolute=1e-10)
        )

    trial(call)


@pytest.mark.parametrize(("name", "reference"), [("total", np.sum), ("mean", np.mean)])
def test_sum(trial: Trial, name: str, reference: Callable[..., Array]) -> None:
    def check(t: Array, got: Array) -> None:
        assert_close(got, reference(t), absolute=1e-13 * reference(abs(t)))

    trial(lambda c: Call(name + " {0}", [c.numbers(c.shape((0, 1, 1, 2, 3)))], check))


def test_variance(trial: Trial) -> None:
    def check(t: Array, got: Array) -> None:
        assert_close(got, np.var(t), 1e-10, absolute=(1e-13 * abs(t).max()) ** 2)

    def call(c: Chance) -> Call:
        offset = c.pick([0, 0, 10**6])
        t = c.numbers(c.shape(), edges=(*TIES, 1e100, 1e-100, *NOT_FINITE)).then(lambda t: t + offset)
        return Call("variance {0}", [t], check)

    trial(call)


def test_norm(trial: Trial) -> None:
    def reference(t: Array) -> float:
        parts = np.concatenate([t.real.ravel(), t.imag.ravel()]).astype(float)
        return float(scipy.linalg.norm(parts) if np.isfinite(parts).all() else abs(parts).sum())

    def call(c: Chance) -> Call:
        return Call("norm {0}", [c.numbers(c.shape(), scale=c.pick([1, 1, 1e200, 1e-200]))], like(reference))

    trial(call)


@pytest.mark.parametrize(("name", "reference"), [("least", np.min), ("greatest", np.max)])
def test_extreme(trial: Trial, name: str, reference: Callable[..., Array]) -> None:
    trial(lambda c: Call(name + " {0}", [c.numbers(c.shape(), ORDERED)], exactly(reference)))


@pytest.mark.parametrize(
    ("name", "reference"),
    [
        ("argMin", lambda v: np.argmin(v) + 1),
        ("argMax", lambda v: np.argmax(v) + 1),
        ("sorted", np.sort),
        ("argSort", lambda v: np.argsort(v, kind="stable") + 1),
    ],
)
def test_order(trial: Trial, name: str, reference: Callable[..., Array]) -> None:
    trial(lambda c: Call(name + " {0}", [c.numbers(c.shape(VECTOR), ORDERED)], exactly(reference)))


def test_quantile(trial: Trial) -> None:
    def check(q: Array, t: Array, got: Array) -> None:
        assert_close(got, np.quantile(t, q), absolute=1e-11 * abs(t).max())

    def call(c: Chance) -> Call:
        q = c.numbers(c.pick([(), (), (3,)]), ["real"], (0.0, 0.5, 1.0, 0.25)).then(
            lambda q: np.minimum(abs(q), 1)
        )
        # Beside an infinity NumPy gives NaN, even for a quantile that is one of the components.
        return Call("quantile {0} {1}", [q, c.numbers(c.shape(), ORDERED, (*TIES, 1e300, np.nan))], check)

    trial(call)


FOLDS = {
    "(+)": np.add,
    "min": np.minimum,
    "max": np.maximum,
    "(\\a b -> b - a)": np.frompyfunc(lambda a, b: b - a, 2, 1),
}


@pytest.mark.parametrize("function", FOLDS)
def test_cumulative(trial: Trial, function: str) -> None:
    def reference(t: Array) -> Array:
        return np.asarray(FOLDS[function].accumulate(t.astype(object) if "->" in function else t), t.dtype)

    def call(c: Chance) -> Call:
        t = c.numbers(c.shape(), ORDERED) if function in ("min", "max") else c.numbers(c.shape())
        return Call(f"cumulative {function} {{0}}", [t], exactly(reference))

    trial(call)


def test_update(trial: Trial) -> None:
    def call(c: Chance) -> Call:
        shape = c.shape()
        places, part = [], []
        positions: list[Operand] = []
        ranges: list[slice | None] = []
        for extent in shape[: c.between(0, len(shape))]:
            if c.pick([True, False]):
                first = c.between(1, extent)
                last = c.between(first, extent)
                places.append(f"({first}, {last})")
                ranges.append(slice(first - 1, last))
                part.append(last - first + 1)
            else:
                places.append(f"{{{2 + len(positions)}}}")
                ranges.append(None)
                positions.append(c.integers((), 1, extent))

        def reference(t: Array, v: Array, *at: Array) -> Array:
            changed, rest = t.astype(np.result_type(t, v)), iter(at)
            changed[tuple(own or int(next(rest)) - 1 for own in ranges)] = v
            return changed

        kinds = c.pick([["integer"], ["real"], ["complex"], ["real", "complex"]])
        v = c.numbers(c.pick([(), (*part, *shape[len(places) :])]), kinds)
        # The old tensor is read afterwards, so an update in place would show.
        text = f"(\\t -> stack [update t [{', '.join(places)}] {{1}}, t]) {{0}}"
        both = exactly(lambda t, *others: np.stack([reference(t, *others), t]))
        return Call(text, [c.numbers(shape, kinds), v, *positions], both)

    trial(call)


def test_updates_in_a_loop(trial: Trial) -> None:
    def reference(t: Array, positions: list[int]) -> Array:
        t = t.copy()
        for position in positions:
            t[position - 1] = t[0] - t[position - 1] + 1
        return t

    def call(c: Chance) -> Call:
        shape, count = c.shape((1, 2)), c.pick([3, 40])
        step = "\\t n -> update t [n] (t..._1 - t..._n + 1)"
        positions = [c.between(1, shape[0]) for _ in range(count)]
        text = f"foldl ({step}) {{0}} {positions}"
        return Call(text, [c.numbers(shape, edges=TIES)], exactly(lambda t: reference(t, positions)))

    trial(call)


@pytest.mark.parametrize("function", FOLDS)
def test_scatter(trial: Trial, function: str) -> None:
    def reference(start: Array, positions: Array, values: Array) -> Array:
        result = start.astype(object) if "->" in function else start.copy()
        FOLDS[function].at(result, positions.ravel() - 1, np.broadcast_to(values, positions.shape).ravel())
        return result.astype(start.dtype)

    def call(c: Chance) -> Call:
        (extent,), shape = c.shape(VECTOR), c.shape((1, 1, 2))
        kinds = [c.pick(ORDERED if function in ("min", "max") else (*ORDERED, "complex"))]
        values = c.numbers(c.pick([shape, shape, ()]), kinds)
        operands = [c.numbers((extent,), kinds), c.integers(shape, 1, extent), values]
        return Call(f"scatter {function} {{0}} {{1}} {{2}}", operands, exactly(reference))

    trial(call)


def test_histogram(trial: Trial) -> None:
    def reference(edges: Array, t: Array) -> Array:
        return np.histogram(t[~np.isnan(t)], edges)[0]

    def call(c: Chance) -> Call:
        count = c.pick([2, 3, 9, 65])
        even = Operand((count,), lambda shape: np.broadcast_to(np.linspace(-2, 2, count), shape).copy())
        uneven = c.numbers((count,), ORDERED, (*TIES, np.inf, -np.inf)).then(np.sort)
        operands = [c.pick([even, uneven]), c.numbers(c.shape(), ORDERED, EDGES)]
        return Call("histogram {0} {1}", operands, exactly(reference))

    trial(call)
