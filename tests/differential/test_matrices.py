"""Linear algebra and Fourier transforms. A decomposition is not unique, so its defining properties are checked."""

from collections.abc import Callable

import numpy as np
import pytest
import scipy.linalg
from cases import Call, Trial
from chance import TIES, Array, Chance, Operand
from comparing import assert_close

TOLERANCE = 1e-11


def adjoint(a: Array) -> Array:
    return a.conj().swapaxes(-1, -2)


def assert_near(got: Array, wanted: Array, tolerance: float = TOLERANCE) -> None:
    """Relative to the greatest component."""
    assert_close(got, wanted * 1.0, 0, tolerance * abs(wanted).max())


def assert_orthonormal(columns: Array) -> None:
    assert_near(adjoint(columns) @ columns, np.eye(columns.shape[1], dtype=columns.dtype))


def scaled(c: Chance, operand: Operand) -> Operand:
    """Now and then, floats whose squares overflow or underflow."""
    factor = c.pick([1, 1, 1, 1, 1e170, 1e-170])
    return operand.then(lambda a: a if a.dtype.kind == "i" else a * factor)


def matrix(c: Chance, rows: int, columns: int) -> Operand:
    return scaled(c, c.numbers((rows, columns), edges=TIES))


def test_linear_solve(trial: Trial) -> None:
    def regular(a: Array) -> Array:
        # The dominant entries lie off the diagonal, so the rows must be exchanged.
        dominant = np.ceil(abs(a).sum(-1, keepdims=True)).astype(int) + 1
        return a + dominant * np.eye(a.shape[-1], dtype=int)[::-1]

    def call(c: Chance) -> Call:
        n = c.side()
        a = scaled(c, c.numbers((n, n), edges=TIES).then(regular))
        b = c.numbers(c.pick([(n,), (n, c.between(1, 4))]), edges=TIES)
        return Call("linearSolve {0} {1}", [a, b], lambda a, b, x: assert_near(x, np.linalg.solve(a, b)))

    trial(call)


def test_least_squares(trial: Trial) -> None:
    def check(a: Array, b: Array, x: Array) -> None:
        wanted, _, rank, s = np.linalg.lstsq(a, b)
        assert_close(x, wanted, 0, 1e-12 * (s[0] / s[rank - 1]) ** 2 * abs(b).max() / s[0] if rank else 0)

    def repeated(a: Array) -> Array:
        return np.concatenate([a[..., :-1], a[..., :1]], axis=-1)

    def call(c: Chance) -> Call:
        rows = c.side()
        a = matrix(c, rows, c.side())
        b = c.numbers(c.pick([(rows,), (rows, c.between(1, 4))]), edges=TIES)
        return Call("leastSquares {0} {1}", [c.pick([a, a, a.then(repeated)]), b], check)

    trial(call)


def test_cholesky(trial: Trial) -> None:
    def check(a: Array, l: Array) -> None:
        assert not np.triu(l, 1).any()
        assert (np.diag(l).real > 0).all()
        assert_near(l @ adjoint(l), a)

    def call(c: Chance) -> Call:
        n = c.side()
        a = c.numbers((n, n), edges=TIES).then(lambda a: a @ adjoint(a) + np.eye(n, dtype=int))
        return Call("cholesky {0}", [scaled(c, a)], check)

    trial(call)


def test_qr(trial: Trial) -> None:
    def check(a: Array, q: Array, r: Array) -> None:
        assert q.shape == (len(a), min(a.shape))
        assert not np.tril(r, -1).any()
        assert_orthonormal(q)
        assert_near(q @ r, a)

    trial(lambda c: Call("qr {0}", [matrix(c, c.side(), c.side())], check, results=2))


def test_svd(trial: Trial) -> None:
    def check(a: Array, u: Array, s: Array, v: Array) -> None:
        assert_near(s, scipy.linalg.svdvals(a))
        assert (np.diff(s) <= 0).all()
        assert_orthonormal(u)
        assert_orthonormal(v)
        assert_near(u * s @ adjoint(v), a)

    trial(lambda c: Call("svd {0}", [matrix(c, c.side(), c.side())], check, results=3))


def test_eigen_symmetric(trial: Trial) -> None:
    def check(a: Array, values: Array, vectors: Array) -> None:
        assert_near(values, np.linalg.eigvalsh(a))
        assert (np.diff(values) >= 0).all()
        assert_orthonormal(vectors)
        assert_near(vectors * values @ adjoint(vectors), a)

    def call(c: Chance) -> Call:
        n = c.side()
        return Call("eigenSymmetric {0}", [matrix(c, n, n).then(lambda a: a + adjoint(a))], check, results=2)

    trial(call)


def test_eigen_general(trial: Trial) -> None:
    def check(a: Array, values: Array, vectors: Array) -> None:
        slack = TOLERANCE * len(a) * abs(a).max()
        assert values.dtype == vectors.dtype == np.complex128
        assert_near(np.linalg.norm(vectors, axis=0), np.ones(len(a)))
        assert_close(a @ vectors, vectors * values, 0, slack)
        # One pair that is given twice would pass the test above.
        assert_close(np.asarray(values.sum()), complex(np.trace(a)), 0, slack)

    def call(c: Chance) -> Call:
        n = c.side()
        return Call("eigenGeneral {0}", [matrix(c, n, n)], check, results=2)

    trial(call)


def test_matrix_exp(trial: Trial) -> None:
    def call(c: Chance) -> Call:
        n = c.side()
        floats = c.numbers((n, n), ["real", "complex"], TIES, scale=c.pick([1e-9, 0.1, 1, 5]))
        a = c.pick([floats, floats, c.integers((n, n), -2, 2)])
        return Call("matrixExp {0}", [a], lambda a, got: assert_near(got, scipy.linalg.expm(a), 1e-10))

    trial(call)


@pytest.mark.parametrize(("name", "reference"), [("fft", np.fft.fftn), ("ifft", np.fft.ifftn)])
def test_fourier(trial: Trial, name: str, reference: Callable[[Array], Array]) -> None:
    def call(c: Chance) -> Call:
        t = scaled(c, c.numbers(c.shape(), edges=TIES))
        return Call(name + " {0}", [t], lambda t, got: assert_near(got, reference(t), 1e-13))

    trial(call)
