"""Figures across the points of a scan."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from mpisim.analysis import tables
from mpisim.analysis.figures.style import (
    COLOURS,
    MARKERS,
    Request,
    Unsuitable,
    add_legend,
    caption,
    label,
    palette,
    panels,
    plain,
    spaced,
    state_colours,
)
from mpisim.analysis.fits import NoAnswer
from mpisim.analysis.scaling import collapse_of, default_quantity, points_of, split
from mpisim.analysis.writing import with_error
from mpisim.errors import InputError, suggestion

_USUAL = {
    "grouping": ("x", "y"),
    "rps": ("death_risk", "coexistence", "length_1"),
    "host_parasite": ("transmissibility", "density_infected"),
    "wolf_pack": ("disrupted", "multi_orbit"),
}


def abscissa(request: Request) -> str:
    offered = request.collection.numeric_parameters() + ["size"] * ("size" in request.collection.varying)
    if request.parameter not in (None, *offered):
        raise InputError(
            f"--parameter: '{request.parameter}' is not scanned here; {suggestion(str(request.parameter), offered)}"
        )
    if not offered:
        raise Unsuitable("no number is scanned")
    return request.parameter or offered[0]


def _chosen_quantities(request: Request, along: str) -> list[str]:
    table = request.table
    if request.quantities:
        return [tables.require_estimate(table, name) for name in request.quantities]
    usual = [*(["extinction_median"] if along == "size" else []), *_USUAL.get(request.collection.model, ())]
    varied = [name for name in usual if name in table and table[name].nunique() > 1]
    return list(
        dict.fromkeys(
            [
                *varied,
                *(
                    [default_quantity(table)]
                    if "clusters/count" in request.collection.ensembles[0] or not varied
                    else []
                ),
            ]
        )
    )


def _mean_field(axes: Any, request: Request, name: str, along: str) -> None:
    from mpisim.models import mean_field
    from mpisim.models.grouping import GroupingParameters

    others = [key for key in request.collection.varying if key not in (along, "size", "update")]
    for _, rows in spaced(list(split(request.table, others)), 4):
        values = request.collection.ensembles[rows.index[0]].values
        fixed = {key: value for key, value in values.items() if key in GroupingParameters.model_fields}
        x = np.linspace(rows[along].min(), rows[along].max(), 400)
        y = [mean_field.summary(GroupingParameters(**fixed | {along: value}))[name] for value in x]
        axes.plot(x, y, color="k", linewidth=0.8, linestyle="--", label="mean field")


def quantity(request: Request) -> Figure:
    along = abscissa(request)
    names = _chosen_quantities(request, along)
    groups = spaced(list(split(request.table, [key for key in request.collection.varying if key != along])), 12)
    figure, axes = panels(len(names))
    for panel, name in zip(axes, names, strict=True):
        for k, ((fixed, rows), colour) in enumerate(zip(groups, palette(len(groups)), strict=True)):
            rows = rows.sort_values(along)
            x, y = rows[along] if request.origin is None else (rows[along] - request.origin).abs(), rows[name]
            # A probability's error bar stops at 0 and 1, as its interval does.
            bars = [
                np.clip(gap, 0, rows[f"{name}_err"]).fillna(0)
                for gap in (y - rows[f"{name}_low"], rows[f"{name}_high"] - y)
            ]
            line = "-" if request.origin is None else ""
            panel.errorbar(
                x, y, bars, fmt=MARKERS[k % 8] + line, color=colour, label=caption(fixed) or None, linewidth=0.9
            )
            if (bounded := np.isinf(rows[f"{name}_high"]) & (rows[f"{name}_low"] > 0)).any():
                panel.plot(x[bounded], rows[f"{name}_low"][bounded], "^", color=colour, fillstyle="none", markersize=7)
                panel.plot([], [], "k^", fillstyle="none", label="lower bound")
        if request.collection.model == "grouping" and name in ("x", "y") and along != "size" and request.origin is None:
            _mean_field(panel, request, name, along)
        panel.set(
            xlabel=label(along) if request.origin is None else f"|{label(along)} - {request.origin:.4g}|",
            ylabel=label(name),
        )
        is_time = name.startswith(("extinction_", "relaxation_")) and (request.table[name] > 0).any()
        request.set_scales(panel, "x" * (along == "size" or request.origin is not None) + "y" * int(is_time))
        if along == "size":
            sizes = spaced(sorted(request.table["size"].unique()), 8)
            panel.set_xticks(sizes, list(map(str, sizes)))
            panel.set_xticks([], minor=True)
    add_legend(figure)
    return figure


def phase(request: Request) -> Figure:
    """The commonest outcome over two scanned parameters."""
    scanned = request.collection.numeric_parameters()
    if len(scanned) < 2 or "phase" not in request.table or request.table["phase"].nunique() < 2:
        raise Unsuitable("it needs two scanned parameters and more than one phase")
    across, up = [key for key in request.collection.varying if key in scanned[:2]]
    return phase_diagram(
        request.table, across, up, [key for key in request.collection.varying if key not in (across, up)]
    )


def phase_diagram(table: pd.DataFrame, across: str, up: str, others: list[str]) -> Figure:
    groups, phases = spaced(list(split(table, others)), 6), sorted(table["phase"].unique())
    colours = list(COLOURS) if len(phases) <= 8 else palette(len(phases))
    figure, axes = panels(len(groups), (3.4, 3.0))
    for panel, (fixed, rows) in zip(axes, groups, strict=True):
        grid = rows.assign(code=rows["phase"].map(phases.index)).pivot_table("code", up, across, "first")
        panel.pcolormesh(
            grid.columns,
            grid.index,
            grid,
            cmap=ListedColormap(colours[: len(phases)]),
            vmin=-0.5,
            vmax=len(phases) - 0.5,
        )
        panel.set(xlabel=label(across), ylabel=label(up), title=caption(fixed))
    add_legend(
        figure, [Patch(color=colour, label=plain(name)) for name, colour in zip(phases, colours, strict=False)], "phase"
    )
    return figure


def collapse(request: Request) -> Figure:
    along, collection = abscissa(request), request.collection
    if along == "size" or "size" not in collection.varying:
        raise Unsuitable("it needs a scan of a parameter at several sizes")
    name = (
        tables.require_estimate(request.table, request.quantities[0])
        if request.quantities
        else default_quantity(request.table)
    )
    fixed, rows = next(split(request.table, [key for key in collection.varying if key not in (along, "size")]))
    try:
        points, fit = collapse_of(points_of(rows, along, name), name)
    except NoAnswer as reason:
        raise Unsuitable(reason) from None
    figure, (axes,) = panels(1)
    for k, (size, colour) in enumerate(zip(points.sizes, palette(len(points.sizes)), strict=True)):
        own, lift = points[points.size == size], size**fit.decay.value if fit.decay else 1
        x = (own.x - fit.critical.value) * size ** (1 / fit.nu.value)
        axes.errorbar(x, own.y * lift, own.err * lift, fmt=MARKERS[k % 8], color=colour, label=f"L = {size:g}")
    found = f"critical {label(along)} = {with_error(*fit.critical[:2])}, $\\nu$ = {with_error(*fit.nu[:2])}"
    axes.set_title(", ".join(filter(None, [caption(fixed), found, f"$\\chi^2$ = {fit.chi2:.0f} on {fit.freedom}"])))
    axes.set_xlabel(f"({label(along)} - critical) $L^{{1/\\nu}}$")
    axes.set_ylabel(label(name) + (f" $\\times L^{{{fit.decay.value:.3f}}}$" if fit.decay else ""))
    add_legend(figure)
    return figure


def _graph(axes: Any, pairs: pd.DataFrame, states: list[str]) -> None:
    angles = np.pi * 3 / 4 - 2 * np.pi * np.arange(len(states)) / len(states)
    order = ["00", "10", "11", "01"] if sorted(states) == ["00", "01", "10", "11"] else states
    place = {state: (np.cos(angle), np.sin(angle)) for state, angle in zip(order, angles, strict=True)}
    for state, colour in zip(states, state_colours(states), strict=True):
        axes.annotate(
            plain(state),
            place[state],
            ha="center",
            va="center",
            bbox={"boxstyle": "circle,pad=0.7", "fc": "w", "ec": colour, "lw": 3},
        )
    for pair, rows in pairs.groupby(pairs[["inside", "outside"]].apply(lambda row: tuple(sorted(row)), axis=1)):
        invaders = set(rows["invader"])
        decided = len(invaders) == 1 and "undecided" not in invaders
        start, end = sorted(pair, key=lambda state: state not in invaders)
        style = {
            "arrowstyle": "-|>" if decided else "-",
            "linestyle": "-" if decided else ":",
            "shrinkA": 18,
            "shrinkB": 18,
        }
        axes.annotate("", place[end], place[start], arrowprops=style | {"color": "k", "mutation_scale": 16})
    axes.set(xlim=(-1.25, 1.25), ylim=(-1.25, 1.25), aspect="equal")
    axes.axis("off")


def invasion(request: Request) -> Figure:
    if not tables.has_discs(request.collection):
        raise Unsuitable("it needs disc starts, with densities at two times at least")
    table = tables.invasion(request.collection, request.choices)
    groups = spaced(list(split(table, [key for key in request.collection.varying if key != "initial"])), 12)
    figure, axes = panels(len(groups), (2.6, 2.6))
    for panel, (fixed, pairs) in zip(axes, groups, strict=True):
        _graph(panel, pairs, list(request.collection.ensembles[0].axis("densities/state")))
        panel.set_title(caption(fixed))
    figure.supxlabel("an arrow points from the invader; dotted: undecided", fontsize=8)
    return figure
