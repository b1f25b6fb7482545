"""Continuous data and other programs' files, written by MNE's exporters."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from irmxne.meeg.channels import average_referenced
from irmxne.recordings.events import make_epochs
from irmxne.recordings.montage import with_montage
from irmxne.recordings.reading import read_inputs

NAMES = ["Fz", "Cz", "Pz", "C3", "C4", "Oz", "VEOG"]
ONSETS = {"tone/low": [100, 500, 900], "tone/high": [300, 700], "press": [1100]}


@pytest.fixture
def raw():
    data = 1e-5 * np.random.default_rng(0).standard_normal((7, 1400))
    raw = mne.io.RawArray(data, mne.create_info(NAMES, 100.0, "eeg"), verbose="error")
    for name, samples in ONSETS.items():
        raw.annotations.append(np.array(samples) / 100, [0] * len(samples), [name] * len(samples))
    return raw


def write(raw, path):
    if path.suffix == ".fif":
        raw.save(path, verbose="error")
    else:
        raw.export(path, verbose="error")
    return path


def read_data(file, **options):
    return read_inputs(file, as_saved=True, **options).data


def read_response(file, condition=None, **options):
    return read_inputs(file, condition=condition, **options).data


def cut(raw, samples):
    trials = np.array([raw.get_data()[:, sample - 20 : sample + 81] for sample in sorted(samples)])
    return trials - trials[..., :21].mean(axis=2, keepdims=True)


@pytest.mark.parametrize("ending", ["fif", "set", "vhdr", "edf", "bdf"])
def test_each_format_gives_the_same_epochs(raw, tmp_path, ending):
    path = write(raw, tmp_path / f"my data é.{ending}")
    assert isinstance(read_data(path), mne.io.BaseRaw)
    epochs = read_response(path, "tone", montage="standard_1020")
    assert_allclose(epochs.get_data(), cut(raw, [100, 300, 500, 700, 900]), atol=1e-8)
    assert epochs.get_channel_types() == ["eeg"] * 6 + ["eog"]
    assert epochs.info["chs"][3]["loc"][0] < -0.05
    for event in (None, "flash"):
        with pytest.raises(ValueError, match=r"Choose one of: .*press' \(1\), .*tone/high' \(2\)"):
            read_response(path, event)


@pytest.mark.filterwarnings("ignore:Number of records")
@pytest.mark.parametrize("ending", ["fif", "set", "edf", "bdf"])
def test_continuous_data_cut_short_are_refused(raw, tmp_path, ending):
    path = write(raw, tmp_path / f"x.{ending}")
    path.write_bytes(path.read_bytes()[: 2 * path.stat().st_size // 3])
    with pytest.raises(ValueError, match=f"x.{ending}'"), mne.use_log_level("error"):
        read_data(path)


@pytest.mark.filterwarnings("ignore:Omitted")
def test_brainvision_data_that_end_before_their_markers_are_refused(raw, tmp_path):
    path, samples = write(raw, tmp_path / "x.vhdr"), tmp_path / "x.eeg"
    whole = samples.read_bytes()
    samples.write_bytes(whole[: len(whole) * 1090 // 1400])
    assert read_data(path).n_times == 1090
    samples.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(ValueError, match=r"x\.vhdr': it is cut short"):
        read_data(path)


def test_the_samples_file_stands_for_its_header(raw, tmp_path):
    write(raw, tmp_path / "x.vhdr")
    assert read_data(tmp_path / "x.eeg").ch_names == NAMES
    with pytest.raises(FileNotFoundError, match=r"no file .*y\.fdt"):
        read_data(tmp_path / "y.fdt")


@pytest.mark.parametrize("ending", ["fif", "set"])
def test_epochs_keep_their_trials(raw, tmp_path, ending):
    path = write(make_epochs(raw, "tone").set_annotations(None), tmp_path / f"x-epo.{ending}")
    assert len(read_data(path)) == 5
    assert_allclose(read_response(path, "tone/high").get_data(), cut(raw, [300, 700]), atol=1e-10)
    with pytest.raises(ValueError, match="several conditions"):
        read_response(path)


def test_events_of_a_stimulus_channel_and_padded_markers(raw):
    trigger = np.zeros((1, 1400))
    trigger[0, 200:205], trigger[0, 600], trigger[0, 601:605], trigger[0, 800] = 1, 1, 3, 1
    stim = mne.io.RawArray(trigger, mne.create_info(["STI 014"], 100.0, "stim"), verbose="error")
    raw.add_channels([stim]).annotations.rename({"press": "Response/R  1"})
    raw.crop(0.5)
    for event, samples in ((1, [200, 800]), ("3", [601]), ("r1", [1100]), ("low", [100, 500, 900])):
        assert_array_equal(make_epochs(raw, event).events[:, 0], samples)


def test_epochs_that_cannot_be_made(raw):
    with pytest.raises(ValueError, match="in seconds"):
        make_epochs(raw, "tone", -200, 800)
    raw.annotations.append(10.5, 2, "BAD_move")
    with pytest.raises(ValueError, match="None of the 1 epochs"):
        make_epochs(raw, "press")
    with pytest.raises(ValueError, match="no annotation and no event"):
        make_epochs(raw.set_annotations(None), "tone")


def test_a_positions_file_is_matched_by_name_or_else_by_order(raw, tmp_path):
    places = [(0, 0.25), (0, 0), (180, 0.25), (-90, 0.25), (90, 0.25), (180, 0.5), (20, 0.7)]
    rows = [
        f"{i}\t{a}\t{r}\t{n}\n" for i, ((a, r), n) in enumerate(zip(places, NAMES, strict=True))
    ]
    (ordered := tmp_path / "a.locs").write_text("".join(rows))
    (mixed := tmp_path / "b.locs").write_text("".join(rows[::-1]).upper())
    (short := tmp_path / "c.locs").write_text("".join(rows[1:]))
    named = write(raw, tmp_path / "named.fif")
    raw.rename_channels({name: f"EEG {row:03}" for row, name in enumerate(NAMES)})
    numbered = write(raw, tmp_path / "numbered.fif")
    first, second = read_data(named, montage=mixed), read_data(numbered, montage=ordered)
    assert (first.ch_names, second.ch_names) == (NAMES, raw.ch_names)
    assert first.get_channel_types() == second.get_channel_types() == ["eeg"] * 6 + ["eog"]
    assert_allclose(*([ch["loc"][:3] for ch in each.info["chs"][:6]] for each in (first, second)))
    assert first.info["chs"][3]["loc"][0] < -0.05
    for file, montage in ((numbered, short), (numbered, "biosemi16")):
        with pytest.raises(ValueError, match=r"no position for (Fz|EEG 000)"):
            read_data(file, montage=montage)
    with pytest.raises(FileNotFoundError, match=r"or one of .*biosemi64"):
        read_data(named, montage="biosemi46")


def test_a_pooled_average_is_chosen_by_its_tag(raw, tmp_path):
    epochs = make_epochs(raw, "tone")
    low, high = epochs["low"].average(), epochs["high"].average()
    contrast = mne.combine_evoked([epochs.average(), high], [1, -1])
    mne.write_evokeds(tmp_path / "a-ave.fif", [low, contrast, epochs.average()], verbose="error")
    assert [read_response(tmp_path / "a-ave.fif", tag).nave for tag in ("tone", "low")] == [5, 3]
    mne.write_evokeds(tmp_path / "b-ave.fif", [low, high])
    with pytest.raises(ValueError, match="no condition 'tone'"):
        read_response(tmp_path / "b-ave.fif", "tone")


@pytest.mark.parametrize("reference", [[], ["Cz"], "average"])
def test_any_reference_gains_the_projector(raw, reference):
    raw.set_eeg_reference(reference, verbose="error")
    referenced = average_referenced(raw)
    assert len(referenced.info["projs"]) == 1 and not raw.info["projs"]
    assert average_referenced(referenced) is referenced


def test_an_eog_channel_is_retyped_even_under_a_projector(raw):
    retyped = with_montage(average_referenced(raw))
    assert "eog" in retyped and "eog" not in raw and len(retyped.info["projs"]) == 1


def test_eeglabs_tutorial_recording(sample_dir, tmp_path):
    folder = sample_dir.parent / "eeglab"
    epochs = read_response(folder / "test_raw.set", "square", montage=folder / "test_chans.locs")
    assert epochs.get_data("eeg").shape == (80, 30, 129)
    assert epochs.copy().pick("eog").ch_names == ["EEG 001", "EEG 005"]
    (tmp_path / "test_raw.set").write_bytes((folder / "test_raw.set").read_bytes())
    (tmp_path / "test_raw.fdt").write_bytes((folder / "test_raw.fdt").read_bytes()[:-4000])
    with pytest.raises(ValueError, match="cut short"):
        read_data(tmp_path / "test_raw.set")
