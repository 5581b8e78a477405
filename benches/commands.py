#!/usr/bin/env python3
"""Times every command on real networks of every size, with half of the nodes controlled. Prints a Markdown table.

A command that has a time limit is given one. Any that outlasts the patience is sent SIGTERM, which must end it.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import MissingData, Netgram, command_line, netgram_of, row

NETWORKS = (
    "neurolib_gw_NAP_001_DTI_CM.mat",
    "enigma68_fc.csv",
    "enigma68_sc.csv",
    "tvb76_weights.txt",
    "hcp_schaefer100_sc_weighted.npy",
    "enigma_schaefer400_sc.csv",
    "celegans_herm_edges.csv",
    "bct_rsfmri638.mat",
    "case14.m",
    "case30.m",
    "case39.m",
    "case1354pegase.m",
    "case2869pegase.m",
    "case9241pegase.m",
    "power.gml",
    "CA-CondMat.txt",
    "p2p-Gnutella31.txt",
    "road-luxembourg-osm.mtx",
)
JOBS = {
    "info": "",
    "drivers": "--time-limit {limit}",
    "bounds": "-m {m}",
    "place": "-m {m} --time-limit {limit}",
    "metrics": "--nodes @half.txt --time-limit {limit}",
    "gramian": "--nodes @half.txt --horizon 10 --max-memory 512M --out w.npy --time-limit {limit}",
    "rank": "--top 3 --time-limit {limit}",
    "steer": "--nodes all --horizon 10 --target random",
    "transitions": "--nodes all --horizon 10 --states halves.txt --max-memory 512M",
    "decouple": "--partition louvain:16 --horizon 30 --bounds-only",
}


def outcome(command: list[str], folder: str, patience: float) -> str:
    """The wall time, and whether the command refused or had to be stopped."""
    began = time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    try:
        _, errors = process.communicate(timeout=patience)
    except subprocess.TimeoutExpired:
        process.terminate()
        process.communicate(timeout=5)
        return f"over {patience:.0f}"
    if process.returncode not in (0, 2):
        sys.exit(f"{' '.join(command)}\n{errors}")
    print(errors, end="", file=sys.stderr)
    return f"{time.perf_counter() - began:.1f}" + "*" * (process.returncode == 2)


def write_nodes(netgram: Netgram, network: list[str], folder: str) -> int:
    """Writes every second node, and a label for each half of the network. Gives its size."""
    cheapest = "--only", "trace", "--horizon", 1, "--solver", "matrix-free"
    names = netgram.run("metrics", *network, "--nodes", "all", *cheapest)[1]["nodes"]
    Path(folder, "half.txt").write_text("\n".join(names[::2]))
    Path(folder, "halves.txt").write_text("\n".join("ab"[2 * k // len(names)] for k in range(len(names))))
    return len(names)


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--time-limit", type=float, default=2)
    parser.add_argument("--patience", type=float, default=12)
    parser.add_argument("--only", default="", help="just the networks whose name holds this")
    arguments = parser.parse_args()
    netgram = netgram_of(arguments)
    row("Network", "n", *JOBS, heading=True)
    for name, *options in (network.split() for network in NETWORKS if arguments.only in network):
        try:
            network = [netgram.find(name), *options, *([] if name.endswith(".m") else ["--model", "scaled"])]
        except MissingData as missing:
            print(f"skipped: {missing}", file=sys.stderr)
            continue
        with tempfile.TemporaryDirectory() as folder:
            n = write_nodes(netgram, network, folder)
            flags = {job: text.format(m=n // 2, limit=arguments.time_limit).split() for job, text in JOBS.items()}
            commands = ([str(netgram.binary), job, *network, *flags[job], "--quiet"] for job in JOBS)
            row(name, f"{n:,}", *(outcome(command, folder, arguments.patience) for command in commands))


if __name__ == "__main__":
    main()
