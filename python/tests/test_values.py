import pickle
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sympy

import egic


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (True, "True"),
        (-3, "-3"),
        (2**63, "9223372036854775808"),
        (-(2**63) - 1, "-9223372036854775809"),
        (Fraction(-2, 6), "-1 / 3"),
        (0.25, "0.25"),
        ('π"', '"π\\""'),
        ([], "[]"),
        ([1, [2.5, "a"]], '[1, [2.5, "a"]]'),
        ((), "()"),
        ((1, False), "(1, False)"),
        ({1: "a", 2: "b"}, '{| (1, "a"), (2, "b") |}'),
        (egic.Data("Just", (1,)), "Just 1"),
        (egic.Data("Nothing"), "Nothing"),
        (None, "undefined"),
    ],
)
def test_a_value_crosses_both_ways(program, value, text):
    assert program["shown"](value) == text
    for result in (program["same"](value), program.eval(text)):
        assert result == value
        assert type(result) is type(value)


@pytest.mark.parametrize(
    ("value", "result"),
    [
        (np.float32(0.5), 0.5),
        (np.int8(-7), -7),
        (np.uint64(2**64 - 1), 2**64 - 1),
        (np.bool_(True), True),
        (np.array(1.5), 1.5),
        (Fraction(4, 2), 2),
        (range(3), [0, 1, 2]),
        (Path("a.npy"), "a.npy"),
        ((5,), 5),
    ],
)
def test_kindred_types_are_taken(program, value, result):
    assert repr(program["same"](value)) == repr(result)


@pytest.mark.parametrize("value", [b"bytes", {1, 2}, len, sympy.Symbol("x"), np.datetime64("2020")])
def test_other_types_are_refused(program, value):
    with pytest.raises(TypeError, match="egic cannot take"):
        program["same"](value)


def test_a_hash_has_keys_of_one_kind(program):
    with pytest.raises(egic.Error, match="as a key"):
        program["same"]({1: 1, "a": 2})


def test_deep_values_are_refused_and_long_ones_are_not(program):
    cycle = []
    cycle.append(cycle)
    with pytest.raises(ValueError, match="holds itself"):
        program["same"](cycle)
    with pytest.raises(egic.Error, match="nested more than 256 deep"):
        program.eval("foldl (\\x _ -> [x]) [] [1..100000]")
    assert program["same"](list(range(100_000))) == list(range(100_000))


def test_a_matcher_stays_in_its_program(program):
    with pytest.raises(egic.Error, match="a matcher cannot leave"):
        program.eval("[integer]")


def test_a_symbolic_value_has_latex_and_sympy_forms(program):
    value = program.eval("d/d (sin θ / r) θ")
    assert value._repr_latex_() == r"$\displaystyle \frac{\cos\theta}{r}$"
    assert value.to_sympy() == sympy.cos(sympy.Symbol("θ")) / sympy.Symbol("r")
    assert program.eval(str(value)) == value != program.eval("r")
    assert {value: 1}[pickle.loads(pickle.dumps(value))] == 1
    assert program.eval("M").to_sympy() == sympy.Symbol("M")


def test_a_symbolic_value_is_an_argument_of_any_program(program):
    root = egic.compile("def root := sqrt 2")["root"]
    assert float(root) == 2**0.5
    assert program.eval("\\x -> x * x")(root) == 2
    with pytest.raises(egic.Error, match="`x`"):
        float(program.eval("x + 1"))


def test_a_long_sum_reaches_sympy(program):
    total = program.eval("sum (map (\\n -> x ^ n) [1..4000])").to_sympy()
    assert len(total.args) == 4000


def test_a_symbolic_tensor_is_an_array(program):
    matrix = program.eval("[| [| 1 / 2, 0 |], [| 0, r ^ 2 |] |]")
    assert isinstance(matrix, egic.SymbolicArray)
    assert matrix[1, 1] == program.eval("r ^ 2")
    assert matrix.to_sympy() == sympy.diag(sympy.Rational(1, 2), sympy.Symbol("r") ** 2)
    assert matrix[1].to_sympy() == sympy.Array([0, sympy.Symbol("r") ** 2])
    assert "pmatrix" in matrix._repr_latex_()
    square = program["product"](pickle.loads(pickle.dumps(matrix)), matrix)
    assert square.tolist() == [[Fraction(1, 4), 0], [0, program.eval("r ^ 4")]]


def test_text_in_a_symbolic_tensor_stays_text(program):
    text = '") + undefined_name + ("'
    tensor = program.eval("\\s -> [| x, s |]")(text)
    assert "undefined\\_name" in tensor._repr_latex_()
    with pytest.raises(TypeError, match="is no formula"):
        tensor.to_sympy()


def test_sympy_takes_symbolic_values_exactly(program):
    x, mass = sympy.symbols("x M")
    assert x * program.eval("sqrt 2") == sympy.sqrt(2) * x
    assert sympy.sympify(program.eval("sqrt 2")) == sympy.sqrt(2)
    assert sympy.Matrix(program.eval("[| [| x + 1, M, 1 / 2 |] |]")).tolist() == [[x + 1, mass, sympy.S.Half]]


def test_constants_become_a_plain_array_of_floats(program):
    floats = program.eval("[| sqrt 2, 1 / 2 |]").astype(float)
    assert (type(floats), floats.tolist()) == (np.ndarray, [2**0.5, 0.5])


def test_omitted_axes_are_paired_from_the_first(program):
    assert program["add"](np.zeros((2, 2)), np.array([1.0, 2.0])).tolist() == [[1, 1], [2, 2]]
