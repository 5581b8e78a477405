"""The energy of moving between three systems of the brain, for each subject of a made-up cohort."""

import numpy as np

import netgram

random = np.random.default_rng(0)
systems = np.repeat(["visual", "motor", "default"], 20)
shared = netgram.generate("clustered:n=60,clusters=3").matrix
noise = random.uniform(0.5, 1, (30, 60, 60))
cohort = shared * (noise + noise.transpose(0, 2, 1))

found = netgram.transitions(
    cohort, states=systems, nodes="all", model="scaled", time="continuous", horizon=1, state_weight=1
)
start, end = found.states.index("default"), found.states.index("visual")
energies = found.energy[:, start, end]
print(f"default to visual: {energies.mean():.3f} ± {energies.std(ddof=1):.3f} over {len(energies)} subjects")
