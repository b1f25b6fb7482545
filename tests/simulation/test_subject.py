"""Any forward stands in for the template."""

import mne
import numpy as np
import pytest
from mne.transforms import apply_trans

import irmxne
from irmxne.heads import fsaverage
from irmxne.simulation import head
from irmxne.simulation.fields import true_gain
from irmxne.simulation.model import random_move
from irmxne.simulation.subject import SubjectHead, pick_sensors


def subject(sensors):
    forward = head.forward_model(sensors, 500)
    return SubjectHead(forward, pick_sensors(forward, sensors))


@pytest.mark.parametrize(("sensors", "most"), [("mag", 0.3), ("grad", 0.3), ("eeg", 0.05)])
def test_the_forward_alone_tells_what_a_wrong_head_does(sensors, most):
    known, rng = subject(sensors), np.random.default_rng(0)
    on_grid = known.cortex.positions[known.grid[known.cortex.depths[known.grid] < 0.03][::5]]
    beside = on_grid + rng.normal(0, 0.002, on_grid.shape)
    move = random_move(rng, 3, 2, apply_trans(known.to_head, known.cortex.centre))
    exact = true_gain(known.info, beside, move, 1.5)
    errors = [
        np.linalg.norm(gain - exact, axis=(0, 2))
        for gain in (known.gain(beside, move, 1.5), true_gain(known.info, on_grid))
    ]
    assert np.median(errors[0] / errors[1]) < most


def test_without_errors_the_field_is_the_forwards():
    known = subject("meg+eeg")
    gain = known.gain(known.cortex.positions[known.grid[:20]], np.eye(4), 1.0) @ known.rotation.T
    own = known.forward["sol"]["data"][:, :60]
    scale = np.abs(own).max(axis=1, keepdims=True)
    np.testing.assert_allclose(gain.reshape(own.shape) / scale, own / scale, atol=1e-3)


def test_the_anatomy_comes_from_the_forward():
    known, template = subject("mag"), fsaverage.cortex()
    np.testing.assert_allclose(known.cortex.positions, template.positions, atol=1e-6)
    np.testing.assert_allclose(known.cortex.normals, template.normals, atol=1e-5)
    assert abs(known.cortex.edges - template.edges).max() < 1e-6
    np.testing.assert_allclose(known.auditory_sites_mm(), head.AUDITORY_SITES_MM, atol=3)


def volume_forward():
    sphere = head.sphere_model()
    src = mne.setup_volume_source_space(pos=15.0, sphere=sphere, verbose="error")
    return mne.make_forward_solution(head.sensor_info("eeg"), None, src, sphere, verbose="error")


def converted(**options):
    return mne.convert_forward_solution(head.forward_model("mag", 500), verbose="error", **options)


def scaled():
    """As a template fitted to a smaller head: the way to the MRI frame is not rigid."""
    forward = head.forward_model("mag", 500)
    forward["mri_head_t"]["trans"][:3, :3] *= 0.9
    return forward


@pytest.mark.parametrize(
    ("make", "sensors"),
    [
        (volume_forward, "eeg"),
        (lambda: converted(surf_ori=True), "mag"),
        (lambda: converted(force_fixed=True), "mag"),
        (scaled, "mag"),
    ],
    ids=["volume", "surface", "fixed", "scaled"],
)
def test_a_source_is_found_with_its_moment_in_any_forward(make, sensors):
    forward = make()
    exact = {"on_grid": True, "shift_mm": 1e-3, "turn_deg": 0.0, "diffuse_share": 0.0}
    sim = irmxne.simulate(
        "close", forward=forward, sensors=sensors, n_sources=1, amplitude_nam=2_000.0, **exact
    )
    loose = 0.0 if mne.forward.is_fixed_orient(forward) else 1.0
    problem = irmxne.Problem.from_mne(sim.evoked, forward, sim.noise_cov, sim.tmin, sim.tmax, loose)
    estimate = problem.estimate(sim.truth.grid_indices)
    moments = 1e9 * np.linalg.norm(problem.origin.moments(estimate), axis=1)
    assert estimate.explained_variance > 0.99
    assert moments.max() == pytest.approx(2_000, rel=0.03)
    np.testing.assert_allclose(
        problem.positions_mm[estimate.support], sim.truth.positions_mm, atol=0.01
    )


@pytest.mark.parametrize("name", ["patches", "auditory-55", "maxwell", "artefacts", "deep"])
def test_scenarios_run_on_a_real_subject(recordings, name):
    forward = recordings["left"][1]
    sim = irmxne.simulate(name, forward=forward)
    problem = irmxne.Problem.from_mne(sim.evoked, forward, sim.noise_cov, sim.tmin, sim.tmax)
    gaps = np.linalg.norm(problem.positions_mm[:, None] - sim.truth.positions_mm, axis=2).min(
        axis=0
    )
    assert ((gaps > 0) & (gaps < 8)).all()
    assert 0.9 < problem.baseline.std() / problem.sigma < 1.2


def test_a_forward_without_the_scenarios_sensors_is_refused():
    with pytest.raises(ValueError, match="has only mag channels"):
        irmxne.simulate("eeg", forward=head.forward_model("mag", 500))
    with pytest.raises(ValueError, match=r"must be an mne\.Forward"):
        irmxne.simulate("eeg", forward="my-fwd.fif")
