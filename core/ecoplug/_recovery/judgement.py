"""The replicates of one case, judged."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ecoplug._recovery import calibration
from ecoplug._recovery.statistics import Columns, summarise_rows
from ecoplug._recovery.verdicts import FALSE_ALARMS, FAULTS, MOST_FAILED, WEAK, verdicts

LIKELIHOOD = "log likelihood"
STATUSES = ("converged", "not converged", "failed", "exploded")
MEASURES = (
    *("truth", "estimate", "sd", "lower", "upper"),
    *("squared_error", "coverage_50", "coverage_95", "rank"),
)


@attrs.frozen(eq=False)
class Judgement:
    """``rows`` are the columns of recovery.csv, and ``measured`` arrays (used replicate, row).

    ``ranks`` and ``p_values`` go by test quantity. One fails if its p-value is at most ``level``.
    """

    rows: Columns
    measured: dict[str, np.ndarray]
    statuses: dict[str, int]
    pairs: list[dict[str, Any]]
    ranks: dict[str, np.ndarray]
    p_values: dict[str, float]
    level: float

    def named(self, *wanted: str, parameters: bool = True) -> list[str]:
        """The parameters, or else the other rows, that have one of these verdicts."""
        chosen = (self.rows["role"] == "estimated") == parameters
        return list(self.rows["parameter"][chosen & np.isin(self.rows["verdict"], wanted)])

    @property
    def used(self) -> int:
        return len(self.measured["truth"])

    @property
    def replicates(self) -> int:
        return sum(self.statuses.values())

    @property
    def failed_fits(self) -> int:
        return self.replicates - self.statuses["converged"]

    @property
    def too_many_failed(self) -> bool:
        """Whether the share of failures is above its margin by more than chance explains."""
        from scipy import stats

        chance = stats.binom.sf(self.failed_fits - 1, self.replicates, MOST_FAILED)
        return bool(chance < FALSE_ALARMS or not self.used)

    @property
    def uneven(self) -> list[str]:
        return [name for name, p in self.p_values.items() if p <= self.level]

    @property
    def inseparable(self) -> list[dict[str, Any]]:
        """Confounded pairs of which neither can be found."""
        weak = set(self.named(WEAK))
        return [pair for pair in self.pairs if weak.issuperset(pair["parameters"])]

    @property
    def faulty(self) -> list[str]:
        """Other rows count only where no parameter can be compared, as between two families."""
        return self.named(*FAULTS, parameters=bool((self.rows["role"] == "estimated").any()))

    @property
    def passed(self) -> bool:
        return not (self.faulty or self.uneven or self.inseparable or self.too_many_failed)


def judge(
    reference: Mapping[str, Any], results: Sequence[Mapping[str, Any]], cases: int = 1
) -> Judgement:
    """Judge what ``Trial.run`` gave. The false alarms are shared between ``cases``."""
    names, roles = (np.array(reference[key], object) for key in ("parameter", "role"))
    used = [result for result in results if "rows" in result]
    blank = np.full(len(names), np.nan)
    measured = {
        key: np.reshape([r["rows"].get(key, blank) for r in used], (len(used), len(names)))
        for key in MEASURES
    }
    is_parameter = roles == "estimated"
    ranks = dict(zip(names, measured["rank"].T, strict=True))
    ranks[LIKELIHOOD] = np.array([result.get("likelihood_rank", np.nan) for result in used])
    ranks = {name: r[~np.isnan(r)] for name, r in ranks.items() if not np.isnan(r).all()}
    p_values = {name: calibration.p_value(values) for name, values in ranks.items()}
    level = FALSE_ALARMS / cases / max(len(ranks), 1)

    padded = measured if used else dict.fromkeys(MEASURES, blank[None])
    rows = summarise_rows(padded, reference["reference_sd"], reference["prior_sd"])
    rows["calibration_p"] = np.array([p_values.get(name, np.nan) for name in names])
    pairs = _usual_pairs(used)
    partners: dict[str, list[str]] = defaultdict(list)
    for first, second in (pair["parameters"] for pair in pairs):
        partners[first].append(second)
        partners[second].append(first)
    family = np.where(is_parameter, is_parameter.sum(), (~is_parameter).sum())
    verdict = verdicts(
        rows,
        fits=len(used),
        level=FALSE_ALARMS / cases / family,
        confounded=np.array([name in partners for name in names], bool),
        uneven_ranks=rows["calibration_p"] <= level,
    )
    rows = {"parameter": names, "verdict": verdict, **rows, "role": roles}
    rows["confounded_with"] = np.array(["; ".join(partners[name]) for name in names], object)
    # A quantity that the analysis fixes, such as a trophic level, was never at stake.
    kept = is_parameter | (rows["estimates"] > 0)
    statuses = Counter(result["status"] for result in results)
    return Judgement(
        rows={key: column[kept] for key, column in rows.items()},
        measured={key: values[:, kept] for key, values in measured.items()},
        statuses={status: statuses[status] for status in STATUSES},
        pairs=pairs,
        ranks=ranks,
        p_values=p_values,
        level=level,
    )


def _usual_pairs(used: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Pairs that are confounded in more than half of the fits."""
    found = defaultdict(list)
    for result in used:
        for first, second, correlation in result["pairs"]:
            found[first, second].append(correlation)
    return [
        {
            "parameters": list(pair),
            "correlation": float(np.sort(values)[len(values) // 2]),
            "share_of_fits": len(values) / len(used),
        }
        for pair, values in found.items()
        if len(values) > len(used) / 2
    ]
