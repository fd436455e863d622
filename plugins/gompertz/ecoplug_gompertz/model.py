"""What the Gompertz model takes, estimates and reports."""

from collections.abc import Mapping
from typing import Any, ClassVar

import attrs
import numpy as np

import ecoplug as ep
from ecoplug_gompertz import design, equations, report
from ecoplug_gompertz.options import Options
from ecoplug_gompertz.parameters import PARAMETERS, QUANTITIES
from ecoplug_gompertz.tables import TABLES


@attrs.frozen(kw_only=True)
class Gompertz(Options):
    """With x the log abundance of each species and c the covariates, both standardised:

        x[t] = intercept + interaction x[t-1] + covariate_effect c[t-lag] + process error
        y[t] = x[t] + offset + observation error

    interaction[A, B] is the effect of B, one step earlier, on A. Parameters are on the standardised
    scale; quantities that end in _unscaled are on the scale of the logged data.
    """

    citation: ClassVar = (
        "Stige, L. C., Eriksen, E., Dalpadado, P. and Ono, K. 2019. Direct and indirect effects of "
        "sea ice cover on major zooplankton groups and planktivorous fishes in the Barents Sea. "
        "ICES Journal of Marine Science."
    )
    tables: ClassVar = TABLES
    parameters: ClassVar = PARAMETERS
    quantities: ClassVar = QUANTITIES
    fewer_parameters: ClassVar = 'Set options.interactions = "self", or list those that you expect.'

    def prepare(self, tables: ep.Tables) -> ep.Design:
        return design.prepare(self, tables)

    def process(self, design: ep.Design) -> ep.ProcessModel:
        return equations.GompertzProcess(self.log, correlated=self.process_error == "correlated")

    def observations(self, design: ep.Design) -> dict[str, ep.ObservationModel]:
        return {"observations": equations.OBSERVATION}

    def derived(self, states: ep.Values, p: ep.Values, design: ep.Design) -> dict[str, ep.Tensor]:
        return equations.derived(p)

    def is_plausible(self, values: Mapping[str, Any], design: ep.Design) -> bool:
        """Stable, or at most a random walk."""
        return bool(np.abs(np.linalg.eigvals(values["interaction"])).max() <= 1 + 1e-9)

    def remarks(self, fit: "ep.Fit") -> list[str]:
        return report.remarks(fit) if self.interactions != "none" else []

    def report(self, fit: "ep.Fit", page: "ep.Report") -> None:
        report.add_sections(fit, page)
