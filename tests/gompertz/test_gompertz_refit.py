"""Simulate, then refit: random stable systems by `ml`, and both routes of `nuts`."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from scipy import stats

import ecoplug as ep
from ecoplug._methods.nuts.convergence import chain_diagnostics

EXAMPLES = 12


def design(years, **options):
    values = np.exp(np.random.default_rng(0).normal(size=(years, 2)))
    values[3::7, 0] = np.nan
    table = pd.DataFrame(values, columns=["Hare", "Lynx"]).assign(year=1700 + np.arange(years))
    return {"model": "gompertz", "data": {"observations": table}, "options": options}


@settings(
    max_examples=EXAMPLES,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
@given(
    interaction=st.tuples(*[st.floats(-0.8, 0.8)] * 4),
    sd=st.tuples(*[st.floats(0.4, 1.0)] * 2),
    seed=st.integers(0, 10**6),
)
def test_random_stable_systems_are_recovered(interaction, sd, seed):
    assume(np.abs(np.linalg.eigvals(np.reshape(interaction, (2, 2)))).max() < 0.9)
    pairs = [f"interaction[{a}, {b}]" for a in ("Hare", "Lynx") for b in ("Hare", "Lynx")]
    names = [*pairs, "process_sd[Hare]", "process_sd[Lynx]"]
    truth = dict(zip(names, (*interaction, *sd), strict=True))
    analysis = design(300, observation_error=0.2) | {"truth": truth}
    simulation = ep.simulate(analysis, seed=seed)
    fit = ep.fit(simulation.analysis, method="ml", set={"fit.draws": 10})

    assert fit.converged, fit.summary["messages"]
    rows = fit.estimates.merge(simulation.truth).query("role == 'estimated'").set_index("parameter")
    assert rows["value"][names].to_dict() == pytest.approx(truth)
    limit = stats.norm.isf(0.001 / 2 / (EXAMPLES * len(rows)))
    assert ((rows["estimate"] - rows["value"]).abs() / rows["sd"]).max() < limit
    assert rows["sd"].max() < 0.2  # or the line above could pass by vagueness
    states = fit.states.merge(simulation.states).query("quantity.str.startswith('log_abundance')")
    covered = states["value"].between(states["lower"], states["upper"]).mean()
    assert covered == pytest.approx(0.95, abs=4.5 * np.sqrt(0.95 * 0.05 / len(states)))


def test_nuts_gives_one_posterior_with_states_integrated_or_sampled():
    analysis = design(25, process_error="correlated", interactions="self", observation_error=0.2)
    analysis["priors"] = {"process_sd": "LogNormal(-0.5, 0.3)", "interaction": "Normal(0.3, 0.4)"}
    simulated = ep.simulate(analysis, seed=1).analysis
    names = ["interaction", "intercept", "process_sd", "process_correlation", "log_abundance"]
    moments = []
    for states in ("integrated", "sampled"):
        fit = ep.fit(simulated, method="nuts", set={"fit.states": states})
        assert fit.converged, fit.summary["messages"]
        assert fit.summary["states"] == states
        draws = np.concatenate([fit.posterior[n].values.reshape(4, 1000, -1) for n in names], -1)
        draws = draws[..., np.ptp(draws, axis=(0, 1)) > 0]
        draws = np.concatenate([draws, np.abs(draws - np.median(draws, axis=(0, 1)))], -1)
        _, ess, _ = chain_diagnostics(draws)
        moments.append((draws.mean((0, 1)), draws.var((0, 1)) / ess))
    (first, first_variance), (second, second_variance) = moments
    limit = stats.norm.isf(0.001 / 2 / len(first))
    assert np.abs((first - second) / np.sqrt(first_variance + second_variance)).max() < limit
