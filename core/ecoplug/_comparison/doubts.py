"""What makes a comparison doubtful, each sentence with the model that it concerns."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ecoplug._comparison.monte_carlo import MonteCarlo
from ecoplug._comparison.plan import Plan
from ecoplug._diagnostics.findings import digest
from ecoplug._diagnostics.labels import named
from ecoplug._pieces.model import Fit
from ecoplug_schemas import format_step

Folds = Mapping[str, Mapping[int, Mapping[str, Any]]]


def by_model(warnings: Mapping[str, Sequence[str]]) -> list[str]:
    """A sentence that several models share, as one about their table is, stands once."""
    models: dict[str, list[str]] = {}
    for name, own in warnings.items():
        for sentence in dict.fromkeys(own):
            models.setdefault(sentence, []).append(name)
    return [f"{named(names)}: {sentence}" for sentence, names in models.items()]


def of_models(plan: Plan, fits: Mapping[str, Fit]) -> list[str]:
    """Of their tables, and their fits to all data. The messages say why one did not converge."""
    warnings = {}
    for name, study in plan.studies.items():
        own = fits[name].summary["warnings"] if name in fits else []
        said = fits[name].summary["messages"][:1] if own and not fits[name].converged else []
        warnings[name] = [*plan.warnings[name], *study.warnings, *(s for s in own if s not in said)]
    return by_model(warnings)


def of_folds(folds: Folds, per_year: int) -> list[str]:
    digests = {
        name: digest({format_step(o, per_year): one["warnings"] for o, one in own.items()}, "folds")
        for name, own in folds.items()
    }
    return by_model(digests)


def of_accuracy(forecasts: pd.DataFrame, folds: Folds) -> list[str]:
    sentences = [
        f"{name}: {count} values lay beyond nearly all of its draws, so their log scores are rough."
        for name, count in forecasts.groupby("model", sort=False)["rough"].sum().items()
        if count
    ]
    for name, own in folds.items():
        if lost := max((fold["lost_share"] for fold in own.values()), default=0):
            sentences.append(
                f"{name}: up to {lost:.1%} of a fold's draws blew up, and are left out."
            )
    return sentences


def of_ranking(errors: MonteCarlo, names: Sequence[str]) -> list[str]:
    return [
        f"How {first} ranks against {second} may change with the seed: the Monte Carlo error of "
        f"its lead is {errors.error(first, second):.2g}, even with more draws. Raise fit.draws."
        for first, second in errors.unsettled(names)
    ]
