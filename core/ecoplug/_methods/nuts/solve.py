"""A fit by NUTS: choosing the coordinates, sampling, and judging the draws."""

import attrs
import numpy as np

from ecoplug._likelihood.problem import Problem
from ecoplug._likelihood.route import choose_route
from ecoplug._methods.nuts.convergence import draws_lacking, judge_chains
from ecoplug._methods.nuts.dense_preconditioner import DensePreconditioner, approximate_posterior
from ecoplug._methods.nuts.nutpie_driver import Preconditioner, random_start, run_chains
from ecoplug._methods.nuts.parameterisation import PARAMETERISATIONS, Parameterisation
from ecoplug._methods.nuts.sparse_preconditioner import SparsePreconditioner, learn_preconditioner
from ecoplug._methods.start import first_guess
from ecoplug._numerics.bfgs import Function
from ecoplug._pieces.method import Solution
from ecoplug._progress import announce, task
from ecoplug_schemas import InputError

_USUAL_ACCEPT, _CAREFUL_ACCEPTS = 0.8, (0.95, 0.99)
_FEW_UNKNOWNS = 100  # with more, the smallest steps would take minutes
# With this many unknowns, steps are limited by the sum of small errors and not by narrow necks. The
# cheapest acceptance rate of a standard normal posterior is then about 0.65.
_MANY_UNKNOWNS, _BOLD_ACCEPT = 5000, 0.65
_MOST_LENGTHS = 10
_PILOT = {"chains": 2, "tune": 40, "draws": 20, "max_depth": 5}


def solve(
    problem: Problem,
    seed: int,
    *,
    states: str,
    target_accept: float | None,
    cores: int | None,
    **lengths: int,
) -> Solution:
    """``lengths`` are the settings chains, tune, draws and max_depth."""
    with task("Compiling, and finding where to start"):
        fast = problem.study.analysis.fast_paths
        route = choose_route(problem.system, problem.data, problem.start, fast=fast, states=states)
        problem.route, coordinates = route, PARAMETERISATIONS[str(route.states)](problem.system)
        if not coordinates.size:
            raise InputError('Every parameter is fixed, so there is nothing to sample. Use "ml".')
        log_density = coordinates.density(problem)
        preconditioner = _precondition(problem, coordinates, log_density, seed, cores)
    bold = isinstance(preconditioner, SparsePreconditioner) and coordinates.size > _MANY_UNKNOWNS
    accept = target_accept or (_BOLD_ACCEPT if bold else _USUAL_ACCEPT)
    messages = []

    def run(seed: int, **length: int) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """A few divergences usually mean only that the steps were too long; many mean more."""
        nonlocal accept
        careful = _CAREFUL_ACCEPTS[: 2 if coordinates.size <= _FEW_UNKNOWNS else 1]
        while True:
            w, statistics = run_chains(
                log_density,
                preconditioner,
                route.paths,
                seed=seed,
                cores=cores,
                target_accept=accept,
                **lengths | length,
            )
            divergences = int(statistics["diverging"].sum())
            if not 0 < divergences < 0.05 * w[..., 0].size or accept >= careful[-1]:
                return w, statistics
            accept = next(one for one in careful if one > accept)
            messages.append(
                f"A run had {divergences} divergences, so it was discarded and sampled again with "
                f"smaller steps (target_accept = {accept})."
            )
            announce(messages[-1])

    w, statistics = run(seed)
    rng, drawn = np.random.default_rng(seed), []
    most = lengths["draws"] * (1 if "draws" in problem.study.analysis.fit else _MOST_LENGTHS)
    while True:
        with task("Checking convergence"):
            chains, positions = (
                w.shape[:2],
                preconditioner.positions(w.reshape(-1, coordinates.size)),
            )
            del w  # each copy of a national survey's draws takes hundreds of megabytes
            drawn.append(coordinates.points(problem, positions, rng).reshape(*chains, -1))
            del positions
            drawn = [np.concatenate(drawn, axis=1) if len(drawn) > 1 else drawn[0]]
            solution = judge_chains(problem, drawn[0], statistics)
        if not (more := draws_lacking(solution, most)):
            break
        # nutpie cannot resume a chain, so each goes on as a new one that is tuned afresh.
        w, later = run(int(rng.integers(2**31)), draws=more)
        statistics = {name: np.hstack([values, later[name]]) for name, values in statistics.items()}
    if (length := solution.summary["draws"]) > lengths["draws"]:
        messages.append(
            f"{lengths['draws']:,} draws a chain were too few, so it drew {length:,} in all."
        )
    how = {"states": coordinates.name, "target_accept": accept}
    return attrs.evolve(
        solution, messages=(*solution.messages, *messages), summary={**solution.summary, **how}
    )


def _precondition(
    problem: Problem,
    coordinates: Parameterisation,
    log_density: Function,
    seed: int,
    cores: int | None,
) -> Preconditioner:
    paths, theta = problem.route.paths, first_guess(problem)
    position = problem.jitted(
        (coordinates.name, "position"), lambda _, *x: coordinates.position(*x)
    )
    start = np.asarray(position(theta, np.zeros(problem.system.n_latent)))
    dense = paths.attempt(
        "dense preconditioner",
        lambda: approximate_posterior(problem, coordinates, log_density, theta),
    ) or DensePreconditioner(start, spread=0.3)
    random_start(dense.within(log_density), dense, seed)  # an error is clearer here than in a chain

    def pilot(learnt: SparsePreconditioner | None) -> np.ndarray:
        used = learnt or dense
        w, _ = run_chains(
            log_density, used, paths, seed=seed, cores=cores, target_accept=_USUAL_ACCEPT, **_PILOT
        )
        return used.positions(w.reshape(-1, coordinates.size))

    def learn() -> SparsePreconditioner | str:
        # A logit suits a probability, but not a slope that only its prior bounds on both sides.
        clipped = [
            np.isfinite(one.bounds(True)).all() and np.isinf(one.block.support[one.element]).any()
            for one in problem.study.layout.free
        ]
        learnt = learn_preconditioner(log_density, pilot, coordinates.spreads(), np.array(clipped))
        return learnt or "the Hessian is too dense, or not definite"

    return paths.attempt("sparse preconditioner", learn) or dense
