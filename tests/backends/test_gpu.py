"""The CuPy back end, on a stand-in for the device."""

import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest
from backends.cases import varied_frames
from backends.stand_in import Gpu
from helpers import assert_promise, plane_cost, random_frames, random_stcs, shared
from numpy.testing import assert_allclose

import mne_sta
from mne_sta import core
from mne_sta.backends import solver
from mne_sta.backends.cuda import rungs
from mne_sta.backends.device import CupyDevice

COST = plane_cost(48)
X, Y = random_frames(30, 48, 1), random_frames(30, 48, 2)


@pytest.fixture
def install(monkeypatch):
    if sys.platform != "linux" or not shutil.which("g++"):
        pytest.skip("needs Linux and g++, to compile the kernels for the host")
    monkeypatch.setattr(solver, "_solvers", type(solver._solvers)())
    # Threads take turns here, which is slow, so most tests have only one.
    monkeypatch.setattr(CupyDevice, "n_threads", 1)
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(Gpu(**options).installed())


def check(x=X, y=Y, cost=COST, epsilon=0.03, gamma=1.0, tol=1e-3):
    options = {"epsilon": epsilon, "gamma": gamma}
    found = core.sinkhorn_divergence(x, y, cost, tol=tol, backend="cupy", **options)
    exact = core.sinkhorn_divergence(x, y, cost, tol=1e-9, backend="numpy", **options)
    assert_promise(found, exact, x, y, gamma, tol)


@pytest.mark.parametrize("cost", [COST, core.Grid((6, 8))])
@pytest.mark.parametrize(
    ("epsilon", "gamma", "tol"),
    [(0.03, 1, 1e-3), (0.03, 1, 1e-7), (4e-3, 1, 1e-3), (0.5, 0.05, 1e-3)],
)
def test_fused_kernels_keep_the_promise(install, cost, epsilon, gamma, tol):
    install()
    x, y = (np.vstack([varied_frames(COST, s), random_frames(4, 48, s)]) for s in (1, 2))
    check(x, y, cost, epsilon, gamma, tol)


def test_fused_kernels_match_the_reference_values(install):
    install()
    stored = np.load(shared("reference", "divergences.npz"))
    cost = np.load(shared("data", "paper", "ground_metric.npy")).astype(float) ** 2
    for case in sorted({key.split("/")[0] for key in stored}):
        x, y, exact = (stored[f"{case}/{key}"] for key in ("x", "y", "divergence"))
        options = {key: float(stored[f"{case}/{key}"]) for key in ("epsilon", "gamma")}
        x, y = x[:2], y[:2]
        found = core.sinkhorn_divergence(x, y, cost / np.median(cost), backend="cupy", **options)
        assert_promise(found, exact[:2, :2], x, y, options["gamma"], 1e-3)


@pytest.mark.parametrize(("n_threads", "n_frames"), [(4, 18), (CupyDevice.n_threads, 2)])
def test_threads_of_a_block_work_together(install, monkeypatch, n_threads, n_frames):
    install()
    monkeypatch.setattr(CupyDevice, "n_threads", n_threads)
    check(X[:n_frames], Y[:n_frames])


def test_gradients_agree_with_the_host(install):
    install()
    gradients = [
        core.sta_gradient(X[:4], Y[:4], COST, epsilon=0.05, beta=0.1, backend=b)[1]
        for b in ("cupy", "numba")
    ]
    assert_allclose(*gradients, atol=1e-5)


def test_an_iteration_is_four_launches_and_waits_are_rare(install, monkeypatch):
    gpu, solve, seen = install(), rungs.FusedRung._solve_batch, []

    def counting(self, problems, pairs, solution, threads):
        before = gpu.counts.copy()
        solve(self, problems, pairs, solution, threads)
        seen.append((gpu.counts - before, solution.n_iterations[pairs]))
        return pairs

    monkeypatch.setattr(rungs.FusedRung, "_solve_batch", counting)
    check()
    counts, n_iterations = max(seen, key=lambda one: len(one[1]))
    rounds = n_iterations.sum() / 256 + n_iterations.max() + CupyDevice.check_every
    assert 0 < counts["launches"] <= 4 * rounds + 5
    assert counts["waits"] <= rounds / 4 + 1
    assert counts["uploads"] <= 12


@pytest.mark.skipif(not shutil.which("nvcc"), reason="needs the CUDA compiler")
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_kernels_compile_for_a_gpu(tmp_path, dtype):
    (tmp_path / "kernels.cu").write_text(rungs.source(dtype, CupyDevice.n_threads))
    subprocess.run(["nvcc", "-cubin", "-std=c++11", "kernels.cu"], cwd=tmp_path, check=True)
    assert b"update_b" in (tmp_path / "kernels.cubin").read_bytes()


@pytest.mark.parametrize("is_announced", [False, True])
def test_tf32_is_noticed_and_avoided(install, monkeypatch, is_announced):
    gpu = install()
    check()
    gpu.tf32 = not is_announced
    monkeypatch.setenv("CUPY_TF32", str(int(is_announced)))
    with pytest.warns(RuntimeWarning, match="TF32.*float64"):
        check(X, X * np.random.default_rng(0).uniform(0.9, 1.1, X.shape))


def test_each_device_has_its_own_kernels(install):
    gpu = install()
    for device in 0, 1, 0:
        gpu.devices_used.clear()
        with gpu.on(device):
            check(X[:3], Y[:3])
        assert gpu.devices_used == {device}


def test_solver_keeps_to_its_device_on_any_thread(install):
    gpu = install()
    with gpu.on(1):
        (made,) = core.transport.make_transport(COST, 0.03, 1.0, 1e-3, "cupy").solvers
    with ThreadPoolExecutor(1) as pool:
        found = pool.submit(made.log_apply, np.log(X)).result()
    assert_allclose(found, np.log(X @ np.exp(-COST / 0.03)))
    assert gpu.devices_used == {1}


def test_barycenter_stays_on_the_chosen_device(install, metric):
    gpu, stcs = install(), random_stcs(2, n_times=2)
    with gpu.on(1):
        found = mne_sta.compute_barycenter(stcs, metric, backend="cupy", n_jobs=2)
    assert gpu.devices_used == {1}
    expected = mne_sta.compute_barycenter(stcs, metric).data
    assert_allclose(found.data, expected, rtol=0.02)


def test_limit_of_the_pool_is_respected(install):
    gpu = install()
    core.transport.make_transport(COST, 0.03, 1.0, 1e-3, "cupy").solvers  # noqa: B018
    gpu.limit = 900_000
    check(np.vstack([X, X**2, X**0.5]), np.vstack([Y, Y**2, Y**0.5]))
    assert not gpu.counts["out of memory"]


def test_batches_are_halved_when_memory_runs_out(install):
    gpu = install(memory=10**9, taken=10**9 - 900_000)
    check(np.vstack([X, X**2, X**0.5]), np.vstack([Y, Y**2, Y**0.5]))
    assert gpu.counts["out of memory"]
    with pytest.raises(MemoryError, match="too little memory.*backend='numba'"):
        check(np.ones((1, 400)), random_frames(1, 400), plane_cost(400))


def test_cupy_says_what_is_missing(monkeypatch):
    def no_driver():
        raise RuntimeError("cudaErrorInsufficientDriver")

    with Gpu(has_toolkit=False).installed(), pytest.raises(RuntimeError, match="nvrtc.*toolkit"):
        mne_sta.compute_dissimilarity([], "fsaverage", backend="cupy")
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(ImportError, match="needs CuPy.*'cuda' extra"):
        mne_sta.compute_dissimilarity([], "fsaverage", backend="cupy")
    fake = SimpleNamespace(cuda=SimpleNamespace(runtime=SimpleNamespace(getDeviceCount=no_driver)))
    monkeypatch.setitem(sys.modules, "cupy", fake)
    with pytest.raises(RuntimeError, match="needs a CUDA device"):
        mne_sta.compute_dissimilarity([], "fsaverage", backend="cupy")
