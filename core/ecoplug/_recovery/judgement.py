"""The replicates of one case, judged."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import attrs
import numpy as np

from ecoplug._recovery import calibration, margins
from ecoplug._recovery.looks import replicates_to_decide
from ecoplug._recovery.margins import Evidence
from ecoplug._recovery.statistics import Columns, PooledSpread, pool_spread, summarise_rows
from ecoplug._recovery.verdicts import FAULTS, TESTS_OF_A_ROW, WEAK, verdicts

Outcome = Literal["passed", "failed", "undecided"]
Gathered = tuple[Mapping[str, Any], Sequence[Mapping[str, Any]]]  # a reference, and results

FALSE_ALARMS = 0.01
"""The most that fits within the margins fail them, and likewise right ones the test of ranks."""
FALSE_PASSES = 0.05
"""The most that fits beyond a margin pass. A pass needs every test, so they need not share it."""
_SHARE_OF_SPREAD, _SHARE_OF_ROWS, _SHARE_OF_FAILURES = 0.5, 0.4, 0.1  # of the false alarms
_VAGUE_BELOW = 0.1  # a fit's standard deviation over its prior's

LIKELIHOOD = "log likelihood"
STATUSES = ("converged", "not converged", "failed", "exploded")
MEASURES = (
    *("truth", "estimate", "sd", "lower", "upper", "squared_error", "coverage_50", "coverage_95"),
    *("standardised_error", "squared_standardised_error", "rank"),
)


@attrs.frozen(eq=False, kw_only=True)
class Judgement:
    """``rows`` are the columns of recovery.csv, and ``measured`` arrays (used replicate, row).

    ``ranks`` and ``p_values`` go by test quantity. One fails if its p-value is at most ``level``.
    ``unanswered`` and ``unproven`` name rows that decide the outcome: those that hold the truth too
    seldom for want of intervals, and those that are not yet shown to be within the margins.
    ``against_prior`` names parameters whose truth lies in a tail of their prior.
    """

    rows: Columns
    measured: dict[str, np.ndarray]
    statuses: dict[str, int]
    pairs: list[dict[str, Any]]
    ranks: dict[str, np.ndarray]
    p_values: dict[str, float]
    level: float
    spread: PooledSpread
    spread_outcome: Outcome
    convergence_outcome: Outcome
    unanswered: list[str]
    unproven: list[str]
    against_prior: list[str]
    _tests: list[tuple[Evidence, float]]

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
    def has_parameters(self) -> bool:
        """Other rows decide only where no parameter can be compared, as between two families."""
        return bool((self.rows["role"] == "estimated").any())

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
        return self.named(*FAULTS, parameters=self.has_parameters)

    @property
    def uninformative(self) -> bool:
        """Whether nothing was found. A fit that ignored the data would then look the same."""
        return bool((self.rows["verdict"][_deciding(self.rows["role"])] == WEAK).all())

    @property
    def outcome(self) -> Outcome:
        overall = {self.spread_outcome, self.convergence_outcome}
        if "failed" in overall or self.faulty or self.unanswered or self.uneven or self.inseparable:
            return "failed"
        if "undecided" in overall or self.unproven or self.uninformative:
            return "undecided"
        return "passed"

    @property
    def more_may_decide(self) -> bool:
        overall = (self.spread_outcome, self.convergence_outcome)
        return self.outcome == "undecided" and ("undecided" in overall or bool(self.unproven))

    @property
    def replicates_needed(self) -> int | None:
        """About how many in all would decide. None if it is decided, or if none could pass."""
        if self.outcome != "undecided" or self.uninformative:
            return None
        return replicates_to_decide(self._tests, self.replicates, FALSE_PASSES)


def judge_until_decided(
    run_more: Callable[[Sequence[int], Sequence[int]], Sequence[Gathered]],
    batches: Sequence[Sequence[int]],
    cases: int = 1,
) -> list[Judgement]:
    """Look at each case after each batch of replicates, and go on with those that more may decide.

    ``run_more(cases, numbers)`` runs these replicates, and gives all that each case has so far.
    """
    judged: dict[int, Judgement] = {}
    going = list(range(cases))
    for numbers in batches:
        for case, (reference, results) in zip(going, run_more(going, numbers), strict=True):
            judged[case] = judge(reference, results, cases, looks=len(batches))
        if not (going := [case for case in going if judged[case].more_may_decide]):
            break
    return list(judged.values())


def judge(
    reference: Mapping[str, Any],
    results: Sequence[Mapping[str, Any]],
    cases: int = 1,
    looks: int = 1,
) -> Judgement:
    """Judge what ``Trial.run`` gave.

    False alarms are shared between ``cases``, and both kinds of error between the ``looks`` that a
    run may take.
    """
    alarms, doubt = FALSE_ALARMS / cases / looks, FALSE_PASSES / looks
    names, roles = (np.array(reference[key], object) for key in ("parameter", "role"))
    used = [result for result in results if "rows" in result]
    blank = np.full(len(names), np.nan)
    measured = {
        key: np.reshape([r["rows"].get(key, blank) for r in used], (len(used), len(names)))
        for key in MEASURES
    }
    ranks = dict(zip(names, measured["rank"].T, strict=True))
    ranks[LIKELIHOOD] = np.array([result.get("likelihood_rank", np.nan) for result in used])
    ranks = {name: r[~np.isnan(r)] for name, r in ranks.items() if not np.isnan(r).all()}
    p_values = {name: calibration.p_value(values) for name, values in ranks.items()}
    rank_level = alarms / max(len(ranks), 1)

    padded = measured if used else dict.fromkeys(MEASURES, blank[None])
    lost = len(results) - len(used)
    rows = summarise_rows(padded, lost, reference["reference_sd"], reference["prior_sd"])
    rows["calibration_p"] = np.array([p_values.get(name, np.nan) for name in names])
    pairs = _usual_pairs(used)
    partners = _partners(pairs)
    is_parameter = roles == "estimated"
    # A quantity that the analysis fixes, such as a trophic level, was never at stake.
    kept = is_parameter | np.isfinite(measured["truth"]).any(axis=0)
    deciding = _deciding(roles) & kept
    family = np.where(is_parameter, is_parameter.sum(), (~is_parameter).sum())
    row_level = _SHARE_OF_ROWS * alarms / family / TESTS_OF_A_ROW
    found = verdicts(
        rows,
        padded,
        fits=len(used),
        level=row_level,
        doubt=doubt,
        prior_sd=reference["prior_sd"],
        confounded=np.array([name in partners for name in names], bool),
        uneven_ranks=rows["calibration_p"] <= rank_level,
    )
    rows = {"parameter": names, "verdict": found.words, **rows, "role": roles}
    rows["confounded_with"] = np.array(["; ".join(partners[name]) for name in names], object)

    statuses = Counter(result["status"] for result in results)
    failures = 1 - statuses["converged"] / len(results)
    on_failures = margins.share(failures, len(results), margins.MOST_FAILED, ideal=0.0)
    convergence = _outcome(on_failures, _SHARE_OF_FAILURES * alarms, doubt) if used else "failed"
    # For the forecast of a run of a set size, which takes one look.
    tests = [(on_failures, _SHARE_OF_FAILURES * alarms * looks)]
    for evidence, applies in found.tests:
        if (chosen := deciding & applies).any():
            parts = (np.broadcast_to(part, len(names))[chosen] for part in evidence)
            tests.append((Evidence(*parts), row_level[chosen][0] * looks))

    pooled = deciding & found.pooled
    spread = pool_spread(
        padded["standardised_error"][:, pooled], padded["squared_standardised_error"][:, pooled]
    )
    spread_outcome: Outcome = "passed"
    if pooled.any():
        on_spread = margins.spread(
            spread.value**2, spread.replicates, spread.freedom, margins.MOST_POOLED_SPREAD
        )
        spread_outcome = _outcome(on_spread, _SHARE_OF_SPREAD * alarms, doubt)
        tests.append((on_spread, _SHARE_OF_SPREAD * alarms * looks))

    return Judgement(
        rows={key: column[kept] for key, column in rows.items()},
        measured={key: values[:, kept] for key, values in measured.items()},
        statuses={status: statuses[status] for status in STATUSES},
        pairs=pairs,
        ranks=ranks,
        p_values=p_values,
        level=rank_level,
        spread=spread,
        spread_outcome=spread_outcome,
        convergence_outcome=convergence,
        unanswered=list(names[deciding & found.unanswered]) if used else [],
        unproven=list(names[deciding & ~found.sound]),
        against_prior=list(names[_against_prior(rows, reference)]),
        tests=tests,
    )


def _deciding(roles: np.ndarray) -> np.ndarray:
    is_parameter = roles == "estimated"
    return is_parameter | ~is_parameter.any()


def _against_prior(rows: Columns, reference: Mapping[str, Any]) -> np.ndarray:
    least, low, high, most = np.transpose(reference["prior_range"])
    truth, is_felt = rows["truth"], rows["median_sd"] > _VAGUE_BELOW * reference["prior_sd"]
    return (truth < least) | (truth > most) | (is_felt & ((truth < low) | (truth > high)))


def _outcome(evidence: Evidence, level: float, doubt: float) -> Outcome:
    if evidence.beyond < level:
        return "failed"
    return "passed" if evidence.within < doubt else "undecided"


def _partners(pairs: Sequence[Mapping[str, Any]]) -> dict[str, list[str]]:
    partners: dict[str, list[str]] = defaultdict(list)
    for first, second in (pair["parameters"] for pair in pairs):
        partners[first].append(second)
        partners[second].append(first)
    return partners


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
