import shutil
from pathlib import Path

import h5io
import h5py
import numpy as np
import pytest
from numpy.testing import assert_equal

import mne_sta
from mne_sta.utils.hdf5 import read_result, write_result

NAN = np.float64("nan").tobytes()
CONTENT = {
    "data": np.arange(6.0).reshape(2, 3).T,
    "a/b é": {"checksum": "inner", "none": None, "empty": [], "text": ""},
    "list": [1, 2.5, True, np.float32(0.1), np.bool_(False), np.nan, (np.zeros(0, ">i4"), "x")],
    "flags": np.array([True, False]),
}


def entries(path):
    with h5py.File(path) as file:
        found = []
        file["mne_sta"].visit(found.append)
    return [f"mne_sta/{name}" for name in found]


def test_any_nesting_comes_back_with_its_version(tmp_path):
    write_result(tmp_path / "a.h5", "model", CONTENT, False)
    found = read_result(tmp_path / "a.h5", "model")
    assert_equal(found, {**CONTENT, "kind": "model", "format_version": 3})
    with pytest.raises(ValueError, match="read_model"):
        read_result(tmp_path / "a.h5", "case")


def test_a_flipped_bit_in_any_value_is_damage(tmp_path):
    write_result(tmp_path / "a.h5", "case", CONTENT, False)
    whole = (tmp_path / "a.h5").read_bytes()
    with h5py.File(tmp_path / "a.h5") as file:
        nodes = [file[name] for name in entries(tmp_path / "a.h5") if "none" not in name]
        places = [node.id.get_offset() for node in nodes if isinstance(node, h5py.Dataset)]
    places = [place for place in places if place and whole[place : place + 8] != NAN]
    assert len(places) >= 8
    for place in places:
        flipped = bytearray(whole)
        flipped[place] ^= 1
        (tmp_path / "b.h5").write_bytes(flipped)
        with pytest.raises(ValueError, match="damaged"):
            read_result(tmp_path / "b.h5", "case")


@pytest.mark.parametrize("version", [1, 2])
def test_any_missing_key_is_damage(tmp_path, version):
    whole = Path(__file__).parents[1] / "stored" / "v1" / "comparison.h5"
    if version == 2:
        whole = tmp_path / "a.h5"
        write_result(whole, "comparison", CONTENT, False)
    for name in entries(whole):
        if version == 1 and "idx_" in name:
            continue
        with h5py.File(shutil.copyfile(whole, tmp_path / "b.h5"), "a") as file:
            del file[name]
        with pytest.raises(ValueError, match="damaged"):
            mne_sta.read_comparison(tmp_path / "b.h5")


def test_a_file_cannot_make_its_reader_import_a_module(tmp_path):
    stored = {"kind": "dissimilarity", "format_version": 1, "data": Path}
    h5io.write_hdf5(str(tmp_path / "a.h5"), stored, title="mne_sta")
    with pytest.raises(ValueError, match="damaged.*allow_pickle"):
        mne_sta.read_dissimilarity(tmp_path / "a.h5")
