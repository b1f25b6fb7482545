"""The methods paragraph of a fit or a group. Its sentences are in methods.txt."""

from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Template


def describe(fits: Sequence[dict[str, Any]], group: dict[str, Any] | None = None) -> str:
    """Return a paragraph on what these records say ran, then a line for each reference."""

    def values(key: str) -> list[Any]:
        return [fit["data"][key] for fit in fits if key in fit["data"]]

    def span(key: str) -> str:
        return " to ".join(f"{end:,}" for end in sorted({min(values(key)), max(values(key))}))

    text = _template().render(fits[0], group=group, values=values, span=span)
    paragraph, references = text.split("<references>")
    return " ".join(paragraph.split()) + "\n\nReferences\n" + references.strip()


@cache
def _template() -> Template:
    return Template(files(__package__).joinpath("methods.txt").read_text(encoding="utf-8"))
