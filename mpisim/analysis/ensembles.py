"""The points of one or several results, with the replicas of equal points pooled."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mpisim.analysis.estimates import Floats
from mpisim.analysis.survival import Lifetimes
from mpisim.errors import InputError, suggestion
from mpisim.fields import canonical, exact_number
from mpisim.storage.result import Point, Result

Sources = str | os.PathLike[str] | Result | Sequence[str | os.PathLike[str] | Result]


@dataclass
class Ensemble:
    model: str
    values: dict[str, Any]
    """The size, the parameters, the duration and the start."""
    time_unit: str
    parts: dict[int, Point] = field(default_factory=dict)
    """By seed."""

    @property
    def first(self) -> Point:
        return next(iter(self.parts.values()))

    def __contains__(self, path: str) -> bool:
        return path in self.first

    def axis(self, path: str) -> Any:
        return self.first[path]

    def __getitem__(self, path: str) -> Any:
        return np.concatenate([part[path] for part in self.parts.values()])

    @property
    def duration(self) -> int:
        return int(self.values["duration"])

    @property
    def sites(self) -> int:
        return int(self.values["size"]) ** (1 if self.values.get("geometry") == "ring" else 2)

    @property
    def replicas(self) -> int:
        return sum(map(_replicas, self.parts.values()))

    @property
    def initial(self) -> Any:
        return json.loads(self.values["initial"]) if self.values["initial"] != "random" else {}

    def observables(self) -> dict[str, Floats]:
        """Each state's density, and for `grouping` x and y, by replica and time."""
        if "densities/value" not in self:
            return {}
        values = self["densities/value"]
        found = {f"density_{state}": values[:, :, k] for k, state in enumerate(self.axis("densities/state"))}
        if self.model == "grouping":
            return {"x": values[:, :, 2] + values[:, :, 3], "y": values[:, :, 1] + values[:, :, 3]} | found
        return found

    def lifetimes(self) -> Lifetimes:
        """Times to the first extinction. A kind that every run began and went on without has not died out."""
        times = self["extinction/time"]
        never_there = (times == 0).all(axis=0) & (self["extinction/end_time"] > 0).any()
        return Lifetimes(np.where(np.isnan(times) | never_there, np.inf, times).min(axis=1), self.duration)


def _replicas(point: Point) -> int:
    return len(point.dataset("extinction/replica" if "extinction/replica" in point else "outcome/replica"))


def _matches(value: Any, wanted: Any) -> bool:
    if isinstance(value, str) or value is None:
        return canonical(value) == canonical(wanted)
    try:
        return bool(np.isclose(value, float(exact_number(wanted)), rtol=1e-9, atol=0))
    except ValueError:
        return False


class Collection:
    def __init__(self, results: Iterable[Result], where: Mapping[str, Any]) -> None:
        self.notes: list[str] = []
        pooled: dict[str, Ensemble] = {}
        self.results = list(results)
        self.model = self.results[0].model
        for result in self.results:
            if (result.model, result.config["time_unit"]) != (self.model, self.results[0].config["time_unit"]):
                raise InputError(
                    f"{result.path} and {self.results[0].path} differ in model or time unit, and cannot be combined"
                )
            if not result.complete:
                self.notes.append(
                    f"Warning: {result.path} is unfinished. Short runs finish first, so its "
                    "extinction statistics are biased."
                )
            for point in result.points:
                self._add(pooled, result, point)
        self.ensembles = list(pooled.values())
        for name, wanted in where.items():
            if name not in self.names:
                raise InputError(f"--where: unknown parameter '{name}'; {suggestion(name, self.names)}")
            offered = sorted({str(e.values.get(name)) for e in self.ensembles})
            self.ensembles = [e for e in self.ensembles if _matches(e.values.get(name), wanted)]
            if not self.ensembles:
                raise InputError(f"--where: no point has {name} = {wanted}; there is: {', '.join(offered)}")
        if len(self.results) > 1:  # A shell lists size_1600.h5 before size_400.h5.
            numeric = [name for name in ("size", *self.varying) if self._is_number(name)]
            self.ensembles.sort(key=lambda ensemble: [ensemble.values[name] for name in numeric])

    def _add(self, pooled: dict[str, Ensemble], result: Result, point: Point) -> None:
        config = result.config
        start = config.get("initial", "random")
        values = {"initial": start if start == "random" else json.dumps(start)} | point.parameters
        if isinstance(start, dict):
            values |= {f"fraction_{state}": share for state, share in start.get("fractions", {}).items()}
        key = json.dumps([values, config["measure"], config["stop"]], sort_keys=True)
        parts = pooled.setdefault(key, Ensemble(result.model, values, config["time_unit"])).parts
        if config["seed"] in parts:
            note = f"{result.path} repeats runs of another file (same point, same seed); they are counted once."
            self.notes += [note] * (note not in self.notes)
            point = max(point, parts[config["seed"]], key=_replicas)
        parts[config["seed"]] = point

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for ensemble in self.ensembles for name in ensemble.values))

    @property
    def varying(self) -> list[str]:
        """What tells the points apart. The duration and the start count only if nothing else does."""
        names = [name for name in self.names if len({e.values.get(name) for e in self.ensembles}) > 1]
        for dependent in "duration", "initial", *(name for name in names if name.startswith("fraction_")):
            rest = [name for name in names if name != dependent]
            if self._distinct(rest) == self._distinct(names):
                names = rest
        return sorted(names, key=lambda name: name == "size")

    def _distinct(self, names: list[str]) -> int:
        return len({tuple(e.values.get(name) for name in names) for e in self.ensembles})

    def _is_number(self, name: str) -> bool:
        return all(isinstance(e.values.get(name), int | float) for e in self.ensembles)

    def numeric_parameters(self) -> list[str]:
        """Those that vary, the size aside, the one with most values first."""
        names = [name for name in self.varying if name != "size" and self._is_number(name)]
        return sorted(names, key=lambda name: -self._distinct([name]))


@contextmanager
def collect(sources: Sources, where: Mapping[str, Any] | None = None) -> Iterator[Collection]:
    listed = [sources] if isinstance(sources, str | os.PathLike | Result) else list(sources)
    if not listed:
        raise InputError("no result was named")
    with ExitStack() as stack:
        yield Collection([s if isinstance(s, Result) else stack.enter_context(Result(s)) for s in listed], where or {})
