"""LaTeX through a real TeX engine, and figures as a PDF reader sees them."""

import os
import shutil
import subprocess

import numpy as np
import pytest
from made_up_results import draws, save, subject

from irmxne.report import latex, write_report

NAME = r"a\b^c~d<e>f&g%h#i_j{k}$l|m"
METHODS = [NAME, "Oracle", "Alternating-Projection[count=oracle,n_iterations=100]", "Auto"]


def call(*command, cwd):
    if not shutil.which(command[0]):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no {command[0]} on PATH")
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    return done.stdout


def typeset(body, folder):
    """Compile in a bare article, and return the text of its pages."""
    document = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (folder / "document.tex").write_text(document, encoding="ascii")
    log = call("pdflatex", "-interaction=nonstopmode", "-halt-on-error", "document", cwd=folder)
    assert "Overfull" not in log
    assert "Float too large" not in log
    return call("pdftotext", "-layout", "document.pdf", "-", cwd=folder)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder, rng, rows = tmp_path_factory.mktemp("published"), np.random.default_rng(0), []
    for method in METHODS:
        for scenario in ("deep", "close", "five-sources[correlation=0.9,nave=100]", *"abcd"):
            rows += draws(method, scenario, rng.random(2), sure=-12345.6 * rng.random())
        for amplitude in range(20, 260, 40):
            rows += draws(method, "paper-scripts", rng.random(2), amplitude)
        rows += subject(method, "sub-1") + subject(method, "sub-é", warnings="It is 4 µV. " * 90)
    rows += subject("Auto", "日本", error=f"No file /{'long/' * 60}{'W' * 99}")
    write_report(save(rows, folder / "results.parquet"), folder)
    return folder


def test_every_table_compiles_and_fits_the_page(report):
    files = sorted(report.glob("*.tex"))
    assert {file.stem for file in report.glob("*.md")} == {file.stem for file in files}
    text = typeset("".join(rf"\input{{{file.name}}}\clearpage" for file in files), report)
    assert "λ / λmax" in text
    assert "55.56" in text


def test_special_characters_print_as_they_are(tmp_path):
    text = typeset(latex.tables("T", "", ["Name"], [[r"a\b<c>d|e{f}%&#$--"], ["x^y~z"]]), tmp_path)
    assert r"a\b<c>d|e{f}%&#$--" in text
    assert "x\N{MODIFIER LETTER CIRCUMFLEX ACCENT}y\N{SMALL TILDE}z" in text


def test_tables_of_any_text_fit_and_lose_no_row(tmp_path):
    rng, parts = np.random.default_rng(0), []
    alphabet = [*map(chr, range(32, 127)), *"  WWMMλµ²éçŽß日😀"]

    def text(longest):
        return "".join(rng.choice(alphabet, rng.integers(longest + 1)))

    for longest in (3, 12, 40, 150):
        rows = [[f"row{longest}n{i}x", *(text(longest) for _ in range(5))] for i in range(45)]
        parts.append(latex.tables(text(90), text(400), [text(30) for _ in range(6)], rows))
    pages = typeset(r"\clearpage".join(parts), tmp_path)
    assert all(f"row{longest}n{i}x" in pages for longest in (3, 12, 40, 150) for i in range(45))


@pytest.mark.parametrize(
    ("stem", "keys"), [("figure1", METHODS), ("leaderboard", METHODS), ("figure2", ["sub-é"])]
)
def test_every_figure_has_its_legend(report, stem, keys):
    text = call("pdftotext", f"{stem}.pdf", "-", cwd=report)
    assert all(part in text for key in keys for part in key.split("["))
    assert 'id="legend_1"' in (report / f"{stem}.svg").read_text(encoding="utf-8")


def test_a_spreadsheet_is_told_that_lambda_is_utf8(report):
    assert "λ / λmax" in (text := (report / "table1.csv").read_text(encoding="utf-8"))
    assert text.startswith("\ufeff")
    assert (report / "leaderboard.csv").read_bytes().startswith(b"Method,")
