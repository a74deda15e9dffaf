"""The cost of one replication of every cell of each table, on one core."""

from benchmarks.timing import show
from mcbreaks.experiment.pilot import time_pilot
from mcbreaks.experiment.run import prepare_study
from mcbreaks.spec.catalogue import shipped


def main():
    for name in shipped():
        if "boldea" not in name:  # these need a minute to fill one block
            study = prepare_study(name, {})
            seconds, reps = time_pilot(study).seconds, study.spec["reps"]
            show(name, f"{1e3 * seconds:6.1f} ms, {seconds * reps:6.0f} s for its {reps:,}")
