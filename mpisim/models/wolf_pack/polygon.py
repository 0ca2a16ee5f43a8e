"""The regular polygon: its radius, and its linear stability. `q` is a pack's parameters."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray


def polygon_radius(q: Any, safe_distance: float) -> float:
    """The largest radius at which the pull of the prey balances the push of the other wolves of a regular polygon."""

    def surplus(radius: Any) -> Any:
        push = q.wolf_on_wolf * (q.wolves - 1) / 2 * np.exp(-2 * q.c_w * (radius - q.avoidance_distance) ** 2)
        return q.prey_on_wolf * (1 - (safe_distance / radius) ** 2) - push

    radii: NDArray[np.float64] = safe_distance * np.geomspace(1 - 1e-9, 1000, 4000)
    if surplus(radii[-1]) < 0:
        return math.nan
    for _ in range(6):  # Each round narrows the bracket 400 times; importing scipy's solvers would slow every start.
        last_inside = np.flatnonzero(surplus(radii[:-1]) < 0).max(initial=0)
        radii = np.linspace(radii[last_inside], radii[last_inside + 1], 400)
    return float(radii[0])


def _force_on_first_wolf(q: Any, safe_distance: float, wolves: NDArray[Any]) -> NDArray[Any]:
    """With the prey at the origin. Free of absolute values, so that a complex step can differentiate it."""
    radii = np.sqrt((wolves**2).sum(axis=-1))
    wariness = np.exp(-q.c_w * (radii - q.avoidance_distance) ** 2)
    apart = wolves[..., :1, :] - wolves[..., 1:, :]
    push = (q.wolf_on_wolf * wariness[..., :1] * wariness[..., 1:] / (apart**2).sum(axis=-1))[..., None] * apart
    pull = -q.prey_on_wolf * (1 - safe_distance**2 / radii[..., :1] ** 2) / radii[..., :1] ** 2 * wolves[..., 0, :]
    return np.asarray(pull + push.sum(axis=-2))


def growth_rate(q: Any, safe_distance: float) -> float:
    """Of the polygon's fastest mode of deformation.

    By symmetry the modes are waves around the ring. Waves 0 and 1 are left out: the first only breathes and turns,
    and the second, the only one that moves the prey, makes the whole pack drift.
    """
    n, radius = q.wolves, polygon_radius(q, safe_distance)
    if n < 4 or math.isnan(radius):
        return -math.inf
    angles = 2 * np.pi * np.arange(n) / n
    outward, sideways = np.stack([np.cos(angles), np.sin(angles)], -1), np.stack([-np.sin(angles), np.cos(angles)], -1)
    nudges = np.eye(n)[:, None, :, None] * np.stack([outward, sideways], 1)[:, :, None, :]
    stiffness = _force_on_first_wolf(q, safe_distance, radius * outward + 1e-30j * nudges).imag / 1e-30
    springs = np.linalg.eigvals(np.fft.fft(stiffness, axis=0)[2 : n // 2 + 1])
    return float(
        ((np.sqrt(q.wolf_friction**2 + 4 * q.wolf_mass * springs) - q.wolf_friction) / (2 * q.wolf_mass)).real.max()
    )
