#!/usr/bin/env bash
# Run shard $2 of $3 of the spec $1 on $4 cores, and pack it; see htcondor-shards.sub.
# With $5, stop after that many seconds, for HTCondor to keep a copy of the store and start again.
set -euo pipefail

export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
status=0
mcbreaks run "$1" --shard "$2/$3" --workers "$4" --out "shard-$2.zarr" ${5:+--max-time "$5s"} ||
    status=$?
if ((status == 75 && SECONDS >= ${5:-SECONDS + 1})); then
    exit 85
elif ((status != 0)); then
    exit $status
fi
mcbreaks pack "shard-$2.zarr" --out "shard-$2.zip"
