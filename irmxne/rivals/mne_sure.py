"""MNE's own choice of lambda by SURE, through :func:`mne.inverse_sparse.mixed_norm`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import mne
import numpy as np

from irmxne.problem import Estimate, Problem, Selection


def unfit(problem: Problem) -> str | None:
    """Return why MNE cannot run on this problem, or None."""
    if problem.origin is None:
        return "MNE needs an evoked, a forward and a covariance: use Problem.from_mne."
    origin = problem.origin
    if not set(origin.ch_names) <= set(origin.forward.ch_names) & set(origin.noise_cov.ch_names):
        return "MNE needs the channels spelt alike in the evoked, the forward and the covariance."
    return None


def select(problem: Problem, *, seed: int = 0, n_mxne_iter: int = 5) -> Iterator[Selection]:
    """Yield MNE's debiased estimate, once: it offers neither its steps nor its lambda."""
    if (reason := unfit(problem)) is not None:
        raise ValueError(reason)
    if not problem.lambda_max:  # MNE would divide by it
        yield Selection(np.nan, problem.estimate())
        return
    origin = problem.origin
    stc = mne.inverse_sparse.mixed_norm(
        origin.evoked.copy().crop(origin.times[0], origin.times[-1], verbose="error"),
        origin.forward,
        origin.noise_cov,
        alpha="sure",
        n_mxne_iter=n_mxne_iter,
        pick_ori="vector" if problem.n_orient == 3 else None,
        rng=np.random.default_rng(seed),
        verbose="error",
        **origin.settings,
    )
    yield Selection(np.nan, _estimate(problem, stc))


def _estimate(problem: Problem, stc: Any) -> Estimate:
    """Bring MNE's estimate back to the problem's locations and units."""
    origin = problem.origin
    parts = zip(origin.forward["src"], stc.vertices, strict=True)
    support = np.flatnonzero(np.concatenate([np.isin(src["vertno"], on) for src, on in parts]))
    if not len(support):
        return problem.estimate()
    currents = origin.axes[support] @ stc.data if problem.n_orient == 3 else stc.data[:, None]
    X = currents / origin.weights[support][..., None]
    return problem.estimate(support, X.reshape(-1, len(origin.times)))
