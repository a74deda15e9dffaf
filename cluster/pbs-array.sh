#!/usr/bin/env bash
# One shard for each task of a PBS Pro job array. This script has not been run on PBS.
#
#   qsub -J 1-20 -v SHARDS=20,SPEC=hall-sakkas,REPS=1000000 cluster/pbs-array.sh
#   mcbreaks merge hall-sakkas.*-of-20.zarr --out hall-sakkas.zarr
#
# Submit it again to resume.
#
#PBS -N mcbreaks
#PBS -l select=1:ncpus=4:mem=4gb
#PBS -l walltime=02:00:00
#PBS -r y
#PBS -V
set -euo pipefail

cd "$PBS_O_WORKDIR"
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
exec mcbreaks run "$SPEC" --reps "$REPS" --workers "$NCPUS" --max-time 1h55m \
    --shard "$PBS_ARRAY_INDEX/$SHARDS"
