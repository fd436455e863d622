"""Write docs/recovery-results.md: `python benchmarks/recovery_results.py [NAME ...]`.

Each example goes through `ecoplug.recover`. If BENCH_OUT names a folder, results are kept there:
what is finished is not run again, and what was interrupted resumes. With names, only those are run,
and the page is not written. The script ends with an error unless each model's example passed.
"""

import json
import os
import shutil
import sys
import tempfile
import textwrap
import warnings
from pathlib import Path
from typing import Any, Literal, NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command sets it

import pandas as pd

import ecoplug as ep

ROOT = Path(__file__).resolve().parents[1]
TUTORIAL = ROOT / "plugins" / "surplus_production"


class Run(NamedTuple):
    example: str
    about: str
    replicates: int | Literal["auto"]
    changes: dict[str, Any] | None = None


QUICK = {"fit.starts": 1, "fit.intervals": "wald"}
SOUND = [
    Run("elk-wolf", "Two species and snow over 50 years, with the surveys' own errors.", "auto"),
    Run("sprat", "Four ages over 45 years, with the survey's own errors.", 150),
    Run("cod-herring", "A predator and its prey over 40 years, fished at known rates.", 75),
    Run("grouse", "Counts on 40 lines over 12 years, and 400 distances.", 100),
    Run("bylot", "Five species by month, with the paper's rates.", 75, QUICK),
    Run("two-surveys", "A fished stock over 60 years, in the plugin surplus-production.", 150),
]
HARD = Run(
    "barents-sea",
    "Five species over 36 years give 49 parameters. The example's own method is `nuts`, and this "
    "is what the quickest form of `ml` makes of it.",
    100,
    {"fit.method": "ml"} | QUICK,
)

OPENING = """\
# What the examples recover

`make recovery-results` writes this page. It puts a simulated example of each model through
[`ecoplug recover`](recovery.md), with the example's own design and seed. A row with several
parameters gives their range. *Coverage* is that of 95% intervals over all replicates; near 0.95 its
Monte Carlo error is 0.02 with 100 of them. *Spread* should be 1.

These designs are long or precise enough for their models. A pass here says nothing of a shorter or
noisier survey, so test your own.
"""
LESSON = """\
Every fit can converge and still mislead. With few years for each parameter, standard deviations
come out too small, and so do the Wald intervals that rest on them. Long-run effects suffer most, as
they are products and ratios of uncertain interactions. Estimate fewer links, use the default
intervals or `nuts`, or gather more data, and then test again.
"""


def recovered(run: Run, place: Path) -> Path:
    out, inputs = place / run.example, place / f"{run.example}-inputs"
    if not (out / "summary.json").exists():
        if not inputs.exists():
            _copy_example(run.example, inputs)
        file = inputs / "analysis.toml"
        ep.recover(file, replicates=run.replicates, set=run.changes, out=out, progress=True)
    return out


def _copy_example(name: str, folder: Path) -> None:
    shipped = TUTORIAL / "ecoplug_surplus_production" / "examples" / name
    if shipped.exists():
        shutil.copytree(shipped, folder)
    else:
        ep.init(name, folder)


def _load_the_tutorials_plugin() -> None:
    sys.path.append(str(TUTORIAL))
    from ecoplug_surplus_production.model import SurplusProduction

    try:
        ep.describe("surplus-production")
    except ep.InputError:  # not installed
        ep.register("surplus-production", SurplusProduction)


def summary_of(out: Path) -> dict[str, Any]:
    return json.loads((out / "summary.json").read_text(encoding="utf-8"))


def overview(outs: dict[str, Path]) -> str:
    lines = [
        "| model | example | method | outcome | replicates | pooled spread |",
        "|---" * 6 + "|",
    ]
    for example, out in outs.items():
        (case,) = summary_of(out)["cases"]
        method = f"`{case['method']}`" + ", penalised" * case["penalised"]
        method += ", Wald intervals" * (case["settings"].get("intervals") == "wald")
        spread = f"{case['pooled_spread']:.2f} ± {case['pooled_spread_se']:.2f}"
        cells = [case["model"], f"`{example}`", method, case["outcome"], case["replicates"], spread]
        lines.append(_line(cells))
    return "\n".join(lines) + "\n"


def section(run: Run, out: Path, title: str) -> str:
    summary = summary_of(out)
    (case,) = summary["cases"]
    about = run.about
    if case["penalised"]:
        names = ", ".join(dict.fromkeys(f"`{_array(name)}`" for name in case["priors"]))
        about += f" The fit is **penalised**: the example states priors for {names}."
    flags = f" --replicates {run.replicates}"
    flags += "".join(f" --set {key}={value}" for key, value in (run.changes or {}).items())
    command = f"`ecoplug recover analysis.toml{flags} --out recovery` says:"
    said = [summary["verdict"], *case["faults"], *case["warnings"]]
    parts = [
        f"## {title or summary['model']}: `{run.example}`",
        _wrapped(f"{about} {command}"),
        "\n>\n".join(_wrapped(sentence, "> ") for sentence in said),
        _table(pd.read_csv(out / "recovery.csv").query("role == 'estimated'")),
    ]
    return "\n\n".join(parts) + "\n"


def _table(rows: pd.DataFrame) -> str:
    lines = ["| parameter | bias | RMSE | coverage | spread | verdict |", "|---" * 6 + "|"]
    forms = {"bias": ".2g", "rmse": ".2g", "coverage_95": ".2f", "spread": ".2f"}
    for name, group in rows.groupby(rows["parameter"].map(_array), sort=False):
        ranges = [
            " to ".join(dict.fromkeys(f"{end:{form}}" for end in group[key].agg(["min", "max"])))
            for key, form in forms.items()
        ]
        counts = group["verdict"].value_counts().items()
        verdicts = ", ".join(
            f"{n} {verdict}" if len(group) > 1 else verdict for verdict, n in counts
        )
        lines.append(_line([f"`{name}`", *ranges, verdicts]))
    return "\n".join(lines)


def _array(element: str) -> str:
    return element.partition("[")[0]


def _line(cells: list[Any]) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def _wrapped(text: str, margin: str = "") -> str:
    keep = {"break_long_words": False, "break_on_hyphens": False}
    return textwrap.fill(text, 100, initial_indent=margin, subsequent_indent=margin, **keep)


def main(place: Path, names: list[str]) -> None:
    runs = {run.example: run for run in (*SOUND, HARD)}
    if set(names) - set(runs):
        raise SystemExit(f"{__doc__}\nThe names are {', '.join(runs)}.")
    _load_the_tutorials_plugin()
    outs = {name: recovered(runs[name], place) for name in names or runs}
    for name, out in outs.items():
        print(f"{name}: {summary_of(out)['verdict']}")
    if names:
        return
    sections = [section(run, outs[run.example], "") for run in SOUND]
    lesson = section(HARD, outs[HARD.example], "A hard one")
    page = "\n".join([OPENING, overview(outs), *sections, lesson, LESSON])
    (ROOT / "docs" / "recovery-results.md").write_text(page, encoding="utf-8")
    if lacking := [r.example for r in SOUND if summary_of(outs[r.example])["outcome"] != "passed"]:
        raise SystemExit(f"These did not pass: {', '.join(lacking)}.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ep.EcoplugWarning)  # the page quotes them
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(os.environ.get("BENCH_OUT", scratch)), sys.argv[1:])
