#!/usr/bin/env bash
# Run shard $2 of $3 of the spec $1 on $4 cores, and pack it; see htcondor-shards.sub.
set -euo pipefail

export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
mcbreaks run "$1" --shard "$2/$3" --workers "$4" --out "shard-$2.zarr"
mcbreaks pack "shard-$2.zarr" --out "shard-$2.zip"
