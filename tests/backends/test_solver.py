"""The fast paths, on hard inputs, other CPUs and other devices."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import array_api_strict
import joblib
import numba
import numpy as np
import pytest
from helpers import assert_promise, plane_cost, random_frames
from numpy.testing import assert_allclose, assert_array_equal

import mne_sta
from mne_sta import core
from mne_sta.backends import array_api, newton, solver
from mne_sta.backends.device import CupyDevice, Device
from mne_sta.backends.numba import rungs, simd, vector_math
from mne_sta.backends.problems import SOLVED

COST = plane_cost(120)


def varied_frames(cost, seed):
    rng = np.random.default_rng(seed)
    n = len(cost)
    field = rng.normal(size=(2, n)) @ np.exp(-cost / 0.1)
    focal = np.exp(-cost[rng.integers(n, size=2)] / 0.02)
    sparse = rng.random(n) * (rng.permutation(n) < 4)
    return np.array(
        [np.exp(field[0] / 2), np.maximum(field[1], 0), focal[0], focal[1] + 1e-3, sparse]
    )


def in_new_process(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("epsilon", [5e-4, 0.01, 0.06, 0.5])
@pytest.mark.parametrize("gamma", [0.05, 1.0, 50.0])
def test_fast_path_keeps_the_promise_on_hard_frames(metric, monkeypatch, epsilon, gamma):
    cost = metric.cost[:162:2, :162:2] if epsilon < 0.01 else metric.cost[:162, :162]
    x, y = varied_frames(cost, 1), varied_frames(cost, 2)
    y = np.vstack([y, x[0] * (1 + 0.02 * np.cos(np.arange(len(cost))))])
    found = [
        core.sinkhorn_divergence(x, y, cost, epsilon=epsilon, gamma=gamma, backend=b)
        for b in ("numba", "numpy")
    ]
    # Newton's method alone: float64, the log domain, and nothing truncated.
    monkeypatch.setattr(solver.Solver, "_first_rung", lambda self, rtol: len(self.rungs) - 1)
    exact = core.sinkhorn_divergence(
        x, y, cost, epsilon=epsilon, gamma=gamma, tol=1e-8, backend="numpy"
    )
    for values in found:
        assert_promise(values, exact, x, y, gamma, 1e-3)


def test_warm_starts_and_truncation_keep_the_promise(left):
    stcs, _ = mne_sta.simulate_visual_groups(2, n_times=8, noise=0.01, rng=0)
    x, y = (np.vstack([stc.data.T for stc in stcs[k::2]] * 2) for k in (0, 1))
    x, y = (f * np.random.default_rng(0).uniform(0.9, 1.1, f.shape) for f in (x, y))
    found = core.sinkhorn_divergence(x, y, left.cost, epsilon=10 / 642)
    exact = core.sinkhorn_divergence(
        x[::3], y[::5], left.cost, epsilon=10 / 642, tol=1e-7, backend="numpy"
    )
    assert_promise(found[::3, ::5], exact, x[::3], y[::5], 1.0, 1e-3)


@pytest.mark.parametrize("gamma", [0.05, 1.0, 50.0])
def test_far_transport_is_right_with_entries_below_float32(left, monkeypatch, gamma):
    run, n_solved = rungs.CompiledRung.run, []

    def counting(self, problems, pairs, solution, threads):
        yield from run(self, problems, pairs, solution, threads)
        n_solved.append(
            (self.dtype == "float32" and self.cut < 1e-38)
            * np.sum(solution.status[pairs] == SOLVED)
        )

    monkeypatch.setattr(rungs.CompiledRung, "run", counting)
    frames = np.exp(-left.cost[np.argsort(left.cost[552])[::40]] / 0.01) + 1e-3
    x, y, options = frames[:1], frames[1:], {"epsilon": 10 / 642, "gamma": gamma}
    found = core.sinkhorn_divergence(x, y, left.cost, **options)
    exact = core.sinkhorn_divergence(x, y, left.cost, tol=1e-7, backend="numpy", **options)
    assert_promise(found, exact, x, y, gamma, 1e-3)
    assert sum(n_solved) or gamma < 1  # where mass vanishes sooner than it travels


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_result_does_not_depend_on_n_jobs(backend):
    x, y = random_frames(50, 120, 1) ** 2, random_frames(45, 120, 2) ** 2
    one, three = (
        core.sinkhorn_divergence(x, y, COST, epsilon=0.03, backend=backend, n_jobs=n)
        for n in (1, 3)
    )
    assert_array_equal(one, three)


@pytest.mark.parametrize(("dtype", "reach"), [("float32", 100), ("float64", 980)])
def test_vector_maths_is_accurate_to_rounding(dtype, reach):
    @numba.njit
    def apply(values, powers, logs):
        for row in range(len(values)):
            simd.store(powers, row, vector_math.exp2(simd.load(values, row)))
            simd.store(logs, row, vector_math.log2(simd.load(powers, row)))

    shape = 500, simd.VECTOR_BYTES // np.dtype(dtype).itemsize
    values = (reach * np.random.default_rng(0).uniform(-1, 1, shape) ** 3).astype(dtype)
    powers, logs, ulp = np.empty_like(values), np.empty_like(values), np.finfo(dtype).eps
    apply(values, powers, logs)
    assert_allclose(powers, np.exp2(values.astype(float)), rtol=2 * ulp)
    assert_allclose(logs, np.log2(powers.astype(float)), rtol=2 * ulp, atol=2 * ulp)


class StrictDevice(Device):
    """Refuses NumPy's extras, mixed devices, and any conversion to a host array."""

    xp = array_api_strict
    check_every = CupyDevice.check_every
    place = array_api_strict.Device("device1")

    def put(self, array, dtype=None):
        return self.xp.asarray(np.asarray(array, dtype), device=self.place)

    def get(self, array):
        assert array.device == self.place
        return np.asarray(array.to_device(self.xp.Device("CPU_DEVICE")))


@pytest.mark.parametrize("cost", [plane_cost(48), core.Grid((6, 8))])
def test_array_code_stays_on_its_device(monkeypatch, cost):
    with pytest.raises((RuntimeError, ValueError)):
        np.asarray(StrictDevice().put(np.ones(2)))
    x, y = (np.vstack([varied_frames(plane_cost(48), s), random_frames(4, 48, s)]) for s in (1, 2))
    monkeypatch.setattr(
        solver, "get_device", lambda name: StrictDevice() if name == "cupy" else Device()
    )
    monkeypatch.setattr(solver, "_solvers", type(solver._solvers)())
    used = set()
    for rung in array_api.ArrayRung, newton.NewtonRung:

        def run(self, *args, run=rung.run):
            used.add((type(self).__name__, self.dtype, type(self.device)))
            return run(self, *args)

        monkeypatch.setattr(rung, "run", run)
    for epsilon in 0.03, 2e-4:
        exact = core.sinkhorn_divergence(x, y, cost, epsilon=epsilon, tol=1e-7)
        assert_promise(
            core.sinkhorn_divergence(x, y, cost, epsilon=epsilon, backend="cupy"),
            exact,
            x,
            y,
            1,
            1e-3,
        )
    assert sum(device is StrictDevice for *_, device in used) == 3
    gradients = [
        core.sta_gradient(x[5:], y[5:], cost, epsilon=0.05, beta=0.1, backend=b)[1]
        for b in ("cupy", "numba")
    ]
    assert_allclose(*gradients, atol=1e-5)


def test_cupy_says_what_is_missing(monkeypatch):
    def no_driver():
        raise RuntimeError("cudaErrorInsufficientDriver")

    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(ImportError, match="needs CuPy.*'cuda' extra"):
        mne_sta.compute_dissimilarity([], "fsaverage", backend="cupy")
    fake = SimpleNamespace(cuda=SimpleNamespace(runtime=SimpleNamespace(getDeviceCount=no_driver)))
    monkeypatch.setitem(sys.modules, "cupy", fake)
    with pytest.raises(RuntimeError, match="needs a CUDA device"):
        mne_sta.compute_dissimilarity([], "fsaverage", backend="cupy")


SOLVE = """
import numpy as np
from mne_sta import core
x, y = np.random.default_rng(0).gamma(1.0, size=(2, 8, 144))
places = np.indices((12, 12)).reshape(2, -1).T / 11
cost = ((places[:, None] - places) ** 2).sum(axis=2)
found = core.sinkhorn_divergence(x, y, cost, epsilon=0.02)
exact = core.sinkhorn_divergence(x, y, cost, epsilon=0.02, tol=1e-8, backend="numpy")
np.testing.assert_allclose(found, exact, rtol=1e-3)
"""


@pytest.mark.skipif(
    "+avx2" not in numba.core.codegen.get_host_cpu_features(), reason="needs a CPU with AVX2"
)
def test_is_right_and_vectorised_without_avx512(tmp_path):
    show = "from mne_sta.backends.numba.iteration import solve_pairs as f\n"
    show += "print(*f.inspect_asm().values(), *f.inspect_llvm().values(), sep='\\n@@@\\n')"
    output = in_new_process(
        SOLVE + show,
        NUMBA_CPU_NAME="haswell",
        NUMBA_CPU_FEATURES="+avx,+avx2,+fma",
        NUMBA_CACHE_DIR=str(tmp_path),
    )
    assert len(re.findall(r"vfmadd\d+ps.*%ymm", output)) > 50
    assert "%zmm" not in output
    # LLVM itself turns Numba's reference counting into an x86 atomic.
    assert not re.search(r"llvm\.x86\.(?!atomic)", output)


FOR_ARM = """
import re, numba, numpy as np
from llvmlite import binding
from mne_sta.backends.numba import packing, product, simd

fresh = numba.njit(product.multiply.py_func, no_cpython_wrapper=True, no_cfunc_wrapper=True)
vectors = np.ones((4, simd.VECTOR_BYTES // 4), np.float32)
arguments = packing.pack_matrix(np.eye(4), "float32"), vectors, vectors, vectors, 0.0, np.zeros(0, int)
fresh.compile(tuple(map(numba.typeof, arguments)))
(code,) = fresh.inspect_llvm().values()
# Numba's reference counting is compiled for the host.
definition = r"(?s)define [^\\n]*@NRT_(\\w+)\\((\\S+) .*?\\n}"
code = re.sub(definition, r"declare void @NRT_\\1(\\2)", code)
binding.initialize_all_targets()
binding.initialize_all_asmprinters()
target = binding.Target.from_triple("aarch64-unknown-linux-gnu")
module, machine = binding.parse_assembly(code), target.create_target_machine()
module.triple, module.data_layout = target.triple, str(machine.target_data)
print(machine.emit_assembly(module))
"""


def test_product_compiles_to_neon(tmp_path):
    from llvmlite import binding

    binding.initialize_all_targets()
    try:
        binding.Target.from_triple("aarch64-unknown-linux-gnu")
    except RuntimeError:
        pytest.skip("this LLVM cannot target ARM")
    output = in_new_process(FOR_ARM, NUMBA_CPU_NAME="generic", NUMBA_CACHE_DIR=str(tmp_path))
    assert len(re.findall(r"fmla\s+v\d+\.4s", output)) >= 16


def test_works_where_nothing_can_be_cached(tmp_path):
    # Root ignores permissions, so files stand where the folders would have to be.
    shutil.copytree(
        Path(mne_sta.__file__).parent,
        tmp_path / "mne_sta",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    for folder in [path for path in tmp_path.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()
    blocked = str(tmp_path / "mne_sta" / "__pycache__")
    code = f"import sys; sys.path.insert(0, {str(tmp_path)!r})\n{SOLVE}\nprint(core.__file__)"
    assert str(tmp_path) in in_new_process(code, XDG_CACHE_HOME=blocked, NUMBA_CACHE_DIR=blocked)


def test_works_inside_joblib_workers():
    x, y = random_frames(6, 120, 1), random_frames(6, 120, 2)
    here = core.sta(x, y, COST, epsilon=0.03, beta=0.1)
    for kind in "loky", "threading":
        jobs = [joblib.delayed(core.sta)(x, y, COST, epsilon=0.03, beta=0.1)] * 2
        assert joblib.Parallel(2, backend=kind)(jobs) == [here, here]


def test_importing_loads_nothing_heavy():
    code = "import sys, mne_sta; print(*sys.modules); mne_sta.core.sta; print(*sys.modules)"
    plain, with_core = (set(line.split()) for line in in_new_process(code).splitlines())
    assert not plain & {"mne", "numba", "scipy", "matplotlib", "pandas"}
    assert "mne" not in with_core


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_stops_work_that_shows_its_progress():
    code = """
import signal, numpy as np, mne, mne_sta
signal.signal(signal.SIGINT, signal.default_int_handler)
data = np.random.default_rng(0).random((300, 324, 60))
stcs = [mne.SourceEstimate(d, [np.arange(162)] * 2, 0, 0.01) for d in data]
mne_sta.compute_dissimilarity(stcs, "fsaverage")
"""
    with subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    ) as process:
        try:
            shown = b""
            while not re.search(rb"Comparing.*\d left", shown) and process.poll() is None:
                shown += process.stderr.read1()
            time.sleep(0.2)
            process.send_signal(signal.SIGINT)
            # Left alone, this would run for half an hour.
            assert b"KeyboardInterrupt" in process.communicate(timeout=30)[1]
        finally:
            process.kill()
