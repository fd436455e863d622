import tomllib

import pytest

import ecoplug as ep


@pytest.fixture(scope="session")
def bylot(tmp_path_factory):
    """The example's folder."""
    return ep.init("bylot", tmp_path_factory.mktemp("examples") / "bylot").parent


@pytest.fixture(scope="session")
def published(bylot):
    """The seven estimated winter rates, by name."""
    truth = tomllib.loads((bylot / "analysis.toml").read_text())["truth"]
    return {name: value for name, value in truth.items() if "[winter" in name}
