"""The installed plugins. One that is broken is recorded with its reason, and harms no other."""

import inspect
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

import attrs
import pluggy

from ecoplug._registry import hooks
from ecoplug._registry.hooks import API_VERSION, KINDS, Example, Kind, Piece, resolve
from ecoplug_schemas import InputError, suggest

_BASES = {
    "model": "ecoplug._pieces.model:EcosystemModel",
    "observation": "ecoplug._pieces.observation:ObservationModel",
    "prior": "ecoplug._pieces.prior:Prior",
    "scenario": "ecoplug._pieces.scenario:ScenarioEngine",
    "method": "ecoplug._pieces.method:FitMethod",
}
IN_PLACE = "this program"
SHIPPED = "ecoplug"  # our own distribution
_FIRST_VERSION = 1


@attrs.frozen
class Failure:
    plugin: str
    distribution: str
    reason: str

    def __str__(self) -> str:
        return f"The plugin {self.plugin!r} (from {self.distribution}) {self.reason}"


class Registry:
    """Pieces by kind and name, examples and data sets by name, and who declared each."""

    def __init__(self) -> None:
        self.pieces: dict[Kind, dict[str, Piece]] = {kind: {} for kind in KINDS}
        self.examples: dict[str, Example] = {}
        self.datasets: dict[str, Any] = {}
        self.failures: list[Failure] = []
        self.origins: dict[tuple[str, str], tuple[str, str]] = {}
        self._reserved: set[tuple[str, str]] = set()

    def add_plugin(self, entry: EntryPoint) -> None:
        origin = (entry.name, entry.dist.name if entry.dist else "an unknown distribution")
        try:
            module = entry.load()
            if (version := getattr(module, "ECOPLUG_API", _FIRST_VERSION)) != API_VERSION:
                reason = (
                    f"is written for version {version!r} of the plugin API, and this ecoplug has "
                    f"version {API_VERSION}. Upgrade the older of the two."
                )
                self.failures.append(Failure(*origin, reason))
                return
            declared = self._declarations(module)
        except (Exception, SystemExit) as error:
            self.failures.append(Failure(*origin, f"failed to load: {_named(error)}"))
            return
        if not declared:
            reason = "declares nothing. Mark its function ecoplug_pieces with @ecoplug.hookimpl."
            self.failures.append(Failure(*origin, reason))
        for kind, names in getattr(module, "_RESERVED", {}).items() if origin[1] == SHIPPED else ():
            self._reserved |= {(kind, name) for name in names.split()}
        for kind, name, shelf, item in declared:
            if name not in shelf or (origin[1] != SHIPPED and self.is_free(kind, name)):
                shelf.pop(name, None)  # of priors that differ only in case, the last is found
                shelf[name] = item
                self.origins[kind, name] = origin
            elif kind != "data set":  # two plugins may well draw on the same public data
                reason = (
                    f"reuses the {kind} name {name!r}, which belongs to the plugin "
                    f"{self.origins[kind, name][0]!r}. Its {kind} is ignored until it is renamed."
                )
                self.failures.append(Failure(*origin, reason))

    def is_free(self, kind: str, name: str) -> bool:
        """Whether a user may take a name. One that we add must not break a program that has it."""
        origin = self.origins.get((kind, name))
        return origin is None or (origin[1] == SHIPPED and (kind, name) not in self._reserved)

    def load(self, kind: Kind, name: str) -> Any:
        """Import a piece's class or function."""
        if name not in self.pieces[kind]:
            advice = suggest(name, self.pieces[kind])
            raise InputError(
                f"No {kind} named {name!r} is installed. {advice}", *map(str, self.failures)
            )
        try:
            loaded = resolve(self.pieces[kind][name].target)
            if kind in _BASES:
                check_class(loaded, resolve(_BASES[kind]))
        except (Exception, SystemExit) as error:
            raise InputError(str(self.failure_to_load(kind, name, error))) from error
        return loaded

    def failure_to_load(self, kind: Kind, name: str, error: BaseException) -> Failure:
        reason = f"cannot load its {kind} {name!r}: {_named(error)}"
        return Failure(*self.origins[kind, name], reason)

    def _declarations(self, module: Any) -> list[tuple[str, str, dict[str, Any], Any]]:
        # A manager for each plugin, so that whatever goes wrong has one known author.
        manager = pluggy.PluginManager("ecoplug")
        manager.add_hookspecs(hooks)
        manager.register(module)
        manager.check_pending()

        def items(hook: Any) -> list[Any]:
            return [item for answer in hook() for item in answer]

        call = manager.hook
        return [
            *((p.kind, p.name, self.pieces[p.kind], p) for p in items(call.ecoplug_pieces)),
            *(("example", e.name, self.examples, e) for e in items(call.ecoplug_examples)),
            *(("data set", d.name, self.datasets, d) for d in items(call.ecoplug_datasets)),
        ]


@cache
def installed() -> Registry:
    """The registry of this environment. Of two claims on a name, the first wins unless free."""
    registry = Registry()
    entries = entry_points(group="ecoplug")
    for entry in sorted(entries, key=lambda e: (not e.dist or e.dist.name != SHIPPED, e.name)):
        registry.add_plugin(entry)
    return registry


def register(name: str, piece: type) -> None:
    """Make a class from a script or notebook usable by name, without packaging it.

    Registering a name again replaces the class, so that a notebook cell can be rerun.
    """
    registry = installed()
    kinds = [
        kind
        for kind in KINDS
        if kind in _BASES and inspect.isclass(piece) and issubclass(piece, resolve(_BASES[kind]))
    ]
    if not kinds:
        bases = ", ".join(base.partition(":")[2] for base in _BASES.values())
        raise InputError(f"{piece!r} cannot be registered. Give a subclass of one of: {bases}.")
    kind = kinds[0]
    try:
        check_class(piece, resolve(_BASES[kind]))
    except TypeError as error:
        raise InputError(f"{name!r} cannot be registered: {error}.") from None
    if registry.is_free(kind, name):
        registry.pieces[kind].pop(name, None)
        registry.origins[kind, name] = (IN_PLACE, IN_PLACE)
    if (owner := registry.origins[kind, name][0]) != IN_PLACE:
        raise InputError(f"The {kind} name {name!r} belongs to the plugin {owner!r}. Pick another.")
    summary = (inspect.getdoc(piece) or "").partition("\n")[0]
    registry.pieces[kind][name] = Piece(kind, name, piece, summary)


def in_place_pieces() -> list[tuple[str, type]]:
    registry = installed()
    return [
        (name, piece.target)
        for kind, pieces in registry.pieces.items()
        for name, piece in pieces.items()
        if registry.origins[kind, name][0] == IN_PLACE
    ]


def check_class(loaded: Any, base: type) -> None:
    if not (inspect.isclass(loaded) and issubclass(loaded, base)):
        raise TypeError(f"{loaded!r} is not a subclass of ecoplug.{base.__name__}")
    if missing := sorted(getattr(loaded, "__abstractmethods__", ())):
        raise TypeError(f"{loaded.__name__} must define {', '.join(missing)}")
    # attrs.has is true of any subclass, whose own options would then be no options at all.
    undecorated = any(isinstance(value, type(attrs.field())) for value in vars(loaded).values())
    if undecorated or not attrs.has(loaded):
        raise TypeError(f"{loaded.__name__} must be decorated with @attrs.frozen")


def _named(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"
