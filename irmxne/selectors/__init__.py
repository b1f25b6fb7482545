"""The rules that choose lambda, and the registry of all methods.

Each file here is one selector, named after the file. It defines the generator
``select(problem, *, seed=0, ...)``, which yields its best Selection after each unit of work.
"""

import ast
import inspect
import pkgutil
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from typing import Any

from irmxne import rivals
from irmxne.adequacy import checked, refuse_wrong_units
from irmxne.grid import white_ratios
from irmxne.problem import Problem, Selection

Selector = Callable[..., Iterator[Selection]]
WHITENINGS = ("given", "measured")
# Each method's best options on the development draws, at which the leaderboard ranks it.
BEST: dict[str, dict[str, Any]] = {
    "auto": {},
    "evidence": {"whiten": "measured"},
    "null-quantile": {},
    "sure": {"whiten": "measured", "noise": "average"},
    "spatial-cv": {"whiten": "measured"},
    "ebic": {"whiten": "measured"},
    "fixed-ratio": {"whiten": "measured"},
    "lambda-map": {"update": "published", "whiten": "measured", "beta": 0.3},
    "alternating-projection": {"whiten": "measured", "count": "evidence"},
    "champagne": {"whiten": "measured", "count": "bic"},
    "lcmv": {"whiten": "measured", "count": "bic"},
    "rap-music": {"whiten": "measured", "count": "evidence"},
    "sloreta": {"whiten": "measured", "count": "bic"},
    "trap-music": {"whiten": "measured", "count": "bic"},
    "sesame": {"whiten": "measured"},
}


def names() -> list[str]:
    """Return the names of all selectors; :func:`select` takes those of the rivals too.

    Returns
    -------
    list of str
    """
    files = (module.name for module in pkgutil.iter_modules(__path__))
    return sorted(file.replace("_", "-") for file in files if not file.startswith("_"))


def get(name: str) -> Selector:
    """Return the generator function of the selector or the rival with this name.

    Parameters
    ----------
    name : str
        As for :func:`irmxne.select`; options in brackets are not applied.

    Returns
    -------
    callable
        ``select(problem, *, seed=0, ...)``, which yields its best Selection so far.
    """
    name = parse(name)[0]
    package = rivals.__name__ if name in rivals.NAMES else __name__
    return import_module(f"{package}.{name.replace('-', '_')}").select


def parse(spelling: str) -> tuple[str, dict[str, Any]]:
    """Return the name and the options of a method as pages spell it: "TRAP-MUSIC[count=bic]"."""
    name, listed = re.fullmatch(r"(?s)(.*?)(?:\[(.*)\])?", str(spelling).strip()).groups()  # type: ignore[union-attr]
    options: dict[str, Any] = {}
    for item in filter(str.strip, re.split(r",(?=\s*\w+\s*=)", listed or "")):
        key, _, value = map(str.strip, item.partition("="))
        options[key] = value
        with suppress(ValueError, SyntaxError):
            options[key] = ast.literal_eval(value)
    name = str(options.pop("rule", name) if name.lower() == "selector" else name).strip()
    known = {each.lower(): each for each in (*names(), *rivals.NAMES)}
    if (key := re.sub("[ _]", "-", name.lower())) not in known:
        why = " An oracle needs the truth: it runs in the benchmark alone." * ("oracle" in key)
        raise ValueError(
            f"Unknown selector {spelling!r}. The known ones are: {', '.join(known.values())}.{why}"
        )
    return known[key], options


def select(
    problem: Problem, selector: str | Selector = "auto", seed: int = 0, **options: Any
) -> Selection:
    """Find the sources of a problem, and test what they leave against the noise.

    Parameters
    ----------
    problem : Problem
    selector : str or function
        "auto"; a rule for lambda: "evidence", "null-quantile", "sure", "spatial-cv",
        "lambda-map", "ebic", "fixed-ratio" or a contributed one; or a rival, such as "trap-music".
        Options may follow in brackets, as on the pages: "TRAP-MUSIC[count=bic]". A function takes
        the problem, and ``seed`` if it has that argument, and yields or returns a
        :class:`Selection`.
    seed : int
        The same seed gives the same result.
    **options
        The method's own; docs/methods.md lists them. Every method takes ``whiten``: "given" keeps
        the problem's whitening, and "measured" runs on :meth:`Problem.whitened`. The default is
        "given", except for "auto" and "null-quantile".

    Returns
    -------
    Selection
        Its estimate is in the units and at the times of ``problem``.

    Warns
    -----
    FitWarning
        If a response is left unexplained, or the baseline holds one.
    """
    if not callable(selector):
        options = parse(selector)[1] | options
    rule = selector if callable(selector) else get(selector)
    name = getattr(selector, "__name__", str(selector))
    signature = inspect.signature(rule)
    keys = {*options, *signature.parameters.keys() & {"seed"}} - {"whiten"}
    try:
        signature.bind(problem, **dict.fromkeys(keys))
    except TypeError as error:
        known = ", ".join(dict.fromkeys([*list(signature.parameters)[1:], "whiten"]))
        raise ValueError(f"Selector {name!r} {error}. Its options are: {known}.") from None
    refuse_wrong_units(problem)
    return checked(problem, final(steps(rule, problem, seed, **options), name))


def steps(rule: Callable[..., Any], problem: Problem, seed: int, **options: Any) -> Iterator[Any]:
    """Yield a rule's selections, with its seed if it takes one, under the whitening asked for."""
    keys = inspect.signature(rule).parameters
    if "seed" in keys or any(key.kind is key.VAR_KEYWORD for key in keys.values()):
        options["seed"] = seed
    if options.get("whiten", "given") not in WHITENINGS:
        raise ValueError(f"whiten must be 'given' or 'measured', not {options['whiten']!r}.")
    is_measured = "whiten" not in keys and options.pop("whiten", None) == "measured"
    white = problem.whitened() if is_measured else None
    if white and "ratios" in keys and options.get("ratios") is None:
        options["ratios"] = white_ratios(white)
    found = rule(white or problem, **options)
    for step in found if isinstance(found, Iterable) else [found]:
        if white is None or not isinstance(step, Selection):
            yield step
        else:
            notes = tuple(dict.fromkeys((*step.notes, white.noise.note)))
            yield replace(step, estimate=white.restored(step.estimate, problem), notes=notes)


def final(steps: Iterable[Selection] | Selection, name: str) -> Selection:
    """Run a selector to its end, and return its last selection."""
    last = deque(steps, maxlen=1) if isinstance(steps, Iterable) else [steps]
    if not last or not isinstance(last[0], Selection):
        raise ValueError(f"{name} yielded no Selection: yield at least one, even if empty.")
    return last[0]
