"""Time the command on the oddball study, from its table and -ave.fif files to its report."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import mne
from planted import read_erp

import mne_sta


def write_study(folder):
    """Write a file of both sounds for each person, and a table with a row for each."""
    study, info = read_erp("oddball")
    rows = ["participant_id\tgroup\tfile"]
    for k, group in enumerate(study["group"]):
        evokeds = [
            mne.EvokedArray(1e-6 * data, info, study["times"][0], comment=str(sound), nave=int(n))
            for data, sound, n in zip(
                study["data"][k], study["conditions"], study["nave"][k], strict=True
            )
        ]
        mne.write_evokeds(folder / f"sub-{k:02}-ave.fif", evokeds)
        rows.append(f"sub-{k:02}\t{group}\tsub-{k:02}-ave.fif")
    (folder / "participants.tsv").write_text("\n".join(rows) + "\n")
    return folder / "participants.tsv"


def main():
    with tempfile.TemporaryDirectory() as name:
        table, out = write_study(Path(name)), Path(name) / "results"
        flags = ["--formula", "group * sound", "--within", "sound", "--out", out]
        start = time.perf_counter()
        subprocess.run([sys.executable, "-m", "mne_sta", "compare", table, *flags], check=True)
        seconds = time.perf_counter() - start
        fit = mne_sta.read_model(out / "model.h5")
        print(
            f"\n{len(fit.names)} estimates of {fit.n_people} people: {seconds:.0f} s to a report "
            f"of {(out / 'report.html').stat().st_size / 1e6:.1f} MB"
        )


if __name__ == "__main__":
    main()
