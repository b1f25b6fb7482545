"""Make benchopt's pages open without a network, and keep names in them as text.

benchopt 1.10 has no setting for either, so :func:`install` wraps the functions that render
its pages. The scripts in ``irmxne/report/static/dashboard`` rely on the names in its
``result.js``. No other module touches benchopt's rendering.
"""

import io
import json
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import click
from benchopt.plotting import generate_html
from benchopt.results import read_results
from benchopt.results.parquet import to_parquet
from markupsafe import escape
from plotly.offline import get_plotlyjs

from irmxne.report import page
from irmxne.report.answer import answer, terms
from irmxne.report.results import Results, without_paths
from irmxne.report.text import without_folders

Run = dict[str, Any]

_TABS = '<div id="config_container"'
_REMOTE = re.compile(r'<script src="https://[^>]*></script>|<link [^>]*href="https://[^>]*>')


@cache
def install() -> None:
    """Have every page that benchopt writes from this process stand on its own."""
    generate_html.render_all_results = partial(_dashboards, generate_html.render_all_results)
    generate_html.render_benchmark = _index
    generate_html.get_results = partial(_runs, generate_html.get_results)


def _runs(
    read: Callable[..., list[Run]],
    files: list[Path],
    root: Path,
    benchmark: Any,
    config: dict[str, Any] | None = None,
    **options: Any,
) -> list[Run]:
    """Draw the views that ``benchopt plot -k`` names, and keep each run's results file."""
    command = click.get_current_context(silent=True)
    if config and command and (kinds := command.params.get("kinds")):
        if unknown := set(kinds) - set(known := benchmark.get_plot_names()):
            raise click.BadParameter(
                f"No view is named {min(unknown)}. Choose from: {', '.join(known)}."
            )
        # benchopt has just warned that it ignores them.
        click.echo(f"This benchmark does follow --kind: drawing {', '.join(kinds)}.")
        config = config | {"plots": list(kinds)}
    runs = read(files, root, benchmark, config, **options)
    return [run | {"file": file} for run, file in zip(runs, files, strict=True)]


def _dashboards(
    render: Callable[..., list[str]], runs: list[Run], benchmark: Any, home: str = "index.html"
) -> list[str]:
    pages = []
    for run in map(_prepared, runs):
        (text,) = render([run], benchmark, home=home)
        metadata = json.dumps(run["metadata"])
        text = _REMOTE.sub("", text.replace(metadata, _script_safe(metadata)))
        to_parquet(without_paths(read_results(run["file"])), copy := io.BytesIO())
        facts = {"name": run["fname_short"], "results": copy.getvalue(), "answer": [], "terms": []}
        # The rows of benchopt's own views may be another benchmark's.
        with suppress(ValueError):
            results = Results.read([run["file"]])
            facts |= {"answer": answer(results), "terms": terms(results).items()}
        head, lead = (
            page.TEMPLATES.get_template(f"dashboard/{name}.html").render(
                facts, plotly=get_plotlyjs()
            )
            for name in ("head", "answer")
        )
        text = text.replace(_TABS, lead + _TABS, 1)
        pages.append(text.replace("</head>", f"{head}</head>", 1))
    return pages


def _script_safe(json_text: str) -> str:
    return json_text.replace("<", "\\u003c")


def _prepared(run: Run) -> Run:
    """Drop the views that have nothing to show, and escape what the template does not."""
    plots = json.loads(run["json_plots"])
    filled = [kind for kind in run["kinds"] if any(plot["data"] for plot in plots[kind].values())]
    # The page needs one view to open on.
    kinds = filled or [kind for kind in run["kinds"] if plots[kind]]
    plots = {kind: plots[kind] for kind in kinds}
    _share_outline(plots)
    tabs, descriptions = (run["metadata"][key] for key in ("plot_configs", "solvers_description"))
    tabs = {name: tab for name, tab in tabs.items() if tab.get("plot_kind") in [*kinds, None]}
    descriptions = {without_folders(name): escape(text) for name, text in descriptions.items()}
    menus = {
        kind: {name: list(map(escape, menu)) for name, menu in run["plot_options"][kind].items()}
        for kind in kinds
    }
    return run | {
        "kinds": kinds,
        "fname": escape(run["fname"]),
        "plot_options": menus,
        "json_plots": _script_safe(json.dumps(plots, separators=(",", ":"))),
        "metadata": run["metadata"] | {"plot_configs": tabs, "solvers_description": descriptions},
    }


def _share_outline(plots: dict[str, dict[str, Any]]) -> None:
    """Keep the brain's outline in one chart only; page.js lends it to the others."""
    for charts in plots.values():
        brains = [chart for chart in charts.values() if "brain" in chart]
        for chart in brains[1:]:
            chart["data"][0] |= {"x": [], "y": []}


def _index(runs: list[Run], benchmark: Any, home: str = "index.html") -> str:
    """List the runs of a benchmark, in place of a page that needs jQuery."""
    links = {run["page"]: run["fname_short"] for run in reversed(runs)}
    return page.render(f"Results of {benchmark.pretty_name}", ["Choose a run."], {}, links=links)
