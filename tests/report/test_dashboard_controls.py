"""What a reader of the dashboard sees and can do, in Chromium at 1280 x 800."""

import shutil

import numpy as np
import pytest
import yaml
from benchopt.results import read_results
from browser import (  # noqa: F401
    ANSWER,
    check_csv,
    check_phone,
    check_print,
    check_svg,
    chromium,
    open_page,
    pdf_text,
    shown_rows,
)
from browser import saved as download
from made_up_results import PAIR_MM, draws
from PIL import Image
from playwright.sync_api import expect
from test_dashboard import benchmark, choose, page_of, show, tabs  # noqa: F401

from irmxne.report.style import style

METHODS = ["Auto", "Spatial-CV", "Oracle", *(f"Rival-{n}[count=bic]" for n in range(18))]


@pytest.fixture(scope="module")
def file(benchmark, tmp_path_factory):  # noqa: F811
    """A page that was moved away from its results, as `irmxne bench` and e-mail do."""
    rows = draws("Auto", "deep", [1, 1], positions_mm=PAIR_MM, warnings="A response remains.")
    rows += draws("Spatial-CV", "deep", [0.5, 1], seconds=2, positions_mm=PAIR_MM + 1, shrunk=True)
    rows += draws("Oracle", "deep", [1, 0.5], seconds=3, positions_mm=PAIR_MM + 30)
    for method in METHODS[3:]:
        rows += draws(method, "deep", [0, 0], n_sources=0, ratio=np.nan)
    rows += draws("Crash", "deep", [np.nan], n_steps=1, solver_error="ValueError: no")
    return shutil.copy(page_of(benchmark, rows, "moved"), tmp_path_factory.mktemp("elsewhere"))


@pytest.fixture
def page(file, open_page):  # noqa: F811
    return open_page(file)


@pytest.fixture(scope="module")
def joined(benchmark):  # noqa: F811
    """Many scenarios, and a contributor's method."""
    rows, where = [], {"forward": "/home/someone/study/x-fwd.fif"}
    for scenario in ("deep", *(f"scenario-{n}" for n in range(9))):
        rows += draws("Auto", scenario, [0.9, 1], n_steps=1, parameters=where)
        rows += draws("Mine", scenario, [0.5, 0.7], n_steps=1, parameters=where, own=True)
    rows += draws("Mine", "deep", [0, 0, 0], n_steps=1, parameters=where, own=True)[2:]
    rows[-1]["objective_solver_error"] = "No file /home/someone/study/mine.npy"
    return page_of(benchmark, rows, "joined")


def test_the_answer_comes_first_and_the_contributor_is_marked(joined, open_page):  # noqa: F811
    page = open_page(joined)
    answer, first = page.locator("#answer"), page.locator("#table_container")
    assert answer.bounding_box()["y"] < first.bounding_box()["y"] < 250
    assert "Auto leads on simulated data with an F1 of 0.95" in answer.inner_text()
    assert "Your method, Mine, ranks 2 of 2" in answer.inner_text()
    assert len(tabs(page)) <= 6
    assert page.locator("tr.own td").first.inner_text() == "Mine"
    assert {"F1", "Behind", "Auto"} <= {*page.locator("#terms dt").all_inner_texts()}
    caption = page.evaluate("getPlotData().caption")
    assert "different machines" in caption
    assert "Ringed" in show(page, "Accuracy and time")
    assert page.locator(".scatterlayer .point").count() == 3


def test_each_table_is_saved_and_printed_whole_without_paths(joined, open_page):  # noqa: F811
    page = open_page(joined)
    for view in ("Ranking", "All scores", "Methods by scenario", "Differences", "Failures"):
        show(page, view)
        check_csv(
            download(page, page.get_by_text("Save as CSV")), shown_rows(page.locator("table"))
        )
        check_print(page)
    for view in ("Ranking", "Brain"):
        show(page, view)
        check_phone(page)
    assert "/home/someone" not in joined.read_text(encoding="utf-8")
    copy = download(page, page.get_by_role("link", name="Data", exact=True))
    rows = read_results(copy.rename(copy.with_suffix(".parquet")))
    assert {*rows["p_dataset_forward"]} == {"x-fwd.fif"}


def test_a_new_view_shows_every_method_on_the_chosen_scenario(joined, open_page):  # noqa: F811
    page = open_page(joined)
    show(page, "Accuracy and time")
    choose(page, "accuracy_against_time_data", "scenario-3 (simulated)")
    page.evaluate("hideAllCurvesExcept('Mine')")
    assert "scenario-3 (simulated): draw 0" in show(page, "Brain")
    assert page.evaluate("state().hidden_curves") == []
    page.evaluate("hideAllCurvesExcept('Auto')")
    # Two sources, each in two views, of the method and of the truth.
    expect(page.locator(".scatterlayer .point")).to_have_count(8)
    assert show(page, "All scores").startswith("scenario-3")
    assert page.locator("#change_summary_data").first.input_value() == "scenario-3 (simulated)"


def test_a_saved_view_never_replaces_a_built_in_tab(page):
    show(page, "All scores")
    page.evaluate("() => { window.prompt = () => 'Brain'; }")
    page.get_by_role("link", name="Save as view").click()
    page.reload()
    assert tabs(page)[-1] == "Brain (saved)"
    assert "from above" in show(page, "Brain")


def test_the_whole_legend_is_above_the_fold_and_hides_a_method(page):
    show(page, "Accuracy and time")
    keys = page.locator(".legendtext")
    assert sorted(keys.all_text_contents()) == sorted(METHODS)
    for box in (keys.last.bounding_box(), page.locator(".xtitle").bounding_box()):
        assert box["y"] + box["height"] <= 800
        assert box["x"] + box["width"] <= 1280
    page.locator(".legendtoggle").first.click()
    page.wait_for_function("state().hidden_curves.join() === 'Auto'")
    expect(page.locator(".scatterlayer .point")).to_have_count(len(METHODS) - 1)
    page.locator(".legendtoggle").nth(1).dblclick()
    page.wait_for_function("state().hidden_curves.length > 1")
    expect(page.locator(".scatterlayer .point")).to_have_count(1)


def test_true_sources_are_on_top_and_hovering_names_all_that_overlap(page):
    assert "Failed: Crash. Warned: Auto." in show(page, "Brain")
    top = page.locator(".scatterlayer .trace").last
    assert top.evaluate("(trace) => trace.__data__[0].trace.legendgroup") == "True sources"
    box = top.locator(".point").first.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    text = page.locator(".hovertext").text_content()
    assert all(name in text for name in ("True sources: (-46, -22, 8)", "Auto", "Spatial-CV"))
    assert "Oracle" not in text


def test_a_saved_figure_has_its_legend_and_no_bitmap(page):
    show(page, "Accuracy and time")
    svg, png = (download(page, page.get_by_role("button", name=form)) for form in ("SVG", "PNG"))
    check_svg(svg)
    assert all(f">{name}</text>" in svg.read_text(encoding="utf-8") for name in METHODS)
    pixels = np.asarray(Image.open(png).reduce(4).convert("RGB"), dtype=int)
    own = list(bytes.fromhex(style("Auto")["color"][1:]))
    columns = np.flatnonzero((np.abs(pixels - own).max(axis=2) < 12).any(axis=0))
    # Its point is at the left, and its key at the right.
    assert columns.min() < pixels.shape[1] / 4 < 0.7 * pixels.shape[1] < columns.max()
    page.evaluate("() => { window.print = () => {}; }")
    page.get_by_role("button", name="PDF").click()
    page.locator("#sheet svg").wait_for(state="attached")
    pdf = page.pdf(prefer_css_page_size=True)
    assert all(name in pdf_text(pdf) for name in METHODS)
    assert "irMxNE" not in pdf_text(pdf)
    assert b"/Subtype /Image" not in pdf and b"/Count 1" in pdf


def test_a_table_is_exported_as_our_latex(page):
    show(page, "All scores")
    latex = download(page, page.get_by_text("Export LaTeX")).read_text(encoding="ascii")
    assert r"$\lambda$ / $\lambda$max" in latex


def test_no_control_leads_away_from_the_page(page):
    show(page, "Brain")
    titles = page.locator(".modebar-btn").evaluate_all("(all) => all.map((b) => b.dataset.title)")
    assert titles == ["Zoom", "Pan", "Reset axes"]
    links = page.locator("a[href]").evaluate_all("(all) => all.map((a) => a.getAttribute('href'))")
    assert set(links) == {"#"}


def test_tabs_and_sorting_work_by_keyboard(page):
    for _ in range(20):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.role") == "tab":
            break
    for name in tabs(page)[1:4]:
        page.keyboard.press("ArrowRight")
        assert page.get_by_role("tab", selected=True).text_content() == name
    assert page.locator("#table_container h2").text_content().startswith("deep")
    page.get_by_role("button", name="Method").focus()
    page.keyboard.press("Enter")
    page.keyboard.press("Enter")
    assert page.locator("tbody td:first-child").first.text_content() == "Spatial-CV"


def test_a_saved_view_survives_a_reload_and_a_download(page, open_page, tmp_path):  # noqa: F811
    show(page, "Brain")
    choose(page, "sources_on_brain_case", "deep (simulated): draw 1")
    page.get_by_role("link", name="Save as view").click()
    page.reload()
    assert tabs(page)[-1] == ANSWER
    config = yaml.safe_load(download(page, page.get_by_role("link", name="Configs")).read_bytes())
    assert config["plot_configs"][ANSWER]["sources_on_brain_case"] == "deep (simulated): draw 1"
    copy = shutil.copy(download(page, page.get_by_role("link", name="HTML")), tmp_path / "a.html")
    for opened in (page, open_page(copy)):
        opened.get_by_role("tab", name=ANSWER).click()
        assert opened.locator(".gtitle").text_content() == "deep (simulated): draw 1"


def test_the_reader_chooses_the_reference(page):
    assert "Behind Auto" in show(page, "Differences")
    choose(page, "differences_reference", "Spatial-CV")
    assert "\t-0.25" in page.locator("tbody tr", has_text="Auto").inner_text()


def test_failures_and_warnings_are_on_the_page(page):
    assert "Failed runs count as F1 0: Crash (1)." in show(page, "Accuracy and time")
    assert "Crash\tFailed: ValueError: no" in show(page, "Failures")
    assert "Auto\tA response remains." in show(page, "Fit warnings")
    summary = show(page, "All scores")
    assert "Explained variance, shrunk" in summary
    assert "Explained variance, refitted" in summary
