"""The priors of a test: the user's own or, for calibration, ones that can be simulated from."""

from collections.abc import Iterable

import attrs
import numpy as np
from scipy.special import betaincinv

from ecoplug._analysis.layout import Unknown
from ecoplug._analysis.study import Study
from ecoplug._model.truth import draw_prior
from ecoplug._pieces.prior import Prior
from ecoplug._recovery.cases import Case, with_analysis
from ecoplug._stock.priors import LKJ

# A wide prior is vague with less than this in the plausible range. The user's own get more room.
_LEAST_SHARE_OF_DEFAULT, _LEAST_SHARE_OF_STATED = 0.5, 0.2
_DRAWS = 4000
_BULK = (0.1, 0.9)


def with_proper_priors(case: Case) -> Case:
    """Replace vague priors by the plausible ranges, both where truths are drawn and in the fit."""
    if case.truth != "prior":
        return case
    vague = {unknown.name: unknown for unknown in case.source.layout.free if _is_vague(unknown)}
    notes = list(case.notes)
    if vague:
        blocks = ", ".join(dict.fromkeys(unknown.block.name for unknown in vague.values()))
        notes.append(
            f"The priors of {blocks} ({len(vague)} in all) are too vague to simulate from. They "
            "were replaced by priors over the plausible ranges, both to draw true values and to "
            "fit. Results hold for those priors, which summary.json lists."
        )
    fitted = case.fitted and _replaced(case.fitted, vague.values())
    case = attrs.evolve(case, source=_replaced(case.source, vague.values()), fitted=fitted)
    if not case.calibrates:
        notes.append("Ranks are not tested, since the two analyses differ in their priors.")
    return attrs.evolve(case, notes=tuple(notes), own_priors=not vague)


def priors_in_force(study: Study) -> dict[str, Prior]:
    """Those that a fit uses: all for a Bayesian method, and otherwise the stated, as penalties."""
    return {u.name: u.prior for u in study.layout.free if study.method.bayesian or u.stated}


def spread_of(prior: Prior, unknown: Unknown) -> float:
    """The standard deviation of a distribution for one unknown."""
    if isinstance(prior, LKJ):
        return float((2 * prior.eta + unknown.block.shape[0] - 1) ** -0.5)
    return float(np.std(_draws(prior, unknown)))


def range_of(unknown: Unknown) -> list[float]:
    """The central 80% of an unknown's prior, between its bounds."""
    if isinstance(unknown.prior, LKJ):
        shape = unknown.prior.eta + unknown.block.shape[0] / 2 - 1
        low, high = 2 * betaincinv(shape, shape, _BULK) - 1
    else:
        low, high = np.quantile(_draws(unknown.prior, unknown), _BULK)
    return [unknown.bounds()[0], low, high, unknown.bounds()[1]]


def _draws(prior: Prior, unknown: Unknown) -> np.ndarray:
    # A fixed seed: which priors count as vague must not change with the run's.
    support = unknown.block.support[unknown.element]
    return draw_prior(prior, support, np.random.default_rng(0), _DRAWS)


def _is_vague(unknown: Unknown) -> bool:
    if unknown.block.is_correlation or (plausible := unknown.plausible) is None:
        return False
    draws, (low, high) = _draws(unknown.prior, unknown), plausible.bounds
    least = _LEAST_SHARE_OF_STATED if unknown.stated else _LEAST_SHARE_OF_DEFAULT
    is_wide = np.ptp(np.quantile(draws, [0.25, 0.75])) > high - low
    return bool(is_wide and np.mean((draws >= low) & (draws <= high)) < least)


def _replaced(study: Study, vague: Iterable[Unknown]) -> Study:
    own, priors = {u.name: u for u in study.layout.free}, dict(study.analysis.priors)
    for unknown in vague:
        mine, plausible = own.get(unknown.name), unknown.plausible
        if mine is not None and plausible is not None and mine.prior == unknown.prior:
            block = mine.block
            for element in np.flatnonzero(block.slot == block.slot[mine.element]):
                priors[block.names[element]] = f"{type(plausible).__name__}{plausible.bounds}"
    return with_analysis(study, priors=priors)
