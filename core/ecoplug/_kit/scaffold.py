"""A new plugin's package, written from the templates beside this file."""

import re
from pathlib import Path
from string import Template

from ecoplug._registry.hooks import API_VERSION
from ecoplug._registry.registry import SHIPPED, installed
from ecoplug_schemas import InputError

_TEMPLATES = Path(__file__).with_name("template")
_NAME = re.compile(r"[a-z][a-z0-9]*(?:[-_][a-z0-9]+)*")
_LONGEST = 40
# ecoplug_schemas is a package of ours; the others are Python's, as names of a class.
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


def write_package(name: str, folder: Path) -> None:
    words = re.split("[-_]", name)
    package = "_".join(["ecoplug", *words])
    fields = {
        "name": name,
        "package": package,
        "distribution": "-".join(["ecoplug", *words]),
        "model_class": "".join(word.capitalize() for word in words),
        "api_version": API_VERSION,
    }
    for template in sorted(_TEMPLATES.rglob("*.template")):
        parts = template.relative_to(_TEMPLATES).with_suffix("").parts
        renamed = {"package": package, "example": name, "gitignore": ".gitignore"}
        path = folder.joinpath(*(renamed.get(part, part) for part in parts))
        path.parent.mkdir(parents=True, exist_ok=True)
        text = Template(template.read_text(encoding="utf-8")).substitute(fields)
        path.write_text(text, encoding="utf-8")
