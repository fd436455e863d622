"""Running nutpie's chains on a log density, in a frame."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from inspect import signature
from typing import Any

import numpy as np

from ecoplug._imports import import_with_arviz
from ecoplug._likelihood.taped_density import TapedDensity
from ecoplug._methods.nuts.frame import Frame
from ecoplug._methods.nuts.nutpie_c_callback import callbacks, pack
from ecoplug._methods.nuts.sparse_preconditioner import SparseFrame
from ecoplug._methods.nuts_settings import Nuts
from ecoplug._numerics.bfgs import Function
from ecoplug._progress import announce, is_shown
from ecoplug_schemas import InputError

_STATISTICS = ("diverging", "energy", "depth", "maxdepth_reached", "n_steps", "step_size", "logp")

Start = Callable[[int], np.ndarray]


def run_chains(
    settings: Nuts, log_density: Function, frame: Frame | SparseFrame, seed: int
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Draws of the frame's w (chain, draw, w) under a density of positions, and statistics."""
    nutpie, of_w = import_with_arviz("nutpie"), frame.within(log_density)
    start, model = partial(random_start, of_w, frame), None
    if isinstance(log_density, TapedDensity) and isinstance(frame, Frame):
        # nutpie does not promise this form, and a version without it is only slower.
        with suppress(ImportError, TypeError):
            model = _in_c(log_density, frame, start)
    announce(f"Sampling {settings.chains} chains of {settings.tune} + {settings.draws} draws ...")
    trace = nutpie.sample(
        model or _in_python(of_w, len(frame.centre), start),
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


def random_start(of_w: Function, frame: Frame | SparseFrame, seed: int) -> np.ndarray:
    """Drawn closer to the centre until the density is finite there."""
    w = frame.spread * np.random.default_rng(seed).standard_normal(len(frame.centre))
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


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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


def _in_c(log_density: TapedDensity, frame: Frame, start: Start) -> Any:
    from nutpie.compile_pymc import CompiledPyMCModel

    size, (density, keep) = len(frame.centre), callbacks()
    newer = {"shared_var_keys"} & set(signature(CompiledPyMCModel).parameters)
    return CompiledPyMCModel(
        compiled_logp_func=density,
        compiled_expand_func=keep,
        initial_point_func=start,
        user_data=pack(frame, log_density),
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
