"""Jobs that are killed, signalled or crowded."""

import os
import random
import signal
import subprocess
import time
from pathlib import Path

import psutil
import pytest
from helpers import assert_same_points, cli, command, printed, save
from killing import kill_at

import mpisim
from mpisim.config.loading import read_draft
from mpisim.storage.work import WorkFolder
from mpisim.study.study import Study

pytestmark = pytest.mark.launches

ENDLESS = {"model": "grouping", "size": 300, "duration": 10**7, "replicas": 2, "parameters": {"beta": 0.5}}


@pytest.mark.long
def test_twenty_kills_change_no_bit():
    measure = {"densities": 1, "snapshots": 30, "clusters": 50}
    save({"model": "grouping", "size": 150, "duration": 100, "replicas": 40, "measure": measure})
    mpisim.run("study.yaml", "unbroken.h5", quiet=True)
    seeded = random.Random(1)
    while_running = [
        "mpisim.lattice.engine.Engine.sweep",
        "mpisim.storage.journal.Journal._file",  # About to write a lattice.
        "mpisim.storage.journal.Journal.finish_checkpoint",  # The lattice is written, its record is not.
        "os.fsync",
    ]
    moments = [(while_running[k % 4], seeded.randint(2, 12), "checkpoint.every_seconds=0") for k in range(16)]
    moments[7] = "mpisim.job.worker.Worker._make", 2, "checkpoint.every_seconds=0"  # Once a run has finished.
    in_final_write = ["_lay_out_point", "DraftResult.complete", "DraftResult.publish", "sync_folder"]
    moments += [(f"mpisim.storage.draft.{name}", 1, "seed=1") for name in in_final_write]
    for number, moment in enumerate(moments):
        ranks = seeded.choice([1, 2, 3])
        kill_at(*moment, f"parallel.ranks_per_run={seeded.randint(1, ranks)}", ranks=ranks)
        assert Path("study.h5").exists() == (number == 19)
        if number == 15:
            folder = WorkFolder(Path("study.h5"))
            index = folder.index(folder.manifest())
            assert index.runs_with_checkpoint()
            assert 0 < index.done.sum() < 40
    cli("run", "study.yaml", ranks=4)
    assert_same_points("unbroken.h5", "study.h5")
    assert mpisim.load("study.h5").provenance["sweeps"].sum() == 0  # The last job found every run saved.
    assert sorted(os.listdir()) == ["study.h5", "study.yaml", "unbroken.h5"]


@pytest.fixture
def running():
    """Starts study.yaml, and returns once it makes progress."""
    jobs = []

    def start(ranks):
        jobs.append(
            subprocess.Popen(command("run", "study.yaml", ranks=ranks), stdin=subprocess.DEVNULL, env=os.environ)
        )
        deadline = time.monotonic() + 120
        while not WorkFolder(Path("study.h5")).progress().get("rate"):
            assert jobs[-1].poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.1)
        return jobs[-1]

    yield start
    for job in jobs:
        if job.poll() is None:
            for process in [*psutil.Process(job.pid).children(recursive=True), job]:
                process.kill()


@pytest.mark.parametrize(
    ("ranks", "number", "whom"),
    [
        (1, signal.SIGINT, "job"),
        (2, signal.SIGUSR1, "job"),
        (3, signal.SIGUSR1, "last rank"),
        (2, signal.SIGINT, "last rank"),
    ],
)
def test_a_signal_leads_all_ranks_to_a_checkpoint(running, ranks, number, whom):
    save(ENDLESS | {"parallel": {"ranks_per_run": 2 if number == signal.SIGINT else 1}})
    job = running(ranks)
    children = [child for child in psutil.Process(job.pid).children(recursive=True) if "mpisim" in child.cmdline()]
    (job if whom == "job" else max(children, key=lambda child: child.pid)).send_signal(number)
    assert job.wait(60) == 75
    assert "stopped, 0/2 runs finished and " in (status := printed("status", "study.h5"))
    assert " 0 with" not in status


def test_second_job_is_refused_while_status_and_finished_runs_can_be_read(running):
    save(ENDLESS | {"size": 128, "scan": {"alpha": [0.1, 0.6]}})
    job = running(1)
    assert "another job is writing" in cli("run", "study.yaml", "--overwrite", code=2).stderr
    ended, lasting = (point.work for point in Study(read_draft("study.yaml")).points)
    assert f"running, {ended / (ended + lasting):.0%} done, 2/4 runs" in printed("status", "study.h5")
    partial = cli("analyze", "study.h5").stdout
    assert "is unfinished" in partial
    assert not mpisim.load("study.h5").complete
    job.kill()
    job.wait()
    assert "Resuming: 2 of 4" in cli("run", "study.yaml", "--wall-time", "0", code=75).stderr


def test_end_of_a_slurm_allocation_stops_the_job():
    cli("run", save(ENDLESS), env={"SLURM_JOB_END_TIME": str(int(time.time()) + 8)}, ranks=2, code=75)
    assert list(Path("study.h5.work").glob("*.checkpoint"))


@pytest.mark.parametrize("ranks", [1, 2])
def test_full_disk_leaves_the_last_checkpoint_good(ranks):
    Path("full.py").write_text(
        "import resource, signal\nfrom mpi4py import MPI\nfrom mpisim.cli import main\n"
        "signal.signal(signal.SIGXFSZ, signal.SIG_IGN)\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))\nmain()\n"
    )
    save(ENDLESS | {"duration": 60, "replicas": 1, "parallel": {"ranks_per_run": 2}})
    mpisim.run("study.yaml", "unbroken.h5", quiet=True)
    cli("run", "study.yaml", "--wall-time", "0", code=75)
    done = cli("run", "study.yaml", "--set", "checkpoint.every_seconds=0", program=["full.py"], ranks=ranks, code=1)
    assert "saved work is intact" in done.stderr
    assert "Traceback" not in done.stderr
    mpisim.run("study.yaml", quiet=True)
    assert_same_points("unbroken.h5", "study.h5")
    assert mpisim.load("study.h5").provenance["resumed_runs"] == 1
