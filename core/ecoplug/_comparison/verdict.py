"""The ranking in words."""

import pandas as pd

from ecoplug._comparison.differences import LEVEL
from ecoplug._comparison.entries import BASELINES
from ecoplug._diagnostics.labels import named


def tied_with_best(scores: pd.DataFrame) -> list[str]:
    """The scored models, other than the best, that are not clearly worse than it."""
    rest = scores.dropna(subset="log_score").iloc[1:]
    clear = (rest["p_value"] < LEVEL) | (rest["difference"] == float("-inf"))
    return list(rest.loc[~clear, "model"])


def verdict(scores: pd.DataFrame, differences: pd.DataFrame) -> str:
    scored = scores.dropna(subset="log_score")
    if scored["model"].isin(BASELINES).all():
        return "No model could be scored: only the baselines have forecasts."
    best, second = scored.iloc[0], scored.iloc[1]
    tied, gap = tied_with_best(scores), -second["difference"]
    opening = f"{_phrase(best['model'])} predicts best"
    if best["model"] in BASELINES:
        opening = f"No model beats the baselines: {opening}"
    error = "" if pd.isna(second["se"]) else f" (standard error {second['se']:.2g})"
    lead = f"{opening}, ahead of {_phrase(second['model'])} by {gap:.2g} in log score{error}."
    if scored["se"].iloc[1:].isna().all() and tied:
        return f"{lead} Too few times were forecast to tell any of them apart."
    if not tied:
        return f"{lead} It is clearly better than all the others."
    text = f"{lead} These data cannot tell it apart from {named(map(_phrase, tied))}."
    pairs = differences[(differences["model"] == best["model"]) & differences["other"].isin(tied)]
    if len(always := pairs[pairs["times_ahead"] == pairs["times"]]):
        text += (
            f" It led {named(map(_phrase, always['other']))} at all {pairs['times'].iloc[0]} "
            "times, which a run of like years can also bring about. More origins may settle it."
        )
    return text


def _phrase(name: str) -> str:
    return f"the {name}" if name in BASELINES else f"“{name}”"
