"""The source files that a file depends on, found by reading its imports."""

import ast
from collections.abc import Collection, Iterator
from functools import cache
from pathlib import Path

import irmxne

PACKAGE = Path(irmxne.__file__).resolve().parent
# These load a selector by its name, which could be any.
_BY_NAME = {"irmxne.selectors.get", "irmxne.selectors.select"}


def closure(*files: Path, without: Collection[Path] = ()) -> set[Path]:
    """Return these files and all that they import, at any depth and lazily too.

    Imports are followed into this package, and into modules beside a file or one folder up,
    such as ``benchmark_utils``. Files in ``without`` are neither returned nor followed.
    """
    pending = [file.resolve() for file in files]
    beside = [
        folder for file in pending if PACKAGE not in file.parents for folder in file.parents[:2]
    ]
    found: set[Path] = set()
    while pending:
        if (file := pending.pop()) in found or file in without:
            continue
        found.add(file)
        for name in names_used(file):
            parts = name.lstrip(".").split(".")
            if name.startswith("."):
                roots = [file.parents[len(name) - len(name.lstrip(".")) - 1]]
            else:
                roots = [PACKAGE.parent] if parts[0] == "irmxne" else beside
            pending += [module for root in roots for module in _modules(root, *parts)]
            if name in _BY_NAME:
                pending += (PACKAGE / "selectors").glob("*.py")
    return found


@cache
def names_used(file: Path) -> frozenset[str]:
    """Return the dotted names that a file imports, or reaches from an import by attributes."""
    names: set[str] = set()
    aliases: dict[str, str] = {}
    nodes = list(_executed(ast.parse(file.read_bytes())))
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = ""
            if isinstance(node, ast.ImportFrom):
                prefix = "." * node.level + (f"{node.module}." if node.module else "")
            names |= {prefix + alias.name for alias in node.names}
            aliases |= {alias.asname or alias.name: prefix + alias.name for alias in node.names}
    for node in nodes:
        if isinstance(node, ast.Attribute):
            root, _, rest = ast.unparse(node).partition(".")
            if root in aliases or root == "irmxne":
                names.add(f"{aliases.get(root, root)}.{rest}")
    return frozenset(map(_at_home, names))


def _executed(node: ast.AST) -> Iterator[ast.AST]:
    yield node
    if not (isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")):
        for child in ast.iter_child_nodes(node):
            yield from _executed(child)


def _at_home(name: str) -> str:
    """Spell a name of the top package, which loads it on first use, by its own module."""
    package, _, attribute = name.partition(".")
    if package == "irmxne" and attribute in irmxne.__all__:
        return f"{getattr(irmxne, attribute).__module__}.{attribute}"
    return name


@cache
def _modules(root: Path, *parts: str) -> list[Path]:
    """Return the files that importing a dotted name runs, its packages' own included."""
    paths = [root.joinpath(*parts[: depth + 1]) for depth in range(len(parts))]
    files = [file for path in paths for file in (path / "__init__.py", Path(f"{path}.py"))]
    return [file for file in files if file.is_file()]
