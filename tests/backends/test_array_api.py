"""The array code uses nothing but the array API."""

import array_api_strict
import numpy as np
import pytest
from backends.cases import varied_frames
from helpers import assert_promise, plane_cost, random_frames
from numpy.testing import assert_allclose

from mne_sta import core
from mne_sta.backends import array_api, newton, solver
from mne_sta.backends.device import CupyDevice, Device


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
