import html
import re
from unittest import mock

import numpy as np
import pytest

from ecoplug._pieces.design import Timeline
from ecoplug._report.fit.page import fit_report
from ecoplug._report.fit.series import add_fitted, add_states
from tests.report.browser import CLEAN, inspect
from tests.report.made_up import made_up_fit

LABELS = ["<script>", r"$\x$ [a, b]"]


def render(fit, folder):
    fit_report(fit).write(folder / "report.html")
    return (folder / "report.html").read_text(encoding="utf-8")


def words(page):
    body = page[page.index("<body>") :]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


class Figures(list):
    """Stands in for a report, and keeps the figures."""

    def figure(self, figure, caption):
        self.append(figure)

    def heading(self, text):
        pass

    text = heading


@pytest.fixture(scope="module")
def unconverged(tmp_path_factory):
    def own_sections(fit, report):
        report.heading("The plugin's own")

    summary = {"converged": False, "messages": ["Chains disagree."], "max_r_hat": 1.3}
    summary["warnings"] = summary["messages"]
    fit = made_up_fit(LABELS, bayesian=True, own_sections=own_sections, **summary)
    return render(fit, tmp_path_factory.mktemp("nuts"))


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    def broken(fit, report):
        raise KeyError("oops")

    fit = made_up_fit([f"line {n}" for n in range(1800)], own_sections=broken, loglik=-81.53121)
    with mock.patch("ecoplug._output.destination.logger"):
        return render(fit, tmp_path_factory.mktemp("ml"))


def test_the_verdict_comes_first_and_the_rest_in_order(unconverged):
    assert '<p class="lead bad">The fit did not converge' in unconverged
    text = words(re.sub(r"<nav.*</nav>", "", unconverged, flags=re.DOTALL))
    parts = [
        "Chains disagree.",
        "counts 2 28 28 2 2000 to 2014",
        "Two rows were left out.",
        "Fitted values",
        "States over time",
        "posterior medians",
        "Prior and posterior",
        "1.300 at most 1.01",
        "ESS, tails clash 1.300",
        "mark divergences",
        "The plugin's own",
        "A citation.",
        "data.counts counts.csv",
    ]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)


def test_labels_stay_text_and_folders_stay_private(unconverged):
    assert "<script" not in unconverged
    assert LABELS[1] in words(unconverged)
    assert "private" not in unconverged


def test_priors_that_dominate_or_conflict_are_named(unconverged):
    assert "barely narrow the prior of vague." in unconverged
    assert "99% of the prior for clash." in unconverged


def test_ml_shows_penalties_and_correlations_but_no_default_prior(large):
    text = words(large)
    assert "twin Normal(0, 2)" in text
    assert "Normal(0, 1)" not in text
    assert "Correlation growth twin -1.00" in text
    assert "own scale -81.531" in text


def test_a_large_model_is_capped_and_says_so(large):
    text = words(large)
    assert "Of its 1,800 series, only the 5" in text
    assert "40 of the 1,800 series" in text
    assert "first 300 of 1800 rows" in text
    assert len(large) < 500_000


def test_a_plugins_failure_does_not_lose_the_report(large):
    assert "KeyError: 'oops'" in words(large)
    assert "How it was run" in large


def test_monthly_values_are_drawn_at_their_times():
    fit = made_up_fit(["a", "b"], Timeline(1962 * 12, 1962 * 12 + 399, 12))
    figures = Figures()
    add_fitted(fit, figures)
    line, points = figures[0].axes[1].lines
    np.testing.assert_allclose(points.get_xdata(), 1962 + np.arange(400) / 12)
    np.testing.assert_array_equal(points.get_ydata(), fit.design.observed["counts"].values[:, 1])
    np.testing.assert_array_equal(line.get_ydata(), fit.fitted.query("series == 'b'")["estimate"])


def test_a_state_is_left_out_only_if_it_rescales_one_that_is_drawn():
    def drawn(fit):
        figures = Figures()
        add_states(fit, figures)
        return [figure.axes[0].get_ylabel() for figure in figures]

    fit = made_up_fit(["a", "b"])
    assert drawn(fit) == ["density", "total"]
    fit.states.loc[fit.states["quantity"] == "log_density[b]", "upper"] += 0.1
    assert drawn(fit) == ["density", "total", "log density"]


@pytest.mark.slow
def test_a_browser_finds_no_overflow_and_makes_no_request(unconverged, large, tmp_path):
    assert inspect(unconverged, tmp_path) == inspect(large, tmp_path) == [CLEAN, CLEAN]
