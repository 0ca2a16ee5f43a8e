"""The models that a config can name."""

import importlib
from typing import Any

# Imported on demand, so that a study pays only for its own model.
_CLASSES = {
    "grouping": "Grouping",
    "rps": "Rps",
    "host_parasite": "HostParasite",
    "wolf_pack": "WolfPack",
    "percolation": "Percolation",
}
BUILT_IN = tuple(_CLASSES)


def built_in(name: str) -> Any:
    return getattr(importlib.import_module(f"mpisim.models.{name}"), _CLASSES[name])
