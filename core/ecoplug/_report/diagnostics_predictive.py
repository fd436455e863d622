"""The section of a report that sets the data beside replicates drawn from the fit."""

import logging

import numpy as np
from matplotlib.axes import Axes

from ecoplug._diagnostics.predictive import PredictiveChecks, Sample, predictive_checks
from ecoplug._page.page import Report
from ecoplug._page.plots import INK, PALETTE, panels, set_title
from ecoplug._pieces.model import Fit

logger = logging.getLogger(__name__)

_MOST_PANELS = 12
_MOST_LISTED = 6
_ENOUGH_FOR_BINS = 100


def add_predictive_checks(fit: Fit, report: Report) -> None:
    """Run the checks and add their section. If they fail, the report says so and goes on."""
    try:
        checks = predictive_checks(fit)
    except Exception as error:  # a distribution without a sampler must not cost the user a fit
        logger.warning("The predictive checks failed.", exc_info=True)
        sentence = f"They could not be run ({type(error).__name__}: {error}). The fit stands."
        report.heading("Predictive checks").notes([sentence], "warning")
    else:
        show_predictive_checks(checks, report)


def show_predictive_checks(checks: PredictiveChecks, report: Report, file: str = "") -> None:
    report.heading("Predictive checks")
    if not checks.samples:
        report.text("No series has enough values to check.").notes(checks.notes)
        return
    report.text(
        f"{verdict(checks)} Each of {len(checks.samples[0].replicated)} draws of the fit gave one "
        "replicate of the data. A p-value is the share of replicates whose statistic exceeds that "
        "of the data, so one near 0 or 1 marks a feature that the model does not reproduce. The "
        "fitted states follow the data, which makes these checks lenient: they test the "
        "observation model more than the dynamics."
    )
    report.notes(
        [
            f"{row['series'] or row['table']}, {row['statistic']}: {row['observed']:.4g} in the "
            f"data, and {row['lower']:.4g} to {row['upper']:.4g} in 95% of replicates."
            for row in checks.extreme.head(_MOST_LISTED).to_dict("records")
        ],
        "warning",
    ).notes(checks.notes)
    flagged = set(zip(checks.extreme["table"], checks.extreme["series"], strict=True))
    shown = sorted(checks.samples, key=lambda s: (s.table, s.series) not in flagged)[:_MOST_PANELS]
    figure, grid = panels(len(shown))
    for axes, sample in zip(grid, shown, strict=True):
        (_histogram if len(sample.observed) >= _ENOUGH_FOR_BINS else _in_order)(axes, sample)
        set_title(axes, f"{sample.table}: {sample.series}" if sample.series else sample.table)
    rest = len(checks.samples) - len(shown)
    report.figure(
        figure,
        "The data (black) against the median and central 95% of the replicates (blue)."
        + (f" {rest} more series are in the table only." if rest else ""),
    )
    table = checks.table.rename(columns=str.capitalize).rename(columns={"P_value": "p-value"})
    caption = "Each statistic in the data, and its median and central 95% in the replicates."
    report.table(table, caption, file=file)


def verdict(checks: PredictiveChecks) -> str:
    extreme, total = len(checks.extreme), len(checks.table)
    return (
        f"{extreme or 'None'} of {total} statistics of the data "
        f"{'lies' if extreme < 2 else 'lie'} in the outer 1% at either end of the replicates."
    )


def _in_order(axes: Axes, sample: Sample) -> None:
    ranks = np.arange(1, len(sample.observed) + 1)
    lower, median, upper = _band(np.sort(sample.replicated, axis=1))
    axes.fill_between(ranks, lower, upper, color=PALETTE[0], alpha=0.2, linewidth=0)
    axes.plot(ranks, median, color=PALETTE[0], linewidth=1.4)
    axes.plot(ranks, np.sort(sample.observed), "o", color=INK, markersize=2.5)
    if not sample.discrete and min(lower.min(), sample.observed.min()) > 0:
        axes.set_yscale("log" if upper.max() > 20 * lower.min() else "linear")
    axes.set(xlabel="Rank, from the smallest", ylabel="Value (data's units)")


def _histogram(axes: Axes, sample: Sample) -> None:
    low, high = sample.observed.min(), np.quantile(sample.observed, 0.99)
    edges = np.linspace(low, high if high > low else low + 1, 16)
    if sample.discrete:
        width = np.ceil((high - low + 1) / 20)
        edges = np.arange(low - 0.5, high + width + 0.5, width)

    def counts(values: np.ndarray) -> np.ndarray:
        return np.histogram(np.clip(values, edges[0], edges[-1]), edges)[0]

    lower, median, upper = _band(np.array([counts(row) for row in sample.replicated]))
    axes.stairs(upper, edges, baseline=lower, fill=True, color=PALETTE[0], alpha=0.2, linewidth=0)
    axes.stairs(median, edges, baseline=None, color=PALETTE[0], linewidth=1.4)
    axes.plot((edges[1:] + edges[:-1]) / 2, counts(sample.observed), "o", color=INK, markersize=3.5)
    axes.set(xlabel="Value (data's units; end bins hold the tails)", ylabel="Number of values")
    axes.set_ylim(bottom=0)


def _band(rows: np.ndarray) -> np.ndarray:
    return np.quantile(rows, [0.025, 0.5, 0.975], axis=0, method="nearest")
