#!/usr/bin/env bash
# One shard for each task of a job array; the arguments are those of `mcbreaks run`.
#
#   sbatch --array=1-20 cluster/slurm-array.sh hall-sakkas --reps 1000000
#   mcbreaks merge hall-sakkas.*-of-20.zarr --out hall-sakkas.zarr
#
# Submit it again to resume. To resume only some shards, say how many there are in all:
#
#   SHARDS=20 sbatch --array=3,7 cluster/slurm-array.sh hall-sakkas --reps 1000000
#
#SBATCH --job-name=mcbreaks
#SBATCH --cpus-per-task=4
#SBATCH --mem=4G
#SBATCH --time=02:00:00
#SBATCH --signal=B:TERM@120
#SBATCH --requeue
set -euo pipefail

export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
exec mcbreaks run "$@" --workers "$SLURM_CPUS_PER_TASK" \
    --shard "$SLURM_ARRAY_TASK_ID/${SHARDS:-$SLURM_ARRAY_TASK_COUNT}"
