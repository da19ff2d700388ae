"""The values that Python has no type for, and the arguments that take a detour."""

from __future__ import annotations

import dataclasses
import numbers
import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from egic import _native


class _Formula:
    __slots__ = ()

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {_native.text(self, 'latex')}$"

    def to_sympy(self) -> Any:
        """The same value in SymPy: an expression, a `Matrix` for two axes, or else an `Array`."""
        import sympy

        # egic writes this text itself, with every name and string of the user's as a literal.
        return eval(_native.text(self, "sympy"), {**vars(sympy), "__builtins__": {}})


class Symbolic(_Formula):
    """An exact value that is no fraction, such as `sqrt 2` or `x + 1`. `Program.eval` makes one."""

    __module__ = "egic"
    __slots__ = ("_stored",)

    def __init__(self, stored: bytes, /) -> None:
        if not isinstance(stored, bytes):
            raise TypeError("a `Symbolic` comes from a program, as in `program.eval('x + 1')`")
        self._stored = stored

    def __repr__(self) -> str:
        return _native.text(self, "plain")

    def __float__(self) -> float:
        return _native.to_float(self)

    def __complex__(self) -> complex:
        return complex(*_native.to_complex(self))

    def _sympy_(self) -> Any:
        # Without this, SymPy would take the nearest float.
        return self.to_sympy()

    def __eq__(self, other: object) -> bool:
        return _native.equal(self, other) if isinstance(other, Symbolic) else NotImplemented

    def __hash__(self) -> int:
        return hash(repr(self))

    def __reduce__(self) -> tuple[type[Symbolic], tuple[bytes]]:
        return Symbolic, (self._stored,)


class SymbolicArray(_Formula, np.ndarray[Any, np.dtype[np.object_]]):
    """An array of objects, of which some are symbolic."""

    __module__ = "egic"

    def to_sympy(self) -> Any:
        # SymPy would run a string as code, and anything that is no number reaches it as a string.
        for component in self.flat:
            if not (_is_symbolic(component) or isinstance(component, numbers.Complex)):
                raise TypeError(f"the component `{component!r}` is no formula")
        return super().to_sympy()

    def astype(self, *args: Any, **kwargs: Any) -> Any:
        """As for any array. One of numbers is a plain array."""
        array = super().astype(*args, **kwargs)
        return array if array.dtype == object else np.asarray(array)


@dataclasses.dataclass(frozen=True, slots=True)
class Data:
    """A constructor with its fields, such as `Data("Just", (1,))`."""

    __module__ = "egic"

    name: str
    fields: tuple[Any, ...] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.fields, tuple):
            raise TypeError(f"the fields of `{self.name}` must be a tuple")

    def to_sympy(self) -> Any:
        """The symbol that a constructor without fields, such as `M`, is in a formula."""
        import sympy

        if self.fields:
            raise TypeError(f"`{self.name}` has fields, so it is no symbol")
        return sympy.Symbol(self.name)

    def _sympy_(self) -> Any:
        return self.to_sympy()


def _is_symbolic(value: object) -> bool:
    return isinstance(value, Symbolic) or (isinstance(value, Data) and not value.fields)


def object_array(components: list[Any]) -> NDArray[np.object_]:
    """The components of a tensor, none of which is taken for a further axis."""
    array = np.fromiter(components, dtype=object, count=len(components))
    if any(map(_is_symbolic, components)):
        return array.view(SymbolicArray)
    return array


def ordinary(value: Any) -> Any:
    """An equal argument of a type and layout that the native module takes."""
    if isinstance(value, range):
        return list(value)
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise TypeError("egic has no masked components; `filled` gives them a value")
    if not hasattr(value, "__array__"):
        raise TypeError(f"egic cannot take an object of type `{type(value).__name__}`")
    array = np.asarray(value)
    match array.dtype.kind:
        case "f":
            return np.require(array, np.float64, ["F" if array.flags.fnc else "C", "A"])
        case "c":
            return np.require(array, np.complex128, ["C", "A"])
        case "u" if array.size and int(array.max()) > np.iinfo(np.int64).max:
            return np.require(array, object, ["C", "A"])
        case "i" | "u":
            return np.require(array, np.int64, ["C", "A"])
        case "b":
            return np.require(array, np.bool_, ["C", "A"])
        case "O" | "U" | "T":
            return np.require(array, object, ["C", "A"])
    raise TypeError(f"egic cannot take numbers or arrays of type `{array.dtype}`")


def snapshot(value: Any) -> Any:
    """An equal argument that shares nothing mutable with `value`."""
    match value:
        case tuple():
            return tuple(map(snapshot, value))
        case list():
            return list(map(snapshot, value))
        case dict():
            return {key: snapshot(part) for key, part in value.items()}
        case Data(name, fields):
            return Data(name, snapshot(fields))
        case _ if hasattr(value, "__array__"):
            array = np.array(value)
            if array.dtype == object:
                return object_array(list(map(snapshot, array.flat))).reshape(array.shape)
            return array
    return value
