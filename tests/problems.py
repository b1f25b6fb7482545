"""Small array problems, and the optimality conditions written without the kernel."""

import numpy as np

import irmxne


def random_problem(
    seed, n_sensors=20, n_locations=40, n_times=6, n_orient=3, collinear=0.9, noise=1.0
):
    """Three sources in white noise, under a gain whose neighbouring locations are alike."""
    rng = np.random.default_rng(seed)
    G = rng.standard_normal((n_sensors, n_locations, n_orient))
    for s in range(1, n_locations):
        G[:, s] = collinear * G[:, s - 1] + np.sqrt(1 - collinear**2) * G[:, s]
    X = np.zeros((n_locations, n_orient, n_times))
    for s in rng.choice(n_locations, min(3, n_locations), replace=False):
        X[s] = rng.standard_normal((n_orient, n_times))
    G = G.reshape(n_sensors, -1)
    signal = G @ X.reshape(-1, n_times)
    M = signal + noise * rng.standard_normal(signal.shape)
    return irmxne.Problem(G, M, n_orient, noise)


def block_norms(A, n_orient):
    return np.linalg.norm(A.reshape(-1, n_orient * A.shape[1]), axis=1)


def duality_gap(problem, estimate, ratio):
    """MxNE's gap over |M|^2 / 2, from the textbook primal and dual."""
    G, M, n_orient = problem.G, problem.M, problem.n_orient
    lam = ratio * block_norms(G.T @ M, n_orient).max()
    R = M - problem.predict(estimate)
    primal = np.sum(R**2) / 2 + lam * block_norms(estimate.X, n_orient).sum()
    dual_point = R / max(1, block_norms(G.T @ R, n_orient).max() / lam)
    dual = np.sum(M * dual_point) - np.sum(dual_point**2) / 2
    return (primal - dual) / (np.sum(M**2) / 2)


def assert_close(actual, expected, tolerance):
    assert np.linalg.norm(actual - expected) <= tolerance * np.linalg.norm(expected)
