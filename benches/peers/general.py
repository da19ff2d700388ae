"""The workloads of `general/` with NumPy, Numba and JAX, on the same inputs."""

import jax
import jax.numpy as jnp
import numba
import numpy as np

from peers.arrays import Array, Entries, Library, grid, tuned, xla


def softmax() -> Entries:
    p, c = grid(8192, 512)
    x = 4.0 * np.sin(0.37 * p * c)

    def rows(lib: Library, x: Array) -> Array:
        weights = lib.exp(x - x.max(axis=1, keepdims=True))
        return weights / weights.sum(axis=1, keepdims=True)

    return {"numpy": lambda: rows(np, x), "jax": xla(lambda x: rows(jnp, x), x)}


def distances() -> Entries:
    p, c = grid(2048, 16)
    points = np.sin(0.37 * p * c)

    def table(lib: Library, x: Array) -> Array:
        return lib.sqrt(sum((column[:, None] - column) ** 2 for column in x.T))

    @tuned
    def loops(x: Array) -> Array:
        out = np.empty((len(x), len(x)))
        for p in numba.prange(len(x)):
            for q in range(len(x)):
                total = 0.0
                for c in range(16):
                    total += (x[p, c] - x[q, c]) ** 2
                out[p, q] = np.sqrt(total)
        return out

    return {
        "numpy": lambda: table(np, points),
        "numba": lambda: loops(points),
        "jax": xla(lambda x: table(jnp, x), points),
    }


def stencil_3d() -> Entries:
    i, j, k = grid(128, 128, 128)
    start = np.sin(0.37 * i) * np.cos(0.11 * j + 0.23 * k)

    def step(lib: Library, u: Array) -> Array:
        return 0.4 * u + 0.1 * sum(lib.roll(u, by, axis) for axis in range(3) for by in (1, -1))

    def arrays() -> Array:
        u = start
        for _ in range(20):
            u = step(np, u)
        return u

    @tuned
    def sweep(u: Array, out: Array) -> None:
        n = len(u)
        for i in numba.prange(n):
            for j in range(n):
                row, a, b = u[i, j], u[i - 1, j], u[(i + 1) % n, j]
                c, d = u[i, j - 1], u[i, (j + 1) % n]
                for k in range(1, n - 1):
                    out[i, j, k] = 0.4 * row[k] + 0.1 * (a[k] + b[k] + c[k] + d[k] + row[k - 1] + row[k + 1])
                for k in (0, n - 1):
                    around = a[k] + b[k] + c[k] + d[k] + row[k - 1] + row[(k + 1) % n]
                    out[i, j, k] = 0.4 * row[k] + 0.1 * around

    def loops() -> Array:
        u, buffers = start, (np.empty_like(start), np.empty_like(start))
        for k in range(20):
            sweep(u, buffers[k % 2])
            u = buffers[k % 2]
        return u

    return {
        "numpy": arrays,
        "numba": loops,
        "jax": xla(lambda u: jax.lax.fori_loop(0, 20, lambda _, u: step(jnp, u), u), start),
    }


def batched() -> Entries:
    p, i, j = grid(400_000, 3, 3)
    a, b = np.sin(0.001 * p + i * j), np.cos(0.002 * p + i - j)

    @tuned
    def loops(a: Array, b: Array) -> Array:
        out = np.empty_like(a)
        for p in numba.prange(len(a)):
            for i in range(3):
                for j in range(3):
                    out[p, i, j] = a[p, i, 0] * b[p, 0, j] + a[p, i, 1] * b[p, 1, j] + a[p, i, 2] * b[p, 2, j]
        return out

    return {"numpy": lambda: a @ b, "numba": lambda: loops(a, b), "jax": xla(jnp.matmul, a, b)}


def mandelbrot() -> Entries:
    n = 768
    re, im = 3.0 * np.arange(1, n + 1) / n - 2.0, 3.0 * np.arange(1, n + 1) / n - 1.5

    def arrays() -> Array:
        a: Array = np.tile(re, n)
        b: Array = np.repeat(im, n)
        x, y, where, counts = np.zeros(n * n), np.zeros(n * n), np.arange(n * n), np.full(n * n, 100)
        for k in range(100):
            stays = x * x + y * y <= 4.0
            counts[where[~stays]] = k
            a, b, x, y, where = a[stays], b[stays], x[stays], y[stays], where[stays]
            x, y = x * x - y * y + a, 2.0 * x * y + b
        return counts.reshape(n, n)

    # Without fastmath, which would change the counts near the edge of the set.
    @numba.njit(parallel=True)
    def loops(re: Array, im: Array) -> Array:
        out: Array = np.empty((n, n), np.int64)
        for i in numba.prange(n):
            for j in range(n):
                k, x, y = 0, 0.0, 0.0
                while k < 100 and x * x + y * y <= 4.0:
                    k, x, y = k + 1, x * x - y * y + re[j], 2.0 * x * y + im[i]
                out[i, j] = k
        return out

    return {"numpy": arrays, "numba": lambda: loops(re, im)}
