"""Navier-Stokes flow in a square cavity with a moving lid; gives u, v and p."""

from collections.abc import Callable

import numpy as np
from numba import njit

STEPS, SWEEPS, NU, DT = 50, 10, 0.1, 1e-4


def inputs() -> dict[str, np.ndarray]:
    return {"start": np.zeros((3, 121, 121))}


def around(f: np.ndarray) -> tuple[np.ndarray, ...]:
    """The interior, and its neighbours to the east, west, north and south."""
    return f[1:-1, 1:-1], f[1:-1, 2:], f[1:-1, :-2], f[2:, 1:-1], f[:-2, 1:-1]


def vectorised(start: np.ndarray) -> np.ndarray:
    u, v, p = state = start.copy()
    h = 2 / (len(u) - 1)
    for _ in range(STEPS):
        (uc, ue, uw, un, us), (vc, ve, vw, vn, vs) = around(u.copy()), around(v.copy())
        ux, uy, vx, vy = (ue - uw) / (2 * h), (un - us) / (2 * h), (ve - vw) / (2 * h), (vn - vs) / (2 * h)
        b = (ux + vy) / DT - ux**2 - 2 * uy * vx - vy**2
        pc, pe, pw, pn, ps = around(p)
        for _ in range(SWEEPS):
            pc[:] = (pe + pw + pn + ps - h * h * b) / 4
            p[:, -1], p[:, 0] = p[:, -2], p[:, 1]
            p[0], p[-1] = p[1], 0
        for f, c, e, w, n, s, push in ((u, uc, ue, uw, un, us, pe - pw), (v, vc, ve, vw, vn, vs, pn - ps)):
            drift = (uc * (c - w) + vc * (c - s) + push / 2) / h
            f[1:-1, 1:-1] = c + DT * (NU * (e + w + n + s - 4 * c) / h**2 - drift)
        u[-1] = 1
    return state


@njit(fastmath=True)
def loops(start: np.ndarray) -> np.ndarray:
    u, v, p = start[0].copy(), start[1].copy(), start[2].copy()
    u2, v2, p2, b = u.copy(), v.copy(), p.copy(), np.zeros_like(p)
    n = len(u)
    h = 2 / (n - 1)
    for _ in range(STEPS):
        for i in range(1, n - 1):
            for j in range(1, n - 1):
                ux, uy = (u[i, j + 1] - u[i, j - 1]) / (2 * h), (u[i + 1, j] - u[i - 1, j]) / (2 * h)
                vx, vy = (v[i, j + 1] - v[i, j - 1]) / (2 * h), (v[i + 1, j] - v[i - 1, j]) / (2 * h)
                b[i, j] = (ux + vy) / DT - ux * ux - 2 * uy * vx - vy * vy
        for _ in range(SWEEPS):
            for i in range(1, n - 1):
                for j in range(1, n - 1):
                    p2[i, j] = (p[i, j + 1] + p[i, j - 1] + p[i + 1, j] + p[i - 1, j] - h * h * b[i, j]) / 4
                p2[i, 0], p2[i, n - 1] = p2[i, 1], p2[i, n - 2]
            for j in range(n):
                p2[0, j], p2[n - 1, j] = p2[1, j], 0.0
            p, p2 = p2, p
        for f, g, di, dj in ((u, u2, 0, 1), (v, v2, 1, 0)):
            for i in range(1, n - 1):
                ahead, behind = p[i + di, dj:], p[i - di, 1 - dj :]
                for j in range(1, n - 1):
                    c, push = f[i, j], ahead[j] - behind[j - 1]
                    drift = (u[i, j] * (c - f[i, j - 1]) + v[i, j] * (c - f[i - 1, j]) + push / 2) / h
                    spread = f[i, j + 1] + f[i, j - 1] + f[i + 1, j] + f[i - 1, j] - 4 * c
                    g[i, j] = c + DT * (NU * spread / (h * h) - drift)
        u2[n - 1] = 1.0
        u, u2, v, v2 = u2, u, v2, v
    return np.stack((u, v, p))


PEERS: dict[str, Callable[..., np.ndarray]] = {"numpy": vectorised, "numba": loops}
