"""Noticing a job that has left the queue before its worker connected, for which dask would wait."""

import getpass
import subprocess
import time
from pathlib import Path
from typing import Any

from mcbreaks.errors import RunStopped

_EVERY = 2.0  # seconds at first; a shared queue must not be asked often for long
_RARELY = 60.0
_MAX_LOSSES = 3  # for each job of the profile, with no worker connected
_LOG_LINES = 15


class JobWatch:
    """Replaces such jobs and, if they keep ending, stops the run with the last one's log."""

    def __init__(self, cluster: Any, kind: str, logs: Path) -> None:
        self._cluster, self._kind, self._logs = cluster, kind, logs
        self._started = self._asked = time.monotonic()
        self._losses = 0
        self._gone: set[str] = set()

    def __call__(self) -> None:
        now = time.monotonic()
        if now - self._asked < min(max(_EVERY, (now - self._started) / 20), _RARELY):
            return
        self._asked = now
        connected = {worker.name for worker in list(self._cluster.scheduler.workers.values())}
        # Only their ids: dask takes a job that is still referred to for one it failed to close.
        jobs = {name: job.job_id for name, job in list(self._cluster.workers.items())}
        waiting = {name: job for name, job in jobs.items() if job and name not in connected}
        queued = _in_queue(self._kind, list(waiting.values())) if waiting else None
        if connected:
            self._losses = 0
        for name, job in waiting.items():
            if queued is None or job in queued:
                continue
            if job not in self._gone:  # a queue may be slow to list a new job, so ask twice
                self._gone.add(job)
                continue
            self._losses += 1
            if not connected and self._losses >= _MAX_LOSSES * len(jobs):
                raise RunStopped(
                    f"{self._losses} jobs ended before their workers connected; mend the profile. "
                    f"The log of job {job} ends:\n{self._log(job)}\nThe run has stopped"
                )
            self._cluster.sync(self._cluster.scale_down, [name])  # `adapt` submits another

    def _log(self, job: str) -> str:
        files = [x for x in sorted(self._logs.glob(f"*{job}*")) if x.suffix.lower() != ".log"]
        lines = [line for x in files for line in x.read_text(errors="replace").splitlines()]
        return "\n".join(lines[-_LOG_LINES:]) or f"(nothing in {self._logs})"


def _in_queue(kind: str, jobs: list[str]) -> set[str] | None:
    """Return the jobs that wait or run, or None if the queue does not answer."""
    command = {
        "slurm": ["squeue", "--noheader", "--format=%i", f"--user={getpass.getuser()}"],
        "pbs": ["qselect", "-u", getpass.getuser()],
        "htcondor": ["condor_q", "-constraint", "JobStatus < 3", "-af:j", "JobStatus"],
    }[kind]
    try:
        listed = subprocess.run(command, capture_output=True, text=True, timeout=30, check=True)
    except (OSError, subprocess.SubprocessError):
        return None
    ids = {line.split()[0] for line in listed.stdout.splitlines() if line.strip()}
    return (ids | {name.partition(".")[0] for name in ids}) & set(jobs)
