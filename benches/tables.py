"""Reading tables beside `numpy.loadtxt`: `python benches/tables.py target/release/egic [MEGABYTES] [FLAG...]`.

Each reader is a process of its own. What it takes for a table of one row is subtracted from its time, so that
starting Python does not count. The memory is the peak of the whole process. The flags go to egic, as in `--threads 1`.
"""

import gzip
import io
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

COLUMNS = 10
ROUNDS = 3


class Form(NamedTuple):
    """How a table is saved, and the arguments with which `loadtxt` reads it."""

    name: str
    cell: str
    delimiter: str = ","
    newline: str = "\n"
    options: str = "delimiter=','"


FORMS = [
    Form("floats.csv", "%.17g"),
    Form("short-floats.csv", "%.3f"),
    Form("integers.csv", "%d", options="delimiter=',', dtype=int"),
    Form("quoted.csv", '"%.8f"', options="delimiter=',', quotechar='\"'"),
    Form("crlf.csv", "%.8f", newline="\r\n"),
    Form("decimal-commas.csv", "%.8f", ";", options="delimiter=';'"),
    Form("spaces.txt", "%.18e", " ", options=""),
    Form("floats.csv.gz", "%.17g"),
]


def save(form: Form, path: Path, size: int) -> int:
    """Writes about `size` bytes of text, and gives the number of rows."""
    import numpy as np

    text = io.StringIO()
    numbers = np.random.default_rng(0).normal(0, 1000, (10_000 if size else 1, COLUMNS))
    np.savetxt(text, numbers, form.cell, form.delimiter, form.newline)
    piece = (text.getvalue().replace(".", ",") if form.delimiter == ";" else text.getvalue()).encode()
    count = max(1, round(size / len(piece)))
    with gzip.open(path, "wb", 6) if path.suffix == ".gz" else path.open("wb") as file:
        file.writelines([piece] * count)
    return count * len(numbers)


def cost(command: list[str], rows: int) -> tuple[float, int]:
    """The seconds and the peak bytes of a command that prints the shape of what it has read."""
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        shape = child.stdout.read() if child.stdout else ""
        usage = os.wait4(child.pid, 0)[2]
    if shape.strip() != f"[{rows}, {COLUMNS}]":
        sys.exit(f"{command} printed {shape!r}")
    return time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def commands(form: Form, path: Path, egic: list[str]) -> Iterator[list[str]]:
    yield [*egic, f'tensorShape (io (readTensor "{path}"))']
    # `loadtxt` knows no decimal comma. Replacing it in each line is quicker than a converter.
    source = f"(line.replace(',', '.') for line in open('{path}'))" if form.delimiter == ";" else f"'{path}'"
    yield [
        sys.executable,
        "-c",
        f"import numpy; print(list(numpy.loadtxt({source}, ndmin=2, {form.options}).shape))",
    ]


def main(binary: str, megabytes: str = "100", *flags: str) -> None:
    print("| Table | egic, s | loadtxt, s | Time / loadtxt's | Memory / loadtxt's | Memory / result |")
    print("|---|---|---|---|---|---|")
    # A child's peak memory starts from its parent's, so NumPy stays out of this process.
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as writer:
        for form in FORMS:
            path = Path(folder, form.name)
            readers = list(commands(form, path, [binary, "eval", *flags]))
            least = []
            for size in 0, int(float(megabytes) * 1e6):
                rows = writer.submit(save, form, path, size).result()
                # The two take turns, so that a drift in the machine's speed meets both.
                rounds = [[cost(reader, rows) for reader in readers] for _ in range(ROUNDS)]
                least.append(
                    [(min(s for s, _ in own), max(b for _, b in own)) for own in zip(*rounds, strict=True)]
                )
            path.unlink()
            idle, ((seconds, peak), (their_seconds, their_peak)) = least
            seconds, their_seconds = seconds - idle[0][0], their_seconds - idle[1][0]
            figures = (
                seconds,
                their_seconds,
                seconds / their_seconds,
                peak / their_peak,
                peak / (8 * rows * COLUMNS),
            )
            print(f"| `{form.name}` |", " | ".join(f"{figure:.2f}" for figure in figures), "|", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
