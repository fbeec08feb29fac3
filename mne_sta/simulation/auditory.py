"""An auditory MEG study, from currents in the cortex to each person's average."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from scipy.signal import butter, sosfilt

from ..datasets import template_src
from ..log import log_level, shows_progress
from ..source.metric import HEMIS, read_source_space
from ..source.template import is_template, template_surface
from ..utils.checks import check_count, check_rng
from ..utils.docs import fill_doc
from ..utils.progress import progress_bar
from ..utils.typing import Array, Seed, Verbose
from .activation import bell
from .helmet import head_to_template, helmet_info, sphere_model
from .waves import of_groups, of_names

_SFREQ, _LOWPASS = 200.0, 40.0
_TIMES = np.arange(-20, 71) / _SFREQ
# Heschl's gyri in MNI coordinates, in metres. The right one lies a little further forward.
_CENTRES = {"lh": (-0.049, -0.023, 0.007), "rh": (0.051, -0.018, 0.007)}
# The current flows across the upper bank of the temporal lobe: up, and a little forward.
_DIRECTION = (0.0, 0.4, 0.9)
# Each wave's peak and standard deviation in seconds, and its moment in A m.
_WAVES = {"M50": (0.05, 0.009, 12e-9), "M100": (0.1, 0.017, -40e-9), "M200": (0.2, 0.03, 16e-9)}
# How people differ: in metres, in radians, in seconds, and in the logarithm of the moment.
# Half of the variance of the last two is the person's, and half is each wave's own.
_PLACE_SD, _DIRECTION_SD, _LATENCY_SD, _AMPLITUDE_SD = 0.004, 0.2, 0.008, 0.3
# One trial's noise: this many currents of this size in A m, all over the cortex, and each
# sensor's own, in T/m or T. Gradiometers then have about 40 fT/cm, as in real recordings.
_N_BACKGROUND, _BACKGROUND = 60, 12e-9
_SENSOR_NOISE = {"grad": 2e-12, "mag": 3e-14}
# In seconds: how long the brain's background stays correlated.
_MEMORY = 0.03
_MOST_LAG = 0.08


@dataclass(frozen=True, repr=False)
class AuditoryStudy:
    """A simulated MEG study. Make one with :func:`simulate_auditory_study`.

    Attributes
    ----------
    evokeds : list of mne.Evoked
        Each person's average: the controls, then the patients.
    groups : list of str
        ``'control'`` or ``'patient'`` for each.
    noise_covs : list of mne.Covariance
        Each person's noise covariance, of single trials.
    trans : mne.Transform
        The coregistration of the head with fsaverage.
    bem : mne.bem.ConductorModel
        The spherical head.
    """

    evokeds: list[mne.Evoked]
    groups: list[str]
    noise_covs: list[mne.Covariance]
    trans: Any
    bem: Any

    @fill_doc
    def source_estimates(
        self, src: Any = None, *, verbose: Verbose = None
    ) -> list[mne.SourceEstimate]:
        """Compute each person's forward model, inverse operator and dSPM magnitudes.

        Parameters
        ----------
        src : SourceSpaces | path-like | None
            A source space on fsaverage. By default, the ico3 template.
        %(verbose)s

        Returns
        -------
        stcs : list of mne.SourceEstimate
            One for each person, all scaled as for the same number of trials.
        """
        src = template_src() if src is None else read_source_space(src)
        if not is_template(subject := src[0].get("subject_his_id")):
            raise ValueError(
                f"The simulated heads are fsaverage's, but the source space is of {subject!r}. "
                "Use mne_sta.datasets.template_src()."
            )
        stcs = []
        with (
            log_level(verbose),
            progress_bar(len(self.evokeds), "Inverse solutions", shows_progress()) as report,
        ):
            for evoked, noise_cov in zip(self.evokeds, self.noise_covs, strict=True):
                stcs.append(self._estimate(evoked.copy(), noise_cov, src))
                report(1)
        return stcs

    def _estimate(self, evoked: mne.Evoked, noise_cov: mne.Covariance, src: Any) -> Any:
        # dSPM grows with the number of trials, which would pass for a stronger response.
        evoked.nave = self.evokeds[0].nave
        with mne.use_log_level("error"):
            forward = mne.make_forward_solution(evoked.info, self.trans, src, self.bem)
            inverse = mne.minimum_norm.make_inverse_operator(evoked.info, forward, noise_cov)
            return mne.minimum_norm.apply_inverse(evoked, inverse)

    def __repr__(self) -> str:
        controls, patients = map(self.groups.count, ("control", "patient"))
        return f"<AuditoryStudy | {controls} controls, {patients} patients, 306 MEG channels>"


@fill_doc
def simulate_auditory_study(
    n_per_group: int | tuple[int, int] = 20,
    *,
    lag: float | Mapping[str, float] = 0.0,
    gain: float | Mapping[str, float] = 1.0,
    nave: int | tuple[int, int] = 80,
    rng: Seed = None,
) -> AuditoryStudy:
    """Simulate controls' and patients' responses to a tone, in a 306-channel MEG system.

    Each auditory cortex of fsaverage gives an M50, an M100 and an M200. People differ in how
    they sit in the helmet, in the place and direction of each source, and in the latency and
    size of each wave. The noise is that of the sensors and of ongoing activity all over the
    cortex, so it is correlated in space and in time. Nothing is downloaded.

    Parameters
    ----------
    n_per_group : int | tuple of int
        The size of each group, or of the controls and of the patients.
    lag : float | dict
        How much later the patients' M100 is, in seconds: on both sides, or on those named,
        as in ``{'rh': 0.02}``.
    gain : float | dict
        Likewise, the size of the patients' M100 over the controls'. It does not scale the noise.
    nave : int | tuple of int
        The number of trials in each average, or in the controls' and in the patients'.
    %(rng)s

    Returns
    -------
    study : AuditoryStudy
        The averages from -0.1 to 0.35 s at 200 Hz, and what an inverse operator needs.
    """
    sizes = [check_count("n_per_group", n) for n in of_groups("n_per_group", n_per_group)]
    naves = [check_count("nave", n) for n in of_groups("nave", nave)]
    lags = of_names("lag (in seconds)", lag, HEMIS, 0.0, least=-_MOST_LAG, most=_MOST_LAG)
    gains = of_names("gain", gain, HEMIS, 1.0, least=0)
    generator, trans, bem = check_rng(rng), head_to_template(), sphere_model()
    groups = ["control"] * sizes[0] + ["patient"] * sizes[1]
    changes = {hemi: (lags[hemi], gains[hemi]) for hemi in HEMIS}
    evokeds, noise_covs = [], []
    for group in groups:
        is_patient = group == "patient"
        info = helmet_info(_SFREQ, generator)
        fields, background = np.split(_fields(info, trans, bem, generator), [len(HEMIS)], axis=1)
        response = fields @ _currents(changes if is_patient else {}, generator)
        noise, noise_cov = _noise(info, background, generator)
        data = response + noise / np.sqrt(naves[is_patient])
        evokeds.append(
            mne.EvokedArray(
                data, info, _TIMES[0], "tone", naves[is_patient], baseline=(None, 0), verbose=False
            )
        )
        noise_covs.append(noise_cov)
    return AuditoryStudy(evokeds, groups, noise_covs, trans, bem)


def _fields(info: mne.Info, trans: Any, bem: Any, rng: np.random.Generator) -> Array:
    """Return the field of a unit current at each auditory source, then in the background."""
    cortex = np.vstack([template_surface(hemi, "white") for hemi in HEMIS])
    # The sources lie off every grid, so that no inverse operator knows them exactly.
    places = np.vstack(
        [rng.normal(list(_CENTRES.values()), _PLACE_SD), rng.choice(cortex, _N_BACKGROUND)]
    )
    directions = np.vstack(
        [rng.normal([_DIRECTION] * len(HEMIS), _DIRECTION_SD), rng.normal(size=(_N_BACKGROUND, 3))]
    )
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    directions = mne.transforms.apply_trans(np.linalg.inv(trans["trans"]), directions, move=False)
    with mne.use_log_level("error"):
        src = mne.setup_volume_source_space(pos={"rr": places, "nn": directions})
        leads = mne.make_forward_solution(info, trans, src, bem)["sol"]["data"]
    return np.einsum("csx,sx->cs", leads.reshape(len(leads), -1, 3), directions)


def _currents(m100: Mapping[str, tuple[float, float]], rng: np.random.Generator) -> Array:
    """Return each side's moment over time, given the lag and the gain of its M100."""
    spreads = np.array([_LATENCY_SD, _AMPLITUDE_SD]) / np.sqrt(2)
    person, currents = rng.normal(0, spreads), np.zeros((len(HEMIS), len(_TIMES)))
    for current, hemi in zip(currents, HEMIS, strict=True):
        for name, (peak, width, moment) in _WAVES.items():
            later, log_size = person + rng.normal(0, spreads)
            lag, gain = m100[hemi] if name == "M100" and m100 else (0.0, 1.0)
            current += gain * moment * np.exp(log_size) * bell(_TIMES - peak - later - lag, width)
    return currents


def _noise(
    info: mne.Info, background: Array, rng: np.random.Generator
) -> tuple[Array, mne.Covariance]:
    """Return noise as large as one trial's, and its covariance."""
    mixing = _BACKGROUND * background
    own = np.array([_SENSOR_NOISE[kind] for kind in info.get_channel_types()])
    noise = mixing @ _courses(mixing.shape[1], _MEMORY, rng)
    noise += own[:, None] * _courses(len(own), None, rng)
    covariance = mixing @ mixing.T + np.diag(own**2)
    return noise, mne.Covariance(covariance, info.ch_names, [], [], nfree=10_000)


def _courses(count: int, memory: float | None, rng: np.random.Generator) -> Array:
    """Return low-passed noise of variance 1, which may be stronger at slow frequencies."""
    sections = butter(4, _LOWPASS, fs=_SFREQ, output="sos")
    if memory:
        sections = np.vstack([sections, [1, 0, 0, 1, -np.exp(-1 / (memory * _SFREQ)), 0]])
    # The first half lets the filters settle.
    courses = sosfilt(sections, rng.normal(size=(count, 2 * len(_TIMES))))[:, len(_TIMES) :]
    return courses / np.linalg.norm(sosfilt(sections, np.eye(1, len(_TIMES))))
