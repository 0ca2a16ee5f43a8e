"""Fits of finite-size scaling. Errors come from a bootstrap that redraws each point within its own error."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import chebyshev
from scipy import optimize, stats

from mpisim.analysis.estimates import Estimate, Floats

_RESAMPLES = 300
_SIGNIFICANT = 2.5  # Standard errors between two curves.
_DECISIVE_CHI2 = 6.0


class NoAnswer(Exception):
    """The data cannot support this fit. The message says why."""


@dataclass(frozen=True)
class Points:
    size: Floats
    x: Floats
    y: Floats
    err: Floats

    def __getitem__(self, chosen: object) -> "Points":
        return Points(*(column[chosen] for column in (self.size, self.x, self.y, self.err)))  # type: ignore[call-overload]

    @property
    def sizes(self) -> Floats:
        return np.unique(self.size)


def _bootstrap(points: Points, fit: Callable[[Points], Floats], best: Floats, misfit: float = 1.0) -> list[Estimate]:
    """Errors grow by the root of the reduced chi-square if that is above 1."""
    random = np.random.default_rng(0)
    draws = np.array([fit(replace(points, y=random.normal(points.y, points.err))) for _ in range(_RESAMPLES)])
    draws = draws[~np.isnan(draws).any(axis=1)]
    if len(draws) < 0.8 * _RESAMPLES:
        raise NoAnswer("it does not survive resampling within the errors; add replicas")
    errors = draws.std(axis=0, ddof=1) * max(1.0, misfit) ** 0.5
    return [Estimate.symmetric(value, err) for value, err in zip(best, errors, strict=True)]


def crossing(points: Points, small: float, large: float) -> Estimate:
    pair = points[(points.size == small) | (points.size == large)]
    pair = pair[np.argsort(pair.x)]
    first, second = pair.size == small, pair.size == large
    x = pair.x[second]
    x = x[(x >= pair.x[first].min()) & (x <= pair.x[first].max())]

    def gap(values: Floats, sign: int) -> Floats:
        return np.asarray(
            np.interp(x, pair.x[second], values[second]) + sign * np.interp(x, pair.x[first], values[first])
        )

    err = np.sqrt(gap(pair.err**2, 1))
    separation = gap(pair.y, -1) / err
    if len(x) < 2 or separation.max() < _SIGNIFICANT or separation.min() > -_SIGNIFICANT:
        raise NoAnswer(f"the curves of sizes {small:g} and {large:g} do not cross beyond their errors")
    # Between the two points where the curves differ most, their gap is a smooth monotonic function.
    left, right = sorted((int(separation.argmin()), int(separation.argmax())))
    between = slice(left, right + 1)

    def root(drawn: Points) -> Floats:
        curve = np.polynomial.Polynomial.fit(
            x[between], gap(drawn.y, -1)[between], min(3, max(1, right - left - 1)), w=1 / err[between]
        )
        roots = [r.real for r in curve.roots().astype(complex) if abs(r.imag) < 1e-12 and x[left] <= r.real <= x[right]]
        return np.array([np.median(roots) if roots else np.nan])

    if np.isnan(best := root(pair)).any():
        raise NoAnswer(f"the curves of sizes {small:g} and {large:g} have no clear crossing")
    return _bootstrap(pair, root, best)[0]


def half_way(x: Floats, share: Floats, trials: Floats) -> Estimate:
    """Where a probability passes 1/2: the posterior of a logistic curve, flat in its centre and in its log width.

    Unlike a best fit, this stays honest when the probability jumps from 1 to 0 between two values of x.
    """
    if len(x) < 2 or share.max() <= 0.5 or share.min() >= 0.5:
        raise NoAnswer("the probability does not pass 1/2 in the scanned range")
    gap, centres = np.diff(np.unique(x)).min(), np.linspace(x.min(), x.max(), 801)
    slopes = np.outer([-1, 1], 1 / np.geomspace(gap / 30, np.ptp(x), 24)).ravel()
    logits = slopes[:, None, None] * (x - centres[:, None])
    likelihood = -(trials * (share * np.logaddexp(0, -logits) + (1 - share) * np.logaddexp(0, logits))).sum(axis=2)
    weights = np.exp(likelihood - likelihood.max()).sum(axis=0)
    low, value, high = np.interp([0.025, 0.5, 0.975], weights.cumsum() / weights.sum(), centres)
    return Estimate(value, math.sqrt(np.average((centres - value) ** 2, weights=weights)), low, high)


@dataclass(frozen=True)
class Collapse:
    """y = L^-decay * F((x - critical) * L^(1/nu))."""

    critical: Estimate
    nu: Estimate
    decay: Estimate | None
    chi2: float
    freedom: int


def _residuals(points: Points, guess: Floats, degree: int) -> Floats:
    """`guess` is the critical point, 1/nu and perhaps the decay. F is the polynomial that then fits best."""
    relative_size = points.size / points.size.max()
    scaled = (points.x - guess[0]) * relative_size ** guess[1]
    design = chebyshev.chebvander((2 * scaled - scaled.min() - scaled.max()) / np.ptp(scaled), degree)
    design *= (relative_size ** -(guess[2] if len(guess) > 2 else 0) / points.err)[:, None]
    return np.asarray(design @ np.linalg.lstsq(design, points.y / points.err, rcond=None)[0] - points.y / points.err)


def collapse(points: Points, dimensionless: bool) -> Collapse:
    unknowns = 2 if dimensionless else 3
    if len(points.sizes) < 3:
        raise NoAnswer(f"a collapse needs 3 sizes, and there are usable points at {len(points.sizes)}")
    if len(points.x) < unknowns + 6 or len(np.unique(points.x)) < 3:
        raise NoAnswer(f"only {len(points.x)} points lie in the transition; scan it more finely")
    low, high = points.x.min(), points.x.max()
    bounds = np.array([[low, 0.1, -6], [high, 5, 6]])[:, :unknowns]

    def fit(drawn: Points, guess: Floats, degree: int) -> Floats:
        scale = np.array([high - low, 1, 1])[:unknowns]
        return np.asarray(
            optimize.least_squares(lambda g: _residuals(drawn, g, degree), guess, bounds=bounds, x_scale=scale).x
        )

    def chi2(guess: Floats, degree: int) -> float:
        return float(np.sum(_residuals(points, guess, degree) ** 2))

    decays = [0.0] if dimensionless else [-2, -1, 0, 0.5, 1]
    grid = [
        np.array([x, power, d][:unknowns])
        for x in np.linspace(low, high, 23)[1:-1]
        for power in (0.5, 1, 1.5, 2)
        for d in decays
    ]
    degrees = range(2, min(9, len(points.x) - unknowns - 3) + 1)
    fits = {degree: fit(points, min(grid, key=lambda guess: chi2(guess, degree)), degree) for degree in degrees}
    degree = min(degrees, key=lambda degree: chi2(fits[degree], degree) + 3 * degree)
    best, freedom = fits[degree], len(points.x) - unknowns - degree - 1
    if (np.abs(best - bounds) < 1e-3 * np.ptp(bounds, axis=0)).any():
        raise NoAnswer("the curves collapse for no critical point inside the scanned range")

    def refit(drawn: Points) -> Floats:
        found = fit(drawn, best, degree)
        return np.array([found[0], 1 / found[1], *found[2:]])

    critical, nu, *decay = _bootstrap(points, refit, refit(points), chi2(best, degree) / freedom)
    if nu.err > nu.value / 2:
        raise NoAnswer("the data do not fix the exponent; add replicas or sizes")
    return Collapse(critical, nu, decay[0] if decay else None, chi2(best, degree), freedom)


@dataclass(frozen=True)
class PowerLaw:
    exponent: Estimate
    amplitude: float
    chi2: float
    freedom: int


def power_law(x: Floats, y: Floats, err: Floats) -> PowerLaw:
    if len(np.unique(x)) < 3:
        raise NoAnswer(f"a power law needs 3 positive values with errors, and there are {len(np.unique(x))}")
    (slope, offset), covariance = np.polyfit(np.log(x), np.log(y), 1, w=y / err, cov="unscaled")
    chi2, freedom = float(np.sum(((np.log(y / x**slope) - offset) * y / err) ** 2)), len(x) - 2
    return PowerLaw(
        Estimate.symmetric(slope, math.sqrt(covariance[0, 0] * max(1, chi2 / freedom))), math.exp(offset), chi2, freedom
    )


# Each gives log T from the size and two numbers.
GROWTH_LAWS: dict[str, Callable[[Floats, float, float], Floats]] = {
    "logarithm": lambda size, a, b: a + np.log1p(np.maximum(b * np.log(size / size.min()), -0.999)),
    "power": lambda size, a, b: a + b * np.log(size / size.min()),
    "exponential in L": lambda size, a, b: a + b * size / size.max(),
    "exponential in L^2": lambda size, a, b: a + b * (size / size.max()) ** 2,
}


def growth_misfits(size: Floats, time: Floats, err: Floats, bound: Floats) -> tuple[dict[str, float], int]:
    """Chi-square of each law, and the degrees of freedom.

    Where `time` is unknown, a law is charged for falling below `bound`, so censored sizes are evidence too.
    """
    known = (time > 0) & (err > 0)
    if known.sum() < 4:
        raise NoAnswer(f"telling growth laws apart needs extinction times at 4 sizes, and {known.sum()} have one")
    bounded = ~known & (bound > 0)
    spread = np.where(known, err / np.where(known, time, 1), np.median((err / time)[known]))
    target = np.log(np.where(known, time, np.where(bounded, bound, 1)))

    def misfit(law: Callable[[Floats, float, float], Floats]) -> float:
        def residuals(guess: Floats) -> Floats:
            off = (law(size, *guess) - target) / spread
            return np.where(known, off, np.where(bounded, np.minimum(off, 0), 0))

        return float(2 * optimize.least_squares(residuals, [target[known].min(), 1.0]).cost)

    return {name: misfit(law) for name, law in GROWTH_LAWS.items()}, int(known.sum()) - 2


def growth_verdict(misfits: dict[str, float], freedom: int) -> str:
    best = min(misfits.values())
    ranked = sorted(misfits, key=misfits.__getitem__)
    families = list(dict.fromkeys(name.split()[0] for name in ranked if misfits[name] < best + _DECISIVE_CHI2))
    if is_poor(best, freedom):
        return f"no single law fits these sizes; {ranked[0]} comes closest"
    return families[0] if len(families) == 1 else f"undecided between {' and '.join(families)}"


def is_poor(chi2: float, freedom: int) -> bool:
    return bool(stats.chi2.sf(chi2, freedom) < 0.001)
