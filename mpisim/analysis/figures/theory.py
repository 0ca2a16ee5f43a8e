"""Figures of `mpisim theory`."""

import pandas as pd
from matplotlib.figure import Figure

from mpisim.analysis.figures.scans import phase_diagram
from mpisim.analysis.figures.style import add_legend, caption, label, palette, panels
from mpisim.analysis.scaling import split
from mpisim.errors import InputError


def theory(table: pd.DataFrame) -> Figure:
    scanned = sorted(table.attrs["scanned"], key=lambda name: -table[name].nunique())
    if not scanned:
        raise InputError("--plot needs a scan of a parameter")
    if "phase" in table and len(scanned) > 1:
        across, up = [name for name in table if name in scanned[:2]]
        return phase_diagram(table, across, up, scanned[2:])
    along, groups = scanned[0], list(split(table, scanned[1:]))
    solid, dashed = ("x", "y") if "phase" in table else ("threshold", "hysteresis_edge")
    figure, (axes,) = panels(1)
    for (fixed, rows), colour in zip(groups, palette(len(groups)), strict=True):
        axes.plot(rows[along], rows[solid], "o-", color=colour, label=caption(fixed) or None)
        axes.plot(rows[along], rows[dashed], "s--", color=colour, fillstyle="none")
    axes.plot([], [], "ko-", label=label(solid))
    axes.plot([], [], "ks--", fillstyle="none", label=label(dashed))
    axes.set(xlabel=label(along), ylabel="share grouped" if "phase" in table else "safe distance")
    add_legend(figure)
    return figure
