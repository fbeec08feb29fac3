"""The paper's second experiment: handwritten letters, as films of the stroke so far."""

import argparse

import numpy as np
from common import measured, neighbour_accuracy, print_machine, print_table, shared, warm_up
from scipy.ndimage import gaussian_filter
from scipy.spatial.distance import cdist

from mne_sta import core

LETTERS, SIDE, N_FRAMES, MARGIN = "abcdegh", 64, 10, 4
EPSILON, BETA = 1 / 64, 0.1


def film(velocity):
    """Draw the pen's path, centred and as large as fits, up to each of ten times."""
    path = np.cumsum(velocity, axis=1)
    path -= (path.max(axis=1) + path.min(axis=1))[:, None] / 2
    path = path * (SIDE - 1 - 2 * MARGIN) / np.ptp(path, axis=1).max() + (SIDE - 1) / 2
    moments = np.linspace(0, path.shape[1] - 1, 100 * N_FRAMES)
    columns, rows = (
        np.interp(moments, np.arange(len(one)), one).round().astype(int) for one in path
    )
    frames = np.zeros((N_FRAMES, SIDE, SIDE))
    for k, frame in enumerate(frames, 1):
        frame[rows[: 100 * k], columns[: 100 * k]] = 1
    return gaussian_filter(frames, (0, 1, 1)).reshape(N_FRAMES, -1)


def euclidean(films):
    values = np.zeros((len(films), len(films)))
    for i, j in zip(*np.triu_indices(len(films)), strict=True):
        costs = cdist(films[i], films[j], "sqeuclidean")
        values[i, j] = values[j, i] = core.soft_dtw(costs, BETA)
    return values


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=20, help="of each letter")
    n_samples = parser.parse_args().samples
    print_machine()
    warm_up()
    stored = dict(np.load(shared("data", "letters", "trajectories.npz")))
    chosen = np.concatenate([np.flatnonzero(stored["label"] == c)[:n_samples] for c in LETTERS])
    assert len(chosen) == n_samples * len(LETTERS)
    films = [film(stored["velocity"][k, :2, : stored["length"][k]].astype(float)) for k in chosen]
    labels, rows = stored["label"][chosen], []
    options = {"epsilon": EPSILON, "beta": BETA, "debias": False}
    for name, compare in {
        "STA": lambda: core.sta_matrix(films, core.Grid((SIDE, SIDE)), **options),
        "Euclidean soft-DTW": lambda: euclidean(films),
    }.items():
        with measured() as run:
            values = compare()
        scores = {f"{k}-NN": f"{neighbour_accuracy(values, labels, k):.3f}" for k in (1, 5, 15)}
        rows.append({"dissimilarity": name, **scores, "time": f"{run.seconds:.0f} s"})
    print(f"\nLeave-one-out accuracy on {len(films)} letters")
    print_table(rows)


if __name__ == "__main__":
    main()
