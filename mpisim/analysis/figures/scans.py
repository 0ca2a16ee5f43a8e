"""Estimates along a scan, and their collapse."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpisim.analysis import tables
from mpisim.analysis.figures.colours import palette
from mpisim.analysis.figures.request import Request, Unsuitable
from mpisim.analysis.figures.style import add_legend, is_log_spaced, marker, on_scale, panels, spaced
from mpisim.analysis.fits import NoAnswer
from mpisim.analysis.pooled import SURVIVAL
from mpisim.analysis.scaling import collapse_of, default_quantity, points_of
from mpisim.analysis.theory import Predictions
from mpisim.analysis.writing import with_error

_MOST_CURVES = 12
_MOST_THEORIES = 4
_MOST_TICKS = 9


def _chosen_quantities(request: Request, along: str) -> list[str]:
    table, collection = request.table, request.collection
    if SURVIVAL in request.quantities and SURVIVAL not in table:
        raise Unsuitable("survival changes in time; its last value is `coexistence`")
    if request.quantities:
        return [tables.require_estimate(table, name) for name in request.quantities]
    usual = ["extinction_median"] if along == "size" else []
    usual += collection.description.quantities or list(collection.ensembles[0].declared)[:4]
    names = [name for name in usual if name in tables.estimates_in(table) and table[name].nunique() > 1]
    if "clusters/count" in collection.ensembles[0] or not names:
        found, order = default_quantity(table), collection.ensembles[0].order_parameter
        if order in table and not names and found == "coexistence":  # Alone, it hides how many are alive.
            names.append(order)
        names.append(order if found == "density_empty" and order in table else found)
    return list(dict.fromkeys(names))


def _draw_theory(axes: Axes, request: Request, name: str, along: str) -> None:
    """Between the points too, unless other parameters move along with this one."""
    predictions, drawn = Predictions(request.collection.results[0].config), list[list[float]]()
    for _, rows in spaced(list(request.curves(along, "size")), _MOST_THEORIES):
        points = [request.collection.ensembles[k].values for k in rows.sort_values(along).index]
        moving = [key for key in predictions.parameters if len({values.get(key) for values in points}) > 1]
        if moving == [along] and isinstance(points[0][along], float):
            points = [points[0] | {along: x} for x in np.linspace(points[0][along], points[-1][along], 400).tolist()]
        y = [predictions.value(name, values) for values in points]
        if np.isfinite(y).any() and not any(np.array_equal(y, other, equal_nan=True) for other in drawn):
            axes.plot([values[along] for values in points], y, "k--", linewidth=0.8, label="mean field")
            drawn.append(y)


def _draw_estimates(axes: Axes, x: pd.Series, rows: pd.DataFrame, name: str, **style: str | None) -> None:
    y, low, high = rows[name], rows[f"{name}_low"], rows[f"{name}_high"]
    # A probability's error bar stops at 0 and 1, as its interval does.
    bars = [np.clip(gap, 0, rows[f"{name}_err"]).fillna(0) for gap in (y - low, high - y)]
    axes.errorbar(x, y, bars, linewidth=0.9, **style)  # type: ignore[arg-type]
    if (bounded := np.isinf(high) & (low > 0)).any():
        axes.plot(x[bounded], low[bounded], "^", color=style["color"], fillstyle="none", markersize=7)
        axes.plot([], [], "k^", fillstyle="none", label="lower bound")


def _draw_both_sides(axes: Axes, offsets: pd.Series, rows: pd.DataFrame, name: str, **style: str | None) -> None:
    """Against the distance from an origin. Where the two sides share the axis, the lower is drawn hollow."""
    hollow = (offsets < 0) & (offsets > 0).any()
    _draw_estimates(axes, offsets[~hollow].abs(), rows[~hollow], name, **style)
    if hollow.any():
        hollow_style = style | {"label": None, "fillstyle": "none"}
        _draw_estimates(axes, offsets[hollow].abs(), rows[hollow], name, **hollow_style)
        axes.plot([], [], "ko", fillstyle="none", label="below the origin")


def _usual_scales(request: Request, name: str, along: str) -> str:
    is_time = name.startswith(("extinction_", "relaxation_")) and (request.table[name] > 0).any()
    is_wide = along == "size" or request.origin is not None or is_log_spaced(request.table[along])
    return "x" * is_wide + "y" * int(is_time)


def _ticks_apart(sizes: list[int], is_logarithmic: bool) -> list[int]:
    """Leaves out those whose label would run into the one before."""
    places = np.log(sizes) if is_logarithmic else np.array(sizes)
    least_gap, kept = np.ptp(places) / _MOST_TICKS, [0]
    for k in range(1, len(sizes)):
        if places[k] - places[kept[-1]] >= least_gap:
            kept.append(k)
    return [sizes[k] for k in kept]


def quantity(request: Request) -> Figure:
    along, labels, origin = request.abscissa(), request.labels, request.origin
    names = _chosen_quantities(request, along)
    curves = spaced(list(request.curves(along)), _MOST_CURVES)
    figure, axes = panels(len(names))
    for panel, name in zip(axes, names, strict=True):
        scales = request.logarithmic(_usual_scales(request, name, along))
        for k, ((fixed, rows), colour) in enumerate(zip(curves, palette(len(curves)), strict=True)):
            rows = rows.sort_values(along)
            rows[name] = rows[name].where(on_scale(rows[name], "y" in scales))
            style = {"color": colour, "label": labels.caption(fixed) or None}
            if origin is None:
                _draw_estimates(panel, rows[along], rows, name, fmt=marker(k) + "-", **style)
            else:
                _draw_both_sides(panel, rows[along] - origin, rows, name, fmt=marker(k), **style)
        if along != "size" and origin is None:
            _draw_theory(panel, request, name, along)
        panel.set_xlabel(labels.of(along) if origin is None else f"|{labels.of(along)} $-$ {origin:.4g}|")
        panel.set_ylabel(labels.of(name))
        request.set_scales(panel, scales)
        if along == "size":
            sizes = _ticks_apart(sorted(request.table["size"].unique()), "x" in scales)
            panel.set_xticks(sizes, list(map(str, sizes)))
            panel.set_xticks([], minor=True)
    add_legend(figure)
    return figure


def collapse(request: Request) -> Figure:
    along, labels, table = request.abscissa(), request.labels, request.table
    if along == "size" or "size" not in request.collection.varying:
        raise Unsuitable("it needs a scan of a parameter at several sizes")
    name = _chosen_quantities(request, along)[0] if request.quantities else default_quantity(table)
    fixed, rows = next(request.curves(along, "size"))
    try:
        points, fit = collapse_of(points_of(rows, along, name), name)
    except NoAnswer as reason:
        raise Unsuitable(reason) from None
    figure, (axes,) = panels(1)
    for k, (size, colour) in enumerate(zip(points.sizes, palette(len(points.sizes)), strict=True)):
        own, lift = points[points.size == size], size**fit.decay.value if fit.decay else 1
        x = (own.x - fit.critical.value) * size ** (1 / fit.nu.value)
        axes.errorbar(
            x, own.y * lift, own.err * lift, fmt=marker(k), color=colour, label=labels.caption({"size": size})
        )
    found = [
        labels.caption(fixed),
        f"critical {labels.of(along)} = {with_error(fit.critical.value, fit.critical.err)}",
        rf"$\nu$ = {with_error(fit.nu.value, fit.nu.err)}",
        rf"$\chi^2$ = {fit.chi2:.0f} on {fit.freedom}",
    ]
    axes.set_title(", ".join(filter(None, found)))
    axes.set_xlabel(rf"({labels.of(along)} $-$ critical) $L^{{1/\nu}}$")
    axes.set_ylabel(labels.of(name) + (rf" $\times L^{{{fit.decay.value:.3f}}}$" if fit.decay else ""))
    add_legend(figure)
    return figure
