"""`load "numeric"` and complex floats beside NumPy and SciPy. Build egic first with `cargo build`.

`EGIC_SEED` chooses other cases, and `EGIC_CASES` is their number for each function.
"""

import os
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest
from cases import Call, Case, Trial
from chance import Chance
from running import in_each_mode

SEED = int(os.environ.get("EGIC_SEED", "0"))
CASES = int(os.environ.get("EGIC_CASES", "12"))
MOST_REPORTS = 3


@pytest.fixture
def trial(request: pytest.FixtureRequest, tmp_path: Path) -> Trial:
    """Tries the random calls that a function makes, in each `--jit` mode."""

    @np.errstate(all="ignore")
    def run(recipe: Callable[[Chance], Call]) -> None:
        chances = [Chance([SEED, zlib.crc32(request.node.name.encode()), k]) for k in range(CASES)]
        cases = [Case(f"c{k}", recipe(chance), chance, tmp_path) for k, chance in enumerate(chances)]
        printed = in_each_mode([case.program for case in cases], tmp_path)
        reports = []
        for k, case in enumerate(cases):
            faults: dict[str, list[str]] = {}
            for mode, texts in printed.items():
                try:
                    case.verify(mode, texts[k])
                except AssertionError as fault:
                    faults.setdefault(str(fault), []).append(mode)
            if faults:
                kinds = ", ".join(f"{own.dtype}{list(own.shape)}" for own in case.arrays)
                causes = "".join(f"--jit {', '.join(modes)}: {fault}\n" for fault, modes in faults.items())
                reports.append(f"{case.program}\nOperands: {kinds}\n{causes}")
        if reports:
            pytest.fail(
                f"With seed {SEED}, in {tmp_path / 'off'}:\n\n" + "\n".join(reports[:MOST_REPORTS]),
                pytrace=False,
            )

    return run
