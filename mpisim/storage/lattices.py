"""Lattices in the work folder: plain row-major arrays, which any tiling can write and any other can read."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_SLAB_SITES = 1 << 19
WORD = 2**64


class DamagedWork(Exception):
    """Saved work does not match its checksum."""


class StoredLattice(NamedTuple):
    file: str
    offset: int
    dtype: str
    checksum: int


@functools.lru_cache(maxsize=64)
def _weights(start: int, stop: int, salt: int) -> NDArray[np.uint64]:
    word = (np.arange(start, stop, dtype=np.uint64) + np.uint64(salt)) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ word >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9)
    return np.asarray(word ^ word >> np.uint64(32) | np.uint64(1))


def slabs(sites: NDArray[Any]) -> Iterator[tuple[int, NDArray[Any]]]:
    height = max(1, _SLAB_SITES // sites.shape[1])
    for top in range(0, len(sites), height):
        yield top, sites[top : top + height]


def checksum(sites: NDArray[Any], top: int = 0, left: int = 0) -> int:
    """A weighted sum of the sites, so that the checksums of a lattice's parts add up to its own, modulo 2^64."""
    columns = _weights(left, left + sites.shape[1], 1)
    parts = (slab @ columns @ _weights(top + y, top + y + len(slab), 1 << 40) for y, slab in slabs(sites))
    return sum(map(int, parts)) % WORD


def read_part(folder: Path, stored: StoredLattice, width: int, top: int, left: int, target: NDArray[Any]) -> int:
    """Fills `target` from the stored lattice, and returns the part's checksum."""
    item = np.dtype(stored.dtype).itemsize
    try:
        with open(folder / stored.file, "rb", buffering=0) as file:
            pieces = slabs(target) if target.shape[1] == width else enumerate(target[:, None])
            for y, piece in pieces:
                file.seek(stored.offset + ((top + y) * width + left) * item)
                content = file.read(piece.size * item)
                if len(content) < piece.size * item:
                    raise DamagedWork(stored.file)
                piece[...] = np.frombuffer(content, stored.dtype).reshape(piece.shape)
    except FileNotFoundError:
        raise DamagedWork(stored.file) from None
    return checksum(target, top, left)


def is_intact(folder: Path, stored: StoredLattice, shape: tuple[int, ...]) -> bool:
    height, width = shape
    band, total = max(1, _SLAB_SITES // width), 0
    try:
        for top in range(0, height, band):
            total += read_part(folder, stored, width, top, 0, np.empty((min(band, height - top), width), stored.dtype))
    except DamagedWork:
        return False
    return total % WORD == stored.checksum
