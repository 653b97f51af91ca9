"""Two hosts made of Linux namespaces, for the tests that need more than one node.

Each has its own name, network, shared memory and folder `local` for temporary files. One virtual
cable joins them and there is no other route, so all traffic stays between them. They share a
process table of their own, so that all their processes end with the test module.
"""

import os
import shutil
import subprocess
import time

import pytest

NAMES = "127.0.0.1 localhost\n10.77.0.1 near\n10.77.0.2 far\n"
BOOT = """
for host in near far; do
    unshare --net --uts --ipc --mount sh -ec '
        hostname $0
        mount --bind names /etc/hosts
        mount -t tmpfs tmpfs /dev/shm
        mount -t tmpfs tmpfs local
        echo $$ >$0.pid
        exec sleep infinity' $host &
    until [ -s $host.pid ]; do kill -0 $!; sleep 0.01; done
done
ip link add cable netns $(cat near.pid) type veth peer name cable netns $(cat far.pid)
plug='ip link set lo up; ip address add $0/24 dev cable; ip link set cable up'
./enter near sh -ec "$plug" 10.77.0.1
./enter far sh -ec "$plug" 10.77.0.2
touch up
wait
"""
ENTER = """#!/bin/sh
pid=$(cat "${0%/*}/$1.pid") || exit 255
shift
exec nsenter --target "$pid" --net --uts --ipc --mount "$@"
"""
# As ssh would, it starts a shell in another folder, with none of the caller's variables.
REMOTE_SHELL = """#!/bin/sh
host=$1
shift
exec "${0%/*}/enter" "$host" env -i PATH=/usr/bin:/bin HOME=/ TMPDIR="${0%/*}/local" sh -c "$*"
"""


class Hosts:
    def __init__(self, programs):
        self.programs, folder = programs, programs.folder
        self.local, self.shell = folder / "local", folder / "remote-shell"
        self.local.mkdir()
        for name, text in {"names": NAMES, "enter": ENTER, "remote-shell": REMOTE_SHELL}.items():
            (folder / name).write_text(text)
            (folder / name).chmod(0o755)
        apart = ("unshare", "--net", "--pid", "--mount-proc", "--kill-child")
        job = programs.start(*apart, "sh", "-ec", BOOT)
        while not (folder / "up").exists():
            if job.poll() is not None:
                pytest.skip(f"cannot make the namespaces: {job.finish().stderr}")
            time.sleep(0.01)
        self._enter = (
            *("nsenter", f"--pid=/proc/{job.pid}/ns/pid_for_children"),
            *(f"--mount=/proc/{job.pid}/ns/mnt", folder / "enter"),
        )

    def start(self, *command, on="near", cwd=None, env=None):
        """Start a command on a host, with none of the MPI settings of the test run."""
        variables = {name: None for name in os.environ if name.startswith(("OMPI_MCA", "SLURM"))}
        variables |= {"TMPDIR": self.local, **(env or {})}
        there = (on, "env", f"--chdir={cwd or self.programs.folder}")
        return self.programs.start(*self._enter, *there, *command, env=variables)

    def run(self, *command, timeout=120, **options):
        return self.start(*command, **options).finish(timeout)


@pytest.fixture(scope="module")
def hosts(module_programs):
    if os.geteuid() or not all(map(shutil.which, ("unshare", "nsenter", "ip"))):
        pytest.skip("two hosts need root, util-linux and iproute2")
    version = subprocess.run("mpiexec --version", shell=True, capture_output=True, text=True).stdout
    if "Open" not in version:
        pytest.skip("the two hosts are set up for Open MPI")
    return Hosts(module_programs)
