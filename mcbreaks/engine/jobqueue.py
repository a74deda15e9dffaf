"""Workers as jobs of a batch system, through dask-jobqueue. ``docs/clusters.md`` has the keys."""

import logging
import re
import shlex
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, Literal

import dask
from dask.utils import parse_bytes
from distributed import Client, Security
from distributed.core import Status
from pydantic import Field, field_validator

from mcbreaks.engine.cluster import LOOPBACK, NO_PAGES, Pool, Workers
from mcbreaks.engine.job_watch import JobWatch
from mcbreaks.engine.progress import parse_duration
from mcbreaks.errors import InputError
from mcbreaks.spec.catalogue import read_toml
from mcbreaks.support.options import Options

MAX_JOBS = 10_000
_CLUSTERS = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "htcondor": "HTCondorCluster"}
_SUBMIT = {"slurm": "sbatch", "pbs": "qsub", "htcondor": "condor_submit"}
# Every task on a worker that dies takes a strike, even if pre-emption was the cause.
_ALLOWED_FAILURES = 20
# A dask worker can hang if it is cancelled as it closes, and HTCondor would wait ten minutes.
_KILL_SOON = {"job_max_vacate_time": 10}
_WORD = r"^[\w.:@/+,-]+$"  # nothing that a job script would interpret
Word = Annotated[str, Field(pattern=_WORD)]


class Profile(Options):
    """A cluster profile: what each job asks for, and how many run at once."""

    kind: Literal["slurm", "pbs", "htcondor"]
    jobs: int = Field(ge=1, le=MAX_JOBS)
    cores: int = Field(ge=1)
    memory: str
    walltime: str = "1h"
    queue: Word | None = None
    account: Word | None = None
    interface: Word | None = None
    host: Word | None = None
    prologue: list[str] = []
    python: str = sys.executable
    logs: Word = "mcbreaks-logs"
    tls: bool = True
    jobqueue: dict[str, Any] = {}

    @field_validator("python", "logs", mode="before")
    @classmethod
    def _expand_home(cls, path: Any) -> Any:
        if isinstance(path, str) and path.startswith("~"):
            return str(Path(path).expanduser())
        return path

    @field_validator("memory")
    @classmethod
    def _check_memory(cls, memory: str) -> str:
        if parse_bytes(memory) < 2e8:
            raise ValueError(f'a worker needs more than {memory}; write, for one, "4GB"')
        return memory

    @field_validator("walltime")
    @classmethod
    def _check_walltime(cls, walltime: str) -> str:
        if parse_duration(walltime) < 60:
            raise ValueError("a job needs at least a minute")
        return walltime

    def job_options(self) -> dict[str, Any]:
        """Return dask-jobqueue's keywords for one job, which is one process with threads."""
        seconds = round(parse_duration(self.walltime))
        # Workers retire before they are killed, and not all at once.
        margin = min(seconds / 10, 300)
        arguments = [
            "--lifetime",
            f"{seconds - 2 * margin:g}s",
            "--lifetime-stagger",
            f"{margin:g}s",
        ]
        arguments += ["--no-dashboard", "--dashboard-address", LOOPBACK["dashboard_address"]]
        arguments += ["--host", self.host] if self.host == LOOPBACK["host"] else []
        options: dict[str, Any] = {
            "cores": self.cores,
            "processes": 1,  # dask-jobqueue does not replace a job that has more
            "memory": self.memory,
            "nanny": False,
            "job_name": "mcbreaks",
            "interface": self.interface,
            "python": f"exec {shlex.quote(self.python)}",  # so that the queue's signals reach it
            "job_script_prologue": [
                "export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1",
                *self.prologue,
            ],
            "log_directory": self.logs,
        }
        if self.kind == "htcondor":
            if self.queue or self.account:
                raise InputError(
                    "HTCondor has no queue or account; use jobqueue.job_extra_directives"
                )
            options["disk"] = "1GB"
            # The job's shell is sh, which has no `source`.
            prologue = options["job_script_prologue"]
            options["job_script_prologue"] = [re.sub(r"^\s*source ", ". ", x) for x in prologue]
        else:
            clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
            options |= {"walltime": clock, "queue": self.queue, "account": self.account}
        arguments += self.jobqueue.get("worker_extra_args", [])
        options |= self.jobqueue | {"worker_extra_args": arguments}
        if self.kind == "htcondor":
            options["job_extra_directives"] = _KILL_SOON | self._users_htcondor_directives()
        return options

    def _users_htcondor_directives(self) -> dict[str, Any]:
        """Return the directives that dask-jobqueue would take, under their new name or the old."""
        for key in ("job_extra_directives", "job_extra"):
            directives = self.jobqueue.get(key, dask.config.get(f"jobqueue.htcondor.{key}", None))
            if directives and not isinstance(directives, dict):
                raise InputError(f'jobqueue.{key}: for HTCondor, write {{ name = "value" }}')
            if directives:
                return dict(directives)
        return {}


def load_profile(path: Path) -> Profile:
    """Read and check a profile, and the libraries that it needs."""
    if not path.is_file():
        raise InputError(f"there is no cluster profile {path}; check the path")
    profile = Profile.parse(read_toml(path), "")
    if not (find_spec("dask_jobqueue") and find_spec("cryptography")):
        raise InputError("a cluster profile needs more libraries; pip install 'mcbreaks[cluster]'")
    return profile


def job_script(profile: Profile) -> str:
    """Return what each job would be submitted as."""
    with tempfile.TemporaryDirectory() as folder:
        return str(_job(profile, _keys(Path(folder)) if profile.tls else None).job_script())


def queue_workers(profile: Profile) -> Workers:
    """Return the workers that a profile asks the queue for."""
    return Workers(lambda shared: _queue_pool(profile, shared), profile.jobs * profile.cores)


@contextmanager
def _queue_pool(profile: Profile, shared: Path) -> Iterator[Pool]:
    """Keep the profile's jobs in the queue, replacing those that end, and cancel them afterwards.

    The keys of this one run lie in a private folder under ``shared``, where workers read them.
    """
    _job(profile, None)  # raises what is wrong with the options
    if not shutil.which(_SUBMIT[profile.kind]):
        raise InputError(f"{_SUBMIT[profile.kind]} is not found; run this on a login node")
    settings = NO_PAGES | {"distributed.deploy.lost-worker-timeout": "2s"}
    scheduler = {"dashboard": False, "allowed_failures": _ALLOWED_FAILURES}
    where = {"dashboard_address": LOOPBACK["dashboard_address"]}
    where |= {"host": profile.host} if profile.host else {}
    with (
        dask.config.set(settings),
        tempfile.TemporaryDirectory(prefix=".mcbreaks-keys-", dir=shared) as folder,
        _cluster_class(profile)(
            security=_keys(Path(folder).absolute()) if profile.tls else None,
            scheduler_options=scheduler | where,
            silence_logs=logging.CRITICAL,
            **profile.job_options(),
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        try:
            cluster.sync(_submit, cluster, profile.jobs)
        except RuntimeError as error:
            for job in cluster.workers.values():  # or closing the cluster asserts on them
                job.status = Status.failed
            refusal = str(error.__cause__ or error).strip().rpartition("stderr:")[2].strip()
            raise InputError(f"the queue refused the job: {refusal}; mend the profile") from None
        cluster.adapt(minimum_jobs=profile.jobs, maximum_jobs=profile.jobs)
        yield Pool(client, JobWatch(cluster, profile.kind, Path(profile.logs)))


async def _submit(cluster: Any, jobs: int) -> None:
    cluster.scale(jobs=jobs)
    await cluster._correct_state()  # left to itself, dask would only log a refusal


def _cluster_class(profile: Profile) -> Any:
    import dask_jobqueue

    return getattr(dask_jobqueue, _CLUSTERS[profile.kind])


def _job(profile: Profile, security: Security | None) -> Any:
    options, protocol = profile.job_options(), "tls://" if security else "tcp://"
    try:
        return _cluster_class(profile).job_cls(
            f"{protocol}SCHEDULER", name="NAME", security=security, protocol=protocol, **options
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"jobqueue: {error}; see dask-jobqueue's options") from None


class _Keys(Security):
    """Key files whose paths dask-jobqueue may paste into a shell script."""

    def get_tls_config_for_role(self, role: str) -> dict[str, Any]:
        config = dict(super().get_tls_config_for_role(role))
        return {k: x and shlex.quote(x) for k, x in config.items()} if role == "worker" else config


def _keys(folder: Path) -> Security:
    fresh = Security.temporary()
    files: dict[str, str] = {}
    for name, text in (("cert", fresh.tls_ca_file), ("key", fresh.tls_worker_key)):
        (file := folder / f"{name}.pem").touch(mode=0o600)
        file.write_text(text)
        files |= {f"tls_{role}_{name}": str(file) for role in ("client", "scheduler", "worker")}
    return _Keys(require_encryption=True, tls_ca_file=files["tls_client_cert"], **files)
