"""Whether what follows from a fit works: repeating, saving, reporting, projecting, recovering."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import attrs
import numpy as np

from ecoplug._analysis.study import Study, open_study
from ecoplug._api.recover import short_recovery
from ecoplug._api.scenario import forecast, scenario
from ecoplug._api.simulate import simulate
from ecoplug._diagnostics.holdout import differing, inputs
from ecoplug._fit.result import workings
from ecoplug._fit.storage import FILE_NAME, read_fit, write_fit
from ecoplug._kit.subject import Subject
from ecoplug._numerics.jax_runtime import jax
from ecoplug._output.tables import write_json
from ecoplug._page.page import Report
from ecoplug._pieces.model import Fit

_OWN_RANDOMNESS = (
    "A plugin draws no random numbers and keeps nothing between calls: state chance as a "
    "distribution in noise or in an observation model."
)
_AS_DRIVER = (
    "Pass what varies in time as a Driver, which the core extends, and not as a constant that step "
    "indexes by year."
)
_FORECAST_YEARS = 2


def seed(subject: Subject) -> Iterator[str]:
    if names := differing(inputs(subject.study), inputs(open_study(subject.analysis))):
        yield f"Two calls of prepare differ in {', '.join(names)}. {_OWN_RANDOMNESS}"
        return

    def simulated() -> dict[Any, Any]:
        simulation = simulate(subject.analysis)  # type: ignore[arg-type]
        observed = {name: one.values for name, one in simulation.design.observed.items()}
        return {**simulation.arrays.data_vars, **observed}

    if names := differing(simulated(), simulated()):
        yield f"Two simulations with one seed differ in {', '.join(names)}. {_OWN_RANDOMNESS}"
    elif names := differing(_contents(subject.fit), _contents(subject.fit_anew())):
        yield f"Two fits with one seed differ in {', '.join(names)}. {_OWN_RANDOMNESS}"


def storage(subject: Subject) -> Iterator[str]:
    fit = subject.fit
    with TemporaryDirectory() as temporary:
        folder = Path(temporary)
        try:
            write_json(fit.summary, folder / "summary.json")
            write_fit(fit, folder / FILE_NAME)
        except (TypeError, AttributeError, ValueError) as error:
            yield (
                f"The fit cannot be saved ({error}). Let summary return only numbers, text, lists "
                "and dicts, and remarks a list of texts. Name no parameter or quantity as a dim."
            )
            return
        loaded = read_fit(folder, subject.analysis.definition)
    before, after = ({**inputs(workings(one).study), **_contents(one)} for one in (fit, loaded))
    if names := differing(before, after):
        yield (
            f"A saved fit comes back with other values: {', '.join(names)}. Loading calls prepare "
            "on the saved tables, so let it depend on nothing but their content and the options."
        )


def report(subject: Subject) -> Iterator[str]:
    """A fit and its report survive a fault in the model's part, which would otherwise go unseen."""
    fit, page = subject.fit, Report(subject.model)
    dict(fit.model.summary(fit))
    remarks = fit.model.remarks(fit)
    if not (isinstance(remarks, list | tuple) and all(isinstance(one, str) for one in remarks)):
        yield f"remarks returned {type(remarks).__name__}. Return a list of sentences."
    fit.model.report(fit, page)
    yield from page._failures
    with TemporaryDirectory() as temporary:
        page.write(Path(temporary) / "report.html")


def hindcast(subject: Subject) -> Iterator[str]:
    fit = subject.fit
    statement = workings(fit).problem.system.statement
    if not (statement.state_shapes or statement.output_shapes):
        return
    # The analysis's own questions are not under test.
    plain = {"forecast": {"years": _FORECAST_YEARS, "future": "hold"}}
    replayed = scenario(fit, {"unchanged": {}}, set=plain).draws["unchanged"]
    fitted = workings(fit).problem.expand(workings(fit).points[replayed["draw"].to_numpy()])[
        "named"
    ]
    states = [n for n in statement.state_shapes if n in replayed]
    for name in states:
        if not np.allclose(replayed[name], fitted[name], rtol=1e-6, atol=1e-9, equal_nan=True):
            yield (
                f"A hindcast with no change does not give the fitted {name}. Let step depend on "
                "its arguments alone, and keep each state within its declared support."
            )
    ahead = forecast(fit, set=plain).draws["forecast"]
    for name in states:
        if not np.isfinite(ahead[name].to_numpy()[:, 0]).any():
            yield (f"No draw of {name} is finite one step after the data. {_AS_DRIVER}")
    if _runs_off_the_end(fit):
        yield f"After the last year, step reads beyond the end of an array. {_AS_DRIVER}"


def _runs_off_the_end(fit: Fit) -> bool:
    """JAX gives the last element for an index that is too large, so nothing else would show it."""
    from jax.experimental import checkify

    system, data = workings(fit).problem.system, workings(fit).problem.data
    if "year" not in system.statement.step.reads:
        return False
    arrays, noise = system.unpack(workings(fit).points[0], data)
    p = system.complete(arrays, data)
    now = jax.tree.map(lambda steps: steps[-1], system.step_inputs(p, data))
    now["drivers"]["year"] += _FORECAST_YEARS
    step = checkify.checkify(system.step, checkify.index_checks)
    return step(system.start(p), noise[-1], now, p)[0].get() is not None


def recovery(subject: Subject) -> Iterator[str]:
    analysis: Any = subject.analysis
    faults = short_recovery(analysis)
    if faults and subject.study.method.bayesian:
        # Such an analysis may lean on its default priors, which ml sees only if they are stated.
        analysis = attrs.evolve(analysis, priors={**analysis.priors, **_priors(subject.study)})
        faults = short_recovery(analysis)
    yield from faults
    if faults:
        yield (
            "Run `ecoplug recover FILE --method ml --out DIR` for the details. If the design is "
            "too small to tell, check the model on a richer analysis."
        )


def _priors(study: Study) -> dict[str, str]:
    return {
        block.parameter.name if block.is_correlation else block.names[i]: str(block.priors[i])
        for block in study.layout.blocks.values()
        if not block.parameter.random
        for i in np.flatnonzero(block.unknown & ~block.stated)
    }


def _contents(fit: Fit) -> dict[Any, Any]:
    estimates = fit.estimates
    return {
        **fit.posterior.data_vars,
        "the estimates": estimates[["estimate", "sd", "lower", "upper"]].to_numpy(float),
        "the labels": estimates["parameter"].to_numpy(str),
    }
