"""The result of a recovery test."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING, Any

import attrs

if TYPE_CHECKING:
    import pandas as pd

    from ecoplug._recovery.judgement import Judgement

_SHOWN = [
    *("parameter", "verdict", "bias", "rmse"),
    *("coverage_50", "coverage_95", "spread", "contraction"),
]


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Recovery:
    """The result of ``ecoplug.recover``. Each table has a column ``case``.

    recovery: a row for each parameter, state and derived quantity, with its ``verdict``.
    replicates: ``replicate, seed, status, used, exploded, message``, for every replicate.
    estimates: ``replicate, parameter, truth, estimate, sd, lower, upper, rank``.
    summary: what summary.json holds: the ``outcome``, the ``verdict`` in words, ``warnings``
        and the ``cases``.
    """

    recovery: pd.DataFrame
    replicates: pd.DataFrame
    estimates: pd.DataFrame
    summary: dict[str, Any]
    _judgements: dict[str, Judgement]
    _data_sets: list[tuple[Any, dict[str, Any]]]

    @property
    def outcome(self) -> str:
        """``"passed"`` if shown to be within the margins, ``"failed"``, or ``"undecided"``."""
        return str(self.summary["outcome"])

    @property
    def passed(self) -> bool:
        """Whether the test did not fail, which holds for an undecided one too. See ``outcome``."""
        return bool(self.summary["passed"])

    def __repr__(self) -> str:
        table = self._main_rows.to_string(index=False, max_rows=60, float_format="{:.3g}".format)
        return "\n".join([*self._sentences, table])

    def _repr_html_(self) -> str:
        table = self._main_rows.to_html(index=False, max_rows=60, na_rep="")
        return "".join(f"<p>{escape(sentence)}</p>" for sentence in self._sentences) + table

    @property
    def _sentences(self) -> list[str]:
        cases = self.summary["cases"]
        return [self.summary["verdict"], *(cases[0]["faults"] if len(cases) == 1 else ())]

    @property
    def _main_rows(self) -> pd.DataFrame:
        is_parameter = self.recovery["role"] == "estimated"
        rows = self.recovery[is_parameter] if is_parameter.any() else self.recovery
        return rows[["case"] * (len(self._judgements) > 1) + _SHOWN]
