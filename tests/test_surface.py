"""A program written against a release must keep working."""

import json
from pathlib import Path

import pytest
from surface import describe, documented_names

import mne_sta

ROOT = Path(__file__).parents[1]
NAMES = documented_names(ROOT / "docs" / "api.rst")
RELEASES = sorted((ROOT / "tests" / "stored").glob("v*/surface.json"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.parent.name)
def test_every_name_argument_default_and_flag_of_a_release_is_still_there(release):
    now = describe(NAMES)
    for name, before in json.loads(release.read_text("utf-8")).items():
        assert name in now
        if before is None:
            continue
        positional = [one for one in before if not one.startswith("*")]
        assert now[name][: len(positional)] == positional, name
        assert set(before) <= set(now[name]), name
        assert all("=" in one for one in set(now[name]) - set(before)), name


def test_nothing_becomes_public_by_accident():
    assert set(describe(NAMES)) == set(json.loads(RELEASES[-1].read_text("utf-8")))
    assert set(mne_sta.__all__) == {name.split(".")[0] for name in NAMES}
