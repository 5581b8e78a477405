"""The controllability of each node."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import rank
from ._shared import DIGITS, Array, square, time_of

__all__ = ["ave_control", "modal_control"]


def ave_control(A_norm: ArrayLike, system: str | None = None) -> Array:
    """The trace of each node's own Gramian. The horizon is infinite in discrete time, and 1 in continuous time."""
    time, A = time_of(system), square(A_norm, "A_norm")
    found = rank(A, only="average", time=time, horizon=1 if time == "continuous" else math.inf, digits=DIGITS)
    if found.dimension < len(A):
        raise ValueError("`A_norm` is not stable, since its rows add up to 1")
    return np.asarray(found.average)


def modal_control(A_norm: ArrayLike) -> Array:
    """Σⱼ (1 − |λⱼ|²)|vᵢⱼ|² over the unit eigenvectors of a system in discrete time.

    On a directed network nctpy uses Schur vectors, which depend on the order of the nodes, so its values differ.
    """
    return np.asarray(rank(square(A_norm, "A_norm"), only="modal", horizon=1, digits=DIGITS).modal)
