"""How long the finding takes, beside MNE's cluster test and from 100 to 1,000 people.

Name "speed" or "growth" to run only that. The second writes 0.6 GB to the temporary folder.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import mne
import numpy as np
from common import eeg_sensors, in_new_process, measured, print_machine, print_table, timed
from meg import AUDITORY, RIGHT_M100, geometry, meg_study
from planted import read_pool

import mne_sta


def finding(estimates, metric):
    groups = np.repeat(["control", "patient"], len(estimates) // 2)
    return str(mne_sta.compare_groups(estimates, groups, metric, rng=0))


def meg_people(count):
    rng = np.random.default_rng(0)
    for changes in [], [RIGHT_M100]:
        for _ in range(count // 2):
            yield from meg_study.draw(AUDITORY, 1, rng, changes=changes)


def speed(n_rounds=3):
    """Time the printed finding and MNE's cluster test in turn, both at their defaults."""
    pool, rows = read_pool("flanker"), []
    flanker = np.concatenate([pool.responses[:20], pool.delayed(pool.responses[20:40], 0.02)])
    evokeds = eeg_sensors()[0]
    adjacency = mne.channels.find_ch_adjacency(evokeds[0].info, "eeg")[0]
    studies = {
        "MEG sources": ([*meg_people(40)], *geometry("dSPM")),
        "EEG sensors, flanker": (pool.estimates(flanker, -0.2), pool.metric(), pool.adjacency),
        "EEG sensors, alcoholism": (evokeds[:20] + evokeds[-20:], evokeds[0].info, adjacency),
    }
    for name, (estimates, metric, adjacency) in studies.items():
        data = np.split(np.stack([one.data.T for one in estimates]), 2)
        finding(estimates, metric)  # compiles
        rounds = [
            [
                timed(finding, estimates, metric)[1],
                timed(mne.stats.spatio_temporal_cluster_test, data, adjacency=adjacency, rng=0)[1],
            ]
            for _ in range(n_rounds)
        ]
        ours, theirs = np.median(rounds, axis=0)
        rows.append(
            {
                "40 people's": "{} ({} × {})".format(name, *estimates[0].data.shape),
                "The finding": "{:.2f} s ({:.2f} s)".format(*ours),
                "Cluster test": "{:.2f} s ({:.2f} s)".format(*theirs),
                "Ratio": "{:.2f} ({:.2f})".format(*ours / theirs),
            }
        )
    print(f"Medians of {n_rounds} rounds, by the clock and (in brackets) on the CPU")
    print_table(rows)


def from_files(files):
    warnings.simplefilter("ignore")
    metric = geometry("dSPM")[0]
    finding(files[:: len(files) // 20], metric)  # compiles
    with measured() as run:
        seconds = timed(finding, files, metric)[1]
    return *seconds, run.peak_mb / 1000


def growth():
    """Time the finding from the files of 100 and of 1,000 people, each in its own process."""
    with tempfile.TemporaryDirectory() as folder:
        files = []
        for k, stc in enumerate(meg_people(1000)):
            stc.save(Path(folder, f"sub-{k:04}"))
            files.append(Path(folder, f"sub-{k:04}-lh.stc"))
        runs = {len(own): in_new_process(from_files, own) for own in (files[::10], files)}
    print_table(
        [
            {
                "People": count,
                "The finding": f"{clock:.1f} s ({cpu:.1f} s)",
                "Times that of 100": f"{clock / runs[100][0]:.1f} ({cpu / runs[100][1]:.1f})",
                "Peak of the process": f"{peak:.2f} GB",
            }
            for count, (clock, cpu, peak) in runs.items()
        ]
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the summaries repeat them
    print_machine()
    parts = {part.__name__: part for part in (speed, growth)}
    for name in sys.argv[1:] or parts:
        print(f"\n{name.capitalize()}\n")
        parts[name]()
