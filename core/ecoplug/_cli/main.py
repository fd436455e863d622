"""The program ``ecoplug``. Only the command that is asked for gets imported."""

import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from typing import Annotated, Any

import typer

from ecoplug._cli.shared import say
from ecoplug._execution.worker import collect_rarely
from ecoplug._registry.registry import installed
from ecoplug._warnings import LOG, EcoplugWarning, distinct
from ecoplug_schemas import InputError

BAD_INPUT = 2
_EPILOG = (
    "Exit status: 0 done; 2 bad input; 3 results written, but a fit did not converge or a check "
    "did not pass; 1 a bug."
)


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    # Our matrices are small: threads within a product only fight with chains and workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    collect_rarely()
    # A label must not crash a console that lacks its letters.
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    handler = logging.StreamHandler()
    handler.addFilter(lambda record: record.name != LOG.name)
    logging.getLogger("ecoplug").addHandler(handler)
    try:
        with _warnings_last():
            _application(arguments[0] if arguments else "")(arguments, prog_name="ecoplug")
    except InputError as error:
        for fault in error.faults:
            typer.echo(f"Error: {fault}", err=True)
        sys.exit(BAD_INPUT)
    finally:
        logging.getLogger("ecoplug").removeHandler(handler)


@contextmanager
def _warnings_last() -> Iterator[None]:
    """Hold our warnings back until a command has printed all else, so that they are seen."""
    held: list[str] = []
    with warnings.catch_warnings(action="always", category=EcoplugWarning):
        show = warnings.showwarning

        def hold(message: Warning | str, category: type[Warning], *where: Any) -> None:
            if issubclass(category, EcoplugWarning):
                held.append(str(message))
            else:
                show(message, category, *where)

        warnings.showwarning = hold  # type: ignore[assignment]
        try:
            yield
        finally:
            sys.stdout.flush()
            for sentence in distinct(held):
                say(f"Warning: {sentence}", hang=2, err=True)


def _application(wanted: str) -> typer.Typer:
    application = typer.Typer(
        help="Simulate, fit, forecast, compare and test published ecosystem models.",
        epilog=_EPILOG,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,  # help texts hold TOML, whose brackets would be read as markup
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    application.callback()(_options)
    registry = installed()
    for name, piece in registry.pieces["command"].items():
        function = registry.load("command", name) if name == wanted else lambda: None
        application.command(name, short_help=piece.summary)(function)
    return application


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"ecoplug {version('ecoplug')}")
        raise typer.Exit


def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Holds the options that come before any command."""
