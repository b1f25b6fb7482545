"""
Another package's method
========================

:meth:`~irmxne.Problem.estimate_from` turns MNE's source estimates, its dipoles or any map into an
estimate of ours. Here MNE's eLORETA gets the same checks and scores as every other method.
"""

import matplotlib.pyplot as plt
import numpy as np
from mne.minimum_norm import apply_inverse, make_inverse_operator

import irmxne


def select(problem):
    """Put dipoles at the two strongest peaks of eLORETA's map."""
    origin = problem.require_origin()
    inverse = make_inverse_operator(
        origin.info, origin.forward, origin.noise_cov, loose=1.0, depth=None, verbose="error"
    )
    evoked = origin.evoked.copy().crop(problem.times[0], problem.times[-1])
    stc = apply_inverse(evoked, inverse, method="eLORETA", verbose="error")
    return irmxne.Selection(np.nan, problem.estimate_from(stc, count=2))


# %%
# Run it, and the default method, on a simulated response of both auditory cortices.

drawn = irmxne.simulate("auditory-55", n_locations=2000, sensors="mag")
problem = irmxne.Problem.from_mne(
    drawn.evoked, drawn.forward, drawn.noise_cov, drawn.tmin, drawn.tmax, loose=1.0
)

figure, ax = plt.subplots(figsize=(6, 5), layout="constrained")
ax.plot(*problem.positions_mm[:, :2].T, ".", color="0.88")
ax.plot(*drawn.truth.positions_mm[:, :2].T, "k+", markersize=14, label="True sources")
for name, method, marker in (("eLORETA", select, "s"), ("Auto", "auto", "o")):
    estimate = irmxne.select(problem, method).estimate
    print(f"{name} explains {estimate.explained_variance:.0%} of the whitened data")
    found_mm = problem.positions_mm[estimate.support]
    ax.plot(*found_mm[:, :2].T, marker, markersize=12, fillstyle="none", label=name)
ax.set(title="From above", xlabel="x (mm)", ylabel="y (mm)", aspect="equal")
figure.legend(loc="outside right center")
plt.show()

# %%
# Saved as ``eloreta.py``, the function joins the leaderboard with ``irmxne join eloreta.py mine``.
