"""A method's name, read as its three choices: localiser, whitening and count."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from irmxne.selectors import BEST

_MEASURED_BY_DEFAULT = ("auto", "null-quantile")


class Variant(NamedTuple):
    """A solver's label in parts. ``plain`` is the label without whitening and count."""

    localiser: str
    whiten: str
    counter: str
    plain: str
    options: dict[str, str]

    @classmethod
    def of(cls, method: str) -> "Variant":
        """Read a label, which may be of a method that this package does not have."""
        name, _, rest = method.removesuffix(" (oracle)").partition("[")
        options = dict(re.findall(r"(\w+)=(.*?)(?=,\w+=|\]$)", rest))
        name = options.pop("rule", name) if name == "Selector" else name
        default = "measured" if name.lower() in _MEASURED_BY_DEFAULT else "given"
        whiten = options.setdefault("whiten", default)
        others = ",".join(f"{k}={v}" for k, v in options.items() if k not in ("whiten", "count"))
        plain = f"{name}[{others}]" if others else name
        return cls(name, whiten, options.get("count", ""), plain, options)


def at_best(methods: Iterable[str]) -> set[str]:
    """Keep one variant of each method: that of ``selectors.BEST``, chosen on other draws.

    A method that was not run at that setting, or has none, keeps all its variants. One that is
    told the true count is kept apart from the one that counts for itself.
    """
    families: dict[tuple[str, bool], dict[str, Variant]] = {}
    for method in methods:
        variant = Variant.of(method)
        family = variant.localiser.lower(), variant.counter == "oracle"
        families.setdefault(family, {})[method] = variant
    kept = set()
    for (name, is_told), variants in families.items():
        best = Variant.of(name).options | {k: str(v) for k, v in BEST.get(name, {}).items()}
        best |= {"count": "oracle"} if is_told else {}
        # A label leaves out options at their defaults, so the fewest differences win.
        differences = {}
        for method, (*_, stated) in variants.items():
            if name in BEST and all(stated.get(key, best[key]) == best[key] for key in best):
                differences[method] = len(best.keys() - stated), len(stated.keys() - best)
        least = min(differences.values(), default=None)
        kept |= {method for method in variants if differences.get(method) == least}
    return kept
