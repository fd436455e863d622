"""A study's observation models: the plugin's own, or those that the analysis swaps in."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from ecoplug._analysis.analysis import Analysis
from ecoplug._analysis.counts import is_for_counts, on_count_scale
from ecoplug._pieces.design import Design, Observed
from ecoplug._pieces.observation import ObservationModel, SeriesObservation
from ecoplug._pieces.options import structure
from ecoplug._pieces.parameter import Setting
from ecoplug._registry.registry import installed
from ecoplug_schemas import InputError, suggest


class Swappable(ObservationModel):
    """One that hands its level and error to another family itself, under these names."""

    LEVEL, ERROR = "the level", "the error"

    @abstractmethod
    def swapped(self, new: Any, design: Design) -> tuple[ObservationModel, dict[str, Setting]]:
        """Itself with the new family, and the settings of parameters that fall out of use."""


def choose_observations(
    defaults: Mapping[str, ObservationModel], design: Design, analysis: Analysis
) -> tuple[dict[str, ObservationModel], Design]:
    """The observation models, and the design less any error parameter that a swap left unused."""
    models, settings = dict(defaults), dict(design.settings)
    for name, choice in analysis.observations.items():
        where = f"{analysis.name} [observations] {name}"
        if name not in models:
            raise InputError(f"{where}: the model observes no such table. {suggest(name, models)}")
        old = models[name]
        models[name] = new = _swapped(old, choice, where)
        if isinstance(old, Swappable):
            try:
                models[name], unused = old.swapped(new, design)
            except InputError as error:
                raise InputError(f"{where}: {error} Change it in the model.") from None
            settings |= unused
        if isinstance(old, SeriesObservation) and isinstance(old.sd, str):
            users = [
                m
                for one in models.values()
                if (m := getattr(one, "family", one)) and getattr(m, "sd", None) == old.sd
            ]
            if not any(getattr(m, "uses_sd", True) for m in users):
                settings[old.sd] = Setting(exists=False)
        scaling = design.observed[name].scaling
        if scaling.log and is_for_counts(new):
            models[name], design = on_count_scale(name, new, design)
        elif new.discrete and (scaling.log or np.any(scaling.scale != 1) or np.any(scaling.centre)):
            raise InputError(
                f"{where}: these values cannot be logged or standardised. Switch both off in "
                "[options] or, for counts, leave both on."
            )
    faults = [
        fault
        for name, model in models.items()
        for fault in _impossible(name, model, design.observed[name])
    ]
    if faults:
        raise InputError(*faults)
    return models, attrs.evolve(design, settings=settings)


def _swapped(old: ObservationModel, choice: str | Mapping[str, Any], where: str) -> Any:
    given = {"model": choice} if isinstance(choice, str) else dict(choice)
    if not isinstance(name := given.pop("model", None), str):
        raise InputError(f'{where}: name the observation model, as in {{model = "student-t"}}.')
    family = installed().load("observation", name)
    fields = attrs.fields_dict(family)
    wiring = attrs.asdict(old, recurse=False) if attrs.has(type(old)) else {}  # type: ignore[arg-type]
    if isinstance(old, Swappable):
        wiring = {"state": old.LEVEL, "sd": old.ERROR}
    kept = {key: value for key, value in wiring.items() if key in fields and key not in given}
    return structure(family, given, where, ready=kept)


def _impossible(name: str, model: ObservationModel, observed: Observed) -> list[str]:
    verdict = model.impossible(observed.scaling.forward(observed.values))
    if verdict is None:
        return []
    wrong, possible = verdict
    faults = []
    for index in np.argwhere(wrong)[:20]:
        place = f"{name}, value {index[0] + 1}"
        if (series := observed.series) is not None:
            label = series.values.columns[index[1] if len(index) > 1 else 0]
            place = series.locate(series.values.index[index[0]], label)
        faults.append(
            f"{place}: {observed.values[tuple(index)]:g} cannot come from this observation model, "
            f"which gives {possible}. Correct it, or choose another under [observations]."
        )
    return faults
