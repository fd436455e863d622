"""The figures of a recovery test. Each also says how many quantities it had room for."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ecoplug._page.plots import GREY, PALETTE, forest, panels, set_title, shorten
from ecoplug._recovery import calibration, margins, verdicts
from ecoplug._recovery.judgement import LIKELIHOOD, Judgement

_MOST_PANELS = 18
_MOST_LINES = 60
_MOST_POINTS = 200
_SHADE = "#E3E8EE"
_GOOD, _BAD = PALETTE[:2]


def against_truth(judged: Judgement) -> tuple[Figure, int]:
    chosen = _telling(judged, _MOST_PANELS)
    figure, all_axes = panels(len(chosen))
    for axes, row in zip(all_axes, chosen, strict=True):
        truth, estimate, held = (
            judged.measured[key][:_MOST_POINTS, row] for key in ("truth", "estimate", "coverage_95")
        )
        held = np.where(np.isnan(judged.measured["lower"][:_MOST_POINTS, row]), np.nan, held)
        known = truth[np.isfinite(truth + estimate)]
        if not known.size:
            axes.text(0.5, 0.5, "no fit gave an estimate", ha="center", transform=axes.transAxes)
            across = truth
        elif np.ptp(known) == 0:
            across = np.argsort(np.argsort(estimate)) + 1
            axes.axhline(known[0], color=GREY, linewidth=1)
            axes.set_xlabel("replicate, by size")
        else:
            across, ends = truth, [known.min(), known.max()]
            axes.plot(ends, ends, color=GREY, linewidth=1)
            axes.set_xlabel("truth")
        for marked, style in (
            (held == 1, {"marker": "o", "color": _GOOD, "alpha": 0.6, "markeredgewidth": 0}),
            (held == 0, {"marker": "x", "color": _BAD}),
            (np.isnan(held), {"marker": "o", "color": GREY, "fillstyle": "none"}),
        ):
            axes.plot(across[marked], estimate[marked], linestyle="", markersize=4, **style)
        axes.set_ylabel("estimate")
        set_title(axes, f"{judged.rows['parameter'][row]}: {judged.rows['verdict'][row]}")
    return figure, len(chosen)


def coverage(judged: Judgement) -> tuple[Figure, int]:
    chosen = _telling(judged, _MOST_LINES)
    names = list(judged.rows["parameter"][chosen])
    figure, all_axes = panels(2, height=1.0 + 0.19 * len(chosen))
    allowed = {50: margins.COVERAGE_50, 95: (margins.LEAST_COVERAGE_95, 1.0)}
    for axes, (level, margin) in zip(all_axes, allowed.items(), strict=True):
        share, error = (judged.rows[f"coverage_{level}{end}"][chosen] for end in ("", "_se"))
        axes.axvspan(*margin, color=_SHADE, linewidth=0, zorder=0)
        axes.axvline(level / 100, color=GREY, linewidth=1)
        forest(axes, names, share, (share - 2 * error).clip(0), (share + 2 * error).clip(max=1))
        axes.set(xlim=(-0.02, 1.02), xlabel="share that held the truth")
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        set_title(axes, f"{level}% intervals")
    return figure, len(chosen)


def ranks(judged: Judgement) -> tuple[Figure, int]:
    p_values = judged.p_values
    names = sorted(p_values, key=lambda name: (name != LIKELIHOOD, p_values[name]))[:_MOST_PANELS]
    figure, all_axes = panels(len(names), sharey=True)
    grid = np.concatenate([[0], calibration.GRID, [1]])
    for axes, name in zip(all_axes, names, strict=True):
        values = judged.ranks[name]
        low, high, seen = (
            np.pad(counts / len(values) - calibration.GRID, 1)
            for counts in (
                *calibration.band(len(values), judged.level),
                calibration.counts_below(values),
            )
        )
        axes.fill_between(grid, low, high, color=_SHADE, linewidth=0)
        axes.plot(grid, seen, color=_BAD if name in judged.uneven else _GOOD, linewidth=1.6)
        axes.set(xlabel="rank of the truth", ylabel="excess share")
        set_title(axes, f"{name}: not uniform" if name in judged.uneven else name)
    return figure, len(names)


def errors_by_case(rows: pd.DataFrame, cases: list[str]) -> tuple[Figure, int]:
    # Those that most cases share come first.
    sizes = rows.groupby("parameter", sort=False).size()
    names = list(sizes.sort_values(ascending=False, kind="stable").index)
    names = [names[i] for i in np.sort(_one_of_each_kind(names)[: _MOST_PANELS * 2 // 3])]
    figure, all_axes = panels(len(names), columns=2, height=1.1 + 0.25 * len(cases))
    labels = [shorten(case, 30) for case in cases]
    for axes, name in zip(all_axes, names, strict=True):
        own = rows[rows["parameter"] == name].set_index("case").reindex(cases)
        rmse, error = own["rmse"], own["rmse_se"]
        forest(axes, labels, rmse, (rmse - 2 * error).clip(lower=0), rmse + 2 * error)
        axes.set_xlim(left=0)
        axes.set_xlabel("RMSE")
        set_title(axes, name)
    return figure, len(names)


def _telling(judged: Judgement, most: int) -> np.ndarray:
    """Rows to draw: faults first, then some of every parameter."""
    rows = judged.rows
    is_parameter = rows["role"] == "estimated"
    places = np.flatnonzero(is_parameter | ~is_parameter.any())
    places = places[_one_of_each_kind(list(rows["parameter"][places]))]
    sound = ~np.isin(rows["verdict"][places], verdicts.FAULTS)
    return np.sort(places[np.argsort(sound, kind="stable")][:most])


def _one_of_each_kind(names: list[str]) -> np.ndarray:
    """An order in which every array has its first element before any has its second."""
    kinds = pd.Series([name.partition("[")[0] for name in names], dtype=object)
    return np.argsort(kinds.groupby(kinds).cumcount().to_numpy(), kind="stable")
