from pathlib import Path

import h5io
import pytest
from helpers import random_stcs
from numpy.testing import assert_array_equal

import mne_sta
from mne_sta import compute_dissimilarity


@pytest.mark.parametrize("groups", [None, [2, 1], ["é/", "<b>"]])
def test_saving_keeps_everything(metric, tmp_path, groups):
    d = compute_dissimilarity(random_stcs(2), metric, groups=groups, names=["007", "a/b"])
    d.save(tmp_path / "a-sta.h5")
    read = mne_sta.read_dissimilarity(tmp_path / "a-sta.h5")
    assert_array_equal(read.data, d.data)
    assert (read.names, read.groups, read.params, read.converged) == (
        d.names,
        groups,
        d.params,
        True,
    )


def test_a_save_never_damages_the_old_file(comparison, tmp_path, monkeypatch):
    d, path = comparison.dissimilarity, tmp_path / "a-sta.h5"
    d.save(path)
    before = path.read_bytes()
    with pytest.raises(FileExistsError, match="overwrite=True"):
        d.save(path)

    def interrupted(fname, *args, **kwargs):
        Path(fname).write_bytes(b"half")
        raise KeyboardInterrupt

    monkeypatch.setattr(h5io, "write_hdf5", interrupted)
    with pytest.raises(KeyboardInterrupt):
        d.save(path, overwrite=True)
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == before


def test_foreign_and_future_files_are_refused(comparison, tmp_path):
    h5io.write_hdf5(
        str(tmp_path / "future.h5"),
        {"kind": "dissimilarity", "format_version": 99},
        title="mne_sta",
    )
    (tmp_path / "text.h5").write_text("hello")
    comparison.save(tmp_path / "other.h5")
    for name, message in ("future", "Upgrade"), ("text", "damaged"), ("other", "read_comparison"):
        with pytest.raises(ValueError, match=message):
            mne_sta.read_dissimilarity(tmp_path / f"{name}.h5")
