#!/bin/bash
# One search on several machines, with a build that has the `mpi` feature. For GPUs, add --gpus-per-task=1
# and --backend cuda. Submitted again, with any number of ranks, it resumes from its checkpoint.
#
#   sbatch examples/mpi.sbatch case39.m -m 14 --metric det --method exhaustive
#SBATCH --job-name=netgram
#SBATCH --nodes=8
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=32
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --signal=TERM@60

# Without a process manager each task would be a job of its own. `srun --mpi=list` shows what your cluster has.
srun --mpi=pmix --cpus-per-task="$SLURM_CPUS_PER_TASK" netgram place "$@" \
    --threads "$SLURM_CPUS_PER_TASK" --mpi --checkpoint search.checkpoint --json > result.json
