"""What each of a fit's draws says about the observations."""

from typing import Any

import numpy as np

from ecoplug._likelihood.problem import Problem
from ecoplug._model.graph import Graph
from ecoplug._model.parameters import Data
from ecoplug._numerics.jax_runtime import Array, jax, jnp
from ecoplug._pieces.random_variables import arguments, family


class Draws:
    """Points with their trajectories. Results are on the model's scale, with a row for each draw.

    Draws whose states leave the range of floating-point numbers are dropped, and counted in `lost`.
    """

    def __init__(self, problem: Problem, points: np.ndarray) -> None:
        self._system, self._data = problem.system, problem.data
        system, statement = self._system, self._system.statement
        named = problem.expand(points)["named"]  # the fit has compiled this already
        finite = np.ones(len(points), bool)
        for name in statement.state_shapes:
            finite &= np.isfinite(named[name].reshape(len(points), -1)).all(axis=1)
        self.count, self.lost = int(finite.sum()), int((~finite).sum())
        if not self.count:
            raise FloatingPointError("the states are not finite in any draw")
        self.paths = {
            name: named[name][finite]
            for name in (*statement.state_shapes, *statement.output_shapes)
        }

        def varying(point: Array, data: Data) -> Any:
            p = system.complete(system.unpack(point, data)[0], data)
            return {name: value for name, value in p.items() if name not in data["constants"]}

        self._p = system.each("parameters of draws", varying, points[finite], self._data)

    def replicate(self, name: str, rng: np.random.Generator) -> np.ndarray:
        """New values of one observed array, given the states and the other arrays as observed."""
        graph = self._system.statement.observation_draws[name]
        known = jax.tree.map(np.asarray, self._data["constants"] | self._data["observed"])
        rows = np.full((self.count, *self._system.statement.observed_shapes[name]), np.nan)
        for row in range(self.count):
            paths, p = ({k: v[row] for k, v in group.items()} for group in (self.paths, self._p))
            try:
                with np.errstate(all="ignore"):
                    rows[row] = graph.draw(rng, paths, p | known)[name]
            except ValueError:  # NumPy refuses a huge mean count
                continue
        return rows

    def log_density(
        self,
        name: str,
        values: np.ndarray,
        present: np.ndarray,
        chosen: np.ndarray | slice = slice(None),
    ) -> np.ndarray:
        """Of values that the ``chosen`` draws share, or of a row for each. Gaps are not masked.

        A joint distribution gives the density of the values that are ``present`` in each row.
        """
        statement = self._system.statement

        def density(row: Any, present: Array, data: Data) -> Any:
            paths, p, values = row
            given = p | data["constants"] | data["observed"] | {name: values}
            return statement.log_densities(paths, given, data["present"] | {name: present})[name]

        paths, p = jax.tree.map(lambda rows: rows[chosen], (self.paths, self._p))
        shape = (len(np.arange(self.count)[chosen]), *statement.observed_shapes[name])
        rows = paths, p, np.broadcast_to(values, shape)
        return self._system.each(("density of draws", name), density, rows, present, self._data)

    def normal_moments(self, name: str) -> tuple[np.ndarray, np.ndarray, bool] | None:
        """Means, standard deviations, and whether they are of logs; None for other families."""
        statement = self._system.statement
        distribution, shape = statement.distributions[name], statement.observed_shapes[name]
        if family(distribution) not in ("normal", "lognormal"):
            return None
        outputs = dict(zip(("mean", "sd"), arguments(distribution), strict=True))
        graph = Graph(statement.observing, outputs, dict.fromkeys(outputs, shape))

        def moments(row: Any, data: Data) -> Any:
            paths, p = row
            return graph(paths, p | data["constants"] | data["observed"])

        found = self._system.each(
            ("moments of draws", name), moments, (self.paths, self._p), self._data
        )
        return found["mean"], found["sd"], family(distribution) == "lognormal"


def with_new_noise(problem: Problem, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The same parameters and random effects, with every step's process noise drawn afresh."""
    system = problem.system
    kept = system.n_free + system.n_effects

    def redrawn(row: Any, data: Data) -> Any:
        arrays, standard = system.unpack(row, data)
        noise = system.noise(standard, system.complete(arrays, data), data)
        return jnp.concatenate([row[:kept], noise.ravel()])

    normals = rng.standard_normal((len(points), points.shape[1] - kept))
    return system.each("new noise", redrawn, np.hstack([points[:, :kept], normals]), problem.data)
