"""Run the benchmarks that are named, or all; use a quiet machine."""

import importlib
import os
import sys

NAMES = (
    "limit_law",
    "searches",
    "bootstrap",
    "tables",
    "commands",
    "engine",
    "scaling",
    "accuracy",
)

os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"unknown benchmark {min(unknown)}; choose from {', '.join(NAMES)}")
for name in sys.argv[1:] or NAMES:
    print(f"\n{name}", flush=True)
    importlib.import_module(f"benchmarks.{name}").main()
