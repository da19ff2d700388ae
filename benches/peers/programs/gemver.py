"""An update of rank 2, and then two matrix-vector products."""

from collections.abc import Callable

import numpy as np
from numba import njit, prange


def inputs() -> dict[str, np.ndarray]:
    rng = np.random.default_rng(1)
    return {"A": rng.random((3000, 3000))} | {
        name: rng.random(3000) for name in ("u1", "v1", "u2", "v2", "y", "z")
    }


def vectorised(
    A: np.ndarray,
    u1: np.ndarray,
    v1: np.ndarray,
    u2: np.ndarray,
    v2: np.ndarray,
    y: np.ndarray,
    z: np.ndarray,
) -> np.ndarray:
    B = A + np.stack([u1, u2], 1) @ np.stack([v1, v2])
    return 1.5 * (B @ (1.2 * (y @ B) + z))


@njit(parallel=True, fastmath=True)
def loops(
    A: np.ndarray,
    u1: np.ndarray,
    v1: np.ndarray,
    u2: np.ndarray,
    v2: np.ndarray,
    y: np.ndarray,
    z: np.ndarray,
) -> np.ndarray:
    n = len(A)
    parts, out = np.zeros((8, n)), np.empty(n)
    for part in prange(8):
        for i in range(part * n // 8, (part + 1) * n // 8):
            a, b, weight = u1[i], u2[i], y[i]
            for j in range(n):
                parts[part, j] += weight * (A[i, j] + a * v1[j] + b * v2[j])
    x = 1.2 * parts.sum(axis=0) + z
    for i in prange(n):
        s = 0.0
        for j in range(n):
            s += (A[i, j] + u1[i] * v1[j] + u2[i] * v2[j]) * x[j]
        out[i] = 1.5 * s
    return out


PEERS: dict[str, Callable[..., np.ndarray]] = {"numpy": vectorised, "numba": loops}
