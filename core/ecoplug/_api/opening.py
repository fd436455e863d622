"""The first step of every verb that takes one analysis."""

from typing import Any

from ecoplug._analysis.analysis import AnalysisLike, load_analysis
from ecoplug._analysis.study import Study, open_study
from ecoplug._scenarios.questions import with_scenarios_checked


def open_analysis(analysis: AnalysisLike, *, to_fit: bool = False, **overrides: Any) -> Study:
    """Read and check an analysis, its tables and its scenarios. Nothing is compiled."""
    return with_scenarios_checked(open_study(load_analysis(analysis, **overrides), to_fit=to_fit))
