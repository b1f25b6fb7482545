"""Which locations breach ``|G_s' R| <= lam``, found without visiting most of them."""

import numpy as np

from irmxne.kernel.gain import Gain
from irmxne.kernel.jit import Floats, Indices, Singles, jit
from irmxne.kernel.linalg import inner

# Two fields this alike stand for the same source.
_SAME_SOURCE_COSINE = 0.98


class Screen:
    """Upper bounds on every ``|G_s' R|``, carried from one residual to the next."""

    def __init__(self, gain: Gain, R: Floats) -> None:
        self._gain, self._R = gain, R
        self._bounds = gain.norms * _spectral_bound(R)

    def violators(
        self, R: Floats, limit: float, known: Indices, norms: Floats
    ) -> tuple[Indices, Floats]:
        """Return the locations above ``limit`` and their norms, but for the ``known`` ones."""
        bounds = self._bounds
        bounds += self._gain.norms * _spectral_bound(R - self._R)
        self._R = R
        bounds[known] = 0
        doubtful = np.flatnonzero(bounds > limit)
        quick, error = self._gain.quick_norms(doubtful, R)
        bounds[doubtful] = quick + error
        ties = doubtful[np.abs(quick - limit) <= error]
        bounds[ties] = self._gain.exact_norms(ties, R)
        above = doubtful[bounds[doubtful] > limit]
        bounds[known] = norms
        return above, bounds[above]


def _spectral_bound(A: Floats) -> float:
    """Return the Schatten 8-norm, a close upper bound on the spectral norm that needs no SVD."""
    gram = A @ A.T
    trace = gram.trace()
    if not trace:
        return 0.0
    gram /= trace
    return float(np.sqrt(trace) * np.linalg.norm(gram @ gram) ** 0.25)


@jit
def _field(block: Singles, R: Singles, field: Singles) -> None:
    """Write the unit field of the location, oriented along its correlation with R."""
    n_sensors = len(field)
    field[:] = 0
    for start in range(0, len(block), n_sensors):
        column = block[start : start + n_sensors]
        weight = inner(column, R[0])
        for j in range(n_sensors):
            field[j] += weight * column[j]
    scale = np.float32(1) / np.sqrt(inner(field, field))
    for j in range(n_sensors):
        field[j] *= scale


@jit
def peaks(blocks: Singles, ranked: Indices, R: Singles, most: int, cosine: float) -> Indices:
    """Return the first ``most`` of the ranked locations whose fields differ from all before."""
    chosen = np.empty(most, np.intp)
    fields = np.empty((most, R.shape[1]), np.float32)
    count = 0
    for location in ranked:
        _field(blocks[location], R, fields[count])
        for earlier in range(count):
            if abs(inner(fields[earlier], fields[count])) > cosine:
                break
        else:
            chosen[count] = location
            count += 1
            if count == most:
                break
    return chosen[:count]
