"""The normalisation of a connectome, and small helpers for states, weights and p-values."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import info
from .._networks import numbers
from ._shared import Array, square, time_of

__all__ = [
    "convert_states_str2int",
    "expand_states",
    "get_fdr_p",
    "get_null_p",
    "mask_control_set",
    "matrix_normalization",
    "normalize_state",
    "normalize_weights",
    "random_control_set",
]


def matrix_normalization(
    A: ArrayLike,
    system: str | None = None,
    c: float = 1,
    l: float | None = None,  # noqa: E741
    *,
    zero_diagonal: bool = False,
    decay: ArrayLike | None = None,
) -> Array:
    """A/(c + l), where l is by default the spectral radius. Continuous time subtracts diag(decay), by default I."""
    time, matrix = time_of(system), square(A, "A").copy()
    if zero_diagonal:
        np.fill_diagonal(matrix, 0)
    rates = numbers(1.0 if decay is None else decay, "decay")
    if rates.shape not in ((), (len(matrix),)) or (decay is not None and time == "discrete"):
        raise ValueError("`decay` belongs to continuous time, and is a number or one for each node")
    matrix /= c + (info(matrix, horizon=1, quiet=True).spectral_radius if l is None else l)
    if time == "continuous":
        matrix[np.diag_indices_from(matrix)] -= rates
    return matrix


def normalize_state(x: ArrayLike) -> Array:
    """x over its length."""
    state = numbers(x, "x")
    return state / float(np.linalg.norm(state))


def normalize_weights(x: ArrayLike, rank: bool = True, add_constant: bool = True) -> Array:
    """Weights, or their ranks, stretched over [0, 1], or with the constant over [1, 2]. Ties share their mean rank."""
    weights = numbers(x, "x")
    if rank:
        rising = np.sort(weights, axis=None)
        ranks = np.searchsorted(rising, weights, "left") + np.searchsorted(rising, weights, "right")
        weights = np.where(np.isnan(weights), np.nan, ranks)
    return np.asarray((weights - weights.min()) / np.ptp(weights) + add_constant)


def expand_states(states: ArrayLike) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """From each node's state, 0 to k − 1, the starts and ends of all k² transitions. Column ik + j goes from i to j."""
    labels = np.asarray(states)
    k = len(np.unique(labels))
    members = labels[:, None] == np.arange(k)
    return np.repeat(members, k, axis=1), np.tile(members, k)


def convert_states_str2int(states_str: Iterable[Any]) -> tuple[NDArray[np.int64], list[Any]]:
    """Each node's state as a number, and the sorted names that those stand for."""
    names, states = np.unique(list(states_str), return_inverse=True)
    return states.astype(np.int64), names.tolist()


def mask_control_set(mask: ArrayLike, baseline: float = 0.0) -> Array:
    """A diagonal B with 1 where the mask is not zero, and `baseline` elsewhere."""
    return np.diag(np.where(numbers(mask, "mask") != 0, 1.0, baseline))


def random_control_set(n_nodes: int, n_control_nodes: int, seed: int = 0, baseline: float = 0.0) -> Array:
    """The same for nodes that are drawn at random. A seed draws the nodes that it does in nctpy."""
    drawn = np.random.RandomState(seed).choice(n_nodes, n_control_nodes, replace=False)
    return mask_control_set(np.isin(np.arange(n_nodes), drawn), baseline)


def get_null_p(x: float, null: ArrayLike, version: str = "standard", abs: bool = False) -> float:
    """The share of `null` that is at least x ("standard"), at most x ("reverse"), or the lesser ("smallest")."""
    drawn, seen = (np.abs(numbers(null, "null")), np.abs(x)) if abs else (numbers(null, "null"), x)
    above, below = float(np.mean(drawn >= seen)), float(np.mean(drawn <= seen))
    shares = {"standard": above, "reverse": below, "smallest": min(above, below)}
    if version not in shares:
        raise ValueError(f"`version` must be one of {', '.join(shares)}; not {version!r}")
    return shares[version]


def get_fdr_p(p_vals: ArrayLike, alpha: float = 0.05) -> Array:
    """p-values of any shape, adjusted together after Benjamini and Hochberg. They do not depend on `alpha`."""
    given = numbers(p_vals, "p_vals")
    falling = np.argsort(given, axis=None)[::-1]
    adjusted = np.empty(given.size)
    adjusted[falling] = np.minimum.accumulate(given.ravel()[falling] * given.size / np.arange(given.size, 0, -1))
    return np.minimum(adjusted, 1).reshape(given.shape)
