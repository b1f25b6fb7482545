"""One colour and one marker for each method, in every view and every figure."""

import colorsys
import zlib
from typing import Any

from matplotlib.colors import to_hex

from irmxne.report.variants import Variant

# Matplotlib's markers, in the order of Plotly's symbol numbers.
MARKERS = "osDPX^v<>"
# Plotly's hollow symbols are numbered from here.
HOLLOW = 100

_KNOWN = {
    "Oracle": ("#000000", "o"),
    "Oracle-risk": ("#555555", "s"),
    "Evidence": ("#e0218a", "o"),
    "Auto": ("#d62728", "D"),
    "SURE[noise=single-trial]": ("#0b5cad", "o"),
    "SURE[noise=average]": ("#56b4e9", "s"),
    "Null-quantile": ("#7b3294", "P"),
    "Spatial-CV": ("#e69f00", "^"),
    "Lambda-MAP[update=published]": ("#009e73", "v"),
    "Lambda-MAP[beta=scripts,n_mxne_iter=1,update=published]": ("#00694c", "v"),
    "Lambda-MAP[update=printed]": ("#8fce7a", "<"),
    "Fixed-ratio": ("#8c8c8c", "X"),
    "eBIC": ("#cc79a7", "P"),
    "MNE-SURE": ("#3c4a63", ">"),
    "SESAME": ("#6a3d9a", "s"),
    "LCMV": ("#2b7a78", "<"),
    "sLORETA": ("#9a8fd6", ">"),
    "Champagne": ("#b5a800", "o"),
    "RAP-MUSIC": ("#8c564b", "^"),
    "TRAP-MUSIC": ("#f0703a", "v"),
    "Alternating-Projection": ("#00a9b7", "D"),
}


def style(method: str) -> dict[str, Any]:
    """Return a method's label, colour and Plotly symbol; an oracle's symbol is hollow.

    They follow from the name alone, so that they agree between runs too.
    """
    # A method has one colour, whatever its count. Its whitening changes the marker.
    variant = Variant.of(method)
    color, marker = _KNOWN.get(variant.plain) or _from_hash(variant.plain)
    shift = ("whiten=measured" in method) + 2 * (variant.counter == "evidence")
    marker = MARKERS[(MARKERS.index(marker) + shift) % len(MARKERS)]
    is_oracle = "oracle" in method.lower()
    return {"label": method, "color": color, "marker": MARKERS.index(marker) + HOLLOW * is_oracle}


def _from_hash(name: str) -> tuple[str, str]:
    hue, light, marker, _ = zlib.crc32(name.encode()).to_bytes(4)
    color = to_hex(colorsys.hls_to_rgb(hue / 256, 0.3 + 0.25 * light / 256, 0.65))
    return color, MARKERS[marker % len(MARKERS)]
