"""Egison from Python: tensor index notation, from formula to native loops, on NumPy arrays.

>>> import egic
>>> program = egic.compile("def square $x := x * x")
>>> program["square"](12)
144
"""

import os
import warnings
from typing import Literal

from egic import _native
from egic._errors import CompileError, CompileWarning, Error
from egic._native import Function, Program
from egic._values import Data, Symbolic, SymbolicArray

__all__ = [
    "CompileError",
    "CompileWarning",
    "Data",
    "Error",
    "Function",
    "Program",
    "Symbolic",
    "SymbolicArray",
    "compile",
    "load",
    "set_max_memory",
    "set_threads",
]
__version__ = _native.VERSION


def compile(
    source: str,
    *,
    jit: Literal["auto", "always", "off"] = "auto",
    explain: bool = False,
    max_depth: int | None = None,
    allow_io: bool = True,
) -> Program:
    """Compile source text. Nothing runs until a value is asked for.

    `jit` says when numeric work becomes machine code, and `explain` describes each plan and kernel
    on `sys.stderr`. `max_depth` is the most calls that may wait at once. Without `allow_io` the
    program can use no input, output, files, processes or random numbers.
    """
    return _warned(_native.compile(source, (jit, explain, max_depth, allow_io)))


def load(
    path: str | os.PathLike[str],
    *,
    jit: Literal["auto", "always", "off"] = "auto",
    explain: bool = False,
    max_depth: int | None = None,
    allow_io: bool = True,
) -> Program:
    """Compile a `.egi` file, or load a `.egc` file. The options are those of `compile`."""
    os.stat(path)  # A missing file is an `OSError`, as everywhere in Python.
    return _warned(_native.load(path, (jit, explain, max_depth, allow_io)))


def set_threads(count: int) -> None:
    """Set the most threads that one computation of this process uses; 0 is one for each core."""
    _native.set_threads(count)


def set_max_memory(size: float) -> None:
    """Make a program fail rather than take the whole process past `size` bytes.

    The default, 0, is four fifths of the memory of the machine or its control group.
    """
    _native.set_max_memory(int(size))


def _warned(program: Program) -> Program:
    for text in program._warnings():
        warnings.warn(text, CompileWarning, stacklevel=3)
    return program


def _threads_from_environment() -> int:
    """Dask and most batch systems set `OMP_NUM_THREADS`, so that workers do not oversubscribe."""
    for name in ("EGIC_NUM_THREADS", "OMP_NUM_THREADS"):
        # OpenMP takes a list, whose first number is for the outermost level.
        text = os.environ.get(name, "").partition(",")[0].strip()
        if text.isdecimal() and len(text) < 10:
            return int(text)
        if text:
            warnings.warn(f"egic ignores `{name}`: `{text}` is no number of threads", stacklevel=2)
    return 0


set_threads(_threads_from_environment())
