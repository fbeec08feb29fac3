"""Landmarks beside the certified path.

Name any of the parts eeg, thousand and noise to run only those.
"""

import sys

import mne
import numpy as np
from common import eeg_cohort, in_new_process, measured, print_machine, print_table, warm_up

import mne_sta


def worst_error(found, exact):
    apart = ~np.eye(len(exact), dtype=bool)
    return np.abs(found[apart] / exact[apart] - 1).max()


def beside_certified(name, stcs, metric):
    with measured() as certified:
        exact = mne_sta.compute_dissimilarity(stcs, metric)
    with measured() as auto:
        found = mne_sta.compute_dissimilarity(stcs, metric, landmarks="auto", verbose=True)
    row = {
        "data": name,
        "certified": f"{certified.seconds:.1f} s",
        "auto": f"{auto.seconds:.1f} s",
        "speed-up": f"{certified.seconds / auto.seconds:.2f}×",
        "largest error": f"{worst_error(found.data, exact.data):.2%}",
        "reported": f"{found.error:.2%}",
    }
    print_table([row])


def eeg():
    metric = mne_sta.compute_ground_metric(mne_sta.datasets.template_src())
    beside_certified("114 people's EEG", eeg_cohort()[0], metric)


def noise():
    metric = mne_sta.compute_ground_metric(mne_sta.datasets.template_src(), hemi="lh")
    stcs, _ = mne_sta.simulate_visual_groups(25, noise=0.01, rng=0)
    beside_certified("100 of V1/MT in noise", stcs, metric)


def made_up_people(count):
    """Mix two real people, each shifted in time, and add the fast noise of a third."""
    real, rng = eeg_cohort()[0], np.random.default_rng(0)
    times = np.arange(len(real[0].times))

    def shifted(stc):
        # By up to two samples, mirrored at the ends so that no frame repeats.
        wanted = times[-1] - np.abs(times[-1] - np.abs(times + rng.uniform(-2, 2)))
        return stc.data @ np.maximum(1 - np.abs(times[:, None] - wanted), 0)

    for _ in range(count):
        first, second, third = (real[k] for k in rng.choice(len(real), 3, replace=False))
        share = rng.uniform(0.5, 1)
        fast = np.diff(third.data, 2, prepend=third.data[:, 1:2], append=third.data[:, -2:-1]) / 4
        data = (
            share * shifted(first) + (1 - share) * shifted(second) + rng.permutation(fast, axis=1)
        )
        yield mne.SourceEstimate(np.abs(data), first.vertices, first.tmin, first.tstep)


def large_cohort(count):
    warm_up()
    metric = mne_sta.compute_ground_metric(mne_sta.datasets.template_src())
    stcs = list(made_up_people(count))
    assert len({frame.tobytes() for stc in stcs for frame in stc.data.T}) == 33 * count
    with measured() as run:
        d = mne_sta.compute_dissimilarity(stcs, metric, landmarks="auto", verbose=True)
    # All pairs of 20 people drawn at random, and each of them with the nearest other.
    drawn = np.random.default_rng(1).choice(count, 20, replace=False)
    params = d.params | {"landmarks": None}
    exact = mne_sta.compute_dissimilarity([stcs[k] for k in drawn], metric, **params)
    errors = [worst_error(d.data[np.ix_(drawn, drawn)], exact.data)]
    for i, j in zip(drawn, np.argsort(d.data[drawn])[:, 1], strict=True):
        errors.append(
            abs(d.data[i, j] / mne_sta.compute_sta(stcs[i], stcs[j], metric, **params) - 1)
        )
    return run, max(errors), d.error


def thousand():
    rows = []
    for count in 100, 1000:
        run, error, reported = in_new_process(large_cohort, count)
        rows.append(
            {
                "people": count,
                "auto": f"{run.seconds:.0f} s",
                "peak memory": f"{run.peak_mb:.0f} MB",
                "largest error of 210 pairs": f"{error:.2%}",
                "reported": f"{reported:.2%}",
            }
        )
    print_table(rows)


if __name__ == "__main__":
    print_machine()
    warm_up()
    parts = {part.__name__: part for part in (eeg, thousand, noise)}
    for name in sys.argv[1:] or parts:
        parts[name]()
