"""The analyses of a comparison: their variants, their names, and their checked studies."""

import itertools
import json
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from ecoplug._analysis.analysis import Analysis, AnalysisLike, load_analysis
from ecoplug._analysis.study import Study, check_fittable, open_study
from ecoplug._registry.model_files import is_in_file, short_name
from ecoplug._registry.registry import installed
from ecoplug_schemas import InputError, label_key, suggest

LAST_VALUE, LONG_RUN_MEAN, ENSEMBLE = "last value", "long-run mean", "ensemble"
BASELINES = (LAST_VALUE, LONG_RUN_MEAN)


def open_entries(
    analyses: Any,
    vary: Mapping[str, Sequence[Any]] | None,
    set: Mapping[str, Any] | None,
    data: Any = None,
    **overrides: Any,
) -> dict[str, Study]:
    """A study by name for each variant of each analysis. The faults of all are listed at once."""
    named, variants = _named(analyses), _variants(vary or {})
    if both := [key for key in vary or {} if key in (set or {})]:
        raise InputError(f"{both[0]} is both set and varied. Do one or the other.")
    for key in ("method", "seed"):
        if f"fit.{key}" in (vary or {}) and overrides.get(key) is not None:
            raise InputError(f"fit.{key} is both given for all and varied. Do one or the other.")
    studies: dict[str, Study] = {}
    faults: list[str] = []
    for (base, given), (suffix, changes) in itertools.product(named, variants):
        name = f"{base}, {suffix}" if suffix and len(named) > 1 else suffix or base
        name = _unused(name, [*studies, *BASELINES, ENSEMBLE])
        try:
            own = {"data": _tables_for(given, data), "set": {**(set or {}), **changes}}
            analysis = load_analysis(given, **own, **overrides)
            if suffix or len(named) > 1:
                analysis = attrs.evolve(analysis, name=name)
            studies[name] = _open(analysis, is_variant=bool(suffix))
            check_fittable(studies[name])
        except InputError as error:
            faults += [f if f.startswith(name) else f"{name}: {f}" for f in error.faults]
    if faults:
        raise InputError(*dict.fromkeys(faults))
    return studies


def _tables_for(given: AnalysisLike, data: Any) -> Any:
    """A table with no name is the one that the model needs."""
    if data is None or isinstance(data, Mapping):
        return data
    needed = [one.name for one in load_analysis(given).model_class.tables if one.required]
    if len(needed) != 1:
        raise InputError(f"the model needs the tables {', '.join(needed)}. Name each: TABLE=PATH.")
    return {needed[0]: data}


def _as_analysis(given: Any) -> Any:
    """A model alone is fitted by ml, since a comparison makes dozens of fits."""
    if isinstance(given, str | os.PathLike):
        given, is_path = os.fspath(given), Path(given).exists()
        if not (is_in_file(given) or (given in installed().pieces["model"] and not is_path)):
            if not is_path and Path(given).stem == given:
                advice = suggest(given, installed().pieces["model"])
                raise InputError(f"{given} is neither an analysis file nor a model. {advice}")
            return given
    elif not callable(given):
        return given
    return {"model": given, "fit": {"method": "ml"}}


def _open(analysis: Analysis, is_variant: bool) -> Study:
    try:
        return open_study(analysis)
    except InputError:
        if not (is_variant and (analysis.scenarios or analysis.forecast)):
            raise
    # A variant may lack the driver that the file's scenarios change.
    return open_study(attrs.evolve(analysis, scenarios={}, forecast={}))


def _named(analyses: Any) -> list[tuple[str, AnalysisLike]]:
    is_one = isinstance(analyses, Mapping) and "data" in analyses and "model" in analyses
    if is_one or isinstance(analyses, str | os.PathLike | type):
        analyses = [analyses]
    if not isinstance(analyses, Iterable):
        raise InputError("Give a list of analyses to compare, or a dict of them by name.")
    is_named = isinstance(analyses, Mapping)
    given = [*map(_as_analysis, analyses.values() if is_named else analyses)]  # type: ignore[attr-defined]
    if not given:
        raise InputError("There is nothing to compare. Give at least one analysis.")
    if wrong := [one for one in given if not isinstance(one, str | os.PathLike | Mapping)]:
        raise InputError(
            f"A {type(wrong[0]).__name__} cannot be compared, since a comparison fits each model "
            "again. Give the path of its analysis file, or the same content as a dict."
        )
    if is_named:
        return list(zip(map(str, analyses), given, strict=True))
    choices = [_names(one) for one in given]
    counts = Counter(short for short, _ in choices)
    names = [short if counts[short] == 1 else long for short, long in choices]
    return list(zip(names, given, strict=True))


def _names(given: AnalysisLike) -> tuple[str, str]:
    """A short name, and a longer one for when that is not unique."""
    if isinstance(given, Mapping):
        model = given.get("model", "model")
        return short_name(whole := str(getattr(model, "__name__", model))), whole
    path = Path(os.path.abspath(given))  # noqa: PTH100 (a link keeps its own name)
    if path.is_dir():
        return path.name, f"{path.parent.name}/{path.name}"
    folder = path.parent.name
    return path.stem, folder if path.stem == "analysis" else f"{folder}/{path.stem}"


def _variants(vary: Mapping[str, Sequence[Any]]) -> list[tuple[str, dict[str, Any]]]:
    """Every combination of the values, with a label."""
    axes = []
    for key, values in vary.items():
        listed = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        if not listed or len(values := list(values)) < 2:
            raise InputError(f"vary {key}: give at least two values, as in {key}=A,B.")
        short = key.removeprefix("options.").removeprefix("priors.").removeprefix("data.")
        axes.append([(f"{short.removeprefix('fit.')}={_shown(v)}", key, v) for v in values])
    return [
        (", ".join(label for label, _, _ in chosen), {key: value for _, key, value in chosen})
        for chosen in itertools.product(*axes)
    ]


def _shown(value: Any) -> str:
    if hasattr(value, "columns"):
        return "table"
    return json.dumps(value, ensure_ascii=False, default=str).replace('"', "")


def _unused(name: str, taken: list[str]) -> str:
    keys = {label_key(other) for other in taken}
    numbered = (f"{name} ({number})" for number in itertools.count(2))
    return next(one for one in itertools.chain([name], numbered) if label_key(one) not in keys)
