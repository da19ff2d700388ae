"""The mean of the data in each of 1000 equal rings, by one masked pass for each ring."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numba import njit, prange

BINS = 1000


def inputs() -> dict[str, np.ndarray]:
    rng = np.random.default_rng(1)
    return {"data": rng.random(100_000), "radius": rng.random(100_000)}


def vectorised(data: np.ndarray, radius: np.ndarray) -> np.ndarray:
    edges = radius.max() * np.arange(BINS + 1) / BINS
    return np.array([data[(low <= radius) & (radius < high)].mean() for low, high in pairwise(edges)])


@njit(parallel=True, fastmath={"reassoc", "nsz"})
def ring_means(data: np.ndarray, radius: np.ndarray, edges: np.ndarray) -> np.ndarray:
    out = np.empty(BINS)
    for ring in prange(BINS):
        low, high, total, count = edges[ring], edges[ring + 1], 0.0, 0.0
        for p in range(len(data)):
            inside = 1.0 if (low <= radius[p]) & (radius[p] < high) else 0.0
            total += inside * data[p]
            count += inside
        out[ring] = total / count
    return out


def loops(data: np.ndarray, radius: np.ndarray) -> np.ndarray:
    return ring_means(data, radius, radius.max() * np.arange(BINS + 1) / BINS)


PEERS: dict[str, Callable[..., np.ndarray]] = {"numpy": vectorised, "numba": loops}
