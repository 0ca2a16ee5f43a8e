"""The kernel's entry point: sweeps over all windows of a tile."""

from typing import Any, NamedTuple

import numpy as np

from mpisim.compiler.intrinsics import address, shifted
from mpisim.lattice.site import FAULTS
from mpisim.lattice.window import PADDING, Window, border_balance, count_states, load, store
from mpisim.streams import DYNAMICS, branch

# Bound when a model's kernel is linked.
SWEEP_WINDOW: Any = None
REACH = 1
BINS = 2
NEEDS_CENSUS = False


class Lattice(NamedTuple):
    """What the update schemes need beyond the window."""

    shape: Any
    room: Any
    batch: Any
    chances: Any
    notes: Any  # Two planes of int32 in the shape of the window's buffers, and a row of hashes.
    bytes: Any  # The log of events, or the marks of a row's referred sites.
    census: Any


def _take_census(counts: Any, census: Any) -> None:
    total = 0
    for value in range(BINS):
        total += counts[value]
        census[value + 1] = total
    census[0] = total


def sweep_tile(
    old: Any,
    new: Any,
    shape: Any,
    row_spans: Any,
    row_cells: Any,
    column_spans: Any,
    column_cells: Any,
    buffers: Any,
    wrap_tables: Any,
    room: Any,
    batch: Any,
    chances: Any,
    notes: Any,
    spare_bytes: Any,
    census: Any,
    poisson_tables: Any,
    constants: Any,
    key: Any,
    first_sweep: int,
    event_budget: int,
    tallies: Any,
) -> int:
    """Sweeps back and forth between `old` and `new`, filling `tallies` from row 1; row 0 describes the start.

    A row holds BINS counts of sites, the faults, the model's counters, and the guard's balance.
    Returns the number of sweeps made. It returns early, for the caller to look, after a sweep in which the guard
    does not balance, a state appears or vanishes, or counted events use up `event_budget`.
    """
    source, target = address(old), address(new)
    stride, columns = buffers.shape[2], tallies.shape[1]
    corner = stride + PADDING // 2
    lattice = Lattice(shape, room, batch, chances, notes, spare_bytes, census)
    for sweep in range(1, len(tallies)):
        tally, previous = address(tallies[sweep]), address(tallies[sweep - 1])
        for column in range(columns):
            tally[column] = 0
        if NEEDS_CENSUS:
            _take_census(previous, census)
        sweep_key = branch(branch(key, DYNAMICS), first_sweep + sweep - 1)
        balance = np.uint64(0)
        for i in range(len(row_spans)):
            for j in range(len(column_spans)):
                window = Window(
                    shifted(address(buffers[0]), corner),
                    shifted(address(buffers[1]), corner),
                    stride,
                    shifted(address(wrap_tables[0]), REACH),
                    shifted(address(wrap_tables[1]), REACH),
                    row_spans[i],
                    column_spans[j],
                    row_cells,
                    column_cells,
                )
                load(window, old, source)
                SWEEP_WINDOW(window, sweep_key, shifted(tally, BINS), constants[0], lattice, poisson_tables)
                store(window, old, target)
                count_states(window, tally)
                balance += border_balance(window, shape)
        tally[columns - 1] = balance
        source, target = target, source
        for counter in range(BINS + FAULTS + 1, columns - 1):
            event_budget -= tally[counter]
        eventful = balance != 0 or event_budget <= 0
        for state in range(BINS):
            eventful |= (tally[state] == 0) != (previous[state] == 0)
        if eventful:
            return sweep
    return len(tallies) - 1
