#!/usr/bin/env python3
"""Runs the exact search on the benchmark set, or against the paper's Algorithm 1. Prints a Markdown table."""

import math
import sys
from typing import Any

from harness import MissingData, Netgram, command_line, netgram_of, row

GRID = "case118.m"
AUTHORS = "Sandi_authors.mtx --model consensus"
EPIDEMIC = "GD99_c.mat --model sis --curing 0.5 --infection 0.9 --horizon 52"

BENCHMARK = {
    "ring:n=40,rho=0.5": (12, 20),
    "ring:n=64,rho=0.5": (32,),
    "ring:n=100,rho=0.5": (50,),
    "torus:side=6,rho=0.5": (14,),
    "asymmetric-line:n=60": (24,),
    "case30.m": (5, 12),
    "case39.m": (3, 10, 20),
    "case39.m --model scaled --binary": (12,),
    "case39.m --metric det": (10, 20, 25),
    "case57.m --metric det": (45,),
    "case118.m --metric det": (100,),
    "case118.m --metric trace-inverse": (100,),
    "case39.m --metric trace-inverse": (20,),
    "case57.m": (20,),
    "karate.mtx --model scaled": (14, 17),
    "dolphins.gml --model scaled": (30,),
    "lesmis.gml --model scaled": (50,),
    "lausanne68_sc_weighted.npy --model scaled": (60,),
    "hcp_schaefer100_sc_weighted.npy --model scaled": (2, 40),
}
PAPER = {GRID: (30, 59, 80, 100), AUTHORS: (30, 43, 60), EPIDEMIC: (45, 60, 80)}


def place(netgram: Netgram, network: str, m: int, *options: object) -> tuple[float, dict[str, Any]]:
    name, *model = network.split()
    return netgram.run("place", netgram.find(name), *model, "-m", m, *options)


def log10(quantity: dict[str, Any] | None) -> float:
    return -math.inf if quantity is None or quantity["log10"] is None else float(quantity["log10"])


def shown(quantity: dict[str, Any] | None) -> str:
    if not math.isfinite(power := log10(quantity)):
        return "0"
    return f"{10**power:.5g}" if abs(power) < 300 else f"10^{power:.4f}"


def verdict(found: dict[str, Any]) -> str:
    if found["status"] == "optimal":
        return "proved"
    decades = abs(log10(found["bound"]) - log10(found["objective"]))
    return f"gap ×{10**decades:.4g}" if decades < 300 else "open"


def sweep(netgram: Netgram, time_limit: float, step: int, only: str) -> None:
    row("Network", "Values of m", "Proved", "Not proved", heading=True)
    for network in (network for network in PAPER if only in network):
        counts = range(1, place(netgram, network, 1, "--method", "random")[1]["n"] + 1, step)
        left = []
        for m in counts:
            seconds, found = place(netgram, network, m, "--time-limit", time_limit)
            print(f"{network} -m {m}: {shown(found['objective'])}, {verdict(found)}, {seconds:.1f} s", file=sys.stderr)
            if found["status"] != "optimal":
                left.append(m)
        row(f"`{network}`", len(counts), len(counts) - len(left), ", ".join(map(str, left)))


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--paper", action="store_true", help="the paper's three networks, beside Algorithm 1")
    parser.add_argument("--every", type=int, metavar="STEP", help="count their proofs, at every so many values of m")
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("--only", default="", help="just the networks whose name holds this")
    arguments = parser.parse_args()
    netgram = netgram_of(arguments)
    if arguments.every:
        sweep(netgram, arguments.time_limit, arguments.every, arguments.only)
        return
    row("Network", "m", *["Algorithm 1"] * arguments.paper, "Best", "Result", "Seconds", heading=True)
    for network, counts in (PAPER if arguments.paper else BENCHMARK).items():
        for m in counts if arguments.only in network else ():
            try:
                seconds, found = place(netgram, network, m, "--time-limit", arguments.time_limit)
            except MissingData as reason:
                print(f"SKIPPED: {reason}", file=sys.stderr)
                break
            rivals = [place(netgram, network, m, "--method", "partition")[1]] if arguments.paper else []
            values = (shown(report["objective"]) for report in [*rivals, found])
            row(f"`{network}`", m, *values, verdict(found), f"{seconds:.2f}")


if __name__ == "__main__":
    main()
