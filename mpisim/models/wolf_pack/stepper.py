"""One step of the Dormand-Prince 5(4) pair, with the estimate of its error."""

from typing import Any

import numpy as np

from mpisim.compiler.intrinsics import Pointer, address

TOLERANCE = 1e-8

NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_ERROR_WEIGHTS = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])


def stage_point(motion: Pointer, slopes: Any, stage: int, step: float, point: Pointer) -> None:
    """Where slope number `stage` is taken. The last such point is the result of the step."""
    size, first = slopes.shape[1], address(slopes)
    a, b, c = step * _WEIGHTS[stage, 0], step * _WEIGHTS[stage, 1], step * _WEIGHTS[stage, 2]
    d, e, f = step * _WEIGHTS[stage, 3], step * _WEIGHTS[stage, 4], step * _WEIGHTS[stage, 5]
    for k in range(size):
        early = a * first[k] + b * first[size + k] + c * first[2 * size + k]
        point[k] = motion[k] + (early + (d * first[3 * size + k] + e * first[4 * size + k] + f * first[5 * size + k]))


def relative_error(slopes: Any, step: float) -> float:
    """The largest error of any component, in units of the tolerance. It is not finite if the step blew up."""
    size, first, largest, total = slopes.shape[1], address(slopes), 0.0, 0.0
    for k in range(size):
        error = 0.0
        for stage in range(7):
            error += _ERROR_WEIGHTS[stage] * first[stage * size + k]
        largest, total = max(largest, abs(error)), total + error
    return (largest + 0 * total) * step / TOLERANCE
