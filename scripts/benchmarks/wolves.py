"""Wolf packs against scipy's LSODA."""

import time

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

import mpisim
from benchmarks.bench import Bench, report

_WOLVES, _SAFE, _AVOIDANCE, _DURATION = 8, 1.25, 1.5, 3000
_MASS = np.array([1.0] + [0.1] * _WOLVES)[:, None]
_FRICTION = np.array([2.0] + [1.0] * _WOLVES)[:, None]


def _derivative(time: float, state: NDArray[np.float64]) -> NDArray[np.float64]:
    position, velocity = state.reshape(2, -1, 2)
    to_prey = position[0] - position[1:]
    squared = (to_prey**2).sum(axis=1, keepdims=True)
    wariness = np.exp(-0.5 * (np.sqrt(squared) - _AVOIDANCE) ** 2)
    apart = position[1:, None] - position[None, 1:]
    weight = wariness * wariness.T / ((apart**2).sum(axis=2) + np.eye(_WOLVES))
    on_wolves = 2 * to_prey / squared * (1 - _SAFE**2 / squared) + 0.5 * (weight[..., None] * apart).sum(axis=1)
    force = np.vstack([0.2 * (to_prey / squared).sum(axis=0), on_wolves])
    return np.concatenate([velocity, (force - _FRICTION * velocity) / _MASS]).ravel()


def hunts(bench: Bench) -> None:
    parameters = {"wolves": _WOLVES, "safe_distance": _SAFE, "avoidance_distance": _AVOIDANCE}
    config = {"model": "wolf_pack", "parameters": parameters, "duration": _DURATION, "replicas": 10}
    bench.run(config | {"measure": {"trajectories": [0]}})
    with mpisim.load(bench.output) as result:
        point = result.points[0]
        starts = np.concatenate([point["trajectories/prey"], point["trajectories/wolves"][:, 0]], axis=1)
        radii, ends = point["outcome/radii"], point["outcome/end_time"]
    differences = []

    def lsoda() -> float:
        """At mpisim's tolerance, and only as far as mpisim went."""
        began = time.perf_counter()
        for start, end, expected in zip(starts, ends, radii, strict=True):
            path = solve_ivp(_derivative, (0, end), np.append(start, 0 * start), "LSODA", rtol=1e-8, atol=1e-8)
            final = path.y[: start.size, -1].reshape(-1, 2)
            differences.append(np.abs(np.hypot(*(final[1:] - final[0]).T) - expected).max())
        return 1e3 * (time.perf_counter() - began) / len(starts)

    def ours(ranks: int) -> float:
        return bench.run(config | {"replicas": 1000}, ranks).running

    bench.compare("LSODA / mpisim: a hunt of 8 wolves", lsoda, lambda: ours(1), "ms")
    report("largest difference in a final radius", f"{max(differences):.1e}")
    bench.compare("1 rank / 2 ranks: 1000 hunts", lambda: ours(1), lambda: ours(2), "s")
    bench.report_waiting()
