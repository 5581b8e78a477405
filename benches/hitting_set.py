"""The peer of the exact search: covers found by LAPACK, and the least set that hits them all by HiGHS."""

import highspy
import numpy as np
import scipy.linalg


class Peer:
    def __init__(self, gramians: np.ndarray, m: int) -> None:
        self.gramians, self.m, self.n = gramians, m, len(gramians)
        self.covers: list[tuple[float, np.ndarray]] = []
        self.draw = np.random.default_rng(1)

    def least_eigenvalue(self, chosen: np.ndarray) -> float:
        return float(np.linalg.eigvalsh(self.gramians[chosen].sum(0))[0])

    def excess(self, chosen: np.ndarray, level: float) -> np.ndarray:
        return np.tensordot(chosen.astype(float), self.gramians, 1) - level * np.eye(self.n)

    def cover(self, chosen: np.ndarray, level: float) -> np.ndarray:
        """The nodes that are left once all have been added that keep `chosen` at or under `level`."""
        excess, cover = self.excess(chosen, level), np.zeros(self.n, bool)
        v = scipy.linalg.eigh(excess, subset_by_index=[0, 0])[1].ravel()
        order = np.argsort(self.gramians @ v @ v * self.draw.uniform(1, 2, self.n))

        def absorb(nodes: np.ndarray) -> None:
            nonlocal excess
            trial = excess + self.gramians[nodes].sum(0)
            if not is_definite(trial):
                excess = trial
            elif len(nodes) > 1:
                for half in np.array_split(nodes, 2):
                    absorb(half)
            else:
                cover[nodes] = True

        absorb(order[~chosen[order]])
        return cover

    def beat(self, level: float) -> np.ndarray | None:
        """At most m nodes whose least eigenvalue exceeds `level`, if there are any."""
        model = highspy.Highs()
        model.silent()
        model.setOptionValue("objective_bound", self.m + 0.5)
        x = model.addBinaries(self.n, obj=1)
        rows = [cover for holds_from, cover in self.covers if holds_from <= level]
        chosen, given = np.zeros(self.n, bool), 0
        while True:
            while not is_definite(self.excess(chosen, level)):
                rows.append(cover := self.cover(chosen, level))
                self.covers.append((level, cover))
                if not cover.any():
                    return None
                chosen[np.argmax(cover * (np.sum(rows[-300:], 0) + self.draw.random(self.n)))] = True
            table = np.array(rows)
            for node in self.draw.permutation(np.flatnonzero(chosen)):
                chosen[node] = False
                chosen[node] = not (table[:, chosen].any(1).all() and is_definite(self.excess(chosen, level)))
            if chosen.sum() <= self.m:
                return chosen
            for cover in rows[given:]:
                model.addConstr(model.qsum(x[int(node)] for node in np.flatnonzero(cover)) >= 1)
            given = len(rows)
            model.run()
            chosen = np.array(model.getSolution().col_value) > 0.5
            if model.getModelStatus() != highspy.HighsModelStatus.kOptimal or chosen.sum() > self.m:
                return None

    def optimum(self) -> float:
        """The best least eigenvalue, to seven digits, by bisection from above."""
        best, bound = 0.0, self.least_eigenvalue(np.ones(self.n, bool))
        while bound > best * (1 + 2e-7):
            level = best * (1 + 1e-7) if bound < 1.02 * best else (best * bound) ** 0.5 or bound / 2
            chosen = self.beat(level)
            best, bound = (best, level) if chosen is None else (self.least_eigenvalue(chosen), bound)
        return best


def is_definite(matrix: np.ndarray) -> bool:
    return bool(scipy.linalg.lapack.dpotrf(matrix.T, lower=True, clean=False)[1] == 0)
