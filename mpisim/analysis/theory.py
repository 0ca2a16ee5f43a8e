"""What the equations predict for each point of a config."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from mpisim.config.loading import Draft, read_draft
from mpisim.config.points import Expansion
from mpisim.errors import InputError
from mpisim.fields import canonical
from mpisim.models import mean_field


def expand(draft: Draft) -> Expansion:
    """Theory needs no duration, so the config may leave it out."""
    content = draft.document.content
    draft.document.content = {key: value for key, value in content.items() if canonical(key) != "duration"} | {
        "duration": 0
    }
    return Expansion(draft)


def theory_table(draft: Draft) -> pd.DataFrame:
    expansion = expand(draft)
    rows: list[dict[str, Any]] = []
    for point in expansion.points:
        parameters = point.model.parameters
        scanned = {
            name: value if isinstance(value, int | float | str) else str(value) for name, value in point.scanned.items()
        }
        if expansion.model_name == "grouping":
            rows.append({"alpha": parameters.alpha, "beta": parameters.beta} | scanned | mean_field.summary(parameters))
        elif expansion.model_name == "wolf_pack":
            from mpisim.models.wolf_pack import theory

            rows.append(scanned | theory.summary(parameters))
        else:
            raise InputError(f"there is a theory for grouping and wolf_pack, but none for {expansion.model_name}")
    table = pd.DataFrame(rows)
    table.attrs["scanned"] = [name for name in expansion.points[0].scanned if name not in ("size", "initial")]
    return table


def replicator_path(parameters: Mapping[str, Any], times: ArrayLike, start: tuple[float, float]) -> NDArray[Any]:
    point = expand(read_draft({"model": "grouping", "parameters": dict(parameters)})).points[0]
    if not np.size(times) or np.min(times) < 0 or not all(0 <= share <= 1 for share in start):
        raise InputError("times must be 0 or later, and the start's x and y from 0 to 1")
    return mean_field.trajectory(point.model.parameters, times, start)
