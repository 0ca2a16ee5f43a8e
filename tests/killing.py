"""Runs study.yaml, and kills all its ranks at the n-th call of a function. usage: killing.py FUNCTION N SETTING..."""

import os
import pydoc
import signal
import sys
from pathlib import Path

from mpi4py import MPI

from mpisim.cli import main

owner, _, name = sys.argv[1].rpartition(".")
calls_left, original = int(sys.argv[2]), getattr(pydoc.locate(owner), name)
ranks = MPI.COMM_WORLD.allgather(os.getpid())


def trapped(*arguments):
    global calls_left
    calls_left -= 1
    if calls_left == 0:
        Path("killed").touch()
        for pid in sorted(ranks, key=lambda pid: pid == os.getpid()):
            os.kill(pid, signal.SIGKILL)
    return original(*arguments)


setattr(pydoc.locate(owner), name, trapped)
sys.argv[1:] = ["run", "study.yaml", *(f"--set={setting}" for setting in sys.argv[3:])]
main()
