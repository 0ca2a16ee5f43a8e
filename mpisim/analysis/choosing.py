"""Which table `mpisim analyze` makes."""

import pandas as pd

from mpisim.analysis.averaging import Choices
from mpisim.analysis.ensembles import Collection
from mpisim.analysis.in_time import InTime
from mpisim.analysis.tables import TABLES, make_table, shown_summary
from mpisim.errors import InputError, suggestion

_IN_TIME = {"time": InTime.means, "spectrum": InTime.spectra}


def chosen_table(collection: Collection, choices: Choices, name: str | None, quantities: list[str]) -> pd.DataFrame:
    if name in _IN_TIME:
        return _IN_TIME[name](InTime(collection, choices, quantities))
    if name is not None and name not in TABLES:
        raise InputError(f"unknown table '{name}'; {suggestion(name, [*TABLES, *_IN_TIME])}")
    if not quantities:
        return make_table(collection, name, choices)
    if name not in (None, "summary"):
        raise InputError(f"--quantity has no meaning for the {name} table")
    for quantity in quantities:
        collection.define(quantity)
    return shown_summary(collection, choices, quantities)
