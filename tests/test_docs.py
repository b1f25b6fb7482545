"""The Python examples of the README and the manual run, a page at a time."""

import re
import shutil
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from small_recording import write_recording

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^( *)```python\n(.*?)^\1```", re.DOTALL | re.MULTILINE)


def examples(page):
    """Return the page's code blocks, padded so that tracebacks give the page's line numbers."""
    text = page.read_text(encoding="utf-8")
    return [
        "\n" * text.count("\n", 0, match.start(2)) + textwrap.dedent(match[2])
        for match in BLOCK.finditer(text)
    ]


PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if examples(page)]


@pytest.fixture(scope="module")
def sample_files(tmp_path_factory):
    return write_recording(tmp_path_factory.mktemp("docs"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, sample_files, tmp_path, monkeypatch):
    shutil.copytree(sample_files, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    blocks, namespace = examples(page), {"__name__": "__main__"}
    assert len(blocks) == page.read_text(encoding="utf-8").count("```python")
    for block in blocks:
        exec(compile(block, str(page), "exec"), namespace)
    plt.close("all")
