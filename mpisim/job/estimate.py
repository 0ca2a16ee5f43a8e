"""Short trials on a small lattice: to catch a faulty rule early, and to estimate a study's cost."""

import math
import os
import time

import numpy as np
from tqdm import tqdm

from mpisim.accounting import Accounts
from mpisim.compiler.bytes import LANES
from mpisim.job.teams import Machine, node_memory, team_sizes
from mpisim.lattice.initial import RandomStart
from mpisim.lattice.maps import StripeMap
from mpisim.lattice.watch import RUNNING
from mpisim.parallel.group import Group
from mpisim.parallel.lattice import SharedLattice
from mpisim.parallel.tiling import best_grid
from mpisim.study.lattice_point import LatticePoint
from mpisim.study.point import Point, Workplace
from mpisim.study.study import Study

_TRIAL_SIZE = 256
_WORTH_BUNDLING = 24  # Replicas in a bundle.
_SHORT_STUDY = 1e9  # Attempts: a few seconds.


class _Trial:
    """A small lattice that is swept without end."""

    def __init__(self, point: LatticePoint) -> None:
        height, width = point.shape
        shape = min(height, _TRIAL_SIZE), min(width, _TRIAL_SIZE)
        self.lattice = SharedLattice(point.dynamics, shape, Group(), Accounts())
        self.lattice.compile()
        fractions = point.model.initial_fractions()
        start = RandomStart([fractions.get(state, 0) for state in point.model.states])
        keys = {lane: np.uint64(lane) for lane in range(point.bundle)}
        if habitats := point.dynamics.world.habitats:
            self.lattice.lay_out(StripeMap(1, habitats), keys)
        self.lattice.start([start], keys)
        self.lattice.recount()
        self._watch = point.dynamics.new_watch()
        self.sweeps = 0

    def sweep(self, most: int) -> None:
        self._watch.status[:] = RUNNING
        self.sweeps += len(self.lattice.sweep(np.uint64(0), self.sweeps, most, self._watch).table) - 1


def try_rule(study: Study) -> None:
    """One sweep of a user's rule, so that a mistake in it is reported once, and before any work."""
    point = study.points[0]
    if isinstance(point, LatticePoint) and not point.model.trusted:
        _Trial(point).sweep(1)


def _seconds_per_work(point: Point) -> float:
    if isinstance(point, LatticePoint):
        trial, began = _Trial(point), time.perf_counter()
        while time.perf_counter() - began < 0.2:
            trial.sweep(8)
        work = trial.sweeps * trial.lattice.sites * float(point.model.attempts_per_site) * point.bundle
        return (time.perf_counter() - began) / work
    run = point.starter(Workplace(Group(), Accounts()))([0])
    run.begin()
    began = time.perf_counter()
    steps = run.advance(500)
    return (time.perf_counter() - began) / (max(steps, 1) * point.work_per_step)


def _amount(size: float) -> str:
    return str(tqdm.format_sizeof(size, "B"))


def bundling_advice(study: Study, ranks: int) -> str | None:
    """If a study of some length would be several times faster in bundles."""
    point, replicas = study.points[0], study.config.replicas
    if not isinstance(point, LatticePoint) or point.model.bundle_rule is None or study.stream == 1:
        return None
    bundles = len(study.points) * math.ceil(replicas / LANES)
    keeps_ranks_busy = len(study.points) * replicas / ranks >= _WORTH_BUNDLING * math.ceil(bundles / ranks)
    is_long = replicas * sum(each.work for each in study.points) / ranks > _SHORT_STUDY
    if "bundle" in study.config.model_fields_set or not keeps_ranks_busy or not is_long:
        return None
    return (
        f"`bundle: {LANES}` would make this study several times faster, by running up to {LANES} replicas at once. "
        f"They are other runs than these, and need {LANES} times the memory; see docs/bundles.md."
    )


def _far_links_note(study: Study) -> str | None:
    if not any(point.shape and not point.splits for point in study.points):
        return None
    return "With long_range a lattice is not split: each stays whole on one rank, and the replicas are shared out."


def describe_cost(study: Study, ranks: int) -> str:
    """A line for each lattice size. Ranks are taken to fill nodes like this machine."""
    machine, replicas = Machine(ranks, min(ranks, os.cpu_count() or 1), node_memory()), study.config.replicas
    teams = dict(zip(study.points, team_sizes(study, [replicas] * len(study.points), machine), strict=True))
    try_rule(study)
    pace, total = _seconds_per_work(max(study.points, key=lambda point: point.work)), 0.0
    lines = [f"{'size':>8} {'runs':>8} {'tiles':>9} {'memory/rank':>12} {'output':>9} {'time':>12}"]
    for shape in dict.fromkeys(point.shape for point in study.points):
        points = [point for point in study.points if point.shape == shape]
        team, runs = teams[points[0]], replicas * len(points)
        point = points[0]
        bundles = math.ceil(replicas / point.bundle) * len(points)
        each = pace * point.bundle * sum(point.work for point in points) / len(points) / team
        seconds = each * math.ceil(bundles / (ranks // team))
        total += seconds
        tiles = "{} x {}".format(*best_grid(shape, team)) if shape else "-"
        output = _amount(replicas * sum(point.layout.bytes_per_replica() for point in points))
        lines.append(
            f"{points[0].spec.size or '-':>8} {runs:>8} {tiles:>9} {_amount(points[0].memory_per_rank(team)):>12} "
            f"{output:>9} {tqdm.format_interval(seconds):>12}"
            + ("" if machine.fits(points[0], team, runs) else "  too large for this machine's memory")
        )
    return "\n".join(
        [
            f"{study.model_name}: {len(teams)} point(s) x {replicas} replica(s) = "
            f"{len(teams) * replicas} runs on {ranks} rank(s).",
            *lines,
            f"Roughly {tqdm.format_interval(total)} ([h:]min:s) if no run ends early. Output is given "
            "before compression.",
            *filter(None, [_far_links_note(study), bundling_advice(study, ranks)]),
        ]
    )
