"""Plugins that were written for the first release still work, unchanged.

The archives hold the tutorial's plugin, and what `ecoplug new-plugin lake-web` wrote. Never
regenerate one.
"""

import shutil
from pathlib import Path

import pytest

PLUGINS = Path(__file__).with_name("plugins")


@pytest.mark.slow
@pytest.mark.parametrize("model", ["lake-web", "surplus-production"])
def test_a_released_plugin_passes_every_check(model, pip_install, run_command, tmp_path):
    shutil.unpack_archive(PLUGINS / f"{model}.zip", tmp_path / model)
    pip_install(tmp_path / model)
    for command in (("list", "--check"), ("check", model)):
        status, *printed = run_command(*command)
        assert status == 0, printed
