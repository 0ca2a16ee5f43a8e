"""One run's results so far, and the self-checking frames in which they are stored."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import msgpack
import numpy as np
from numpy.typing import NDArray

from mpisim.storage.lattices import StoredLattice
from mpisim.storage.manifest import Layout

MAGIC = b"\x89mpisim\n"
_HEADER = struct.Struct("<8sQI")  # The magic, the payload's length and its CRC-32.


@dataclass
class Record:
    point: str
    replica: int
    duration: int
    time: float = 0.0
    """How far the run has got."""
    finished: bool = False
    held: bool = False
    """Whether the series keep their last value to the end. Otherwise the rest is missing."""
    data: dict[str, bytes] = field(default_factory=dict)
    """The rows taken of each variable, and under each time axis the times they were taken at."""
    lattices: dict[str, list[Any]] = field(default_factory=dict)
    """Read them with `stored`."""

    def put(self, layout: Layout, path: str, values: Any) -> None:
        dtype = layout.variables[path].dtype if path in layout.variables else layout.axes[path].dtype
        self.data[path] = np.asarray(values, dtype).tobytes()

    def get(self, layout: Layout, path: str) -> NDArray[Any]:
        if path in layout.axes:
            return np.frombuffer(self.data.get(path, b""), layout.axes[path].dtype)
        variable, shape = layout.variables[path], layout.shape(path)
        return np.frombuffer(self.data.get(path, b""), variable.dtype).reshape(
            (-1, *shape[1:]) if variable.is_series else shape
        )

    def pack(self) -> bytes:
        return frame(msgpack.packb(vars(self)))

    def stored(self, name: str) -> list[StoredLattice]:
        return [StoredLattice(*each) for each in self.lattices.get(name, ())]

    @classmethod
    def unpack(cls, payload: bytes) -> "Record":
        return cls(**msgpack.unpackb(payload))


def frame(payload: bytes) -> bytes:
    return _HEADER.pack(MAGIC, len(payload), zlib.crc32(payload)) + payload


def frames(content: Any, start: int = 0) -> Iterator[tuple[int, bytes]]:
    """The offset and payload of each intact frame. Torn or damaged stretches are passed over."""
    while 0 <= (start := content.find(MAGIC, start)) <= len(content) - _HEADER.size:
        _, length, checksum = _HEADER.unpack_from(content, start)
        body = start + _HEADER.size
        payload = content[body : body + length] if body + length <= len(content) else None
        if payload is not None and zlib.crc32(payload) == checksum:
            yield body, payload
            start = body + length
        else:
            start += 1
