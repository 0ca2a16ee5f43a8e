"""Against the plain C programs in scripts/baseline, whose means are in reference/lattice.csv."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

REFERENCE = pd.read_csv(Path(__file__).parent / "reference" / "lattice.csv").groupby(
    ["model", "parameters", "size"], sort=False
)


def measured(point, row):
    if row.quantity == "first_extinction":
        return np.nanmin(point["extinction/time"], axis=1)
    time = list(point["densities/time"]).index(row.time)
    if row.quantity.startswith("density:"):
        return point["densities/value"][
            :, time, list(point["densities/state"]).index(row.quantity.removeprefix("density:"))
        ]
    return point[
        {"generations": "counters/generations", "transmissibility:mean": "transmissibility/mean"}[row.quantity]
    ][:, time]


@pytest.mark.parametrize("case", REFERENCE.groups, ids=str)
def test_reference_is_met_within_four_standard_errors(study, case):
    rows, (model, parameters, size) = REFERENCE.get_group(case), case
    if rows["time"].isna().all():
        timing = {"duration": 10**6, "stop": "first_extinction", "measure": {"densities": "never"}}
    else:
        timing = {"duration": rows["time"].max(), "measure": {"densities": list(rows["time"])}}
    settings = dict(each.split("=") for each in parameters.split())
    point = study(model=model, parameters=settings, size=size, replicas=rows["replicas"].iloc[0], **timing).points[0]
    for row in rows.itertuples():
        values = measured(point, row)
        assert abs(values.mean() - row.mean) < 4 * np.hypot(
            row.standard_error, values.std(ddof=1) / len(values) ** 0.5
        ), row
