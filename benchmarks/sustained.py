"""Differences that are no change of a wave, planted in real EEG and in real MEG time courses.

Each study is also given to MNE's cluster test. It needs MNE 1.13 or later.
"""

from functools import cache

import mne
import numpy as np
from common import print_table, pvalue_of, repeat, shared, start, study_parser
from planted import read_pool
from scipy import sparse

import mne_sta
from mne_sta.simulation.planting import plant_gain, plant_wave
from mne_sta.stats.design import Design
from mne_sta.stats.inference.plain import group_model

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


@cache
def metric_of(name):
    return mne_sta.compute_ground_metric(read(name)[2])


def study(row, seed):
    name, change = row
    rng = start(4, list(DATA).index(name), CHANGES.index(change), seed)
    everyone, times, info, adjacency = read(name)
    first, second = everyone[rng.permutation(len(everyone))[:40].reshape(2, 20)]
    groups = [first, changed(name, change, second, rng)]
    evokeds = [mne.EvokedArray(one.T, info, times[0]) for one in np.concatenate(groups)]
    design = Design([*map(str, range(40))], np.repeat([0, 1], 20), None, None)
    pvalue = pvalue_of(evokeds, metric_of(name), group_model(design, 499, rng))
    clusters = mne.stats.spatio_temporal_cluster_test(
        groups, adjacency=adjacency, n_permutations=100, buffer_size=None, rng=rng
    )
    return {"Cluster test": min(clusters[2], default=1) <= 0.05, "`pvalue`": pvalue <= 0.05}


def main():
    args = study_parser(__doc__, 100).parse_args()
    rows = [(name, change) for name in DATA for change in CHANGES]
    rates = [table.mean().map(lambda x: f"{100 * x:.0f}") for table in repeat(study, rows, args)]
    print(f"\nPercentage of {args.studies} studies")
    print_table([{"Data": a, "Planted": b, **own} for (a, b), own in zip(rows, rates, strict=True)])


if __name__ == "__main__":
    # Workers can import the module, and so keep the data between studies.
    from sustained import main as run

    run()
