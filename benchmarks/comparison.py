"""Time the Bering Sea comparison of docs/comparison.md, cold: `python benchmarks/comparison.py`."""

from pathlib import Path

from measure import command, run_parts

import ecoplug as ep


def compare(folder: Path) -> None:
    web = ep.init("bering-sea", folder / "web").parent
    (web / "analysis.toml").rename(web / "ecostate.toml")
    (web / "gompertz.toml").write_text(GOMPERTZ, encoding="utf-8")
    files = [web / f"{name}.toml" for name in ("ecostate", "no-process-error", "gompertz")]
    arguments = ("compare", *files, "--origins", 10)
    summary = command("bering-sea", *arguments, out=folder / "out", cache=folder / "cache")
    print(summary["verdict"], (folder / "out" / "scores.csv").read_text(encoding="utf-8"), sep="\n")


GOMPERTZ = """\
model = "gompertz"

[data.observations]
path = "biomass.csv"
series = ["Pollock", "Cod", "Arrowtooth", "Copepod", "Other_zoop", "Chloro", "NFS", "Krill"]

[options]
years = [1982, 2021]
interactions = "self"

[fit]
method = "ml"
"""

if __name__ == "__main__":
    run_parts({"bering-sea": compare}, __doc__)
