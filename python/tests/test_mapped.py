"""Arrays in mapped files."""

import subprocess
import sys

import numpy as np
import pytest

SCRIPT = """
import sys, egic, numpy
cells = numpy.load(sys.argv[1], mmap_mode="r")
assert cells.sum() == len(cells)
egic.set_max_memory(200 << 20)
print(egic.compile("def total %v := sum (tensorToList v) + sum [1..1000000]")["total"](cells))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells mapped pages from others")
def test_a_mapped_file_does_not_count_against_the_memory_limit(tmp_path):
    np.save(tmp_path / "ones.npy", np.ones(40_000_000))
    run = subprocess.run(
        [sys.executable, "-c", SCRIPT, tmp_path / "ones.npy"], capture_output=True, text=True
    )
    assert (run.stdout, run.stderr) == ("500040500000.0\n", "")
