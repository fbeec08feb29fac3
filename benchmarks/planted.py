"""Studies drawn from real responses, with a planted truth."""

from dataclasses import dataclass
from functools import cache, cached_property

import mne
import numpy as np
from common import shared
from scipy.ndimage import gaussian_filter1d

import mne_sta
from mne_sta.simulation import planting


@dataclass(frozen=True, eq=False)
class Pool:
    """People's responses, as (people, channels, times) in µV, and real noise to add."""

    responses: np.ndarray
    # Each person's difference of two conditions, less everyone's mean difference.
    noise: np.ndarray
    times: np.ndarray
    info: mne.Info
    # The change of the late waves ramps in over these times.
    ramp: tuple[float, float]

    def draw_noise(self, rng, count):
        signs = rng.choice([-1, 1], (count, 1, 1))
        return (
            signs * self.noise[rng.permutation(len(self.noise))[np.arange(count) % len(self.noise)]]
        )

    def drifts(self, noise):
        smooth = gaussian_filter1d(noise, 0.06 * self.info["sfreq"], axis=-1)
        return smooth - smooth[..., self.times <= 0].mean(axis=-1, keepdims=True)

    @property
    def late_waves(self):
        return {"window": (self.ramp[1], None), "edge": np.ptp(self.ramp)}

    @property
    def late(self):
        return planting.taper(self.times, **self.late_waves)

    def plant(self, change, data, *args, **options):
        """Call a function of ``planting``, whose arrays have their times before their channels."""
        return change(data.mT, self.times, *args, **options).mT

    def delayed(self, data, lag):
        """Delay by a number of seconds, or by one for each time."""
        return self.plant(planting.warp, data, np.reshape(lag, (-1, 1)))

    def scaled(self, data, gain, late=False, noise=None):
        options = {
            "noise": None if noise is None else noise.mT,
            **(self.late_waves if late else {}),
        }
        return self.plant(planting.plant_gain, data, gain, **options)

    def turned(self, data, degrees):
        return self.plant(planting.plant_turn, data, self.positions, degrees)

    def with_wave(self, data, size, time, width, rng):
        """Add a wave whose map is that of one of the pool's peaks or slopes."""
        mean = self.responses.mean(axis=0)
        strength = np.linalg.norm(mean, axis=0)
        sample = rng.choice(np.flatnonzero(strength > strength.max() / 2))
        pattern = size * mean[:, sample] / strength[sample] * strength.max()
        return self.plant(planting.plant_wave, data, pattern, peak=time, width=width)

    @property
    def positions(self):
        return np.array([channel["loc"][:3] for channel in self.info["chs"]])

    @cached_property
    def centre(self):
        places = np.column_stack([2 * self.positions, np.ones(len(self.positions))])
        return np.linalg.lstsq(places, (self.positions**2).sum(axis=1))[0][:3]

    @cached_property
    def adjacency(self):
        return mne.channels.find_ch_adjacency(self.info, "eeg")[0]

    @cached_property
    def src(self):
        return mne_sta.datasets.template_src("ico2")

    @cached_property
    def inverse(self):
        """Return sLORETA in a spherical head, as (vertices, 3, channels)."""
        points = np.vstack([part["rr"][part["vertno"]] for part in self.src])
        points = points - (points.max(axis=0) + points.min(axis=0)) / 2
        radius = np.linalg.norm(self.positions - self.centre, axis=1).mean()
        points = self.centre + 0.8 * radius * points / np.linalg.norm(points, axis=1).max()
        grid = {"rr": points, "nn": np.tile([0.0, 0.0, 1.0], (len(points), 1))}
        sphere = mne.make_sphere_model(self.centre, radius)
        forward = mne.make_forward_solution(
            self.info, None, mne.setup_volume_source_space(pos=grid), sphere
        )
        gain = forward["sol"]["data"] - forward["sol"]["data"].mean(axis=0)
        gram = gain @ gain.T
        kernel = gain.T @ np.linalg.inv(gram + np.trace(gram) / len(gram) / 9 * np.eye(len(gram)))
        kernel = kernel.reshape(len(points), 3, -1)
        return kernel / np.linalg.norm(kernel, axis=(1, 2), keepdims=True)

    def magnitudes(self, data):
        sources = self.inverse.reshape(-1, data.shape[-2]) @ data
        return np.linalg.norm(sources.reshape(len(data), -1, 3, data.shape[-1]), axis=2)

    def span(self, tmin):
        return (self.times > tmin - 1e-6) & (self.times < 0.8 + 1e-6)

    def estimates(self, data, tmin=0.0, on_sources=False):
        """Return MNE's objects from ``tmin`` to 0.8 s."""
        data, first = data[..., self.span(tmin)], self.times[self.span(tmin)][0]
        if not on_sources:
            return [mne.EvokedArray(1e-6 * one, self.info, first) for one in data]
        vertices, step = [part["vertno"] for part in self.src], 1 / self.info["sfreq"]
        return [mne.SourceEstimate(one, vertices, first, step) for one in self.magnitudes(data)]

    @cache  # noqa: B019
    def metric(self, on_sources=False):
        return mne_sta.compute_ground_metric(self.src if on_sources else self.info)


@cache
def read_erp(name):
    """Return the arrays of a study, and its channels."""
    stored = dict(np.load(shared("data", "erp", f"{name}.npz")))
    names = stored["ch_names"].tolist()
    cap = mne.channels.make_dig_montage(
        dict(zip(names, stored["positions"], strict=True)), coord_frame="head"
    )
    info = mne.create_info(names, float(stored["sfreq"]), "eeg").set_montage(cap)
    stored["times"] = stored["tmin"] + np.arange(stored["data"].shape[-1]) / stored["sfreq"]
    return stored, info


@cache
def read_pool(name):
    """Return the flanker study's congruent trials, or the oddball study's adults' novel sounds."""
    stored, info = read_erp(name)
    data, condition, ramp = stored["data"].astype(float), 0, (0.22, 0.32)
    if name == "oddball":
        data, condition, ramp = data[:32], 1, (0.11, 0.17)
    noise = data[:, 1] - data[:, 0]
    noise -= noise.mean(axis=0)
    # There the conditions differ so much that their difference is mostly not noise.
    return Pool(data[:, condition], noise / (1 + 2 * condition), stored["times"], info, ramp)
