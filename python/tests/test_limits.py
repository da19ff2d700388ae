"""The limits of the Python package, at them and past them, each in a process with caps on memory and processor time."""

import os
import subprocess
import sys

PRELUDE = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))

import numpy as np
import pytest
import egic

program = egic.compile("def same x := x")
"""


def passes_under_caps(code):
    # Each thread of NumPy's BLAS reserves addresses, which would exhaust the cap on a machine with many cores.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    run = subprocess.run(
        [sys.executable, "-c", PRELUDE + code], capture_output=True, text=True, env=environment
    )
    assert run.returncode == 0, run.stderr


def test_nesting_of_a_value():
    passes_under_caps(r"""
nested = 1
for _ in range(256):
    nested = [nested]
assert program["same"](nested) == nested
with pytest.raises(ValueError, match="more than 256 deep"):
    program["same"]([nested])
with pytest.raises(egic.Error, match="more than 256 deep"):
    program.eval(r"\x -> [x]")(nested)
""")


def test_rank_of_a_result_of_floats():
    passes_under_caps("""
assert program["same"](np.ones((1,) * 32)).ndim == 32
with pytest.raises(ValueError, match="at most 32 axes"):
    program.eval("tensor (take 33 (repeat1 1)) [1.0]")
""")
