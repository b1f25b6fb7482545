"""The gain matrix, laid out for products with a few locations at a time."""

import numpy as np

from irmxne.kernel.jit import Floats, Indices, Singles, jit
from irmxne.kernel.linalg import inner

# Locations gathered for one product: they stay in the processor's cache.
_CHUNK = 64


class Gain:
    """G, scaled so that its largest block has norm 1, with a float32 copy for screening.

    Parameters
    ----------
    G : ndarray, shape (n_sensors, n_locations * n_orient)
        Not copied if it is Fortran-ordered.
    n_orient : int
    """

    def __init__(self, G: Floats, n_orient: int) -> None:
        self.n_orient, self.n_sensors = n_orient, len(G)
        self._blocks = np.ascontiguousarray(G.T).reshape(-1, n_orient * len(G))
        norms = np.sqrt(np.vecdot(self._blocks, self._blocks))
        self.scale = float(norms.max()) or 1.0
        self.norms = norms / self.scale
        self.single = np.empty(self._blocks.shape, np.float32)
        np.multiply(self._blocks, 1 / self.scale, out=self.single, casting="same_kind")

    def rows(self, locations: Indices) -> Floats:
        """Return these locations' rows of the scaled G', shape (n * n_orient, n_sensors)."""
        rows = self._blocks[locations].reshape(-1, self.n_sensors)
        rows *= 1 / self.scale
        return rows

    def exact_norms(self, locations: Indices, R: Floats) -> Floats:
        """Return ``|G_s' R'|`` for each location, for R of shape (n_times, n_sensors)."""
        norms = np.empty(len(locations))
        for start in range(0, len(locations), _CHUNK):
            chunk = locations[start : start + _CHUNK]
            C = (self.rows(chunk) @ R.T).reshape(len(chunk), -1)
            norms[start : start + _CHUNK] = np.sqrt(np.vecdot(C, C))
        return norms

    def quick_norms(self, locations: Indices, R: Floats) -> tuple[Floats, Floats]:
        """Return :meth:`exact_norms` from float32 products, and a bound on each error."""
        size = float(np.linalg.norm(R)) or 1.0
        norms = _single_norms(self.single, locations, (R.T / size).astype(np.float32, order="C"))
        n_terms = self.n_sensors + self.n_orient * len(R)
        return size * norms, (n_terms + 4) * 2.0**-24 * size * self.norms[locations]


@jit
def _single_norms(blocks: Singles, locations: Indices, R: Singles) -> Floats:
    n_sensors, n_times = R.shape
    n_orient = blocks.shape[1] // n_sensors
    norms = np.empty(len(locations))
    gathered = np.empty((_CHUNK, blocks.shape[1]), np.float32)
    for start in range(0, len(locations), _CHUNK):
        count = min(_CHUNK, len(locations) - start)
        for i in range(count):
            source, target = blocks[locations[start + i]], gathered[i]
            for j in range(len(source)):
                target[j] = source[j]
        C = np.dot(gathered[:count].reshape(count * n_orient, n_sensors), R)
        flat = C.reshape(count, n_orient * n_times)
        for i in range(count):
            norms[start + i] = np.sqrt(inner(flat[i], flat[i]))
    return norms
