"""The verb ``simulate``."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from ecoplug._analysis.analysis import Analysis, AnalysisLike
from ecoplug._analysis.study import Study
from ecoplug._api.opening import open_analysis
from ecoplug._output.folder import check_output, output_folder
from ecoplug._pieces.design import Design
from ecoplug._pieces.model import EcosystemModel
from ecoplug._progress import showing, task
from ecoplug._registry.model_files import reference_to
from ecoplug._warnings import warn
from ecoplug_schemas import InputError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_HEADER = """\
# Written by `ecoplug simulate`: the observations in these tables are simulated.
# truth.csv and true_states.csv hold the values that made them. [scaling] freezes the constants that
# standardise the data, so that truths and estimates share a scale; remove it for other data.

"""


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Simulation:
    """The result of ``ecoplug.simulate``.

    tables: every table of the analysis, in the model's input format, with simulated observations.
    analysis: an analysis of those tables, ready for ``ecoplug.fit``.
    truth: ``parameter, value, role``, with the rows of a fit's estimates.
    states: ``quantity, time, value``, with the rows of a fit's states.
    arrays: all true values as labelled arrays, for each ``run``. The above are of the first.
    """

    tables: dict[str, pd.DataFrame]
    analysis: dict[str, Any]
    truth: pd.DataFrame
    states: pd.DataFrame
    arrays: xr.Dataset
    model: EcosystemModel
    design: Design


def simulate(
    analysis: AnalysisLike,
    *,
    out: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    runs: int = 1,
    data: Mapping[str, Any] | None = None,
    set: Mapping[str, Any] | None = None,
    force: bool = False,
    progress: bool = False,
) -> Simulation:
    """Simulate on the design of an analysis: its years, gaps, errors and covariates.

    True values are those under ``[truth]``, and otherwise draws from the plausible ranges.
    """
    if runs < 1:
        raise InputError(f"runs = {runs} is not valid. Give a whole number from 1.")
    study = open_analysis(analysis, data=data, set=set, seed=seed)
    if out is not None:
        check_output(out, force, kind="simulation")
    with showing(progress), task("Simulating"):
        simulation, rewritten = _simulate(study, runs)
    if out is not None:
        with output_folder(out, force=force, kind="simulation") as folder:
            _write(simulation, _seen_from(Path(out), rewritten), folder)
    warn(study.warnings)
    return simulation


def _simulate(study: Study, runs: int) -> tuple[Simulation, Analysis]:
    from ecoplug._fit.tables import true_tables
    from ecoplug._model.simulation import Exploded, Simulator
    from ecoplug._model.variables import labelled, variables

    simulator = Simulator(study)
    generators = np.random.default_rng(study.analysis.seed).spawn(runs)
    points = np.array([simulator.point(rng) for rng in generators])
    try:
        observed = simulator.observe(points[0], generators[0])
    except Exploded:
        raise InputError(
            "The simulation exploded: with these true values the states leave the range of "
            "numbers. State stable values under [truth], or try another seed."
        ) from None
    contents = {name: reading.content for name, reading in study.readings.items()}
    contents |= study.model.tabulate(observed.design, study.tables)
    tables = {
        t.name: t.to_frame(contents[t.name]) for t in study.model.tables if t.name in contents
    }
    rewritten = attrs.evolve(
        study.analysis,
        data={name: f"{name}.csv" for name in tables},
        scaling=study.tables.scaling,
    )
    own = study.analysis.definition
    arrays, described = simulator.expand(points), variables(study, simulator.system)
    truth, states = true_tables(study, described, {name: rows[0] for name, rows in arrays.items()})
    simulation = Simulation(
        tables=tables,
        analysis={**rewritten.plain(), "model": own or rewritten.model, "data": dict(tables)},
        truth=truth,
        model=study.model,
        design=observed.design,
        states=states,
        arrays=labelled(arrays, described, study.design, ("run",)),
    )
    return simulation, rewritten


def _seen_from(folder: Path, analysis: Analysis) -> Analysis:
    if analysis.definition is None:
        return analysis
    return attrs.evolve(analysis, model=reference_to(analysis.definition, folder))


def _write(simulation: Simulation, analysis: Analysis, folder: Path) -> None:
    from ecoplug._output.tables import write_csv

    frames = {**simulation.tables, "truth": simulation.truth, "true_states": simulation.states}
    for name, frame in frames.items():
        write_csv(frame, folder / f"{name}.csv")
    (folder / "analysis.toml").write_text(_HEADER + analysis.to_toml(), encoding="utf-8")
