import mne
import numpy as np
import pytest
from helpers import eeg_info


@pytest.fixture(scope="module")
def forward(ico2, sphere):
    return mne.make_forward_solution(eeg_info(), None, ico2, sphere, verbose="error")


def _response(forward, source, sample=3):
    course = 1e-8 * np.exp(-((np.arange(8) - sample) ** 2) / 4)
    evoked = mne.EvokedArray(
        np.outer(forward["sol"]["data"][:, 3 * source + 2], course), eeg_info()
    )
    return evoked.set_eeg_reference(projection=True).apply_proj()


@pytest.fixture
def evokeds(forward):
    return [_response(forward, source) for source in (10, 50, 200)]


@pytest.fixture
def response():
    return _response
