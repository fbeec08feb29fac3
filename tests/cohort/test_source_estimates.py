import tracemalloc

import mne
import numpy as np
import pytest
from helpers import eeg_info, make_stc
from numpy.testing import assert_allclose

import mne_sta
from mne_sta import compute_dissimilarity, compute_ground_metric, compute_sta


def test_beamformer_volumes(sphere, response):
    src = mne.setup_volume_source_space(pos=15.0, sphere=sphere)
    forward = mne.make_forward_solution(eeg_info(), None, src, sphere)
    points, stcs = forward["source_rr"], []
    order = np.argsort(np.linalg.norm(points - (0.03, 0, 0.06), axis=1))
    for source in order[[0, 1, 150]]:
        evoked = response(forward, source)
        noise = mne.make_ad_hoc_cov(evoked.info, std=1e-8)
        data = evoked.data @ evoked.data.T / 8 + 1e-16 * np.eye(32)
        covariance = mne.Covariance(data, evoked.ch_names, [], evoked.info["projs"], 100)
        filters = mne.beamformer.make_lcmv(
            evoked.info, forward, covariance, noise_cov=noise, pick_ori="vector"
        )
        stcs.append(mne.beamformer.apply_lcmv(evoked, filters))
    metric = compute_ground_metric(forward, n_nodes=150)
    nodes = src[0]["rr"][metric.vertices[0]]
    straight = np.linalg.norm(nodes[:, None] - nodes, axis=2)
    assert (
        len(nodes) == 150
        and (metric.distances >= straight - 1e-9).all()
        and (metric.distances <= 1.2 * straight).all()
    )
    d = compute_dissimilarity(stcs, metric)
    assert d.data[0, 1] < d.data[0, 2]
    assert_allclose(
        compute_dissimilarity([stc.magnitude() for stc in stcs], metric).data, d.data, rtol=1e-4
    )
    average = mne_sta.compute_barycenter(stcs[:2], metric)
    assert isinstance(average, mne.VolSourceEstimate)
    assert len(mne_sta.viz.plot_brain(average, metric, show=False).axes[0].collections) == 3


def test_structures_of_a_mixed_estimate_exchange_no_mass(ico2, sphere, evokeds):
    volume = mne.setup_volume_source_space(pos=10.0, sphere=(0, 0, 0, 0.025))
    volume[0]["subject_his_id"] = "fsaverage"
    forward = mne.make_forward_solution(eeg_info(), None, ico2 + volume, sphere)
    inverse = mne.minimum_norm.make_inverse_operator(
        evokeds[0].info, forward, mne.make_ad_hoc_cov(eeg_info()), loose=1.0
    )
    stcs = [mne.minimum_norm.apply_inverse(evoked, inverse) for evoked in evokeds[:2]]
    metric = compute_ground_metric(inverse)
    assert isinstance(stcs[0], mne.MixedSourceEstimate) and compute_sta(*stcs, metric) > 0
    for stc, row in zip(stcs, (0, -1), strict=True):
        stc.data[:] = 0
        stc.data[row] = 1
    assert compute_sta(*stcs, metric, epsilon=0.1, beta=0) == pytest.approx(8 * 2.1)


def test_single_trials_vectors_and_lazy_estimates(forward, evokeds):
    epochs = mne.EpochsArray([evoked.data for evoked in evokeds], evokeds[0].info)
    inverse = mne.minimum_norm.make_inverse_operator(
        epochs.info, forward, mne.make_ad_hoc_cov(eeg_info())
    )

    def trials(**options):
        return mne.minimum_norm.apply_inverse_epochs(epochs, inverse, 0.1, "MNE", **options)

    expected = compute_dissimilarity(trials(), inverse).data
    assert_allclose(
        compute_dissimilarity(trials(return_generator=True, pick_ori="vector"), inverse).data,
        expected,
        rtol=1e-4,
    )
    lazy = [stc.crop(0.02, 0.05) for stc in trials(pick_ori="normal")]
    cropped = compute_dissimilarity(trials(pick_ori="normal"), inverse, tmin=0.02, tmax=0.05)
    assert_allclose(compute_dissimilarity(lazy, inverse).data, cropped.data, rtol=1e-4)


def test_a_generator_is_pooled_as_it_is_read(ico3):
    metric, rng = compute_ground_metric(ico3, n_nodes=10), np.random.default_rng(0)
    tracemalloc.start()
    compute_dissimilarity(
        (make_stc(rng.random((1284, 40)), 642) for _ in range(100)),
        metric,
        cost="sqeuclidean",
        tstep=0.1,
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.5 * 100 * 1284 * 40 * 8
