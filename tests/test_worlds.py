"""Landscapes, seasons and far links, against plain loops and what is known exactly."""

from pathlib import Path

import numba
import numpy as np
import plain_bundles
import plain_schedule
import pytest
import yaml
from helpers import CONTACT, assert_same_points, printed, save
from killing import assert_kills_change_no_bit
from plain import PlainSite
from scipy import stats
from scipy.integrate import solve_ivp

import mpisim
from mpisim.errors import InputError
from mpisim.models.grouping import Grouping
from mpisim.models.rps import Rps

PATCHES = {"patches": {"side": 3}}
UNEVEN_GAME = [{"alpha": 0.9, "beta": 0.2}, {"alpha": 0.3, "beta": 0.8, "G": 2}]


def agree(first, second):
    """Two samples have the same mean, within four standard errors."""
    return abs(stats.ttest_ind(first, second, equal_var=False).statistic) < 4


def test_each_site_follows_its_own_habitat_and_season(study):
    landscape = {"habitats": [{"base": 0.1}, {"base": 0.4}], "layout": {"patches": {"side": 8, "shares": [0.25, 0.75]}}}
    point = study(
        model="percolation",
        size=100,
        duration=60,
        replicas=40,
        parameters={"occupation": "base * factor"},
        landscape=landscape,
        seasons=[{"length": 20, "factor": 1}, {"length": 1, "factor": 2}],
        measure={"densities": 1, "snapshots": "final"},
    ).points[0]
    factor, expected = 1.0, [1.0]  # Each site is drawn anew at rate 1.
    for sweep in range(60):
        target = 2 if sweep % 21 == 20 else 1
        expected.append(factor := target + (factor - target) / np.e)
    found = point["densities/by_habitat"][..., 1].mean(axis=0)
    assert found == pytest.approx(np.outer(expected, [0.1, 0.4]), abs=5 * (0.25 / 2500 / 40) ** 0.5)

    maps, last = point["snapshots/habitat"][:], point["snapshots/value"][:, 0]
    assert np.array_equal(maps, maps[:, ::8, ::8].repeat(8, axis=1).repeat(8, axis=2)[:, :100, :100])
    assert abs(maps[:, ::8, ::8].mean() - 0.75) < 4 * (0.75 * 0.25 / 40 / 169) ** 0.5
    assert len({each.tobytes() for each in maps}) == 40
    assert point["densities/by_habitat"][7, -1, 0, 1] == last[7][maps[7] == 0].mean()
    assert point["densities/habitat_share"][7, 0, 1] == maps[7].mean()
    assert "occupation" not in point.parameters


@pytest.mark.parametrize(
    ("layout", "columns"),
    [
        ("stripes", [0] * 4 + [1] * 4),
        ({"stripes": {"width": 3}}, [0, 0, 0, 1, 1, 1, 0, 0]),
        ({"file": "m.npy"}, [1, 0] * 4),
    ],
)
def test_layouts(study, layout, columns):
    np.save("m.npy", np.tile([1, 0], (8, 4)))
    landscape = {"habitats": [{"occupation": 0}, {"occupation": 1}], "layout": layout}
    result = study(model="percolation", size=8, duration=30, landscape=landscape, measure={"snapshots": 30})
    assert (result.points[0]["snapshots/value"][:] == columns).all()
    mpisim.run(result.config, "again.h5", quiet=True)
    assert_same_points(result.path, "again.h5")


@pytest.mark.parametrize(
    ("model", "parameters", "habitats", "seasons"),
    [
        (
            "grouping",
            {"update": "either"},
            [UNEVEN_GAME[0] | {"mutation": 0.1}, UNEVEN_GAME[1]],
            [{"p": 0.5}, {"p": 0.3}],
        ),
        ("grouping", {}, [*UNEVEN_GAME, {}, {"n": 2}], [{}, {"F": 2}]),
        ("rps", {"radius": 2}, [{"trigger": 0.3}, {"trigger": 1}], [{"mobility": 0.2}, {"mobility": 0.9}]),
    ],
)
def test_each_lane_equals_a_plain_loop_in_an_uneven_world(study, model, parameters, habitats, seasons):
    config = {"model": model, "size": 12, "parameters": parameters, "bundle": 64, "stop": "never", "long_range": 0.3}
    config |= {"landscape": {"habitats": habitats, "layout": PATCHES}, "seasons": [s | {"length": 1} for s in seasons]}
    point = study(**config, duration=3, replicas=64, measure={"snapshots": [0, 3], "densities": 3}).points[0]
    key, kind = mpisim.Simulation(config)._run._key, {"grouping": Grouping, "rps": Rps}[model]
    sweeps = [list(plain_schedule.attempts(key, 12, sweep, long_range=0.3)) for sweep in range(3)]
    for lane in range(0, 64, 5):
        (lattice, end), habitat_of = point["snapshots/value"][lane], point["snapshots/habitat"][lane]
        for sweep, attempts in enumerate(sweeps):
            values = [kind.Parameters(**parameters, **habitat, **seasons[sweep % 2]) for habitat in habitats]
            for attempt in attempts:
                site = PlainSite(lattice, attempt.x, attempt.y, attempt.direction, past=lattice)
                here, there = (values[habitat_of[site._at(*offset)]] for offset in ((0, 0), attempt.direction))
                getattr(plain_bundles, model)(site, here, lambda die, a=attempt, k=lane: a.roll(k, die), there, values)
        assert np.array_equal(lattice, end)
        in_first = np.bincount(end[habitat_of == 0], minlength=4)
        assert np.array_equal(point["densities/by_habitat"][lane, -1, 0], in_first / in_first.sum(), equal_nan=True)


@numba.njit
def serial_game(sites, habitat_of, tables, far, sweeps, random):
    """The textbook loop. `tables` is by habitat, population, own strategy and the opponent's."""
    size, steps = len(sites), ((1, 0), (-1, 0), (0, 1), (0, -1), (0, 0))
    for _ in range(random.poisson(sweeps * size * size)):
        here, (dy, dx) = (random.integers(0, size), random.integers(0, size)), steps[random.integers(0, 4)]
        there = (here[0] + dy) % size, (here[1] + dx) % size
        if random.random() < far:
            there = divmod((here[0] * size + here[1] + random.integers(1, size * size)) % (size * size), size)
        flips = 0
        for population in range(2):
            gain = 0.0
            for sign, (y, x) in (-1, here), (1, there):
                for dy, dx in steps:
                    opponent = sites[(y + dy) % size, (x + dx) % size] >> 1 - population & 1
                    gain += sign * tables[habitat_of[y, x], population, sites[y, x] >> population & 1, opponent]
            if random.random() * 5 * tables[:, population].max() < gain:
                flips |= (sites[here] ^ sites[there]) & 1 << population
        sites[here] ^= flips


def test_a_single_lattice_matches_a_serial_loop_in_an_uneven_world(study):
    point = study(
        model="grouping",
        size=24,
        duration=12,
        replicas=400,
        long_range=0.2,
        landscape={"habitats": UNEVEN_GAME, "layout": PATCHES},
        measure={"snapshots": [0, 12]},
    ).points[0]
    tables = np.array([plain_bundles.payoff_tables(Grouping.Parameters(**habitat)) for habitat in UNEVEN_GAME])
    (serial, found), maps = point["snapshots/value"][:].astype(int).swapaxes(0, 1), point["snapshots/habitat"][:]
    random = np.random.default_rng(1)
    for sites, habitat_of in zip(serial, maps, strict=True):
        serial_game(sites, habitat_of, tables, 0.2, 12, random)
    for habitat, state in np.ndindex(2, 4):
        counts = [((each == state) & (maps == habitat)).sum(axis=(1, 2)) for each in (serial, found)]
        assert agree(counts[0] - counts[1], np.zeros(400))


def test_synchronous_models_have_habitats_too(study):
    """Hosts grow and move in one habitat. In the other they do neither, and parasites die at once."""
    habitats = [{"growth": 0.5, "movement": 0.5, "virulence": 0}, {"growth": 0, "virulence": 1}]
    landscape = {"habitats": habitats, "layout": {"patches": {"side": 5}}}
    point = study(model="host_parasite", size=200, duration=1, landscape=landscape, measure={"snapshots": 1}).points[0]
    (before, after), is_barren = point["snapshots/value"][0], point["snapshots/habitat"][0] == 1
    assert (after[is_barren & (before != 1)] == 0).all()
    hosts_around = sum(np.roll(before == 1, step, axis) for step in (1, -1) for axis in (0, 1))
    births = (1 - 0.5 ** hosts_around[~is_barren & (before == 0)]).sum()
    survivors = (before > 0).sum() - (is_barren & (before == 2)).sum()
    assert abs((after > 0).sum() - survivors - births) < 4 * (births / 2) ** 0.5
    assert (after[~is_barren & (before > 0)] == 0).any()  # Only a move can empty such a site.


@pytest.mark.parametrize("model", ["grouping", "rps", "host_parasite"])
def test_equal_habitats_and_seasons_give_the_plain_statistics(study, model):
    common = {"model": model, "size": 24, "duration": 20, "replicas": 300}
    uneven = {"landscape": {"habitats": [{}, {}], "layout": PATCHES}, "seasons": [{"length": 2}, {"length": 1}]}
    plain, equal = (study(**common, **more).points[0]["densities/value"][:, -1] for more in ({}, uneven))
    assert all(agree(plain[:, state], equal[:, state]) for state in range(plain.shape[1]))


def test_only_far_links_give_the_mean_field(study):
    initial = {"fractions": {"empty": 0.9, "occupied": 0.1}}
    config = {"size": 300, "duration": 6, "replicas": 20, "parameters": {"birth_rate": 3}, "initial": initial}
    found = study(model=CONTACT, long_range=1, **config).points[0]["densities/value"][..., 1]
    # In this rule an attempt is a birth or a death, so time runs slower by the sum of the rates.
    path = solve_ivp(lambda _, x: (3 * x * (1 - x) - x) / 4, (0, 6), [0.1], t_eval=range(7), rtol=1e-9).y[0]
    assert (abs(found.mean(axis=0) - path) < 4 * stats.sem(found)).all()


@pytest.mark.launches
def test_an_uneven_world_survives_kills_and_grows():
    landscape = {"habitats": UNEVEN_GAME, "layout": PATCHES}
    seasons = [{"length": 3, "p": 0.5}, {"length": 4, "p": 0.3}]
    config = {"model": "grouping", "size": 100, "duration": 40, "replicas": 3, "measure": {"snapshots": 20}}
    config |= {"landscape": landscape, "seasons": seasons}
    mpisim.run(config | {"duration": 20, "replicas": 2}, "study.h5", quiet=True)
    save(config)
    assert_kills_change_no_bit((1, 1, 4), (2, 2, 9), last_ranks=2)


def test_a_scan_reaches_into_the_world(study):
    landscape = {"habitats": [{"occupation": "occupation - d"}, {}], "layout": {"patches": {"side": "side"}}}
    result = study(model="percolation", size=60, duration=0, landscape=landscape, scan={"d": [0.5], "side": [2, 30]})
    assert [point.parameters["side"] for point in result.points] == [2, 30]
    assert result.points[0]["densities/by_habitat"][0, 0, :, 1] == pytest.approx([0, 0.5], abs=0.05)
    assert result.config["landscape"]["habitats"][0] == {"occupation": "occupation - d"}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("landscape: {habitats: [{species: 3}, {species: 5}], layout: stripes}", r"habitats\[1\].*species.*states"),
        ("parameters: {trigger: 0}\nseasons: [{length: 1, radius: 2}, {length: 1, radius: 3}]", "radius.*reach"),
        ("model: host_parasite\nlandscape: {habitats: [{}, {transmissibility: 0.2}], layout: stripes}", "states"),
        ("landscape: {habitats: [{mobility: 2}], layout: stripes}", r"line 4: landscape.habitats\[0\].*mobility.*1"),
        ("landscape: {habitats: [{mobilty: 0.2}], layout: stripes}", "mobilty.*mobility"),
        ("landscape: {habitats: [{size: 8}], layout: stripes}", "unknown parameter 'size'"),
        ("landscape: {habitats: [{}, {}], layout: {file: small.npy}}", r"shape \(4, 4\).*\(16, 16\)"),
        ("landscape: {habitats: [{}], layout: {file: ones.npy}}", "habitats are numbered 0 to 0"),
        ("landscape: {habitats: [{}, {}], layout: {patches: {side: 4, shares: [0.5, 0.6]}}}", "sum to 1.1"),
        ("landscape: {habitats: [{}, {}], layout: {patches: {side: 32}}}", "does not fit"),
        (f"landscape: {{habitats: {[{}] * 17}, layout: stripes}}", "1 to 16 habitats"),
        ("landscape: {habitats: [{}]}", "layout: this key is required"),
        (
            "landscape: {habitats: [{mobility: 0.1}], layout: stripes}\nseasons: [{length: 1, mobility: 0.3}]",
            "both ways",
        ),
        ("parameters: {mobility: m}\nseasons: [{length: 1, m: 0.3}, {length: 1}]", "give it in all seasons"),
        ("seasons: [{mobility: 0.3}]", "length: this key is required"),
        ("seasons: [{length: 0.5}]", "whole number of sweeps"),
        ("seasons: []", "1 to 1000 seasons"),
        ("seasons: [{length: 5}]\ntime_unit: generations", "cannot go with generations"),
        ("long_range: 1.5", "long_range.*less than or equal to 1"),
        ("long_range: 0.1\nstream: 1", "stream 1"),
        ("long_range: 0.1\nmodel: host_parasite", "all sites at once"),
        ("long_range: 0.1\nmodel: percolation", "does not act on a drawn neighbour"),
        ("long_range: 0.1\nsize: 50000", "cannot be split"),
    ],
)
def test_a_world_that_cannot_work_is_refused_by_name(keys, cause):
    np.save("small.npy", np.zeros((4, 4)))
    np.save("ones.npy", np.ones((16, 16)))
    usual = {"model": "rps", "size": 16, "duration": 1}
    lines = [f"{key}: {value}\n" for key, value in usual.items() if key not in yaml.safe_load(keys)]
    Path("c.yaml").write_text("".join(lines) + keys)
    with pytest.raises(InputError, match=cause):
        mpisim.run("c.yaml", quiet=True)


def test_check_says_that_far_links_keep_a_lattice_whole():
    config = {"model": "grouping", "size": 1024, "duration": 1, "long_range": 0.1}
    text = printed("check", save(config | {"landscape": {"habitats": UNEVEN_GAME, "layout": PATCHES}}), "--ranks", 4)
    assert "is not split" in text
    assert "1 x 1" in text
