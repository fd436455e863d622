"""Progress on standard error. It is off unless a verb is asked to show it."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_SHOWN: ContextVar[bool] = ContextVar("progress", default=False)


@contextmanager
def showing(show: bool) -> Iterator[None]:
    token = _SHOWN.set(show)
    try:
        yield
    finally:
        _SHOWN.reset(token)


def is_shown() -> bool:
    return _SHOWN.get()


def announce(sentence: str) -> None:
    if is_shown():
        print(sentence, file=sys.stderr, flush=True)


@contextmanager
def task(description: str, total: int | None = None) -> Iterator[Callable[..., None]]:
    """Yield a function that advances a bar. A log gets one line, and tasks inside show nothing."""
    if not (is_shown() and sys.stderr.isatty()):
        announce(f"{description} ...")
        with showing(False):
            yield lambda steps=1: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True)) as bar, showing(False):
        identifier = bar.add_task(description, total=total)
        yield lambda steps=1: bar.advance(identifier, steps)
        bar.update(identifier, total=total or 1, completed=total or 1)
