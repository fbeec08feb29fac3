import warnings

import hypothesis
import matplotlib.pyplot
import mne
import pytest

import mne_sta
from mne_sta.backends import solver
from mne_sta.backends.device import CupyDevice

matplotlib.use("agg")
hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=20, database=None
)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def quiet_and_tidy():
    mne.set_log_level("warning")
    yield
    matplotlib.pyplot.close("all")


@pytest.fixture(params=["numba", "numpy", "cupy"])
def backend(request):
    if request.param == "cupy":
        try:
            with warnings.catch_warnings(action="ignore"):
                CupyDevice()
        except (ImportError, RuntimeError):
            pytest.skip("needs CuPy and a GPU")
    return request.param


@pytest.fixture
def solved(monkeypatch):
    """A list that gains the number of frame pairs in each call of the solver."""
    counts, solve = [], solver.Solver.solve

    def counting(self, x, y, pairs, *args, **kwargs):
        counts.append(len(pairs[0]))
        return solve(self, x, y, pairs, *args, **kwargs)

    monkeypatch.setattr(solver.Solver, "solve", counting)
    return counts


@pytest.fixture(scope="session")
def ico2():
    return mne_sta.datasets.template_src("ico2")


@pytest.fixture(scope="session")
def ico3():
    return mne_sta.datasets.template_src("ico3")


@pytest.fixture(scope="session")
def metric(ico2):
    return mne_sta.compute_ground_metric(ico2)


@pytest.fixture(scope="session")
def left(ico3):
    return mne_sta.compute_ground_metric(ico3, hemi="lh")


@pytest.fixture(scope="session")
def sphere():
    return mne.make_sphere_model((0.0, -0.015, 0.01), 0.1, verbose="error")


@pytest.fixture(scope="session")
def comparison(ico2, metric):
    stcs, groups = mne_sta.simulate_two_groups(6, lag=0.03, src=ico2, n_times=14, rng=0)
    with warnings.catch_warnings(action="ignore"):
        return mne_sta.compare_groups(stcs, groups, metric, rng=0)
