"""The manual's examples run, and its names are those of the code. `make docs` checks the site."""

import inspect
import pkgutil
import re
import runpy
import shutil
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import yaml
from numpydoc.docscrape import NumpyDocString
from small_recording import write_recording

import irmxne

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


def gaps(value):
    """What a function's docstring leaves out of its parameters and its result."""
    doc, signature = NumpyDocString(inspect.getdoc(value) or ""), inspect.signature(value)
    described = " ".join(one.name for one in doc["Parameters"] + doc["Other Parameters"])
    missing = {*signature.parameters} - {"self", *re.findall(r"\w+", described)}
    has_result = doc["Returns"] or doc["Yields"] or signature.return_annotation in (None, "None")
    return sorted(missing) + ["Returns"] * (not has_result)


def test_each_public_name_has_a_full_entry():
    names = runpy.run_path(str(ROOT / "docs" / "api_names.py"))["public_names"]()
    assert {f"irmxne.{name}" for name in irmxne.__all__} <= names.keys()
    assert {"from_mne", "lambda_max"} <= {*names["irmxne.Problem"]}
    thin = {}
    for name, members in names.items():
        value = pkgutil.resolve_name(name)
        if inspect.isfunction(value):
            thin[name] = gaps(value)
        fields = [key for key in getattr(value, "__dataclass_fields__", ()) if key[0] != "_"]
        for member in {*members, *fields} if inspect.isclass(value) else ():
            if member in fields or not hasattr(value, member):
                is_described = re.search(rf"^(\w+, )*{member}\b", inspect.getdoc(value), re.M)
            elif callable(part := getattr(value, member)):
                thin[f"{name}.{member}"], is_described = gaps(part), True
            else:
                is_described = part.__doc__
            thin.setdefault(name, []).extend([member] * (not is_described))
    listing = "\n".join(f"{name}: {lacking}" for name, lacking in thin.items() if lacking)
    assert not listing, f"Docstrings lack:\n{listing}"


def test_the_citation_is_of_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_bytes())["version"] == irmxne.__version__
