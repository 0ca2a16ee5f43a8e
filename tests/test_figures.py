"""What figures show, read back from the Figure itself."""

import inspect
import itertools
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from helpers import CONTACT, printed
from matplotlib.colors import to_hex, to_rgb
from matplotlib.image import imread

import mpisim


@pytest.fixture
def decay(study):
    config = {"model": CONTACT, "size": 6, "duration": 1000, "replicas": 12, "parameters": {"birth_rate": 1}}
    return study(**config, measure={"densities": "log"})


def test_the_mean_has_its_band_and_no_segment_that_the_data_lack(decay):
    table = mpisim.analyze(decay, table="time")
    shown = table[(table.time > 0) & (table.density_occupied > 0)]
    assert 3 < len(shown) < len(table) - 1
    (axes,) = mpisim.figure(decay, "time", slopes=["-1/2"]).axes
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    mean, guide = (line.get_xydata() for line in axes.lines)
    assert mean[np.isfinite(mean).all(axis=1)] == pytest.approx(shown[["time", "density_occupied"]].to_numpy())
    assert np.polyfit(*np.log(guide.T), 1)[0] == pytest.approx(-0.5)
    band = axes.collections[0].get_paths()[0].vertices
    assert set(band[:, 0]) == set(shown.time)
    assert set(shown.density_occupied_high) <= set(band[:, 1])
    for line in mpisim.figure(decay, "series", log="xy").axes[0].lines:
        assert not (line.get_xydata() <= 0).any()


def test_the_interval_of_absorbed_runs_is_an_edge_and_not_a_band(decay):
    table = mpisim.analyze(decay, table="time")
    absorbed = table[table.density_occupied == 0]
    band, edge = mpisim.figure(decay, "time", log="none").axes[0].collections
    assert max(path.vertices[:, 0].max() for path in band.get_paths()) < absorbed.time.min()
    drawn = dict(edge.get_segments()[0])
    assert [drawn[time] for time in absorbed.time] == pytest.approx(list(absorbed.density_occupied_high))


def test_labels_and_styles_are_the_users(decay):
    Path("paper.mplstyle").write_text("font.size: 17\naxes.prop_cycle: cycler(color=['ff0000', '00ff00'])\n")
    labels = {"density_occupied": r"$n_\star$", "time": "age"}
    before = dict(matplotlib.rcParams)
    figure = mpisim.figure(decay, "time", labels=labels, style="paper.mplstyle", title="Decay")
    (axes,) = figure.axes
    assert (axes.get_xlabel(), axes.get_ylabel(), figure.get_suptitle()) == ("age", r"$n_\star$", "Decay")
    assert (axes.xaxis.label.get_size(), to_hex(axes.lines[0].get_color())) == (17, "#ff0000")
    assert dict(matplotlib.rcParams) == before
    with matplotlib.rc_context({"font.size": 21}):
        assert mpisim.figure(decay, "slopes").axes[0].xaxis.label.get_size() == 21
    assert figure._repr_png_().startswith(b"\x89PNG")

    arguments = ["plot", str(decay.path), "--parameter", "time", "--label", "time=my age", "--style", "ggplot"]
    printed(*arguments, "-o", "mean.svg")
    assert "my age" in Path("mean.svg").read_text("utf-8")
    for options, message in [
        ({"style": "gplot"}, "did you mean 'ggplot'"),
        ({"labels": {"time": r"$\nothing$"}}, "--label time"),
        ({"slopes": 1, "log": "y"}, "--log xy"),
    ]:
        with pytest.raises(mpisim.InputError, match=message):
            mpisim.figure(decay, "time", **options)


def test_a_dozen_states_have_a_dozen_colours(study):
    result = study(model="rps", parameters={"species": 12}, size=16, duration=0, measure={"snapshots": "final"})
    colours = [to_rgb(patch.get_facecolor()) for patch in mpisim.figure(result, "snapshot").legends[0].get_patches()]
    assert len(colours) == 13
    assert min(np.linalg.norm(np.subtract(*pair)) for pair in itertools.combinations(colours, 2)) > 0.25


@pytest.mark.parametrize(("size", "is_sharp"), [(300, True), (900, False)])
def test_sites_are_blended_only_where_they_outnumber_the_pixels(study, size, is_sharp):
    result = study(model="percolation", size=size, duration=0, measure={"snapshots": "final"})
    (path,) = mpisim.plot(result, "lattice.png", kinds="snapshot")
    middle = imread(path)[150:350, 150:350].reshape(-1, 4)
    assert (len(np.unique(middle, axis=0)) == 2) == is_sharp


def test_a_scan_through_extinction_shows_the_order_parameter_too(study):
    result = study(model=CONTACT, size=6, duration=100, replicas=8, scan={"birth_rate": [0.5, 8]})
    density, coexistence = mpisim.figure(result, "quantity").axes
    assert (density.get_ylabel(), coexistence.get_ylabel()) == (r"$\rho_{\mathrm{occupied}}$", "coexistence")


def test_the_labels_of_sizes_do_not_collide(study):
    result = study(model="percolation", duration=0, replicas=2, scan={"size": [12, 16, 20, 24, 28, 32, 36, 128, 512]})
    figure = mpisim.figure(result, "quantity", quantities=["density_occupied"])
    figure.draw_without_rendering()
    labels = figure.axes[0].get_xticklabels()
    assert {"12", "128", "512"} <= {label.get_text() for label in labels}
    boxes = [label.get_window_extent() for label in labels]
    assert all(left.x1 < right.x0 for left, right in itertools.pairwise(boxes))


def test_a_phase_diagram_has_symbols_and_a_line_between_unlike_cells(study):
    result = study(model="grouping", size=8, duration=400, replicas=3, scan={"alpha": [0.1, 0.3], "beta": [0.1, 0.9]})
    assert list(mpisim.analyze(result, warn=False)["phase"]) == ["11", "01", "11", "01"]
    (axes,) = mpisim.figure(result, "phase").axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == (r"$\alpha$", r"$\beta$")
    measured, *theory = axes.collections[1:]
    assert np.array(measured.get_segments()) == pytest.approx(
        np.array([[[0, 0.5], [0.2, 0.5]], [[0.2, 0.5], [0.4, 0.5]]])
    )
    assert theory[0].get_paths()[0].vertices[:, 1] == pytest.approx(2 / 3, abs=0.01)


def test_a_landscape_has_its_map_and_a_density_in_each_habitat(study):
    landscape = {"habitats": [{"occupation": 0.1}, {"occupation": 0.8}], "layout": {"patches": {"side": 4}}}
    config = {"model": "percolation", "size": 16, "duration": 3, "replicas": 5, "landscape": landscape}
    result = study(
        **config, measure={"snapshots": "final"}, observables={"gap": "density_occupied_in_1 - density_occupied_in_0"}
    )
    snapshots = result.points[0].to_xarray("snapshots")
    states, habitats = snapshots["value"].sel(time=3).to_numpy(), snapshots["habitat"].to_numpy()
    last = mpisim.analyze(result, table="time").iloc[-1]
    assert last["density_occupied_in_1"] == pytest.approx(states[habitats == 1].mean())
    assert mpisim.analyze(result, warn=False)["gap"][0] == pytest.approx(0.7, abs=0.1)
    _, drawn = mpisim.figure(result, "snapshot", replica=2).axes
    assert np.array_equal(drawn.images[0].get_array()[..., 0] < 0.5, habitats[2] == 1)
    other = study(**config | {"seed": 2, "landscape": landscape | {"layout": {"patches": {"side": 2}}}})
    assert list(mpisim.analyze([result, other], warn=False)["replicas"]) == [5, 5]


@pytest.mark.parametrize("function", [mpisim.plot, mpisim.figure])
def test_help_shows_every_option(function):
    parameters = inspect.signature(function).parameters
    assert {"style", "quantities", "slopes", "where", "order"} <= parameters.keys()
    assert parameters["discard"].default == 0.5
    assert "options" not in parameters


@pytest.mark.parametrize(
    ("origin", "sides"),
    [(2.5, {"full": [0.5], "none": [1.5, 0.5]}), (4, {"full": [3, 2, 1]}), (0, {"full": [1, 2, 3]})],
)
def test_the_two_sides_of_an_origin_can_be_told_apart(study, origin, sides):
    result = study(model=CONTACT, size=6, duration=2, replicas=3, scan={"birth_rate": [1, 2, 3]})
    (axes,) = mpisim.figure(result, "quantity", quantities=["density_occupied"], origin=origin).axes
    assert {bars[0].get_fillstyle(): list(bars[0].get_xdata()) for bars in axes.containers} == sides
