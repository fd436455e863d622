"""The cheap checks that come before any fit. Their verdict on the equations is kept on disk."""

import json
from collections.abc import Iterator

import numpy as np

from ecoplug._analysis.study import Study
from ecoplug._likelihood.laplace_time.lagrangian import is_state_space
from ecoplug._likelihood.problem import Problem
from ecoplug._model import checks
from ecoplug._numerics.graph_identity import fingerprint
from ecoplug._numerics.jax_runtime import jax, remembered
from ecoplug_schemas import InputError


def verify(problem: Problem) -> None:
    """Refuse a model that would be fitted wrongly."""
    probe = checks.Probe(problem.study, problem.system, problem.data)
    faults = _remembered_faults(probe) or [*checks.truncated(probe), *checks.mishandled_gaps(probe)]
    if faults:
        model = problem.study.analysis.model
        raise InputError(*(f"The model {model!r} would give wrong numbers. {f}" for f in faults))


def verify_study(study: Study) -> None:
    """For verbs that make many fits, each of which would otherwise fail on its own."""
    try:
        verify(Problem(study, bayesian=study.method.bayesian))
    except InputError:
        raise
    except Exception:  # a model that cannot be evaluated fails in each fit, and stops no other
        return


def _remembered_faults(probe: checks.Probe) -> list[str]:
    """A fault can hide behind a fixed value or a constant of 0, so the key tells those apart.

    It leaves out the values and their gaps, so that folds and replicates share one verdict.
    """
    system, data = probe.system, jax.device_get(probe.data)
    known = jax.tree.map(
        np.sign, jax.tree.map(lambda x: 1.0 * x, (data["constants"], data["drivers"]))
    )
    process = type(system.statement.process).__name__
    key = ("verdict", process, fingerprint([data["fixed"], known]))

    def find() -> bytes:
        if faults := list(checks.miscounted(probe)):
            return json.dumps([faults, False]).encode()
        everywhere = {name: np.ones_like(mask) for name, mask in data["present"].items()}
        whole = checks.Probe(probe.study, system, {**probe.data, "present": everywhere})
        return json.dumps([[*checks.false_structure(whole)], any(times_faults(whole))]).encode()

    name = system.name_of(key)
    kept = system.compiled(key, lambda: find() if name is None else remembered(name, find))
    faults, suspect = json.loads(kept)
    return [*faults, *(times_faults(probe) if suspect else ())]  # a gap may depend on anything


def times_faults(probe: checks.Probe) -> Iterator[str]:
    """Only the engines that sweep over time rely on each value having one."""
    if probe.system.n_latent and is_state_space(probe.system):
        yield from checks.several_times(probe)
