"""The public functions. Each imports what it needs, so that none waits for the others' libraries."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike, NDArray

    from mpisim.config.loading import ConfigSource
    from mpisim.storage.result import Result

File = str | os.PathLike[str]


def default_output(config: ConfigSource) -> Path:
    return Path("result.h5" if isinstance(config, Mapping) else f"{Path(config).stem}.h5")


def run(
    config: ConfigSource,
    output: File | None = None,
    comm: Any = None,
    *,
    overwrite: bool = False,
    wall_time: float | None = None,
    quiet: bool = False,
) -> Path:
    """Runs, resumes or extends the study of a YAML file or a mapping, and returns the result's path.

    Every rank of `comm` (by default, all) must call it. Raises `InputError` before any compute, and `Stopped` after
    a signal or `wall_time` seconds. On several ranks, any other exception ends the whole job.
    """
    from mpisim.config.loading import read_draft
    from mpisim.parallel.group import Group
    from mpisim.parallel.launch import world_communicator
    from mpisim.study.job import Options, run_job

    path = Path(output) if output is not None else default_output(config)
    with Group(world_communicator() if comm is None else comm).private() as world:
        run_job(world, read_draft(config), path, Options(overwrite, wall_time, quiet))
    return path


def load(path: File) -> Result:
    """Opens a result, or the finished runs of a study that is still under way."""
    from mpisim.storage.result import Result

    return Result(path)
