#!/usr/bin/env python3
"""Run egic beside its peers on the workloads in this folder, check the results, and print the times.

Needs `cargo build --release` and `pip install -r benches/requirements.txt`. Maxima joins if it is installed.
A ratio is egic's time over the fastest peer's.
"""

import argparse
import importlib
import json
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

HERE = Path(__file__).resolve().parent
Times = dict[str, float]


def output(*command: str | Path, folder: str | None = None) -> str:
    return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout


def median_time(run: Callable[[], object]) -> float:
    times: list[float] = []
    while len(times) < 3 or sum(times) < 0.7:
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    time.sleep(0.3)  # A peer's worker threads spin for a while, and would slow the next entry.
    return statistics.median(times)


def arrays(egic: Path, script: Path) -> Times:
    """Warm runs of the script's `work ()`, whose result must agree with every peer's."""
    import numpy as np

    entries = getattr(importlib.import_module(f"peers.{script.parent.name}"), script.stem.replace("-", "_"))()
    with tempfile.TemporaryDirectory() as folder:

        def call(last_line: str, *command: str) -> str:
            Path(folder, script.name).write_text(f"{script.read_text('utf-8')}\n{last_line}\n", "utf-8")
            return output(egic, *command, script.name, folder=folder)

        call('execute (writeTensor "result.npy" (work ()))', "run")
        result = np.load(Path(folder, "result.npy"))
        times = {"egic": json.loads(call("work ()", "bench", "--json"))["median_s"]}
    for peer, run in entries.items():
        theirs = np.asarray(run())
        if theirs.shape != result.shape or not np.allclose(result, theirs, 1e-9, 1e-9):
            sys.exit(f"{script.stem}: the results of egic and {peer} differ")
        times[peer] = median_time(run)
    return times


def whole_run(egic: Path, script: Path) -> float:
    """The time of a whole process, which must print what the script's comments expect."""
    if output(egic, "run", script).splitlines() != re.findall(r"-- => (.*)", script.read_text("utf-8")):
        sys.exit(f"{script.stem}: egic printed something else than the script expects")
    return median_time(partial(output, egic, "run", script))


def scalar(egic: Path, script: Path) -> Times:
    from peers.scalar import PROGRAMS

    python = partial(output, sys.executable, "-I", "-S", "-c", PROGRAMS[script.stem])
    if python() != output(egic, "run", script):
        sys.exit(f"{script.stem}: the results of egic and CPython differ")
    return {"egic": whole_run(egic, script), "cpython": median_time(python)}


def symbolic(egic: Path, script: Path) -> Times:
    """The peers are timed without their start-up."""
    from peers.symbolic import METRICS, by_flint, by_maxima

    peers = {"flint": by_flint} | ({"maxima": by_maxima} if shutil.which("maxima") else {})
    times = {"egic": whole_run(egic, script)}
    for peer, run in peers.items():
        times[peer] = statistics.median(run(*METRICS[script.stem])[0] for _ in range(3))
    return times


SUITES = {"numeric": arrays, "general": arrays, "symbolic": symbolic, "scalar": scalar}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--egic", type=Path, default=HERE.parent / "target/release/egic", help="the binary")
    parser.add_argument("names", nargs="*", help="suites or workloads; all by default")
    args = parser.parse_args()
    scripts = {suite: sorted(HERE.glob(f"{suite}/*.egi")) for suite in SUITES}
    known = [*SUITES, *(script.stem for suite in scripts.values() for script in suite)]
    if unknown := set(args.names) - set(known):
        parser.error(f"`{unknown.pop()}` is none of {', '.join(known)}")
    if not args.egic.is_file():
        parser.error(f"`{args.egic}` does not exist; run `cargo build --release`")
    # These would hold OpenBLAS to kernels slower than the machine's best.
    for setting in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
        os.environ.pop(setting, None)
    for suite, race in SUITES.items():
        ratios = []
        for script in scripts[suite]:
            if not args.names or {suite, script.stem} & set(args.names):
                times = race(args.egic.resolve(), script)
                ratios.append(times["egic"] / min(times[peer] for peer in times if peer != "egic"))
                row = "  ".join(f"{entry} {seconds * 1e3:.1f} ms" for entry, seconds in times.items())
                print(f"{script.stem:22} ratio {ratios[-1]:.2f}  {row}", flush=True)
        if ratios:
            print(
                f"{suite}: geometric mean {statistics.geometric_mean(ratios):.2f}, worst {max(ratios):.2f}\n"
            )


if __name__ == "__main__":
    main()
