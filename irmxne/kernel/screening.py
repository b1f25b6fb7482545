"""Which locations breach ``|G_s' R| <= lam``, found without visiting most of them."""

import numpy as np

from irmxne.kernel.gain import Gain
from irmxne.kernel.jit import Floats, Indices, Singles, jit
from irmxne.kernel.linalg import inner

# Two fields this alike stand for the same source.
_SAME_SOURCE_COSINE = 0.98


class Screen:
    """What is known of every ``|G_s' R|``, carried from one residual to the next."""

    def __init__(self, gain: Gain) -> None:
        self._gain = gain
        # Upper bounds on |G_s' R| at the residual last checked, which starts as 0.
        self._R, self._bounds = np.zeros(1), np.zeros(len(gain.norms))
        # |G_s' R| / lam when last computed: a guess at who will breach next.
        self._closeness = np.zeros(len(gain.norms))

    def suspects(self, R: Floats, lam: float, known: Indices) -> tuple[Indices, Floats]:
        """Return the locations that were last the closest to lam, and their ``|G_s' R| / lam``."""
        closeness = self._closeness
        closeness[known] = -1
        count = min(max(256, 4 * len(known)), len(closeness) - len(known))
        suspects = np.argpartition(-closeness, max(count - 1, 0))[:count]
        closeness[suspects] = self._gain.quick_norms(suspects, R)[0] / lam
        closeness[known] = 1
        return suspects, closeness[suspects]

    def check(self, R: Floats, lam: float, known: Indices, norms: Floats) -> tuple[Indices, Floats]:
        """Return locations and their ``|G_s' R| / lam``, with all that pass 1 among them.

        The ``known`` locations, whose ``norms`` are given, are left out. Near 1 the values are
        exact; elsewhere they are upper bounds from float32 products.
        """
        bounds = self._bounds
        bounds += self._gain.norms * _spectral_bound(R - self._R)
        self._R = R
        bounds[known] = 0
        doubtful = np.flatnonzero(bounds > lam)
        quick, error = self._gain.quick_norms(doubtful, R)
        bounds[doubtful] = quick + error
        ties = doubtful[np.abs(quick - lam) <= 2 * error]
        bounds[ties] = self._gain.exact_norms(ties, R)
        bounds[known] = norms
        self._closeness[doubtful] = bounds[doubtful] / lam
        return doubtful, self._closeness[doubtful]


def _spectral_bound(A: Floats) -> float:
    """Return the Schatten 8-norm, a close upper bound on the spectral norm that needs no SVD."""
    gram = A @ A.T
    trace = gram.trace()
    if not trace:
        return 0.0
    gram /= trace
    return float(np.sqrt(trace) * np.linalg.norm(gram @ gram) ** 0.25)


def distinct(gain: Gain, ranked: Indices, active: Indices, residual: Floats) -> Indices:
    """Return the first of the ranked locations whose fields differ from all before.

    Breaches come in clusters of neighbours, of which one or two are enough. ``residual`` is
    one sample of R, which orients each location. A copy of an active location is left out: the
    two would share one source, and reweighting would take it for two weak ones.
    """
    unit = residual / (np.linalg.norm(residual) or 1.0)
    return _distinct(gain.single, ranked, active, unit.astype(np.float32))


@jit
def _field(block: Singles, residual: Singles, field: Singles) -> None:
    field[:] = 0
    for start in range(0, len(block), len(field)):
        column = block[start : start + len(field)]
        weight = inner(column, residual)
        for j in range(len(field)):
            field[j] += weight * column[j]
    scale = np.float32(1) / np.sqrt(inner(field, field))
    for j in range(len(field)):
        field[j] *= scale


@jit
def _is_copy(blocks: Singles, location: int, others: Indices) -> bool:
    for other in others:
        for j in range(blocks.shape[1]):
            if blocks[location, j] != blocks[other, j]:
                break
        else:
            return True
    return False


@jit
def _distinct(blocks: Singles, ranked: Indices, active: Indices, residual: Singles) -> Indices:
    most = max(8, len(active) // 2)
    chosen = np.empty(most, np.intp)
    fields = np.empty((most, len(residual)), np.float32)
    count = 0
    for location in ranked:
        _field(blocks[location], residual, fields[count])
        for earlier in range(count):
            if abs(inner(fields[earlier], fields[count])) > _SAME_SOURCE_COSINE:
                break
        else:
            chosen[count] = location
            count += not _is_copy(blocks, location, active)
            if count == most:
                break
    return chosen[:count]
