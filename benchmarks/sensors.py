"""Cross-validated classification of the real EEG cohort on its sensors."""

import tempfile
import warnings

import mne
import numpy as np
from common import print_machine, print_table, shared, warm_up
from sklearn.model_selection import RepeatedStratifiedKFold, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import mne_sta
from mne_sta.decoding import STATransformer


def read_cohort():
    stored = np.load(shared("data", "eeg_sensors", "cohort_64hz.npz"))
    names = stored["ch_names"].tolist()
    kinds = ["misc" if name in ("X", "Y", "nd") else "eeg" for name in names]
    info = mne.create_info(names, float(stored["sfreq"]), kinds)
    info.set_montage("standard_1005", match_case=False)
    evokeds = [mne.EvokedArray(1e-6 * one, info).pick("eeg") for one in stored["data"]]
    order = np.argsort(stored["group"] != "control", kind="stable")
    return [evokeds[k].set_eeg_reference().crop(0, 0.5) for k in order], stored["group"][order]


def flatten(evokeds):
    return np.array([one.data.ravel() for one in evokeds])


def main():
    print_machine()
    warm_up()
    warnings.simplefilter("ignore")
    evokeds, groups = read_cohort()
    metric = mne_sta.compute_ground_metric(evokeds[0].info)
    folds, rows = RepeatedStratifiedKFold(n_splits=5, n_repeats=2, random_state=0), []
    with tempfile.TemporaryDirectory() as cache:
        for name, (features, kind) in {
            "STA": (STATransformer(metric, cache=cache), "precomputed"),
            "Euclidean soft-DTW": (STATransformer(metric, cost="sqeuclidean"), "precomputed"),
            "Euclidean distance": (FunctionTransformer(flatten), "euclidean"),
        }.items():
            model = make_pipeline(features, KNeighborsClassifier(5, metric=kind))
            scores = cross_val_score(model, evokeds, groups, cv=folds, scoring="balanced_accuracy")
            rows.append(
                {"dissimilarity": name, "mean": f"{scores.mean():.2f}", "SD": f"{scores.std():.2f}"}
            )
    print("\nBalanced accuracy of 5 nearest neighbours, over twice 5 folds")
    print_table(rows)


if __name__ == "__main__":
    main()
