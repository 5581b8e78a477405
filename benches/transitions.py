#!/usr/bin/env python3
"""Times the installed Python package beside nctpy on transitions, and checks that the answers agree.

Needs: pip install . nctpy==1.2.0
"""

import argparse
import sys
import time
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from harness import Netgram, row

import netgram

PACKAGES = ("nctpy", "netgram.nctpy")
SETTINGS: dict[str, Any] = {"model": "scaled", "time": "continuous", "horizon": 1, "state_weight": 1, "nodes": "all"}


def unit_states(n: int, count: int) -> Any:
    members = np.arange(n)[:, None] * count // n == np.arange(count)
    return members / np.linalg.norm(members, axis=0)


def pipeline(package: str, weights: Any, controlled: Any, count: int = 7) -> Any:
    states, b, s = unit_states(len(weights), count).T, np.diag(controlled * 1.0), np.eye(len(weights))
    tasks = [{"x0": x0, "xf": xf, "B": b, "S": s, "rho": 1} for x0 in states for xf in states]
    job = import_module(f"{package}.pipelines").ComputeControlEnergy(weights, tasks, "continuous")
    job.run()
    return job.E


def average(package: str, weights: Any) -> Any:
    a = import_module(f"{package}.utils").matrix_normalization(weights, "continuous")
    return import_module(f"{package}.metrics").ave_control(a, "continuous")


def subjects(package: str, cohort: Any) -> Any:
    n = cohort.shape[1]
    if package == "nctpy":
        return np.array([pipeline(package, weights, np.ones(n), 2) for weights in cohort]) / 1000
    return netgram.transitions(cohort, states=unit_states(n, 2), **SETTINGS).energy.reshape(-1, 4)


def clock(job: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    answer = job()
    return time.perf_counter() - began, answer


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="a folder of the public networks")
    find = Netgram(Path(), parser.parse_args().data).find
    names = "enigma_schaefer400_sc.csv", "hcp_schaefer100_sc_weighted.npy"
    large, small = (netgram.generate(find(name), quiet=True).matrix for name in names)
    noise = np.random.default_rng(0).uniform(0.5, 1, (100, 100, 100))
    jobs: dict[str, Callable[[str], Any]] = {
        "49 transitions, 400 regions": partial(pipeline, weights=large, controlled=np.ones(400)),
        "49 transitions, 100 regions, directed, 80 controlled": partial(
            pipeline, weights=small * noise[0], controlled=np.arange(100) % 5 > 0
        ),
        "Average controllability, 400 regions": partial(average, weights=large),
        "4 transitions of each of 100 subjects, 100 regions": partial(subjects, cohort=small * (noise + noise.mT)),
    }
    for package in PACKAGES:
        pipeline(package, small, np.ones(100), 1)
    row("Job", "nctpy, s", "netgram, s", "Ratio", heading=True)
    for name, job in jobs.items():
        (peer, theirs), (seconds, ours) = (clock(partial(job, package)) for package in PACKAGES)
        if not np.allclose(ours, theirs, rtol=1e-6, atol=0):
            sys.exit(f"{name}: netgram and nctpy disagree")
        row(name, f"{peer:.3g}", f"{seconds:.3g}", f"{peer / seconds:.3g}")
    seconds, _ = clock(lambda: netgram.transitions(small, states=unit_states(100, 7), nulls=5000, **SETTINGS))
    row("49 transitions of each of 5,000 rewired nulls, 100 regions", "", f"{seconds:.3g}", "")


if __name__ == "__main__":
    main()
