"""Short trials on a small lattice: to catch a faulty rule early, and to estimate a study's cost."""

import math
import time
from dataclasses import dataclass

import numpy as np

from mpisim.accounting import Accounts
from mpisim.lattice.initial import RandomStart
from mpisim.parallel.group import Group
from mpisim.parallel.lattice import SharedLattice
from mpisim.parallel.tiling import best_grid
from mpisim.study.plan import Machine, Study, memory_per_rank, team_sizes
from mpisim.study.point import Point, Workplace

_TRIAL_SIZE = 256


def _small_lattice(point: Point) -> SharedLattice:
    assert point.shape is not None
    shape = min(point.shape[0], _TRIAL_SIZE), min(point.shape[1], _TRIAL_SIZE)
    lattice = SharedLattice(point.model, shape, Group(), Accounts())
    fractions = point.model.initial_fractions()
    lattice.start(RandomStart([fractions.get(state, 0) for state in point.model.states]), np.uint64(0))
    lattice.recount()
    return lattice


def try_rule(study: Study) -> None:
    """One sweep of a user's rule, so that a mistake in it is reported once, and before any work."""
    if not getattr(study.points[0].model, "trusted", True):
        _small_lattice(study.points[0]).sweep(np.uint64(0), 0, 1)


def _seconds_per_work(point: Point) -> float:
    steps, work_per_step = 0, point.work_per_step
    if point.shape:
        lattice = _small_lattice(point)
        work_per_step, began = lattice.sites * point.model.attempts_per_site, time.perf_counter()
        while time.perf_counter() - began < 0.2:
            steps += len(lattice.sweep(np.uint64(0), steps, 8)[0])
    else:
        run = point.starter(Workplace(Group(), Accounts()))(0)
        run.begin()
        began = time.perf_counter()
        steps = run.advance(500)
    return (time.perf_counter() - began) / (max(steps, 1) * work_per_step)


@dataclass(frozen=True)
class Share:
    """The runs of one lattice size."""

    size: int | None
    runs: int
    tiles: tuple[int, int]
    memory: int
    output_bytes: int
    seconds: float


def estimate(study: Study, machine: Machine) -> list[Share]:
    """Times assume that no run ends early, and sizes that nothing compresses."""
    replicas = study.config.replicas
    teams = team_sizes(study, [replicas] * len(study.points), machine)
    pace, shares = _seconds_per_work(max(study.points, key=lambda point: point.work)), []
    for shape in dict.fromkeys(point.shape for point in study.points):
        points = [point for point in study.points if point.shape == shape]
        team, runs = teams[study.points.index(points[0])], replicas * len(points)
        one_run = pace * sum(point.work for point in points) / len(points) / team
        shares.append(
            Share(
                points[0].spec.size,
                runs,
                best_grid(shape, team) if shape else (1, 1),
                memory_per_rank(points[0], team),
                replicas * sum(point.layout.bytes_per_replica() for point in points),
                one_run * math.ceil(runs / (machine.ranks // team)),
            )
        )
    return shares
