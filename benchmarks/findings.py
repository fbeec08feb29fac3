"""What is found in the real studies, where nothing is planted. Name any to run only those."""

import sys
import warnings

import mne
import numpy as np
import pandas as pd
from common import eeg_sensors, print_table, shared
from planted import read_erp, read_pool

import mne_sta


def flanker(n_sets=6, n_people=25):
    """Incongruent trials delay the P3, by 9 ms at its 50% area in all 142 people."""
    stored, pool, rows = read_erp("flanker")[0], read_pool("flanker"), []
    for seed in range(n_sets):
        people = np.random.default_rng(seed).permutation(len(stored["data"]))[:n_people]
        found = mne_sta.compare_groups(
            pool.estimates(np.concatenate(stored["data"][people])),
            [*stored["conditions"]] * n_people,
            pool.metric(),
            strata=np.repeat(people, 2),
            rng=0,
        )
        named = found.components.query("named and effect == 'latency' and tmin < 0.4 < tmax")
        delays = [f"{row.window}: {1000 * row.estimate:+.1f} ms" for row in named.itertuples()]
        rows.append({"Set": seed + 1, "Delays named at the P3": ", ".join(delays)})
    print_table(rows)


def oddball():
    stored, info = read_erp("oddball")
    evokeds = [
        mne.EvokedArray(1e-6 * data, info, stored["times"][0], nave=int(nave))
        for data, nave in zip(np.concatenate(stored["data"]), stored["nave"].ravel(), strict=True)
    ]
    table = pd.DataFrame({"id": np.repeat(range(len(stored["group"])), 2)})
    table["group"] = np.repeat(stored["group"], 2)
    table["sound"] = [*stored["conditions"]] * len(stored["group"])
    print(mne_sta.fit_model(evokeds, table, "group * sound", info, subject="id", rng=0))


def alcoholism():
    evokeds, groups = eeg_sensors()
    print(mne_sta.compare_groups(evokeds, groups, evokeds[0].info, rng=0))


def vowels():
    stored = np.load(shared("data", "meg", "vowels.npz"))
    info = mne.create_info(stored["labels"].tolist(), float(stored["sfreq"]), "misc")
    evokeds = [mne.EvokedArray(one, info, stored["tmin"]) for one in np.concatenate(stored["data"])]
    for evoked in evokeds:
        evoked.data -= evoked.data[:, evoked.times < 0].mean(axis=1, keepdims=True)
    table = pd.DataFrame({"id": np.repeat(range(len(stored["group"])), 2)})
    table["group"] = np.repeat(stored["group"], 2)
    table["condition"] = [*stored["conditions"]] * len(stored["group"])
    print(mne_sta.fit_model(evokeds, table, "group * condition", info, subject="id", rng=0))


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the summaries repeat them
    parts = {part.__name__: part for part in (vowels, flanker, oddball, alcoholism)}
    for name in sys.argv[1:] or parts:
        print(f"\n{name.capitalize()}\n")
        parts[name]()
