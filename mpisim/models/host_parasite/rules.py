"""The rules, site by site and for any neighbourhood. A site holds EMPTY, SUSCEPTIBLE, or INFECTED + k for strain k."""

from typing import Any

from mpisim.models.base import FullSite, Sites

EMPTY, SUSCEPTIBLE, INFECTED = 0, 1, 2


def every_site(sites: Sites, p: Any) -> None:
    sites.refer(1)


def empty_sites(sites: Sites, p: Any) -> None:
    sites.refer((sites.get_all(0, 0) == EMPTY) & (sites.dice < p.movement_threshold))


def _parent(site: FullSite, p: Any, parasites: int) -> int:
    """Draws among the noted strains. One that m neighbours carry has weight 1 - (1 - tau)^m, shared among them."""
    total, chosen = 0.0, int(site.notes[0])
    for i in range(parasites if parasites > 1 else 0):
        strain, carriers, escape = int(site.notes[i]), 0, 1.0
        for j in range(parasites):
            if site.notes[j] == site.notes[i]:
                carriers += 1
                escape *= 1 - p.tau[strain]
        weight = (1 - escape) / carriers
        total += weight
        if site.random() * total < weight:
            chosen = strain
    return chosen


def _mutated(site: FullSite, p: Any, strain: int) -> int:
    u = site.random()
    child = strain - 1 if u < p.mutation / 2 else strain + 1 if u < p.mutation else strain
    return child if 0 <= child < p.strains else strain


def grow_infect_or_die(site: FullSite, p: Any) -> None:
    here, u = site.before(0, 0), site.random()
    if here >= INFECTED:
        if u < p.virulence:
            site.set(EMPTY)
        return
    hosts, parasites = 0, 0
    for k in range(len(p.neighbours)):
        seen = site.anyone() if p.well_mixed else site.before(p.neighbours[k, 0], p.neighbours[k, 1])
        hosts += seen == SUSCEPTIBLE
        site.notes[parasites] = seen - INFECTED
        parasites += seen >= INFECTED
    if here == EMPTY:
        if u < p.birth[hosts]:
            site.set(SUSCEPTIBLE)
        return
    escape = 1.0
    for i in range(parasites):
        escape *= 1 - p.tau[site.notes[i]]
    if u < 1 - escape:
        site.set(INFECTED + _mutated(site, p, _parent(site, p, parasites)))


def _can_move(site: FullSite, p: Any, k: int) -> bool:
    """Whether neighbour k holds a host that has not moved. A site that was empty can only hold one that has."""
    dx, dy = p.neighbours[k, 0], p.neighbours[k, 1]
    return (site.before(dx, dy) != EMPTY) & (site.get(dx, dy) != EMPTY)


def _pull(site: FullSite, p: Any, k: int, allowed: bool) -> None:
    dx, dy = p.neighbours[k, 0], p.neighbours[k, 1]
    host = site.get(dx, dy)
    site.set(host * allowed)
    site.put(dx, dy, host - host * allowed)


def swap_with_any_neighbour(site: FullSite, p: Any) -> None:
    """An empty site picks a neighbour, and swaps with it if that one can move."""
    if site.random() < p.movement:
        k = int(site.random() * len(p.neighbours))
        _pull(site, p, k, _can_move(site, p, k))


def swap_with_occupied_neighbour(site: FullSite, p: Any) -> None:
    """An empty site picks among the neighbours that can move."""
    if site.random() < p.movement:
        choices = 0
        for k in range(len(p.neighbours)):
            site.notes[choices] = k
            choices += _can_move(site, p, k)
        _pull(site, p, int(site.notes[int(site.random() * choices)]), choices > 0)
