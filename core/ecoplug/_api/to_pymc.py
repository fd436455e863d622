"""The verb ``to_pymc``."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ecoplug._analysis.analysis import AnalysisLike
from ecoplug._api.opening import open_analysis
from ecoplug._warnings import warn

if TYPE_CHECKING:
    import pymc as pm


def to_pymc(
    analysis: AnalysisLike,
    *,
    data: Mapping[str, Any] | None = None,
    set: Mapping[str, Any] | None = None,
) -> pm.Model:
    """An analysis as a PyMC model, with the posterior that ``nuts`` samples, and its coordinates.

    Parameters, states and reported quantities keep their names. Process errors and random effects
    are standard normal variables, named ``NAME_z``. Each observed table is one variable, on the
    scale on which the model sees it; one with gaps is a vector of the values that are present.
    """
    study = open_analysis(analysis, data=data, set=set)
    from ecoplug._fit.verification import verify_study
    from ecoplug._model.pymc_model import as_pymc_model

    verify_study(study)
    warn(study.warnings)
    return as_pymc_model(study)
