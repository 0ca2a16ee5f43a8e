"""The equations of motion: equations 3 to 6 of the paper.

Motion is one flat vector of four rows, x, y, and their velocities. In each, agent 0 is the prey.
"""

import math
from typing import Any

from mpisim.compiler.intrinsics import Pointer, shifted


def derivative(
    motion: Pointer, safe_distance: float, kicks: Pointer, p: Any, change: Pointer, wariness: Pointer
) -> None:
    """`kicks` are random forces in two rows, and `wariness` is room for one number an agent."""
    agents = int(p.wolves) + 1
    x, y, velocity = motion, shifted(motion, agents), shifted(motion, 2 * agents)
    force_x, force_y = shifted(change, 2 * agents), shifted(change, 3 * agents)
    on_prey_x = on_prey_y = 0.0
    for i in range(1, agents):
        dx, dy = x[0] - x[i], y[0] - y[i]
        squared = dx * dx + dy * dy
        inverse = 1 / squared
        on_prey_x += dx * inverse
        on_prey_y += dy * inverse
        pull = p.prey_on_wolf * inverse * (1 - safe_distance * safe_distance * inverse)
        force_x[i], force_y[i] = pull * dx, pull * dy
        # The paper's phi_ij is a product of one such factor for each of the two wolves.
        wariness[i] = math.exp(-p.c_w * (math.sqrt(squared) - p.avoidance_distance) ** 2)
    force_x[0], force_y[0] = p.wolf_on_prey * on_prey_x, p.wolf_on_prey * on_prey_y
    for i in range(2, agents):
        strength, on_i_x, on_i_y = p.wolf_on_wolf * wariness[i], 0.0, 0.0
        for j in range(1, i):
            dx, dy = x[i] - x[j], y[i] - y[j]
            push = strength * wariness[j] / (dx * dx + dy * dy)
            on_i_x += push * dx
            on_i_y += push * dy
            force_x[j] -= push * dx
            force_y[j] -= push * dy
        force_x[i] += on_i_x
        force_y[i] += on_i_y
    per_wolf_mass, friction = 1 / p.wolf_mass, p.wolf_friction
    for first in (0, agents):
        change[first] = velocity[first]
        force_x[first] = (force_x[first] + kicks[first] - p.prey_friction * velocity[first]) / p.prey_mass
        for k in range(first + 1, first + agents):
            change[k] = velocity[k]
            force_x[k] = (force_x[k] + kicks[k] - friction * velocity[k]) * per_wolf_mass
