"""Running mpisim as users do, and comparing what it writes."""

import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import yaml
from click.testing import CliRunner

from mpisim.cli.commands import commands

ROOT = Path(__file__).parents[1]
CONTACT = f"{ROOT}/configs/contact_process.py:ContactProcess"
REQUIRED = os.environ.get("MPISIM_REQUIRE", "").split()


def command(*arguments, ranks=1, program=("-m", "mpisim")):
    return [*(["mpirun", "-n", str(ranks)] if ranks > 1 else []), sys.executable, *map(str, (*program, *arguments))]


def cli(*arguments, ranks=1, code=0, env=None, timeout=200, program=("-m", "mpisim"), **options):
    """`code=None` accepts any exit code."""
    done = subprocess.run(
        command(*arguments, ranks=ranks, program=program),
        env=os.environ | (env or {}),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=timeout,
        **options,
    )
    assert code is None or done.returncode == code, done.stdout + done.stderr
    return done


def printed(*arguments):
    """What a command prints when it succeeds. It runs in this process, which spares a second or two of imports."""
    done = CliRunner().invoke(commands, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, f"{arguments}\n{done.output}"
    return done.stdout


def save(config, name="study.yaml"):
    Path(name).write_text(yaml.safe_dump(config, sort_keys=False))
    return name


def contents(path):
    """Everything under /points, as bytes."""
    found = {}

    def visit(name, item):
        if isinstance(item, h5py.Dataset):
            values = np.asarray(item[()], bytes if item.dtype == object else None)
            found[name] = item.shape, item.dtype.str, values.tobytes()
        else:
            found[name] = dict(item.attrs)

    with h5py.File(path, "r") as file:
        file["points"].visititems(visit)
    assert found
    return found


def assert_same_points(first, second):
    a, b = contents(first), contents(second)
    assert [name for name in a.keys() | b.keys() if a.get(name) != b.get(name)] == []
