import shutil

import h5py
import mne
import numpy as np
import pytest
from helpers import eeg_info, erps, random_stcs
from numpy.testing import assert_allclose
from scipy.io import savemat

import mne_sta
from mne_sta import read_cohort
from mne_sta.cohort.epochs import N_RESAMPLES
from mne_sta.cohort.files import read_file
from mne_sta.cohort.options import Options
from mne_sta.cohort.prepare import prepare_cohort
from mne_sta.source.sensors import normals_of, positions_of


def epochs_of(evoked, names=("tone",) * 6, seed=0, noise=1e-6):
    trials = evoked.data + noise * np.random.default_rng(seed).normal(
        size=(len(names), *evoked.data.shape)
    )
    codes = {name: k + 1 for k, name in enumerate(dict.fromkeys(names))}
    events = np.array([[1000 * (k + 1), 0, codes[name]] for k, name in enumerate(names)])
    return mne.EpochsArray(trials, evoked.info, events, evoked.tmin, codes)


def structs(**fields):
    array = np.empty(len(next(iter(fields.values()))), [(name, object) for name in fields])
    for name, values in fields.items():
        for k, value in enumerate(values):
            array[name][k] = value
    return array


def cell(values):
    return np.array(values, object)


def chanlocs(info):
    x, y, z = 1000 * positions_of(info).T
    return structs(labels=info.ch_names, X=y, Y=-x, Z=z, type=[""] * len(x))


def header(one):
    return {"srate": one.info["sfreq"], "xmin": one.tmin, "times": 1000 * one.times} | {
        "pnts": len(one.times),
        "chanlocs": chanlocs(one.info),
    }


def write_set(path, epochs, **fields):
    data = 1e6 * epochs.get_data().transpose(1, 2, 0)
    path.with_suffix(".fdt").write_bytes(data.astype("<f4").tobytes("F"))
    eeg = header(epochs) | {"nbchan": len(data), "trials": len(epochs), "data": "renamed.fdt"}
    savemat(path, {"EEG": eeg | fields}, appendmat=False)


def write_erp(path, evokeds, **fields):
    erp = header(evokeds[0]) | {
        "nchan": len(evokeds[0].data),
        "bindata": 1e6 * np.stack([one.data for one in evokeds], axis=2),
        "bindescr": cell([one.comment for one in evokeds]),
        "ntrials": {"accepted": [float(one.nave) for one in evokeds]},
    }
    savemat(path, {"ERP": erp | fields}, appendmat=False)


def timelock(evoked, unit=1e6, **fields):
    x, y, z = 100 * positions_of(evoked.info).T
    labels = cell(evoked.ch_names)
    return {
        "avg": unit * evoked.data,
        "dof": np.full(evoked.data.shape, evoked.nave),
        "time": evoked.times,
        "label": labels,
        "dimord": "chan_time",
        "elec": {"label": labels[::-1], "chanpos": np.c_[y, -x, z][::-1], "unit": "cm"},
    } | fields


def write_v73(path, epochs):
    with h5py.File(path, "w", userblock_size=512) as file:

        def put(group, name, value):
            if isinstance(value, dict):
                made, kind = group.create_group(name), "struct"
                for key, one in value.items():
                    put(made, key, one)
            elif isinstance(value, str):
                codes = np.array([[ord(letter)] for letter in value], np.uint16)
                made, kind = group.create_dataset(name, data=codes), "char"
            elif value.dtype == object:
                refs = file.require_group("#refs#")
                links = [[put(refs, str(len(refs)), one).ref for one in value]]
                made, kind = group.create_dataset(name, data=links, dtype=h5py.ref_dtype), "cell"
            else:
                made = group.create_dataset(name, data=np.atleast_2d(value).T.astype(float))
                kind = "double"
            made.attrs["MATLAB_class"] = np.bytes_(kind)
            return made

        put(file, "tone", timelock(epochs.average()))
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def kept_trials(path, epochs):
    struct = timelock(epochs.average(), trial=1e6 * epochs.get_data(), dimord="rpt_chan_time")
    savemat(path, {"tone": {k: v for k, v in struct.items() if k not in ("avg", "dof")}})


WRITERS = {
    "-epo.fif": lambda path, epochs: epochs.save(path),
    "-epo.fif.gz": lambda path, epochs: epochs.save(path),
    ".set": write_set,
    "-exported.set": lambda path, epochs: epochs.export(path),
    ".erp": lambda path, epochs: write_erp(path, [epochs.average()]),
    ".mat": lambda path, epochs: savemat(path, {"tone": timelock(epochs.average())}),
    "-volts.mat": lambda path, epochs: savemat(path, {"x": timelock(epochs.average(), 1)}),
    "-v73.mat": write_v73,
    "-trials.mat": kept_trials,
}
GROUPS = ["control"] * 6 + ["patient"] * 6


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    evokeds = erps(6, sfreq=100.0) + erps(6, sfreq=100.0, lag=(0, 0.04), seed=1)
    people = [epochs_of(one, ["tone"] * (6 + k % 3), k) for k, one in enumerate(evokeds)]
    folder = tmp_path_factory.mktemp("averages")
    paths = [folder / f"{k}-ave.fif" for k in range(len(people))]
    for path, epochs in zip(paths, people, strict=True):
        epochs.average().save(path)
    return people, paths, compare(paths)


def compare(people):
    return mne_sta.compare_groups(people, GROUPS, None, tstep=0.2, n_permutations=999, rng=0)


def assert_same_finding(found, expected):
    assert expected.components["named"].any()
    assert list(found.components["named"]) == list(expected.components["named"])
    ours, theirs = (one.components.select_dtypes("float") for one in (found, expected))
    assert_allclose(ours, theirs, rtol=1e-2, atol=1e-5)


@pytest.mark.parametrize("ending", WRITERS)
def test_each_format_gives_the_data_of_the_average(study, tmp_path, ending):
    people, averages, expected = study
    paths = [tmp_path / f"{k}{ending}" for k in range(len(people))]
    for path, epochs in zip(paths, people, strict=True):
        WRITERS[ending](path, epochs)
    found, wanted = read_cohort(paths), read_cohort(averages)
    assert found.metric.ch_names == wanted.metric.ch_names
    places = (positions_of(one.metric.space.info) for one in (found, wanted))
    assert_allclose(*places, atol=1e-6)
    for own, other, epochs in zip(found, wanted, people, strict=True):
        assert own.nave == len(epochs)
        assert_allclose(own.sampling, other.sampling, atol=1e-7)
        assert_allclose(own.parts(), other.parts(), atol=1e-11)
    if not ending.startswith("-") or ending == "-epo.fif":
        assert_same_finding(compare(paths), expected)


def test_epochs_in_a_script_are_averaged_with_the_error_of_their_mean():
    evoked = erps(1)[0]
    epochs = epochs_of(evoked, ["tone/left"] * 30 + ["tone/right"] * 20, noise=3e-6)
    epochs.info["bads"] = [evoked.ch_names[3]]
    options = Options(tmin=0.05, tmax=0.3)
    cohort = prepare_cohort([epochs, epochs.average()], None, options, keep_waveforms=True)
    assert list(cohort.naves) == [50, 50] and cohort.resamples[1] is None
    assert_allclose(*cohort.waveforms, atol=1e-12)
    resamples = cohort.resamples[0]()
    assert resamples.shape == (N_RESAMPLES, *cohort.waveforms[0].shape)
    errors = np.delete(resamples - cohort.waveforms[0], 3, axis=2)
    assert_allclose(np.sqrt(np.mean(errors**2)), 3e-6 / np.sqrt(50), rtol=0.1)
    assert [one.nave for one in read_cohort([epochs], conditions="left")] == [30]


def test_lazy_epochs_count_the_trials_that_are_kept_and_are_not_changed():
    data = 1e-6 * np.random.default_rng(0).normal(size=(eeg_info()["nchan"], 1000))
    data[0, 305] = 1
    events = np.array([[100 * k, 0, 1] for k in range(1, 8)])
    epochs = mne.Epochs(mne.io.RawArray(data, eeg_info()), events, reject={"eeg": 1e-3})
    (found,) = read_cohort([epochs])
    assert found.nave == 6 and len(epochs.events) == 7
    assert_allclose(found.parts(), read_cohort([epochs.average()])[0].parts(), atol=1e-15)


@pytest.mark.parametrize("ending", ["-ave.fif", "-epo.fif"])
def test_a_tag_chooses_where_comments_differ(tmp_path, ending):
    paths = [tmp_path / f"{k}{ending}" for k in range(2)]
    for k, path in enumerate(paths):
        epochs = epochs_of(erps(1)[0], ["tone/left"] * (2 + k) + ["tone/right"] * 3 + ["flash"] * 4)
        averages = [epochs[name].average() for name in ("tone/left", "tone", "flash")]
        contrast = mne.combine_evoked(averages[1:], [1, -1])
        contrast.nave = 1
        epochs.save(path) if "epo" in ending else mne.write_evokeds(path, [*averages, contrast])
    for name, naves in {"tone": [5, 6], "left": [2, 3], "Left/Tone": [2, 3]}.items():
        assert [one.nave for one in read_cohort(paths, conditions=name)] == naves
    assert read_cohort(paths, split=["tone", "flash"]).names[2:] == ["1 tone", "1 flash"]
    with pytest.raises(ValueError, match="0 are named 'ton'"):
        read_cohort(paths, conditions="ton")
    if "epo" in ending:
        assert read_cohort(paths, conditions="left + flash")[0].nave == 6
    else:
        assert [one.nave for one in read_cohort(paths, conditions="tone - flash")] == [1, 1]


def test_eeglab_epochs_belong_to_their_event_at_zero_unless_marked(tmp_path):
    epochs = epochs_of(erps(1)[0])
    events = structs(
        eventtype=[cell([2.0, 1.0]), cell([2.0, 1.0]), 2.0, "B1,2(7)", "B2(8)", 1.0],
        eventlatency=[cell([-50.0, 0.0]), cell([0.0, 300.0]), 0.0, 0.0, 0.0, 0.0],
    )
    fields = {"reject": {"rejmanual": [0, 0, 0, 0, 0, 1]}, "epoch": events}
    fields["EVENTLIST"] = {"bdf": structs(description=["Rare", "Any"])}
    write_set(tmp_path / "a.set", epochs, **fields)
    found = read_cohort([tmp_path / "a.set"], split=True)
    assert found.names == ["a 1", "a 2", "a Any", "a Rare"]
    for one, own in zip(found, ([0], [1, 2], [3, 4], [3]), strict=True):
        assert_allclose(one.parts(), read_cohort([epochs[own].average()])[0].parts(), atol=1e-11)


def test_electrodes_on_a_unit_sphere_or_nowhere_get_a_head(tmp_path):
    evoked = erps(1)[0]
    true, places = positions_of(evoked.info), chanlocs(evoked.info)
    directions = true / np.linalg.norm(true, axis=1, keepdims=True)
    places["X"], places["Y"], places["Z"] = directions.T  # the nose is along Y here
    places["labels"][0] = "VEOG"
    write_erp(tmp_path / "a.erp", [evoked], chanlocs=places)
    (found,) = read_file(tmp_path / "a.erp", "")
    assert_allclose(positions_of(found.info), 0.095 * directions[1:], atol=1e-9)
    write_erp(tmp_path / "a.erp", [evoked], chanlocs=structs(labels=evoked.ch_names))
    with pytest.warns(RuntimeWarning, match="standard ones"):
        (found,) = read_file(tmp_path / "a.erp", "")
    assert np.linalg.norm(positions_of(found.info) - true, axis=1).max() < 0.04


def test_fieldtrip_keeps_meg_coils_and_a_start_between_samples(tmp_path):
    normals = positions_of(eeg_info()) / np.linalg.norm(positions_of(eeg_info()), axis=1)[:, None]
    along = np.cross(normals, [1.0, 2.0, 3.0])
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    count = len(normals)
    labels = cell([f"MEG{k}" for k in range(count)])
    grad = {"label": labels, "chanpos": 12 * normals, "chanori": normals, "unit": "cm"}
    grad |= {"coordsys": "ctf", "chantype": cell(["megplanar", "megmag"] * (count // 2))}
    grad |= {"coilpos": np.vstack([12 * normals + along, 12 * normals - along])}
    grad |= {"tra": np.hstack([np.eye(count), -np.eye(count)])}
    data, times = 1e-13 * erps(1)[0].data[:, :9] / 1e-6, -0.013 + np.arange(9) / 100
    savemat(tmp_path / "a.mat", {"a": {"avg": data, "time": times, "label": labels, "grad": grad}})
    (found,) = read_file(tmp_path / "a.mat", "")
    assert found.get_channel_types()[:2] == ["grad", "mag"] and np.isnan(found.nave)
    assert_allclose(found.data, data)
    assert_allclose(found.times, times)
    assert_allclose(positions_of(found.info), 0.12 * normals[:, [1, 0, 2]] * [-1, 1, 1])
    assert_allclose(normals_of(found.info), normals[:, [1, 0, 2]] * [-1, 1, 1], atol=1e-12)
    assert_allclose(found.info["chs"][0]["loc"][3:6], along[0, [1, 0, 2]] * [-1, 1, 1], atol=1e-12)


def cut(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])


@pytest.mark.parametrize("ending", [*WRITERS, "-ave.fif", "-lh.stc", "-stc.h5"])
def test_a_truncated_file_is_called_so(study, tmp_path, ending):
    path = tmp_path / f"a{ending}"
    if "stc" in ending:
        random_stcs(1)[0].save(tmp_path / "a", ftype=path.suffix[1:])
    elif ending == "-ave.fif":  # the first condition stays whole
        mne.write_evokeds(path, erps(2))
    else:
        WRITERS[ending](path, study[0][0])
    cut(path.with_suffix(".fdt") if ending == ".set" else path)
    with pytest.raises(ValueError, match=r"\. .*is truncated"):
        read_file(path, "")


def test_other_faults_are_named_and_not_called_truncated(study, tmp_path):
    epochs, evoked = study[0][0], study[0][0].average()
    mne.io.RawArray(evoked.data, evoked.info).save(tmp_path / "a_raw.fif")
    mne.make_ad_hoc_cov(evoked.info).save(tmp_path / "a-cov.fif")
    random_stcs(1)[0].save(tmp_path / "a")
    (tmp_path / "a-rh.stc").unlink()
    write_set(tmp_path / "a.set", epochs)
    (tmp_path / "a.fdt").rename(tmp_path / "b.fdt")
    write_set(tmp_path / "raw.set", epochs[0].shift_time(0, relative=False))
    write_erp(tmp_path / "fft.erp", [evoked], datatype="TFFT")
    savemat(tmp_path / "freq.mat", {"x": timelock(evoked, freq=[1, 2])})
    one_trial = {"label": cell(evoked.ch_names), "time": evoked.times, "trial": evoked.data}
    savemat(tmp_path / "raw.mat", {"x": one_trial})
    savemat(tmp_path / "plain.mat", {"x": evoked.data})
    shutil.copy(tmp_path / "plain.mat", tmp_path / "mat-ave.fif")
    texts = {"a.edf": "0", "a.csv": "1,2", "a.erp": "", "text.set": "hello"}
    for name, text in (texts | {"lfs.h5": "version https://git-lfs"}).items():
        (tmp_path / name).write_text(text)
    causes = {
        "a_raw.fif": "continuous",
        "a-cov.fif": "a covariance",
        "a-lh.stc": "other hemisphere, 'a-rh.stc'",
        "a.set": "'a.fdt', is missing",
        "b.fdt": "Name the .set",
        "raw.set": "continuous",
        "fft.erp": "'TFFT'",
        "freq.mat": "a spectrum",
        "raw.mat": "a raw structure",
        "plain.mat": "variables 'x'",
        "mat-ave.fif": "is a MATLAB file",
        "a.edf": "continuous",
        "a.csv": ".csv is not supported",
        "a.erp": "empty",
        "text.set": "another format",
        "lfs.h5": "git lfs",
    }
    found = read_cohort([tmp_path / name for name in causes], strict=False)
    for problem, cause in zip(found.problems, causes.values(), strict=True):
        assert cause in str(problem.error) and "is truncated" not in str(problem.error)


def test_one_mistake_gives_one_message(study):
    with pytest.raises(ValueError, match="Likewise 11 more: '1', '2'") as caught:
        read_cohort(study[1], conditions="flash")
    assert "\n" not in str(caught.value)


def test_the_template_goes_by_its_name():
    metric = mne_sta.compute_ground_metric("fsaverage", hemi="lh", n_nodes=42)
    stc = random_stcs(1)[0]
    assert metric.subject == "fsaverage" and len(metric.space.vertices[0]) == 10242
    assert_allclose(read_cohort([stc], metric)[0].parts().sum(axis=1), stc.lh_data.sum(axis=0))
