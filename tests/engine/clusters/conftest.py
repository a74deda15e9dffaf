"""A one-node SLURM on loopback, from Debian's slurm-wlm and munge."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from helpers import wait_until

CONFIGURATION = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge/socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
MailProg=/bin/true
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000
PartitionName=debug Nodes=localhost Default=YES State=UP
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def ask(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=120).stdout.split()


@pytest.fixture(scope="module")
def slurm():
    """Start the daemons, and give a function that lists the queue's jobs."""
    if not shutil.which("slurmctld") or os.geteuid() != 0:
        assert "MCBREAKS_NEEDS_SLURM" not in os.environ, "SLURM is missing, or this is not root"
        pytest.skip("needs root, and Debian's slurm-wlm and munge")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.chmod(0o755)  # munge wants its socket within everyone's reach
        for name in ("state", "spool", "munge"):
            (folder / name).mkdir(0o755)
        configuration = folder / "slurm.conf"
        configuration.write_text(
            CONFIGURATION.format(folder=folder, ports=(free_port(), free_port()))
        )
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        patch.setenv("SLURM_CONF", str(configuration))
        patch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)

        def start(*command):
            daemon = stack.enter_context(
                subprocess.Popen(command, stderr=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
            )
            stack.callback(daemon.terminate)

        subprocess.run(["mungekey", "-c", "-k", folder / "munge" / "key-file"], check=True)
        files = [
            f"--{x}={folder}/munge/{x}" for x in ("socket", "key-file", "pid-file", "seed-file")
        ]
        start("munged", "-F", "--origin=127.0.0.1", *files)
        wait_until((folder / "munge" / "socket").exists)
        start("slurmctld", "-D")
        start("slurmd", "-D", "-N", "localhost")
        wait_until(lambda: ask("sinfo", "-h", "-o", "%T") == ["idle"], pause=0.5)
        yield lambda *options: ask("squeue", "-h", "-o", "%i", *options)
        ask("scancel", "--name=mcbreaks")
        wait_until(lambda: not ask("squeue", "-h"), pause=0.5)
