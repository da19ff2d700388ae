"""The solvers on standard hard problems, beside SciPy."""

from collections.abc import Callable

import numpy as np
import pytest
from scipy import integrate, optimize

import egic


def value(expression: str, definitions: str = "") -> np.ndarray:
    program = egic.compile(f'load "numeric"\n{definitions}\ndef result _ := {expression}')
    return np.asarray(program["result"](0))


def test_arenstorfs_orbit() -> None:
    moon, period = 0.012277471, 17.065216560157964
    start = [0.994, 0.0, 0.0, -2.0015851063790824]
    definitions = f"""
def rate t s :=
  let (x, y, u, v, m) := (s_1, s_2, s_3, s_4, {moon})
      (earth, moon) := ((1 - m) / ((x + m)^2 + y^2) ^ 1.5, m / ((x - 1 + m)^2 + y^2) ^ 1.5)
   in [| u, v, x + 2 * v - earth * (x + m) - moon * (x - 1 + m), y - 2 * u - (earth + moon) * y |]
def start := [| {", ".join(map(str, start))} |]
def times := [| 0, {period} |]
"""

    def rate(t: float, state: np.ndarray) -> list[float]:
        x, y, u, v = state
        a, b = (1 - moon) / np.hypot(x + moon, y) ** 3, moon / np.hypot(x - 1 + moon, y) ** 3
        return [u, v, x + 2 * v - a * (x + moon) - b * (x - 1 + moon), y - 2 * u - (a + b) * y]

    # The orbit is closed, and magnifies each step's error some ten thousand times.
    for tolerance in 1e-9, 1e-12:
        options = f'{{| ("tolerance", {tolerance}) |}}'
        ours = value(f"(odeSolveWith {options} rate start times)_2", definitions)
        peer = integrate.solve_ivp(rate, (0, period), start, "DOP853", rtol=tolerance, atol=tolerance)
        assert abs(ours - start).max() < 3 * abs(peer.y[:, -1] - start).max()


def test_robertsons_kinetics() -> None:
    definitions = """
def rate t y :=
  [| -0.04 * y_1 + 1e4 * y_2 * y_3, 0.04 * y_1 - 1e4 * y_2 * y_3 - 3e7 * y_2^2, 3e7 * y_2^2 |]
"""

    def rate(t: float, y: np.ndarray) -> list[float]:
        slow, fast = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [-slow, slow - fast, fast]

    times = [0, 40, 1e5, 1e11]
    call = 'odeSolveWith {| ("stiff", True) |} rate [| 1, 0, 0 |] [| 0, 40, 1e5, 1e11 |]'
    peer = integrate.solve_ivp(rate, (0, 1e11), [1, 0, 0], "LSODA", times, rtol=1e-12, atol=1e-16)
    np.testing.assert_allclose(value(call, definitions), peer.y.T, rtol=1e-9, atol=1e-9)


def test_van_der_pol_at_1000() -> None:
    def rate(t: float, y: np.ndarray) -> list[float]:
        return [y[1], 1000 * (1 - y[0] ** 2) * y[1] - y[0]]

    definitions = "def rate t y := [| y_2, 1000 * (1 - y_1^2) * y_2 - y_1 |]"
    ours = value('(odeSolveWith {| ("stiff", True) |} rate [| 2, 0 |] [| 0, 3000 |])_2', definitions)
    peer = integrate.solve_ivp(rate, (0, 3000), [2, 0], "LSODA", rtol=1e-13, atol=1e-13)
    np.testing.assert_allclose(ours, peer.y[:, -1], rtol=1e-9, atol=1e-9)


def test_rosenbrock_in_100_dimensions() -> None:
    definitions = """
def valley v := total (generateTensor (\\[k] -> 100 * (v_(k + 1) - v_k^2)^2 + (1 - v_k)^2) [99])
def start := generateTensor (\\[k] -> if isOdd k then -1.2 else 1.0) [100]
"""
    ours, start = value("findMinimum valley start", definitions), np.tile([-1.2, 1.0], 50)
    options = {"ftol": 0, "gtol": 1e-10}
    peer = optimize.minimize(optimize.rosen, start, (), "L-BFGS-B", optimize.rosen_der, options=options)
    np.testing.assert_allclose(ours, peer.x, atol=1e-8)
    np.testing.assert_allclose(ours, 1, atol=1e-9)


@pytest.mark.parametrize(
    ("call", "smooth_part", "ends", "weight", "parameter"),
    [
        (r"(\x -> cos x / sqrt (1 - x^2)) (-1) 1", np.cos, (-1, 1), "alg", (-0.5, -0.5)),
        (r"(\x -> exp x * x ^ (-0.9)) 0 2", np.exp, (0, 2), "alg", (-0.9, 0)),
        (r"(\x -> exp x * log (3 - x) / sqrt (3 - x)) 1 3", np.exp, (1, 3), "alg-logb", (0, -0.5)),
        (r"(\x -> exp x * cos (500 * x)) 0 3", np.exp, (0, 3), "cos", 500),
        (r"(\x -> sin (2 * x) / (1 + x)) 0 infinity", lambda x: 1 / (1 + x), (0, np.inf), "sin", 2),
    ],
)
def test_singular_and_oscillating_integrands(
    call: str,
    smooth_part: Callable[[float], float],
    ends: tuple[float, float],
    weight: str,
    parameter: float | tuple[float, float],
) -> None:
    """SciPy is told the singularity or the frequency, and egic is not."""
    peer, _ = integrate.quad(smooth_part, *ends, weight=weight, wvar=parameter, epsabs=1e-12, epsrel=1e-12)
    np.testing.assert_allclose(value(f"quadrature {call}"), peer, rtol=1e-10)
