"""The table with one row a point, and the notes that say what its estimates rest on."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from mpisim.analysis.averaging import Averages, Choices, Remark
from mpisim.analysis.columns import FREEDOM, Names, column_of
from mpisim.analysis.ensembles import Collection
from mpisim.analysis.estimates import Estimate
from mpisim.analysis.quantities import topics
from mpisim.analysis.sameness import CUT_SHORT
from mpisim.analysis.topics.base import AVERAGE, OBSERVABLE, SHARE, Topic
from mpisim.analysis.units import ENOUGH_UNITS, Units
from mpisim.errors import InputError

_MOST_NAMED = 6
_REPLICAS = ("replicas", AVERAGE)


def _some_of(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


@dataclass
class _Found:
    """At one point."""

    values: dict[str, Any]
    replicas: int
    topics: list[Topic]
    remarks: list[Remark]
    is_averaged: bool


@dataclass
class _Warning:
    """One remark, over all the points and estimates that it was made of."""

    text: str
    names: dict[str, None] = field(default_factory=dict)
    points: set[int] = field(default_factory=set)
    fewest: tuple[int, int] | None = None
    """The runs that were left, and those that were made."""

    def add(self, point: int, remark: Remark, replicas: int) -> None:
        self.names[remark.name] = None
        self.points.add(point)
        if remark.runs_left is not None and remark.runs_left < replicas:
            self.fewest = min((remark.runs_left, replicas), self.fewest or (replicas, replicas))

    def __str__(self) -> str:
        left = " As few as {} of {} runs are left.".format(*self.fewest) if self.fewest else ""
        return f"Warning: {_some_of(list(self.names))}, at {len(self.points)} point(s): {self.text}.{left}"


class Summary:
    def __init__(self, collection: Collection, choices: Choices) -> None:
        self._collection, self._choices = collection, choices
        if choices.order:
            require_observable(collection, choices.order, "--order")
        keys, self._found = collection.keys, list[_Found]()
        for ensemble in collection.ensembles:
            averages = Averages(ensemble, choices)
            values, found = {key: ensemble.values.get(key) for key in keys}, topics(averages)
            self._found.append(_Found(values, ensemble.replicas, found, averages.remarks, averages.took_an_average))
        self._names = Names(keys)
        self.table = self._tabulate(keys)
        self._general_notes = [*collection.notes, *self._names.notes, *self._method_notes(None)]
        self.table.attrs["notes"] = [*self._general_notes, *self._warnings(None)]

    def _tabulate(self, keys: list[str]) -> pd.DataFrame:
        cells = {key: cell for found in self._found for topic in found.topics for key, cell in topic.cells.items()}
        columns = {_REPLICAS: self._names.claim("replicas", is_estimate=False)}
        for name, sort in sorted(cells, key=lambda key: key[1] == OBSERVABLE):  # So that they are the ones to give way.
            suffix = "observable" if sort == OBSERVABLE else "estimate"
            columns[name, sort] = self._names.claim(name, isinstance(cells[name, sort], Estimate), suffix)

        rows, blocks = [], defaultdict[str, dict[str, None]](dict)
        for found in self._found:
            row = found.values | {columns[_REPLICAS]: found.replicas}
            for topic in found.topics:
                for key, cell in topic.cells.items():
                    column = columns[key]
                    blocks[topic.title][column] = None
                    if isinstance(cell, Estimate):
                        row |= cell.columns(column) | {f"{column}_{FREEDOM}": cell.freedom}
                    else:
                        row[column] = cell
            rows.append(row)

        table = pd.DataFrame(rows)
        self._origins = {column: name for (name, _), column in columns.items()}
        table.attrs = {
            "keys": [*keys, columns[_REPLICAS]],
            "topics": {title: list(names) for title, names in blocks.items()},
            "sorts": {columns[key]: key[1] for key, cell in cells.items() if isinstance(cell, Estimate)},
            "renamed": {name: to for (name, sort), to in columns.items() if to != name and sort != OBSERVABLE},
        }
        return table

    def notes(self, about: str) -> Iterator[str]:
        """On the estimate in this column."""
        yield from self._method_notes(about)
        yield from self._warnings({self._origins[about]})

    def showing(self, columns: list[str]) -> pd.DataFrame:
        """The whole table, but with only these columns to print, and with their warnings apart from the others'."""
        shown = {self._origins[column] for column in columns}
        notes = [*self._general_notes, *self._warnings(shown)]
        warned = dict.fromkeys(remark.name for found in self._found for remark in found.remarks)
        if others := [name for name in warned if name not in shown]:
            notes.append(f"Warning: there are warnings on {_some_of(others)}; leave out --quantity to see them.")
        table = self.table.copy()
        table.attrs |= {"topics": {"estimates": columns}, "notes": notes}
        return table

    def _method_notes(self, about: str | None) -> Iterator[str]:
        is_of_extinction = about is not None and about in self.table.attrs["topics"].get("extinction", ())
        if not is_of_extinction and any(found.is_averaged for found in self._found):
            if about is None or self.table.attrs["sorts"][about] != SHARE:  # Shares are of one sample.
                yield self._averaged_time()
                if any(ensemble.description.period for ensemble in self._collection.ensembles):
                    yield "With seasons, they take whole cycles of that time. The susceptibility includes their swing."
            yield from self._averaged_runs()
        censored = column_of(self.table, "censored")
        if about is None and censored in self.table and self.table[censored].any():
            yield "Runs that survive count as censored; where too many do, a time is given only as a lower bound."
        yield from bundle_notes(self._collection)

    def _warnings(self, names: set[str] | None) -> Iterator[str]:
        warnings: dict[str, _Warning] = {}
        for point, found in enumerate(self._found):
            for remark in found.remarks:
                if names is None or remark.name in names:
                    warnings.setdefault(remark.text, _Warning(remark.text)).add(point, remark, found.replicas)
        yield from map(str, warnings.values())

    def _averaged_time(self) -> str:
        time_range = self._collection.time_range
        if time_range.first is not None:
            return f"Stationary averages use the samples with {time_range}."
        whole = f"the time with {time_range}" if time_range.conditions else "the duration"
        return f"Stationary averages use the last {1 - self._choices.discard:.0%} of {whole}."

    def _averaged_runs(self) -> Iterator[str]:
        if self._choices.quasi_stationary:
            yield "Averages are quasi-stationary: each run counts at the samples before its first extinction."
        elif self._choices.surviving:
            yield (
                "Averages are over the runs that survive to the end. Those were livelier all along, so this is not "
                "the quasi-stationary average; --quasi-stationary gives that."
            )
        elif any(ensemble.stop != CUT_SHORT for ensemble in self._collection.ensembles):
            yield "Absorbed runs count at their final values, where they have any; --surviving leaves them out."


def bundle_notes(collection: Collection) -> Iterator[str]:
    bundled = [units for units in map(Units.of, collection.ensembles) if units.is_bundled]
    if any(units.count >= ENOUGH_UNITS for units in bundled):
        yield "Errors take each bundle, and not each replica, as one independent unit."
    if few := [units for units in bundled if units.count < ENOUGH_UNITS and not units.is_doubtful]:
        yield (
            f"At {len(few)} point(s) with fewer than {ENOUGH_UNITS} bundles, errors are widened by the model's bound "
            "on what the replicas of a bundle have in common."
        )
    if doubtful := [units for units in bundled if units.is_doubtful]:
        yield (
            f"Warning: {len(doubtful)} point(s) have fewer than {ENOUGH_UNITS} bundles, and no bound is known on what "
            f"the replicas of a bundle have in common, so errors may be too small; use {ENOUGH_UNITS} bundles or more."
        )


def require_observable(collection: Collection, text: str, option: str) -> None:
    """Makes an expression an observable, or says what is wrong with it."""
    able = [ensemble for ensemble in collection.ensembles if ensemble.observables()]
    if collection.define(text) or not able or any(text in ensemble.observables() for ensemble in able):
        return
    try:
        able[0].series(text)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None
    raise InputError(f"{option}: '{text}' is not an observable of the lattice")


def summary(collection: Collection, choices: Choices) -> pd.DataFrame:
    """An estimate q comes with q_err, with q_low and q_high for its 95% interval, and with q_runs."""
    return Summary(collection, choices).table
