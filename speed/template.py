"""Time `irmxne fit` on the template head, beside a process that only reads and cuts the file.

    python speed/template.py FOLDER

The folder holds EEGLAB's tutorial recording: test_raw.set, test_raw.fdt and test_chans.locs.
Each figure is a whole process's CPU time on one thread. The first fit has empty caches of head
models and of compiled code.
"""

import argparse
import os
import statistics
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

READ_AND_CUT = """
import sys, mne
raw = mne.io.read_raw_eeglab(sys.argv[1])
mne.Epochs(raw, event_id="square", tmin=-0.2, tmax=0.8, preload=True)
"""
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}


def cost(arguments: list, folder: Path) -> tuple[float, float]:
    """Return the CPU seconds and the peak MiB of a Python process."""
    own = {"IRMXNE_CACHE_DIR": folder / "heads", "NUMBA_CACHE_DIR": folder / "compiled"}
    own |= {"XDG_CACHE_HOME": folder / "user", "MPLCONFIGDIR": folder / "matplotlib"}
    environment = os.environ | ONE_THREAD | {name: str(path) for name, path in own.items()}
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(
            [sys.executable, *arguments], env=environment, stdout=log, stderr=log
        )
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit((folder / "log").read_text())
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    recording, montage = args.folder / "test_raw.set", args.folder / "test_chans.locs"
    with TemporaryDirectory() as name:
        folder = Path(name)
        peer = ["-c", READ_AND_CUT, recording]
        fit = ["-m", "irmxne", "fit", folder / "fit", "--overwrite", "--evoked", recording]
        fit += ["--montage", montage, "--event", "square", "--tmin", "0.25", "--tmax", "0.5"]
        # Matplotlib's list of fonts is not ours to time.
        cost(["-c", "import matplotlib.font_manager"], folder)
        runs = {"The first fit": [cost(fit, folder)], "A later fit": [], "MNE reads and cuts": []}
        for _ in range(args.repeats):
            runs["A later fit"].append(cost(fit, folder))
            runs["MNE reads and cuts"].append(cost(peer, folder))
    seconds = {name: statistics.median(run[0] for run in own) for name, own in runs.items()}
    lines = ["| Process | CPU time | Ratio | Peak memory |", "|---|---|---|---|"]
    for name, own in runs.items():
        ratio, peak = seconds[name] / seconds["MNE reads and cuts"], max(run[1] for run in own)
        lines.append(f"| {name} | {seconds[name]:.1f} s | {ratio:.1f}x | {peak:.0f} MiB |")
    sys.stdout.write("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
