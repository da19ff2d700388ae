"""Random shapes and components."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")
Array = NDArray[Any]
Shape = tuple[int, ...]
Fill = Callable[[Shape], Array]

INEXACT = ("real", "complex")
ORDERED = ("integer", "real")
ANY = ("integer", "real", "complex")

TIES = (0.0, -0.0, 1.0, -1.0, 0.5, 2.0, -2.0)
# Thousands of these still have a finite sum.
EXTREMES = (1e300, -1e300, 1e-300, -1e-300, 5e-324, 1e160, 1e-160)
NOT_FINITE = (np.nan, np.inf, -np.inf)
EDGES = TIES + EXTREMES + NOT_FINITE


@dataclass
class Operand:
    """The unlabelled axes of an argument. `fill` is given a shape that has the batch's axes before them."""

    shape: Shape
    fill: Fill

    def then(self, change: Callable[[Array], Array]) -> "Operand":
        return Operand(self.shape, lambda shape: change(self.fill(shape)))


def from_parts(real: Array, imaginary: Array) -> Array:
    """Unlike `real + 1j * imaginary`, this keeps infinities and the signs of zeros."""
    return np.stack([real, imaginary], axis=-1).view(np.complex128)[..., 0]


class Chance:
    def __init__(self, seed: Sequence[int]) -> None:
        self.generator = np.random.default_rng(seed)

    def pick(self, options: Sequence[T]) -> T:
        return options[self.between(0, len(options) - 1)]

    def between(self, low: int, high: int) -> int:
        return int(self.generator.integers(low, high + 1))

    def shape(self, ranks: Sequence[int] = (1, 1, 2, 3)) -> Shape:
        """A tiny shape, or one near a size at which egic changes its method."""
        rank = self.pick(ranks)
        size = self.pick([0, 0, 0, 64, 64, 4096])
        extents = [self.between(1, 4) for _ in range(rank)]
        if size and rank:
            extents[0] = size // int(np.prod(extents[1:])) + self.between(-1, 2)
        return tuple(self.generator.permutation(extents).tolist())

    def side(self) -> int:
        """An extent of a matrix, which if square has a few, about 64 or about 4096 components."""
        return self.pick([1, 2, 2, 3, 3, 4, 5, 7, 8, 9, 17, 63, 65])

    def integers(self, shape: Shape, low: int, high: int) -> Operand:
        return Operand(shape, lambda whole: self.generator.integers(low, high, whole, endpoint=True))

    def numbers(
        self, shape: Shape, kinds: Sequence[str] = ANY, edges: Sequence[float] = EDGES, scale: float = 1.0
    ) -> Operand:
        """Half of all operands of floats have some of the edge values, rarely or in most places."""
        kind = self.pick(kinds)
        if kind == "integer":
            reach = self.pick([3, 1000])
            return self.integers(shape, -reach, reach)
        share = self.pick([0, 0, 0, 0.02, 0.3, 0.9]) if edges else 0
        chosen = [self.pick(edges) for _ in range(self.pick([1, 3, 20]))] if edges else [0.0]

        def reals(whole: Shape) -> Array:
            is_edge = self.generator.random(whole) < share
            usual = self.generator.normal(0, scale, whole)
            return np.where(is_edge, self.generator.choice(chosen, whole), usual)

        if kind == "real":
            return Operand(shape, reals)
        return Operand(shape, lambda whole: from_parts(reals(whole), reals(whole)))
