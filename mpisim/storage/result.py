"""Reading a result. Nothing here needs MPI, or runs a user's model."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import yaml

from mpisim.errors import InputError, require_file, suggestion
from mpisim.storage.assemble import Assembly
from mpisim.storage.lattices import WORD
from mpisim.storage.manifest import check_format
from mpisim.storage.work import WorkFolder


def _open_for_reading(path: Path) -> h5py.File:
    # HDF5 refuses to open one file in two ways, so the usual way comes first. Its locks fail on some file systems.
    try:
        return h5py.File(path, "r")
    except OSError:
        return h5py.File(path, "r", locking=False)


def open_result(path: Path) -> h5py.File:
    require_file(path)
    if not os.access(path, os.R_OK):
        raise InputError(f"{path}: permission to read it is denied")
    if not h5py.is_hdf5(path):
        raise InputError(
            f"{path} is {'not an HDF5 file, so' if path.stat().st_size else 'empty, and'} not an mpisim result"
        )
    try:
        file = _open_for_reading(path)
    except OSError as error:
        raise InputError(f"{path} is {'truncated' if 'truncated' in str(error) else 'damaged'}: {error}") from None
    try:
        if "format_version" in file.attrs and "mpisim_version" in file.attrs:
            check_format(int(file.attrs["format_version"]), path)
            if "points" in file and "config" in file:
                return file
        raise InputError(f"{path} is an HDF5 file, but not an mpisim result")
    except InputError:
        file.close()
        raise


def _plain(attributes: Any) -> dict[str, Any]:
    return {name: value.item() if isinstance(value, np.generic) else value for name, value in attributes.items()}


class Point(Mapping[str, Any]):
    """One point of a scan. `point["densities/value"]` reads a whole dataset as an array."""

    def __init__(self, group: h5py.Group) -> None:
        self._group = group
        self.parameters: dict[str, Any] = _plain(group.attrs)
        """The size and every parameter."""

    def dataset(self, path: str) -> Any:
        """The h5py dataset, to read part of one that is large."""
        if path not in self:
            raise KeyError(f"no dataset '{path}'; {suggestion(path, self)}")
        return self._group[path]

    def __getitem__(self, path: str) -> Any:
        try:
            values = self.dataset(path)[()]
        except OSError as error:
            raise InputError(f"{self._group.file.filename} is damaged: {error}") from None
        return np.char.decode(values.astype(bytes), "utf-8") if values.dtype.kind in "SO" else values

    def __contains__(self, path: object) -> bool:
        return isinstance(path, str) and isinstance(self._group.get(path), h5py.Dataset)

    def __iter__(self) -> Iterator[str]:
        return (f"{group}/{name}" for group, members in self._group.items() for name in members)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        return f"Point({self.parameters})"


class Result:
    """An open result file. If its study is still unfinished, it holds the runs finished so far."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.complete = True
        if self.path.name and not self.path.exists() and WorkFolder(self.path).manifest():
            self.complete = False
            self._file = _finished_runs(WorkFolder(self.path))
        else:
            self._file = open_result(self.path)
        self.model: str = self._file.attrs["model"]
        self.config: dict[str, Any] = yaml.safe_load(self._file["config"][()])
        self.points = [Point(self._file["points"][name]) for name in sorted(self._file["points"], key=int)]
        self.provenance: dict[str, Any] = _plain(self._file.attrs)
        if "provenance" in self._file:
            group = self._file["provenance"]
            self.provenance |= _plain(group.attrs) | {name: dataset[()] for name, dataset in group.items()}

    def point(self, **values: Any) -> Point:
        """The one point with these values, as in `result.point(alpha=0.7, size=200)`."""
        found = [point for point in self.points if all(point.parameters.get(k) == v for k, v in values.items())]
        if len(found) != 1:
            raise KeyError(f"{len(found)} points have {values}; the scan is {self.config.get('scan')}")
        return found[0]

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> "Result":
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Result({str(self.path)!r}, model={self.model!r}, points={len(self.points)})"


def _finished_runs(folder: WorkFolder) -> h5py.File:
    manifest = folder.manifest()
    assert manifest is not None
    index = folder.index(manifest)
    if not index.done.any():
        raise InputError(f"{folder.output}: the study has no finished run yet; see `mpisim status`")
    with tempfile.TemporaryDirectory() as scratch:  # The open file outlives its name.
        draft = Path(scratch) / folder.output.name
        assembly = Assembly(folder, manifest, index, with_restart=False)
        assembly.lay_out(draft)
        if any(balance % WORD for balance in assembly.fill(draft).values()):
            raise InputError(f"{folder.path} holds damaged snapshots; running the study again makes them anew")
        return open_result(draft)
