"""The start-up benchmark reaches into a job, and must still fit it. Nothing here is timed."""

from pathlib import Path

from benchmarks.kernels import UNTIL_FIRST_SWEEP
from helpers import cli, save


def test_the_start_up_benchmark_ends_a_job_that_has_begun():
    config = save({"model": "grouping", "size": 16, "duration": 10})
    cli("run", config, program=("-c", UNTIL_FIRST_SWEEP))
    assert Path("study.h5.work").is_dir()
    assert not Path("study.h5").exists()
