"""Replicas in the lanes of one vector: each follows the plain rule, whatever the others do."""

import platform
from pathlib import Path

import numpy as np
import plain_bundles
import plain_schedule
import pytest
from helpers import CONTACT, assert_same_points, cli, contents, printed, save
from killing import assert_kills_change_no_bit
from scipy import stats

import mpisim
from mpisim.errors import InputError
from mpisim.models.bundles import chances

MEASURE = {"densities": 1, "snapshots": 20, "clusters": 25, "correlation": "final", "pairs": 7, "spread": "final"}
SHORT_LIVED = {"model": "grouping", "size": 10, "bundle": 64, "measure": MEASURE}


@pytest.mark.parametrize(
    ("model", "size", "parameters"),
    [
        ("grouping", 4, {}),
        ("grouping", 70, {"alpha": 0.6}),
        ("grouping", 12, {"update": "either", "mutation": 0.03}),
        ("grouping", 12, {"update": "either", "temperature": 0.2, "mobility": 0.3}),
        ("grouping", 12, {"update": "independent", "mobility": 0.3, "mutation": 0.03}),
        ("rps", 50, {"mobility": 0.31, "selection": 0.4, "reproduction": 0.29}),
        ("rps", 13, {"trigger": 0.3, "mobility": 0.7}),
        ("rps", 21, {"species": 26, "radius": 10, "trigger": 0.04}),
        ("rps", 21, {"species": 26, "radius": 10, "trigger": 0.9}),
    ],
)
def test_each_lane_equals_a_plain_loop(study, model, size, parameters):
    config = {"model": model, "size": size, "parameters": parameters, "bundle": 64, "stop": "never"}
    if parameters.get("trigger") == 0.9:  # More enemies than a byte can count.
        config["initial"] = {"fractions": {"1": 0.1, "26": 0.9}}
    point = study(**config, duration=2, replicas=128, measure={"snapshots": [0, 2], "densities": 2}).points[0]
    run = mpisim.Simulation(config, replica=64)._run
    per_site = run.point.model.attempts_per_site
    attempts = [a for sweep in (0, 1) for a in plain_schedule.attempts(run._key, size, sweep, per_site=per_site)]
    for lane in range(64) if size < 13 else (0, 37, 63):
        start, end = point["snapshots/value"][64 + lane]
        rule = getattr(plain_bundles, model)
        expected, events = plain_bundles.replay(rule, run.point.model.parameters, start, attempts, lane)
        assert np.array_equal(end, expected)
        densities = point["densities/value"][64 + lane, -1]
        assert np.array_equal(densities, np.bincount(expected.ravel(), minlength=len(densities)) / size**2)
        if model == "rps":
            kills = point["counters/kills"][64 + lane, -1]
            assert point["counters/generations"][64 + lane, -1] == len(events) / size**2
            assert np.array_equal(kills, np.bincount(events, minlength=len(kills) + 2)[2:])


@pytest.mark.parametrize(("species", "habitats"), [(3, 3), (3, 10), (22, 3)])
def test_each_habitat_is_counted(study, species, habitats):
    """A row of this size holds more equal sites than a byte can count."""
    landscape = {"habitats": [{}] * habitats, "layout": {"patches": {"side": 130}}}
    config = {"model": "rps", "parameters": {"species": species}, "size": 260, "landscape": landscape, "bundle": 8}
    config["initial"] = {"fractions": {"empty": 0.001, "1": 0.001, str(species): 0.998}}
    point = study(**config, duration=1, replicas=8, measure={"snapshots": [1], "densities": 1}).points[0]
    for lane, habitat in np.ndindex(8, habitats):
        states = point["snapshots/value"][lane, 0][point["snapshots/habitat"][lane] == habitat]
        expected = np.bincount(states, minlength=species + 1) / (len(states) or np.nan)
        assert np.array_equal(point["densities/by_habitat"][lane, -1, habitat], expected, equal_nan=True)


@pytest.mark.parametrize("chance", [0, 2**-60, 1e-15, 1 / 3, 0.5, 1 - 2**-53, 1])
def test_chances_keep_64_bits(chance):
    table = chances(chance)
    assert (int(table["top"][0]) << 56) + int(table["rest"][0]) == np.ceil(chance * 2.0**64)


def test_dice_of_different_lanes_are_independent():
    drawn = list(plain_schedule.attempts(7, 48, 0))
    rolls = np.array([[float(attempt.roll(lane, 0)) for lane in range(64)] for attempt in drawn])
    scores = np.corrcoef(rolls.T)[np.triu_indices(64, 1)] * len(drawn) ** 0.5
    assert stats.kstest(scores, "norm").pvalue > 1e-3
    assert stats.kstest(rolls.ravel(), "uniform").pvalue > 1e-3


@pytest.mark.parametrize(
    "config",
    [
        SHORT_LIVED | {"stop": "first_extinction"},
        SHORT_LIVED | {"bundle": 5},
        SHORT_LIVED | {"model": "rps", "time_unit": "generations"},
    ],
    ids=["first extinction", "five lanes", "generations"],
)
def test_a_grown_study_equals_one_made_at_once(config):
    """The old lanes of the last bundle rest while the new ones catch up, and some have ended by then."""
    mpisim.run(config | {"duration": 40, "replicas": 72}, "grown.h5", quiet=True)
    with mpisim.load("grown.h5") as result:
        early = result.points[0]["snapshots/value"][:]
    mpisim.run(config | {"duration": 100, "replicas": 99}, "grown.h5", quiet=True)
    mpisim.run(config | {"duration": 100, "replicas": 99}, "whole.h5", quiet=True)
    assert_same_points("grown.h5", "whole.h5")
    with mpisim.load("grown.h5") as result:
        point = result.points[0]
        assert np.array_equal(point["snapshots/value"][:72, :3], early)
        assert len(np.unique(point["extinction/end_time"])) > 10
        assert result.provenance["resumed_runs"] > 0


def test_each_replica_stops_at_its_own_extinction(study):
    config = SHORT_LIVED | {"duration": 150, "replicas": 64, "measure": {"densities": 1}}
    stopped, endless = (study(**config, stop=stop).points[0] for stop in ("first_extinction", "never"))
    densities = endless["densities/value"][:]
    x, y = densities[..., 2:].sum(axis=-1), densities[..., 1::2].sum(axis=-1)
    is_gone = np.isclose(x * (1 - x) * y * (1 - y), 0)
    ends = np.where(is_gone.any(axis=1), is_gone.argmax(axis=1), 150)
    assert np.array_equal(stopped["extinction/end_time"], ends)
    for replica, end in enumerate(ends):
        assert np.array_equal(stopped["densities/value"][replica, : end + 1], densities[replica, : end + 1])
        assert np.isnan(stopped["densities/value"][replica, end + 1 :]).all()


def test_a_simulation_follows_its_lane(study):
    config = {"model": "grouping", "size": 100, "bundle": 64, "initial": {"disc": {"inside": "10", "outside": "00"}}}
    config["initial"]["disc"]["radius"] = 4  # Alone, this lane skips other cells than the whole bundle does.
    point = study(**config, duration=120, replicas=70, measure={"snapshots": "final"}).points[0]
    for replica in 3, 69:
        simulation = mpisim.Simulation(config, replica=replica)
        simulation.step(120)
        assert np.array_equal(simulation.lattice, point["snapshots/value"][replica, 0])
    assert point.parameters["bundle"] == 64


@pytest.mark.launches
def test_kills_change_no_bit():
    save(
        SHORT_LIVED
        | {"size": 96, "duration": 30, "bundle": 6, "replicas": 15, "model": "rps", "time_unit": "generations"}
    )
    assert_kills_change_no_bit((1, 1, 9), (2, 2, 20), (3, 2, 15), last_ranks=2)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="names x86 processors")
@pytest.mark.parametrize("processor", ["haswell", "generic"])
def test_vector_units_change_no_bit(processor):
    if processor == "haswell" and "avx2" not in Path("/proc/cpuinfo").read_text():
        pytest.skip("this machine lacks AVX2")
    env = {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": ""}
    common = {"size": 40, "duration": 5, "replicas": 64, "bundle": 64}
    models = {"grouping": {}, "rps": {"species": 12, "radius": 1, "trigger": 0.2}}
    configs = [save(common | {"model": name, "parameters": models[name]}, f"{name}.yaml") for name in models]
    cli(program=["-c", f"import mpisim\nfor config in {configs}: mpisim.run(config)"], env=env)
    for name in models:
        assert contents(f"{name}.h5") == contents(mpisim.run(f"{name}.yaml", f"native-{name}.h5", quiet=True))


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        ({"model": "host_parasite", "size": 16}, "host_parasite cannot run in bundles"),
        ({"model": CONTACT, "size": 16}, "ContactProcess cannot run in bundles"),
        ({"model": "wolf_pack"}, "cannot run in bundles"),
        ({"model": "rps", "size": 16, "stream": 1}, "stream 1 has no bundles"),
        ({"model": "rps", "size": 16, "bundle": 65}, "less than or equal to 64"),
    ],
)
def test_what_cannot_be_bundled_is_refused(study, config, cause):
    with pytest.raises(InputError, match=cause):
        study(**{"bundle": 64, "duration": 1} | config)


def test_check_suggests_bundles_only_where_they_pay():
    config = {"model": "rps", "size": 200, "duration": 1000, "replicas": 128}
    assert "bundle: 64" in printed("check", save(config))
    assert "bundle: 64" not in printed("check", save(config | {"replicas": 4, "duration": 10**5}))
