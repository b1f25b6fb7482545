"""From the command line's recording arguments to MNE's objects, or to a problem."""

from argparse import Namespace
from typing import Any

from irmxne import selectors
from irmxne.cli.parser import DEFAULT_SELECTOR, PREPARATION, READING
from irmxne.problem import Problem
from irmxne.recordings import reading


def read_inputs(args: Namespace) -> reading.Inputs:
    """Read the files."""
    return reading.read_inputs(args.evoked, args.forward, args.cov, **_named(args, READING))


def read_problem(args: Namespace) -> Problem:
    """Read the files, then whiten and weight them."""
    options = _named(args, {**READING, **PREPARATION})
    return reading.read_problem(args.evoked, args.forward, args.cov, **options)


def method(args: Namespace) -> dict[str, Any]:
    """Return the keywords of ``localize`` that choose the method. A misspelling raises here."""
    selector = "fixed-ratio" if args.ratio else args.selector or DEFAULT_SELECTOR
    selectors.get(selector)
    return {"selector": selector, "seed": args.seed} | ({"ratio": args.ratio} if args.ratio else {})


def _named(args: Namespace, names: dict[str, Any]) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names}
