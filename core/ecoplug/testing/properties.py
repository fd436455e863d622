"""The property that every model should have: simulate, refit, and the truth comes back."""

from __future__ import annotations

import warnings
from collections.abc import Mapping

import attrs
import hypothesis
import numpy as np
from hypothesis import strategies as st
from scipy import stats

from ecoplug._analysis.analysis import AnalysisLike, load_analysis
from ecoplug._likelihood.problem import Problem
from ecoplug._methods.search import Search
from ecoplug._model.simulation import Exploded
from ecoplug._model.truth import draw_from
from ecoplug._pieces.design import Design
from ecoplug._pieces.method import Solution, thinned
from ecoplug._recovery import measures
from ecoplug._recovery.cases import Case, plan_cases
from ecoplug._recovery.replicate import Trial
from ecoplug.testing.strategies import designs_of, values_of
from ecoplug_schemas import InputError

_FALSE_ALARMS = 1e-4  # of one example, in large samples
_SMALL_SAMPLES = 1.25  # the room that short series get beyond that
_MOST_LEFT = 0.8  # of the prior's squared distance; a fit that returns its prior leaves about 1
_PRIOR_DRAWS = 200


def assert_recovers(
    analysis: AnalysisLike,
    values: Mapping[str, float],
    *,
    design: Design | None = None,
    seed: int = 0,
    method: str | None = None,
    fit_with: AnalysisLike | None = None,
) -> None:
    """Simulate from ``values``, refit, and raise AssertionError unless both of these hold.

    The estimates lie within a calibrated distance of the truth: twice the log likelihood ratio or,
    for draws, the squared Mahalanobis distance is below a far quantile of chi-squared. And they are
    closer to it than the plausible ranges were. The second needs an analysis with informative data.

    ``values`` and ``design`` come from ``true_values`` and ``designs``. ``fit_with`` is another
    analysis to fit.
    """
    _assert_recovers(_case(analysis, method, fit_with), values, design, seed)


def check_recovery_property(
    analysis: AnalysisLike,
    *,
    examples: int = 5,
    most_missing: float = 0.2,
    method: str | None = None,
    fit_with: AnalysisLike | None = None,
) -> None:
    """Run ``assert_recovers`` on examples from Hypothesis, seeded by the analysis.

    A failing example is reported as found: shrinking it would take hundreds of fits.
    """
    case = _case(analysis, method, fit_with)

    @hypothesis.seed(case.source.analysis.seed)
    @hypothesis.settings(
        max_examples=examples,
        deadline=None,
        database=None,
        phases=[hypothesis.Phase.generate],
        report_multiple_bugs=False,
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    @hypothesis.given(
        values=values_of(case.source),
        design=designs_of(case.source, most_missing),
        seed=st.integers(0, 2**31 - 1),
    )
    def recovers(values: dict[str, float], design: Design, seed: int) -> None:
        _assert_recovers(case, values, design, seed)

    with warnings.catch_warnings():
        # Neither concerns the model: PyTensor raises the recursion limit, and a design is large.
        warnings.filterwarnings("ignore", "The recursion limit|Generating overly large repr")
        recovers()


def _case(analysis: AnalysisLike, method: str | None, fit_with: AnalysisLike | None) -> Case:
    others = [] if fit_with is None else [load_analysis(fit_with, method=method)]
    return plan_cases(load_analysis(analysis, method=method), others, "plausible", {})[0]


def _assert_recovers(
    case: Case, values: Mapping[str, float], design: Design | None, seed: int
) -> None:
    names = [unknown.name for unknown in case.source.layout.free]
    if odd := sorted(set(names) ^ set(values)):
        raise InputError(f"values must give each estimated parameter, and no other: see {odd[0]}.")
    if design is not None:
        case = attrs.evolve(case, source=attrs.evolve(case.source, design=design))
    trial, rng = Trial(case), np.random.default_rng(seed)
    # Random effects come from their own distribution, which the likelihood assumes.
    point = trial.simulator.point(rng, np.array([values[name] for name in names]), plausible=False)
    try:
        simulated = trial.observe(point, rng)
    except Exploded:
        if hypothesis.currently_in_test_context():
            hypothesis.reject()
        raise AssertionError("The simulation exploded with these values.") from None
    problem, solution = trial.fit(trial.to_fit(simulated), seed)
    if not solution.converged:
        raise AssertionError(" ".join(solution.messages))

    matching, true = trial.truths(point, simulated, problem)
    slots = matching.table["slot"].to_numpy()
    draws = thinned(solution.draws, 1000)[:, : len(problem.names)]
    estimate = (
        np.median(draws, axis=0) if solution.best is None else solution.best[: draws.shape[1]]
    )
    truth = estimate.copy()
    truth[slots[slots >= 0]] = true[slots >= 0]
    _assert_near(problem, solution, estimate, truth)
    _assert_closer_than_prior(problem, solution, estimate, truth)


def _assert_near(
    problem: Problem, solution: Solution, estimate: np.ndarray, truth: np.ndarray
) -> None:
    def theta(values: np.ndarray) -> np.ndarray:
        # An estimate on a bound is infinitely far along theta.
        return problem.system.parameters.unconstrain(values, problem.data).clip(*limits)

    bounded = Search(problem).bounded
    limits = np.where(bounded, -36.0, -np.inf), np.where(bounded, 36.0, np.inf)
    if solution.best is None:
        thetas = np.array([theta(row) for row in thinned(solution.draws, 1000)[:, : len(truth)]])
        apart = theta(truth) - thetas.mean(axis=0)
        distance = apart @ np.linalg.pinv(np.atleast_2d(np.cov(thetas.T))) @ apart
    else:
        cost = Search(problem).cost
        distance = 2 * (cost(theta(truth))[0] - cost(theta(estimate))[0])
        if distance < -0.01:
            raise AssertionError(
                f"The true values explain the data better than the estimates do, by "
                f"{-distance / 2:.3g} in log likelihood: the search stopped at a lesser peak."
            )
    limit = _SMALL_SAMPLES * stats.chi2.isf(_FALSE_ALARMS, len(truth))
    if not distance <= limit:
        with np.errstate(all="ignore"):
            worst = np.argmax(np.nan_to_num(np.abs(estimate - truth) / _sd(solution, len(truth))))
        raise AssertionError(
            f"The estimates are too far from the truth: the distance is {distance:.4g}, and the "
            f"limit {limit:.4g}. {problem.names[worst]} is {estimate[worst]:.4g}, and should be "
            f"{truth[worst]:.4g}."
        )


def _assert_closer_than_prior(
    problem: Problem, solution: Solution, estimate: np.ndarray, truth: np.ndarray
) -> None:
    study, rng = problem.study, np.random.default_rng(0)
    sources: list = [unknown.plausible or unknown.prior for unknown in study.layout.free]
    prior = np.array([draw_from(study, sources, rng) for _ in range(_PRIOR_DRAWS)])
    before = ((prior - truth) ** 2).mean(axis=0)
    after = (estimate - truth) ** 2 + _sd(solution, len(truth)) ** 2
    left = float(np.exp(np.log(np.maximum(after / before, 1e-2)).mean()))
    if not left < _MOST_LEFT:
        raise AssertionError(
            f"The fit is no closer to the truth than the prior was: its squared distance is "
            f"typically {left:.2g} times as large, most of all for "
            f"{problem.names[np.argmax(after / before)]}. The fit ignores data, or they say little."
        )
    for first, second, correlation in measures.confounded_pairs(problem, solution):
        pair = [problem.names.index(first), problem.names.index(second)]
        if (_sd(solution, len(truth))[pair] ** 2 > 0.25 * prior.var(axis=0)[pair]).all():
            raise AssertionError(
                f"The data cannot tell {first} from {second}: their errors have the correlation "
                f"{correlation:.2f}."
            )


def _sd(solution: Solution, count: int) -> np.ndarray:
    if solution.best is None or solution.directions is None:
        return thinned(solution.draws, 1000)[:, :count].std(axis=0)
    return np.linalg.norm(solution.directions[:, :count], axis=0)
