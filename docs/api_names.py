"""Read the public names from api.md, for the generated reference and for its test."""

import pkgutil
import re
from pathlib import Path

import irmxne

API = Path(__file__).with_name("api.md")


def public_names() -> dict[str, list[str]]:
    """Return each public object's dotted name, with its listed members if it is a class."""
    found: dict[str, list[str]] = {}
    owner = None
    for cell in re.findall(r"^\| (.*?) \|", API.read_text(encoding="utf-8"), re.MULTILINE):
        names = [name.partition("(")[0] for name in re.findall(r"`(.*?)`", cell)]
        if not names or cell.startswith("On "):
            # A table's heading names the class whose members follow, or none.
            owner = _dotted(names[0], found) if names else None
        elif owner:
            found.setdefault(owner, []).extend(name for name in names if name != "len")
        else:
            module = "irmxne"
            for name in names:
                dotted = name if name.startswith("irmxne.") else f"{module}.{name}"
                parent, _, member = dotted.rpartition(".")
                if isinstance(pkgutil.resolve_name(dotted), type(irmxne)):
                    module = dotted
                elif isinstance(pkgutil.resolve_name(parent), type):
                    found.setdefault(parent, []).append(member)
                else:
                    module, found[dotted] = parent, found.get(dotted, [])
    return found


def _dotted(name: str, found: dict[str, list[str]]) -> str:
    return next((known for known in found if known.endswith(f".{name}")), f"irmxne.{name}")
