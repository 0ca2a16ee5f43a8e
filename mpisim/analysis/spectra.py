"""Power spectra of stationary series: each run's own, averaged over the runs, so that their phases do not matter."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy  # It loads its parts on first use. Those for signals take longer than most commands do.

from mpisim.analysis.courses import Course
from mpisim.analysis.estimates import Estimate, Floats, mean_of
from mpisim.analysis.fits import NoAnswer
from mpisim.analysis.series import Stationary
from mpisim.analysis.units import ENOUGH_UNITS, Units

_FEWEST_SAMPLES = 16
_FALSE_PEAKS = 0.01  # The chance, at most, that noise alone passes for a peak.
_RESAMPLES = 200
_HANN_OVERLAP = 35 / 18  # Hann's window makes this many neighbouring frequencies count as one.
_INTERPOLATION_ERROR = 0.016  # In steps of frequency: the worst of a parabola through the log of Hann's window.


class _Peak(NamedTuple):
    place: int
    smoothing: float
    """The width of the Gaussian under which it stands out best, in steps of frequency."""
    margin: float
    """The log of how far it clears the dips on both sides, after allowing for noise."""


@dataclass(eq=False)
class Spectrum:
    """One-sided, so the area under it is the variance of a run's series. Frequencies are cycles per unit of time."""

    series: Floats
    interval: float
    units: Units

    @classmethod
    def of(cls, course: Course) -> "Spectrum":
        """Of the runs that count at every one of the course's times."""
        steps = np.diff(course.times)
        if len(course.times) < _FEWEST_SAMPLES:
            raise NoAnswer(f"it needs {_FEWEST_SAMPLES} samples in the stationary window; measure more often")
        if np.ptp(steps) > 1e-6 * steps[0]:
            raise NoAnswer("it needs evenly spaced samples; measure at an interval, as in `densities: 10`")
        whole = np.asarray((course.weights > 0).all(axis=1))
        if not whole.any():
            raise NoAnswer("no run has a value at every time in the stationary window")
        series = course.values[whole]
        return cls(series - series.mean(axis=1, keepdims=True), float(steps[0]), course.units[whole])

    @property
    def frequencies(self) -> Floats:
        return self._step * np.arange(1, self._powers.shape[1] + 1)

    @property
    def _step(self) -> float:
        return 1 / (self.interval * self.series.shape[1])

    @cached_property
    def _powers(self) -> Floats:
        """By run and frequency, without frequency 0 or the highest, which follow other laws."""
        _, powers = scipy.signal.periodogram(self.series, 1 / self.interval, "hann", detrend=False)
        return np.asarray(powers[:, 1 : (self.series.shape[1] + 1) // 2])

    def powers(self) -> list[Estimate]:
        return [self._power(column) for column in np.ascontiguousarray(self._powers.T)]

    def _power(self, by_run: Floats) -> Estimate:
        """A run's power at one frequency is distributed exponentially, which a few runs cannot show by themselves."""
        found = mean_of(by_run, self.units)
        if not found.value > 0:
            return found
        count = self._independent_runs
        low, high = found.value * count / scipy.special.gammaincinv(count, [0.975, 0.025])
        if self.units.count < ENOUGH_UNITS:
            found = found._replace(err=float(np.fmax(found.err, found.value / math.sqrt(count))))
        elif found.err < found.value / math.sqrt(count) / 3:  # A limit cycle, whose runs all swing alike.
            return found
        found = found.covering(low, high)
        return found._replace(low=found.low if found.low > 0 else low)

    def amplitude(self) -> Estimate:
        """That of a sine with the same variance."""
        square = Stationary(2 * self.series**2, units=self.units).mean()
        if not square.value > 0:
            return Estimate(0.0, runs=square.runs)
        value = math.sqrt(square.value)
        low, high = np.sqrt(np.maximum([square.low, square.high], 0))
        return Estimate(value, square.err / (2 * value), low, high, square.runs)

    @cached_property
    def _independent_runs(self) -> float:
        """Fewer than there are if they come in bundles, or if some, as absorbed ones, hardly swing."""
        variances = self.series.var(axis=1)
        runs = variances.sum() ** 2 / (variances @ variances) if variances.any() else 1.0
        if self.units.design_effect is None:
            return float(min(runs, self.units.count))
        return float(max(1.0, runs / self.units.widening))

    def _clearest_peak(self, smoothing: float) -> _Peak | None:
        """The highest maximum that noise cannot explain, if there is one."""
        power = _smoothed(self._powers.mean(axis=0), smoothing)
        count = self._independent_runs * max(1.0, 2 * math.sqrt(math.pi) * smoothing / _HANN_OVERLAP)
        chance = _FALSE_PEAKS / len(power)
        highest = scipy.special.gammainccinv(count, chance) / count
        lowest = scipy.special.gammaincinv(count, chance) / count
        # The lowest frequency loses power with the mean, so a rise from there shows nothing.
        places, found = scipy.signal.find_peaks(np.log(power[1:]), prominence=math.log(highest / lowest))
        if not len(places):
            return None
        best = power[1:][places].argmax()
        return _Peak(places[best] + 1, smoothing, found["prominences"][best] - math.log(highest / lowest))

    def peak(self) -> Estimate:
        """The frequency of the highest peak."""
        if not self._powers.any():
            raise NoAnswer("the series is constant")
        widths = [0.0, *2.0 ** np.arange(math.log2(self._powers.shape[1] / 16))]
        peaks = [peak for width in widths if (peak := self._clearest_peak(width))]
        if not peaks:
            raise NoAnswer("no peak stands out from the noise; if one is expected, add replicas or lengthen the runs")
        mean = self._powers.mean(axis=0)
        peak = _highest(peaks, mean)
        band = _upper_half(_smoothed(mean, peak.smoothing), peak.place)
        place = _summit(mean, peak.smoothing, band)
        # Smoothing moves a lopsided peak, by twice as much if its variance is doubled.
        bias = _summit(mean, math.sqrt(2) * peak.smoothing, band) - place
        noise = np.std([_summit(drawn, peak.smoothing, band) for drawn in self._resampled()], ddof=1)
        err, freedom = math.hypot(noise, bias, _INTERPOLATION_ERROR), max(self.units.count, ENOUGH_UNITS) - 1
        found = Estimate.symmetric((place + 1) * self._step, err * self._step, freedom)
        return found.resting_on(len(self.series))

    def _resampled(self) -> Floats:
        """Mean spectra of runs, or whole bundles, drawn with replacement. Too few get the noise of a periodogram."""
        random = np.random.default_rng(0)
        if self.units.count < ENOUGH_UNITS:
            mean = self._powers.mean(axis=0)
            return np.asarray(mean * random.gamma(self._independent_runs / _HANN_OVERLAP, size=(_RESAMPLES, len(mean))))
        sizes = np.unique(self.units.labels, return_counts=True)[1]
        draws = random.multinomial(len(sizes), np.full(len(sizes), 1 / len(sizes)), _RESAMPLES)
        return np.asarray((draws * sizes) @ self.units.means(self._powers))


def _smoothed(power: Floats, width: float) -> Floats:
    smooth = scipy.ndimage.gaussian_filter1d(power, width) if width else power
    return np.asarray(np.maximum(smooth, np.finfo(float).tiny))


def _highest(peaks: list[_Peak], power: Floats) -> _Peak:
    """At the width that shows it best. A width that suits one peak may merge a higher one with the spectrum's end."""
    clearest = max(peaks, key=lambda peak: peak.margin)
    height = _smoothed(power, clearest.smoothing)
    higher = [peak for peak in peaks if height[peak.place] > height[clearest.place]]
    return _highest(higher, power) if higher else clearest


def _upper_half(power: Floats, place: int) -> slice:
    """The frequencies around a peak, down to half its height or to the bottom of the dip beside it."""

    def reach(side: Floats) -> int:
        higher = np.flatnonzero(side > side[0])
        side = side[: higher[0]] if len(higher) else side
        below = np.flatnonzero(side < side[0] / 2)
        return int(below[0] if len(below) else side.argmin())

    return slice(place - reach(power[place::-1]), place + reach(power[place:]) + 1)


def _summit(power: Floats, smoothing: float, band: slice) -> float:
    """Where the power is greatest within the band, between samples by a parabola through its logarithm."""
    height = np.log(_smoothed(power, smoothing))
    place = int(np.clip(band.start + height[band].argmax(), 1, len(height) - 2))
    left, top, right = height[place - 1 : place + 2]
    bend = left - 2 * top + right
    return place + (float(np.clip((left - right) / (2 * bend), -0.5, 0.5)) if bend < 0 else 0.0)
