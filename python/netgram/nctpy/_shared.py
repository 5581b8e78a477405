"""nctpy's arguments as netgram's keywords."""

import warnings
from collections.abc import Iterator
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import Note, Result, transitions
from .._networks import numbers

Array: TypeAlias = NDArray[np.float64]

# nctpy samples continuous time this often in each unit.
SAMPLES = 1000
DIGITS = 8
# The states whose pairs one solve answers.
_MOST_STATES = 48
_REFERENCES = {"zero": "zero", "x0": "from", "xf": "target", "midpoint": "midpoint"}


def time_of(system: str | None) -> Literal["continuous", "discrete"]:
    if system == "continuous":
        return "continuous"
    if system == "discrete":
        return "discrete"
    raise ValueError(f'`system` must be "continuous" or "discrete", not {system!r}')


def square(value: Any, keyword: str) -> Array:
    matrix = numbers(value, keyword)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"`{keyword}` must be a square matrix, not of shape {matrix.shape}")
    return matrix


def columns(value: Any, n: int, keyword: str) -> Array:
    """A matrix with a row for each node. A vector is one column."""
    matrix = numbers(value, keyword)
    if matrix.ndim not in (1, 2) or len(matrix) != n:
        raise ValueError(f"`{keyword}` must have a row for each of the {n} nodes, not the shape {matrix.shape}")
    if not np.isfinite(matrix).all():
        raise ValueError(f"`{keyword}` has a value that is NaN or infinite")
    return matrix.reshape(n, -1)


def state(value: Any, n: int, keyword: str) -> Array:
    matrix = columns(value, n, keyword)
    if matrix.shape[1] != 1:
        raise ValueError(f"`{keyword}` must be one state, not {matrix.shape[1]}")
    return matrix[:, 0]


def inputs_of(B: Array) -> tuple[dict[str, Any], NDArray[np.intp]]:
    """The keyword for the columns of B that are not zero, and which those are. Unit columns become nodes."""
    used = np.flatnonzero(B.any(axis=0))
    if len(used) == 0:
        raise ValueError("`B` is zero, so no node is controlled")
    if np.count_nonzero(B) == len(used):
        nodes = B.argmax(axis=0)[used]
        if (B[nodes, used] == 1).all() and (np.diff(nodes) > 0).all():
            return {"nodes": "all" if len(nodes) == len(B) else nodes}, used
    return {"inputs": B[:, used]}, used


def state_weight_of(S: Any, n: int) -> float | Array:
    """A number, a diagonal or a matrix, whichever is the simplest."""
    if isinstance(S, str):
        if S != "identity":
            raise ValueError(f'`S` must be "identity" or a matrix, not {S!r}')
        return 1.0
    matrix = columns(square(S, "S"), n, "S")
    diagonal = matrix.diagonal()
    if np.count_nonzero(matrix) > np.count_nonzero(diagonal):
        return matrix
    return float(diagonal[0]) if (diagonal == diagonal[0]).all() else diagonal


def cost_of(weight: float | Array, rho: float, xr: Any, n: int) -> dict[str, Any]:
    if not rho > 0:
        raise ValueError(f"`rho` must be positive, not {rho}")
    if isinstance(xr, str) and xr not in _REFERENCES:
        raise ValueError(f"`xr` must be a state or one of {', '.join(_REFERENCES)}; not {xr!r}")
    reference = _REFERENCES[xr] if isinstance(xr, str) else state(xr, n, "xr")
    return {"state_weight": weight, "input_weight": rho, "reference": reference}


def _groups(starts: list[Array], ends: list[Array]) -> Iterator[tuple[list[Array], list[tuple[int, int]]]]:
    """Runs of transitions among few states: the states, and each transition as two places among them."""
    states: dict[bytes, tuple[int, Array]] = {}
    pairs: list[tuple[int, int]] = []
    for index, pair in enumerate(zip(starts, ends, strict=True), 1):
        start, end = (states.setdefault(x.tobytes(), (len(states), x))[0] for x in pair)
        pairs.append((start, end))
        if len(states) >= _MOST_STATES or index == len(starts):
            yield [x for _, x in states.values()], pairs
            states, pairs = {}, []


def solved_pairs(
    A: Array, starts: list[Array], ends: list[Array], **settings: Any
) -> Iterator[tuple[Result, int, int]]:
    """For each transition, the result that holds it and its place there. Warns of those with no answer."""
    failures, reasons = [], []
    done = 0
    for states, pairs in _groups(starts, ends):
        named = {f"state {k}": x for k, x in enumerate(states)}
        found = transitions(A, states=named, digits=DIGITS, quiet=True, **settings)
        for i, j in pairs:
            if not found.rel_error[i, j] <= 10.0 ** (2 - DIGITS):
                failures.append(done)
                reasons = found.notes
            done += 1
            yield found, i, j
    if failures:
        count = f"{len(failures)} of {done} transitions, from number {failures[0]} on,"
        warnings.warn(f"{count} lack digits or are NaN: {'; '.join(reasons)}", Note, stacklevel=3)
