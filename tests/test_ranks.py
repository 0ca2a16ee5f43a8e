"""Whole jobs under mpirun."""

import os
import pty
import subprocess
from pathlib import Path

import h5py
import pytest
from helpers import REQUIRED, assert_same_points, cli, command, save

import mpisim

pytestmark = pytest.mark.launches

SMALL = {"model": "grouping", "size": 64, "duration": 20, "replicas": 4}


@pytest.mark.long
def test_points_are_bit_identical_on_any_number_of_ranks():
    measure = {"densities": 1, "snapshots": [3, 10], "clusters": "final"}
    save({"model": "grouping", "duration": 10, "scan": {"size": [4, 50, 233, 1030]}, "measure": measure})
    for ranks in 1, 2, 3, 4, 6, 9:
        forced = ["--set", f"parallel.ranks_per_run={ranks}"] if ranks in (3, 4, 9) else []
        cli("run", "study.yaml", "-o", f"{ranks}.h5", *forced, ranks=ranks)
        assert_same_points("1.h5", f"{ranks}.h5")
        facts = mpisim.load(f"{ranks}.h5").provenance
        assert list(facts["tiles"].prod(axis=1)) == (
            [1, min(ranks, 4) & -2, ranks, ranks] if forced else [1, 1, 1, ranks]
        )
        assert (facts["halo_messages"] > 0).all() == (ranks > 1)
        assert facts["collective_write"] == (h5py.get_config().mpi and ranks > 1)
    assert h5py.get_config().mpi or "parallel-hdf5" not in REQUIRED
    assert sorted(os.listdir()) == [*(f"{ranks}.h5" for ranks in (1, 2, 3, 4, 6, 9)), "study.yaml"]


def test_teams_and_leftover_ranks_share_a_scan():
    save(SMALL | {"scan": {"size": [20, 130]}, "replicas": 7, "parallel": {"ranks_per_run": 2}})
    mpisim.run("study.yaml", "1.h5", quiet=True)
    cli("run", "study.yaml", "-o", "5.h5", ranks=5)
    assert_same_points("1.h5", "5.h5")
    facts = mpisim.load("5.h5").provenance
    assert list(facts["halo_messages"] > 0) == [True] * 4 + [False]
    assert facts["sweeps"][4] > 0


def test_wolf_packs_are_identical_on_any_number_of_ranks():
    hunt = {
        "safe_distance": 1.6,
        "minimal_safe_distance": 1.2,
        "tiring_time": 20,
        "counterattack_rate": 0.02,
        "noise": 0.01,
    }
    save(
        {
            "model": "wolf_pack",
            "parameters": hunt,
            "duration": 200,
            "replicas": 9,
            "scan": {"wolves": [5, 8]},
            "measure": {"trajectories": 7.5},
        }
    )
    mpisim.run("study.yaml", "1.h5", quiet=True)
    for ranks in 2, 3:
        cli("run", "study.yaml", "-o", f"{ranks}.h5", ranks=ranks)
        assert_same_points("1.h5", f"{ranks}.h5")


def test_bad_input_is_reported_once():
    done = cli("run", save(SMALL | {"parameters": {"alpha": 2}}), ranks=3, code=2)
    assert (done.stdout + done.stderr).count("parameters.alpha: must be less than or equal to 1") == 1
    assert os.listdir() == ["study.yaml"]


@pytest.mark.parametrize(
    ("victim", "ranks_per_run"),
    [("lattice.engine.Engine.undo", 3), ("storage.journal.Journal.close", 1), ("storage.shelf.Shelf.supply", 1)],
)
def test_an_exception_on_one_rank_ends_the_job(victim, ranks_per_run):
    module, owner, method = victim.rsplit(".", 2)
    Path("fail.py").write_text(
        f"from mpi4py import MPI\nimport mpisim, mpisim.{module} as module\n"
        "def fail(*arguments):\n    raise RuntimeError('the disc has melted')\n"
        f"if MPI.COMM_WORLD.rank == 1:\n    module.{owner}.{method} = fail\n"
        "mpisim.run('study.yaml')\n"
    )
    save(SMALL | {"size": 200, "parallel": {"ranks_per_run": ranks_per_run}})
    done = cli(program=["fail.py"], ranks=3, code=1, timeout=60)
    assert "the disc has melted" in done.stderr
    assert not Path("study.h5").exists()


def test_wrong_launcher_is_refused():
    # What a rank sees under another library's launcher: its variables, and a world of one.
    foreign = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}
    assert "separate one-rank jobs" in cli("run", save(SMALL), env=foreign, code=2).stderr


def test_one_process_needs_no_mpi_library():
    cli("run", save(SMALL), "-o", "with.h5")
    if not h5py.get_config().mpi:
        cli("run", "study.yaml", "-o", "without.h5", env={"MPI4PY_LIBMPI": "/nonexistent"})
        assert_same_points("with.h5", "without.h5")


def said_until(ending, ranks, on_terminal):
    """What an endless job writes to stderr, if it is stopped once it has written this."""
    reader, writer = pty.openpty() if on_terminal else os.pipe()
    arguments = command("run", "study.yaml", "--wall-time", "100", ranks=ranks)
    job = subprocess.Popen(arguments, stdin=subprocess.DEVNULL, stderr=writer, env=os.environ)
    os.close(writer)
    said = ""
    while ending not in said:
        more = os.read(reader, 1 << 16)
        assert more, said
        said += more.decode(errors="replace")
    Path("study.h5.work/stop").touch()
    assert job.wait(100) == 75
    os.close(reader)
    return said


@pytest.mark.parametrize("ranks", [1, 2])
def test_terminal_gets_a_bar_and_a_log_gets_lines(ranks):
    save(SMALL | {"size": 400, "duration": 10**6})
    assert "%|" in said_until("updates/s", ranks, on_terminal=True)
    if ranks == 2:
        log = said_until("time left", ranks, on_terminal=False)
        assert "%|" not in log
        assert log.count("updates/s, time left") == log.count("Resuming") == 1


def test_many_ranks_compile_once(tmp_path):
    Path("count.py").write_text(
        "import mpisim, numba.core.event as event\n"
        "with event.install_recorder('numba:compile') as seen:\n    mpisim.run('study.yaml', quiet=True)\n"
        "print(*{'compiled:' + e.data['dispatcher'].py_func.__name__ for _, e in seen.buffer})\n"
    )
    save({"model": "wolf_pack", "duration": 1, "replicas": 8})
    done = cli(program=["count.py"], ranks=4, env={"NUMBA_CACHE_DIR": str(tmp_path / "cache")})
    assert done.stdout.count("compiled:_advance") == 1
    assert len(list(tmp_path.glob("cache/mpisim/_advance*/ready"))) == 1
