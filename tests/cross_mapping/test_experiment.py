import pandas as pd
import pytest

import ecoplug as ep
from ecoplug_cross_mapping import ccm_experiment


@pytest.mark.slow
def test_a_small_experiment_sets_inferred_links_beside_the_true_ones(tmp_path):
    bylot, out = ep.init("bylot", tmp_path / "bylot").parent, tmp_path / "out"
    found = ccm_experiment(bylot, out=out, runs=3, points=96, static_points=120)
    links = pd.read_csv(out / "links.csv").set_index(["view", "cause", "effect"]).sort_index()
    assert len(links) == 3 * 5 * 4
    # The fox and the owl each eat three prey, and every such link acts both ways.
    assert (links.groupby("view")["true"].sum() == 12).all()
    assert not links.loc[("seasons", "snowy owl", "arctic fox"), "true"]
    assert links.loc[("seasons", "arctic fox", "brown lemming"), ["true", "inferred"]].all()
    largest = found.skill.groupby("view")["library_size"].max()
    assert 86 < largest["seasons"] <= 96 and 86 < largest["summer"] <= 96 < largest["static"]
    assert "The true web" in (out / "report.html").read_text(encoding="utf-8")
