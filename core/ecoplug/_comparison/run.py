"""Running a plan, and gathering what finished into a comparison."""

from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ecoplug._comparison import doubts, scoring
from ecoplug._comparison.baselines import baseline_predictions
from ecoplug._comparison.entries import BASELINES, ENSEMBLE
from ecoplug._comparison.folds import fit_from, repeat_folds, run_tasks
from ecoplug._comparison.information import aic_table
from ecoplug._comparison.monte_carlo import EFFORTS, MonteCarlo
from ecoplug._comparison.plan import Plan
from ecoplug._comparison.result import Comparison
from ecoplug._comparison.scenario import Question, run_scenario
from ecoplug._comparison.stacking import ensemble_predictions, stacking_weights
from ecoplug._comparison.verdict import tied_with_best, verdict
from ecoplug._diagnostics.distributions import Prediction
from ecoplug._diagnostics.findings import rho_findings
from ecoplug._diagnostics.holdout import up_to
from ecoplug._diagnostics.labels import is_series, named
from ecoplug._diagnostics.retrospective import mohns_rho, peel_table
from ecoplug._execution.executor import Executor
from ecoplug._execution.job import Outcome
from ecoplug._execution.store import Store
from ecoplug._fit.verification import verify_study
from ecoplug._progress import task
from ecoplug._warnings import distinct
from ecoplug_schemas import InputError, format_step

Outcomes = Mapping[int | None, Outcome]
Results = dict[int, dict[str, Any]]

Predictions = dict[str, list[Prediction]]

_SCORE_COLUMNS = [
    *("model", "log_score", "crps", "coverage", "weight", "difference", "se", "p_value"),
    *("relative_crps", "aic", "delta_aic", "aic_group", "n_forecasts", "plugin", "method"),
    *("status", "scaled_crps", "log_crps", "mc_se"),
]


def run_comparison(
    plan: Plan, question: Question | None, executor: Executor, store: Store | None
) -> Comparison:
    _verify(plan)
    outcomes = run_tasks(plan, executor, store)
    scorable, first = _first_predictions(plan, outcomes)
    predictions = _with_more_draws(scorable, first, executor, store)
    with task("Scoring"):
        result = _gather(plan, scorable, outcomes, predictions, first)
    with task("Running the scenario") if question else nullcontext():
        table, about = run_scenario(question, result.fits, plan.observations["key"])
    warnings = distinct(result.summary["warnings"], about["warnings"] if about else ())
    summary = {**result.summary, "warnings": warnings, "scenario": about}
    return attrs.evolve(result, scenario=table, summary=summary)


def _verify(plan: Plan) -> None:
    faults = []
    for name, study in plan.studies.items():
        try:
            verify_study(study)
            if not all(is_series(one) or one.known_ahead for one in study.design.observed.values()):
                verify_study(up_to(study, plan.origins[-1]))  # which may cut a joint observation
        except InputError as error:
            faults += [f"{name}: {fault}" for fault in error.faults]
    if faults:
        raise InputError(*faults)


def _finished(outcomes: Mapping[str, Outcomes]) -> dict[str, Results]:
    return {
        name: {o: one.result for o, one in own.items() if o is not None and one.result is not None}
        for name, own in outcomes.items()
    }


def _first_predictions(whole: Plan, outcomes: Mapping[str, Outcomes]) -> tuple[Plan, Predictions]:
    """The plan less the origins that are lost, and the predictions of its targets."""
    folds = _finished(outcomes)
    scored, origins = _scorable(folds, whole.origins)
    targets = whole.targets[whole.targets["origin"].isin(origins)].reset_index(drop=True)
    plan = attrs.evolve(whole, targets=targets)
    predictions = {
        name: [one for o in origins for one in map(Prediction, *folds[name][o]["predictions"])]
        for name in scored
    }
    return plan, predictions | {name: baseline_predictions(name, plan) for name in BASELINES}


def _with_more_draws(
    plan: Plan, first: Predictions, executor: Executor, store: Store | None
) -> Predictions:
    """Better log scores where the ranking rests on them.

    The forecasts stay those of the first draws, so that later values have no say in them at all.
    """
    predictions = {name: list(own) for name, own in first.items()}
    for effort in EFFORTS:
        if not (wanted := MonteCarlo(predictions, plan.targets).noisiest_folds(list(first))):
            break
        for (name, origin), fold in repeat_folds(plan, wanted, effort, executor, store).items():
            rows = np.flatnonzero(plan.targets["origin"] == origin)
            for row, better in zip(rows, map(Prediction, *fold["predictions"]), strict=True):
                predictions[name][row] = better._replace(quantiles=first[name][row].quantiles)
    return predictions


def _gather(
    whole: Plan,
    plan: Plan,
    outcomes: Mapping[str, Outcomes],
    predictions: Predictions,
    first: Predictions,
) -> Comparison:
    folds, targets, origins = _finished(outcomes), plan.targets, plan.origins
    scored = [name for name in plan.studies if name in predictions]
    members = list(predictions.values())
    weights = stacking_weights(np.array([[one.log_score for one in own] for own in members]))
    ensemble = ensemble_predictions(members, targets, list(first.values()))
    predictions = predictions | {ENSEMBLE: ensemble}
    errors = MonteCarlo(predictions, targets)
    forecasts = scoring.forecast_table(predictions, targets, plan.per_year)

    means = scoring.mean_scores(forecasts).set_index("model")
    means["mc_se"] = [errors.error(name) for name in means.index]
    scores = means.drop(ENSEMBLE).assign(weight=weights)
    scores = scores.sort_values("log_score", ascending=False, kind="stable")
    ranked = [*scores.index, ENSEMBLE]
    differences = scoring.differences(ranked, errors)
    from_best = differences[differences["model"] == ranked[0]].set_index("other")
    from_best = from_best[["difference", "se", "p_value"]] * [-1, 1, 1]

    full = {name: own[None].result for name, own in outcomes.items()}
    fits = {
        name: fit_from(one, plan.studies[name]) for name, one in full.items() if one is not None
    }
    aic, aic_notes = aic_table(fits)
    messages = {name: _messages(name, own, plan.per_year) for name, own in outcomes.items()}
    for name, fit in fits.items():
        if not fit.converged:
            messages[name].append(f"{name}, on all data: {fit.summary['messages'][0]}")
    scores = scores.reindex([*scores.index, *(name for name in folds if name not in scored)])
    scores = scores.join([from_best, aic.set_index("model"), _about(plan, scored, messages)])
    scores.loc[ranked[0], "difference"] = 0.0
    scores = scores.reset_index(names="model")[_SCORE_COLUMNS]
    scores = scores.astype({"aic_group": "Int64", "n_forecasts": "Int64", "aic": float})
    problems = [sentence for own in messages.values() for sentence in own]
    problems += _consequences(whole, [name for name in folds if name not in scored], origins)
    accuracy = doubts.of_accuracy(forecasts, folds)
    summary = {
        "verdict": verdict(scores, differences),
        "best": ranked[0],
        "tied_with_best": tied_with_best(scores),
        "converged": not problems,
        "messages": problems,
        "failed_fits": sum(one.result is None for own in outcomes.values() for one in own.values()),
        "origins": [format_step(origin, plan.per_year) for origin in origins],
        "horizon": plan.horizon,
        "n_forecasts": len(targets),
        "ensemble": {**means.loc[ENSEMBLE].drop("n_forecasts"), **from_best.loc[ENSEMBLE]},
        "aic": aic.to_dict("records"),
        "findings": {name: _findings(plan, name, full[name], folds[name]) for name in fits},
        "notes": [*plan.notes, *accuracy],
        "aic_notes": aic_notes,
        "warnings": distinct(
            problems,
            doubts.of_ranking(errors, ranked[:-1]),
            accuracy,
            doubts.of_models(plan, fits),
            doubts.of_folds(folds, plan.per_year),
        ),
    }
    return Comparison(
        scores=scores,
        breakdown=scoring.breakdown(forecasts),
        differences=differences,
        forecasts=forecasts,
        scenario=pd.DataFrame(),
        fits=fits,
        summary=summary,
        plan=plan,
    )


def _scorable(folds: Mapping[str, Results], origins: list[int]) -> tuple[list[str], list[int]]:
    """The models to score, and the origins at which all of them finished.

    Scores must be of the same forecasts. A model that would cost the others over half of the
    origins is dropped instead.
    """
    scored, common = set(), set(origins)
    for name in sorted(folds, key=lambda name: -len(folds[name])):
        if 2 * len(left := common & set(folds[name])) >= len(origins):
            scored.add(name)
            common = left
    return [name for name in folds if name in scored], sorted(common)


def _messages(name: str, outcomes: Outcomes, per_year: int) -> list[str]:
    failed: dict[str, list[str]] = {}
    unsettled, reason = [], ""
    for origin, outcome in outcomes.items():
        label = "all data" if origin is None else str(format_step(origin, per_year))
        if outcome.result is None:
            failed.setdefault(outcome.error, []).append(label)
        elif origin is not None and not outcome.result["converged"]:
            unsettled.append(label)
            reason = f" The last said: {next(iter(outcome.result['messages']), 'nothing.')}"
    messages = [f"{name} failed when fitted to {named(at)}: {why}" for why, at in failed.items()]
    if unsettled:
        messages.append(
            f"{name} did not converge when fitted to {named(unsettled)}. Those forecasts are "
            f"scored as they are.{reason}"
        )
    return messages


def _consequences(plan: Plan, dropped: list[str], origins: list[int]) -> list[str]:
    sentences = [f"{name} is not scored: too many of its folds failed." for name in dropped]
    if lost := [str(format_step(o, plan.per_year)) for o in plan.origins if o not in origins]:
        sentences.append(
            f"Forecasts from {named(lost)} are left out for every model, so that all are scored "
            "on the same values. That may flatter the model that failed."
        )
    return sentences


def _about(plan: Plan, scored: list[str], messages: Mapping[str, list[str]]) -> pd.DataFrame:
    rows = dict.fromkeys(BASELINES, ("", "", "baseline"))
    for name, study in plan.studies.items():
        status = "failed" if name not in scored else "see messages" if messages[name] else "ok"
        rows[name] = study.analysis.model, study.analysis.method, status
    return pd.DataFrame.from_dict(rows, orient="index", columns=["plugin", "method", "status"])


def _findings(plan: Plan, name: str, full: Any, folds: Results) -> list[str]:
    """The folds are retrospective peels too."""
    peels = peel_table(plan.studies[name].design.timeline, full, folds)
    return [*full["findings"], *rho_findings(mohns_rho(peels))]
