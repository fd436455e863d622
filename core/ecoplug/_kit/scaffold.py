"""A new plugin's package, written from the templates beside this file."""

import json
import keyword
import re
import shutil
import sys
from pathlib import Path
from string import Template

import attrs

from ecoplug._analysis.analysis import Analysis, load_analysis
from ecoplug._registry.code_digest import users_modules
from ecoplug._registry.hooks import API_VERSION
from ecoplug._registry.model_files import FROM_FILE, is_in_file
from ecoplug._registry.registry import SHIPPED, installed
from ecoplug_schemas import InputError

_TEMPLATES = Path(__file__).with_name("template")
_WRAPPING = "wrapping"
_FOR_ANY_MODEL = ("__init__.py", "pyproject.toml", "gitignore")
_NAME = re.compile(r"[a-z][a-z0-9]*(?:[-_][a-z0-9]+)*")
_LONGEST = 40
# ecoplug_schemas is a package of ours; the others are Python's.
_RESERVED = ("schemas", "none", "true", "false")


def check_name(name: str) -> None:
    if not _NAME.fullmatch(name) or len(name) > _LONGEST:
        raise InputError(
            f"{name!r} cannot name a plugin. Use up to {_LONGEST} lower-case letters, digits and "
            "single hyphens, with a letter first, as in lake-food-web."
        )
    registry = installed()
    # Names that differ only in - and _ would share one Python package.
    taken = {
        other.replace("_", "-")
        for kind, other in registry.origins
        if kind in ("model", "example") and not registry.is_free(kind, other)
    }
    taken |= {plugin for plugin, source in registry.origins.values() if source == SHIPPED}
    if name.replace("_", "-") in {*taken, *_RESERVED}:
        raise InputError(f"The name {name!r} is taken: see `ecoplug list`. Choose another.")


def write_package(name: str, folder: Path, wrapped: Analysis | None = None) -> None:
    """With ``wrapped``, its model's file takes the place of the template's model."""
    words = re.split("[-_]", name)
    package = "_".join(["ecoplug", *words])
    function = "_".join(words)
    is_taken = keyword.iskeyword(function) or function in ("ep", "pm", "pt", "math", "log_growth")
    fields = {
        "name": name,
        "package": package,
        "distribution": "-".join(["ecoplug", *words]),
        "function": function + "_model" * is_taken,
        "summary": '"Ricker growth of counted populations"',
        "api_version": API_VERSION,
    }
    templates = {one.relative_to(_TEMPLATES): one for one in _TEMPLATES.rglob("*.template")}
    own = {path: one for path, one in templates.items() if path.parts[0] == _WRAPPING}
    templates = {path: one for path, one in templates.items() if path not in own}
    if wrapped is not None:
        model = wrapped.model_class
        summary = (model.__doc__ or name).strip().partition("\n")[0].rstrip(".")
        fields |= {"function": model.__name__, "summary": json.dumps(summary, ensure_ascii=False)}
        templates = {path: one for path, one in templates.items() if one.stem in _FOR_ANY_MODEL}
        templates |= {path.relative_to(_WRAPPING): one for path, one in own.items()}
    for relative, template in sorted(templates.items()):
        renamed = {"package": package, "example": name, "gitignore": ".gitignore"}
        path = folder.joinpath(
            *(renamed.get(part, part) for part in relative.with_suffix("").parts)
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        text = Template(template.read_text(encoding="utf-8")).substitute(fields)
        path.write_text(text, encoding="utf-8")
    if wrapped is not None:
        shutil.copyfile(_only_file(wrapped), folder / package / "model.py")
        if wrapped.data:
            _write_example(wrapped, name, folder / package / "examples" / name)


def _only_file(analysis: Analysis) -> Path:
    if not is_in_file(analysis.model):
        raise InputError('There is no file to wrap. Name one in the analysis: "models.py:NAME".')
    model = analysis.model_class
    home = sys.modules[model.__module__]
    if users_modules([model]) != {home.__name__} or not home.__name__.startswith(FROM_FILE):
        raise InputError(
            f"{analysis.model} uses other files of yours. Move what it needs into its own file."
        )
    return Path(str(home.__file__))


def _write_example(analysis: Analysis, name: str, folder: Path) -> None:
    """Observations are simulated, so that the package holds none of the author's."""
    from ecoplug._api.simulate import simulate
    from ecoplug._output.tables import write_csv

    folder.mkdir(parents=True)
    simulation = simulate(analysis)  # type: ignore[arg-type]
    for table, frame in simulation.tables.items():
        write_csv(frame, folder / f"{table}.csv")
    truth = simulation.truth[simulation.truth["role"] == "estimated"]
    example = attrs.evolve(
        load_analysis(simulation.analysis),
        model=name,
        data={table: f"{table}.csv" for table in simulation.tables},
        truth=dict(zip(truth["parameter"], truth["value"].tolist(), strict=True)),
    )
    header = "# The observations are simulated, from the values under [truth]. Drivers are not.\n"
    (folder / "analysis.toml").write_text(header + example.to_toml(), encoding="utf-8")
