import pandas as pd
import pytest

from ecoplug_seasonal_web import ccm_experiment


@pytest.mark.slow
def test_a_small_experiment_sets_inferred_links_beside_the_true_ones(bylot, tmp_path):
    found = ccm_experiment(bylot, out=tmp_path, runs=3, points=96, static_points=120)
    links = pd.read_csv(tmp_path / "links.csv").set_index(["view", "cause", "effect"]).sort_index()
    assert len(links) == 3 * 5 * 4
    # The fox and the owl each eat three prey, and every such link acts both ways.
    assert (links.groupby("view")["true"].sum() == 12).all()
    assert not links.loc[("seasons", "snowy owl", "arctic fox"), "true"]
    assert links.loc[("seasons", "arctic fox", "brown lemming"), ["true", "inferred"]].all()
    largest = found.skill.groupby("view")["library_size"].max()
    assert 86 < largest["seasons"] <= 96 and 86 < largest["summer"] <= 96 < largest["static"]
    assert "The true web" in (tmp_path / "report.html").read_text(encoding="utf-8")
