"""What a call from Python costs: `python benches/from_python.py target/release/egic`, with the package installed."""

import json
import statistics
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable
from pathlib import Path

import numpy as np

import egic

SOURCE = """
def dot a b := withSymbols [i] a~i . b_i
def axpy $a $x $y := a * x + y
def loss $a $b := (a - b)^2 * exp (- b^2) + sqrt (1.0 + a^2)
def xs := generateTensor (\\[i] -> 3.0 * sin (0.001 * i)) [4000000]
def ys := generateTensor (\\[i] -> cos (0.003 * i)) [4000000]
axpy 2.0 xs ys
loss xs ys
"""


def seconds(call: Callable[[], object], number: int, repeat: int) -> float:
    call()
    return statistics.median(timeit.repeat(call, number=number, repeat=repeat)) / number


def main(binary: str) -> None:
    program = egic.compile(SOURCE)
    dot, axpy, loss, xs, ys = (program[name] for name in ("dot", "axpy", "loss", "xs", "ys"))
    u, v = np.ones(3), np.arange(3.0)
    small = {
        "axpy, floats": lambda: axpy(2.0, 1.0, 3.0),
        "axpy, 3-vectors": lambda: axpy(2.0, u, v),
        "dot, 3-vectors": lambda: dot(u, v),
        "NumPy's 2.0 * u + v": lambda: 2.0 * u + v,
    }
    for name, call in small.items():
        print(f"{name}: {seconds(call, 1000, 101) * 1e6:.2f} µs")

    # The two take turns, so that a drift in the machine's speed meets both.
    large = {"axpy": lambda: axpy(2.0, xs, ys), "loss": lambda: loss(xs, ys)}
    ratios: dict[str, list[float]] = {name: [] for name in large}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "kernels.egi")
        path.write_text(SOURCE)
        for _ in range(5):
            lines = subprocess.check_output([binary, "bench", "--json", path]).splitlines()
            for (name, call), line in zip(large.items(), lines, strict=True):
                ratios[name].append(seconds(call, 1, 101) / json.loads(line)["median_s"])
    for name, found in ratios.items():
        print(f"{name}, {xs.size} floats: {statistics.median(found):.2f} times `egic bench`")


if __name__ == "__main__":
    main(*sys.argv[1:])
