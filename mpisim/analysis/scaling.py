"""`mpisim scaling`: chooses the fits that a result can support, and tabulates them."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mpisim.analysis import fits
from mpisim.analysis.ensembles import Collection
from mpisim.analysis.estimates import Estimate
from mpisim.analysis.fits import NoAnswer, Points
from mpisim.analysis.quantities import Choices
from mpisim.analysis.tables import estimates_in, require_estimate, summary
from mpisim.errors import InputError, suggestion

METHODS = ("crossing", "collapse", "edge", "power", "extinction")
_PROBABILITIES = ("wraps_", "spans_", "coexistence")
_TRANSITION = 0.03  # Probabilities nearer than this to 0 or 1 have saturated, and say nothing about scaling.

Row = dict[str, Any]


def is_dimensionless(quantity: str) -> bool:
    return quantity.startswith((*_PROBABILITIES, "binder"))


def default_quantity(table: pd.DataFrame) -> str:
    """A probability that goes through a transition, or else the first density."""
    names = estimates_in(table)
    wrapping = [name for name in reversed(names) if name.startswith("wraps_x_")]
    changing = [
        name for name in [*wrapping, "coexistence"] if name in names and table[name].max() - table[name].min() > 0.3
    ]
    if not names:
        raise InputError("this result holds nothing to estimate")
    return [*changing, *names][0]


def split(table: pd.DataFrame, keys: list[str]) -> Iterator[tuple[Row, pd.DataFrame]]:
    for values, rows in table.groupby(keys, sort=False, dropna=False) if keys else [((), table)]:
        yield dict(zip(keys, values, strict=True)), rows


def points_of(rows: pd.DataFrame, parameter: str, quantity: str) -> Points:
    points = Points(*(rows[name].to_numpy(float) for name in ("size", parameter, quantity, f"{quantity}_err")))
    return points[np.isfinite(points.y) & (points.err > 0)]


def crossings(points: Points) -> dict[tuple[float, float], Estimate | NoAnswer]:
    if len(points.sizes) < 2:
        raise NoAnswer(f"a crossing needs 2 sizes with error bars, and there are {len(points.sizes)}")
    found: dict[tuple[float, float], Estimate | NoAnswer] = {}
    for pair in itertools.pairwise(points.sizes):
        try:
            found[pair] = fits.crossing(points, *pair)
        except NoAnswer as reason:
            found[pair] = reason
    return found


def collapse_of(points: Points, quantity: str) -> tuple[Points, fits.Collapse]:
    """The points used, and their collapse."""
    if len(points.sizes) < 3:
        raise NoAnswer(f"a collapse needs 3 sizes with error bars, and there are {len(points.sizes)}")
    if is_dimensionless(quantity):
        found = [*crossings(points).values(), *crossings(points[np.isin(points.size, points.sizes[[0, -1]])]).values()]
        if all(isinstance(each, NoAnswer) for each in found):
            raise NoAnswer("the curves do not cross, so there is no critical point to collapse them on")
    if quantity.startswith(_PROBABILITIES):
        points = points[np.abs(points.y - 0.5) < 0.5 - _TRANSITION]
    return points, fits.collapse(points, is_dimensionless(quantity))


def _evidence(chi2: float, freedom: int) -> str:
    return f"chi2 {chi2:.1f} on {freedom}" + (
        ": a poor fit, so distrust the value" if fits.is_poor(chi2, freedom) else ""
    )


def _row(name: str, estimate: Estimate | None = None, evidence: str = "") -> Row:
    return {"estimate": name, **(estimate or Estimate()).columns("value"), "evidence": evidence}


@dataclass
class Scaling:
    collection: Collection
    choices: Choices
    quantity: str | None = None
    parameter: str | None = None
    origin: float | None = None

    def __post_init__(self) -> None:
        if self.collection.model == "wolf_pack":
            raise InputError("wolf_pack has no lattice size to scale with; see `mpisim theory` for its thresholds")
        self.table = summary(self.collection, self.choices)
        self.asked = self.quantity and require_estimate(self.table, self.quantity)
        self.quantity = self.asked or default_quantity(self.table)
        offered = self.collection.numeric_parameters()
        if self.parameter not in (None, *offered):
            raise InputError(
                f"--parameter: '{self.parameter}' is not scanned here; {suggestion(str(self.parameter), offered)}"
            )
        self.parameter = self.parameter or next(iter(offered), None)
        averaged = not self.quantity.startswith((*_PROBABILITIES, "extinction_", "relaxation_"))
        warnings = [note for note in self.table.attrs["notes"] if note.startswith("Warning") and averaged]
        self.notes = self.collection.notes + warnings

    def groups(self, *along: str | None) -> Iterator[tuple[Row, pd.DataFrame]]:
        return split(self.table, [key for key in self.collection.varying if key not in along])

    def _points(self, rows: pd.DataFrame) -> Points:
        if self.parameter is None:
            raise NoAnswer("no parameter is scanned")
        return points_of(rows, self.parameter, str(self.quantity))

    def _crossing(self, rows: pd.DataFrame) -> Iterator[Row]:
        for (small, large), found in crossings(self._points(rows)).items():
            if isinstance(found, NoAnswer):
                self.notes.append(f"No crossing of {self.quantity}: {found}.")
            else:
                yield _row(str(self.parameter), found, f"sizes {small:g} and {large:g}")

    def _collapse(self, rows: pd.DataFrame) -> Iterator[Row]:
        _, found = collapse_of(self._points(rows), str(self.quantity))
        estimates = {f"critical_{self.parameter}": found.critical, "nu": found.nu, "decay": found.decay}
        yield from (
            _row(name, value, _evidence(found.chi2, found.freedom)) for name, value in estimates.items() if value
        )

    def _edge(self, rows: pd.DataFrame) -> Iterator[Row]:
        if self.parameter is None or not str(self.quantity).startswith(_PROBABILITIES):
            raise NoAnswer("it needs a probability, and a scanned parameter")
        rows = rows.dropna(subset=self.quantity)
        edge = fits.half_way(*(rows[name].to_numpy(float) for name in (self.parameter, self.quantity, "replicas")))
        yield _row(f"{self.parameter} at 1/2", edge)

    def _power(self, rows: pd.DataFrame) -> Iterator[Row]:
        points = points_of(rows, "size", str(self.quantity)) if self.origin is None else self._points(rows)
        x = points.x - (self.origin or 0)
        sides = {"exponent": x > 0} if (x >= 0).all() else {"exponent_below": x < 0, "exponent_above": x > 0}
        for name, side in sides.items():
            if side.any() or len(sides) == 1:
                chosen = side & (points.y > 0)
                law = fits.power_law(np.abs(x[chosen]), points.y[chosen], points.err[chosen])
                yield _row(name, law.exponent, f"amplitude {law.amplitude:.4g}, {_evidence(law.chi2, law.freedom)}")

    def _extinction(self, rows: pd.DataFrame) -> Iterator[Row]:
        time = self._time()
        if time not in rows:
            raise NoAnswer("the runs have no duration")
        misfits, freedom = fits.growth_misfits(
            *(rows[name].to_numpy(float) for name in ("size", time, f"{time}_err", f"{time}_low"))
        )
        compared = ", ".join(f"{name} {chi2:.1f}" for name, chi2 in misfits.items())
        yield _row(f"growth: {fits.growth_verdict(misfits, freedom)}", evidence=f"chi2 on {freedom}: {compared}")

    def _time(self) -> str:
        return self.asked if self.asked in ("extinction_mean", "extinction_median") else "extinction_median"

    def _default_methods(self) -> list[str]:
        if self.origin is not None:
            return ["power"]
        if str(self.asked).startswith("extinction_") or (
            self.parameter is None and not self.asked and "censored" in self.table
        ):
            return ["extinction"]
        if self.parameter is None:
            return ["power"]
        return ["crossing", "collapse"] if is_dimensionless(str(self.quantity)) or not self.asked else ["collapse"]

    def run(self, methods: list[str]) -> pd.DataFrame:
        rows = []
        for method in methods or self._default_methods():
            if method not in METHODS:
                raise InputError(f"unknown method '{method}'; {suggestion(method, METHODS)}")
            along = ["size", self.parameter] if method in ("crossing", "collapse") else ["size"]
            along = [self.parameter] if method == "edge" or (method == "power" and self.origin is not None) else along
            analyse: Callable[[pd.DataFrame], Iterator[Row]] = getattr(self, f"_{method}")
            quantity = self._time() if method == "extinction" else self.quantity
            for fixed, group in self.groups(*along):
                try:
                    rows += [fixed | {"method": method, "quantity": quantity} | row for row in analyse(group)]
                except NoAnswer as reason:
                    at = "".join(f" at {name} = {value}" for name, value in fixed.items())
                    self.notes.append(f"No {method} fit of {quantity}{at}: {reason}.")
        table = pd.DataFrame(rows, columns=None if rows else ["method", "quantity", *_row("")])
        table = table[sorted(table, key=lambda name: name not in self.collection.varying)]
        table.attrs = {"notes": list(dict.fromkeys(self.notes))}
        return table
