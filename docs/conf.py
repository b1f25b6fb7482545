"""The site: `make docs`. Its root is the repository's, so that links hold in both."""

import inspect
import logging
import pkgutil
import pprint
import re
import sys
import textwrap
from pathlib import Path

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.util.logging import getLogger
from sphinx_gallery.sorting import ExplicitOrder

import irmxne

DOCS = Path(__file__).resolve().parent
sys.path.append(str(DOCS))

project, author, release = "irmxne", "the irmxne developers", irmxne.__version__
copyright = author
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc", "sphinx_gallery.gen_gallery"]
root_doc = "docs/index"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**"]
exclude_patterns = [".*", "build", "data", "outputs", "__cache__", "**/sg_execution_times.rst"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes = False
# The order of the gallery is an object, which Sphinx cannot cache.
suppress_warnings = ["config.cache"]

autodoc_typehints = "none"
autodoc_inherit_docstrings = False
numpydoc_show_class_members = False

logging.getLogger("irmxne").setLevel(logging.WARNING)
FIRST_EXAMPLES = ["plot_one_recording.py", "plot_group.py", "plot_spike.py"]
sphinx_gallery_conf = {
    "within_subsection_order": ExplicitOrder([*FIRST_EXAMPLES, "*"]),
    "examples_dirs": str(DOCS.parent / "examples"),
    "gallery_dirs": "docs/gallery",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "show_signature": False,
}

html_theme = "furo"
html_title = f"irmxne {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_copy_source = False
# Equations become MathML when the site is built, so that it needs no network.
html_math_renderer = "mathml"


def write_reference(app):
    """Write a page for each name of api.md."""
    from api_names import public_names

    (folder := DOCS / "reference").mkdir(exist_ok=True)
    pages = {}
    for name, members in public_names().items():
        value = pkgutil.resolve_name(name)
        kind = "class" if inspect.isclass(value) else "function" if callable(value) else "data"
        fields = getattr(value, "__dataclass_fields__", {})
        module, _, short = name.rpartition(".")
        text = f"{name}\n{'=' * len(name)}\n\n.. currentmodule:: {module}\n\n"
        if kind == "data":
            text += f".. py:data:: {short}\n\n{textwrap.indent(described(short, value), '   ')}\n"
        else:
            # Users do not build a class whose arguments are private.
            is_built = kind == "function" or not any(key.startswith("_") for key in fields)
            text += f".. auto{kind}:: {short}{'' if is_built else '()'}\n"
        # Fields are described in their class's docstring.
        own = [member for member in members if hasattr(value, member) and member not in fields]
        # A class of which api.md lists no member shows all that have a docstring.
        has_members = kind == "class" and bool(own or not members)
        pages[folder / f"{name}.rst"] = text + f"   :members: {', '.join(own)}\n" * has_members
    for stale in {*folder.iterdir()} - {*pages}:
        stale.unlink()
    for file, text in pages.items():
        if not file.exists() or file.read_text(encoding="utf-8") != text:
            file.write_text(text, encoding="utf-8")


def described(name, value):
    """Return the comment above a constant's assignment, and its value or its keys."""
    modules = [module for key, module in sys.modules.items() if key.startswith("irmxne.")]
    source = "".join(inspect.getsource(m) for m in modules if getattr(m, name, None) is value)
    comment = re.search(rf"((?:^#.*\n)*)^{name}\b", source, re.MULTILINE)[1]
    shown = pprint.pformat(value, sort_dicts=False)
    shown = shown if len(shown) < 2000 else pprint.pformat(list(value), compact=True)
    text = re.sub("#:? ", "", comment)
    return f"{text}\n.. code-block:: python\n\n{textwrap.indent(shown, '   ')}"


def visit_math(translator, node):
    is_block = isinstance(node, nodes.math_block)
    try:
        # MathML sizes brackets by itself.
        text = tex2mathml(
            re.sub(r"\\[bB]igg?[lr]?\b", "", node.astext().strip()), as_block=is_block
        )
    except MathError as error:
        getLogger(__name__).warning("%s", error, location=node)
        text = ""
    translator.body.append(f'<div class="equation">{text}</div>' if is_block else text)
    raise nodes.SkipNode


def write_entrance(app, error):
    page = '<!DOCTYPE html><meta http-equiv="refresh" content="0; url=docs/index.html">\n'
    Path(app.outdir, "index.html").write_text(page, encoding="utf-8")


def setup(app):
    app.add_html_math_renderer("mathml", (visit_math, None), (visit_math, None))
    app.connect("builder-inited", write_reference)
    app.connect("build-finished", write_entrance)
