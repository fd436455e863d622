"""Whole fits: the paper's tables, and the simulated example's own truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ecoplug as ep
from ecoplug._api.opening import open_analysis
from ecoplug_ecostate import report

# Logs of the estimates, and their standard errors. The paper swaps the labels of the catchabilities
# of Other_zoop and Chloro.
TABLE_S5 = {
    "initial_ratio[Pollock]": (-0.416, 0.124),
    "initial_ratio[Cod]": (-0.38, 0.159),
    "initial_ratio[Arrowtooth]": (-2.424, 0.267),
    "initial_ratio[NFS]": (0.27, 0.221),
    "equilibrium_biomass[Cod]": (0.494, 0.123),
    "equilibrium_biomass[Arrowtooth]": (-0.11, 0.247),
    "equilibrium_biomass[NFS]": (-5.385, 0.2),
    "process_sd[Pollock]": (-1.128, 0.141),
    "process_sd[Cod]": (-1.591, 0.148),
    "process_sd[Arrowtooth]": (-1.997, 0.192),
    "process_sd[Copepod]": (0.128, 0.169),
    "process_sd[NFS]": (-3.259, 0.35),
    "catchability[Pollock]": (-0.412, 0.109),
    "catchability[Copepod]": (0.102, 0.104),
    "catchability[Other_zoop]": (4.836, 0.124),
    "catchability[Chloro]": (1.848, 0.098),
    "catchability[Krill]": (2.098, 0.121),
}
TROPHIC_LEVELS = [3.332, 3.828, 4.156, 2, 2.443, 1, 4.344, 2.294, 2.576, 2, 1]
PELAGIC_SHARES = [0.876, 0.338, 0.819, 1, 0.975, 1, 0.863, 1, 0.024, 0, 0]


@pytest.mark.slow
@pytest.mark.public_data
def test_bering_sea_gives_tables_s3_and_s5(tmp_path):
    ep.init("bering-sea", tmp_path / "bering")
    fit = ep.fit(tmp_path / "bering" / "analysis.toml")
    assert fit.converged
    estimates = fit.estimates.set_index("parameter")
    found, (published, errors) = estimates.loc[list(TABLE_S5)], np.array([*TABLE_S5.values()]).T
    assert (abs(np.log(found["estimate"]) - published) < 0.2 * errors).all()
    np.testing.assert_allclose(found["sd"] / found["estimate"], errors, rtol=0.04)
    table = report.equilibrium_table(fit)
    np.testing.assert_allclose(table["trophic level"], TROPHIC_LEVELS, atol=5e-4)
    np.testing.assert_allclose(table["share from pelagic"], PELAGIC_SHARES, atol=5e-4)
    assert estimates.loc["efficiency[Cod]", "sd"] > 0
    assert any("Detritus is negative (-0.27" in remark for remark in fit.summary["remarks"])


@pytest.mark.public_data
def test_the_other_bering_sea_specifications_differ_as_in_the_paper(tmp_path):
    ep.init("bering-sea", tmp_path / "bering")
    full, priors, no_error, no_catch = (
        {u.name: u for u in open_analysis(tmp_path / "bering" / f"{name}.toml").layout.free}
        for name in ("analysis", "priors", "no-process-error", "no-catch")
    )
    fishing = {name for name in full if name.startswith("fishing_rate")}
    assert len(fishing) == 3 * 39  # the first year's catch is not used
    assert set(full) == {*TABLE_S5, *fishing}
    taxa = ["Pollock", "Cod", "Arrowtooth", "Copepod", "NFS", "Krill"]
    rates = {f"{rate}[{taxon}]" for rate in ("production", "consumption") for taxon in taxa}
    assert set(priors) == set(full) | rates
    assert {name for name, unknown in priors.items() if unknown.stated} == rates
    assert set(no_error) == {name for name in full if not name.startswith("process_sd")}
    assert set(no_catch) == set(no_error) - fishing


@pytest.mark.slow
def test_six_taxa_refits_its_simulation_and_forecasts_from_a_known_rate(tmp_path):
    ep.init("six-taxa", tmp_path / "six")
    future = {"year": range(2021, 2026), "Pelagic predator": 0.05, "Benthic predator": 0.0}
    simulation = ep.simulate(
        tmp_path / "six" / "analysis.toml",
        data={"fishing_rate": pd.DataFrame(future)},
        # Taxa without process error are known so exactly that the default substeps are too few.
        set={
            "options.process_error": ["Pelagic predator", "Benthic predator"],
            "options.substeps": 20,
        },
    )
    fit = ep.fit(simulation.analysis)
    assert fit.converged
    both = fit.estimates.merge(simulation.truth[["parameter", "value"]]).query(
        "role == 'estimated'"
    )
    # About 90 errors, each near a standard normal on the log scale: 4 is exceeded once in 200.
    scores = np.log(both["estimate"] / both["value"]) * both["estimate"] / both["sd"]
    assert abs(scores).max() < 4
    assert scores.notna().all()
    # Errors that were too wide would pass the above. These limits allow for correlation, by
    # counting the scores as half as many independent ones.
    freedom = len(scores) / 2
    low, high = stats.chi2.ppf([0.0005, 0.9995], freedom) / freedom
    assert low < (scores**2).mean() < high
    predator = fit.states.query("quantity == 'biomass[Benthic predator]'").set_index("time")
    spread = predator["sd"] / predator["estimate"]
    assert spread[2025] > 2 * spread[2020]

    page = ep.Report("Six taxa")
    fit.model.report(fit, page)
    page.write(tmp_path / "page.html")
    text = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "Pelagic consumer: mortality, by predator" in text
