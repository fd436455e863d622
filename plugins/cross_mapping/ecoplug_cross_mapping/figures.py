"""Skill curves and webs of links."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

import ecoplug as ep


def skill_curves(skill: pd.DataFrame, links: pd.DataFrame) -> Any:
    """A panel for each effect, with a curve for each possible cause; inferred ones are solid."""
    names = list(skill["source"].unique())
    inferred = links.set_index(["cause", "effect"])["inferred"]
    figure, panels = ep.panels(len(names), sharey=True, height=3.0)
    for effect, axes in zip(names, panels, strict=True):
        curves = skill[skill["source"] == effect].groupby("target", sort=False)
        lines = [
            axes.plot(
                curve["library_size"],
                curve["skill"],
                "-" if inferred[cause, effect] else ":",
                color=ep.PALETTE[names.index(cause) % len(ep.PALETTE)],
            )[0]
            for cause, curve in curves
        ]
        axes.axhline(0, color=ep.GREY, linewidth=0.8)
        axes.set(xlabel="Library size", ylabel="Skill")
        labels = [ep.shorten(cause, 24) for cause, _ in curves]
        axes.legend(lines, labels, frameon=False, fontsize=8)
        ep.set_title(axes, f"What drives {effect}?")
    return figure


def draw_web(axes: Any, names: Sequence[str], arrows: Iterable[tuple[str, str, str]]) -> None:
    """Draw series on a circle, with an arrow for each (cause, effect, colour)."""
    angles = np.pi / 2 + 2 * np.pi * np.arange(len(names)) / len(names)
    places = dict(zip(names, np.column_stack([np.cos(angles), np.sin(angles)]), strict=True))
    for name, (x, y) in places.items():
        axes.plot(x, y, "o", color=ep.GREY, markersize=7)
        axes.text(
            1.08 * x,
            1.14 * y,
            ep.shorten(name, 22),
            ha="center" if abs(x) < 0.7 else "left" if x > 0 else "right",
            va="center",
            fontsize=9,
        )
    for cause, effect, colour in arrows:
        style = {"arrowstyle": "-|>", "color": colour, "connectionstyle": "arc3,rad=0.1"}
        axes.annotate(
            "", places[effect], places[cause], arrowprops=style | {"shrinkA": 8, "shrinkB": 8}
        )
    axes.set(xlim=(-2.1, 2.1), ylim=(-1.3, 1.3))
    axes.set_axis_off()
