"""What the array peers share."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numba
import numpy as np

jax.config.update("jax_enable_x64", True)

# One formula serves NumPy's arrays and JAX's, with the module as an argument.
Array = Any
Library = Any
Entries = dict[str, Callable[[], Array]]

tuned = numba.njit(parallel=True, fastmath=True, error_model="numpy")


def grid(*shape: int) -> Array:
    """The positions on each axis, from 1."""
    return np.ogrid[tuple(slice(1.0, n + 1) for n in shape)]


def xla(function: Callable[..., Array], *arrays: Array) -> Callable[[], Array]:
    """A call of the compiled function on inputs that JAX already holds."""
    compiled, inputs = jax.jit(function), [jnp.asarray(a) for a in arrays]
    return lambda: compiled(*inputs).block_until_ready()
