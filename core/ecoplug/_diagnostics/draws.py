"""What each of a fit's draws says about the observations."""

from typing import Any

import numpy as np

from ecoplug._likelihood.problem import Problem
from ecoplug._model.distributions import arguments, family
from ecoplug._model.graph import Graph
from ecoplug._numerics.jax_runtime import batched, jax, jnp


def thinned(points: np.ndarray, most: int) -> np.ndarray:
    """At most so many rows, evenly spread."""
    return points[np.linspace(0, len(points) - 1, min(most, len(points))).astype(int)]


class Draws:
    """Points with their trajectories. Results are on the model's scale, with a row for each draw.

    Draws whose states leave the range of floating-point numbers are dropped, and counted in `lost`.
    """

    def __init__(self, problem: Problem, points: np.ndarray) -> None:
        self._system, self._data = problem._system, problem._data
        system, statement = self._system, self._system.statement
        named = problem._expand(points)["named"]  # the fit has compiled this already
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

        def varying(point: Any, data: Any) -> Any:
            p = system.complete(system.unpack(point, data)[0], data)
            return {name: value for name, value in p.items() if name not in data["constants"]}

        self._p = self._each("parameters of draws", varying, points[finite])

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

    def log_density(self, name: str, values: np.ndarray) -> np.ndarray:
        """Of values that all draws share, or of a row for each draw. Gaps are not masked."""
        statement = self._system.statement

        def density(row: Any, data: Any) -> Any:
            paths, p, values = row
            given = p | data["constants"] | data["observed"] | {name: values}
            return statement.log_densities(paths, given)[name]

        rows = np.broadcast_to(values, (self.count, *statement.observed_shapes[name]))
        return self._each(("density of draws", name), density, (self.paths, self._p, rows))

    def normal_moments(self, name: str) -> tuple[np.ndarray, np.ndarray, bool] | None:
        """Means, standard deviations, and whether they are of logs; None for other families."""
        statement = self._system.statement
        distribution, shape = statement._distributions[name], statement.observed_shapes[name]
        if family(distribution) not in ("normal", "lognormal"):
            return None
        outputs = dict(zip(("mean", "sd"), arguments(distribution), strict=True))
        graph = Graph(statement.observing, outputs, dict.fromkeys(outputs, shape))

        def moments(row: Any, data: Any) -> Any:
            paths, p = row
            return graph(paths, p | data["constants"] | data["observed"])

        found = self._each(("moments of draws", name), moments, (self.paths, self._p))
        return found["mean"], found["sd"], family(distribution) == "lognormal"

    def _each(self, key: Any, function: Any, rows: Any) -> Any:
        """`function(row, data)` for each row."""
        system = self._system
        return system.compiled(key, lambda: batched(function, system.cost))(rows, self._data)


def with_new_noise(problem: Problem, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The same parameters and random effects, with every step's process noise drawn afresh."""
    system = problem._system
    kept = system.n_free + system.n_effects

    def redrawn(row: Any, data: Any) -> Any:
        arrays, standard = system.unpack(row, data)
        noise = system.noise(standard, system.complete(arrays, data), data)
        return jnp.concatenate([row[:kept], noise.ravel()])

    normals = rng.standard_normal((len(points), points.shape[1] - kept))
    run = system.compiled("new noise", lambda: batched(redrawn, system.n_latent))
    return run(np.hstack([points[:, :kept], normals]), problem._data)
