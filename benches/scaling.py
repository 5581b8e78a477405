#!/usr/bin/env python3
"""Prints the time and peak memory of each command on rings of growing size, as a Markdown table."""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RING = "ring:n={n},rho=0.5"
ENDS = "--nodes 1-{n}/4,4-{n}/4"
CONTINUOUS = "--model scaled --time continuous"
STEER = f"steer {RING} --horizon 30 --target target.txt --out u.npy"
JOBS = {
    "info": f"info {RING}",
    "metrics": f"metrics {RING} {ENDS} --only lambda-min --digits 3 --solver matrix-free",
    "metrics-continuous": f"metrics {RING} {ENDS} --only lambda-min --digits 3 --solver matrix-free {CONTINUOUS}",
    "bounds": f"bounds {RING} -m 100",
    "rank": f"rank {RING} --only average,modal --top 10",
    "steer": f"{STEER} {ENDS}",
    "steer-decoupled": f"{STEER} --law decoupled --partition blocks:4",
    "decouple": f"decouple {RING} --partition blocks:4 --horizon 30 --digits 3",
}


def measure(command: list[str], folder: str) -> str:
    """Runs one command, and gives its wall time and its largest resident size."""
    start = time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode != 0:
        sys.exit(f"{' '.join(command)} ended with status {process.returncode}")
    mebibytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return f"{seconds:.2f} s, {mebibytes:.0f} MiB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=os.path.abspath, help="such as target/release/netgram")
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS))
    parser.add_argument("--sizes", nargs="+", type=int, default=[10**3, 10**4, 10**5, 10**6])
    args = parser.parse_args()
    print("| Nodes | " + " | ".join(args.jobs) + " |\n" + "|---" * (len(args.jobs) + 1) + "|")
    with tempfile.TemporaryDirectory() as folder:
        for n in args.sizes:
            draw = random.Random(1)
            with Path(folder, "target.txt").open("w") as target:
                target.writelines(f"{draw.gauss(0, 1)}\n" for _ in range(n))
            commands = ([args.binary, *JOBS[job].format(n=n).split(), "--quiet"] for job in args.jobs)
            print(f"| {n:,} | " + " | ".join(measure(command, folder) for command in commands) + " |", flush=True)


if __name__ == "__main__":
    main()
