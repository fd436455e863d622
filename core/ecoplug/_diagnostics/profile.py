"""The profile likelihood of a fit, for one parameter or derived quantity."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd

from ecoplug._analysis.elements import element_names, select
from ecoplug._fit.result import workings
from ecoplug._pieces.model import Fit
from ecoplug._warnings import distinct
from ecoplug_schemas import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DROP_95 = 1.920729410347062  # half the 95% point of chi-squared with one degree of freedom


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Profile:
    """The result of ``ecoplug.profile``.

    curve: for each ``value``, the highest ``loglik`` and ``data_loglik`` that the other parameters
        allow, and the ``drop`` below the maximum, which counts any penalty too.
    summary: what summary.json holds: the ``parameter``, its ``estimate``, the ``lower`` and
        ``upper`` ends of its 95% interval, a ``verdict`` in words, and ``warnings``.
    """

    curve: pd.DataFrame
    summary: dict[str, Any]

    def __repr__(self) -> str:
        return str(self.summary["verdict"])

    def plot(self) -> Figure:
        """The profile, with the line whose crossings are the ends of the 95% interval."""
        from ecoplug._page.plots import GREY, INK, panels

        figure, (axes,) = panels(1, height=3.4)
        axes.plot(self.curve["value"], -self.curve["drop"], marker=".")
        axes.axhline(-DROP_95, color=GREY, linestyle="--", linewidth=1)
        axes.plot(self.summary["estimate"], 0, "o", color=INK)
        axes.set(xlabel=self.summary["parameter"], ylabel="Log likelihood, less its maximum")
        axes.set_ylim(
            bottom=max(axes.get_ylim()[0], -8), top=max(-self.curve["drop"].min(), 0) + 0.3
        )
        return figure


def choose_element(fit: Fit, selector: str) -> tuple[str, int, str]:
    """The variable that a selector means, the element's place in it, and its full name."""
    if fit.summary["bayesian"] or workings(fit).best is None or "loglik" not in fit.summary:
        raise InputError(
            "A profile needs a fit by maximum likelihood, and this one is by "
            f"{fit.summary['method']}. Fit again with --method ml."
        )
    rows = fit.estimates.set_index("parameter")["role"]
    arrays = {str(n): [list(a[dim].values) for dim in a.dims[2:]] for n, a in fit.posterior.items()}
    arrays = {
        name: arrays[name]
        for name in rows.index.str.partition("[").get_level_values(0)
        if name in arrays
    }
    name, mask = select(selector, arrays, "parameter")
    names = np.array(element_names(name, arrays[name]), object)
    chosen = [place for place in np.flatnonzero(mask) if names[place] in rows]
    if len(chosen) > 1 and name in (blocks := workings(fit).study.layout.blocks):
        slots = blocks[name].slot[chosen]
        chosen = chosen[:1] if slots[0] >= 0 and (slots == slots[0]).all() else chosen
    if len(chosen) != 1:
        example = f', as in "{names[chosen[0]]}"' if chosen else " that estimates.csv lists"
        raise InputError(f"{selector} stands for {len(chosen)} values. Name one{example}.")
    if (role := rows[names[chosen[0]]]) in ("fixed", "random"):
        what = "is held fixed" if role == "fixed" else "is a random effect, which is integrated out"
        raise InputError(f"{names[chosen[0]]} {what}, so it has no profile. Name an estimated one.")
    return name, int(chosen[0]), names[chosen[0]]


def run_profile(fit: Fit, variable: str, element: int, label: str) -> Profile:
    from ecoplug._fit.intervals import open_end
    from ecoplug._methods.ml.peak import Peak
    from ecoplug._methods.ml.profile_curve import derived_profile, parameter_profile
    from ecoplug._methods.search import Search
    from ecoplug._numerics.bfgs import Minimum

    problem, row = workings(fit).problem, fit.estimates.set_index("parameter").loc[label]
    search, block = Search(problem), problem.study.layout.blocks.get(variable)

    def thetas_of(values: np.ndarray) -> np.ndarray:
        """An estimate on its bound may have been rounded on to it."""
        return np.nan_to_num(problem.thetas_of(values), posinf=30, neginf=-30)

    fitted = Minimum.at(search.cost, thetas_of(workings(fit).central_points(1))[0])
    peak = Peak.of(search.settle(fitted), search)
    others = [
        thetas_of(np.array([[*rival["estimates"].values()]]))[0]
        for rival in fit.summary.get("rivals", ())
    ]
    if block is not None and block.slot[element] >= 0 and not block.is_correlation:
        slot = int(block.slot[element])
        found, limits = parameter_profile(search, peak, slot, others)

        def value_at(theta: np.ndarray) -> float:
            return problem.values(theta)[problem.names[slot]]

        values = np.array([value_at(one.position) for one in found])
        ends = sorted(
            open_end(problem, slot, one.side)[1] if one.open else value_at(one.theta)
            for one in limits
        )
    else:
        _check_derived(fit, variable, label)
        still = np.zeros(problem.system.n_latent)

        def quantity(thetas: np.ndarray) -> np.ndarray:
            points = problem.points(thetas, np.tile(still, (len(thetas), 1)))
            return problem.expand(points)["named"][variable].reshape(len(thetas), -1)[:, element]

        drawn = (
            fit.posterior[variable]
            .to_numpy()
            .reshape(-1, workings(fit).variables[variable].roles.size)
        )
        scale = np.ptp(np.nanquantile(drawn[:, element], [0.16, 0.84])) / 2
        if not (scale > 0 and np.isfinite(row["estimate"])):
            raise InputError(
                f"{label} is undefined at the estimates, or does not vary with them. Name another."
            )
        found = derived_profile(search, peak, quantity, scale, others)
        values, ends = quantity(np.array([one.position for one in found])), None
    logliks = np.array([problem.log_likelihood(one.position)[0] for one in found])
    curve = pd.DataFrame(
        {
            "value": values,
            "loglik": logliks,
            "data_loglik": logliks + fit.summary["data_loglik"] - fit.summary["loglik"],
            "drop": [one.value - fitted.value for one in found],
        }
    ).sort_values("value", ignore_index=True)
    if ends is None:
        curve = _highest_branch(curve)
        ends = _crossings(curve, workings(fit).variables[variable].support, element)
    return Profile(curve=curve, summary=_summary(fit, label, float(row["estimate"]), ends, curve))


def _check_derived(fit: Fit, variable: str, label: str) -> None:
    problem, points = workings(fit).problem, np.tile(workings(fit).central_points(1), (2, 1))
    points[1, problem.system.n_free :] += 0.01
    here, moved = problem.expand(points)["named"][variable]
    if not np.allclose(here, moved, rtol=1e-9, equal_nan=True):
        raise InputError(
            f"{label} depends on states or random effects, which are integrated out, so it has no "
            "profile. Its interval is in estimates.csv."
        )


def _highest_branch(curve: pd.DataFrame) -> pd.DataFrame:
    """Each optimum has its own branch. A point well below both its neighbours is on a lower."""
    while True:
        drop = curve["drop"].to_numpy()
        lower = np.pad(drop[1:-1] > np.maximum(drop[:-2], drop[2:]) + 0.02, 1)
        if not lower.any():
            return curve.reset_index(drop=True)
        curve = curve[~lower]


def _crossings(curve: pd.DataFrame, support: tuple[Any, Any], element: int) -> list[float]:
    """The outermost values at which the drop is that of 95%, or else the bounds."""
    values, roots = curve["value"].to_numpy(), np.sqrt(curve["drop"].clip(lower=0).to_numpy())
    inside, ends = np.flatnonzero(roots <= np.sqrt(DROP_95)), []
    for last, beyond, bound in zip(
        inside[[0, -1]], inside[[0, -1]] + [-1, 1], support, strict=True
    ):
        if 0 <= beyond < len(values):
            ends.append(np.interp(np.sqrt(DROP_95), roots[[last, beyond]], values[[last, beyond]]))
        else:
            ends.append(np.ravel(bound)[element if np.size(bound) > 1 else 0])
    return ends


def _summary(
    fit: Fit, label: str, estimate: float, ends: list[float], curve: pd.DataFrame
) -> dict[str, Any]:
    own, (lower, upper) = [], map(float, ends)
    if (gain := -curve["drop"].min()) > 0.01:
        own.append(
            f"The profile reaches a log likelihood {gain:.2f} above the fit's, at {label} = "
            f"{curve['value'][curve['drop'].idxmin()]:.4g}, so the fit is not the maximum. Fit "
            "again with a larger fit.starts or fit.budget."
        )
    if not np.isfinite([lower, upper]).all():
        own.append(f"The data set no limit to {label} on one side or both.")
    if (curve["drop"][curve["value"].between(lower, upper)] > DROP_95 + 0.1).any():
        own.append(
            f"The interval of {label} spans separate modes, and some values between them fit badly."
        )
    return {
        **{key: fit.summary[key] for key in ("model", "converged")},
        "parameter": label,
        "estimate": estimate,
        "lower": lower,
        "upper": upper,
        "verdict": f"{label} is {estimate:.4g}, with a 95% profile interval of {lower:.4g} to "
        f"{upper:.4g}.",
        "warnings": distinct(own, fit.summary["warnings"]),
    }
