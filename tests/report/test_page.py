import html
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from popweave.report import _charts
from popweave.report._blocks import share_text
from popweave.report._page import Section, render_page

HOSTILE = '<script>document.title="broken"</script><b onclick="x">&'


def country(areas=1900, names=("鳥取市", "乌鲁木齐市", "札幌市中央区")):
    """The arguments of a page, with as many rows as a whole country has."""
    random = np.random.default_rng(0)
    codes = [f"{code:05}" for code in range(areas)]
    ages = np.arange(101)
    shape = np.round(9e5 * np.exp(-(((ages - 50) / 38) ** 4)))
    cells = {
        "persons_sex_age": [f"{age}, {sex}" for age in ages for sex in ("male", "female")],
        "households_size": ["1", "2", "3", "4", "5", "6", "7+"],
        "couples_gap": sorted(str(gap) for gap in range(-20, 30)),
        **{f"persons_{n}": [f"cell {cell}" for cell in range(2000)] for n in range(8)},
    }
    fit_cells = pd.DataFrame(
        [(table, cell) for table in cells for cell in cells[table]], columns=["table", "cell"]
    )
    fit_cells["target"] = np.round(random.lognormal(6, 2, len(fit_cells)))
    fit_cells["result"] = random.poisson(fit_cells["target"])
    fit = pd.DataFrame([(t, area) for t in cells for area in codes], columns=["table", "area"])
    fit = fit.assign(target=1000.0, absolute_error=1.0, squared_error=1.0)
    fit.loc[(fit["area"] == codes[1]) & (fit["table"] == "couples_gap"), "absolute_error"] = 500
    tables = {
        "pyramid": pd.DataFrame(
            {"sex": ["male"] * 101 + ["female"] * 101, "age": [*ages] * 2, "count": [*shape] * 2}
        ),
        "fit_cells": fit_cells,
        "areas": pd.DataFrame(
            {
                "area": codes,
                "name": np.resize(names, areas),
                "households": 100,
                "persons": 200 + np.arange(areas),
            }
        ),
        "adjustments": pd.DataFrame(
            {
                "table": "persons_sex_age",
                "area": codes * 4,
                "published": 70_000,
                "used": 70_000 + np.arange(4 * areas),
                "reason": "scaled to the total of households_size",
            }
        ),
    }
    run = {
        "command": "synthesize",
        "seed": 12345,
        "year": 2020,
        "households": 55_830_154,
        "persons": 126_146_099,
        "priors": ["Siblings are spaced by a prior."],
        "options": {"tolerance": 0.01, "areas": codes},
        "inputs": dict.fromkeys(cells, "0f" * 32),
    }
    return run, fit, tables


def text_of(page):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page.split("</style>")[1])).split())


@pytest.fixture(scope="module")
def page():
    return render_page(*country())


def test_a_whole_country_makes_a_small_page_that_needs_no_other_file(page):
    assert len(page.encode()) < 250_000
    assert all(link.startswith("#") for link in re.findall(r'(?:href|src)="([^"]*)"', page))
    assert not re.search(r"url\(|@import|<script|<link", page)


def test_the_page_warns_and_accounts_for_the_run(page):
    text = text_of(page)
    assert "No real person is in these data" in text
    assert "Tables that were not used to make them may not fit" in text
    assert "persons 126,146,099" in text
    assert "seed 12345 year 2020" in text
    assert "Siblings are spaced by a prior." in text
    assert page.count("<svg") == 1 + 11


def test_the_worst_area_and_the_largest_adjustment_come_first(page):
    text = text_of(page)
    assert "worst table 00001 乌鲁木齐市 11,000 510 4.6% couples_gap" in text
    assert "The 200 largest of 7,600" in text
    assert "reason persons_sex_age 01899 鳥取市 70,000 77,599" in text
    assert "adjustments.csv" in text


def test_counts_that_are_met_are_told_apart_from_shares_that_are_not():
    rows = [("national", "", 100, 9), ("local", "01", 50, 0), ("local", "02", 50, 0)]
    fit = pd.DataFrame(rows, columns=["table", "area", "target", "absolute_error"])
    kinds = pd.DataFrame({"table": ["national", "local"], "kind": ["share", "count"]})
    text = text_of(render_page({}, fit, {"fit_tables": kinds}))
    assert "error in 1 table of counts 0% error in 1 table of shares 9.0%" in text
    assert "is met in every area" in text
    assert "error in 2 tables 4.5%" in text_of(render_page({}, fit, {}))


def test_the_page_of_one_area_is_named_after_it():
    run, fit, tables = country(2, names=["永登县"])
    page = render_page(run, fit, {"areas": tables["areas"].head(1)})
    assert "<h1>Synthetic population of 永登县, 2020</h1>" in page


def test_a_run_with_nothing_to_show_still_has_a_page():
    text = text_of(render_page({}, None, {}))
    assert "No real person" in text
    assert "Adjustments" not in text


def test_empty_tables_say_that_nothing_was_changed():
    run, fit, tables = country(2)
    empty = {name: table.head(0) for name, table in tables.items()}
    text = text_of(render_page(run | {"priors": []}, fit.head(0), empty))
    assert "No published figure was changed." in text
    assert "No prior was used." in text


def test_a_population_from_a_sample_may_repeat_its_records():
    assert "record of that sample" in render_page({"inputs": {"sample_persons": "0f"}}, None, {})


def hostile_page():
    run, fit, tables = country(3, names=[HOSTILE, "鳥取市", "乌鲁木齐市"])
    fit["table"] = HOSTILE
    tables["fit_cells"] = tables["fit_cells"].head(5).assign(table=HOSTILE, cell=HOSTILE)
    tables["adjustments"]["reason"] = HOSTILE
    run |= {"year": HOSTILE, "notes": [HOSTILE], "options": {HOSTILE: HOSTILE}}
    frame = pd.DataFrame({HOSTILE: [1, 2], "b": [2, np.nan]})
    blocks = [HOSTILE, frame, _charts.lines(HOSTILE, frame), _charts.bars(HOSTILE, frame)]
    return render_page(run, fit, tables, [Section(HOSTILE, blocks)])


def test_the_users_text_is_escaped_everywhere():
    page = hostile_page()
    assert "<script" not in page
    assert 'onclick="' not in page
    assert HOSTILE in text_of(page)
    assert "nan" not in "".join(re.findall(r' d="([^"]*)"', page))


def test_chromium_shows_the_names_and_runs_nothing(tmp_path):
    names = ("chromium", "chromium-browser", "google-chrome")
    browser = next(filter(None, map(shutil.which, names)), None)
    if browser is None:
        pytest.skip("Chromium is not installed")
    path = tmp_path / "report.html"
    path.write_text(hostile_page(), encoding="utf-8")
    options = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    options += [f"--user-data-dir={tmp_path / 'profile'}", "--enable-logging=stderr", "--dump-dom"]
    done = subprocess.run(
        [browser, *options, path.as_uri()], capture_output=True, check=True, timeout=120
    )
    dom = done.stdout.decode()
    assert "<td>鳥取市</td>" in dom
    assert "<td>乌鲁木齐市</td>" in dom
    assert "<title>Synthetic population" in dom
    assert "<script" not in re.sub(r'="[^"]*"', "", dom)
    assert dom.count("</svg>") == 4
    assert b":CONSOLE" not in done.stderr  # A malformed path or a blocked request is logged there.


def test_a_matplotlib_figure_is_embedded_the_same_way_each_time():
    from matplotlib.figure import Figure

    def page():
        figure = Figure()
        figure.subplots().set_title("鳥取市")
        return render_page({}, None, {}, [Section("Figure", [figure])])

    assert "data:image/svg+xml;base64," in page()
    assert page() == page()


def test_the_standard_page_does_not_import_matplotlib():
    code = "import sys, popweave.report._page; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_narrow_band_fills_its_chart():
    middle = pd.Series([550_000, 550_100, 550_300], index=[2020, 2021, 2022])
    drawing = _charts.band("Persons", middle, middle - 50, middle + 50).drawing
    labels = re.findall(r">([^<]+)</text>", drawing)
    assert labels == ["2020", "2021", "2022", *(f"{n / 10:g}k" for n in range(5499, 5505))]


def test_a_few_long_categories_are_all_named():
    names = [
        "couple_children_parents",
        "female_head_family",
        "単独世帯",
        "man_with_others",
        "other",
    ]
    counts = np.arange(6.0)
    drawing = _charts.target_and_result("types", [*names, "a|b|c 65+"], counts, counts).drawing
    assert re.findall(r'"end">([^<]+)</text>', drawing) == [*names, "a|… 65+"]


def test_cells_are_drawn_by_label_and_then_by_number():
    cells = ["10-14, male", "10-14, female", "5-9, male", "5-9, female", "..-3, male", "65+, male"]
    assert _charts._reading_order(cells) == [4, 2, 0, 5, 3, 1]


@pytest.mark.parametrize(
    ("share", "text"),
    [(0, "0%"), (1, "100%"), (0.763, "76.3%"), (0.00004, "0.0040%"), (0.9996, "99.960%")],
)
def test_a_share_is_never_rounded_to_none_or_all(share, text):
    assert share_text(share) == text
