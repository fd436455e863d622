"""Running nutpie's chains on a log density, through a preconditioner."""

from collections.abc import Callable
from functools import partial
from inspect import signature
from typing import Any

import numpy as np

from ecoplug._imports import import_with_arviz
from ecoplug._likelihood.engine import FastPaths
from ecoplug._likelihood.taped_density import TapedDensity
from ecoplug._methods.nuts.dense_preconditioner import DensePreconditioner
from ecoplug._methods.nuts.nutpie_c_callback import callbacks, pack
from ecoplug._methods.nuts.sparse_preconditioner import SparsePreconditioner
from ecoplug._numerics.bfgs import Function
from ecoplug._numerics.cores import available_cores
from ecoplug._progress import announce, is_shown
from ecoplug_schemas import InputError

_STATISTICS = ("diverging", "energy", "depth", "maxdepth_reached", "n_steps", "step_size", "logp")

Preconditioner = DensePreconditioner | SparsePreconditioner
Start = Callable[[int], np.ndarray]


def run_chains(
    log_density: Function,
    preconditioner: Preconditioner,
    paths: FastPaths,
    *,
    seed: int,
    cores: int | None,
    chains: int,
    tune: int,
    draws: int,
    max_depth: int,
    target_accept: float,
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Draws of the preconditioner's w (chain, draw, w), and the sampler's statistics."""
    nutpie, of_w = import_with_arviz("nutpie"), preconditioner.within(log_density)
    start, model = partial(random_start, of_w, preconditioner), None
    if isinstance(log_density, TapedDensity) and isinstance(preconditioner, DensePreconditioner):
        model = paths.attempt("C callback", lambda: _in_c(log_density, preconditioner, start))
    announce(f"Sampling {chains} chains of {tune} + {draws} draws ...")
    trace = nutpie.sample(
        model or _in_python(of_w, len(preconditioner.centre), start),
        chains=chains,
        draws=draws,
        tune=tune,
        cores=min(chains, cores or available_cores()),
        seed=seed,
        target_accept=target_accept,
        maxdepth=max_depth,
        save_warmup=False,
        progress_bar=is_shown(),
    )
    # InferenceData under PyMC 5 and a DataTree under PyMC 6; both answer to this indexing.
    w = trace["posterior"]["w"].to_numpy()
    if w.shape[:2] != (chains, draws) or np.isnan(w).any():
        raise KeyboardInterrupt  # nutpie catches Ctrl-C, and returns the draws so far
    return w, {name: trace["sample_stats"][name].to_numpy() for name in _STATISTICS}


def random_start(of_w: Function, preconditioner: Preconditioner, seed: int) -> np.ndarray:
    """Drawn closer to the centre until the density is finite there."""
    w = preconditioner.spread * np.random.default_rng(seed).standard_normal(
        len(preconditioner.centre)
    )
    for _ in range(20):
        value, gradient = of_w(w)
        if np.isfinite(value) and np.isfinite(gradient).all():
            return w
        w = w / 2
    raise InputError(
        "The posterior density is not finite at the starting values, so sampling cannot begin. "
        "Check the units, and any values fixed under [priors]. Observations without error need "
        'fit.states = "auto" and a linear model.'
    )


def _in_python(of_w: Function, size: int, start: Start) -> Any:
    from nutpie.compiled_pyfunc import from_pyfunc

    return from_pyfunc(
        size,
        lambda: of_w,
        lambda *_: lambda w: {"w": np.array(w)},
        [np.dtype(float)],
        [(size,)],
        ["w"],
        make_initial_point_fn=start,
    )


def _in_c(log_density: TapedDensity, preconditioner: DensePreconditioner, start: Start) -> Any:
    try:
        from nutpie.compile_pymc import CompiledPyMCModel

        size, (density, keep) = len(preconditioner.centre), callbacks()
        newer = {"shared_var_keys"} & set(signature(CompiledPyMCModel).parameters)
        return CompiledPyMCModel(
            compiled_logp_func=density,
            compiled_expand_func=keep,
            initial_point_func=start,
            user_data=pack(preconditioner, log_density),
            n_expanded=size,
            shape_info=(["w"], [slice(0, size)], [(size,)]),
            _n_dim=size,
            _shapes={"w": (size,)},
            _coords={},
            dims={},
            shared_data={},
            logp_func=None,
            expand_func=None,
            **{name: {} for name in newer},
        )
    except (ImportError, TypeError):  # nutpie does not promise this form
        return "this version of nutpie lacks it"
