"""The tables of `mpisim analyze`. Each is a DataFrame, with remarks for the reader in `attrs["notes"]`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mpisim.analysis.averaging import Averages, Choices
from mpisim.analysis.columns import FREEDOM, column_of, estimates_in, require_estimate, row_of
from mpisim.analysis.ensembles import Collection
from mpisim.analysis.estimates import Limits, mean_of
from mpisim.analysis.pooled import Ensemble
from mpisim.analysis.summary import Summary, bundle_notes, summary
from mpisim.analysis.units import Units
from mpisim.errors import InputError, suggestion

__all__ = ["column_of", "estimates_in", "has_discs", "invasion", "make_table", "require_estimate", "summary"]


def _identity(ensemble: Ensemble, keys: list[str]) -> dict[str, Any]:
    return {key: ensemble.values.get(key) for key in keys}


def shown_summary(collection: Collection, choices: Choices, quantities: Sequence[str] = ()) -> pd.DataFrame:
    whole = Summary(collection, choices)
    table = whole.table
    if quantities:
        offered = {column for columns in table.attrs["topics"].values() for column in columns}
        table = whole.showing([name if name in offered else require_estimate(table, name) for name in quantities])
    return table.drop(columns=[f"{name}_{FREEDOM}" for name in estimates_in(table)])


def survival(collection: Collection, choices: Choices) -> pd.DataFrame:
    if "extinction/time" not in collection.ensembles[0]:
        raise InputError(f"nothing goes extinct in {collection.model}, so it has no survival curve")
    keys, curves = collection.keys, []
    for ensemble in collection.ensembles:
        curve = Averages(ensemble, choices).lifetimes.curve()
        curves.append(pd.DataFrame(row_of(_identity(ensemble, keys), curve | {"replicas": ensemble.replicas})))
    table = pd.concat(curves, ignore_index=True)
    table.attrs = {"notes": [*collection.notes, *bundle_notes(collection)]}
    return table


def has_discs(collection: Collection) -> bool:
    return all(
        "disc" in e.initial and "densities/value" in e and len(e.axis("densities/time")) > 1
        for e in collection.ensembles
    )


def _state_of(name: str, states: list[str]) -> str:
    return (
        name
        if name in states
        else next(s for s in states if s.lower() == name.lower() or s.lstrip("0") == name.lstrip("0"))
    )


def invasion(collection: Collection, choices: Choices) -> pd.DataFrame:
    """For each disc in its sea: how much more of the lattice the disc's state gained than the sea's."""
    if not has_discs(collection):
        raise InputError(
            "the invasion graph needs disc starts, with densities at two times at least; see `mpisim example`"
        )
    keys, rows = [key for key in collection.keys if key != "initial"], []
    notes = [*collection.notes, "An invader is named when the 95% interval of the gain, over replicas, excludes 0."]
    for ensemble in collection.ensembles:
        states, densities = list(ensemble.axis("densities/state")), ensemble["densities/value"]
        inside, outside = (_state_of(ensemble.initial["disc"][side], states) for side in ("inside", "outside"))
        change = densities[:, -1] - densities[:, 0]
        gains = change[:, states.index(inside)] - change[:, states.index(outside)]
        # If all runs end alike, a further one is supposed to gain nothing at worst.
        gain = mean_of(
            gains, Units.of(ensemble), limits=Limits(np.nanmin(gains, initial=0), np.nanmax(gains, initial=0))
        )
        winner = inside if gain.low > 0 else outside if gain.high < 0 else "undecided"
        cells = {"replicas": ensemble.replicas, "inside": inside, "outside": outside, "gain": gain, "invader": winner}
        rows.append(row_of(_identity(ensemble, keys), cells))
        if gain.runs != ensemble.replicas:
            notes.append("Warning: runs that have no last sample, as when cut short, are left out of the gain.")
    table = pd.DataFrame(rows)
    table.attrs = {"notes": [*dict.fromkeys(notes), *bundle_notes(collection)]}
    return table


TABLES = {"summary": shown_summary, "survival": survival, "invasion": invasion}


def make_table(collection: Collection, name: str | None, choices: Choices) -> pd.DataFrame:
    name = name or ("invasion" if has_discs(collection) and "initial" in collection.varying else "summary")
    if name not in TABLES:
        raise InputError(f"unknown table '{name}'; {suggestion(name, TABLES)}")
    return TABLES[name](collection, choices)
