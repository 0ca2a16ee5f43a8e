"""Extinction times, where a run that outlives the study is censored: known only to last longer."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from mpisim.analysis.estimates import Z95, Estimate, Floats, wilson_interval

_FEWEST_TAIL_EVENTS = 10
_TAIL_STARTS_AT = 1 / 3  # Of the duration.


@dataclass(frozen=True)
class Lifetimes:
    times: Floats
    """Infinite for a run that survived to `duration`."""
    duration: float

    @property
    def censored(self) -> int:
        return int(np.isinf(self.times).sum())

    def curve(self) -> dict[str, Floats]:
        """The share surviving after each extinction, with Wilson's interval.

        All survivors are censored at one time, so this is the Kaplan-Meier estimate.
        """
        time = np.unique([0, *self.times[np.isfinite(self.times)], *([self.duration] if self.censored else [])])
        share = 1 - np.searchsorted(np.sort(self.times), time, side="right") / len(self.times)
        low, high = wilson_interval(share, len(self.times))
        return {"time": time, "survival": share, "low": low, "high": high}

    def median(self) -> Estimate:
        """From order statistics. What lies beyond the duration has no value; `low` is then still a true bound."""
        ordered = np.concatenate([[0], np.sort(self.times), [np.inf]])
        rank = int(stats.binom.ppf(0.025, len(self.times), 0.5))
        value, low, high = float(np.median(self.times)), min(ordered[rank], self.duration), ordered[-1 - rank]
        if math.isinf(value):
            return Estimate(low=low, high=high)
        return Estimate(value, (high - low) / (2 * Z95) if math.isfinite(high) else math.nan, low, high)

    def mean(self) -> tuple[Estimate, str]:
        """The estimate and its method. With survivors it needs a tail that is seen to be exponential."""
        runs, capped = len(self.times), np.minimum(self.times, self.duration)
        if not self.censored:
            value = self.times.mean()
            return _on_log_scale(value, self.times - value), "sample"
        start = _TAIL_STARTS_AT * self.duration
        exposure, died = np.maximum(capped - start, 0), (self.times > start) & np.isfinite(self.times)
        if died.sum() < _FEWEST_TAIL_EVENTS or not _hazard_is_constant(self.times[died] - start, exposure):
            bound = capped.mean() - Z95 * capped.std() / runs**0.5
            return Estimate(low=bound, high=math.inf), "bound only"
        lifetime, early, reaches_tail = exposure.sum() / died.sum(), np.minimum(capped, start), self.times > start
        value = early.mean() + reaches_tail.mean() * lifetime
        influence = (
            early + reaches_tail * lifetime - value + reaches_tail.mean() * (exposure - lifetime * died) / died.mean()
        )
        return _on_log_scale(value, influence), "exponential tail"


def _hazard_is_constant(deaths: Floats, exposure: Floats) -> bool:
    """If it is, deaths fall uniformly over the total time on test."""
    ordered = np.sort(exposure)
    below = np.searchsorted(ordered, deaths)
    on_test = np.append(0, ordered.cumsum())[below] + (len(ordered) - below) * deaths
    return bool(stats.kstest(on_test / ordered.sum(), "uniform").pvalue > 0.01)


def _on_log_scale(value: float, influence: Floats) -> Estimate:
    """Lifetimes are skewed, and their mean is nearer normal as a logarithm."""
    if len(influence) < 2 or value <= 0:
        return Estimate(value)
    err = influence.std(ddof=1) / len(influence) ** 0.5
    factor = math.exp(stats.t.ppf(0.975, len(influence) - 1) * err / value)
    return Estimate(value, err, value / factor, value * factor)
