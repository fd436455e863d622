"""The refinement scheme: initialise, iterate, decide, and then refine or restart.

    cost = weighted mean of squared log residuals + penalty on equilibria that are not positive

Each segment starts from biomasses of its own.
"""

from typing import Any

import attrs
import numpy as np
from scipy.special import fdtri

import ecoplug as ep
from ecoplug.symbolic import pt
from ecoplug_seasonal_web.equations import equilibrium
from ecoplug_seasonal_web.model import SeasonalWeb
from ecoplug_seasonal_web.refine_settings import RefineSettings

# The chance that a good fit is rejected for the cost of the added years.
FALSE_RESTART = 0.001
# Dynamics are poor if the lead series varies by less than this share of what its data do.
LEAST_VARIATION = 0.1
# The penalty starts at this share of the first guess's equilibrium, so that it holds them above 0.
EQUILIBRIUM_MARGIN = 0.01
# How far, in natural logs, a segment's initial biomass may lie from its guess.
BIOMASS_REACH = 6.0


@attrs.frozen(eq=False)
class Segment:
    """The best fit to a window. ``squares`` is the cost of all of its ``count`` values."""

    window: tuple[int, int]
    theta: np.ndarray
    terms: dict[str, np.ndarray]
    count: int
    varies: bool
    moved: float = np.inf
    ended: str = "the data end"

    @property
    def cost(self) -> float:
        return float(self.terms["cost"])

    @property
    def squares(self) -> float:
        return self.cost * self.count


class Refinement:
    def __init__(self, settings: RefineSettings, problem: ep.Problem, seed: int) -> None:
        _check(problem)
        self.settings, self.problem, self.rng = settings, problem, np.random.default_rng(seed)
        design = problem.design
        survey = design.observed["observations"]
        self.observed = survey.scaling.forward(survey.values)
        self.series = design.labels("series")
        named = ep.match_labels(settings.weights, self.series, where="[fit] weights", kind="series")
        self.weights = np.ones(len(self.series))
        self.weights[named] = list(settings.weights.values())
        self.lead = int(np.argmax(self.weights * np.isfinite(self.observed).any(axis=0)))

        kinds = np.array([name.partition("[")[0] for name in problem.names])
        self.is_rate = np.isin(kinds, ["growth", "interaction"])
        self.is_biomass = kinds == "initial_biomass"
        self.unknowns = int((kinds != "observation_sd").sum())
        # Theta is in logs but for growth, so this makes every change a relative one.
        self.scale = np.where(kinds == "growth", np.maximum(np.abs(problem.start), 1), 1.0)
        inputs = {
            "weight": np.ones(self.observed.shape),
            "level": np.ones(design.shape(["season", "species"])),
        }
        self.objective = ep.Objective(problem, self._terms, inputs)
        level = np.abs(self.objective.evaluate(problem.start)["equilibrium"])
        if not np.isfinite(level).all():
            raise ep.InputError(
                "refine needs an equilibrium in each season, and the first guess has none in some. "
                'Give each species self-limitation in the interactions, or use method = "ml".'
            )
        self.level = np.maximum(level, 1e-9)

    def _terms(self, states: ep.Values, p: ep.Values) -> dict[str, ep.Tensor]:
        expected = p.catchability * states.biomass[:, p.observed_species] + p.added_constant
        residuals = pt.log(p.observations) - pt.log(pt.maximum(expected, 1e-30))
        seasons = range(len(self.problem.design.coords["season"]))
        levels = pt.stack([equilibrium(p.growth[each], p.interaction[each]) for each in seasons])
        shortfall = pt.maximum(EQUILIBRIUM_MARGIN - levels / p.level, 0)
        penalty = self.settings.equilibrium_penalty * pt.log1p(shortfall).sum()
        return {
            "cost": (p.weight * residuals**2).sum() / p.weight.sum() + penalty,
            "residuals": residuals,
            "expected": expected,
            "biomass": states.biomass,
            "equilibrium": levels,
        }

    def solve(self) -> ep.Solution:
        blocks, segments = self._blocks(), list[Segment]()
        while blocks:
            segments.append(self._grow(blocks, segments))
            blocks = [block for block in blocks if block[0] > segments[-1].window[1]]
        return self._solution(segments)

    def _blocks(self) -> list[tuple[int, int]]:
        """The first and last position with data in each run of years."""
        seen = np.flatnonzero(np.isfinite(self.observed).any(axis=1))
        years = self.problem.design.timeline.steps[seen] // 12
        runs = (years - years[0]) // self.settings.years_at_a_time
        blocks = [
            (int(seen[runs == run][0]), int(seen[runs == run][-1])) for run in np.unique(runs)
        ]
        return [(0, blocks[0][1]), *blocks[1:]]

    def _grow(self, blocks: list[tuple[int, int]], earlier: list[Segment]) -> Segment:
        """Start a segment, and add blocks to it until one is rejected."""
        first = blocks[0][0]
        guess = self._guess(first, earlier)
        scatter = self.rng.standard_normal((self.settings.starts - 1, len(guess)))
        guesses = [guess, *(guess + self.settings.spread * self.scale * self.is_rate * scatter)]
        centre = np.where(self.is_biomass, guess, self.problem.start)
        reach = np.where(self.is_biomass, BIOMASS_REACH, self.settings.reach * self.scale)
        bounds = (centre - reach, centre + reach)
        accepted, guesses = self._iterate(guesses, (first, blocks[0][1]), bounds)
        if not np.isfinite(accepted.cost):
            raise ep.InputError(
                "From every guess the biomasses explode. Check the signs in the tables growth and "
                "interactions, or raise options.substeps."
            )
        for _, last in blocks[1:]:
            trial, guesses = self._iterate(guesses, (first, last), bounds)
            change = ((trial.theta - accepted.theta) / self.scale)[self.is_rate]
            trial = attrs.evolve(trial, moved=float(np.sqrt(np.mean(change**2))))
            if reason := self._objection(accepted, trial):
                return attrs.evolve(accepted, ended=reason)
            accepted = trial
        return accepted

    def _guess(self, first: int, earlier: list[Segment]) -> np.ndarray:
        """The best rates so far, with the biomasses last fitted or, better, first observed."""
        if not earlier:
            return self.problem.start
        biomass = earlier[-1].terms["biomass"][-1].copy()
        seen = np.isfinite(self.observed[first])
        ratio = np.exp(earlier[-1].terms["residuals"][first])
        biomass[self.problem.design.constants["observed_species"][seen]] *= ratio[seen]
        names = np.array(self.problem.names)[self.is_biomass].tolist()
        starts = self.problem.theta(dict(zip(names, np.maximum(biomass, 1e-12), strict=True)))
        return np.where(self.is_biomass, starts, min(earlier, key=self._fair_cost).theta)

    def _iterate(
        self, guesses: list[np.ndarray], window: tuple[int, int], bounds: tuple[Any, Any]
    ) -> tuple[Segment, list[np.ndarray]]:
        """Refine every guess on a window. Returns the best fit, and the refined guesses."""
        used = self._used(window)
        given: dict[str, Any] = {
            "window": window,
            "weight": used * self.weights,
            "level": self.level,
        }
        lead, fits = used[:, self.lead], []
        for guess in guesses:
            theta, _ = self.objective.minimise(
                guess, bounds=bounds, iterations=self.settings.iterations, **given
            )
            terms = self.objective.evaluate(theta, **given)
            terms["cost"] = np.nan_to_num(terms["cost"], nan=np.inf, posinf=np.inf)
            varies = lead.sum() < 2 or (
                np.log(terms["expected"][lead, self.lead] + 1e-30).std()
                >= LEAST_VARIATION * np.log(self.observed[lead, self.lead]).std()
            )
            fits.append(Segment(window, theta, terms, int(used.sum()), bool(varies)))
        return min(fits, key=lambda fit: (not fit.varies, fit.cost)), [fit.theta for fit in fits]

    def _used(self, window: tuple[int, int]) -> np.ndarray:
        used = np.isfinite(self.observed)
        used[: window[0]] = used[window[1] + 1 :] = False
        return used

    def _objection(self, accepted: Segment, trial: Segment) -> str:
        """Why the added years do not belong to the segment; empty if they do."""
        settings, added = self.settings, trial.count - accepted.count
        if not trial.cost < (settings.cost_limit or np.inf):
            return "the cost passed its limit"
        # With no more values than unknowns a fit is exact, and its cost says nothing.
        if (spare := accepted.count - self.unknowns) > 0:
            limit = max(settings.cost_ratio, fdtri(added, spare, 1 - FALSE_RESTART))
            if (trial.squares - accepted.squares) / added > limit * self._fair_cost(accepted):
                return "the next years cost too much"
        if spare > self.unknowns and trial.moved > max(accepted.moved, settings.drift_limit):
            return "the estimates moved apart"
        return "" if trial.varies else "the dynamics lost their variation"

    def _fair_cost(self, segment: Segment) -> float:
        """The cost for each value beyond the unknowns, so that short segments are not favoured."""
        spare = segment.count - self.unknowns
        return max(segment.squares / spare, 1e-8) if spare > 0 else np.inf

    def _solution(self, segments: list[Segment]) -> ep.Solution:
        problem, times = self.problem, self.problem.design.timeline.labels
        chosen = min(segments, key=self._fair_cost)
        values = [self._values(segment) for segment in segments]
        number = segments.index(chosen)
        theta = np.where(self.is_biomass, segments[0].theta, problem.theta(values[number]))
        spans = [f"{times[each.window[0]]} to {times[each.window[1]]}" for each in segments]
        faults = [
            fault
            for fault, found in {
                "No segment has more values than unknowns. Fix some rates.": chosen.count
                <= self.unknowns,
                f"The best segment has a flat {self.series[self.lead]}.": not chosen.varies,
                "The best segment has an equilibrium that is not positive. Raise "
                "fit.equilibrium_penalty.": self.settings.equilibrium_penalty > 0
                and (chosen.terms["equilibrium"] <= 0).any(),
            }.items()
            if found
        ]
        verdict = (
            f"Refinement found {len(segments)} segment(s): {'; '.join(spans)}. The estimates are "
            f"those of {spans[number]}, which has the least cost for its length, and the states "
            "run them through all years. This method gives no standard errors, and uses only the "
            "bounds of priors."
        )
        rows = [
            {
                "first": times[segment.window[0]],
                "last": times[segment.window[1]],
                "n_observations": segment.count,
                "cost": segment.cost,
                "positive_equilibria": bool((segment.terms["equilibrium"] > 0).all()),
                "ended_because": segment.ended,
                "chosen": segment is chosen,
            }
            for segment in segments
        ]
        curves = [
            segment.terms["expected"][segment.window[0] : segment.window[1] + 1, self.lead].tolist()
            for segment in segments
        ]
        point = problem.point(theta)
        return ep.Solution(
            draws=point[None, None],
            best=point,
            converged=not faults,
            messages=(*faults, verdict),
            summary={"segments": rows, "lead_series": self.series[self.lead], "lead_fits": curves},
            columns={f"segment_{place}": each for place, each in enumerate(values, 1)},
        )

    def _values(self, segment: Segment) -> dict[str, float]:
        """A segment's estimates. The cost has no observation errors, so its residuals give them."""
        values, used = self.problem.values(segment.theta), self._used(segment.window)
        squares = np.where(used, segment.terms["residuals"] ** 2, 0).sum(axis=0)
        errors = np.sqrt(squares / np.maximum(used.sum(axis=0), 1))
        free = [name for name in values if name.startswith("observation_sd[")]
        for name, error in zip(self.series, errors, strict=True):
            if (key := f"observation_sd[{name}]") in free and error > 0:
                values[key] = float(error)
        return values


def _check(problem: ep.Problem) -> None:
    model, names = problem.model, problem.names
    if not isinstance(model, SeasonalWeb):
        raise ep.InputError(
            'The method refine fits only the model seasonal-web. Use "ml" or "nuts".'
        )
    faults = []
    if model.noisy:
        faults.append(
            'refine fits a seasonal web without process error. Switch that off, or use "ml".'
        )
    if not any(name.startswith(("growth[", "interaction[")) for name in names):
        faults.append(
            "Every rate is fixed, so there is nothing to refine. Free some in the tables."
        )
    starts = sum(name.startswith("initial_biomass[") for name in names)
    if starts < len(problem.design.coords["species"]):
        faults.append("refine estimates each segment's initial_biomass. Do not fix or share it.")
    if faults:
        raise ep.InputError(*faults)
