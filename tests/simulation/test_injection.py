"""Known sources in a recording's own noise."""

from functools import cache
from itertools import islice

import mne
import numpy as np
import pytest

import irmxne
from irmxne.recordings.reading import read_inputs
from irmxne.rivals import alternating_projection
from irmxne.simulation import RealNoise

pytestmark = pytest.mark.usefixtures("quiet")


@pytest.fixture
def quiet():
    with mne.use_log_level("warning"):
        yield


@cache
def recorded(sensors="mag"):
    """A recording with a strong response of its own."""
    return irmxne.simulate(
        "close", n_locations=500, sensors=sensors, amplitude_nam=300.0, n_trials=40
    )


@cache
def noise(sensors="mag"):
    return RealNoise(recorded(sensors).epochs, recorded(sensors).forward, 0.05, 0.15)


def continuous(seconds=30):
    """White EEG with no reference set, a stimulus channel, and a large jump at 10 s."""
    cap = mne.pick_info(recorded("eeg").evoked.info, np.arange(64))
    info = mne.create_info([*cap.ch_names[::-1], "STI"], 1000.0, ["eeg"] * 64 + ["stim"])
    data = 1e-5 * np.random.default_rng(0).standard_normal((65, int(1000 * seconds)))
    data[3, 10_000:10_100] += 1e-3
    return mne.io.RawArray(data, info, first_samp=777)


def as_problem(sim):
    return irmxne.Problem.from_mne(sim.epochs, sim.forward, None, sim.tmin, sim.tmax, loose=1.0)


def size_in_noise_units(sim, pattern):
    """The average's projection on a pattern, over its standard error."""
    along = np.tensordot(sim.epochs.get_data(), pattern, 2)
    return along.mean() / along.std(ddof=1) * np.sqrt(len(along))


def test_the_recordings_response_is_gone_and_its_noise_is_whole():
    response = recorded().truth.signal.data
    draws = [noise().inject(seed, n_sources=0) for seed in range(20)]
    sizes = [size_in_noise_units(sim, response) for sim in draws]
    assert size_in_noise_units(recorded(), response) > 30
    assert abs(np.mean(sizes)) < 0.7
    assert 0.6 < np.std(sizes) < 1.5
    scatter = recorded().epochs.get_data().var(axis=0, ddof=1).mean()
    power = np.mean([sim.evoked.data**2 for sim in draws])
    assert 40 * power == pytest.approx(scatter, rel=0.15)


def test_each_condition_loses_its_own_response():
    epochs = recorded().epochs.copy()
    epochs.events[::2, 2], epochs.event_id = 2, {"a": 1, "b": 2}
    epochs.get_data(copy=False)[::2] -= 2 * recorded().truth.signal.data
    mixed = RealNoise(epochs, recorded().forward).inject(n_sources=0)
    plain = noise().inject(n_sources=0)
    assert mixed.epochs.get_data().std() == pytest.approx(plain.epochs.get_data().std(), rel=0.03)


@pytest.mark.parametrize("sensors", ["mag", "eeg"])
def test_a_strong_source_is_found_beside_the_grid(sensors):
    for seed in range(3):
        sim = noise(sensors).inject(seed, n_sources=1, snr=20.0)
        problem = as_problem(sim)
        gaps = np.linalg.norm(problem.positions_mm - sim.truth.positions_mm, axis=1)
        fits = [problem.estimate([index]).explained_variance for index in range(500)]
        assert gaps.min() > 0
        assert gaps[np.argmax(fits)] < 20  # the grid's step is 15 mm


def test_the_covariance_is_mnes_for_the_drawn_epochs():
    sim = noise("eeg").inject(n_trials=30)
    expected = mne.compute_covariance(sim.epochs, tmax=0).data
    np.testing.assert_allclose(sim.noise_cov.data, expected, atol=1e-9 * expected.max())
    np.testing.assert_allclose(sim.epochs.average().data, sim.evoked.data, atol=1e-15)


def test_strength_is_set_in_three_ways_on_the_same_noise():
    def rms(data):
        return np.sqrt(np.mean(problem.origin.whiten(data) ** 2))

    settings = {"amplitude_nam": 25.0}, {"snr": 2.0}, {"response_share": 0.5}
    plain, by_noise, by_response = (noise().inject(1, **strength) for strength in settings)
    empty = noise().inject(1, n_sources=0)
    problem = irmxne.Problem.from_mne(
        empty.evoked, empty.forward, empty.noise_cov, empty.tmin, empty.tmax
    )
    assert np.abs(plain.truth.time_courses_nam[0, problem.origin.window]).max() == pytest.approx(25)
    assert rms(by_noise.truth.signal) / problem.M.std() == pytest.approx(2, rel=0.15)
    assert rms(by_response.truth.signal) / rms(recorded().truth.signal) == pytest.approx(
        0.5, rel=0.05
    )
    scale = by_noise.truth.time_courses_nam.max() / plain.truth.time_courses_nam.max()
    np.testing.assert_allclose(
        by_noise.truth.signal.data, scale * plain.truth.signal.data, atol=1e-22
    )
    for sim in plain, by_noise, by_response:
        rest = problem.origin.whiten(sim.evoked) - problem.origin.whiten(sim.truth.signal)
        np.testing.assert_allclose(rest, problem.M, atol=1e-9)


def test_given_sources_give_the_field_of_their_estimate():
    problem = as_problem(noise().inject(snr=10.0))
    estimate = problem.estimate([40, 300])
    given = {
        "positions_mm": problem.positions_mm[estimate.support],
        "moments_nam": 1e9 * problem.origin.moments(estimate),
    }
    exact = noise().inject(shift_mm=0.0, turn_deg=0.0, **given)
    expected = problem.predict(estimate)
    np.testing.assert_allclose(
        problem.origin.whiten(exact.truth.signal), expected, atol=1e-3 * expected.max()
    )
    moved = noise().inject(jitter_mm=3.0, **given).truth.positions_mm
    np.testing.assert_allclose(np.linalg.norm(moved - given["positions_mm"], axis=1), 3)
    with pytest.raises(ValueError, match="in metres"):
        noise().inject(**{**given, "positions_mm": given["positions_mm"] / 1e3})


def test_continuous_data_are_filtered_referenced_and_cleaned():
    raw = continuous().set_annotations(mne.Annotations(20.0, 3.0, "BAD_movement"))
    raw.info["bads"], before = ["Cz"], raw.get_data()
    real = RealNoise(raw, recorded("eeg").forward)
    sim = real.inject(n_trials=real.n_trials, n_sources=1, snr=20.0)
    assert 52 <= real.n_trials <= 58  # of 66
    assert np.abs(real.inject(n_trials=real.n_trials, n_sources=0).epochs.get_data()).max() < 5e-5
    assert (sim.evoked.info["highpass"], sim.evoked.info["lowpass"]) == (1, 40)
    assert sim.evoked.ch_names == [name for name in raw.ch_names[:-1] if name != "Cz"]
    problem = as_problem(sim)
    nearest = np.linalg.norm(problem.positions_mm - sim.truth.positions_mm, axis=1).argmin()
    assert problem.estimate([nearest]).explained_variance > 0.9
    np.testing.assert_array_equal(raw.get_data(), before)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda sim: noise().inject(n_trials=41), "gives only 40 .* set n_trials to 40 or fewer"),
        (lambda sim: RealNoise(sim.epochs.copy().crop(0), sim.forward), "no baseline .* earlier"),
        (lambda sim: RealNoise(sim.epochs, sim.forward, baseline=None), "needs baseline"),
        (lambda sim: RealNoise(sim.epochs, sim.forward, 50, 250), "in seconds"),
        (lambda sim: RealNoise(sim.epochs[:3], sim.forward), "only 3 trials"),
        (lambda sim: RealNoise(sim.evoked, sim.forward), "an average has no trials"),
        (lambda sim: RealNoise(sim.epochs, recorded("eeg").forward), "no good .* in common"),
        (
            lambda sim: RealNoise(continuous(1.2), recorded("eeg").forward, band=None),
            "longer recording",
        ),
        (lambda sim: noise().inject(snr=1.0, amplitude_nam=5.0), "strength once"),
        (lambda sim: noise().inject(maxwell=True), "no knob maxwell"),
        (
            lambda sim: RealNoise(sim.epochs, sim.forward, 0.4, 0.5).inject(response_share=1),
            "too weak",
        ),
    ],
)
def test_what_cannot_be_drawn_is_refused_with_the_cure(call, message):
    with pytest.raises(ValueError, match=message):
        call(recorded())


@pytest.mark.parametrize("seed", range(8))
def test_sources_fit_any_rate_window_and_baseline(seed):
    rng = np.random.default_rng(seed)
    sfreq, (first, quiet, start, stop) = rng.uniform(100, 8_000), np.cumsum(rng.integers(3, 30, 4))
    info = mne.create_info(recorded("eeg").evoked.ch_names, sfreq, "eeg")
    data = 1e-5 * rng.standard_normal((8, 64, stop + 1))
    epochs = mne.EpochsArray(data, info, tmin=-quiet / sfreq)
    times, forward = epochs.times, recorded("eeg").forward
    real = RealNoise(epochs, forward, times[start], times[stop], baseline=(None, times[first]))
    sim = real.inject(seed, n_sources=3, correlation=0.5, rotation=0.5, patch_radius_mm=8.0)
    courses = sim.truth.time_courses_nam
    np.testing.assert_allclose(np.abs(courses[:, start:]).max(axis=1), [40, 34, 28])
    assert not sim.truth.signal.data[:, : first + 1].any()
    np.testing.assert_allclose(sim.epochs.average().data, sim.evoked.data, atol=1e-15)
    assert (sim.tmin, sim.tmax) == (times[start], times[stop])


@pytest.fixture(scope="module")
def eeglab(sample_dir):
    folder = sample_dir.parent / "eeglab"
    if not folder.is_dir():
        pytest.skip(f"no recording in {folder}")
    raw = read_inputs(
        folder / "test_raw.set", montage=folder / "test_chans.locs", as_saved=True
    ).data.load_data()
    sphere = mne.make_sphere_model("auto", "auto", raw.info)
    src = mne.setup_volume_source_space(pos=7.0, sphere=sphere)
    return raw, mne.make_forward_solution(raw.info, None, src, sphere)


def test_real_eeg_keeps_no_trace_of_its_p300(eeglab):
    raw, forward = eeglab
    events, codes = mne.events_from_annotations(raw)
    filtered = raw.copy().pick(forward.ch_names).filter(1, 40).set_eeg_reference()
    epochs = mne.Epochs(filtered, events, codes["square"], -26 / 128, 0.5, preload=True)
    p300 = epochs.average().data * (epochs.times > 0.25)
    for recording in raw, epochs:
        real = RealNoise(recording, forward, 0.25, 0.5)
        draws = [real.inject(seed, n_sources=0).evoked.data for seed in range(30)]
        shares = np.tensordot(draws, p300, 2) / np.sum(p300**2)
        assert abs(shares.mean()) < 0.06
        assert shares.std() < 0.15


@pytest.mark.parametrize(("skull", "median_mm"), [(1.5, 5.0), (1.0, 2.2)])
def test_a_strong_source_in_real_eeg_is_within_two_steps_of_the_grid(eeglab, skull, median_mm):
    real, errors = RealNoise(*eeglab), []
    for seed in range(30):
        sim = real.inject(seed, n_sources=1, amplitude_nam=1_000.0, skull_conductivity=skull)
        problem = irmxne.Problem.from_mne(
            sim.evoked, sim.forward, sim.noise_cov, sim.tmin, sim.tmax
        )
        dipole = next(islice(alternating_projection.fits(problem), 1, None))
        errors.append(np.linalg.norm(problem.positions_mm[dipole.support] - sim.truth.positions_mm))
    assert np.median(errors) == pytest.approx(median_mm, abs=0.3)
    assert np.sum(np.array(errors) <= 14) >= 29
