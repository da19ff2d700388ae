import os
from collections.abc import Iterator
from typing import Any, Literal, TypeAlias, final

__all__ = [
    "VERSION",
    "Function",
    "Program",
    "compile",
    "equal",
    "from_bytes",
    "load",
    "restore_function",
    "set_max_memory",
    "set_threads",
    "text",
    "to_complex",
    "to_float",
]

# `jit`, `explain`, `max_depth` and `allow_io`.
_Settings: TypeAlias = tuple[str, bool, int | None, bool]
_Notation: TypeAlias = Literal["plain", "latex", "asciimath", "mathematica", "maxima", "sympy"]

VERSION: str

@final
class Program:
    """A compiled program. `program["name"]` is the value of a definition, callable if it is a function."""

    def __getitem__(self, name: str, /) -> Any: ...
    def __contains__(self, name: str, /) -> bool: ...
    def __iter__(self) -> Iterator[str]: ...
    def eval(self, text: str) -> Any:
        """The value of an expression, which sees the names of the program and the library."""
    def show(self, text: str, notation: _Notation = "plain") -> str:
        """The value of an expression as text, which has the labels of its tensors."""
    def run(self, *arguments: str) -> None:
        """Do what `egic run` does: print each top-level expression, then call `main` if there is one."""
    def __dask_tokenize__(self) -> object: ...
    def _warnings(self) -> list[str]: ...

@final
class Function:
    """A function or an action of a program. Too few arguments give a function of the others."""

    @property
    def __name__(self) -> str: ...
    def __call__(self, *arguments: object) -> Any: ...
    def __dask_tokenize__(self) -> object: ...

def compile(source: str, settings: _Settings) -> Program: ...
def load(path: str | os.PathLike[str], settings: _Settings) -> Program: ...
def from_bytes(bytecode: bytes, settings: _Settings) -> Program: ...
def restore_function(program: Program, origin: tuple[object, object], place: int, name: str) -> Function: ...
def set_threads(count: int) -> None: ...
def set_max_memory(size: int) -> None: ...
def text(value: object, notation: _Notation) -> str: ...
def to_float(value: object) -> float: ...
def to_complex(value: object) -> tuple[float, float]: ...
def equal(left: object, right: object) -> bool: ...
