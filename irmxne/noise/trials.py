"""Noise alone, from single trials."""

import numpy as np

from irmxne.kernel.jit import Floats, Indices

N_DRAWS = 100


def distinct(trials: Floats) -> tuple[Indices, Indices]:
    """Return the first of each set of identical trials, in order, and how many the set holds."""
    probe = np.random.default_rng(0).standard_normal((2, *trials.shape[1:]))
    marks = np.tensordot(trials, probe, ([1, 2], [1, 2]))
    marks = np.round(marks / (np.abs(marks).max() or 1.0), 7)
    _, first, counts = np.unique(marks, axis=0, return_index=True, return_counts=True)
    return np.sort(first), counts[np.argsort(first)]


def contrasts(trials: Floats) -> Floats:
    """Return Helmert's contrasts of the distinct trials, each as loud as the average's noise.

    They hold no response, and are uncorrelated with each other and with the average.
    """
    first, counts = distinct(trials)
    trials, before = trials[first], np.arange(1, len(first))[:, None, None]
    level = np.linalg.norm(counts) / counts.sum()
    means = np.cumsum(trials[:-1], axis=0) / before
    return (trials[1:] - means) * (level * np.sqrt(before / (before + 1)))


def mixes(n_contrasts: int) -> Floats:
    """Draw unit combinations of contrasts: each is distributed like the average's noise."""
    weights = np.random.default_rng(0).standard_normal((N_DRAWS, n_contrasts))
    return weights / np.linalg.norm(weights, axis=1, keepdims=True)
