"""Differences that are no change of a wave, planted in real EEG and in real MEG time courses.

Each study is also given to MNE's cluster test. It needs MNE 1.13 or later.
"""

import argparse
from functools import cache

import joblib
import mne
import numpy as np
import pandas as pd
from common import print_table, shared
from meg import start
from planted import read_pool
from scipy import sparse

import mne_sta
from mne_sta.simulation.planting import plant_gain, plant_wave

# The peak of the last large wave, in seconds, and the size of the slow wave as a share of it.
DATA = {"Flanker EEG": (0.37, 0.4), "Vowel MEG": (0.6, 0.35)}
CHANGES = "The tail × 0.5", "A slow wave added", "Half of the patients × 0.2"


@cache
def read(name):
    """Return (people, times, channels), the times, the channels and their adjacency."""
    if name == "Flanker EEG":
        pool = read_pool("flanker")
        data, times = 1e-6 * pool.responses[..., pool.span(0)], pool.times[pool.span(0)]
        return data.mT, times, pool.info, pool.adjacency
    stored = np.load(shared("data", "meg", "vowels.npz"))
    data, sfreq = stored["data"][:, 0].astype(float), float(stored["sfreq"])
    times = stored["tmin"] + np.arange(data.shape[-1]) / sfreq
    data -= data[..., times < 0].mean(axis=-1, keepdims=True)
    info = mne.create_info(stored["labels"].tolist(), sfreq / 4, "misc")
    return data[..., ::4].mT, times[::4], info, sparse.coo_array(np.ones((2, 2)))


def changed(name, change, data, rng):
    everyone, times, *_ = read(name)
    peak, share = DATA[name]
    if change.startswith("The tail"):
        return plant_gain(data, times, 0.5, window=(peak + 0.13, None))
    if change.startswith("Half"):
        return np.concatenate([plant_gain(data[:10], times, 0.2), data[10:]])
    mean = everyone.mean(axis=0)
    sizes = np.linalg.norm(mean, axis=1)
    sample = rng.choice(np.flatnonzero(sizes > sizes.max() / 2))
    pattern = rng.choice([-1, 1]) * share * mean[sample] / sizes[sample] * sizes.max()
    return plant_wave(data, times, pattern, peak=rng.uniform(0.45, 0.65), width=0.12)


def study(name, change, seed):
    rng = start(4, list(DATA).index(name), CHANGES.index(change), seed)
    everyone, times, info, adjacency = read(name)
    first, second = everyone[rng.permutation(len(everyone))[:40].reshape(2, 20)]
    groups = [first, changed(name, change, second, rng)]
    evokeds = [mne.EvokedArray(one.T, info, times[0]) for one in np.concatenate(groups)]
    options = {"n_permutations": 499, "rng": rng, "n_jobs": 1, "tol": 0.1}
    table = {"group": np.repeat(["control", "patient"], 20)}
    found = mne_sta.fit_model(evokeds, table, "group", info, **options)["group"]
    clusters = mne.stats.spatio_temporal_cluster_test(
        groups, adjacency=adjacency, n_permutations=100, buffer_size=None, rng=rng
    )
    return {"Cluster test": min(clusters[2], default=1) <= 0.05, "`pvalue`": found.pvalue <= 0.05}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    lines, seeds = [], range(args.first_seed, args.first_seed + args.studies)
    for name in DATA:
        for change in CHANGES:
            jobs = (joblib.delayed(study)(name, change, seed) for seed in seeds)
            rates = pd.DataFrame(joblib.Parallel(args.jobs)(jobs)).mean()
            lines.append({"Data": name, "Planted": change, **rates.map(lambda x: f"{100 * x:.0f}")})
            print(lines[-1], flush=True)
    print(f"\nPercentage of {args.studies} studies")
    print_table(lines)


if __name__ == "__main__":
    # Workers can import the module, and so keep the data between studies.
    from sustained import main as run

    run()
