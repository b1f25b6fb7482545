"""From the command line's recording arguments to MNE's objects, and to the choice of a method."""

from argparse import Namespace
from typing import Any

from irmxne import selectors
from irmxne.cli.parser import DEFAULT_SELECTOR, READING
from irmxne.recordings import reading


def read_inputs(args: Namespace) -> reading.Inputs:
    """Read the files."""
    options = {name: getattr(args, name) for name in READING}
    return reading.read_inputs(args.evoked, args.forward, args.cov, **options)


def method(args: Namespace) -> dict[str, Any]:
    """Return the keywords of ``localize`` that choose the method. A misspelling raises here."""
    selector = "fixed-ratio" if args.ratio else args.selector or DEFAULT_SELECTOR
    selectors.get(selector)
    given = {name: getattr(args, name) for name in ("seed", "ratio", "whiten", "count")}
    return {"selector": selector} | {name: one for name, one in given.items() if one is not None}
