from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import cli, save
from scipy.integrate import solve_ivp

import mpisim
from mpisim.models.wolf_pack import theory

REFERENCE = pd.read_csv(Path(__file__).parent / "reference" / "wolf_pack.csv")


@pytest.mark.long
def test_thresholds_and_optimal_pack_sizes():
    """One test, since the sizes reuse the thresholds."""
    table = mpisim.theory(
        {"model": "wolf_pack", "scan": {"wolves": list(range(5, 13)), "avoidance_distance": [1.5, 1.7, 1.9]}}
    )
    assert table["threshold"].to_numpy() == pytest.approx(REFERENCE["threshold"].to_numpy(), abs=2e-4, nan_ok=True)
    assert table["hysteresis_edge"].to_numpy() == pytest.approx(
        REFERENCE["hysteresis_edge"].to_numpy(), abs=0.01, nan_ok=True
    )
    assert table.query("avoidance_distance == 1.5 and wolves in (7, 8)")["radius"].to_numpy() == pytest.approx(
        [1.974, 2.067], abs=5e-4
    )

    papers = {
        (1.1, 1.5): 5,
        (1.25, 1.5): 7,
        (1.3, 1.5): 8,
        (1.4, 1.7): 8,
        (1.4, 1.8): 7,
        (1.7, 1.9): 11,
        (1.51, 1.6): 11,
        (1.51, 1.9): 8,
        (1.51, 2): 7,
    }
    rows = {
        pair: mpisim.theory(
            {"model": "wolf_pack", "parameters": {"minimal_safe_distance": pair[0], "avoidance_distance": pair[1]}}
        ).iloc[0]
        for pair in papers
    }
    assert {pair: row["optimal_wolves"] for pair, row in rows.items()} == papers
    assert {pair: row["optimal_wolves_linear"] for pair, row in rows.items()} == papers | {
        (1.7, 1.9): 13,
        (1.51, 1.9): 9,
    }


def test_a_pack_that_loses_a_wolf_is_beyond_its_edge(study):
    pack = {"wolves": 14, "avoidance_distance": 1.7}
    rising = [[0, 1.64], [1000, 1.64], [3000, 1.84]]
    hunts = study(model="wolf_pack", parameters=pack | {"safe_distance": rising}, duration=6000, replicas=3).points[0]
    assert set(hunts["outcome/class"]) == {"lost_wolf"}
    row = mpisim.theory({"model": "wolf_pack", "parameters": pack}).iloc[0]
    assert row["threshold"] < row["hysteresis_edge"] < 1.84


def test_the_end_of_the_search_is_not_given_as_an_edge(monkeypatch):
    monkeypatch.setattr(theory, "_multi_orbit_at", lambda q, distance, positions, *patience: positions)
    row = mpisim.theory({"model": "wolf_pack", "parameters": {"wolves": 6, "avoidance_distance": 1.55}}).iloc[0]
    assert row["hysteresis_edge"] == np.inf


def test_packs_settle_on_the_papers_orbits(study):
    seven, eight = study(model="wolf_pack", duration=5000, replicas=10, scan={"wolves": [7, 8]}).points
    assert seven["outcome/radii"] == pytest.approx(np.full((10, 7), 1.974), abs=5e-4)
    assert np.sort(eight["outcome/radii"]) == pytest.approx(np.tile(np.repeat([1.884, 2.239], 4), (10, 1)), abs=5e-4)
    assert (set(seven["outcome/class"]), set(eight["outcome/class"])) == ({"polygon"}, {"multi_orbit"})
    assert not eight["outcome/moving"].any()
    assert (eight["outcome/settling_time"] < eight["outcome/end_time"]).all()
    assert (eight["outcome/end_time"] < 5000).all()


def test_a_polygon_that_is_slowly_falling_apart_has_not_settled(study):
    start = {"polygon": {"perturbation": 1e-8}}
    point = study(
        model="wolf_pack", parameters={"wolves": 8, "safe_distance": 1.28}, initial=start, duration=20_000, replicas=10
    ).points[0]
    assert set(point["outcome/class"]) == {"multi_orbit"}


def test_trajectories_agree_with_scipy_through_a_close_encounter(study):
    q = {
        "prey_mass": 1.5,
        "prey_friction": 3,
        "wolf_mass": 0.2,
        "wolf_friction": 0.8,
        "prey_on_wolf": 2.2,
        "wolf_on_wolf": 0.6,
        "wolf_on_prey": 0.3,
        "c_w": 0.4,
        "avoidance_distance": 1.7,
    }
    start, timetable = np.array([[0, 0], [1.5, 0], [1.501, 0.001], [-0.05, 0.1], [-3, 2]]), [[2, 1.6], [20.5, 1.1]]

    def derivative(time, state):
        (prey, *wolves), velocity = state.reshape(2, 5, 2)
        radii, safe = [np.linalg.norm(wolf - prey) for wolf in wolves], np.interp(time, *np.transpose(timetable))
        forces = [q["wolf_on_prey"] * sum((prey - wolf) / r**2 for wolf, r in zip(wolves, radii, strict=True))]
        for i, wolf in enumerate(wolves):
            forces.append(q["prey_on_wolf"] * (prey - wolf) / radii[i] ** 2 * (1 - safe**2 / radii[i] ** 2))
            for j in set(range(4)) - {i}:
                phi = np.exp(-q["c_w"] * ((radii[i] - 1.7) ** 2 + (radii[j] - 1.7) ** 2))
                forces[-1] -= q["wolf_on_wolf"] * (wolves[j] - wolf) / np.sum((wolves[j] - wolf) ** 2) * phi
        return np.append(velocity, (np.array(forces) - [[3], *[[0.8]] * 4] * velocity) / [[1.5], *[[0.2]] * 4])

    config = {
        "model": "wolf_pack",
        "parameters": q | {"wolves": 4, "safe_distance": timetable},
        "duration": 30,
        "initial": {"positions": {"wolves": start[1:].tolist()}},
    }
    point = study(**config, measure={"trajectories": 0.3}).points[0]
    times = point["trajectories/time"]
    exact = (
        solve_ivp(derivative, (0, 30), np.append(start, 0 * start), "DOP853", times, rtol=1e-12, atol=1e-12)
        .y[:10]
        .T.reshape(-1, 5, 2)
    )
    assert point["trajectories/prey"][0] == pytest.approx(exact[:, 0], abs=1e-5)
    assert point["trajectories/wolves"][0] == pytest.approx(exact[:, 1:], abs=1e-5)
    assert np.array_equal(
        study(**config).points[0]["outcome/radii"], point["outcome/radii"]
    )  # Sampling alters nothing.


def test_tiring_prey_and_counterattacks(study):
    hunt = {"safe_distance": 2, "minimal_safe_distance": 1.2, "tiring_time": 10}
    calm, fierce = study(
        model="wolf_pack",
        parameters=hunt,
        duration=100,
        replicas=40,
        scan={"counterattack_rate": [0, 0.05]},
        measure={"trajectories": 0.25},
    ).points
    assert calm["trajectories/safe_distance"][0] == pytest.approx(1.2 + 0.8 * np.exp(-calm["trajectories/time"] / 10))
    distances = fierce["trajectories/safe_distance"]
    assert 1.2 < distances.min() < distances.max() <= 2
    assert np.sum(np.diff(distances) > 0) == pytest.approx(200, abs=4 * 200**0.5)


def test_only_packs_above_the_optimal_size_are_disrupted(study):
    hunt = {"safe_distance": 1.8, "minimal_safe_distance": 1.25, "tiring_time": 50, "noise": 0.002}
    result = study(
        model="wolf_pack", parameters=hunt, initial="polygon", duration=800, replicas=10, scan={"wolves": [5, 7, 9]}
    )
    assert list(mpisim.analyze(result)["disrupted"]) == [0, 0, 1]
    threshold_reached = 50 * np.log(0.55 / (1.3349 - 1.25))
    assert (result.points[2]["outcome/disruption_time"] > threshold_reached).all()


def test_noise_has_the_stated_strength(study):
    # A lone wolf that does not push the prey leaves it a free Brownian particle, with variance noise^2 t / friction^2.
    parameters = {"wolves": 1, "wolf_on_prey": 0, "noise": 0.1}
    prey = study(
        model="wolf_pack", parameters=parameters, duration=50, replicas=400, measure={"trajectories": "final"}
    ).points[0]["trajectories/prey"]
    assert prey.var() == pytest.approx(0.01 * (50 - 0.75) / 4, rel=4 * (2 / 800) ** 0.5)


def test_lost_unsettled_and_failed_runs_are_told_apart(study):
    far = {"positions": {"wolves": [[2, 0], [0, 40]]}}
    assert (
        study(model="wolf_pack", parameters={"wolves": 2}, initial=far, duration=10).points[0]["outcome/class"][0]
        == "lost_wolf"
    )
    done = cli("run", save({"model": "wolf_pack", "duration": 10, "scan": {"wolf_mass": [0.1, 1e-12]}}))
    assert "1 run(s) blew up" in done.stderr
    sound, failed = mpisim.load("study.h5").points
    assert (sound["outcome/class"][0], failed["outcome/class"][0]) == ("unsettled", "failed")
    assert np.isnan(failed["outcome/radii"]).all()
