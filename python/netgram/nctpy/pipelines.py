"""The energies of many transitions on one network, and the weights of the inputs that lower one."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._shared import SAMPLES, Array, columns, cost_of, inputs_of, solved_pairs, state, state_weight_of, time_of
from .energies import get_control_inputs, integrate_u
from .utils import matrix_normalization

__all__ = ["ComputeControlEnergy", "ComputeOptimizedControlEnergy"]

Task = Mapping[str, Any]


def _key(settings: Mapping[str, Any]) -> Hashable:
    return tuple(
        (name, value.tobytes() if isinstance(value, np.ndarray) else value) for name, value in settings.items()
    )


def _energies(A: Array, tasks: Sequence[Task], system: str | None, T: float) -> Array:
    """The sum of `integrate_u` for each task. In continuous time, those that differ in their ends share a solve."""
    n = len(A)
    if time_of(system) == "discrete":
        found = (
            get_control_inputs(A, T, t["B"], t["x0"], t["xf"], system, t["rho"], t["S"], t.get("xr", "zero"))
            for t in tasks
        )
        return np.array([integrate_u(u).sum() for _, u, _ in found])

    # Tasks often hold the very same matrices, which are then read once.
    read: dict[tuple[str, int], Any] = {}

    def once(task: Task, name: str, convert: Callable[[Any], Any]) -> Any:
        key = name, id(task[name])
        return read[key] if key in read else read.setdefault(key, convert(task[name]))

    groups: dict[Hashable, tuple[dict[str, Any], list[int]]] = {}
    for index, task in enumerate(tasks):
        inputs = once(task, "B", lambda B: inputs_of(columns(B, n, "B"))[0])
        settings = inputs | cost_of(
            once(task, "S", lambda S: state_weight_of(S, n)), task["rho"], task.get("xr", "zero"), n
        )
        groups.setdefault(_key(settings), (settings, []))[1].append(index)
    energies = np.empty(len(tasks))
    for settings, members in groups.values():
        starts, ends = ([state(tasks[k][name], n, name) for k in members] for name in ("x0", "xf"))
        solved = solved_pairs(A, starts, ends, time="continuous", horizon=T, **settings)
        energies[members] = [SAMPLES * table.energy[i, j] for table, i, j in solved]
    return energies


class ComputeControlEnergy:
    """The energy of each of some tasks: dictionaries of `x0`, `xf`, `B`, `S`, `rho` and perhaps `xr`.

    `run()` normalises A into `A_norm`, and sets `E`. A task with no answer is NaN, with a warning.
    """

    A_norm: Array
    E: Array

    def __init__(
        self, A: ArrayLike, control_tasks: Sequence[Task], system: str | None = None, c: float = 1, T: float = 1
    ) -> None:
        self.A, self.control_tasks, self.system, self.c, self.T = A, control_tasks, system, c, T

    def run(self) -> None:
        self.A_norm = matrix_normalization(self.A, self.system, self.c)
        self.E = _energies(self.A_norm, self.control_tasks, self.system, self.T)


class ComputeOptimizedControlEnergy:
    """Gradient descent on the diagonal of B, from the identity, for one task.

    A step subtracts `lr` times the change in energy from adding 0.1 to each weight, and rescales the weights to the
    norm √N. `run()` sets `A_norm`, and for each step the energy `E_opt` and the weights `B_opt`.
    """

    A_norm: Array
    E_opt: Array
    B_opt: Array

    def __init__(
        self,
        A: ArrayLike,
        control_task: Task,
        system: str | None = None,
        c: float = 1,
        T: float = 1,
        n_steps: int = 2,
        lr: float = 0.01,
    ) -> None:
        self.A, self.control_task, self.system, self.c, self.T = A, control_task, system, c, T
        self.n_steps, self.lr = n_steps, lr

    def _energy(self, weights: Array) -> float:
        return float(_energies(self.A_norm, [{**self.control_task, "B": np.diag(weights)}], self.system, self.T)[0])

    def run(self) -> None:
        self.A_norm = matrix_normalization(self.A, self.system, self.c)
        n = len(self.A_norm)
        self.E_opt, self.B_opt = np.zeros(self.n_steps), np.zeros((self.n_steps, n))
        weights: Array = np.ones(n)
        energy = self._energy(weights)
        for step in range(self.n_steps):
            weights = weights - self.lr * np.array(
                [self._energy(weights + nudge) - energy for nudge in 0.1 * np.eye(n)]
            )
            weights *= np.sqrt(n) / np.linalg.norm(weights)
            energy = self._energy(weights)
            self.E_opt[step], self.B_opt[step] = energy, weights
