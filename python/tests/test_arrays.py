import contextlib
import gc
import weakref
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import egic

GRID = np.arange(24.0).reshape(4, 6)

LAYOUTS = {
    "row-major": GRID,
    "column-major": np.asfortranarray(GRID),
    "gaps": GRID[::2, 1::2],
    "backwards": GRID[::-1, ::-1],
    "one row backwards": GRID[:1][::-1],
    "broadcast": np.broadcast_to(GRID[0], (3, 6)),
    "big-endian": GRID.astype(">f8"),
    "unaligned": np.frombuffer(b"\0" + GRID.tobytes(), offset=1).reshape(4, 6),
    "float32": GRID.astype(np.float32),
    "int32": GRID.astype(np.int32).T,
    "int64": GRID.astype(np.int64).T,
    "uint8": GRID.astype(np.uint8),
    "unmasked": np.ma.array(GRID),
    "empty": np.zeros((0, 3)),
    "large": np.arange(60000.0).reshape(200, 300).T,
}


@pytest.mark.parametrize("array", LAYOUTS.values(), ids=LAYOUTS)
def test_every_layout_means_the_same(program, array):
    assert_array_equal(program["same"](array), array)
    assert_array_equal(program["flipped"](array), array.T)
    assert_array_equal(program["twice"](array), 2.0 * array)


@pytest.mark.parametrize(
    "array",
    [
        np.array([[1, -(2**63)]]),
        np.array([True, False]),
        np.array([Fraction(1, 3), 2**70], dtype=object),
        np.array(["a", "bc"], dtype=object),
    ],
)
def test_components_keep_their_kind(program, array):
    assert_array_equal(program["same"](array), array, strict=True)


def test_integers_never_wrap(program):
    assert program["add"](np.array([2**64 - 1], dtype=np.uint64), 1).tolist() == [2**64]
    assert program["add"](np.full(20000, 2**63 - 1), 1).tolist() == [2**63] * 20000


def test_what_would_be_misread_is_refused(program):
    with pytest.raises(TypeError, match="datetime64"):
        program["same"](np.array(["2020"], "datetime64[Y]"))
    with pytest.raises(TypeError, match="masked"):
        program["same"](np.ma.array([1.0, 2.0], mask=[False, True]))


def test_a_product_is_numpys(program):
    a, b = np.random.default_rng(0).normal(size=(2, 150, 150))
    np.testing.assert_allclose(program["product"](a, b.T), a @ b.T, atol=1e-11)


@pytest.mark.parametrize("order", "CF")
def test_contiguous_floats_enter_without_a_copy(program, order):
    array = np.array(GRID, order=order)
    result = program["flipped"](array)
    assert np.shares_memory(result, array)
    assert not result.flags.writeable


def test_a_result_leaves_without_a_copy_and_is_the_callers(program):
    array = np.ones(50000)
    first = program["twice"](array)
    assert not first.flags.owndata
    first += 1
    second = program["twice"](array)
    assert (array[-1], first[-1], second[-1]) == (1, 3, 2)
    # Only memory that was never copied can come back from egic's pool.
    address = second.ctypes.data
    del second
    assert program["twice"](array).ctypes.data == address


def test_writing_to_a_result_leaves_the_program_as_it_was(program):
    program["table"][:] = 0
    assert program["table"][-1] == 20000


@pytest.mark.parametrize("body", ["twice (twice v)", "let ring := v :: ring in twice (head ring)"])
def test_an_argument_is_never_written_or_kept(program, body):
    array = np.ones(50000)
    watch = weakref.ref(array)
    program.eval(f"\\v -> {body}")(array)
    assert_array_equal(array, 1)
    del array
    gc.collect()
    assert watch() is None


def test_a_changed_argument_gives_a_changed_result(program):
    array, twice = np.ones(50000), program["twice"]
    before = twice(array)
    array[:] = 5
    assert (before[0], twice(array)[0]) == (2, 10)


@pytest.mark.parametrize("size", [3, 50000])
@pytest.mark.parametrize("ending", ["return ()", "return (1 / 0)"])
def test_what_a_program_keeps_does_not_change_with_the_argument(size, ending):
    program = egic.compile(f"""
def cell := io (newIORef ())
def keep v := do {{ writeIORef cell v; {ending} }}
def kept := readIORef cell
""")
    array = np.ones(size)
    with contextlib.suppress(egic.Error):
        program["keep"](array)
    array[:] = 7
    program["kept"]()[:] = 8
    assert_array_equal(program["kept"](), np.ones(size))


def test_a_view_of_an_argument_outlives_it(program):
    views = [program["flipped"](np.full((300, 200), float(n))) for n in range(5)]
    assert [view.mean() for view in views] == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("jit", ["auto", "always", "off"])
def test_each_mode_of_the_jit_gives_the_same(jit):
    wave = egic.compile("def wave $x := if x < 0.0 then 0.0 else x * x + 1.0", jit=jit)["wave"]
    x = np.arange(-10000.0, 10000.0)
    assert_array_equal(wave(x), np.where(x < 0, 0, x * x + 1))
