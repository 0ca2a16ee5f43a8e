"""Averages of stationary time series, with errors that respect autocorrelation and replicas."""

import math
from collections.abc import Callable

import numpy as np
from scipy import stats

from mpisim.analysis.estimates import Estimate, Floats

_ENOUGH_UNITS = 8
_MOST_BLOCKS = 12
_BLOCK_IN_CORRELATION_TIMES = 12
_DRIFT_LEVEL = 0.002  # The nominal chance of a false warning, per series and test.


def correlation_time(series: Floats) -> float:
    """1 + 2 * (sum of the autocorrelation), in samples, summed to Sokal's self-consistent window."""
    length = series.shape[1]
    spectrum = np.abs(np.fft.rfft(series - series.mean(axis=1, keepdims=True), 2 * length)) ** 2
    covariance = np.fft.irfft(spectrum.mean(axis=0))[:length]
    if covariance[0] <= 0:
        return 1.0
    running = 2 * np.cumsum(covariance / covariance[0]) - 1
    window = int(np.argmax(np.arange(length) >= 5 * np.maximum.accumulate(running))) or length - 1
    return float(max(1.0, running[: window + 1].max()))


def _block_means(series: Floats, blocks: int) -> Floats:
    return np.stack([part.mean(axis=1) for part in np.array_split(series, blocks, axis=1)], axis=1)


def _jackknife(formula: Callable[..., Floats], observables: tuple[Floats, ...], blocks: int) -> Estimate:
    units = [_block_means(observable, blocks).ravel() for observable in observables]
    count = len(units[0])
    with np.errstate(divide="ignore", invalid="ignore"):
        value = float(formula(*(observable.mean() for observable in observables)))
        if count < 2:
            return Estimate(value)
        left_out = formula(*((unit.sum() - unit) / (count - 1) for unit in units))
        return Estimate.symmetric(value, math.sqrt((count - 1) * left_out.var()), count - 1)


class Stationary:
    """`series` has a row for each replica; rows with a gap are left out.

    Errors come from a jackknife over units that are independent. With many replicas those are the replicas. With
    few, they are blocks several correlation times long, unless the replicas differ by more than their blocks do.
    """

    def __init__(self, series: Floats) -> None:
        self._series = series = series[~np.isnan(series).any(axis=1)]
        self.replicas, length = series.shape
        self.too_short = False
        self._blocks = 1
        if 0 < self.replicas < _ENOUGH_UNITS and length >= 4:
            fitting = int(length / (_BLOCK_IN_CORRELATION_TIMES * correlation_time(series)))
            self._blocks = min(_MOST_BLOCKS, max(fitting, 2 if self.replicas == 1 else 1))
            self.too_short = fitting < 2 and self.replicas == 1
            if self.replicas > 1 and self._blocks > 1 and self._replicas_differ():
                self._blocks = 1

    def _replicas_differ(self) -> bool:
        means = _block_means(self._series, self._blocks)
        between, within = self._blocks * means.mean(axis=1).var(ddof=1), means.var(axis=1, ddof=1).mean()
        return bool(between > within * stats.f.ppf(0.95, self.replicas - 1, means.size - self.replicas))

    def _estimate(self, formula: Callable[..., Floats], *observables: Floats) -> Estimate:
        if not self._series.size:
            return Estimate()
        found = _jackknife(formula, observables, self._blocks)
        if self.replicas * self._blocks >= _ENOUGH_UNITS or math.isnan(found.err):
            return found
        # Two or three units can agree by luck. Blocks that are too short understate the error, so they set a floor.
        # Student's interval allows for that luck already, and is only kept from being narrower than the error bar.
        short_blocks = min(math.ceil(_ENOUGH_UNITS / self.replicas), self._series.shape[1])
        value, err = found.value, max(found.err, _jackknife(formula, observables, short_blocks).err)
        return Estimate(value, err, min(found.low, value - err), max(found.high, value + err))

    def mean(self) -> Estimate:
        return self._estimate(lambda first: first, self._series)

    def susceptibility(self, sites: int) -> Estimate:
        if self._series.size < 2:
            return Estimate()
        centred = self._series - self._series.mean()
        return self._estimate(lambda first, second: sites * (second - first**2), centred, centred**2)

    def binder(self) -> Estimate:
        return self._estimate(lambda second, fourth: 1 - fourth / (3 * second**2), self._series**2, self._series**4)

    def drifting(self) -> bool:
        """Whether the window still holds a trace of the start: a trend, or swings that the replicas share."""
        return self._has_trend() or self._swings_in_step()

    def _swings_in_step(self) -> bool:
        """An F test: independent stationary replicas have nothing in common, so averaging them must quieten them."""
        if self.replicas < 2 or self._series.shape[1] < 4:
            return False
        swings = self._series - self._series.mean(axis=1, keepdims=True)
        shared = swings.mean(axis=0)
        own = swings - shared
        if shared.std() < 1e-12 or own.std() < 1e-12:
            return bool(shared.std() >= 1e-12)
        power = (np.abs(np.fft.fft(own)) ** 2).mean(axis=0)
        freedom = power.sum() ** 2 / (power**2).sum()  # Satterthwaite's count of the modes that carry the variance.
        ratio = (self.replicas - 1) * shared.var() / own.var()
        return bool(ratio > stats.f.isf(_DRIFT_LEVEL, freedom, freedom * (self.replicas - 1)))

    def _has_trend(self) -> bool:
        if self._series.shape[1] < 2 or not self.replicas:
            return False
        if self.replicas >= _ENOUGH_UNITS or self._series.shape[1] < 8:
            change = np.diff(_block_means(self._series, 2))[:, 0]
            return (
                _is_significant(change.mean(), change.std(ddof=1) / len(change) ** 0.5, len(change) - 1)
                if len(change) > 1
                else False
            )
        # The correlation time is taken about the trend, which would otherwise pass for a slow fluctuation.
        average = self._series.mean(axis=0)
        line = stats.linregress(np.arange(len(average)), average)
        slowness = correlation_time((average - line.slope * np.arange(len(average)))[None])
        return _is_significant(line.slope, line.stderr * slowness**0.5, max(2, len(average) / (4 * slowness)))


def _is_significant(value: float, err: float, freedom: float) -> bool:
    return bool(abs(value) > 1e-12 and abs(value) > np.nan_to_num(err) * stats.t.isf(_DRIFT_LEVEL / 2, freedom))
