"""A study of 40 people's sensors, beside the last release and MNE's cluster test."""

import warnings

import mne
import numpy as np
from common import RELEASE, best_time, last_release, print_machine, print_table, seconds_of_call
from sensors import read_cohort

ROUNDS = 5


def cluster_test(evokeds):
    adjacency, _ = mne.channels.find_ch_adjacency(evokeds[0].info, "eeg")
    data = np.stack([evoked.data.T for evoked in evokeds])
    mne.stats.spatio_temporal_cluster_test(np.split(data, 2), adjacency=adjacency, rng=0)


def main():
    print_machine()
    warnings.simplefilter("ignore")
    evokeds, groups = read_cohort()
    evokeds, groups = evokeds[:20] + evokeds[-20:], [*groups[:20], *groups[-20:]]
    calls = {
        "compute_dissimilarity": (evokeds, evokeds[0].info),
        "compare_groups": (evokeds, groups, evokeds[0].info),
    }
    with last_release() as then:
        # The first round compiles.
        rounds = [
            [
                [then(seconds_of_call, name, *arguments), seconds_of_call(name, *arguments)]
                for name, arguments in calls.items()
            ]
            for _ in range(1 + ROUNDS)
        ]
    clusters = np.median([best_time(lambda: cluster_test(evokeds), 1) for _ in range(ROUNDS)])
    print(f"Medians of {ROUNDS}. MNE's cluster test, at its defaults: {clusters:.2f} s")
    print_table(
        [
            {
                "call": name,
                RELEASE: f"{before:.2f} s",
                "now": f"{now:.2f} s",
                "speed-up": f"{before / now:.2f}×",
                "times the cluster test's": f"{now / clusters:.1f}",
            }
            for name, (before, now) in zip(calls, np.median(rounds[1:], axis=0), strict=True)
        ]
    )


if __name__ == "__main__":
    main()
