"""Where the regular polygon gives way to several orbits, and the pack size that follows from it."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from mpisim.models.wolf_pack.hunt import LOST_BEYOND, MULTI_ORBIT_SPREAD, Hunt, random_start
from mpisim.models.wolf_pack.pack import Pack
from mpisim.models.wolf_pack.parameters import WolfPackParameters
from mpisim.models.wolf_pack.polygon import growth_rate, polygon_radius

SMALLEST_OPTIMUM = 5
_LARGEST_PACK = 40
_EDGE_RESOLUTION = 0.002
_STARTS = 6
_PATIENCE = 6000  # Time units; a state this close to its edge takes thousands to fall apart.
_IN_PASSING = 300  # Enough for a state to follow a step, at distances that are known to lie below the edge.

_EQUATIONS = (
    *("wolves", "avoidance_distance", "prey_mass", "prey_friction", "wolf_mass", "wolf_friction"),
    *("prey_on_wolf", "wolf_on_wolf", "wolf_on_prey", "c_w"),
)


def steady(q: WolfPackParameters, **changes: Any) -> WolfPackParameters:
    """The same animals, without any hunt."""
    return WolfPackParameters(**{name: getattr(q, name) for name in _EQUATIONS} | changes)


@functools.cache
def linear_threshold(q: WolfPackParameters) -> float:
    """NaN if there is none. The search runs downward, because the polygon is stable again at small safe distances."""
    if q.wolf_on_wolf == 0:
        return math.nan
    stable = None
    for distance in q.avoidance_distance * np.linspace(4, 0.05, 400):
        if growth_rate(q, distance) <= 1e-12:
            stable = distance
        elif stable is not None:
            return float(brentq(lambda d: growth_rate(q, d), distance, stable, xtol=1e-9))
    return math.nan


def _multi_orbit_at(
    q: WolfPackParameters, safe_distance: float, positions: NDArray[np.float64], patience: float = _PATIENCE
) -> NDArray[np.float64] | None:
    hunt = Hunt.at_rest(Pack(steady(q, safe_distance=safe_distance)), np.uint64(0), positions)
    while hunt.time < patience and not hunt.settled and not hunt.failed:
        hunt.advance(hunt.time + 100)
        if hunt.radii.max() > LOST_BEYOND:  # A straggler would pass for an orbit at any safe distance.
            return None
        if safe_distance > linear_threshold(q) and np.ptp(hunt.radii) < MULTI_ORBIT_SPREAD:
            return None
    return None if hunt.failed or np.ptp(hunt.radii) < MULTI_ORBIT_SPREAD else hunt.positions


@functools.cache
def hysteresis_edge(q: WolfPackParameters) -> float:
    """The largest safe distance that a multi-orbit state survives, followed upward from below the linear threshold.

    NaN if none outlives that threshold, and infinite if one outlives the search, which ends at three times it.
    """
    threshold = linear_threshold(q)
    if math.isnan(threshold):
        return math.nan
    edge = threshold
    for start in range(_STARTS):
        distance, step = max(threshold - 0.05, threshold / 2), 0.016
        positions = _multi_orbit_at(q, distance, random_start(Pack(q), np.uint64(start)))
        while positions is not None and step >= _EDGE_RESOLUTION:
            if distance > 3 * threshold:
                return math.inf
            patience = _PATIENCE if distance + step > edge - _EDGE_RESOLUTION / 2 else _IN_PASSING
            if (further := _multi_orbit_at(q, distance + step, positions, patience)) is None:
                step /= 2
            else:
                distance, positions = distance + step, further
        edge = max(edge, distance + _EDGE_RESOLUTION / 2)
    return edge if edge > threshold + 2.5 * _EDGE_RESOLUTION else math.nan


def optimal_pack_size(q: WolfPackParameters, minimal_safe_distance: float, with_edge: bool) -> float:
    """The largest pack, of at least five, whose threshold the safe distance never reaches. NaN if it is above 40."""
    for wolves in range(SMALLEST_OPTIMUM + 1, _LARGEST_PACK + 2):
        pack = steady(q, wolves=wolves)
        if linear_threshold(pack) >= minimal_safe_distance or (
            with_edge and hysteresis_edge(pack) >= minimal_safe_distance
        ):
            return wolves - 1
    return math.nan


def summary(q: WolfPackParameters) -> dict[str, Any]:
    row = {
        "wolves": q.wolves,
        "avoidance_distance": q.avoidance_distance,
        "radius": polygon_radius(q, Pack(q).timetable[0, 1]),
        "threshold": linear_threshold(steady(q)),
        "hysteresis_edge": hysteresis_edge(steady(q)),
    }
    if q.minimal_safe_distance is not None:
        row["optimal_wolves"] = optimal_pack_size(q, q.minimal_safe_distance, with_edge=True)
        row["optimal_wolves_linear"] = optimal_pack_size(q, q.minimal_safe_distance, with_edge=False)
    return row
