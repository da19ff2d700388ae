"""The Levinson-Durbin solution of the Yule-Walker equations."""

from collections.abc import Callable

import numpy as np
from numba import njit


def inputs() -> dict[str, np.ndarray]:
    return {"r": 1 / np.sqrt(np.arange(2.0, 6002.0))}


def vectorised(r: np.ndarray) -> np.ndarray:
    y, error = np.zeros_like(r), 1.0
    for k in range(len(r)):
        back = y[:k][::-1]
        y[k] = -(r[k] + r[:k] @ back) / error
        y[:k] += y[k] * back
        error *= 1 - y[k] ** 2
    return y


@njit(fastmath=True)
def loops(r: np.ndarray) -> np.ndarray:
    n = len(r)
    y, mirror, error = np.zeros(n), np.zeros(n), 1.0
    for k in range(n):
        back, s = mirror[n - k :], r[k]
        for i in range(k):
            s += r[i] * back[i]
        a = -s / error
        for i in range(k):
            y[i], back[i] = y[i] + a * back[i], back[i] + a * y[i]
        y[k] = mirror[n - k - 1] = a
        error *= 1 - a * a
    return y


PEERS: dict[str, Callable[..., np.ndarray]] = {"numpy": vectorised, "numba": loops}
