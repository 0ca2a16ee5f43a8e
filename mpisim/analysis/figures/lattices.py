"""Pictures of the lattice."""

import math
from typing import Any

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from mpisim.analysis.ensembles import Ensemble
from mpisim.analysis.figures.style import (
    Request,
    Unsuitable,
    add_legend,
    panels,
    plain,
    spaced,
    state_colours,
    time_label,
)

_PIXELS = 1024
_BAND_SITES = 1 << 22
_MOST_FRAMES = 300
_PALE = 0.55


def _aggregates(ensemble: Ensemble) -> bool:
    return ensemble.model == "rps" and ensemble.values["trigger"] < 1


def _alarmed(band: NDArray[np.uint8], step: int, ensemble: Ensemble) -> NDArray[np.bool_]:
    """Which sampled individuals see enough enemies to aggregate. `band` has a rim of one radius above and below."""
    from mpisim.models.rps import disc, enemies_that_alarm

    radius, species = ensemble.values["radius"], ensemble.values["species"]
    rows, columns = np.arange(radius, len(band) - radius, step)[:, None], np.arange(0, band.shape[1], step)
    enemy = (band[rows, columns].astype(int) - 2) % species + 1
    seen = sum(band[rows + dy, (columns + dx) % band.shape[1]] == enemy for dx, dy in disc(radius))
    return np.asarray(seen >= enemies_that_alarm(radius, ensemble.values["trigger"]))


def _colour_table(ensemble: Ensemble) -> NDArray[np.float32]:
    """White for a snapshot that was never taken."""
    table, states = np.ones((256, 3), np.float32), list(ensemble.axis("snapshots/state"))
    table[: len(states)] = to_rgba_array(state_colours(states))[:, :3]
    return table


def picture(ensemble: Ensemble, replica: int, frame: int, pixels: int, shaded: bool) -> NDArray[np.float32]:
    """Every n-th site in RGB, read in bands so that the lattice is never in memory.

    If `shaded`, individuals that are not aggregating are pale.
    """
    dataset, table = ensemble.first.dataset("snapshots/value"), _colour_table(ensemble)
    height, width = dataset.shape[2:]
    step, rim = math.ceil(width / pixels), ensemble.values["radius"] if _aggregates(ensemble) else 0
    rows, pieces = step * max(1, _BAND_SITES // width // step), []
    for top in range(0, height, rows):
        bottom = min(top + rows, height)
        parts = [(height + top - rim, height)] * (top < rim) + [(max(0, top - rim), min(height, bottom + rim))]
        parts += [(0, bottom + rim - height)] * (bottom + rim > height)
        band = np.concatenate([dataset[replica, frame, start:stop] for start, stop in parts])
        sampled = band[rim : len(band) - rim : step, ::step]
        colours = table[sampled]
        if shaded:
            calm = (sampled != 0) & (~_alarmed(band, step, ensemble) if rim else True)
            colours[calm] += _PALE * (1 - colours[calm])
        pieces.append(colours)
    return np.concatenate(pieces)


def _shaded(request: Request) -> bool:
    return any(map(_aggregates, request.collection.ensembles))


def _legend(figure: Figure, request: Request, ensembles: list[Ensemble]) -> None:
    states = list(max((ensemble.axis("snapshots/state") for ensemble in ensembles), key=len))
    handles = [
        Patch(color=colour, label=plain(state)) for state, colour in zip(states, state_colours(states), strict=True)
    ]
    add_legend(figure, handles[:20], "dark: aggregating" if _shaded(request) else "state")


def _with_snapshots(request: Request, ring: bool) -> list[Ensemble]:
    found = [e for e in request.having("snapshots/value", 10**6) if (e.values.get("geometry") == "ring") == ring]
    if not found:
        raise Unsuitable("it needs geometry: ring" if ring else "a ring is drawn by --kind spacetime")
    return spaced(found, 12)


def _title(request: Request, ensemble: Ensemble, frame: int) -> str:
    name = request.name(ensemble)
    return (
        f"{name}{'' if not name else ', ' if len(name) < 24 else chr(10)}t = {ensemble.axis('snapshots/time')[frame]}"
    )


def _show(axes: Any, request: Request, ensemble: Ensemble, frame: int, pixels: int) -> Any:
    size, replica = ensemble.values["size"], request.replica_of(ensemble, "snapshots/value")
    axes.set(xlabel="x", ylabel="y", title=_title(request, ensemble, frame))
    return axes.imshow(
        picture(ensemble, replica, frame, pixels, _shaded(request)),
        extent=(0, size, size, 0),
        interpolation="antialiased",
    )


def snapshot(request: Request) -> Figure:
    """The last snapshot of each point; with few points, earlier ones too."""
    ensembles = _with_snapshots(request, ring=False)
    each = min(4, 12 // len(ensembles))
    frames = [spaced(range(len(e.axis("snapshots/time")))[::-1], each)[::-1] for e in ensembles]
    shown = [(ensemble, frame) for ensemble, chosen in zip(ensembles, frames, strict=True) for frame in chosen]
    figure, axes = panels(len(shown), (2.9, 2.9))
    for panel, (ensemble, frame) in zip(axes, shown, strict=True):
        _show(panel, request, ensemble, frame, _PIXELS if len(shown) == 1 else _PIXELS // 2)
    _legend(figure, request, ensembles)
    return figure


def animation(request: Request) -> FuncAnimation:
    ensemble = _with_snapshots(request, ring=False)[0]
    if (count := len(ensemble.axis("snapshots/time"))) < 2:
        raise Unsuitable("it needs snapshots at several times")
    figure, (axes,) = panels(1, (3.4, 3.4))
    image = _show(axes, request, ensemble, 0, _PIXELS // 2)
    _legend(figure, request, [ensemble])
    # The layout takes a few passes to settle, and would make the first frames jump.
    for _ in range(3):
        figure.draw_without_rendering()
    figure.set_layout_engine("none")

    def show(frame: int) -> list[Any]:
        image.set_data(picture(ensemble, request.replica, frame, _PIXELS // 2, _shaded(request)))
        axes.set_title(_title(request, ensemble, frame))
        return [image]

    return FuncAnimation(figure, show, spaced(range(count), _MOST_FRAMES))


def spacetime(request: Request) -> Figure:
    ensembles = _with_snapshots(request, ring=True)
    figure, axes = panels(len(ensembles), (3.6, 3.4))
    for panel, ensemble in zip(axes, ensembles, strict=True):
        dataset, times, size = (
            ensemble.first.dataset("snapshots/value"),
            ensemble.axis("snapshots/time"),
            ensemble.values["size"],
        )
        skip, step = math.ceil(len(times) / _PIXELS), math.ceil(size / _PIXELS)
        rows = dataset[request.replica_of(ensemble, "snapshots/value"), ::skip, 0, ::step]
        # Each row lasts until the next sample, so uneven times keep their true spacing.
        shown = np.searchsorted(times[::skip], np.linspace(times[0], times[-1], max(len(rows), 256)), side="right") - 1
        panel.imshow(_colour_table(ensemble)[rows[shown]], extent=(0, size, times[-1] + 1, times[0]), aspect="auto")
        panel.set(xlabel="position", ylabel=time_label(ensemble), title=request.name(ensemble))
    _legend(figure, request, ensembles)
    return figure
