"""How sharp barycenters stay, and what they cost beside a dissimilarity matrix."""

import mne
import numpy as np
from common import eeg_cohort, measured, print_machine, warm_up

import mne_sta

CENTRE, N_STUDIES = 552, 20


def scattered_people():
    src = mne_sta.datasets.template_src()
    metric = mne_sta.compute_ground_metric(src, hemi="lh")
    chances, results = np.exp(-((metric.distances[CENTRE] / 0.015) ** 2)), []
    for seed in range(N_STUDIES):
        rng = np.random.default_rng(seed)
        places = rng.choice(642, 12, p=chances / chances.sum())
        times = 0.01 * rng.normal(10, 2, 12).round().clip(2, 17)
        stcs = [
            mne_sta.simulate_activation(src, mne.Label([place], hemi="lh"), peak_time=t, hemi="lh")
            for place, t in zip(places, times, strict=True)
        ]
        found = mne_sta.compute_barycenter(stcs, metric)
        vertex, time = found.get_peak()
        plain = np.mean([stc.data for stc in stcs], axis=0).max()
        results.append(
            [found.data.max(), plain, 1e3 * metric.distances[CENTRE, vertex], 100 * abs(time - 0.1)]
        )
    print(f"{N_STUDIES} studies of 12 people of peak 1, scattered by 15 mm and 2 samples")
    names = "barycenter's peak", "plain mean's peak", "mm from the centre", "samples from it"
    for name, values in zip(names, np.transpose(results), strict=True):
        print(f"  {name}: {values.min():.2f} to {values.max():.2f}, median {np.median(values):.2f}")


def real_controls():
    stcs, _ = eeg_cohort(group="control")
    metric = mne_sta.compute_ground_metric(mne_sta.datasets.template_src())
    with measured() as matrix:
        mne_sta.compute_dissimilarity(stcs, metric)
    with measured() as average:
        mne_sta.compute_barycenter(stcs, metric, verbose="info")
    print(
        f"{len(stcs)} controls: matrix {matrix.seconds:.0f} s, barycenter {average.seconds:.0f} s, "
        f"ratio {average.seconds / matrix.seconds:.1f}"
    )


if __name__ == "__main__":
    print_machine()
    warm_up()
    scattered_people()
    real_controls()
