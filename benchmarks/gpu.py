"""What a tile asks of a GPU, counted on the tests' stand-in: now, and at an earlier commit."""

import sys
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np
from common import RELEASE, eeg_cohort, last_release, print_table

import mne_sta
from mne_sta.backends.device import CupyDevice
from mne_sta.backends.solver import Solver

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from backends.stand_in import Gpu

N_PEOPLE = 3


def count(x, y, cost):
    """Return the counts for the pairs of a tile, and its values."""
    gpu, counts, solve = Gpu(), Counter(), Solver.solve

    def counting(*args, **kwargs):
        before = gpu.counts.copy()
        solution = solve(*args, **kwargs)
        counts.update(gpu.counts - before)
        return solution

    CupyDevice.n_threads = 1  # threads only take turns here, and no count depends on them
    with gpu.installed(), mock.patch.object(Solver, "solve", counting):
        values = mne_sta.core.sinkhorn_divergence(x, y, cost, epsilon=10 / 642, backend="cupy")
    return counts, values


def main():
    stcs = eeg_cohort(N_PEOPLE)[0]
    cost = mne_sta.compute_ground_metric(mne_sta.datasets.template_src(), hemi="lh").cost
    frames = np.zeros((sum(len(stc.times) for stc in stcs), 642))
    frames[:, stcs[0].vertices[0]] = np.vstack([stc.lh_data.T for stc in stcs])
    x, y = np.split(frames / frames.sum(axis=1).mean(), 2)
    with last_release() as before:
        results = {RELEASE: before(count, x, y, cost), "now": count(x, y, cost)}
    exact = mne_sta.core.sinkhorn_divergence(
        x[:2], y, cost, epsilon=10 / 642, tol=1e-7, backend="numpy"
    )
    print(f"{len(x)} × {len(y)} frames of real EEG")
    print_table(
        [
            {
                "code": name,
                **{key: counts[key] for key in ("launches", "uploads", "waits")},
                "MB transferred": f"{counts['bytes'] / 1e6:.0f}",
                "largest relative error": f"{np.abs(values[:2] / exact - 1).max():.1e}",
            }
            for name, (counts, values) in results.items()
        ]
    )


if __name__ == "__main__":
    main()
