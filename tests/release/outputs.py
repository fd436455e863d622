"""The files, columns and keys that commands write, as lines of text.

Run by the Python of a release, this file prints the snapshot of that release.
"""

import contextlib
import csv
import io
import json
import shlex
import shutil
import sys
import tempfile
import tomllib
from importlib.metadata import entry_points
from pathlib import Path

import xarray as xr

INPUTS = Path(__file__).with_name("inputs")
_NUTS = "--method nuts --set fit.chains=2 --set fit.draws=10 --set fit.tune=30 --set fit.cores=1"
_RISK = "--set 'forecast.thresholds.abundance=10'"
# Commands that run in order, in a copy of INPUTS. OUT is the folder whose content is recorded.
RUNS = {
    "catalogue": [
        "list --json",
        "describe gompertz --json",
        "check gompertz gompertz --only declarations --json",
        "init barents-sea OUT",
        "new-plugin lake-web --out OUT",
        "balance balance/model.csv balance/diet.csv --out OUT",
    ],
    "gompertz": [
        "fit gompertz --out OUT",
        f"forecast out-0 --years 2 {_RISK} --out OUT",
        "scenario out-0 --set scenarios.deep.change.snow=5 --out OUT",
        "simulate gompertz --out OUT",
    ],
    "sampling": [f"fit gompertz {_NUTS} --out OUT"],
    "judging": [
        "fit gompertz --out fit",
        "diagnose fit --peels 1 --workers 1 --out OUT",
        "recover gompertz --replicates 3 --workers 1 --out OUT",
        "recover gompertz --only 1 --workers 1 --out OUT",
        "compare gompertz --vary options.lag=0,1 --set options.fill=mean --origins 3 --horizon 1"
        " --set scenarios.deep.change.snow=5 --scenario deep --workers 1 --out OUT",
    ],
    "age-structured": ["fit age-structured --out OUT"],
    "distance-sampling": ["fit distance-sampling --out OUT"],
    "ecostate": [
        "fit ecostate --out OUT",
        "forecast out-0 --years 2 --set forecast.change.catch=50 --out OUT",
    ],
    "seasonal-web": [
        "fit seasonal-web --out OUT",
        "fit seasonal-web --method refine --set fit.starts=1 --set fit.iterations=5 --out OUT",
    ],
    "cross-mapping": [
        "ccm gompertz/observations.csv --embedding 2 --libraries 3 --surrogates 19 --out OUT",
        "ccm-experiment seasonal-web --runs 1 --points 48 --static-points 48 --out OUT",
    ],
}


def outputs(name, folder):
    """Run the commands of that name in an empty folder."""
    (script,) = entry_points(group="console_scripts", name="ecoplug")
    shutil.copytree(INPUTS, folder, dirs_exist_ok=True)
    lines = set()
    for number, command in enumerate(RUNS[name]):
        out, printed = folder / f"out-{number}", io.StringIO()
        with contextlib.chdir(folder), contextlib.redirect_stdout(printed):
            try:
                script.load()(shlex.split(command.replace("OUT", out.name)))
            except SystemExit as exit:
                assert exit.code in (0, 3), command  # so few draws need not converge
        found = _keys(json.loads(printed.getvalue())) if "--json" in command else _files(out)
        lines |= {f"{name} {number} {command.split()[0]}: {line}" for line in found}
    return lines


def _files(folder):
    for path in filter(Path.is_file, folder.rglob("*")):
        yield (name := path.relative_to(folder).as_posix())
        if not path.name.startswith("."):
            yield from (f"{name} {line}" for line in _content(path))


def _content(path):
    if path.suffix == ".csv":
        header, *rows = csv.reader(path.read_text("utf-8").splitlines())
        yield from (f"column {column}" for column in header)
        if header[0] in ("parameter", "quantity"):
            yield from (f"row {row[0]}" for row in rows)
    elif path.suffix in (".json", ".toml"):
        yield from _keys(
            (json if path.suffix == ".json" else tomllib).loads(path.read_text("utf-8"))
        )
    elif path.suffix == ".nc":
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            yield from (f"attribute {key}" for key in tree.attrs)
            for name, group in tree.children.items():
                yield from (f"{name} {key}{list(v.dims)}" for key, v in group.variables.items())


def _keys(value, above="key "):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{above}{key}"
            yield from _keys(inner, f"{above}{key}.")
    elif isinstance(value, list):
        for inner in value:
            yield from _keys(inner, above)


if __name__ == "__main__":
    for name in sys.argv[1:] or RUNS:
        with tempfile.TemporaryDirectory() as temporary:
            print(*sorted(outputs(name, Path(temporary))), sep="\n", flush=True)
