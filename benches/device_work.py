#!/usr/bin/env python3
"""Counts the matrices that an exhaustive search factors on the CPU and on a device. Prints a Markdown table."""

import contextlib
import tempfile

import numpy as np
from harness import command_line, netgram_of, row

# A software device is slow, so the longer searches are cut down to one shard.
SEARCHES = (
    "ring:n=24,rho=0.5 -m 12",
    "torus:side=5,rho=0.5 -m 11 --shard 1/40",
    "regions.npy --model scaled -m 12 --shard 1/400",
    "regions.npy --model scaled -m 12 --metric det --shard 1/400",
)


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--backend", default="wgpu")
    arguments = parser.parse_args()
    netgram = netgram_of(arguments)
    row("Search", "Subsets", "CPU alone", "Device", "Its host", "CPU, s", "Device, s", heading=True)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        np.save("regions.npy", np.load(netgram.find("hcp_schaefer100_sc_weighted.npy"))[:30, :30])
        for search in SEARCHES:
            command = "place", *search.split(), "--method", "exhaustive"
            cpu_seconds, alone = netgram.run(*command)
            seconds, found = netgram.run(*command, backend=arguments.backend)
            factored = found["factored"]
            counts = found["subsets"], alone["factored"]["cpu"], factored[found["backend"]], factored["cpu"]
            row(f"`{search}`", *(f"{count:,}" for count in counts), f"{cpu_seconds:.2f}", f"{seconds:.1f}")


if __name__ == "__main__":
    main()
