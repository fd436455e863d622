"""Covariates, as the options ``effects``, ``lag`` and ``covariate_scaling`` describe them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ecoplug._pieces.design import Design, Driver
from ecoplug._pieces.parameter import Setting
from ecoplug._pieces.tables import Tables
from ecoplug_schemas import InputError, TimeSeries, match_labels


@attrs.frozen(kw_only=True, eq=False)
class Covariates:
    """The covariates that affect some response, such as a species or an age.

    links: (response, covariate), true where there is an effect.
    scaling: each covariate's choice, such as "standardise".
    sd: its standard deviation over the training years, or 1 if it is constant.
    centre, scale: its mean and ``sd`` if it is standardised, and else 0 and 1.
    """

    driver: Driver
    links: np.ndarray
    scaling: np.ndarray
    sd: np.ndarray
    centre: np.ndarray
    scale: np.ndarray

    @classmethod
    def read(
        cls,
        tables: Tables,
        table: TimeSeries | None,
        design: Design,
        dim: str,
        *,
        effects: Literal["all"] | Mapping[str, Sequence[str]] = "all",
        lag: ArrayLike | Mapping[str, ArrayLike] = 0,
        scaling: Mapping[str, str] | None = None,
        standardise: bool = True,
        select: Callable[[str, str], np.ndarray] | None = None,
    ) -> Covariates | None:
        """The covariates of the responses along ``dim``; None with no table, or no effect.

        Args:
            effects: By response, the covariates that affect it.
            lag: For all covariates or by covariate: steps, or an array of them by response.
            scaling: By covariate, exceptions to ``standardise``.
            select: For keys of ``effects`` that are not labels of ``dim``, such as a range of
                ages: ``select(key, where)`` gives a mask of the responses.
        """
        if table is None:
            lagged = bool(lag) if isinstance(lag, Mapping) else np.any(lag)
            linked = effects not in ("all", {})
            said = {"effects": linked, "lag": lagged, "covariate_scaling": scaling}
            if names := [f"options.{name}" for name, given in said.items() if given]:
                raise InputError(
                    "The options describe covariates, but [data] has none. Add covariates = "
                    f'"covariates.csv", or remove {" and ".join(names)}.'
                )
            return None
        labels, responses = list(table.values.columns), design.coords[dim]
        links = np.full((len(responses), len(labels)), effects == "all")
        if effects != "all":
            where = "options.effects"
            rows: Sequence[int | np.ndarray] = (
                [select(key, where) for key in effects]
                if select
                else match_labels(list(effects), responses, where=where, kind=dim)
            )
            for row, (key, listed) in zip(rows, effects.items(), strict=True):
                columns = match_labels(listed, labels, where=f"{where}.{key}", kind="covariate")
                for column in columns:
                    links[row, column] = True
        default = "standardise" if standardise else "none"
        choices = _by_covariate(scaling or {}, labels, default, "covariate_scaling")
        lags = _by_covariate(lag, labels, 0, "lag")
        if lags.ndim > 1:
            # A response that a covariate does not affect must not ask for more of its years.
            lags = np.where(links, lags, np.where(links, lags, 0).max(axis=0))
        used = links.any(axis=0)
        driver = tables.driver(table, design.timeline, columns=used, lag=lags[..., used])
        if not used.any():
            return None
        values, standardised = driver.used(design.timeline), choices[used] == "standardise"
        tables.standardise("covariates", values.loc[:, standardised])  # refuses a constant one
        mean, sd = tables.standardise("covariates", values, strict=False)
        return cls(
            driver=driver,
            links=links[:, used],
            scaling=choices[used],
            sd=sd,
            centre=np.where(standardised, mean, 0.0),
            scale=np.where(standardised, sd, 1.0),
        )

    def add_to(
        self,
        design: Design,
        *,
        constants: Mapping[str, ArrayLike] | None = None,
        settings: Mapping[str, Setting] | None = None,
    ) -> Design:
        """The design with the dimension ``covariate``, the driver ``covariates``, the constants
        ``covariate_centre`` and ``covariate_scale``, and any others of the model's own."""
        scaling = {"covariate_centre": self.centre, "covariate_scale": self.scale}
        return attrs.evolve(
            design,
            coords={**design.coords, "covariate": list(self.driver.values.columns)},
            drivers={**design.drivers, "covariates": self.driver},
            constants={**design.constants, **scaling, **(constants or {})},
            settings={**design.settings, **(settings or {})},
        )


def _by_covariate(
    given: ArrayLike | Mapping[str, ArrayLike], labels: list[str], default: ArrayLike, option: str
) -> np.ndarray:
    """An option's values along a last axis of covariates, from one for all or a table of some."""
    if not isinstance(given, Mapping):
        return np.stack([given] * len(labels), axis=-1)
    places = match_labels(list(given), labels, where=f"options.{option}", kind="covariate")
    values = dict(zip(places, given.values(), strict=True))
    each = [values.get(place, default) for place in range(len(labels))]
    return np.stack(np.broadcast_arrays(*each), axis=-1)
