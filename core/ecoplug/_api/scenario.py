"""The verbs ``scenario`` and ``forecast``."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

from ecoplug._analysis.analysis import Analysis, check_seed, load_analysis
from ecoplug._api.fit import load
from ecoplug._fit.result import workings
from ecoplug._output.destination import Destination
from ecoplug._page.page import write_report
from ecoplug._progress import showing, task
from ecoplug._scenarios.questions import Questions, Reader
from ecoplug._warnings import warn
from ecoplug_schemas import InputError, read_toml, suggest

if TYPE_CHECKING:
    from ecoplug._pieces.model import Fit
    from ecoplug._scenarios.result import Projection


_SECTIONS = ("scenarios", "forecast")


def scenario(
    fit: Fit | str | os.PathLike[str],
    scenarios: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    future: str | None = None,
    draws: int | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    force: bool = False,
    progress: bool = False,
) -> Projection:
    """Ask a fit, or the folder of one, "what if": the scenarios of its analysis, or new ones.

    ``scenarios`` is a file with ``[scenarios.NAME]`` tables and perhaps ``[forecast]``, or a dict
    of scenarios by name. ``future`` is the rule for drivers that the future lacks. ``draws`` limits
    the draws used. ``set`` replaces entries by dotted key, as in ``{"forecast.years": 20}``.
    """
    fit = load(fit) if isinstance(fit, str | os.PathLike) else fit
    analysis = _asking(fit, scenarios, {"forecast.future": future}, set)
    if not analysis.scenarios:
        raise InputError(
            f"{analysis.name} names no scenario. Write some in a file, such as\n"
            "  [scenarios.low]\n  change.NAME = { factor = 0.5 }\n"
            "and give it after the fit: ecoplug scenario FIT_DIR FILE."
        )
    reader = Reader(workings(fit).study, analysis.forecast, analysis.name, analysis.folder)
    questions = reader.scenarios(analysis.scenarios)
    return _answer(fit, questions, "scenario", out, draws, seed, force, progress)


def forecast(
    fit: Fit | str | os.PathLike[str],
    years: int | None = None,
    *,
    steps: int | None = None,
    out: str | os.PathLike[str] | None = None,
    future: str | None = None,
    draws: int | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    force: bool = False,
    progress: bool = False,
) -> Projection:
    """Carry a fit, or the folder of one, ``years`` or ``steps`` past its data.

    Those and ``future`` replace those under ``[forecast]`` in its analysis. ``future`` is the
    rule for drivers and rates that the future lacks: "hold", "mean" or "resample".
    """
    fit = load(fit) if isinstance(fit, str | os.PathLike) else fit
    analysis = _asking(fit, None, {"forecast.future": future}, set)
    length = {key: n for key, n in {"years": years, "steps": steps}.items() if n is not None}
    if length:
        rest = {k: v for k, v in analysis.forecast.items() if k not in ("years", "steps")}
        analysis = attrs.evolve(analysis, forecast=rest | length)
    if "years" not in analysis.forecast and "steps" not in analysis.forecast:
        raise InputError(
            "Say how far to forecast: --years 10 or --steps 10, or years=10 in Python."
        )
    questions = Reader(
        workings(fit).study, analysis.forecast, analysis.name, analysis.folder
    ).forecast()
    return _answer(fit, questions, "forecast", out, draws, seed, force, progress)


def _asking(
    fit: Fit, scenarios: Any, flags: Mapping[str, Any], set: Mapping[str, Any] | None
) -> Analysis:
    """The fit's analysis with the questions now put to it. Its own tables are already within it."""
    analysis = attrs.evolve(workings(fit).study.analysis, folder=Path())
    if isinstance(scenarios, Mapping):
        analysis = attrs.evolve(analysis, scenarios=dict(scenarios), name="the call")
    elif scenarios is not None:
        path = Path(scenarios)
        content = read_toml(path)
        # An edited analysis file will do as well.
        if "model" not in content and (unknown := [k for k in content if k not in _SECTIONS]):
            raise InputError(
                f"{path.name}: {unknown[0]!r} is unknown. {suggest(unknown[0], _SECTIONS)} Each "
                "scenario starts with [scenarios.NAME]."
            )
        own: dict[str, Any] = {"scenarios": {}}
        own |= {key: content[key] for key in _SECTIONS if key in content}
        analysis = attrs.evolve(analysis, **own, name=path.name, folder=path.parent)
    if other := [key for key in set or {} if key.partition(".")[0] not in _SECTIONS]:
        raise InputError(
            f"Cannot set {other[0]}: only keys under scenarios and forecast change without a new "
            "fit. To change a parameter, name it under a scenario's change."
        )
    given = {key: value for key, value in flags.items() if value is not None}
    return load_analysis(analysis, set=given | dict(set or {}))


def _answer(
    fit: Fit,
    questions: Questions,
    kind: str,
    out: str | os.PathLike[str] | None,
    draws: int | None,
    seed: int | None,
    force: bool,
    progress: bool,
) -> Projection:
    seed = workings(fit).study.analysis.seed if seed is None else check_seed(seed, kind)
    if draws is not None and (not hasattr(draws, "__index__") or draws < 1):
        raise InputError(f"draws = {draws!r} is not valid. Give a whole number from 1.")
    destination = None if out is None else Destination(out, force, kind)
    from ecoplug._scenarios.run import answer  # JAX loads only once the input is known to be good

    with showing(progress):
        result = answer(fit, questions, seed, draws)
        if destination:
            destination.save(result, lambda folder: write_projection(fit, result, folder))
    warn(result.summary["warnings"])
    return result


def write_projection(fit: Fit, result: Projection, folder: Path) -> None:
    from ecoplug._output.tables import write_csv, write_json
    from ecoplug._report.scenario import scenario_report

    with task("Writing the results"):
        folder.mkdir(exist_ok=True)
        write_csv(result.trajectories, folder / "trajectories.csv")
        if len(result.draws) > 1:
            write_csv(result.contrasts, folder / "contrasts.csv")
        for name in ("risks", "shortfalls"):
            if len(getattr(result, name)):
                write_csv(getattr(result, name), folder / f"{name}.csv")
        write_json(result.summary, folder / "summary.json")
        write_report(scenario_report, fit, result, folder=folder)
