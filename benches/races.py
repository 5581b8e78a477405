#!/usr/bin/env python3
"""Times netgram against NumPy, SciPy, HiGHS and FLINT on the same jobs, and checks that the answers agree.

netgram's time is that of its whole process, the best of three. A peer's leaves out start-up and reading.
Needs: pip install numpy scipy highspy python-flint threadpoolctl
"""

import contextlib
import math
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import flint
import numpy as np
import scipy.io
import scipy.linalg
import scipy.sparse.linalg
from harness import MissingData, Netgram, command_line, netgram_of, row
from hitting_set import Peer
from threadpoolctl import threadpool_limits

T = TypeVar("T")
# The job, the peer, the peer's seconds and netgram's.
Results = Iterator[tuple[str, str, float, float]]


def clock(job: Callable[..., T], *arguments: object) -> tuple[float, T]:
    began = time.perf_counter()
    answer = job(*arguments)
    return time.perf_counter() - began, answer


def fastest(netgram: Netgram, *arguments: object) -> tuple[float, dict[str, Any]]:
    return min((netgram.run(*arguments) for _ in range(3)), key=lambda result: result[0])


def require_same(ours: float | np.ndarray, theirs: float | np.ndarray, tolerance: float = 1e-6) -> None:
    if not np.max(np.abs(ours - theirs)) <= tolerance * np.max(np.abs(theirs)):
        sys.exit("netgram and its peer disagree")


def weights(netgram: Netgram, network: str) -> scipy.sparse.csr_array:
    netgram.run("generate", netgram.find(network), "--out", "weights.mtx")
    return scipy.sparse.csr_array(scipy.io.mmread("weights.mtx"), dtype=float)


def scaled(s: scipy.sparse.csr_array) -> scipy.sparse.csr_array:
    return s / (1 + scipy.sparse.linalg.eigsh(s, 1, which="LA", tol=1e-10)[0][0])


def node_gramians(a: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(a)
    kernel = 1 / (1 - np.outer(values, values))
    return np.array([vectors @ (np.outer(node, node) * kernel) @ vectors.T for node in vectors])


def enumeration(netgram: Netgram, job: str, a: np.ndarray, m: int) -> Results:
    """NumPy is timed on a sample on one thread, and credited with perfect use of every core."""
    n, sample = len(a), 256
    np.save("a.npy", a)
    gramians = node_gramians(a)
    members = (np.random.default_rng(1).random((sample, n)).argsort(1) < m).astype(float)

    def batches(routine: Callable[[np.ndarray], object], count: int) -> None:
        for _ in range(count):
            routine(np.tensordot(members, gramians, 1))

    for metric, routine in (("lambda-min", np.linalg.eigvalsh), ("det", np.linalg.cholesky)):
        seconds, found = fastest(netgram, "place", "a.npy", "-m", m, "--method", "exhaustive", "--metric", metric)
        spectrum = np.linalg.eigvalsh(gramians[[int(name) - 1 for name in found["nodes"]]].sum(0))
        require_same(found["objective"]["value"], spectrum.prod() if metric == "det" else spectrum[0])
        with threadpool_limits(1):
            each = clock(batches, routine, 200)[0] / (200 * sample)
        peer = each * math.comb(n, m) / (os.cpu_count() or 1)
        yield f"{job}, {metric}", "NumPy, batched LAPACK", peer, seconds


def connectome(netgram: Netgram) -> Results:
    part = scaled(weights(netgram, "hcp_schaefer100_sc_weighted.npy")[:30, :30]).toarray()
    yield from enumeration(netgram, "All 86 million sets of 12 of a connectome's first 30 regions", part, 12)


def exhaustive(netgram: Netgram) -> Results:
    order = np.random.default_rng(1).permutation(28)
    ring = weights(netgram, "ring:n=28,rho=0.5").toarray()[np.ix_(order, order)]
    yield from enumeration(netgram, "All 40 million halves of a ring of 28, numbered at random", ring, 14)


def exact(netgram: Netgram) -> Results:
    for n in (64, 100):
        ring = f"ring:n={n},rho=0.5"
        seconds, found = fastest(netgram, "place", ring, "-m", n // 2)
        with threadpool_limits(1):
            peer, optimum = clock(Peer(node_gramians(weights(netgram, ring).toarray()), n // 2).optimum)
        require_same(found["objective"]["value"], optimum)
        yield f"The proved best half of a ring of {n}", "Covers and HiGHS", peer, seconds


def lyapunov(netgram: Netgram) -> Results:
    n = 1500
    a = np.random.default_rng(1).normal(scale=0.94 / n**0.5, size=(n, n))
    source = np.diag(1.0 - np.arange(n) % 2)
    np.save("a.npy", a)
    seconds, _ = fastest(netgram, "gramian", "a.npy", "--nodes", f"1-{n}/2", "--out", "w.npy")

    def by_doubling(power: np.ndarray, w: np.ndarray) -> np.ndarray:
        while np.abs(power).max() > 1e-9:
            w = w + power @ w @ power.T
            power = power @ power
        return w

    for name, solver in (("NumPy, doubling", by_doubling), ("SciPy", scipy.linalg.solve_discrete_lyapunov)):
        peer, w = clock(solver, a, source)
        require_same(np.load("w.npy"), w)
        yield "Lyapunov equation, dense, n = 1,500", name, peer, seconds


def continuous(netgram: Netgram) -> Results:
    n = 1500
    a = np.random.default_rng(1).normal(scale=0.94 / n**0.5, size=(n, n)) - np.eye(n)
    np.save("a.npy", a)
    seconds, _ = fastest(netgram, "gramian", "a.npy", "--time", "continuous", "--nodes", f"1-{n}/2", "--out", "w.npy")
    peer, w = clock(scipy.linalg.solve_continuous_lyapunov, a, np.diag(np.arange(n) % 2 - 1.0))
    require_same(np.load("w.npy"), w)
    yield "Lyapunov equation in continuous time, dense, n = 1,500", "SciPy", peer, seconds


def accumulate(netgram: Netgram) -> Results:
    a, steps = scaled(weights(netgram, "power.gml")), 50
    job = f"--model scaled --nodes 0-4940/2 --horizon {steps} --out w.npy".split()
    seconds, _ = fastest(netgram, "gramian", netgram.find("power.gml"), *job)

    def step_by_step() -> np.ndarray:
        w, even = np.zeros(a.shape), np.arange(0, a.shape[0], 2)
        for _ in range(steps):
            w = a @ (a @ w).T.copy()
            w[even, even] += 1
        np.save("peer.npy", w)
        return w

    peer, w = clock(step_by_step)
    require_same(np.load("w.npy"), w)
    yield "50-step Gramian of the western US grid, n = 4,941", "SciPy, sparse recurrence", peer, seconds


def sparse(netgram: Netgram) -> Results:
    roads, steps = "road-luxembourg-osm.mtx", 20
    s = weights(netgram, roads)
    driven = np.arange(s.shape[0]) % 50 > 0
    np.savetxt("nodes.txt", 1 + np.flatnonzero(driven), fmt="%d")
    job = f"--model scaled --nodes @nodes.txt --horizon {steps} --only lambda-min --digits 4".split()
    seconds, found = fastest(netgram, "metrics", netgram.find(roads), *job)

    def least_eigenvalue() -> float:
        a = scaled(s)

        def times(x: np.ndarray, left: int = steps) -> np.ndarray:
            return driven * x + a @ times(a @ x, left - 1) if left > 1 else driven * x

        w = scipy.sparse.linalg.LinearOperator(a.shape, times, dtype=float)
        start = np.random.default_rng(1).normal(size=len(driven))
        return float(scipy.sparse.linalg.eigsh(w, 1, which="SA", tol=1e-4, ncv=40, v0=start)[0][0])

    peer, value = clock(least_eigenvalue)
    require_same(found["lambda_min"]["value"], value, 1e-3)
    yield "λmin of Luxembourg's roads, n = 114,599", "SciPy, `eigsh`", peer, seconds


def digits(netgram: Netgram) -> Results:
    """FLINT is told a precision that is enough, which a user would have to find by trial."""
    brain = "hcp_schaefer100_sc_weighted.npy"
    s = weights(netgram, brain)
    seconds, found = fastest(netgram, "metrics", netgram.find(brain), "--model", "scaled", "--nodes", 1)

    def least_eigenvalue() -> float:
        flint.ctx.prec = 1024
        power, w = flint.arb_mat(scaled(s).toarray().tolist()), flint.arb_mat(*s.shape)
        w[0, 0] = 1
        while max(abs(float(entry)) for entry in power.entries()) > 1e-160:
            w = (w + power * w * power.transpose()).mid()
            power = (power * power).mid()
        inverse = w.solve(w**0, algorithm="approx")
        return 1 / np.linalg.eigvalsh(np.array(inverse.tolist(), dtype=float))[-1]

    peer, value = clock(least_eigenvalue)
    require_same(found["lambda_min"]["value"], value)
    yield "λmin = 9.2e-242 of a connectome, n = 100", "FLINT, 1,024 bits", peer, seconds


def reading(netgram: Netgram) -> Results:
    n, edges, draw = 10**6, 10**7, np.random.default_rng(1)
    entries = scipy.sparse.coo_array((draw.random(edges), draw.integers(n, size=(2, edges))), shape=(n, n))
    scipy.io.mmwrite("edges.mtx", entries)
    seconds, found = fastest(netgram, "info", "edges.mtx", "--brief")
    peer, matrix = clock(lambda: scipy.io.mmread("edges.mtx").tocsr())
    require_same(found["nonzeros"], matrix.nnz, 0)
    yield "Reading 10 million edges into compressed rows", "SciPy, `mmread`", peer, seconds


def main() -> None:
    jobs = connectome, exhaustive, exact, lyapunov, continuous, accumulate, sparse, digits, reading
    races = {race.__name__: race for race in jobs}
    parser = command_line(__doc__)
    parser.add_argument("--only", nargs="+", choices=races, default=list(races))
    arguments = parser.parse_args()
    netgram = netgram_of(arguments)
    row("Job", "Peer", "Peer, s", "netgram, s", "Ratio", heading=True)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name in arguments.only:
            try:
                for job, peer, theirs, ours in races[name](netgram):
                    row(job, peer, f"{theirs:.3g}", f"{ours:.3g}", f"{float(f'{theirs / ours:.3g}'):,g}")
            except MissingData as reason:
                print(f"SKIPPED {name}: {reason}", file=sys.stderr)


if __name__ == "__main__":
    main()
