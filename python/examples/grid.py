"""Which buses of a power grid to control. Give it a MATPOWER case, or it makes up a grid."""

import sys

import netgram

grid = sys.argv[1] if len(sys.argv) > 1 else "small-world:n=24,degree=2,p=0.2,weight=10"
fewest = netgram.drivers(grid, model="swing", quiet=True)
print(f"{len(fewest.nodes)} buses can control it at all: {fewest.nodes}")

best = netgram.place(grid, m=8, model="swing", time_limit=60, quiet=True)
print(f"the best 8 are {best.nodes} ({best.status}), with λmin = {best.objective}")

hardest = netgram.metrics(grid, nodes=best.nodes, model="swing", quiet=True).hardest_nodes[0]
print(f"bus {hardest.name} is then the hardest to move")
