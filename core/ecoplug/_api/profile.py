"""The verb ``profile``."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from ecoplug._api.fit import load
from ecoplug._output.destination import Destination
from ecoplug._page.page import write_report
from ecoplug._progress import showing, task
from ecoplug._warnings import warn

if TYPE_CHECKING:
    from ecoplug._diagnostics.profile import Profile
    from ecoplug._pieces.model import Fit


def profile(
    fit: Fit | str | os.PathLike[str],
    parameter: str,
    *,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: bool = False,
) -> Profile:
    """The profile likelihood of one value: the best fit with it held at each point of a range.

    ``fit`` is a fit by ``ml``, or the folder of one. ``parameter`` is a name in its estimates, such
    as ``"process_sd[Wolf]"``, and may be a quantity derived from the parameters. With ``out``,
    profile.csv, summary.json and report.html are written there.
    Raises ``InputError`` for a value that has no profile, such as a fixed one.
    """
    from ecoplug._diagnostics.profile import choose_element, run_profile

    fit = load(fit) if isinstance(fit, str | os.PathLike) else fit
    chosen = choose_element(fit, parameter)
    destination = None if out is None else Destination(out, force, "profile")
    with showing(progress), task(f"Profiling {chosen[-1]}"):
        result = run_profile(fit, *chosen)
    if destination:
        destination.save(result, lambda folder: _write(result, folder))
    warn(result.summary["warnings"])
    return result


def _write(result: Profile, folder: Path) -> None:
    from ecoplug._output.tables import write_csv, write_json
    from ecoplug._report.profile import profile_report

    write_csv(result.curve, folder / "profile.csv")
    write_json(result.summary, folder / "summary.json")
    write_report(profile_report, result, folder=folder)
