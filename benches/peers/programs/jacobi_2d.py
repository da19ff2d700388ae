"""Steps of a five-point average on a square with fixed edges."""

from collections.abc import Callable

import numpy as np
from numba import njit, prange

STEPS = 160


def inputs() -> dict[str, np.ndarray]:
    rng = np.random.default_rng(1)
    return {"start": rng.random((350, 350))}


def vectorised(start: np.ndarray) -> np.ndarray:
    u, c = start.copy(), slice(1, -1)
    for _ in range(STEPS):
        u[c, c] = 0.2 * (u[c, c] + u[2:, c] + u[:-2, c] + u[c, 2:] + u[c, :-2])
    return u


@njit(parallel=True, fastmath=True)
def loops(start: np.ndarray) -> np.ndarray:
    u, v, n = start.copy(), start.copy(), len(start)
    for _ in range(STEPS):
        for i in prange(n - 2):
            for j in range(n - 2):
                v[i + 1, j + 1] = 0.2 * (
                    u[i + 1, j + 1] + u[i + 2, j + 1] + u[i, j + 1] + u[i + 1, j + 2] + u[i + 1, j]
                )
        u, v = v, u
    return u


PEERS: dict[str, Callable[..., np.ndarray]] = {"numpy": vectorised, "numba": loops}
