"""Making, differentiating and compiling a long sum, beside SymPy's `lambdify` with `cse=True`.

Needs `cargo build --release` and SymPy. egic's time is that of the whole process.
"""

import math
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import sympy

EGIC = Path(__file__).resolve().parent.parent / "target" / "release" / "egic"
TERMS: dict[str, tuple[str, Callable[[Any, Any], Any]]] = {
    "Lorentzians": ("1 / ((x - k / 10)^2 + 1)", lambda x, c: 1 / ((x - c) ** 2 + 1)),
    "Gaussians": ("exp (- (x - k / 10)^2)", lambda x, c: sympy.exp(-((x - c) ** 2))),
}


def timed(work: Callable[..., float], *arguments: Any) -> tuple[float, float]:
    start = time.perf_counter()
    return work(*arguments), time.perf_counter() - start


def with_egic(term: str, count: int) -> float:
    source = f"lambdify [x] (∂/∂ (sum (map (\\k -> {term}) [1..{count}])) x) 0.7"
    egic = sys.argv[1] if len(sys.argv) > 1 else EGIC
    return float(subprocess.run([egic, "eval", source], check=True, stdout=subprocess.PIPE).stdout)


def with_sympy(term: Callable[[Any, Any], Any], count: int) -> float:
    sympy.core.cache.clear_cache()
    x = sympy.Symbol("x")
    total = sympy.Add(*(term(x, sympy.Rational(k, 10)) for k in range(1, count + 1)))
    return float(sympy.lambdify([x], total.diff(x), "math", cse=True)(0.7))


def main() -> None:
    # Python's compiler recurses along the sum.
    sys.setrecursionlimit(100_000)
    for name, (text, term) in TERMS.items():
        for count in (200, 2000):
            ours, own = timed(with_egic, text, count)
            theirs, other = timed(with_sympy, term, count)
            if not math.isclose(ours, theirs, rel_tol=1e-9):
                sys.exit(f"{name}: egic gives {ours}, and SymPy {theirs}")
            print(
                f"{name:12}{count:6}  egic {own * 1e3:6.0f} ms  SymPy {other * 1e3:6.0f} ms  ratio {own / other:.3f}"
            )


if __name__ == "__main__":
    main()
