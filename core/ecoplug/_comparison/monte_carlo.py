"""The Monte Carlo error of mean log scores, and the folds to repeat where a ranking rests on it."""

import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ecoplug._comparison.differences import Difference, difference
from ecoplug._diagnostics.distributions import Prediction

EFFORTS = (4, 16)  # times as many draws as at first
_SURE = 3  # standard errors
_NEGLIGIBLE = 0.02  # in log score: 2% of the probability given to what happened
_SHARE_REPEATED = 0.9  # of the variance


class MonteCarlo:
    """Forecasts from one origin share their draws, and those from different origins do not."""

    def __init__(
        self, predictions: Mapping[str, Sequence[Prediction]], targets: pd.DataFrame
    ) -> None:
        self._targets = targets
        self._origins, fold = np.unique(targets["origin"], return_inverse=True)
        shares = (np.arange(len(self._origins))[:, None] == fold) / len(fold)
        self._scores = {
            n: np.array([one.log_score for one in own]) for n, own in predictions.items()
        }
        self._deviations = {
            name: shares @ np.array([one.deviations for one in own])
            for name, own in predictions.items()
        }

    def lead(self, name: str, other: str) -> Difference:
        steps, ahead = (self._targets[column].to_numpy() for column in ("step", "horizon"))
        return difference(self._scores[name], self._scores[other], steps, int(ahead.max()), ahead)

    def error(self, name: str, other: str | None = None) -> float:
        """Of a model's mean log score, or of its lead over another's."""
        less = 0 if other is None else self._deviations[other]
        return float(np.linalg.norm(self._deviations[name] - less))

    def unsettled(self, names: Sequence[str]) -> Iterator[tuple[str, str]]:
        """Pairs, the better first, whose order other draws might change.

        For the best model, so might the verdict on whether its lead is clear.
        """
        ranked = sorted(names, key=lambda name: -self._scores[name].mean())
        for first, second in itertools.combinations(ranked, 2):
            if (error := self.error(first, second)) > _NEGLIGIBLE:
                lead = self.lead(first, second)
                edges = [lead.difference, *[lead.lower] * (first == ranked[0])]
                if any(abs(edge) < _SURE * error for edge in edges):
                    yield first, second

    def noisiest_folds(self, names: Sequence[str]) -> list[tuple[str, int]]:
        """The models and origins that make up most of the error of each unsettled pair."""
        folds = []
        for pair in self.unsettled(names):
            variances = np.concatenate([(self._deviations[name] ** 2).sum(axis=1) for name in pair])
            own, order = (
                list(itertools.product(pair, self._origins.tolist())),
                np.argsort(-variances),
            )
            count = np.searchsorted(np.cumsum(variances[order]), _SHARE_REPEATED * variances.sum())
            folds += [own[place] for place in order[: count + 1]]
        return sorted(set(folds))
