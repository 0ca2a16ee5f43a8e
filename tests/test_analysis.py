"""From results to tables, exponents and figures."""

import shutil
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from helpers import CONTACT, ROOT, cli, printed
from PIL import Image

import mpisim
from mpisim.analysis.ensembles import collect
from mpisim.analysis.figures import KINDS, lattices

SMALL = {"model": "grouping", "size": 16, "duration": 200, "replicas": 10}


def shipped(name, *settings):
    printed("run", ROOT / "configs" / f"{name}.yaml", *(f"--set={setting}" for setting in settings))
    return f"{name}.h5"


def table(*arguments):
    printed(*arguments, "--csv", "table.csv")
    return pd.read_csv("table.csv")


@pytest.mark.long
def test_percolation_from_the_command_line():
    result = shipped(
        "percolation",
        "replicas=1500",
        "scan.size=[16, 32, 64]",
        "scan.occupation=[0.55, 0.57, 0.58, 0.59274621, 0.605, 0.615, 0.635]",
    )
    row = table("analyze", result, "--where", "occupation=0.59274621", "--where", "size=64").iloc[0]
    for name, exact in ("x", 0.521058), ("y", 0.521058), ("either", 0.690474), ("both", 0.351643):  # Newman and Ziff.
        assert abs(row[f"wraps_{name}_occupied"] - exact) < 3.5 * (exact * (1 - exact) / 1500) ** 0.5
    fit = table("scaling", result).set_index("estimate")
    assert fit.value["critical_occupation"] == pytest.approx(0.59274621, abs=0.003)
    assert fit.value["nu"] == pytest.approx(4 / 3, abs=0.2)
    assert 0.0003 < fit.value_err["critical_occupation"] < 0.004 / 3.5
    power = table("scaling", result, "--quantity", "largest_occupied", "--where", "occupation=0.59274621")
    assert power.value[0] == pytest.approx(-5 / 48, abs=0.025)  # A cluster's size scatters by 30%: 3 errors.
    assert {"collapse", "clusters", "quantity"} <= {path.stem for path in mpisim.plot(result)}

    one_size = printed("scaling", result, "--where", "size=32")
    assert "needs 2 sizes" in one_size
    assert "needs 3 sizes" in one_size
    assert mpisim.scaling(result, where={"size": 32}).empty


def test_contact_process_critical_point():
    result = shipped("contact_process", "replicas=250", "scan.size=[8, 14, 24]", "scan.birth_rate.step=0.02")
    fit = table("scaling", result).set_index("estimate")
    assert fit.value["critical_birth_rate"] == pytest.approx(1.6488, rel=0.005)


def test_curves_that_do_not_cross_give_no_number(study):
    scan = {"occupation": [0.5, 0.52, 0.54, 0.56], "size": [16, 24, 32]}
    found = mpisim.scaling(
        study(model="percolation", duration=0, replicas=300, scan=scan, measure={"clusters": "final"}),
        quantity="wraps_x_occupied",
    )
    assert found.empty
    assert any("do not cross" in note for note in found.attrs["notes"])


def test_summary_agrees_with_the_raw_data(study):
    result = study(**SMALL)
    row, point = mpisim.analyze(result, warn=False).iloc[0], result.points[0]
    x = point["densities/value"][:, 100:, 2:].sum(axis=2)
    assert (row.x, row.x_err) == pytest.approx((x.mean(), x.mean(axis=1).std(ddof=1) / 10**0.5))
    # The variance about the sample's own mean falls short by the variance of that mean.
    assert row.susceptibility == pytest.approx(256 * (x.var() + x.mean(axis=1).var(ddof=1) / 10))
    survived = np.isnan(point["extinction/time"]).all(axis=1)
    assert 0 < row.censored == survived.sum() < 10
    assert mpisim.analyze(result, surviving=True, warn=False).x[0] == pytest.approx(x[survived].mean())
    assert mpisim.analyze(result, table="survival").survival.iloc[-1] == pytest.approx(row.coexistence)


def test_phases_relaxation_and_drift(study):
    result = study(
        model="grouping", size=40, duration=1500, replicas=4, parameters={"alpha": 0.2}, scan={"beta": [0.4, 0.9]}
    )
    found = mpisim.analyze(result)
    assert list(found.phase) == ["11", "01"]
    x = result.points[1]["densities/value"][:, :, 2:].sum(axis=2)
    assert found.relaxation_time[1] == np.mean([np.flatnonzero(row >= 0.2)[-1] + 1 for row in x])
    with pytest.warns(UserWarning, match="still drifting"):
        assert mpisim.analyze(study(**SMALL | {"size": 100, "duration": 20})).drifting[0]


def test_death_risk_meets_the_baseline(study):
    # scripts/baseline/rps.c at L = 256 gives these, good to about 0.001.
    result = study(
        model="rps",
        size=200,
        duration=800,
        time_unit="generations",
        scan={"trigger": [1, 0.1]},
        measure={"densities": 5},
    )
    assert mpisim.analyze(result, warn=False).death_risk.to_numpy() == pytest.approx([0.050, 0.033], abs=0.003)


def test_invasion_cycle():
    result = shipped("grouping_invasion", "alpha=0.7", "beta=0.4", "replicas=8")
    found = mpisim.analyze(result)
    assert list(zip(found.inside, found.outside, found.invader, strict=True))[:4] == [
        ("00", "10", "00"),
        ("10", "11", "10"),
        ("11", "01", "11"),
        ("01", "00", "01"),
    ]
    assert "invasion" in {path.stem for path in mpisim.plot(result)}


def test_files_are_pooled_and_repeats_counted_once(study):
    files = [
        study(**SMALL),
        study(**SMALL | {"seed": 2}),
        study(**SMALL | {"replicas": 4}),
        study(**SMALL | {"size": 8}),
    ]
    found = mpisim.analyze(files, warn=False)
    assert list(zip(found["size"], found.replicas, strict=True)) == [(8, 10), (16, 20)]
    assert any("counted once" in note for note in found.attrs["notes"])
    with pytest.raises(mpisim.InputError, match="differ in model"):
        mpisim.analyze([files[0], study(**SMALL | {"model": "rps"})])


def test_unusable_files_are_told_apart(study):
    good = study(**SMALL).path
    Path("text.h5").write_text("hello")
    Path("short.h5").write_bytes(good.read_bytes()[:5000])
    h5py.File("other.h5", "w").close()
    with h5py.File(shutil.copy(good, "newer.h5"), "r+") as file:
        file.attrs["format_version"] = 99
    causes = {
        "none": "no such file",
        "text": "not an HDF5 file",
        "short": "truncated",
        "other": "not an mpisim result",
        "newer": "newer format 99",
    }
    for name, cause in causes.items():
        with pytest.raises(mpisim.InputError, match=cause):
            mpisim.load(f"{name}.h5")
    assert cli("plot", "short.h5", code=2).stderr.count("\n") == 1


def test_text_from_a_config_stays_text(study):
    source = Path(CONTACT.partition(":")[0]).read_text().replace('"occupied"', r'"=$\\frac{$"')
    Path("odd.py").write_text(
        source.replace("        birth_rate: float", "        note: str = ''\n        birth_rate: float")
    )
    result = study(
        model="odd.py:ContactProcess", size=8, duration=5, scan={"note": ["=1+1", "01"]}, measure={"snapshots": "final"}
    )
    printed("analyze", result.path, "--csv", "table.csv")
    assert [line.split(",")[0] for line in Path("table.csv").read_text().splitlines()] == ['"note"', '"\'=1+1"', '"01"']
    assert r"=$\frac{$" in mpisim.plot(result, "figure.svg", kinds=["snapshot"])[0].read_text()


def test_every_kind_of_figure(study):
    measure = {"snapshots": 100, "clusters": "final", "correlation": "final"}
    results = [
        study(**SMALL, scan={"alpha": [0.2, 0.8], "beta": [0.2, 0.8]}, measure=measure),
        study(
            model="host_parasite",
            parameters={"geometry": "ring", "range": 2},
            size=100,
            duration=30,
            measure={"snapshots": 1},
        ),
        study(model="wolf_pack", duration=30, scan={"safe_distance": [1, 1.5]}, measure={"trajectories": 1}),
    ]
    paths = [path for result in results for path in mpisim.plot(result)]
    assert {path.stem for path in paths} == KINDS.keys() - {"animation", "collapse", "invasion"}
    assert all(np.asarray(Image.open(path).convert("L")).std() > 5 for path in paths)
    assert Image.open(mpisim.plot(results[0], "film.gif")[0]).n_frames == 3
    assert mpisim.plot(results[0], kinds="phase", file_format="pdf")[0].read_bytes().startswith(b"%PDF")
    with pytest.raises(mpisim.InputError, match="the result has no trajectories"):
        mpisim.plot(results[0], kinds="trajectories")


def test_aggregating_individuals_are_shaded(study, monkeypatch):
    monkeypatch.setattr(lattices, "_BAND_SITES", 200)
    result = study(model="rps", parameters={"trigger": 0.1}, size=40, duration=50, measure={"snapshots": "final"})
    states = result.points[0]["snapshots/value"][0, 0]
    offsets = [(dx, dy) for dx in range(-3, 4) for dy in range(-3, 4) if 0 < dx * dx + dy * dy <= 9]
    alarmed = sum(np.roll(states, offset, (0, 1)) == 3 for offset in offsets) >= 2.8
    with collect(result) as collection:
        for pixels, step in (40, 1), (14, 3):
            shaded, plain = (lattices.picture(collection.ensembles[0], 0, 0, pixels, on) for on in (True, False))
            dark = (shaded == plain).all(axis=2) & (states == 1)[::step, ::step]
            assert dark.any()
            assert np.array_equal(dark, ((states == 1) & alarmed)[::step, ::step])


def test_huge_snapshots_are_read_in_bands(study):
    with collect(study(model="grouping", size=6000, duration=0, measure={"snapshots": "final"})) as collection:
        tracemalloc.start()
        image = lattices.picture(collection.ensembles[0], 0, 0, 300, False)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert image.shape == (300, 300, 3)
    assert peak < 6000**2 / 2


def test_kinds_absent_from_the_start(study):
    config = SMALL | {"duration": 5, "initial": {"fractions": {"00": 0.5, "10": 0.5}}}
    assert mpisim.analyze(study(**config), warn=False).censored[0] == 10
    assert mpisim.analyze(study(**config, stop="first_extinction"), warn=False).censored[0] == 0
