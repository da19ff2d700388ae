"""A program pickles as its bytecode, and a process loads each once. Dask knows it by the same bytes."""

from __future__ import annotations

import functools
import hashlib
import threading
import weakref
from collections.abc import Callable
from typing import TYPE_CHECKING

from egic import _native

if TYPE_CHECKING:
    from egic._native import Program, _Settings

# A worker drops a task's function with the task, so the latest programs are kept for the next one.
_KEPT = 32

_alive: weakref.WeakValueDictionary[tuple[bytes, _Settings], Program] = weakref.WeakValueDictionary()
_lock = threading.RLock()


def reduce(
    program: Program, bytecode: bytes, settings: _Settings
) -> tuple[Callable[[bytes, _Settings], Program], tuple[bytes, _Settings]]:
    """What `Program.__reduce__` gives. A pickle that comes back to this process finds its program."""
    with _lock:
        _alive.setdefault((bytecode, settings), program)
    return restore, (bytecode, settings)


def restore(bytecode: bytes, settings: _Settings) -> Program:
    with _lock:
        return _recent(bytecode, settings)


@functools.lru_cache(maxsize=_KEPT)
def _recent(bytecode: bytes, settings: _Settings) -> Program:
    program = _alive.get((bytecode, settings))
    if program is None:
        program = _alive[bytecode, settings] = _native.from_bytes(bytecode, settings)
    return program


def program_token(bytecode: bytes, settings: _Settings) -> object:
    return "egic.Program", _native.VERSION, hashlib.sha256(bytecode).hexdigest(), settings


def function_token(program: Program, origin: tuple[object, object], place: int) -> object:
    """`origin` is a name, an expression, or a function with the arguments that it was called with."""
    from dask.base import tokenize

    return "egic.Function", tokenize(program, origin, place)
