"""Inputs, trajectories and their energies."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import netgram

from .._networks import numbers
from ._shared import (
    DIGITS,
    SAMPLES,
    Array,
    columns,
    cost_of,
    inputs_of,
    solved_pairs,
    square,
    state,
    state_weight_of,
    time_of,
)

__all__ = [
    "average_energy_infinite",
    "get_control_inputs",
    "gramian",
    "integrate_u",
    "minimum_energy_fast",
    "minimum_energy_infinite",
    "sim_state_eq",
]


def sim_state_eq(A_norm: ArrayLike, B: ArrayLike, x0: ArrayLike, U: ArrayLike, system: str | None = None) -> Array:
    """The states under the inputs U, one column a time, starting at x0. Continuous time takes Euler steps of 0.001."""
    is_continuous, A = time_of(system) == "continuous", square(A_norm, "A_norm")
    drive = columns(B, len(A), "B")
    pushes = drive @ columns(U, drive.shape[1], "U")
    states, x = np.empty_like(pushes), state(x0, len(A), "x0")
    for step, push in enumerate(pushes.T):
        states[:, step] = x
        x = x + (A @ x + push) / SAMPLES if is_continuous else A @ x + push
    return states


def get_control_inputs(
    A_norm: ArrayLike,
    T: float,
    B: ArrayLike,
    x0: ArrayLike,
    xf: ArrayLike,
    system: str | None = None,
    rho: float = 1,
    S: ArrayLike | str = "identity",
    xr: ArrayLike | str = "zero",
    expm_version: str = "scipy",
) -> tuple[Array, Array, list[float]]:
    """The way from x0 to xf that minimises (x − xr)ᵀS(x − xr) + rho‖u‖², summed or integrated over the time T.

    Gives the states x and the inputs u, one row a time, and two errors: the relative error of the energy, and the
    distance from xf at which those inputs end. Continuous time has 1000T + 1 rows of each, and discrete time T + 1 and
    T. If no input reaches xf, all are NaN, with a warning. `expm_version` has no effect.
    """
    time, A = time_of(system), square(A_norm, "A_norm")
    n = len(A)
    if not 0 < T < math.inf or (time == "discrete" and T != int(T)):
        raise ValueError(f"`T` must be a positive {'whole ' if time == 'discrete' else ''}number, not {T}")
    drive, start, end = columns(B, n, "B"), state(x0, n, "x0"), state(xf, n, "xf")
    inputs, used = inputs_of(drive)
    settings: dict[str, Any] = {"time": time, "horizon": T, **inputs, **cost_of(state_weight_of(S, n), rho, xr, n)}
    samples = max(round(SAMPLES * T), 1) + 1 if time == "continuous" else None
    u = np.zeros((samples or int(T), drive.shape[1]))
    try:
        found = netgram.steer(
            A, from_=start, target=end, samples=samples, trajectory=True, digits=DIGITS, quiet=True, **settings
        )
    except ValueError:
        # Any other fault is raised here again.
        ((table, i, j),) = solved_pairs(A, [start], [end], **settings)
        if not np.isnan(table.energy[i, j]):
            raise
        return np.full((samples or int(T) + 1, n), np.nan), u * np.nan, [math.nan, math.nan]
    u[:, used] = found.input
    if found.miss > 1e-6:
        warnings.warn(
            f"rounded to doubles, the inputs miss xf by {found.miss:.1e} of its length", netgram.Note, stacklevel=2
        )
    return found.trajectory, u, [found.energy.rel_error, found.miss * (float(np.linalg.norm(end)) or 1.0)]


def integrate_u(u: ArrayLike) -> Array:
    """Simpson's rule on u², with unit spacing, down each column. In continuous time it is 1000 times the integral."""
    y = numbers(u, "u") ** 2
    if len(y) < 3:
        return np.asarray(y.sum(axis=0) * (max(len(y) - 1, 0) / 2))
    odd = y[: len(y) - 1 + len(y) % 2]
    total: Array = (odd[:-2:2] + 4 * odd[1::2] + odd[2::2]).sum(axis=0) / 3
    # An interval that is left over lies under the parabola through the last three points.
    return total if len(y) % 2 else total + (5 * y[-1] + 8 * y[-2] - y[-3]) / 12


def _decay_rate(A: Array, time: Any) -> float:
    """How fast the slowest mode fades. Not positive if the system is not stable."""
    about = netgram.info(A, time=time, horizon=1, quiet=True)
    if time == "continuous":
        return float(-about.spectral_abscissa - about.spectral_abscissa_error)
    return -math.log(max(about.spectral_radius + about.spectral_radius_error, 0.5))


def _is_unstable(rate: float) -> bool:
    if rate <= 0:
        warnings.warn("the system is not stable, so an infinite horizon gives NaN", netgram.Note, stacklevel=3)
    return rate <= 0


def gramian(A_norm: ArrayLike, T: float, system: str | None = None) -> Array | float:
    """The Gramian of B = I. In discrete time it has T + 1 terms. NaN for T = inf if the system is not stable."""
    time, A = time_of(system), square(A_norm, "A_norm")
    if T == math.inf and _is_unstable(_decay_rate(A, time)):
        return math.nan
    found = netgram.gramian(A, nodes="all", time=time, horizon=T + (time == "discrete"), digits=DIGITS + 2)
    return np.asarray(found.matrix)


def _shares(A: Array, B: ArrayLike, starts: Array, ends: Array, **settings: Any) -> Array:
    inputs, _ = inputs_of(columns(B, len(A), "B"))
    solved = solved_pairs(A, list(starts.T), list(ends.T), shares=True, **inputs, **settings)
    return np.column_stack([found.shares[:, i * len(found.states) + j] for found, i, j in solved])


def minimum_energy_fast(A_norm: ArrayLike, T: float, B: ArrayLike, x0: ArrayLike, xf: ArrayLike) -> Array:
    """(W⁺d) ⊙ d for d = xf − e^(AT)x0 in continuous time, one column a transition.

    A column adds up to the least energy, and its entries may be negative. It is NaN if no input reaches xf.
    """
    A = square(A_norm, "A_norm")
    starts, ends = np.broadcast_arrays(columns(x0, len(A), "x0"), columns(xf, len(A), "xf"))
    return _shares(A, B, starts, ends, time="continuous", horizon=T)


def minimum_energy_infinite(
    A_norm: ArrayLike, B: ArrayLike, xf: ArrayLike, system: str | None = None
) -> tuple[Array, Array]:
    """(W⁻¹xf) ⊙ xf at an infinite horizon, one column a target, and the states reached.

    Both are NaN if the system is not stable, or no input reaches that target.
    """
    time, A = time_of(system), square(A_norm, "A_norm")
    ends, rate = columns(xf, len(A), "xf"), _decay_rate(A, time)
    if _is_unstable(rate):
        return ends * np.nan, ends * np.nan
    # What a finite horizon leaves out of W is then smaller than its least eigenvalue, by far.
    horizon = math.ceil((800 + 40 * len(A)) / rate)
    shares = _shares(A, B, 0 * ends, ends, time=time, horizon=horizon)
    return shares, np.where(np.isnan(shares), np.nan, ends)


def average_energy_infinite(A_norm: ArrayLike, B: ArrayLike, system: str | None = None) -> float:
    """tr W⁻¹ at an infinite horizon. Infinite if B does not control the system, and NaN if that is not stable."""
    time, A = time_of(system), square(A_norm, "A_norm")
    inputs, _ = inputs_of(columns(B, len(A), "B"))
    if _is_unstable(_decay_rate(A, time)):
        return math.nan
    found = netgram.metrics(A, time=time, only="trace-inverse", solver="dense", digits=DIGITS, **inputs)
    if found.controllable is False:
        return math.inf
    return math.nan if found.trace_inverse is None else float(found.trace_inverse)
