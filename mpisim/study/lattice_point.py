"""A point of a lattice study: its start, and the datasets that its runs fill."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mpisim.config.schema import Initial
from mpisim.description import Description
from mpisim.identity import Identity, digest, rounded
from mpisim.lattice.dynamics import Dynamics
from mpisim.lattice.engine import engine_bytes
from mpisim.lattice.geometry import cell_side
from mpisim.lattice.initial import ArrayStart, FileStart, Start, contents_of
from mpisim.lattice.planes import PLANES_AT_ONCE
from mpisim.measure.base import Measurement, Probe
from mpisim.measure.snapshots import Snapshots
from mpisim.models.base import BuiltInModel
from mpisim.models.custom import CustomModel
from mpisim.parallel.lattice import SharedLattice
from mpisim.parallel.tiling import Tiling
from mpisim.storage.manifest import RESTART, Layout, Variable
from mpisim.study.lattice_plan import Plan
from mpisim.study.lattice_run import MAP, SNAPSHOTS, STATE, LatticeRun
from mpisim.study.point import Point, Run, Workplace
from mpisim.study.starts import make_start
from mpisim.study.world_identity import steady_values, world_facts, world_wording
from mpisim.study.worlds import BadWorld, check_far_links, make_map, make_world

# A shorter run is quicker to make again than its final state is to store.
_WORTH_KEEPING = 10


class LatticePoint(Point):
    model: BuiltInModel
    shape: tuple[int, int]

    def _prepare(self) -> None:
        model, size = self.model, self.spec.size
        if size is None:
            raise self._error("size", cause="this key is required")
        self.shape = (size if model.dimensions == 2 else 1), size
        self.bundle = self.config.bundle
        try:
            self._make_world()
        except BadWorld as error:
            raise self._error(*error.keys, cause=error) from None
        self._check_size(size)
        self._check_clock()
        self._check_bundle()
        self._refuse_other_measures()
        self.dynamics = Dynamics(self.world, self.stream, is_bundled=self.bundle > 1)
        self.lanes, self.steps_per_unit = self.dynamics.lanes, model.sweeps_per_unit
        self.splits = not self.world.long_range
        options, habitats = self.config.measure, self.world.habitats
        self._measurements = [kind(model, self.shape, options, habitats) for kind in model.measurements]
        self.keeps_final_state = self.config.checkpoint.keep_final_states and self.duration >= _WORTH_KEEPING
        try:
            self.starts = self._starts(self.spec.initial)
        except ValueError as error:
            raise self._error("initial", *self.spec.initial.model_dump(exclude_none=True), cause=error) from None

    def _make_world(self) -> None:
        spec, long_range = self.spec.world, self.spec.long_range or 0.0
        used = {"landscape": spec.layout, "seasons": spec.season_lengths, "long_range": long_range}
        for key, value in used.items():
            if value and self.stream == 1:
                raise BadWorld("stream 1 does not have this; begin a new study, without `stream: 1`", key)
        self.world = make_world(spec, long_range, self.stream, self.bundle > 1)
        self.map = make_map(spec.layout, self.world.habitats, self.shape, self._once) if spec.layout else None
        if long_range:
            check_far_links(self.model, self._expansion.model_name, self.shape)

    def _starts(self, initial: Initial) -> list[Start]:
        """A model's own random start may differ from habitat to habitat."""
        models = self.world.models[0]
        shares = [model.initial_fractions() for model in models]
        differs = initial.kind == "random" and any(each != shares[0] for each in shares)
        return [make_start(initial, model, self.shape, self._once) for model in (models if differs else models[:1])]

    def _check_size(self, size: int) -> None:
        name, reach = self.model.reach_name, self.model.reach
        if size <= 2 * reach and (reach > 2 or name != "reach"):
            raise self._error(
                "size", cause=f"{size} is too small to hold a {name} of {reach}; it needs {2 * reach + 1}"
            )

    def _check_clock(self) -> None:
        try:
            for model in self.world.all_models:
                model.check_clock(self.config.time_unit)
        except ValueError as error:
            raise self._error("time_unit", cause=error) from None
        if self.world.season_sweeps and self.config.time_unit == "generations":
            raise self._error("seasons", cause="seasons are counted in sweeps, and cannot go with generations")

    def _check_bundle(self) -> None:
        if self.bundle > 1 and self.model.bundle_rule is None:
            cause = f"{self._expansion.model_name} cannot run in bundles, since its rule has no form for them"
            raise self._error("bundle", cause=f"{cause}; take this key out")
        if self.bundle > 1 and self.stream == 1:
            raise self._error("bundle", cause="stream 1 has no bundles; begin a new study, without `stream: 1`")

    def _seeding(self) -> list[Any]:
        return super()._seeding() + self.model.seeding() + world_facts(self.world, self.map)

    def _identity(self) -> Identity:
        wording = self.model.wording_digest()
        if self.spec.world.is_uneven:
            wording = digest(rounded([wording, *world_wording(self.spec, self.map)]))
        return dataclasses.replace(super()._identity(), wording=wording)

    def _start_digest(self) -> str:
        contents, usual_contents = (
            [rounded(contents_of(start, self.shape)) for start in starts]
            for starts in (self.starts, self._starts(Initial()))
        )
        return "" if contents == usual_contents else digest(contents[0])

    def _model_digests(self) -> tuple[str, str]:
        code = self._once("code", self.model.code_digest)
        if not self.spec.world.is_uneven:
            return code, self.model.constants_digest()
        constants = [model.constants_digest() for model in self.world.all_models]
        return code, digest([world_facts(self.world, self.map), constants])

    def _values(self) -> dict[str, Any]:
        values = steady_values(super()._values(), self.spec, self.world)
        return values if self.spec.long_range is None else values | {"long_range": self.spec.long_range}

    def _first_fingerprint(self) -> str:
        model = self.model.first_fingerprint() if isinstance(self.model, CustomModel) else ""
        start = self.starts[0]
        return model + (start.digest if isinstance(start, ArrayStart | FileStart) else "")

    def _description(self) -> Description:
        time_unit = "" if self.model.has_rates else self.config.time_unit
        seasons = self.spec.world.season_lengths
        is_a_cycle = len(seasons) > 1 and seasons[-1] < self.duration  # A last season that long is meant to stay.
        period = float(sum(seasons)) if is_a_cycle else None
        bounds = [model.describe().design_effect for model in self.world.all_models]
        return dataclasses.replace(
            super()._description(),
            shape=self.shape,
            time_unit=time_unit,
            period=period,
            design_effect=None if None in bounds else max(filter(None, bounds)),
        )

    def _layout_inputs(self) -> tuple[Any, ...]:
        model = self.model
        labels = tuple(model.states), tuple(model.kinds()), tuple(model.strains)
        return self.shape, self.duration, model.sweeps_per_unit, *labels

    def _layout(self) -> Layout:
        model, layout = self.model, Layout()
        for measurement in self._measurements:
            self._lay_out(layout, measurement, model.sweeps_per_unit)
        if self.map and f"{SNAPSHOTS}/value" in layout.variables:
            layout.add(SNAPSHOTS, {}, {"habitat": Variable(("y", "x"), "u1", MAP)})
        layout.add("extinction", {"kind": list(model.kinds())}, {"time": Variable(("kind",)), "end_time": Variable()})
        layout.add(RESTART, {"total": np.arange(1 + model.counters)}, {"totals": Variable(("total",), "<i8")})
        if self.keeps_final_state:
            plane = {"y": np.arange(self.shape[0]), "x": np.arange(self.shape[1])}
            layout.add(RESTART, plane, {"lattice": Variable(("y", "x"), model.dtype().str, STATE)})
        return layout

    def _variable(self, measurement: Measurement, name: str, axes: tuple[str, ...]) -> Variable:
        if not isinstance(measurement, Snapshots):
            return Variable(axes)
        lookup = self.model.site_fields()[name]
        dtype = "<f4" if lookup is not None and lookup.dtype.kind == "f" else "u1"
        return Variable(axes, dtype, SNAPSHOTS, lookup)

    @property
    def _taken(self) -> dict[str, Measurement]:
        """The measurements that the config asks for, by the path of their time axis."""
        by_clock = {f"{measurement.group}/{measurement.clock}": measurement for measurement in self._measurements}
        return {clock: by_clock[clock] for clock in self.clocks}

    @property
    def work_per_step(self) -> float:
        return float(self.shape[0] * self.shape[1] * self.model.attempts_per_site * self.model.sweeps_per_unit)

    def tiling(self, ranks: int) -> Tiling:
        return Tiling.of(self.shape, ranks, 0, self.dynamics.first_margin, self.dynamics.block_cells)

    def memory_per_rank(self, ranks: int) -> int:
        held = [max(len(axis.held(tile)) for tile in range(axis.tiles)) for axis in self.tiling(ranks).axes]
        pads_a_copy = any(isinstance(each, Probe) and any(each.halo()) for each in self._taken.values())
        planes = pads_a_copy + min(self.lanes - 1, PLANES_AT_ONCE)
        for_measuring = planes * math.prod(held) * self.model.dtype().itemsize
        for_sweeping = engine_bytes(self.dynamics, held, cell_side(self.shape), is_whole=ranks == 1)
        return for_sweeping + for_measuring + super().memory_per_rank(ranks)

    def swept_sites(self, ranks: int) -> int:
        return math.prod(int(axis.windows(axis.tiles - 1)[0]["length"].sum()) for axis in self.tiling(ranks).axes)

    def starter(self, workplace: Workplace) -> Callable[[Sequence[int]], Run]:
        lattice = SharedLattice(self.dynamics, self.shape, workplace.team, workplace.accounts)
        if self.duration:
            lattice.compile()
        plan = Plan(
            self.dynamics,
            lattice.sites,
            self.starts,
            self.map,
            self._taken,
            self.layout.axes,
            self.config.stop,
            counts_events=self.config.time_unit == "generations",
            keeps_final_state=self.keeps_final_state,
        )
        watch = plan.new_watch()
        return lambda replicas: LatticeRun(self, plan, replicas, lattice, watch, workplace)
