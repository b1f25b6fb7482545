"""A small simulated recording as files, for the tests of the commands and of the manual."""

from functools import cache

import mne
import numpy as np

import irmxne

CONDITION = "Left Auditory"
N_EPOCHS = 24


@cache
def simulation():
    """Two strong sources on the grid."""
    return irmxne.simulate("paper", n_locations=500, amplitude_nam=240.0)


def write_recording(folder):
    """Write sample-ave.fif, sample-fwd.fif, sample-cov.fif and sample-epo.fif."""
    drawn = simulation()
    evoked = drawn.evoked.copy()
    evoked.comment = CONDITION
    with mne.use_log_level("error"):
        evoked.save(folder / "sample-ave.fif")
        drawn.forward.save(folder / "sample-fwd.fif")
        drawn.noise_cov.save(folder / "sample-cov.fif")
        _epochs(drawn).save(folder / "sample-epo.fif")
    return folder


def _epochs(drawn):
    signal = drawn.truth.signal.copy().crop(None, 0.25)
    values, vectors = np.linalg.eigh(drawn.noise_cov.data)
    white = np.random.default_rng(0).standard_normal((N_EPOCHS, *signal.data.shape))
    trials = signal.data + (vectors * np.sqrt(np.abs(values))) @ white
    events = np.c_[1000 * np.arange(N_EPOCHS), np.zeros(N_EPOCHS, int), np.ones(N_EPOCHS, int)]
    return mne.EpochsArray(
        trials, signal.info, events, signal.tmin, {CONDITION: 1}, baseline=(None, 0)
    )
