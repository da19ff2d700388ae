"""A perceptron of three layers, with a softmax, applied to a small batch."""

from collections.abc import Callable

import numpy as np


def inputs() -> dict[str, np.ndarray]:
    rng = np.random.default_rng(1)
    shapes = {
        "X": (8, 3),
        "W1": (3, 8000),
        "b1": (8000,),
        "W2": (8000, 2000),
        "b2": (2000,),
        "W3": (2000, 2000),
        "b3": (2000,),
    }
    return {name: rng.standard_normal(shape) / np.sqrt(shape[0]) for name, shape in shapes.items()}


def vectorised(
    X: np.ndarray,
    W1: np.ndarray,
    b1: np.ndarray,
    W2: np.ndarray,
    b2: np.ndarray,
    W3: np.ndarray,
    b3: np.ndarray,
) -> np.ndarray:
    scores = np.maximum(np.maximum(X @ W1 + b1, 0) @ W2 + b2, 0) @ W3 + b3
    weights = np.exp(scores - scores.max(1)[:, None])
    return weights / weights.sum(1)[:, None]


PEERS: dict[str, Callable[..., np.ndarray]] = {"numpy": vectorised}
