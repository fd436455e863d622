"""What the age-structured model takes, estimates and reports."""

from typing import Any, ClassVar

import attrs

import ecoplug as ep
from ecoplug_age_structured import design, equations, report
from ecoplug_age_structured.ages import Ages
from ecoplug_age_structured.options import Options
from ecoplug_age_structured.parameters import PARAMETERS, QUANTITIES
from ecoplug_age_structured.tables import TABLES


@attrs.frozen(kw_only=True)
class AgeStructured(Options):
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
    tables: ClassVar = TABLES
    parameters: ClassVar = PARAMETERS
    quantities: ClassVar = QUANTITIES
    # Process errors that are tied to the observation errors mix slowly.
    fit_defaults: ClassVar = {"nuts": {"draws": 2000, "target_accept": 0.9}}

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
        """Values that were left out stay in the table."""
        series = super().tabulate(design, tables)["observations"]
        ages, values = Ages.read(tables["ages"], self.plus_group), series.values.copy()
        old = tables["observations"].values.reindex_like(values)
        for key, years in self.leave_out.items():
            rows, columns = values.index.isin(years), ages.select(key, "options.leave_out")
            values.loc[rows, columns] = old.loc[rows, columns]
        return {"observations": attrs.evolve(series, values=values)}

    def remarks(self, fit: "ep.Fit") -> list[str]:
        return report.remarks(fit)

    def report(self, fit: "ep.Fit", page: "ep.Report") -> None:
        report.add_sections(fit, page)
