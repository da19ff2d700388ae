"""The solution of a linear system, by LU factors without pivoting and two substitutions."""

from collections.abc import Callable

import numpy as np
from numba import njit


def inputs() -> dict[str, np.ndarray]:
    rng = np.random.default_rng(1)
    return {"A": rng.random((400, 400)) + 40 * np.eye(400), "b": rng.random(400)}


def vectorised(A: np.ndarray, b: np.ndarray) -> np.ndarray:
    F, x = A.copy(), b.copy()
    for k in range(len(F)):
        F[k, k:] -= F[k, :k] @ F[:k, k:]
        F[k + 1 :, k] = (F[k + 1 :, k] - F[k + 1 :, :k] @ F[:k, k]) / F[k, k]
        x[k] -= F[k, :k] @ x[:k]
    for k in reversed(range(len(F))):
        x[k] = (x[k] - F[k, k + 1 :] @ x[k + 1 :]) / F[k, k]
    return x


@njit(fastmath=True)
def loops(A: np.ndarray, b: np.ndarray) -> np.ndarray:
    F, x = A.copy(), b.copy()
    for i in range(len(F)):
        for k in range(i):
            factor, row, top = F[i, k] / F[k, k], F[i, k + 1 :], F[k, k + 1 :]
            for j in range(len(row)):
                row[j] -= factor * top[j]
            x[i] -= factor * x[k]
    for i in range(len(F) - 1, -1, -1):
        s = x[i]
        for j in range(i + 1, len(F)):
            s -= F[i, j] * x[j]
        x[i] = s / F[i, i]
    return x


PEERS: dict[str, Callable[..., np.ndarray]] = {"numpy": vectorised, "numba": loops}
