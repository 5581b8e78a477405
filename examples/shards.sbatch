#!/bin/bash
# One search as a Slurm job array, with no MPI. A task that is pre-empted resumes from its checkpoint.
#
#   sbatch examples/shards.sbatch case39.m -m 14 --metric det --method exhaustive
#   netgram merge shard-*.json        # once the array has ended
#
# If tasks ran out of time, submit the same line again: finished shards return at once.
#SBATCH --job-name=netgram
#SBATCH --array=1-32
#SBATCH --cpus-per-task=8
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --signal=B:TERM@60

exec netgram place "$@" \
    --threads "$SLURM_CPUS_PER_TASK" \
    --shard "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT" \
    --checkpoint "shard-$SLURM_ARRAY_TASK_ID.json"
