"""Each column of `analyze`, on made-up runs, against a value worked out without mpisim."""

import json

import numpy as np
import pandas as pd
import pytest
from calibration.of_points import noise
from calibration.results import Point
from made_up import analyze, exactly, interval, notes, row, scaling, single_samples, surviving
from pytest import approx
from scipy import stats

import mpisim
from mpisim.analysis.estimates import Estimate, trials_behind
from mpisim.analysis.writing import as_text

NAN = np.nan


def test_mean_error_and_interval():
    found = row(single_samples([0.1, 0.2, 0.3, 0.4]))
    assert (found.density_full, found.density_full_err, found.density_full_runs) == approx((0.25, 0.0645497, 4))
    assert interval(found, "density_full") == approx(stats.t.interval(0.95, 3, 0.25, (1 / 240) ** 0.5))


def test_the_reader_is_told_when_two_errors_are_not_the_interval():
    assert "intervals reach 12.7 errors" in as_text(analyze(single_samples([0.1, 0.2])))
    assert "intervals reach" not in as_text(analyze(single_samples(np.linspace(0, 1, 8))))


def test_an_interval_reaches_further_toward_a_long_tail():
    values = np.array([0.1] * 19 + [0.9])
    low, high = stats.t.interval(0.95, 19, 0.14, 0.04)
    stretch = 0.04 * stats.skew(values) / 20**0.5 * (2 * 1.96**2 + 1) / 6
    found = row(single_samples(values))
    assert interval(found, "density_full") == approx((low, high + stretch), abs=1e-5)
    assert interval(found, "density_empty") == approx((1 - high - stretch, 1 - low), abs=1e-5)


def test_runs_that_all_agree_do_not_give_an_error_of_zero():
    unseen = stats.binomtest(0, 6).proportion_ci(method="wilson").high
    found = row(single_samples([1.0] * 6))
    assert (found.density_full, *interval(found, "density_full")) == approx((1, 1 - unseen, 1))
    assert found.density_full_err == approx(unseen / 3.92, rel=1e-3)
    assert (found.susceptibility, *interval(found, "susceptibility")) == approx((0, 0, 256 * unseen * (1 - unseen)))
    assert found.susceptibility_err == approx(found.susceptibility_high / 3.92, rel=1e-3)
    assert np.isnan(found.binder_err)
    assert "~1" in as_text(analyze(single_samples([1.0])))
    alone = row(Point(1, 4).with_densities(np.arange(5), np.ones((1, 5))))
    assert (alone.susceptibility, np.isnan(alone.susceptibility_err)) == (0, True)


def test_susceptibility_of_two_runs_is_unbiased_and_has_the_interval_of_a_variance():
    found, variance = row(single_samples([0.4, 0.5])), 256 * 0.005
    assert (found.susceptibility, found.susceptibility_err) == approx((variance, variance * 2**0.5))
    assert interval(found, "susceptibility") == approx(variance / stats.chi2.ppf([0.975, 0.025], 1))


def test_fluctuations_of_many_runs_agree_with_a_plain_jackknife():
    m = np.random.default_rng(1).beta(2, 3, (400, 3))

    def plain(runs):
        return 256 * runs.var(), 1 - (runs**4).mean() / 3 / (runs**2).mean() ** 2

    errors = np.std([plain(np.delete(m, k, axis=0)) for k in range(400)], axis=0) * 399**0.5
    found = row(Point(400, 2).with_densities([0, 1, 2], m), discard=0)
    assert (found.susceptibility, found.binder) == approx(plain(m), rel=0.002)
    assert (found.susceptibility_err, found.binder_err) == approx(errors, rel=0.02)
    assert interval(found, "binder") == approx(found.binder + 1.97 * errors[1] * np.array([-1, 1]), abs=0.4 * errors[1])


def test_one_long_run_has_the_error_of_its_correlation_time():
    series = 0.5 + 0.1 * noise(np.random.default_rng(1), 30, 4000, 0.8)
    points = [Point(1, 3999, {"k": k}).with_densities(np.arange(4000), [run]) for k, run in enumerate(series)]
    found = analyze(*points, discard=0)
    assert found.density_full_err.mean() == approx(0.1 * (9 / 4000) ** 0.5, rel=0.12)
    assert ((found.density_full_high - found.density_full) / found.density_full_err).min() == approx(
        2.201, abs=0.001
    )  # 12 blocks.
    assert not found.too_short.any()
    short = analyze(Point(1, 39).with_densities(np.arange(40), [np.cos(np.arange(40) / 3)]), discard=0)
    assert short.too_short[0]
    assert "cannot fix its own error" in notes(short)


def test_long_runs_that_settle_apart_have_the_error_of_their_difference():
    series = np.array([[0.3], [0.5]]) + 0.01 * noise(np.random.default_rng(1), 2, 2000, 0.5)
    assert row(Point(2, 1999).with_densities(np.arange(2000), series)).density_full_err == approx(0.1, rel=0.02)


@pytest.mark.parametrize(("count", "runs"), [(0, 10), (7, 20), (100, 100)])
def test_shares_have_wilsons_interval(count, runs):
    found, expected = row(surviving(count, runs)), stats.binomtest(count, runs).proportion_ci(method="wilson")
    assert (found.coexistence, found.censored, *interval(found, "coexistence")) == approx(
        (count / runs, count, *expected)
    )
    assert found.coexistence_err == approx((expected.high - expected.low) / 3.92, rel=1e-4)


@pytest.mark.parametrize(("count", "runs"), [(0, 4), (1, 2), (3, 10), (40, 40), (700, 1000)])
def test_fits_recover_the_number_of_runs_behind_a_share(count, runs):
    found = row(surviving(count, runs))
    assert trials_behind(found.coexistence, found.coexistence_err) == approx(runs)


@pytest.mark.parametrize(("factor", "ends"), [(0.5, (1.5, 3)), (-2, (-7, -1))])
def test_a_scaled_interval_keeps_its_ends_in_order(factor, ends):
    found = Estimate(2, 0.5, low=1, high=4).scaled(factor, offset=1)
    assert (found.low, found.high, found.err) == (*ends, abs(factor) / 2)


def test_one_rare_event_is_not_taken_too_seriously():
    assert row(surviving(1, 100)).coexistence_low == approx(-np.log(0.95) / 100)
    assert row(surviving(97, 100)).coexistence_high == approx(1 - stats.chi2.ppf(0.05, 6) / 200)


def test_samples_are_weighted_by_time():
    times = np.array([0, 1, 10, 100, 1000])
    found = row(Point(2, 1000).with_densities(times, np.array([[0], [0.1]]) + times / 2000), discard=0)
    assert found.density_full == approx(0.3)


def test_the_window_is_the_end_of_the_duration():
    point = Point(2, 100).with_densities([0, 30, 60, 90], [[0, 0.1, 0.2, 0.4], [0, 0.1, 0.4, 0.6]])
    means = [row(point, discard=discard).density_full for discard in (0, 0.3, 0.5, 1)]
    assert means == approx([0.225, 0.3, 0.4, 0.5])
    assert row(point, where="time>=30").density_full == approx(0.3)
    assert "use the last 70% of the duration" in notes(analyze(point, discard=0.3))
    assert "use the samples with time >= 30" in notes(analyze(point, where="time>=30"))
    for discard in 0.5, 1:
        early = analyze(Point(2, 100).with_densities([0, 40], [[0, 0.1], [0, 0.2]]), discard=discard)
        assert (np.isnan(early.density_full[0]), early.averaged[0]) == (True, 0)
        assert "no sample was taken" in notes(early)
    with pytest.raises(mpisim.InputError, match="from 0 to 1"):
        analyze(point, discard=1.5)


def test_the_three_averages():
    series = [[0.8, 0.4, 0, 0], [0.8, 0.2, 0.1, 0], [0.8, 0.6, 0.5, 0.7]]
    point = Point(3, 3).with_densities(np.arange(4), series).dying_at([2, 3, np.inf])
    plain, survivors = analyze(point, discard=0.3), analyze(point, discard=0.3, surviving=True)
    alive = analyze(point, discard=0.3, quasi_stationary=True)
    assert [table.density_full[0] for table in (plain, survivors, alive)] == approx([2.5 / 9, 0.6, 2.5 / 6])
    assert [table.averaged[0] for table in (plain, survivors, alive)] == [3, 1, 3]
    left_out = np.array([2.1 / 5, 2.2 / 4, 0.7 / 3])
    assert alive.density_full_err[0] == approx((2 / 3 * ((left_out - 2.5 / 6) ** 2).sum()) ** 0.5)
    assert "Absorbed runs count" in notes(plain)
    assert "not the quasi-stationary average" in notes(survivors)
    assert "quasi-stationary densities" in as_text(alive)
    with pytest.raises(mpisim.InputError, match="choose one"):
        analyze(point, surviving=True, quasi_stationary=True)


def with_clusters(point, times, wraps_x, **others):
    wraps_x = np.asarray(wraps_x, float)[..., None]
    datasets = dict.fromkeys(("count", "wraps_x", "wraps_y", "spans", "largest", "mean_size"), wraps_x)
    datasets |= {name: np.asarray(values, float)[..., None] for name, values in others.items()}
    return point.holding("clusters", time=times, state=["full"], **datasets)


def test_each_cluster_column_comes_from_its_own_dataset():
    def column(*values):
        return np.reshape(values, (4, 1))

    sizes = {"largest": column(64, 64, 128, 256), "mean_size": column(1, 2, 3, 4), "weighted_size": column(5, 6, 7, 8)}
    point = with_clusters(
        Point(4), [0], column(1, 1, 0, 0), wraps_y=column(0, 1, 1, 0), spans=column(1, 1, 1, 1), **sizes
    )
    expected = {"wraps_x": 0.5, "wraps_y": 0.5, "wraps_either": 0.75, "wraps_both": 0.25, "spans": 1}
    expected |= {"largest": 0.5, "mean_size": 2.5, "weighted_size": 6.5}
    found = row(point)
    assert {name: found[f"{name}_full"] for name in expected} == approx(expected)
    assert "weighted_size_full" not in row(with_clusters(Point(4), [0], column(1, 1, 0, 0)))


def test_shares_are_of_the_last_sample_and_never_of_the_start():
    early = analyze(with_clusters(Point(2, 100), [0, 10], [[0, 1], [0, 0]]))
    assert early.spans_full[0] == 0.5
    assert "as early as time 10" in notes(early)
    start = analyze(with_clusters(Point(2, 100), [0], [[1], [0]]))
    assert np.isnan(start.spans_full[0])
    assert "the only sample is the start" in notes(start)


def test_runs_cut_short_are_counted_and_named():
    point = Point(4, 10).with_densities([5, 10], [[0.2, 0.2], [0.4, 0.4], [0.9, NAN], [NAN, NAN]])
    with_clusters(point.dying_at([np.inf, np.inf, 7, 2]), [10], [[1], [0], [NAN], [NAN]])
    table = analyze(point, config={"stop": "first_extinction"})
    found = table.iloc[0]
    assert (found.density_full, found.averaged, found.spans_full, found.spans_full_runs) == approx((0.3, 2, 0.5, 2))
    assert found.coexistence_runs == 4
    (warning,) = (note for note in table.attrs["notes"] if "survivors only" in note)
    assert warning.startswith(
        "Warning: density_empty, density_full, susceptibility, binder, deepest_trough, wraps_x_full"
    )
    assert warning.endswith("As few as 2 of 4 runs are left.")
    assert "Absorbed" not in notes(table)
    assert "0.30(10) [2]" in as_text(table)
    assert "square brackets" in as_text(table)
    alive = analyze(point, config={"stop": "first_extinction"}, quasi_stationary=True)
    assert alive.density_full[0] == approx(2.1 / 5)
    assert "survivors only" not in notes(alive)


def test_lengths_and_transmissibility():
    def point(lengths, at_zero):
        found = Point(3).holding("transmissibility", time=[0], mean=[[0.2], [0.4], [NAN]], max=[[0.8], [0.9], [NAN]])
        datasets = {"length": np.reshape(lengths, (3, 1, 1)), "value": np.reshape(at_zero, (3, 1, 1, 1))}
        return found.holding("correlation", time=[0], state=["full"], **datasets)

    table = analyze(point([2, 5, NAN], [1, 1, NAN]))
    found = table.iloc[0]
    assert (found.length_full, found.length_full_runs) == (3.5, 2)
    assert (found.transmissibility, found.with_parasites) == approx((0.3, 2))
    assert "length_full, at 1 point(s): runs in which the state is absent" in notes(table)
    assert "transmissibility, at 1 point(s): runs whose parasites died out" in notes(table)
    too_long = analyze(point([2, 5, NAN], [1.0, 1, 1]))
    assert np.isnan(too_long.length_full[0])
    assert "beyond the distance measured" in notes(too_long)


def test_death_risk_is_kills_per_generation_and_individual():
    times = [0, 10, 20, 40]
    point = Point(2, 40).with_densities(times, [[1, 0.75, 0.25, 0.25], [1, 0.5, 0.5, 0.5]]).dying_at([np.inf, 15])
    kills = np.array([[0, 999, 999 + 64, 999 + 64 + 256], [0, 500, 532, 532]])[..., None]
    generations = [[0, 5, 10, 20], [0, 5, 7, 7]]  # The second run stopped.
    point.holding("counters", time=times, species=["full"], kills=kills, generations=generations)
    first, second = (64 / (5 * 128) + 2 * 256 / (10 * 64)) / 3, 32 / (5 * 128) / 3
    assert row(point, discard=0.25).death_risk == approx((first + second) / 2)
    assert "death_risk" not in row(point, discard=0.9)


def test_pairs_spread_and_observables():
    point = single_samples([0.2, 0.6], values={"gain": 3}, description={"observables": {"m": "2 * density_full - 1"}})
    bonds = [[[0.5, 0.4, 0.1]], [[0.2, 0.2, 0.6]]]
    point.holding("pairs", time=[0], pair=["empty_empty", "empty_full", "full_full"], value=bonds)
    point.holding("spread", time=[0], state=["full"], value=[[[2.0]], [[10.0]]], sites=[[[1.0]], [[3.0]]])
    found = row(point, observables={"energy": "gain * unlike"}, order="abs(m)")
    expected = {"pair_full_full": 0.35, "unlike": 0.3, "spread_full": 8, "sites_full": 2, "m": -0.2, "energy": 0.9}
    assert {name: found[name] for name in expected} == approx(expected)
    assert (found["abs(m)"], found.susceptibility, found.energy_err) == approx((0.4, 256 * 0.08, 0.3))
    assert row(point, order="unlike").susceptibility == approx(256 * 0.02)
    with pytest.raises(mpisim.InputError, match="--order: unknown observable 'unlik'; did you mean 'unlike'"):
        analyze(point, order="unlik")


def test_an_observable_that_is_sometimes_undefined():
    point = Point(2, 1).with_densities([0, 1], [[0, 0.5], [0.25, 0.25]])
    table = analyze(point, observables={"inverse": "1 / density_full"}, discard=0)
    assert table.inverse[0] == approx(10 / 3)
    assert "inverse, at 1 point(s): samples at which it is undefined" in notes(table)


def relaxing(times, arrivals):
    series = np.where(np.array(times) >= np.array(arrivals)[:, None], 0.9, 0.65)
    return Point(len(arrivals), times[-1]).with_densities(times, series)


def test_relaxation_time_allows_for_the_gaps_between_samples():
    found = row(relaxing(range(101), [10, 20, 30]))
    assert (found.relaxation_time, found.relaxation_time_err, found.relaxation_time_runs) == approx(
        (20, 10 / 3**0.5, 3)
    )
    assert row(relaxing(range(101), [20, 20, 20])).relaxation_time_err == approx(12**-0.5)
    found = row(relaxing(range(0, 401, 10), [101, 102] * 20))
    assert (found.relaxation_time, found.relaxation_time_err) == approx((105.5, (4.5**2 / 3 + 1 / 12) ** 0.5))
    assert interval(found, "relaxation_time") == approx((101, 110), abs=0.7)
    coarse = analyze(relaxing(range(0, 5000, 1000), [160, 170, 165]))
    assert np.isnan(coarse.relaxation_time[0])
    assert interval(coarse.iloc[0], "relaxation_time") == approx((0, 1001), abs=1)
    assert "too far apart" in notes(coarse)
    assert "<1001" in as_text(coarse)
    assert np.isnan(row(relaxing(range(101), [10, 20, 95])).relaxation_time)
    assert row(relaxing(range(101), [0, 0])).relaxation_time == 0
    assert interval(row(relaxing([40, 70, 100], [0, 0])), "relaxation_time") == (0, 40)


def test_a_series_that_is_still_moving_has_not_relaxed():
    series = np.linspace(0, 0.5, 101) + 0.001 * noise(np.random.default_rng(1), 10, 101, 0)
    table = analyze(Point(10, 100).with_densities(np.arange(101), series))
    assert (np.isnan(table.relaxation_time[0]), table.drifting[0]) == (True, True)
    assert "density_full, susceptibility, binder, deepest_trough, at 1 point(s): the series is still drifting" in notes(
        table
    )


def test_median_and_mean_of_lifetimes():
    found = row(Point(100, 10**6).dying_at(np.arange(1, 101)))
    assert (found.extinction_median, *interval(found, "extinction_median")) == (50.5, 40, 61)  # As in the tables.
    assert found.extinction_median_err == approx(21 / 3.92, rel=1e-4)
    assert (found.extinction_mean, found.extinction_mean_err, found.mean_method) == (50.5, approx(2.90115), "sample")
    assert interval(found, "extinction_mean") == approx(50.5 * np.exp(stats.t.interval(0.95, 99, 0, 2.90115 / 50.5)))
    assert row(Point(100, 101).dying_at(np.arange(1, 101))).extinction_mean_high > found.extinction_mean_high + 2
    assert row(Point(100, 99).dying_at([4] + [5] * 98 + [6])).extinction_median_err == approx(12**-0.5)
    assert np.isnan(row(Point(3, 99).dying_at([5, 5, 5])).extinction_mean_err)


def evenly(law, runs):
    return law.ppf((np.arange(runs) + 0.5) / runs)


def test_a_constant_rate_is_carried_on_with_room_for_a_changing_one():
    found = row(Point(1000, 100).dying_at(evenly(stats.expon(scale=100), 1000)))
    assert (found.extinction_mean, found.mean_method) == (approx(100, rel=0.002), "exponential tail")
    # A rate known to be constant would give an error of 4.5.
    assert 4.5 < found.extinction_mean_err < 10
    assert 82 < found.extinction_mean_low < 90 < 114 < found.extinction_mean_high < 128
    hardly_any = row(Point(1000, 600).dying_at(evenly(stats.expon(scale=100), 1000)))
    assert hardly_any.extinction_mean_err == approx(100 / 1000**0.5, rel=0.03)


@pytest.mark.parametrize(
    ("law", "runs", "duration"),
    [
        (stats.expon(scale=100), 20, 50),
        (stats.gamma(4, scale=25), 60, 80),
        (stats.expon(scale=100), 300, 10),
        (stats.weibull_min(2, scale=100), 2000, 80),
        (stats.pareto(0.45), 300, 100),
        (stats.pareto(0.45), 5000, 100),
    ],
)
def test_a_rate_that_is_not_seen_to_be_constant_gives_a_bound(law, runs, duration):
    times = evenly(law, runs)
    table = analyze(Point(runs, duration).dying_at(times))
    found, capped = table.iloc[0], np.minimum(times, duration)
    assert (np.isnan(found.extinction_mean), found.extinction_mean_high, found.mean_method) == (
        True,
        np.inf,
        "bound only",
    )
    assert 1.9 < (capped.mean() - found.extinction_mean_low) / stats.sem(capped) < 3
    assert "only as a lower bound" in notes(table)


def test_a_burst_of_deaths_is_no_steady_rate():
    times = np.concatenate([np.linspace(60, 66, 300), np.full(300, np.inf)])
    assert row(Point(600, 100).dying_at(times)).mean_method == "bound only"


def test_survival_table():
    table = analyze(Point(20, 30).dying_at([5] * 6 + [9] * 4 + [np.inf] * 10), table="survival")
    assert (list(table.time), list(table.survival)) == ([0, 5, 9, 30], [1, 0.7, 0.5, 0.5])
    assert (table.low[1], table.high[1]) == approx(stats.binomtest(14, 20).proportion_ci(method="wilson"))


@pytest.mark.parametrize(
    ("description", "died", "phase"),
    [
        ({}, "", "coexistence"),
        ({}, "a", "b + c only"),
        ({}, "abc", "extinct"),
        ({"kind_noun": "species"}, "ab", "1 species"),
        ({"phases": {"duel": ["c", "a"]}}, "b", "duel"),
        ({"kinds_can_return": True, "kinds": {"a": ["full"], "b": ["empty"], "c": ["full"]}}, "a", "a + c only"),
    ],
)
def test_phases_are_named_as_the_model_says(description, died, phase):
    times = [[5 if kind in died else NAN for kind in "abc"]] * 3 + [[NAN, 1, 1]]
    point = Point(4, 10, description=description).with_densities([10], [[1], [1], [1], [0]])
    found = row(point.holding("extinction", kind=list("abc"), time=times))
    assert (found.phase, found.phase_share) == (phase, 1 if phase == "1 species" else 0.75)


def test_outcomes_of_hunts():
    outcome = {
        "class": ["polygon", "bunched", "multi_orbit", "polygon", "failed"],
        "radii": [[1, 2], [2, 4], [5, 3], [2, 5], [NAN, NAN]],
        "moving": [1, 0, 0, 0, 1],
        "formed": [1, 1, 1, 0, 0],
        "disrupted": [1, 1, 0, 0, 0],
        "settling_time": [10, 20, 40, NAN, 1],
        "disruption_time": [10, 20, 40, NAN, 1],
    }
    table = analyze(Point(5, 100, size=None).holding("outcome", **outcome))
    expected = {"polygon": 0.4, "bunched": 0.2, "lost_wolf": 0, "failed": 0.2, "moving": 0.25, "formed": 0.75}
    expected |= {"disrupted": 0.5, "inner_radius": 2, "outer_radius": 4, "settling_median": 30, "moving_runs": 4}
    assert {name: table[name][0] for name in expected} == approx(expected)
    assert table.inner_radius_err[0] == approx(stats.sem([1, 2, 3, 2]))
    assert np.isnan(table.disruption_median[0])
    assert "blew up" in notes(table)


def test_invasion():
    def disc(inside, outside, final):
        start = json.dumps({"disc": {"inside": inside, "outside": outside, "radius": 3}})
        return Point(4, 10, {"initial": start}).with_densities([0, 10], np.stack([np.full(4, 0.5), final], axis=1))

    table = analyze(disc("full", "empty", [0.7, 0.75, 0.8, NAN]), disc("empty", "full", [0.4, 0.6, 0.5, 0.7]))
    assert (list(table.gain), list(table.gain_runs)) == (approx([0.5, -0.1]), [3, 4])
    assert list(table.invader) == ["full", "undecided"]
    assert "left out of the gain" in notes(table)
    assert analyze(disc("full", "empty", [0.0] * 4), table="invasion").invader[0] == "empty"


def in_bundles(values, bundle, design_effect=None):
    return single_samples(np.ravel(values), bundle=bundle, description={"design_effect": design_effect})


def test_many_bundles_are_the_units():
    values = np.random.default_rng(1).random((8, 1)) + np.array([0, 0.01, 0.02, 0.03])
    table = analyze(in_bundles(values, 4))
    assert (table.density_full_err[0], table.density_full_runs[0]) == approx((stats.sem(values.mean(axis=1)), 32))
    assert "each bundle" in notes(table)
    assert "Warning" not in notes(table)
    assert "widened" not in notes(table)

    # Runs that only copy their bundle are worth no more than one of them.
    lives = np.array([3, 8, 15, 20, 33, 47, 60, 80, 95, 200] * 2) + np.arange(20) / 100
    alone, copied = row(Point(20, 300).dying_at(lives)), row(Point(80, 300, bundle=4).dying_at(np.repeat(lives, 4)))
    for name in "extinction_mean_err", "extinction_median_low", "extinction_median_high":
        assert copied[name] == approx(alone[name])
    for duration in 1, 40:
        alone = row(Point(20, duration).dying_at(lives))
        copied = row(Point(80, duration, bundle=4).dying_at(np.repeat(lives, 4)))
        assert interval(copied, "coexistence") == approx(interval(alone, "coexistence"))


def test_few_bundles_are_widened_by_the_models_bound():
    values = np.random.default_rng(1).random(64)
    table = analyze(in_bundles(values, 64, design_effect=4))
    assert table.density_full_err[0] == approx(stats.sem(values) * (4 * 63 / 60) ** 0.5)
    assert "widened by the model's bound" in notes(table)
    assert row(in_bundles(values[:22], 64, 4)).density_full_err == approx(stats.sem(values[:22]) * (2 * 21 / 20) ** 0.5)
    all_alive = row(Point(64, 10, bundle=64, description={"design_effect": 4}))
    assert all_alive.coexistence_low == approx(stats.binomtest(16, 16).proportion_ci(method="wilson").low)
    half_alive = row(Point(64, 10, bundle=64, description={"design_effect": 4}).dying_at([1, np.inf] * 32))
    assert half_alive.coexistence_low == approx(0.5 - 0.5 * (3.8415 / (15 + 3.8415)) ** 0.5, abs=1e-4)
    apart = np.stack([values / 100, 0.5 + values / 100])  # These break the bound.
    assert row(in_bundles(apart, 64, 4)).density_full_err == approx(0.25)


def test_few_bundles_without_a_bound_get_a_warning():
    values = np.random.default_rng(1).random(64)
    assert "Warning: 1 point(s) have fewer than 8 bundles, and no bound" in notes(analyze(in_bundles(values, 64)))
    twins = row(in_bundles([values, values + 0.001], 64))
    assert twins.density_full_err == approx(stats.sem([*values, *values]), rel=1e-3)
    assert twins.density_full_high - twins.density_full == approx(12.706 * twins.density_full_err, rel=1e-3)


def test_what_a_bundle_shares_is_not_drift():
    random = np.random.default_rng(1)
    series = np.repeat(noise(random, 8, 200, 0.5), 16, axis=0) + noise(random, 128, 200, 0.5)
    assert not row(Point(128, 199, bundle=16).with_densities(np.arange(200), series)).drifting
    assert row(Point(128, 199).with_densities(np.arange(200), series)).drifting


@pytest.mark.parametrize("name", ["susceptibility", "binder_err", "replicas", "phase", "density_full", "censored"])
def test_a_parameter_keeps_its_column_and_so_does_the_estimate(name):
    def points(parameter):
        return [Point(2, 1, {parameter: value}).with_densities([1], [[0.2], [value / 20]]) for value in (7, 9)]

    usual, clashing = analyze(*points("p")), analyze(*points(name))
    assert list(clashing[name]) == [7, 9]
    pd.testing.assert_frame_equal(clashing.set_axis(usual.columns, axis=1), usual)
    assert f"The name `{name.removesuffix('_err')}` clashes" in notes(clashing)
    assert as_text(clashing).count("0.275(75)") == 2  # The mean density, and its deepest trough.


def test_an_observable_gives_way_to_an_estimate():
    table = analyze(Point(2, 1).with_densities([1], [[0.2], [0.4]]), observables={"coexistence": "density_full * 2"})
    assert (table.coexistence[0], table.coexistence_observable[0]) == approx((1, 0.6))


def test_other_tables_keep_clashing_parameters():
    curves = analyze(surviving(1, 2, low=7, time=1), surviving(1, 2, low=9, time=2), table="survival")
    assert (set(curves.low), set(curves.time), set(curves.time_estimate)) == ({7, 9}, {1, 2}, {0, 1, 10})
    points = [exactly(0.001 * size**value, 1e-5, size, value=value) for size in (2, 4, 8) for value in (1, 2)]
    fits = scaling(points, "power", quantity="density_full")
    assert (list(fits.value), list(fits.value_estimate)) == ([1, 2], approx([1, 2]))
    along = [single_samples([0.5, 0.5 + x / 100] * 50, values={"susceptibility": x}) for x in (1, 2, 4)]
    assert scaling(along, quantity="susceptibility", origin=0).value[0] == approx(2)


def test_densities_within_habitats():
    full = np.array([[0.2, 0.8], [0.6, NAN], [0.4, 0.5]])[:, None]
    areas = np.array([[0.5, 0.5], [1, 0], [0.25, 0.75]])[:, None]
    observables = {"m": "2 * density_full - 1", "twice": "2 * m", "scaled": "m * size"}
    point = single_samples([0.5, 0.6, 0.475], description={"observables": observables})
    point.holding("densities", habitat=[0, 1], by_habitat=np.stack([1 - full, full], axis=3), habitat_share=areas)
    table = analyze(point)
    found = table.iloc[0]
    assert (found.density_full_in_0, found.density_empty_in_1) == approx((0.8 / 1.75, 0.475 / 1.25))
    assert (found.twice_in_1, found.twice_in_1_runs) == approx((2 * (2 * 0.775 / 1.25 - 1), 2))
    assert "scaled_in_0" not in table
    assert "Warning" not in notes(table)


def test_a_column_that_is_no_estimate_can_be_chosen_too():
    printed = as_text(analyze(surviving(3, 4), quantities=["censored", "coexistence"]))
    assert printed.splitlines()[1].split()[-2:] == ["censored", "coexistence"]


def test_the_warnings_of_chosen_columns_stand_apart():
    rising = Point(3, 40).with_densities(np.arange(41), np.linspace(0.2, 0.8, 41) + np.array([[0], [0.01], [0.02]]))
    chosen = notes(analyze(rising, quantities=["binder"]))
    assert "Warning: binder, at 1 point(s): the series is still drifting" in chosen
    assert "there are warnings on density_empty, density_full" in chosen
    assert "drifting" not in notes(analyze(rising, quantities=["coexistence"]))


def test_the_deepest_trough_is_the_mean_of_each_runs_lowest_late_sample():
    series = [[0.0, 0.5, 0.3, 0.6, 0.4], [0.1, 0.1, 0.7, 0.2, 0.9], [0.5, 0.5, 0.1, 0.0, 0.0]]
    point = Point(3, 4).with_densities(range(5), series).dying_at([np.inf, np.inf, 3])
    found = row(point)
    assert (found.deepest_trough, found.deepest_trough_err) == approx((0.5 / 3, stats.sem([0.3, 0.2, 0])))
    assert row(point, quasi_stationary=True).deepest_trough == approx(0.2)
    assert row(point, surviving=True).deepest_trough == approx(0.25)
    assert row(point, order="-density_full").deepest_trough == approx(-1.6 / 3)


@pytest.mark.parametrize("replicas", [2, 20])
def test_seasons_are_averaged_over_whole_cycles_and_are_no_drift(replicas):
    def seasonal(times, trend=0):
        series = np.where(times % 40 < 10, 0.9, 0.1) + trend * times
        series = series + 1e-4 * noise(np.random.default_rng(1), replicas, len(times), 0)
        return analyze(Point(replicas, 1010, size=64, description={"period": 40}).with_densities(times, series))

    table = seasonal(np.arange(0, 1011, 2))
    assert table.density_full[0] == approx(0.3, abs=1e-4)
    assert "whole cycles" in notes(table)
    assert "Warning" not in notes(table)
    assert seasonal(np.arange(0, 1011, 2), trend=1e-5).drifting[0]
    assert "miss part of the seasons' cycle" in notes(seasonal(np.arange(0, 1011, 40)))
