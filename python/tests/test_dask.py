import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from distributed import Client, Event, LocalCluster, as_completed, futures_of
from numpy.testing import assert_array_equal

import egic

EXAMPLES = Path(__file__).parents[2] / "examples"
DATA = np.linspace(0, 4, 480_000).reshape(1200, 400)


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(processes=True, **options) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture(scope="module")
def logistic():
    return egic.compile("""
def orbit r x n := if n = 0 then x else orbit r (r * x * (1.0 - x)) (n - 1)
def logistic $r := orbit r 0.5 200
""")["logistic"]


def test_map_blocks_equals_the_local_result(client, logistic):
    blocks = da.from_array(DATA, chunks=(300, 150)).map_blocks(logistic)
    assert_array_equal(blocks.compute(), logistic(DATA))


def test_so_it_does_when_a_worker_is_killed_midway(client, logistic):
    def held(block, block_id=None):
        # The last block keeps the job from ending before the worker does.
        if block_id[0] == 23:
            Event("killed").wait()
        return block

    source = da.from_array(DATA, chunks=(50, 400)).map_blocks(held, meta=DATA[:0])
    pids = client.run(os.getpid)
    blocks = source.map_blocks(logistic, dtype=float).persist()
    finished = next(as_completed(futures_of(blocks)))
    (victim,) = client.who_has([finished])[finished.key]
    os.kill(pids[victim], signal.SIGKILL)
    Event("killed").set()
    assert_array_equal(blocks.compute(), logistic(DATA))
    assert victim not in client.nthreads()
    client.wait_for_workers(2)


def test_a_worker_loads_a_program_once(client):
    program = egic.compile("def next n := n + 1")

    def loads():
        return egic._pickling._recent.cache_info().misses

    before = client.run(loads)
    for n in range(6):
        assert client.submit(program["next"], n).result() == n + 1
    assert all(count - before[worker] <= 1 for worker, count in client.run(loads).items())


def test_an_error_on_a_worker_arrives_with_its_diagnostic(client, program):
    with pytest.raises(egic.Error, match="v_3") as caught:
        client.submit(program["third"], np.zeros(2)).result()
    assert caught.value.line == 11


def test_the_tiles_of_the_black_hole_make_the_whole_picture(client, tmp_path):
    (tmp_path / "scheduler.json").write_text(json.dumps({"address": client.scheduler.address}))
    options = ["--width=50", "--height=30", "--tile=16", "--scheduler-file=scheduler.json"]
    script = EXAMPLES / "black_hole_tiles.py"
    subprocess.run([sys.executable, script, "picture.npy", *options], cwd=tmp_path, check=True)
    whole = egic.load(EXAMPLES / "black-hole.egi")["tile"](50, 30, 0, 0, 30, 50)
    assert whole.min() < whole.max()
    assert_array_equal(np.load(tmp_path / "picture.npy"), whole)


@pytest.mark.parametrize("jit", ["auto", "off"])
@pytest.mark.parametrize("told", [{}, {"dtype": float}], ids=["probed", "told"])
def test_blocks_that_are_all_negative_agree_with_numpy(client, jit, told):
    ramp = egic.compile("def f $x := if x < 0 then 0 else x^2", jit=jit)["f"]
    x = np.linspace(-3, 3, 40_001)
    blocks = da.from_array(x, chunks=10_000).map_blocks(ramp, **told)
    assert blocks.dtype == float
    assert_array_equal(blocks.compute(), np.where(x < 0, 0, x**2), strict=True)


def test_a_block_of_even_integers_truncates_no_halves(client):
    halves = da.from_array(np.array([2, 4, 1, 3]), chunks=2).map_blocks(
        egic.compile("def f $n := n / 2")["f"]
    )
    assert halves.compute().tolist() == [1, 2, 0.5, 1.5]


def test_a_block_that_overflows_is_never_wrapped(client):
    square = egic.compile("def f $n := n * n")["f"]
    with contextlib.suppress(OverflowError):
        assert da.from_array(np.array([3, 2**40]), chunks=1).map_blocks(square).compute().tolist() == [
            9,
            2**80,
        ]


TOKENS = """
import numpy as np, egic
from dask.base import tokenize

source = 'loadFile "part.egi"\\ndef f a $x := a * x + c\\ndef g a $x := a - x\\ndef both := (f, g)'
program = egic.compile(source)
f, x, y = program["f"], program.eval("x + y"), program.eval("x - y")
functions = [f, program["g"], *program["both"], program.eval("f 2"), f(1), f(1.0), f(x), f(y), f(program["g"])]
functions += [f(np.zeros(3)), f(np.ones(3)), f(np.ones(3, dtype=int)), f(np.array([x, y]))]
functions += [egic.compile(source, jit="off")["f"], egic.compile(source.replace("+", "-"))["f"], program]
tokens = [tokenize(function, ensure_deterministic=True) for function in functions]
f(2.0, np.ones(3))
assert tokenize(f) == tokenize(egic.compile(source)["f"]) == tokens[0]
print(*tokens)
"""


def test_tokens_are_the_same_in_each_process_and_differ_for_each_function(tmp_path):
    def tokens(part, before=""):
        (tmp_path / "part.egi").write_text(part)
        return subprocess.check_output([sys.executable, "-c", before + TOKENS], cwd=tmp_path).split()

    first = tokens("def c := 1")
    assert len(set(first)) == len(first) == 17
    assert tokens("def c := 1", "import egic; egic.compile('').eval('z + y + sin x')") == first
    assert not set(tokens("def c := 2")) & set(first)
