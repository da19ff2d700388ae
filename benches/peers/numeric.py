"""The numeric workloads as an expert would write them with NumPy, Numba and JAX.

Each function builds the same inputs as the .egi file of its name, and returns the peers' entries.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numba
import numpy as np
import sympy

from peers.arrays import Array, Entries, Library, grid, tuned, xla


def matmul() -> Entries:
    i, j = grid(1024, 1024)
    a, b = np.sin(0.37 * i + 0.11 * j), np.cos(0.23 * i - 0.05 * j)
    return {"numpy": lambda: a @ b, "jax": xla(jnp.matmul, a, b)}


def basis_change() -> Entries:
    n, spec = 48, "ap,bq,cr,ds,abcd->pqrs"
    i, j = grid(n, n)
    a, b, c, d = grid(n, n, n, n)
    m, t = np.sin(0.37 * i * j) / n, np.cos(0.3 * a + 0.7 * b * c + 0.2 * d)
    return {
        "numpy": lambda: np.einsum(spec, m, m, m, m, t, optimize="optimal"),
        "jax": xla(lambda m, t: jnp.einsum(spec, m, m, m, m, t), m, t),
    }


def small_tensors() -> Entries:
    n, spec = 200_000, "pijk,pj,pk->pi"
    p, i, j, k = grid(n, 4, 4, 4)
    g = np.sin(0.001 * p + i + 0.5 * j * k)
    p, i = grid(n, 4)
    v = np.cos(0.002 * p + i)

    @tuned
    def loops(g: Array, v: Array) -> Array:
        out = np.empty_like(v)
        for p in numba.prange(len(v)):
            for i in range(4):
                total = 0.0
                for j in range(4):
                    for k in range(4):
                        total += g[p, i, j, k] * v[p, j] * v[p, k]
                out[p, i] = total
        return out

    return {
        "numpy": lambda: np.einsum(spec, g, v, v),
        "numba": lambda: loops(g, v),
        "jax": xla(lambda g, v: jnp.einsum(spec, g, v, v), g, v),
    }


def min_plus() -> Entries:
    i, j = grid(768, 768)
    d = 2.0 + np.sin(0.37 * i * j)

    @tuned
    def loops(d: Array) -> Array:
        n = len(d)
        out = np.full((n, n), 1e300)
        for i in numba.prange(n):
            for k in range(n):
                first = d[i, k]
                for j in range(n):
                    out[i, j] = min(out[i, j], first + d[k, j])
        return out

    return {
        "numpy": lambda: np.array([(row[:, None] + d).min(axis=0) for row in d]),
        "numba": lambda: loops(d),
        "jax": xla(lambda d: (d[:, :, None] + d[None]).min(axis=1), d),
    }


def elementwise() -> Entries:
    i = np.arange(1.0, 4_000_001)
    x, y = 3.0 * np.sin(0.001 * i), np.cos(0.003 * i)

    def loss(lib: Library, a: Array, b: Array) -> Array:
        e = lib.abs(a - b)
        return lib.where(e < 1.0, 0.5 * e**2, e - 0.5) * lib.exp(-(b**2)) + lib.sqrt(1.0 + a**2)

    @tuned
    def loops(x: Array, y: Array) -> Array:
        out = np.empty_like(x)
        for i in numba.prange(len(x)):
            e = abs(x[i] - y[i])
            huber = 0.5 * e * e if e < 1.0 else e - 0.5
            out[i] = huber * np.exp(-y[i] * y[i]) + np.sqrt(1.0 + x[i] * x[i])
        return out

    return {
        "numpy": lambda: loss(np, x, y),
        "numba": lambda: loops(x, y),
        "jax": xla(lambda a, b: loss(jnp, a, b), x, y),
    }


def n_body() -> Entries:
    i = np.arange(1.0, 8193)
    bodies = np.sin(0.37 * i), np.cos(0.23 * i), np.sin(0.11 * i), 1.5 + np.cos(i)

    def table(lib: Library, x: Array, y: Array, z: Array, mass: Array) -> Array:
        squares = (x[:, None] - x) ** 2 + (y[:, None] - y) ** 2 + (z[:, None] - z) ** 2
        return (mass / lib.sqrt(squares + 0.01)).sum(axis=1)

    @tuned
    def loops(x: Array, y: Array, z: Array, mass: Array) -> Array:
        out = np.empty_like(x)
        for i in numba.prange(len(x)):
            total = 0.0
            for j in range(len(x)):
                square = (x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 + (z[i] - z[j]) ** 2
                total += mass[j] / np.sqrt(square + 0.01)
            out[i] = total
        return out

    return {
        "numpy": lambda: table(np, *bodies),
        "numba": lambda: loops(*bodies),
        "jax": xla(lambda *b: table(jnp, *b), *bodies),
    }


def heat() -> Entries:
    i, j = grid(1024, 1024)
    start = np.sin(0.37 * i) * np.cos(0.11 * j)

    def step(lib: Library, u: Array) -> Array:
        mid = u[1:-1, 1:-1]
        around = u[:-2, 1:-1] + u[2:, 1:-1] + u[1:-1, :-2] + u[1:-1, 2:]
        return lib.pad(mid + 0.2 * (around - 4.0 * mid), 1)

    def arrays() -> Array:
        u = start
        for _ in range(100):
            u = step(np, u)
        return u

    @tuned
    def sweep(u: Array, out: Array) -> None:
        n = len(u)
        for i in numba.prange(1, n - 1):
            for j in range(1, n - 1):
                around = u[i - 1, j] + u[i + 1, j] + u[i, j - 1] + u[i, j + 1]
                out[i, j] = u[i, j] + 0.2 * (around - 4.0 * u[i, j])

    def loops() -> Array:
        u, buffers = start, (np.zeros_like(start), np.zeros_like(start))
        for k in range(100):
            sweep(u, buffers[k % 2])
            u = buffers[k % 2]
        return u

    return {
        "numpy": arrays,
        "numba": loops,
        "jax": xla(lambda u: jax.lax.fori_loop(0, 100, lambda _, u: step(jnp, u), u), start),
    }


def kerr_slope() -> tuple[Array, Array]:
    """The arguments and the eight components of the geodesic equation's right side."""
    t, r, th, ph, *v = sympy.symbols("t r th ph vt vr vth vph")
    x, spin, four = (t, r, th, ph), sympy.Rational(9, 10), range(4)
    sigma, delta = r**2 + spin**2 * sympy.cos(th) ** 2, r**2 - 2 * r + spin**2
    sin2 = sympy.sin(th) ** 2
    drag = -2 * spin * r * sin2 / sigma
    g = sympy.diag(2 * r / sigma - 1, sigma / delta, sigma, (r**2 + spin**2 - spin * drag) * sin2)
    g[0, 3] = g[3, 0] = drag
    inverse = sympy.diag(-g[3, 3] / (delta * sin2), delta / sigma, 1 / sigma, -g[0, 0] / (delta * sin2))
    inverse[0, 3] = inverse[3, 0] = drag / (delta * sin2)
    lowered = sympy.Matrix(
        [
            sum((g[m, j].diff(x[k]) - g[j, k].diff(x[m]) / 2) * v[j] * v[k] for j in four for k in four)
            for m in four
        ]
    )
    return (r, th, *v), (*v, *(-inverse * lowered))


def geodesics() -> Entries:
    n, h = 16384, 0.1
    start = np.tile([0.0, 12.0, 1.2, 0.0, 1.15, -0.05, 0.004, 0.02], (n, 1))
    start[:, 1] += 8.0 * np.arange(1, n + 1) / n
    arguments, slope = kerr_slope()

    def stepper(lib: Library, name: str) -> Callable[[Array], Array]:
        f = sympy.lambdify(arguments, slope, name, cse=True)

        def rate(s: Array) -> Array:
            return lib.stack(f(s[1], s[2], *s[4:]))

        def rk4(s: Array) -> Array:
            k1 = rate(s)
            k2 = rate(s + h / 2 * k1)
            k3 = rate(s + h / 2 * k2)
            return s + h / 6 * (k1 + 2 * k2 + 2 * k3 + rate(s + h * k3))

        return rk4

    by_numpy, by_jax = stepper(np, "numpy"), stepper(jnp, "jax")

    def arrays() -> Array:
        s = start.T.copy()
        for _ in range(100):
            s = by_numpy(s)
        return s.T

    f = numba.njit(fastmath=True, error_model="numpy")(sympy.lambdify(arguments, slope, "math", cse=True))

    @numba.njit(fastmath=True)
    def rate(s: Array, k: Array, by: float) -> Array:
        return f(
            s[1] + by * k[1],
            s[2] + by * k[2],
            s[4] + by * k[4],
            s[5] + by * k[5],
            s[6] + by * k[6],
            s[7] + by * k[7],
        )

    @tuned
    def loops(start: Array) -> Array:
        out = start.copy()
        for p in numba.prange(len(out)):
            s = out[p]
            for _ in range(100):
                k1 = f(s[1], s[2], s[4], s[5], s[6], s[7])
                k2 = rate(s, k1, h / 2)
                k3 = rate(s, k2, h / 2)
                k4 = rate(s, k3, h)
                for c in range(8):
                    s[c] += h / 6 * (k1[c] + 2 * k2[c] + 2 * k3[c] + k4[c])
        return out

    return {
        "numpy": arrays,
        "numba": lambda: loops(start),
        "jax": xla(lambda s: jax.lax.fori_loop(0, 100, lambda _, s: by_jax(s), s.T).T, start),
    }
