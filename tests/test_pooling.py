"""Which points and runs count as the same, when results are looked up, selected and combined."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, printed

import mpisim

FORMAT_1 = ROOT / "tests/format_1"
PERCOLATION = {"model": "percolation", "size": 8, "duration": 0, "replicas": 6, "seed": 1, "measure": {"densities": 1}}
RULE = """
import mpisim

class Filling(mpisim.LatticeModel):
    states = ("empty", "full")

    class Parameters(mpisim.Parameters):
        flag: bool = True

    @staticmethod
    def rule(site, p):
        site.set(1 if site.random() < {chance} else 0)
"""


def analyze(*results, **choices):
    return mpisim.analyze(results, warn=False, **choices)


def notes(table):
    return " ".join(table.attrs["notes"])


def test_rules_that_share_a_name_are_kept_apart_and_true_copies_are_pooled(study):
    results = []
    for seed, chance in enumerate([0.2, 0.8, 0.8]):
        Path(f"{seed}").mkdir()
        Path(f"{seed}/rule.py").write_text(RULE.format(chance=chance))
        config = {"size": 16, "duration": 40, "replicas": 4, "seed": seed, "scan": {"flag": [True, False]}}
        results.append(study(model=f"{seed}/rule.py:Filling", measure={"densities": 5}, **config))
    table = analyze(*results, where=["flag=True"])
    assert list(table["replicas"]) == [4, 8]
    assert list(table["density_full"]) == pytest.approx([0.2, 0.8], abs=0.03)
    for typed in "flag=true", "flag=False", "flag=0", {"flag": np.True_}:
        assert len(analyze(results[0], where=typed)) == 1


@pytest.mark.parametrize(
    "change",
    [{"measure": {"densities": 1, "snapshots": "final"}}, {"stop": "never"}, {"replicas": 3}],
)
def test_runs_that_were_made_twice_count_once(study, change):
    first, second = study(**PERCOLATION), study(**PERCOLATION | change)
    alone, both = analyze(first), analyze(first, second)
    assert list(both["replicas"]) == [6]
    assert both["density_occupied_err"][0] == alone["density_occupied_err"][0]
    assert "counted once" in notes(both)


def test_other_seeds_are_pooled_even_if_they_measured_other_things(study):
    first = study(**PERCOLATION)
    second = study(**PERCOLATION | {"seed": 2, "measure": {"densities": 1, "snapshots": "final"}})
    densities = np.concatenate([each.points[0]["densities/value"][:, -1, 1] for each in (first, second)])
    table = analyze(first, second)
    assert list(table["replicas"]) == [12]
    assert table["density_occupied"][0] == pytest.approx(densities.mean())


def test_different_models_are_never_combined(study):
    results = [study(model=model, size=8, duration=1) for model in ("grouping", "percolation")]
    for order in results, results[::-1]:
        with pytest.raises(mpisim.InputError, match="differ in model or time unit"):
            analyze(*order)


def test_durations_make_curves_of_their_own(study):
    config = {"model": "grouping", "size": 8, "replicas": 3, "parameters": {"beta": 0.4}}
    short = study(**config, duration=10, scan={"alpha": [0.5, 0.7]})
    long = study(**config, duration=100, scan={"alpha": [0.6, 0.8]})
    table = analyze(short, long)
    assert sorted(zip(table["duration"], table["alpha"], strict=True)) == [(10, 0.5), (10, 0.7), (100, 0.6), (100, 0.8)]
    assert "separate curves" in notes(table)
    fits = mpisim.scaling([short, long], quantity="coexistence", methods="edge", warn=False)
    said = notes(fits) + "".join(f" duration = {duration}:" for duration in fits.get("duration", []))
    assert "duration = 10:" in said
    assert "duration = 100:" in said


def test_values_are_equal_up_to_rounding(study):
    computed = np.linspace(0.55, 0.63, 9).tolist()
    typed = [round(value, 2) for value in computed]
    assert computed != typed
    first = study(**PERCOLATION, scan={"occupation": computed})
    second = study(**PERCOLATION | {"seed": 2}, scan={"occupation": typed})
    assert [first.point(occupation=value) for value in typed] == first.points
    assert second.point(occupation=np.float32(0.59)) is second.points[4]
    assert list(analyze(first, second)["replicas"]) == [12] * 9
    with pytest.raises(KeyError):
        first.point(occupation=0.5900001)


def test_a_start_is_known_by_its_contents(study):
    results = []
    for seed, (name, filled) in enumerate([("a.npy", 2), ("a.npy", 6), ("b.npy", 6)]):
        np.save(name, (np.arange(8) < filled) * np.ones((8, 1), np.uint8))
        results.append(study(**PERCOLATION | {"seed": seed}, initial={"file": name}))
    table = analyze(*results)
    assert list(zip(table["replicas"], table["density_occupied"], strict=True)) == [(6, 0.25), (12, 0.75)]


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        (["size=8", "size=16", "occupation=0.5"], [(8, 0.5), (16, 0.5)]),
        (["size>8", "size<=16", "occupation>0.4"], [(16, 0.5), (16, 0.6)]),
        ({"size": [8, 32], "occupation": "<0.5"}, [(8, 0.4), (32, 0.4)]),
        ({"size": np.array([8, 32]), "occupation": np.float64(0.1) * 6}, [(8, 0.6), (32, 0.6)]),
        (["size=8", "size=16", "size>8", "occupation = 3/5"], [(16, 0.6)]),
    ],
)
def test_inequalities_narrow_and_equalities_add(study, where, expected):
    config = {key: value for key, value in PERCOLATION.items() if key != "size"}
    result = study(**config | {"replicas": 2}, scan={"size": [8, 16, 32], "occupation": [0.4, 0.5, 0.6]})
    wanted = [result.point(size=size, occupation=share)["densities/value"][..., 1].mean() for size, share in expected]
    assert sorted(analyze(result, where=where)["density_occupied"]) == pytest.approx(sorted(wanted))


def test_the_command_line_passes_on_every_condition(study):
    config = {key: value for key, value in PERCOLATION.items() if key != "size"}
    path = str(study(**config, scan={"size": [8, 16, 32]}).path)
    arguments = ["analyze", path, "--where", "size=8", "--where", "size=16", "--observable", "twice=2*density_empty"]
    printed(*arguments, "--csv", "out.csv")
    table = np.genfromtxt("out.csv", delimiter=",", names=True)
    assert list(table["size"]) == [8, 16]
    assert table["twice"] == pytest.approx(2 * table["density_empty"])


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("sise=8", "size"),
        ("size=9", "there is: 8"),
        ("size>8", "no point"),
        ("4<size<9", "each bound"),
        ("size", "NAME"),
    ],
)
def test_a_bad_condition_is_explained(study, where, message):
    with pytest.raises(mpisim.InputError, match=message):
        analyze(study(**PERCOLATION), where=where)


@pytest.mark.parametrize("model", ["grouping", "rps", "host_parasite", "wolf_pack"])
def test_format_1_describes_its_models_as_they_describe_themselves(model):
    with mpisim.load(shutil.copy(FORMAT_1 / f"{model}.h5", ".")) as old:
        assert old.config["stream"] == 1
        with mpisim.load(mpisim.run(old.config, "new.h5", quiet=True)) as new:
            for before, now in zip(old.points, new.points, strict=True):
                for name in "shape", "time_unit", "kinds", "observables", "order_parameter", "phases":
                    assert getattr(before.description, name) == getattr(now.description, name)
            assert list(analyze(old, new)["replicas"]) == list(analyze(old)["replicas"])


def test_derived_values_follow_their_sources(study):
    config = {"model": "percolation", "duration": "size // 4", "replicas": 3, "parameters": {"occupation": "M * size"}}
    result = study(**config, scan={"size": [8, 16], "M": {"from": 0.001, "to": 0.04, "points": 3, "spacing": "log"}})
    assert result.config["parameters"]["occupation"] == "M * size"
    assert result.point(size=16, occupation=0.64).parameters["M"] == 0.04
    table = analyze(result, where="occupation<0.06")
    expected = [[0.001, 0.008, 8], [0.04**0.5 * 0.001**0.5, 0.0506, 8], [0.001, 0.016, 16]]
    assert table[["M", "occupation", "size"]].to_numpy() == pytest.approx(np.array(expected), rel=1e-3)
    for along in None, "occupation":
        (axes,) = mpisim.figure(result, "quantity", quantities="density_occupied", parameter=along).axes
        assert [len(curve.lines[0].get_xdata()) for curve in axes.containers] == [3, 3]
        assert (axes.get_xlabel(), axes.get_xscale()) == (along or "$M$", "log")


def test_values_that_vary_together_make_one_curve(study):
    result = study(model="grouping", size=8, duration=2, scan={"alpha, beta": [[0.7, 0.4], [0.6, 0.5], [0.55, 0.6]]})
    assert list(analyze(result, where="beta>=0.5")["alpha"]) == [0.6, 0.55]
    (axes,) = mpisim.figure(result, "quantity", quantities="x + y", parameter="beta").axes
    assert [list(curve.lines[0].get_xdata()) for curve in axes.containers] == [[0.4, 0.5, 0.6]]
