#!/usr/bin/env python3
"""Times `place` on real networks with few nodes controlled, against its time limit. Prints a Markdown table."""

import sys
from typing import Any

from harness import MissingData, command_line, netgram_of, row

# The counts of nodes for each network, and the time limit in seconds.
CASES = {
    "Sandi_authors.mtx --model consensus --random-weights": ((16,), 10),
    "hcp_schaefer100_sc_weighted.npy --model scaled": ((10,), 10),
    "case118.m": ((5, 10), 10),
    "celegansneural.gml --model scaled": ((100,), 10),
    "enigma_schaefer400_sc.csv --model scaled": ((40, 130), 10),
    "celegans_herm_edges.csv --model scaled": ((20, 149), 10),
    "bct_rsfmri638.mat --model scaled": ((212,), 10),
    "case1354pegase.m": ((100, 600), 10),
    "case2869pegase.m": ((1000,), 30),
    "power.gml --model scaled": ((2500,), 10),
    "road-luxembourg-osm.mtx --model scaled": ((60000,), 55),
}


def shown(quantity: dict[str, Any] | None) -> str:
    if quantity is None:
        return "unknown"
    if quantity["log10"] is None:
        return "−∞"
    return ("≤ " if quantity.get("kind") == "upper-bound" else "") + f"{quantity['log10']:.2f}"


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--method", default="exact", choices=["exact", "local", "greedy"])
    arguments = parser.parse_args()
    netgram = netgram_of(arguments)
    row("Network", "n", "m", "Limit (s)", "Time (s)", "Controls", "log₁₀ λmin", "log₁₀ bound", heading=True)
    for network, (counts, limit) in CASES.items():
        name, *model = network.split()
        try:
            path = netgram.find(name)
        except MissingData as missing:
            print(f"skipped: {missing}", file=sys.stderr)
            continue
        for m in counts:
            options = ["-m", m, "--method", arguments.method, "--time-limit", limit]
            seconds, found = netgram.run("place", path, *model, *options)
            controls = {True: "yes", False: "no", None: "unknown"}[found["controllable"]]
            figures = shown(found["objective"]), shown(found["bound"])
            row(network, found["n"], m, limit, f"{seconds:.1f}", controls, *figures)


if __name__ == "__main__":
    main()
