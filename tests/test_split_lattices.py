"""Runs the tests in tests/mpi, which need six ranks, as one job."""

import pytest
from helpers import ROOT, cli


@pytest.mark.launches
@pytest.mark.long
def test_on_six_ranks():
    # `-m mpi4py` turns a failure on one rank into an abort; otherwise the others would wait for ever.
    program = "-m", "mpi4py", "-m", "pytest", "-q", "-x", "--with-mpi", "-p", "no:cacheprovider"
    said = cli(ROOT / "tests" / "mpi", program=program, ranks=6, timeout=850).stdout
    assert said.count(" passed") == 6
    assert "skipped" not in said
