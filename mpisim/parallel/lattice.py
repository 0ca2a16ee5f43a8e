"""A lattice spread over a team of ranks: one halo exchange and one reduction a sweep."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpisim.accounting import Accounts
from mpisim.lattice.dynamics import Dynamics
from mpisim.lattice.engine import Engine
from mpisim.lattice.initial import Start
from mpisim.lattice.maps import Map
from mpisim.lattice.planes import planes_of, stack_of
from mpisim.lattice.slips import check_slips
from mpisim.lattice.tally import BALANCE, Integers, Tallies
from mpisim.lattice.watch import Watch, look_after_shared_sweep
from mpisim.measure.base import ACROSS, DOWN, Halo, Probe, Values
from mpisim.measure.counts import count_by_habitat, count_values
from mpisim.parallel.group import Group
from mpisim.parallel.tiling import Exchange, Tiling
from mpisim.streams import Key

_TALLY_WORDS = 1 << 18
_SMALL_SITES = 1 << 15


class SharedLattice:
    """Every method is collective. One instance serves run after run, and keeps any margin it had to widen."""

    def __init__(self, dynamics: Dynamics, shape: tuple[int, int], team: Group, accounts: Accounts) -> None:
        self.dynamics, self.model, self.shape, self.team = dynamics, dynamics.model, shape, team
        self.sites = shape[0] * shape[1]
        self._accounts = accounts
        self._probe_halos: dict[Halo, Exchange] = {}
        self._build(Tiling.of(shape, team.size, team.rank, dynamics.first_margin, dynamics.block_cells))
        self._tallies = dynamics.new_tallies(max(2, _TALLY_WORDS // dynamics.new_tallies(1).table.size))
        self.now = self._tallies.first(1)
        """The tally of the lattice as it stands."""

    def compile(self) -> None:
        """Does that now, so that no sweep is charged for it."""
        self.engine.sweep(np.uint64(0), 0, self.now, self.dynamics.new_watch())

    def _build(self, tiling: Tiling) -> None:
        self.tiling = tiling
        self.owned = tiling.owned
        self.engine = Engine(self.dynamics, tiling.axes, tiling.place)
        self._halo = Exchange(tiling, lambda axis, tile: tiling.axes[axis].held(tile))
        self._tile = tuple(
            slice(owned.start - held.start, owned.stop - held.start)
            for owned, held in zip(tiling.owned, tiling.held, strict=True)
        )

    @property
    def tile(self) -> NDArray[Any]:
        """The sites that this rank owns, by row, column and lane."""
        return self.engine.sites[self._tile]

    def planes(self, lanes: Sequence[int]) -> Iterator[NDArray[Any]]:
        return planes_of(self.tile, lanes)

    @property
    def habitats(self) -> NDArray[np.uint8]:
        """Of the sites of `tile`, if there is a landscape."""
        return self.engine.habitats[self._tile]

    def lay_out(self, habitat_map: Map, keys: Mapping[int, Key]) -> None:
        """Draws the landscape of each lane that has a key."""
        for lane, key in keys.items():
            habitat_map.fill(self.habitats[..., lane], *self.owned, key)
        self._share_habitats()

    def _share_habitats(self) -> None:
        if self.team.comm:
            self._halo.fetch(self.team, self.habitats, self.engine.habitats)

    def start(self, starts: Sequence[Start], keys: Mapping[int, Key]) -> None:
        """Fills each lane that has a key, from one start or from one for each habitat."""
        for lane, key in keys.items():
            plane = self.tile[..., lane]
            starts[0].fill(plane, *self.owned, key)
            for habitat, start in enumerate(starts[1:], 1):
                own = np.empty(plane.shape, plane.dtype)
                start.fill(own, *self.owned, key)
                np.copyto(plane, own, where=self.habitats[..., lane] == habitat)
            if self.model.first_strain:
                for row in plane:
                    row[row == len(self.model.states) - 1] += self.model.first_strain

    def recount(self) -> None:
        """Call this after setting `tile`."""
        columns = self.dynamics.columns
        values, bins = count_values(self.tile, self.model.stored_values()), columns.bins
        self.team.add_up(values)
        self.now.bins[0] = values[:bins]
        if len(values) > bins:
            self.now.bins[0, -1] += values[bins:].sum(axis=0)
        if columns.habitats:
            by_habitat = count_by_habitat(self.tile, self.habitats, columns.habitats, columns.states)
            self.team.add_up(by_habitat)
            self.now.by_habitat[0] = by_habitat

    def sweep(self, key: Key, first: int, most: int, watch: Watch) -> Tallies:
        """Makes at least one sweep, and stops early as `sweep_tile` does. Row k is the tally after sweep k; row 0 is
        a copy of the last."""
        tallies = self._tallies.first(2 if self.team.comm else most + 1)
        done = 0
        while not done:
            done = self._try_sweeps(key, first, tallies, watch)
            if not self.model.trusted:
                check_slips(tallies.table[1 : done + 1], self.model)
            if tallies.table[done, BALANCE, 0]:
                self._widen_margin()
                done -= 1
        if self.team.comm:
            look_after_shared_sweep(tallies.table[1], tallies.table[0], watch)
        tallies.table[0] = tallies.table[done]
        self._accounts.counts["owned_sites"] += done * len(self.owned[0]) * len(self.owned[1])
        return tallies.first(done + 1)

    def _try_sweeps(self, key: Key, first: int, tallies: Tallies, watch: Watch) -> int:
        counts = self._accounts.counts
        if self.team.comm:
            with self._accounts.doing("exchange"):
                messages, sent = self._halo.fetch(self.team, self.tile, self.engine.sites)
            counts.update(halo_messages=messages, halo_bytes=sent, reductions=1, reduced_bytes=tallies.table[1].nbytes)
        with self._accounts.doing("compute"):
            done = self.engine.sweep(key, first, tallies, watch)
        if self.team.comm:
            with self._accounts.doing("waiting"):
                self.team.add_up(tallies.table[1])
        counts["sweeps"] += done
        counts["swept_sites"] += done * self.engine.swept_sites
        return done

    def _widen_margin(self) -> None:
        """The guard fired: takes back the last sweep, to be made again with twice the margin."""
        self.engine.undo()
        tile, habitats = self.tile, self.habitats
        del self.engine  # Frees the spare array before the new ones are filled.
        self._build(self.tiling.with_margin(2 * self.tiling.axes[0].margin))
        self.tile[...] = tile
        if self.dynamics.world.has_map:
            self.habitats[...] = habitats
            self._share_habitats()
        self._accounts.counts["margin_doublings"] += 1

    def measure(self, probe: Probe[Any], plane: NDArray[Any]) -> Values:
        """On the leader, a sample of the whole lattice; elsewhere, nothing."""
        part = probe.on_tile(self._with_halo(plane, probe.halo()), *self.owned)
        if self.team.comm:
            across, column = self.tiling.axes[ACROSS].tiles, self.tiling.place[ACROSS]
            my_row = range(self.team.rank - column, self.team.rank - column + across)
            part = self.team.merge_up_tree(part, my_row, functools.partial(probe.merge, axis=ACROSS))
            if column == 0:
                first_column = range(0, self.team.size, across)
                part = self.team.merge_up_tree(part, first_column, functools.partial(probe.merge, axis=DOWN))
        return probe.values(part) if self.team.leads else {}

    @property
    def stacks_lanes(self) -> bool:
        """Whether lanes are measured and written as one stack: in a small bundle, calls cost more than sites."""
        return not self.team.comm and self.dynamics.lanes > 1 and self.sites <= _SMALL_SITES

    def measure_lanes(self, probe: Probe[Any], lanes: Integers) -> Values:
        return probe.of_lattices(stack_of(self.tile, lanes, probe.halo()))

    def _with_halo(self, plane: NDArray[Any], halo: Halo) -> NDArray[Any]:
        if not any(halo):
            return plane
        if halo not in self._probe_halos:
            self._probe_halos[halo] = Exchange(self.tiling, functools.partial(self._around, halo))
        exchange = self._probe_halos[halo]
        padded = np.empty(exchange.shape, plane.dtype)
        exchange.copy_own(plane, padded)
        exchange.fetch(self.team, plane, padded)
        return padded

    def _around(self, halo: Halo, axis: int, tile: int) -> range:
        owned = self.tiling.axes[axis].owned(tile)
        before, after = (halo.up, halo.down) if axis == DOWN else (halo.left, halo.right)
        return range(owned.start - before, owned.stop + after)
