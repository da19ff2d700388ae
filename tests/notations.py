#!/usr/bin/env python3
"""Check that Maxima computes the same numbers from egic's output, and that KaTeX accepts its LaTeX.

Usage: tests/notations.py EGIC. Needs `maxima`, and `node` with the package `katex` on NODE_PATH.
"""

import math
import subprocess
import sys

HEADER = "def f := function (x, y)\n"
POINT = {"x": "3 / 10", "y": "7 / 10", "θ": "1 / 2"}
REAL = [
    "-3 / 4 * x^2 + y / (2 * x - 1)^3",
    "sqrt (2 * x) + rt 3 (y^2) + 1 / rt 5 (x + y)^2",
    "exp (- x^2 / 2) * x^y * 2^(x + 1) + e * π",
    "tan θ + 1 / (cos θ)^3 + tanh (x / y) + (cosh x)^2",
    "asin x + acos y * atan (x - y) + asinh x + acosh (y + 1) - atanh x",
    "abs (x - y) / (1 + sqrt x) + log (x + y) + `(x - 1)^3",
    "∂/∂ (sqrt (1 - x^2) / (1 + cos (x * θ))) x",
]
FORMAL = [
    "f|x|x|y * f + h|1|2 (x^2) y + Sd x (h x x) + rt n x",
    "a_1~j^2 + a_(n + 1) + Γ~μ_ν_ρ * θ₁^2 * x'^2 * θ₁_2 + x''_1 * done? + step * a.b * ∂/∂x",
    "w + rtu 5^2 + i * π",
    '(1, [x, 1.5e-9], "50% of $x_1^2 \\\\ {~}", True, Just x)',
    "[| [| 1, x |], [| y, 1 / x |] |]~μ_#",
    "ε 3",
    "unitTensor [2, 12]",
]
KATEX = """
const lines = require("fs").readFileSync(0, "utf8").trim().split("\\n");
lines.forEach(line => require("katex").renderToString(line, {strict: "error"}));
console.log(lines.length);
"""


def lines(command: list[str], text: str) -> list[str]:
    """The lines that a command prints for an input."""
    run = subprocess.run(
        command,
        input=text,
        stdout=subprocess.PIPE,
        encoding="utf-8",
        check=True,
        timeout=60,
    )
    return [line for line in run.stdout.splitlines() if line.strip()]


def main(egic: str) -> None:
    def printed(values: list[str], *options: str) -> list[str]:
        return lines([egic, "run", *options, "-"], HEADER + "\n".join(values))

    def maxima(texts: list[str]) -> list[str]:
        return lines(
            ["maxima", "--very-quiet"],
            "display2d: false$ linel: 10000$\n" + ";\n".join(texts) + ";\n",
        )

    pairs = ", ".join(f"({name}, {value})" for name, value in POINT.items())
    equations = ", ".join(f"{name} = {value}" for name, value in POINT.items())
    ours = printed([f"substitute [{pairs}] ({value}) * 1.0" for value in REAL])
    theirs = maxima([f"float(subst([{equations}], {text}))" for text in printed(REAL, "--format", "maxima")])
    for value, own, other in zip(REAL, ours, theirs, strict=True):
        if not math.isclose(float(own), float(other), rel_tol=1e-12):
            sys.exit(f"{value} is {own}, but {other} in Maxima")
    answers = maxima([f"({text}, accepted)" for text in printed(FORMAL, "--format", "maxima")])
    if answers != ["accepted"] * len(FORMAL):
        sys.exit("\n".join(["Maxima said:", *answers]))
    (count,) = lines(["node", "-e", KATEX], "\n".join(printed(REAL + FORMAL, "--format", "latex")))
    print(f"Maxima and KaTeX accept all {count} values")


if __name__ == "__main__":
    main(sys.argv[1])
