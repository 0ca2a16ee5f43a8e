"""Numbers with a standard error and a 95% interval."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

Floats = NDArray[np.float64]
Z95 = 1.959964


class Estimate(NamedTuple):
    value: float = math.nan
    err: float = math.nan
    low: float = math.nan
    high: float = math.nan

    @classmethod
    def symmetric(cls, value: float, err: float, freedom: float = math.inf) -> "Estimate":
        half = err * stats.t.ppf(0.975, freedom) if freedom > 0 else math.nan
        return cls(value, err, value - half, value + half)

    def columns(self, name: str) -> dict[str, float]:
        return dict(zip((name, f"{name}_err", f"{name}_low", f"{name}_high"), self, strict=True))


def mean_of(values: Floats) -> Estimate:
    """Of independent values; NaN among them are left out."""
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return Estimate(*values)
    return Estimate.symmetric(values.mean(), values.std(ddof=1) / len(values) ** 0.5, len(values) - 1)


def wilson_interval(share: Any, trials: int) -> tuple[Any, Any]:
    pull = Z95**2 / trials
    centre, half = share + pull / 2, np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    return np.clip((centre - half) / (1 + pull), 0, share), np.clip((centre + half) / (1 + pull), share, 1)


def proportion(outcomes: NDArray[Any]) -> Estimate:
    """With Wilson's interval. The error is a quarter of its width, so it does not vanish at 0 or 1."""
    if not len(outcomes):
        return Estimate()
    share = np.count_nonzero(outcomes) / len(outcomes)
    low, high = wilson_interval(share, len(outcomes))
    return Estimate(share, (high - low) / (2 * Z95), low, high)
