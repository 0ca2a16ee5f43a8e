"""The tables of `mpisim analyze`. Each is a DataFrame, with remarks for the reader in `attrs["notes"]`."""

from typing import Any

import pandas as pd

from mpisim.analysis.ensembles import Collection, Ensemble
from mpisim.analysis.estimates import Estimate, mean_of
from mpisim.analysis.quantities import Choices, topics
from mpisim.errors import InputError, suggestion


def _keys(collection: Collection) -> list[str]:
    return list(dict.fromkeys(collection.varying + ([] if collection.model == "wolf_pack" else ["size"])))


def _identity(ensemble: Ensemble, keys: list[str]) -> dict[str, Any]:
    return {key: ensemble.values.get(key) for key in keys}


def _notes(table: pd.DataFrame, choices: Choices) -> list[str]:
    notes = []
    if "averaged" in table:
        notes.append(f"Stationary averages use the last {1 - choices.discard:.0%} of the duration.")
        if choices.surviving:
            notes.append("Runs with an extinction, absorbed ones among them, are left out of the averages.")
        else:
            notes.append("Absorbed runs are included, at their final values; --surviving leaves them out.")
            if (table["averaged"] < table["replicas"]).any():
                notes.append(
                    "Warning: runs cut short by `stop: first_extinction` have no later values, and are left out."
                )
    if drifting := int(table.filter(regex="drifting$").eq(True).any(axis=1).sum()):
        notes.append(f"Warning: a series is still drifting at {drifting} point(s); lengthen the duration.")
    if short := int(table.filter(["too_short"]).eq(True).any(axis=1).sum()):
        notes.append(f"Warning: at {short} point(s) one short series cannot fix its own error; add replicas.")
    if "censored" in table and table["censored"].any():
        notes.append("Runs that survive count as censored; where too many do, a time is given only as a lower bound.")
    if "failed" in table and table["failed"].any():
        notes.append("Warning: some replicas blew up; they count under `failed` and nowhere else.")
    return notes


def summary(collection: Collection, choices: Choices) -> pd.DataFrame:
    """One row a point. An estimate q comes with q_err, and with q_low and q_high for its 95% interval."""
    keys, rows, columns = _keys(collection), [], dict[str, dict[str, None]]()
    for ensemble in collection.ensembles:
        row = _identity(ensemble, keys) | {"replicas": ensemble.replicas}
        for topic, found in topics(ensemble, choices):
            columns.setdefault(topic, {}).update(dict.fromkeys(found))
            for name, value in found.items():
                row |= value.columns(name) if isinstance(value, Estimate) else {name: value}
        rows.append(row)
    table = pd.DataFrame(rows)
    notes = collection.notes + _notes(table, choices)
    table.attrs = {
        "keys": [*keys, "replicas"],
        "topics": {name: list(each) for name, each in columns.items()},
        "notes": notes,
    }
    return table


def survival(collection: Collection, choices: Choices) -> pd.DataFrame:
    if collection.model == "wolf_pack":
        raise InputError("nothing goes extinct in wolf_pack, so it has no survival curve")
    keys = _keys(collection)
    curves = [pd.DataFrame(_identity(e, keys) | e.lifetimes().curve()) for e in collection.ensembles]
    table = pd.concat(curves, ignore_index=True)
    table.attrs = {"notes": collection.notes}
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
    keys, rows = [key for key in _keys(collection) if key != "initial"], []
    for ensemble in collection.ensembles:
        states, densities = list(ensemble.axis("densities/state")), ensemble["densities/value"]
        inside, outside = (_state_of(ensemble.initial["disc"][side], states) for side in ("inside", "outside"))
        change = densities[:, -1] - densities[:, 0]
        gain = mean_of(change[:, states.index(inside)] - change[:, states.index(outside)])
        winner = inside if gain.low > 0 else outside if gain.high < 0 else "undecided"
        rows.append(
            _identity(ensemble, keys)
            | {"inside": inside, "outside": outside}
            | gain.columns("gain")
            | {"invader": winner}
        )
    table = pd.DataFrame(rows)
    table.attrs = {
        "notes": [
            *collection.notes,
            "An invader is named when the 95% interval of the gain, over replicas, excludes 0.",
        ]
    }
    return table


TABLES = {"summary": summary, "survival": survival, "invasion": invasion}


def make_table(collection: Collection, name: str | None, choices: Choices) -> pd.DataFrame:
    name = name or ("invasion" if has_discs(collection) and "initial" in collection.varying else "summary")
    if name not in TABLES:
        raise InputError(f"unknown table '{name}'; {suggestion(name, TABLES)}")
    return TABLES[name](collection, choices)


def estimates_in(table: pd.DataFrame) -> list[str]:
    return [name for name in table if f"{name}_err" in table]


def require_estimate(table: pd.DataFrame, name: str) -> str:
    if name not in estimates_in(table):
        raise InputError(f"--quantity: this result has no '{name}'; {suggestion(name, estimates_in(table))}")
    return name
