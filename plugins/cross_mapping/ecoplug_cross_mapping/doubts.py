"""What makes a result of cross mapping doubtful."""

import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd

import ecoplug as ep
from ecoplug_cross_mapping.inference import Settings

_FEWEST_POINTS = 30
_TREND = 0.5  # of a series' variance


def of_links(values: pd.DataFrame, links: pd.DataFrame, settings: Settings) -> tuple[str, ...]:
    found = []
    if not settings.surrogates:
        found.append("No surrogate was drawn. A shared season alone passes Fisher's test.")
    time = pd.Series(np.arange(len(values)), values.index)
    if trending := [str(name) for name in values if values[name].corr(time) ** 2 > _TREND]:
        found.append(
            f"A straight line explains over half of the variance of {', '.join(trending)}. Series "
            "with trends map onto each other without any link, so remove the trends first."
        )
    if short := int((links["library_size"] < _FEWEST_POINTS).sum()):
        found.append(
            f"{short} of {len(links)} links rest on fewer than {_FEWEST_POINTS} points, so a true "
            "link is easily missed."
        )
    return tuple(found)


def of_runs(links: pd.DataFrame, runs: int) -> tuple[str, ...]:
    if not (dropped := int((links["valid_runs"] < runs).sum())):
        return ()
    return (
        f"{dropped} links rest on fewer runs (see valid_runs), because a series was nearly "
        "constant or exploded in the others.",
    )


def warn(sentences: Iterable[str]) -> None:
    """At the line that called the verb."""
    for sentence in sentences:
        warnings.warn(sentence, ep.EcoplugWarning, stacklevel=3)
