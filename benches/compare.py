#!/usr/bin/env python3
"""Run egic beside its peers on the workloads in this folder, check the results, and print the times.

Needs `cargo build --release` and `pip install -r benches/requirements.txt`. Maxima joins if it is installed.
A ratio is egic's time over the fastest peer's. The exit status is 1 if a workload fails or gives a wrong result.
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
from dataclasses import dataclass
from functools import partial
from pathlib import Path

HERE = Path(__file__).resolve().parent
Times = dict[str, float]

# A run that takes more seconds than this is not repeated, and its time is that of the whole process.
LONG_RUN = 2.0


class Failure(Exception):
    """Why a workload has no ratio."""


def output(*command: str | Path, folder: Path | None = None, seconds: float | None = None) -> str:
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", timeout=seconds)
    except subprocess.TimeoutExpired:
        raise Failure(f"over {seconds:g} s") from None
    if done.returncode:
        errors = (line for line in done.stderr.splitlines() if line.startswith("error"))
        raise Failure(next(errors, f"exit status {done.returncode}"))
    return done.stdout


@dataclass
class Egic:
    """The binary, and the limits of one run of a script's `work ()`."""

    binary: Path
    seconds: float
    max_memory: str

    def work(self, script: Path, folder: Path) -> float:
        """The time of `work ()`, which reads its inputs from the folder. Its result is left there."""

        def call(last_line: str, seconds: float, *command: str) -> str:
            (folder / script.name).write_text(f"{script.read_text('utf-8')}\n{last_line}\n", "utf-8")
            arguments = [*command, "--max-memory", self.max_memory, script.name]
            return output(self.binary, *arguments, folder=folder, seconds=seconds)

        start = time.perf_counter()
        call('execute (writeTensor "result.npy" (work ()))', self.seconds, "run")
        if (once := time.perf_counter() - start) > LONG_RUN:
            return once
        return json.loads(call("work ()", self.seconds + 6 * LONG_RUN, "bench", "--json"))["median_s"]


def median_time(run: Callable[[], object]) -> float:
    times: list[float] = []
    while len(times) < 3 or sum(times) < 0.7:
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    time.sleep(0.3)  # A peer's worker threads spin for a while, and would slow the next entry.
    return statistics.median(times)


def arrays(egic: Egic, script: Path) -> Times:
    """Warm runs of the script's `work ()`, whose result must agree with every peer's."""
    import numpy as np

    entries = getattr(importlib.import_module(f"peers.{script.parent.name}"), script.stem.replace("-", "_"))()
    with tempfile.TemporaryDirectory() as folder:
        times = {"egic": egic.work(script, Path(folder))}
        result = np.load(Path(folder, "result.npy"))
    for peer, run in entries.items():
        theirs = np.asarray(run())
        if theirs.shape != result.shape or not np.allclose(result, theirs, 1e-9, 1e-9):
            raise Failure(f"the results of egic and {peer} differ")
        times[peer] = median_time(run)
    return times


def programs(egic: Egic, script: Path) -> Times:
    """Warm runs of a `work ()` that reads its inputs from files. Every result must agree with NumPy's."""
    import numpy as np

    module = importlib.import_module(f"peers.programs.{script.name.split('.')[0]}")
    inputs = module.inputs()
    entries = {peer: partial(run, **inputs) for peer, run in module.PEERS.items()}
    truth = np.asarray(entries["numpy"]())

    def check(entry: str, result: np.ndarray) -> None:
        # A component that is nearly zero is held to the scale of the largest.
        if result.shape != truth.shape or not np.allclose(result, truth, 1e-9, 1e-11 * np.abs(truth).max()):
            raise Failure(f"the results of {entry} and numpy differ")

    times = {}
    for peer, run in entries.items():
        check(peer, np.asarray(run()))
        times[peer] = median_time(run)
    with tempfile.TemporaryDirectory() as folder:
        for name, array in inputs.items():
            np.save(Path(folder, f"{name}.npy"), array)
        seconds = egic.work(script, Path(folder))
        check("egic", np.load(Path(folder, "result.npy")))
    return {"egic": seconds} | times


def whole_run(egic: Egic, script: Path) -> float:
    """The time of a whole process, which must print what the script's comments expect."""
    if output(egic.binary, "run", script).splitlines() != re.findall(
        r"-- => (.*)", script.read_text("utf-8")
    ):
        raise Failure("egic printed something else than the script expects")
    return median_time(partial(output, egic.binary, "run", script))


def scalar(egic: Egic, script: Path) -> Times:
    from peers.scalar import PROGRAMS

    python = partial(output, sys.executable, "-I", "-S", "-c", PROGRAMS[script.stem])
    if python() != output(egic.binary, "run", script):
        raise Failure("the results of egic and CPython differ")
    return {"egic": whole_run(egic, script), "cpython": median_time(python)}


def symbolic(egic: Egic, script: Path) -> Times:
    """The peers are timed without their start-up."""
    from peers.symbolic import METRICS, by_flint, by_maxima

    peers = {"flint": by_flint} | ({"maxima": by_maxima} if shutil.which("maxima") else {})
    times = {"egic": whole_run(egic, script)}
    for peer, run in peers.items():
        times[peer] = statistics.median(run(*METRICS[script.stem])[0] for _ in range(3))
    return times


SUITES = {"numeric": arrays, "general": arrays, "programs": programs, "symbolic": symbolic, "scalar": scalar}


def is_chosen(script: Path, names: list[str]) -> bool:
    """A variant, `NAME.VARIANT.egi`, runs only if it is named, so that no program counts twice in a mean."""
    return script.stem in names or ("." not in script.stem and (not names or script.parent.name in names))


def race(egic: Egic, suite: str, scripts: list[Path]) -> bool:
    """Prints a row for each script and one for the suite, and says whether all ran right."""
    ratios, failed = [], []
    for script in scripts:
        try:
            times = SUITES[suite](egic, script)
        except Failure as failure:
            failed.append(script.stem)
            print(f"{script.stem:24} failed: {failure}", flush=True)
            continue
        ratios.append(times["egic"] / min(times[peer] for peer in times if peer != "egic"))
        row = "  ".join(f"{entry} {seconds * 1e3:.1f} ms" for entry, seconds in times.items())
        print(f"{script.stem:24} ratio {ratios[-1]:.2f}  {row}", flush=True)
    summary = f"{suite}: {len(ratios)} of {len(scripts)} ran right"
    if failed:
        summary += f" (not {', '.join(failed)})"
    if ratios:
        summary += f"; geometric mean {statistics.geometric_mean(ratios):.2f}, worst {max(ratios):.2f}"
    print(summary, end="\n\n")
    return not failed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--egic", type=Path, default=HERE.parent / "target/release/egic", help="the binary")
    parser.add_argument("--seconds", type=float, default=20, help="the limit of one `work ()` (default 20)")
    parser.add_argument("--max-memory", default="4G", help="egic's limit for it (default 4G)")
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
    egic = Egic(args.egic.resolve(), args.seconds, args.max_memory)
    chosen = {suite: [path for path in scripts[suite] if is_chosen(path, args.names)] for suite in SUITES}
    outcomes = [race(egic, suite, paths) for suite, paths in chosen.items() if paths]
    sys.exit(not all(outcomes))


if __name__ == "__main__":
    main()
