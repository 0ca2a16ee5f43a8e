"""What all figures share: the request, colours, panels and labels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mpisim.analysis.ensembles import Collection, Ensemble
from mpisim.analysis.quantities import Choices
from mpisim.analysis.tables import summary

T = TypeVar("T")

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#000000")
MARKERS = "os^Dv<>P"
MOST_PANELS = 12


class Unsuitable(Exception):
    """The result lacks what this figure needs. The message says what."""


@dataclass
class Request:
    collection: Collection
    choices: Choices
    quantities: Sequence[str] = ()
    parameter: str | None = None
    replica: int = 0
    origin: float | None = None
    log: str | None = None

    @cached_property
    def table(self) -> pd.DataFrame:
        return summary(self.collection, self.choices)

    def having(self, path: str, most: int = MOST_PANELS) -> list[Ensemble]:
        """Of the points with this dataset, an even selection."""
        found = [ensemble for ensemble in self.collection.ensembles if path in ensemble]
        if not found:
            raise Unsuitable(f"the result has no {path.partition('/')[0]}")
        return spaced(found, most)

    def name(self, ensemble: Ensemble, separator: str = ", ") -> str:
        keys = self.collection.varying
        if "initial" in keys and "disc" in ensemble.initial:
            disc = ensemble.initial["disc"]
            rest = caption({key: ensemble.values.get(key) for key in keys if key != "initial"}, separator)
            return separator.join(filter(None, [plain(f"{disc['inside']} in {disc['outside']}"), rest]))
        return caption({key: ensemble.values.get(key) for key in keys}, separator)

    def replica_of(self, ensemble: Ensemble, path: str) -> int:
        if not 0 <= self.replica < len(ensemble.first.dataset(path)):
            raise Unsuitable(f"there is no replica {self.replica}")
        return self.replica

    def set_scales(self, axes: Any, default: str = "") -> None:
        for axis in "xy":
            if axis in (default if self.log is None else self.log):
                getattr(axes, f"set_{axis}scale")("log")


def styled() -> Any:
    return matplotlib.rc_context(
        {
            "savefig.dpi": 140,
            "font.size": 9,
            "axes.formatter.limits": (-4, 4),
            "axes.titlesize": 9,
            "legend.fontsize": 8,
            "legend.frameon": False,
            "lines.linewidth": 1.2,
            "lines.markersize": 3.5,
            "text.usetex": False,
            "svg.fonttype": "none",
        }
    )


def spaced(items: Sequence[T], most: int) -> list[T]:
    return [items[k] for k in np.unique(np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int))]


def palette(count: int) -> list[Any]:
    return list(COLOURS[:count]) if count <= 6 else list(matplotlib.colormaps["viridis"](np.linspace(0, 0.95, count)))


def state_colours(states: Sequence[str]) -> list[Any]:
    living = [state for state in states if state != "empty"]
    colours = dict(zip(living, COLOURS if len(living) <= 8 else palette(len(living)), strict=False))
    return [colours.get(state, "#DDDDDD") for state in states]


def plain(text: object) -> str:
    """Text from a config must not be read as mathtext, nor hidden from a legend by a leading underscore."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def label(name: str) -> str:
    return "L" if name == "size" else plain(name.replace("_", " "))


def caption(values: dict[str, Any], separator: str = ", ") -> str:
    return separator.join(f"{label(k)} = {f'{v:g}' if isinstance(v, float) else plain(v)}" for k, v in values.items())


def time_label(ensemble: Ensemble) -> str:
    return "time" if ensemble.model == "wolf_pack" else f"time ({ensemble.time_unit})"


def panels(count: int, size: tuple[float, float] = (3.6, 2.8), columns: int | None = None) -> tuple[Figure, list[Any]]:
    columns = columns or (count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4)
    rows, scale = math.ceil(count / columns), 1.45 if count == 1 else 1
    figure = Figure(figsize=(size[0] * columns * scale, size[1] * rows * scale), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def add_legend(figure: Figure, handles: Sequence[Any] | None = None, title: str | None = None) -> None:
    if handles is None:
        handles = list({h.get_label(): h for axes in figure.axes for h in axes.get_legend_handles_labels()[0]}.values())
    if handles:
        figure.set_figwidth(figure.get_figwidth() + 0.7 + 0.065 * max(len(str(h.get_label())) for h in handles))
        figure.legend(handles=handles, loc="outside right upper", title=title)
