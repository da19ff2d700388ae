import signal

import pytest

import egic


@pytest.fixture(autouse=True)
def heed_ctrl_c():
    """A shell's background job inherits an ignored SIGINT, which would leave the endless tests running."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


@pytest.fixture(scope="session")
def program():
    return egic.compile("""
def same x := x
def shown x := show x
def add $x $y := x + y
def apply f x := f x
def twice $x := 2.0 * x
def product a b := withSymbols [i, j, k] a~i_k . b~k_j
def flipped a := withSymbols [i, j] transpose [j, i] a_i_j
def row a n := a_n
def third v :=
  v_3
def table := generateTensor (\\[i] -> itof i) [20000]
def spin n := spin (n + 1)
""")
