"""The ``irmxne`` command."""

from collections.abc import Sequence
from importlib import import_module

from irmxne.cli.console import guarded
from irmxne.cli.parser import build_parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    args = build_parser().parse_args(argv)
    # A command's module takes seconds to import, which --help must not wait for.
    return guarded(lambda: import_module(f"irmxne.cli.{args.command}").run(args), args.debug)
