"""Commands still write all that they wrote in the release. outputs.txt is never edited."""

from pathlib import Path

import pytest

from tests.release.outputs import RUNS, outputs

RELEASED = Path(__file__).with_name("outputs.txt").read_text("utf-8").splitlines()
QUICK = ("catalogue", "gompertz")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in RUNS]
)
def test_no_file_column_or_key_is_gone(name, tmp_path):
    released = {line for line in RELEASED if line.startswith(f"{name} ")}
    assert released
    gone = sorted(released - outputs(name, tmp_path))
    assert not gone, "\n".join(gone)
