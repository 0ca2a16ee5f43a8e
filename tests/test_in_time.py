"""Means, power laws and spectra in time, on series whose truth is known."""

import re

import h5py
import numpy as np
import pytest
from helpers import CONTACT, printed
from scipy import signal

import mpisim
from mpisim.analysis.ensembles import collect

DENSITY = "density_occupied"


@pytest.fixture
def imitation(study):
    """A result of this shape, and a function that fills its densities from `series(times, replicas)`."""

    def make(replicas, duration, schedule):
        config = {"model": "percolation", "size": 4, "replicas": replicas, "duration": duration}
        with study(**config, measure={"densities": schedule}, stop="never") as result:
            path, times = result.path, result.points[0]["densities/time"]

        def fill(series):
            with h5py.File(path, "r+") as file:
                file["points/0/densities/value"][:, :, 1] = series(times, replicas)
            return path

        return fill

    return make


def exponent(path, **choices):
    table = mpisim.scaling(path, parameter="time", methods="power", warn=False, **choices)
    found = table[table["estimate"] == "exponent"]
    return found.iloc[0] if len(found) else " ".join(table.attrs["notes"])


def test_means_in_time_are_those_of_the_runs(study):
    result = study(model=CONTACT, size=4, duration=60, replicas=40, measure={"densities": 20})
    point = result.points[0]
    density, died = point["densities/value"][:, :, 1], point["extinction/time"][:, 0]
    alive = ~(died[:, None] <= [0, 20, 40, 60])
    assert 0 < alive[:, -1].sum() < 35

    table = mpisim.analyze(result, table="time", observables={"odd": "density_occupied**2 / size"})
    assert list(table["time"]) == [0, 20, 40, 60]
    assert list(table[DENSITY]) == pytest.approx(density.mean(axis=0))
    assert list(table[f"{DENSITY}_err"][1:]) == pytest.approx(density.std(axis=0, ddof=1)[1:] / 40**0.5)
    assert list(table["odd"]) == pytest.approx((density**2 / 4).mean(axis=0))
    assert list(table["survival"]) == pytest.approx(alive.mean(axis=0))

    living = mpisim.analyze(result, table="time", quasi_stationary=True, where=["time>0", "time<=40"])
    assert list(living[DENSITY]) == pytest.approx((density.sum(axis=0) / alive.sum(axis=0))[1:3])
    assert list(living[f"{DENSITY}_runs"]) == list(alive.sum(axis=0)[1:3])
    lasting = mpisim.analyze(result, table="time", surviving=True, quantities=DENSITY)
    assert list(lasting[DENSITY]) == pytest.approx(density[alive[:, -1]].mean(axis=0))


@pytest.mark.parametrize("replicas", [3, 30])
def test_errors_of_exponents_respect_correlation_in_time(imitation, replicas):
    """Each run wanders off the law for good, so errors that took samples to be independent would be far too small."""
    fill, random = imitation(replicas, 1000, {"log": 30}), np.random.default_rng(1)

    def wandering(times, replicas):
        steps = np.diff(np.log(np.maximum(times, 1)), prepend=0)
        walk = random.normal(-(0.05**2) * steps / 2, 0.05 * steps**0.5, (replicas, len(times))).cumsum(axis=1)
        return np.maximum(times, 1) ** -0.45 * np.exp(walk)

    fits = [fit for _ in range(60) if not isinstance(fit := exponent(fill(wandering)), str)]
    assert len(fits) >= 56
    assert np.mean([fit.value_low < -0.45 < fit.value_high for fit in fits]) >= 0.9
    # The slope of a straight line through a random walk of length T has a variance of 6/5 sigma^2 / T.
    expected = 0.05 * (1.2 / np.log(10) / replicas) ** 0.5
    plain = [float(re.search(r"error (\S+) if the law is exact", fit.evidence)[1]) for fit in fits]
    assert 0.7 < np.median(plain) / expected < 1.6


def test_bends_are_refused_and_corrections_widen_the_error(imitation):
    fill, noise = imitation(10, 1000, "log"), np.random.default_rng(2).normal(1, 1e-4, (10, 1))

    def law(shape):
        return fill(lambda times, replicas: shape(times + 1e-9) * noise ** np.log1p(times))

    for shape in (lambda t: t**-0.45 * np.exp(-t / 1000), lambda t: t**-0.45 + 0.05):
        assert "no power law" in exponent(law(shape))
    assert "levels off near 0.3" in exponent(law(lambda t: 0.3 + np.exp(-t / 20)))
    shifted = law(lambda t: (t + 8) ** -0.45)
    fit = exponent(shifted)
    assert fit.value_low < -0.45 < fit.value_high < -0.39
    assert exponent(shifted, origin=-8).value == pytest.approx(-0.45, abs=1e-3)

    broken = law(lambda t: np.where(t < 100, t**-1.0, t**-0.5 / 10))
    assert exponent(broken, where=["time>=2", "time<=100"]).value == pytest.approx(-1, abs=1e-3)
    assert exponent(broken, quantity=f"1 / {DENSITY}**2").value == pytest.approx(1, abs=1e-3)
    local = mpisim.scaling(broken, parameter="time").query("estimate == 'local_slope'")
    assert list(local.value[local.time < 70]) == pytest.approx([-1] * (local.time < 70).sum(), abs=1e-3)
    assert list(local.value[local.time > 150]) == pytest.approx([-0.5] * 3, abs=1e-3)


def test_a_sine_has_its_frequency_and_amplitude_whatever_the_phases(imitation):
    random = np.random.default_rng(3)

    def sines(times, replicas):
        phases = random.uniform(0, 2 * np.pi, (replicas, 1))
        return 0.5 + 0.2 * np.sin(2 * np.pi * times / 37 + phases) + random.normal(0, 0.005, (replicas, len(times)))

    for replicas in 1, 12:
        path = imitation(replicas, 2000, 2)(sines)
        table = mpisim.analyze(path, table="spectrum")
        row = table.iloc[0]
        assert row.peak_frequency_low < 1 / 37 < row.peak_frequency_high
        assert row.peak_frequency == pytest.approx(1 / 37, rel=0.003)
        assert row.amplitude == pytest.approx(0.2, rel=0.01)
        assert table.power.sum() * row.frequency == pytest.approx(0.2**2 / 2, rel=0.02)
    text = printed("analyze", path, "--table", "spectrum")
    assert text.count("peak_frequency") == 1
    assert "0.0270" in text


@pytest.mark.parametrize("replicas", [2, 20])
def test_a_noisy_resonance_is_located_and_red_noise_has_no_peak(imitation, replicas):
    fill, random = imitation(replicas, 500, 1), np.random.default_rng(4)

    def spectrum(poles):
        path = fill(
            lambda times, runs: signal.lfilter([0.01], poles, random.normal(size=(runs, 700)))[:, -len(times) :]
        )
        return mpisim.analyze(path, table="spectrum", discard=0).iloc[0]

    a, b = 2 * 0.93 * np.cos(0.6), -(0.93**2)
    truth = np.arccos(a * (b - 1) / (4 * b)) / (2 * np.pi)  # Where an autoregression of order 2 has most power.
    rows = [spectrum([1, -a, -b]) for _ in range(12)]
    assert sum(row.peak_frequency_low < truth < row.peak_frequency_high for row in rows) >= 11
    assert np.nanmedian([row.peak_frequency_err for row in rows]) < 0.1 * truth
    assert all(np.isnan(spectrum([1, -memory]).peak_frequency) for memory in (0, 0.5, 0.9, 0.99))


def test_what_cannot_be_done_in_time_is_explained(imitation):
    path = imitation(2, 1000, "log")(lambda times, replicas: 0.0)
    with pytest.raises(mpisim.InputError, match="evenly spaced"):
        mpisim.analyze(path, table="spectrum", discard=0)
    with pytest.raises(mpisim.InputError, match="did you mean 'spectrum'"):
        mpisim.analyze(path, table="spectra")
    with pytest.raises(mpisim.InputError, match="needs `pairs`"):
        mpisim.analyze(path, table="time", quantities="unlike")
    with pytest.raises(mpisim.InputError, match="power only"):
        mpisim.scaling(path, parameter="time", methods="edge")
    assert "clearly above 0" in exponent(path)


def test_spread_is_averaged_over_the_sites_of_all_runs(study):
    config = {"model": CONTACT, "size": 12, "duration": 40, "replicas": 60, "parameters": {"birth_rate": 2}}
    start = {"site": {"inside": "occupied", "outside": "empty"}}
    result = study(**config, initial=start, measure={"densities": "never", "spread": "log", "snapshots": "final"})
    _, y, x = np.nonzero(result.points[0]["snapshots/value"][:, -1])
    last = mpisim.analyze(result, table="time", observables={"twice": "2 * spread_occupied"}, warn=False).iloc[-1]
    assert last["spread_occupied"] == pytest.approx(np.mean((x - 6) ** 2 + (y - 6) ** 2))
    assert last["twice"] == pytest.approx(2 * last["spread_occupied"])
    assert last["sites_occupied"] == pytest.approx(len(x) / 60)
    with pytest.warns(UserWarning, match="reaches around the lattice"):
        fits = mpisim.scaling(result, parameter="time")
    assert list(fits["quantity"].unique()) == ["survival", "sites_occupied", "spread_occupied"]


def test_lengths_and_clusters_can_be_followed_in_time(study):
    measure = {"correlation": 5, "clusters": 10}
    result = study(model="grouping", size=32, duration=20, replicas=3, measure=measure, stop="never")
    point = result.points[0]
    table = mpisim.analyze(result, table="time", quantities=["length_11", "largest_11"])
    assert list(table["length_11"]) == pytest.approx(point["correlation/length"][..., 3].mean(axis=0))
    assert list(table["largest_11"][::2]) == pytest.approx(point["clusters/largest"][..., 3].mean(axis=0) / 32**2)
    assert table["largest_11"][1::2].isna().all()


def test_bundles_are_the_units_of_errors_in_time(study):
    config = {"model": "rps", "size": 12, "duration": 20, "replicas": 32, "bundle": 4, "stop": "never"}
    result = study(**config, measure={"densities": 5})
    by_bundle = result.points[0].to_xarray("densities")["value"].sel(state="empty").groupby("bundle").mean()
    table = mpisim.analyze(result, table="time")
    expected = by_bundle.std("bundle", ddof=1).to_numpy() / 8**0.5
    assert list(table["density_empty_err"][1:]) == pytest.approx(expected[1:])
    more = study(**config | {"replicas": 6, "seed": 2}, measure={"densities": 5})
    with collect([result, more, result]) as collection:
        assert np.bincount(collection.ensembles[0].units).tolist() == [4] * 9 + [2]
