"""An array's type follows from the program and the types of the arguments."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import egic

SOURCE = """
def ramp $x := if x < 0 then 0 else x^2
def clipped $x $low := if x < low then low else x
def steps $x := let go n y := if abs y < 2 then n else go (n + 1) (quotient y 2) in go 0 (floor x)
def descend x n := if n = 0 then 0 else if x < 0 then 0 else x + descend x (n - 1)
def fibonacci := memoizedLambda n -> if n < 2 then n else fibonacci (n - 1) + fibonacci (n - 2)
def each f $x := f x
def size v := head (tensorShape v)
def running v := let t := generateTensor (\\[k] -> if k = 1 then 0 else t_(k - 1) + ramp v_k) [size v] in t
def matches $x := matchAll [x, 1, x] as multiset something with $a :: $b :: _ -> ramp a
"""

# The body of a function of `v`, and its type for floats and for integers.
CASES = [
    ("ramp v", float, int),
    ("max v 0", float, int),
    ("clipped v 0", float, int),
    ("clipped v 0.0", float, float),
    ("ramp v + 1", float, int),
    ("ramp v / 2", float, object),
    ("v / 2", float, object),
    ("quotient (floor v) 2", int, int),
    ("floor v", int, int),
    ("round (v / 2)", int, int),
    ("v < 0", bool, bool),
    ("itof v", float, float),
    ("sin (ramp v)", float, object),
    ("2 ^ v", float, object),
    ("2 ^ abs v", float, int),
    ("steps v", int, int),
    ("each (\\n -> comb n 2 + fact n) (abs (floor v))", int, int),
    ("each (\\x -> if x < 0 then 0 else 1) v", int, int),
    ("each (\\x -> if x < 0 then 1 / 2 else x) v", float, object),
    ("each (\\x -> if x < 0 then π else x) v", float, object),
    ("each (\\x -> if x < 0 then y else x) v", object, object),
    ('each (\\x -> if x < 0 then "none" else x) v', object, object),
    ("each (\\x -> x < 0 || x > 3) v", bool, bool),
    ("each (\\x -> descend x 3) v", float, int),
    ("each (\\x -> fibonacci (abs (floor x))) v", int, int),
    ("each (\\x -> sum (map (\\k -> ramp (k * x)) [1..3])) v", float, int),
    ("each (\\x -> length (filter (< x) [1..3])) v", int, int),
    ("each (\\x -> foldl (\\n y -> if y < x then n + 1 else n) 0 [0.5, 1.5]) v", int, int),
    ("each (\\x -> maximum (matches x)) v", float, int),
    ("each (\\x -> nth 3 (iterate ramp x)) v", float, int),
    ("tensorMap (\\x -> if x < 0 then 0 else x) v", float, int),
    ("withSymbols [i, j] contract (+) (ramp v_i * [| 1, 2 |]~j * [| 3, 4 |]_j)", float, int),
    ("generateTensor (\\[k] -> 2 ^ (k - 1) % 7) [min 9 (size v)]", int, int),
    ("lambdify [x] 3 v", float, float),
    ("each (\\x -> if x < 0 then 0 else lambdify [y] (d/d (y^3) y) x) v", float, float),
    # Nothing is known of what `substitute` gives.
    ("each (\\x -> if x < 0 then 0 else substitute [(y, x)] (y / 2)) v", float, object),
]

BLOCKS = [[], [-4], [4], [0], [-2, -6], [2, 6], [-3, 1, 5], [-2] * 3000]


@pytest.fixture(scope="module", params=["auto", "always", "off"])
def program(request):
    return egic.compile(SOURCE, jit=request.param)


@pytest.mark.parametrize(("body", "of_floats", "of_integers"), CASES)
def test_every_block_gives_one_type(program, body, of_floats, of_integers):
    function = program.eval(f"\\v -> {body}")
    for given, wanted in ((float, of_floats), (int, of_integers)):
        found = [function(np.array(block, dtype=given)).dtype for block in BLOCKS]
        assert found == [np.dtype(wanted)] * len(BLOCKS), given


def test_widening_keeps_the_values(program):
    negative, even = np.array([[-1.0, -2.0]]), np.array([[2], [-4]])
    assert_array_equal(program.eval("\\v -> ramp v + 3")(negative), [[3.0, 3.0]], strict=True)
    assert_array_equal(program.eval("\\v -> ramp v + 1 / 4")(negative), [[0.25, 0.25]], strict=True)
    assert program.eval("\\v -> v / 2")(even).tolist() == [[1], [-2]]
    assert program.eval("\\v -> v / 4")(even).tolist() == [[Fraction(1, 2)], [-1]]


def test_each_part_of_a_result_has_its_own_type(program):
    parts = program.eval(
        """\\v -> (ramp v, [floor v, ramp v], Just (v < 0), {| ("a", ramp v), ("b", floor v) |})"""
    )
    for block in ([], [-1.0], [1.5]):
        first, (second, third), just, named = parts(np.array(block))
        arrays = [first, second, third, just.fields[0], named["a"], named["b"]]
        assert [array.dtype for array in arrays] == [float, int, float, bool, float, int]


def test_each_part_of_an_argument_has_its_own_type(program):
    floats, integers = np.array([-1.0]), np.array([-1])
    for body, argument in (
        ("\\(a, b) -> (ramp a, ramp b)", (floats, integers)),
        ("map ramp", [floats, integers]),
        ('\\h -> (ramp h_"a", ramp h_"b")', {"a": floats, "b": integers}),
    ):
        assert [array.dtype for array in program.eval(body)(argument)] == [float, int]


def test_sums_and_recurrences(program):
    total = program.eval("\\v -> withSymbols [i] (ramp v~i . v_i * 0 + sum (tensorToList (ramp v)), size v)")
    rows = program.eval(
        "\\m -> withSymbols [i, j] contract (+) (ramp m~i~j * (unitTensor (tensorShape m))_i_j)"
    )
    for block in ([], [-1.0], [-1.0, -2.0], [1.0, 2.0]):
        assert list(map(type, total(np.array(block)))) == [float, int]
        assert program["running"](np.array(block)).dtype == float
    assert type(rows(-np.ones((2, 2)))) is float


def test_a_function_remembers_the_types_that_made_it(program):
    shifted = program.eval("\\v -> let r := ramp v in seq r (\\n -> r + n)")(np.array([-1.0]))
    for function in (shifted, pickle.loads(pickle.dumps(shifted))):
        assert function(1).dtype == float
    assert program["each"](program["ramp"], np.array([-1.0])).dtype == float
    assert program["each"](program.eval("floor"))(np.array([-1.0])).dtype == int


def test_an_action_has_the_type_of_its_result(program):
    action = program.eval("\\v -> do { let r := return (ramp v); return (r, floor r) }")
    assert [array.dtype for array in action(np.array([-1.0]))] == [float, int]


def test_numbers_alone_are_as_the_language_gives_them(program):
    assert type(program["ramp"](-1.0)) is int
    assert program.eval("[| 2, 4 |] / 2").dtype == int
