"""How many sites hold each stored value."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpisim.compiler import compiled
from mpisim.compiler.intrinsics import address


@compiled
def _count(sites: Any, counts: Any) -> None:
    # Four tables in turn, so that a run of equal sites does not queue on one counter.
    values, tables = counts.shape[1], address(counts)
    for y in range(sites.shape[0]):
        row = address(sites[y])
        for x in range(sites.shape[1]):
            tables[(x & 3) * values + row[x]] += 1


def count_values(sites: NDArray[Any], values: int) -> NDArray[np.int64]:
    counts = np.zeros((4, values), np.int64)
    _count(sites, counts)
    return np.asarray(counts.sum(axis=0))
