"""The advice page, from made-up runs on one simulated recording."""

import shlex

import numpy as np
import pandas as pd
import pytest
from browser import check_page, chromium, open_page  # noqa: F401

import irmxne
from irmxne.advice import sentences
from irmxne.advice.comparison import Comparison
from irmxne.advice.page import PAGE, write_advice
from irmxne.advice.ranking import Advice


@pytest.fixture(scope="module")
def problem():
    drawn = irmxne.simulate("auditory-55", n_locations=300, sensors="mag")
    return irmxne.Problem.from_mne(drawn.evoked, drawn.forward, drawn.noise_cov, 0.05, 0.15)


def advice_of(problem, methods):
    """`methods` gives each one's F1 on the draws, and its sources in the recording."""
    runs = [
        {"method": method, "draw": draw, "n_true": int(draw >= 0), "n_found": int(draw >= 0)}
        | {"f1": f1 + 0.01 * draw, "ospa": 5.0, "error_mm": 4.0, "time": 1.0, "failure": ""}
        for method, (f1, _) in methods.items()
        for draw in range(-2, 6)
    ]
    fits = {m: irmxne.Selection(np.nan, problem.estimate(s)) for m, (_, s) in methods.items()}
    pilot = problem.estimate([7])
    return Advice.of(Comparison(problem, pilot, True, 2.0, fits, pd.DataFrame(runs), 10.0))


def test_the_page_opens_on_the_advice_and_ends_with_its_command(problem, tmp_path, open_page):  # noqa: F811
    best = "TRAP-MUSIC[count=bic,whiten=measured]"
    advice = advice_of(problem, {best: (0.9, [7]), "Auto": (0.8, [7, 200]), "SURE": (0.12, [90])})
    start = ["irmxne", "fit", "out/fit", f"--selector={best}", "--condition=Auditory/Left"]
    command = [*start, "--evoked=/home/me/v1.0 data/my tones-epo.fif"]
    write_advice(advice, "my tones-epo.fif", [], None, tmp_path, command)
    page = open_page(tmp_path / PAGE)
    assert check_page(page).startswith(f"Use {best}")
    last = page.locator("section").last.locator("pre").inner_text()
    assert shlex.split(last) == [*start, "--evoked=my tones-epo.fif"]
    assert "The head is a template" in page.locator(".warning").first.inner_text()
    assert {"F1", "TRAP-MUSIC", "whiten", "SURE"} <= {*page.locator("dt").all_inner_texts()}
    assert "SURE" not in page.locator("section", has_text="reliable methods").inner_text()


@pytest.mark.parametrize(
    ("first", "second", "said"),
    [
        ([], [], "no source is found by A or B"),
        ([7], [], "no source is found by B, so those of A are unconfirmed"),
        ([7], [200], "A and B find different sources"),
    ],
)
def test_finding_nothing_is_not_called_a_disagreement(problem, first, second, said):
    advice = advice_of(problem, {"A": (0.9, first), "B": (0.8, second)})
    assert said in sentences.findings(advice)[1]
