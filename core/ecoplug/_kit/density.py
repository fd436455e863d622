"""Whether the log density can be evaluated and differentiated wherever a fit may go."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ecoplug._kit.subject import Subject
from ecoplug._likelihood.kalman.engine import Kalman
from ecoplug._likelihood.problem import Problem
from ecoplug._model.graph import ModelError
from ecoplug._model.variables import variables
from ecoplug._numerics.jax_runtime import jax, jit

Density = Callable[[np.ndarray, np.ndarray], tuple[float, np.ndarray, np.ndarray]]

_STEPS = (1e-5, 1e-4, 1e-6, 1e-3)
_TOLERANCE = 1e-4
_ROUNDING = 1e-13  # relative, in a sum of many terms
_POINTS = 3
_MOST_PARAMETERS = 60
_SHOWN = 8


def density_of(problem: Problem) -> Density:
    """(theta, latent) -> the log posterior, and its gradients with respect to each.

    Observations without error have no density given the states, so where the Kalman filter applies
    this is its marginal density.
    """
    system, marginal = problem.system, False
    with suppress(ModelError):  # a false declaration is the fault of another check
        marginal = problem.route.engine is Kalman
    joint = system.compiled("joint", lambda: jit(jax.value_and_grad(system.log_joint, (0, 1))))

    def evaluate(theta: np.ndarray, latent: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        prior, prior_slope = problem.log_prior(theta, jacobian=True)
        if marginal:
            (value, slope), latent_slope = problem.log_likelihood(theta), np.zeros(len(latent))
        else:
            value, (slope, latent_slope) = joint(theta, latent, problem.data)
        return float(value) + prior, np.asarray(slope) + prior_slope, np.asarray(latent_slope)

    return evaluate


def density(subject: Subject) -> Iterator[str]:
    problem, (thetas, latents) = subject.problem, subject.draws
    evaluate = density_of(problem)
    results = [evaluate(*row) for row in zip(thetas, latents, strict=True)]
    named = problem.expand(problem.points(thetas, latents))["named"]

    def where(rows: list[int]) -> str:
        values = [f"{n} = {v:.3g}" for n, v in problem.values(thetas[rows[0]]).items()]
        shown = ", ".join(values[:_SHOWN]) + (", ..." if len(values) > _SHOWN else "")
        start = " (the starting values)" if rows[0] == 0 else ""
        return f"at {len(rows)} of {len(thetas)} plausible points, such as {shown}{start}"

    if rows := [row for row, (value, _, _) in enumerate(results) if not np.isfinite(value)]:
        cause = _cause(problem, {name: array[rows[0]] for name, array in named.items()})
        yield (
            f"The log density is not finite {where(rows)}. {cause} Guard the equation, narrow the "
            "plausible ranges or the support, or rule such values out in is_plausible."
        )
    finite = [row for row in range(len(thetas)) if row not in rows]
    if rows := [row for row in finite if not np.isfinite(np.hstack(results[row][1:])).all()]:
        names = np.array(problem.names, object)[~np.isfinite(results[rows[0]][1])]
        yield (
            f"The gradient for {', '.join(names[:_SHOWN]) or 'the noise'} is not finite "
            f"{where(rows)}. Look for a root, power or logarithm of 0. Both branches of pt.switch "
            "are differentiated, so give the unused one a harmless input."
        )
    for name, variable in variables(subject.study, problem.system).items():
        if name in problem.system.statement.quantities and name not in subject.study.layout.blocks:
            values, (low, high) = named[name][finite][:, variable.roles != ""], variable.support
            if (outside := values[(values < low - 1e-9) | (values > high + 1e-9)]).size:
                yield (
                    f"{name} reaches {outside[0]:.3g}, outside its declared support of {low:g} to "
                    f"{high:g}. Correct the equation or the support."
                )


def gradients(subject: Subject) -> Iterator[str]:
    problem, rng = subject.problem, subject.rng()
    evaluate, n_free = density_of(problem), len(problem.names)

    def value(position: np.ndarray) -> float:
        return evaluate(position[:n_free], position[n_free:])[0]

    positions = np.hstack(subject.draws)[1:]
    values = np.abs([value(position) for position in positions])
    # Rounding hides least where the density is nearest to zero.
    chosen = [row for row in np.argsort(values)[:_POINTS] if np.isfinite(values[row])]
    if not chosen:
        yield "The density is finite at no plausible point. Mend what the check density reports."
    wrong: dict[str, tuple[float, float]] = {}
    for position in positions[chosen]:
        gradient = np.hstack(evaluate(position[:n_free], position[n_free:])[1:])
        slots = np.sort(rng.permutation(n_free)[:_MOST_PARAMETERS])
        directions = {problem.names[i]: (np.arange(len(position)) == i) * 1.0 for i in slots}
        if len(position) > n_free:
            noise = rng.standard_normal(len(position)) * (np.arange(len(position)) >= n_free)
            directions["the noise"] = noise / np.linalg.norm(noise)
        for name, direction in directions.items():
            slope = float(gradient @ direction)
            if (difference := _disagreement(value, position, direction, slope)) is not None:
                wrong.setdefault(name, (slope, difference))
    for name, (slope, difference) in wrong.items():
        yield (
            f"For {name} the gradient is {slope:.6g}, but finite differences give "
            f"{difference:.6g}. Remove any rounding, cast to whole numbers or jump that depends on "
            "it, or correct the derivative of your own operation."
        )


def _disagreement(
    value: Callable[[np.ndarray], float], at: np.ndarray, direction: np.ndarray, slope: float
) -> float | None:
    """None if some central difference gives the slope. No one step suits every curvature."""
    differences = []
    for step in _STEPS:
        above, below = value(at + step * direction), value(at - step * direction)
        differences.append((above - below) / (2 * step))
        allowed = _TOLERANCE * max(abs(slope), 1e-2) + _ROUNDING * abs(above) / step
        if abs(differences[-1] - slope) <= allowed:
            return None
    return differences[0]


def _cause(problem: Problem, named: dict[str, Any]) -> str:
    statement, times = problem.system.statement, problem.design.timeline.labels
    failures = [
        (int(np.argwhere(~np.isfinite(named[name]))[0, 0]), order, name)
        for order, name in enumerate([*statement.state_shapes, *statement.output_shapes])
        if not np.isfinite(named[name]).all()
    ]
    if not failures:
        return "The states are finite, so an observation or a prior is impossible there."
    time, _, name = min(failures)
    return f"{name} is the first to fail, in {times[time]}."
