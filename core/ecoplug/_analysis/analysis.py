"""An analysis file, read and overridden."""

from __future__ import annotations

import copy
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import attrs
import tomli_w

from ecoplug._analysis.priors import as_text
from ecoplug._pieces.model import EcosystemModel
from ecoplug._pieces.options import structure
from ecoplug._pieces.random_variables import is_tensor
from ecoplug._registry.model_files import as_model, is_in_file, load_from_file
from ecoplug._registry.registry import installed
from ecoplug_schemas import InputError, Source, read_toml

AnalysisLike: TypeAlias = "str | os.PathLike[str] | Mapping[str, Any]"
"""The path of an analysis file, or the same content as a dict, whose data may be DataFrames."""

DEFAULT_METHOD = "nuts"
DEFAULT_SEED = 1
_KEYED_BY_ELEMENT = ("priors", "truth")


@attrs.frozen(kw_only=True, eq=False)
class _Sections:
    model: str
    data: dict[str, Any] = attrs.field(factory=dict)
    options: dict[str, Any] = attrs.field(factory=dict)
    priors: dict[str, float | str] = attrs.field(factory=dict)
    observations: dict[str, str | dict[str, Any]] = attrs.field(factory=dict)
    fit: dict[str, Any] = attrs.field(factory=dict)
    truth: dict[str, float | str] = attrs.field(factory=dict)
    scaling: dict[str, dict[str, tuple[float, float]]] = attrs.field(factory=dict)
    forecast: dict[str, Any] = attrs.field(factory=dict)
    scenarios: dict[str, Any] = attrs.field(factory=dict)


@attrs.frozen(kw_only=True, eq=False)
class Analysis(_Sections):
    """The sections of an analysis, the name that messages give it, and where its paths start.

    ``definition`` is the model's class, unless ``model`` names one that is installed.
    """

    name: str = "the analysis"
    folder: Path = Path()
    definition: type[EcosystemModel] | None = None

    @property
    def model_class(self) -> type[EcosystemModel]:
        return self.definition or installed().load("model", self.model)

    @property
    def method(self) -> str:
        return str(self.fit.get("method", DEFAULT_METHOD))

    @property
    def seed(self) -> int:
        return check_seed(self.fit.get("seed", DEFAULT_SEED), f"{self.name} [fit]")

    @property
    def fast_paths(self) -> bool:
        if not isinstance(given := self.fit.get("fast_paths", True), bool):
            raise InputError(
                f"{self.name} [fit]: fast_paths = {given!r} is not valid. Give true or false."
            )
        return given

    def source(self, table: str) -> Source:
        """Where a table is, and how to read it."""
        entry = dict(self.data[table])
        place, where = entry.pop("path", None), f"{self.name} [data] {table}"
        if isinstance(place, str | os.PathLike):
            return structure(Source, {**entry, "path": self.folder / place}, where)
        if not hasattr(place, "columns"):
            raise InputError(f'{where}: give the path of a file, as in {table} = "{table}.csv".')
        return attrs.evolve(structure(Source, entry, where), frame=place, name=table)

    def plain(self) -> dict[str, Any]:
        """The sections in use, as JSON can hold them."""
        sections = {field.name: getattr(self, field.name) for field in attrs.fields(_Sections)}
        return _plain({name: section for name, section in sections.items() if section})

    def to_toml(self) -> str:
        return tomli_w.dumps(_without_none(self.plain()))


def load_analysis(
    given: AnalysisLike | Analysis,
    *,
    data: Mapping[str, Any] | None = None,
    set: Mapping[str, Any] | None = None,
    method: str | None = None,
    seed: int | None = None,
) -> Analysis:
    """Read an analysis, and apply the overrides that every verb accepts."""
    definition = None
    if isinstance(given, Analysis):
        content = {field.name: getattr(given, field.name) for field in attrs.fields(_Sections)}
        name, folder, definition = given.name, given.folder, given.definition
    elif isinstance(given, Mapping):
        content, name, folder = dict(given), "the analysis", Path()
    else:
        path = Path(given)
        path = path / "analysis.toml" if path.is_dir() else path
        content, name, folder = read_toml(path), path.name, path.parent
    content = _copy_tables(content)
    if isinstance(content.get("data"), dict):
        content["data"] = {table: _as_entry(entry) for table, entry in content["data"].items()}
    before = content["fit"].get("method") if isinstance(content.get("fit"), dict) else None
    for table, place in (data or {}).items():
        place = Path(place).absolute() if isinstance(place, str | os.PathLike) else place
        _assign(content, ["data", table, "path"], place)
    for key, value in (set or {}).items():
        _assign(content, _split_key(key), _copy_tables(value))
    for key, value in {"method": method, "seed": seed}.items():
        if value is not None:
            _assign(content, ["fit", key], value)
    _write_distributions(content, name)
    if definition is None or "model" in (set or {}):
        content["model"], definition = find_model(content.get("model"), folder)
        content = {key: value for key, value in content.items() if key != "model" or value}
    sections = attrs.asdict(structure(_Sections, content, name), recurse=False)
    sections["data"] = {table: _as_entry(entry) for table, entry in sections["data"].items()}
    analysis = Analysis(**sections, name=name, folder=folder, definition=definition)
    if analysis.method != (before or DEFAULT_METHOD) and "fit" not in (set or {}):
        return _without_settings_of(before or DEFAULT_METHOD, analysis, kept=set or {})
    return analysis


def find_model(given: Any, folder: Path) -> tuple[Any, type[EcosystemModel] | None]:
    """A model's name and, unless it is installed, its class. A file that it names is run."""
    if isinstance(given, os.PathLike):
        given = os.fspath(given)
    if isinstance(given, str) and is_in_file(given):
        return given, load_from_file(given, folder)
    if callable(given) or isinstance(given, EcosystemModel):
        definition = as_model(given)
        return definition.__name__, definition
    return given, None


def check_seed(seed: Any, where: str) -> int:
    if isinstance(seed, bool) or not hasattr(seed, "__index__") or not 0 <= seed < 2**63:
        raise InputError(f"{where}: seed = {seed!r} is not valid. Give a whole number from 0.")
    return int(seed)


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split ``KEY=VALUE``. VALUE is TOML, or else text whose quotes a shell has removed."""
    match = re.fullmatch(r"((?:\[[^\]]*\]|[^=\[])+)=(.*)", text, re.DOTALL)
    if match is None:
        raise InputError(f"--set {text}: write KEY=VALUE, as in --set options.years=[1981,2014].")
    key, value = match[1].strip(), match[2].strip()
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        if value[:1] in "[{":
            raise InputError(
                f"--set {text}: the value is not TOML. Put text in double quotes, and the whole "
                """argument in single ones: --set 'options.shared=["process_sd"]'."""
            ) from None
        return key, value


def _write_distributions(content: dict[str, Any], name: str) -> None:
    """PyMC objects become text, which can be saved and sent."""
    for section in _KEYED_BY_ELEMENT:
        entries = content[section] if isinstance(content.get(section), dict) else {}
        for key in (key for key, given in entries.items() if is_tensor(given)):
            try:
                entries[key] = as_text(entries[key])
            except InputError as error:
                raise InputError(f"{name} [{section}] {key}: {error}") from None


def _without_settings_of(method: str, analysis: Analysis, kept: Mapping[str, Any]) -> Analysis:
    """Drop the file's settings of the method that an override replaced."""
    methods = installed().pieces["method"]
    if not (isinstance(method, str) and method in methods and analysis.method in methods):
        return analysis
    stale = attrs.fields_dict(installed().load("method", method))
    fit = {k: v for k, v in analysis.fit.items() if k not in stale or f"fit.{k}" in kept}
    return attrs.evolve(analysis, fit=fit)


def _split_key(key: str) -> list[str]:
    section, _, rest = key.partition(".")
    if section in _KEYED_BY_ELEMENT and rest:  # labels may hold dots
        return [section, rest.strip("\"'")]
    return [part.strip("\"'") for part in re.findall(r"\"[^\"]*\"|'[^']*'|[^.]+", key)] or [key]


def _assign(content: dict[str, Any], keys: list[str], value: Any) -> None:
    for depth, key in enumerate(keys[:-1], start=1):
        content = content.setdefault(key, {})
        if not isinstance(content, dict):
            raise InputError(
                f"Cannot set {'.'.join(keys)}: {'.'.join(keys[:depth])} is a value, not a table. "
                "Set that key as a whole."
            )
    if value is None:
        content.pop(keys[-1], None)
    else:
        content[keys[-1]] = value


def _as_entry(entry: Any) -> dict[str, Any]:
    return entry if isinstance(entry, dict) else {"path": entry}


def _copy_tables(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _copy_tables(item) for key, item in value.items()}
    return copy.copy(value) if isinstance(value, list) else value


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return Path(value).as_posix()
    if hasattr(value, "columns"):
        return value.to_dict("list")
    return value.tolist() if hasattr(value, "tolist") else value


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return [_without_none(item) for item in value] if isinstance(value, list) else value
