"""Turns a call into a program, with a random batch, layout in memory and surrounding loop.

A reference sees one position of the batch at a time, so it knows nothing of the rule for axes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from pathlib import Path

import numpy as np
from chance import Array, Chance, Operand
from comparing import Check

# The most components of an operand, unless its own axes have more.
ROOM = 10_000


@dataclass
class Call:
    """`text` has `{0}`, `{1}` and so on for the operands. Several results are a tuple."""

    text: str
    operands: list[Operand]
    check: Check
    results: int = 1


def subscripts(indices: str | list[str]) -> str:
    return "".join(f"_{index}" for index in indices)


def stored(array: Array, path: Path, chance: Chance) -> str:
    """Saves an array in some layout, and gives the expression that reads it."""
    layout = (
        chance.pick(["C", "C", "Fortran", "transpose", "slice", "column", "computed"]) if array.ndim else "C"
    )
    axes = [f"x{k}" for k in range(array.ndim)]
    view = "t"
    if layout == "Fortran":
        array = np.asfortranarray(array)
    elif layout == "transpose":
        order = chance.generator.permutation(array.ndim)
        array = array.transpose(order).copy()
        view = f"transpose [{', '.join(axes)}] t{subscripts([axes[k] for k in order])}"
    elif layout == "slice":
        view = "t" + subscripts([f"(2, {extent + 1})" for extent in array.shape])
        array = np.pad(array, [(1, 2)] * array.ndim, constant_values=77)
    elif layout == "column":
        array = np.stack([np.full_like(array, 77), array], axis=-1)
        view = f"t{subscripts(axes)}_2"
    elif layout == "computed":
        view = f"generateTensor (\\[{', '.join(axes)}] -> t{subscripts(axes)}) {list(array.shape)}"
    np.save(path, array)
    return f'let t := io (readTensor "../{path.name}") in {view}'


class Case:
    """The axes `p` and `q` are labelled, and `k` is the variable of a loop around the call."""

    def __init__(self, name: str, call: Call, chance: Chance, folder: Path) -> None:
        self.name, self.call, self.folder = name, call, folder
        self.loop = chance.pick(["", "", "foldl", "generateTensor"])
        batch = chance.pick(
            [[""], [""], ["p"], ["p", "p", ""], ["p", "q"], ["pq"], ["pq", "qp", "p", "q", ""]]
        )
        labels = [chance.pick(batch) for _ in call.operands]
        self.labels = "".join(sorted(set("".join(labels))))
        self.axes = [("k" if self.loop else "") + own for own in labels]
        self.extents = self.random_extents(chance)
        self.arrays = [
            np.asarray(operand.fill((*(self.extents[axis] for axis in axes), *operand.shape)))
            for operand, axes in zip(call.operands, self.axes, strict=True)
        ]
        lines = [
            f"def {name}a{k} := {stored(array, folder / f'{name}a{k}.npy', chance)}"
            for k, array in enumerate(self.arrays)
        ]
        arguments = [
            f"({name}a{k}_k){subscripts(own)}" if self.loop else f"{name}a{k}{subscripts(own)}"
            for k, own in enumerate(labels)
        ]
        for part in range(call.results):
            lines.append(f'io (writeTensor "{name}r{part}.npy" ({self.expression(arguments, part)}))')
        self.program = "\n".join(lines)

    def random_extents(self, chance: Chance) -> dict[str, int]:
        """There are fewer than 64 positions or, where the operands leave room, perhaps more."""
        axes = ("k" if self.loop else "") + self.labels
        extents = {axis: chance.between(2 if axis == "k" else 1, 3) for axis in axes}
        size = max(prod(operand.shape) for operand in self.call.operands)
        if axes and chance.pick([True, False]):
            long = chance.pick(axes)
            others = prod(extents.values()) // extents[long]
            # The labelled axes alone make the batch.
            wanted = chance.between(63, 70) // (prod(extents.get(own, 1) for own in "pq" if own != long)) + 1
            extents[long] = max(extents[long], min(wanted, ROOM // (size * others)))
        return extents

    def expression(self, arguments: list[str], part: int) -> str:
        text = self.call.text.format(*(f"({own})" for own in arguments))
        if self.call.results > 1:
            text = f"let ({', '.join(f'r{k}' for k in range(self.call.results))}) := {text} in r{part}"
        if self.labels:
            # This also fails if the result has lost a label.
            text = f"transpose [{', '.join(self.labels)}] ({text})"
        if self.loop == "generateTensor":
            return f"generateTensor (\\[k] -> {text}) [{self.extents['k']}]"
        if self.loop == "foldl":
            count = self.extents["k"]
            rounds = count * -(-8 // count)
            step = f"\\_ round -> at (1 + modulo round {count})"
            return f"let at k := {text} in foldl ({step}) (at 1) [1..{rounds - 1}]"
        return text

    def verify(self, mode: str, printed: str) -> None:
        assert printed.split() == ["()"] * self.call.results, printed[:500]
        results = [np.load(self.folder / mode / f"{self.name}r{k}.npy") for k in range(self.call.results)]
        axes = ("k" if self.loop == "generateTensor" else "") + self.labels
        frame = tuple(self.extents[axis] for axis in axes)
        for result in results:
            assert result.shape[: len(frame)] == frame, f"the shape {result.shape} should start with {frame}"
        for position in np.ndindex(frame):
            # A fold gives its last round.
            at = {"k": -1} | dict(zip(axes, position, strict=True))
            operands = [
                array[(*(at[axis] for axis in own), ...)]
                for array, own in zip(self.arrays, self.axes, strict=True)
            ]
            self.call.check(*operands, *(result[(*position, ...)] for result in results))


# The type of the fixture `trial`.
Trial = Callable[[Callable[[Chance], Call]], None]
