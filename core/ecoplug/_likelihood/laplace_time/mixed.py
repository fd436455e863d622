"""The Lagrangian's second derivatives with respect to theta and everything else.

One product gives them for one parameter. But a parameter that belongs to one time acts only on
that time's step and observations, so a single product serves all its even times, and another all
its odd ones.
"""

from collections.abc import Callable

import numpy as np

from ecoplug._model.system import System


def times_of(system: System) -> tuple[np.ndarray, np.ndarray]:
    """For each of theta, its time or -1, and a number that those of one series have in common."""
    times, series, count = np.full(system.n_free, -1), np.full(system.n_free, -1), 0
    for block in system.parameters.blocks.values():
        if block.parameter.dims[:1] == ("time",) and not block.parameter.random:
            slots = block.slot.reshape(block.shape[0], -1)
            unique, uses = np.unique(slots[slots >= 0], return_counts=True)
            time, column = np.nonzero(np.isin(slots, unique[uses == 1]))
            times[slots[time, column]], series[slots[time, column]] = time, count + column
            count += slots.shape[1]
    return times, series


def mixed_derivatives(system: System, product: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """A row for each of theta, laid out like the ``product`` with a shift of theta.

    That layout is theta, the random effects, the noise, the states and the adjoints.
    """
    times, series = times_of(system)
    timed, steps = times >= 0, np.arange(system.n_steps + 1)
    by_state = np.repeat(steps, system.n_state)
    first = [times, np.zeros(system.n_effects), np.repeat(steps[1:], system.n_noise)]
    # A state also meets the parameters of the step that starts from it.
    own_time = np.concatenate([*first, by_state, by_state])
    next_time = np.concatenate([*first, by_state + 1, by_state])

    units = np.eye(system.n_free)
    rows = np.zeros((system.n_free, len(own_time)))
    for slot in np.flatnonzero(~timed):
        rows[slot] = product(units[slot])
    if not timed.any():
        return rows
    groups = 2 * series + times % 2
    for group in np.unique(groups[timed]):
        together = timed & (groups == group)
        at = times[together, None]
        rows[together] = product(together.astype(float)) * ((own_time == at) | (next_time == at))
    lasting = np.flatnonzero(~timed)
    rows[np.ix_(timed, lasting)] = rows[np.ix_(lasting, np.flatnonzero(timed))].T

    # A model's transformed parameters may mix times, as a running mean does.
    probe = np.random.default_rng(0).uniform(1, 2, len(timed)) * timed
    error = np.abs(product(probe) - probe @ rows)
    if not (error <= 1e-8 * (1 + probe @ np.abs(rows))).all():
        for slot in np.flatnonzero(timed):
            rows[slot] = product(units[slot])
    return rows
