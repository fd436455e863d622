"""fit.nc: a fit with its analysis and tables, in groups that xarray and ArviZ open."""

import json
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from ecoplug._analysis.analysis import find_model, load_analysis
from ecoplug._analysis.study import Study, study_from_texts
from ecoplug._analysis.values_given import values_given
from ecoplug._fit.data_likelihood import in_data_units
from ecoplug._fit.result import workings
from ecoplug._pieces.model import Fit
from ecoplug._registry.code_digest import source_digest
from ecoplug._registry.model_files import is_in_file
from ecoplug._registry.registry import IN_PLACE, SHIPPED, installed
from ecoplug_schemas import InputError

FORMAT_VERSION = 1
FILE_NAME = "fit.nc"
NOT_INSTALLED = "a file or notebook"
_TABLES = ("estimates", "states", "fitted")
_PACKAGES = ("ecoplug", "pymc", "pytensor", "jax", "nutpie", "numpy", "scipy", "pandas", "xarray")


def versions() -> dict[str, str]:
    return {"python": sys.version.split()[0], **{name: version(name) for name in _PACKAGES}}


def write_fit(fit: Fit, path: Path) -> None:
    study = workings(fit).study
    analysis = attrs.evolve(
        study.analysis,
        data={name: {"path": f"{name}.csv"} for name in study.readings},
        scaling=study.tables.scaling,
        fit={**study.analysis.fit, "method": study.analysis.method, "seed": study.analysis.seed},
    )
    about = {
        "format_version": FORMAT_VERSION,
        "analysis": json.dumps(analysis.plain()),
        "seed": analysis.seed,
        "summary": json.dumps(fit.summary, default=lambda value: value.tolist()),
        "versions": json.dumps(versions()),
        "plugin": NOT_INSTALLED,
    }
    if analysis.definition is None:
        about["plugin"] = installed().origins["model", analysis.model][1]
    if about["plugin"] in (NOT_INSTALLED, IN_PLACE):
        about["model_source"] = source_digest(analysis.model_class)
    groups = {
        "/": xr.Dataset(attrs=about),
        "posterior": fit.posterior,
        "observed_data": _observed(study),
        "tables": xr.Dataset({name: ((), text) for name, text in study.texts().items()}),
        **{name: _from_frame(getattr(fit, name)) for name in _TABLES},
    }
    if fit.sample_stats:
        groups["sample_stats"] = fit.sample_stats
    if workings(fit).best is not None:
        groups["point_estimate"] = workings(fit).best
    # HDF5 handles a full disk badly, so the file is made in memory and written by Python.
    path.write_bytes(xr.DataTree.from_dict(groups).to_netcdf(engine="h5netcdf"))


def read_fit(place: Path, model: Any = None, *, check_source: bool = True) -> Fit:
    """Nothing that the file names is run. A model that is not installed must be given."""
    path = place / FILE_NAME if place.is_dir() else place
    if not path.exists():
        raise InputError(f"{path} does not exist. Give the folder that `ecoplug fit` wrote.")
    try:
        with xr.open_datatree(path, engine="h5netcdf", decode_timedelta=False) as opened:
            _check_format(path, opened.attrs)
            tree = opened.load()
        content, summary = (json.loads(tree.attrs[key]) for key in ("analysis", "summary"))
        groups = {name: group.to_dataset() for name, group in tree.children.items()}
        texts = {str(name): str(text.item()) for name, text in groups["tables"].items()}
        frames = {name: groups[name].to_dataframe().reset_index(drop=True) for name in _TABLES}
        posterior = groups["posterior"]
    except InputError:
        raise
    except Exception as error:  # HDF5 reports damage in many ways
        raise InputError(
            f"{path} is damaged, or is not a fit ({type(error).__name__}: {error}). Restore it "
            "from a copy, or fit again."
        ) from error
    if "warnings" not in summary:  # once, all but the all-clear of a converged fit were its doubts
        doubts = summary["messages"][summary["converged"] :]
        summary["warnings"] = [*doubts, *summary.get("remarks", ())]
    study: Any = _study(path, tree.attrs, content, texts, model)
    if isinstance(study, Study):
        summary.setdefault("n_values", sum(values_given(study).values()))
        if "data_loglik" not in summary:
            summary |= in_data_units(study, summary)
        if check_source and (saved := tree.attrs.get("model_source")) is not None:
            _check_model(study, saved, summary, posterior, path)
    return Fit(
        **frames,
        posterior=posterior,
        sample_stats=groups.get("sample_stats", xr.Dataset()),
        summary=summary,
        study=study,
        best=groups.get("point_estimate"),
    )


@attrs.frozen
class _Lacking:
    """Stands for the study of a fit whose model is not at hand, and says so when it is needed."""

    reason: str

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        raise InputError(self.reason)


def _study(
    path: Path, about: Any, content: dict[str, Any], texts: dict[str, str], model: Any
) -> Study | _Lacking:
    name, plugin, definition = content["model"], about["plugin"], None
    if model is not None:
        given, definition = find_model(model, Path())
        definition = definition or installed().load("model", given)
        if plugin not in (NOT_INSTALLED, IN_PLACE) and given != name:
            raise InputError(f"{path} is a fit of {name!r}, from {plugin}. Give no other model.")
    elif plugin == NOT_INSTALLED:
        example = name if is_in_file(name) else f"models.py:{name}"
        return _Lacking(
            f"{path} is a fit of the model {name!r}, whose code it does not hold. Give the model: "
            f"--model {example}, or in Python ecoplug.load(folder, model=...)."
        )
    else:
        # A model of ours may share its name with a user's, and must never stand in for it.
        _, source = installed().origins.get(("model", name), (None, None))
        if source is None or (source == SHIPPED) != (plugin == SHIPPED):
            return _Lacking(
                f"{path} is a fit of the model {name!r}, which is not installed. It came from "
                f"{plugin}: install that, or register the model again."
                + (f" That name now means another model, from {source}." if source else "")
            )
    analysis = attrs.evolve(
        load_analysis(content | {"model": "unopened"}),
        model=name,
        definition=definition,
        name=str(path),
        folder=path.parent,
    )
    return study_from_texts(analysis, texts)


def _check_model(
    study: Study, saved: str, summary: dict[str, Any], posterior: xr.Dataset, path: Path
) -> None:
    if source_digest(type(study.model)) == saved:
        return
    blocks = [block for block in study.layout.blocks.values() if block.unknown.any()]
    lacking = [block.name for block in blocks if block.name not in posterior]
    if lacking or len(study.layout.free) != summary["n_parameters"]:
        raise InputError(
            f"This is not the model of {path}: they have different parameters"
            + (f", such as {lacking[0]}" if lacking else "")
            + ". Give the model as it was, or fit again."
        )
    summary["warnings"].append(
        f"The source of the model {study.analysis.model!r} has changed since this fit, so its "
        "estimates may now be used in other equations. Unless the change is harmless, fit again."
    )


def _check_format(path: Path, about: Any) -> None:
    if "format_version" not in about:
        raise InputError(f"{path} was not written by ecoplug. Give the result of `ecoplug fit`.")
    if about["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {about['format_version']}, and this ecoplug reads up to "
            f"{FORMAT_VERSION}. Upgrade ecoplug."
        )


def _observed(study: Study) -> xr.Dataset:
    design = study.design
    dataset = xr.Dataset({name: (one.dims, one.values) for name, one in design.observed.items()})
    known = [dim for dim in map(str, dataset.dims) if dim == "time" or dim in design.coords]
    return dataset.assign_coords({dim: design.labels(dim) for dim in known})


def _from_frame(frame: pd.DataFrame) -> xr.Dataset:
    def column(values: pd.Series) -> np.ndarray:
        numeric = pd.api.types.is_numeric_dtype(values)
        return values.to_numpy() if numeric else np.array(values.fillna("").tolist(), str)

    return xr.Dataset({name: ("row", column(values)) for name, values in frame.items()})
