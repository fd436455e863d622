"""One replicate: draw a truth, simulate the survey, refit, and measure."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from ecoplug._analysis.study import Study
from ecoplug._fit.run import solve_study
from ecoplug._likelihood.problem import Problem
from ecoplug._methods.search import GRADIENT_LIMIT
from ecoplug._methods.settings import MaximumLikelihood
from ecoplug._model.simulation import Exploded, Simulator
from ecoplug._model.system import System
from ecoplug._model.truth import draw_from, draw_values
from ecoplug._pieces.method import Solution
from ecoplug._recovery import measures
from ecoplug._recovery.cases import Case
from ecoplug._recovery.elements import Elements, Matching
from ecoplug._recovery.priors import priors_in_force, range_of, spread_of
from ecoplug._recovery.transfer import Transfer, simulated_contents
from ecoplug_schemas import InputError

ATTEMPTS = 20
REFERENCE_DRAWS = 200
_EXPLODED_ABOVE = 1000  # times the design's largest value, on the model's scale


class Trial:
    """A case made ready, so that its replicates share all compiled code."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.simulator = Simulator(case.source)
        self._transfer = case.fitted and Transfer(case.source, case.fitted)

    @cached_property
    def matching(self) -> Matching:
        case = self.case
        true = Elements(case.source, self.simulator.system, expected=case.fitted is not None)
        if case.fitted is None:
            return Matching(true, true)
        return Matching(true, Elements(case.fitted, System.of(case.fitted), expected=True))

    def run(self, seed: int, number: int, *, keep_tables: bool = False) -> dict[str, Any]:
        """A replicate depends on the seed and its number alone, and has the same in every case."""
        rng = np.random.default_rng([seed, number])
        result: dict[str, Any] = {"seed": int(rng.integers(2**31)), "exploded": 0}
        for _ in range(ATTEMPTS):
            try:
                point = self._true_point(rng)
                simulated = self.observe(point, rng)
                break
            except Exploded:
                result["exploded"] += 1
        else:
            return result | {"status": "exploded", "message": "Every simulation exploded."}
        try:
            study = self.to_fit(simulated)
            if keep_tables:
                result["tables"] = _tables(study)
            problem, solution = self.fit(study, result["seed"])
        except InputError as error:
            return result | {"status": "failed", "message": " ".join(error.faults)}
        result["status"] = "converged" if solution.converged else "not converged"
        result["message"] = "" if solution.converged else " ".join(solution.messages)
        if is_usable(solution):
            matching, truth = self.truths(point, simulated, problem)
            result["rows"] = measures.measure(problem, solution, matching, truth)
            result["pairs"] = measures.confounded_pairs(problem, solution)
            if self.case.calibrates:
                draws = measures.nearly_independent(solution)
                result["rows"]["rank"] = _ranks(matching, truth, draws, rng)
                result["likelihood_rank"] = self._likelihood_rank(simulated, point, draws, rng)
        return result

    def observe(self, point: np.ndarray, rng: np.random.Generator) -> Study:
        """Simulated data, unless they explode. A rule on the data alone leaves ranks uniform."""
        simulated = self.simulator.observe(point, rng)
        for name, own in self.case.source.design.observed.items():
            if _largest(simulated.design.observed[name]) > _EXPLODED_ABOVE * _largest(own):
                raise Exploded
        return simulated

    def to_fit(self, simulated: Study) -> Study:
        return self._transfer(simulated) if self._transfer else simulated

    def fit(self, study: Study, seed: int) -> tuple[Problem, Solution]:
        if isinstance(study.method, MaximumLikelihood) and study.method.intervals == "wald":
            # Its draws then serve forecasts only.
            analysis = attrs.evolve(study.analysis, fit={**study.analysis.fit, "draws": 1})
            study = attrs.evolve(study, analysis=analysis)
        return solve_study(study, seed, None if self._transfer else self._system_for(study))

    def truths(
        self, point: np.ndarray, simulated: Study, problem: Problem
    ) -> tuple[Matching, np.ndarray]:
        """The elements of this fit that have a true value, and those values."""
        matching = self.matching
        if self._transfer:  # its design came anew from the simulated tables
            fitted = Elements(problem.study, problem.system, expected=True)
            matching = Matching(matching.true, fitted, matching.rows)
        own = problem if self._transfer is None else self._problem_of(simulated)
        truth, with_real_data = (
            matching.true.values(one.expand(point[None]))[0, matching.in_true]
            for one in (own, self._source_problem)
        )
        # What moves with the data, such as a log likelihood, is no property of the truth.
        return matching, np.where(np.isclose(truth, with_real_data, atol=0), truth, np.nan)

    def reference(self) -> dict[str, Any]:
        """The rows, with their spread before any data, and that of any prior in the fit."""
        study, matching, rng = self.case.target, self.matching, np.random.default_rng(0)
        from_prior, free = self.case.truth == "prior", study.layout.free
        sources: list[Any] = [u.prior if from_prior else u.plausible or u.prior for u in free]
        spread = np.full(len(matching.rows), np.nan)
        with suppress(InputError):  # the model may find no draw plausible beside the fixed values
            simulator = Simulator(study)
            points = [
                simulator.point(
                    rng,
                    draw_from(study, sources, rng) if from_prior else draw_values(study, rng),
                    plausible=not from_prior,
                )
                for _ in range(REFERENCE_DRAWS)
            ]
            expanded = Problem(study, bayesian=False).expand(np.array(points))
            values = np.ma.masked_invalid(matching.fitted.values(expanded)[:, matching.in_fitted])
            with np.errstate(all="ignore"):
                spread = matching.pool(values.std(axis=0).filled(np.nan))
        prior_sd = spread.copy() if from_prior else np.full(len(spread), np.inf)
        in_force, ranges = priors_in_force(study), np.full((len(spread), 4), np.nan)
        for row, slot in enumerate(matching.rows["slot"]):
            if slot >= 0:
                spread[row] = spread_of(sources[slot], free[slot])
                if free[slot].name in in_force:
                    prior_sd[row] = spread_of(free[slot].prior, free[slot])
                    ranges[row] = range_of(free[slot])
        return {
            "parameter": list(matching.rows["row"]),
            "role": list(matching.rows["role"]),
            "reference_sd": spread,
            "prior_sd": prior_sd,
            "prior_range": ranges,
        }

    @cached_property
    def _source_problem(self) -> Problem:
        return Problem(self.case.source, bayesian=False, system=self.simulator.system)

    def _problem_of(self, simulated: Study) -> Problem:
        return Problem(simulated, bayesian=False, system=self._system_for(simulated))

    def _true_point(self, rng: np.random.Generator) -> np.ndarray:
        if self.case.truth != "prior":
            return self.simulator.point(rng)
        # No draw is refused as implausible: the fit's prior would not know of it.
        study = self.case.source
        values = draw_from(study, [unknown.prior for unknown in study.layout.free], rng)
        return self.simulator.point(rng, values, plausible=False)

    def _system_for(self, simulated: Study) -> System | None:
        """The source's own, unless the simulation changed a shape, such as a count of records."""
        same = _shapes(simulated) == _shapes(self.case.source)
        return self.simulator.system if same else None

    @cached_property
    def _shares_points(self) -> bool:
        """Whether a point of the fitted study means the same in the one that simulates."""
        layouts = [
            (
                [unknown.name for unknown in (*study.layout.free, *study.layout.effects)],
                study.design.timeline,
                System.of(study).statement.noise_shapes,
            )
            for study in (self.case.source, self.case.target)
        ]
        return layouts[0] == layouts[1]

    def _likelihood_rank(
        self, simulated: Study, point: np.ndarray, draws: np.ndarray, rng: np.random.Generator
    ) -> float:
        """A fit that returns its prior gives every parameter uniform ranks, but not this.

        The likelihood is the simulating model's (Modrák et al. 2023, Bayesian Analysis).
        """
        if not self._shares_points or draws.shape[1] != len(point):
            return np.nan
        problem = self._problem_of(simulated)
        system, points = problem.system, np.vstack([point, draws])

        def log_likelihood(point: Any, data: Any) -> Any:
            p, states = system.replay(point, data)
            return system.log_likelihood(states, p, data)

        values = system.each("likelihood of points", log_likelihood, points, problem.data)
        if not np.isfinite(values[0]):  # exact observations have no density given the states
            thetas = problem.thetas_of(points)
            values = np.array([problem.log_likelihood(theta)[0] for theta in thetas])
        values = np.where(np.isnan(values), -np.inf, values)
        return float(measures.fractional_ranks(values[:1], values[1:, None], rng)[0])


def is_usable(solution: Solution) -> bool:
    """Draws always count. A search counts if it reached the top, be that a peak or a ridge."""
    at_the_top = solution.summary.get("max_gradient", np.inf) < GRADIENT_LIMIT
    return bool(solution.converged or solution.best is None or at_the_top)


def _ranks(
    matching: Matching, truth: np.ndarray, draws: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    slots = matching.table["slot"].to_numpy()
    ranks = np.full(len(slots), np.nan)
    free = slots >= 0
    ranks[free] = measures.fractional_ranks(truth[free], draws[:, slots[free]], rng)
    return matching.pool(ranks)


def _largest(observed: Any) -> float:
    return float(np.nanmax(np.abs(observed.scaling.forward(observed.values)), initial=1.0))


def _shapes(study: Study) -> list[Any]:
    design = study.design
    arrays = [*(one.values for one in design.observed.values()), *design.constants.values()]
    return [np.shape(array) for array in arrays]


def _tables(study: Study) -> dict[str, Any]:
    contents = {name: reading.content for name, reading in study.readings.items()}
    contents |= simulated_contents(study)
    return {
        table.name: table.to_frame(contents[table.name]).to_dict("list")
        for table in study.model.tables
        if table.name in contents
    }
