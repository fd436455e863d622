"""The equations of Bowler et al. (2020), Appendices B and C, for line j of region r in year t.

Detection and group size:

    size - 1 ~ Poisson(exp(log(group_size - 1) + year + region + line + region-year + line-year))
    log scale = log detection_scale + detection_size_effect log size + region + line
    count[t, j] ~ NegativeBinomial(exp(x[t, j]) effort[t, j] 2 strip width at the mean size)

Log density x, with R rodent occurrence, G the climate gradient and A the climate anomaly:

    x[1, j] = initial_log_density + initial_line[j]
    x[t, j] = x[t-1, j] + growth + density_dependence (x[t-1, j] - reference)
              + line + region + year + harvest_effect log harvest[t-1, j] + gradient_effect G[j]
              + (climate_effect + climate_interaction G[j]) A[t, j]
              + (rodent_effect + rodent_interaction G[j]) R[t, r] + rodent_lag_effect R[t-1, r]

Rodents, by random effects or as a cycle in which every coefficient varies among regions:

    sightings[t, r] ~ Binomial(surveys[t, r], R[t, r])
    logit R[t, r] = logit rodent_median + year + region + region-year
    logit R[t, r] = cycle_later + cycle_lag1 logit R[t-1, r] + cycle_lag2 logit R[t-2, r]
"""

from typing import Any, ClassVar

import attrs

import ecoplug as ep
from ecoplug.symbolic import pt
from ecoplug_distance_sampling.counts import OverdispersedCounts
from ecoplug_distance_sampling.detection import Detection, HalfNormalDetection, HazardRateDetection

_KEYS = {"half-normal": HalfNormalDetection, "hazard-rate": HazardRateDetection}


@attrs.frozen
class Parts:
    """The parameters that are switched on. Terms that are off cost nothing."""

    names: frozenset[str]

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def total(self, p: ep.Values, *names: str) -> ep.Tensor:
        return sum((p[name] for name in names if name in self), pt.zeros((), dtype="float64"))

    def by_line(self, p: ep.Values, regional: tuple[str, ...], local: tuple[str, ...]) -> ep.Tensor:
        """The sum of effects for each line, in one year or (time first) in all."""
        by_region = pt.zeros_like(p.region_weight) + self.total(p, *regional)
        return pt.take(by_region, p.region_of_line, axis=-1) + self.total(p, *local)


@attrs.frozen
class Surveying:
    """What observers see of a given density. Its terms serve one year or all years at once."""

    parts: Parts
    counts_groups: bool

    def log_extra_size(self, p: ep.Values) -> ep.Tensor:
        """The log of the mean number of individuals beyond a group's first, by line."""
        year = self.parts.total(p, "size_year")[..., None]
        regional, local = ("size_region", "size_region_year"), ("size_line", "size_line_year")
        return pt.log(p.group_size - 1) + year + self.parts.by_line(p, regional, local)

    def mean_size(self, p: ep.Values) -> ep.Tensor:
        return 1 + pt.exp(self.log_extra_size(p))

    def log_scale(self, p: ep.Values) -> ep.Tensor:
        """For one individual, by line."""
        effects = self.parts.by_line(p, ("detection_region",), ("detection_line",))
        return pt.log(p.detection_scale) + effects

    def log_scale_of_detections(self, p: ep.Values) -> ep.Tensor:
        log_scale = self.log_scale(p)[p.line_of_detection]
        if "detection_size_effect" in self.parts:
            log_scale += p.detection_size_effect * pt.log(p.sizes)
        return log_scale

    def strip_width(self, p: ep.Values) -> ep.Tensor:
        log_scale = self.log_scale(p)
        if "detection_size_effect" in self.parts:
            log_scale += p.detection_size_effect * pt.log(self.mean_size(p))
        return self.detection(p).strip_width(log_scale, p)

    def detection(self, p: ep.Values) -> Detection:
        """The function in force, which ``[observations]`` may have swapped for the other."""
        key = "hazard-rate" if "detection_shape" in p else "half-normal"
        return self.distances(key, truncated="truncation" in p)

    def distances(self, key: str, *, truncated: bool) -> Detection:
        wiring: dict[str, Any] = {"log_scale": self.log_scale, "index": "line_of_detection"}
        if "detection_size_effect" in self.parts:
            wiring = {"log_scale": self.log_scale_of_detections}
        return _KEYS[key](**wiring, truncation="truncation" if truncated else None)

    def counts(self) -> ep.ObservationModel:
        wiring: dict[str, Any] = {
            "state": "log_density",
            "log_state": True,
            "factor": lambda p: 2 * self.strip_width(p) * p.effort * p.area_of_unit_strip,
        }
        if "overdispersion" in self.parts:
            return OverdispersedCounts(**wiring, sd="overdispersion")
        return ep.PoissonObservation(**wiring)


@attrs.frozen
class Dynamics(ep.ProcessModel):
    """There is no noise by line and year: all that is random is a random effect."""

    # fmt: off
    states: ClassVar = (
        ep.Quantity("log_density", "Log density of what is counted.", dims=("line",), log=True),
        ep.Quantity("rodent_occurrence", "Chance that a survey sees rodents.",
                    dims=("rodent_region",), support=ep.UNIT),
        ep.Quantity("cycle", "Log odds of the rodent cycle.", dims=("rodent_region",)),
        ep.Quantity("cycle_before", "The same, one year earlier.", dims=("rodent_region",)),
    )
    # fmt: on

    parts: Parts
    surveying: Surveying

    def start(self, p: ep.Values) -> dict[str, ep.Tensor]:
        level = p.initial_log_density
        if "stratum_density" in self.parts:
            level = pt.log(p.stratum_density)[p.stratum_of_line]
        state = {"log_density": level + self.parts.total(p, "initial_line")}
        if "cycle_first" in self.parts:
            cycle = self._cycle(p, "first")
            state |= {"cycle": cycle, "cycle_before": cycle}
        return state | self._rodents(state, p)

    def step(
        self, state: ep.Values, p: ep.Values, drivers: ep.Values, noise: ep.Values
    ) -> dict[str, ep.Tensor]:
        new = {}
        if "cycle" in state:
            second = self._cycle(p, "second") + self._cycle(p, "carry") * state.cycle
            later = self._cycle(p, "later") + self._cycle(p, "lag1") * state.cycle
            later += self._cycle(p, "lag2") * state.cycle_before
            cycle = pt.switch(drivers.year > p.first_year + 1, later, second)
            new = {"cycle": cycle, "cycle_before": state.cycle}
        new |= self._rodents(new, p)

        growth = p.growth + p.density_dependence * (state.log_density - p.reference_log_density)
        growth += self.parts.by_line(p, ("growth_region", "growth_year"), ("growth_line",))
        if "harvest" in drivers:
            harvest = (pt.log(drivers.harvest + p.harvest_shift) - p.harvest_mean) / p.harvest_sd
            growth += p.harvest_effect * harvest[p.harvest_of_line]
        gradient = p.gradient if "gradient" in p else 0.0
        if "climate" in drivers:
            anomaly = ((drivers.climate - p.climate_mean) / p.anomaly_sd)[p.climate_of_line]
            growth += p.gradient_effect * gradient
            growth += (p.climate_effect + p.climate_interaction * gradient) * anomaly
        if "rodent_occurrence" in state:
            rodents = new["rodent_occurrence"][p.rodent_region_of_line]
            growth += (p.rodent_effect + p.rodent_interaction * gradient) * rodents
            growth += p.rodent_lag_effect * state.rodent_occurrence[p.rodent_region_of_line]
        return {"log_density": state.log_density + growth, **new}

    def outputs(self, state: ep.Values, p: ep.Values) -> dict[str, ep.Tensor]:
        by_line = pt.exp(state.log_density)
        if self.surveying.counts_groups and "group_size" in self.parts:
            by_line *= self.surveying.mean_size(p)
        by_region = pt.inc_subtensor(
            pt.zeros_like(p.region_weight)[p.region_of_line], p.line_weight * by_line
        )
        overall = (p.region_weight * by_region).sum()
        return {
            "yearly_density": overall,
            **({"yearly_abundance": overall * p.total_area} if "total_area" in p else {}),
            "region_density": by_region,
            "line_density": by_line,
            "strip_width": self.surveying.strip_width(p),
        }

    def _cycle(self, p: ep.Values, term: str) -> ep.Tensor:
        return self.parts.total(p, f"cycle_{term}", f"cycle_{term}_place")

    def _rodents(self, state: dict[str, ep.Tensor], p: ep.Values) -> dict[str, ep.Tensor]:
        if "rodent_effect" not in self.parts:
            return {}
        if "cycle" in state:
            log_odds = state["cycle"]
        else:
            effects = self.parts.total(p, "rodent_year", "rodent_place", "rodent_place_year")
            log_odds = pt.log(p.rodent_median / (1 - p.rodent_median)) + effects
        occurrence = pt.minimum(pt.sigmoid(log_odds), p.rodent_ceiling)
        return {"rodent_occurrence": occurrence + pt.zeros_like(p.rodent_place)}


def derived(states: ep.Values, p: ep.Values, surveying: Surveying) -> dict[str, ep.Tensor]:
    """Means over the survey. Each detection stands for 1 / its strip width groups present."""
    parts, detection = surveying.parts, surveying.detection(p)
    log_scale = surveying.log_scale_of_detections(p)
    width = detection.strip_width(log_scale, p)
    mean_width = p.is_detection.sum() / (p.is_detection / width).sum()
    quantities = {
        "density": states.yearly_density.mean(),
        "mean_strip_width": mean_width,
    }
    if "total_area" in p:
        quantities["abundance"] = states.yearly_abundance.mean()
    if surveying.counts_groups and "group_size" in parts:
        weights = p.line_weight * p.region_weight[p.region_of_line]
        quantities["group_density"] = (pt.exp(states.log_density) * weights).sum(axis=1).mean()
    if "truncation" in p:
        quantities["detection_probability"] = mean_width / p.truncation
    if "detection_region" not in parts and "detection_line" not in parts:
        densities = detection.log_chance(p.distances, log_scale, p) - pt.log(width)
        quantities["detection_loglik"] = (p.is_detection * densities).sum()
    for name in ("climate", "rodent"):
        if f"{name}_interaction" in parts:
            along = p[f"{name}_effect"] + p[f"{name}_interaction"] * p.gradient_points
            quantities[f"{name}_effect_along"] = along
    sample = p.sample_of_detections
    chances = pt.exp(detection.log_chance(p.curve_distances[:, None], log_scale[sample], p))
    curve = (chances / width[sample]).sum(axis=1) / (1 / width[sample]).sum()
    return quantities | {"detection_curve": curve}
