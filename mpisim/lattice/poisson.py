"""Drawing the number of attempts in a cell: Poisson variates by Walker's alias method."""

import functools
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpisim.compiler.intrinsics import wide_product

_ONE = 1 << 63


@functools.cache
def _alias_table(mean: Fraction, size: int) -> list[tuple[int, int]]:
    # Whole numbers throughout: the last bit of exp() differs between machines, and results must not.
    weights = [1 << 128]
    for k in range(1, size):
        weights.append(weights[-1] * mean.numerator // (k * mean.denominator))
    total = sum(weights)
    shares = [weight * size * _ONE // total for weight in weights]
    table = [(_ONE, k) for k in range(size)]
    small = [k for k in range(size) if shares[k] < _ONE]
    large = [k for k in range(size) if shares[k] >= _ONE]
    while small and large:
        poor, rich = small.pop(), large.pop()
        table[poor] = shares[poor], rich
        shares[rich] -= _ONE - shares[poor]
        (small if shares[rich] < _ONE else large).append(rich)
    return table


def alias_tables(means: Sequence[Fraction]) -> NDArray[np.uint64]:
    """One table per mean. They reach 12 standard deviations above the largest."""
    size = int(max(means) + 12 * float(max(means)) ** 0.5) + 24
    return np.array([_alias_table(mean, size) for mean in means], np.uint64)


def draw_poisson(tables: Any, which: int, word: Any) -> Any:
    k, rest = wide_product(word, tables.shape[1])
    threshold, alias = np.int64(tables[which, k, 0] - np.uint64(1)), np.int64(tables[which, k, 1])
    use_alias = (threshold - np.int64(rest >> np.uint64(1))) >> 63  # A mask, since a branch here is a coin toss.
    return k ^ ((k ^ alias) & use_alias)
