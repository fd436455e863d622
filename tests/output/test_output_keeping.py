"""Nothing that goes wrong at the end of a run throws its result away."""

import errno
import json
import re
from pathlib import Path

import attrs
import pytest

import ecoplug as ep
from tests.kit.conftest import reload_plugins
from tests.kit.toy import Toy, analysis

__all__ = ["reload_plugins"]
REPORT = "ecoplug._report.fit.page"
FILES = {"fit.nc", "estimates.csv", "states.csv", "fitted.csv", "summary.json", "report.html"}


@pytest.fixture
def fit_with(reload_plugins, tmp_path, monkeypatch):
    """Fits a model with these hooks into the folder `out`. Its report is quick, unless asked."""
    monkeypatch.chdir(tmp_path)

    def fit(*, force=False, whole_report=False, **hooks):
        ep.register("toy", attrs.frozen(type("Hooked", (Toy,), hooks)))
        if not whole_report:
            monkeypatch.setattr(f"{REPORT}.fit_report", lambda fit: ep.Report("Quick"))
        return ep.fit(analysis("toy"), set={"fit.draws": 5}, out="out", force=force)

    return fit


def broken(*_):
    raise KeyError("oops")


def files(folder):
    return {path.name for path in Path(folder).glob("[!.]*")}


def place_named(text):
    return Path(re.search(r"kept in (.*) instead", text)[1])


def another_run(text):
    with ep.output_folder("out", force=True, kind="fit") as folder:
        (folder / "estimates.csv").write_text(text)


@pytest.mark.parametrize("force", [False, True])
def test_two_runs_that_share_a_folder_keep_both_results(fit_with, force):
    if force:
        another_run("earlier")
    with pytest.raises(ep.InputError) as refusal:
        fit_with(force=force, remarks=lambda self, fit: another_run("theirs") or [])
    assert Path("out/estimates.csv").read_text() == "theirs"
    spare = place_named(str(refusal.value))
    assert files(spare) == FILES
    assert ep.load(spare).summary["loglik"] == refusal.value.result.summary["loglik"]


def test_force_still_replaces_what_was_there_at_the_start(fit_with):
    another_run("earlier")
    fit_with(force=True)
    assert (files("."), files("out")) == ({"out"}, FILES)


def test_a_full_disk_sends_the_fit_to_another_or_leaves_it_in_hand(fit_with, tmp_path, monkeypatch):
    def fill_the_disk(self, fit):
        disk.setattr(Path, "write_bytes", write_bytes)
        return []

    def write_bytes(path, content, write=Path.write_bytes):
        if path.is_relative_to(tmp_path) and not path.is_relative_to(roomy):
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, content)

    roomy = tmp_path / "temporary"
    roomy.mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(roomy))
    with monkeypatch.context() as disk, pytest.raises(ep.InputError) as refusal:
        fit_with(remarks=fill_the_disk)
    assert place_named(str(refusal.value)).parent == roomy
    assert ep.load(place_named(str(refusal.value))).converged

    roomy = tmp_path / "nowhere"
    with monkeypatch.context() as disk, pytest.raises(ep.InputError) as refusal:
        fit_with(remarks=fill_the_disk)
    assert "could not be written anywhere" in str(refusal.value)
    ep.save(refusal.value.result, "later")
    assert files(".") == {"temporary", "later"}


@pytest.mark.parametrize(
    ("writer", "left"),
    [("_fit.storage.write_fit", FILES - {"fit.nc"}), ("_output.tables.write_csv", {"fit.nc"})],
)
def test_a_bug_in_saving_keeps_the_rest_and_the_earlier_result(fit_with, monkeypatch, writer, left):
    another_run("earlier")
    monkeypatch.setattr(f"ecoplug.{writer}", broken)
    with pytest.raises(KeyError) as bug:
        fit_with(force=True)
    assert files(place_named(bug.value.__notes__[0])) == left
    assert Path("out/estimates.csv").read_text() == "earlier"


def test_a_failed_report_costs_only_the_report(fit_with, monkeypatch, failed_parts):
    monkeypatch.setattr(f"{REPORT}.fit_report", broken)
    fit = fit_with(whole_report=True)
    assert files("out") == FILES
    monkeypatch.setattr("ecoplug._report.scenario.scenario_report", broken)
    ep.forecast(fit, 2, out="ahead")
    assert "trajectories.csv" in files("ahead")
    for folder in ("out", "ahead"):
        assert failed_parts.pop().startswith("The report failed (KeyError: 'oops')")
        assert "The report failed" in Path(folder, "report.html").read_text()


def test_a_broken_figure_costs_that_figure_alone(fit_with, failed_parts):
    def report(self, fit, page):
        for caption, colour in (("First", "red"), ("Broken", "red"), ("Last", "blue")):
            figure, (axes,) = ep.panels(1)
            (line,) = axes.plot([1, 2], color=colour)
            if caption == "Broken":
                line.set_xdata([1, 2, 3])  # which matplotlib notices only as it draws
            page.figure(figure, caption)

    fit_with(report=report, whole_report=True)
    page = Path("out/report.html").read_text()
    assert failed_parts.pop().startswith('The figure "Broken" failed')
    assert re.findall(r"<figcaption[^>]*>(First|Broken|Last)", page) == ["First", "Last"]
    assert "Broken" in page
    assert "How it was run" in page


@pytest.mark.parametrize(
    ("hooks", "said", "kept"),
    [
        ({"summary": broken}, "The model's summary failed (KeyError", "Mind the gap."),
        ({"remarks": broken}, "cautions on this fit failed (KeyError", '"area": 3'),
        ({"remarks": lambda self, fit: None}, "cautions on this fit failed", '"area": 3'),
        ({"summary": lambda self, fit: {"area": 3, "all": fit}}, "'all' failed", '"area": 3'),
    ],
)
def test_a_broken_hook_costs_only_itself(fit_with, failed_parts, hooks, said, kept):
    sound = {"summary": lambda *_: {"area": 3}, "remarks": lambda *_: ["Mind the gap."]}
    fit_with(**sound | hooks)
    summary = ep.load("out").summary
    assert said in failed_parts[0]
    assert failed_parts.pop() in summary["warnings"]
    assert kept in json.dumps(summary)
