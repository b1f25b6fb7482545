"""Small recordings on a spherical head, built by MNE alone."""

import pickle
from functools import cache

import mne
import numpy as np
from mne.io.constants import FIFF

N_PER_HEMISPHERE = 40
SOURCES = [7, 55]
DEVICE_TO_HEAD = mne.Transform("meg", "head", mne.transforms.translation(0, 0, 0.01))


def _hemisphere(side, rng):
    """A cloud of vertices with normals and patches, which MNE takes for a surface."""
    directions = rng.standard_normal((3 * N_PER_HEMISPHERE, 3))
    directions[:, 0] = side * np.abs(directions[:, 0])
    directions[:, 2] = np.abs(directions[:, 2])
    radii = rng.uniform(0.04, 0.07, (len(directions), 1))
    rr = radii * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    # The true source stands clear of the other locations.
    spot = np.array([side * 0.055, 0, 0.04])
    rr[np.linalg.norm(rr - spot, axis=1) < 0.03] *= 0.5
    rr[3 * (SOURCES[side > 0] % N_PER_HEMISPHERE)] = spot
    nn = rng.standard_normal(rr.shape)
    (part,) = mne.setup_volume_source_space(pos={"rr": rr, "nn": nn})
    patches = np.arange(len(rr)).reshape(-1, 3)
    part.update(
        type="surf",
        id=FIFF.FIFFV_MNE_SURF_LEFT_HEMI if side < 0 else FIFF.FIFFV_MNE_SURF_RIGHT_HEMI,
        vertno=patches[:, 0].copy(),
        inuse=(np.arange(len(rr)) % 3 == 0).astype(int),
        nuse=len(patches),
        pinfo=list(patches),
        patch_inds=np.arange(len(patches)),
        subject_his_id="toy",
    )
    return part


def _source_space(kind):
    rng = np.random.default_rng(0)
    surface = mne.SourceSpaces([_hemisphere(side, rng) for side in (-1, 1)])
    if kind == "surface":
        return surface
    if kind == "discrete":
        points = {key: np.vstack([s[key][s["vertno"]] for s in surface]) for key in ("rr", "nn")}
        return mne.setup_volume_source_space(pos=points)
    volume = mne.setup_volume_source_space(pos=25.0, sphere=(0, 0, 0, 0.075), exclude=10.0)
    volume[0].update(type="vol", subject_his_id="toy")
    return volume if kind == "volume" else surface + volume


def _info():
    """78 Neuromag channels, 19 electrodes, and two channels that are no data."""
    meg = mne.channels.read_meg_canonical_info("neuromag")
    chs = [ch for index, ch in enumerate(meg["chs"]) if index // 3 % 4 == 0]
    eeg = ["Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz", "C4", "T8"]
    eeg += ["P7", "P3", "Pz", "P4", "P8", "O1", "O2"]
    names = [f"MEG {ch['ch_name'][-4:]}" for ch in chs] + eeg + ["EOG", "STI"]
    types = ["mag"] * len(chs) + ["eeg"] * len(eeg) + ["eog", "stim"]
    info = mne.create_info(names, 200.0, types)
    for mine, theirs in zip(info["chs"], chs, strict=False):
        mine.update({key: theirs[key] for key in ("loc", "coil_type", "unit", "coord_frame")})
    info["dev_head_t"] = DEVICE_TO_HEAD
    info.set_montage(mne.channels.make_standard_montage("spherical_1020", head_size=0.09))
    return info


@cache
def _forward(kind):
    sphere = mne.make_sphere_model((0, 0, 0), 0.09)
    to_head = mne.Transform("mri", "head", mne.transforms.translation(0, 0.002, 0.004))
    return mne.make_forward_solution(_info(), to_head, _source_space(kind), sphere)


def _record(info, forward, nave=40, seed=0):
    """Two sources after 20 samples of baseline, in correlated noise; and its covariance."""
    rng = np.random.default_rng(seed)
    level = {"mag": 2e-13, "grad": 4e-12, "eeg": 3e-6}
    levels = np.array([level.get(kind, 2e-13) for kind in info.get_channel_types()])
    n = len(levels)
    mixing = levels[:, None] * (np.eye(n) + 0.4 * rng.standard_normal((n, n)) / n**0.5)
    times = np.arange(-20, 31) / 200
    data = mixing @ rng.standard_normal((n, len(times))) / nave**0.5
    rows = [info.ch_names.index(name) for name in forward.ch_names]
    for source, peak in zip(SOURCES, (0.06, 0.09), strict=True):
        lead = forward["sol"]["data"][:, 3 * source : 3 * source + 3] @ [0.5, 0.8, 0.3]
        data[rows] += np.outer(lead, 1e-7 * np.exp(-(((times - peak) / 0.02) ** 2)))
    evoked = mne.EvokedArray(data, info, tmin=-20 / info["sfreq"], nave=nave)
    return evoked, mne.Covariance(mixing @ mixing.T, info.ch_names, [], [], nfree=5000)


@cache
def _recording(kind):
    evoked, noise_cov = _record(_info(), _forward(kind))
    return evoked.set_eeg_reference(projection=True), _forward(kind), noise_cov


def toy(kind="surface"):
    """Fresh (evoked, forward, noise_cov): MEG and EEG, on this kind of source space."""
    # MNE's own copies share their projectors' channel names.
    return pickle.loads(pickle.dumps(_recording(kind)))


def meg_recording(info):
    """(evoked, forward, noise_cov) for other MEG sensors, on the surface source space."""
    sphere = mne.make_sphere_model((0, 0, 0), None)
    forward = mne.make_forward_solution(info, None, _source_space("surface"), sphere, eeg=False)
    evoked, noise_cov = _record(info, forward)
    return evoked, forward, noise_cov


def assert_close(actual, expected, tolerance=1e-9):
    """Equal in shape, and in value up to a share of the largest entry."""
    assert np.shape(actual) == np.shape(expected)
    atol = tolerance * np.abs(expected).max(initial=0)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=atol)
