"""A fit by NUTS: choosing the coordinates, sampling, and judging the draws."""

from typing import Any

import attrs
import numpy as np

from ecoplug._likelihood.laplace_time.lagrangian import is_chain
from ecoplug._likelihood.problem import Problem
from ecoplug._methods.nuts.convergence import judge_chains
from ecoplug._methods.nuts.dense_preconditioner import around_laplace_fit, around_mode
from ecoplug._methods.nuts.frame import Frame
from ecoplug._methods.nuts.nutpie_driver import random_start, run_chains
from ecoplug._methods.nuts.parameterisation import IntegratedStates, Target, choose_target
from ecoplug._methods.nuts.sparse_preconditioner import SparseFrame, learn_frame
from ecoplug._methods.nuts_settings import Nuts
from ecoplug._model.fast_call import fused
from ecoplug._numerics.bfgs import Function
from ecoplug._numerics.jax_runtime import jax, jnp
from ecoplug._pieces.method import Solution
from ecoplug._progress import announce, task
from ecoplug_schemas import InputError

_USUAL_ACCEPT, _CAREFUL_ACCEPT = 0.8, 0.95
# With this many unknowns, steps are limited by the sum of small errors and not by narrow necks. The
# cheapest acceptance rate of a round posterior is then about 0.65.
_MANY_UNKNOWNS, _BOLD_ACCEPT = 5000, 0.65
_PILOT = Nuts(chains=2, tune=40, draws=20, max_depth=5, target_accept=_USUAL_ACCEPT)


def solve(settings: Nuts, problem: Problem, seed: int) -> Solution:
    with task("Compiling, and finding where to start"):
        target = choose_target(problem, settings.states)
        if not target.size:
            raise InputError('Every parameter is fixed, so there is nothing to sample. Use "ml".')
        log_density = _log_density(problem, target)
        frame = _coordinates(settings, problem, target, log_density, seed)
    bold = isinstance(frame, SparseFrame) and target.size > _MANY_UNKNOWNS
    accept = settings.target_accept or (_BOLD_ACCEPT if bold else _USUAL_ACCEPT)
    settings = attrs.evolve(settings, target_accept=accept)
    w, statistics = run_chains(settings, log_density, frame, seed)
    messages = []
    divergences = int(statistics["diverging"].sum())
    # A few divergences usually mean only that the steps were too long; many mean more than that.
    if 0 < divergences < 0.05 * w[..., 0].size and accept < _CAREFUL_ACCEPT:
        messages.append(
            f"A first run had {divergences} divergences, so it was discarded and sampled again "
            f"with smaller steps (target_accept = {_CAREFUL_ACCEPT})."
        )
        announce(messages[0])
        settings = attrs.evolve(settings, target_accept=_CAREFUL_ACCEPT)
        w, statistics = run_chains(settings, log_density, frame, seed)
    with task("Checking convergence"):
        chains, positions = w.shape[:2], frame.positions(w.reshape(-1, target.size))
        del w  # each copy of a national survey's draws takes hundreds of megabytes
        points = target.points(problem, positions, np.random.default_rng(seed))
        del positions
        solution = judge_chains(problem, points.reshape(*chains, -1), statistics)
    how = {"states": target.name, "target_accept": settings.target_accept}
    return attrs.evolve(
        solution, messages=(*solution.messages, *messages), summary={**solution.summary, **how}
    )


def _coordinates(
    settings: Nuts, problem: Problem, target: Target, log_density: Function, seed: int
) -> Frame | SparseFrame:
    frame = _frame(problem, target, log_density)
    random_start(frame.within(log_density), frame, seed)  # an error is clearer here than in a chain
    if not _has_crossed_effects(target):
        return frame

    def pilot(learnt: SparseFrame | None) -> np.ndarray:
        brief = attrs.evolve(_PILOT, cores=settings.cores)
        w, _ = run_chains(brief, log_density, learnt or frame, seed)  # silent within a task
        return (learnt or frame).positions(w.reshape(-1, target.size))

    # A logit suits a probability, but not a slope that only its prior bounds on both sides.
    clipped = [
        np.isfinite(one.bounds(True)).all() and np.isinf(one.block.support[one.element]).any()
        for one in problem._study.layout.free
    ]
    return learn_frame(log_density, pilot, target.spreads(), np.array(clipped)) or frame


def _has_crossed_effects(target: Target) -> bool:
    return not isinstance(target, IntegratedStates) and not is_chain(target.system)


def _frame(problem: Problem, target: Target, log_density: Function) -> Frame:
    position = problem._jitted((target.name, "position"), lambda _, *x: target.position(*x))
    start = np.asarray(position(problem._first_guess, np.zeros(target.system.n_latent)))
    frame = None
    if isinstance(target, IntegratedStates):
        frame = around_mode(problem, log_density, start)
    elif not _has_crossed_effects(target):
        frame = around_laplace_fit(problem, target)
    return frame or Frame(start, spread=0.3)


def _log_density(problem: Problem, target: Target) -> Function:
    """Of the target's positions."""
    if (native := target.native_density(problem)) is not None:
        return native

    def packed(position: Any, data: Any) -> Any:
        value, gradient = jax.value_and_grad(target.log_density)(position, data)
        return jnp.append(gradient, value)  # one array costs one transfer

    compiled = fused(target.system, (target.name, "density"), packed, problem._data)

    def log_density(position: np.ndarray) -> tuple[float, np.ndarray]:
        both = compiled(position)
        return float(both[-1]), both[:-1]

    return log_density
