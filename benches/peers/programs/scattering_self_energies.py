"""Electron-phonon self-energies on a lattice of atoms. A last axis of 2 holds a complex number."""

from collections.abc import Callable

import numpy as np
from numba import njit, prange


def inputs() -> dict[str, np.ndarray]:
    rng = np.random.default_rng(1)
    return {
        "near": (np.arange(40)[:, None] + np.array([-2, -1, 1, 2])) % 40,
        "H": rng.random((40, 4, 3, 4, 4, 2)),
        "G": rng.random((4, 32, 40, 4, 4, 2)),
        "D": rng.random((4, 3, 40, 4, 3, 3, 2)),
    }


def vectorised(near: np.ndarray, H: np.ndarray, G: np.ndarray, D: np.ndarray) -> np.ndarray:
    h, g, d = (t.view(complex)[..., 0] for t in (H, G, D))
    coupling = np.einsum("abiyz,abjzv,qwabij->wabyv", h, h, d, optimize=True)
    out, beside = np.zeros_like(g), g[:, :, near]
    for w, c in enumerate(coupling):
        out[:, w:] += np.einsum("keabxy,abyv->keaxv", beside[:, : g.shape[1] - w], c, optimize=True)
    return out[..., None].view(float)


@njit(parallel=True, fastmath=True)
def accumulated(near: np.ndarray, h: np.ndarray, g: np.ndarray, d: np.ndarray) -> np.ndarray:
    out, orbitals = np.zeros_like(g), g.shape[3]
    for a in prange(near.shape[0]):
        for b in range(near.shape[1]):
            for w in range(d.shape[1]):
                c = np.zeros((orbitals, orbitals), np.complex128)
                for i in range(h.shape[2]):
                    for j in range(h.shape[2]):
                        weight = 0j
                        for q in range(len(d)):
                            weight += d[q, w, a, b, i, j]
                        for y in range(orbitals):
                            for z in range(orbitals):
                                for v in range(orbitals):
                                    c[y, v] += weight * h[a, b, i, y, z] * h[a, b, j, z, v]
                other = near[a, b]
                for k in range(len(g)):
                    for e in range(w, g.shape[1]):
                        for x in range(orbitals):
                            for v in range(orbitals):
                                s = 0j
                                for y in range(orbitals):
                                    s += g[k, e - w, other, x, y] * c[y, v]
                                out[k, e, a, x, v] += s
    return out


def loops(near: np.ndarray, H: np.ndarray, G: np.ndarray, D: np.ndarray) -> np.ndarray:
    return accumulated(near, *(t.view(complex)[..., 0] for t in (H, G, D)))[..., None].view(float)


PEERS: dict[str, Callable[..., np.ndarray]] = {"numpy": vectorised, "numba": loops}
