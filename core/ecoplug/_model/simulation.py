"""Simulating a study on its own design: the same times, gaps, effort and covariates."""

from typing import Any

import attrs
import numpy as np

from ecoplug._analysis.study import Study
from ecoplug._analysis.truth import stated_truth
from ecoplug._model.parameters import Data
from ecoplug._model.statement import Statement
from ecoplug._model.system import System, data_of
from ecoplug._model.truth import draw_one, draw_values
from ecoplug._numerics.jax_runtime import Array, batched, jnp


class Exploded(Exception):
    """A simulation left the range of floating-point numbers."""


class Simulator:
    """Draws true points, and data sets from them."""

    def __init__(self, study: Study, system: System | None = None) -> None:
        self.study = study
        self.system = system or System.of(study)
        self.data = data_of(study, bayesian=False)
        self._stated, self._stated_effects = stated_truth(study.analysis, study.layout)

    def point(
        self, rng: np.random.Generator, values: np.ndarray | None = None, *, plausible: bool = True
    ) -> np.ndarray:
        """A true point, with new noise. ``values`` are those of the free parameters.

        Random effects come from their distribution or, if ``plausible``, from the stated truth or
        their plausible range where they have one.
        """
        system = self.system
        if values is None:
            values = draw_values(self.study, rng, self._stated)
        given = np.full(system.n_effects, np.nan)
        for slot, unknown in enumerate(self.study.layout.effects if plausible else ()):
            if (source := self._stated_effects.get(slot, unknown.plausible)) is not None:
                given[slot] = draw_one(source, unknown, rng)
        row = np.concatenate([values, given, rng.standard_normal(system.n_latent)])
        run = system.compiled("true point", lambda: batched(self._true_point(system), 10**9))
        return run(row[None], self.data)[0]

    def expand(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Every named array of points (row, point)."""
        return self.system.each("expand", self.system.expand, points, self.data)["named"]

    def observe(self, point: np.ndarray, rng: np.random.Generator) -> Study:
        """The study with observations drawn from a point, wherever it has observations now."""
        study, statement, data = self.study, self.system.statement, self.data
        paths, p = true_paths(self.system, point[None], data)
        paths, p = ({name: rows[0] for name, rows in arrays.items()} for arrays in (paths, p))
        if not all(np.isfinite(paths[name]).all() for name in statement.state_shapes):
            raise Exploded
        drawn: dict[str, np.ndarray] = {}
        for name, model in study.observations.items():
            observed = study.design.observed[name]
            present = ~np.isnan(observed.values)
            given = {**p, **data["constants"], **data["observed"], **drawn}
            with np.errstate(all="ignore"):
                try:
                    values = statement.observation_draws[name].draw(rng, paths, given)[name]
                except ValueError as error:  # NumPy refuses a huge mean count
                    raise Exploded from error
                drawn[name] = np.where(present, values, model.filler)
                values = np.where(present, observed.scaling.backward(values.astype(float)), np.nan)
                again = observed.scaling.forward(values)[present]
            refused = model.impossible(again)
            if not np.isfinite(again).all() or (refused is not None and refused[0].any()):
                raise Exploded
            design = study.design.with_observed({name: values})
            study = attrs.evolve(study, design=study.model.redesign(design, name))
            if study.design is not design:
                data = data_of(study, bayesian=False)
                drawn = {}
                shapes = {n: one.values.shape for n, one in study.design.observed.items()}
                if shapes != statement.observed_shapes:
                    statement = Statement(study)
        return study

    @staticmethod
    def _true_point(system: System) -> Any:
        def point(row: Any, data: Data) -> Any:
            values, given, latent = jnp.split(row, np.cumsum([system.n_free, system.n_effects]))
            standard, noise = system.split_latent(latent)
            effects, _, _ = system.parameters.effects(values, standard, data)
            effects = jnp.where(jnp.isnan(given), effects, given)
            p = system.complete(system.parameters.arrays(values, effects, data), data)
            return jnp.concatenate([values, effects, system.noise(noise, p, data).ravel()])

        return point


def true_paths(system: System, points: np.ndarray, data: Data) -> tuple[Any, Any]:
    """For each point, what observation models take: states and outputs, and parameters."""

    def paths(point: Array, data: Data) -> tuple[Any, Any]:
        p, states = system.replay(point, data)
        varying = {name: value for name, value in p.items() if name not in data["constants"]}
        return system.paths(states, p), varying

    cost = system.cost if len(points) > 1 else 10**9
    return system.compiled(("paths", cost), lambda: batched(paths, cost))(points, data)
