"""A fit's report: what was assumed before the data, against what is known after."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ecoplug._analysis.layout import Unknown
from ecoplug._fit.result import workings
from ecoplug._page.page import Report
from ecoplug._page.plots import PALETTE, panels, set_title
from ecoplug._page.wording import listing
from ecoplug._pieces.model import Fit
from ecoplug._report.fit.prior_curve import Curve, prior_curve

_MOST_PANELS = 9
_MOST_PARAMETERS = 300
# A posterior this wide, as a share of its prior's width, owes little to the data.
_BARELY_NARROWED = 0.8
_INTERVAL = [0.025, 0.975]


class _Update(NamedTuple):
    unknown: Unknown
    draws: np.ndarray
    prior: Curve
    width_ratio: float


def draws_of(fit: Fit, unknown: Unknown) -> np.ndarray:
    """One unknown's draws, by chain."""
    values = fit.posterior[unknown.block.name].to_numpy()
    return values.reshape(*values.shape[:2], -1)[..., unknown.element]


def add_priors(fit: Fit, report: Report) -> None:
    free = workings(fit).study.layout.free
    if not fit.summary["bayesian"]:
        if stated := [(unknown.name, str(unknown.prior)) for unknown in free if unknown.stated]:
            report.heading("Priors").table(
                pd.DataFrame(stated, columns=["Parameter", "Prior"]),
                "These priors acted as penalties on the likelihood. No other prior was used.",
            )
        return
    updates = [_update(fit, unknown) for unknown in _in_turn(list(free))[:_MOST_PARAMETERS]]
    if not updates:
        return
    updates.sort(key=lambda update: -update.width_ratio)
    report.heading("Prior and posterior")
    report.text(
        "A posterior much narrower than its prior is informed by the data. One that resembles its "
        "prior repeats an assumption, and one far out in its prior's tail conflicts with it."
    )
    report.notes(_findings(updates), "warning")
    by_unknown = {update.unknown: update for update in updates}
    shown = [by_unknown[unknown] for unknown in _in_turn(list(by_unknown))[:_MOST_PANELS]]
    figure, axes = panels(len(shown), height=2.0)
    for panel, update in zip(axes, shown, strict=True):
        _draw(panel, update)
    caption = "Posterior (blue bars) and prior (dashed line), as densities."
    if len(shown) < len(free):
        caption += f" Of {len(free):,} parameters, the least informed of each kind are drawn."
    report.figure(figure, caption)
    rows = [(one.unknown.name, str(one.unknown.prior), one.width_ratio) for one in updates]
    caption = "Width left is the width of the posterior's 95% interval, as a share of the prior's."
    if len(updates) < len(free):
        caption += f" Only {len(updates)} of the {len(free):,} parameters were examined."
    report.table(pd.DataFrame(rows, columns=["Parameter", "Prior", "Width left"]), caption)


def _in_turn(unknowns: list[Unknown]) -> list[Unknown]:
    """The first element of every parameter, then the second of each, and so on."""
    seen: Counter[str] = Counter()
    turns = {}
    for unknown in unknowns:
        seen[unknown.block.name] += 1
        turns[unknown] = seen[unknown.block.name]
    return sorted(unknowns, key=turns.__getitem__)


def _update(fit: Fit, unknown: Unknown) -> _Update:
    draws = draws_of(fit, unknown).ravel()
    low, centre, high = np.quantile(draws, [0.025, 0.5, 0.975])
    prior = prior_curve(unknown, centre, (high - low) / 4 or 1e-6)
    return _Update(unknown, draws, prior, (high - low) / np.ptp(prior.quantiles(_INTERVAL)))


def _findings(updates: list[_Update]) -> list[str]:
    vague, conflicting = [], []
    for update in updates:
        low, high = update.prior.quantiles([0.005, 0.995])
        if not low <= np.median(update.draws) <= high:
            conflicting.append(update.unknown.name)
        elif update.width_ratio > _BARELY_NARROWED:
            vague.append(update.unknown.name)
    findings = {
        f"The data barely narrow the prior of {listing(vague)}.": vague,
        f"The estimate lies outside the central 99% of the prior for {listing(conflicting)}. "
        "Check that the prior suits the units of the data.": conflicting,
    }
    return [text for text, names in findings.items() if names]


def _draw(axes: Axes, update: _Update) -> None:
    low, high = np.quantile(update.draws, [0.002, 0.998])
    counts, edges = np.histogram(update.draws, 30, (low, high))
    heights = counts / len(update.draws) / np.diff(edges)
    axes.stairs(heights, edges, fill=True, color=PALETTE[0], alpha=0.55, linewidth=0)
    # Show as much of the prior as leaves the posterior's shape visible.
    first, last = update.prior.quantiles([0.005, 0.995])
    reach = edges[-1] - edges[0]
    values = np.linspace(np.clip(first, low - reach, low), np.clip(last, high, high + reach), 150)
    density = np.interp(values, update.prior.values, update.prior.density)
    axes.plot(values, density, "--", color=PALETTE[1], linewidth=1.6)
    axes.set_ylim(0, 1.08 * np.clip(density.max(), heights.max(), 3 * heights.max()))
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)
    set_title(axes, update.unknown.name)
