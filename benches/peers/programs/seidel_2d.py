"""Gauss-Seidel sweeps of a nine-point average: each cell sees the new values before it."""

from collections.abc import Callable
from itertools import accumulate

import numpy as np
from numba import njit

STEPS = 20


def inputs() -> dict[str, np.ndarray]:
    rng = np.random.default_rng(1)
    return {"start": rng.random((200, 200))}


def vectorised(start: np.ndarray) -> np.ndarray:
    u = start.copy()
    for _ in range(STEPS):
        for above, row, below in zip(u, u[1:], u[2:], strict=False):
            outer = above + below
            known = outer[:-2] + outer[1:-1] + outer[2:] + row[1:-1] + row[2:]
            row[:-1] = list(
                accumulate(known.tolist(), lambda left, rest: (left + rest) / 9, initial=float(row[0]))
            )
    return u


@njit(fastmath=True)
def loops(start: np.ndarray) -> np.ndarray:
    u, n = start.copy(), len(start)
    for _ in range(STEPS):
        for i in range(1, n - 1):
            for j in range(1, n - 1):
                above = u[i - 1, j - 1] + u[i - 1, j] + u[i - 1, j + 1]
                below = u[i + 1, j - 1] + u[i + 1, j] + u[i + 1, j + 1]
                u[i, j] = (above + below + u[i, j] + u[i, j + 1] + u[i, j - 1]) / 9
    return u


PEERS: dict[str, Callable[..., np.ndarray]] = {"numpy": vectorised, "numba": loops}
