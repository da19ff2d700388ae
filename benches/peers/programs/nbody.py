"""Leapfrog steps of a few gravitating bodies; gives the kinetic and potential energy at each time."""

from collections.abc import Callable

import numpy as np
from numba import njit

STEPS, DT, SOFTENING = 200, 0.002, 0.1


def inputs() -> dict[str, np.ndarray]:
    rng = np.random.default_rng(1)
    return {"mass": np.full(100, 0.2), "X": rng.standard_normal((100, 3)), "V": rng.standard_normal((100, 3))}


def pull(mass: np.ndarray, x: np.ndarray) -> np.ndarray:
    gap = x.T[:, None, :] - x.T[:, :, None]
    return ((gap * ((gap**2).sum(0) + SOFTENING**2) ** -1.5) @ mass).T


def energies(mass: np.ndarray, x: np.ndarray, v: np.ndarray) -> np.ndarray:
    distance = np.sqrt(((x.T[:, None, :] - x.T[:, :, None]) ** 2).sum(0))
    np.fill_diagonal(distance, np.inf)
    return np.array([mass @ (v * v).sum(1) / 2, -mass @ (1 / distance) @ mass / 2])


def vectorised(mass: np.ndarray, X: np.ndarray, V: np.ndarray) -> np.ndarray:
    x, v, a = X, V - mass @ V / mass.sum(), pull(mass, X)
    history = [energies(mass, x, v)]
    for _ in range(STEPS):
        v = v + DT / 2 * a
        x = x + DT * v
        a = pull(mass, x)
        v = v + DT / 2 * a
        history.append(energies(mass, x, v))
    return np.array(history)


@njit(fastmath=True, error_model="numpy")
def loops(mass: np.ndarray, X: np.ndarray, V: np.ndarray) -> np.ndarray:
    n = len(mass)
    x, v, a = X.T.copy(), (V - mass @ V / mass.sum()).T.copy(), np.zeros((3, n))
    history = np.empty((STEPS + 1, 2))
    for step in range(STEPS + 1):
        if step:
            v += DT / 2 * a
            x += DT * v
        potential = 0.0
        for i in range(n):
            ax = ay = az = depth = 0.0
            for j in range(n):
                dx, dy, dz = x[0, j] - x[0, i], x[1, j] - x[1, i], x[2, j] - x[2, i]
                soft = dx * dx + dy * dy + dz * dz + SOFTENING**2
                weight = mass[j] / (soft * np.sqrt(soft))
                ax, ay, az = ax + weight * dx, ay + weight * dy, az + weight * dz
            for j in range(i):
                depth += mass[j] / np.sqrt(
                    (x[0, j] - x[0, i]) ** 2 + (x[1, j] - x[1, i]) ** 2 + (x[2, j] - x[2, i]) ** 2
                )
            a[0, i], a[1, i], a[2, i] = ax, ay, az
            potential -= mass[i] * depth
        if step:
            v += DT / 2 * a
        history[step, 0], history[step, 1] = (mass * v * v).sum() / 2, potential
    return history


PEERS: dict[str, Callable[..., np.ndarray]] = {"numpy": vectorised, "numba": loops}
