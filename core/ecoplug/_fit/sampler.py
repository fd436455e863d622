"""Running nutpie on a target."""

import os
import warnings
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from ecoplug._fit.chain import is_chain
from ecoplug._fit.diagnostics import judge_chains
from ecoplug._fit.frame import Frame
from ecoplug._fit.nuts import Nuts
from ecoplug._fit.optimise import Function
from ecoplug._fit.precondition import around_laplace_fit, around_mode
from ecoplug._fit.problem import Problem
from ecoplug._fit.sparse_frame import SparseFrame, learn_frame
from ecoplug._fit.targets import IntegratedStates, Target, choose_target
from ecoplug._model.backend import jax, jnp
from ecoplug._model.fused import fused
from ecoplug._pieces.method import Solution
from ecoplug._progress import announce, is_shown, task
from ecoplug_schemas import InputError

_USUAL_ACCEPT, _CAREFUL_ACCEPT = 0.8, 0.95
# With this many unknowns, steps are limited by the sum of small errors and not by narrow necks. The
# cheapest acceptance rate of a round posterior is then about 0.65.
_MANY_UNKNOWNS, _BOLD_ACCEPT = 5000, 0.65
_PILOT = Nuts(chains=2, tune=40, draws=20, max_depth=5, target_accept=_USUAL_ACCEPT)
_STATISTICS = ("diverging", "energy", "depth", "maxdepth_reached", "n_steps", "step_size", "logp")


def solve(settings: Nuts, problem: Problem, seed: int) -> Solution:
    with task("Compiling, and finding where to start"):
        target = choose_target(problem, settings.states)
        if not target.size:
            raise InputError('Every parameter is fixed, so there is nothing to sample. Use "ml".')
        frame, log_density = _coordinates(settings, problem, target, seed)
    bold = isinstance(frame, SparseFrame) and target.size > _MANY_UNKNOWNS
    accept = settings.target_accept or (_BOLD_ACCEPT if bold else _USUAL_ACCEPT)
    settings = attrs.evolve(settings, target_accept=accept)
    w, statistics = _sample(settings, log_density, frame, seed)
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
        w, statistics = _sample(settings, log_density, frame, seed)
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
    settings: Nuts, problem: Problem, target: Target, seed: int
) -> tuple[Frame | SparseFrame, Function]:
    """The frame to sample in, and the log density there."""
    of_positions = _log_density(problem, target)
    frame = _frame(problem, target, of_positions)
    log_density = frame.within(of_positions)
    _start(log_density, frame, seed)
    if not _has_crossed_effects(target):
        return frame, log_density

    def pilot(learnt: SparseFrame | None) -> np.ndarray:
        within = log_density if learnt is None else learnt.within(of_positions)
        brief = attrs.evolve(_PILOT, cores=settings.cores)
        w, _ = _sample(brief, within, learnt or frame, seed)  # silent, as it runs within a task
        return (learnt or frame).positions(w.reshape(-1, target.size))

    # A logit suits a probability, but not a slope that only its prior bounds on both sides.
    clipped = [
        np.isfinite(one.bounds(True)).all() and np.isinf(one.block.support[one.element]).any()
        for one in problem._study.layout.free
    ]
    learnt = learn_frame(of_positions, pilot, target.spreads(), np.array(clipped))
    return (frame, log_density) if learnt is None else (learnt, learnt.within(of_positions))


def _has_crossed_effects(target: Target) -> bool:
    return not isinstance(target, IntegratedStates) and not is_chain(target.system)


def _frame(problem: Problem, target: Target, of_positions: Function) -> Frame:
    position = problem._jitted((target.name, "position"), lambda _, *x: target.position(*x))
    start = np.asarray(position(problem._first_guess, np.zeros(target.system.n_latent)))
    frame = None
    if isinstance(target, IntegratedStates):
        frame = around_mode(problem, of_positions, start)
    elif not _has_crossed_effects(target):
        frame = around_laplace_fit(problem, target)
    return frame or Frame(start, np.ones(target.size), spread=0.3)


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


def _start(log_density: Function, frame: Frame | SparseFrame, seed: int) -> np.ndarray:
    """A random start, drawn closer to the centre until the density is finite there."""
    w = frame.spread * np.random.default_rng(seed).standard_normal(len(frame.centre))
    for _ in range(20):
        value, gradient = log_density(w)
        if np.isfinite(value) and np.isfinite(gradient).all():
            return w
        w = w / 2
    raise InputError(
        "The posterior density is not finite at the starting values, so sampling cannot begin. "
        "Check the units, and any values fixed under [priors]. Observations without error need "
        'fit.states = "auto" and a linear model.'
    )


def _sample(
    settings: Nuts, log_density: Function, frame: Frame | SparseFrame, seed: int
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
        import nutpie.compiled_pyfunc

    def keep_position(*_: Any) -> Callable[[np.ndarray], dict[str, np.ndarray]]:
        return lambda w: {"w": np.array(w)}

    model = nutpie.compiled_pyfunc.from_pyfunc(
        len(frame.centre),
        lambda: log_density,
        keep_position,
        [np.dtype(float)],
        [frame.centre.shape],
        ["w"],
        make_initial_point_fn=lambda chain_seed: _start(log_density, frame, chain_seed),
    )
    announce(f"Sampling {settings.chains} chains of {settings.tune} + {settings.draws} draws ...")
    trace = nutpie.sample(
        model,
        chains=settings.chains,
        draws=settings.draws,
        tune=settings.tune,
        cores=min(settings.chains, settings.cores or available_cores()),
        seed=seed,
        target_accept=settings.target_accept,
        maxdepth=settings.max_depth,
        save_warmup=False,
        progress_bar=is_shown(),
    )
    # InferenceData under PyMC 5 and a DataTree under PyMC 6; both answer to this indexing.
    w = trace["posterior"]["w"].to_numpy()
    if w.shape[:2] != (settings.chains, settings.draws) or np.isnan(w).any():
        raise KeyboardInterrupt  # nutpie catches Ctrl-C, and returns the draws so far
    return w, {name: trace["sample_stats"][name].to_numpy() for name in _STATISTICS}


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
