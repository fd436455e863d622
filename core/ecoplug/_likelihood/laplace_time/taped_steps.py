"""The derivatives of each step of a differential equation, from a tape of that step.

JAX treats a food web's matrices as dense, and nests its derivatives. A tape drops the zeros, and
takes third derivatives in one sweep.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from ecoplug._likelihood.laplace_time.riccati import Array
from ecoplug._likelihood.laplace_time.step_derivatives import (
    Steps,
    context,
    live_inputs,
    read_by,
    step,
    step_inputs,
)
from ecoplug._model.parameters import Data
from ecoplug._model.system import System
from ecoplug._numerics.jax_runtime import jax, jnp, side_by_side
from ecoplug._numerics.traces import jit
from ecoplug._tape.from_jax import arbitrary, tape_of
from ecoplug._tape.higher_derivatives import Taylor, has_derivatives

_LEAST_EIGENVALUE = 1e-16


class TapedSteps(Steps):
    """Whenever the tape does not give the states that JAX did, JAX takes the derivatives too."""

    def __init__(self, system: System, data: Data) -> None:
        super().__init__(system, data)
        self._live, self._size = live_inputs(system), system.n_state + system.n_noise
        self._rows, self._pull_back = system.compiled(
            TapedSteps, lambda: [jit(partial(f, system)) for f in (_rows_and_slopes, _pull_back)]
        )
        self._system = system
        self._last: tuple[np.ndarray, Taylor | None] | None = None

    def derivatives(self, point: Any) -> tuple[Array, Array]:
        live, (steps, states) = self._live, point[2][1:].shape
        units = np.tile(np.eye(len(live)), (steps, 1, 1))
        found = self._sweep(point, units, np.zeros((steps, states, len(live))))
        if found is None:
            return super().derivatives(point)
        jacobian, hessian = (np.zeros((steps, n, self._size)) for n in (states, self._size))
        jacobian[..., live], hessian[:, live[:, None], live] = found[2], found[1] / 2
        return jacobian, hessian

    def weighted_gradient(self, point: Any, by_jacobian: Array, by_hessian: Array) -> Any:
        """``by_hessian`` is a covariance, so the columns of its root can be the directions."""
        covariance = np.asarray(by_hessian)[:, self._live[:, None], self._live]
        found = None
        if np.isfinite(covariance).all():
            variances = np.diagonal(covariance, axis1=1, axis2=2)
            scale = np.sqrt(np.where(variances > 0, variances, 1))[..., None]
            sizes, axes = np.linalg.eigh(covariance / scale / scale.mT)
            sizes = np.sqrt(np.maximum(sizes, _LEAST_EIGENVALUE))[:, None]
            seeds = np.asarray(by_jacobian)[..., self._live] @ (axes / sizes / scale)
            found = self._sweep(point, scale * axes * sizes, seeds)
        if found is None:
            return super().weighted_gradient(point, by_jacobian, by_hessian)
        by_theta, by_path = self._pull_back(*point[:2], found[0], self._data)
        return by_theta, by_path, np.vstack([0 * found[3][0], found[3]])

    def _sweep(self, point: Any, directions: np.ndarray, seeds: np.ndarray) -> Any:
        """Gradients by the rows of inputs, the directions, the seeds and the adjoints; or None."""
        theta, path, adjoints = point
        rows, slopes = map(np.asarray, self._rows(theta, path, self._data))
        # Inputs that are 0 or 1 at every step, and do not move with theta, become constants.
        still = ((rows == rows[0]) & (slopes == 0)).all(axis=0) & np.isin(rows[0], (0, 1))
        still[: self._size] = False
        if (taylor := self._prune(np.where(still, rows[0], np.nan))) is None:
            return None
        cases = (rows[:, ~still], directions, seeds, np.asarray(adjoints)[1:])

        def part(steps: np.ndarray) -> Any:
            return taylor.gradients(*(x[steps] for x in cases))

        parts = side_by_side(part, np.array_split(np.arange(len(rows)), 2))
        states, by_inputs, *rest = map(np.concatenate, zip(*parts, strict=True))
        expected = np.asarray(path.states)[1:]
        if not (np.abs(states - expected) <= 1e-8 * np.abs(expected).max(axis=0)).all():
            return None
        by_rows = np.zeros(rows.shape)
        by_rows[:, ~still] = by_inputs
        return by_rows, *rest

    def _prune(self, known: np.ndarray) -> Taylor | None:
        """The tape of a step with these inputs held, if it can be one and has derivatives."""
        system, data, last = self._system, self._data, self._last
        if last is not None and np.array_equal(known, last[0], equal_nan=True):
            return last[1]
        function, indices = partial(_step_of_row, system, data), _indices(system, data)
        tape = tape_of(system, "step", function, len(known), indices, loops=True)
        tape = tape and tape.fixing(known)
        taylor = Taylor.of(tape, self._live) if tape and has_derivatives(tape) else None
        self._last = known, taylor
        return taylor


def _names_read(system: System) -> set[str]:
    return read_by(system.statement.step) | read_by(system.statement.shape_noise)


def _indices(system: System, data: Data) -> dict[str, Any]:
    """The integer constants that a step reads. They are written into its tape."""
    names = _names_read(system)
    return {n: x for n, x in data["constants"].items() if n in names and x.dtype.kind == "i"}


def _read(system: System, theta: Array, data: Data) -> tuple[Any, Any]:
    """All else that a step reads: what differs between steps, and what they share."""
    names = _names_read(system) - set(_indices(system, data))
    p, inputs = context(system, theta, data)
    now = {key: {n: x for n, x in group.items() if n in names} for key, group in inputs.items()}
    return now, {name: x for name, x in p.items() if name in names and name not in now["p"]}


def _rows(system: System, theta: Array, path: Any, data: Data) -> Array:
    """For each step, every input of the tape."""
    now, shared = _read(system, theta, data)
    own = [x.reshape(system.n_steps, -1) for x in jax.tree.leaves(now)]
    same = [jnp.tile(x.ravel(), (system.n_steps, 1)) for x in jax.tree.leaves(shared)]
    return jnp.hstack([step_inputs(path), *own, *same], dtype=float)


def _rows_and_slopes(system: System, theta: Array, path: Any, data: Data) -> Any:
    rows = partial(_rows, system, path=path, data=data)
    return jax.jvp(rows, (theta,), (arbitrary(len(theta)),))


def _pull_back(system: System, theta: Array, path: Any, by_rows: Array, data: Data) -> Any:
    return jax.vjp(partial(_rows, system, data=data), theta, path)[1](by_rows)


def _step_of_row(system: System, data: Data, row: Array, indices: Any) -> Array:
    """Undoes ``_rows``, and takes the step. Of ``data`` it uses only the shapes."""
    now, shared = jax.eval_shape(partial(_read, system), np.zeros(system.n_free), data)
    now = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[1:], x.dtype), now)
    at = jax.ShapeDtypeStruct((system.n_state + system.n_noise,), float)
    forms, tree = jax.tree.flatten((at, now, shared))
    parts = jnp.split(row, np.cumsum([math.prod(form.shape) for form in forms[:-1]]))
    at, now, p = tree.unflatten(
        [x.reshape(form.shape).astype(form.dtype) for x, form in zip(parts, forms, strict=True)]
    )
    return step(system, at, now, p | indices)
