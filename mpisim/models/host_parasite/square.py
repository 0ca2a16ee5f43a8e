"""The common cases of `rules` for four nearest neighbours, on many sites at once and without branches."""

from typing import Any

from mpisim.compiler.lanes import Lanes, look_up, where
from mpisim.models.base import CERTAIN, Sites
from mpisim.models.host_parasite.rules import EMPTY, INFECTED, SUSCEPTIBLE

HEADROOM = 3  # Bits kept free in the bound on the risk of infection, which can pass 1.
NEVER, DEATH = 0, 5  # Places in `p.thresholds`; 0 to 4 are for births beside that many hosts.
EAST, WEST, SOUTH, NORTH = 0, 1, 2, 3
NO_CLAIM = CERTAIN


def grow_or_die(sites: Sites, p: Any) -> None:
    """Settles births and deaths. Infection is rare and intricate: where it is possible, the site is referred."""
    here, u = sites.get_all(0, 0), sites.dice
    a, b, c, d = sites.get_all(1, 0), sites.get_all(-1, 0), sites.get_all(0, 1), sites.get_all(0, -1)
    hosts = (a == SUSCEPTIBLE) + (b == SUSCEPTIBLE) + (c == SUSCEPTIBLE) + (d == SUSCEPTIBLE)
    changes = u < look_up(p.thresholds, where(here == EMPTY, hosts, where(here == SUSCEPTIBLE, NEVER, DEATH)))
    sites.set_all(where(changes, here == EMPTY, here))
    # A strain's transmissibility is less than its stored value times the mutation step, which bounds the risk.
    exposed = (here == SUSCEPTIBLE) & (a | b | c | d >= INFECTED)
    sites.refer(exposed & (u >> HEADROOM < (a + b + c + d) * p.step_threshold))


# Empty sites pick any neighbour, in random order, and a host moves once at most. So each host simply goes to the
# earliest of the sites that picked it, and no order needs to be built.


def claim(sites: Sites, p: Any) -> None:
    """A mover's random number is its place in the order, and the last two bits say which neighbour it picks."""
    sites.set_note(where((sites.get_all(0, 0) == EMPTY) & (sites.dice < p.movement_threshold), sites.dice, NO_CLAIM))


def _earlier(best: Lanes, rival: Lanes, direction: int) -> Lanes:
    return where((rival & 3 == direction) & (rival < best), rival, best)


def grant(sites: Sites, p: Any) -> None:
    """Each host notes the earliest claim on it."""
    best = _earlier(_earlier(NO_CLAIM, sites.note(-1, 0), EAST), sites.note(1, 0), WEST)
    best = _earlier(_earlier(best, sites.note(0, -1), SOUTH), sites.note(0, 1), NORTH)
    sites.set_note(where((sites.get_all(0, 0) != EMPTY) & (best != NO_CLAIM), best & 3, NO_CLAIM))


def move(sites: Sites, p: Any) -> None:
    state = where(sites.note(0, 0) == NO_CLAIM, sites.get_all(0, 0), EMPTY)
    state = where(sites.note(1, 0) == EAST, sites.get_all(1, 0), state)
    state = where(sites.note(-1, 0) == WEST, sites.get_all(-1, 0), state)
    state = where(sites.note(0, 1) == SOUTH, sites.get_all(0, 1), state)
    sites.set_all(where(sites.note(0, -1) == NORTH, sites.get_all(0, -1), state))
