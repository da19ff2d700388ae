import gc
import pickle
import subprocess
import sys
import weakref

import numpy as np
import pytest

import egic


def in_new_process(code, value):
    """What `code` prints, given `value` through a pickle."""
    script = f"import pickle, sys; data = sys.stdin.buffer.read(); value = pickle.loads(data); {code}"
    done = subprocess.run([sys.executable, "-c", script], input=pickle.dumps(value), capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode().strip()


def test_a_program_lists_its_own_names():
    program = egic.compile("def b := 1\ndef a x := x")
    assert list(program) == ["a", "b"]
    assert "a" in program
    with pytest.raises(KeyError):
        program["sum"]


def test_indexed_definitions():
    program = egic.compile("def v_i := [| 1, 2 |]_i\ndef g_i := [| 1 |]_i\ndef g~i := [| 2 |]~i")
    assert program["v"].tolist() == [1, 2]
    with pytest.raises(egic.Error, match="without its indices"):
        program["g"]
    assert program.eval("g~#").tolist() == [2]


def test_a_file_is_loaded_with_those_that_it_loads(tmp_path):
    (tmp_path / "part.egi").write_text("def part := 20")
    (tmp_path / "whole.egi").write_text('loadFile "part.egi"\ndef whole := part + 1')
    program = egic.load(tmp_path / "whole.egi")
    (tmp_path / "part.egi").unlink()
    assert in_new_process("print(value['whole'])", program) == "21"
    with pytest.raises(FileNotFoundError):
        egic.load(tmp_path / "part.egi")


def test_bytecode_is_loaded_unless_it_is_damaged(tmp_path):
    _, (bytecode, _) = egic.compile("def answer := 42").__reduce__()
    path = tmp_path / "answer.egc"
    path.write_bytes(bytecode)
    assert egic.load(path)["answer"] == 42
    path.write_bytes(bytecode[:20])
    with pytest.raises(egic.CompileError, match="answer.egc"):
        egic.load(path)


def test_a_fault_in_the_source_is_placed():
    with pytest.raises(egic.CompileError) as caught:
        egic.compile("def a := 1\ndef b := (2")
    assert (caught.value.file, caught.value.line) == ("<source>", 2)
    assert "def b := (2" in str(caught.value)


def test_a_failure_has_its_diagnostic_also_after_a_pickle(program):
    with pytest.raises(egic.Error) as caught:
        program["third"](np.zeros(2))
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.message == "index 3 is out of range: the axis runs from 1 to 2"
    assert "v_3" in str(error)
    assert error.line == 11
    assert program["third"](np.arange(3)) == 2


def test_arguments_that_do_not_fit_are_blamed_on_the_function(program):
    with pytest.raises(egic.Error, match="def add") as caught:
        program["add"](np.zeros(2), np.zeros(3))
    assert caught.value.line == 4


def test_the_compilers_warnings_are_pythons():
    with pytest.warns(egic.CompileWarning, match="`a` is defined twice"):
        egic.compile("def a := 1\ndef a := 2")


def test_limits_hold_and_survive_a_pickle():
    program = egic.compile("def deep n := 1 + deep n", max_depth=100, allow_io=False)
    with pytest.raises(egic.Error, match="`max_depth`"):
        program["deep"](0)
    with pytest.raises(egic.Error, match="`allow_io`"):
        program.eval('print "a"')()
    code = "import pytest, egic; print(pytest.raises(egic.Error, value, 0).value.message)"
    assert "100 calls" in in_new_process(code, program["deep"])
    with pytest.raises(ValueError, match="`jit`"):
        egic.compile("", jit="on")


def test_the_memory_limit_is_an_error(program):
    egic.set_max_memory(2**32)
    try:
        with pytest.raises(egic.Error, match="limit of 4.0 GiB"):
            program.eval("generateTensor (\\[i] -> itof i) [10 ^ 9]")
    finally:
        egic.set_max_memory(0)


def test_output_goes_to_pythons_streams(capsys):
    program = egic.compile("1 + 1\ndef main args := print (head args)\ndef wave $x := x * x", explain=True)
    assert capsys.readouterr().out == ""
    program.run("π")
    assert program["main"](["again"]) == ()
    assert capsys.readouterr().out == "2\nπ\nagain\n"
    program["wave"](np.ones(100_000))
    assert "<source>:3" in capsys.readouterr().err


def test_functions_are_values(program):
    increment = program["add"](1)
    assert increment(2) == 3
    assert program["apply"](increment, 10) == 11
    assert program.eval("lambdify [x] (d/d (x ^ 3) x)")(2.0) == 12.0
    with pytest.raises(ValueError, match="another program"):
        program["apply"](egic.compile("def f x := x")["f"], 1)


def test_a_closure_does_not_change_with_its_arguments(program):
    array, items = np.ones(3), [1]
    shift, joined = program["add"](array), program.eval("(++)")(items)
    array[:], items[0] = 7, 7
    assert shift(1.0).tolist() == [2, 2, 2]
    assert in_new_process("print(value([2]))", joined) == "[1, 2]"


def test_a_call_that_gives_a_closure_runs_once(program, capsys):
    shift = program.eval('\\v -> do { print "made"; return (\\x -> v + x) }')(np.ones(2))
    assert (shift(1.0).tolist(), capsys.readouterr().out) == ([2, 2], "made\n")


def test_the_text_of_a_tensor_has_its_labels(program):
    assert program.show("[| 1, 2 |]~i * x") == "[| x, 2 * x |]~i"
    assert program.show("sin x", "mathematica") == "Sin[x]"


def test_any_function_can_be_pickled(program):
    pair = program.eval("\\n -> (\\x -> x + n, [\\x -> x * n])")(5)
    functions = [program["twice"], pair[0], pair[1][0], program["apply"](program["add"](np.arange(2)))]
    assert in_new_process("print([f(3) for f in value])", functions) == "[6.0, 8, 15, array([3, 4])]"


def test_a_process_loads_a_program_once(program):
    code = "import gc, weakref; first = weakref.ref(value); del value; gc.collect()"
    assert in_new_process(f"{code}; print(pickle.loads(data) is first())", program) == "True"


def test_a_program_is_freed():
    program = egic.compile("def f x := x")
    function, watch = program["f"], weakref.ref(program)
    del program
    assert function(1) == 1
    del function
    gc.collect()
    assert watch() is None
