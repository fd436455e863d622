import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import binom

from ecoplug import EcoplugWarning, InputError
from ecoplug_cross_mapping import ccm
from ecoplug_cross_mapping.datasets import SARDINE_ANCHOVY
from ecoplug_cross_mapping.embedding import Embedding
from ecoplug_cross_mapping.significance import fisher_threshold, surrogate_series


def yearly(**series):
    table = pd.DataFrame(series)
    return table.assign(year=1001 + table.index)


def monthly(**series):
    table = pd.DataFrame(series)
    return table.assign(year=1950 + table.index // 12, month=table.index % 12 + 1)


def logistic_maps(count=400):
    """The driver acts on the follower, and the follower on nothing."""
    values = [(0.4, 0.2)]
    for _ in range(count + 99):
        driver, follower = values[-1]
        values.append(
            (driver * (3.8 - 3.8 * driver), follower * (3.7 - 3.7 * follower - 0.1 * driver))
        )
    driver, follower = np.array(values[100:]).T
    return yearly(driver=driver, follower=follower)


def seasonal_noise(rng, count, memory):
    anomalies = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=count + 100))
    return 2 * np.sin(2 * np.pi * np.arange(count) / 12) + anomalies[100:]


def plain_skill(source, target, dimension, lag, radius):
    """The method as Sugihara et al. (2012) state it, with the whole library."""
    reach = (dimension - 1) * lag
    times = np.array(
        [
            time
            for time in range(reach, len(source))
            if np.isfinite(source[time - reach : time + 1]).all() and np.isfinite(target[time])
        ]
    )
    vectors = source[times[:, None] - lag * np.arange(dimension)]
    estimates = []
    for time, vector in zip(times, vectors, strict=True):
        distances = np.linalg.norm(vectors - vector, axis=1)
        distances[abs(times - time) <= radius] = np.inf
        nearest = distances.argsort()[: dimension + 1]
        weights = np.exp(-distances[nearest] / distances[nearest[0]])
        estimates.append(weights @ target[times[nearest]] / weights.sum())
    return np.corrcoef(estimates, target[times])[0, 1]


@pytest.mark.parametrize(("dimension", "lag", "radius"), [(1, 1, 0), (3, 1, 0), (4, 2, 5)])
def test_compiled_search_equals_the_plain_method_with_gaps(dimension, lag, radius):
    table = logistic_maps(200)
    table.loc[[20, 90, 91], "follower"] = table.loc[[5, 150], "driver"] = np.nan
    found = ccm(
        table, embedding=dimension, lag=lag, exclusion_radius=radius, libraries=2, surrogates=0
    )
    for link in found.links.itertuples():
        source, target = table[link.effect].to_numpy(), table[link.cause].to_numpy()
        expected = plain_skill(source, target, dimension, lag, radius)
        assert link.skill == pytest.approx(expected, abs=1e-7)


@pytest.mark.public_data
def test_sardine_and_anchovy_match_the_reference_of_redm():
    sizes = [10, 20, 30, 40, 50, 60, 70, 75]
    reference = {
        "anchovy": [0.1008, 0.1306, 0.1447, 0.1861, 0.1983, 0.2111, 0.2140, 0.2086],
        "np_sst": [-0.0435, -0.0435, -0.0542, -0.0387, -0.0567, -0.0534, -0.0611, -0.0598],
    }
    found = ccm(
        SARDINE_ANCHOVY.path("sardine_anchovy_sst.csv"),
        columns=["anchovy", "np_sst"],
        embedding=3,
        library_sizes=sizes,
        libraries=1000,
    )
    curves = found.skill.pivot(index="library_size", columns="source", values="skill")
    for source, skills in reference.items():
        np.testing.assert_allclose(curves[source], skills, atol=0.03)
    assert (np.diff(curves["anchovy"])[np.diff(reference["anchovy"]) > 0] > 0).all()


def test_coupled_logistic_maps_give_the_direction():
    found = ccm(logistic_maps(), libraries=20)
    inferred = found.links[found.links["inferred"]]
    assert inferred[["cause", "effect"]].to_numpy().tolist() == [["driver", "follower"]]


def test_simplex_projection_finds_that_the_henon_map_needs_two_lags():
    values = [0.1, 0.1]
    for _ in range(400):
        values.append(1 - 1.4 * values[-1] ** 2 + 0.3 * values[-2])
    found = ccm(yearly(a=values[50:], b=values[:-50]), libraries=1, surrogates=0)
    assert found.embeddings["a"] == 2


@pytest.mark.parametrize("memory", [0.0, 0.8])
def test_a_shared_season_fools_fisher_but_not_the_surrogates(memory):
    rng, trials = np.random.default_rng(0), 100
    links = pd.concat(
        ccm(
            monthly(a=seasonal_noise(rng, 180, memory), b=seasonal_noise(rng, 180, memory)),
            embedding=3,
            library_sizes=[10, 178],
            libraries=1,
            surrogates=19,
            seed=trial,
        ).links.iloc[:1]
        for trial in range(trials)
    )
    assert (links["p_fisher"] < 0.05).mean() > 0.9
    for test in ("p_season", "p_convergence"):
        assert (links[test] <= 0.05).sum() <= binom.ppf(0.999, trials, 0.05)
        # Under the null the p-values are uniform on 1/20 to 1: neither bold nor timid.
        assert links[test].mean() == pytest.approx(0.525, abs=3.3 * np.sqrt(1 / 12 / trials))


def test_a_link_under_a_shared_season_is_still_found():
    table = logistic_maps(480)
    season = 0.1 * np.sin(2 * np.pi * np.arange(480) / 12)
    follower = table["follower"] + season + 0.5 * table["driver"].shift(1, fill_value=0.5)
    found = ccm(monthly(driver=table["driver"] + season, follower=follower), libraries=10)
    assert found.links.set_index("cause").loc["driver", "inferred"]


def test_surrogates_keep_each_months_values_the_gaps_and_the_autocorrelation():
    rng = np.random.default_rng(0)
    series = seasonal_noise(rng, 600, 0.8)
    series[[0, 77, 300]] = np.nan
    surrogates = surrogate_series(series, 12, 20, rng)
    assert (np.isnan(surrogates) == np.isnan(series)[:, None]).all()
    by_month = np.sort(surrogates.reshape(50, 12, -1), axis=0)
    np.testing.assert_array_equal(by_month[..., 3], np.sort(series.reshape(50, 12), axis=0))
    anomalies = pd.DataFrame(np.column_stack([series, surrogates]))
    anomalies -= anomalies.groupby(anomalies.index % 12).transform("mean")
    memory = anomalies.apply(pd.Series.autocorr)
    assert memory[1:].mean() == pytest.approx(memory[0], abs=0.05)
    assert abs(anomalies.corr()[0][1:].mean()) < 0.1


def test_fisher_thresholds_are_the_papers():
    assert [round(fisher_threshold(points), 3) for points in (600, 3000)] == [0.080, 0.036]


@pytest.mark.parametrize(("lag", "whole"), [(1, [1, 4, 5]), (2, [5])])
def test_no_lag_vector_spans_a_gap(lag, whole):
    vectors = Embedding(2, lag).vectors(np.array([1, 2, np.nan, 4, 5, 6]))
    assert np.flatnonzero(np.isfinite(vectors).any(axis=0)).tolist() == whole


def test_an_absent_year_is_a_gap():
    found = ccm(logistic_maps(60).drop(index=30), embedding=3, libraries=1, surrogates=0)
    assert found.skill["library_size"].max() == 60 - 2 - 3


def test_chosen_months_are_joined():
    table = monthly(**logistic_maps(240).drop(columns="year")).query("month in (6, 7)")
    with pytest.raises(InputError, match="--months"):
        ccm(table, embedding=3)
    assert ccm(table, embedding=3, months=[6, 7]).skill["library_size"].max() == 38


@pytest.mark.parametrize(
    "flat",
    [np.full(100, 3.0), 3 + 1e-9 * np.sin(np.arange(100)), np.r_[9.0, 5.0, np.full(98, 3.0)]],
)
def test_a_nearly_constant_series_is_refused(flat):
    with pytest.raises(InputError, match="'flat' is nearly constant"):
        ccm(logistic_maps(100).assign(flat=flat))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"columns": ["driver"]}, "two series"),
        ({"columns": ["driver", "folower"]}, "follower"),
        ({"embedding": 0}, "embedding is 0"),
        ({"embedding": 2.5}, "whole number"),
        ({"embedding": 60}, "smaller --embedding"),
        ({"lag": 10**9}, "Lower --embedding or --lag"),
        ({"library_sizes": [10, 500]}, "no library holds 500"),
        ({"library_sizes": [4, 50], "embedding": 5}, "too small"),
        ({"exclusion_radius": 60}, "exclusion-radius"),
        ({"surrogates": 5}, "19 or more"),
        ({"months": [6]}, "yearly"),
        ({"period": 50}, "three cycles"),
    ],
)
def test_bad_settings_are_refused_and_write_nothing(settings, message, tmp_path):
    with pytest.raises(InputError, match=message):
        ccm(logistic_maps(100), out=tmp_path / "out", **settings)
    assert not list(tmp_path.iterdir())


def test_results_depend_on_the_seed_and_not_on_units():
    table = logistic_maps(100)
    first, rescaled, other = (
        ccm(each, embedding=2, libraries=5, surrogates=0, seed=seed).skill["skill"]
        for each, seed in [(table, 1), (table.assign(driver=1e-9 * table["driver"]), 1), (table, 2)]
    )
    np.testing.assert_allclose(first, rescaled, atol=1e-6)
    assert abs(first - other).max() > 1e-3


def test_the_command_writes_tables_and_a_report_with_nowhere_to_cache(tmp_path):
    logistic_maps().rename(columns={"driver": "<b>$x$"}).to_csv(tmp_path / "maps.csv", index=False)
    # Numba may then cache only in a folder of the user's, and none is named.
    no_cache = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator", "NUMBA_CACHE_DIR": ""}
    program = "from ecoplug._cli.main import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", program, "ccm", "maps.csv", "--out", "out"],
        cwd=tmp_path,
        env=os.environ | no_cache,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "<b>$x$ drives follower" in done.stdout
    skill = pd.read_csv(tmp_path / "out/skill.csv")
    assert list(skill) == ["source", "target", "library_size", "skill"]
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;$x$ drives follower" in page
    assert "<b>$x$" not in page


def test_doubts_are_warnings_in_python_the_summary_and_the_report(tmp_path):
    noise = np.random.default_rng(0).normal(size=(2, 25))
    table = pd.DataFrame({"year": range(1990, 2015), "a": noise[0] + np.arange(25), "b": noise[1]})
    with pytest.warns(EcoplugWarning) as caught:
        result = ccm(table, embedding=2, surrogates=0, out=tmp_path / "out")
    found = json.loads((tmp_path / "out" / "summary.json").read_text())["warnings"]
    assert found == [*result.warnings] == [str(one.message) for one in caught]
    assert caught[0].filename == __file__
    for phrase, sentence in zip(
        ("No surrogate", "variance of a.", "30 points"), found, strict=True
    ):
        assert phrase in sentence
    assert found[1] in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    steady = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 2)), columns=["a", "b"])
    assert ccm(steady.assign(year=range(1950, 2010)), embedding=2, surrogates=19).warnings == ()
