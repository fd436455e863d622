"""A name that we ship after the first release yields to a user's. A released one does not."""

from pathlib import Path

import attrs
import pytest

import ecoplug as ep
import ecoplug_gompertz
from ecoplug._analysis.priors import parse_prior
from ecoplug._registry.registry import installed
from tests.kit.toy import Toy, analysis

RELEASED = set(Path(__file__).with_name("surface.txt").read_text("utf-8").splitlines())
LIKE = {
    "model": "gompertz",
    "observation": "normal",
    "prior": "Normal",
    "scenario": "pulse",
    "method": "ml",
}
KINDS = [*LIKE, "command", "example", "data set"]
THIRD_PARTY = """
import ecoplug as ep

@ep.hookimpl
def ecoplug_pieces():
    return [ep.Piece(kind, name, "a:B", "Theirs") for kind, name in {pieces}]

@ep.hookimpl
def ecoplug_examples():
    return [ep.Example(name, "Theirs", "nowhere") for name in {examples}]

@ep.hookimpl
def ecoplug_datasets():
    import attrs, ecoplug_gompertz

    return [attrs.evolve(ecoplug_gompertz.ecoplug_datasets()[0], name=name) for name in {data}]
"""


def claiming(names):
    """The source of a plugin that claims these kinds and names."""
    return THIRD_PARTY.format(
        pieces=[pair for pair in names if pair[0] not in ("example", "data set")],
        examples=[name for kind, name in names if kind == "example"],
        data=[name for kind, name in names if kind == "data set"],
    )


def own_class(kind):
    return attrs.frozen(type("Mine", (installed().load(kind, LIKE[kind]),), {}))


@pytest.fixture
def later_release(monkeypatch, reload_plugins):
    """One of our plugins gains something of every kind, named `later`."""
    gained = {}
    exec(claiming([(kind, "later") for kind in KINDS]).replace('"a:B"', "Toy"), gained)
    gained["Toy"] = Toy
    for hook in ("ecoplug_pieces", "ecoplug_examples", "ecoplug_datasets"):
        items = [*getattr(ecoplug_gompertz, hook)(), *gained[hook]()]
        monkeypatch.setattr(ecoplug_gompertz, hook, ep.hookimpl(lambda items=items: items))
    reload_plugins()
    assert {installed().origins[kind, "later"][1] for kind in KINDS} == {"ecoplug"}


def test_a_third_party_takes_every_later_name_and_no_released_one(later_release, add_plugin):
    shipped = list(installed().origins)
    add_plugin("theirs", claiming(shipped))
    released = {(kind, name) for kind, name in shipped if f"{kind} {name}" in RELEASED}
    kept = {key for key, (_, source) in installed().origins.items() if source == "ecoplug"}
    assert kept == released
    assert {kind for kind, _ in released} == set(KINDS)
    assert len(ep.list()["failed"]) == sum(kind != "data set" for kind, _ in released)
    assert installed().pieces["model"]["later"].target == "a:B"


@pytest.mark.parametrize("kind", LIKE)
def test_a_script_takes_a_later_name_and_no_released_one(later_release, kind):
    for mine in (own_class(kind), own_class(kind)):  # as when a notebook's cell is run again
        ep.register("later", mine)
        assert installed().load(kind, "later") is mine
    with pytest.raises(ep.InputError, match="belongs to the plugin"):
        ep.register(LIKE[kind], mine)


def test_a_prior_wins_though_its_case_differs(later_release):
    ep.register("Later", mine := own_class("prior"))
    assert type(parse_prior("later(0, 1)")) is mine


def test_a_later_name_that_a_third_party_took_is_theirs(later_release, add_plugin):
    add_plugin("first", claiming([("model", "later")]))
    add_plugin("second", claiming([("model", "later")]))
    assert [failure["plugin"] for failure in ep.list()["failed"]] == ["second"]
    with pytest.raises(ep.InputError, match="belongs to the plugin 'first'"):
        ep.register("later", Toy)


def test_new_plugin_may_take_a_later_name(later_release, tmp_path):
    assert (ep.new_plugin("later", out=tmp_path / "later") / "ecoplug_later").is_dir()


def test_a_saved_fit_never_opens_with_the_other_model_of_its_name(
    later_release, reload_plugins, tmp_path
):
    ep.fit(analysis("later"), set={"fit.draws": 5}, out=tmp_path / "ours")
    ep.register("later", Toy)
    with pytest.raises(ep.InputError, match="now means another model, from this program"):
        ep.forecast(ep.load(tmp_path / "ours"), 1)
    ep.fit(analysis("later"), set={"fit.draws": 5}, out=tmp_path / "mine")
    reload_plugins()
    with pytest.raises(ep.InputError, match="register the model again"):
        ep.forecast(ep.load(tmp_path / "mine"), 1)
    assert ep.load(tmp_path / "ours").converged
