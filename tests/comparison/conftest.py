import pytest


@pytest.fixture
def folds_only(monkeypatch):
    """Saves the time of each model's fit to all data, on which no score depends."""

    def skipped(study):
        raise RuntimeError("skipped by the test")

    monkeypatch.setattr("ecoplug._comparison.folds._full_fit", skipped)
