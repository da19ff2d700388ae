import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import egic

ENDLESS = {
    "the machine": "spin 0",
    "a kernel": "generateTensor (\\[i] -> climb (itof i)) [100000]",
    "algebra": "grow (x + y + z + 1)",
}


def endless(expression):
    """A call that says when it has begun, and does not end."""
    return egic.compile(f"""
def spin n := spin (n + 1)
def climb x := if x < 0.0 then x else climb (x + 1.0)
def grow p := if p = 0 then p else grow (p * (x + y + z + 1))
def go := do
  print "begun"
  print (show ({expression}))
""")


class Presses:
    """Stands in for `sys.stdout`, and presses Ctrl-C from another thread after the first write."""

    def __init__(self, *delays):
        self.timers = [threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT)) for delay in delays]

    def write(self, text):
        for timer in self.timers:
            timer.start()

    def flush(self):
        pass


@pytest.mark.parametrize("expression", ENDLESS.values(), ids=ENDLESS)
def test_ctrl_c_ends_a_call_and_the_program_goes_on(expression, monkeypatch):
    # The timer's thread needs the GIL, so this also shows that a call releases it.
    program = endless(expression)
    monkeypatch.setattr(sys, "stdout", Presses(0.3))
    with pytest.raises(KeyboardInterrupt):
        program["go"]()
    assert program.eval("sum [1..100000]") == 5000050000


def test_a_handler_of_the_users_has_the_first_ctrl_c(monkeypatch):
    program, presses, heard = endless("spin 0"), Presses(0.2, 0.6), []
    monkeypatch.setattr(sys, "stdout", presses)
    earlier = signal.signal(signal.SIGINT, lambda *_: heard.append(True))
    try:
        with pytest.raises(KeyboardInterrupt):
            program["go"]()
        assert presses.timers[1].finished.wait(0.1)
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert heard


def test_threads_share_functions_and_symbolic_values(program):
    shift, x = program["add"](np.arange(30000.0)), program.eval("x / (1 + y)")

    def work(n):
        return shift(float(n))[-1], program["add"](x, n)

    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(work, range(100)))
    assert results == [(29999 + n, program.eval(f"{n} + x / (1 + y)")) for n in range(100)]


def test_a_call_from_within_a_call_is_refused(monkeypatch):
    program = egic.compile("def say x := print x")

    class Reenters(Presses):
        def write(self, text):
            program.eval("1")

    monkeypatch.setattr(sys, "stdout", Reenters())
    with pytest.raises(egic.Error, match="already running"):
        program["say"]("a")
    assert program.eval("2") == 2


@pytest.mark.skipif(sys.platform != "linux", reason="it counts threads in /proc")
@pytest.mark.parametrize(
    ("variables", "helpers"),
    [({"OMP_NUM_THREADS": "1"}, 0), ({"OMP_NUM_THREADS": "1", "EGIC_NUM_THREADS": "3"}, 2)],
)
def test_the_environment_sizes_the_threads(variables, helpers):
    script = """
import os, numpy, egic
before = len(os.listdir("/proc/self/task"))
egic.compile("def f $x := sin x")["f"](numpy.ones(2_000_000))
print(len(os.listdir("/proc/self/task")) - before)
"""
    printed = subprocess.check_output([sys.executable, "-c", script], env=os.environ | variables)
    assert int(printed) == helpers


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no `fork`")
def test_a_forked_process_goes_on_without_the_threads_of_its_parent():
    script = """
import os, numpy, egic
egic.set_threads(2)
wave, x = egic.compile("def wave $x := sin x")["wave"], numpy.ones(2_000_000)
before = wave(x)
if os.fork() == 0:
    os._exit(0 if (wave(x) == before).all() else 1)
print(os.wait()[1])
"""
    assert subprocess.check_output([sys.executable, "-c", script], timeout=120).strip() == b"0"
