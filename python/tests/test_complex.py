"""Complex floats, and the types of the arrays that `load "numeric"` gives."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import egic

SOURCE = """
load "numeric"
def same x := x
def each f $x := f x
def unlessZero $x := if x = 0 then 0 else x
def square v := generateTensor (\\[j, k] -> if j = k then 9 + v_j * v_j else 0) (tensorShape v ++ tensorShape v)
def positions v := generateTensor (\\_ -> 1) (tensorShape v)
"""


@pytest.fixture(scope="module", params=["auto", "always", "off"])
def program(request):
    return egic.compile(SOURCE, jit=request.param)


@pytest.mark.parametrize("z", [1.5 - 2j, complex(-0.0, -0.0), complex("inf+nanj"), np.complex64(0.5j)])
def test_a_number_comes_back(program, z):
    assert repr(program["same"](z)) == repr(complex(z))


def test_an_array_of_any_layout_comes_back(program):
    z = (np.arange(12) - 0.5j * np.arange(12) ** 2).reshape(3, 4)
    for given in (z, z.T, z[::-1, ::2], z.astype(np.complex64), z.astype(">c16"), z[:0]):
        assert_array_equal(program["same"](given), given.astype(complex), strict=True)


def test_values(program):
    z = np.array([[1 + 2j, -3j], [0.5, 2 - 1j]])
    assert program.eval("1.5 + 2.0 * i") == 1.5 + 2j
    assert program.eval("sqrt")(complex(-4, -0.0)) == -2j
    assert complex(program.eval("(1 + i) / 2")) == 0.5 + 0.5j
    assert_allclose(program.eval("\\a -> withSymbols [j, k, l] a_j~k . a_k_l")(z), z @ z)
    assert_allclose(program.eval("fft")(z), np.fft.fftn(z))
    assert_array_equal(pickle.loads(pickle.dumps(program.eval("\\a b -> a * b")(z)))(1j), z * 1j)
    with pytest.raises(egic.Error):
        program.eval("\\z -> z < 0")(1j)


# The body of a function of `v`, and its type for integers, floats and complex floats. `None` stands for an error.
CASES = [
    ("unlessZero v", int, float, complex),
    ("unlessZero v * i", object, complex, complex),
    ("unlessZero v * sqrt (-1)", object, complex, complex),
    ("each (\\x -> if x = 0 then 0 else exp (0.5 * i * x)) v", complex, complex, complex),
    ("each (\\x -> if x = 0 then 0.5 else complex 1.0 (abs x)) v", complex, complex, complex),
    ("each (\\x -> if x = 0 then i else x) v", object, complex, complex),
    ("each (\\x -> if x = 0 then y else x) v", object, object, object),
    ("abs (unlessZero v)", int, float, float),
    ("realPart (unlessZero v * 1.0 * i)", float, float, float),
    ("imagPart (unlessZero v)", int, float, float),
    ("conjugate (unlessZero v)", int, float, complex),
    ("phase (1.0 * v)", float, float, float),
    ("isNaN v", bool, bool, bool),
    ("each (\\x -> if x = 0 then 0 else lambdify [y] (y + i) x) v", complex, complex, complex),
    ("each (\\x -> if x = 0 then 0 else lambdify [y] (d/d (exp (i * y)) y) x) v", complex, complex, complex),
    ("each (\\x -> if x = 0 then 0 else lambdify [y] (y ^ 2) x) v", float, float, complex),
    ("each (\\x -> if x = 0 then 0 else substitute [(y, x)] (y + 1)) v", object, float, complex),
    ("sorted (unlessZero v)", int, float, None),
    ("argSort v", int, int, None),
    ("histogram [| 0.0, 1.0, 5.0 |] v", int, int, None),
    ("scatter (+) [| 0, 0 |] (positions v) (unlessZero v)", int, float, complex),
    ("scatter (\\n _ -> n + 1) [| 0, 0 |] (positions v) v", int, int, int),
    ("cumulative (+) (unlessZero v)", int, float, complex),
    ("concatenate [[| 1 |], unlessZero v]", int, float, complex),
    ("stack [isNaN v, isFinite v]", bool, bool, bool),
    ("reshape (1 :: tensorShape v) (unlessZero v)", int, float, complex),
    ("popCount (bitAnd 255 (shiftLeft (floor (abs v)) 2))", int, int, int),
    ("uniform 1 (tensorShape v)", float, float, float),
]

# These need a component.
FILLED = [
    ("update [| 1, 2 |] [1] (unlessZero v)_1", int, float, complex),
    ("update (isNaN v) [1] True", bool, bool, bool),
    ("total (stack [unlessZero v])_j", int, float, complex),
    ("mean (stack [unlessZero v])_j", object, float, complex),
    ("variance (stack [each (\\x -> if x = 0 then 0.0 else x) v])_j", float, float, float),
    ("norm (stack [unlessZero v])_j", object, float, float),
    ("argMax (stack [v])_j", int, int, None),
    ("quantile [| 0.5 |] v", float, float, None),
    ("fft v", complex, complex, complex),
    ("linearSolve (square v) (unlessZero v)", float, float, complex),
    ("cholesky (square (abs v))", float, float, float),
    ("fst (qr (square (unlessZero v)))", float, float, complex),
    ("(\\(_, s, _) -> s) (svd (square v))", float, float, float),
    ("fst (eigenSymmetric (square v))", float, float, float),
    ("fst (eigenGeneral (square v))", complex, complex, complex),
]


@pytest.mark.parametrize("case", CASES + FILLED, ids=lambda case: case[0])
def test_every_block_gives_one_type(program, case):
    function = program.eval(f"\\v -> {case[0]}")
    blocks = [[0], [0, 0], [2], [0, 1, 3]] + ([[], [0] * 5000] if case in CASES else [])
    for given, wanted in zip((int, float, complex), case[1:], strict=True):
        if wanted:
            found = [function(np.array(block, dtype=given)).dtype for block in blocks]
            assert found == [np.dtype(wanted)] * len(blocks), given


def test_widening_keeps_the_values(program):
    function = program.eval("\\v -> each (\\x -> if x < 0 then 1 / 4 else if x = 0 then 3 else x * i) v")
    for block, wanted in (([-1.0], [0.25]), ([0.0], [3]), ([-1.0, 2.0], [0.25, 2j])):
        assert_array_equal(function(np.array(block)), np.array(wanted, complex), strict=True)
    assert repr(program.eval("\\v -> total (unlessZero v)")(np.zeros(2, complex))) == "0j"


def test_a_function_from_lambdify_knows_its_formula(program):
    for formula, wanted in (("substitute [(y, x)] (i * y)", complex), ("x ^ 2", float)):
        assert program.eval(f"lambdify [x] ({formula})")(np.array([])).dtype == wanted
