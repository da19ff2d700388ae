"""What it means for egic to agree with a reference."""

from collections.abc import Callable
from typing import Any

import numpy as np
from chance import Array

# Is given the operands and then the results at one position of a batch.
Check = Callable[..., None]


def assert_close(
    got: Array, expected: Any, relative: float = 1e-12, absolute: Any = 0.0, signed: Any = False
) -> None:
    """Where `signed` holds, the signs of zeros must agree too. All complex numbers that are not finite count as one."""
    wanted = np.asarray(expected)
    assert got.shape == wanted.shape, f"the shape is {got.shape}, not {wanted.shape}"
    # A real result may be exact, and a file holds exact numbers as integers if all are whole.
    kinds = {"b": "b", "i": "i", "f": "if", "c": "c"}[wanted.dtype.kind]
    assert got.dtype.kind in kinds or not got.size, f"the type is {got.dtype}, not {wanted.dtype}"
    agrees = got == wanted
    if wanted.dtype.kind in "fc":
        is_near = abs(got - wanted) <= relative * abs(wanted) + absolute + 1e-322
        agrees |= np.isfinite(wanted) & np.isfinite(got) & is_near | np.isnan(wanted) & np.isnan(got)
        if wanted.dtype.kind == "c":
            agrees |= ~np.isfinite(wanted) & ~np.isfinite(got)
        for part in (np.real, np.imag):
            is_zero = signed & (part(wanted) == 0) & np.isfinite(wanted)
            agrees &= ~is_zero | (np.signbit(part(got)) == np.signbit(part(wanted)))
    if not agrees.all():
        place = tuple(np.argwhere(~agrees)[0].tolist())
        raise Difference(place, f"{got[place]} at {place} should be {wanted[place]}")


class Difference(AssertionError):
    def __init__(self, place: tuple[int, ...], message: str) -> None:
        super().__init__(message)
        self.place = place


def like(reference: Callable[..., Any], relative: float = 1e-12, absolute: float = 0.0) -> Check:
    return lambda *arrays: assert_close(arrays[-1], reference(*arrays[:-1]), relative, absolute)


def exactly(reference: Callable[..., Any]) -> Check:
    return like(reference, relative=0)


def by_component(
    reference: Callable[..., Any], relative: float = 1e-13, absolute: float = 0.0, signed: bool = False
) -> Check:
    """For a function of scalars. A failure shows the arguments of the component."""

    def check(*arrays: Array) -> None:
        try:
            # C leaves some signs open where a complex argument is not finite.
            has_sign = signed and (np.isrealobj(arrays[0]) or np.isfinite(arrays[0]))
            assert_close(arrays[-1], reference(*arrays[:-1]), relative, absolute, has_sign)
        except Difference as difference:
            given = (str(own[difference.place]) for own in np.broadcast_arrays(*arrays[:-1]))
            raise AssertionError(f"{difference}, for {' and '.join(given)}") from None

    return check
