"""Files of measured positions."""

from functools import cache

import mne
import numpy as np
import pytest
from mne.transforms import apply_trans
from small_recording import simulation

import irmxne
from irmxne.recordings.measured import read_measured
from irmxne.recordings.tables import read_table

POSITIONS = [[34.775, -3.36, 39.735], [-50.0, 12.0, 0.5]]


@cache
def problem():
    drawn = simulation()
    return irmxne.Problem.from_mne(drawn.evoked, drawn.forward, drawn.noise_cov, 0.05, 0.167)


def true_mm(frame="mri"):
    drawn = simulation()
    to_frame = drawn.forward["mri_head_t"]["trans"] if frame == "head" else np.eye(4)
    return 1e3 * apply_trans(to_frame, 1e-3 * drawn.truth.positions_mm)


def write(folder, positions, header="x,y,z"):
    np.savetxt(file := folder / "truth.csv", positions, "%.9g", ",", header=header, comments="")
    return file


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "x,y,z\n34.775,-3.36,39.735\n-50,12,0.5\n",
        "Name;X (mm);Y (mm);Z (mm)\r\né;34,775;-3,36;39,735\r\nb;-50;12;0,5\r\n;;;\r\n",
        'Électrodes,,\n,,\n"z","y","x"\n"39,735","-3,36","34,775"\n\n0.5,12,-5e1\nSaved today,,',
        "sep=\t\nori_x\tpos_x\tpos_y\tpos_z\t\r1\t34.775\t-3.36\t39.735\r0\t-50\t12\t.5\r",
        "# two dipoles\n  34.775  -3.36 39.735\n-50 12 0.5\n",
        "# x y z\n34.775 -3.36 39.735\n# 1 2 3\n-50 12 0.5\n",
        "34,775;-3,36;39,735\n-50;12;0,5",
        "#,x,y,z\n,mm,mm,mm\n#1, 34.775, -3.36, 39.735\n2,-50 mm,12,0.5\nTotal,-15.2,8.6,40.2",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(text, encoding, tmp_path):
    (file := tmp_path / "truth.csv").write_bytes(text.encode(encoding))
    assert read_table(file).positions.tolist() == POSITIONS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,z\n34,775,-3,36,39,735\n", "Line 2 .* separate the columns by semicolons"),
        ("x,y,z\n1,2,3\n4,n/a,6\n", "Line 3 .* three numbers"),
        ('x,y,z,note\n1,2,3,"deep\n4,5,6,\n', "never closed"),
        ("x,y,z\n", "no position"),
        ("", "no columns named x, y and z"),
        ("1,2,3,4\n", "no columns named x, y and z"),
        ("x,y,z,x,y,z\n1,2,3,4,5,6\n", "several sets"),
    ],
)
def test_an_ambiguous_table_is_refused(text, message, tmp_path):
    (file := tmp_path / "truth.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_table(file)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("frame", ["mri", "head"])
@pytest.mark.parametrize(("unit", "factor"), [("mm", 1), ("cm", 0.1), ("m", 1e-3)])
def test_frames_and_units(frame, unit, factor, tmp_path):
    positions = factor * true_mm(frame)
    stated = read_measured(write(tmp_path, positions), problem(), frame, unit)
    header = ",".join(f"{frame}_{axis}_{unit}" for axis in "xyz")
    in_file = read_measured(write(tmp_path, positions, header), problem())
    np.testing.assert_allclose([stated, in_file], [true_mm()] * 2, atol=1e-4)


def test_mni_needs_the_transform(tmp_path):
    to_mni = np.diag([1.1, 1.1, 1.1, 1.0])
    file = write(tmp_path, 1.1 * true_mm())
    np.testing.assert_allclose(read_measured(file, problem(), "mni", "mm", to_mni), true_mm())
    with pytest.raises(ValueError, match="subjects_dir"):
        read_measured(file, problem(), "mni", "mm")


@pytest.mark.parametrize("name", ["truth.dip", "truth.bdip"])
def test_dipole_files_are_in_the_head_frame(name, tmp_path):
    positions = 1e-3 * np.tile(true_mm("head"), (2, 1))
    ones = np.ones(4)
    dipoles = mne.Dipole([0, 0, 0.1, 0.1], positions, 1e-8 * ones, np.eye(3)[[0] * 4], ones)
    dipoles.save(tmp_path / name, verbose="error")
    np.testing.assert_allclose(read_measured(tmp_path / name, problem()), true_mm(), atol=0.02)


def test_rows_are_chosen_by_condition(tmp_path):
    comment = simulation().evoked.comment
    rows = [
        f"{name},{x},{y},{z}" for name, (x, y, z) in zip(["other", comment], true_mm(), strict=True)
    ]
    (file := tmp_path / "truth.csv").write_text("\n".join(["Condition,x,y,z", *rows]))
    np.testing.assert_allclose(read_measured(file, problem(), "mri", "mm"), true_mm()[1:])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("frame", "factor", "stated", "message"),
    [
        ("mri", 1e-3, ("mri", "mm"), "truth_frame=mri and truth_unit=m\\."),
        ("mri", 0.1, ("mri", "mm"), "truth_frame=mri and truth_unit=cm"),
        ("head", 1, ("head", "m"), "truth_frame=head and truth_unit=mm"),
        ("head", 1, ("mri", "mm"), "truth_frame=head and truth_unit=mm"),
        ("mri", 1, ("head", "mm"), "truth_frame=mri and truth_unit=mm"),
        ("mri", 1, (None, "mm"), "frame .* is not stated: set truth_frame"),
        ("mri", 1, ("mri", None), "unit .* is not stated: set truth_unit"),
    ],
)
def test_a_wrong_frame_or_unit_names_the_right_one(frame, factor, stated, message, tmp_path):
    file = write(tmp_path, factor * true_mm(frame))
    with pytest.raises((ValueError, UserWarning), match=message):
        read_measured(file, problem(), *stated)


def test_the_file_and_the_parameter_must_agree(tmp_path):
    with pytest.raises(ValueError, match="given as m and as mm"):
        read_measured(write(tmp_path, true_mm(), "x_mm,y_mm,z_mm"), problem(), "mri", "m")


@pytest.mark.parametrize(
    ("text", "conditions"),
    [
        ("x,y,z\n34.775,\N{MINUS SIGN}3.36,39.735\n\N{MINUS SIGN}50,12,0.5", ["", ""]),
        ("condition,x,y,z\nmean,34.775,-3.36,39.735\nsum,-50,12,0.5\nTotal,,,", ["mean", "sum"]),
        ("condition,x,y,z\nZoë,34.775,-3.36,39.735\n,-50,12,0.5", ["Zoë", "Zoë"]),
        ('condition,x,y,z\n"a\nb",34.775,-3.36,39.735\nc,-50,12,0.5\nTotal,1,2,3', ["a\nb", "c"]),
    ],
    ids=["typographic minus", "a condition named mean", "merged cell", "two lines in a cell"],
)
def test_no_row_is_lost(text, conditions, tmp_path):
    (file := tmp_path / "truth.csv").write_text(text, encoding="utf-8")
    table = read_table(file)
    assert (table.positions.tolist(), table.labels) == (POSITIONS, conditions)
