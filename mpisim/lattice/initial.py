"""The state that a run starts from. Each start fills any part of the lattice without making the rest."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpisim.compiler import compiled
from mpisim.errors import InputError, require_file
from mpisim.streams import INITIAL, branch, unit

_BAND_SITES = 1 << 20


@compiled
def _draw_states(sites: Any, top: int, left: int, key: Any, thresholds: Any) -> None:
    for y in range(sites.shape[0]):
        row_key = branch(branch(key, INITIAL), top + y)
        for x in range(sites.shape[1]):
            u, state = unit(branch(row_key, left + x)), 0
            for k in range(len(thresholds)):
                state += u >= thresholds[k]
            sites[y, x] = state


def _bands(rows: range, width: int) -> Iterator[tuple[slice, range]]:
    height = max(1, _BAND_SITES // width)
    for start in range(0, len(rows), height):
        yield slice(start, start + height), rows[start : start + height]


class RandomStart:
    def __init__(self, fractions: Sequence[float]) -> None:
        totals = np.cumsum(fractions)
        self._thresholds = totals[:-1] / totals[-1]

    def fill(self, sites: NDArray[Any], rows: range, columns: range, key: np.uint64) -> None:
        _draw_states(sites, rows.start, columns.start, key, self._thresholds)


@dataclass(frozen=True)
class DiscStart:
    inside: int
    outside: int
    radius: float
    shape: tuple[int, int]

    def fill(self, sites: NDArray[Any], rows: range, columns: range, key: np.uint64) -> None:
        dx = np.array(columns) - (self.shape[1] - 1) / 2
        for band, ys in _bands(rows, len(columns)):
            dy = np.array(ys)[:, None] - (self.shape[0] - 1) / 2
            sites[band] = np.where(dx**2 <= self.radius**2 - dy**2, self.inside, self.outside)


@dataclass(frozen=True)
class FileStart:
    path: Path
    shape: tuple[int, int]

    def _open(self) -> NDArray[Any]:
        array: NDArray[Any] = np.lib.format.open_memmap(self.path, mode="r")
        return array[None] if array.ndim == 1 else array

    def fill(self, sites: NDArray[Any], rows: range, columns: range, key: np.uint64) -> None:
        for band, ys in _bands(rows, self.shape[1]):  # Mapped anew for each band, which frees the pages read.
            sites[band] = self._open()[ys.start : ys.stop, columns.start : columns.stop]

    def check(self, states: int) -> str:
        """Reads the whole file once, in bands, and returns a digest of its contents."""
        require_file(self.path)
        try:
            shape, dtype = self._open().shape, self._open().dtype
        except (ValueError, OSError, EOFError) as error:
            raise InputError(f"{self.path} is not a whole .npy array of numbers ({error})") from None
        if shape != self.shape:
            raise InputError(f"{self.path} has shape {shape}, but the lattice is {self.shape}")
        if dtype.kind not in "biuf":
            raise InputError(f"{self.path} holds {dtype}; it must hold the states' indices")
        digest = hashlib.sha256()
        for _, ys in _bands(range(shape[0]), shape[1]):
            band = np.asarray(self._open()[ys.start : ys.stop])
            wrong = ~((band >= 0) & (band < states) & (band == np.floor(band) if dtype.kind == "f" else True))
            if wrong.any():
                raise InputError(f"{self.path} holds {band[wrong][0]}, but states are numbered 0 to {states - 1}")
            digest.update(band.astype(np.uint8).tobytes())
        return digest.hexdigest()[:16]


Start = RandomStart | DiscStart | FileStart
