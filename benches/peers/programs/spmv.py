"""A sparse matrix in compressed rows, times a vector. Positions in the inputs count from 0."""

from collections.abc import Callable

import numpy as np
from numba import njit, prange


def inputs() -> dict[str, np.ndarray]:
    rng = np.random.default_rng(1)
    n = 262_144
    starts = np.concatenate([[0], rng.poisson(8, n).cumsum()])
    return {
        "starts": starts,
        "columns": rng.integers(0, n, starts[-1]),
        "values": rng.random(starts[-1]),
        "x": rng.random(n),
    }


def vectorised(starts: np.ndarray, columns: np.ndarray, values: np.ndarray, x: np.ndarray) -> np.ndarray:
    n = len(starts) - 1
    return np.bincount(np.repeat(np.arange(n), np.diff(starts)), values * x[columns], n)


@njit(parallel=True)
def loops(starts: np.ndarray, columns: np.ndarray, values: np.ndarray, x: np.ndarray) -> np.ndarray:
    out = np.empty(len(starts) - 1)
    for i in prange(len(out)):
        s = 0.0
        for p in range(starts[i], starts[i + 1]):
            s += values[p] * x[columns[p]]
        out[i] = s
    return out


PEERS: dict[str, Callable[..., np.ndarray]] = {"numpy": vectorised, "numba": loops}
