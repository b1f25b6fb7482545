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
        self._closeness, self._lam = np.zeros(len(gain.norms)), 0.0

    def likely(self, lam: float, active: Indices) -> Indices:
        """Return distinct locations that would breach a new lam at the residual last checked."""
        self._closeness[active] = 0
        near = np.flatnonzero(self._closeness * self._lam > lam)
        ranked = near[np.argsort(-self._closeness[near], kind="stable")]
        return distinct(self._gain, ranked, active, self._R[0]) if len(near) else near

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
        self._R, self._lam = R, lam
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
    unit = (residual / (np.linalg.norm(residual) or 1.0)).astype(np.float32)
    chosen = np.empty(max(8, len(active) // 2), np.intp)
    fields = np.empty((len(chosen), len(unit)), np.float32)
    return chosen[: _choose(gain.single, ranked, active, unit, fields, chosen)]


@jit
def _choose(
    blocks: Singles, ranked: Indices, active: Indices, residual: Singles,
    fields: Singles, chosen: Indices,
) -> int:  # fmt: skip
    count, n_sensors = 0, len(residual)
    for location in ranked:
        field = fields[count]
        for j in range(n_sensors):
            field[j] = 0
        for start in range(0, blocks.shape[1], n_sensors):
            column = blocks[location, start:]
            weight = inner(residual, column)
            for j in range(n_sensors):
                field[j] += weight * column[j]
        scale = np.float32(inner(field, field) ** -0.5)
        for j in range(n_sensors):
            field[j] *= scale
        is_new = True
        for earlier in range(count):
            is_new = is_new and not abs(inner(fields[earlier], field)) > _SAME_SOURCE_COSINE
        for other in active:
            j = 0
            while is_new and blocks[location, j] == blocks[other, j]:
                j += 1
                is_new = j < blocks.shape[1]
        chosen[count] = location
        count += is_new
        if count == len(chosen):
            break
    return count
