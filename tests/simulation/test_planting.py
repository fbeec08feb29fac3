import mne
import numpy as np
import pytest

from mne_sta.simulation import planting
from mne_sta.simulation.planting import plant, plant_delay, plant_gain

TIMES = np.arange(-50, 126) / 250
EARLY = (0.05, 0.15)


def bell(peak, width=0.015):
    return np.exp(-(((TIMES - peak) / width) ** 2) / 2)


def two_waves(early=0.1, late=0.3, size=1.0):
    return np.outer(size * bell(early) - bell(late), np.ones(4))


@pytest.mark.parametrize("delay", [0.0013, -0.011, 0.03])
def test_a_delay_moves_the_waves_in_its_window_and_no_others(delay):
    everywhere = plant_delay(two_waves(), TIMES, delay)
    assert everywhere == pytest.approx(two_waves(0.1 + delay, 0.3 + delay), abs=1e-3)
    confined = plant_delay(two_waves(), TIMES, delay, window=EARLY)
    assert confined == pytest.approx(two_waves(0.1 + delay), abs=5e-3)


@pytest.mark.parametrize("delay", [-0.06, 0.06])
def test_time_never_runs_backwards(delay):
    clock = plant_delay(TIMES[:, None], TIMES, delay, window=EARLY, edge=0.001)
    assert np.diff(clock[:, 0]).min() > 0


def test_a_change_is_whole_in_a_regions_core_and_fades_outside():
    people, weights = np.stack([two_waves(), 2 * two_waves()]), np.array([0.8, 0.45, 0.2, 0])
    delayed = plant_delay(people, TIMES, 0.024, weights=weights)
    assert TIMES[delayed[1].argmax(axis=0)] == pytest.approx([0.124, 0.124, 0.112, 0.1])
    assert delayed[1].max(axis=0) == pytest.approx(2, rel=1e-3)
    scaled = plant_gain(people, TIMES, 0.6, window=EARLY, weights=weights)
    assert scaled[0].max(axis=0) == pytest.approx([0.6, 0.6, 0.8, 1])
    assert scaled[0].min(axis=0) == pytest.approx(-1)


def test_a_gain_on_magnitudes_gives_the_power_of_a_weaker_source_in_the_same_noise():
    noise = np.random.default_rng(0).normal(size=(2000, 3, len(TIMES)))

    def magnitudes(size):
        currents = noise + np.outer([size, 0, 0], bell(0.1))
        vertices = [np.arange(1000)] * 2
        return mne.VectorSourceEstimate(currents, vertices, TIMES[0], 1 / 250).magnitude()

    planted, truth = plant(magnitudes(5), gain=0.5), magnitudes(2.5)
    assert (planted.data**2).mean(axis=0) == pytest.approx((truth.data**2).mean(axis=0), rel=0.08)
    stronger = (plant(truth, gain=1.3).data ** 2).mean(axis=0)
    assert stronger.max() == pytest.approx(3 + (1.3 * 2.5) ** 2, rel=0.03)
    # A plain product would raise the floor of 3 to 5.1.
    assert 3 < stronger[TIMES < 0].mean() < 3.4


def test_noise_that_a_gain_takes_away_is_put_back():
    own, more = np.random.default_rng(0).normal(size=(2, 200, len(TIMES), 4))
    planted = plant_gain(two_waves() + own, TIMES, 0.4, window=EARLY, noise=more)
    assert (planted - two_waves(size=0.4)).std(axis=(0, 2)) == pytest.approx(1, abs=0.1)


def test_a_changed_tail_leaves_the_rise_and_the_peak():
    wave = bell(0.2, 0.05)[:, None]
    ratio = (planting.plant_tail(wave, TIMES, 0.5, peak=0.2) / wave)[:, 0]
    assert ratio[TIMES <= 0.2] == pytest.approx(1)
    assert ratio[0.2 + 0.05 * np.sqrt(2 * np.log(2)) < TIMES] == pytest.approx(0.5)


def test_a_wave_adds_to_signed_data_and_to_the_power_of_magnitudes():
    data, options = np.full((len(TIMES), 2), 3.0), {"peak": 0.2, "width": 0.1}
    assert planting.plant_wave(data, TIMES, [4, 0], **options).max(axis=0) == pytest.approx([7, 3])
    assert planting.plant_wave(data, TIMES, [4, 0], in_power=True, **options).max() == 5


def test_a_turned_field_is_that_of_a_turned_dipole():
    places = mne.channels.make_standard_montage("biosemi64").get_positions()["ch_pos"]
    positions, angle = np.array(list(places.values())), np.radians(15)

    def field(direction):
        return np.outer(bell(0.1), (positions - positions.mean(axis=0)) @ direction)

    turned = planting.plant_turn(field([0, 0, 1]), TIMES, positions, 15)
    truth = field([-np.sin(angle), 0, np.cos(angle)])
    assert turned == pytest.approx(truth, abs=0.01 * truth.max())


def test_mne_objects_come_back_as_changed_copies():
    evoked = mne.EvokedArray(two_waves().T, mne.create_info(4, 250, "eeg"), TIMES[0])
    vectors = mne.VectorSourceEstimate(
        np.repeat(two_waves().T[:, None], 3, axis=1), [np.arange(2)] * 2, TIMES[0], 1 / 250
    )
    for inst in evoked, vectors:
        before = inst.data.copy()
        planted = plant(inst, delay=0.01, gain=0.5, window=EARLY, weights=[1, 0, 0, 0])
        assert type(planted) is type(inst) and np.array_equal(inst.data, before)
        assert np.abs(planted.data[0] - two_waves(0.11, size=0.5)[:, 0]).max() < 5e-3
        assert np.array_equal(planted.data[1:], before[1:])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delay": 10}, "in seconds"),
        ({"window": (80, 120)}, "holds none of the times"),
        ({"window": (0.2, 0.1)}, "holds none of the times"),
        ({"weights": np.zeros(4)}, "some positive"),
        ({"weights": np.ones(3)}, "4 values"),
    ],
)
def test_a_change_that_cannot_be_planted_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        plant_delay(two_waves(), TIMES, **{"delay": 0.01, **options})
