import os

import pytest

from mne_sta.utils import files


@pytest.fixture
def held(tmp_path, monkeypatch):
    """A file that can be neither moved nor replaced, as one that is open on Windows."""
    for name in "abc":
        (tmp_path / name).write_text("old")
    replace = os.replace

    def refusing(source, target):
        if tmp_path / "b" in (source, target):
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr(files.time, "sleep", lambda seconds: None)
    return tmp_path / "b"


def test_an_open_file_stops_only_a_durable_write(held):
    with files.replacing(held, durable=False) as scratch:
        scratch.write_text("new")
    with pytest.raises(PermissionError, match="open in another"), files.replacing(held) as scratch:
        scratch.write_text("new")
    with pytest.raises(PermissionError, match="open in another"):
        files.probe_file(held)
    assert [path.read_text() for path in held.parent.iterdir()] == ["old"] * 3


def test_files_are_replaced_all_or_not_at_all(held, tmp_path):
    def write(names, written):
        with files.replacing_together(tmp_path, names) as scratch:
            for name in written:
                (scratch / name).write_text("new")

    with pytest.raises(PermissionError, match="Nothing in .* the new files are in"):
        write("abc", "abc")
    assert [(tmp_path / name).read_text() for name in "abc"] == ["old"] * 3
    assert [path.read_text() for path in tmp_path.glob("new-*/*")] == ["new"] * 3
    write("ac", "a")
    assert (tmp_path / "a").read_text() == "new" and not (tmp_path / "c").exists()


def test_a_denied_folder_is_tried_once(tmp_path, monkeypatch):
    tries = []

    def denied(path, content):
        tries.append(path)
        raise PermissionError

    monkeypatch.setattr(files.Path, "write_bytes", denied)
    with pytest.raises(PermissionError):
        files.probe_folder(tmp_path)
    assert len(tries) == 1
