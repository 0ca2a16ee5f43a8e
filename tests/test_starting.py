"""Starting up on a cluster: the shared kernel cache, and MPI."""

import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import assert_same_points, cli, save

import mpisim
from mpisim.compiler import cache
from mpisim.processes import deferring_signals, process_name

TINY = {"model": "percolation", "size": 8, "duration": 0}


def double(x):
    return 2 * x


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    """Loads `double` through an empty cache, in which its marker is `double-digest.compiling`."""
    from numba import int64

    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    return lambda: cache.load_or_compile(double, (int64,), "digest")


@pytest.fixture
def naps(monkeypatch):
    taken, sleep = [], time.sleep
    monkeypatch.setattr(time, "sleep", lambda seconds: (taken.append(seconds), sleep(seconds)))
    return taken


def test_a_dead_compiler_is_not_waited_for(kernel, naps):
    marker = Path("double-digest.compiling")
    with subprocess.Popen(["true"]) as ended:
        pass
    marker.write_text(process_name().replace(f"-{os.getpid()}", f"-{ended.pid}"))
    assert kernel()(4) == 8
    Path("double-digest/ready").unlink()
    marker.write_text("elsewhere-1")
    os.utime(marker, (0, 0))
    assert kernel()(4) == 8
    assert not naps
    assert not marker.exists()


def test_the_wait_for_another_node_ends_at_a_signal_or_in_time(kernel, naps, monkeypatch):
    marker = Path("double-digest.compiling")
    marker.write_text("elsewhere-1")
    os.utime(marker, (time.time() + 1000,) * 2)  # That node's clock is ahead, so the marker never looks old.
    with deferring_signals():
        signal.raise_signal(signal.SIGTERM)
        assert kernel()(4) == 8
    assert len(naps) == 1
    Path("double-digest/ready").unlink()
    monkeypatch.setattr(cache, "_LONGEST_COMPILATION", 0.3)
    assert kernel()(4) == 8


@pytest.mark.parametrize("ready", [True, False])
def test_a_torn_cache_entry_is_made_again(kernel, ready):
    kernel()
    for path in Path("double-digest").glob("*.nb?"):
        os.truncate(path, 20)
    if not ready:
        Path("double-digest/ready").unlink()
    assert kernel()(4) == 8
    assert kernel().stats.cache_hits


@pytest.mark.parametrize("gone", ["caching.FunctionCache", "caching.Cache._load_overload"])
def test_a_numba_with_other_private_classes_compiles_without_the_cache(kernel, monkeypatch, gone):
    monkeypatch.delitem(sys.modules, "mpisim.compiler.entries", raising=False)
    monkeypatch.delattr(f"numba.core.{gone}")
    with pytest.warns(UserWarning, match="each job compiles them anew"):
        assert kernel()(4) == 8
    assert not list(Path().glob("double-digest*"))


def test_a_study_of_no_duration_compiles_no_sweep(monkeypatch):
    monkeypatch.delattr("mpisim.lattice.engine.Engine.sweep")
    assert mpisim.load(mpisim.run(TINY, "study.h5", quiet=True)).complete


def test_reading_a_result_does_not_wait_for_the_imports_of_spectra():
    said = cli(program=["-c", "import sys, mpisim.analysis.choosing; print(*sys.modules)"]).stdout.split()
    assert "mpisim.analysis.spectra" in said
    assert "scipy.signal" not in said


@pytest.mark.launches
def test_a_warm_start_writes_nothing_in_the_cache_and_asks_for_no_threads():
    Path("watch.py").write_text(
        "import os, sys, mpisim\n"
        "def audit(event, arguments):\n"
        "    if event == 'open' and arguments[2] & (os.O_WRONLY | os.O_RDWR) or event == 'os.mkdir':\n"
        "        print('wrote', arguments[0])\n"
        "sys.addaudithook(audit)\n"
        "mpisim.run('study.yaml', 'second.h5')\n"
        "print('started:', 'mpi4py.MPI' in sys.modules, 'scipy.linalg' in sys.modules)\n"
        "from mpi4py import MPI\n"
        "print('multiple:', MPI.Query_thread() == MPI.THREAD_MULTIPLE)\n"
    )
    cli("run", save({"model": "grouping", "size": 64, "duration": 2}))
    said = cli(program=["watch.py"]).stdout
    assert "second.h5.work" in said
    assert str(cache.cache_folder()) not in said
    assert "started: False False" in said
    assert "multiple: False" in said


@pytest.mark.launches
def test_in_a_large_job_one_rank_reads_the_modules():
    Path("watch.py").write_text(
        "import sys, mpisim.cli, mpisim.parallel.imports as imports\n"
        "imports.FEWEST_RANKS, opened = 2, []\n"
        "sys.addaudithook(lambda event, given: event == 'open' and '/numba/' in str(given[0]) and opened.append(1))\n"
        "try:\n    mpisim.cli.main()\nfinally:\n    print('opened', len(opened))\n"
    )
    mpisim.run(TINY | {"replicas": 9}, "alone.h5", quiet=True)
    said = cli("run", save(TINY | {"replicas": 9}), "-q", program=["watch.py"], ranks=2).stdout
    other, leader = sorted(map(int, re.findall(r"opened (\d+)", said)))
    assert other < leader / 20
    assert_same_points("study.h5", "alone.h5")


@pytest.mark.launches
@pytest.mark.parametrize("interactive", [True, False])
def test_a_plain_command_in_an_srun_shell_runs_alone(interactive):
    """A script that srun starts four times is still refused."""
    Path("commands").write_text(f"export SLURM_TASK_PID=$$; {sys.executable} -m mpisim run {save(TINY)}; exit $?")
    task = os.environ | {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0", "SLURM_PTY_PORT": "1"}
    with open("commands") as typed:
        done = subprocess.run(["bash"] if interactive else ["bash", "commands"], stdin=typed, env=task, timeout=100)
    assert done.returncode == (0 if interactive else 2)
