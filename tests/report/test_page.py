import html
import re

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ecoplug._page.cells import format_column, format_number
from ecoplug._page.page import Report
from ecoplug._page.plots import PALETTE, band, forest, panels, set_title
from tests.report.browser import CLEAN, inspect

LABELS = ["<script>alert(1)</script>", r"$\x$", 'Måsøy "鱈" a/b']


def render(report, folder):
    report.write(folder / "report.html")
    return (folder / "report.html").read_text(encoding="utf-8")


def drawn_text(page):
    return [html.unescape(text) for text in re.findall(r"<text[^>]*>([^<]*)</text>", page)]


def labelled_figure():
    figure, axes = panels(3, sharex=True)
    years = np.arange(1990, 2020)
    for panel, label in zip(axes, LABELS, strict=True):
        level = np.exp(np.sin(years / 3) * 2) * 100
        band(panel, years, level, level / 2, level * 2, label=label)
        panel.set(xlabel="Year", ylabel=label, yscale="log")
        set_title(panel, label)
        panel.legend()
    return figure


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    report = Report(LABELS[0], lead=LABELS[0], tone="good")
    for label in [*LABELS, "x" * 200]:
        report.heading(label).text(label).notes([label], "warning").link(label, label)
    report.table(pd.DataFrame({label * 4: [label] * 70 for label in LABELS}), LABELS[0])
    report.figure(labelled_figure(), LABELS[2])
    figure, (axes,) = panels(1)
    forest(axes, LABELS, [0, 1, 2], [-1, 0, np.nan], [1, 2, np.nan])
    return render(report.figure(figure, LABELS[0]), tmp_path_factory.mktemp("page"))


def test_labels_stay_text(page):
    assert "<script" not in page
    assert all(drawn_text(page).count(label) == 4 for label in LABELS)


def test_logarithmic_axes_have_plain_numbers(page):
    assert {"10", "100", "1000"} <= set(drawn_text(page))
    assert "mathdefault" not in page


def test_the_page_names_no_address_and_repeats_no_identifier(page):
    assert "://" not in page
    names = re.findall(r' id="([^"]*)"', page)
    assert len(names) == len(set(names))
    assert set(re.findall(r'(?:url\(|href=")#([\w-]+)', page)) <= set(names)


def test_a_link_is_always_a_relative_path(tmp_path):
    report = Report("t").link("a", "javascript:alert(1)").link("b", "//host/a b.html")
    links = re.findall(r'<a href="([^"]*)"', render(report, tmp_path))
    assert links == ["javascript%3Aalert%281%29", "host/a%20b.html"]


def test_any_matplotlib_figure_can_be_added_and_settings_are_untouched(tmp_path):
    before = dict(matplotlib.rcParams)
    plain = Figure()
    plain.add_subplot().set_title(LABELS[1])
    with_bar, (axes, _) = panels(2)
    with_bar.colorbar(axes.imshow(np.eye(3)), label=LABELS[1])
    page = render(Report("t").figure(plain, "").figure(with_bar, ""), tmp_path)
    assert drawn_text(page).count(LABELS[1]) == 2
    assert 'class="cell"' not in page  # stacking would cut the colour bar off
    assert dict(matplotlib.rcParams) == before


def test_each_panel_with_its_labels_fits_its_own_cell():
    figure = labelled_figure()
    FigureCanvasAgg(figure).draw()
    for axes in figure.axes:
        left, top, width, height = figure.cell(axes)
        box = axes.get_tightbbox(for_layout_only=True).transformed(figure.transFigure.inverted())
        assert left < box.x0 < box.x1 < left + width
        assert top < 1 - box.y1 < 1 - box.y0 < top + height


def test_bands_take_the_palette_in_turn():
    _, (axes,) = panels(1)
    for _ in range(2):
        band(axes, [1, 2], [1, 1], [0, 0], [2, 2])
    assert [line.get_color() for line in axes.lines] == list(PALETTE[:2])


def test_numbers_have_sensible_digits():
    values = [0.76701, -0.078342, 1.0042, -241.529, 123456.7, 2.5e-7, 0, np.nan, -np.inf]
    shown = ["0.767", "-0.0783", "1.004", "-241.5", "123457", "2.50e-7", "0", "", "-∞"]
    assert list(map(format_number, values)) == shown
    assert format_column(pd.Series([1982.0, np.nan])) == (["1982", ""], True)
    assert format_column(pd.Series([True, None, "a"])) == (["yes", "", "a"], False)


def test_a_long_table_is_folded_and_points_to_its_file(tmp_path):
    frame = pd.DataFrame({"a": range(5000)}).rename_axis("line")
    page = render(Report("t").table(frame, file="states.csv"), tmp_path)
    assert page.count("<tr>") == 301
    assert all(part in page for part in ["<details>", "300 of 5000", '"states.csv"', ">line<"])


@pytest.mark.slow
def test_a_browser_finds_no_overflow_and_makes_no_request(page, tmp_path):
    assert inspect(page, tmp_path) == [CLEAN, CLEAN]


@pytest.mark.slow
def test_the_browser_check_notices_both_faults(page, tmp_path):
    faulty = page.replace("<main>", '<main><img src="other.png"><hr style="width: 600px">')
    desktop, phone = inspect(faulty, tmp_path)
    assert desktop["overflow"] == 0 < phone["overflow"]
    assert desktop["requests"]
