"""A method's name, read as its three choices: localiser, whitening and count."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from irmxne import selectors


class Variant(NamedTuple):
    """A solver's label in parts: ``TRAP-MUSIC[count=bic]`` has one option."""

    localiser: str
    options: dict[str, str]

    @classmethod
    def of(cls, method: str) -> "Variant":
        """Read a label, which may be of a method that this package does not have."""
        name, _, rest = method.removesuffix(" (oracle)").partition("[")
        options = dict(re.findall(r"(\w+)=(.*?)(?=,\w+=|\]$)", rest))
        return cls(options.pop("rule", name) if name == "Selector" else name, options)

    @property
    def whiten(self) -> str:
        """The whitening that it ran with; ``auto`` measures the noise unless told otherwise."""
        return self.options.get("whiten", "measured" if self.localiser == "Auto" else "given")

    @property
    def plain(self) -> str:
        """Its label without whitening and count."""
        others = [f"{k}={v}" for k, v in self.options.items() if k not in ("whiten", "count")]
        return self.localiser + f"[{','.join(others)}]" * bool(others)


def at_best(methods: Iterable[str]) -> set[str]:
    """Keep one variant of each method: that of ``selectors.BEST``, chosen on other draws.

    A method that was not run at that setting, or has none, keeps all its variants. One that is
    told the true count is kept apart from the one that counts for itself.
    """
    families: dict[tuple[str, bool], dict[str, Variant]] = {}
    for method in methods:
        variant = Variant.of(method)
        is_told = variant.options.get("count") == "oracle"
        families.setdefault((variant.localiser.lower(), is_told), {})[method] = variant
    kept = set()
    for (name, is_told), variants in families.items():
        best = {key: str(value) for key, value in BEST.get(name, {}).items()}
        best |= {"count": "oracle"} if is_told else {}
        # A label leaves out options at their defaults, so the fewest differences win.
        differences = {}
        for method, variant in variants.items():
            stated = variant.options | {"whiten": variant.whiten}
            if name in BEST and all(stated.get(key, best[key]) == best[key] for key in best):
                differences[method] = len(best.keys() - stated), len(variant.options.keys() - best)
        least = min(differences.values(), default=None)
        kept |= {method for method in variants if differences.get(method) == least}
    return kept


BEST = getattr(selectors, "BEST", {})
