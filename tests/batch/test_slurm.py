"""The job scripts on a real one-node Slurm.

It authenticates nobody, so it lives in a network namespace of its own, where there is only loopback.
"""

import os
import re
import shlex
import subprocess
import time
from pathlib import Path

import pytest
from launching import MPI_ENVIRONMENT, ROOT, TIMEOUT, assert_same_results, dycore_cli, summary

import dycore

pytestmark = pytest.mark.slow

CONFIGURATION = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/none
CredType=cred/none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=pmix
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
KillWait=5
StateSaveLocation={home}
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
SlurmctldLogFile={home}/slurmctld.log
SlurmdLogFile={home}/slurmd.log
NodeName=localhost NodeAddr=127.0.0.1 CPUs=96
PartitionName=main Nodes=localhost Default=YES
PartitionName=other Nodes=localhost
"""
# With no address but 127.0.0.1, getaddrinfo takes it that there is no IPv4.
DAEMONS = """
hostname localhost && ip link set lo up && ip address add 127.0.0.2/8 dev lo && mkdir spool && touch ready || exit
slurmctld -D &
slurmd -D
"""

# Long enough to be stopped.
SETTINGS = {"resolution": 4, "steps": 30000, "dt": 100, "output_every": "10d"}
RUN = [f"--{name.replace('_', '-')}={value}" for name, value in SETTINGS.items()]
SHORT_RUN = ["--resolution=4", "--steps=12"]


def wait_until(condition):
    deadline = time.monotonic() + TIMEOUT
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


class Slurm:
    def __init__(self, pid, environment):
        self._enter = ["nsenter", f"--target={pid}", "--net", "--uts"]
        self._environment = environment

    def __call__(self, *words):
        done = subprocess.run([*self._enter, *words], env=self._environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def submit(self, *words, sbatch=()):
        Path("job.sh").write_text(dycore_cli("jobscript", "slurm", *words).stdout)
        return self("sbatch", "--parsable", *sbatch, "job.sh")

    def wait_for(self, path):
        wait_until(lambda: path.exists() or not self("squeue", "--noheader"))
        assert path.exists(), self.outcomes(0)

    def outcomes(self, first):
        """Waits for an empty queue, and gives the state and exit status of each job from `first` on."""
        wait_until(lambda: not self("squeue", "--noheader"))
        jobs = re.findall(r"JobId=(\d+) .*JobState=(\w+) .* ExitCode=(\d+)", self("scontrol", "-o", "show", "jobs"))
        print(*(log.read_text() for log in sorted(Path().glob("*.log"))), sep="\n")
        return [(state, int(status)) for job, state, status in jobs if int(job) >= int(first)]

    def check_loopback_only(self):
        addresses = [line.split()[3] for line in self("ss", "--listening", "--tcp", "-nH").splitlines()]
        assert {"127.0.0.1:6817", "127.0.0.1:6818"} <= set(addresses)
        assert all(address.startswith("127.0.0.1:") for address in addresses), addresses


@pytest.fixture(scope="module")
def slurm(tmp_path_factory):
    namespaces = ["unshare", "--net", "--uts", "--pid", "--mount-proc", "--kill-child"]
    for needed in ([ROOT / "scripts/slurm.sh"], [*namespaces, "true"]):
        if (done := subprocess.run(needed, capture_output=True, text=True)).returncode:
            pytest.skip(f"no Slurm to test on: {done.stderr.strip()}")
    home = tmp_path_factory.mktemp("slurm")
    (home / "slurm.conf").write_text(CONFIGURATION.format(home=home))
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("SLURM", "SBATCH"))}
    environment |= MPI_ENVIRONMENT | {"SLURM_CONF": str(home / "slurm.conf"), "PATH": f"{os.environ['PATH']}:/usr/sbin"}
    environment["OMPI_MCA_oob_tcp_if_include"] = "lo"  # which mpirun would pass over
    with subprocess.Popen([*namespaces, "bash", "-c", DAEMONS], env=environment, cwd=home) as daemons:
        try:
            wait_until(lambda: (home / "ready").exists() or daemons.poll() is not None)
            slurm = Slurm(daemons.pid, environment)
            wait_until(lambda: slurm("sinfo", "--noheader", "--format=%t") == "idle")
            slurm.check_loopback_only()
            yield slurm
        finally:
            daemons.kill()  # and with it every process in the namespace


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    return dycore.run(**SETTINGS, output=tmp_path_factory.mktemp("whole"), quiet=True).folder


@pytest.mark.parametrize("kind", ["run", "chain", "strong", "weak"])
def test_slurm_accepts_the_shipped_scripts(slurm, kind):
    job = slurm("sbatch", "--parsable", "--hold", ROOT / f"jobscripts/{kind}.slurm")
    shown = slurm("scontrol", "show", "job", job).split()
    slurm("scancel", job)
    assert {"NumTasks=96", "TimeLimit=01:00:00", f"JobName=dycore-{kind}"} <= set(shown)


@pytest.mark.parametrize("launcher", [[], ["--launcher=mpirun"]])
def test_a_warned_run_stops_and_another_rank_count_finishes_it(slurm, uninterrupted, launcher):
    folder = Path("it's a $run")
    job = slurm.submit("run", *RUN, "--ranks=2", f"--output={folder}", *launcher)
    slurm.wait_for(folder / "checkpoint.nc")
    slurm("scancel", "--batch", "--signal=USR1", job)
    assert slurm.outcomes(job) == [("FAILED", 75)]
    job = slurm.submit("run", *RUN, "--ranks=1", "--ranks-per-node=4", f"--output={folder}", *launcher)
    assert slurm.outcomes(job) == [("COMPLETED", 0)]
    assert_same_results(folder, uninterrupted)


def test_a_chain_runs_to_the_end(slurm):
    # Out of time at once, each job takes the four steps before the ranks first confer.
    hurried = """bash -c 'srun "$@" --walltime=0.001' launcher"""
    job = slurm.submit("chain", *SHORT_RUN, "--ranks=2", f"--launcher={hurried}", sbatch=["--partition=other"])
    assert slurm.outcomes(job) == [("COMPLETED", 0)] * 3
    assert "Partition=other" in slurm("scontrol", "show", "job", str(int(job) + 2))
    assert_same_results(Path(f"runs/williamson5-{job}"), dycore.run(resolution=4, steps=12).folder)


def test_a_chain_survives_a_kill_at_the_limit(slurm):
    # The first job hangs after its checkpoint, and is deaf to signals.
    hang = """bash -c 'mkdir hung || exec srun "$@"; trap "" USR1 TERM; srun "$@" --walltime=0.001; sleep 600' -"""
    options = ["--ranks=1", "--time-limit=2m", "--output=out", f"--launcher={hang}"]
    job = slurm.submit("chain", *SHORT_RUN, *options, sbatch=["--time=1"])
    assert [state for state, _ in slurm.outcomes(job)] == ["TIMEOUT", "COMPLETED"]
    assert_same_results(Path("out"), dycore.run(resolution=4, steps=12).folder)


def test_a_chain_ends_when_it_fails_or_is_cancelled(slurm):
    job = slurm.submit("chain", "--resolution=4", "--dt=40000", "--ranks=2")
    assert slurm.outcomes(job) == [("FAILED", 3)]
    job = slurm.submit("chain", "--resolution=4", "--days=1e6", "--output-every=never", "--ranks=2", "--output=out")
    slurm.wait_for(Path("out/checkpoint.nc"))
    slurm("scancel", job)
    assert [state for state, _ in slurm.outcomes(job)] == ["CANCELLED"]
    assert summary(Path("out"))["status"] == "stopped"


@pytest.mark.parametrize("kind", ["strong", "weak"])
def test_a_sweep_in_one_job(slurm, kind):
    job = slurm.submit(kind, "--resolution=4", "--ranks=1,2", "--repeats=1", "--ranks-per-node=2", "--output=out")
    assert slurm.outcomes(job) == [("COMPLETED", 0)]
    assert "srun" in Path("out/ranks-2/run-1/launch.json").read_text()
    assert Path("out/scaling.csv").read_text().count(",False,") == 2


def test_a_sweep_in_a_job_for_each_rank_count(slurm):
    done = dycore_cli(
        "scale", "strong", "--resolution=4", "--ranks=1,2", "--repeats=1", "--scheduler=slurm", "--output=o"
    )
    jobs = [
        slurm(*words).split()[-1] for line in done.stdout.splitlines() if (words := shlex.split(line, comments=True))
    ]
    assert slurm.outcomes(jobs[0]) == [("COMPLETED", 0)] * 2
    assert "Missing" not in dycore_cli("scale", "collect", "o").stdout
    slurm.check_loopback_only()
