"""The draws, beside a Threefry-2x32 of 20 rounds that shares no code with egic's, and by their distribution."""

from collections.abc import Callable
from math import prod
from pathlib import Path

import numpy as np
import pytest
from cases import Call, Trial
from chance import Array, Chance
from comparing import like
from running import MODES, in_each_mode
from scipy import stats

SEEDS = [(0, 9), (-(2**63), 2**63 - 1)]


def threefry(key: Array | int, counter: Array | int) -> Array:
    """Each of the three is a pair of words, with the first in the low half."""

    def words(pair: Array | int) -> list[Array]:
        whole = np.atleast_1d(pair).astype(np.uint64)
        return [whole.astype(np.uint32), (whole >> 32).astype(np.uint32)]

    keys, (x, y) = words(key), words(counter)
    keys.append(keys[0] ^ keys[1] ^ 0x1BD11BDA)
    x, y = x + keys[0], y + keys[1]
    for number in range(20):
        by = (13, 15, 26, 6, 17, 29, 16, 24)[number % 8]
        x = x + y
        y = (y << by | y >> 32 - by) ^ x
        if number % 4 == 3:
            injection = number // 4 + 1
            x, y = x + keys[injection % 3], y + keys[(injection + 1) % 3] + injection
    return x.astype(np.uint64) | y.astype(np.uint64) << 32


def unit(seed: tuple[Array, ...], counters: Array) -> Array:
    key = np.array(len(seed))
    for part in seed:
        key = threefry(key, part)
    return ((threefry(key, counters) >> 11) * 2.0**-53).reshape(counters.shape)


def uniform(seed: tuple[Array, ...], k: Array) -> Array:
    return unit(seed, k - 1)


def normal(seed: tuple[Array, ...], k: Array) -> Array:
    return np.sqrt(-2 * np.log(1 - unit(seed, -2 * k))) * np.cos(2 * np.pi * unit(seed, 1 - 2 * k))


STREAMS = [("uniform", uniform, 0.0), ("normal", normal, 1e-14)]


def test_the_reference_gives_the_published_answers() -> None:
    assert threefry(0, 0) == 0x99BA4EFE_6B200159
    assert threefry(-1, -1) == 0xBB002BE7_1CB996FC
    assert threefry(0x03707344_13198A2E, 0x85A308D3_243F6A88) == 0x483DF7A0_C4923A9C


@pytest.mark.parametrize(("name", "stream", "slack"), STREAMS)
def test_tensor(trial: Trial, name: str, stream: Callable[..., Array], slack: float) -> None:
    def call(c: Chance) -> Call:
        shape, (text, count) = c.shape((0, 1, 1, 2, 3)), c.pick([("{0}", 1), ("({0}, {1})", 2)])
        places = np.arange(1, prod(shape) + 1).reshape(shape)
        seed = [c.integers((), *c.pick(SEEDS)) for _ in range(count)]
        return Call(f"{name} {text} {list(shape)}", seed, like(lambda *seed: stream(seed, places), 0, slack))

    trial(call)


@pytest.mark.parametrize(("name", "stream", "slack"), STREAMS)
def test_component(trial: Trial, name: str, stream: Callable[..., Array], slack: float) -> None:
    def call(c: Chance) -> Call:
        text, count = c.pick([("{1}", 1), ("({1}, {2})", 2)])
        places = c.integers(c.shape((0, 1, 2)), 1, c.pick([100, 2**61]))
        seed = [c.integers((), *c.pick(SEEDS)) for _ in range(count)]
        return Call(
            f"{name}At {text} {{0}}", [places, *seed], like(lambda k, *seed: stream(seed, k), 0, slack)
        )

    trial(call)


def test_distribution(tmp_path: Path) -> None:
    count, seeds = 20_000, ["1", "2", "(1, 0)", "(0, 1)"]
    streams = [f"{name} {seed} [{count}]" for name in ("uniform", "normal") for seed in seeds]
    in_each_mode([f'io (writeTensor "draws.npy" (stack [{", ".join(streams)}]))'], tmp_path)
    draws, *others = (np.load(tmp_path / mode / "draws.npy") for mode in MODES)
    assert all(np.array_equal(draws, other) for other in others)
    for row, law in zip(draws, ["uniform"] * len(seeds) + ["norm"] * len(seeds), strict=True):
        assert stats.kstest(row, law).pvalue > 1e-4
    # No stream follows another, or itself one place on.
    correlations = np.corrcoef([*draws, *np.roll(draws, 1, axis=1)])
    assert abs(correlations - np.eye(len(correlations))).max() < 4.5 / np.sqrt(count)
