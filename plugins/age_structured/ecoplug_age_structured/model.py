"""What the age-structured model takes, estimates and reports."""

from typing import Any, ClassVar, Literal

import attrs

import ecoplug as ep
from ecoplug_age_structured import design, equations, report
from ecoplug_age_structured.ages import Ages

_AGE = ("age",)
_EFFECT = ("age", "covariate")

Error = Literal["tied", "estimated", "se", "log_se"] | float


@attrs.frozen(kw_only=True)
class AgeStructured(ep.EcosystemModel):
    """With N the numbers at age, y the survey and c the standardised covariates:

        log N[t, a] = intercept + (1 - density_dependence) log N[t-1, a-1]
                      + covariate_effect c[t-lag] + process error
        log y[t, a] = log N[t, a] + log(1 - coverage_bias limited[t, a]) + observation error

    The youngest age comes from the spawning biomass instead, that age plus one years earlier.
    Quantities that end in _unscaled are in the units of the tables, as in the paper.
    """

    citation: ClassVar = (
        "Dupont, N., Durant, J. M., Gjøsæter, H., Langangen, Ø. and Stige, L. C. 2021. Effects of "
        "sea ice cover, temperature and predation on the stock dynamics of the key Arctic fish "
        "species polar cod Boreogadus saida. Marine Ecology Progress Series 677."
    )
    # fmt: off
    tables: ClassVar = (
        ep.SeriesTable("observations", "Numbers at age, in series named as 0, age1 or 5+."),
        ep.RecordTable("ages", "The ages to model, with their long-term means.", (
            ep.Column("age", "integer", minimum=0, maximum=200),
            ep.Column("weight", "number", "0 leaves the age out of every biomass", minimum=0),
            ep.Column("maturity", "number", "the share that spawns", minimum=0, maximum=1),
        ), unique=("age",)),
        ep.SeriesTable("covariates", "Drivers that are known without error.", required=False),
        ep.SeriesTable("coverage", "1 where a survey's coverage was limited, and else 0: one "
                       "series, or one for each age or range, such as 1-4.", required=False),
        ep.SeriesTable("predators", "Abundance of each predator, from which the covariate "
                       "predation is built.", required=False),
        ep.RecordTable("consumption", "What each predator eats of the stock in a year.", (
            ep.Column("predator", "label"),
            ep.Column("rate", "number", "eaten per unit of the predator", minimum=0),
            ep.Column("rate_when_scarce", "number", "the same when the alternative prey is below "
                      "its mean", minimum=0, required=False),
        ), unique=("predator",), required=False),
        ep.SeriesTable("alternative_prey", "The predators' other prey.", required=False),
    )
    parameters: ClassVar = (
        ep.Parameter("intercept", "Log numbers above their typical level, all else typical.",
                     dims=_AGE, prior="Normal(0, 2)", plausible=(-0.2, 0.2)),
        ep.Parameter("density_dependence", "0 is none; at 1, numbers ignore their source; up to 2 "
                     "for all but the youngest age.", dims=_AGE, support=(0, 2),
                     prior="Uniform(0, 2)", plausible=(0.1, 0.7)),
        ep.Parameter("covariate_effect", "Effect on log numbers, per standard deviation.",
                     dims=_EFFECT, prior="Normal(0, 1)", plausible=(-0.4, 0.4)),
        ep.Parameter("process_sd", "Standard deviation of the process error.", dims=_AGE,
                     support=ep.POSITIVE, prior="Gamma(2, 2)", plausible=(0.25, 0.7)),
        ep.Parameter("process_correlation", "Correlation of two ages' process errors.",
                     dims=("age", "other_age"), support="correlation", prior="LKJ(4)"),
        ep.Parameter("coverage_bias", "Share of the fish that a limited survey misses.", dims=_AGE,
                     support=ep.UNIT, prior="Beta(1, 2)", plausible=(0.1, 0.5)),
        ep.Parameter("observation_sd", "Observation error, where it is neither known nor tied.",
                     dims=_AGE, support=ep.POSITIVE, prior="Gamma(4, 10)", plausible=(0.2, 0.5)),
        ep.Parameter("initial_state", "Log numbers in the first year, above their typical level.",
                     dims=_AGE, prior="Normal(0, 3)", plausible=(-1, 1), random=True, centred=True),
        ep.Parameter("initial_spawning", "The same of the spawning biomass before the first year.",
                     dims=("years_ago",), prior="Normal(0, 2)", plausible=(-1, 1), random=True),
    )
    quantities: ClassVar = (
        ep.Quantity("total_biomass", "Numbers times weight, over all ages.", support=ep.POSITIVE),
        ep.Quantity("spawning_biomass", "Biomass of the mature.", support=ep.POSITIVE),
        ep.Quantity("recruitment", "Biomass at the age of recruitment.", support=ep.POSITIVE),
        ep.Quantity("biomass", "Biomass of a range of ages.", dims=("age_range",),
                    support=ep.POSITIVE),
        ep.Quantity("abundance", "Numbers at age, in the units of the survey.", dims=_AGE,
                    support=ep.POSITIVE),
        ep.Quantity("intercept_unscaled", "Intercept, for logged numbers and raw covariates.",
                    dims=_AGE),
        ep.Quantity("covariate_effect_unscaled", "Effect on log numbers, per unit of the "
                    "covariate.", dims=_EFFECT),
    )
    # fmt: on
    # Density dependence and coverage bias mix slowly near their bounds.
    fit_defaults: ClassVar = {"nuts": {"draws": 3000}}

    plus_group: bool = ep.option(False, "Whether the oldest age also holds all older ones.")
    effects: Literal["all"] | dict[str, tuple[str, ...]] = ep.option(
        "all", 'Which covariates affect each age or range: {0 = ["ice"], 1-4 = ["ice", "prey"]}.'
    )
    lag: int | dict[str, int | dict[str, int]] = ep.option(
        0, "Years by which covariates act later: all, each, or by age: {prey = 1, ice = {1-4 = 1}}."
    )
    process_error: Literal["correlated", "independent"] = ep.option(
        "correlated", "Whether the ages' process errors are correlated."
    )
    observation_error: Error | dict[str, Error] | None = ep.option(
        None,
        'For all ages, or by age: {0 = "log_se"}. "tied", the default, equals the process error. '
        '"se" and "log_se" take the standard errors in the table, as those of the values or of '
        "their logarithms. A number fixes observation_sd.",
    )
    leave_out: dict[str, tuple[int, ...]] = ep.option(
        {}, "Observations to ignore, as years by age: {0 = [1995]}."
    )
    zeros: Literal["refuse", "missing"] | float = ep.option(
        "refuse", "What to do about zeros before taking logarithms; a number is added to all."
    )
    recruitment_age: int | None = ep.option(
        None, "The age whose biomass is the recruitment; by default, the youngest with a weight."
    )
    biomass_ranges: tuple[str, ...] = ep.option((), 'Ages whose biomass to report: ["3-4"].')
    reference_years: tuple[int, int] | None = ep.option(
        None, "The alternative prey is scarce below its mean in these years; by default, in all."
    )

    def prepare(self, tables: ep.Tables) -> ep.Design:
        return design.prepare(self, tables)

    def process(self, design: ep.Design) -> ep.ProcessModel:
        return equations.Cohorts(correlated=self.process_error == "correlated")

    def observations(self, design: ep.Design) -> dict[str, ep.ObservationModel]:
        return {
            "observations": equations.observation(design.observed["observations"].scaling.shift)
        }

    def derived(self, states: ep.Values, p: ep.Values, design: ep.Design) -> dict[str, ep.Tensor]:
        return equations.derived(p)

    def tabulate(self, design: ep.Design, tables: ep.Tables) -> dict[str, Any]:
        """Values that were left out stay in the table, and a relative error stays the same."""
        series, before = super().tabulate(design, tables)["observations"], tables["observations"]
        ages, old = (
            Ages.read(tables["ages"], self.plus_group),
            before.values.reindex_like(series.values),
        )
        values, errors = series.values.copy(), series.errors
        for key, years in self.leave_out.items():
            rows, columns = values.index.isin(years), ages.select(key, "options.leave_out")
            values.loc[rows, columns] = old.loc[rows, columns]
        if errors is not None:
            shift = design.observed["observations"].scaling.shift
            relative = ages.each(self.observation_error, None, "options.observation_error") == "se"
            errors = errors * ((values + shift) / (old + shift)) ** relative.astype(float)
        return {"observations": attrs.evolve(series, values=values, errors=errors)}

    def remarks(self, fit: "ep.Fit") -> list[str]:
        return report.remarks(fit)

    def report(self, fit: "ep.Fit", page: "ep.Report") -> None:
        report.add_sections(fit, page)
